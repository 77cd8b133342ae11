"""Tikhonov regularisation on the whole mesh for few rows of data, by the representer method.

The minimiser of |A f − y|² + alpha fᵀR f is R⁻¹Aᵀ (A R⁻¹ Aᵀ + alpha)⁻¹ y. One eigen-decomposition of that
small matrix serves every alpha, and nothing is truncated.
"""

import functools
from collections.abc import Callable

import numpy as np

from eigsource._fit.misfit import Misfit
from eigsource._fit.penalty import Quadratic
from eigsource._fit.probes import normals
from eigsource._fit.rules import Curves

_ROUNDING = 1e-15  # of an eigenvalue, over the largest


class DataSpace:
    def __init__(self, misfit: Misfit, penalty: Quadratic) -> None:
        self.misfit, self.penalty, self._matrix = misfit, penalty, misfit.dense

    def with_penalty(self, penalty: Quadratic) -> "DataSpace":
        return DataSpace(self.misfit, penalty)

    @functools.cached_property
    def _decomposed(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The representers R⁻¹Aᵀ, and the eigenvalues and eigenvectors of A R⁻¹ Aᵀ."""
        representers = self.penalty.solve(self._matrix.T)
        squares, vectors = np.linalg.eigh(self._matrix @ representers)
        kept = squares > _ROUNDING * squares[-1]
        return representers, squares[kept], vectors[:, kept]

    def curves(self) -> Curves:
        misfit, (_, squares, vectors) = self.misfit, self._decomposed
        projections = vectors.T @ misfit.data
        rest = misfit.rest + np.sum((misfit.data - vectors @ projections) ** 2)
        return Curves(np.sqrt(squares), projections, rest, misfit.count)

    def minimise(
        self, alpha: float, data: np.ndarray, pull: np.ndarray | None = None, rough: bool = False
    ) -> np.ndarray:
        """For each column, the minimiser of |A f − data|² + alpha fᵀR f − 2 pullᵀf. It is never rough."""
        (representers, squares, vectors), pulled = self._decomposed, 0.0
        if pull is not None:
            pulled = self.penalty.solve(pull) / alpha
            data = data - self._matrix @ pulled
        weights = vectors @ (vectors.T @ data / (squares + alpha)[:, None])
        return pulled + representers @ weights

    def sample(self, alpha: float, pulls: np.ndarray) -> np.ndarray:
        """The minimisers for white noise as data, and √alpha times the `pulls`."""
        return self.minimise(alpha, normals(self.misfit.rows, pulls.shape[1], 1), np.sqrt(alpha) * pulls)

    def repeated(self, alpha: float, data: np.ndarray, start: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
        """`minimise` as a function of the pull alone."""
        return functools.partial(self.minimise, alpha, data)
