"""The pointwise standard deviation of a regularised source: its root-mean-square error, given the data.

That depends on how rough the true source is, which is taken from the data too: of a family of Gaussian priors,
the one with the highest marginal likelihood. The mean square is then the posterior variance plus the squared
distance from the posterior mean, so it holds for any penalty and any alpha.
"""

import itertools

import numpy as np

from eigsource._inverse.source_modes import SourceModes
from eigsource._inverse.system import System
from eigsource._inverse.tikhonov import Reduced, Tikhonov

_ORDERS = (1.0, 1.5, 2.0, 2.5, 3.0, 3.5, 4.0)
_SLOPES = (1.0, 5.0)  # the size of the polynomials, against that of the first wave


def standard_deviation(
    system: System, modes: SourceModes, data: Reduced, estimate: np.ndarray, variance: float | None
) -> np.ndarray:
    """For the nodal `estimate`. `variance` is that of the noise in `data`, if known."""
    # Every mode is flat across the boundary. A source need not be, and polynomials stand for that.
    polynomials, remainder = _polynomials(system, modes)
    family = [(order, 0.0) for order in _ORDERS]
    family += itertools.product(_ORDERS[2::2], _SLOPES) if remainder.any() else []
    priors = [np.hstack([modes.prior(order), polynomials * sloped]) for order, sloped in family]
    scores = [Tikhonov(data, prior).likeliest(variance) for prior in priors]
    best = int(np.argmin([score for score, _, _ in scores]))
    (order, sloped), (_, alpha, variance) = family[best], scores[best]
    inverse = Tikhonov(data, priors[best]).inverse(alpha)
    lost = (inverse @ data.matrix - np.eye(len(inverse))) @ priors[best]
    covariance = inverse @ inverse.T + lost @ lost.T / alpha
    within = np.einsum("jn,jn->n", covariance @ modes.shapes, modes.shapes)
    beyond = _tail(system, modes, order) + sloped**2 * remainder
    return np.sqrt(
        variance * np.maximum(within + beyond / alpha, 0.0) + (inverse @ data.right @ modes.shapes - estimate) ** 2
    )


def _tail(system: System, modes: SourceModes, order: float) -> float:
    """The prior variance of the modes that the fit leaves out; by Weyl's law ν grows like j^(2/d)."""
    count, size = modes.shapes.shape
    d = 2 if system.layout is None else system.layout.mesh.dimension
    return float(((modes.roughness[-1] * (np.arange(count + 1, size + 1) / count) ** (2 / d)) ** -order).sum())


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
