"""A source of known parts: f = Σ amplitude × shape."""

import numpy as np
import scipy.sparse as sp

from eigsource._errors import InputError
from eigsource._fem.assembly import nodal
from eigsource._fem.shapes import at_nodes, at_quadrature, point_load, point_picture
from eigsource._fem.space import Space, space_for
from eigsource._fit.map.unknown import Unknown
from eigsource._model.system import System
from eigsource._problem.problem import Problem
from eigsource._problem.sources import Shape


def parts(system: System) -> Unknown:
    problem, loads, pictures = system.problem, [], []
    for name, shape in problem.parts.items():
        place = f"unknown.parts.{name}"
        if system.layout is None or isinstance(shape.what, np.ndarray):
            picture = nodal(problem, shape.what, place)
            load = system.operator.mass @ picture
        else:
            load, picture = _part(problem, space_for(problem.domain, problem.degree), shape, place)
        if not load.any():
            raise InputError(
                f"{place} is 0 at every quadrature point. Check the formula and its units. If the part is smaller "
                "than a cell, refine the mesh or make it a point."
            )
        loads.append(sp.csr_array(load[:, None]))
        pictures.append(sp.csr_array(picture[:, None]))
    return Unknown(sp.hstack(loads, format="csr"), sp.hstack(pictures, format="csr"), names=tuple(problem.parts))


def _part(problem: Problem, space: Space, shape: Shape, place: str) -> tuple[np.ndarray, np.ndarray]:
    """The assembled load of one part at amplitude 1, and its nodal picture."""
    if shape.kind == "point":
        load = point_load(shape, space.layout, problem.parameters, place)
        return load, point_picture(load, space)
    if shape.kind == "boundary":
        facets = space.facets(shape.what)
        picture = np.zeros(len(space.layout.nodes))
        picture[space.nodes_on(facets)] = 1.0
        return space.surface(facets).supply(1.0), picture
    values = at_quadrature(shape, space, problem.parameters, place)
    cells = np.flatnonzero(values.any(axis=1))
    return space.interior.supply(values), at_nodes(shape, space.layout, cells, problem.parameters, place)
