"""The result of the method regularised."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from eigsource._exact.factors import Factors, contraction
from eigsource._fit.infer.edges import has_blurred_edge, has_blurred_switch
from eigsource._fit.infer.error_bars import Estimates, budget_of
from eigsource._fit.infer.posterior import Posterior
from eigsource._fit.infer.verdict import verdict_on
from eigsource._fit.map.signals.resolution import resolutions
from eigsource._fit.map.signals.signals import Signals
from eigsource._fit.unknown.unknown import Outputs
from eigsource._identify.report import text
from eigsource._identify.result import Result, rates
from eigsource._model.forward import state_later

_BUDGETS = {"total": "budget", "energy": "energy_budget"}
_NO_FACTORS = Factors(*np.full((4, 1), np.nan))  # where no source is sought
_EDGE = "the source is as steep as these data can show, as a blurred edge would be. If it has edges, try --penalty tv."
_SWITCH = "the total of {} changes as fast as these data can show. If it switches, try --penalty tv."


def fit_result(posterior: Posterior) -> Result:
    data, map, found = posterior.data, posterior.map, posterior.outputs
    budget = budget_of(posterior)
    system, unknown, readings = map.system, map.unknown, data.readings[data.kept]
    (std, parameter_std), causes, verdict = budget.std, budget.causes, verdict_on(budget)
    parameters = posterior.calibration.values if posterior.calibration else {}
    times = None if readings.times is None else readings.times[readings.moment]
    load, timed = unknown.sources(posterior.coefficients)
    known = np.zeros(len(load)) if system.nodal_source is None else system.nodal_source
    is_calibration = posterior.options.sources_known
    if is_calibration:
        load = system.operator.mass @ known
    eps_inf, eps_2, relative = (np.nan,) * 3 if is_calibration else posterior.errors()
    history = {"eps_inf": eps_inf, "eps_2": eps_2, "distance": 0.0, "rate": np.nan}
    result = Result(
        source=system.field(found.nodal, "f"),
        std=system.field(std.nodal, "f_std"),
        total=found.total,
        total_std=std.total,
        budget={cause: terms.outputs.total for cause, terms in causes.items()},
        parts=_parts(unknown.names, found, std, causes),
        parameters={name: {"value": value, "std": parameter_std[name]} for name, value in parameters.items()},
        parameter_budgets={
            name: {cause: terms.parameters[name] for cause, terms in causes.items()} for name in parameters
        },
        method="regularised",
        status="converged",
        _points=partial(np.take, data.places, readings.place, axis=0),
        times=times,
        values=data.values[data.kept],
        residuals=posterior.residuals[data.kept],
        outliers=data.in_origin(data.outliers),
        eps_2_relative=relative,
        rule=posterior.rule,
        alpha=float(posterior.alpha),
        noise=posterior.typical_noise,
        modes=posterior.modes,
        effective_modes=float(posterior.freedom),
        warnings=(*posterior.warnings, *verdict.warnings),
        _text=text,
        _state=state_later(system, load, None if times is None else float(times.max()), timed),
        _penalty=posterior.options.penalty if unknown.support else None,
        _channels=data.origin._channels if data.origin else {},
        _hints=verdict.hints,
        _left_out=verdict.left_out,
        _face=unknown.face,
        _history={name: np.array([value]) for name, value in history.items()},
        **rates(map.case, _NO_FACTORS if is_calibration else contraction(map.case, system.spectrum)),
    )
    if is_calibration:
        source = system.field(known, "f")
        return replace(result, method="calibration", source=source, std=None, total=np.nan, total_std=np.nan, budget={})
    if isinstance(unknown, Signals):
        return _with_signals(result, posterior, unknown, std)
    return replace(result, _hints=(*result._hints, _EDGE)) if has_blurred_edge(posterior) else result


def _with_signals(result: Result, posterior: Posterior, unknown: Signals, std: Outputs) -> Result:
    table, courses = {"t": unknown.times}, dict(zip(unknown.names, posterior.outputs.courses, strict=True))
    for n, (name, course) in enumerate(courses.items()):
        size = unknown.parts.sizes[n] if unknown.cancels[n] else 1.0
        table |= {name: size * course, f"{name}_std": abs(size) * std.courses[n] if size else 0 * course}
        if unknown.cancels[n]:
            table |= {f"{name}_amplitude": course, f"{name}_amplitude_std": std.courses[n]}
    widths, hints = resolutions(posterior, unknown), result._hints
    parts = result.parts | {name: result.parts[name] | {"resolution": width} for name, width in widths.items()}
    steep = [name for name, width in widths.items() if has_blurred_switch(unknown.times, courses[name], width)]
    if steep and posterior.options.penalty != "tv":
        hints = (*hints, _SWITCH.format(", ".join(steep)))
    return replace(result, parts=parts, _signals=table, _hints=hints)


def _parts(names: tuple[str, ...], found: Outputs, std: Outputs, causes: dict[str, Estimates]) -> dict[str, Any]:
    parts: dict[str, Any] = {name: {} for name in names}
    for n, part in enumerate(parts.values()):
        for quantity, values in found.parts.items():
            part |= {quantity: float(values[n]), f"{quantity}_std": float(std.parts[quantity][n])}
            if key := _BUDGETS.get(quantity):
                part[key] = {cause: float(terms.outputs.parts[quantity][n]) for cause, terms in causes.items()}
    return parts
