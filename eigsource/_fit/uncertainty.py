"""The pointwise standard deviation of a regularised source: its root-mean-square error, given the data.

That depends on how rough the true source is, which is taken from the data too: of a family of Gaussian priors,
the one with the highest marginal likelihood. The mean square is then the posterior variance plus the squared
distance from the posterior mean, so it holds for any penalty and any alpha.
"""

import itertools
from typing import NamedTuple

import numpy as np

from eigsource._fit.source_modes import FREE_MEAN, SourceModes
from eigsource._fit.tikhonov import Reduced, Tikhonov
from eigsource._model.system import System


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


def standard_deviation(
    system: System, modes: SourceModes, data: Reduced, estimate: np.ndarray, variance: float | None
) -> np.ndarray:
    """For the nodal `estimate`. `variance` is that of the noise in `data`, if known."""
    polynomials, remainder = _polynomials(system, modes)

    def fitted(prior: _Prior) -> Tikhonov:
        sizes = prior.sizes(modes.roughness)
        sizes[0] *= FREE_MEAN
        return Tikhonov(data, np.hstack([np.diag(sizes), prior.slope * polynomials]))

    best = min(_FAMILY, key=lambda prior: fitted(prior).likeliest(variance)[0])
    fit = fitted(best)
    _, alpha, variance = fit.likeliest(variance)
    inverse = fit.inverse(alpha)
    lost = (inverse @ data.matrix - np.eye(len(inverse))) @ fit.prior
    within = np.einsum("jn,jn->n", (inverse @ inverse.T + lost @ lost.T / alpha) @ modes.shapes, modes.shapes)
    beyond = (best.sizes(_roughness_beyond(system, modes)) ** 2).sum() + best.slope**2 * remainder
    offset = inverse @ data.right @ modes.shapes - estimate
    return np.sqrt(variance * np.maximum(within + beyond / alpha, 0.0) + offset**2)


def _roughness_beyond(system: System, modes: SourceModes) -> np.ndarray:
    """That of the modes which the fit leaves out: by Weyl's law it grows like j^(2/d)."""
    count, size = modes.shapes.shape
    d = 2 if system.layout is None else system.layout.mesh.dimension
    return modes.roughness[-1] * (np.arange(count + 1, size + 1) / count) ** (2 / d)


def _polynomials(system: System, modes: SourceModes) -> tuple[np.ndarray, np.ndarray]:
    """The monomials of degree 1 and 2, each about as large as the first wave.

    Returns their coefficients, and at each node the sum of squares of what the modes miss of them.
    """
    if system.layout is None:
        return np.empty((len(modes.shapes), 0)), np.zeros(1)
    nodes, mass = system.layout.nodes, system.operator.mass
    x = (np.pi * (nodes - nodes.mean(axis=0)) / np.ptp(nodes, axis=0).max()).T
    monomials = np.transpose([*x, *(a * b / 2 for a, b in itertools.combinations_with_replacement(x, 2))])
    coefficients = modes.shapes @ (mass @ monomials) / mass.sum()
    return coefficients, ((monomials - modes.shapes.T @ coefficients) ** 2).sum(axis=1)
