"""A logger's table as records: which columns are channels, by title, and at which times each is read."""

import dataclasses
import functools
import itertools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from eigsource._errors import InputError, brief, warn
from eigsource._read.layout import Layout
from eigsource._read.layouts.clocks import NAME_IT, ZONE_STEP, time_columns
from eigsource._read.layouts.column_kinds import channel_titles, is_counter, stamp_columns, unit_of_time
from eigsource._read.layouts.times import TimeColumn, first_row_time, read_times
from eigsource._read.tabular.columns import Columns, to_numpy
from eigsource._read.tabular.headers import may_be_time
from eigsource._read.tabular.numerals import is_word
from eigsource._read.tabular.units import SECONDS
from eigsource._values.origin import Origin, possible_shifts

_MOST_LISTED = 5


class ChannelGroup(NamedTuple):
    """The `columns` that are read at these times. `table` has only the rows that have such a time."""

    table: Columns
    time: TimeColumn
    columns: range


class Logger(NamedTuple):
    """`channels` maps columns to their titles. The `optional` ones may be no sensors: empty, or titled like a time."""

    table: Columns
    clocks: list[int]
    groups: list[ChannelGroup]
    channels: dict[int, str]
    optional: set[int]

    @property
    def origin(self) -> Origin:
        return dataclasses.replace(self.groups[0].time.origin, file=self.table.file)


def read_channels(table: Columns, layout: Layout, is_sensor: Callable[[str], bool]) -> Logger:
    """Any column of numbers is a channel if `is_sensor` knows its title. All have the same t = 0."""
    times_in = functools.cache(lambda column: read_times(table, column, layout))
    clocks = time_columns(table, layout, times_in)
    if len(clocks) == 1:
        groups = [_forwards(ChannelGroup(table, times_in(clocks[0]), range(table.width)))]
    else:
        groups = _side_by_side(table, clocks, layout)
    if layout.time_zero is None:
        starts = _starts([group.time for group in groups], layout)
        groups = [group._replace(time=group.time.since(start)) for group, start in zip(groups, starts, strict=True)]

    channels, optional = channel_titles(table, range(table.width))
    times = {column for group in groups for column in group.time.columns}
    for column, title in enumerate(table.titles[: table.width]):
        if column not in times and is_sensor(title.strip()) and table.is_numeric(column):
            channels[column] = title
        elif may_be_time(title):
            optional.add(column)
    channels = {column: channels[column] for column in sorted(channels.keys() - times)}
    if set(channels) <= optional:
        raise InputError(
            f"there is no column of readings, only: {', '.join(table.titles)}. A channel's cells must be numbers alone."
        )
    return Logger(table, clocks, groups, channels, optional)


def _side_by_side(table: Columns, clocks: list[int], layout: Layout) -> list[ChannelGroup]:
    """A time column stands before its channels, or else each stands after them."""
    parts = [stamp_columns(table, column, None) for column in clocks]
    before, _ = channel_titles(table, range(min(parts[0])))
    after, _ = channel_titles(table, range(max(parts[-1]) + 1, table.width))
    if before and after and not all(is_counter(table, column) for column in before):
        raise InputError(
            f"there are {len(clocks)} columns of times, and each could belong to the channels before it or after it. "
            "Put each before its channels, or give the number of the one for all with --time-column."
        )
    cuts = [min(part) for part in parts[1:]] if after else [max(part) + 1 for part in parts[:-1]]
    groups = []
    for column, (start, stop) in zip(clocks, itertools.pairwise([0, *cuts, table.width]), strict=True):
        own = _rows_with_a_time(table, column, range(start, stop))
        groups.append(_forwards(ChannelGroup(own, read_times(own, column, layout), range(start, stop))))
    if len(units := {unit_of_time(table, column) for column in clocks} - {""}) > 1 and not groups[0].time.by_clock:
        raise InputError(
            f"the columns of times have different units ({', '.join(sorted(units))}). Save them in one, or name the "
            "one for all channels with --time-column."
        )
    return groups


def _rows_with_a_time(table: Columns, column: int, owned: range) -> Columns:
    """And those with a reading, whose time is then missed. One record may be shorter than another."""
    import pyarrow.compute as pc

    columns = (column, *channel_titles(table, owned)[0])
    blank = [pc.match_substring_regex(table.texts(each), "(?i)^(?:na[nt]?)?$") for each in columns]
    rows = np.flatnonzero(~np.all([to_numpy(flags, bool) for flags in blank], axis=0))
    if not len(rows):
        raise InputError(f"column {column + 1} has no times. Name the columns that have with --time-column.")
    return table.take(rows)


def _forwards(group: ChannelGroup) -> ChannelGroup:
    """The group, if its times never go backwards."""
    steps = np.diff(group.table.complete(group.time.times, "its time"))
    if (steps < 0).any() or np.count_nonzero(steps == 0) == 1 < len(steps):  # more ties are a coarse clock's
        group = _without_overlap(group)
    table, time, _ = group
    steps = np.diff(time.times)
    if (steps < 0).any():
        row = int(np.argmax(steps < 0)) + 1
        before, after = (brief(" ".join(table.texts(c)[i].as_py() for c in time.columns)) for i in (row - 1, row))
        remedy = "Correct a clock that was reset, add the dates if the record passes midnight, or give --rows."
        if (steps <= 0).all():
            remedy = "Sort the rows so that the earliest comes first."
        elif time.origin.kind == "date" and steps[row - 1] >= -SECONDS["h"]:
            remedy = f"If summer time ended here, give the clock's zone with --time-zone. If not, {remedy.lower()}"
        raise InputError(f"the time goes backwards on {table.where(row)}, from {before} to {after}. {remedy}")
    if (steps == 0).any():
        warn(
            f"{np.count_nonzero(steps == 0):,} row(s) have the time of the row before, the first on "
            f"{table.where(int(np.argmax(steps == 0)) + 1)}. Check that the times were saved with all their digits."
        )
    return group


def _without_overlap(group: ChannelGroup) -> ChannelGroup:
    """Without the rows that have the time and the readings of an earlier one, as where two downloads were joined."""
    table, time, columns = group
    cells = [to_numpy(table.texts(c).dictionary_encode().indices, np.int32) for c in channel_titles(table, columns)[0]]
    rows = np.sort(np.unique(np.column_stack([time.times, *cells]), axis=0, return_index=True)[1])
    copies = np.delete(np.arange(len(time.times)), rows)
    if not len(copies) or (np.diff(time.times[rows]) < 0).any():
        return group
    warn(f"{len(copies):,} row(s) repeat earlier ones, and count once. The first is on {table.where(copies[0])}.")
    return ChannelGroup(table.take(rows), time._replace(times=time.times[rows]), columns)


def _starts(times: list[TimeColumn], layout: Layout) -> list[float]:
    """What each reads at the common t = 0. Each clock starts at its own first row, so far."""
    if not times[0].by_clock:
        return [first_row_time(min((time.times for time in times), key=lambda each: each[0]))] * len(times)
    shifts = [[0.0], *(possible_shifts(time.origin, times[0].origin) for time in times[1:])]
    if any(len(shift) != 1 for shift in shifts):
        raise InputError("the columns of times cannot be compared. Give --time-format, --time-zone or --time-column.")
    apart = [shift for [shift] in shifts if shift and not shift % ZONE_STEP]
    if apart and not layout.time_column and all(np.array_equal(time.times, times[0].times) for time in times):
        warn(f"the columns of times are taken as {abs(apart[0]):g} s apart, not as one clock in two zones. {NAME_IT}")
    return [min(shifts)[0] - shift for [shift] in shifts]


def readings(table: Columns, columns: list[int]) -> np.ndarray:
    """(rows, channels). An instrument's word for no reading, such as BURNOUT or +++++, is a missing value."""
    words = {word: column for column in reversed(columns) for word in table.words(column) if is_word(word)}
    if words:
        word, column = next(iter(words.items()))
        row = table.texts(column).index(word).as_py()
        listed = ", ".join(map(brief, list(words)[:_MOST_LISTED]))
        warn(f"words in place of readings are taken as missing values: {listed}, as on {table.where(row)}.")
    return table.numbers(columns, list(words))
