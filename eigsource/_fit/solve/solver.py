"""Which solver suits the data, and the error bars of a Gaussian prior on the whole mesh."""

import numpy as np

from eigsource._fit.map.penalty import Quadratic
from eigsource._fit.map.separable import Misfit
from eigsource._fit.map.surrogate import Surrogate
from eigsource._fit.options import Errors
from eigsource._fit.solve.data_space import DataSpace
from eigsource._fit.solve.saddle_point import SaddlePoint

Solver = DataSpace | SaddlePoint
SAMPLES = 48  # of the posterior; a standard deviation from so many scatters by a tenth
# Working from the sensors takes some solves for each place. The saddle-point system takes about as long as this
# many places do; in 3D its factors are far larger.
_FEW_PLACES = {1: 300, 2: 300, 3: 2_000}
_FEW_ROWS = 2_000  # their SVD takes seconds
_DENSE_VALUES = 5 * 10**7  # of the map from the unknown to the rows


def solver_for(misfit: Misfit, penalty: Quadratic) -> Solver:
    """Where the surrogate is far from the map, working from the sensors pays for many more of them."""
    model = misfit.model
    dimension = 2 if model.system.layout is None else model.system.layout.mesh.dimension
    fits = misfit.rows <= _FEW_ROWS and model.readings.places * model.gains.rank * model.unknown.size <= _DENSE_VALUES
    if fits and model.readings.places <= _FEW_PLACES[dimension]:
        return DataSpace(misfit, penalty)
    surrogate = Surrogate(misfit)
    return DataSpace(misfit, penalty) if fits and not surrogate.is_close else SaddlePoint(misfit, penalty, surrogate)


def smoothed(solver: Solver, alpha: float, data: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The coefficients that fit each column of `data`, and their traces."""
    columns = solver.minimise(alpha, data)
    return columns, solver.misfit.model.traces(columns)


def sampled_errors(solver: Solver, alpha: float, variance: float, pulls: np.ndarray) -> Errors:
    """By randomise-then-optimise: the minimisers for random data and `pulls` are samples of the posterior.

    The `pulls` have the covariance R. The variance of the total is computed, not sampled.
    """
    misfit, unknown = solver.misfit, solver.misfit.model.unknown
    deviations = solver.sample(alpha, pulls) * np.sqrt(variance / pulls.shape[1])
    response = solver.minimise(alpha, np.zeros((misfit.rows, 1)), unknown.integrals[:, None], rough=True)[:, 0]
    nodal = ((unknown.picture @ deviations) ** 2).sum(axis=1)
    return Errors(np.append(nodal, variance * abs(unknown.integrals @ response)), deviations)


def from_mean(solver: Solver, alpha: float, source: np.ndarray) -> np.ndarray:
    """The posterior mean less the `source`."""
    misfit, column = solver.misfit, source[:, None]
    residual = misfit.data[:, None] - misfit.apply(column)
    return solver.minimise(alpha, residual, -alpha * solver.penalty.apply(column), rough=True)[:, 0]
