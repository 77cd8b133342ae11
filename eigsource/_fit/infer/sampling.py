"""The spread of a Gaussian posterior on the whole mesh, by randomise-then-optimise."""

import numpy as np

from eigsource._fit.infer.posterior import Spread
from eigsource._fit.solve.solver import Solver

SAMPLES = 48  # a standard deviation from so many scatters by a tenth
_FREE = 1e-8  # of alpha: it lets signals be 10,000 times as rough, and a map is no more accurate than that


def sampled_spread(solver: Solver, alpha: float, variance: float, pulls: np.ndarray) -> Spread:
    """The minimisers for random data and `pulls` of the covariance R are samples of the posterior.

    The variances of the unknown's summary are computed, not sampled.
    """
    map, summary = solver.map, solver.map.unknown.summary
    deviations = solver.sample(alpha, pulls) * np.sqrt(variance / pulls.shape[1])
    responses = solver.minimise(alpha, np.zeros((map.rows, len(summary))), summary.T, rough=True)
    pointwise = ((map.unknown.picture @ deviations) ** 2).sum(axis=1)
    variances = np.append(pointwise, variance * np.abs(np.einsum("qn,nq->q", summary, responses)))
    variances += variance * (map.unknown.outputs(_mimicked(solver, alpha)) ** 2).sum(axis=1)
    return Spread(variances, deviations)


def _mimicked(solver: Solver, alpha: float) -> np.ndarray:
    """Further errors of the coefficients for unit noise, as columns: those of parts of known beta beside signals.

    A signal may do just what such a part does, however unlikely the prior finds that. So the part's amplitude gets the
    variance that is left when the signals are all but free, and the signals make up for it.
    """
    unknown = solver.map.unknown
    if unknown.support is None or not unknown.names:
        return np.zeros((unknown.size, 0))
    amplitudes, is_penalised = unknown.of_parts()["amplitude"], unknown.support.pencil.stiffness.diagonal() > 0
    pulls = amplitudes[~amplitudes[:, is_penalised].any(axis=1)].T
    if not pulls.size:
        return pulls
    rows = np.zeros((solver.map.rows, pulls.shape[1]))
    held, free = (
        solver.minimise(alpha, rows, pulls),
        solver.with_penalty(solver.penalty).minimise(_FREE * alpha, rows, pulls),
    )
    squares, directions = np.linalg.eigh(pulls.T @ (free - held))
    return held @ np.linalg.solve(pulls.T @ held, directions * np.sqrt(np.abs(squares)))
