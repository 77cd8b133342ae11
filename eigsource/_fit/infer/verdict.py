"""What a budget has to say: which errors matter, and what the bars leave out."""

from typing import NamedTuple

import numpy as np

from eigsource._fit.infer.error_bars import Budget
from eigsource._fit.infer.known_errors import MESH, MODEL, NOISE
from eigsource._fit.infer.posterior import Posterior
from eigsource._values.values import point_text

_MESH_MATTERS = 1e-3  # of a quoted number: a smaller error of the mesh is not worth a warning, even if it leads
# A pattern is faint if its size is below the first share of the signal's, and no error bar is above the second share
# of its number. It is strong from the third share of the signal.
_FAINT, NARROW, _STRONG = 3e-3, 1e-2, 0.1
_ONE_OF_MANY = 0.25  # the largest share of the readings in a sensor that is blamed for half the misfit
_SURE = 0.95  # the probability of a pattern from which it is reported. White noise gets there once in 200 times
_ONE_RECORD = "One record says little of an error that changes slowly, so the bar may be many times too wide."


class Verdict(NamedTuple):
    warnings: tuple[str, ...]
    hints: tuple[str, ...]
    left_out: str


def verdict_on(budget: Budget) -> Verdict:
    sizes = _quoted_sizes(budget)
    variances = {cause: values[len(values) - len(sizes) :] for cause, values in budget.variances.items()}
    pattern, is_faint = _of_pattern(budget, variances, sizes)
    warnings = (*_of_mesh(budget, variances, sizes), *(() if is_faint else pattern))
    return Verdict(warnings, pattern if is_faint else (), _left_out(budget))


def _quoted_sizes(budget: Budget) -> np.ndarray:
    """Of the summary's numbers and the fitted parameters. A part is measured against the mean part, at least."""
    posterior = budget.posterior
    found, parameters = posterior.outputs, posterior.parameters
    unknown, magnitudes = posterior.map.unknown, np.abs(posterior.coefficients)
    total = max(np.abs(unknown.summary[0]) @ magnitudes, (abs(unknown.load) @ magnitudes).sum())  # a wave's is 0
    least = {name: np.abs(values).mean() for name, values in found.parts.items()}
    least["total"] = total / max(len(unknown.names), 1)
    parts = [np.maximum(np.abs(values), least[name]) for name, values in found.parts.items()]
    sizes = np.concatenate([[total], *parts, np.abs(list(parameters.values()))])
    return np.where(sizes > 0, sizes, np.inf)


def _of_mesh(budget: Budget, variances: dict[str, np.ndarray], sizes: np.ndarray) -> tuple[str, ...]:
    if MESH not in variances:
        return ()
    leads = variances[MESH] >= np.max(list(variances.values()), axis=0)
    share = (np.sqrt(variances[MESH]) / sizes)[leads].max(initial=0.0)
    if not share > _MESH_MATTERS:
        return ()
    (find,) = (error.place for error in budget.known if error.place)
    return (
        f"the mesh is the largest cause of error, at up to {percent(share)} of a result, and the error bars include "
        f"that. Refine the mesh, most of all near {point_text(find())}.",
    )


def _of_pattern(budget: Budget, variances: dict[str, np.ndarray], sizes: np.ndarray) -> tuple[tuple[str, ...], bool]:
    """The message, and whether the pattern is too faint for a warning."""
    pattern = budget.pattern
    if pattern is None or pattern.chances["all"] < _SURE:
        return (), True
    size, whole = budget.misfit / budget.posterior.effect, np.sum(list(variances.values()), axis=0)
    is_open = ~np.isfinite(whole) | ~(variances[NOISE] > 0)
    is_faint = size < _FAINT and not (np.sqrt(whole) / sizes > NARROW)[~is_open].any()
    grade = ", though a faint one" if is_faint else ", and a strong one" if size > _STRONG else ""
    ways = " and ".join(way for way in ("in time", "in space") if pattern.chances[way] >= pattern.chances["all"] / 2)
    factor = np.sqrt(1 + (variances[MODEL][~is_open] / variances[NOISE][~is_open]).max(initial=0.0))
    found = (
        f"the model leaves a pattern{grade}: the residuals are {percent(size)} of the signal, and are correlated "
        f"{ways}. The budget's term model holds that, and makes a bar up to {_rounded(factor)} times that of the noise."
    )
    if is_faint:
        return (found,), True
    caveat = _ONE_RECORD if budget.posterior.data.readings.places == 1 else "The true error may be larger still."
    return (f"{found} {caveat} {_what_to_check(budget.posterior)}",), False


def _what_to_check(posterior: Posterior) -> str:
    """A misfit that one of many sensors has to itself points at that sensor."""
    data, place = posterior.data, posterior.data.readings.place
    squares, counts = np.bincount(place, data.kept * posterior.weighted**2), np.bincount(place, data.kept)
    worst = squares.argmax()
    if not (squares[worst] > squares.sum() / 2 and counts[worst] <= _ONE_OF_MANY * counts.sum() and data.places.size):
        return "Look at the residuals (--plot), and check the model."
    return (
        f"Most of the misfit is in {data.sensor(int(worst))}: check it, its place, and the model near it (--plot shows "
        "the residuals)."
    )


def _left_out(budget: Budget) -> str:
    posterior = budget.posterior
    omitted = ["errors in the model's form and in values that have no std"]
    if not posterior.map.case.exact:
        omitted.append("the time step's error")
    if MESH not in budget.variances and posterior.map.system.layout is not None:
        omitted.append("the mesh's error, which was not estimated (--mesh-error does that)")
    return "; ".join(omitted)


def percent(share: float) -> str:
    return f"{_rounded(100 * share)}%"


def _rounded(number: float) -> str:
    return f"{float(f'{number:.2g}'):g}"
