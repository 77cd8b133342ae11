"""SciPy's SuperLU: the faster on small meshes and in 1D, and there on every platform."""

import re

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import splu

from eigsource._sparse.failures import not_definite, out_of_memory

# A failed allocation is a RuntimeError that says so, or a SystemError if its size overflowed into a negative status.
_NO_MEMORY = re.compile(r"alloc|memory|expand|invalid arguments", re.IGNORECASE)
_SMALL_ENTRIES = 300_000  # below, the supernodes are small, and a narrow panel of columns is the faster by a quarter
_NARROW_PANEL = 3


class SuperLU:
    """The LU factors of K + shift M, without pivoting, on a symmetric ordering."""

    def __init__(self, stiffness: sp.csr_array, mass: sp.csr_array, shift: float) -> None:
        matrix = sp.csc_matrix(stiffness + shift * mass)
        panel = _NARROW_PANEL if matrix.nnz < _SMALL_ENTRIES else None
        try:
            self._lu = splu(
                matrix, "MMD_AT_PLUS_A", diag_pivot_thresh=0, panel_size=panel, options={"SymmetricMode": True}
            )
        except (RuntimeError, SystemError) as error:
            if _NO_MEMORY.search(str(error)):
                raise out_of_memory() from None
            if "singular" in str(error):
                raise not_definite() from None
            raise

    def is_definite(self) -> bool:
        """Whether all pivots are positive and on the diagonal. It takes a copy of U."""
        return bool(self._lu.U.diagonal().min() > 0 and (self._lu.perm_r == self._lu.perm_c).all())

    def solve(self, right: np.ndarray) -> np.ndarray:
        # The matrix is symmetric, and for a few columns the transposed solve is the faster by a quarter.
        transposed = right.ndim == 1 or right.shape[1] < 3
        try:
            return self._lu.solve(right, "T" if transposed else "N")
        except RuntimeError as error:
            if _NO_MEMORY.search(str(error)):
                raise out_of_memory() from None
            raise
