"""The spread of a Gaussian posterior on the whole mesh, by randomise-then-optimise."""

import numpy as np

from eigsource._fit.infer.posterior import Spread
from eigsource._fit.solve.solver import Solver

SAMPLES = 48  # a standard deviation from so many scatters by a tenth


def sampled_spread(solver: Solver, alpha: float, variance: float, pulls: np.ndarray) -> Spread:
    """The minimisers for random data and `pulls` of the covariance R are samples of the posterior.

    The variances of the unknown's summary are computed, not sampled.
    """
    map, summary = solver.map, solver.map.unknown.summary
    deviations = solver.sample(alpha, pulls) * np.sqrt(variance / pulls.shape[1])
    responses = solver.minimise(alpha, np.zeros((map.rows, len(summary))), summary.T, rough=True)
    pointwise = ((map.unknown.picture @ deviations) ** 2).sum(axis=1)
    return Spread(np.append(pointwise, variance * np.abs(np.einsum("qn,nq->q", summary, responses))), deviations)
