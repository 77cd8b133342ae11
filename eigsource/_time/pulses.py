"""Pulses of beta or ω that the time steps cannot follow: a step either misses one, or holds it for too long."""

import functools
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from eigsource._errors import InputError
from eigsource._time.timeline import Course, Timeline
from eigsource._time.zoom import TooOften

TOO_NARROW = "has a pulse too narrow for the step"
# A pulse's width at half its height, in steps, and the share of ∫|beta − idle| that the steps may get wrong at pulses
# up to that width. The wiggles of a measured record are narrow too, but they average out.
_TOLERATED = {1: 0.02, 3: 0.1}


class _Pulses(NamedTuple):
    """Peaks and dips: when each passes half its height on the way in and out, and that height."""

    starts: np.ndarray
    stops: np.ndarray
    heights: np.ndarray


def pulse_warnings(timeline: Timeline, steps: int, theta: float, *, with_weight: bool) -> Iterator[str]:
    """A warning for beta and one for ω, if the steps get the integral wrong at narrow pulses."""
    tau = timeline.T / steps

    for course in timeline.courses if with_weight else [timeline.beta]:
        if not course.varies:
            continue
        place, lag = course.place, theta if course is timeline.beta else 1.0
        try:
            missed = _remembered_miss(timeline, course, steps, lag)
        except TooOften:
            yield f"{place} changes so often that it was not checked whether it {TOO_NARROW} {tau:.3g}."
            continue
        if missed is not None:
            start, stop = np.clip(missed, 0, timeline.T)
            yield (
                f"{place} {TOO_NARROW} {tau:.3g}: it lasts about {stop - start:.2g}, from t = {start:.4g}. The steps "
                "miss it or stretch it, so the answer is wrong. Leave tau out for an answer that is exact in time, "
                "or make tau much smaller than the pulse."
            )


def _remembered_miss(timeline: Timeline, course: Course, steps: int, lag: float) -> tuple[float, float] | None:
    def miss(steps: int, lag: float, idle: float | None) -> tuple[float, float] | None:
        function = functools.partial(timeline.sample, course)
        try:
            return _missed(function, timeline.checkpoints(course), steps, timeline.T / steps, lag, idle)
        except TooOften:
            raise
        except InputError:  # a callable that has values only at the steps, so there is nothing between them
            return None

    return timeline.remembered(miss, [course], steps, lag, course.idle)


def _missed(
    function: Callable[[np.ndarray], np.ndarray], t: np.ndarray, steps: int, tau: float, lag: float, idle: float | None
) -> tuple[float, float] | None:
    """The start and stop of the highest narrow pulse, if the steps, sampled `lag` of the way along, fail.

    If the `idle` value is not known, it is taken to be the usual one, so that the zero of the scale does not matter.
    """
    values = function(t)
    finite = np.isfinite(values)
    if not finite.all():
        t, values = t[finite], values[finite]
    if idle is None:
        idle = float(np.median(np.interp(np.linspace(t[0], t[-1], len(t)), t, values))) if len(t) else 0.0
    sizes = np.abs(values - idle)
    total = (t[1:] - t[:-1]) @ (sizes[1:] + sizes[:-1]) / 2
    if 2 * tau * np.abs(values[1:] - values[:-1]).sum() <= min(_TOLERATED.values()) * total:
        return None  # even all its flanks together are too low to matter
    starts, stops, heights = _pulses(t, values)
    for width, tolerated in _TOLERATED.items():
        narrow = stops - starts < width * tau
        if not narrow.any():
            continue
        centres = np.floor((starts + stops)[narrow] / 2 / tau).astype(np.int64)
        around = np.unique(np.clip(centres[:, None] + np.arange(-width - 1, width + 2), 0, steps - 1))
        # A pulse can account for its height times a step. The rest is the scheme's usual error on a slope.
        error = min(_error(function, t, around, tau, lag), tau * heights[narrow].sum())
        if error > tolerated * total:
            highest = np.argmax(heights * narrow)
            return starts[highest], stops[highest]
    return None


def _pulses(t: np.ndarray, values: np.ndarray) -> _Pulses:
    """A pulse's height is that of its smaller flank. The two ends count as pulses too, mirrored."""
    changes = np.diff(values)
    moving = np.flatnonzero(changes)
    if not len(moving):
        return _Pulses(*np.empty((3, 0)))
    variation = np.append(0.0, np.cumsum(np.abs(changes)))  # rises with t, and by a flank's height along it
    turning = moving[1:][np.diff(np.sign(changes[moving])) != 0]
    extremes = np.concatenate([[0.0], variation[turning], variation[-1:]])
    flanks = np.diff(extremes)
    heights = np.minimum(np.append(np.inf, flanks), np.append(flanks, np.inf))
    starts, stops = np.interp([extremes - heights / 2, extremes + heights / 2], variation, t)
    starts[0], stops[-1] = 2 * t[0] - stops[0], 2 * t[-1] - starts[-1]
    return _Pulses(starts, stops, heights)


def _error(
    function: Callable[[np.ndarray], np.ndarray], checkpoints: np.ndarray, numbers: np.ndarray, tau: float, lag: float
) -> float:
    """By how much the numbered steps miss the integral. Errors cancel only among consecutive steps."""
    edges = np.clip(tau * np.array([numbers, numbers + 1]), checkpoints[0], checkpoints[-1])
    t = np.union1d(checkpoints, edges)
    before, after = np.interp(edges, t, _integrals(t, function(t)))
    errors = tau * function(np.minimum(tau * (numbers + lag), checkpoints[-1])) - (after - before)
    runs = np.flatnonzero(np.append(True, np.diff(numbers) > 1))
    return float(np.abs(np.add.reduceat(errors, runs)).sum())


def _integrals(t: np.ndarray, values: np.ndarray) -> np.ndarray:
    """From the first time to each, by the trapezoid rule."""
    return np.append(0.0, np.cumsum(np.diff(t) * (values[1:] + values[:-1]) / 2))
