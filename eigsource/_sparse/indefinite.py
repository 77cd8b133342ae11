"""Factors of a symmetric indefinite matrix with several fields at each node, as a saddle-point problem has."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import splu

from eigsource._errors import AccuracyError, InputError, MemoryShortage
from eigsource._sparse import supernodal
from eigsource._sparse.failures import out_of_memory

Blocks = Sequence[Sequence[sp.csr_array | None]]
_BACKWARD_ERROR = 1e-8  # the most that a trial solve may have; pivots stay within a supernode, and 1e-14 is usual
_FAULT = "the fit's sparse factorisation failed the check of its residual. Use a smooth penalty with modes (--modes)."


class Indefinite:
    """`blocks[a][b]` couples the fields a and b, which live on the ascending `nodes[a]` and `nodes[b]` of one mesh.

    `solve` takes columns. The `pattern` of an earlier matrix with the same fields saves making it again.
    """

    def __init__(self, blocks: Blocks, nodes: Sequence[np.ndarray], pattern: sp.csr_array | None = None) -> None:
        filled = [
            [
                sp.csr_array((len(a), len(b))) if block is None else sp.csr_array(block)
                for b, block in zip(nodes, row, strict=True)
            ]
            for a, row in zip(nodes, blocks, strict=True)
        ]
        matrix, self.pattern = sp.block_array(filled, format="csr"), pattern
        try:
            self.solve = (
                self._supernodal(matrix, nodes).solve_many if supernodal.is_usable() else _superlu(matrix).solve
            )
        except MemoryShortage:
            raise
        except InputError:  # a pivot is 0
            raise AccuracyError(_FAULT) from None
        trial = np.random.default_rng(0).standard_normal((matrix.shape[0], 1))
        solution = self.solve(trial)
        scale = abs(matrix) @ np.abs(solution) + np.abs(trial)
        if not np.linalg.norm(matrix @ solution - trial) <= _BACKWARD_ERROR * np.linalg.norm(scale):
            raise AccuracyError(_FAULT)

    def _supernodal(self, matrix: sp.csr_array, nodes: Sequence[np.ndarray]) -> Any:
        upper = sp.triu(matrix)
        slots = None if self.pattern is None else self.pattern[upper.row, upper.col]
        if self.pattern is None or slots is None or not slots.all():
            self.pattern = _by_node(upper, np.concatenate(nodes))
            slots = self.pattern[upper.row, upper.col]
        values = np.bincount(slots - 1, upper.data, self.pattern.nnz)
        return supernodal.factorise(sp.csr_array((values, self.pattern.indices, self.pattern.indptr), matrix.shape))


def _by_node(upper: sp.coo_array, nodes: np.ndarray) -> sp.csr_array:
    """An upper triangle that holds this one, and is the same for all unknowns at one of their `nodes`.

    They are then eliminated together, and a 2 × 2 pivot is at hand wherever the diagonal is 0.
    The entries of the pattern number its places, from 1.
    """
    nodes = nodes.astype(upper.row.dtype)
    coupled = sp.csr_array((np.ones(upper.nnz, bool), (nodes[upper.row], nodes[upper.col])), (nodes.max() + 1,) * 2)
    # Choosing rows keeps the columns sorted, and so does transposing.
    pattern = sp.triu(sp.csr_array((coupled + coupled.T)[nodes].T)[nodes], format="csr")
    pattern.data = np.arange(1, pattern.nnz + 1, dtype=pattern.indptr.dtype)
    return pattern


def _superlu(matrix: sp.csr_array) -> "sp.linalg.SuperLU":
    try:
        return splu(sp.csc_array(matrix))
    except (MemoryError, RuntimeError):  # the matrix is regular, so both mean that
        raise out_of_memory() from None
