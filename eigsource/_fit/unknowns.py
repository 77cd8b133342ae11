"""What a fit looks for: the nodal values of a field on its support, or the amplitudes of parts.

Both are a vector of coefficients, with a `load` matrix that assembles it and `outputs` that are reported.
"""

import functools
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from eigsource._basis.factor import Factor
from eigsource._basis.pencil import Pencil, pencil_for
from eigsource._errors import InputError
from eigsource._fem.assembly import laplacian, nodal
from eigsource._fem.space import Space, space_for
from eigsource._fit.gradient import Gradient, gradient_on
from eigsource._fit.shapes import at_nodes, at_quadrature, facet_nodes, point_load, point_picture
from eigsource._model.system import System
from eigsource._problem.problem import Problem
from eigsource._problem.unknown import Shape

_SUPPORT = "unknown.support"


class Outputs(NamedTuple):
    """What is reported of a source, or the variances of that. A field has no amplitudes and no totals of parts."""

    nodal: np.ndarray
    total: float
    amplitudes: np.ndarray
    totals: np.ndarray


@dataclass(frozen=True, eq=False)
class Unknown:
    """`load` assembles the coefficients and `picture` gives f at the nodes; both are (nodes, coefficients)."""

    load: sp.csr_array
    picture: sp.csr_array

    @property
    def size(self) -> int:
        return self.load.shape[1]

    @functools.cached_property
    def integrals(self) -> np.ndarray:
        """The total ∫ f that each coefficient gives."""
        return self.load.sum(axis=0)

    @functools.cached_property
    def outputs(self) -> sp.csr_array:
        """The matrix from the coefficients to all that is reported, which `split` takes apart."""
        return sp.vstack([self.picture, sp.csr_array(self.integrals[None])], format="csr")

    def split(self, outputs: np.ndarray) -> Outputs:
        nodes = self.picture.shape[0]
        amplitudes, totals = np.split(outputs[nodes + 1 :], 2)
        return Outputs(outputs[:nodes], float(outputs[nodes]), amplitudes, totals)


@dataclass(frozen=True, eq=False)
class Parts(Unknown):
    """f = Σ amplitude × shape."""

    names: tuple[str, ...]

    @functools.cached_property
    def outputs(self) -> sp.csr_array:
        total, each = sp.csr_array(self.integrals[None]), sp.diags_array(self.integrals)
        return sp.vstack([self.picture, total, sp.eye_array(self.size), each], format="csr")


@dataclass(frozen=True, eq=False)
class Support(Unknown):
    """A field with a value at each of `nodes`.

    `pencil` is the support's Laplacian with insulated sides, which measures roughness; for bare matrices it is
    the pair itself. `volume` is what makes fᵀM f / volume a mean square. `cells` has the nodes of each cell or
    facet, numbered within `nodes`, which lie at `points`; bare matrices have neither.
    """

    nodes: np.ndarray
    pencil: Pencil
    volume: float
    dimension: int
    cells: np.ndarray | None = None
    points: np.ndarray | None = None

    @functools.cached_property
    def gradient(self) -> Gradient:
        if self.cells is None or self.points is None or self.dimension == 0:
            raise InputError("the penalty tv needs cells to take a gradient on. Use a mesh, or another penalty.")
        return gradient_on(self.cells, self.points, self.dimension)

    @functools.cached_property
    def mass_factor(self) -> Factor:
        return Factor(self.pencil.mass, self.pencil.mass, 0.0)

    @functools.cached_property
    def lumped(self) -> np.ndarray:
        """A positive diagonal that stands in for the mass matrix."""
        diagonal = self.pencil.mass.diagonal()
        return diagonal * (self.pencil.mass.sum() / diagonal.sum() if self.cells is not None else 1.0)


def unknown_of(system: System) -> Support | Parts:
    problem = system.problem
    if problem.parts is not None:
        return _parts(problem, system)
    return _everywhere(system) if problem.support is None else _confined(problem, problem.support)


def _everywhere(system: System) -> Support:
    mass, layout = system.operator.mass, system.layout
    nodes, identity = np.arange(mass.shape[0]), sp.eye_array(mass.shape[0], format="csr")
    if layout is None:
        return Support(mass, identity, nodes, system.pencil, mass.trace(), dimension=2)
    shape = laplacian(layout)
    pencil = pencil_for(shape.stiffness, mass, shape.scale)
    return Support(mass, identity, nodes, pencil, mass.sum(), layout.mesh.dimension, layout.cells, layout.nodes)


def _confined(problem: Problem, shape: Shape) -> Support:
    """The field lives on whole cells, and acts only where a condition holds."""
    space = space_for(problem.domain, problem.degree)
    layout, dimension = space.layout, space.layout.mesh.dimension
    if shape.kind == "boundary":
        facets = space.facets(shape.what)
        cells, dimension = facet_nodes(space, facets), dimension - 1
        load = mass = space.surface(facets).reaction(1.0, "support")
        shown = np.ones(len(layout.nodes))
    else:
        inside = at_quadrature(shape, space, problem.parameters, _SUPPORT) != 0
        touched = inside.any(axis=1)
        if not touched.any():
            raise InputError(
                f"{_SUPPORT} is empty: it holds at no quadrature point of any cell. Check the condition and its "
                "units. For a surface, name a boundary."
            )
        cells = layout.cells[touched]
        load = space.interior.reaction(1.0 * inside, "support")
        mass = space.interior.reaction(1.0 * touched[:, None], "support cells")
        shown = 1.0 * (at_nodes(shape, layout, np.flatnonzero(touched), problem.parameters, _SUPPORT) != 0)
    nodes, local = np.unique(cells, return_inverse=True)
    cells, points, mass = local.reshape(cells.shape), layout.nodes[nodes], mass[nodes][:, nodes]
    stiffness = gradient_on(cells, points, dimension).stiffness() if dimension else 0 * mass
    extent = np.ptp(points, axis=0).max() or np.ptp(layout.nodes)
    pencil = pencil_for(stiffness, mass, float(np.pi / extent) ** 2)
    picture = sp.diags_array(shown, format="csr")[:, nodes]
    return Support(load[:, nodes], picture, nodes, pencil, mass.sum(), dimension, cells, points)


def _parts(problem: Problem, system: System) -> Parts:
    loads, pictures = [], []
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
    return Parts(sp.hstack(loads, format="csr"), sp.hstack(pictures, format="csr"), tuple(problem.parts))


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
