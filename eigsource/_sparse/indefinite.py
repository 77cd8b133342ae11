"""Factors of a symmetric indefinite matrix with several fields at each node, as a saddle-point problem has."""

from collections.abc import Sequence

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
        self.pattern = _by_node(blocks, nodes) if pattern is None else pattern
        filled = [
            [
                sp.csr_array((len(a), len(b))) if block is None else sp.csr_array(block)
                for b, block in zip(nodes, row, strict=True)
            ]
            for a, row in zip(nodes, blocks, strict=True)
        ]
        values = sp.block_array(filled, format="csr").sorted_indices()
        both = values + 1j * self.pattern  # a real sum would drop the zeros
        matrix = sp.csr_array((both.data.real.copy(), both.indices, both.indptr), shape=both.shape)
        try:
            self.solve = supernodal.factorise(matrix).solve_many if supernodal.is_usable() else _superlu(values).solve
        except MemoryShortage:
            raise
        except InputError:  # a pivot is 0
            raise AccuracyError(_FAULT) from None
        trial = np.random.default_rng(0).standard_normal((matrix.shape[0], 1))
        solution = self.solve(trial)
        scale = abs(values) @ np.abs(solution) + np.abs(trial)
        if not np.linalg.norm(values @ solution - trial) <= _BACKWARD_ERROR * np.linalg.norm(scale):
            raise AccuracyError(_FAULT)


def _by_node(blocks: Blocks, nodes: Sequence[np.ndarray]) -> sp.csr_array:
    """A pattern that holds the blocks, and is the same for all fields of a node.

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
    return sp.block_array([[coupled[a][:, b] for b in nodes] for a in nodes], format="csr").sorted_indices()


def _superlu(matrix: sp.csr_array) -> "sp.linalg.SuperLU":
    try:
        return splu(sp.csc_array(matrix))
    except (MemoryError, RuntimeError):  # the matrix is regular, so both mean that
        raise out_of_memory() from None
