"""How far from a node, or outside the mesh, a point may lie and still be meant for it."""

import itertools

import numpy as np

_SAMPLE = 2000  # points whose digits are looked at
_MOST_DIGITS = 13  # beyond these, any number passes for a rounded one
_HALF = 0.501  # of the last place, and a little for a tie
_CORNER = np.radians(26)  # facets that turn more than twice this meet at a corner, not along a curve


def print_rounding(points: np.ndarray) -> np.ndarray:
    """How far printing or single precision may have moved each coordinate, judged by the digits in use."""
    sample = np.abs(points[:: max(1, len(points) // _SAMPLE)])
    # A largest coordinate of exactly 1 says nothing of the digits above 1, so it counts as 0.999…
    decade = 10.0 ** np.floor(np.log10(np.maximum(sample, 1e-200)) - 1e-12)
    significant = _last_place(sample / decade) * decade.max(axis=0)  # as %g prints
    decimals = _last_place(sample)  # as %f prints
    printed = _HALF * np.maximum(significant, decimals)
    with np.errstate(over="ignore", invalid="ignore"):
        single = sample.astype(np.float32)
        could_be_single = (np.abs(single - sample) <= printed).all()
        stored = _HALF * np.spacing(single.max(axis=0)).astype(float) if could_be_single else 0.0
    return np.where(stored > printed, stored + printed, printed)


def _last_place(values: np.ndarray) -> float:
    """The largest of 1, 0.1, 0.01, … of which all values are multiples; 0 if they use all their digits."""
    for decimals in range(_MOST_DIGITS):
        scaled = values * 10.0**decimals
        if scaled.max() > 10.0**_MOST_DIGITS:
            break
        if (np.abs(scaled - np.rint(scaled)) <= 1e-14 * scaled).all():
            return 10.0**-decimals
    return 0.0


def wall_gaps(points: np.ndarray, cells: np.ndarray) -> np.ndarray:
    """For each straight cell, how far a curved wall that the mesh follows may bulge beyond it.

    It is 0 along flat walls, where a pixel just outside is background and not a reading.
    """
    d = points.shape[1]
    if d == 1:
        return np.zeros(len(cells))
    # Each cell's facets, every one followed by the vertex opposite.
    local = [[*kept, *set(range(d + 1)).difference(kept)] for kept in itertools.combinations(range(d + 1), d)]
    sides = np.sort(cells, axis=1)[:, local].reshape(-1, d + 1)
    sides = sides[np.lexsort(sides[:, :d].T)]
    differs = np.diff(sides[:, :d], axis=0).any(axis=1)
    outer = sides[np.append(True, differs) & np.append(differs, True)]
    edges = points[outer[:, 1:]] - points[outer[:, :1]]
    normals = edges[:, 0, ::-1] * [1, -1] if d == 2 else np.cross(edges[:, 0], edges[:, 1])
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    normals *= np.sign((normals * edges[:, -1]).sum(axis=1, keepdims=True))
    vertices = outer[:, :d]
    mean, turn, gap = np.zeros_like(points), np.zeros(len(points)), np.zeros(len(points))
    np.add.at(mean, vertices, normals[:, None])
    cosines = (mean[vertices] * normals[:, None]).sum(axis=2) / (np.linalg.norm(mean[vertices], axis=2) + 1e-300)
    np.maximum.at(turn, vertices, np.arccos(np.clip(cosines, -1, 1)))
    # An arc rises length × turn / 4 above its chord, and a little more above a triangle.
    lengths = np.linalg.norm(edges[:, :-1], axis=2).max(axis=1, keepdims=True)
    np.maximum.at(gap, vertices, 0.4 * lengths * np.where(turn < _CORNER, turn, 0.0)[vertices])
    return gap[cells].max(axis=1)
