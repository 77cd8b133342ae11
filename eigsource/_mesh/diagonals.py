"""Along which diagonal the quadrilateral faces of a solid mesh are cut.

The choice depends on the face alone, so the two cells that share it, and a boundary that names it, agree. As in
Dompierre et al., "How to subdivide pyramids, prisms and hexahedra into tetrahedra" (1999), the vertices are put
in one order, and a face is cut through its first. The order is that along a fixed direction, not that of the
file: then the cut does not depend on the numbering, and the two faces of a thin cell are cut alike.
"""

import itertools
from functools import cached_property

import numpy as np

from eigsource._mesh.cell_types import SHAPES, Block

# The two triangles of a quadrilateral, cut from corner 0 to 2 or from 1 to 3.
HALVES = np.array([[[0, 1, 2], [0, 2, 3]], [[1, 2, 3], [1, 3, 0]]])
_DIRECTION = np.array([1, np.e, np.pi**2])  # no edge of a regular mesh is at right angles to it
_SLIVER = 0.05  # a half with less than this share of the face's area is worth leaving the order for


class Diagonals:
    """The rule for the cells `body` on `points`, (points, 3)."""

    def __init__(self, points: np.ndarray, body: list[Block]) -> None:
        self._points, self._body = points, body

    @cached_property
    def rank(self) -> np.ndarray:
        """The place of each point in the order."""
        return np.argsort(np.argsort(self._points @ _DIRECTION, kind="stable"))

    def halves(self, quads: np.ndarray) -> np.ndarray:
        """The two triangles of each face in `quads`, (faces, 4), as columns of it: (faces, 2, 3)."""
        first = self.rank[quads].argmin(axis=1)
        from_first = np.take_along_axis(quads, (first[:, None] + np.arange(4)) % 4, axis=1)
        diagonal = (first + self._other_is_better(from_first)) % 2
        # Where a face meets two triangles with no pyramid between, they have already made the choice.
        even, odd = (np.isin(self._edge_keys(quads[:, ends]), self._triangle_edges) for ends in ([0, 2], [1, 3]))
        return HALVES[np.where(even != odd, odd, diagonal)]

    def _other_is_better(self, quads: np.ndarray) -> np.ndarray:
        """Whether the cut from corner 0 leaves a sliver, and the other cut less of one.

        Going round a face the other way changes only signs here, so even rounding is the same for both neighbours.
        """
        origin = self._points[quads[:, 0]]
        b, c, d = (self._points[quads[:, corner]] - origin for corner in (1, 2, 3))
        normal = np.cross(c, d - b)

        def area(u: np.ndarray, v: np.ndarray) -> np.ndarray:
            return (np.cross(u, v) * normal).sum(axis=1)

        whole = area(b, c) + area(c, d)
        smaller = np.minimum(area(b, c), area(c, d))
        other = np.minimum(area(b, d), whole - area(b, d))
        return (smaller < _SLIVER * whole) & (other > smaller)

    @cached_property
    def _triangle_edges(self) -> np.ndarray:
        keys = [np.empty(0, np.int64)]
        for block in self._body:
            triangles = [side for side in SHAPES[block.shape].sides if len(side) == 3]
            edges = {edge for side in triangles for edge in itertools.combinations(sorted(side), 2)}
            keys += [self._edge_keys(block.nodes[:, edge]) for edge in edges]
        return np.unique(np.concatenate(keys))

    def _edge_keys(self, ends: np.ndarray) -> np.ndarray:
        return ends.min(axis=1) * len(self._points) + ends.max(axis=1)
