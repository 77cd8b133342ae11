"""rslab's supernodal LDLᵀ, for meshes whose factors fill in. Its digits do not depend on the number of threads."""

import contextlib
import functools
import importlib
import logging
import os
import sys
import threading
from concurrent.futures import Future
from types import ModuleType
from typing import Any

import numpy as np
import scipy.sparse as sp

from eigsource._errors import AccuracyError
from eigsource._machine import available_memory, cores
from eigsource._sparse.failures import not_definite, out_of_memory

_BACKWARD_ERROR = 1e-12  # the most that a solve may have, on the matrix scaled to a unit diagonal; 1e-15 is usual
_DISSECT_FROM = 2e4  # flops for each entry of the triangle, from which nested dissection saves more than it costs
_LARGE_BYTES = 10**9  # larger factorisations take turns, or each would count on the same free memory
_LEAST_SUPERNODE = 8  # columns. With the library's 16, the zeros that fill them slow a solve in 2D by a sixth
_KEPT_ANALYSES = 2
_MOST_THREADS = 8  # a sweep runs several factorisations at once, each with its own

_log = logging.getLogger("eigsource")
_loading, _analysing, _large = threading.Lock(), threading.Lock(), threading.Lock()


def is_usable() -> bool:
    """Whether rslab loads, and is safe to use in this process."""
    with _loading:
        return _rslab() is not None


class Supernodal:
    """The LDLᵀ factors of K + shift M. Every solve is checked by its residual."""

    def __init__(self, stiffness: sp.csr_array, mass: sp.csr_array, shift: float) -> None:
        self._matrix = _on_joint_pattern(stiffness, mass, shift)
        diagonal = self._matrix.diagonal()
        if not diagonal.min() > 0:
            raise not_definite()
        self._root_diagonal = np.sqrt(diagonal)[:, None]
        self._ldlt = factorise(sp.triu(self._matrix, format="csr"))
        if not self.is_definite():
            raise not_definite()

    def is_definite(self) -> bool:
        positive, _, _ = self._ldlt.inertia
        return bool(positive == self._matrix.shape[0])

    def solve(self, right: np.ndarray) -> np.ndarray:
        columns = np.asarray(right, dtype=float).reshape(len(right), -1)
        if not columns.size:
            return np.zeros(right.shape)
        solution = self._ldlt.solve_many(columns)
        self._check(solution, columns)
        return solution.reshape(right.shape)

    def _check(self, solution: np.ndarray, right: np.ndarray) -> None:
        """‖D⁻¹(A x − b)‖ ≤ tolerance ‖D x‖ for each column, with D² the diagonal of A."""
        residual = self._matrix @ solution
        residual -= right
        residual /= self._root_diagonal
        is_small = _norms(residual) <= _BACKWARD_ERROR * _norms(solution * self._root_diagonal)
        if not is_small.all() and np.isfinite(right[:, ~is_small]).all(axis=0).any():
            raise AccuracyError(
                "a solve by the library rslab failed the check of its residual. Remove it (pip uninstall rslab) "
                "to use the slower SuperLU."
            )


def forget_analyses() -> None:
    _analysis.cache_clear()


def _on_joint_pattern(stiffness: sp.csr_array, mass: sp.csr_array, shift: float) -> sp.csr_array:
    """K + shift M, with an entry wherever K or M has one. A plain sum drops zeros, so its pattern would vary."""
    both = stiffness + 1j * mass
    both.sum_duplicates()
    return sp.csr_array((both.data.real + shift * both.data.imag, both.indices, both.indptr), shape=both.shape)


def factorise(upper: sp.csr_array) -> Any:
    """The factors of a symmetric matrix, from its upper triangle with sorted indices."""
    with _analysing:  # the other shifts wait for it
        analysis = _analysis(upper.indices.tobytes(), upper.indptr.tobytes(), upper.indices.dtype)
    threads = _threads()
    needed = analysis.memory_plan(threads=threads)["factor_peak_bytes"]
    with _large if needed > _LARGE_BYTES else contextlib.nullcontext():
        available = available_memory()
        if needed > available:  # checked first, since a failed allocation in rslab ends the process
            raise out_of_memory(f"needs {needed / 1e9:,.1f} GB of memory, and {available / 1e9:,.1f} GB are free")
        try:
            return analysis.factor(upper.data, threads=threads)  # also the lower triangle by columns, as rslab takes it
        except RuntimeError:  # a pivot is 0
            raise not_definite() from None


@functools.lru_cache(_KEPT_ANALYSES)
def _analysis(indices: bytes, indptr: bytes, index_type: np.dtype) -> Any:
    """The ordering and symbolic factorisation of a pattern, shared by all shifts and all pencils that have it.

    The ordering is minimum fill, which is quick and the best in 2D, or nested dissection where that pays.
    """
    rows, starts = np.frombuffer(indices, index_type), np.frombuffer(indptr, index_type)
    pattern = sp.csc_array((np.ones(len(rows)), rows, starts))
    analyse = functools.partial(_rslab().analyze, pattern, path="ldlt", nemin=_LEAST_SUPERNODE, threads=_threads())
    by_minimum_fill = analyse(ordering="amf")
    if _flops(by_minimum_fill) < _DISSECT_FROM * pattern.nnz:
        return by_minimum_fill
    return min(by_minimum_fill, analyse(ordering="metis"), key=_flops)


@functools.cache
def _rslab() -> Any:
    """The library, loaded by a thread that never ends; None if that cannot be done.

    Once the thread that loaded it has ended, its allocator crashes in the next thread that gets the same identity
    (microsoft/mimalloc#1287). If it was loaded before, nothing tells whether that thread is still there. In a forked
    process it is not, and nor are the library's own workers.
    """
    if sys.modules.get("rslab"):
        _log.info("rslab was loaded before eigsource needed it, which is not safe, so the slower SuperLU is used")
        return None
    loaded: Future[ModuleType] = Future()

    def load_and_stay() -> None:
        try:
            loaded.set_result(importlib.import_module("rslab"))
        except BaseException as error:  # a panic in Rust is no Exception, and whoever waits must hear of it
            loaded.set_exception(error)
        else:
            threading.Event().wait()

    threading.Thread(target=load_and_stay, name="rslab-loader", daemon=True).start()
    if error := loaded.exception():
        _log.info(f"rslab cannot be loaded ({error}), so the slower SuperLU is used")
        return None
    return loaded.result()


def _threads() -> int:
    return min(cores(), _MOST_THREADS)


def _flops(analysis: Any) -> float:
    return float(analysis.estimate_memory()["factor_flops"])


def _norms(columns: np.ndarray) -> np.ndarray:
    """The maximum norm of each column."""
    return np.abs(columns.T, order="C").max(axis=1)  # several times faster than down the columns


def _after_fork() -> None:
    global _loading
    _loading = threading.Lock()  # the thread that held it may be gone
    _rslab.cache_clear()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_after_fork)
