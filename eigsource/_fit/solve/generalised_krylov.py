"""The choice of alpha for dense data, in a generalised Krylov subspace.

The subspace grows by preconditioned residuals of the normal equations, and the problem projected on it is small
enough for an SVD. Random vectors are fitted beside the data. Their projections are Hutchinson's estimate of how many
singular values each computed one stands for, which the rules need for the degrees of freedom.
"""

from collections.abc import Callable
from typing import Protocol

import numpy as np

from eigsource._basis.orthonormal import new_directions
from eigsource._errors import AccuracyError
from eigsource._fit.draws import signs
from eigsource._fit.solve.curves import Curves
from eigsource._fit.solve.linear import LinearMap, Target
from eigsource._fit.solve.solver import Alpha, Solution
from eigsource._fit.unknown.penalty import Quadratic
from eigsource._progress import progress

SLOW = "the fit on the whole mesh did not converge. Give a larger alpha, or a smooth penalty with modes (--modes)."
_USUAL_ITERATIONS = 20  # for the progress bar
_HUTCHINSON_VECTORS = 2
_SETTLED = 1e-3  # the relative change of the solution in one iteration, at which it stops
# The curves converge first near the alpha of the factors. The rules may go so many decades from it, and the marginal
# likelihood, which is far steadier, so many.
_NEAR, _FAR = 0.9, 3.0
_A_DECADE = 20  # alphas on the curves
_LEAST_ITERATIONS = 4  # with each set of factors
_INTERPOLATING = 0.9  # of the most degrees of freedom that a fit can have
_SMALLEST = 1e-18  # of alpha, over the largest squared singular value; the map is not accurate enough for less
_MOST_ITERATIONS = 150
_NEW = 1e-10  # a direction is kept if this much of it lies outside the subspace


class Preconditioned(Protocol):
    """It factors the normal equations at one `alpha` at a time; or unless it `is_exact`, some like them."""

    penalty: Quadratic
    alpha: float
    is_exact: bool

    @property
    def map(self) -> LinearMap: ...

    def prepare(self, alpha: float) -> None: ...

    def precondition(self, right: np.ndarray) -> np.ndarray: ...


class _Projection:
    """The problem for the data and the random vectors, on a subspace that is orthonormal under the penalty."""

    def __init__(self, solver: Preconditioned, target: Target, vectors: int, advance: Callable[[], None]) -> None:
        self._solver, self._target, self._advance, map = solver, target, advance, solver.map
        self.age, self._iterations = 1, 1  # with the present factors, and in all
        self._factored = [solver.alpha]
        self._data = np.column_stack([self._target.rows, signs(map.rows, vectors)])
        self._basis = self._duals = np.empty((0, map.unknown.size))  # rows, and the penalty times each
        self._images = np.empty((0, map.rows))
        self._matrix = np.empty((0, 0))  # A basis = images · matrix
        self._extend(map.adjoint(self._data))

    def move(self, alpha: float) -> None:
        """Go on with the factors of this alpha."""
        self._solver.prepare(alpha)
        self._factored.append(alpha)
        self.age = 0
        self.refine(alpha)

    def refine(self, alpha: float) -> None:
        """Add the preconditioned residuals of the normal equations at this alpha, or as near as the factors serve."""
        if self._iterations == _MOST_ITERATIONS:
            raise AccuracyError(SLOW)
        self.age, self._iterations = self.age + 1, self._iterations + 1
        self._advance()
        alpha = float(np.clip(alpha, self._solver.alpha / 10**_NEAR, self._solver.alpha * 10**_NEAR))
        if self._solver.is_exact:  # at its own alpha only rounding is left, and all others give the same directions
            alpha = self._solver.alpha / 10**_NEAR
        coefficients = self._coefficients(alpha)
        left = self._data - self._images.T @ (self._matrix @ coefficients)
        self._extend(self._solver.map.adjoint(left) - alpha * self._duals.T @ coefficients)

    def _extend(self, residuals: np.ndarray) -> None:
        map, solver = self._solver.map, self._solver
        directions = new_directions(self._basis, solver.precondition(residuals).T, solver.penalty.apply, _NEW)
        if not len(directions.rows):
            return
        self._basis, self._duals = np.vstack([self._basis, directions.rows]), np.vstack([self._duals, directions.duals])
        images = map.apply(directions.rows.T)
        added = new_directions(self._images, images.T, None, _NEW).rows
        self._images = np.vstack([self._images, added])
        self._matrix = np.hstack([np.pad(self._matrix, ((0, len(added)), (0, 0))), self._images @ images])
        left, self._singular, self._right = np.linalg.svd(self._matrix, full_matrices=False)
        within = self._images @ self._data
        self._projections = left.T @ within
        self._rest = self._target.rest + np.sum((self._target.rows - within[:, 0] @ self._images) ** 2)

    def _coefficients(self, alpha: float) -> np.ndarray:
        return self._right.T @ (self._projections * (self._singular / (self._singular**2 + alpha))[:, None])

    def solution(self, alpha: float) -> np.ndarray:
        return self._coefficients(alpha)[:, 0] @ self._basis

    def curves(self, decades: float) -> Curves:
        """Within so many decades of the alpha of the factors."""
        return self._curves(self._solver.alpha * np.logspace(-decades, decades, round(2 * _A_DECADE * decades) + 1))

    def visited(self) -> Curves:
        """Over the alphas of all factors so far, whose solutions the subspace holds, and near them."""
        low, high = np.log10(min(self._factored)) - _NEAR, np.log10(max(self._factored)) + _NEAR
        return self._curves(np.logspace(low, high, round(_A_DECADE * (high - low)) + 1))

    def _curves(self, alphas: np.ndarray) -> Curves:
        multiplicity = np.mean(self._projections[:, 1:] ** 2, axis=1)
        count = self._solver.map.count
        return Curves(self._singular, self._projections[:, 0], self._rest, count, multiplicity, alphas)


def search(
    solver: Preconditioned, target: Target, alpha: Alpha, guess: float, show: bool, vectors: int = _HUTCHINSON_VECTORS
) -> Solution:
    """A rule chooses within the best part of the curves. If it chooses an end of that, the factors move there."""
    with progress(_USUAL_ITERATIONS, "choosing alpha", show) as bar:
        solver.prepare(guess if callable(alpha) else alpha)
        projection = _Projection(solver, target, vectors, bar.advance)
        if callable(alpha):
            _follow_evidence(solver, projection)
        heading = 0.0  # of the last move, if that was no more than a step
        while True:
            chosen, source = _settle(projection, alpha)
            near, turns_back = projection.curves(_NEAR), heading * (chosen - solver.alpha) < 0
            if _is_inside(near, chosen) or turns_back or _is_last(near, chosen, solver):
                return Solution(projection.curves(_FAR), chosen, source)
            heading = np.sign(chosen - solver.alpha)
            further = alpha(projection.visited()) if callable(alpha) else chosen
            if heading * np.log10(further / chosen) > _NEAR / 2:  # back to where it has been, in one move
                chosen, heading = further, 0.0
            projection.move(chosen)


def _follow_evidence(solver: Preconditioned, projection: _Projection) -> None:
    """Move the factors until they are near the likeliest alpha."""
    while True:
        far = projection.curves(_FAR)
        alpha = far.likeliest().alpha
        if projection.age >= _LEAST_ITERATIONS:
            if _is_inside(projection.curves(_NEAR), alpha) or _is_last(far, alpha, solver):
                return
            projection.move(alpha)
        else:
            projection.refine(alpha)


def _settle(projection: _Projection, choose: Alpha) -> tuple[float, np.ndarray]:
    """Refine until the solution at the chosen alpha no longer changes.

    What the subspace lacks passes for noise, and leads a rule to too large an alpha. So it is refined at the
    likeliest alpha where that is the smaller.
    """
    source = np.zeros(1)
    while True:
        curves = projection.curves(_NEAR)
        alpha = choose(curves) if callable(choose) else choose
        source, before = projection.solution(alpha), source
        is_settled = np.linalg.norm(source - before) <= _SETTLED * np.linalg.norm(source - source.mean())
        if is_settled and projection.age >= _LEAST_ITERATIONS:
            return alpha, source
        projection.refine(min(alpha, curves.likeliest().alpha) if callable(choose) else alpha)


def _is_inside(curves: Curves, alpha: float) -> bool:
    return bool(curves.alphas[0] < alpha < curves.alphas[-1])


def _is_last(curves: Curves, alpha: float, solver: Preconditioned) -> bool:
    """Whether it is pointless to go on: the fit all but interpolates exact data, or all but ignores pure noise."""
    if alpha > solver.alpha:
        return curves.freedom(alpha) < 1
    most = min(solver.map.rows, solver.map.unknown.size)
    interpolates = curves.freedom(solver.alpha) > _INTERPOLATING * most
    return alpha < solver.alpha and (interpolates or solver.alpha < _SMALLEST * curves.singular[0] ** 2)
