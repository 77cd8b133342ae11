"""What the reduced bases are made of: a growing space, the order of its solves, and the test that ends them."""

from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np

from eigsource._basis.basis import Basis, diagonalise
from eigsource._basis.orthonormal import Directions, new_directions
from eigsource._basis.pencil import EASE, Pencil
from eigsource._errors import AccuracyError
from eigsource._machine import available_memory
from eigsource._sparse.factor import Factor
from eigsource._sparse.failures import out_of_memory

TOLERANCE = 1e-10  # on the change in exp(−t M⁻¹K) field over one round of solves, relative to the field
MOST_SOLVES = 402
_ROUND = 6  # solves, in which the error falls by two orders or more
_ROUND_OF_ONE_SHIFT = 4  # each solve then gains more
_SOLVE_SHARE = 0.003  # of the tolerance, for an iterative solve. Two that go abreast differ little, and lose digits
_LOOSEST_SOLVE = 1e-3
_EARLIEST = 10.0  # times 1/cutoff: the first time tested. A decay reaches the cutoff's level at about 25
_AT_ONCE = 2**24  # values in a block of a product with K, which takes two copies of the block
_WATCHED_BYTES = 10**8  # a smaller space is not worth a look at the free memory


class Schedule(NamedTuple):
    """The `factors` to solve with in turn, the `solves` of a round, and the `times` to test after each.

    So many factors as are `abreast` solve at once from the same vectors, which spans the same space.
    """

    factors: list[Factor]
    solves: int
    times: np.ndarray
    abreast: int


def begin(pencil: Pencil, cutoff: float, fields: int) -> Schedule:
    """Start any factorisations for so many `fields`, and functions of λ that are constant above `cutoff` (or ∞)."""
    if pencil.factors[0].iterates(fields):
        factors = [pencil.factor(shift) for shift in pencil.close_shifts(cutoff)]
        abreast = min(len(factors), 2)  # an iteration keeps only one core busy
    else:
        factors, abreast = pencil.factors[: len(pencil.shifts_for(cutoff))], 1
        for factor in factors:
            factor.prepare()
    first, last = max(0.3 / pencil.top, _EARLIEST / cutoff), 30 / pencil.scale
    solves = _ROUND_OF_ONE_SHIFT if len(factors) == 1 and cutoff < np.inf else _ROUND
    return Schedule(factors, solves, np.geomspace(first, max(first, last), 24), abreast)


def solved_abreast(factors: list[Factor], right: np.ndarray, tolerance: float) -> list[np.ndarray]:
    """By each of the `factors`, on a thread of its own."""
    if len(factors) == 1:
        return [factors[0].solve(right, tolerance)]
    with ThreadPoolExecutor(len(factors)) as pool:
        return list(pool.map(lambda factor: factor.solve(right, tolerance), factors))


class Ritz(NamedTuple):
    """The eigenvalues on a space, and the eigenvectors as rows in terms of its own."""

    values: np.ndarray
    vectors: np.ndarray


class KrylovSpace:
    """M-orthonormal rows, and K projected on them."""

    def __init__(self, pencil: Pencil, capacity: int) -> None:
        self.pencil, self.size = pencil, 0
        self._store = np.empty((min(capacity, pencil.size), pencil.size))  # untouched pages cost nothing
        self._projected = np.empty((0, 0))

    @property
    def rows(self) -> np.ndarray:
        return self._store[: self.size]

    def extend(self, block: np.ndarray) -> Directions:
        """Add what is new in the rows of `block`."""
        new = new_directions(self.rows, block, self.pencil.mass.dot)
        self._append(new.rows)
        return new

    def extend_singly(self, vectors: np.ndarray) -> np.ndarray:
        """The same one by one, which is the faster for a few. Returns M times the new rows."""
        return np.vstack([self.extend(vector[None]).duals for vector in vectors])

    def _append(self, rows: np.ndarray) -> None:
        size = self.size + len(rows)
        if size > len(self._store):
            store = np.empty((min(2 * size, self.pencil.size), self.pencil.size))
            store[: self.size] = self.rows
            self._store = store
        self._store[self.size : size], self.size = rows, size

    def decompose(self) -> Ritz:
        self._check_memory()
        rows, old = self.rows, len(self._projected)
        projected = np.empty((self.size, self.size))
        projected[:old, :old] = self._projected
        projected[:, old:] = self._stiffness_between(rows, rows[old:])
        projected[old:, :old] = projected[:old, old:].T
        self._projected = projected
        eigenvalues, vectors = diagonalise(self.pencil, projected)
        if self.pencil.is_wide:  # rows mix low modes with very high ones, whose rounding hides the low
            modes = vectors @ rows
            eigenvalues, correction = diagonalise(self.pencil, self._stiffness_between(modes, modes))
            vectors = correction @ vectors
        return Ritz(eigenvalues, vectors)

    def _stiffness_between(self, left: np.ndarray, right: np.ndarray) -> np.ndarray:
        """left K rightᵀ."""
        blocks = np.array_split(right, 1 + right.size // _AT_ONCE)
        return np.hstack([left @ (self.pencil.stiffness @ block.T) for block in blocks])

    def _check_memory(self) -> None:
        """The modes take as much again as the rows. Unchecked, a shortage would kill the process with no message."""
        needed = self.rows.nbytes
        if needed > _WATCHED_BYTES and needed > (available := available_memory()):
            cause = f"needs {needed / 1e9:,.1f} GB more memory, and {available / 1e9:,.1f} GB are free"
            raise out_of_memory(cause, "the reduced basis")

    def basis(self, fine: Ritz, coarse: Ritz | None) -> Basis:
        """`coarse` is from an earlier round; None if the space is invariant, so that its answers are exact."""
        if coarse is None:
            return Basis.exact(fine.values, fine.vectors @ self.rows)
        coarse_modes = coarse.vectors @ fine.vectors[:, : len(coarse.values)].T
        return Basis(fine.values, fine.vectors @ self.rows, coarse.values, coarse_modes)


def changes(previous: Ritz, current: Ritz, times: np.ndarray, seeds: np.ndarray) -> np.ndarray:
    """For each of the `seeds`, given in terms of the first rows, the largest change in its decay at the `times`."""

    def decayed(ritz: Ritz) -> np.ndarray:
        modal = np.exp(-times[:, None, None] * ritz.values) * (seeds @ ritz.vectors[:, : seeds.shape[1]].T)
        return (modal.reshape(-1, len(ritz.values)) @ ritz.vectors).reshape(modal.shape)

    old, new = decayed(previous), decayed(current)
    new[..., : old.shape[-1]] -= old
    return np.linalg.norm(new, axis=-1).max(axis=0)


def solve_tolerance(change: float) -> float:
    """For the solves after a round with this `change`. What they add is smaller, and needs fewer digits of its own."""
    return min(_SOLVE_SHARE * TOLERANCE / min(max(change, TOLERANCE), 1.0), _LOOSEST_SOLVE)


def not_settled(change: float, size: int) -> AccuracyError:
    return AccuracyError(
        f"the reduced basis reached {change:.1e}, not its tolerance of {TOLERANCE:.0e}, with {size} "
        f"modes. {EASE} On a small mesh, use --basis complete."
    )
