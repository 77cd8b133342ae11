"""What a budget has to say: which errors matter, and what the bars leave out."""

from typing import NamedTuple

import numpy as np

from eigsource._fit.infer.error_bars import Budget
from eigsource._fit.infer.model_errors import MESH
from eigsource._values.values import point_text

_MESH_MATTERS = 1e-3  # of a quoted number: a smaller error of the mesh is not worth a warning, even if it leads
# A pattern is faint if its size is below the first share of the signal's, and no error bar is above the second share
# of its number. It is strong from the third share of the signal.
_FAINT, _NARROW, _STRONG = 3e-3, 1e-2, 3e-2


class Verdict(NamedTuple):
    warnings: tuple[str, ...]
    hints: tuple[str, ...]
    left_out: str


def verdict_on(budget: Budget) -> Verdict:
    sizes = _quoted_sizes(budget)
    variances = {cause: values[len(values) - len(sizes) :] for cause, values in budget.variances.items()}
    pattern, is_faint = _of_pattern(budget, np.sqrt(np.sum(list(variances.values()), axis=0)) / sizes)
    warnings = (*_of_mesh(budget, variances, sizes), *(() if is_faint else pattern))
    return Verdict(warnings, pattern if is_faint else (), _left_out(budget))


def _quoted_sizes(budget: Budget) -> np.ndarray:
    """Of the summary's numbers and the fitted parameters. A part is measured against the mean part, at least."""
    posterior = budget.posterior
    found, parameters = posterior.outputs, posterior.calibration.values if posterior.calibration else {}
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
    (find,) = (error.place for error in budget.errors if error.place)
    return (
        f"the mesh is the largest cause of error, at up to {_percent(share)} of a result, and the error bars include "
        f"that. Refine the mesh, most of all near {point_text(find())}.",
    )


def _of_pattern(budget: Budget, shares: np.ndarray) -> tuple[tuple[str, ...], bool]:
    """The message, and whether the pattern is too faint for a warning. `shares` are the relative error bars."""
    if not budget.patterns:
        return (), True
    posterior = budget.posterior
    values = posterior.data.values if posterior.options.sources_known else posterior.signal
    centre = np.average(values, weights=posterior.data.weights) if posterior.options.sources_known else 0.0
    size = budget.misfit / np.sqrt(np.average((values - centre) ** 2, weights=posterior.data.weights))
    is_faint = size < _FAINT and not (shares[np.isfinite(shares)] > _NARROW).any()
    grade = "faint " if is_faint else "strong " if size > _STRONG else ""
    ways = " and ".join(f"in {p.direction}, over about {p.length:.3g} readings" for p in budget.patterns)
    factor = np.sqrt(budget.widening[len(budget.widening) - len(shares) :].max())
    advice = (
        "" if is_faint else " The true error may be larger still. Look at the residuals (--plot), and check the model."
    )
    return (
        f"the model leaves a pattern{grade and f', and a {grade}one'}: the residuals are {_percent(size)} of the "
        f"signal, and are correlated {ways}. The error from the noise is taken up to {factor:.2g} times as large for "
        f"that.{advice}",
    ), is_faint


def _left_out(budget: Budget) -> str:
    posterior = budget.posterior
    omitted = ["errors in the model's form and in values that have no std"]
    if not posterior.map.case.exact:
        omitted.append("the time step's error")
    if MESH not in budget.variances and posterior.map.system.layout is not None:
        omitted.append("the mesh's error, which was not estimated (--mesh-error does that)")
    return "; ".join(omitted)


def _percent(share: float) -> str:
    return f"{float(f'{100 * share:.2g}'):g}%"
