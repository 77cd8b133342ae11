"""Extending an orthonormal set by what is new in a block of vectors.

This is block Gram–Schmidt, repeated until a pass no longer cancels. Within the block it uses the eigenvectors of
the Gram matrix (SVQB, by Stathopoulos and Wu), so all the work on long vectors is products of matrices.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from eigsource._errors import AccuracyError

_EPS = float(np.finfo(float).eps)
ROUNDING = 20 * _EPS  # a smaller part of a unit vector is the rounding error of projecting it
_WELL_CONDITIONED = 1e-3  # the least ratio of a Gram matrix's eigenvalues for which its root orthonormalises to 1e-13
_ORTHOGONAL = 1e-14  # an inner product of unit vectors that is not worth another pass
_MOST_PASSES = 8  # a pass resolves eight digits, so four are the most that occur

Metric = Callable[[np.ndarray], np.ndarray]


class Directions(NamedTuple):
    """Orthonormal `rows` (count, n), and the metric applied to each."""

    rows: np.ndarray
    duals: np.ndarray


def new_directions(
    rows: np.ndarray, block: np.ndarray, metric: Metric | None = None, tolerance: float | np.ndarray = ROUNDING
) -> Directions:
    """What the rows of `block` add to the orthonormal `rows`, in the product ⟨a, b⟩ = aᵀ metric(b).

    `metric` takes and returns columns. Together, the old and the new rows miss at most `tolerance` of each row of
    the block, relative to its norm. The tolerance is one number, or one for each row.
    """

    def duals_of(vectors: np.ndarray) -> np.ndarray:
        return vectors if metric is None else metric(vectors.T).T

    block = np.ascontiguousarray(block)
    peaks = np.abs(block).max(axis=1)
    block = block[peaks > 0] / peaks[peaks > 0, None]  # so that no square overflows
    if not len(block):
        return Directions(block, block)
    duals = duals_of(block)
    norms = np.sqrt(np.abs(np.einsum("jn,jn->j", block, duals)))[:, None]
    block, duals = block / norms, duals / norms
    # What is left to span is `sizes @ block`, in units of the tolerance.
    sizes = np.diag(1 / np.broadcast_to(tolerance, peaks.shape)[peaks > 0])
    is_well_conditioned = False
    for _ in range(_MOST_PASSES):
        inside = duals @ rows.T
        if is_well_conditioned and np.abs(inside).max(initial=0.0) <= _ORTHOGONAL:
            return Directions(block, duals)
        block -= inside @ rows
        duals = duals_of(block)
        squares, axes = np.linalg.eigh(block @ duals.T)
        roots = np.sqrt(np.maximum(squares, _EPS * abs(squares[-1])))
        _, singular, principal = np.linalg.svd(sizes @ (axes * roots), full_matrices=False)
        kept = singular > 1
        if not kept.any():
            return Directions(block[:0], block[:0])
        mixing, sizes = principal[kept] @ (axes / roots).T, np.diag(singular[kept])
        block = np.dot(mixing, block)
        is_well_conditioned = squares[0] > _WELL_CONDITIONED * squares[-1]
        duals = np.dot(mixing, duals) if metric and is_well_conditioned else duals_of(block)
        if is_well_conditioned and squares[0] > np.sum(inside**2):
            return Directions(block, duals)
    raise AccuracyError(f"a basis lost its orthogonality at {len(rows)} vectors. Use fewer or more even cells.")
