"""The fit on the whole mesh for few rows of data, by the representer method.

The minimiser of |A f − y|² + alpha fᵀR f is R⁻¹Aᵀ (A R⁻¹ Aᵀ + alpha)⁻¹ y. One SVD of a small matrix serves every
alpha, and nothing is truncated. A R⁻¹ Aᵀ itself would lose the small singular values to rounding, so the rows of A
are first made orthonormal: Aᵀ = Q T.
"""

import functools
from typing import NamedTuple

import numpy as np

from eigsource._fit.solve.curves import Curves
from eigsource._fit.solve.linear import LinearMap, Target
from eigsource._fit.solve.solver import Alpha, Solution, Solver
from eigsource._fit.unknown.penalty import Quadratic

_ROUNDING = 1e-15  # of an eigenvalue of QᵀR⁻¹Q, over the largest


class _Singular(NamedTuple):
    """A Z = left · diag(values), for the `representers` Z, which are orthonormal under R."""

    left: np.ndarray
    values: np.ndarray
    representers: np.ndarray


class DataSpace(Solver):
    def __init__(self, map: LinearMap, penalty: Quadratic, rows: tuple[np.ndarray, np.ndarray] | None = None) -> None:
        self.map, self.penalty, self.modes = map, penalty, map.unknown.size
        self._rows = rows or np.linalg.qr(map.dense.T)

    def with_penalty(self, penalty: Quadratic) -> "DataSpace":
        return DataSpace(self.map, penalty, self._rows)

    @functools.cached_property
    def _singular(self) -> _Singular:
        orthonormal, triangle = self._rows
        solved = self.penalty.solve(orthonormal)
        squares, vectors = np.linalg.eigh(orthonormal.T @ solved)
        kept = squares > _ROUNDING * squares[-1]
        roots, vectors = np.sqrt(squares[kept]), vectors[:, kept]
        left, values, right = np.linalg.svd(triangle.T @ (vectors * roots), full_matrices=False)
        return _Singular(left, values, solved @ (vectors / roots @ right.T))

    def solve(self, target: Target, alpha: Alpha, near: float | None = None, progress: bool = False) -> Solution:
        left, values, _ = self._singular
        projections = left.T @ target.rows
        rest = target.rest + np.sum((target.rows - left @ projections) ** 2)
        curves = Curves(values, projections, rest, self.map.count)
        alpha = alpha(curves) if callable(alpha) else alpha
        return Solution(curves, alpha, self.minimise(alpha, target.rows[:, None])[:, 0])

    def singular_readings(self) -> tuple[np.ndarray, np.ndarray]:
        return self._singular.values, self.map.predict(self._singular.representers) ** 2

    def minimise(
        self, alpha: float, rows: np.ndarray, pull: np.ndarray | None = None, rough: bool = False
    ) -> np.ndarray:
        """By the Woodbury identity, (AᵀA + alpha R)⁻¹ = Z (s² + alpha)⁻¹ Zᵀ + (R⁻¹ − Z Zᵀ)/alpha."""
        left, values, representers = self._singular
        filters = (values / (values**2 + alpha))[:, None]
        amplitudes = filters * (left.T @ rows)
        if pull is None:
            return representers @ amplitudes
        along = representers.T @ pull
        unseen = self.penalty.solve(pull) - representers @ along
        # A unseen is 0 but for rounding, which a small alpha would amplify, so that is fitted away.
        unseen -= representers @ (filters * (left.T @ (self.map.dense @ unseen)))
        return unseen / alpha + representers @ (amplitudes + along / (values**2 + alpha)[:, None])
