"""The error bars of a fit in the lowest modes: the root-mean-square error, given the data.

That depends on how rough and how large the true source is, which is taken from the data too: some Gaussian priors,
each at every size, are averaged by their marginal likelihood. The mean square is then the posterior variance plus the
squared distance from the posterior mean, so it holds for any penalty and any alpha.
"""

import itertools
from typing import NamedTuple

import numpy as np

from eigsource._fit.draws import normals
from eigsource._fit.infer.posterior import Spread
from eigsource._fit.map.map import Target
from eigsource._fit.map.separable.route import Pilot
from eigsource._fit.solve.subspace import Subspace
from eigsource._fit.unknown.support import FREE_MEAN, Modes, Support


class _FieldPrior(NamedTuple):
    """A mode of roughness r has the variance (1 + (r − 1)/waves²)^−order.

    So features down to 1/waves of the domain are equally likely. `slope` is the size of added polynomials: every
    mode is flat across the boundary, and a source need not be. `mean` is a factor on the size of the constant mode.
    """

    order: float
    waves: float = 1.0
    slope: float = 0.0
    mean: float = FREE_MEAN

    def sizes(self, roughness: np.ndarray) -> np.ndarray:
        return (1 + (roughness - 1) / self.waves**2) ** (-self.order / 2)


_CANDIDATES = (
    *(_FieldPrior(order) for order in (1, 1.5, 2, 2.5, 3, 4)),
    *(_FieldPrior(order, waves) for order, waves in ((3, 2), (6, 2), (3, 4), (6, 4), (6, 8))),
    *(_FieldPrior(order, slope=slope) for order in (2, 3, 4) for slope in (1, 5)),
    *(_FieldPrior(order, mean=1) for order in (1.5, 3)),  # a source that varies by about its mean, as spots do
)
_UNLIKELY = 1e-3  # the odds against the best candidate, below which one is left out
_DEVIATIONS = 32  # random combinations that stand for the covariance


class _Moments(NamedTuple):
    """The `mean` and the `covariance` of the amplitudes under one prior, and the mean `size` of that prior."""

    mean: np.ndarray
    covariance: np.ndarray
    size: float


def spread_in_modes(pilot: Pilot, target: Target, source: np.ndarray, variance: float | None) -> Spread:
    """For the reported `source`. `variance` is that of the noise, if known."""
    support, modes, restriction = pilot.penalty.support, pilot.modes, pilot.solver.restriction
    unknown, reduced = restriction.map.unknown, restriction.reduce(target)
    polynomials, remainder = _polynomials(support, modes)

    def solver(prior: _FieldPrior) -> Subspace:
        sizes = prior.sizes(modes.roughness)
        sizes[0] *= prior.mean
        return Subspace(restriction, np.hstack([np.diag(sizes), prior.slope * polynomials]))

    scores = np.array([solver(prior).curves(reduced).plausible(variance).score for prior in _CANDIDATES])
    odds = np.exp((scores.min() - scores) / 2)
    likely = [prior for prior, odd in zip(_CANDIDATES, odds, strict=True) if odd > _UNLIKELY]
    weights = odds[odds > _UNLIKELY] / odds[odds > _UNLIKELY].sum()
    moments = [_moments(solver(prior), reduced, variance) for prior in likely]
    mean = weights @ [part.mean for part in moments]
    covariance, beyond = np.zeros((len(mean), len(mean))), np.zeros(support.size)
    for weight, prior, part in zip(weights, likely, moments, strict=True):
        covariance += weight * (part.covariance + np.outer(part.mean - mean, part.mean - mean))
        missed = (prior.sizes(_roughness_beyond(support, modes)) ** 2).sum() + prior.slope**2 * remainder
        beyond += weight * part.size * missed
    deviations, bias = modes.shapes.T @ _root(covariance), source - mean @ modes.shapes
    variances = (unknown.outputs(deviations) ** 2).sum(axis=1) + unknown.outputs(bias) ** 2
    variances[: unknown.picture.shape[0]] += unknown.picture.power(2) @ beyond
    return Spread(variances, deviations @ normals(len(mean), _DEVIATIONS, 0) / np.sqrt(_DEVIATIONS), bias)


def _moments(solver: Subspace, reduced: Target, variance: float | None) -> _Moments:
    """Over all the sizes of the prior that the data allow. Each is diagonal in the same singular vectors."""
    curves = solver.curves(reduced)
    _, weights, variances = curves.plausible(variance)
    inverses = 1 / (curves.singular**2 + curves.alphas[:, None])
    means = inverses * curves.singular * curves.projections
    mean, size = weights @ means, float(weights @ (variances / curves.alphas))
    seen = np.diag(weights * variances @ inverses) + (weights * (means - mean).T) @ (means - mean)
    directions = solver.prior @ solver.right.T
    unseen = solver.prior - directions @ solver.right
    return _Moments(directions @ mean, directions @ seen @ directions.T + size * unseen @ unseen.T, size)


def _root(covariance: np.ndarray) -> np.ndarray:
    """R with R Rᵀ = covariance. It is scaled first, since the variances span many decades."""
    sizes = np.sqrt(np.maximum(covariance.diagonal(), np.finfo(float).tiny))
    squares, vectors = np.linalg.eigh(covariance / sizes / sizes[:, None])
    return sizes[:, None] * (vectors * np.sqrt(np.maximum(squares, 0.0))) @ vectors.T


def _roughness_beyond(support: Support, modes: Modes) -> np.ndarray:
    """That of the modes which the fit leaves out: by Weyl's law it grows like j^(2/d)."""
    count, size = modes.shapes.shape
    return modes.roughness[-1] * (np.arange(count + 1, size + 1) / count) ** (2 / max(support.dimension, 1))


def _polynomials(support: Support, modes: Modes) -> tuple[np.ndarray, np.ndarray]:
    """The monomials of degree 1 and 2, each about as large as the first wave.

    Returns their coefficients, and at each node the sum of squares of what the modes miss of them.
    """
    if support.points is None:
        return np.empty((len(modes.shapes), 0)), np.zeros(support.size)
    x = np.sqrt(support.pencil.scale) * (support.points - support.points.mean(axis=0)).T
    monomials = np.transpose([*x, *(a * b / 2 for a, b in itertools.combinations_with_replacement(x, 2))])
    coefficients = modes.shapes @ (support.pencil.mass @ monomials) / support.volume
    return coefficients, ((monomials - modes.shapes.T @ coefficients) ** 2).sum(axis=1)
