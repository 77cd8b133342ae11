"""Finding the cell that holds each point, and the matrix that evaluates a field there."""

import numpy as np
import scipy.sparse as sp
from scipy.spatial import cKDTree

from eigsource._errors import InputError
from eigsource._fem.margins import print_rounding, wall_gaps
from eigsource._fem.space import Layout
from eigsource._mesh.mesh import EDGES, shape_functions
from eigsource._values.values import point_text

# Distances from the mesh are shares of its extent along each axis. Up to these, a point is on the boundary.
_STRAIGHT_MARGIN = 1e-5
_CURVED_MARGIN = 2e-3  # quadratic cells follow a wall closely, but not exactly
_MOST_ROUNDING = 1e-2
_SAME_PLACE = 1e-6  # relative: a move this small changes no answer
_CLEARLY_NEARER = 0.7  # the distance to a point's own node over that to the next, at most
_FINE_ROUNDING = 0.1  # of the node spacing. By chance, at most a fifth of the points come this near to a node
_ON_SEAM = 1e-9  # of a cell: a point that is no farther from a contact is on it
_PAIRS = 200_000  # point-cell pairs tried at once, which bounds the memory


def nearest_nodes(layout: Layout, points: np.ndarray) -> np.ndarray:
    """The node at each point; -1 where there is none.

    Rounded coordinates count only if the points as a whole are the nodes, rounded. A sensor at a whole metre
    is within rounding of some node on any fine mesh, and yet it is where it says.
    """
    layout = layout.body
    if np.array_equal(points, layout.nodes):
        return np.arange(len(points))
    if (listed := listed_nodes(layout, points)) is not None:
        return listed
    distances, nearest = cKDTree(layout.nodes).query(points, 2)
    node, spacing = nearest[:, 0], distances.sum(axis=1)
    offsets = np.abs(points - layout.nodes[node])
    exact = (offsets <= _SAME_PLACE * spacing[:, None] + 4 * np.spacing(np.abs(points))).all(axis=1)
    if layout.mesh._seams:  # a point on a contact is at two nodes, and so at neither
        exact &= (layout.sided_nodes[node] == layout.nodes[node]).all(axis=1)
    if exact.all():
        return node
    rounding = print_rounding(points) + _SAME_PLACE * layout.extent  # the mesh was printed too
    rounded = exact | ((offsets <= rounding).all(axis=1) & (distances[:, 0] < _CLEARLY_NEARER * distances[:, 1]))
    met = len(np.unique(node[rounded]))
    all_nodes = rounded.all() and met == len(layout.nodes) == len(np.unique(points, axis=0))
    most_nodes = 2 * met > len(layout.nodes)
    no_coincidence = rounding.max() <= _FINE_ROUNDING * np.median(spacing)
    return np.where(rounded if all_nodes or (most_nodes and no_coincidence) else exact, node, -1)


def listed_nodes(layout: Layout, points: np.ndarray) -> np.ndarray | None:
    """The node of each point, if the mesh has contacts and the points are all its nodes in order, once or many times.

    Nothing else tells the two sides of a contact apart.
    """
    nodes = layout.body.nodes
    if not layout.mesh._seams or len(points) % len(nodes):
        return None
    listed = np.arange(len(points)) % len(nodes)
    is_listed = (np.abs(points - nodes[listed]) <= print_rounding(points) + _SAME_PLACE * layout.extent).all()
    return listed if is_listed else None


def require_one_side(layout: Layout, matrix: sp.csr_array, place: str) -> None:
    """Refuse a point of this `sampling` matrix that lies on a contact, where u has two values."""
    for between, seam in layout.mesh._seams.items():
        elsewhere = np.ones(len(layout.nodes))
        elsewhere[np.array([layout.nodes_of(side) for side in seam])] = 0.0
        on_seam = np.flatnonzero(abs(matrix) @ elsewhere <= _ON_SEAM)
        if len(on_seam):
            raise InputError(
                f"{place}: the point {point_text((matrix @ layout.nodes)[on_seam[0]])} lies on the contact between "
                f"{between[0]!r} and {between[1]!r}, where u has two values. Move it a little into one of them; or "
                "give nodal data at all nodes, in the order in which forward writes them."
            )


def sampling(layout: Layout, points: np.ndarray) -> tuple[sp.csr_array, np.ndarray]:
    """The matrix that takes nodal values to those of `points` that are inside, and which those are.

    A point that is outside only by the rounding of its coordinates, or by the gap between a curved wall and
    its cells, takes the value at the nearest place on the mesh.
    """
    mesh, origin, extent = layout.mesh, layout.nodes.min(axis=0), layout.extent
    search = _CellSearch((mesh.geometry() - origin) / extent, layout, (points - origin) / extent)
    search.find_inside()
    margins = np.full(len(mesh.cells), min(np.linalg.norm(print_rounding(points) / extent), _MOST_ROUNDING))
    if search.gap.any():
        straight = mesh.midpoints is None
        margins += _STRAIGHT_MARGIN + wall_gaps(mesh.points / extent, mesh.cells) if straight else _CURVED_MARGIN
        search.find_near(margins)
    inside = search.gap <= margins[search.cell]
    return interpolation(layout, search.cell[inside], search.weights[inside]), inside


def interpolation(layout: Layout, cells: np.ndarray, weights: np.ndarray) -> sp.csr_array:
    """The matrix that takes nodal values to those at barycentric `weights` in `cells`."""
    values = shape_functions(weights, layout.degree)
    entries = (values.ravel(), layout.cells[cells].ravel(), np.arange(len(values) + 1) * values.shape[1])
    return sp.csr_array(entries, shape=(len(values), len(layout.nodes)))


class _CellSearch:
    """For each point the best cell so far, its barycentric weights there and its distance from it."""

    def __init__(self, geometry: np.ndarray, layout: Layout, points: np.ndarray) -> None:
        self.geometry, self.points, self.d = geometry, points, points.shape[1]
        self.curved = layout.mesh.midpoints is not None
        self.centres = geometry[:, : self.d + 1].mean(axis=1)
        self.inverse = np.linalg.inv(geometry[:, 1 : self.d + 1] - geometry[:, :1])
        self.cell = np.zeros(len(points), int)
        self.weights = np.zeros((len(points), self.d + 1))
        self.gap = np.full(len(points), np.inf)

    def find_inside(self) -> None:
        tree = cKDTree(self.centres)
        for rank in range(1, min(3, len(self.centres)) + 1):
            waiting = self._waiting()
            self._offer(waiting, tree.query(self.points[waiting], [rank])[1][:, 0])
        self.find_near(np.zeros(len(self.centres)))  # on a graded mesh the right cell's centre need not be near

    def find_near(self, margins: np.ndarray) -> None:
        """Try every cell that can reach a point, by size class, so that large cells do not widen every search."""
        reach = 1.1 * np.linalg.norm(self.geometry - self.centres[:, None], axis=2).max(axis=1) + margins
        size_class = np.ceil(np.log2(reach / reach.max()))
        for size in np.unique(size_class):
            cells = np.flatnonzero(size_class == size)
            self._offer_all(self._waiting(), cells, cKDTree(self.centres[cells]), reach[cells].max())

    def _waiting(self) -> np.ndarray:
        return np.flatnonzero((self.gap > 0) & (np.abs(self.points - 0.5) <= 0.6).all(axis=1))

    def _offer_all(self, points: np.ndarray, cells: np.ndarray, tree: cKDTree, radius: float) -> None:
        counts = tree.query_ball_point(self.points[points], radius, return_length=True)
        points, totals = points[counts > 0], np.cumsum(counts[counts > 0])
        for chunk in np.split(points, np.flatnonzero(np.diff(totals // _PAIRS)) + 1):
            pairs = cKDTree(self.points[chunk]).sparse_distance_matrix(tree, radius, output_type="ndarray")
            self._offer(chunk[pairs["i"]], cells[pairs["j"]])

    def _offer(self, points: np.ndarray, cells: np.ndarray) -> None:
        for start in range(0, len(points), _PAIRS):
            point, cell = points[start : start + _PAIRS], cells[start : start + _PAIRS]
            weights, gap = self._place(self.points[point], cell)
            order = np.lexsort((gap, point))
            best = order[np.unique(point[order], return_index=True)[1]]
            best = best[gap[best] < self.gap[point[best]]]
            self.cell[point[best]], self.gap[point[best]] = cell[best], gap[best]
            self.weights[point[best]] = weights[best]

    def _place(self, x: np.ndarray, cell: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The weights of the point of each cell that is nearest to x, and its distance (0 if inside)."""
        nodes = self.geometry[cell]
        local = np.einsum("pi,pij->pj", x - nodes[:, 0], self.inverse[cell])
        weights = np.column_stack([1 - local.sum(axis=1), local])
        if self.curved:
            weights = _unbend(weights, x, nodes)
        outside = np.flatnonzero(weights.min(axis=1) < -1e-12)
        weights[outside] = _nearest(weights[outside], nodes[outside, : self.d + 1])
        gap = np.linalg.norm(np.einsum("pn,pni->pi", shape_functions(weights, 2), nodes) - x, axis=1)
        return weights, np.where(gap < 1e-11, 0.0, gap)


def _unbend(weights: np.ndarray, x: np.ndarray, nodes: np.ndarray) -> np.ndarray:
    """Newton's method for the weights at which a quadratic cell reaches x."""
    d = x.shape[1]
    for _ in range(7):
        slopes = (4 * weights - 1)[:, :, None] * nodes[:, : d + 1]
        for edge, (a, b) in enumerate(EDGES[d], start=d + 1):
            slopes[:, a] += 4 * weights[:, b, None] * nodes[:, edge]
            slopes[:, b] += 4 * weights[:, a, None] * nodes[:, edge]
        jacobian = (slopes[:, 1:] - slopes[:, :1]).transpose(0, 2, 1)
        jacobian[np.linalg.det(jacobian) == 0] = np.eye(d)  # only outside the cell
        miss = x - np.einsum("pn,pni->pi", shape_functions(weights, 2), nodes)
        local = np.clip(weights[:, 1:] + np.linalg.solve(jacobian, miss[..., None])[..., 0], -1, 2)
        weights = np.column_stack([1 - local.sum(axis=1), local])
    return weights


def _nearest(weights: np.ndarray, corners: np.ndarray) -> np.ndarray:
    """Project onto the simplex: drop the vertex of most negative weight, project onto the rest, repeat."""
    count, width = weights.shape
    x = np.einsum("pn,pni->pi", weights, corners)
    result = np.zeros_like(weights)
    rows, kept = np.arange(count), np.tile(np.arange(width), (count, 1))
    for left in range(width - 1, 1, -1):
        kept = np.take_along_axis(kept, np.argsort(-weights, axis=1)[:, :left], axis=1)
        face = corners[rows[:, None], kept]
        sides = face[:, 1:] - face[:, :1]
        local = np.linalg.solve(sides @ sides.transpose(0, 2, 1), sides @ (x[rows] - face[:, 0])[..., None])
        weights = np.column_stack([1 - local.sum(axis=(1, 2)), local[..., 0]])
        done = weights.min(axis=1) >= 0
        result[rows[done, None], kept[done]] = weights[done]
        rows, kept, weights = rows[~done], kept[~done], weights[~done]
    result[rows, kept[np.arange(len(rows)), np.argmax(weights, axis=1)]] = 1.0
    return result
