"""Measurements or a signal from a logger's table: a row for each time, and a column for each channel."""

import dataclasses
import re
from typing import Any

import numpy as np

from eigsource._errors import InputError
from eigsource._fit.data.measurements import Grid, GridMeasurements, Measurements
from eigsource._read.layouts.channels import ChannelGroup, channel_groups, channel_titles, readings, with_titles
from eigsource._read.layouts.places import Assignment, Places, assign
from eigsource._read.layouts.times import from_the_start
from eigsource._read.table_options import TableOptions
from eigsource._read.tabular.columns import Columns
from eigsource._read.tabular.headers import may_be_time, named_column, parse_header
from eigsource._read.tabular.units import degrees_in, reading_unit
from eigsource._values.origin import LoggedSignal, Origin
from eigsource._values.values import point_text


def read_logger(table: Columns, places: Places, options: TableOptions) -> Measurements:
    table, options = with_titles(table, options)
    groups = channel_groups(table, options)
    channels, optional = _channels(table, groups, places)
    assignment = assign(channels, optional, places, table.subtitles)
    used = {column: row for column, row in assignment.rows.items() if not np.isnan(places.points[row, 0])}
    if not used:
        raise InputError("no channel has a place with coordinates. Fill them in.")
    _check_one_unit(table, list(used))

    parts = [_part(group, used, places, options) for group in groups if set(used) & set(group.columns)]
    start = min(grid.times[0] for grid, _ in parts)
    hows = dict.fromkeys(group.time.how for group in groups)
    times = f"time: {'; '.join(hows)}; the first row used is t = {start:g}"
    known: dict[str, Any] = {
        "_origin": _origin(table, groups),
        "_channels": {channels[column] or f"column {column + 1}": places.points[row] for column, row in used.items()},
        "_notes": (*table.notes, times, *_whereabouts(channels, assignment, places)),
    }
    if len(parts) == 1:
        return GridMeasurements.of(*parts[0], **known)
    each = [GridMeasurements.of(*part) for part in parts]
    columns = ([getattr(data, name) for data in each] for name in ("points", "values", "sigma", "times", "_lines"))
    points, values, sigma, moments, lines = (None if part[0] is None else np.concatenate(part) for part in columns)
    return Measurements(points, values, sigma, moments, _lines=lines, **known)


def read_channel(table: Columns, title: str | None, options: TableOptions) -> LoggedSignal:
    """The column with this title, or else the only channel. Rows before t = 0 are kept."""
    table, options = with_titles(table, options)
    groups = channel_groups(table, options)
    if title is None:
        channels, optional = _channels(table, groups, None)
        column, *others = (column for column in channels if column not in optional)
        if others:
            raise InputError(f"the signal could be any of {', '.join(map(repr, channels.values()))}. Name its column.")
    else:
        column = named_column(table.titles, title)
    group = next(group for group in groups if column in group.columns)
    rows = np.column_stack([group.time.times, readings(group.table, [column])])
    notes = (*table.notes, f"time: {group.time.how}", f"values: {table.titles[column]!r}")
    return LoggedSignal(rows, _origin(table, groups), notes)


def _origin(table: Columns, groups: list[ChannelGroup]) -> Origin:
    return dataclasses.replace(groups[0].time.origin, file=table.file)


def _channels(table: Columns, groups: list[ChannelGroup], places: Places | None) -> tuple[dict[int, str], set[int]]:
    """The channels' titles, and which of them need no place. Any column is a channel if the places say where it is."""
    channels, optional = channel_titles(table, range(table.width))
    for group in groups:
        first, *others = group.time.columns
        channels.pop(first, None)
        optional.update(others)
    times = {column for group in groups for column in group.time.columns}
    for column, title in enumerate(table.titles[: table.width]):
        if places is not None and column not in times and places.locate(title) and table.is_numeric(column):
            channels[column] = title
        elif places is not None and parse_header(title).name == "x" and not places.mention(title):
            raise InputError("the table has its own column x, so it needs no places. Leave out --places.")
        elif may_be_time(title):
            optional.add(column)
    if set(channels) <= optional:
        raise InputError(
            f"there is no column of readings, only: {', '.join(table.titles)}. A channel's cells must be numbers alone."
        )
    return dict(sorted(channels.items())), optional


def _part(group: ChannelGroup, used: dict[int, int], places: Places, options: TableOptions) -> tuple[Grid, np.ndarray]:
    table, times = group.table, group.time.times
    columns = [column for column in used if column in group.columns]
    rows = slice(None) if options.time_zero is None else from_the_start(times, table)
    at = [used[column] for column in columns]
    sigma = None if places.sigma is None else places.sigma[at]
    lines = None if table.lines is None else table.lines[rows]
    return Grid(places.points[at], times[rows], sigma, lines), readings(table, columns)[rows]


def _check_one_unit(table: Columns, columns: list[int]) -> None:
    """A letter alone, as in T (C) and T (F), is a label if it is all that tells the channels apart."""
    headers = [parse_header(re.sub(r"_([CFK])$", r"(\1)", table.titles[column])) for column in columns]
    labelled = len({name for name, _ in headers}) < len(headers) or not all(reading_unit(u) for _, u in headers if u)
    units: dict[str, str] = {}
    for column, (_, unit) in zip(columns, headers, strict=True):
        below = [row[column] for row in table.subtitles[-2:] if reading_unit(row[column])]
        stated = below if labelled and len(unit) == 1 else [*below, unit]
        if found := degrees_in(table.titles[column]) or next(filter(None, map(reading_unit, stated)), ""):
            units.setdefault(found, " in ".join([repr(table.titles[column]), *below[:1]]))
    if len(units) > 1:
        listed = " and ".join(units.values())
        raise InputError(
            f"the channels have different units: {listed}. Units are never converted, so save the readings in one, "
            "or leave a channel out by giving its row of the places no coordinates."
        )


def _whereabouts(channels: dict[int, str], assignment: Assignment, places: Places) -> list[str]:
    notes = [f"channels are matched with their places {assignment.how}"]
    for column, title in channels.items():
        row = assignment.rows.get(column)
        left_out = row is None or np.isnan(places.points[row, 0])
        notes.append(f"{title!r} is left out" if left_out else f"{title!r} is at {point_text(places.points[row])}")
    return notes
