"""How the times of measurements are reconciled with the problem's."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from eigsource._errors import InputError, brief, warn
from eigsource._fit.data.measurements import Measurements
from eigsource._problem.problem import STEADY, Problem

_ROUNDING = 1e-6  # of a printed time, as a share of T
_SAME_TIME = 1e-12  # relative: a time in another unit may miss the end of a window by this


Window = str | Sequence[float | None]


def windowed(data: Measurements, window: Window | None) -> Measurements:
    """With only the values from the first of these times to the second. An end that is left out is open."""
    if window is None:
        return data
    first, last = _ends(window)
    if data._by_time()[0] is None and data._stamps is not None and not np.isnan(data._stamps).any():
        data = replace(data, times=data._stamps)
    times, values = data._by_time()
    if times is None:
        raise InputError("a window picks readings by their times, and the data have none. Leave the window out.")
    slack = _SAME_TIME * np.abs(times)
    is_outside = (times + slack < first) | (times - slack > last)
    if np.isnan(values[~is_outside]).all():
        raise InputError(
            f"the window from {first:g} to {last:g} is empty: the data run from t = {times.min():g} to "
            f"{times.max():g}, and have no value in it. Give it in the same unit, and count from the same t = 0."
        )
    return data._without(np.repeat(is_outside, values.shape[1]))


def _ends(window: Window) -> tuple[float, float]:
    try:
        ends = zip(window.split(",") if isinstance(window, str) else window, (-np.inf, np.inf), strict=True)
        first, last = (open_end if end in (None, "") else float(end) for end, open_end in ends)
    except (TypeError, ValueError):
        raise InputError(f"window must be the first and the last time, such as 0,3600, not {brief(window)}.") from None
    if not first <= last:
        raise InputError(f"the window from {first:g} to {last:g} is empty. Give the earlier time first.")
    return first, last


def timed(problem: Problem, data: Measurements) -> tuple[Problem, Measurements]:
    """The problem with its T, and the data with times only if some are not T."""
    if data._stamps is not None and data.times is None and problem.T is None and not np.isnan(data._stamps).any():
        data = replace(data, times=data._stamps)
    times, values = data._by_time()
    if times is None:
        _compare_stamps(problem, data)
        return problem, data
    if problem.T == STEADY:
        raise InputError("the data have times, and a steady state has none. Give T a time, or keep the last rows only.")
    if problem.weight is not None:
        raise InputError(
            "the data have times, and observation.weight says that each value is an average over time. Remove the "
            "weight, or the times."
        )
    used = times[~np.isnan(values).all(axis=1)]
    if problem.T is None:
        if not used.max(initial=0.0) > 0:
            raise InputError("the problem has no T, and no time of the data is above 0. Check the times.")
        problem = problem.replace(T=float(used.max()))
    if times.min() < 0 or times.max() > problem.T:
        _require_within(data, times, values, problem.T)
        data = data._retimed(np.clip(times, 0.0, problem.T))
    return problem, replace(data, times=None) if _is_final(used, problem.T).all() else data


def final_rows(data: Measurements, T: float) -> Measurements:
    """The rows at T, which are all that the exact methods can use."""
    if data._are_named:
        raise InputError("the exact methods need u at every node, not named sensors. Use the method regularised.")
    if data.times is None:
        return data
    final = _is_final(data.times, T)
    if not final.any():
        raise InputError(f"the exact methods need values at T = {T:g}, and the data have none. Use regularised.")
    warn(
        f"the exact methods use only the {final.sum():,} of {len(final):,} rows at T. The method regularised uses all."
    )
    points, sigma, lines = (None if part is None else part[final] for part in (data.points, data.sigma, data._lines))
    return Measurements(points, data.values[final], sigma, _lines=lines, _notes=data._notes)


def _is_final(times: np.ndarray, T: float) -> np.ndarray:
    return np.abs(times - T) <= _ROUNDING * T


def _require_within(data: Measurements, times: np.ndarray, values: np.ndarray, T: float) -> None:
    used = ~np.isnan(values)
    early, late = used & (times[:, None] < -_ROUNDING * T), used & (times[:, None] > T * (1 + _ROUNDING))
    if early.any():
        raise InputError(
            f"the time is before 0 {data._where(int(np.argmax(early)))}. Count from the start of the source "
            "(--time-zero), and remove earlier rows."
        )
    if late.any():
        raise InputError(
            f"the time is after T = {T:g} {data._where(int(np.argmax(late)))}. Check its unit, or leave T out of the "
            "problem: the last time then takes its place."
        )


def _compare_stamps(problem: Problem, data: Measurements) -> None:
    if data._stamps is None or not isinstance(problem.T, float) or problem.weight is not None:
        return
    other = ~_is_final(data._stamps, problem.T) & ~np.isnan(data._stamps)
    if other.any():
        row = int(np.argmax(other))
        warn(
            f"the values are taken to be at T = {problem.T:g}, but their time column says {data._stamps[row]:g} "
            f"{data._where(row)}. To use its times, name it with --time-column (time_column= in Python)."
        )
