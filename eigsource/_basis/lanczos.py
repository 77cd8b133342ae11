"""The lowest eigenvectors of a pencil, by shift-invert block Lanczos with thick restarts.

The operator p (K + p M)⁻¹ M is symmetric in the M inner product, and has the eigenvalues p / (λ + p), so its
largest are wanted. A Krylov space started from b random vectors holds at most b eigenvectors of one eigenvalue.
So if as many are found there may be more, and the search is made again with a wider block.
"""

import numpy as np
from numpy.linalg import eigh

from eigsource._basis.orthonormal import new_directions
from eigsource._basis.pencil import EPS, Pencil
from eigsource._errors import AccuracyError

_TOLERANCE = 1e-11  # on the residual of a Ritz pair, relative to its value
_REPEATED = 1e-8  # closer Ritz values count as one; within this a missed one could pass the tolerance unseen
_MOST_RESTARTS = 500


def lowest_modes(pencil: Pencil, count: int) -> np.ndarray:
    """M-orthonormal eigenvectors (count, n), for a `count` of at most a sixth of the unknowns."""
    # Wider blocks need more solves in all. They orthogonalise faster, and some factors solve them much faster.
    blocks = 16 if pencil.factors[0].favours_blocks else 64
    width = min(count, int(np.clip(count // blocks, 4, 32)))
    while True:
        values, modes = _converge(_Lanczos(pencil, count, width), count)
        if width == count or _largest_multiplicity(values) < width:
            return modes
        width = min(4 * width, count)


def _largest_multiplicity(descending: np.ndarray) -> int:
    ends = np.flatnonzero(descending[1:] < (1 - _REPEATED) * descending[:-1])
    return int(np.diff([-1, *ends, len(descending) - 1]).max())


class _Lanczos:
    """M-orthonormal rows V and the next block N, with operator(V) = projected V + couplingᵀ N.

    Only the last block of V is coupled to N, except just after a restart.
    """

    def __init__(self, pencil: Pencil, count: int, width: int) -> None:
        self.pencil, self.width, self.size = pencil, width, 0
        self.capacity = min(3 * count + 30 * width, pencil.size - 2 * width)
        self.rows = np.empty((self.capacity, pencil.size))  # untouched pages cost nothing
        self.projected = np.zeros((self.capacity, self.capacity))
        self.coupling = np.empty((width, 0))
        self._random = np.random.default_rng(0)
        self._set_next(self._random.standard_normal((width, pencil.size)))

    @property
    def is_full(self) -> bool:
        return self.size + self.width > self.capacity

    def extend(self) -> None:
        """One Lanczos step: N joins V, and the operator applied to it gives the new N."""
        old, self.size = self.size, self.size + self.width
        coupled, new = slice(old - self.coupling.shape[1], old), slice(old, self.size)
        self.rows[new] = self._next
        solved = self.pencil.factors[0].solve(self._next_weighted.T, repeats=self.capacity // self.width)
        image = self.pencil.shifts[0] * solved.T
        diagonal = image @ self._next_weighted.T
        self.projected[new, coupled], self.projected[new, new] = self.coupling, diagonal  # eigh reads this half
        residual = image - self.projected[new, coupled.start : new.stop] @ self.rows[coupled.start : new.stop]
        self._set_next(residual)
        self.coupling = self._next_weighted @ residual.T

    def ritz_pairs(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Descending values, their vectors as rows in terms of V, and the norms of their residuals."""
        values, vectors = eigh(self.projected[: self.size, : self.size])
        values, vectors = values[::-1], vectors.T[::-1].copy()
        return values, vectors, np.linalg.norm(vectors[:, -self.width :] @ self.coupling.T, axis=1)

    def restart(self, values: np.ndarray, vectors: np.ndarray) -> None:
        """Keep only these Ritz pairs."""
        self.rows[: len(values)] = vectors @ self.rows[: self.size]
        self.coupling = self.coupling @ vectors[:, -self.width :].T
        self.size = len(values)
        self.projected[:] = 0.0
        self.projected[: self.size, : self.size] = np.diag(values)

    def _set_next(self, block: np.ndarray) -> None:
        """N from `block`. Where that has no full rank, random directions fill it up."""
        rows, mass = self.rows[: self.size], self.pencil.mass
        new = new_directions(rows, block, mass.dot)
        while (missing := self.width - len(new.rows)) > 0:
            random = self._random.standard_normal((missing, self.pencil.size))
            new = new_directions(rows, np.vstack([new.rows, random]), mass.dot)
        self._next, self._next_weighted = new


def _converge(space: _Lanczos, count: int) -> tuple[np.ndarray, np.ndarray]:
    """The `count` largest Ritz values and their vectors, once all meet the tolerance."""
    stride = max(space.width, count // 4)  # between tests, whose dense eigenproblem costs as much as many steps
    test_at = 3 * count  # fewer rows hardly ever do
    for _ in range(_MOST_RESTARTS):
        while not space.is_full:
            space.extend()
            if space.size < test_at and not space.is_full:
                continue
            values, vectors, residuals = space.ritz_pairs()
            if (residuals[:count] <= np.maximum(_TOLERANCE * values[:count], EPS * values[0])).all():
                return values[:count], vectors[:count] @ space.rows[: space.size]
            test_at = space.size + stride
        kept = min((count + space.size) // 2, space.capacity - space.width)
        space.restart(values[:kept], vectors[:kept])
        test_at = kept + stride
    raise AccuracyError("the lowest modes did not converge. Try --basis complete.")
