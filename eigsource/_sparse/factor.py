"""Solves with a sparse matrix: by factors from the library that suits it, or on a large 3D mesh by multigrid."""

import atexit
import functools
import logging
import math
import os
import threading
import time
import weakref
from concurrent.futures import Future, wait

import numpy as np
import scipy.sparse as sp

from eigsource import _limits
from eigsource._sparse import supernodal
from eigsource._sparse.failures import not_definite, out_of_memory
from eigsource._sparse.multigrid import Multigrid
from eigsource._sparse.superlu import SuperLU
from eigsource._sparse.supernodal import Supernodal

_log = logging.getLogger("eigsource")
# The mean number of entries in a row tells how the factors will fill in, also for matrices without a mesh.
_PLANE_ROW = 4.5  # 1D elements have 3 or 4, and no fill
_SOLID_ROW = 12.0  # triangles have 7 or 11.5, and tetrahedra 15 or 28
# The unknowns from which the supernodal method is the faster, for the factorisations and solves of one basis.
_SUPERNODAL_PLANE = 25_000
_SUPERNODAL_SOLID = 2_000
_ITERATED = 40_000  # unknowns from which multigrid can repay its start-up
_FACTORS_COST = 20.0  # iterations that cost as much as the factors and their solves, per root of the mesh's width
_SLOWEST_PACE = 40.0  # iterations for a digit. Beyond, even a mesh above the limit for factors has them tried
_FULL_ACCURACY = 1e-14  # in the energy norm; the residual is then rounding, as with factors
_BASIS_SOLVES = 15  # to full accuracy, which cost as much as the ever looser solves of a reduced basis
_QUIET_SECONDS = 3.0  # a factorisation that takes longer says that it is running
_PARTING_SECONDS = 2.0  # the longest wait at exit for factorisations that were begun, but turned out not to be needed


def is_solid(stiffness: sp.csr_array, mass: sp.csr_array) -> bool:
    """Whether the unknowns are coupled as on a 3D mesh."""
    return _row_length(stiffness, mass) > _SOLID_ROW


def _row_length(stiffness: sp.csr_array, mass: sp.csr_array) -> float:
    return max(stiffness.nnz, mass.nnz) / mass.shape[0]


def _width(matrix: sp.csr_array) -> float:
    """The unknowns in one layer of cells across the mesh: all of them, over the layers from one end to the other."""
    from scipy.sparse.csgraph import breadth_first_order

    end = breadth_first_order(matrix, 0, return_predecessors=False)[-1]
    order, before = breadth_first_order(matrix, end)
    node, layers = order[-1], 1
    while node != end:
        node, layers = before[node], layers + 1
    return matrix.shape[0] / layers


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
    """The inverse of the positive definite K + shift M.

    Its factors are made in the background, so several can be in the making at once. A 3D mesh also gives `linear`,
    the interpolation from its linear elements. A solve then iterates, where that costs less than the factors would.
    """

    def __init__(
        self, stiffness: sp.csr_array, mass: sp.csr_array, shift: float, linear: sp.csr_array | None = None
    ) -> None:
        self._terms, self._linear = (stiffness, mass, shift), linear
        self._holder: _Holder | None = None
        self._wants_factors = linear is None or mass.shape[0] < _ITERATED
        self._keeps_pace: dict[float, bool] = {}
        self._lock = threading.Lock()

    @property
    def favours_blocks(self) -> bool:
        """Whether a column of a wide block costs much less to solve than one of a narrow block."""
        return _method(*self._terms[:2]) is Supernodal

    def start(self) -> None:
        """Begin to factorise, and solve by the factors from now on. For a caller with very many solves."""
        self._wants_factors = True
        self.prepare()

    def solve(self, right: np.ndarray, tolerance: float = 0.0, repeats: int = _BASIS_SOLVES) -> np.ndarray:
        """(K + shift M)⁻¹ right, for `right` of shape (n,) or (n, columns).

        A relative error of `tolerance` in the energy norm will do. The caller makes about `repeats` such solves.
        """
        if right.size and self.iterates(right.size // len(right), repeats):
            solution = self._iterated(right.reshape(len(right), -1), max(tolerance, _FULL_ACCURACY))
            if solution is not None:
                return solution.reshape(right.shape)
        return self._finished().solve(right)

    def check_definite(self) -> None:
        if not self._finished().is_definite():
            raise not_definite()

    def iterates(self, columns: int, repeats: int = _BASIS_SOLVES) -> bool:
        """Whether such solves cost less by multigrid. Earlier ones do not count, so the digits are repeatable."""
        if self._wants_factors:
            return False
        with self._lock:
            if self._terms[1].shape[0] > _limits.FACTORISED_UNKNOWNS:
                pace = _SLOWEST_PACE
            else:
                pace = self._cost_of_factors / (columns * repeats) / -math.log10(_FULL_ACCURACY)
            if pace not in self._keeps_pace:
                self._keeps_pace[pace] = pace > 1 and self._multigrid.keeps_pace(pace)
            return self._keeps_pace[pace]

    @functools.cached_property
    def _cost_of_factors(self) -> float:
        """In iterations. A thin plate or a rod has far less fill than a cube of as many unknowns."""
        return _FACTORS_COST * math.sqrt(_width(self._terms[1]))

    @functools.cached_property
    def _multigrid(self) -> Multigrid:
        stiffness, mass, shift = self._terms
        return Multigrid(sp.csr_array(stiffness + shift * mass), sp.csr_array(self._linear))

    def _iterated(self, columns: np.ndarray, tolerance: float) -> np.ndarray | None:
        """None if a column converges far more slowly than the trial did."""
        solution, most = np.empty(columns.shape, order="F"), round(2 * _SLOWEST_PACE * -math.log10(_FULL_ACCURACY))
        for number, column in enumerate(columns.T):
            solved = self._multigrid.solve(column, tolerance, most)
            if solved is None:
                return None
            solution[:, number] = solved
        return solution

    def prepare(self) -> Future[SuperLU | Supernodal]:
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

    def _finished(self) -> SuperLU | Supernodal:
        factors = self.prepare()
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
