"""The reduced basis of each of many small dense pencils, on the same rational Krylov space as on a mesh.

That takes a Cholesky factorisation for each shift and a few dozen solves, a small part of the cost of all eigenpairs.
"""

import ctypes
import functools
import math
from typing import Any, NamedTuple

import numpy as np

from eigsource._kernels.jit import kernel


class Pencils(NamedTuple):
    """K and C as `terms` (terms, n, n), each with its `weights` (pencils, terms)."""

    stiffness_weights: np.ndarray
    stiffness_terms: np.ndarray
    storage_weights: np.ndarray
    storage_terms: np.ndarray

    def part(self, which: np.ndarray) -> "Pencils":
        return self._replace(
            stiffness_weights=self.stiffness_weights[which], storage_weights=self.storage_weights[which]
        )

    def lie_above(self, bounds: np.ndarray) -> bool:
        """Whether all eigenvalues of each pencil lie above its bound, so that K − bound C is definite."""
        terms = np.concatenate([self.stiffness_terms, self.storage_terms])
        matrix = np.empty(terms.shape[1:])
        try:
            for weights in np.hstack([self.stiffness_weights, -bounds[:, None] * self.storage_weights]):
                _cholesky(_summed(weights, terms, matrix))
        except np.linalg.LinAlgError:
            return False
        return True

    def stiffness_over_storage(self, loads: np.ndarray) -> np.ndarray:
        """K C⁻¹ load, for each pencil and its row of `loads`."""
        distinct, which = np.unique(self.storage_weights, axis=0, return_inverse=True)
        states = np.empty(loads.shape)
        for number, weights in enumerate(distinct):
            own = which.ravel() == number
            states[own] = np.linalg.solve(np.tensordot(weights, self.storage_terms, 1), loads[own].T).T
        return np.einsum("pt,tpn->pn", self.stiffness_weights, states @ self.stiffness_terms)


class Ritz(NamedTuple):
    """Ascending `eigenvalues` (pencils, m) and C-orthonormal `modes` (pencils, m, n).

    `newest` (pencils, m, some) is each mode's share of the last Krylov vectors, times their Euclidean norms. An answer
    that still has a share of those has not settled.
    """

    eigenvalues: np.ndarray
    modes: np.ndarray
    newest: np.ndarray


def ritz_pairs(pencils: Pencils, shifts: np.ndarray, loads: np.ndarray, rough: int, steps: int) -> Ritz:
    """On the space of some fields, and of so many `steps` from each, with the `shifts` p in turn.

    Of the `loads` (pencils, fields, n), the first few give the `rough` fields C⁻¹ load, and the others the smooth ones
    (K + p C)⁻¹ load.
    """
    count, width, size = loads.shape
    length = min(width * (steps + 1), size)
    rows, projected = np.empty((count, length, size)), np.empty((count, length, length))
    # The matrices are made in place, as fresh memory would take as long as the work.
    stiffness, storage, factors = (
        np.empty((size, size)),
        np.empty((size, size)),
        np.empty((1 + len(shifts), size, size)),
    )
    factored = np.full(len(pencils.storage_terms), np.nan)  # the weights of C, which many pencils share
    for number in np.lexsort(pencils.storage_weights.T):
        _summed(pencils.stiffness_weights[number], pencils.stiffness_terms, stiffness)
        if (pencils.storage_weights[number] != factored).any():
            factored = pencils.storage_weights[number]
            factors[0] = _summed(factored, pencils.storage_terms, storage)
            _cholesky(factors[0])
        for shift, factor in zip(shifts, factors[1:], strict=True):
            _cholesky(np.add(stiffness, np.multiply(shift, storage, out=factor), out=factor))
        _krylov(storage, factors, loads[number], rough, rows[number])
        projected[number] = rows[number] @ stiffness @ rows[number].T
    # Through the inverse, whose largest eigenvalues keep their digits: the low modes decide the answer.
    inverses, vectors = np.linalg.eigh(-np.linalg.inv(projected + shifts[0] * np.eye(length)))
    last = slice(length if length == size else length - width * max(len(shifts), 2), None)
    newest = vectors[:, last] * np.linalg.norm(rows[:, last], axis=2, keepdims=True)
    return Ritz(np.maximum(-1 / inverses - shifts[0], 0.0), vectors.swapaxes(1, 2) @ rows, newest.swapaxes(1, 2))


def _summed(weights: np.ndarray, terms: np.ndarray, out: np.ndarray) -> np.ndarray:
    np.dot(weights, terms.reshape(len(terms), -1), out=out.reshape(-1))
    return out


def _cholesky(matrix: np.ndarray) -> None:
    """Overwrite the lower triangle with its factor. numpy's would copy the matrix, and SciPy's holds the GIL."""
    size, failure = ctypes.c_int64(len(matrix)), ctypes.c_int64(0)
    _potrf()(b"U", ctypes.byref(size), matrix.ctypes.data, ctypes.byref(size), ctypes.byref(failure))
    if failure.value:
        raise np.linalg.LinAlgError


@functools.cache
def _potrf() -> Any:
    from numba.extending import get_cython_function_address

    signature = ctypes.CFUNCTYPE(None, ctypes.c_char_p, *[ctypes.c_void_p] * 4)
    return signature(get_cython_function_address("scipy.linalg.cython_lapack", "dpotrf"))


@kernel
def _krylov(storage: np.ndarray, factors: np.ndarray, loads: np.ndarray, rough: int, rows: np.ndarray) -> None:
    """Fill the C-orthonormal `rows`. The first of the `factors` is C's, and the others are the shifts'."""
    width, size = loads.shape
    duals = np.empty(rows.shape)  # C times each row
    for number in range(len(rows)):
        x, dual, square = rows[number], duals[number], 0.0
        right = loads[number] if number < width else duals[number - width]
        lower = factors[0 if number < rough else 1 + max(number // width - 1, 0) % (len(factors) - 1)]
        for i in range(size):
            known = 0.0
            for j in range(i):
                known += lower[i, j] * x[j]
            x[i] = (right[i] - known) / lower[i, i]
        for i in range(size - 1, -1, -1):
            x_i = x[i] = x[i] / lower[i, i]
            for j in range(i):
                x[j] -= x_i * lower[i, j]
        for _ in range(2):  # where the space has closed, the rounding errors of the first pass carry it on
            if not x.any():
                for i in range(size):
                    x[i] = math.sin((i + 1.0) * (number + 1))
            for earlier in range(number):
                share = 0.0
                for i in range(size):
                    share += duals[earlier, i] * x[i]
                for i in range(size):
                    x[i] -= share * rows[earlier, i]
        for i in range(size):  # from the lower triangle alone, which halves what is read
            x_i, total = x[i], 0.0
            for j in range(i):
                total += storage[i, j] * x[j]
                dual[j] += storage[i, j] * x_i
            dual[i] = total + storage[i, i] * x_i
        for i in range(size):
            square += dual[i] * x[i]
        x /= math.sqrt(square)
        dual /= math.sqrt(square)
