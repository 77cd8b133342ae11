"""Regions and boundaries: from the subsets of blocks of cells to simplices and their facets."""

from collections.abc import Mapping

import numpy as np

from eigsource._errors import InputError, warn
from eigsource._mesh.cell_types import SHAPES, Block
from eigsource._mesh.cutting import repeats_a_vertex
from eigsource._mesh.diagonals import Diagonals
from eigsource._mesh.mesh import facets_of, find_rows


def merged(blocks: list[Block]) -> list[tuple[Block, np.ndarray]]:
    """One block for each shape and order, with the places of its cells among all cells of `blocks`."""
    groups: dict[tuple[str, int], list[tuple[np.ndarray, np.ndarray]]] = {}
    offset = 0
    for block in blocks:
        count, width = block.nodes.shape
        groups.setdefault((block.shape, width), []).append((block.nodes, np.arange(offset, offset + count)))
        offset += count
    return [
        (
            Block(shape, np.concatenate([nodes for nodes, _ in group]).astype(np.int64)),
            np.concatenate([places for _, places in group]),
        )
        for (shape, _), group in groups.items()
    ]


def distinct_rows(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Where each distinct row first stands, in sorted order, and for each row which of them it is.

    This is `np.unique(rows, axis=0)`, which compares rows as records and is several times slower.
    """
    order = np.lexsort(rows.T[::-1])
    ordered = rows[order]
    starts = np.concatenate([[True], (ordered[1:] != ordered[:-1]).any(axis=1)])
    which = np.empty(len(rows), np.int64)
    which[order] = np.cumsum(starts) - 1
    return order[starts], which


def named_pieces(blocks: list[Block], parents: np.ndarray, numbers: np.ndarray) -> dict[str, np.ndarray]:
    """For each part of `blocks`, the sorted `numbers` of the pieces of its cells.

    `parents` is sorted, and has for each piece the place of its cell among all cells of `blocks`.
    """
    members: dict[str, list[np.ndarray]] = {}
    offset = 0
    for block in blocks:
        for name, rows in block.parts.items():
            members.setdefault(name, []).append(offset + np.asarray(rows, np.int64))
        offset += len(block.nodes)
    counts = np.bincount(parents, minlength=offset)
    starts = np.cumsum(counts) - counts

    def pieces_of(cells: np.ndarray) -> np.ndarray:
        count = counts[cells]
        return np.repeat(starts[cells] - (np.cumsum(count) - count), count) + np.arange(count.sum())

    return {name: np.unique(numbers[pieces_of(np.concatenate(lists))]) for name, lists in members.items()}


def find_boundaries(
    cells: np.ndarray, body: list[Block], sides: list[Block], node_sets: Mapping[str, np.ndarray], diagonals: Diagonals
) -> dict[str, np.ndarray]:
    """The facets of the simplices `cells` that each part of `sides`, and each node set, names."""
    facets = facets_of(cells)
    first, which = distinct_rows(facets)
    facets, shared = facets[first], np.bincount(which)
    if shared.max() > 2:
        raise InputError("the mesh has overlapping cells: three or more share one facet. Mesh it again.")
    chosen = _named_facets(facets, shared == 1, sides, diagonals) if sides else {}
    if node_sets:
        outer = np.flatnonzero(shared == 1)
        faces = _whole_faces(facets[outer], body, diagonals)
        for name, nodes in node_sets.items():
            chosen.setdefault(name, outer[np.isin(faces, nodes).all(axis=1)])
    return {name: facets[indices] for name, indices in chosen.items() if len(indices)}


def _named_facets(
    facets: np.ndarray, is_outer: np.ndarray, sides: list[Block], diagonals: Diagonals
) -> dict[str, np.ndarray]:
    pieces, parents = [], []
    for block, places in merged(sides):
        if block.shape == "quad":
            triangles, rows = _halved(block.nodes[:, :4], diagonals)
            pieces.append(triangles)
            parents.append(places[rows])
        else:
            pieces.append(block.nodes[:, : facets.shape[1]])
            parents.append(places)
    order = np.argsort(np.concatenate(parents), kind="stable")
    parent, found = np.concatenate(parents)[order], find_rows(facets, np.concatenate(pieces)[order])
    stray = len(np.unique(parent[found < 0]))
    if stray:
        warn(f"{stray:,} lower-dimensional cells of the mesh are not sides of any cell, and are left out.")
    outer_only = np.repeat([block.outer_only for block in sides], [len(block.nodes) for block in sides])
    kept = (found >= 0) & (is_outer[found] | ~outer_only[parent])
    return named_pieces(sides, parent[kept], found[kept])


def _halved(quads: np.ndarray, diagonals: Diagonals) -> tuple[np.ndarray, np.ndarray]:
    """The triangles of the faces `quads`, and the row that each comes from."""
    triangles = quads[np.arange(len(quads))[:, None, None], diagonals.halves(quads)]
    rows, half = np.nonzero(~repeats_a_vertex(triangles))
    return triangles[rows, half], rows


def _whole_faces(outer: np.ndarray, body: list[Block], diagonals: Diagonals) -> np.ndarray:
    """The corners of the face that each facet in `outer` was cut from; a triangle repeats one.

    A node set that holds three corners of a quadrilateral face does not name half of it.
    """
    lists = [block.nodes[:, side] for block in body for side in SHAPES[block.shape].sides if len(side) == 4]
    if not lists:
        return outer
    quads = np.concatenate(lists)
    quads = quads[np.isin(quads, outer).all(axis=1)]
    triangles, rows = _halved(quads, diagonals)
    found = find_rows(triangles, outer)
    faces = outer[:, [0, 1, 2, 2]]
    faces[found >= 0] = quads[rows[found[found >= 0]]]
    return faces
