"""Tikhonov regularisation on the whole mesh for few rows of data, by the representer method.

The minimiser of |A f − y|² + alpha fᵀR f is R⁻¹Aᵀ (A R⁻¹ Aᵀ + alpha)⁻¹ y. One SVD of a small matrix serves every
alpha, and nothing is truncated. A R⁻¹ Aᵀ itself would lose the small singular values to rounding, so the rows of A
are first made orthonormal: Aᵀ = Q T.
"""

import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from eigsource._fit.draws import normals
from eigsource._fit.infer.rules import Curves
from eigsource._fit.map.penalty import Quadratic
from eigsource._fit.map.separable import Misfit

_ROUNDING = 1e-15  # of an eigenvalue of QᵀR⁻¹Q, over the largest


class _Singular(NamedTuple):
    """A representers = left · diag(values), and the representers are orthonormal under R."""

    left: np.ndarray
    values: np.ndarray
    representers: np.ndarray


class DataSpace:
    def __init__(self, misfit: Misfit, penalty: Quadratic, rows: tuple[np.ndarray, np.ndarray] | None = None) -> None:
        self.misfit, self.penalty = misfit, penalty
        self._rows = rows or np.linalg.qr(misfit.dense.T)

    def with_penalty(self, penalty: Quadratic) -> "DataSpace":
        return DataSpace(self.misfit, penalty, self._rows)

    @functools.cached_property
    def _singular(self) -> _Singular:
        orthonormal, triangle = self._rows
        solved = self.penalty.solve(orthonormal)
        squares, vectors = np.linalg.eigh(orthonormal.T @ solved)
        kept = squares > _ROUNDING * squares[-1]
        roots, vectors = np.sqrt(squares[kept]), vectors[:, kept]
        left, values, right = np.linalg.svd(triangle.T @ (vectors * roots), full_matrices=False)
        return _Singular(left, values, solved @ (vectors / roots @ right.T))

    def curves(self) -> Curves:
        misfit, (left, values, _) = self.misfit, self._singular
        projections = left.T @ misfit.data
        return Curves(values, projections, misfit.rest + np.sum((misfit.data - left @ projections) ** 2), misfit.count)

    def minimise(
        self, alpha: float, data: np.ndarray, pull: np.ndarray | None = None, rough: bool = False
    ) -> np.ndarray:
        """For each column, the minimiser of |A f − data|² + alpha fᵀR f − 2 pullᵀf. It is never rough."""
        left, values, representers = self._singular
        amplitudes = (values / (values**2 + alpha))[:, None] * (left.T @ data)
        if pull is None:
            return representers @ amplitudes
        # The data resist the pull along the representers. The rest is invisible to them but for its rounding,
        # which a small alpha would amplify, so that is fitted away.
        along = representers.T @ pull
        rest = self.penalty.solve(pull) - representers @ along
        rest -= representers @ (left.T @ (self.misfit.dense @ rest) * (values / (values**2 + alpha))[:, None])
        return rest / alpha + representers @ (amplitudes + along / (values**2 + alpha)[:, None])

    def sample(self, alpha: float, pulls: np.ndarray) -> np.ndarray:
        """The minimisers for white noise as data, and √alpha times the `pulls`."""
        return self.minimise(alpha, normals(self.misfit.rows, pulls.shape[1], 1), np.sqrt(alpha) * pulls)

    def repeated(self, alpha: float, data: np.ndarray, start: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
        """`minimise` as a function of the pull alone."""
        return functools.partial(self.minimise, alpha, data)
