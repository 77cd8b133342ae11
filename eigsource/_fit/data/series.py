"""Which readings are next to each other, in time and in space."""

import numpy as np

from eigsource._fit.data.data import Data

LONG = 100_000  # readings, whose median is that of any number to about a three-hundredth


def enough_of(kept: np.ndarray) -> np.ndarray:
    """The kept readings, or enough of them for a median. They are drawn, since a stride could miss channels."""
    if len(kept) <= LONG:
        return np.flatnonzero(kept)
    drawn = np.sort(np.random.default_rng(0).integers(len(kept), size=LONG))
    return drawn[kept[drawn]]


def records(data: Data, sensors: np.ndarray) -> dict[int, np.ndarray]:
    """The readings of each of these sensors, in the order of time."""
    place, moment = data.readings.place, data.readings.moment
    rows = np.flatnonzero(np.isin(place, sensors))
    rows = rows[np.argsort(place[rows] * np.int64(data.readings.moments) + moment[rows], kind="stable")]
    return {int(place[own[0]]): own for own in np.split(rows, 1 + np.flatnonzero(np.diff(place[rows]))) if len(own)}


def nearest(points: np.ndarray, pool: np.ndarray, own: np.ndarray, count: int) -> np.ndarray:
    """For each of the points `own`, up to so many others of the `pool`, the nearest first."""
    from scipy.spatial import cKDTree  # slow to import, and most fits have no need of it

    count = min(count, len(pool) - 1)
    if count < 1 or not points.shape[1]:
        return np.empty((len(own), 0), int)
    near = pool[cKDTree(points[pool]).query(points[own], count + 1)[1]]
    return np.take_along_axis(near, np.argsort(near == own[:, None], axis=1, kind="stable"), axis=1)[:, :count]


def beside(pool: np.ndarray, own: np.ndarray, count: int) -> np.ndarray:
    """The same for positions along a record. The `pool` ascends."""
    count = min(count, len(pool) - 1)
    first = np.clip(np.searchsorted(pool, own) - count // 2, 0, len(pool) - count - 1)
    near = pool[first[:, None] + np.arange(count + 1)]
    distances = np.where(near == own[:, None], np.inf, np.abs(near - own[:, None]))
    return np.take_along_axis(near, np.argsort(distances, axis=1, kind="stable"), axis=1)[:, :count]
