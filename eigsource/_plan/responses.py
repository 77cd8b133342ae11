"""What a sensor at each candidate would tell: a block of a few rows, with a column for each variable and tolerance.

A record of many times is few: all records lie near the span of some curves. Those curves are found from the records of
a few random averages of the candidates. As many times then stand for all, and only at those is every candidate read.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import scipy.linalg
import scipy.sparse as sp

from eigsource._fit.data.data import Sensors
from eigsource._fit.draws import normals, signs
from eigsource._fit.map.map import Map
from eigsource._plan.aim import Aim

_AVERAGES, _MIXTURES = 16, 24  # of the candidates, and of the shapes if there are more
_INDEPENDENT = 1e-7  # the least singular value of unit columns that is well above the map's own error
_ACCURACY = 3e-3  # of a record, in every direction that the variables span. Its information is right to the square
_MOST_VALUES = 12_000_000  # in all the blocks


class Skeleton(NamedTuple):
    """A record has about the norm of `mixing` times its values at the `times`."""

    times: np.ndarray | None
    mixing: np.ndarray


def averages(sensors: Sensors, times: np.ndarray | None) -> Sensors:
    """Each has weights that add up to 1, and that weigh the mean of a field as much as its variation."""
    count = len(sensors.places)
    scatter = signs(count, _AVERAGES).T / np.sqrt(count)
    weights = scatter - scatter.mean(axis=1, keepdims=True) + 1 / count
    sampling = sp.csr_array(weights @ sensors.readings.sampling)
    return replace(Sensors.of(sensors.layout, weights @ sensors.places, sampling, times), are_probes=True)


def skeleton_of(averaged: Map, aim: Aim) -> Skeleton:
    """By an interpolative decomposition. The columns are made orthonormal first, so that their differences count."""
    times, count = averaged.readings.times, aim.shapes.shape[1]
    if times is None:
        return Skeleton(None, np.ones((1, 1)))
    shapes = aim.shapes
    if count > _MIXTURES:
        shapes = shapes / np.where(aim.prior[:count] > 0, aim.prior[:count], 1.0) @ normals(count, _MIXTURES, 0)
    columns = aim.columns(averaged, shapes).readings
    sizes = np.linalg.norm(columns, axis=0)
    if not sizes.any():
        return Skeleton(times[-1:], np.ones((1, 1)))
    records = scipy.linalg.orth(columns[:, sizes > 0] / sizes[sizes > 0], _INDEPENDENT).reshape(len(times), -1)
    curves = scipy.linalg.orth(records, _ACCURACY)
    kept = np.sort(scipy.linalg.qr(curves.T, mode="r", pivoting=True)[1][: curves.shape[1]])
    return Skeleton(times[kept], np.linalg.inv(curves[kept]))


def affordable(skeleton: Skeleton, aim: Aim) -> int:
    """How many candidates may have a block."""
    return _MOST_VALUES // (len(skeleton.mixing) * len(aim.prior))


def blocks_of(readings: np.ndarray, skeleton: Skeleton, noise: np.ndarray) -> np.ndarray:
    """(places, rows, columns) in units of each place's `noise`, from the `readings` at the skeleton's times."""
    by_place = readings.reshape(len(skeleton.mixing), len(noise), -1).transpose(1, 0, 2)
    blocks = skeleton.mixing @ by_place / noise[:, None, None]
    return np.asarray(np.linalg.qr(blocks, mode="r")) if blocks.shape[1] > blocks.shape[2] else blocks
