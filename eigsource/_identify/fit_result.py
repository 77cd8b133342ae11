"""The result of the method regularised."""

import numpy as np

from eigsource._exact.factors import contraction
from eigsource._fit.data.placement import Placed
from eigsource._fit.infer.regularised import Fit
from eigsource._fit.map.unknown import Outputs, Parts, Support
from eigsource._fit.options import Options
from eigsource._identify.result import Result, rates
from eigsource._model.cases import Cases
from eigsource._model.forward import state_later

_EDGE = "the source is as steep as these data can show, as a blurred edge would be. If it has edges, try --penalty tv."


def fit_result(fit: Fit, data: Placed, options: Options) -> Result:
    system, kept, (std, parameter_std) = fit.system, fit.kept, fit.std()
    case, readings = Cases.single(system), data.readings[kept]
    times = None if readings.times is None else readings.times[readings.moment]
    eps_inf, eps_2, relative = fit.errors()
    history = {"eps_inf": eps_inf, "eps_2": eps_2, "distance": 0.0, "rate": np.nan}
    return Result(
        source=system.field(fit.outputs.nodal, "f"),
        std=system.field(std.nodal, "f_std"),
        total=fit.outputs.total,
        total_std=std.total,
        parts=_parts(fit.unknown.names, fit.outputs, std) if isinstance(fit.unknown, Parts) else {},
        parameters={
            name: {"value": value, "std": float(parameter_std[n])}
            for n, (name, value) in enumerate(fit.parameters.items())
        },
        method="regularised",
        status="converged",
        points=data.places[readings.place],
        times=times,
        values=data.values[kept],
        residuals=fit.residuals[kept],
        outliers=np.flatnonzero(~kept) if data.rows is None else data.rows[~kept],
        eps_2_relative=relative,
        rule=fit.rule,
        alpha=fit.alpha,
        noise=fit.noise,
        modes=fit.modes,
        effective_modes=fit.effective_modes,
        warnings=fit.warnings,
        _state=state_later(system, fit.load, None if times is None else float(times.max())),
        _penalty=options.penalty if isinstance(fit.unknown, Support) else None,
        _notes=data.origin._notes if data.origin else (),
        _hints=(_EDGE,) if fit.has_blurred_edge and fit.has_blurred_edge() else (),
        _face=fit.unknown.face if isinstance(fit.unknown, Support) else None,
        _history={name: np.array([value]) for name, value in history.items()},
        **rates(case, contraction(case, system.spectrum)),
    )


def _parts(names: tuple[str, ...], found: Outputs, std: Outputs) -> dict[str, dict[str, float]]:
    columns = {
        "amplitude": found.amplitudes,
        "amplitude_std": std.amplitudes,
        "total": found.totals,
        "total_std": std.totals,
    }
    return {name: {key: float(values[n]) for key, values in columns.items()} for n, name in enumerate(names)}
