"""The one type that the kernels see: eigenvalues with M-orthonormal modes."""

from dataclasses import dataclass

import numpy as np
import scipy.linalg
from numpy.linalg import LinAlgError, cholesky, svd

from eigsource._basis.pencil import Pencil
from eigsource._basis.scale import SAFE_SHIFT
from eigsource._sparse.failures import not_definite


@dataclass(frozen=True, eq=False, repr=False)
class Basis:
    """Ascending `eigenvalues` (m,) and `modes` (m, n), one mode a row, with modes M modesᵀ = I.

    A reduced basis also carries the eigen-decomposition of a smaller space inside it: the
    `coarse_eigenvalues` (m',) and the `coarse_modes` (m', m) in terms of `modes`. How much an answer
    changes between the two estimates its error. Both are empty if the basis is exact.
    """

    eigenvalues: np.ndarray
    modes: np.ndarray
    coarse_eigenvalues: np.ndarray
    coarse_modes: np.ndarray

    @classmethod
    def exact(cls, eigenvalues: np.ndarray, modes: np.ndarray) -> "Basis":
        return cls(eigenvalues, np.ascontiguousarray(modes), np.empty(0), np.empty((0, len(eigenvalues))))

    def __repr__(self) -> str:
        return f"<Basis: {self.modes.shape[0]} modes of {self.modes.shape[1]:,} unknowns>"


def diagonalise(pencil: Pencil, projected: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The eigenvalues of K projected on an M-orthonormal set, and the eigenvectors as rows.

    `eigh` would put an error of eps × top on every eigenvalue. Through the singular values of a Cholesky
    factor it is eps × sqrt(top × scale) on the low ones, which decide the answer.
    """
    shift = pencil.scale + SAFE_SHIFT * pencil.floor
    try:
        factor = cholesky((projected + projected.T) / 2 + shift * np.eye(len(projected))).T
    except LinAlgError:
        raise not_definite() from None
    try:
        _, roots, vectors = svd(factor)
    except LinAlgError:
        _, roots, vectors = scipy.linalg.svd(factor, lapack_driver="gesvd")
    return snapped(pencil, roots[::-1] ** 2 - shift), np.ascontiguousarray(vectors[::-1])


def snapped(pencil: Pencil, eigenvalues: np.ndarray) -> np.ndarray:
    """Eigenvalues that are 0 up to rounding, made exactly 0."""
    return np.where(eigenvalues < pencil.floor, 0.0, eigenvalues)


def polished(pencil: Pencil, modes: np.ndarray) -> Basis:
    """An exact basis from computed eigenvectors, with low eigenvalues as accurate as the matrices allow."""
    loads = (pencil.stiffness @ modes.T).T
    if pencil.is_wide:
        eigenvalues, rotation = diagonalise(pencil, modes @ loads.T)
        return Basis.exact(eigenvalues, rotation @ modes)
    quotients = np.einsum("jn,jn->j", modes, loads)
    del loads
    order = np.argsort(quotients, kind="stable")
    return Basis.exact(snapped(pencil, quotients[order]), modes[order])
