"""The readings in a row, so that neighbours in time or in space follow each other."""

from typing import NamedTuple

import numpy as np

from eigsource._fit.data.data import Data

_BITS = 16  # of each coordinate on the Hilbert curve


class Series(NamedTuple):
    """`rows` of the data, piece after piece, and the `lengths` of the pieces."""

    rows: np.ndarray
    lengths: np.ndarray

    def pieces(self) -> list[np.ndarray]:
        return np.split(self.rows, np.cumsum(self.lengths)[:-1])


def in_time(data: Data, rows: np.ndarray) -> Series:
    """Each piece is one sensor's record."""
    return _series(rows, data.readings.place[rows], data.readings.moment[rows])


def in_space(data: Data, rows: np.ndarray) -> Series:
    """Each piece has the readings of one time, along a Hilbert curve through the places."""
    ranks = np.argsort(np.argsort(_hilbert_index(data.places), kind="stable"))
    return _series(rows, data.readings.moment[rows], ranks[data.readings.place[rows]])


def nearest(points: np.ndarray, centres: np.ndarray, count: int) -> np.ndarray:
    """The numbers of so many `points` for each centre, the nearest first."""
    from scipy.spatial import cKDTree  # slow to import, and most fits have no need of it

    return cKDTree(points).query(centres, count)[1]


def _series(rows: np.ndarray, piece: np.ndarray, position: np.ndarray) -> Series:
    order = np.argsort(piece * (np.int64(position.max(initial=0)) + 1) + position, kind="stable")
    lengths = np.bincount(piece)
    return Series(rows[order], lengths[lengths > 0])


def _hilbert_index(points: np.ndarray) -> np.ndarray:
    """By the algorithm of Skilling (2004). Points that are near along the curve are near in space."""
    extent = np.ptp(points, axis=0)
    if not extent.any():
        return np.zeros(len(points), int)
    scaled = (points - points.min(axis=0)) / extent.max() * (2**_BITS - 1)
    axes = np.ascontiguousarray(scaled[:, extent > 1e-9 * extent.max()].T, dtype=np.int64)
    for bit in range(_BITS - 1, 0, -1):  # undo the reflections and the turns, from the coarsest cell down
        below = (1 << bit) - 1
        for axis in axes:
            is_upper = axis >> bit & 1
            exchanged = (axes[0] ^ axis) & below * (1 - is_upper)
            axes[0] ^= below * is_upper | exchanged
            axis ^= exchanged
    index, parity = np.zeros((2, len(points)), np.int64)
    for bit in range(_BITS - 1, -1, -1):  # interleave the bits, and decode them as a Gray code
        for axis in axes:
            parity ^= axis >> bit & 1
            index = 2 * index + parity
    return index
