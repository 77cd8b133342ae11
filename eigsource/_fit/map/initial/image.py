"""An initial state from many readings of one time.

By then only the slowest modes of the operator are left. So the map has a low rank, however many pixels there are,
and the fit on the whole mesh is that for a few rows of data.
"""

from collections.abc import Callable

import numpy as np

from eigsource import _limits
from eigsource._basis.basis import Basis
from eigsource._basis.eigen import lowest_basis
from eigsource._errors import MemoryShortage
from eigsource._fit.map.initial.decay import Decay
from eigsource._fit.map.separable.stored import Stored
from eigsource._fit.solve.data_space import DataSpace
from eigsource._fit.solve.linear import LinearMap, Target
from eigsource._fit.solve.solver import Alpha, Solution, Solver
from eigsource._fit.solve.subspace import STRONGEST, Restriction
from eigsource._fit.unknown.penalty import Quadratic

FAINTEST = 1e-6  # of the state: a mode of which less is left is below the map's own error
_FIRST_COUNT = 64
_MOST_VALUES = 10**8  # of a dense map. A fit holds several of that size
_TOO_RICH = (
    "the data show the initial state in too much detail to fit it on the whole mesh: that takes {:,} rows of {:,} "
    "values. Use a coarser mesh, or a smooth penalty with modes (--modes)."
)


class Pictured(Stored):
    """A map restricted to some `shapes`, which have become these `states` on the free nodes: (nodes, shapes)."""

    def __init__(self, map: Decay, shapes: np.ndarray, states: np.ndarray) -> None:
        Restriction.__init__(self, map, shapes)
        system, self._later = map.system, map.later
        self._scores, self._sampling = states, self._later.transfer.sampling
        self._seen = self._later.mixing @ self._sampling
        sizes = [system.norm(state) for state in system.spread(states[:, :STRONGEST].T)]
        self.strength = max(sizes) / system.norm(np.ones(len(system.start)))

    def predict(self, amplitudes: np.ndarray, which: np.ndarray | None = None) -> np.ndarray:
        return self._later.records((self._sampling @ (self._scores @ amplitudes))[:, None], which)


class _Rows(LinearMap):
    """The few rows to which a `restriction` reduces a map, as a map of the same unknown."""

    def __init__(self, restriction: Restriction, matrix: np.ndarray) -> None:
        super().__init__(restriction.map.unknown, np.ones(len(matrix)))
        self.restriction, self._matrix, self.count = restriction, matrix, restriction.map.count

    def predict(self, coefficients: np.ndarray, which: np.ndarray | None = None) -> np.ndarray:
        return self._matrix @ coefficients

    @property
    def dense(self) -> np.ndarray:
        return self._matrix


class Surviving(Solver):
    """The `reduced` solver sees only the modes that have not died away."""

    def __init__(self, reduced: DataSpace, restriction: Restriction) -> None:
        self.map, self.penalty, self.modes = restriction.map, reduced.penalty, reduced.modes
        self._reduced, self._restriction = reduced, restriction

    @classmethod
    def of(cls, map: Decay, penalty: Quadratic) -> "Surviving":
        system, basis = map.system, _surviving(map)
        states = basis.modes.T * map.case.response(basis.eigenvalues).decay
        restriction = Pictured(map, basis.modes, states)
        amplitudes = map.nodal_transposed(system.operator.storage @ system.spread(basis.modes).T).T
        return cls(DataSpace(_Rows(restriction, restriction.matrix @ amplitudes), penalty), restriction)

    def with_penalty(self, penalty: Quadratic) -> "Surviving":
        return Surviving(self._reduced.with_penalty(penalty), self._restriction)

    def solve(self, target: Target, alpha: Alpha, near: float | None = None, progress: bool = False) -> Solution:
        return self._reduced.solve(self._restriction.reduce(target), alpha)

    def minimise(
        self, alpha: float, rows: np.ndarray, pull: np.ndarray | None = None, rough: bool = False
    ) -> np.ndarray:
        return self._reduced.minimise(alpha, self._restriction.project(rows), pull)

    def sample(self, alpha: float, pulls: np.ndarray) -> np.ndarray:
        return self._reduced.sample(alpha, pulls)

    def repeated(self, alpha: float, rows: np.ndarray, start: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
        return self._reduced.repeated(alpha, self._restriction.project(rows), start)


def _surviving(map: Decay) -> Basis:
    pencil, count = map.system.pencil, _FIRST_COUNT
    while True:
        basis = lowest_basis(pencil, min(count, pencil.size))
        is_left = np.abs(map.case.response(basis.eigenvalues).decay[0]) > FAINTEST
        if count >= pencil.size or not is_left[-1]:
            return Basis.exact(basis.eigenvalues[is_left], basis.modes[is_left])
        count *= 2
        require_room(min(count, pencil.size), map.unknown.size, 2 * _limits.FIT_MODES)


def require_room(rows: int, size: int, most_rows: float = np.inf) -> None:
    if rows * size > _MOST_VALUES or rows > most_rows:
        raise MemoryShortage(_TOO_RICH.format(rows, size))
