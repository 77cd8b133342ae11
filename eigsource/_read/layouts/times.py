"""The times in a column: as numbers, or as seconds on a clock."""

import datetime
import re
from typing import Any, NamedTuple

import numpy as np

from eigsource._errors import InputError, brief, finite, warn
from eigsource._read.layout import Layout
from eigsource._read.layouts.column_kinds import (
    MIDNIGHT,
    SERIAL_DAYS,
    first_text,
    holds_clocks,
    holds_serial_dates,
    is_date_title,
    milliseconds_column,
    stamp_columns,
    unit_of_time,
)
from eigsource._read.tabular.clock import read_clock
from eigsource._read.tabular.columns import Columns, string_array
from eigsource._read.tabular.dates import DAY
from eigsource._read.tabular.numerals import is_missing
from eigsource._read.tabular.stamps import is_clock
from eigsource._read.tabular.time_formats import has_calendar
from eigsource._read.tabular.units import SECONDS
from eigsource._values.origin import Origin

_SERIAL_ZERO = np.datetime64("1899-12-30")
_LONG_RECORD = 2.0  # days, from which the problem may well be in days, so that a count of them is right as it stands
_PACKED = {  # by their number of digits
    4: ("%H%M",),
    6: ("%H%M%S", "%y%m%d"),
    8: ("%Y%m%d",),
    10: ("%Y%m%d%H", "%y%m%d%H%M"),
    12: ("%y%m%d%H%M%S", "%d%m%Y%H%M"),
    14: ("%d%m%Y%H%M%S",),
}
_PACKED_TRIAL = 1000  # rows
_STEADIER = 4.0  # times less must the intervals vary on a clock than as numbers; less may be chance


class TimeColumn(NamedTuple):
    """Each row's t, the `columns` that it comes from, and `how` it was read."""

    times: np.ndarray
    columns: list[int]
    origin: Origin
    how: str

    @property
    def by_clock(self) -> bool:
        return self.origin.kind != "number"

    def since(self, start: float) -> "TimeColumn":
        """With t = 0 where it was `start`."""
        if not start:
            return self
        times = np.round(self.times - start, 9) if self.by_clock else _difference(self.times, start)
        return self._replace(times=times, origin=self.origin.moved(-start))


def read_times(table: Columns, column: int, layout: Layout) -> TimeColumn:
    """The times since `time_zero`. Without it numbers are as they stand, and a clock starts at the first row."""
    is_text = not table.is_numeric(column) and not is_missing(first_text(table, column))
    is_date = holds_serial_dates(table, column) and len(stamp_columns(table, column, None)) > 1
    if layout.time_format is not None or is_text or is_date or _is_packed(table, column, layout):
        return _on_a_clock(table, column, layout)
    layout.refuse("times that are numbers", "time_zone")
    if column in table.durations and layout.time_unit != "s":
        layout.refuse("durations, which become seconds", "time_unit")
    title, numbers, zero = table.titles[column], table.numbers([column])[:, 0], _number(layout.time_zero)
    unit = unit_of_time(table, column)
    if layout.time_unit is None and not unit:
        _check_no_packed_dates(title, numbers[:_PACKED_TRIAL])
    if layout.time_unit is None and layout.time_zero is None and unit != "d":
        _check_no_serial_dates(title, unit, numbers)
    times, how = _difference(numbers, zero), f"numbers{unit and f' in {unit}'}, not converted"
    if layout.time_unit is not None:
        scale, unit, how = SECONDS[layout.time_unit], "s", f"numbers in {layout.time_unit}, made seconds"
        times, zero = np.round(scale * times, 9), scale * zero
    origin = Origin("number", (zero,), layout.time_zero is not None, _span(times), title, unit)
    return TimeColumn(times, [column], origin, f"{title!r}, {how}")


def _on_a_clock(table: Columns, column: int, layout: Layout) -> TimeColumn:
    columns = stamp_columns(table, column, layout.time_format)
    is_plain = len(columns) == 1 and not table.is_numeric(column)
    cells = table.texts(column) if is_plain else _joined(table, columns, layout.time_format or "")
    titles = [table.titles[index] for index in columns]
    seconds, kind, starts, how = read_clock(cells, " ".join(titles), layout, table.where)
    for other, title in enumerate(table.titles if kind == "time of day" else ()):
        if other not in columns and is_date_title(title) and len(table.texts(other).unique()) > 1:
            warn(f"the dates in {title!r} are not used. Save them as year-month-day, or give --time-format.")
    fractions = milliseconds_column(table, columns)
    if fractions is not None and not (np.diff(seconds) % 1).any():
        seconds = np.round(seconds + table.complete(table.numbers([fractions])[:, 0], "its milliseconds") / 1000, 9)
        columns, titles = [*columns, fractions], [*titles, table.titles[fractions]]
    origin = Origin(kind, starts, layout.time_zero is not None, _span(seconds), titles[0], "s")
    times = TimeColumn(seconds, columns, origin, f"{' and '.join(map(repr, titles))}, in seconds; {how}")
    return times.since(seconds[0]) if layout.time_zero is None else times


def _joined(table: Columns, columns: list[int], form: str) -> Any:
    """The cells with a space between them. Digits alone get back the zeros in front that a spreadsheet drops."""
    import pyarrow.compute as pc

    parts = [table.texts(column) for column in columns]
    for index, column in enumerate(columns):
        if not has_calendar(form) and holds_serial_dates(table, column):
            dates = _SERIAL_ZERO + table.numbers([column])[:, 0].astype(int)
            parts[index] = string_array(dates.astype(str).tolist())
        elif table.is_numeric(column):
            parts[index] = pc.utf8_lpad(parts[index], pc.max(pc.utf8_length(parts[index])).as_py(), "0")
        elif index == 0 and len(columns) > 1 and holds_clocks(table, columns[1]):
            parts[0] = pc.replace_substring_regex(parts[0], MIDNIGHT, "")
    return pc.binary_join_element_wise(*parts, " ")


def _number(zero: Any) -> float:
    try:
        return finite("time_zero", 0.0 if zero is None else float(zero) if isinstance(zero, str) else zero)
    except ValueError:
        raise InputError(f"the times are numbers, so --time-zero must be one, not {brief(zero)}.") from None


def _difference(times: np.ndarray, start: float) -> np.ndarray:
    """Without the rounding error that a large start, such as a Unix time, would leave."""
    if start == 0:
        return times
    decimals = int(-np.log10(4 * np.spacing(max(abs(start), np.fmax.reduce(np.abs(times), initial=1e-200)))))
    return np.round(times - start, decimals)


def _span(times: np.ndarray) -> tuple[float, float]:
    return float(np.fmin.reduce(times)), float(np.fmax.reduce(times))


def _is_packed(table: Columns, column: int, layout: Layout) -> bool:
    """Whether these are dates and times as digits alone, with the century first, as 202401311305 is."""
    if layout.time_unit is not None or not table.is_numeric(column):
        return False
    numbers = table.numbers([column])[:, 0]
    sample = numbers[:: max(1, len(numbers) // _PACKED_TRIAL)]
    return all(number > 1e11 and is_clock(f"{number:.0f}") for number in sample)


def _check_no_packed_dates(title: str, numbers: np.ndarray) -> None:
    """Refuse whole numbers that are all valid times in a format of digits alone, and make more sense as such.

    Dates within one month also count the days rightly as numbers, which leaves a warning.
    """
    if not ((numbers >= 0) & (numbers % 1 == 0)).all():
        return
    digits = len(f"{numbers.max():.0f}")
    digits += digits % 2
    for form in _PACKED.get(digits, ()):
        try:
            moments = [datetime.datetime.strptime(f"{number:0{digits}.0f}", form) for number in numbers]
        except ValueError:
            continue
        steps = np.diff([(moment - moments[0]).total_seconds() for moment in moments])
        steps = steps if "%d" in form else steps % DAY
        steadier = len(steps) > 2 and np.ptp(steps) < np.ptp(np.diff(numbers)) / _STEADIER
        if steadier or (("%Y" in form or digits == 12) and 1970 <= moments[0].year < 2100):
            doubt = (
                f"{title!r} starts at {numbers[0]:.0f}, which could be a date or time in digits alone, or a number. "
                f"Give --time-format {form} for the one, or --time-unit for the other."
            )
            if not any(np.array_equal(steps, SECONDS[unit] * np.diff(numbers)) for unit in ("s", "h", "d")):
                raise InputError(doubt)
            warn(doubt)
            return


def _check_no_serial_dates(title: str, unit: str, numbers: np.ndarray) -> None:
    """Refuse what a spreadsheet stores for dates, if the title says so or the steps are odd but as days.

    A `unit` in the title leaves a warning. So does a long record.
    """
    first, last = _span(numbers)
    if not SERIAL_DAYS[0] < first <= last < SERIAL_DAYS[1]:
        return
    distinct = np.unique(numbers[~np.isnan(numbers)][:_PACKED_TRIAL])
    step = np.ptp(distinct) / max(1, len(distinct) - 1)
    odd_step = 0 < step < 0.1 and not np.isclose(round(step, 3), step, rtol=1e-6, atol=0)
    as_days = odd_step and (last - first < 1 or abs(DAY * step - round(DAY * step)) < 0.02)
    doubt = (
        f"{title!r} starts at {first:.12g}, which looks like a spreadsheet's count of days. If it is, give "
        "--time-unit d, which makes seconds. To keep the numbers and their unit, give --time-zero."
    )
    if not unit and ((as_days and last - first < _LONG_RECORD) or re.search("dat[eu]|stamp", title.lower())):
        raise InputError(doubt)
    if as_days or 0 < last - first < 1:
        warn(doubt)


def first_row_time(elapsed: np.ndarray) -> float:
    """What rising numbers read at t = 0: that of the first row, unless they evidently count from the record's start."""
    # A logger may write its first row after one interval, not at 0. The half is for a clock that jitters.
    if len(elapsed) < 2 or elapsed[0] <= 1.5 * (elapsed[1] - elapsed[0]):
        return 0.0
    warn(
        f"the first row, at time {elapsed[0]:.12g}, is taken as t = 0. To keep the file's times, give --time-zero 0. "
        "If they are not in the problem's unit, as a spreadsheet's days may not be, give --time-unit."
    )
    return float(elapsed[0])


def from_the_start(times: np.ndarray, table: Columns) -> np.ndarray | slice:
    """The rows at or after the start that the user gave. A logger is often switched on before the source."""
    early = times < 0
    if early.all():
        raise InputError("every row is before --time-zero. Check that time.")
    if early.any():
        warn(f"skipped {early.sum():,} row(s) before --time-zero, the first on {table.where(int(np.argmax(early)))}.")
    skipped = np.count_nonzero(early)
    return slice(skipped, None) if early[:skipped].all() else np.flatnonzero(~early)
