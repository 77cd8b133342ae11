"""An experiment as a linear map: readings = known + predict(f).

A map depends on the problem, on the sensors and on their weights, but not on the values that were read. It picks its
own solver, and makes the maps of the same experiment with something changed. A new kind need only say what it
predicts: all else here then serves it.
"""

import copy
import functools
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, field
from typing import Any, Protocol, Self, TypeVar

import numpy as np

from eigsource._fit.data.data import Data, Sensors
from eigsource._fit.map.edges import has_blurred_edge
from eigsource._fit.options import Options
from eigsource._fit.solve.data_space import DataSpace
from eigsource._fit.solve.linear import LinearMap, Target
from eigsource._fit.solve.pilot import Pilot
from eigsource._fit.solve.solver import Alpha, Solver
from eigsource._fit.solve.subspace import Restriction, Subspace
from eigsource._fit.unknown.penalty import Quadratic, Sobolev
from eigsource._fit.unknown.support import Modes, Support
from eigsource._fit.unknown.unknown import Outputs, Unknown
from eigsource._model.cases import Cases
from eigsource._model.readings import predicted
from eigsource._model.system import System, TimedLoad
from eigsource._values.values import names_in

FIRST_MODES = 128
_MOST_MODES = (1, 128, 256, 512)  # by the support's dimension; beyond, the fit on the mesh is the faster
_COSTLY_MODES = 20_000  # coefficients, from which the first modes take seconds
_EDGE = "the source is as steep as these data can show, as a blurred edge would be. If it has edges, try --penalty tv."


class Neighbour(Protocol):
    def only(self, which: np.ndarray, weights: np.ndarray) -> Self: ...


_Neighbour = TypeVar("_Neighbour", bound=Neighbour)


class Fitted(Protocol):
    """What a map may ask of a finished fit."""

    @property
    def data(self) -> Data: ...
    @property
    def coefficients(self) -> np.ndarray: ...
    @property
    def freedom(self) -> float: ...
    def refit(self, changes: np.ndarray) -> tuple[np.ndarray, np.ndarray]: ...


@dataclass(frozen=True)
class Findings:
    """What a map adds to the result: entries for some `parts`, a table of `signals`, and `hints`."""

    parts: dict[str, dict[str, float]] = field(default_factory=dict)
    signals: dict[str, np.ndarray] | None = None
    hints: tuple[str, ...] = ()


class Map(LinearMap):
    def __init__(self, system: System, case: Cases, unknown: Unknown, sensors: Sensors, weights: np.ndarray) -> None:
        super().__init__(unknown, weights)
        self.system, self.case, self.sensors, self.readings = system, case, sensors, sensors.readings
        self._kept: dict[Hashable, Any] | None = None
        self._whole: tuple[Map, np.ndarray] | None = None  # if it has only some readings of another

    @functools.cached_property
    def known(self) -> np.ndarray:
        """The readings without the unknown: from the initial state, the boundary data and the known loads."""
        return predicted(self.system, self.case, np.zeros(self.system.pencil.size), self.readings)

    @property
    def baseline(self) -> np.ndarray:
        """The readings from which the signal counts."""
        return self.known

    @property
    def runs(self) -> tuple["Map", ...]:
        """The maps whose readings, one after the other, are its own."""
        return (self,)

    def expected(self, coefficients: np.ndarray) -> np.ndarray:
        """The readings for one source."""
        readings = self.predict(coefficients[:, None])[:, 0]
        readings += self.known
        return readings

    def sources(self, coefficients: np.ndarray) -> tuple[np.ndarray, list[TimedLoad]]:
        """For the forward model: the assembled load that follows the equation's beta, and those that do not."""
        return self.unknown.sources(coefficients)

    # The same experiment, with something changed.

    def reweighted(self, weights: np.ndarray) -> Self:
        if weights is self.weights or np.array_equal(weights, self.weights):
            return self
        other = copy.copy(self)
        other._weigh(weights)
        return other

    def on(self, system: System, unknown: Unknown | None = None) -> Self:
        """For another problem or mesh. The coefficients keep their meaning, unless the `unknown` is another."""
        case = self.case if system is self.system else Cases.single(system)
        unknown = unknown or (
            self.unknown if self._keeps_unknown(system) else self.unknown.make(system, self.unknown.has_edges)
        )
        return type(self)(system, case, unknown, self.sensors.on(system), self.weights)

    def _keeps_unknown(self, system: System) -> bool:
        """On one mesh, only the parameters in the shapes and the courses of parts change it."""
        problem, own = system.problem, self.system.problem
        used = names_in(*(value for part in (problem.parts or {}).values() for value in (part.what, part.beta)))
        moved = {name for name, value in problem.parameters.items() if value != own.parameters.get(name)}
        return system.layout is self.system.layout and used.isdisjoint(moved)

    def at(self, parameters: Mapping[str, float]) -> Self:
        system = self.system
        return self.on(System.of(system.problem.replace(parameters=parameters), system.spectrum.kind))

    def reading(self, sensors: Sensors) -> Self:
        """For other sensors, all of one weight."""
        return type(self)(self.system, self.case, self.unknown, sensors, np.broadcast_to(1.0, len(sensors.readings)))

    def only(self, which: np.ndarray, weights: np.ndarray) -> Self:
        """For the readings that `which` marks."""
        other = type(self)(self.system, self.case, self.unknown, self.sensors[which], weights)
        other._whole = self, which
        return other

    def prepare(self) -> None:
        """Do now what every fit will need, and from now on keep the neighbours that the error bars ask for."""
        self._kept = {}
        self.known  # noqa: B018
        if self.unknown.support is None:
            self.least_squares()

    def neighbour(self, key: Hashable, make: Callable[["Map"], _Neighbour]) -> _Neighbour:
        """What `make` makes of it: a map on a finer mesh, or at other parameters. A single fit keeps none."""
        if self._whole:
            whole, which = self._whole
            return whole.neighbour(key, make).only(which, self.weights)
        if self._kept is None:
            return make(self)
        if key not in self._kept:
            self._kept[key] = make(self)
        return self._kept[key]

    # Its solvers, its tuning and its part of the result.

    def least_squares(self) -> Subspace:
        """With no penalty. Each column is scaled to 1, so the singular values say how well parts are told apart."""

        def made() -> Subspace:
            restriction = Restriction(self, np.eye(self.unknown.size))
            sizes = np.linalg.norm(restriction.matrix, axis=0)
            return Subspace(restriction, np.diag(1 / np.where(sizes > 0, sizes, 1.0)))

        return self.once("least squares", made)

    def solver_for(self, penalty: Quadratic, guess: float = np.nan) -> Solver:
        """On the whole support. One that has to search for alpha starts from the `guess`."""
        first = self.once("data space", lambda: DataSpace(self, penalty))
        return first if first.penalty is penalty else first.with_penalty(penalty)

    def pilot(self, support: Support, order: int, target: Target, alpha: Alpha, count: int | None) -> Pilot:
        """In `count` modes; or else in as many as the data resolve, while that is cheaper than the whole mesh.

        Where modes are costly, a few are tried first. They may show that the fit needs the whole mesh anyway.
        """
        if not count and support.size >= max(self.count, _COSTLY_MODES) and self.rows > _MOST_MODES[-1]:
            scout = self._in_modes(support, order, target, alpha, FIRST_MODES // 4)
            if scout.is_swamped and scout.needed > FIRST_MODES:
                return scout
        pilot = self._in_modes(support, order, target, alpha, count or FIRST_MODES)
        while not count and pilot.solver.modes < pilot.needed <= min(_MOST_MODES[support.dimension], support.size):
            # A mode costs as much as a sensor does on the whole mesh. Given alphas tend to come as an axis, whose
            # smallest needs that anyway. A rule tends to meet many sets of sensors, and the modes serve them all.
            if not callable(alpha) and self.readings.places <= 2 * FIRST_MODES:
                break
            pilot = self._in_modes(support, order, target, alpha, 2 * pilot.solver.modes)
        return pilot

    def _in_modes(self, support: Support, order: int, target: Target, alpha: Alpha, count: int) -> Pilot:
        count = min(count, support.size)
        modes = self.once(("modes", count), lambda: support.modes(count))
        restriction = self.once(("restriction", count), lambda: self._restriction(modes))
        penalty = Sobolev(support, order, self.count * restriction.strength**2)
        on_mesh = self.once(("penalty", order), lambda: penalty.on_mesh(modes))
        solver = self.once(("subspace", count, order), lambda: Subspace(restriction, penalty.prior(modes), on_mesh))
        return Pilot.of(penalty, modes, solver, target, alpha)

    def _restriction(self, modes: Modes) -> Restriction:
        return Restriction(self, modes.shapes)

    def tuned(self, data: Data, options: Options) -> Self:
        """With the coefficients that these data need. It comes back as it is if it has them."""
        return self

    def findings(self, fit: Fitted, std: Outputs) -> Findings:
        is_blurred = not self.unknown.has_edges and has_blurred_edge(
            self.unknown.support, fit.coefficients, fit.freedom
        )
        return Findings(hints=(_EDGE,) if is_blurred else ())
