"""The nodal vector of one term of the boundary data or the loads, with its course at 1."""

import numpy as np

from eigsource._errors import InputError
from eigsource._fem.lumps import lump_load, rig_of, tie_labels, wall_nodes
from eigsource._fem.shapes import shape_load
from eigsource._fem.space import space_for
from eigsource._problem.inputs import InputTerm
from eigsource._problem.problem import Problem
from eigsource._values.values import in_space

_CANCELLED = 1e-9  # of the integral of a shape's size: a smaller total is the error of the quadrature


def supplied(problem: Problem, term: InputTerm) -> np.ndarray:
    """The assembled load of a flux, of a boundary's or a lump's ambient, or of a load."""
    name = str(term.owner)
    if term.key == "load":
        return _load(problem, name)
    if term.key == "loss":
        return rig_of(problem).losses[list(problem.lumps).index(name)] * lump_load(problem, name)
    space = space_for(problem.domain, problem.degree)
    surface = space.surface(space.facets(name))
    values = in_space(term.shape, surface.points, problem.parameters, term.place)
    if term.key == "ambient":
        values *= in_space(problem.boundaries[name].mu, surface.points, problem.parameters, f"boundary.{name}.mu")
    return surface.supply(values)


def _load(problem: Problem, name: str) -> np.ndarray:
    shape, measure, _ = problem.loads[name]
    load = shape_load(problem, shape, f"loads.{name}")
    if not load.any():
        raise InputError(
            f"loads.{name} is 0 at every quadrature point. Check the formula and its units. If the load is smaller "
            "than a cell, refine the mesh or make it a point."
        )
    if measure == "amplitude":
        return load
    if abs(load.sum()) <= _CANCELLED * np.abs(load).sum():
        raise InputError(f"loads.{name}: its shape has the integral 0, so no total can scale it. Give an amplitude.")
    return load / load.sum()


def held(problem: Problem, term: InputTerm) -> np.ndarray:
    """A fixed value on its nodes, and 0 elsewhere. A node of two such boundaries belongs to the later one."""
    space = space_for(problem.domain, problem.degree)
    fixed = [name for name, side in problem.boundaries.items() if side.value is not None]
    labels = tie_labels(space, rig_of(problem))
    own, *later = (wall_nodes(problem, space, name, labels) for name in fixed[fixed.index(str(term.owner)) :])
    values = np.zeros(len(space.layout.nodes))
    values[own] = in_space(term.shape, space.layout.nodes[own], problem.parameters, term.place)
    for nodes in later:
        values[nodes] = 0.0
    return values
