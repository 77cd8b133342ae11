"""The reduced basis: the eigen-decomposition of (K, M) on a rational Krylov space of some fields.

Every answer is a function of the operator applied to those fields. The space grows by solves with
K + p M, the shifts p taken in turn, until such functions have settled for all times at once. So one basis
serves every T, c and tau.
"""

import itertools

import numpy as np

from eigsource._basis.basis import Basis, diagonalise
from eigsource._basis.cache import cached
from eigsource._basis.pencil import EASE, EPS, Pencil
from eigsource._digest import digest
from eigsource._errors import AccuracyError

TOLERANCE = 1e-10  # on the change in exp(−t M⁻¹K) field over the last `_STRIDE` solves, relative to the field
_STRIDE = 6
_MOST_SOLVES = 402


def reduced_basis(pencil: Pencil, fields: np.ndarray, depth: int = 1) -> Basis:
    """The basis for `fields` (count, n). `depth` multiplies the number of solves that the tolerance needs."""
    return cached("reduced", digest(pencil.key, fields, depth, TOLERANCE), lambda: _grow(pencil, fields, depth))


class _Space:
    """M-orthonormal rows, and K projected on them."""

    def __init__(self, pencil: Pencil, capacity: int) -> None:
        self.pencil, self.size = pencil, 0
        self.rows = np.empty((min(capacity, pencil.size), pencil.size))  # untouched pages cost nothing
        self.projected = np.empty((0, 0))

    def extend(self, vectors: np.ndarray) -> list[np.ndarray]:
        """Add what is new in the `vectors`, and return M times each added row."""
        return [added for vector in vectors if (added := self._add(vector)) is not None]

    def _add(self, vector: np.ndarray) -> np.ndarray | None:
        rows, mass, peak = self.rows[: self.size], self.pencil.mass, np.abs(vector).max()
        if peak == 0 or self.size == self.pencil.size:
            return None
        if self.size == len(self.rows):
            self.rows = np.concatenate([self.rows, np.empty_like(self.rows)])
        vector = vector / peak
        weighted = mass @ vector
        original = norm = np.sqrt(vector @ weighted)
        for _ in range(4):  # until a pass no longer cancels, which is nearly always the second
            vector = vector - (rows @ weighted) @ rows
            weighted = mass @ vector
            before, norm = norm, np.sqrt(max(vector @ weighted, 0.0))
            if norm <= 20 * EPS * original:
                return None
            if norm > 0.5 * before:
                break
        self.rows[self.size] = vector / norm
        self.size += 1
        return weighted / norm

    def decompose(self) -> tuple[np.ndarray, np.ndarray]:
        rows, old = self.rows[: self.size], len(self.projected)
        columns = rows @ (self.pencil.stiffness @ rows[old:].T)
        self.projected = np.block([[self.projected, columns[:old]], [columns.T]])
        eigenvalues, vectors = diagonalise(self.pencil, self.projected)
        if self.pencil.is_wide:  # rows mix low modes with very high ones, whose rounding hides the low
            modes = vectors @ rows
            eigenvalues, correction = diagonalise(self.pencil, modes @ (self.pencil.stiffness @ modes.T))
            vectors = correction @ vectors
        return eigenvalues, vectors


def _grow(pencil: Pencil, fields: np.ndarray, depth: int) -> Basis:
    space = _Space(pencil, 128 * depth * len(fields))
    # If every field is 0, any space gives the answer 0.
    front = space.extend(fields) or space.extend(np.ones((1, pencil.size)))
    for factor in pencil.factors:
        factor.start()
    seeds, factors = len(front), itertools.cycle(pencil.factors)
    times = np.geomspace(0.3 / pencil.top, 30 / pencil.scale, 24)
    current, solves, needed = space.decompose(), 0, np.inf
    while solves < needed:
        for factor in itertools.islice(factors, _STRIDE):
            front = front and space.extend(factor.solve(np.transpose(front)).T)
        previous, current, solves = current, space.decompose(), solves + _STRIDE
        if not front or space.size == pencil.size:  # an invariant space, so the answer is exact
            return Basis.exact(current[0], current[1] @ space.rows[: space.size])
        change = _change(previous, current, times, seeds)
        if change <= max(TOLERANCE, pencil.attainable):
            needed = min(needed, depth * solves)
        elif solves >= _MOST_SOLVES and needed == np.inf:
            raise AccuracyError(
                f"the reduced basis reached {change:.1e}, not its tolerance of {TOLERANCE:.0e}, with {space.size} "
                f"modes. {EASE} On a small mesh, use --basis complete."
            )
    coarse_modes = previous[1] @ current[1][:, : len(previous[0])].T
    return Basis(current[0], current[1] @ space.rows[: space.size], previous[0], coarse_modes)


def _change(
    previous: tuple[np.ndarray, np.ndarray],
    current: tuple[np.ndarray, np.ndarray],
    times: np.ndarray,
    seeds: int,
) -> float:
    """The largest change in a decayed seed, over all seeds and times."""
    old, new = (
        (np.exp(-times[:, None, None] * eigenvalues) * vectors[:, :seeds].T) @ vectors
        for eigenvalues, vectors in (previous, current)
    )
    new[..., : old.shape[-1]] -= old
    return float(np.linalg.norm(new, axis=-1).max())
