"""The same experiment with the same source, solved more finely: at degree 2, or else with every edge cut in two.

An edge is cut where a formula jumps along it, and else in the middle. A mesh with such a jump is cut at either degree.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import scipy.sparse as sp

from eigsource._fem.assembly import solve_mass
from eigsource._fem.field import layout_of
from eigsource._fem.locate import interpolation
from eigsource._fem.nested import carrying_lumps
from eigsource._fem.space import Layout, Space, space_for
from eigsource._fit.map.jumps import cuts
from eigsource._fit.map.map import Map
from eigsource._mesh.mesh import CHILDREN, EDGES, refined, shape_functions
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
        fine, prolongation = _finer(_space(map).layout, cuts(map.system.problem))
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
        (state,) = states(system, self.finer.case, solve_mass(system.pencil.mass, system.gathered(load)), None)
        shared = self.prolongation.argmax(axis=0)  # the fine node at each coarse one, or the nearest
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


@dataclass(frozen=True, eq=False)
class RefinedRuns:
    """The same for each run of a map."""

    runs: list[Refined]

    def change(self, coefficients: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        readings, summaries = zip(*(run.change(coefficients) for run in self.runs), strict=True)
        return np.concatenate(readings), summaries[0]

    def roughest(self, coefficients: np.ndarray) -> np.ndarray:
        return self.runs[0].roughest(coefficients)


def finer_map(map: Map) -> Any:
    return Refined.of(map) if len(map.runs) == 1 else RefinedRuns([Refined.of(run) for run in map.runs])


def _space(map: Map) -> Space:
    return space_for(map.system.problem.domain, map.system.problem.degree)


def _finer(coarse: Layout, shares: np.ndarray) -> tuple[Space, sp.csr_array]:
    """The finer space and the prolongation. Edges are cut at these `shares` of their length."""
    mesh, d, has_jumps = coarse.mesh, coarse.mesh.dimension, (shares != 0.5).any()
    is_split, vertices = coarse.degree == 2 or has_jumps, np.eye(d + 1)
    finer, children = (refined(mesh, 1, 2), np.array(CHILDREN[d])) if is_split else (mesh, np.arange(d + 1)[None])
    nodes = np.vstack([vertices, vertices[EDGES[d]].mean(axis=1)])

    def in_parent(cell: np.ndarray, node: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For these nodes of finer cells: the coarse cell, and the barycentric coordinates in it."""
        parent, child = np.divmod(cell, len(children))
        share, (first, second) = shares[parent, :, None], vertices[EDGES[d]].swapaxes(0, 1)
        points = np.hstack([np.tile(vertices, (len(cell), 1, 1)), first + share * (second - first)])
        return parent, np.einsum("nv,nvb->nb", nodes[node], points[np.arange(len(cell))[:, None], children[child]])

    def placed(cell: np.ndarray, node: np.ndarray) -> np.ndarray:
        parent, weights = in_parent(cell, node)
        return np.einsum("nk,nkd->nd", shape_functions(weights, 2), mesh.geometry()[parent])

    if has_jumps:
        points = np.vstack([mesh.points, placed(*_owners(finer.cells))[len(mesh.points) :]])
        finer = replace(finer, points=points)
        if finer.midpoints is not None:
            cell, edge = np.indices(finer.midpoints.shape[:2]).reshape(2, -1)
            finer = replace(finer, midpoints=placed(cell, d + 1 + edge).reshape(finer.midpoints.shape))
    fine = space_for(finer, 2)
    return fine, carrying_lumps(interpolation(coarse, *in_parent(*_owners(fine.layout.cells))), coarse)


def _owners(cells: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each node, a cell that has it, and its number in that cell."""
    slots = np.zeros(cells.max() + 1, int)
    slots[cells.ravel()] = np.arange(cells.size)
    return np.divmod(slots, cells.shape[1])


def _on(fine: Space, problem: Problem, prolongation: sp.csr_array) -> Problem:
    """What was given node by node is interpolated."""

    def moved(value: Any) -> Any:
        return (
            prolongation[: len(fine.layout.body.nodes), : len(value)] @ value
            if isinstance(value, np.ndarray)
            else value
        )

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
