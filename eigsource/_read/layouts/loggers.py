"""Measurements from a logger's table: a row for each time, and a column for each channel."""

import dataclasses
import re
from typing import Any

import numpy as np

from eigsource._errors import InputError, brief, warn
from eigsource._fit.data.measurements import Grid, GridMeasurements, Measurements
from eigsource._read.layouts.places import Assignment, Places, assign
from eigsource._read.layouts.times import Record, from_the_start, holds_clocks, read_times, since
from eigsource._read.tabular.clock import is_clock
from eigsource._read.tabular.columns import Columns
from eigsource._read.tabular.headers import find_time, is_time, named_column, parse_header
from eigsource._read.tabular.numerals import is_missing, is_number
from eigsource._values.origin import LoggedSignal
from eigsource._values.values import point_text

_SERIAL_DAYS = (30_000, 70_000)  # the years 1982 to 2091, as a spreadsheet stores dates
# Numbers that a logger writes beside its readings.
_BOOKKEEPING = re.compile(
    r"|#|n[or]?\.?|rec(?:ord)?|(?:record|scan|sample|row|line)(?:[ _]?(?:#|no\.?|number))?|id|index|sensor|channel"
    r"|alarm.*|unnamed: \d+"
)


def read_channel(table: Columns, column: str | None, time_column: str | None, time_zero: Any) -> LoggedSignal:
    table = _titled(table)
    record, times = _timed(table, time_column, time_zero)
    channels, _ = _channels(table, record)
    if column is None and len(channels) > 1:
        raise InputError(f"the signal could be any of {', '.join(map(repr, channels.values()))}. Name its column.")
    values = table.numbers([next(iter(channels)) if column is None else named_column(table.titles, column)])
    return LoggedSignal(np.column_stack([times, values]), record.origin(table, times, time_zero))


def _timed(table: Columns, time_column: str | None, time_zero: Any) -> tuple[Record, np.ndarray]:
    record = read_times(table, _time_column(table, time_column, time_zero), time_zero)
    times = _forwards(table, record)
    if time_zero is None and not record.by_clock:
        _check_no_serial_dates(table.titles[record.columns[0]], times)
        times = _from_first_row(times)
    return record, times


def read_logger(table: Columns, places: Places, time_column: str | None, time_zero: Any) -> Measurements:
    table = _titled(table)
    record, times = _timed(table, time_column, time_zero)
    origin = record.origin(table, times, time_zero)
    rows = slice(None) if time_zero is None else from_the_start(times, table)
    times = times[rows]

    channels, silent = _channels(table, record)
    assignment = assign(channels, silent, places)
    used = {column: row for column, row in assignment.rows.items() if not np.isnan(places.points[row, 0])}
    if not used:
        raise InputError("no channel has a place with coordinates. Fill them in.")
    source = " and ".join(repr(table.titles[column]) for column in record.columns)
    note = f"times: {source}{', in seconds' if record.by_clock else ''}; the first row used is t = {times[0]:g}"
    sigma = None if places.sigma is None else places.sigma[list(used.values())]
    return GridMeasurements.of(
        Grid(places.points[list(used.values())], times, sigma, None if table.lines is None else table.lines[rows]),
        table.numbers(list(used))[rows],
        _origin=origin,
        _channels={channels[column]: places.points[row] for column, row in used.items()},
        _notes=(note, *_whereabouts(channels, assignment, places)),
    )


def _titled(table: Columns) -> Columns:
    if table.titles:
        return table
    clocks = max(1, sum(holds_clocks(table, column) for column in range(min(2, table.width))))
    if table.lines is not None:
        warn("the table has no header, so it is taken as the time followed by the channels.")
    channels = [f"channel {number}" for number in range(1, table.width - clocks + 1)]
    return dataclasses.replace(table, titles=[*["date", "time"][-clocks:], *channels])


def _time_column(table: Columns, wanted: str | None, zero: Any) -> int:
    if wanted is not None:
        return named_column(table.titles, wanted)
    by_title = find_time(table.titles)
    if by_title is None or (zero is not None and is_clock(str(zero))):
        by_title = next((column for column in range(table.width) if holds_clocks(table, column)), by_title)
    if by_title is None:
        raise InputError(f"there is no column time, only: {', '.join(table.titles)}. Name it with --time-column.")
    return by_title


def _forwards(table: Columns, record: Record) -> np.ndarray:
    """The times, if they never go backwards."""
    steps = np.diff(table.complete(record.times, "its time"))
    if (steps < 0).any():
        row = int(np.argmax(steps < 0)) + 1
        before, after = (brief(table.texts(record.columns[-1])[index].as_py()) for index in (row - 1, row))
        raise InputError(
            f"the time goes backwards on {table.where(row)}, from {before} to {after}. Sort the rows, correct a "
            "clock that was reset, or add the dates if the record passes midnight."
        )
    if (steps == 0).any():
        warn(
            f"{np.count_nonzero(steps == 0):,} row(s) have the time of the row before, the first on "
            f"{table.where(int(np.argmax(steps == 0)) + 1)}. Check that the times were saved with all their digits."
        )
    return record.times


def _check_no_serial_dates(title: str, times: np.ndarray) -> None:
    if re.search("date|stamp", title.lower()) and _SERIAL_DAYS[0] < times[0] <= times[-1] < _SERIAL_DAYS[1]:
        raise InputError(
            f"{title!r} starts at {times[0]:.12g}, which looks like a spreadsheet's count of days. Format it as a "
            "date and time, or give --time-zero to keep the numbers and their unit."
        )


def _from_first_row(elapsed: np.ndarray) -> np.ndarray:
    """Elapsed times since the first row, unless their own count evidently starts with the record."""
    # A logger may write its first row after one interval, not at 0. The half is for a clock that jitters.
    if len(elapsed) < 2 or elapsed[0] <= 1.5 * (elapsed[1] - elapsed[0]):
        return elapsed
    warn(f"the first row, at time {elapsed[0]:.12g}, is taken as t = 0. To keep the file's times, give --time-zero 0.")
    return since(elapsed, elapsed[0])


def _channels(table: Columns, record: Record) -> tuple[dict[int, str], set[int]]:
    """The titles of the columns that can be readings, and which of these columns have none."""
    channels, silent = {}, set()
    for column, title in enumerate(table.titles[: table.width]):
        if column in record.columns or is_time(title) or _BOOKKEEPING.fullmatch(title.strip().lower()):
            continue
        if not table.is_numeric(column):
            cells = [cell for cell in table.texts(column).unique().to_pylist() if not is_missing(cell)]
            if cells and not any(map(is_number, cells)):
                continue  # events and remarks
            if not cells:
                silent.add(column)
        if parse_header(title).name == "x":
            raise InputError("the table has its own column x, so it needs no places. Leave out --places.")
        channels[column] = title
    if len(channels) == len(silent):
        raise InputError(f"there is no column of readings, only: {', '.join(table.titles)}. Add the channels.")
    return channels, silent


def _whereabouts(channels: dict[int, str], assignment: Assignment, places: Places) -> list[str]:
    notes = [f"channels are matched with their places {assignment.how}"]
    for column, title in channels.items():
        row = assignment.rows.get(column)
        left_out = row is None or np.isnan(places.points[row, 0])
        notes.append(f"{title!r} is left out" if left_out else f"{title!r} is at {point_text(places.points[row])}")
    return notes
