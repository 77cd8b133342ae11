"""The amplitudes of known parts, by weighted least squares."""

import numpy as np

from eigsource._errors import InputError
from eigsource._fit.map.separable import Misfit
from eigsource._fit.map.unknown import Parts
from eigsource._fit.options import Errors, Estimate, Options

_DISTINCT = 1e-7  # the least singular value of the unit columns that is well above the model's own error
_ALIKE = 1e-2  # and below which the parts are named if the noise then hides their amplitudes
_INVOLVED = 0.1  # a part's least weight in a combination that the sensors do not see, over the largest
_UNSEEN = 1e-9  # a part's effect at the sensors, over its effect where that is largest
NORMAL_QUANTILE = 1.959963984540054  # of a 95% band


def fit_parts(misfit: Misfit, parts: Parts, options: Options) -> Estimate:
    if misfit.count < parts.size:
        raise InputError(
            f"the sensors cannot tell {parts.size} parts apart with {misfit.count} value(s). "
            "Add sensors, or join parts."
        )
    traces = misfit.model.traces(np.eye(parts.size))
    matrix = misfit.mix(traces)
    sizes = np.linalg.norm(matrix, axis=0)
    _require_effect(misfit, parts, sizes)
    padded = np.pad(matrix / sizes, ((0, max(parts.size - misfit.rows, 0)), (0, 0)))
    left, singular, right = np.linalg.svd(padded, full_matrices=False)
    if singular[-1] < _DISTINCT:
        names = _involved(parts, right[singular < _DISTINCT])
        raise InputError(
            f"the sensors cannot tell the parts {names} apart: different amplitudes give the same readings. "
            "Join them into one part, or add sensors that are nearer to one than to the others."
        )
    spread = right.T / singular / sizes[:, None]  # the covariance for unit noise is spread spreadᵀ
    inverse = spread @ left.T
    amplitudes = inverse @ misfit.data
    if options.nonnegative and amplitudes.min() < 0:
        from scipy.optimize import nnls

        unit = np.linalg.norm(misfit.data)
        amplitudes = nnls(singular[:, None] * right, left.T @ misfit.data / unit)[0] * unit / sizes
    spare = misfit.count - parts.size
    squares = misfit.rest + np.sum((matrix @ amplitudes - misfit.data) ** 2)
    measured = squares / spare * student_factor(spare) ** 2 if spare else np.nan

    def errors(variance: float | None) -> Errors:
        deviations = spread * np.sqrt(variance or measured)
        return Errors(((parts.outputs @ deviations) ** 2).sum(axis=1), deviations)

    def smoother(data: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return inverse @ data, traces @ (inverse @ data)

    warnings = []
    hidden = (singular < _ALIKE) & (np.sqrt(measured) / singular > np.abs(right) @ np.abs(amplitudes * sizes) / 3)
    if hidden.any():
        warnings.append(
            f"at this noise the sensors cannot tell the parts {_involved(parts, right[hidden])} apart, so their error "
            "bars are wide. Join them into one part, or add sensors that are nearer to one than to the others."
        )
    return Estimate(amplitudes, traces @ amplitudes, parts.size, parts.size, np.nan, errors, smoother, tuple(warnings))


def student_factor(spare: float) -> float:
    """How much to widen an error bar whose noise comes from `spare` residuals, for ± 1.96 of it to hold 95%."""
    from scipy.special import stdtrit

    return float(stdtrit(spare, 0.975)) / NORMAL_QUANTILE


def _require_effect(misfit: Misfit, parts: Parts, sizes: np.ndarray) -> None:
    """Only a part that is faint beside the others needs a closer look."""
    model = misfit.model
    relative = sizes / abs(parts.load).sum(axis=0)
    for part in np.flatnonzero(relative <= np.sqrt(_UNSEEN) * relative.max()):
        if not sizes[part] > _UNSEEN * np.sqrt(misfit.count) * model.strength(np.eye(parts.size)[part]):
            raise InputError(
                f"the part {parts.names[part]!r} has no effect at the sensors. Remove it, or measure nearer to it and "
                "away from fixed-value boundaries."
            )


def _involved(parts: Parts, combinations: np.ndarray) -> str:
    weights = np.linalg.norm(combinations, axis=0)
    return ", ".join(repr(name) for name, w in zip(parts.names, weights, strict=True) if w > _INVOLVED * weights.max())
