"""A picture of a mesh's regions and boundaries. Each has its own panel, since they may overlap or hide each other."""

import math
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.figure import Figure
from mpl_toolkits.mplot3d.art3d import Line3DCollection, Poly3DCollection

from eigsource._errors import warn
from eigsource._mesh.mesh import EDGES, Mesh, facets_of
from eigsource._mesh.sizes import outer_facets
from eigsource._plots.canvas import line_styles, panels, verbatim

_MOST_PANELS = 30
_DRAWN_CELLS = 3_000  # the edges of a finer mesh would hide its colour
_CREASE = math.cos(math.radians(30))  # facets that meet at a sharper angle show their edge in the outline
_LONGEST = 8  # ratio of a mesh's sides, past which it is stretched to be seen
_GREY = "0.6"


class _NamedSimplices(NamedTuple):
    """`simplices` has the vertices of a region's cells, or of a boundary's facets."""

    title: str
    simplices: np.ndarray


def plot_mesh(mesh: Mesh) -> Figure:
    regions = {name: mesh.cells[cells] for name, cells in mesh.regions.items()}
    parts = [
        *(_parts("region", regions) or [_NamedSimplices("the whole mesh", mesh.cells)]),
        *_parts("boundary", mesh.boundaries),
        *_parts("contact", {" and ".join(between): seam[0] for between, seam in mesh._seams.items()}),
    ]
    if len(parts) > _MOST_PANELS:
        warn(f"the picture shows the first {_MOST_PANELS} of {len(parts)} regions and boundaries.")
        parts = parts[:_MOST_PANELS]
    if mesh.dimension == 1:
        return _rods(mesh, parts)
    columns = math.ceil(math.sqrt(len(parts)))
    projection = "3d" if mesh.dimension == 3 else None
    figure, axes = panels(columns=columns, size=(4.2, 3.5), count=len(parts), projection=projection)
    outline = outline_of(mesh)
    for ax, part in zip(axes, parts, strict=True):
        (_plane if mesh.dimension == 2 else draw_solid)(ax, mesh, part.simplices, outline)
        ax.set(title=verbatim(part.title), xlabel="x", ylabel="y")
    return figure


def _parts(kind: str, named: dict[str, np.ndarray]) -> list[_NamedSimplices]:
    """One part for all names of the same simplices, such as a group's name and its number."""
    names: dict[bytes, list[str]] = {}
    for name, simplices in named.items():
        if len(simplices):
            names.setdefault(np.unique(np.sort(simplices), axis=0).tobytes(), []).append(name)
    return [_NamedSimplices(f"{kind} {' = '.join(same)}", named[same[0]]) for same in names.values()]


def _colour(mesh: Mesh, simplices: np.ndarray) -> Any:
    return line_styles(4)[0 if simplices.shape[1] > mesh.dimension else 3]["color"]


def _rods(mesh: Mesh, parts: list[_NamedSimplices]) -> Figure:
    figure, (ax,) = panels(size=(7, 1 + 0.45 * len(parts)))
    x = mesh.points[:, 0]
    for row, (_, simplices) in enumerate(parts):
        ax.hlines(row, x.min(), x.max(), _GREY, linewidth=1)
        if simplices.shape[1] == 2:
            ax.hlines(np.full(len(simplices), row), *x[simplices].T, _colour(mesh, simplices), linewidth=8)
        else:
            ax.plot(x[simplices[:, 0]], np.full(len(simplices), row), "o", color=_colour(mesh, simplices))
    ax.set_yticks(range(len(parts)), [verbatim(part.title) for part in parts])
    ax.set(xlabel="x", ylabel="region or boundary", ylim=(len(parts) - 0.5, -0.5))
    return figure


def _plane(ax: Axes, mesh: Mesh, simplices: np.ndarray, outline: np.ndarray) -> None:
    corners, colour = mesh.points[simplices], _colour(mesh, simplices)
    ax.add_collection(LineCollection(list(mesh.points[outline]), colors=_GREY, linewidths=1))
    if simplices.shape[1] == 3:
        edges = "white" if len(mesh.cells) <= _DRAWN_CELLS else "face"
        ax.add_collection(PolyCollection(corners, facecolors=colour, edgecolors=edges, linewidths=0.3, rasterized=True))
    else:
        ax.add_collection(LineCollection(list(corners), colors=colour, linewidths=3.5, capstyle="round"))
    ax.autoscale()
    width, height = np.ptp(mesh.points, axis=0)
    ax.set_aspect("equal" if 1 / _LONGEST < width / height < _LONGEST else "auto")


def draw_solid(ax: Any, mesh: Mesh, simplices: np.ndarray, outline: np.ndarray) -> None:
    surface = outer_facets(simplices) if simplices.shape[1] == 4 else simplices
    width = 0.2 if len(surface) <= _DRAWN_CELLS else 0
    style = {"facecolors": _colour(mesh, simplices), "edgecolors": "white", "linewidths": width, "alpha": 0.75}
    ax.add_collection3d(Poly3DCollection(mesh.points[surface], rasterized=True, **style))
    if len(outline):
        ax.add_collection3d(Line3DCollection(mesh.points[outline], colors="0.3", linewidths=0.7))
    low, high = mesh.points.min(axis=0), mesh.points.max(axis=0)
    ax.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), zlim=(low[2], high[2]), zlabel="z")
    ax.set_box_aspect(np.maximum(high - low, (high - low).max() / _LONGEST), zoom=0.8)
    ax.locator_params(nbins=2)
    ax.tick_params(labelsize="x-small", pad=0)
    ax.grid(False)


def outline_of(mesh: Mesh) -> np.ndarray:
    """The edges that show the domain's shape: its boundary in 2D, and the creases of that in 3D."""
    facets = outer_facets(mesh.cells)
    if mesh.dimension == 2:
        return facets
    corners = mesh.points[facets]
    normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
    normals = np.repeat(normals / np.linalg.norm(normals, axis=1, keepdims=True), len(EDGES[2]), axis=0)
    edges = facets_of(facets)
    order = np.lexsort(edges.T)
    edges, normals = edges[order], normals[order]
    shared = (edges[1:] == edges[:-1]).all(axis=1)
    return edges[1:][shared & (np.abs((normals[1:] * normals[:-1]).sum(axis=1)) < _CREASE)]
