"""Cutting a mesh open where two regions meet, so that a field may jump there, and welding it again.

A seam is the facets of the cut by their vertices, (2, facets, d): as the first region has them, and as the second has,
vertex for vertex.
"""

import functools
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from eigsource._errors import InputError
from eigsource._mesh.mesh import EDGES, Mesh, find_rows
from eigsource._mesh.named_parts import distinct_rows
from eigsource._values.values import point_text

Between = tuple[str, str]
_COINCIDENT = 1e-4  # vertices this close, in shortest edges, are at one place


def with_seams(mesh: Mesh, contacts: Mapping[str, Between]) -> Mesh:
    """The mesh with a seam between each of these pairs of regions, and with no other."""
    if list(mesh._seams) == list(contacts.values()):
        return mesh
    return _recut(mesh, tuple(contacts.items()))


@functools.lru_cache(maxsize=2)  # what is assembled on a mesh is kept by its identity
def _recut(mesh: Mesh, contacts: tuple[tuple[str, Between], ...]) -> Mesh:
    mesh = _welded(mesh) if mesh._seams else mesh
    if not contacts:
        return mesh
    meetings: dict[Between, np.ndarray] = {}
    for name, between in contacts:
        corners = _meeting(mesh, between, f"contacts.{name}")
        for other, earlier in meetings.items():
            if (find_rows(earlier.reshape(-1, mesh.dimension), corners[0]) >= 0).any():
                raise InputError(
                    f"contacts.{name} covers facets of the contact between {other[0]!r} and {other[1]!r}, since their "
                    "regions overlap. Name regions that do not."
                )
        meetings[between] = corners
    return _cut(mesh, meetings)


def groups(pairs: np.ndarray, count: int) -> np.ndarray:
    """A label for each of `count` items, which is the same for those that the `pairs` (2, ...) join."""
    from scipy.sparse.csgraph import connected_components

    first, second = pairs.reshape(2, -1)
    graph = sp.coo_array((np.ones(len(first)), (first, second)), shape=(count, count))
    return connected_components(graph, directed=False)[1]


def _sides(mesh: Mesh, cells: np.ndarray) -> np.ndarray:
    """The facets of these cells as corners, which are places in `mesh.cells.ravel()`, sorted by vertex."""
    width = mesh.dimension + 1
    corners = cells[:, None] * width + np.argsort(mesh.cells[cells], axis=1)
    return corners[:, [np.delete(np.arange(width), left_out) for left_out in range(width)]].reshape(-1, width - 1)


def _surface(mesh: Mesh, cells: np.ndarray) -> np.ndarray:
    """Those of their `_sides` that no two of them share."""
    sides = _sides(mesh, cells)
    _, which = distinct_rows(mesh.cells.ravel()[sides])
    return sides[np.bincount(which)[which] == 1]


def _meeting(mesh: Mesh, between: Between, place: str) -> np.ndarray:
    """The seam as corners. It goes by position, so it also finds parts of a mesh that were never joined."""
    from scipy.spatial import cKDTree

    names, regions = " and ".join(map(repr, between)), [np.asarray(mesh.regions[name]) for name in between]
    if shared := len(np.intersect1d(regions[0], regions[1])):
        raise InputError(f"{place}: the regions {names} overlap in {shared:,} cell(s). Name two that only touch.")
    first, second = (_surface(mesh, cells) for cells in regions)
    at = mesh.points[mesh.cells.ravel()]
    gaps, nearest = cKDTree(at[second].mean(axis=1)).query(at[first].mean(axis=1))
    second = second[nearest]
    distances = np.linalg.norm(at[first][:, :, None] - at[second][:, None], axis=3)
    ends = mesh.points[mesh.cells[first[:, 0] // (mesh.dimension + 1)][:, EDGES[mesh.dimension]]]
    shortest = np.linalg.norm(ends[:, :, 0] - ends[:, :, 1], axis=2).min(axis=1)
    meets = distances.min(axis=2).max(axis=1) <= _COINCIDENT * shortest
    astray = _lies_on(at[first].mean(axis=1), at[second], _COINCIDENT * shortest) & ~meets
    if astray.any():
        raise InputError(
            f"{place}: the regions {names} touch at {point_text(at[first][astray][0].mean(axis=0))}, but their nodes "
            "do not match there. Mesh them with the same nodes where they meet."
        )
    if not meets.any():
        raise InputError(
            f"{place}: the regions {names} do not touch: they have no facet in common, and the nearest two are "
            f"{gaps.min():.3g} apart. Name two that do, or mesh them with the same nodes where they meet."
        )
    return np.array([first, np.take_along_axis(second, distances.argmin(axis=2), axis=1)])[:, meets]


def _lies_on(points: np.ndarray, facets: np.ndarray, margins: np.ndarray) -> np.ndarray:
    """Whether each point lies on its facet, which is given by the coordinates of its vertices."""
    edges, offsets = facets[:, 1:] - facets[:, :1], points[:, None] - facets[:, :1]
    shares = offsets @ np.linalg.pinv(edges)
    is_within = (shares >= -_COINCIDENT).all(axis=(1, 2)) & (shares.sum(axis=(1, 2)) <= 1 + _COINCIDENT)
    return is_within & (np.linalg.norm(offsets - shares @ edges, axis=(1, 2)) <= margins)


def _cut(mesh: Mesh, meetings: Mapping[Between, np.ndarray]) -> Mesh:
    """A vertex of a seam becomes one for each fan of cells around it that facets off the seams still join.

    So it stays one where a seam ends inside the body. A named facet on a seam goes to the first region's side.
    """
    vertices, d = mesh.cells.ravel(), mesh.dimension
    on_seams = np.concatenate(list(meetings.values()), axis=1)
    is_split = np.isin(vertices, vertices[on_seams])
    near = _sides(mesh, np.flatnonzero(is_split.reshape(mesh.cells.shape).any(axis=1)))
    whole = near[find_rows(vertices[on_seams].reshape(-1, d), vertices[near]) < 0]
    first, which = distinct_rows(vertices[whole])
    fans = groups(np.array([whole, whole[first[which]]]), len(vertices))[is_split]
    _, corner, fan = np.unique(fans, return_index=True, return_inverse=True)
    numbers = vertices[is_split][corner]
    is_copy = np.ones(len(numbers), bool)
    is_copy[np.unique(numbers, return_index=True)[1]] = False
    points = np.vstack([mesh.points, mesh.points[numbers[is_copy]]])
    numbers[is_copy] = np.arange(len(mesh.points), len(points))
    renumbered = vertices.copy()
    renumbered[is_split] = numbers[fan]

    owners = np.vstack([on_seams[0], whole])

    def moved(facets: np.ndarray) -> np.ndarray:
        found = find_rows(vertices[owners], facets)
        return np.where(found[:, None] >= 0, renumbered[owners[found]], facets)

    return replace(
        mesh,
        points=points,
        cells=renumbered.reshape(mesh.cells.shape),
        boundaries={name: moved(facets) for name, facets in mesh.boundaries.items()},
        _seams={between: renumbered[corners] for between, corners in meetings.items()},
    )


def _welded(mesh: Mesh) -> Mesh:
    labels = groups(np.concatenate(list(mesh._seams.values()), axis=1), len(mesh.points))
    first = np.unique(labels, return_index=True)[1]
    kept, numbers = np.unique(first[labels], return_inverse=True)
    boundaries = {name: numbers[facets] for name, facets in mesh.boundaries.items()}
    return replace(mesh, points=mesh.points[kept], cells=numbers[mesh.cells], boundaries=boundaries, _seams={})
