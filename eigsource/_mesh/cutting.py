"""Quadrilaterals cut into triangles, and hexahedra, wedges and pyramids into tetrahedra."""

import itertools
from dataclasses import dataclass

import numpy as np

from eigsource._errors import InputError
from eigsource._mesh.cell_types import SHAPES, Block, CellType
from eigsource._mesh.diagonals import HALVES, Diagonals
from eigsource._mesh.mesh import EDGES
from eigsource._values.values import point_text

STRAIGHT = 1e-9  # a node this near the middle of its edge, in lengths of the edge, is there but for rounding
_TIE = 1.001  # a rectangle's diagonals are equally good, and rounding must not choose between them
_THIN = 0.01  # a solid is cut from its centre if a tetrahedron would else have less than this share of its volume
_FLAT = 1e-12  # a tetrahedron with this share of its solid's volume has none but for rounding


@dataclass(frozen=True)
class Pieces:
    """The simplices of a block.

    `vertices` is (simplices, d + 1), and `parents` are their rows in the block. A quadratic block has
    `midpoints`, (simplices, edges, d). `points` are the mesh's, followed by any that the cut has added.
    """

    points: np.ndarray
    vertices: np.ndarray
    parents: np.ndarray
    midpoints: np.ndarray | None


def cut(block: Block, points: np.ndarray, diagonals: Diagonals) -> Pieces:
    """The cells of `block` as simplices."""
    shape = SHAPES[block.shape]
    corners = block.nodes[:, : shape.corners]
    quadratic = shape.dimension > 1 and block.nodes.shape[1] > shape.corners
    if shape.corners == shape.dimension + 1:
        midpoints = points[block.nodes[:, shape.corners :]] if quadratic else None
        return Pieces(points, corners, np.arange(len(corners)), midpoints)

    collapsed = repeats_a_vertex(corners)
    if quadratic and collapsed.any():
        raise _misshapen("quadratic cell", points[corners[collapsed][0]], "has corners that are one point")
    if shape.dimension == 2:
        local = _triangles(points[corners], collapsed)
    else:
        points, corners, local = _tetrahedra(shape, points, corners, diagonals)
    vertices = _looked_up(corners, local)
    parents, piece = np.nonzero(~repeats_a_vertex(vertices))
    vertices, local = vertices[parents, piece], local[parents, piece]
    midpoints = _midpoints(block, points, vertices, local, parents) if quadratic else None
    return Pieces(points, vertices, parents, midpoints)


def repeats_a_vertex(cells: np.ndarray) -> np.ndarray:
    """For each row along the last axis. Some programs write a triangle or a wedge as a collapsed larger cell."""
    pairs = itertools.combinations(range(cells.shape[-1]), 2)
    return np.any([cells[..., first] == cells[..., second] for first, second in pairs], axis=0)


def _looked_up(corners: np.ndarray, local: np.ndarray) -> np.ndarray:
    return corners[np.arange(len(corners))[:, None, None], local]


def _misshapen(cell: str, corners: np.ndarray, fault: str) -> InputError:
    return InputError(
        f"the {cell} at {point_text(corners.mean(axis=0))} {fault}. Mesh that place finer, or with triangles or "
        "tetrahedra."
    )


def _triangles(corners: np.ndarray, collapsed: np.ndarray) -> np.ndarray:
    """Cut along the diagonal that leaves the larger small triangle; a dart has only one that lies inside."""
    ahead, behind = np.roll(corners, -1, axis=1) - corners, np.roll(corners, 1, axis=1) - corners
    turn = ahead[..., 0] * behind[..., 1] - ahead[..., 1] * behind[..., 0]
    turn *= np.sign(turn.sum(axis=1, keepdims=True))
    even, odd = np.minimum(turn[:, 1], turn[:, 3]), np.minimum(turn[:, 0], turn[:, 2])
    twisted = np.where(collapsed, turn.max(axis=1), np.maximum(even, odd)) <= 0
    if twisted.any():
        raise _misshapen("quadrilateral", corners[twisted][0], "is degenerate or twisted")
    return HALVES[(odd > _TIE * even).astype(int)]


def _tetrahedra(
    shape: CellType, points: np.ndarray, corners: np.ndarray, diagonals: Diagonals
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Join every triangle of a solid's surface to one apex: its first vertex or, if that does badly, its centre.

    Returns the points with the new centres, the corners with each cell's apex as a further column, and the
    tetrahedra as columns of those, (cells, triangles, 4). Triangles that hold the apex repeat it, and are void.
    """
    surface = _surface(shape, corners, diagonals)
    triangles = _looked_up(corners, surface)
    first = diagonals.rank[corners].argmin(axis=1)
    apex = corners[np.arange(len(corners)), first]
    void = repeats_a_vertex(triangles)
    share = _least_share(points, triangles, points[apex], void | (triangles == apex[:, None, None]).any(axis=2))

    thin = np.flatnonzero(share < _THIN)
    solids, solid = np.unique(np.sort(corners[thin], axis=1), axis=0, return_inverse=True)  # a cell may stand twice
    centres, solid = points[solids].mean(axis=1), solid.ravel()
    share_from_centre = _least_share(points, triangles[thin], centres[solid], void[thin])
    better = share_from_centre > share[thin]
    centred = thin[better]
    first[centred] = shape.corners
    apex[centred] = len(points) + solid[better]
    share[centred] = share_from_centre[better]
    if share.min() <= _FLAT:
        raise _misshapen("cell", points[corners[share.argmin()]], "is degenerate or too twisted to cut into tetrahedra")

    local = np.concatenate([np.broadcast_to(first[:, None, None], (*surface.shape[:2], 1)), surface], axis=2)
    return np.vstack([points, centres]), np.column_stack([corners, apex]), local


def _surface(shape: CellType, corners: np.ndarray, diagonals: Diagonals) -> np.ndarray:
    """The triangles that bound each solid, all turned the same way, as columns of `corners`: (cells, triangles, 3)."""
    triangles = []
    for side in shape.sides:
        if len(side) == 3:
            triangles.append(np.broadcast_to(side, (len(corners), 1, 3)))
        else:
            triangles.append(np.array(side)[diagonals.halves(corners[:, side])])
    return np.concatenate(triangles, axis=1)


def _least_share(points: np.ndarray, triangles: np.ndarray, apex: np.ndarray, void: np.ndarray) -> np.ndarray:
    """The smallest tetrahedron of each solid over their sum. It is negative if one is turned inside out."""
    a, b, c = (points[triangles[..., corner]] - apex[:, None] for corner in range(3))
    volumes = np.where(void, 0, (np.cross(a, b) * c).sum(axis=2))
    whole = volumes.sum(axis=1, keepdims=True)
    shares = np.divide(volumes, whole, out=np.zeros_like(volumes), where=whole != 0)
    return np.where(void & (whole != 0), np.inf, shares).min(axis=1)


def _midpoints(
    block: Block, points: np.ndarray, vertices: np.ndarray, local: np.ndarray, parents: np.ndarray
) -> np.ndarray:
    """The midpoints of the simplices' edges: a diagonal of a curved face or body passes through its middle."""
    shape = SHAPES[block.shape]
    middles, curved = _middles(shape, points[block.nodes])
    if block.shape == "quad" and block.nodes.shape[1] == 9:
        curved[:] = True  # stores are fingerprinted on these nodes as the file has them

    # For two corners, the smallest edge, face or body that holds both; -1 for an edge to an added centre.
    middle_of = np.full((shape.corners + 1, shape.corners + 1), -1)
    for index, corners in reversed(list(enumerate(shape.between))):
        middle_of[np.ix_(corners, corners)] = index
    ends = local[:, EDGES[shape.dimension]]
    middle, cell = middle_of[ends[..., 0], ends[..., 1]], parents[:, None]
    straight = points[vertices[:, EDGES[shape.dimension]]].mean(axis=2)
    return np.where(((middle >= 0) & curved[cell, middle])[..., None], middles[cell, middle], straight)


def _middles(shape: CellType, nodes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Where the middle of each of `shape.between` lies, (cells, middles, d), and whether that part is curved.

    A middle that the cell has no node for follows from the edges, by the serendipity element's shape functions.
    """
    flat = np.stack([nodes[:, corners].mean(axis=1) for corners in shape.between], axis=1)
    given = nodes.shape[1] - shape.corners
    middles = np.concatenate([nodes[:, shape.corners :], flat[:, given:]], axis=1)
    curved = np.zeros(flat.shape[:2], bool)
    for index, corners in enumerate(shape.between):
        within = [other for other in range(given) if set(shape.between[other]) <= set(corners)]
        bulges = middles[:, within] - flat[:, within]
        if index >= given:  # each edge has the weight 1/2 in the middle of a face, and 1/4 in that of a body
            middles[:, index] += bulges.sum(axis=1) * 2 / len(corners)
        size = np.linalg.norm(np.ptp(nodes[:, corners], axis=1), axis=1)
        curved[:, index] = np.linalg.norm(bulges, axis=2).max(axis=1) > STRAIGHT * size
    return middles, curved
