"""When the values of a table were taken."""

from typing import Any, NamedTuple

import numpy as np

from eigsource._errors import InputError, finite
from eigsource._files.columns import Columns


class Timing(NamedTuple):
    """`times` make the data a time series. `stamps` are only compared with T, and may have NaN."""

    times: np.ndarray | None = None
    stamps: np.ndarray | None = None


def timing(table: Columns, column: int, points: np.ndarray, *, named: bool, zero: Any) -> Timing:
    """The column holds the times if the user `named` it, or if some point appears at two of them."""
    try:
        times = table.numbers([column])[:, 0] - (0.0 if zero is None else finite("time_zero", zero))
    except InputError:
        if named or zero is not None or at_two_times(points, np.arange(len(points))):
            raise
        return Timing()  # a remark beside a single reading of each point
    known = ~np.isnan(times)
    if named or at_two_times(points[known], times[known]):
        return Timing(times=table.complete(times, "its time"))
    return Timing(stamps=times if known.any() else None)


def at_two_times(points: np.ndarray, times: np.ndarray) -> bool:
    """Whether some point appears with two different times."""
    if not points.size or np.ptp(times) == 0:
        return False
    if np.ptp(times[(points == points[0]).all(axis=1)]) > 0:  # spares a long record the sort
        return True
    order = np.lexsort(points.T)
    same_point = ~np.diff(points[order], axis=0).any(axis=1)
    return bool(np.diff(times[order])[same_point].any())
