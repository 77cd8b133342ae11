"""The pointwise standard deviation of a regularised source: the noise let through, and the detail lost.

What is lost depends on how rough the true source is. That is taken from the data: of a family of Gaussian
priors, the one with the highest marginal likelihood. So the result holds for any penalty and any alpha.
"""

import itertools

import numpy as np

from eigsource._inverse.source_modes import SourceModes
from eigsource._inverse.system import System
from eigsource._inverse.tikhonov import Reduced, Tikhonov

_ORDERS = (1.0, 1.5, 2.0, 2.5, 3.0, 3.5, 4.0)


def standard_deviation(
    system: System, modes: SourceModes, data: Reduced, inverse: np.ndarray, variance: float | None
) -> np.ndarray:
    """For the estimate `inverse @ data.right`. `variance` is that of the noise in `data`, if known."""
    priors = [modes.prior(order) for order in _ORDERS]
    if system.layout is not None:
        # Every mode is flat across the boundary. A source need not be, and polynomials stand for that.
        polynomials = _polynomials(system, system.layout.nodes, modes)
        priors += [np.hstack([prior, polynomials]) for prior in priors[2::2]]
    scores = [Tikhonov(data, prior).likeliest(variance) for prior in priors]
    best = int(np.argmin([score for score, _, _ in scores]))
    _, alpha, variance = scores[best]
    lost = (inverse @ data.matrix - np.eye(len(inverse))) @ priors[best]
    covariance = variance * (inverse @ inverse.T + lost @ lost.T / alpha)
    return np.sqrt(np.maximum(np.einsum("jn,jn->n", covariance @ modes.shapes, modes.shapes), 0.0))


def _polynomials(system: System, nodes: np.ndarray, modes: SourceModes) -> np.ndarray:
    """Coefficients of the monomials of degree 1 and 2, each about as large as the first wave."""
    x = (np.pi * (nodes - nodes.mean(axis=0)) / np.ptp(nodes, axis=0).max()).T
    products = [a * b / 2 for a, b in itertools.combinations_with_replacement(x, 2)]
    mass = system.operator.mass
    return modes.shapes @ (mass @ np.transpose([*x, *products])) / mass.sum()
