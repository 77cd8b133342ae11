"""The checkpoints of a callable. It shows no terms, so it is scanned ever more densely until nothing new appears."""

import functools
from collections.abc import Mapping

import numpy as np

from eigsource._time import zoom
from eigsource._values.values import Function, evaluate

_FIRST_SCAN = 16_384  # intervals
_DENSEST_SCAN = 4**4 * _FIRST_SCAN
_GOLDEN = (5**0.5 - 1) / 2  # its multiples fall in step with no period


def callable_checkpoints(function: Function, variables: Mapping[str, float], place: str) -> np.ndarray:
    def at(t: np.ndarray) -> np.ndarray:
        return evaluate(function, {**variables, "t": t}, len(t), place)

    count = _FIRST_SCAN
    while True:
        t = variables["T"] * _uneven_scan(count)
        values = at(t)
        if (values[1:] >= values[:-1]).all() or (values[1:] <= values[:-1]).all():
            break
        hides_more = _reversals(values) > _reversals(values[::2])
        if hides_more and count >= _DENSEST_SCAN:
            raise zoom.too_often(place)
        if not hides_more and (count >= _DENSEST_SCAN or not _has_spike(values)):
            break
        count *= 4
    for _ in range(zoom.ZOOMS):
        wanted = np.flatnonzero(zoom.eventful(values, zoom.CANCELLATION))
        if not len(wanted) or zoom.ZOOM * len(wanted) > zoom.CROWDED:  # its pulses show already
            break
        left, right = t[wanted], t[wanted + 1]
        t = zoom.merged(t, zoom.cuts(left, right, np.minimum(zoom.ZOOM, zoom.most_pieces(left, right))))
        values = at(t)
    return t


@functools.lru_cache(maxsize=1)
def _uneven_scan(count: int) -> np.ndarray:
    """Shares of T."""
    numbers = np.arange(count + 1.0)
    numbers[1:-1] += numbers[1:-1] * _GOLDEN % 1 - 0.5
    return numbers / count


def _reversals(values: np.ndarray) -> int:
    """How often the values turn from rising to falling, or back."""
    values = values[np.isfinite(values)]
    changes = np.diff(values)
    rises = changes[np.abs(changes) > zoom.CANCELLATION * np.abs(values).max(initial=0.0)] > 0
    return int(np.count_nonzero(rises[1:] != rises[:-1]))


def _has_spike(values: np.ndarray) -> bool:
    """Whether some pulse shows at one time only. It was then hit by luck, and others like it may have been missed."""
    steep = zoom.on_flank(values) * np.where(values[1:] > values[:-1], 1, -1)
    return bool((steep[1:] * steep[:-1] < 0).any())
