"""A source of known parts: f = Σ amplitude × shape."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from eigsource._errors import InputError
from eigsource._fem.assembly import nodal
from eigsource._fem.shapes import at_nodes, at_quadrature, point_picture, shape_load
from eigsource._fem.space import space_for
from eigsource._fit.unknown.unknown import Beta, Unknown
from eigsource._model.system import System
from eigsource._problem.loads_and_parts import Shape


class _Shaped(NamedTuple):
    """One part at the amplitude 1."""

    load: sp.csr_array
    picture: sp.csr_array


def parts(system: System, has_edges: bool = False) -> Unknown:
    """A problem may have none."""
    stated, none = system.problem.parts or {}, sp.csr_array((len(system.start), 0))
    shaped = [_shaped(system, shape, f"unknown.parts.{name}") for name, shape in stated.items()]
    load, picture = (sp.hstack(columns, format="csr") for columns in zip((none, none), *shaped, strict=True))
    betas = [
        None if part.beta is None else Beta(part.beta, f"unknown.parts.{name}.beta") for name, part in stated.items()
    ]
    return Unknown(load, picture, parts, names=tuple(stated), betas=tuple(betas))


def _shaped(system: System, shape: Shape, place: str) -> _Shaped:
    load = shape_load(system.problem, shape, place)
    if not load.any():
        raise InputError(
            f"{place} is 0 at every quadrature point. Check the formula and its units. If the part is smaller "
            "than a cell, refine the mesh or make it a point."
        )
    return _Shaped(sp.csr_array(load[:, None]), sp.csr_array(_picture(system, shape, load, place)[:, None]))


def _picture(system: System, shape: Shape, load: np.ndarray, place: str) -> np.ndarray:
    """The nodal values that show one part at amplitude 1."""
    problem = system.problem
    if system.layout is None or isinstance(shape.what, np.ndarray):
        return nodal(problem, shape.what, place)
    space = space_for(problem.domain, problem.degree)
    if shape.kind == "lump":
        return np.zeros(len(load))
    if shape.kind == "point":
        return point_picture(load, space)
    if shape.kind == "boundary":
        picture = np.zeros(len(load))
        picture[space.nodes_on(space.facets(shape.what))] = 1.0
        return picture
    cells = np.flatnonzero(at_quadrature(shape, space, problem.parameters, place).any(axis=1))
    return at_nodes(shape, space.layout, cells, problem.parameters, place)
