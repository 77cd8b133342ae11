"""The error bars of a fit in the lowest modes: the root-mean-square error, given the data.

That depends on how rough the true source is, which is taken from the data too: of some Gaussian priors,
the one with the highest marginal likelihood. The mean square is then the posterior variance plus the squared
distance from the posterior mean, so it holds for any penalty and any alpha.
"""

import itertools
from typing import NamedTuple

import numpy as np

from eigsource._fit.draws import normals
from eigsource._fit.infer.posterior import Spread
from eigsource._fit.map.map import Target
from eigsource._fit.map.penalty import FREE_MEAN
from eigsource._fit.map.support import Modes, Support
from eigsource._fit.solve.route import Pilot
from eigsource._fit.solve.subspace import Subspace


class _Prior(NamedTuple):
    """A mode of roughness r has the variance (1 + (r − 1)/waves²)^−order.

    So features down to 1/waves of the domain are equally likely. `slope` is the size of added polynomials: every
    mode is flat across the boundary, and a source need not be.
    """

    order: float
    waves: float = 1.0
    slope: float = 0.0

    def sizes(self, roughness: np.ndarray) -> np.ndarray:
        return (1 + (roughness - 1) / self.waves**2) ** (-self.order / 2)


_CANDIDATES = (
    *(_Prior(order) for order in (1, 1.5, 2, 2.5, 3, 4)),
    *(_Prior(order, waves) for order, waves in ((3, 2), (6, 2), (3, 4), (6, 4), (6, 8))),
    *(_Prior(order, slope=slope) for order in (2, 3, 4) for slope in (1, 5)),
)
_DEVIATIONS = 32  # random combinations that stand for the covariance


def spread_in_modes(pilot: Pilot, target: Target, source: np.ndarray, variance: float | None) -> Spread:
    """For the reported `source`. `variance` is that of the noise, if known."""
    support, modes, restriction = pilot.penalty.support, pilot.modes, pilot.solver.restriction
    unknown, reduced = restriction.map.unknown, restriction.reduce(target)
    polynomials, remainder = _polynomials(support, modes)

    def solver(prior: _Prior) -> Subspace:
        sizes = prior.sizes(modes.roughness)
        sizes[0] *= FREE_MEAN
        return Subspace(restriction, np.hstack([np.diag(sizes), prior.slope * polynomials]))

    best = min(_CANDIDATES, key=lambda prior: solver(prior).curves(reduced).likeliest(variance).score)
    fit = solver(best)
    _, alpha, variance = fit.curves(reduced).likeliest(variance)
    inverse = fit.inverse(alpha)
    lost = (inverse @ restriction.matrix - np.eye(len(inverse))) @ fit.prior
    root = np.sqrt(variance) * np.linalg.qr(np.vstack([inverse.T, lost.T / np.sqrt(alpha)]), mode="r")
    deviations = modes.shapes.T @ root.T  # the posterior covariance is deviations deviationsᵀ
    variances = (unknown.outputs(deviations) ** 2).sum(axis=1)
    variances += unknown.outputs(inverse @ reduced.rows @ modes.shapes - source) ** 2
    beyond = (best.sizes(_roughness_beyond(support, modes)) ** 2).sum() + best.slope**2 * remainder
    variances[: unknown.picture.shape[0]] += unknown.picture.power(2) @ (variance / alpha * beyond)
    return Spread(variances, deviations @ normals(len(root), _DEVIATIONS, 0) / np.sqrt(_DEVIATIONS))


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
