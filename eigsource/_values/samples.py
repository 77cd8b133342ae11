"""A function of time that is known at some times: rows that the user typed, or a logger's column."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from eigsource._errors import InputError, brief
from eigsource._values.origin import LoggedSignal

_PAUSE = 5  # times a logger's usual interval: a longer one is a gap, and a shorter one is its jitter
_MOMENT = 0.1  # of a record's length, at most: what it may lack at its start, if that is no gap either


@dataclass(frozen=True, eq=False, repr=False)
class Samples:
    """`values` at `times`, linear between them, or with `hold` constant until the next. A repeated time is a jump.

    `gaps` (count, 2) are the spans that are bridged for want of readings. `logged` is what a file gave, with its clock.
    """

    times: np.ndarray
    values: np.ndarray
    hold: bool
    gaps: np.ndarray
    logged: LoggedSignal | None = None
    names: ClassVar[frozenset[str]] = frozenset("t")

    def __call__(self, variables: Mapping[str, Any]) -> np.ndarray:
        """At a jump, the value after it."""
        if not self.hold:
            return np.interp(variables["t"], self.times, self.values)
        return self.values[np.maximum(np.searchsorted(self.times, variables["t"], side="right") - 1, 0)]

    @property
    def is_held_back(self) -> bool:
        """Whether a logger began a moment after t = 0, so that its first value stands for that moment."""
        if self.logged is None or self.times[0] <= 0:
            return False
        return bool(self.times[0] <= min(_PAUSE * _usual_interval(self.times), _MOMENT * self.times[-1]))

    @property
    def jumps(self) -> np.ndarray:
        """The times at which the value jumps."""
        return self.times[1:][(np.diff(self.values) != 0) & (self.hold | (np.diff(self.times) == 0))]

    def __repr__(self) -> str:
        kind = "held" if self.hold else "linear"
        return f"<{len(self.times):,} samples from t = {self.times[0]:g} to {self.times[-1]:g}, {kind}>"


def _usual_interval(times: np.ndarray) -> float:
    intervals = np.diff(times)
    return float(np.median(intervals[intervals > 0]))


def as_samples(rows: np.ndarray, place: str, hold: Any, logged: LoggedSignal | None = None) -> Samples:
    """Check rows (t, value), in which NaN is a missing value."""
    if not isinstance(hold, bool | np.bool_):
        raise InputError(f"{place}.hold must be true or false, not {brief(hold)}.")
    if rows.ndim != 2 or rows.shape[1] != 2 or len(rows) < 2:
        raise InputError(f"{place}: samples need two or more rows [t, value], not shape {rows.shape}.")
    in_order = np.diff(rows[:, 0]) >= 0
    if not in_order.all():
        raise InputError(
            f"{place}: the times of the samples must increase, but t = {rows[1:, 0][~in_order][0]:g} does not. "
            "Sort the rows."
        )
    present = np.flatnonzero(~np.isnan(rows[:, 1]))
    times, values = rows[present].T.copy()
    if len(times) < 2 or times[0] == times[-1]:
        raise InputError(f"{place} has values at fewer than two times. Check its column, or give a number.")
    intervals, bridged = np.diff(times), np.diff(present) > 1
    if logged is not None and not hold:  # typed rows, and a log of switchings, are uneven by nature
        bridged |= intervals > _PAUSE * _usual_interval(times)
    gaps = np.column_stack([times[:-1], times[1:]])[bridged & (intervals > 0)]
    return Samples(times, values, bool(hold), gaps, logged)
