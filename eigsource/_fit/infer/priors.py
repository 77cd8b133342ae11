"""The error bars of a fit in the lowest modes: the root-mean-square error, given the data.

That depends on how rough and how large the true source is, which is taken from the data too: some Gaussian priors,
each at every size, are averaged by their marginal likelihood. The mean square is then the posterior variance plus the
squared distance from the posterior mean, so it holds for any penalty and any alpha.
"""

import functools
import itertools
from collections.abc import Callable, Hashable
from typing import NamedTuple

import numpy as np

from eigsource._fit.draws import normals
from eigsource._fit.infer.posterior import Spread
from eigsource._fit.infer.sampling import SAMPLES
from eigsource._fit.solve.curves import Curves, Plausible
from eigsource._fit.solve.linear import Made, Target
from eigsource._fit.solve.pilot import Pilot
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
_ROUNDING = 1e-13  # of a correlation matrix


class _Moments(NamedTuple):
    """The `mean` and the `covariance` of the amplitudes under one prior, and the mean `size` of that prior."""

    mean: np.ndarray
    covariance: np.ndarray
    size: float


def spread_in_modes(pilot: Pilot, target: Target, source: np.ndarray, variance: float | None) -> Spread:
    """For the reported `source`. `variance` is that of the noise, if known."""
    support, modes, restriction = pilot.penalty.support, pilot.modes, pilot.solver.restriction
    unknown, reduced = restriction.map.unknown, restriction.reduce(target)

    def once(key: Hashable, make: Callable[..., Made], *arguments: object) -> Made:
        return restriction.map.once((restriction, key), functools.partial(make, *arguments))

    polynomials, remainder = once("polynomials", _polynomials, support, modes)

    def made(prior: _FieldPrior) -> Subspace:
        sizes = prior.sizes(modes.roughness)
        sizes[0] *= prior.mean
        return Subspace(restriction, np.hstack([np.diag(sizes), prior.slope * polynomials]))

    def solver(prior: _FieldPrior) -> Subspace:
        return once(prior, made, prior)

    curves = {prior: solver(prior).curves(reduced) for prior in _CANDIDATES}
    plausible = {prior: own.plausible(variance) for prior, own in curves.items()}
    scores = np.array([own.score for own in plausible.values()])
    odds = np.exp((scores.min() - scores) / 2)
    likely = [prior for prior, odd in zip(_CANDIDATES, odds, strict=True) if odd > _UNLIKELY]
    weights = odds[odds > _UNLIKELY] / odds[odds > _UNLIKELY].sum()
    moments = [_moments(solver(prior), curves[prior], plausible[prior]) for prior in likely]
    mean = weights @ [part.mean for part in moments]
    covariance, beyond = np.zeros((len(mean), len(mean))), np.zeros(support.size)
    for weight, prior, part in zip(weights, likely, moments, strict=True):
        covariance += weight * (part.covariance + np.outer(part.mean - mean, part.mean - mean))
        beyond += (
            weight * part.size * (once((prior, "beyond"), _beyond, prior, support, modes) + prior.slope**2 * remainder)
        )
    root, bias = _root(covariance), source - mean @ modes.shapes
    errors = once("outputs", unknown.outputs, modes.shapes.T) @ root
    variances = np.einsum("nk,nk->n", errors, errors) + unknown.outputs(bias) ** 2
    variances[: unknown.picture.shape[0]] += unknown.picture.power(2) @ beyond
    amplitudes = root @ once("draws", normals, len(mean), SAMPLES, 0) / np.sqrt(SAMPLES)
    return Spread(variances, modes.shapes.T @ amplitudes, bias)


def _moments(solver: Subspace, curves: Curves, plausible: Plausible) -> _Moments:
    """Over all the sizes of the prior that the data allow. Each is diagonal in the same singular vectors."""
    counts = plausible.weights > _UNLIKELY**2 * plausible.weights.max()
    weights, variances, alphas = plausible.weights[counts], plausible.variances[counts], curves.alphas[counts]
    inverses = 1 / (curves.singular**2 + alphas[:, None])
    means = inverses * curves.singular * curves.projections
    mean, size = weights @ means, float(plausible.weights @ (plausible.variances / curves.alphas))
    within = solver.directions * np.sqrt(weights * variances @ inverses)
    between = solver.directions @ ((means - mean).T * np.sqrt(weights))
    return _Moments(solver.directions @ mean, within @ within.T + between @ between.T + size * solver.unseen, size)


def _root(covariance: np.ndarray) -> np.ndarray:
    """R with R Rᵀ = covariance. It is scaled first, since the variances span many decades."""
    sizes = np.sqrt(np.maximum(covariance.diagonal(), np.finfo(float).tiny))
    return sizes[:, None] * np.linalg.cholesky(covariance / sizes / sizes[:, None] + _ROUNDING * np.eye(len(sizes)))


def _beyond(prior: _FieldPrior, support: Support, modes: Modes) -> float:
    """The prior's variance in the modes that the fit leaves out. By Weyl's law their roughness grows like j^(2/d)."""
    count, size = modes.shapes.shape
    roughness = modes.roughness[-1] * (np.arange(count + 1, size + 1) / count) ** (2 / max(support.dimension, 1))
    return float((prior.sizes(roughness) ** 2).sum())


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
