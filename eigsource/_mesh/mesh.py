"""A mesh of simplices with named parts: the type, and uniform refinement."""

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass, field, fields, replace

import numpy as np

from eigsource import _limits
from eigsource._errors import InputError, whole

# A cell's edges by dimension, in the order in which VTK and scikit-fem both number their midpoints.
EDGES = {
    1: [(0, 1)],
    2: [(0, 1), (1, 2), (0, 2)],
    3: [(0, 1), (1, 2), (0, 2), (0, 3), (1, 3), (2, 3)],
}
# The cells of one refinement, in terms of a cell's vertices followed by its edge midpoints.
CHILDREN: dict[int, list[tuple[int, ...]]] = {
    0: [(0,)],
    1: [(0, 2), (2, 1)],
    2: [(0, 3, 5), (3, 1, 4), (5, 4, 2), (3, 4, 5)],
    3: [
        *[(0, 4, 6, 7), (4, 1, 5, 8), (6, 5, 2, 9), (7, 8, 9, 3)],
        *[(4, 6, 7, 8), (4, 6, 5, 8), (6, 7, 8, 9), (6, 5, 8, 9)],
    ],
}
WHOLE_BOUNDARY = "all"
MOST_REFINEMENTS = 20
_ON_AXIS = 1e-12  # of the largest radius: what a mesher leaves of a radius 0


@dataclass(frozen=True, eq=False, repr=False)
class Mesh:
    """Intervals, triangles or tetrahedra.

    `points` is (vertices, d) and `cells` is (cells, d + 1). `regions` maps a name to cell numbers and
    `boundaries` maps a name to the vertices of facets, (facets, d). Curved cells have `midpoints`,
    (cells, edges, d). If the mesh is `axisymmetric`, x is the radius, and it stands for the body of revolution.

    The arrays are read-only copies, because what is assembled on a mesh is kept. To move or scale one, make
    another: `dataclasses.replace(mesh, points=0.1 * mesh.points)`, with the `midpoints` too if it has them.
    """

    points: np.ndarray
    cells: np.ndarray
    regions: dict[str, np.ndarray] = field(default_factory=dict)
    boundaries: dict[str, np.ndarray] = field(default_factory=dict)
    midpoints: np.ndarray | None = None
    # Reads the mesh's file as the first release did, to recognise the stores that it made.
    _as_released: "Callable[[], Mesh | None] | None" = None
    axisymmetric: bool = False
    # A problem sets these two: where its contacts cut the mesh (see `seams`), and the boundary of each of its lumps.
    _seams: dict[tuple[str, str], np.ndarray] = field(default_factory=dict)
    _lumps: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        for name in ("points", "cells", "midpoints"):
            if getattr(self, name) is not None:
                array = np.array(getattr(self, name))
                array.setflags(write=False)
                object.__setattr__(self, name, array)

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        """A copy goes through the constructor, or its arrays would be writable again."""
        return Mesh, tuple(getattr(self, item.name) for item in fields(self))

    @property
    def dimension(self) -> int:
        return self.points.shape[1]

    def unknowns(self, degree: int) -> int:
        """Nearly: by Euler's formula there are about as many edges as vertices and cells together."""
        edges = len(self.cells) + (len(self.points) - 1) * (self.dimension > 1)
        return len(self.points) + edges * (degree - 1)

    def geometry(self) -> np.ndarray:
        """The vertices and then the edge midpoints of every cell: (cells, nodes, d)."""
        corners = self.points[self.cells]
        middle = corners[:, EDGES[self.dimension]].mean(axis=2) if self.midpoints is None else self.midpoints
        return np.concatenate([corners, middle], axis=1)

    def weight_at(self, points: np.ndarray) -> np.ndarray:
        """The factor that every integral has at `points` (..., d): 2πx if the mesh is axisymmetric, else 1."""
        return 2 * np.pi * np.abs(points[..., 0]) if self.axisymmetric else np.ones(points.shape[:-1])

    @property
    def boundary_names(self) -> list[str]:
        """With that of the whole outer boundary."""
        return list(dict.fromkeys([*self.boundaries, WHOLE_BOUNDARY]))

    def on_seams(self, facets: np.ndarray) -> np.ndarray:
        """Which of the facets, given by their vertices, lie where a contact cuts the mesh. They are no outer ones."""
        if not self._seams:
            return np.zeros(len(facets), bool)
        return find_rows(np.vstack([side for seam in self._seams.values() for side in seam]), facets) >= 0

    def is_axis(self, boundary: str) -> bool:
        """Whether a named boundary lies wholly on the axis of an axisymmetric mesh."""
        return self.axisymmetric and boundary in self.boundaries and bool(self.on_axis(self.boundaries[boundary]).all())

    def on_axis(self, facets: np.ndarray) -> np.ndarray:
        """Which of the facets, given by their vertices, lie on the axis, where the body has no surface."""
        if not self.axisymmetric:
            return np.zeros(len(facets), bool)
        return (self.points[facets, 0] <= _ON_AXIS * self.points[:, 0].max()).all(axis=1)

    def __repr__(self) -> str:
        return (
            f"<mesh: {self.dimension}D{', axisymmetric' * self.axisymmetric}, {len(self.cells):,} cells, "
            f"regions {list(self.regions)}, boundaries {list(self.boundaries)}>"
        )


def shape_functions(weights: np.ndarray, degree: int) -> np.ndarray:
    """Lagrange functions at barycentric `weights` (..., d + 1), vertices first and then edges."""
    if degree == 1:
        return weights
    first, second = np.transpose(EDGES[weights.shape[-1] - 1])
    return np.concatenate([weights * (2 * weights - 1), 4 * weights[..., first] * weights[..., second]], -1)


def check_size(unknowns: int, dimension: int) -> None:
    """Refuse a mesh past the stated limit."""
    if unknowns > _limits.UNKNOWNS[dimension]:
        raise InputError(
            f"mesh: {unknowns:,} or more unknowns exceed the limit of {_limits.UNKNOWNS[dimension]:,} in "
            f"{dimension}D. Use fewer cells, less refinement or degree = 1."
        )


def revolved(mesh: Mesh) -> Mesh:
    """The mesh as the section of a body of revolution about the axis x = 0."""
    if mesh.dimension == 3:
        raise InputError(
            "mesh.axisymmetric needs a 1D or 2D mesh, with x as the radius, and this one is 3D. Mesh a section of the "
            "body, or remove axisymmetric."
        )
    radii = mesh.points[:, 0]
    if radii.min() < -_ON_AXIS * radii.max():
        raise InputError(
            f"mesh.axisymmetric makes x the radius, but the mesh reaches the negative radius x = {radii.min():g}. "
            "Mesh only the half with x ≥ 0, with the axis at x = 0."
        )
    return replace(mesh, axisymmetric=True)


def refined(mesh: Mesh, times: int, degree: int = 1) -> Mesh:
    """Halve every edge `times` times. Curved cells keep their shape, and parts keep their names.

    The `degree` of the elements to come lets a mesh past the limit be refused before it is built.
    """
    times, d = whole("mesh.refine", times, 0, MOST_REFINEMENTS), mesh.dimension
    if times:
        check_size(len(mesh.cells) * (degree * 2**times) ** d // math.factorial(d), d)
    for _ in range(times):
        mesh = _halved(mesh)
    return mesh


def _halved(mesh: Mesh) -> Mesh:
    d, count = mesh.dimension, len(mesh.points)

    def edge_keys(simplices: np.ndarray) -> np.ndarray:
        ends = np.sort(simplices[:, EDGES[simplices.shape[1] - 1]].astype(np.int64), axis=2)
        return ends[..., 0] * count + ends[..., 1]

    keys, first = np.unique(edge_keys(mesh.cells), return_index=True)

    def split(simplices: np.ndarray) -> np.ndarray:
        width = simplices.shape[1]
        if width > 1:
            simplices = np.hstack([simplices, count + np.searchsorted(keys, edge_keys(simplices))])
        return simplices[:, CHILDREN[width - 1]].reshape(-1, width)

    geometry = mesh.geometry()
    midpoints = None
    if mesh.midpoints is not None:
        nodes = np.vstack([np.eye(d + 1), np.eye(d + 1)[EDGES[d]].mean(axis=1)])
        inner = nodes[CHILDREN[d]][:, EDGES[d]].mean(axis=2)
        midpoints = np.einsum("cen,pnd->pced", shape_functions(inner, 2), geometry).reshape(-1, len(EDGES[d]), d)
    return Mesh(
        np.vstack([mesh.points, geometry[:, d + 1 :].reshape(-1, d)[first]]),
        split(mesh.cells),
        {name: (cells[:, None] * 2**d + np.arange(2**d)).ravel() for name, cells in mesh.regions.items()},
        {name: split(facets) for name, facets in mesh.boundaries.items()},
        midpoints,
        mesh._as_released,
        mesh.axisymmetric,
        {between: np.array([split(side) for side in seam]) for between, seam in mesh._seams.items()},
        mesh._lumps,
    )


def facets_of(cells: np.ndarray) -> np.ndarray:
    """The facets of all cells, each as often as cells share it, with sorted vertices."""
    width = cells.shape[1]
    return np.sort(cells, axis=1)[:, list(itertools.combinations(range(width), width - 1))].reshape(-1, width - 1)


def find_rows(table: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """Where each of `rows` stands in `table`, whatever the order of its vertices; -1 if nowhere."""
    candidates = np.flatnonzero(np.isin(table, rows).all(axis=1))
    both = np.sort(np.vstack([table[candidates], rows]), axis=1)
    labels = np.unique(both, axis=0, return_inverse=True)[1].ravel()
    position = np.full(len(both), -1)
    position[labels[: len(candidates)]] = candidates
    return position[labels[len(candidates) :]]
