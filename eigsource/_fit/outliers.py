"""Gross outliers: readings that neither the source nor their neighbours can account for.

Suspects are peeled off a few at a time, by their residuals. Each is then tried against the fit that was made
without it, and comes back unless it is far outside that fit's own uncertainty. A hot spot also leaves large
residuals, but its neighbours share them, or the fit has a peak there already.
"""

from collections.abc import Callable

import numpy as np
from scipy.special import stdtrit

from eigsource._fit.fitted import Fitted
from eigsource._fit.placement import Placed
from eigsource._fit.unknowns import Support

_FALSE_ALARMS = 1e-3  # the share of data sets with Gaussian noise in which a value is dropped
_GROSS = 5.0  # standard deviations, at least
# In precise data, the largest residuals are the model's own error. As shares of the signal's range, a residual below
# the first of these is never gross, and one below the second only from so many standard deviations.
_NEGLIGIBLE, _SMALL, _GLARING = 1e-3, 5e-3, 12.0
_BULK = 0.6  # the share of the values nearest to the median, which are taken to be sound
_GAP = 3.0  # a value is detached if this many times the range of the nearer ones lies empty before it
_MOST_DROPPED = 0.4  # beyond this share, it is the model that is wrong
_MOST_ROUNDS = 8
_NEIGHBOURS, _NEAREST = 24, 4
_SHARED = 0.12  # of a residual, in three of its four nearest neighbours, makes it part of a pattern
_AROUND_PEAK = 8  # places against which the height of a peak is measured
_BLUNTED = 3.0  # a peak may be this many times higher than the fit makes it without the reading on top
_MEDIAN_SIZE, _UPPER_QUARTILE = 0.6745, 1.1503  # of |standard normal|
_MOST_LINES = 20  # that a warning lists


def without_outliers(fit: Callable[[np.ndarray], Fitted], data: Placed, signal: np.ndarray, least: int) -> Fitted:
    """`fit` takes the readings to keep, of which it needs `least`. `signal` is what the source must explain."""
    most = min(_MOST_DROPPED * len(signal), len(signal) - least)
    dropped = _detached(signal) | _stuck(data)
    fits = [fit(~dropped if dropped.sum() <= most else np.ones(len(signal), bool))]
    for _ in range(_MOST_ROUNDS):
        suspects = _suspects(fits[-1], data)
        if not suspects.any() or np.count_nonzero(suspects | ~fits[-1].kept) > most:
            break
        fits = [fits[0], fit(fits[-1].kept & ~suspects)]
    kept = ~_confirmed(fits[-1], data)
    return next((made for made in fits if np.array_equal(made.kept, kept)), None) or fit(kept)


def warning(data: Placed, kept: np.ndarray) -> str:
    """Names the readings that were left out."""
    dropped, origin = np.flatnonzero(~kept), data.origin
    if origin is None or data.rows is None:
        return f"left out {len(dropped):,} value(s) as gross outliers."
    rows = data.rows[dropped]
    kind, numbers = ("index", rows) if origin._lines is None else ("line", np.unique(origin._lines[rows]))
    more = f" and {len(numbers) - _MOST_LINES:,} more" if len(numbers) > _MOST_LINES else ""
    return (
        f"left out {len(rows):,} of {len(kept):,} values as gross outliers: "
        f"{', '.join(f'{kind} {number}' for number in numbers[:_MOST_LINES])}{more}. The first is "
        f"{origin.values[rows[0]]:g}, {origin._where(rows[0])}. To keep them, give --keep-outliers."
    )


def _detached(signal: np.ndarray) -> np.ndarray:
    """Values beyond a wide gap, as a logger's error codes are. A source gives a continuum."""
    distance = np.abs(signal - np.median(signal))
    ordered = np.sort(distance)[int(_BULK * len(signal)) :]
    gap = max(_GAP, 100 / len(signal))  # few values have wide gaps by chance
    beyond = ordered[1:][(np.diff(ordered) > 2 * gap * ordered[:-1]) & (ordered[:-1] > 0)]
    return distance >= beyond.min(initial=np.inf)


def _stuck(data: Placed) -> np.ndarray:
    """Long records that never change."""
    place, count = data.readings.place, data.readings.places
    if data.readings.times is None:
        return np.zeros(len(place), bool)
    some = np.empty(count)
    some[place] = data.values
    changes = np.bincount(place, data.values != some[place], count)
    return ((changes == 0) & (np.bincount(place, minlength=count) > 2 * _NEAREST))[place]


def _threshold(fitted: Fitted) -> float:
    """In standard deviations, allowing for the number of readings and for a noise that is itself estimated."""
    return max(_GROSS, -stdtrit(fitted.spare, _FALSE_ALARMS / 2 / len(fitted.kept)))


def _floor(fitted: Fitted, noise: float) -> np.ndarray:
    extent = np.ptp(fitted.misfit.signal[fitted.kept]) * np.sqrt(fitted.weights)
    return np.clip(_GLARING * noise, _NEGLIGIBLE * extent, _SMALL * extent)


def _suspects(fitted: Fitted, data: Placed) -> np.ndarray:
    """Among the kept readings. With few, an outlier pulls the fit towards itself, so less is enough."""
    sizes, kept = np.abs(fitted.weighted), fitted.kept
    threshold = min(_threshold(fitted), 3 + 0.8 * np.log10(kept.sum() / 10))
    noise = np.median(sizes[kept]) / _MEDIAN_SIZE
    suspects = kept & (sizes > np.maximum(threshold * noise, _floor(fitted, noise)))
    suspects[suspects] = _stand_alone(fitted, data, np.flatnonzero(suspects), threshold, noise)
    return suspects


def _confirmed(fitted: Fitted, data: Placed) -> np.ndarray:
    """Among the readings that were left out."""
    sizes, threshold = np.abs(fitted.weighted), _threshold(fitted)
    wild = ~fitted.kept & (sizes > np.maximum(threshold * fitted.noise, _floor(fitted, fitted.noise)))
    if wild.any():
        wild[wild] = sizes[wild] > threshold * np.hypot(fitted.noise, fitted.uncertainty(np.flatnonzero(wild)))
        wild[wild] = _stand_alone(fitted, data, np.flatnonzero(wild), threshold, fitted.noise)
        wild[wild] = ~_on_peaks(fitted, data, np.flatnonzero(wild))
    return wild


def _stand_alone(fitted: Fitted, data: Placed, which: np.ndarray, threshold: float, noise: float) -> np.ndarray:
    """Whether each residual is large beside those around it, and is not shared by the nearest."""
    if not len(which):
        return np.zeros(0, bool)
    neighbours = _neighbours(data, fitted.kept, which)
    own, around = fitted.weighted[which], np.where(neighbours >= 0, fitted.weighted[neighbours], 0.0)
    local = np.quantile(np.abs(around), 0.75, axis=1) / _UPPER_QUARTILE
    nearest = np.sort(around[:, :_NEAREST] * np.sign(own)[:, None], axis=1)
    return (np.abs(own) > threshold * local) & (nearest[:, 1] < np.maximum(_SHARED * np.abs(own), 2 * noise))


def _neighbours(data: Placed, kept: np.ndarray, which: np.ndarray) -> np.ndarray:
    """The nearest other kept readings, in space or else in the sensor's own record; -1 where there are no more."""
    readings, pool = data.readings, np.flatnonzero(kept)
    if readings.times is not None:
        key = readings.place * len(readings.times) + readings.moment
        pool = pool[np.argsort(key[pool], kind="stable")]
        steps = np.arange(_NEIGHBOURS + 1)
        position = np.searchsorted(key[pool], key[which])[:, None] + np.where(steps % 2, -(steps + 1) // 2, steps // 2)
        near = pool[np.clip(position, 0, len(pool) - 1)]
        exists = (position >= 0) & (position < len(pool)) & (readings.place[near] == readings.place[which, None])
    elif data.places.shape[1]:
        position = _nearest(data.places[readings.place[pool]], data.places[readings.place[which]], _NEIGHBOURS + 1)
        near, exists = pool[np.minimum(position, len(pool) - 1)], position < len(pool)
    else:  # bare matrices have no coordinates
        return np.full((len(which), _NEIGHBOURS), -1)
    near = np.where(exists & (near != which[:, None]), near, -1)
    return np.take_along_axis(near, np.argsort(near < 0, axis=1, kind="stable"), axis=1)[:, :_NEIGHBOURS]


def _on_peaks(fitted: Fitted, data: Placed, which: np.ndarray) -> np.ndarray:
    """Whether each reading continues a peak or a trough of the fit, which a penalty would have blunted."""
    is_field = isinstance(fitted.model.unknown, Support)
    if not (len(which) and is_field and data.readings.times is None and len(data.places) > _AROUND_PEAK):
        return np.zeros(len(which), bool)
    if not data.places.shape[1]:
        return np.zeros(len(which), bool)
    heights, place = fitted.estimate.traces[:, 0], data.readings.place[which]
    around = _nearest(data.places, data.places[place], _AROUND_PEAK + 1)[:, 1:]
    offsets = data.places[around] - data.places[place, None]
    plane = np.concatenate([np.ones_like(offsets[..., :1]), offsets / np.abs(offsets).max()], axis=2)
    prominence = heights[place] - (np.linalg.pinv(plane, 1e-8)[:, 0] * heights[around]).sum(axis=1)
    residuals = fitted.residuals[which]
    return (residuals * prominence > 0) & (np.abs(residuals) < _BLUNTED * np.abs(prominence))


def _nearest(points: np.ndarray, centres: np.ndarray, count: int) -> np.ndarray:
    from scipy.spatial import cKDTree  # slow to import, and most fits have no suspect

    return cKDTree(points).query(centres, count)[1]
