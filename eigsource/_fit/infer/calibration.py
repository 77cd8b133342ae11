"""Parameters of the problem, estimated together with the source, and what the data say of each.

All is judged where the search has ended. A parameter is *confounded* if one standard deviation of it changes the whole
signal: others, or the source, can make up for it. It is then held at the user's value, and all that it moves is left
open. It is *loose* if one standard deviation is a factor e. It then has no bar, but its doubt enters all others.

Derivatives can mislead, at a kink or on a plateau. So the misfit itself is tried at both ends of each 95% interval. If
it has not risen as it should, the interval goes on to where it has. If it has fallen, the search goes on from there.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from eigsource._errors import AccuracyError, InputError
from eigsource._fit.infer.derivatives import Parameter, far_difference, rounding_of
from eigsource._fit.infer.posterior import NORMAL_QUANTILE, Calibration, Posterior, student_factor
from eigsource._fit.infer.search import Fit, Objective, failure, search
from eigsource._fit.infer.sensitivity import Sensitivity
from eigsource._problem.problem import prior_of
from eigsource._progress import progress
from eigsource._values.values import names_in

_USUAL_ITERATIONS = 8  # for the progress bar
_HOPELESS = 100.0  # beyond this doubt all are alike, and the parameter that the user named last is held
_LEFT_OVER = 0.02  # of a loose parameter's effect: if the others leave less, it is confounded
_MOST_SEARCHES = 6
_FURTHER, _MOST_TRIALS = 3.0, 12  # the factor from one trial of an interval's end to the next, and their number


@dataclass(frozen=True, eq=False)
class _Judged:
    """The `free` parameters, of which some are `loose`, at the end of a search. Some outputs may be left `open`."""

    local: Sensitivity
    free: Sequence[Parameter]
    loose: np.ndarray
    confounded: set[str]
    open: np.ndarray
    failure: str = ""


def calibrate(start: Posterior, fit: Fit, show: bool) -> Posterior:
    """The search begins at `start`. `fit` is linear in the data."""
    stated = [run.system.problem.replace(parameters=start.options.guesses) for run in start.map.runs]
    parameters = [
        Parameter(name, any(Parameter.of(problem, name).is_positive for problem in stated))
        for name in start.options.guesses
    ]
    with progress(_USUAL_ITERATIONS, "calibrating", show) as bar:
        for _ in range(_MOST_SEARCHES):
            judged = _searched(start, parameters, fit, bar.advance)
            objective = Objective(judged.local.posterior, judged.free, fit)
            start, further = _tried(objective, judged)
            if start is not objective.start:
                continue
            _require_distinct_offsets(start, judged.confounded)
            if judged.failure:
                raise AccuracyError(judged.failure)
            return replace(start, calibration=_calibration(objective, judged, further))
    raise AccuracyError(failure("lower misfits keep turning up beside where it ends", start))


def _searched(start: Posterior, free: Sequence[Parameter], fit: Fit, advance: Callable[[], None]) -> _Judged:
    """With the confounded parameters held, one after the other."""
    confounded: set[str] = set()
    is_open = np.zeros(len(start.map.unknown.outputs(start.coefficients)), bool)
    while True:
        found = search(start, free, fit, advance)
        local, is_flat = _with_far_differences(found.sensitivity, free)
        noise = np.sqrt(_variance(found.posterior, len(free)))
        doubtful = local.doubtful(noise)
        deviations = np.linalg.norm(doubtful, axis=1)  # in differences
        logs = deviations * local.shifts * [parameter.is_positive for parameter in free]
        is_made_up = _LEFT_OVER * deviations * local.sizes > noise
        doubts = np.where(local.sizes > 0, np.maximum(deviations * local.shares(), logs * is_made_up), np.inf)
        if (doubts <= 1).all():
            loose = (local.priors == 0) & (is_flat | (logs > 1))
            return _Judged(local, free, loose, confounded, is_open, "" if loose.any() else found.failure)
        confounded |= {parameter.name for parameter, doubt in zip(free, doubts, strict=True) if doubt > 1}
        is_open |= local.left_open(doubtful)
        start = fit(
            found.posterior.map.at({parameter.name: start.options.guesses[parameter.name] for parameter in free})
        )
        worst = max(range(len(free)), key=lambda n: (min(doubts[n], _HOPELESS), n))
        free = [*free[:worst], *free[worst + 1 :]]
        if not free:
            return _Judged(replace(local, posterior=start), free, np.zeros(0, bool), confounded, is_open)


def _with_far_differences(local: Sensitivity, free: Sequence[Parameter]) -> tuple[Sensitivity, np.ndarray]:
    """And which parameters are flat: a factor e would not show in the readings."""
    posterior, differences = local.posterior, local.differences
    slopes = local.sizes / local.shifts
    is_flat = (
        np.array([parameter.is_positive for parameter in free]) & (slopes <= posterior.noise) & (local.priors == 0)
    )
    if not is_flat.any():
        return local, is_flat
    differences = [
        far_difference(posterior, parameter, near) if flat else near
        for parameter, near, flat in zip(free, differences, is_flat, strict=True)
    ]
    return Sensitivity.of(posterior, differences, local.priors / local.shifts), is_flat


def _tried(objective: Objective, judged: _Judged) -> tuple[Posterior, list[np.ndarray]]:
    """The best fit that the trials met. And for each interval that is longer than it seemed, the further error of the
    coefficients and the parameters.
    """
    start, local, is_firm = objective.start, judged.local, ~judged.loose
    if not judged.free or not np.isfinite(variance := _variance(start, len(judged.free))):
        return start, []
    rise = NORMAL_QUANTILE**2 * max(variance, rounding_of(start) ** 2)
    steps = np.diag(1 / local.shifts)  # in differences. A loose parameter goes by factors e
    if is_firm.any():
        steps[np.ix_(is_firm, is_firm)] = local.root(is_firm) * np.sqrt(rise)
    units = local.shifts * [parameter.slope(start.parameters[parameter.name]) for parameter in judged.free]
    further = []
    for step, firm in zip(steps.T, is_firm, strict=True):
        if np.sum((local.priors * step) ** 2) > rise / 2:  # the priors decide here, and they are what they seem
            continue
        sides = [_end(objective, sign * step * local.shifts, rise) for sign in (1, -1)]
        best = min((end for _, end in sides), key=objective.rise)
        if objective.rise(best) < -rise:
            return best, []
        reach, end = max(sides, key=lambda side: side[0])
        moved = np.array([end.parameters[p.name] - start.parameters[p.name] for p in judged.free]) / units
        if firm and reach > 1 and moved @ moved > step @ step:
            share = np.sqrt(1 - step @ step / (moved @ moved)) / NORMAL_QUANTILE
            further.append(share * (_unknowns(end) - _unknowns(start)))
    return start, further


def _unknowns(posterior: Posterior) -> np.ndarray:
    return np.append(posterior.coefficients, list(posterior.parameters.values()))


def _end(objective: Objective, step: np.ndarray, rise: float) -> tuple[float, Posterior]:
    """So many steps lead to where the sum of squares has about that `rise`, or to a bound; or else to its least."""
    near, last, far, beyond = 0.0, objective.start, 1.0, None
    for _ in range(_MOST_TRIALS):
        trial = objective.allowed(far * step)
        if isinstance(trial, str) or trial.parameters == last.parameters:
            break
        if objective.rise(last) < min(-rise, objective.rise(trial)):
            return near, last
        if objective.rise(trial) >= rise / 2:
            beyond = trial
            break
        near, last, far = far, trial, _FURTHER * far
    if beyond is None:
        return near, last
    while near and far > np.sqrt(2) * near:
        middle = np.sqrt(near * far)
        trial = objective.shifted(middle * step)
        near, far, beyond = (near, middle, trial) if objective.rise(trial) >= rise else (middle, far, beyond)
    return far, beyond


def _calibration(objective: Objective, judged: _Judged, further: Sequence[np.ndarray]) -> Calibration:
    posterior, local, free = objective.start, judged.local, [parameter.name for parameter in judged.free]
    values, names = posterior.parameters, list(posterior.parameters)
    loose = [name for name, is_loose in zip(free, judged.loose, strict=True) if is_loose]
    warnings = (
        *_confounded([name for name in names if name in judged.confounded], free, posterior),
        *(_loose(name, objective) for name in loose if name not in judged.confounded),
        *_at_bounds(posterior, free),
    )
    undetermined = np.append(judged.open, [name in judged.confounded or name in loose for name in names])
    columns = np.reshape(further, (len(further), len(_unknowns(posterior)))).T
    coefficients, parameters = np.split(columns, [-len(names)])
    none = Calibration.none(posterior)
    if not free:
        nothing, slopes = np.empty((len(names), 0)), np.zeros((len(judged.open), len(names)))
        return replace(
            none,
            parameters=nothing,
            priors=nothing,
            beyond=(coefficients, parameters),
            slopes=slopes,
            undetermined=undetermined,
            warnings=warnings,
        )
    root, named = local.root(), np.equal.outer(names, free)
    units = local.shifts * [parameter.slope(values[parameter.name]) for parameter in judged.free]
    return Calibration(
        parameters=named * units @ root,
        coefficients=local.coefficients @ root,
        changes=local.changes @ root,
        readings=local.left @ root,
        priors=named * local.priors @ root,
        variance=_variance(posterior, len(free)),
        beyond=(coefficients, parameters),
        slopes=local.slopes / units @ named.T,
        steps=dict(zip(free, units.tolist(), strict=True)),
        undetermined=undetermined,
        warnings=warnings,
    )


def _variance(posterior: Posterior, count: int) -> float:
    """Of the noise, widened for the degrees of freedom that `count` parameters take."""
    spare = posterior.map.count - posterior.freedom - count
    if posterior.believed or spare <= 0:
        return posterior.believed or np.inf
    return float(posterior.noise**2 * posterior.spare / spare * student_factor(spare) ** 2)


def _require_distinct_offsets(posterior: Posterior, confounded: set[str]) -> None:
    """To hold one of them at its first value would quietly make that the zero of every temperature."""
    sensors = [sensor for run in posterior.map.runs for sensor in run.system.problem.sensors.values()]
    offsets = confounded & names_in(*(sensor.offset for sensor in sensors))
    if offsets:
        others = ", ".join(sorted(confounded - offsets)) or "the initial state, the ambient or the source"
        raise InputError(
            f"the data cannot tell the offset(s) {', '.join(sorted(offsets))} from {others}. Take one sensor as the "
            "reference and do not fit its offset, or give the offsets a std."
        )


def _confounded(names: Sequence[str], free: Sequence[str], posterior: Posterior) -> tuple[str, ...]:
    if not names:
        return ()
    others = " or ".join(
        ["from each other"] * (len(names) > 1)
        + [f"from {posterior.map.unknown.called}"] * (posterior.map.unknown.size > 0)
    )
    finding = f"cannot tell {', '.join(names)} apart {others}" if others else f"do not depend enough on {names[0]}"
    held = ", ".join(name for name in names if name not in free)
    return (
        f"the data {finding}, so there is no estimate of {'them' if len(names) > 1 else 'it'}; the fit holds "
        f"{held} at the problem's value. Fit fewer parameters, or add readings at other times or places.",
    )


def _loose(name: str, objective: Objective) -> str:
    best = objective.start
    value, guess = best.parameters[name], best.options.guesses[name]
    rise = objective.rise(objective.fit(best.map.at({name: guess})))
    is_rejected = rise > (NORMAL_QUANTILE * objective.noise) ** 2
    finding = f"reject the problem's value of {name}, but do not fix it" if is_rejected else f"do not fix {name}"
    return (
        f"the data {finding} within a factor e, so it has no error bar. The fit has {value:.3g}, and the other bars "
        "hold that doubt. If its effect is negligible there, take it out of the model."
    )


def _at_bounds(posterior: Posterior, names: Sequence[str]) -> list[str]:
    priors = {name: prior_of(posterior.map.system.problem, name) for name in names}
    return [
        f"{name} has ended at its {end}, {bound:g}, and the data ask for more. Its error bar does not know of that "
        "bound. Widen it, or check the model."
        for name, prior in priors.items()
        for end, bound in (("min", prior.min), ("max", prior.max))
        if np.isclose(posterior.parameters[name], bound, rtol=1e-9, atol=0)
    ]
