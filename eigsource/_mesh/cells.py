"""From the cell blocks of a file or of another library to a checked mesh of simplices."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from eigsource._errors import InputError, warn
from eigsource._mesh.cell_types import SHAPES, Block, in_vtk_order, side_block
from eigsource._mesh.cutting import STRAIGHT, Pieces, cut
from eigsource._mesh.diagonals import Diagonals
from eigsource._mesh.mesh import EDGES, Mesh, check_size
from eigsource._mesh.named_parts import distinct_rows, find_boundaries, merged, named_pieces
from eigsource._values.values import point_text

USABLE_CELLS = "lines, triangles, quadrilaterals, tetrahedra, pyramids, wedges or hexahedra, of order 1 or 2"
_LEVEL = 1e-9  # a plane mesh may vary by this share of its extent in z
_FLAT = 1e-12  # a simplex with this share of the product of its edges has no size but for rounding
_COINCIDENT = 1e-4  # points this close, in shortest edges, are one: parts that were moved into place meet no better
# scikit-fem's hexahedron, in the terms of `in_vtk_order`.
_SCIKIT_FEM_HEXAHEDRON = "0 4 3 1 7 5 2 6 04 03 01 47 45 37 23 15 12 67 56 26 0473 0321 0154 3762 4567 1265 01234567"


def assemble_mesh(points: np.ndarray, blocks: list[Block], node_sets: Mapping[str, np.ndarray]) -> Mesh:
    """The highest-dimensional blocks are the cells; those one lower, and node sets, name boundaries."""
    blocks = [block for block in blocks if len(block.nodes)]
    d = max((block.dimension for block in blocks), default=0)
    if d == 0:
        raise InputError(
            "the mesh has no cells. Save its surfaces or volumes too; in gmsh, put them in a physical group."
        )
    body = [block for block in blocks if block.dimension == d]
    sides = [block for block in blocks if block.dimension == d - 1]
    _check_cells(body, sides, len(points))

    groups = merged(body)
    kinds = [block for block, _ in groups]
    points = _flattened(np.asarray(points, float), np.concatenate([block.nodes.ravel() for block in kinds]), d)
    diagonals = Diagonals(points, kinds)
    pieces = _simplices(groups, points, diagonals)
    kept, numbers = _without_repeats(pieces.vertices)
    cells = pieces.vertices[kept]
    used, renumbered = np.unique(cells, return_inverse=True)
    check_size(len(used), d)
    boundaries = find_boundaries(cells, kinds, sides, node_sets, diagonals)
    mesh = Mesh(
        pieces.points[used],
        renumbered.reshape(cells.shape),
        named_pieces(body, pieces.parents, numbers),
        {name: np.searchsorted(used, facets) for name, facets in boundaries.items()},
        None if pieces.midpoints is None else _if_curved(pieces.midpoints[kept], pieces.points[cells]),
    )
    _check_shapes(mesh)
    return mesh


def from_scikit_fem(mesh: Any) -> Mesh:
    """Convert a scikit-fem mesh, with its subdomains and boundaries."""
    name, nodes, d = type(mesh).__name__, mesh.dofs.element_dofs.T, mesh.doflocs.shape[0]
    if name.endswith("DG"):
        raise InputError(f"periodic meshes ({name}) cannot be used. Pass the assembled pair (A, M) instead.")
    shapes = (key for key, shape in SHAPES.items() if shape.dimension == d and nodes.shape[1] in shape.sizes)
    shape = next(shapes, name)
    if shape == "hexahedron":
        nodes = in_vtk_order(shape, nodes, _SCIKIT_FEM_HEXAHEDRON)
    body = Block(shape, nodes, dict(mesh.subdomains or {}))
    return assemble_mesh(mesh.doflocs.T, [body, *_scikit_fem_sides(mesh)], {})


def _scikit_fem_sides(mesh: Any) -> Iterator[Block]:
    """The named facets, taken from their cells: only there do the corners of a face stand in order round it."""
    for name, facets in (mesh.boundaries or {}).items():
        for index, side in enumerate(mesh.refdom.facets):
            yield side_block(name, mesh.t.T[np.isin(mesh.t2f[index], facets)], tuple(side))


def _check_cells(body: list[Block], sides: list[Block], points: int) -> None:
    for block in [*body, *sides]:
        count, width = block.nodes.shape
        usable = block.shape in SHAPES and width in SHAPES[block.shape].sizes
        if not usable and block.dimension == body[0].dimension:
            raise InputError(
                f"the mesh has {count:,} cells of type {block.shape!r} with {width} nodes, which cannot be used. "
                f"Mesh it with {USABLE_CELLS}."
            )
        if block.nodes.min() < 0 or block.nodes.max() >= points:
            raise InputError("a cell refers to a point that the mesh does not have. Save the points with the cells.")


def _flattened(points: np.ndarray, used: np.ndarray, d: int) -> np.ndarray:
    is_used = np.zeros(len(points), bool)
    is_used[used] = True
    if not np.isfinite(points[is_used]).all():
        raise InputError("a point of the mesh has a coordinate that is not finite. Correct it in the file.")
    extent = np.ptp(points[is_used], axis=0)
    if len(extent) < d or (extent[d:] > _LEVEL * extent.max()).any():
        shape, home = ("line", "along the x axis") if d == 1 else ("surface", "in a plane of constant z")
        raise InputError(
            f"the mesh is a tilted or curved {shape}; it must lie {home}. Rotate it, or, if it bounds a "
            "body, export the body's cells too."
        )
    return points[:, :d]


def _simplices(groups: list[tuple[Block, np.ndarray]], points: np.ndarray, diagonals: Diagonals) -> Pieces:
    """The pieces of all cells, in the order of the file."""
    vertices, parents, midpoints = [], [], []
    for block, places in groups:
        pieces = cut(block, points, diagonals)
        points = pieces.points
        vertices.append(pieces.vertices)
        parents.append(places[pieces.parents])
        if pieces.midpoints is not None:
            midpoints.append(pieces.midpoints)
    if 0 < len(midpoints) < len(groups):
        raise InputError("the mesh mixes linear and quadratic cells. Export it with one order.")
    order = np.argsort(np.concatenate(parents), kind="stable")
    return Pieces(
        points,
        np.concatenate(vertices)[order],
        np.concatenate(parents)[order],
        np.concatenate(midpoints)[order] if midpoints else None,
    )


def _without_repeats(cells: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The rows to keep, and the new number of every row: gmsh 2.2 writes a cell once for each of its groups."""
    first, which = distinct_rows(np.sort(cells, axis=1))
    kept = np.sort(first)
    return kept, np.searchsorted(kept, first)[which]


def _if_curved(midpoints: np.ndarray, corners: np.ndarray) -> np.ndarray | None:
    ends = corners[:, EDGES[corners.shape[2]]]
    length = np.linalg.norm(ends[:, :, 0] - ends[:, :, 1], axis=-1)
    curved = np.linalg.norm(midpoints - ends.mean(axis=2), axis=-1) > STRAIGHT * length
    return midpoints if curved.any() else None


def _check_shapes(mesh: Mesh) -> None:
    corners = mesh.points[mesh.cells]
    sides = corners[:, 1:] - corners[:, :1]
    lengths = np.linalg.norm(sides, axis=2)
    flat = np.abs(np.linalg.det(sides)) <= _FLAT * lengths.prod(axis=1)
    if flat.any():
        raise InputError(
            f"{flat.sum():,} cell(s) of the mesh are degenerate (of zero size), the first at "
            f"{point_text(corners[flat][0].mean(axis=0))}. Repair the mesh."
        )
    places, _ = distinct_rows(np.round(mesh.points / (_COINCIDENT * lengths.min())))
    doubled = len(mesh.points) - len(places)
    if doubled:
        warn(
            f"{doubled:,} points of the mesh coincide with others, so the cells there are not joined and "
            "nothing flows between them. Merge the points unless that is meant, or state a contact there."
        )
