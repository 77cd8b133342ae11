"""A sparse factorisation, made in the background by the library that suits the matrix."""

import atexit
import logging
import os
import threading
import time
import weakref
from concurrent.futures import Future, wait

import numpy as np
import scipy.sparse as sp

from eigsource._sparse import supernodal
from eigsource._sparse.failures import not_definite, out_of_memory
from eigsource._sparse.superlu import SuperLU
from eigsource._sparse.supernodal import Supernodal

_log = logging.getLogger("eigsource")
# The mean number of entries in a row tells how the factors will fill in, also for matrices without a mesh.
_PLANE_ROW = 4.5  # 1D elements have 3 or 4, and no fill
_SOLID_ROW = 12.0  # triangles have 7 or 11.5, and tetrahedra 15 or 28
# The unknowns from which the supernodal method is the faster, for the factorisations and solves of one basis.
_SUPERNODAL_PLANE = 25_000
_SUPERNODAL_SOLID = 2_000
_QUIET_SECONDS = 3.0  # a factorisation that takes longer says that it is running
_PARTING_SECONDS = 2.0  # the longest wait at exit for factorisations that were begun, but turned out not to be needed


def is_solid(stiffness: sp.csr_array, mass: sp.csr_array) -> bool:
    """Whether the unknowns are coupled as on a 3D mesh."""
    return _row_length(stiffness, mass) > _SOLID_ROW


def _row_length(stiffness: sp.csr_array, mass: sp.csr_array) -> float:
    return max(stiffness.nnz, mass.nnz) / mass.shape[0]


def _method(stiffness: sp.csr_array, mass: sp.csr_array) -> type[SuperLU | Supernodal]:
    least = _SUPERNODAL_SOLID if is_solid(stiffness, mass) else _SUPERNODAL_PLANE
    fills_in = mass.shape[0] >= least and _row_length(stiffness, mass) > _PLANE_ROW
    return Supernodal if fills_in and supernodal.is_usable() else SuperLU


class _Holder(threading.Thread):
    """Makes the factors, and keeps them until it is released.

    SciPy frees SuperLU's memory only in the thread that allocated it, and leaks it otherwise.
    """

    def __init__(self, stiffness: sp.csr_array, mass: sp.csr_array, shift: float) -> None:
        super().__init__(daemon=True)
        self._terms = stiffness, mass, shift
        self.factors: Future[SuperLU | Supernodal] = Future()
        self.released = threading.Event()

    def run(self) -> None:
        stiffness, mass, shift = self._terms
        try:
            self.factors.set_result(_method(stiffness, mass)(stiffness, mass, shift))
        except BaseException as error:  # a panic in Rust is no Exception, and whoever waits must hear of it
            self.factors.set_exception(out_of_memory() if isinstance(error, MemoryError) else error)
            self.released.set()  # the next use tries again: there may be memory by then
            return
        self.released.wait()
        self.factors = Future()  # drops the factors, in this thread


class Factor:
    """The factors of the positive definite K + shift M. Several can be in the making at once."""

    def __init__(self, stiffness: sp.csr_array, mass: sp.csr_array, shift: float) -> None:
        self._terms = stiffness, mass, shift
        self._holder: _Holder | None = None
        self._lock = threading.Lock()

    @property
    def favours_blocks(self) -> bool:
        """Whether a column of a wide block costs much less to solve than one of a narrow block."""
        return _method(*self._terms[:2]) is Supernodal

    def start(self) -> Future[SuperLU | Supernodal]:
        """Begin to factorise, unless that is done or under way."""
        with self._lock:
            if self._holder is not None:
                factors = self._holder.factors  # read first: it is replaced only after the release
                if not self._holder.released.is_set():
                    return factors
            self._holder = _Holder(*self._terms)
            factors = self._holder.factors
            self._holder.start()
            weakref.finalize(self, self._holder.released.set)
            return factors

    def solve(self, right: np.ndarray) -> np.ndarray:
        """(K + shift M)⁻¹ right, for `right` of shape (n,) or (n, columns)."""
        return self._finished().solve(right)

    def check_definite(self) -> None:
        if not self._finished().is_definite():
            raise not_definite()

    def _finished(self) -> SuperLU | Supernodal:
        factors = self.start()
        if not factors.done() and wait([factors], _QUIET_SECONDS).not_done:
            _log.info(f"factorising a sparse matrix of {self._terms[1].shape[0]:,} unknowns, which can take minutes")
        return factors.result()


@atexit.register
def _release_all() -> None:
    """SciPy raises a stray TypeError if a thread that holds factors is discarded, at exit or in a fork."""
    holders = [thread for thread in threading.enumerate() if isinstance(thread, _Holder)]
    for holder in holders:
        holder.released.set()
    deadline = time.monotonic() + _PARTING_SECONDS
    for holder in holders:
        holder.join(max(deadline - time.monotonic(), 0.0))


if hasattr(os, "register_at_fork"):
    os.register_at_fork(before=_release_all)
