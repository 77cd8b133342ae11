"""Factors of a symmetric indefinite matrix with several fields at each node, as a saddle-point problem has."""

from collections.abc import Sequence

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import splu

from eigsource._basis import supernodal
from eigsource._basis.failures import out_of_memory
from eigsource._errors import AccuracyError, InputError, MemoryShortage

Blocks = Sequence[Sequence[sp.csr_array | None]]
_BACKWARD_ERROR = 1e-8  # the most that a trial solve may have; pivots stay within a supernode, and 1e-14 is usual
_FAULT = "the fit's sparse factorisation failed the check of its residual. Use a smooth penalty with modes (--modes)."


class Indefinite:
    """`blocks[a][b]` couples the fields a and b, which live on the ascending `nodes[a]` and `nodes[b]` of one mesh.

    `solve` takes columns.
    """

    def __init__(self, blocks: Blocks, nodes: Sequence[np.ndarray]) -> None:
        matrix = _by_node(blocks, nodes)
        try:
            self.solve = supernodal.factorise(matrix).solve_many if supernodal.is_usable() else _superlu(matrix).solve
        except MemoryShortage:
            raise
        except InputError:  # a pivot is 0
            raise AccuracyError(_FAULT) from None
        trial = np.random.default_rng(0).standard_normal((matrix.shape[0], 1))
        solution = self.solve(trial)
        scale = abs(matrix) @ np.abs(solution) + np.abs(trial)
        if not np.linalg.norm(matrix @ solution - trial) <= _BACKWARD_ERROR * np.linalg.norm(scale):
            raise AccuracyError(_FAULT)


def _by_node(blocks: Blocks, nodes: Sequence[np.ndarray]) -> sp.csr_array:
    """The matrix, with explicit zeros so that all fields of a node have one pattern.

    They are then eliminated together, and a 2 × 2 pivot is at hand wherever the diagonal is 0.
    """
    size = max(field[-1] for field in nodes) + 1
    owners = [sp.eye_array(size, format="csr")[field] for field in nodes]
    coupled = sp.csr_array((size, size))
    for a, row in enumerate(blocks):
        for b, block in enumerate(row[: a + 1]):
            if block is not None:
                coupled += owners[a].T @ sp.csr_array(block != 0) @ owners[b]
    coupled = sp.csr_array(coupled + coupled.T)
    coupled.sort_indices()

    def padded(a: int, b: int) -> sp.csr_array:
        zeros, block = 1j * coupled[nodes[a]][:, nodes[b]], blocks[a][b]
        both = zeros if block is None else zeros + sp.csr_array(block).sorted_indices()
        return sp.csr_array((both.data.real, both.indices, both.indptr), shape=both.shape)

    fields = range(len(nodes))
    return sp.vstack([sp.hstack([padded(a, b) for b in fields], format="csr") for a in fields], format="csr")


def _superlu(matrix: sp.csr_array) -> "sp.linalg.SuperLU":
    matrix = sp.csc_array(matrix, copy=True)
    matrix.eliminate_zeros()
    try:
        return splu(matrix)
    except (MemoryError, RuntimeError):  # the matrix is regular, so both mean that
        raise out_of_memory() from None
