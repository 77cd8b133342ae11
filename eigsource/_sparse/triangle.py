"""Gauss–Seidel sweeps and the product for a symmetric sparse matrix, of which only one triangle is stored.

Their time is that of reading the matrix. Each reads the triangle once, and uses every entry for its mirror image too.
"""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from eigsource._kernels.jit import kernel


class Triangle(NamedTuple):
    """The rows below the `diagonal`, as in the CSR format. Unsigned indices need no test for their sign."""

    starts: np.ndarray
    columns: np.ndarray
    values: np.ndarray
    diagonal: np.ndarray

    @classmethod
    def of(cls, matrix: sp.csr_array) -> "Triangle":
        lower = sp.tril(matrix, -1, format="csr")
        return cls(lower.indptr.astype(np.uint64), lower.indices.astype(np.uint32), lower.data, matrix.diagonal())

    def times(self, vector: np.ndarray) -> np.ndarray:
        product = np.empty(len(vector))
        _times(*self, vector, product)
        return product

    def sweep_down(self, right: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The solution after one forward sweep from 0, and its residual."""
        solution, residual = np.empty(len(right)), np.empty(len(right))
        _sweep_down(*self, right, solution, residual)
        return solution, residual

    def sweep_up(self, right: np.ndarray, solution: np.ndarray) -> None:
        """Improve the `solution` by one backward sweep."""
        _sweep_up(*self, right.copy(), solution)


@kernel
def _times(
    starts: np.ndarray, columns: np.ndarray, values: np.ndarray, diagonal: np.ndarray, x: np.ndarray, out: np.ndarray
) -> None:
    for row in range(len(x)):
        own, total = x[row], 0.0
        for entry in range(starts[row], starts[row + 1]):
            total += values[entry] * x[columns[entry]]
            out[columns[entry]] += values[entry] * own
        out[row] = total + diagonal[row] * own


@kernel
def _sweep_down(
    starts: np.ndarray,
    columns: np.ndarray,
    values: np.ndarray,
    diagonal: np.ndarray,
    right: np.ndarray,
    x: np.ndarray,
    residual: np.ndarray,
) -> None:
    for row in range(len(x)):
        left = right[row]
        for entry in range(starts[row], starts[row + 1]):
            left -= values[entry] * x[columns[entry]]
        own = left / diagonal[row]
        x[row], residual[row] = own, 0.0
        for entry in range(starts[row], starts[row + 1]):
            residual[columns[entry]] -= values[entry] * own


@kernel
def _sweep_up(
    starts: np.ndarray, columns: np.ndarray, values: np.ndarray, diagonal: np.ndarray, right: np.ndarray, x: np.ndarray
) -> None:
    for row in range(len(x) - 1, -1, -1):
        left = right[row]
        for entry in range(starts[row], starts[row + 1]):
            left -= values[entry] * x[columns[entry]]
        own = x[row] = left / diagonal[row]
        for entry in range(starts[row], starts[row + 1]):
            right[columns[entry]] -= values[entry] * own
