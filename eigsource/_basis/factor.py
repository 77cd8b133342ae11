"""A sparse factorisation, made in the background."""

import atexit
import os
import threading
import weakref
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import splu

from eigsource._errors import InputError, MemoryShortage


def symmetric_lu(matrix: sp.csc_matrix) -> Any:
    """SuperLU without pivoting, on a symmetric ordering."""
    return splu(matrix, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})


def not_definite() -> InputError:
    return InputError(
        "A must be positive semi-definite and M positive definite, and they are not. Check their signs, "
        "and condense fixed-value unknowns out of both."
    )


class _Holder(threading.Thread):
    """Makes the factors, and keeps them until it is released.

    SciPy frees SuperLU's memory only in the thread that allocated it, and leaks it otherwise.
    """

    def __init__(self, matrix: sp.csr_array) -> None:
        super().__init__(daemon=True)
        self.content: Any = matrix
        self.ready, self.released = threading.Event(), threading.Event()

    def run(self) -> None:
        try:
            self.content = symmetric_lu(sp.csc_matrix(self.content))
        except Exception as error:  # handed to whoever waits
            self.content = error
        self.ready.set()
        self.released.wait()
        self.content = None


class Factor:
    """The LU factors of the positive definite K + shift M. Several can be in the making at once."""

    def __init__(self, stiffness: sp.csr_array, mass: sp.csr_array, shift: float) -> None:
        self._terms = stiffness, mass, shift
        self._holder: _Holder | None = None
        self._lock = threading.Lock()

    def start(self) -> _Holder:
        with self._lock:
            if self._holder is None or self._holder.released.is_set():
                stiffness, mass, shift = self._terms
                self._holder = _Holder(stiffness + shift * mass)
                self._holder.start()
                weakref.finalize(self, self._holder.released.set)
            return self._holder

    def solve(self, right: np.ndarray) -> np.ndarray:
        factors = None
        while factors is None:
            holder = self.start()
            holder.ready.wait()
            factors = holder.content
        if isinstance(factors, MemoryError):
            raise MemoryShortage("the sparse factorisation ran out of memory. Use a coarser mesh or degree = 1.")
        if isinstance(factors, Exception):
            raise not_definite()
        # The matrix is symmetric, and for a few columns SuperLU's transposed solve is the faster by a quarter.
        return factors.solve(right, "T" if right.ndim == 1 or right.shape[1] < 3 else "N")


@atexit.register
def _release_all() -> None:
    """SciPy raises a stray TypeError if a thread that holds factors is discarded, at exit or in a fork."""
    for thread in threading.enumerate():
        if isinstance(thread, _Holder):
            thread.released.set()
            if thread.ready.is_set():
                thread.join()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(before=_release_all)
