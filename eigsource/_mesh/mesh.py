"""A mesh of simplices with named parts: the type, regular grids and uniform refinement."""

import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, fields

import numpy as np
from numpy.typing import ArrayLike

from eigsource import _limits
from eigsource._errors import InputError, brief, positive, whole
from eigsource._values.values import as_array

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
SIDES = (("left", "right"), ("bottom", "top"), ("back", "front"))


@dataclass(frozen=True, eq=False, repr=False)
class Mesh:
    """Intervals, triangles or tetrahedra.

    `points` is (vertices, d) and `cells` is (cells, d + 1). `regions` maps a name to cell numbers and
    `boundaries` maps a name to the vertices of facets, (facets, d). Curved cells have `midpoints`,
    (cells, edges, d).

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

    def __repr__(self) -> str:
        return (
            f"<mesh: {self.dimension}D, {len(self.cells):,} cells, "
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


def grid(
    cells: int | Sequence[int] | None = None,
    size: float | Sequence[float] | None = None,
    *,
    x: ArrayLike | None = None,
    y: ArrayLike | None = None,
    z: ArrayLike | None = None,
) -> Mesh:
    """An interval, rectangle or box, cut into simplices.

    `cells` and `size` have one to three entries, and make even cells from the origin; the default size is 1
    each way. In their place, `x`, `y` and `z` give the ascending grid lines of a graded or layered mesh.
    The sides are named left and right (x), bottom and top (y), back and front (z).
    """
    lines = {name: values for name, values in zip("xyz", (x, y, z), strict=True) if values is not None}
    if bool(lines) == (cells is not None) or (lines and size is not None):
        raise InputError("a grid needs either cells with an optional size, or the grid lines x, y and z. Give one.")
    axes = _stated_lines(lines) if lines else _even_lines(cells, size)
    d, shape = len(axes), [len(axis) for axis in axes]
    check_size(math.prod(shape), d)
    points = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, d)
    numbers = np.arange(len(points)).reshape(shape)
    boundaries = {
        name: _simplices(np.asarray(numbers.take(end, axis)))
        for axis in range(d)
        for name, end in zip(SIDES[axis], (0, -1), strict=True)
    }
    return Mesh(points, _simplices(numbers), boundaries=boundaries)


def _even_lines(cells: object, size: object) -> list[np.ndarray]:
    counts = [whole("mesh.cells", n, 1, 10**12) for n in _entries(cells)]
    lengths = [1.0] * len(counts) if size is None else [positive("mesh.size", x) for x in _entries(size)]
    if not 1 <= len(counts) <= 3 or len(lengths) != len(counts):
        raise InputError(
            f"mesh.cells and mesh.size need the same number of entries, 1 to 3, not {brief(cells)} and {brief(size)}."
        )
    check_size(math.prod(n + 1 for n in counts), len(counts))
    return [np.linspace(0, length, n + 1) for length, n in zip(lengths, counts, strict=True)]


def _stated_lines(lines: dict[str, ArrayLike]) -> list[np.ndarray]:
    axes = []
    for name in "xyz"[: len(lines)]:
        if name not in lines:
            raise InputError(f"mesh.{name} is missing. Give the grid lines x, or x and y, or x, y and z.")
        axis = as_array(lines[name], f"mesh.{name}")
        if axis.ndim != 1 or len(axis) < 2:
            raise InputError(f"mesh.{name} must list two or more grid lines, not {brief(lines[name])}.")
        late = axis[1:][np.diff(axis) <= 0]
        if len(late):
            raise InputError(f"mesh.{name}: the grid lines must increase, but {late[0]:g} does not. Sort them.")
        axes.append(axis)
    return axes


def _entries(value: object) -> list[object]:
    return list(value) if isinstance(value, list | tuple | np.ndarray) else [value]


def _simplices(numbers: np.ndarray) -> np.ndarray:
    """Kuhn's triangulation: in each box, one simplex for every path along the edges to the far corner."""
    d = np.ndim(numbers)
    if d == 0:
        return np.reshape(numbers, (1, 1))
    paths = [
        [tuple(slice(1, None) if axis in order[:n] else slice(-1) for axis in range(d)) for n in range(d + 1)]
        for order in itertools.permutations(range(d))
    ]
    return np.concatenate([np.stack([numbers[corner].ravel() for corner in path], 1) for path in paths])


def refined(mesh: Mesh, times: int, degree: int = 1) -> Mesh:
    """Halve every edge `times` times. Curved cells keep their shape, and parts keep their names.

    The `degree` of the elements to come lets a mesh past the limit be refused before it is built.
    """
    times, d = whole("mesh.refine", times, 0, 20), mesh.dimension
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
