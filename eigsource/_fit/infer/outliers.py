"""Gross outliers: readings that neither the source nor their neighbours can account for.

Suspects are peeled off a few at a time, by their residuals. Each is then tried against the fit that was made
without it, and comes back unless it is far outside that fit's own uncertainty. A hot spot also leaves large
residuals, but its neighbours share them, or at least bear out a small source there.
"""

from collections.abc import Callable

import numpy as np
from scipy.special import ndtri, stdtrit

from eigsource._fit.data.data import Data
from eigsource._fit.infer.posterior import Posterior

_FALSE_ALARMS = 1e-3  # the share of data sets with Gaussian noise in which a value is dropped
_GROSS = 5.0  # standard deviations, at least
# A suspect among 10 readings, and the rise for each tenfold of them: Gaussian noise gives one in a few of 100 sets.
_SUSPECT, _SUSPECT_A_DECADE = 3.0, 0.8
# In precise data, the largest residuals are the model's own error. As shares of the signal's range, a residual below
# the first of these is never gross, and one below the second only from so many standard deviations.
_NEGLIGIBLE, _SMALL, _GLARING = 1e-3, 5e-3, 12.0
_BULK = 0.6  # the share of the values nearest to the median, which are taken to be sound
_GAP = 3.0  # a value is detached if this many times the range of the nearer ones lies empty before it
_FEW_GAPS = 100.0  # or this over the number of values, since few have wide gaps by chance
_MOST_DROPPED = 0.4  # beyond this share, it is the model that is wrong
_MOST_ROUNDS, _MOST_RETRIALS = 8, 2
_DENSE = 1_000  # readings, among which no outlier can pull the fit far, and a second fit is costly
_A_LEVEL, _MOST_LEVELS = 100, 10  # so many readings give their scatter to about a tenth
_ENOUGH = 1_000_000  # readings, whose median is that of any number to about a thousandth
_NEIGHBOURS, _NEAREST = 24, 4
_SHARED = 0.12  # of a residual, in three of its four nearest neighbours, makes it part of a pattern
_BORNE_OUT = 4.0  # by how much a spot must lower the other readings' χ²
_MOST_SPOTS = 64  # that are tried; with more suspects the data are dense, and a spot shows in its neighbours
_MOST_LINES = 20  # that a warning lists


def without_outliers(fit: Callable[[Data], Posterior], data: Data, signal: np.ndarray, least: int) -> Posterior:
    """`fit` needs `least` readings. `signal` is what the source must explain."""
    most = _most_dropped(len(signal), least)
    obvious = np.flatnonzero(_detached(signal) | _stuck(data))
    first = last = fit(data.without(obvious) if len(obvious) <= most else data)
    for _ in range(_MOST_ROUNDS):
        outliers = np.union1d(last.data.outliers, _suspects(last))
        if not len(last.data.outliers) < len(outliers) <= most:
            break
        last = fit(data.without(outliers))
    for _ in range(_MOST_RETRIALS):  # a reading that comes back can vouch for another
        outliers = _confirmed(last)
        if np.array_equal(outliers, last.data.outliers):
            break
        last = first if np.array_equal(outliers, first.data.outliers) else fit(data.without(outliers))
    return last


def warning(fit: Posterior, least: int) -> str:
    """Names the readings that were left out, or those that would have been if `least` did not have to remain."""
    kept, origin = fit.data.kept, fit.data.origin
    if origin is None:
        return "" if kept.all() else f"left out {np.count_nonzero(~kept):,} value(s) as gross outliers."
    if kept.all():
        most = _most_dropped(len(kept), least)
        if most >= _MOST_DROPPED * len(kept):  # no more than these can be detached
            return ""
        detached = fit.data.in_origin(np.flatnonzero(_detached(fit.signal)))
        if not len(detached) or len(detached) <= most:
            return ""
        return (
            f"the value {origin.values[detached[0]]:g} {origin._where(detached[0])} stands far apart from the others, "
            "but too few would be left without it, so it is used. Check that it is no error code."
        )
    rows = fit.data.in_origin(np.flatnonzero(~kept))
    kind, numbers = ("index", rows) if (lines := origin._lines_of(rows)) is None else ("line", np.unique(lines))
    more = f" and {len(numbers) - _MOST_LINES:,} more" if len(numbers) > _MOST_LINES else ""
    return (
        f"left out {len(rows):,} of {len(kept):,} values as gross outliers: "
        f"{', '.join(f'{kind} {number}' for number in numbers[:_MOST_LINES])}{more}. The first is "
        f"{origin.values[rows[0]]:g}, {origin._where(rows[0])}. To keep them, give --keep-outliers."
    )


def _most_dropped(count: int, least: int) -> float:
    return min(_MOST_DROPPED * count, count - least)


def _detached(signal: np.ndarray) -> np.ndarray:
    """Values beyond a wide gap, as a logger's error codes are. A source gives a continuum."""
    distance = np.abs(signal - np.median(signal))
    rank, ratio = int(_BULK * len(signal)), 1 + 2 * max(_GAP, _FEW_GAPS / len(signal))
    is_far = distance > ratio * np.partition(distance, rank)[rank]  # only these can be, so only they are sorted
    ordered = np.sort(np.append(distance[is_far], distance.max(where=~is_far, initial=0.0)))
    beyond = ordered[1:][(ordered[1:] > ratio * ordered[:-1]) & (ordered[:-1] > 0)]
    return distance >= beyond.min(initial=np.inf)


def _stuck(data: Data) -> np.ndarray:
    """Long records that never change."""
    place, count = data.readings.place, data.readings.places
    if data.readings.times is None:
        return np.zeros(len(place), bool)
    some = np.empty(count)
    some[place] = data.values
    changes = np.bincount(place, data.values != some[place], count)
    return ((changes == 0) & (np.bincount(place, minlength=count) > 2 * _NEAREST))[place]


def _threshold(fit: Posterior) -> float:
    """In standard deviations, allowing for the number of readings and for a noise that is itself estimated."""
    return max(_GROSS, -stdtrit(fit.spare, _FALSE_ALARMS / 2 / len(fit.data.kept)))


def _above_floor(fit: Posterior, which: np.ndarray, noise: float) -> np.ndarray:
    """Those of these readings whose residuals are too large to be the model's own error."""
    if not len(which):
        return which
    extent = np.ptp(fit.signal[fit.data.kept]) * fit.data.scales[which]
    return which[np.abs(fit.weighted[which]) > np.clip(_GLARING * noise, _NEGLIGIBLE * extent, _SMALL * extent)]


def _sample(kept: np.ndarray) -> np.ndarray:
    """The kept readings, or enough of them for a median. They are drawn, since a stride could miss channels."""
    if len(kept) <= _ENOUGH:
        return np.flatnonzero(kept)
    drawn = np.sort(np.random.default_rng(0).integers(len(kept), size=_ENOUGH))
    return drawn[kept[drawn]]


def _suspects(fit: Posterior) -> np.ndarray:
    """Among the kept readings. With few, an outlier pulls the fit towards itself, so less is enough."""
    sizes, kept = np.abs(fit.weighted), fit.data.kept
    threshold = min(_threshold(fit), _SUSPECT + _SUSPECT_A_DECADE * np.log10(kept.sum() / 10))
    noise = np.median(sizes[_sample(kept)]) / ndtri(0.75)
    large = _above_floor(fit, np.flatnonzero(kept & (sizes > threshold * noise)), noise)
    is_dense = kept.sum() > _DENSE
    suspects = large[_stand_alone(fit, large, threshold, noise, 0.75 if is_dense else 0.5)]
    if is_dense and len(suspects) and fit.data.readings.times is None:
        return suspects[sizes[suspects] > _curvature(fit, suspects)]
    return suspects


def _confirmed(fit: Posterior) -> np.ndarray:
    """The outliers that pass every test against the fit that was made without them."""
    outliers, threshold = np.flatnonzero(~fit.data.kept), _threshold(fit)
    large = _above_floor(fit, outliers[np.abs(fit.weighted[outliers]) > threshold * fit.noise], fit.noise)
    if not len(large):
        return large
    noise = np.maximum(fit.noise, _noise_at_like_values(fit, large))
    uncertainty = np.linalg.norm(fit.changes(fit.spread.deviations, large), axis=1)
    is_significant = np.abs(fit.weighted[large]) > threshold * np.hypot(noise, uncertainty)
    is_isolated = _stand_alone(fit, large, threshold, fit.noise, 0.75)
    wild = large[is_significant & is_isolated]
    return wild[~_are_spots(fit, wild)]


def _noise_at_like_values(fit: Posterior, which: np.ndarray) -> np.ndarray:
    """The scatter of the kept readings that are about as large as these, since noise often grows with the value."""
    heights, kept = np.abs(fit.data.values - fit.residuals), _sample(fit.data.kept)
    count = min(len(kept) // _A_LEVEL, _MOST_LEVELS)
    if count < 2:
        return np.zeros(len(which))
    levels = np.array_split(kept[np.argsort(heights[kept])], count)
    scatter = np.array([np.median(np.abs(fit.weighted[level])) for level in levels]) / ndtri(0.75)
    return scatter[np.searchsorted([heights[level[0]] for level in levels[1:]], heights[which])]


def _stand_alone(fit: Posterior, which: np.ndarray, threshold: float, noise: float, quantile: float) -> np.ndarray:
    """The normalised median test, by this `quantile` of the scatter. Nor may the nearest readings share a residual."""
    if not len(which):
        return np.zeros(0, bool)
    neighbours = _neighbours(fit.data, fit.data.kept, which)
    own, around = fit.weighted[which], np.where(neighbours >= 0, fit.weighted[neighbours], 0.0)
    centre = np.median(around[:, : _NEIGHBOURS // 2], axis=1)  # outliers near each other pull the fit off all around
    scatter = np.quantile(np.abs(around - centre[:, None]), quantile, axis=1) / ndtri((1 + quantile) / 2)
    nearest = np.sort(around[:, :_NEAREST] * np.sign(own)[:, None], axis=1)
    return (np.abs(own - centre) > threshold * scatter) & (nearest[:, 1] < np.maximum(_SHARED * np.abs(own), 2 * noise))


def _curvature(fit: Posterior, which: np.ndarray) -> np.ndarray:
    """How far the fit at each reading is from its mean at the nearest. The mesh's own error is a share of that."""
    heights, nearest = fit.data.values - fit.residuals, _neighbours(fit.data, fit.data.kept, which)[:, :_NEAREST]
    around = np.where(nearest >= 0, heights[nearest], heights[which, None]).mean(axis=1)
    return fit.data.scales[which] * np.abs(heights[which] - around)


def _neighbours(data: Data, kept: np.ndarray, which: np.ndarray) -> np.ndarray:
    """The nearest other kept readings, in space or else in the sensor's own record; -1 where there are no more."""
    readings = data.readings
    if readings.times is not None:
        key = readings.place * len(readings.times) + readings.moment
        pool = np.argsort(key, kind="stable")
        pool = pool[kept[pool]]
        steps = np.arange(_NEIGHBOURS + 1)
        position = np.searchsorted(key[pool], key[which])[:, None] + np.where(steps % 2, -(steps + 1) // 2, steps // 2)
        near = pool[np.clip(position, 0, len(pool) - 1)]
        exists = (position >= 0) & (position < len(pool)) & (readings.place[near] == readings.place[which, None])
    elif data.places.shape[1]:
        pool = np.flatnonzero(kept)
        position = _nearest(data.places[readings.place[pool]], data.places[readings.place[which]], _NEIGHBOURS + 1)
        near, exists = pool[np.minimum(position, len(pool) - 1)], position < len(pool)
    else:  # bare matrices have no coordinates
        return np.full((len(which), _NEIGHBOURS), -1)
    near = np.where(exists & (near != which[:, None]), near, -1)
    return np.take_along_axis(near, np.argsort(near < 0, axis=1, kind="stable"), axis=1)[:, :_NEIGHBOURS]


def _are_spots(fit: Posterior, which: np.ndarray) -> np.ndarray:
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
    gaps = np.linalg.norm(fit.data.places[_nearest(fit.data.places, sensors, 2)[:, 1]] - sensors, axis=1)
    distances = np.linalg.norm(support.points[:, None] - sensors, axis=2)
    spots = np.exp(-(distances**2 - distances.min(axis=0) ** 2) / (2 * (gaps / 3) ** 2))
    changes = fit.changes(spots)
    left = fit.refit(changes)[1]  # what a smooth source does not make up for
    own = left[which, np.arange(len(which))]
    strength = np.divide(fit.weighted[which], own, out=np.zeros_like(own), where=own != 0)
    kept = fit.data.kept
    gain = 2 * strength * (fit.weighted[kept] @ changes[kept]) - strength**2 * (changes * left)[kept].sum(axis=0)
    return gain > _BORNE_OUT * fit.noise**2


def _nearest(points: np.ndarray, centres: np.ndarray, count: int) -> np.ndarray:
    from scipy.spatial import cKDTree  # slow to import, and most fits have no suspect

    return cKDTree(points).query(centres, count)[1]
