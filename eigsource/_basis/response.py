"""A basis in which to follow hundreds of smooth loads at once, for the regularised fit.

It is the reduced basis in block form, and only a few solves deep: the loads are close to low modes
already, and measured data call for far less accuracy than exact data.
"""

import numpy as np
from numpy.linalg import eigh

from eigsource._basis.basis import Basis, diagonalise
from eigsource._basis.cache import cached
from eigsource._basis.eigen import complete_basis
from eigsource._basis.pencil import Pencil
from eigsource._digest import digest

_SOLVES = 4
_NEW = 1e-5  # a direction is kept if this much of a unit vector lies along it


def response_basis(pencil: Pencil, loads: np.ndarray) -> Basis:
    """For assembled `loads` (count, n)."""
    if pencil.size <= 6 * len(loads):
        return complete_basis(pencil)

    def build() -> Basis:
        rows, block = np.empty((0, pencil.size)), loads
        for turn in range(_SOLVES):
            block = pencil.factors[turn % len(pencil.factors)].solve(block.T).T
            block = _orthonormal(pencil, block, rows)
            if not len(block):
                break
            rows = np.concatenate([rows, block])
            block = (pencil.mass @ block.T).T
        eigenvalues, rotation = diagonalise(pencil, rows @ (pencil.stiffness @ rows.T))
        return Basis.exact(eigenvalues, rotation @ rows)

    return cached("response", digest(pencil.key, loads), build)


def _orthonormal(pencil: Pencil, block: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """M-orthonormal rows for what `block` adds to `rows`."""
    norms = np.sqrt(np.einsum("jn,nj->j", block, pencil.mass @ block.T))
    block = block[norms > 0] / norms[norms > 0, None]
    for _ in range(2):
        block -= (rows @ (pencil.mass @ block.T)).T @ rows
        squares, directions = eigh(block @ (pencil.mass @ block.T))
        kept = squares > _NEW**2
        block = (directions[:, kept] / np.sqrt(squares[kept])).T @ block
        if not len(block):
            break
    return block
