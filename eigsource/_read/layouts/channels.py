"""A logger's table as records: channels that share a column of times."""

import contextlib
import dataclasses
import itertools
import re
import warnings
from typing import NamedTuple

import numpy as np

from eigsource._errors import InputError, brief, warn
from eigsource._read.layouts.time_columns import (
    holds_clocks,
    logger_time_columns,
    rises,
    stamp_columns,
    time_candidates,
    unit_of_time,
)
from eigsource._read.layouts.times import TimeColumn, from_first_row, read_times
from eigsource._read.table_options import TableOptions
from eigsource._read.tabular.columns import Columns, to_numpy
from eigsource._read.tabular.headers import is_time
from eigsource._read.tabular.numerals import is_missing, is_number, is_word
from eigsource._read.tabular.units import SECONDS
from eigsource._values.origin import possible_shifts

_MOST_LISTED = 5
# Numbers that a logger writes beside its readings.
_BOOKKEEPING = re.compile(
    r"|#|n[or]?\.?|rec(?:ord)?|(?:record|scan|sample|row|line)(?:[ _]?(?:#|no\.?|number))?|id|index|sensor|channel"
    r"|alarm.*|unnamed: \d+"
)


class ChannelGroup(NamedTuple):
    """The `columns` that are read at these times. `table` has only the rows that have such a time."""

    table: Columns
    time: TimeColumn
    columns: range


def with_titles(table: Columns, options: TableOptions) -> tuple[Columns, TableOptions]:
    """Without a header the time is the clock, or else the first column, and the channels are numbered from 1.

    `time_column` is then the number of a column.
    """
    if table.titles:
        return table, options
    table = dataclasses.replace(table, titles=[""] * table.width)
    clocks = [column for column in range(table.width) if holds_clocks(table, column)]
    if options.time_column is not None:
        if str(options.time_column) not in map(str, range(1, table.width + 1)):
            raise InputError(f"the table has no header, so --time-column must be a number from 1 to {table.width}.")
        times = [int(options.time_column) - 1]
    else:
        times = [0] if not clocks or (clocks[0] > 0 and _is_elapsed(table, clocks[0])) else clocks
    counters = [column for column in range(times[0]) if _is_counter(table, column)]
    channels = [c for c in range(table.width) if c not in (*times, *counters) and table.is_numeric(c)]
    channels = sorted({*channels, *(c for c in range(table.width) if _has_no_cells(table, c))})
    if table.lines is not None and options.header_row is None:
        warn(f"the table has no header, so column {times[0] + 1} is taken as the time, and the channels are numbered.")
    titles = {column: f"channel {number}" for number, column in enumerate(channels, 1)} | dict.fromkeys(times, "time")
    titled = dataclasses.replace(table, titles=[titles.get(column, "") for column in range(table.width)])
    return titled, dataclasses.replace(options, time_column=None)


def _is_counter(table: Columns, column: int) -> bool:
    return table.is_numeric(column) and not (table.numbers([column]) % 1).any()


def _is_elapsed(table: Columns, clock: int) -> bool:
    """Whether the first column is the clock's time in some unit, and does not merely count the rows."""
    with contextlib.suppress(InputError), warnings.catch_warnings(action="ignore"):
        steps, seconds = np.diff(table.numbers([0])[:, 0]), np.diff(read_times(table, clock, TableOptions()).times)
        in_step = any(np.allclose(steps * unit, seconds, rtol=0.01, atol=1) for unit in SECONDS.values() if unit >= 1)
        return in_step and not (steps == 1).all()
    return False


def _has_no_cells(table: Columns, column: int) -> bool:
    return not table.is_numeric(column) and all(map(is_missing, table.texts(column).unique().to_pylist()))


def channel_groups(table: Columns, options: TableOptions) -> list[ChannelGroup]:
    """Usually one. All have the same t = 0, and no time goes backwards."""
    columns = logger_time_columns(table, options)
    owned = _owned_columns(table, columns)
    if len(columns) == 1:
        tables, times = [table], [_rising_times(table, columns[0], options)]
        if options.time_column is None:
            _check_no_second_clock(table, times[0])
    else:
        tables = [_rows_with_a_time(table, column, span) for column, span in zip(columns, owned, strict=True)]
        times = [_forwards(own, read_times(own, column, options)) for own, column in zip(tables, columns, strict=True)]
        if len(units := {unit_of_time(table, column) for column in columns} - {""}) > 1 and not times[0].by_clock:
            raise InputError(
                f"the columns of times have different units ({', '.join(sorted(units))}). Save them in one."
            )
    if options.time_zero is None:
        times = _from_the_earliest(times) if times[0].by_clock else from_first_row(times)
    return [ChannelGroup(*group) for group in zip(tables, times, owned, strict=True)]


def _rising_times(table: Columns, column: int, options: TableOptions) -> TimeColumn:
    """A cycler's time starts again at each step. Another column then has the same steps, and goes on."""
    time = read_times(table, column, options)
    steps = np.diff(table.complete(time.times, "its time"))
    if (steps >= 0).all() or options.time_column is not None:
        return _forwards(table, time)
    rising = _rising_among(table, [other for other in time_candidates(table) if other not in time.columns], options)
    for other in rising:
        if 2 * np.isclose(np.diff(other.times), steps, rtol=0.01)[steps > 0].sum() > (steps > 0).sum():
            return _forwards(table, other._replace(how=f"{other.how} ({table.titles[column]!r} starts again)"))
    return _forwards(table, time, [repr(other.origin.title) for other in rising])


def _rising_among(table: Columns, columns: list[int], options: TableOptions) -> list[TimeColumn]:
    found = []
    for column in columns:
        with contextlib.suppress(InputError), warnings.catch_warnings(action="ignore"):
            found.append(read_times(table, column, options))
    return [time for time in found if rises(time.times)]


def _check_no_second_clock(table: Columns, time: TimeColumn) -> None:
    """Another column of times among the channels may be the same clock again, or that of the channels beside it."""
    channels = channel_titles(table, range(table.width))[0]

    def parts_the_channels(column: int) -> bool:
        left, right = sorted((column, time.columns[0]))
        return 0 < sum(left < channel < right for channel in channels) < len(channels)

    titled = [column for column in time_candidates(table) if is_time(table.titles[column])]
    for other in _rising_among(table, list(filter(parts_the_channels, titled)), TableOptions()):
        own, theirs = (each.times * SECONDS.get(each.origin.unit, 1.0) for each in (time, other))
        title, other_title = time.origin.title, other.origin.title
        remedy = "Name the time of all channels with --time-column, or else give both columns the same title."
        slack = np.ptp(own) / len(own) / 4  # a quarter of an interval, for rounding
        if not np.ptp(theirs - own) <= slack:
            raise InputError(f"the time of some channels could be {title!r} or {other_title!r}. {remedy}")
        if not (time.by_clock or other.by_clock) and slack < abs(theirs[0] - own[0]) < np.ptp(own):
            warn(f"{title!r} is taken as the time of all channels, although {other_title!r} starts otherwise. {remedy}")


def _forwards(table: Columns, time: TimeColumn, rising: list[str] | None = None) -> TimeColumn:
    """The times, if they never go backwards. `rising` are the titles of other columns that could be the time."""
    steps = np.diff(table.complete(time.times, "its time"))
    if (steps < 0).any():
        row = int(np.argmax(steps < 0)) + 1
        before, after = (brief(" ".join(table.texts(c)[i].as_py() for c in time.columns)) for i in (row - 1, row))
        remedy = "Correct a clock that was reset, add the dates if the record passes midnight, or sort the rows."
        if rising:
            remedy = f"If the time is {' or '.join(rising)}, name it with --time-column."
        elif (steps <= 0).all():
            remedy = "Sort the rows so that the earliest comes first."
        elif time.origin.kind == "date" and steps[row - 1] >= -SECONDS["h"]:
            remedy = f"If summer time ended here, give the clock's zone with --time-zone. If not, {remedy.lower()}"
        raise InputError(f"the time goes backwards on {table.where(row)}, from {before} to {after}. {remedy}")
    if (steps == 0).any():
        warn(
            f"{np.count_nonzero(steps == 0):,} row(s) have the time of the row before, the first on "
            f"{table.where(int(np.argmax(steps == 0)) + 1)}. Check that the times were saved with all their digits."
        )
    return time


def _rows_with_a_time(table: Columns, column: int, owned: range) -> Columns:
    """And those with a reading, whose time is then missed. One record may be shorter than another."""
    import pyarrow.compute as pc

    columns = (column, *channel_titles(table, owned)[0])
    blank = [pc.match_substring_regex(table.texts(each), "(?i)^(?:na[nt]?)?$") for each in columns]
    rows = np.flatnonzero(~np.all([to_numpy(flags, bool) for flags in blank], axis=0))
    if not len(rows):
        raise InputError(f"column {column + 1} ({table.titles[column]!r}) has no times. Fill it in, or remove it.")
    return table.take(rows)


def _from_the_earliest(times: list[TimeColumn]) -> list[TimeColumn]:
    """Each clock starts at its own first row, so far."""
    if len(times) == 1:
        return times
    shifts = [[0.0], *(possible_shifts(time.origin, times[0].origin) for time in times[1:])]
    if any(len(shift) != 1 for shift in shifts):
        raise InputError("the columns of times cannot be compared. Give --time-format, --time-zone or --time-zero.")
    return [time.since(min(shifts)[0] - shift) for time, [shift] in zip(times, shifts, strict=True)]


def _owned_columns(table: Columns, columns: list[int]) -> list[range]:
    """A time column stands before its channels, or else each stands after them."""
    if len(columns) == 1:
        return [range(table.width)]
    parts = [stamp_columns(table, column, None) for column in columns]
    before, _ = channel_titles(table, range(min(parts[0])))
    after, _ = channel_titles(table, range(max(parts[-1]) + 1, table.width))
    if before and after and not all(_is_counter(table, column) for column in before):
        raise InputError(
            f"there are {len(columns)} columns of times, and each could belong to the channels before it or after it. "
            "Put each before its channels, or give one a title of its own and name it with --time-column."
        )
    cuts = [min(part) for part in parts[1:]] if after else [max(part) + 1 for part in parts[:-1]]
    return [range(start, stop) for start, stop in itertools.pairwise([0, *cuts, table.width])]


def channel_titles(table: Columns, columns: range) -> tuple[dict[int, str], set[int]]:
    """The titles of the columns that can be readings, and which of these columns have none."""
    channels, silent = {}, set()
    for column in columns:
        title = table.titles[column]
        if is_time(title) or _BOOKKEEPING.fullmatch(title.strip().lower()) or holds_clocks(table, column):
            continue
        if _has_no_cells(table, column):
            silent.add(column)
        elif not table.is_numeric(column) and not any(map(is_number, table.texts(column).unique().to_pylist())):
            continue  # events and remarks
        channels[column] = title
    return channels, silent


def readings(table: Columns, columns: list[int]) -> np.ndarray:
    """(rows, channels). An instrument's word for no reading, such as BURNOUT or +++++, is a missing value."""
    words = {word: column for column in reversed(columns) for word in table.words(column) if is_word(word)}
    if words:
        word, column = next(iter(words.items()))
        row = table.texts(column).index(word).as_py()
        listed = ", ".join(map(brief, list(words)[:_MOST_LISTED]))
        warn(f"words in place of readings are taken as missing values: {listed}, as on {table.where(row)}.")
    return table.numbers(columns, list(words))
