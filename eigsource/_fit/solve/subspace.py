"""The fit among a few shapes: the lowest modes of a field, or the parts.

With amplitudes a = prior ξ, it minimises |X a − y|² + alpha |ξ|². After one SVD every alpha is diagonal.
"""

import functools
from collections.abc import Callable

import numpy as np
import scipy.linalg

from eigsource._fit.solve.curves import Curves
from eigsource._fit.solve.linear import LinearMap, Target
from eigsource._fit.solve.solver import Alpha, Solution, Solver
from eigsource._fit.unknown.penalty import Quadratic

STRONGEST = 8  # the largest response is that of one of so many lowest modes


class Restriction:
    """A map restricted to f = shapesᵀ a, and reduced to a small `matrix` by a QR factorisation of A shapesᵀ:

    |A f − rows|² + rest  =  |matrix a − reduced rows|² + reduced rest.
    """

    def __init__(self, map: LinearMap, shapes: np.ndarray) -> None:
        self.map, self.shapes = map, shapes

    @functools.cached_property
    def _factors(self) -> tuple[np.ndarray, np.ndarray]:
        return np.linalg.qr(self.map.apply(self.shapes.T))

    @property
    def matrix(self) -> np.ndarray:
        return self._factors[1]

    @functools.cached_property
    def strength(self) -> float:
        """The root mean square of the response to a unit source."""
        return float(self.map.strength(self.shapes[:STRONGEST].T).max())

    def project(self, rows: np.ndarray) -> np.ndarray:
        return self._factors[0].T @ rows

    def lift(self, reduced: np.ndarray) -> np.ndarray:
        """The transpose of `project`."""
        return self._factors[0] @ reduced

    def predict(self, amplitudes: np.ndarray, which: np.ndarray | None = None) -> np.ndarray:
        return self.map.predict(self.shapes.T @ amplitudes, which)

    def reduce(self, target: Target) -> Target:
        reduced = self.project(target.rows)
        return Target(reduced, target.rest + float(np.sum((target.rows - self.lift(reduced)) ** 2)))


class Subspace(Solver):
    """`prior` is the inverse square root of the `penalty` among the shapes. Parts have none, and take alpha = 0."""

    def __init__(self, restriction: Restriction, prior: np.ndarray, penalty: Quadratic | None = None) -> None:
        self.restriction, self.prior, self.map, self.modes = restriction, prior, restriction.map, len(prior)
        if penalty is not None:
            self.penalty = penalty
        self.left, self.singular, self.right = np.linalg.svd(restriction.matrix @ prior, full_matrices=False)
        self._curves = Curves(self.singular, 0 * self.singular, 0.0, self.map.count)

    def with_penalty(self, penalty: Quadratic) -> "Subspace":
        shapes = self.restriction.shapes
        upper = scipy.linalg.cholesky(shapes @ penalty.apply(shapes.T))
        return Subspace(self.restriction, scipy.linalg.solve_triangular(upper, np.eye(len(upper))), penalty)

    def curves(self, reduced: Target) -> Curves:
        return Curves(self.singular, self.left.T @ reduced.rows, reduced.rest, self.map.count, like=self._curves)

    def inverse(self, alpha: float) -> np.ndarray:
        """The matrix that takes reduced rows to the amplitudes."""
        return (self.directions * (self.singular / (self.singular**2 + alpha))) @ self.left.T

    def solve(self, target: Target, alpha: Alpha, near: float | None = None, progress: bool = False) -> Solution:
        curves = self.curves(self.restriction.reduce(target))
        alpha = alpha(curves) if callable(alpha) else alpha
        return Solution(curves, alpha, self.amplitudes_at(curves, alpha) @ self.restriction.shapes)

    def amplitudes_at(self, curves: Curves, alpha: float) -> np.ndarray:
        return self.directions @ (curves.projections * self.singular / (self.singular**2 + alpha))

    def minimise(
        self, alpha: float, rows: np.ndarray, pull: np.ndarray | None = None, rough: bool = False
    ) -> np.ndarray:
        amplitudes = self.inverse(alpha) @ self.restriction.project(rows)
        return self.restriction.shapes.T @ (amplitudes if pull is None else amplitudes + self._pulled(alpha, pull))

    def repeated(self, alpha: float, rows: np.ndarray, start: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
        fixed = self.minimise(alpha, rows)
        return lambda pull: fixed + self.restriction.shapes.T @ self._pulled(alpha, pull)

    def predict(self, coefficients: np.ndarray, which: np.ndarray | None = None) -> np.ndarray:
        return self.restriction.predict(self.amplitudes(coefficients), which)

    def singular_readings(self) -> tuple[np.ndarray, np.ndarray]:
        return self.singular, self.restriction.predict(self.directions) ** 2

    def amplitudes(self, coefficients: np.ndarray) -> np.ndarray:
        support = self.map.unknown.support
        if support is None:
            return coefficients
        return self.restriction.shapes @ (support.pencil.mass @ coefficients) / support.volume

    @functools.cached_property
    def directions(self) -> np.ndarray:
        return self.prior @ self.right.T

    @functools.cached_property
    def unseen(self) -> np.ndarray:
        """The prior's covariance in the directions that the data do not see."""
        root = self.prior - self.directions @ self.right
        return root @ root.T

    def _pulled(self, alpha: float, pull: np.ndarray) -> np.ndarray:
        """The amplitudes that a pull adds. Only the penalty resists it in the directions that the data do not see."""
        pull = self.prior.T @ (self.restriction.shapes @ pull)
        along = self.right @ pull
        seen = self.directions @ (along / (self.singular**2 + alpha)[:, None])
        return seen if len(along) == len(pull) else seen + self.prior @ (pull - self.right.T @ along) / alpha
