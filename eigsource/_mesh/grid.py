"""Regular meshes: an interval, a rectangle or a box."""

import itertools
import math
from collections.abc import Callable, Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike

from eigsource._errors import InputError, brief, positive, whole
from eigsource._mesh.conditions import with_conditions
from eigsource._mesh.mesh import Mesh, check_size
from eigsource._values.values import as_array

SIDES = (("left", "right"), ("bottom", "top"), ("back", "front"))


def grid(
    cells: int | Sequence[int] | None = None,
    size: float | Sequence[float] | None = None,
    *,
    x: ArrayLike | None = None,
    y: ArrayLike | None = None,
    z: ArrayLike | None = None,
    regions: Mapping[str, str | Callable[..., ArrayLike]] | None = None,
    boundaries: Mapping[str, str | Callable[..., ArrayLike]] | None = None,
) -> Mesh:
    """An interval, rectangle or box, cut into simplices.

    `cells` and `size` have one to three entries, and make even cells from the origin; the default size is 1
    each way. In their place, `x`, `y` and `z` give the ascending grid lines of a graded or layered mesh.
    The sides are named left and right (x), bottom and top (y), back and front (z). `regions` and `boundaries` add
    names by a condition on the centres of cells and of outer facets, as in {"coil": "x > 0.25"}.
    """
    lines = {name: values for name, values in zip("xyz", (x, y, z), strict=True) if values is not None}
    if bool(lines) == (cells is not None) or (lines and size is not None):
        raise InputError("a grid needs either cells with an optional size, or the grid lines x, y and z. Give one.")
    axes = _stated_lines(lines) if lines else _even_lines(cells, size)
    d, shape = len(axes), [len(axis) for axis in axes]
    check_size(math.prod(shape), d)
    points = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, d)
    numbers = np.arange(len(points)).reshape(shape)
    sides = {
        name: _simplices(np.asarray(numbers.take(end, axis)))
        for axis in range(d)
        for name, end in zip(SIDES[axis], (0, -1), strict=True)
    }
    return with_conditions(Mesh(points, _simplices(numbers), boundaries=sides), regions, boundaries)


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
