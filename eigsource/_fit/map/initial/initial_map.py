"""The map of an initial state with all that it brings: its base, and its solvers. Every source is known."""

import copy
import functools
from collections.abc import Callable
from typing import Self

import numpy as np

from eigsource._basis.eigen import is_singular
from eigsource._errors import InputError
from eigsource._fit.data.data import Data
from eigsource._fit.map.columns import AllKnown
from eigsource._fit.map.initial.decay import Decay
from eigsource._fit.map.initial.image import FAINTEST, Pictured, Surviving, require_room
from eigsource._fit.map.map import Findings, Fitted, Map
from eigsource._fit.options import Options
from eigsource._fit.solve.curves import Curves
from eigsource._fit.solve.linear import Target
from eigsource._fit.solve.pilot import Pilot
from eigsource._fit.solve.solver import Alpha, Solver, because
from eigsource._fit.solve.subspace import Restriction
from eigsource._fit.unknown.initial import InitialState, settled_state
from eigsource._fit.unknown.parts import parts
from eigsource._fit.unknown.penalty import Quadratic
from eigsource._fit.unknown.support import Modes, Support
from eigsource._fit.unknown.unknown import Outputs
from eigsource._model.readings import predicted
from eigsource._model.system import System
from eigsource._problem.problem import seeks_initial

_FEW_PLACES = 300  # each takes about as long as a mode does
_MOST_MODES = 512  # beyond, the fit on the mesh is the faster
_MOST_DAMPED = 0.01  # the share of a constant that a penalty may take
_SETTLED = (
    "the data are likelier if the initial state meets the boundary conditions, so it is taken to. A thin layer at a "
    "wall that does not would be missed."
)
_FORGOTTEN = (
    'equation.initial is "unknown", but the sensors read at most {:.0e} of a uniform initial state. To find it, '
    "measure earlier and away from fixed-value boundaries. Otherwise it does not matter: state any value."
)


class InitialMap(Decay):
    unknown: InitialState

    @functools.cached_property
    def known(self) -> np.ndarray:
        """With the state at its base. A problem with parts has no known source."""
        system = self.system_from(np.zeros(self.unknown.size))
        has_source = system.nodal_source is not None and system.problem.parts is None
        return predicted(
            system, self.case, system.source if has_source else np.zeros(system.pencil.size), self.readings
        )

    def predict(self, coefficients: np.ndarray, which: np.ndarray | None = None) -> np.ndarray:
        """Another run of the rig may state how it begins."""
        readings = super().predict(coefficients, which)
        return readings if seeks_initial(self.system.problem) else 0 * readings

    def system_from(self, coefficients: np.ndarray) -> System:
        """The system that begins in this state, unless the problem states its own."""
        problem, base = self.system.problem, self.unknown.base
        if not seeks_initial(problem):
            return self.system
        state = base
        if coefficients.any():
            state = self.system.field(base + self.nodal(coefficients[:, None])[:, 0], "initial").values
        return System(problem.replace(initial=state), self.system.spectrum)

    def started(self, coefficients: np.ndarray) -> tuple[Map, np.ndarray]:
        system = self.system_from(coefficients)
        return AllKnown(system, self.case, parts(system), self.sensors, self.weights), np.empty(0)

    @functools.cached_property
    def uniform(self) -> np.ndarray:
        """The readings of a state that is 1 everywhere."""
        readings = self.predict(np.ones((self.unknown.size, 1)))[:, 0]
        if not (np.abs(readings) > 10 * FAINTEST * abs(self.readings.sampling).sum(axis=1)[self.readings.place]).any():
            raise InputError(_FORGOTTEN.format(10 * FAINTEST))
        return readings

    def tuned(self, data: Data, options: Options) -> Self:
        """Free or settled, whichever makes the data likelier. Wrong parameters would mislead that choice."""
        if self.unknown.is_settled:
            return self
        free = self.levelled(data)
        if options.guesses or options.has_edges or not (settled := self.once("settled", self._settled)):
            return free
        return min(free, settled, key=lambda map: map._surprise(data, options))

    def levelled(self, data: Data) -> Self:
        """At the uniform state that fits best. A level stays unless its error is most of what is left to explain."""
        signal, pulls = data.values - self.known, self.weights * self.uniform
        shift = pulls @ signal / (pulls @ self.uniform)
        if self.unknown.reference is not None and shift * (pulls @ signal) <= self.weights @ signal**2 / 2:
            return self
        other = copy.copy(self)
        other.unknown, other._whole, other._kept = self.unknown.at_level(float(self.unknown.base + shift)), None, None
        del other.known
        return other

    def _settled(self) -> Self | None:
        """None if no wall draws heat away, or if a lump or a tie would have to settle too."""
        system = self.system
        has_sink = any(side.value is not None or side.mu for side in system.problem.boundaries.values())
        if not (has_sink and system.is_nodal) or is_singular(system.pencil):
            return None
        steady = system.steady(np.zeros(system.pencil.size), self.case.shift[0] / self.case.speed)
        return self.on(system, settled_state(system, False, steady))

    def _surprise(self, data: Data, options: Options) -> float:
        """−2 log of the marginal likelihood, under the prior of the error bars."""
        support, target = self.unknown.support, self.target(data.values - self.known)
        pilot = self.pilot(support, support.prior_order, target, lambda curves: curves.likeliest().alpha, options.modes)
        return pilot.solution.curves.plausible().score

    def pilot(self, support: Support, order: int, target: Target, alpha: Alpha, count: int | None) -> Pilot:
        """What an image shows of a mode ends abruptly. So twice as many often do where a source would need the mesh."""
        if callable(alpha) and order and not self.unknown.is_settled:
            alpha = functools.partial(_sparing_the_constant, alpha)
        pilot = super().pilot(support, order, target, alpha, count)
        while self._is_image and not (count or pilot.is_enough) and pilot.solver.modes < _MOST_MODES:
            pilot = self._in_modes(support, order, target, alpha, 2 * pilot.solver.modes)
        return pilot

    def solver_for(self, penalty: Quadratic, guess: float = np.nan) -> Solver:
        if not self._is_image:
            require_room(self.rows, self.unknown.size)
            return because("there are few sensors, or they keep records", super().solver_for(penalty))
        first = self.once("surviving", lambda: Surviving.of(self, penalty))
        return because("few modes are left", first if first.penalty is penalty else first.with_penalty(penalty))

    def _restriction(self, modes: Modes) -> Restriction:
        return self.restricted(modes)

    def restricted(self, modes: Modes) -> Restriction:
        if not self._is_image:
            return Restriction(self, modes.shapes)
        states = self.later.transfer.states(self.load_for(self.nodal(modes.shapes.T)))[:, 0]
        return Pictured(self, modes.shapes, states)

    @property
    def _is_image(self) -> bool:
        return self.readings.times is None and self.readings.places > _FEW_PLACES

    def findings(self, fit: Fitted, std: Outputs) -> Findings:
        hints = super().findings(fit, std).hints
        hints = tuple(hint.replace("the source", self.unknown.called) for hint in hints)
        return Findings(hints=(*hints, _SETTLED) if self.unknown.is_settled else hints)


def _sparing_the_constant(rule: Callable[[Curves], float], curves: Curves) -> float:
    """The level has taken the constant out of the data, so a rule sees no need of it. But the bars must hold it."""
    return min(rule(curves), _MOST_DAMPED * curves.singular.max() ** 2)
