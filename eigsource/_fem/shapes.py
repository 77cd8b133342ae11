"""Where a region, a boundary, a formula, a point or a lump lies on the mesh."""

from collections.abc import Mapping

import numpy as np

from eigsource._errors import InputError
from eigsource._fem.lumps import lump_load
from eigsource._fem.space import Layout, Space, space_for
from eigsource._mesh.mesh import EDGES
from eigsource._problem.loads_and_parts import Shape
from eigsource._problem.matrices import Matrices
from eigsource._problem.problem import Problem
from eigsource._values.values import in_space, point_text

_NUDGE = 1e-6  # of a node towards its cell's centre: a node on the rim of a condition then counts as inside
_ON_WALL = 1e-4  # of the mesh's extent: a point source that is no farther outside is on the boundary


def at_quadrature(shape: Shape, space: Space, parameters: Mapping[str, float], place: str) -> np.ndarray:
    """A region's indicator or a formula's values: (cells, quadrature points)."""
    points = space.interior.points
    if shape.kind == "formula":
        return in_space(shape.what, points, parameters, place)
    values = np.zeros(points.shape[:2])
    values[space.layout.mesh.regions[shape.what]] = 1.0
    return values


def at_nodes(
    shape: Shape, layout: Layout, cells: np.ndarray, parameters: Mapping[str, float], place: str
) -> np.ndarray:
    """The same at the nodes, as seen from inside these `cells`; 0 elsewhere."""
    nodal, corners = np.zeros(len(layout.nodes)), layout.cells[cells]
    if shape.kind == "region":
        nodal[corners] = 1.0
        return nodal
    nodes = layout.nodes[corners]
    values = in_space(shape.what, nodes + _NUDGE * (nodes.mean(axis=1, keepdims=True) - nodes), parameters, place)
    by_size = np.argsort(np.abs(values), axis=None)  # the largest is written last
    nodal[corners.ravel()[by_size]] = values.ravel()[by_size]
    return nodal


def facet_nodes(space: Space, facets: np.ndarray) -> np.ndarray:
    """The nodes of each facet: its vertices, and then its edge midpoints if the degree is 2."""
    return space.layout.nodes_of(space.facet_vertices(facets))


def shape_load(problem: Problem, shape: Shape, place: str) -> np.ndarray:
    """The assembled load of a shape at amplitude 1, on all nodes. Its sum is the shape's total."""
    if isinstance(problem.domain, Matrices):
        mass = problem.domain.mass
        return mass @ in_space(shape.what, np.empty((mass.shape[0], 0)), problem.parameters, place)
    space = space_for(problem.domain, problem.degree)
    if isinstance(shape.what, np.ndarray):
        return space.mass @ space.layout.padded(in_space(shape.what, space.layout.body.nodes, {}, place))
    if shape.kind == "lump":
        return lump_load(problem, shape.what)
    if shape.kind == "point":
        return point_load(shape, space.layout, problem.parameters, place)
    if shape.kind == "boundary":
        return space.surface(space.facets(shape.what)).supply(1.0)
    return space.interior.supply(at_quadrature(shape, space, problem.parameters, place))


def point_load(shape: Shape, layout: Layout, parameters: Mapping[str, float], place: str) -> np.ndarray:
    """The assembled load of a unit point source. On an axisymmetric mesh it is a ring, of total 1."""
    from eigsource._fem.locate import require_one_side, sampling  # brings scipy.spatial, which is slow to import

    point = np.array([in_space(entry, np.empty((1, 0)), parameters, place)[0] for entry in shape.what])
    matrix, inside = sampling(layout, point[None])  # which moves a point that is nearly inside
    if not inside[0] or (np.abs(matrix @ layout.nodes - point) > _ON_WALL * layout.extent).any():
        low, high = point_text(layout.nodes.min(axis=0)), point_text(layout.nodes.max(axis=0))
        raise InputError(
            f"{place}: the point {point_text(point)} lies outside the mesh, which spans {low} to {high}. "
            "Check its coordinates and their unit."
        )
    require_one_side(layout, matrix, place)
    return matrix.toarray()[0]


def point_picture(load: np.ndarray, space: Space) -> np.ndarray:
    """A field of integral 1 that stands for a point source: the hat function of the nearest vertex."""
    layout, d = space.layout, space.layout.mesh.dimension
    vertices = np.unique(layout.cells[(load[layout.cells] != 0).any(axis=1), : d + 1])
    vertex = vertices[np.argmin(np.linalg.norm(layout.nodes[vertices] - load @ layout.nodes, axis=1))]
    cells = layout.cells[(layout.cells == vertex).any(axis=1)]
    corners = (cells[:, : d + 1] == vertex).astype(float)
    hat = np.zeros(len(load))
    hat[cells] = np.hstack([corners, corners[:, EDGES[d]].mean(axis=2)])[:, : cells.shape[1]]
    return hat / (space.mass @ hat).sum()
