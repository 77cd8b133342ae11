"""When the rows of a table were taken."""

import contextlib
from typing import Any, NamedTuple

import numpy as np

from eigsource._errors import InputError, brief, finite, warn
from eigsource._read.tabular.clock import has_date, is_clock, seconds_since
from eigsource._read.tabular.columns import Columns
from eigsource._read.tabular.headers import parse_header
from eigsource._values.origin import Origin


class Record(NamedTuple):
    """Each row's time, and the columns that it comes from. Clock times have become seconds."""

    times: np.ndarray
    columns: list[int]
    by_clock: bool
    kind: Any = "number"
    reading: float = 0.0

    def origin(self, table: Columns, times: np.ndarray, zero: Any) -> Origin:
        """That of `times`, which are this record's up to a shift."""
        reading = self.reading + float(self.times[0] - times[0])
        span = float(times.min()), float(times.max())
        return Origin(self.kind, reading, zero is not None, span, table.titles[self.columns[-1]])


class Timing(NamedTuple):
    """`times` make the data a time series. `stamps` are only compared with T, and may have NaN."""

    times: np.ndarray | None = None
    stamps: np.ndarray | None = None
    origin: Origin | None = None


def read_times(table: Columns, column: int, zero: Any) -> Record:
    """The times since `zero`. Without it numbers are as they stand, and a clock starts at the first row."""
    if not holds_clocks(table, column):
        return Record(since(table.numbers([column])[:, 0], zero), [column], False, "number", _number(zero))
    columns = _date_and_time(table, column)
    cells = table.texts(columns[0])
    if len(columns) == 2:
        import pyarrow.compute as pc

        cells = pc.binary_join_element_wise(cells, table.texts(columns[1]), " ")
    title = table.titles[columns[-1]] if table.titles else ""
    seconds, kind, reading = seconds_since(cells, zero, title, table.where)
    return Record(seconds, columns, True, kind, reading)


def _number(zero: Any) -> float:
    return 0.0 if zero is None else float(zero)


def since(times: np.ndarray, zero: Any) -> np.ndarray:
    """`times` − `zero`, without the rounding error that a large start, such as a Unix time, would leave."""
    if zero is None:
        return times
    if isinstance(zero, str):
        try:
            zero = float(zero)
        except ValueError:
            raise InputError(f"the times are numbers, so --time-zero must be one, not {brief(zero)}.") from None
    if finite("time_zero", zero) == 0:
        return times
    decimals = int(-np.log10(4 * np.spacing(max(abs(zero), np.fmax.reduce(np.abs(times), initial=1e-200)))))
    return np.round(times - zero, decimals)


def holds_clocks(table: Columns, column: int) -> bool:
    return not table.is_numeric(column) and is_clock(_first_text(table, column))


def _first_text(table: Columns, column: int) -> str:
    return next((text for cell in table.texts(column) if (text := cell.as_py())), "")


def _date_and_time(table: Columns, column: int) -> list[int]:
    """The column, with its other half if the date and the time of day stand apart."""
    first = {index: _first_text(table, index) for index in range(table.width) if holds_clocks(table, index)}
    dates = [index for index, cell in first.items() if ":" not in cell]
    times = [index for index, cell in first.items() if not has_date(cell)]
    if column in dates and times:
        return [column, times[0]]
    return [dates[0], column] if column in times and dates else [column]


def point_timing(table: Columns, column: int, points: np.ndarray, *, named: bool, zero: Any) -> Timing:
    """The column holds the times if the user `named` it, or if some point appears at two of them."""
    try:
        record = read_times(table, column, zero)
    except InputError:
        labels = table.texts(column).dictionary_encode().indices.to_numpy()
        if named or zero is not None or _at_two_times(points, labels):
            raise
        return Timing()  # a remark beside a single reading of each point
    times, known = record.times, ~np.isnan(record.times)
    own_start = record.by_clock and zero is None
    rows = slice(None) if known.all() else known  # spares a long record a copy
    if not named and not _at_two_times(points[rows], times[rows]):
        return Timing(stamps=None if own_start or not known.any() else times)
    if record.by_clock and not has_date(_first_text(table, record.columns[0])):
        _check_no_midnight(table, points, times)
    times = table.complete(np.round(times - times.min(), 9) if own_start else times, "its time")
    return Timing(times, origin=record.origin(table, times, zero))


def capital_t(table: Columns, value: int, points: np.ndarray) -> int | None:
    """A column T beside the values, if it is their time and not a temperature: points recur, and share each T."""
    found = [i for i, title in enumerate(table.titles) if parse_header(title) == ("t", "") and i != value]
    with contextlib.suppress(InputError):
        if found and _at_two_times(points, times := table.complete(table.numbers(found[:1])[:, 0], "T")):
            distinct_points, distinct_times = len(np.unique(points, axis=0)), len(np.unique(times))
            if distinct_points * distinct_times == len(times):
                return found[0]
            warn("points recur with different values of T. If T is the time, say so with --time-column T.")
    return None


def from_the_start(times: np.ndarray, table: Columns) -> np.ndarray:
    """The rows at or after the start that the user gave. A logger is often switched on before the source."""
    early = times < 0
    if early.all():
        raise InputError("every row is before --time-zero. Check that time.")
    if early.any():
        warn(f"skipped {early.sum():,} row(s) before --time-zero, the first on {table.where(int(np.argmax(early)))}.")
    return np.flatnonzero(~early)


def _at_two_times(points: np.ndarray, times: np.ndarray) -> bool:
    """Whether some point appears with two different times."""
    if not points.size or np.ptp(times) == 0:
        return False
    at_first_point = np.all([coordinate == coordinate[0] for coordinate in points.T], axis=0)
    if np.ptp(times[at_first_point]) > 0:  # spares a long record the sort
        return True
    earlier, later = _successive(points)
    return bool((times[earlier] != times[later]).any())


def _check_no_midnight(table: Columns, points: np.ndarray, times: np.ndarray) -> None:
    """Times of day can be put in order only if they are in order, since the clock starts again at midnight."""
    earlier, later = _successive(points)
    backwards = later[times[later] < times[earlier]]
    if len(backwards):
        raise InputError(
            f"the clock goes backwards on {table.where(backwards.min())}. Add the dates, or sort the rows."
        )


def _successive(points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The pairs of rows of which the second is the next at the same point."""
    order = np.lexsort(points.T) if points.size else np.arange(0)
    same_point = ~np.diff(points[order], axis=0).any(axis=1)
    return order[:-1][same_point], order[1:][same_point]
