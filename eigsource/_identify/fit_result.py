"""The result of the method regularised."""

from functools import partial
from typing import Any

import numpy as np

from eigsource._exact.factors import Factors, contraction
from eigsource._fit.infer.error_bars import Budget, Estimates
from eigsource._fit.infer.fitted import FittedModel, advice_on
from eigsource._fit.infer.outliers import of_outliers
from eigsource._fit.infer.verdict import verdict_on
from eigsource._fit.map.kinds import started
from eigsource._fit.map.map import Findings
from eigsource._fit.unknown.unknown import Outputs
from eigsource._identify.covariance import Covariance
from eigsource._identify.initial_result import of_initial_state
from eigsource._identify.prediction import Predictor
from eigsource._identify.records import Records
from eigsource._identify.report import text
from eigsource._identify.result import Result, rates
from eigsource._model.forward import state_later
from eigsource._model.readings import Readings

_BUDGETS = {"total": "budget", "energy": "energy_budget"}
_NO_FACTORS = Factors(*np.full((4, 1), np.nan))


def fit_result(budget: Budget) -> Result:
    posterior, verdict = budget.posterior, verdict_on(budget)
    data, map, readings = posterior.data, posterior.map, posterior.data.readings[posterior.data.kept]
    times = None if readings.times is None else readings.times[readings.moment]
    stated, source = started(map, posterior.coefficients)
    load, timed = stated.sources(source)
    model = FittedModel.of(posterior)
    fields = {
        **(_of_source if len(source) else _of_known_source)(budget),
        **of_initial_state(budget),
        "status": "converged",
        "times": times,
        "values": data.values[data.kept],
        "residuals": posterior.residuals[data.kept],
        "outliers": data.in_origin(data.outliers),
        "noise": posterior.typical_noise if len(data.kinds(data.kept)) == 1 else np.nan,
        "modes": posterior.modes,
        "effective_modes": float(posterior.freedom),
        "warnings": (*of_outliers(posterior), *posterior.doubts, *verdict.warnings),
        "_points": partial(np.take, data.places, readings.place, axis=0),
        "_text": text,
        "_state": state_later(stated.system, load, _last_time(map.runs[0].readings, data.kept), timed),
        "_records": Records.of(data),
        "_channels": data.origin._channels if data.origin else {},
        "_left_out": verdict.left_out,
        "_advice": advice_on(budget, model),
        "_predictor": Predictor.of(budget, model),
        "_covariance": Covariance.of(budget),
    }
    fields["_hints"] = (*verdict.hints, *fields.get("_hints", ()))
    return Result(**fields, **_of_parameters(budget))


def _last_time(readings: Readings, kept: np.ndarray) -> float | None:
    """Of the first run, which has these `readings`."""
    if readings.times is None:
        return None
    return float(readings.times[readings.moment.max(where=kept[: len(readings)], initial=0)])


def _of_source(budget: Budget) -> dict[str, Any]:
    posterior, std, causes = budget.posterior, budget.std.outputs, budget.causes
    map, found, system = posterior.map, posterior.outputs, posterior.map.system
    findings = Findings() if posterior.rule == "exact" else map.findings(posterior, std)
    parts = _parts(map.unknown.names, found, std, causes)
    eps_inf, eps_2, relative = posterior.errors()
    return {
        "method": "regularised",
        "source": system.field(found.nodal, "f"),
        "std": system.field(std.nodal, "f_std"),
        "total": found.total,
        "total_std": std.total,
        "budget": {cause: terms.outputs.total for cause, terms in causes.items()},
        "parts": {name: part | findings.parts.get(name, {}) for name, part in parts.items()},
        "rule": posterior.rule,
        "alpha": float(posterior.alpha),
        "eps_2_relative": relative,
        "_history": _history(eps_inf, eps_2),
        "_penalty": posterior.options.penalty if map.unknown.support else None,
        "_face": map.unknown.face,
        "_signals": findings.signals,
        "_hints": findings.hints,
        **rates(map.case, contraction(map.case, system.spectrum)),
    }


def _of_known_source(budget: Budget) -> dict[str, Any]:
    map, source = budget.posterior.map, budget.posterior.map.system.nodal_source
    return {
        "method": "calibration",
        "source": map.system.field(0 * map.system.start if source is None else source, "f"),
        "total": np.nan,
        "eps_2_relative": np.nan,
        "_history": _history(np.nan, np.nan),
        **rates(map.case, _NO_FACTORS),
    }


def _history(eps_inf: float, eps_2: float) -> dict[str, np.ndarray]:
    return dict(
        zip(("eps_inf", "eps_2", "distance", "rate"), np.array([[eps_inf], [eps_2], [0.0], [np.nan]]), strict=True)
    )


def _of_parameters(budget: Budget) -> dict[str, Any]:
    values, causes = budget.posterior.parameters, budget.causes
    return {
        "parameters": {name: {"value": values[name], "std": std} for name, std in budget.std.parameters.items()},
        "parameter_budgets": {
            name: {cause: terms.parameters[name] for cause, terms in causes.items()} for name in budget.std.parameters
        },
    }


def _parts(names: tuple[str, ...], found: Outputs, std: Outputs, causes: dict[str, Estimates]) -> dict[str, Any]:
    parts: dict[str, Any] = {name: {} for name in names}
    for n, part in enumerate(parts.values()):
        for quantity, values in found.parts.items():
            part |= {quantity: float(values[n]), f"{quantity}_std": float(std.parts[quantity][n])}
            if key := _BUDGETS.get(quantity):
                part[key] = {cause: float(terms.outputs.parts[quantity][n]) for cause, terms in causes.items()}
    return parts
