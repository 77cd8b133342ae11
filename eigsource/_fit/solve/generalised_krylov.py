"""The choice of alpha for dense data, in a generalised Krylov subspace.

The subspace grows by preconditioned residuals of the normal equations, and the problem projected on it is small
enough for an SVD. Random probes are fitted beside the data. Their projections are Hutchinson's estimate of how many
singular values each computed one stands for, which the rules need for the degrees of freedom.
"""

from collections.abc import Callable

import numpy as np

from eigsource._errors import AccuracyError
from eigsource._fit.draws import signs
from eigsource._fit.infer.rules import Curves
from eigsource._fit.solve.saddle_point import SLOW, SaddlePoint

_PROBES = 2
_SETTLED = 1e-3  # the relative change of the solution in one iteration, at which it stops
# The curves converge first near the alpha of the factors. The rules may go so many decades from it, and the marginal
# likelihood, which is far steadier, so many.
_NEAR, _FAR = 0.9, 3.0
_LEAST_ITERATIONS = 4  # with each set of factors
_INTERPOLATING = 0.9  # of the most degrees of freedom that a fit can have
_SMALLEST = 1e-18  # of alpha, over the largest squared singular value; the map is not accurate enough for less
_MOST_ITERATIONS = 150
_NEW = 1e-10  # a direction is kept if this much of it lies outside the subspace


class _Orthonormal:
    """Rows that are orthonormal in the product ⟨a, b⟩ = aᵀ metric(b)."""

    def __init__(self, length: int, metric: Callable[[np.ndarray], np.ndarray] | None = None) -> None:
        self.rows = self.duals = np.empty((0, length))
        self._metric = metric

    def extend(self, columns: np.ndarray) -> np.ndarray:
        """Add what is new in the `columns`, and return that as columns."""
        old, size = len(self.rows), np.linalg.norm(columns, axis=0)
        for _ in range(2):
            columns = columns - self.rows.T @ (self.duals @ columns)
        left = np.linalg.norm(columns, axis=0)
        columns = columns[:, left > _NEW * size] / left[left > _NEW * size]
        duals = self._metric(columns) if self._metric and columns.size else columns
        for _ in range(2):
            squares, vectors = np.linalg.eigh(columns.T @ duals)
            kept = squares > _NEW * squares.max(initial=0.0)
            columns, duals = (part @ (vectors[:, kept] / np.sqrt(squares[kept])) for part in (columns, duals))
        self.rows = np.vstack([self.rows, columns.T])
        self.duals = np.vstack([self.duals, duals.T]) if self._metric else self.rows
        return self.rows[old:].T


class _Projection:
    """The problem for the data and the probes, on a subspace that is orthonormal under the penalty."""

    def __init__(self, solver: SaddlePoint) -> None:
        self._solver, misfit = solver, solver.misfit
        self._data = np.column_stack([misfit.data, signs(misfit.rows, _PROBES)])
        self._basis = _Orthonormal(misfit.model.unknown.size, solver.penalty.apply)
        self._images = _Orthonormal(misfit.rows)
        self._matrix = np.empty((0, 0))  # A basis = images · matrix
        self._extend(misfit.adjoint(self._data))

    def refine(self, alpha: float) -> None:
        """Add the preconditioned residuals of the normal equations at this alpha."""
        coefficients = self._coefficients(alpha)
        left = self._data - self._images.rows.T @ (self._matrix @ coefficients)
        self._extend(self._solver.misfit.adjoint(left) - alpha * self._basis.duals.T @ coefficients)

    def _extend(self, residuals: np.ndarray) -> None:
        misfit, directions = self._solver.misfit, self._basis.extend(self._solver.precondition(residuals))
        if not directions.size:
            return
        new = misfit.apply(directions)
        added = self._images.extend(new).shape[1]
        self._matrix = np.hstack([np.pad(self._matrix, ((0, added), (0, 0))), self._images.rows @ new])
        left, self._singular, self._right = np.linalg.svd(self._matrix, full_matrices=False)
        within = self._images.rows @ self._data
        self._projections = left.T @ within
        self._rest = misfit.rest + np.sum((misfit.data - within[:, 0] @ self._images.rows) ** 2)

    def _coefficients(self, alpha: float) -> np.ndarray:
        return self._right.T @ (self._projections * (self._singular / (self._singular**2 + alpha))[:, None])

    def solution(self, alpha: float) -> np.ndarray:
        return self._coefficients(alpha)[:, 0] @ self._basis.rows

    def curves(self, decades: float) -> Curves:
        """Within so many decades of the alpha of the factors."""
        alphas = self._solver.alpha * np.logspace(-decades, decades, round(40 * decades) + 1)
        multiplicity = np.mean(self._projections[:, 1:] ** 2, axis=1)
        count = self._solver.misfit.count
        return Curves(self._singular, self._projections[:, 0], self._rest, count, multiplicity, alphas)


def search(
    solver: SaddlePoint, choose: Callable[[Curves], float], guess: float, is_given: bool, advance: Callable[[], None]
) -> tuple[Curves, float, np.ndarray]:
    """The curves, the alpha that `choose` takes from their best part, and its solution.

    Unless the `guess` is the given alpha, the factors first follow the likeliest alpha until they are near it.
    """
    solver.prepare(guess)
    projection, solution, age, is_near = _Projection(solver), np.zeros(1), 1, is_given
    heading = 0.0  # of the last move that the rule asked for
    for _ in range(_MOST_ITERATIONS):
        near, far = projection.curves(_NEAR), projection.curves(_FAR)
        alpha = choose(near) if is_near else far.likeliest()[1]
        is_inside = near.alphas[0] < alpha < near.alphas[-1]
        solution, before = projection.solution(alpha), solution
        is_settled = np.linalg.norm(solution - before) <= _SETTLED * np.linalg.norm(solution - solution.mean())
        if age >= _LEAST_ITERATIONS and not is_near:
            is_near = is_inside or _is_last(far, alpha, solver)
            if not is_near:
                solver.prepare(alpha)
                age = 0
        elif age >= _LEAST_ITERATIONS and is_settled:
            turns_back = heading * (alpha - solver.alpha) < 0
            if is_inside or turns_back or _is_last(near, alpha, solver):
                return far, alpha, solution
            heading = np.sign(alpha - solver.alpha)
            solver.prepare(alpha)
            age = 0
        projection.refine(float(np.clip(alpha, solver.alpha / 10**_NEAR, solver.alpha * 10**_NEAR)))
        age += 1
        advance()
    raise AccuracyError(SLOW)


def _is_last(curves: Curves, alpha: float, solver: SaddlePoint) -> bool:
    """Whether a smaller alpha is pointless, as for data that have no noise: the fit all but interpolates."""
    most = min(solver.misfit.rows, solver.misfit.model.unknown.size)
    interpolates = curves.freedom(solver.alpha) > _INTERPOLATING * most
    return alpha < solver.alpha and (interpolates or solver.alpha < _SMALLEST * curves.singular[0] ** 2)
