"""A distributed source: a field with a value at each node of its support, or on each of its cells or facets."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from eigsource._basis.pencil import Pencil, pencil_for
from eigsource._errors import InputError
from eigsource._fem.assembly import laplacian
from eigsource._fem.shapes import at_nodes, at_quadrature, facet_nodes
from eigsource._fem.space import Layout, Quadrature, Space, space_for
from eigsource._fit.unknown.gradient import gradient_on, jumps_between, whole_gradient
from eigsource._fit.unknown.support import Support
from eigsource._fit.unknown.unknown import Unknown
from eigsource._model.system import System
from eigsource._problem.problem import Problem

_SUPPORT = "unknown.support"


class _SupportCells(NamedTuple):
    """Where a field lives: on the cells or facets of a `quadrature` that are `used`, whose nodes are `cells`.

    It acts at the quadrature points that are `inside`, and is reported at the nodes that are `shown`.
    """

    quadrature: Quadrature
    used: np.ndarray
    cells: np.ndarray
    inside: np.ndarray | float
    shown: np.ndarray
    dimension: int
    face: np.ndarray | None


def distributed(system: System, has_edges: bool) -> Unknown:
    """A field that `has_edges` is constant on each cell."""
    problem = system.problem
    if problem.support is None and not has_edges and not problem.lumps:
        return _everywhere(system)
    if system.layout is None:
        raise InputError("the penalty tv needs a mesh, and this problem has only matrices. Use another penalty.")
    extent = _extent(problem, space_for(problem.domain, problem.degree))
    return _on_cells(extent, system.layout) if has_edges else _on_nodes(extent, system.layout)


def _everywhere(system: System) -> Unknown:
    mass, layout = system.operator.mass, system.layout
    nodes, identity = np.arange(mass.shape[0]), sp.eye_array(mass.shape[0], format="csr")
    if layout is None:
        return Unknown(mass, identity, distributed, Support(nodes, system.pencil, mass.trace(), dimension=2))
    shape = laplacian(layout)
    pencil = pencil_for(shape.stiffness, mass, shape.scale)
    support = Support(nodes, pencil, mass.sum(), layout.mesh.dimension, layout.nodes, whole_gradient(layout))
    return Unknown(mass, identity, distributed, support)


def _extent(problem: Problem, space: Space) -> _SupportCells:
    layout, shape, d = space.layout, problem.support, space.layout.mesh.dimension
    everywhere = np.ones(len(layout.nodes))
    if shape is None:
        return _SupportCells(space.interior, np.ones(len(layout.cells), bool), layout.cells, 1.0, everywhere, d, None)
    if shape.kind == "boundary":
        facets = space.facets(shape.what)
        cells = facet_nodes(space, facets)
        return _SupportCells(space.surface(facets), np.ones(len(facets), bool), cells, 1.0, everywhere, d - 1, cells)
    inside = at_quadrature(shape, space, problem.parameters, _SUPPORT) != 0
    used = inside.any(axis=1)
    if not used.any():
        raise InputError(
            f"{_SUPPORT} is empty: it holds at no quadrature point of any cell. Check the condition and its units. "
            "For a surface, name a boundary."
        )
    shown = at_nodes(shape, layout, np.flatnonzero(used), problem.parameters, _SUPPORT) != 0
    return _SupportCells(space.interior, used, layout.cells[used], 1.0 * inside, 1.0 * shown, d, None)


def _on_nodes(extent: _SupportCells, layout: Layout) -> Unknown:
    points, weight = layout.nodes, layout.mesh.weight_at
    nodes, local = np.unique(extent.cells, return_inverse=True)
    load = extent.quadrature.reaction(extent.inside, "support")[:, nodes]
    mass = extent.quadrature.reaction(1.0 * extent.used[:, None], "support cells")[nodes][:, nodes]
    gradient = (
        gradient_on(local.reshape(extent.cells.shape), points[nodes], extent.dimension, weight)
        if extent.dimension
        else None
    )
    pencil = _laplacian(gradient.stiffness() if gradient else 0 * mass, mass, points, nodes)
    picture = sp.diags_array(extent.shown, format="csr")[:, nodes]
    support = Support(nodes, pencil, mass.sum(), extent.dimension, points[nodes], gradient)
    return Unknown(load, picture, distributed, support, face=extent.face)


def _on_cells(extent: _SupportCells, layout: Layout) -> Unknown:
    """A node is shown with the mean of the cells around it."""
    points, cells, corners = layout.nodes, extent.cells, extent.cells[:, : extent.dimension + 1]
    sizes = extent.quadrature.supplies(1.0).sum(axis=0)[extent.used]
    gradient = jumps_between(corners, points, sizes, layout.mesh.weight_at) if extent.dimension else None
    if gradient is None or not len(gradient.sizes):
        raise InputError(f"the penalty tv needs cells that touch, and {_SUPPORT} has none. Use another penalty.")
    load = sp.csr_array(extent.quadrature.supplies(extent.inside)[:, extent.used])
    starts = np.arange(0, cells.size + 1, cells.shape[1])
    around = sp.csc_array((np.repeat(sizes, cells.shape[1]), cells.ravel(), starts), shape=load.shape)
    picture = sp.csr_array(sp.diags_array(extent.shown / np.maximum(around.sum(axis=1), sizes.min())) @ around)
    pencil = _laplacian(gradient.stiffness(), sp.diags_array(sizes, format="csr"), points, np.unique(cells))
    sites, centres = len(points) + np.arange(len(cells)), points[corners].mean(axis=1)
    support = Support(sites, pencil, sizes.sum(), extent.dimension, centres, gradient)
    return Unknown(load, picture, distributed, support, face=extent.face, has_edges=True)


def _laplacian(stiffness: sp.csr_array, mass: sp.csr_array, points: np.ndarray, nodes: np.ndarray) -> Pencil:
    longest = np.ptp(points[nodes], axis=0).max() or np.ptp(points)
    return pencil_for(stiffness, mass, float(np.pi / longest) ** 2)
