"""Closing in on the events of a sampled function of time: its turns, its changes of sign and its steep flanks."""

import numpy as np

from eigsource import _limits
from eigsource._errors import InputError

ZOOM = 8  # pieces into which an interval is cut, in one round
ZOOMS = 7  # rounds for a turn or a change of sign, which is then placed to 5e-10 of T
CROWDED = 50_000  # checkpoints, from which those that have served their purpose are dropped
CANCELLATION = 1e-9  # of a function's size: a smaller change may be the rounding of terms that cancel
_SHORTEST = 2 * float(np.finfo(float).eps)  # of t: the ends of a shorter interval could be rounded to one time
_FLANK = 0.01  # of the function's range: checkpoints on a change this large are kept, since they show a pulse's width


class TooOften(InputError):
    """A function of time has more periods or pulses than can be followed."""


def too_often(place: str) -> TooOften:
    return TooOften(
        f"{place} changes too often to be followed: the limit is about {_limits.PERIODS:,} periods or pulses up to T. "
        "Give its mean over a period, or give it as samples."
    )


def eventful(values: np.ndarray, noise: float) -> np.ndarray:
    """The intervals in which the values change sign, and those on either side of a turning point."""
    above, below = values > 0, values < 0
    found = (above[1:] != above[:-1]) | (below[1:] != below[:-1])
    found[0] &= above[0] or below[0]  # to start or end at 0 hides nothing
    found[-1] &= above[-1] or below[-1]
    rises, falls = values[1:] > values[:-1], values[1:] < values[:-1]
    turns = np.flatnonzero((rises[:-1] & falls[1:]) | (falls[:-1] & rises[1:]))
    if len(turns):
        with np.errstate(all="ignore"):
            flanks = np.abs(2 * values[turns + 1] - values[turns] - values[turns + 2])
        turns = turns[flanks >= noise * np.abs(values[turns + 1])]
        found[turns] = found[turns + 1] = True
    return found


def on_flank(values: np.ndarray) -> np.ndarray:
    finite = np.where(np.isfinite(values), values, 0.0)
    return np.abs(np.diff(finite)) > max(_FLANK * np.ptp(finite), CANCELLATION * np.abs(finite).max())


def most_pieces(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """Into how many pieces rounding lets each interval be cut."""
    return np.maximum((right - left) / right / _SHORTEST, 1).astype(int)


def cuts(left: np.ndarray, right: np.ndarray, pieces: np.ndarray) -> np.ndarray:
    """The times that cut each interval evenly into its number of `pieces`."""
    counts = pieces - 1
    interval = np.repeat(np.arange(len(counts)), counts)
    within = np.arange(1, len(interval) + 1) - (np.cumsum(counts) - counts)[interval]
    return left[interval] + within * ((right - left) / pieces)[interval]


def merged(t: np.ndarray, added: np.ndarray) -> np.ndarray:
    return np.sort(np.append(t, added), kind="stable")  # which is linear for two sorted runs
