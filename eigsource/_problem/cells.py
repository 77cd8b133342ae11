"""From the cell blocks of a file or of another library to a checked mesh of simplices."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from eigsource._errors import InputError, warn
from eigsource._problem.mesh import EDGES, Mesh, check_size, facets_of, find_rows
from eigsource._problem.values import point_text

_DIMENSIONS = {"vertex": 0, "line": 1, "triangle": 2, "quad": 2, "polygon": 2, "pixel": 2}
_SUPPORTED = ("line", "line3", "triangle", "triangle6", "quad", "quad9", "tetra", "tetra10")
# The two triangles of a quadrilateral, with their midpoints, for each of its diagonals.
_HALVES = np.array([[[0, 1, 2, 4, 5, 8], [0, 2, 3, 8, 6, 7]], [[1, 2, 3, 5, 6, 8], [1, 3, 0, 8, 7, 4]]])


@dataclass(frozen=True)
class Block:
    """Cells of one kind (meshio's name for it), and named subsets of them."""

    kind: str
    nodes: np.ndarray
    parts: dict[str, np.ndarray] = field(default_factory=dict)

    @property
    def dimension(self) -> int:
        return _DIMENSIONS.get(self.kind.rstrip("0123456789"), 3)


def assemble_mesh(points: np.ndarray, blocks: list[Block], node_sets: Mapping[str, np.ndarray]) -> Mesh:
    """The highest-dimensional blocks are the cells; those one lower, and node sets, name boundaries."""
    blocks = [block for block in blocks if len(block.nodes)]
    d = max((block.dimension for block in blocks), default=0)
    if d == 0:
        raise InputError("the mesh has no cells. In gmsh, put the surfaces or volumes in a physical group.")
    body = [block for block in blocks if block.dimension == d]
    for block in body:
        if block.kind not in _SUPPORTED:
            raise InputError(
                f"the mesh has {len(block.nodes):,} cells of type {block.kind!r}, which cannot be used. "
                f"Mesh it again with one of: {', '.join(_SUPPORTED)}."
            )
        if block.nodes.min() < 0 or block.nodes.max() >= len(points):
            raise InputError("a cell refers to a point that the mesh does not have. Export it again.")
    points = _flattened(np.asarray(points, float), np.concatenate([b.nodes.ravel() for b in body]), d)
    cells, midpoints, regions = _joined([_triangulated(block, points) for block in body], points, d)
    used, renumbered = np.unique(cells, return_inverse=True)
    check_size(len(used), d)
    boundaries = _boundaries(cells, [block for block in blocks if block.dimension == d - 1], node_sets)
    mesh = Mesh(
        points[used],
        renumbered.reshape(cells.shape),
        regions,
        {name: np.searchsorted(used, facets) for name, facets in boundaries.items()},
        midpoints,
    )
    _check_shapes(mesh)
    return mesh


def from_scikit_fem(mesh: Any) -> Mesh:
    """Convert a scikit-fem mesh, with its subdomains and boundaries."""
    kinds = {(1, 2): "line", (2, 3): "triangle", (2, 6): "triangle6", (2, 4): "quad", (2, 9): "quad9"}
    kinds |= {(3, 4): "tetra", (3, 10): "tetra10", (3, 8): "hexahedron"}
    name, nodes, d = type(mesh).__name__, mesh.dofs.element_dofs.T, mesh.doflocs.shape[0]
    if name.endswith("DG"):
        raise InputError(f"periodic meshes ({name}) cannot be used. Pass the assembled pair (A, M) instead.")
    sides = [
        Block(("vertex", "line", "triangle")[d - 1], mesh.facets.T[facets], {part: np.arange(len(facets))})
        for part, facets in (mesh.boundaries or {}).items()
    ]
    body = Block(kinds.get((d, nodes.shape[1]), name), nodes, dict(mesh.subdomains or {}))
    return assemble_mesh(mesh.doflocs.T, [body, *sides], {})


def _flattened(points: np.ndarray, used: np.ndarray, d: int) -> np.ndarray:
    if not np.isfinite(points[used]).all():
        raise InputError("a point of the mesh has a coordinate that is not finite. Export it again.")
    extent = np.ptp(points[used], axis=0)
    if len(extent) < d or (extent[d:] > 1e-9 * extent.max()).any():
        shape, home = ("line", "along the x axis") if d == 1 else ("surface", "in a plane of constant z")
        raise InputError(
            f"the mesh is a tilted or curved {shape}; it must lie {home}. Rotate it, or, if it bounds a "
            "body, export the body's cells too."
        )
    return points[:, :d]


def _triangulated(block: Block, points: np.ndarray) -> Block:
    if not block.kind.startswith("quad"):
        return block
    corners = points[block.nodes[:, :4]]
    ahead, behind = np.roll(corners, -1, axis=1) - corners, np.roll(corners, 1, axis=1) - corners
    turn = ahead[..., 0] * behind[..., 1] - ahead[..., 1] * behind[..., 0]
    turn *= np.sign(turn.sum(axis=1, keepdims=True))
    # Cut along the diagonal that leaves the larger small triangle; a dart has only one that lies inside.
    smallest = np.stack([np.minimum(turn[:, 1], turn[:, 3]), np.minimum(turn[:, 0], turn[:, 2])])
    if (smallest.max(axis=0) <= 0).any():
        centre = corners[np.argmin(smallest.max(axis=0))].mean(axis=0)
        raise InputError(f"the quadrilateral at {point_text(centre)} is degenerate or twisted. Mesh it again.")
    width = 3 if block.kind == "quad" else 6
    local = _HALVES[(smallest[1] > 1.001 * smallest[0]).astype(int), :, :width].reshape(-1, 2 * width)
    parts = {name: (2 * cells[:, None] + [0, 1]).ravel() for name, cells in block.parts.items()}
    return Block("triangle", np.take_along_axis(block.nodes, local, axis=1).reshape(-1, width), parts)


def _joined(
    body: list[Block], points: np.ndarray, d: int
) -> tuple[np.ndarray, np.ndarray | None, dict[str, np.ndarray]]:
    """All cells in one array, their midpoints if any is curved, and the regions."""
    cells = np.concatenate([block.nodes[:, : d + 1] for block in body]).astype(np.int64)
    # gmsh 2.2 writes a cell once for each physical group that it is in.
    _, first, label = np.unique(np.sort(cells, axis=1), axis=0, return_index=True, return_inverse=True)
    kept = np.sort(first)
    number = np.searchsorted(kept, first)[label.ravel()]
    members: dict[str, list[np.ndarray]] = {}
    offset = 0
    for block in body:
        for name, indices in block.parts.items():
            members.setdefault(name, []).append(number[offset + indices])
        offset += len(block.nodes)
    regions = {name: np.unique(np.concatenate(lists)) for name, lists in members.items()}

    midpoints = None
    widths = {block.nodes.shape[1] for block in body}
    if d > 1 and widths != {d + 1}:
        if len(widths) > 1:
            raise InputError("the mesh mixes linear and quadratic cells. Export it with one order.")
        given = points[np.concatenate([block.nodes[:, d + 1 :] for block in body])[kept]]
        ends = points[cells[kept]][:, EDGES[d]]
        length = np.linalg.norm(ends[:, :, 0] - ends[:, :, 1], axis=-1)
        if (np.linalg.norm(given - ends.mean(axis=2), axis=-1) > 1e-9 * length).any():
            midpoints = given
    return cells[kept], midpoints, regions


def _boundaries(cells: np.ndarray, blocks: list[Block], node_sets: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    facets, shared = np.unique(facets_of(cells), axis=0, return_counts=True)
    if shared.max() > 2:
        raise InputError("the mesh has overlapping cells: three or more share one facet. Mesh it again.")
    members: dict[str, list[np.ndarray]] = {}
    stray = 0
    for block in blocks:
        found = find_rows(facets, block.nodes[:, : facets.shape[1]])
        if block.kind.startswith("quad"):
            found[:] = -1
        stray += int((found < 0).sum())
        for name, indices in block.parts.items():
            members.setdefault(name, []).append(found[indices])
    if stray:
        warn(f"{stray:,} lower-dimensional cells of the mesh are not sides of any cell, and are left out.")
    for name, nodes in node_sets.items():
        members.setdefault(name, [np.flatnonzero(np.isin(facets, nodes).all(axis=1) & (shared == 1))])
    chosen = {name: np.setdiff1d(np.concatenate(lists), [-1]) for name, lists in members.items()}
    return {name: facets[indices] for name, indices in chosen.items() if len(indices)}


def _check_shapes(mesh: Mesh) -> None:
    corners = mesh.points[mesh.cells]
    sides = corners[:, 1:] - corners[:, :1]
    flat = np.abs(np.linalg.det(sides)) <= 1e-12 * np.linalg.norm(sides, axis=2).prod(axis=1)
    if flat.any():
        raise InputError(
            f"{flat.sum():,} cell(s) of the mesh are degenerate (of zero size), the first at "
            f"{point_text(corners[flat][0].mean(axis=0))}. Repair the mesh."
        )
    doubled = len(mesh.points) - len(np.unique(mesh.points, axis=0))
    if doubled:
        warn(
            f"{doubled:,} points of the mesh coincide with others, so the cells there are not joined and "
            "nothing flows between them. Merge the points unless that is meant."
        )
