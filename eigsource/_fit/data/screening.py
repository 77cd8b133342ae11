"""Values that look wrong before any fit: a logger's error codes, and dead channels."""

import numpy as np

from eigsource._fit.data.data import Data

_BULK = 0.6  # the share of the values nearest to the median, which are taken to be sound
_GAP = 3.0  # a value is detached if this many times the range of the nearer ones lies empty before it
_FEW_GAPS = 100.0  # or this over the number of values, since few have wide gaps by chance
_ENOUGH = 1_000_000  # readings, whose median is that of any number to about a thousandth
_MOST_GAPS = 8  # that are tried, since each costs a fit
_LEAST_STUCK = 9  # readings; fewer may be equal by chance


def detached_values(signal: np.ndarray) -> list[np.ndarray]:
    """The values beyond each wide gap, as a logger's error codes are. A source gives a continuum."""
    sample = enough_of(np.ones(len(signal), bool))
    distance = np.abs(signal - np.median(signal[sample]))
    rank, ratio = int(_BULK * len(sample)), 1 + 2 * max(_GAP, _FEW_GAPS / len(signal))
    is_far = distance > ratio * np.partition(distance[sample], rank)[rank]  # only these can be, so only they are sorted
    ordered = np.sort(np.append(distance[is_far], distance.max(where=~is_far, initial=0.0)))
    beyond = ordered[1:][(ordered[1:] > ratio * ordered[:-1]) & (ordered[:-1] > 0)]
    return [distance >= least for least in beyond[:_MOST_GAPS]]


def stuck_records(data: Data) -> np.ndarray:
    """Long records that never change."""
    place, count = data.readings.place, data.readings.places
    if data.readings.times is None:
        return np.zeros(len(place), bool)
    some = np.empty(count)
    some[place] = data.values
    changes = np.bincount(place, data.values != some[place], count)
    return ((changes == 0) & (np.bincount(place, minlength=count) >= _LEAST_STUCK))[place]


def enough_of(kept: np.ndarray) -> np.ndarray:
    """The kept readings, or enough of them for a median. They are drawn, since a stride could miss channels."""
    if len(kept) <= _ENOUGH:
        return np.flatnonzero(kept)
    drawn = np.sort(np.random.default_rng(0).integers(len(kept), size=_ENOUGH))
    return drawn[kept[drawn]]
