"""Any readings as a small table of *cells*, and Haar wavelets along its time axis.

A row of the table is a sensor, or a cluster of them if they are many. A column is a time, or a run of times. A wavelet
is the difference of two neighbouring blocks of a row. Each block counts by its *mass*, the sum of its squared weights,
so the wavelets are orthonormal however unevenly the table is filled. A stationary error is nearly uncorrelated in them.
"""

from typing import NamedTuple

import numpy as np

_MOST_CELLS = 4096


class Cells(NamedTuple):
    """The `number` of each reading's cell, in a table with a row for each of the `centres` and so many `columns`."""

    number: np.ndarray
    centres: np.ndarray
    columns: int

    def sums(self, values: np.ndarray) -> np.ndarray:
        return np.bincount(self.number, values, len(self.centres) * self.columns)


class Wavelets(NamedTuple):
    """Their `coefficients` (rows, wavelets, ...) and `masses` (rows, wavelets).

    `depths` counts the halvings of a row that lead to each one's block. The mean of the whole row has the depth −1.
    """

    coefficients: np.ndarray
    masses: np.ndarray
    depths: np.ndarray


def cells_of(places: np.ndarray, place: np.ndarray, moment: np.ndarray, most_rows: int) -> Cells:
    """Places and times that no reading has are passed over. The columns are a power of two."""
    has_place, has_time = np.bincount(place, minlength=len(places)) > 0, np.bincount(moment) > 0
    points, times = places[has_place], np.count_nonzero(has_time)
    clusters = np.arange(len(points)) if len(points) <= most_rows else _clusters(points, int(np.log2(most_rows)))
    sizes = np.bincount(clusters)
    centres = np.array([np.bincount(clusters, axis) / sizes for axis in points.T]).reshape(-1, len(sizes)).T
    columns = 2 ** min(int(np.ceil(np.log2(times))), int(np.log2(max(_MOST_CELLS / len(sizes), 1))))
    row = np.zeros(len(places), np.int32)
    row[has_place] = clusters
    column = ((np.cumsum(has_time) - 1) * columns // times).astype(np.int32)
    return Cells((row * columns)[place] + column[moment], centres, columns)


def _clusters(points: np.ndarray, levels: int) -> np.ndarray:
    """The box of each point, after halving every box so many times across its longest side."""
    order, count = np.arange(len(points)), len(points)
    for level in range(levels if points.shape[1] else 0):
        box = np.arange(count) * 2**level // count
        starts, ordered = np.flatnonzero(np.diff(box, prepend=-1)), points[order]
        low = np.minimum.reduceat(ordered, starts)
        sides = np.maximum.reduceat(ordered, starts) - low
        along = (ordered - low[box])[np.arange(count), sides.argmax(axis=1)[box]]
        order = order[np.argsort(box + along / (2 * sides.max(axis=1)[box] + np.finfo(float).tiny), kind="stable")]
    return np.argsort(order) * 2**levels // count


def haar(weights: np.ndarray, table: np.ndarray) -> Wavelets:
    """Of a `table` (rows, columns, ...) whose cells have these `weights`. A wavelet with an empty half is 0."""
    mass, sums = weights[..., None] ** 2, weights[..., None] * table
    masses, details, depths = [], [], []
    while mass.shape[1] > 1:
        left, right = mass[:, 0::2], mass[:, 1::2]
        mass = left + right
        share = np.divide(left, mass, out=np.zeros_like(mass), where=mass > 0)
        masses.append(4 * share * right)
        details.append(2 * ((1 - share) * sums[:, 0::2] - share * sums[:, 1::2]))
        depths.append(np.full(mass.shape[1], mass.shape[1].bit_length() - 1))
        sums = sums[:, 0::2] + sums[:, 1::2]
    mass, sums = np.concatenate([*masses, mass], axis=1), np.concatenate([*details, sums], axis=1)
    mass[mass < np.finfo(float).eps * mass.max()] = 0.0
    coefficients = np.divide(sums, np.sqrt(mass), out=np.zeros_like(sums), where=mass > 0)
    return Wavelets(coefficients, mass[..., 0], np.concatenate([*depths, [-1]]))


def spectrum(depths: np.ndarray, columns: int, length: float) -> np.ndarray:
    """For an error of variance 1 with the correlation exp(−lag / length): the variances of wavelets of unit mass, and
    last that of the readings about their cell's mean.

    The length is a share of the row. At 0, each cell errs on its own.
    """
    if not length:
        return np.append(2.0 ** np.maximum(depths, 0) / columns, 0.0)
    if np.isinf(length):
        return np.append(depths < 0, 0.0)
    half = np.append(2.0**-depths / 2, 1 / columns) / length  # that of the mean, with the depth −1, is the whole row
    within, between = 2 * (half + np.expm1(-half)) / half**2, (np.expm1(-half) / half) ** 2  # mean correlations
    return np.append(np.where(depths < 0, within[:-1], (within - between)[:-1] / 2), 1 - within[-1])
