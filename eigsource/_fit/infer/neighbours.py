"""What the readings around a suspect say of it: whether they share its residual, or bear out a cause for it."""

import numpy as np
from scipy.special import ndtri

from eigsource._fit.data.data import Data
from eigsource._fit.data.series import in_time, nearest
from eigsource._fit.infer.posterior import Posterior
from eigsource._model.readings import Readings

_NEIGHBOURS, _NEAREST = 24, 4
_REACH = 1000  # times on each side, which hold those neighbours even for a sensor that is read far less often
_SHARED = 0.12  # of a residual, in three of its four nearest neighbours, makes it part of a pattern
_CUT = 2.0  # the most that a fit cuts off a corner, over how far the nearest readings are from a wider mean
_BORNE_OUT = 4.0  # by how much a spot must lower the other readings' χ²
_MOST_SPOTS = 64  # that are tried; with more suspects the data are dense, and a spot shows in its neighbours
_MANY = 1_000_000  # readings, which take long to sort


def stand_alone(fit: Posterior, which: np.ndarray, threshold: float, noise: float, quantile: float) -> np.ndarray:
    """The normalised median test, by this `quantile` of the scatter. Nor may the nearest readings share a residual."""
    if not len(which):
        return np.zeros(0, bool)
    neighbours = _neighbours(fit.data, fit.data.kept, which)
    own, around = fit.weighted[which], np.where(neighbours >= 0, fit.weighted[neighbours], 0.0)
    centre = np.median(around[:, : _NEIGHBOURS // 2], axis=1)  # outliers near each other pull the fit off all around
    scatter = np.quantile(np.abs(around - centre[:, None]), quantile, axis=1) / ndtri((1 + quantile) / 2)
    closest = np.sort(around[:, :_NEAREST] * np.sign(own)[:, None], axis=1)
    return (np.abs(own - centre) > threshold * scatter) & (closest[:, 1] < np.maximum(_SHARED * np.abs(own), 2 * noise))


def are_corners(fit: Posterior, which: np.ndarray) -> np.ndarray:
    """Where an unknown signal switches, a record has a corner, which the fit cuts.

    The readings around it bend too. Or, as before a brief pulse, two of the nearest lie about as far out.
    """
    if not len(which) or not (fit.map.unknown.support and fit.map.unknown.names):
        return np.zeros(len(which), bool)
    near, fitted = _neighbours(fit.data, fit.data.kept, which), (fit.data.values - fit.residuals)[which, None]
    around = np.where(near >= 0, fit.data.values[near], fitted)
    closest, residuals = around[:, :_NEAREST], fit.residuals[which]
    is_bend = np.abs(residuals) < _CUT * np.abs(closest.mean(axis=1) - around.mean(axis=1))
    leads = np.sign(residuals)[:, None] * (fit.data.values[which, None] - closest)
    return is_bend | (np.sort(leads, axis=1)[:, 1] < np.abs(residuals) / 2)


def curvature(fit: Posterior, which: np.ndarray) -> np.ndarray:
    """How far the fit at each reading is from its mean at the nearest. The mesh's own error is a share of that."""
    heights, near = fit.data.values - fit.residuals, _neighbours(fit.data, fit.data.kept, which)[:, :_NEAREST]
    around = np.where(near >= 0, heights[near], heights[which, None]).mean(axis=1)
    return fit.data.scales[which] * np.abs(heights[which] - around)


def are_spots(fit: Posterior, which: np.ndarray) -> np.ndarray:
    """Whether the kept readings bear out a small source that would explain each of these.

    It is a likelihood-ratio test. The spot lies as near to the sensor as the support allows, is a third as wide as
    the gap to the next sensor, and is as strong as the reading needs.
    """
    support = fit.map.unknown.support
    if support is None or support.points is None or fit.data.readings.times is not None:
        return np.zeros(len(which), bool)
    if not 0 < len(which) <= _MOST_SPOTS or len(fit.data.places) < 2:
        return np.zeros(len(which), bool)
    sensors = fit.data.places[fit.data.readings.place[which]]
    gaps = np.linalg.norm(fit.data.places[nearest(fit.data.places, sensors, 2)[:, 1]] - sensors, axis=1)
    distances = np.linalg.norm(support.points[:, None] - sensors, axis=2)
    spots = np.exp(-(distances**2 - distances.min(axis=0) ** 2) / (2 * (gaps / 3) ** 2))
    changes = fit.changes(spots)
    left = fit.refit(changes)[1]  # what a smooth source does not make up for
    own = left[which, np.arange(len(which))]
    strength = np.divide(fit.weighted[which], own, out=np.zeros_like(own), where=own != 0)
    kept = fit.data.kept
    gain = 2 * strength * (fit.weighted[kept] @ changes[kept]) - strength**2 * (changes * left)[kept].sum(axis=0)
    return gain > _BORNE_OUT * fit.noise**2


def _neighbours(data: Data, kept: np.ndarray, which: np.ndarray) -> np.ndarray:
    """The nearest other kept readings, in space or else in the sensor's own record; -1 where there are no more."""
    readings = data.readings
    if readings.times is not None:
        pool = in_time(data, np.flatnonzero(kept & _in_reach(readings, which))).rows
        key, own = (readings.place[rows] * readings.moments + readings.moment[rows] for rows in (pool, which))
        steps = np.arange(_NEIGHBOURS + 1)
        position = np.searchsorted(key, own)[:, None] + np.where(steps % 2, -(steps + 1) // 2, steps // 2)
        near = pool[np.clip(position, 0, len(pool) - 1)]
        exists = (position >= 0) & (position < len(pool)) & (readings.place[near] == readings.place[which, None])
    elif data.places.shape[1]:
        pool = np.flatnonzero(kept)
        position = nearest(data.places[readings.place[pool]], data.places[readings.place[which]], _NEIGHBOURS + 1)
        near, exists = pool[np.minimum(position, len(pool) - 1)], position < len(pool)
    else:  # bare matrices have no coordinates
        return np.full((len(which), _NEIGHBOURS), -1)
    near = np.where(exists & (near != which[:, None]), near, -1)
    return np.take_along_axis(near, np.argsort(near < 0, axis=1, kind="stable"), axis=1)[:, :_NEIGHBOURS]


def _in_reach(readings: Readings, which: np.ndarray) -> np.ndarray | bool:
    """Of very many readings, only those at about the times of these are sorted to find their neighbours."""
    if len(readings) <= _MANY:
        return True
    own, moments = np.unique(readings.moment[which]), np.arange(readings.moments)
    return (np.searchsorted(own, moments + _REACH) > np.searchsorted(own, moments - _REACH))[readings.moment]
