"""The choice of alpha for dense data, in a generalised Krylov subspace (Lampe, Reichel and Voss, 2012).

The subspace grows by preconditioned residuals of the normal equations, and the problem projected on it is small
enough for an SVD. Random probes are fitted beside the data. Their projections are Hutchinson's estimate of how many
singular values each computed one stands for, which the rules need for the degrees of freedom.
"""

from collections.abc import Callable

import numpy as np

from eigsource._errors import AccuracyError
from eigsource._fit.probes import signs
from eigsource._fit.rules import Curves
from eigsource._fit.saddle_point import SLOW, SaddlePoint

_PROBES = 2
_SETTLED = 1e-3  # the relative change of the solution in one iteration, at which it stops
_WINDOW = 8.0  # how far alpha may be from that of the factors; beyond, new factors cost less than more iterations
_FARTHEST = 1e3  # how far one set of factors can see
_LEAST_ITERATIONS = 4  # with each set of factors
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


def search(
    solver: SaddlePoint, choose: Callable[[Curves], float], guess: float, advance: Callable[[], None]
) -> tuple[Curves, float, np.ndarray]:
    """The curves, which hold near the alpha that `choose` takes from them, that alpha, and its solution."""
    misfit = solver.misfit
    data = np.column_stack([misfit.data, signs(misfit.rows, _PROBES)])
    basis, images = _Orthonormal(misfit.model.unknown.size, solver.penalty.apply), _Orthonormal(misfit.rows)
    projected = np.empty((0, 0))  # A basis = images · projected
    residual, solution, alpha, age = misfit.adjoint(data), np.zeros(basis.rows.shape[1]), guess, 0
    solver.prepare(guess)
    for _ in range(_MOST_ITERATIONS):
        directions = basis.extend(solver.precondition(residual))
        if directions.size:
            new = misfit.apply(directions)
            added = images.extend(new).shape[1]
            projected = np.hstack([np.pad(projected, ((0, added), (0, 0))), images.rows @ new])
        left, singular, right = np.linalg.svd(projected, full_matrices=False)
        within = images.rows @ data
        projections = left.T @ within
        rest = misfit.rest + np.sum((misfit.data - within[:, 0] @ images.rows) ** 2)
        curves = Curves(singular, projections[:, 0], rest, misfit.count, np.mean(projections[:, 1:] ** 2, axis=1))

        wanted, age = choose(curves), age + 1
        alpha = float(np.clip(wanted, solver.alpha / _FARTHEST, solver.alpha * _FARTHEST))
        is_near = 1 / _WINDOW <= alpha / solver.alpha <= _WINDOW
        if not is_near and age >= _LEAST_ITERATIONS:
            solver.prepare(alpha)
            age = 0
        at = alpha if is_near else solver.alpha
        coefficients = right.T @ (projections * (singular / (singular**2 + at))[:, None])
        solution, before = coefficients[:, 0] @ basis.rows, solution
        is_settled = np.linalg.norm(solution - before) <= _SETTLED * np.linalg.norm(solution - solution.mean())
        if is_near and age >= _LEAST_ITERATIONS and (is_settled or not directions.size):
            return curves, alpha, solution
        residual = misfit.adjoint(data - images.rows.T @ (projected @ coefficients)) - at * basis.duals.T @ coefficients
        advance()
    raise AccuracyError(SLOW)
