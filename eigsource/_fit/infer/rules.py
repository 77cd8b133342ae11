"""The rules that choose alpha for a quadratic penalty."""

import functools

import numpy as np

from eigsource._fit.options import Options
from eigsource._fit.solve.curves import Curves
from eigsource._fit.solve.solver import Alpha

LIKELIEST = "likeliest"  # a rule for a fit whose penalty must serve as a prior. Users do not choose it
INFLATION = 1.4  # of GCV's degrees of freedom, which removes its false minimum at small alpha
_SLACK = 3.0  # how far below its guard a rule may go
_CROWDED = 0.5  # with more degrees of freedom a reading, inflated GCV cannot follow precise data, and is no guard
_CORNER_DECADES = 3  # how far from GCV the corner of the L-curve is sought


def alpha_by(options: Options, variance: float | None) -> Alpha:
    """`variance` is that of the noise in a reading of weight 1, if it is stated."""
    if options.alpha:
        return options.alpha
    if options.rule == LIKELIEST:
        return lambda curves: curves.likeliest().alpha
    if options.chosen_rule == "discrepancy":
        return functools.partial(discrepancy, variance=variance or 0.0)
    return lcurve if options.chosen_rule == "lcurve" else gcv


def gcv(curves: Curves) -> float:
    """Generalised cross-validation, never far below the likeliest alpha, which errs low but steadily."""
    spare = curves.count - INFLATION * curves.summed(1 - curves.damping)
    score = np.where(spare > 0, (curves.reducible + curves.rest) / np.maximum(spare, 1e-9) ** 2, np.inf)
    best = np.argmin(score) if (spare > 0).any() else -1
    return float(max(curves.alphas[best], curves.likeliest().alpha / _SLACK))


def discrepancy(curves: Curves, variance: float) -> float:
    """The misfit that the noise explains, counting only the part that a source could fit.

    The rest is the same for every alpha, and its chance excess would decide the result. Each effective
    mode absorbs one variance. A noise level stated too low cannot push alpha far below that of GCV.
    """
    allowed = curves.alphas[curves.reducible <= curves.summed(curves.damping) * variance]
    guard = gcv(curves)
    if curves.freedom(guard) > _CROWDED * curves.count:
        guard = min(guard, curves.likeliest().alpha)
    return float(max(allowed.max(initial=0.0), guard / _SLACK))


def lcurve(curves: Curves) -> float:
    """The sharpest corner of log misfit against log penalty."""
    alpha, sums = curves.alphas, curves.singular**2 + curves.alphas[:, None]
    squares = (curves.singular * curves.projections / sums) ** 2
    misfit, size, slope = curves.reducible + curves.rest, squares.sum(axis=1), -2 * (squares / sums).sum(axis=1)
    with np.errstate(all="ignore"):  # data that are all 0 have no curve
        ratio = alpha * size / misfit
        curvature = -ratio * (1 + ratio + size / (alpha * slope)) / (1 + ratio**2) ** 1.5
    near = np.abs(np.log10(alpha / gcv(curves))) <= _CORNER_DECADES
    return float(alpha[near][np.argmax(np.nan_to_num(curvature[near]))])
