"""The shapes of cells, with meshio's names and VTK's order of nodes."""

from dataclasses import dataclass, field

import numpy as np

Corners = tuple[int, ...]


def corner_lists(text: str) -> tuple[Corners, ...]:
    """Words of digits as lists of a cell's corners: "01 123" gives ((0, 1), (1, 2, 3))."""
    return tuple(tuple(map(int, word)) for word in text.split())


@dataclass(frozen=True)
class CellType:
    """A reference cell.

    `sides` go round anticlockwise, seen from outside. `between` lists the nodes that follow the corners in a
    quadratic cell, each as the corners of the edge, face or body whose middle it is. `sizes` are the numbers
    of nodes that can be used.
    """

    dimension: int
    sizes: tuple[int, ...]
    sides: tuple[Corners, ...]
    between: tuple[Corners, ...]

    @property
    def corners(self) -> int:
        return self.sizes[0]


SHAPES = {
    "vertex": CellType(0, (1,), (), ()),
    "line": CellType(1, (2, 3), corner_lists("0 1"), corner_lists("01")),
    "triangle": CellType(2, (3, 6), corner_lists("01 12 20"), corner_lists("01 12 02")),
    "quad": CellType(2, (4, 8, 9), corner_lists("01 12 23 30"), corner_lists("01 12 23 03 0123")),
    "tetra": CellType(3, (4, 10), corner_lists("021 013 123 032"), corner_lists("01 12 02 03 13 23")),
    "pyramid": CellType(
        3, (5, 13, 14), corner_lists("0321 014 124 234 304"), corner_lists("01 12 23 03 04 14 24 34 0123")
    ),
    "wedge": CellType(
        3,
        (6, 15, 18),
        corner_lists("021 345 0143 1254 2035"),
        corner_lists("01 12 02 34 45 35 03 14 25 0143 1254 2035"),
    ),
    "hexahedron": CellType(
        3,
        (8, 20, 27),
        corner_lists("0321 4567 0154 1265 2376 3047"),
        corner_lists("01 12 23 03 45 56 67 47 04 15 26 37 3047 1265 0154 2376 0321 4567 01234567"),
    ),
}
_SIDE_SHAPES = {1: "vertex", 2: "line", 3: "triangle", 4: "quad"}  # by the number of corners


@dataclass(frozen=True)
class Block:
    """Cells of one shape and order, and named subsets of them.

    `nodes` is (cells, nodes), and `parts` maps a name to rows of it. With `outer_only`, the block holds sides of
    which only those on the outer boundary are meant.
    """

    shape: str
    nodes: np.ndarray
    parts: dict[str, np.ndarray] = field(default_factory=dict)
    outer_only: bool = False

    @property
    def dimension(self) -> int:
        if self.shape in SHAPES:
            return SHAPES[self.shape].dimension
        return 2 if self.shape == "polygon" else 3


def side_block(name: str, nodes: np.ndarray, side: Corners, outer_only: bool = False) -> Block:
    """One side of each of the cells `nodes`, as a part of the boundary `name`."""
    return Block(_SIDE_SHAPES[len(side)], nodes[:, side], {name: np.arange(len(nodes))}, outer_only)


def in_vtk_order(shape: str, nodes: np.ndarray, layout: str | None) -> np.ndarray:
    """Reorder the columns of `nodes` from another program's order.

    `layout` has a word for each of that program's nodes: VTK's number of the corner, or the corners whose middle
    it is. A quadratic line with its midpoint second is "0 01 1". None stands for VTK's order.
    """
    if layout is None or nodes.shape[1] not in SHAPES[shape].sizes:
        return nodes
    column = {frozenset(corners): index for index, corners in enumerate(corner_lists(layout))}
    wanted = [*((corner,) for corner in range(SHAPES[shape].corners)), *SHAPES[shape].between]
    return nodes[:, [column[frozenset(corners)] for corners in wanted[: nodes.shape[1]]]]
