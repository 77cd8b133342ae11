"""Where a formula of the problem jumps along the edges of its mesh.

Quadrature points miss a sliver of another material beside a cell's side, on the halved mesh as well. So a finer mesh
that is to show this error must have its new vertices on the jumps.
"""

from collections.abc import Callable, Iterator

import numpy as np

from eigsource._mesh.mesh import EDGES, shape_functions
from eigsource._problem.problem import Problem
from eigsource._values.values import COORDINATES, Value, evaluate, names_in

_THINNEST = 1e-4  # of an edge. A jump that is nearer to a vertex lies on it, and is placed to the square of this


def cuts(problem: Problem) -> np.ndarray:
    """(cells, edges): how far along each edge something jumps, or else a half."""
    mesh, d = problem.domain, problem.domain.dimension
    shares = np.full(len(mesh.cells) * len(EDGES[d]), 0.5)
    for value in _formulas(problem):
        # An edge is a parabola through its ends and its midpoint.
        nodes = mesh.geometry()[:, np.column_stack([EDGES[d], d + 1 + np.arange(len(EDGES[d]))])].reshape(-1, 3, d)

        def along(edges: np.ndarray, share: np.ndarray, value: Value = value, nodes: np.ndarray = nodes) -> np.ndarray:
            points = np.einsum("en,end->de", shape_functions(np.column_stack([1 - share, share]), 2), nodes[edges])
            variables = {**problem.parameters, **dict(zip(COORDINATES, points, strict=False))}
            return evaluate(value, variables, len(edges), "a coefficient")

        edges, places = _bisected(along, len(shares))
        shares[edges] = places
    return shares.reshape(len(mesh.cells), -1)


def _bisected(along: Callable[[np.ndarray, np.ndarray], np.ndarray], count: int) -> tuple[np.ndarray, np.ndarray]:
    """The edges with a jump, and its places. Only a jump keeps most of an edge's change in ever shorter pieces."""
    edges, start, length = np.arange(count), np.full(count, _THINNEST), 1 - 2 * _THINNEST
    low, high = along(edges, start), along(edges, start + length)
    whole = np.where(np.isclose(low, high, rtol=_THINNEST**2, atol=0), np.inf, np.abs(high - low))
    while length > _THINNEST**2 and len(edges):
        length /= 2
        middle = along(edges, start + length)
        is_later = np.abs(high - middle) > np.abs(middle - low)
        start, low, high = start + length * is_later, np.where(is_later, middle, low), np.where(is_later, high, middle)
        is_steep = np.abs(high - low) > whole[edges] / 2
        edges, start, low, high = edges[is_steep], start[is_steep], low[is_steep], high[is_steep]
    return edges, start


def _formulas(problem: Problem) -> Iterator[Value]:
    """Those in space alone that are integrated over cells or facets. The materials come last, and so prevail."""
    shapes = [*(problem.parts or {}).values(), *(load.shape for load in problem.loads.values())]
    sides = [value for side in problem.boundaries.values() for value in (side.flux, side.mu)]
    pending = [problem.k, problem.capacity, problem.c, *sides, *(shape.what for shape in shapes)]
    while pending:
        value = pending.pop()
        if isinstance(value, dict | tuple):
            pending += value.values() if isinstance(value, dict) else value
        elif "t" not in names_in(value) and names_in(value).intersection(COORDINATES):
            yield value
