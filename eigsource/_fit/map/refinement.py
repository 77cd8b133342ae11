"""The same experiment with the same source, solved more finely: at degree 2, or else with every edge halved."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import scipy.sparse as sp

from eigsource._fem.assembly import solve_mass
from eigsource._fem.field import layout_of
from eigsource._fem.locate import interpolation
from eigsource._fem.space import Layout, Space, space_for
from eigsource._fit.map.map import Map
from eigsource._mesh.mesh import CHILDREN, EDGES, refined
from eigsource._model.states import states
from eigsource._model.system import System
from eigsource._problem.problem import Problem


@dataclass(frozen=True, eq=False)
class Refined:
    """The `finer` map of a `coarse` one. `prolongation` takes the coarse nodal values to its nodes.

    Parts are integrated anew. A field is handed over as its assembled load, which is then the finer map's unknown.
    """

    coarse: Map
    finer: Map
    prolongation: sp.csr_array

    @classmethod
    def of(cls, map: Map) -> "Refined":
        coarse = _space(map)
        fine = space_for(refined(coarse.layout.mesh, coarse.layout.degree - 1, 2), 2)
        prolongation = _prolongation(coarse.layout, fine.layout)
        system = System.of(_on(fine, map.system.problem, prolongation), "auto")
        loads = replace(map.unknown, load=sp.eye_array(len(system.start), format="csr"))
        return cls(map, map.on(system, loads if map.unknown.is_field else None), prolongation)

    def only(self, which: np.ndarray, weights: np.ndarray) -> "Refined":
        return replace(self, finer=self.finer.only(which, weights))

    def change(self, coefficients: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The finer readings of this source, and by how much its summary differs."""
        readings, own = self.finer.expected(self._carried(coefficients)), self.coarse.unknown
        return readings, ((own if own.is_field else self.finer.unknown).summary - own.summary) @ coefficients

    def roughest(self, coefficients: np.ndarray) -> np.ndarray:
        """The point at which the coarse elements follow the last state worst."""
        load, timed = self.finer.sources(self._carried(coefficients))
        system = self.finer.system.with_loads(timed)
        (state,) = states(system, self.finer.case, solve_mass(system.pencil.mass, load[system.free]), None)
        shared = self.prolongation.argmax(axis=0)  # the fine node at each coarse one
        surplus = state - self.prolongation @ state[shared]
        return layout_of(system.layout, "a finer mesh").nodes[np.abs(surplus).argmax()]

    def _carried(self, coefficients: np.ndarray) -> np.ndarray:
        """A field has the finer load of the nodal density that has its own, in the domain or on its face."""
        unknown = self.coarse.unknown
        if not unknown.is_field:
            return coefficients
        load, coarse, fine = unknown.load @ coefficients, _space(self.coarse), _space(self.finer)
        if unknown.face is None:
            return fine.mass @ (self.prolongation @ solve_mass(coarse.mass, load))
        boundary, nodes = self.coarse.system.problem.support.what, np.unique(unknown.face)
        before, after = (space.surface(space.facets(boundary)).reaction(1.0) for space in (coarse, fine))
        return after @ (self.prolongation[:, nodes] @ solve_mass(before[nodes][:, nodes], load[nodes]))


def _space(map: Map) -> Space:
    return space_for(map.system.problem.domain, map.system.problem.degree)


def finer_unknowns(problem: Problem) -> int:
    """About how many the finer problem has."""
    return problem.domain.unknowns(2) * (1 if problem.degree == 1 else 2**problem.domain.dimension)


def _prolongation(coarse: Layout, fine: Layout) -> sp.csr_array:
    d = coarse.mesh.dimension
    reference = np.vstack([np.eye(d + 1), np.eye(d + 1)[EDGES[d]].mean(axis=1)])
    corners = reference[CHILDREN[d]] if coarse.degree == 2 else np.eye(d + 1)[None]
    weights = (reference @ corners).reshape(-1, d + 1)  # barycentric, of the nodes of each child of a cell
    first = np.empty(len(fine.nodes), int)
    first[fine.cells.ravel()] = np.arange(fine.cells.size)
    parent, node = np.divmod(first, len(weights))
    return interpolation(coarse, parent, weights[node])


def _on(fine: Space, problem: Problem, prolongation: sp.csr_array) -> Problem:
    """What was given node by node is interpolated."""

    def moved(value: Any) -> Any:
        return prolongation @ value if isinstance(value, np.ndarray) else value

    return problem.replace(
        domain=fine.layout.mesh,
        degree=2,
        initial=moved(problem.initial),
        ambient=moved(problem.ambient),
        source=moved(problem.source),
        parts=problem.parts and {name: part._replace(what=moved(part.what)) for name, part in problem.parts.items()},
        loads={
            name: load._replace(shape=load.shape._replace(what=moved(load.shape.what)))
            for name, load in problem.loads.items()
        },
    )
