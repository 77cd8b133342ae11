"""A source of known parts: f = Σ amplitude × shape."""

import numpy as np
import scipy.sparse as sp

from eigsource._errors import InputError
from eigsource._fem.assembly import nodal
from eigsource._fem.shapes import at_nodes, at_quadrature, point_picture, shape_load
from eigsource._fem.space import space_for
from eigsource._fit.unknown.unknown import Beta, Unknown
from eigsource._model.system import System
from eigsource._problem.loads_and_parts import Shape


def parts(system: System) -> Unknown:
    problem, loads, pictures, betas = system.problem, [], [], []
    for name, shape in problem.parts.items():
        place = f"unknown.parts.{name}"
        load = shape_load(problem, shape, place)
        if not load.any():
            raise InputError(
                f"{place} is 0 at every quadrature point. Check the formula and its units. If the part is smaller "
                "than a cell, refine the mesh or make it a point."
            )
        loads.append(sp.csr_array(load[:, None]))
        pictures.append(sp.csr_array(_picture(system, shape, load, place)[:, None]))
        betas.append(None if shape.beta is None else Beta(shape.beta, f"{place}.beta"))
    load, picture = sp.hstack(loads, format="csr"), sp.hstack(pictures, format="csr")
    return Unknown(load, picture, names=tuple(problem.parts), betas=tuple(betas))


def _picture(system: System, shape: Shape, load: np.ndarray, place: str) -> np.ndarray:
    """The nodal values that show one part at amplitude 1."""
    problem = system.problem
    if system.layout is None or isinstance(shape.what, np.ndarray):
        return nodal(problem, shape.what, place)
    space = space_for(problem.domain, problem.degree)
    if shape.kind == "point":
        return point_picture(load, space)
    if shape.kind == "boundary":
        picture = np.zeros(len(load))
        picture[space.nodes_on(space.facets(shape.what))] = 1.0
        return picture
    cells = np.flatnonzero(at_quadrature(shape, space, problem.parameters, place).any(axis=1))
    return at_nodes(shape, space.layout, cells, problem.parameters, place)
