"""Which solver a fit gets. All minimise the same functional, and `Routes.solver_for` picks the cheapest.

Subspace      parts; or a smooth field in its lowest modes, which are all that most noisy data resolve
DataSpace     a field on the whole mesh, from few sensors
SaddlePoint   a field on the whole mesh, from dense data
Riccati       signals in time
"""

import logging
import threading
from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np

from eigsource._fit.map.map import Map, Target
from eigsource._fit.map.separable.saddle_point import SaddlePoint
from eigsource._fit.map.separable.separable import Separable
from eigsource._fit.map.separable.stored import Restriction, in_modes
from eigsource._fit.map.separable.surrogate import Surrogate
from eigsource._fit.map.signals.convolution import Convolution
from eigsource._fit.map.signals.riccati import Riccati
from eigsource._fit.solve.data_space import DataSpace
from eigsource._fit.solve.solver import Alpha, Solution, Solver
from eigsource._fit.solve.subspace import Subspace
from eigsource._fit.unknown.penalty import Quadratic, Sobolev
from eigsource._fit.unknown.support import Modes, Support

_Made = TypeVar("_Made")
_log = logging.getLogger("eigsource")
_FIRST_MODES = 128
_MOST_MODES = (1, 128, 256, 512)  # by the support's dimension; beyond, the fit on the mesh is the faster
# The modes are enough if the data resolve less than this much of the highest tenth of them, and that tenth holds
# less than this share of the source's norm.
_RESOLVED, _TAIL = 0.1, 0.01
_MISSED = 0.2  # if the modes that are left out make no larger share of the misfit, they hardly move alpha
# Working from the sensors takes some solves for each place. The saddle-point system takes about as long as this
# many places do; in 3D its factors are far larger.
_FEW_PLACES = {1: 300, 2: 300, 3: 2_000}
_FEW_ROWS = 2_000  # their SVD takes seconds
_DENSE_VALUES = 5 * 10**7  # of the map from the unknown to the scores


@dataclass(frozen=True, eq=False)
class Pilot:
    """A smooth fit in the lowest modes, and whether those are enough.

    `resolved` is the share of the highest tenth of the modes that the data decide, and `tail` its share of f.
    One that cannot serve as a fit only sets the penalty's unit.
    """

    penalty: Sobolev
    modes: Modes
    solver: Subspace
    solution: Solution
    resolved: float
    tail: float
    can_serve: bool = True

    @property
    def is_complete(self) -> bool:
        return self.solver.modes == self.penalty.support.size

    @property
    def is_limited(self) -> bool:
        """Whether the data hold finer detail."""
        return self.resolved > _RESOLVED and not self.is_complete

    @property
    def is_enough(self) -> bool:
        return self.is_complete or (self.resolved <= _RESOLVED and self.tail <= _TAIL)

    @property
    def decay(self) -> float:
        """By Weyl's law, the squared singular value of mode j falls like j to the power −decay."""
        return (4 + 2 * self.penalty.order) / max(self.penalty.support.dimension, 1)

    @property
    def _odds(self) -> float:
        """Of signal to noise, in the highest modes."""
        return max(self.resolved, 0.0) / max(1 - self.resolved, 1e-12)

    @property
    def needed(self) -> float:
        """About how many modes the data resolve."""
        return self.solver.modes * (self._odds * (1 - _RESOLVED) / _RESOLVED) ** (1 / self.decay)

    @property
    def guess(self) -> float:
        """Of alpha on the whole mesh."""
        support, solver = self.penalty.support, self.solver
        # Under the prior, each mode beyond them adds its odds times the noise's variance to the squared misfit.
        if self._odds * solver.modes / (self.decay - 1) <= _MISSED * solver.map.count:
            return self.solution.alpha
        # What the modes missed passed for noise. Go halfway to the alpha at which the data would resolve everything.
        return self.solution.alpha * min(solver.modes / min(solver.map.rows, support.size), 1.0) ** (self.decay / 2)


class Routes:
    """The solvers of one map. Their factorisations serve every alpha and every set of values, so each is made once."""

    def __init__(self, map: Map) -> None:
        self.map = map
        self._made: dict[Hashable, Any] = {}
        self._lock = threading.RLock()  # the threads of a sweep share them

    def solver_for(self, penalty: Quadratic | None, pilot: Pilot | None = None) -> Solver:
        """The `pilot` is the fit with this penalty in the lowest modes, if f may be written in them."""
        map = self.map
        if penalty is None:
            return _because("there is no penalty", self._once("parts", self._unpenalised))
        if isinstance(map, Convolution):
            return _because("the unknown runs in time", Riccati(map, penalty))
        if pilot and pilot.is_enough:
            return _because("the data resolve no more than the lowest modes", pilot.solver)
        assert isinstance(map, Separable)
        layout = map.system.layout
        if self._has_few_sensors(_FEW_PLACES[layout.mesh.dimension if layout else 2]):
            return _because("there are few sensors", self._data_space(penalty))
        surrogate = self._once("surrogate", lambda: Surrogate(map))
        if self._has_few_sensors(_FEW_ROWS) and not surrogate.is_close:
            return _because("no sparse surrogate is close", self._data_space(penalty))
        return _because("the data are dense", SaddlePoint(map, penalty, surrogate, pilot.guess if pilot else np.nan))

    def pilot(self, support: Support, order: int, target: Target, alpha: Alpha, count: int | None) -> Pilot:
        """In `count` modes; or else in as many as the data resolve, while that is cheaper than the whole mesh."""
        if isinstance(self.map, Convolution):  # the lowest modes would take a fast cycle for noise
            means = self._in_modes(support, order, target, alpha, self.map.unknown.support.signals)
            return replace(means, can_serve=False)
        pilot = self._in_modes(support, order, target, alpha, count or _FIRST_MODES)
        while not count and pilot.solver.modes < pilot.needed <= min(_MOST_MODES[support.dimension], support.size):
            # A mode costs as much as a sensor does on the whole mesh. Given alphas tend to come as an axis, whose
            # smallest needs that anyway. A rule tends to meet many sets of sensors, and the modes serve them all.
            if not callable(alpha) and self._has_few_sensors(2 * _FIRST_MODES):
                break
            pilot = self._in_modes(support, order, target, alpha, 2 * pilot.solver.modes)
        return pilot

    def _has_few_sensors(self, most: int) -> bool:
        """Whether there are at `most` so many, and `DataSpace` can hold their map."""
        map, places = self.map, self.map.readings.places
        if not isinstance(map, Separable) or places > most or map.rows > _FEW_ROWS:
            return False
        return places * map.transfer.gains.rank * map.unknown.size <= _DENSE_VALUES

    def _in_modes(self, support: Support, order: int, target: Target, alpha: Alpha, count: int) -> Pilot:
        count = min(count, support.size)
        modes = self._once(("modes", count), lambda: support.modes(count))
        restriction = self._once(("restriction", count), lambda: in_modes(self.map, modes))
        penalty = Sobolev(support, order, self.map.count * restriction.strength**2)
        on_mesh = self._once(("penalty", order), lambda: penalty.on_mesh(modes))
        solver = self._once((count, order), lambda: Subspace(restriction, penalty.prior(modes), on_mesh))
        solution, highest = solver.solve(target, alpha), slice(-(count // 10 + 1), None)
        filters = solver.singular**2 / (solver.singular**2 + solution.alpha)
        resolved = float(np.mean(filters @ solver.right[:, highest] ** 2))
        amplitudes = solver.amplitudes_at(solution.curves, solution.alpha)
        tail = float(np.linalg.norm(amplitudes[highest]) / (np.linalg.norm(amplitudes) or 1.0))
        return Pilot(penalty, modes, solver, solution, resolved, tail)

    def _data_space(self, penalty: Quadratic) -> DataSpace:
        first = self._once("data space", lambda: DataSpace(self.map, penalty))
        return first if first.penalty is penalty else first.with_penalty(penalty)

    def _unpenalised(self) -> Subspace:
        """Each column is scaled to 1, so that the singular values say how well the parts are told apart."""
        restriction = Restriction(self.map, np.eye(self.map.unknown.size))
        sizes = np.linalg.norm(restriction.matrix, axis=0)
        return Subspace(restriction, np.diag(1 / np.where(sizes > 0, sizes, 1.0)))

    def _once(self, key: Hashable, make: Callable[[], _Made]) -> _Made:
        if key not in self._made:
            with self._lock:
                if key not in self._made:
                    self._made[key] = make()
        return self._made[key]


def _because(reason: str, solver: Solver) -> Solver:
    _log.debug(f"the fit takes the route {type(solver).__name__}: {reason}")
    return solver
