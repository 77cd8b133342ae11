"""Parameters of the problem, estimated together with the source, and which of them the data determine.

A parameter is *confounded* if one standard deviation of it changes the whole signal: others, or the source, can make
up for it. It is *loose* if one standard deviation is a factor e. Either is held at the user's value, unless the data
reject that value: they then bound the parameter from one side, and the best fit is kept.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from eigsource._errors import AccuracyError
from eigsource._fit.infer.derivatives import Parameter, far_difference
from eigsource._fit.infer.posterior import Calibration, Posterior, student_factor
from eigsource._fit.infer.search import Fit, Found, Objective, search, values_of
from eigsource._fit.infer.sensitivity import Sensitivity
from eigsource._problem.problem import Problem, prior_of
from eigsource._progress import progress

_USUAL_ITERATIONS = 8  # for the progress bar
_HOPELESS = 100.0  # beyond this doubt all are alike, and the parameter that the user named last is held
_REJECTED = 4.0  # the rise of χ² from which the data reject a value: two standard deviations


def calibrate(start: Posterior, fit: Fit, show: bool) -> Posterior:
    """The search begins at `start`. `fit` is linear in the data."""
    stated, names = start.map.system.problem.replace(parameters=start.options.guesses), list(start.options.guesses)
    free = [Parameter.of(stated, name) for name in names]
    vague: set[str] = set()
    one_sided: set[str] = set()
    is_open = np.zeros(len(start.map.unknown.outputs(start.coefficients)), bool)
    with progress(_USUAL_ITERATIONS, "calibrating", show) as bar:
        found = search(start, free, stated, fit, bar.advance)
        while free:
            local, is_flat = _with_far_differences(found.sensitivity, free)
            doubtful = local.doubtful(np.sqrt(_variance(found.posterior, len(free))))
            confounding, looseness = _doubts(local, doubtful, free, is_flat)
            doubts = np.where([p.name in one_sided for p in free], 0.0, np.maximum(confounding, looseness))
            if (doubts <= 1).all():
                break
            worst = max(range(len(free)), key=lambda n: (min(doubts[n], _HOPELESS), n))
            others = free[:worst] + free[worst + 1 :]
            held = _holding(found, free[worst].name, others, stated, fit, bar.advance)
            if confounding[worst] <= 1 and _is_rejected(held.posterior, found.posterior, stated, names):
                one_sided.add(free[worst].name)
                continue
            vague |= {parameter.name for parameter, doubt in zip(free, doubts, strict=True) if doubt > 1}
            is_open |= local.left_open(doubtful)
            found, free = held, others
    if found.failure and not one_sided:
        raise AccuracyError(found.failure)
    posterior, values = found.posterior, {name: values_of(found.posterior)[name] for name in names}
    free_names = [parameter.name for parameter in free]
    held_names = [name for name in names if name not in free_names]
    warnings = (
        *_vague([name for name in names if name in vague], held_names, start.map.unknown.size > 0),
        *(_one_sided(name, values[name]) for name in names if name in one_sided),
        *_at_bounds(stated, {name: values[name] for name in free_names}),
    )
    undetermined = np.append(is_open, [name in vague | one_sided for name in names])
    if not free:
        none = np.empty((len(posterior.data), 0)), np.empty((len(undetermined), 0)), np.empty((len(names), 0))
        return replace(posterior, calibration=Calibration(values, *none, 0.0, undetermined, warnings))
    root, named = local.root(), np.equal.outer(names, free_names)
    units = local.shifts * [parameter.slope(values[parameter.name]) for parameter in free]
    columns = local.left @ root, np.vstack([local.outputs, named * units]) @ root, named * local.priors @ root
    calibration = Calibration(values, *columns, _variance(posterior, len(free)), undetermined, warnings)
    return replace(posterior, calibration=calibration)


def _with_far_differences(local: Sensitivity, free: Sequence[Parameter]) -> tuple[Sensitivity, np.ndarray]:
    """And which parameters are flat: a factor e would not show in the readings."""
    posterior, differences = local.posterior, local.differences
    slopes = local.sizes / local.shifts
    is_flat = np.array([parameter.is_positive for parameter in free]) & (slopes <= posterior.noise)
    if not is_flat.any():
        return local, is_flat
    differences = [
        far_difference(posterior, parameter, near) if flat else near
        for parameter, near, flat in zip(free, differences, is_flat, strict=True)
    ]
    return Sensitivity.of(posterior, differences, local.priors / local.shifts), is_flat


def _doubts(
    local: Sensitivity, doubtful: np.ndarray, free: Sequence[Parameter], is_flat: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each standard deviation as the share of the signal that it would change, and as a log factor."""
    differences = np.linalg.norm(doubtful, axis=1)
    logs = differences * local.shifts * [parameter.is_positive for parameter in free]
    return np.where(local.sizes > 0, differences * local.shares(), np.inf), np.where(is_flat, np.inf, logs)


def _holding(
    found: Found, name: str, others: Sequence[Parameter], stated: Problem, fit: Fit, advance: Callable[[], None]
) -> Found:
    """The best fit with this parameter at the user's value."""
    start = fit(found.posterior.map.at({n: stated.parameters[n] for n in (name, *(p.name for p in others))}))
    return search(start, others, stated, fit, advance) if others else Found(replace(found.sensitivity, posterior=start))


def _is_rejected(held: Posterior, best: Posterior, stated: Problem, names: Sequence[str]) -> bool:
    objective = Objective.near(best, stated, names)
    rise = np.sum(objective.residuals(held) ** 2) - np.sum(objective.residuals(best) ** 2)
    return bool(rise > _REJECTED * objective.noise**2)


def _variance(posterior: Posterior, count: int) -> float:
    """Of the noise, widened for the degrees of freedom that `count` parameters take."""
    spare = posterior.map.count - posterior.freedom - count
    if posterior.believed or spare <= 0:
        return posterior.believed or np.inf
    return posterior.noise**2 * posterior.spare / spare * student_factor(spare) ** 2


def _vague(names: Sequence[str], held: Sequence[str], has_source: bool) -> tuple[str, ...]:
    if not names:
        return ()
    others = " or ".join(["from each other"] * (len(names) > 1) + ["from the source"] * has_source)
    finding = f"cannot tell {', '.join(names)} apart {others}" if others else f"do not depend enough on {names[0]}"
    return (
        f"the data {finding}, so there is no estimate of {'them' if len(names) > 1 else 'it'}; the fit holds "
        f"{', '.join(held)} at the problem's value. Fit fewer parameters, or add readings at other times or places.",
    )


def _one_sided(name: str, value: float) -> str:
    return (
        f"the data reject the problem's value of {name}, but do not fix it within a factor e, so it has no error bar. "
        f"The fit has {value:.3g}. If its effect is negligible there, take it out of the model."
    )


def _at_bounds(stated: Problem, values: dict[str, float]) -> list[str]:
    return [
        f"{name} has ended at its {end}, {bound:g}, and the data ask for more. Its error bar does not know of that "
        "bound. Widen it, or check the model."
        for name, value in values.items()
        for end, bound in (("min", prior_of(stated, name).min), ("max", prior_of(stated, name).max))
        if np.isclose(value, bound, rtol=1e-9, atol=0)
    ]
