"""The error bars of a fit in the lowest modes: the root-mean-square error, given the data.

That depends on how rough the true source is, which is taken from the data too: of a family of Gaussian priors,
the one with the highest marginal likelihood. The mean square is then the posterior variance plus the squared
distance from the posterior mean, so it holds for any penalty and any alpha.
"""

import itertools
from typing import NamedTuple

import numpy as np

from eigsource._fit.draws import normals
from eigsource._fit.map.penalty import FREE_MEAN
from eigsource._fit.map.restriction import SourceModes
from eigsource._fit.map.unknown import Support
from eigsource._fit.options import Errors
from eigsource._fit.solve.subspace import Reduced, Tikhonov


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


_FAMILY = (
    *(_Prior(order) for order in (1, 1.5, 2, 2.5, 3, 4)),
    *(_Prior(order, waves) for order, waves in ((3, 2), (6, 2), (3, 4), (6, 4), (6, 8))),
    *(_Prior(order, slope=slope) for order in (2, 3, 4) for slope in (1, 5)),
)
_DEVIATIONS = 32  # random combinations that stand for the covariance


def modal_errors(
    support: Support, modes: SourceModes, data: Reduced, source: np.ndarray, variance: float | None
) -> Errors:
    """For the reported `source`. `variance` is that of the noise in `data`, if known."""
    polynomials, remainder = _polynomials(support, modes)

    def root(prior: _Prior) -> np.ndarray:
        sizes = prior.sizes(modes.roughness)
        sizes[0] *= FREE_MEAN
        return np.hstack([np.diag(sizes), prior.slope * polynomials])

    best = min(_FAMILY, key=lambda prior: Tikhonov(data, root(prior)).curves.likeliest(variance)[0])
    fit = Tikhonov(data, root(best))
    _, alpha, variance = fit.curves.likeliest(variance)
    inverse = fit.inverse(alpha)
    lost = (inverse @ data.matrix - np.eye(len(inverse))) @ fit.prior
    spread = np.sqrt(variance) * np.linalg.qr(np.vstack([inverse.T, lost.T / np.sqrt(alpha)]), mode="r")
    deviations = spread @ modes.shapes  # the posterior covariance is deviationsᵀ deviations
    beyond = (best.sizes(_roughness_beyond(support, modes)) ** 2).sum() + best.slope**2 * remainder
    pointwise = np.einsum("jn,jn->n", deviations, deviations) + variance / alpha * beyond
    variances = np.append(support.picture @ pointwise, np.sum((deviations @ support.integrals) ** 2))
    offset = support.outputs @ (inverse @ data.right @ modes.shapes - source)
    mixing = normals(len(deviations), _DEVIATIONS, 0) / np.sqrt(_DEVIATIONS)
    return Errors(variances + offset**2, deviations.T @ mixing)


def _roughness_beyond(support: Support, modes: SourceModes) -> np.ndarray:
    """That of the modes which the fit leaves out: by Weyl's law it grows like j^(2/d)."""
    count, size = modes.shapes.shape
    return modes.roughness[-1] * (np.arange(count + 1, size + 1) / count) ** (2 / max(support.dimension, 1))


def _polynomials(support: Support, modes: SourceModes) -> tuple[np.ndarray, np.ndarray]:
    """The monomials of degree 1 and 2, each about as large as the first wave.

    Returns their coefficients, and at each node the sum of squares of what the modes miss of them.
    """
    if support.points is None:
        return np.empty((len(modes.shapes), 0)), np.zeros(1)
    x = np.sqrt(support.pencil.scale) * (support.points - support.points.mean(axis=0)).T
    monomials = np.transpose([*x, *(a * b / 2 for a, b in itertools.combinations_with_replacement(x, 2))])
    coefficients = modes.shapes @ (support.pencil.mass @ monomials) / support.volume
    return coefficients, ((monomials - modes.shapes.T @ coefficients) ** 2).sum(axis=1)
