"""The same experiment with the same source, solved more finely: at degree 2, or else with every edge halved."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import scipy.sparse as sp

from eigsource._errors import InputError
from eigsource._fem.assembly import solve_mass
from eigsource._fem.field import layout_of
from eigsource._fem.locate import interpolation, sampling
from eigsource._fem.space import Layout, Space, space_for
from eigsource._fit.data.data import Data
from eigsource._fit.map.kinds import map_for
from eigsource._fit.map.map import Map
from eigsource._fit.map.separable.separable import Separable
from eigsource._fit.map.separable.transfer import Transfer
from eigsource._fit.options import Options
from eigsource._mesh.mesh import CHILDREN, EDGES, refined
from eigsource._model.cases import Cases
from eigsource._model.states import states
from eigsource._model.system import System
from eigsource._problem.problem import Problem


@dataclass(frozen=True, eq=False)
class Refined:
    """The finer `system` with the source's assembled `load`. `prolongation` takes the coarse nodal values to its nodes.

    `readings` are what it predicts, and `summary` is that of the unknown, whose shapes are integrated more finely too.
    """

    system: System
    load: np.ndarray
    prolongation: sp.csr_array
    readings: np.ndarray
    summary: np.ndarray

    def roughest(self) -> np.ndarray:
        """The point at which the coarse elements follow the last state worst."""
        source = solve_mass(self.system.pencil.mass, self.load[self.system.free])
        (state,) = states(self.system, Cases.single(self.system), source, None)
        shared = self.prolongation.argmax(axis=0)  # the fine node at each coarse one
        surplus = state - self.prolongation @ state[shared]
        return layout_of(self.system.layout, "a finer mesh").nodes[np.abs(surplus).argmax()]


def finer_unknowns(problem: Problem) -> int:
    """About how many the finer problem has."""
    return problem.domain.unknowns(2) * (1 if problem.degree == 1 else 2**problem.domain.dimension)


def solved_finer(map: Map, data: Data, options: Options, coefficients: np.ndarray) -> Refined:
    coarse = space_for(map.system.problem.domain, map.system.problem.degree)
    mesh = refined(coarse.layout.mesh, coarse.layout.degree - 1, 2)
    fine = space_for(mesh, 2)
    prolongation = _prolongation(coarse.layout, fine.layout)
    system = System.of(_on(fine, map.system.problem, prolongation), "auto")
    data = replace(data, readings=replace(data.readings, sampling=_sampling(data, coarse, fine)))
    case = Cases.single(system)
    if map.unknown.names or options.sources_known:
        finer = map_for(system, case, data, options, like=map)
        summary = finer.unknown.summary @ coefficients
    else:  # the fitted field is the one shape of a map, which takes far fewer solves than a basis would
        shape = _finer_load(map, map.unknown.load @ coefficients, coarse, fine, prolongation)
        unknown = replace(map.unknown, load=sp.csr_array(shape[:, None]))
        finer = Separable(Transfer(system, case, unknown, data.readings), data.weights)
        summary, coefficients = map.unknown.summary @ coefficients, np.ones(1)
    load, timed = finer.unknown.sources(coefficients)
    if options.sources_known and system.nodal_source is not None:
        load = system.operator.mass @ system.nodal_source
    readings = finer.predict(coefficients[:, None])[:, 0]
    readings += finer.known
    return Refined(system.with_loads(timed), load, prolongation, readings, summary)


def _sampling(data: Data, coarse: Space, fine: Space) -> sp.csr_array:
    """Each sensor goes where the coarse mesh has put it, which on a wall may be a little off its stated place."""
    matrix, inside = sampling(fine.layout, data.readings.sampling @ coarse.layout.nodes)
    if not inside.all():
        raise InputError("a sensor lies outside. Move it a little into the body.")
    return matrix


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


def _finer_load(map: Map, load: np.ndarray, coarse: Space, fine: Space, prolongation: sp.csr_array) -> np.ndarray:
    """That of the nodal density which has this `load`, in the domain or on the unknown's face."""
    if map.unknown.face is None:
        return fine.mass @ (prolongation @ solve_mass(coarse.mass, load))
    boundary, nodes, density = map.system.problem.support.what, np.unique(map.unknown.face), np.zeros(len(load))
    before, after = (space.surface(space.facets(boundary)).reaction(1.0) for space in (coarse, fine))
    density[nodes] = solve_mass(before[nodes][:, nodes], load[nodes])
    return after @ (prolongation @ density)
