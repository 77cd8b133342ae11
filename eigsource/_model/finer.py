"""Data from a finer mesh than the one that inverts them, so that the mesh's own error shows in the answer."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from eigsource._fem.assembly import Operator, assemble_operator
from eigsource._fem.field import layout_of
from eigsource._fem.nested import data_problem, prolongation
from eigsource._fem.space import space_for
from eigsource._mesh.mesh import shape_functions
from eigsource._model.cases import Cases
from eigsource._model.eigenvalues import Spectrum
from eigsource._model.states import states
from eigsource._model.system import System
from eigsource._values.values import in_space

_SINGULAR = 1e-6  # of the pencil's scale: below this δ, A is too nearly singular to be an inner product


class Gap(NamedTuple):
    """Between a field on the coarse mesh and the source itself: ∫ gap v for each node's v, and ∫ gap²."""

    load: np.ndarray
    square: float


class FinerData:
    """For a `system` whose problem has a synthetic.refine."""

    def __init__(self, system: System) -> None:
        problem = data_problem(system.problem)
        self._coarse, self._fine = system, System(problem, Spectrum(assemble_operator(problem), system.spectrum.kind))
        self._prolongation = prolongation(*(layout_of(one.layout, "a finer mesh") for one in (system, self._fine)))
        self._shared = np.ravel(self._prolongation.argmax(axis=0))  # the fine node at each coarse one

    def states(self, case: Cases, times: np.ndarray | None) -> np.ndarray:
        """What `states` gives for the problem's own source, on the coarse nodes."""
        fine, coarse = self._fine.operator, self._coarse.operator
        speeds, capacities = np.array([[fine.speed], [fine.capacity]])
        shift = case.shift - coarse.shift + fine.shift
        finer = replace(case, problem=self._fine.problem, shift=shift, speeds=speeds, capacities=capacities)
        made = states(self._fine, finer, self._fine.source, times)
        if self._coarse.problem.synthetic_transfer == "nodal":
            return made[:, self._shared]
        return np.array([self._ritz(state, case, finer) for state in made])

    def _ritz(self, state: np.ndarray, case: Cases, finer: Cases) -> np.ndarray:
        """The field with the state's values on fixed walls, whose A u agrees with the state's on all coarse elements.

        Where A is singular, a multiple of the capacity is added to it.
        """
        system, fine, coarse = self._coarse, self._fine.operator, self._coarse.operator
        is_singular = system.spectrum.lowest + case.shift[0] / case.speed < _SINGULAR * system.pencil.scale
        added = case.speed * system.pencil.scale if is_singular else 0.0

        def applied(operator: Operator, shift: float, u: np.ndarray) -> np.ndarray:
            return operator.capacity * (operator.speed * (operator.stiffness @ u) + shift * (operator.storage @ u))

        nodal, shift = state[self._shared], case.shift[0] + added
        missing = applied(fine, finer.shift[0] + added, state) @ self._prolongation - applied(coarse, shift, nodal)
        correction = system.pencil.factor(shift / case.speed).solve(system.gathered(missing))
        return nodal + system.spread(correction) / (coarse.capacity * coarse.speed)

    def gap(self, nodal: np.ndarray) -> Gap:
        """By quadrature on the fine mesh."""
        problem = self._fine.problem
        space = space_for(problem.domain, 2)
        rule, weights = space.accurate_rule()
        values = self._prolongation @ nodal
        if isinstance(problem.source, np.ndarray):
            values, source = values - space.layout.padded(problem.source), np.zeros(1)
        else:
            source = in_space(problem.source, rule.points, problem.parameters, "equation.source")
        gap = values[space.layout.cells] @ shape_functions(weights, 2).T - source
        return Gap(rule.supply(gap) @ self._prolongation, float(rule.supply(gap**2).sum()))
