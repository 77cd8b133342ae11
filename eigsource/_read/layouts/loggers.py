"""Measurements or a signal from a logger's table: a row for each time, and a column for each channel."""

import re
from typing import Any

import numpy as np

from eigsource._errors import InputError
from eigsource._fit.data.measurements import Grid, GridMeasurements, Measurements
from eigsource._read.layout import Layout
from eigsource._read.layouts.channels import ChannelGroup, read_channels, readings
from eigsource._read.layouts.clocks import with_titles
from eigsource._read.layouts.places import Places, locate
from eigsource._read.layouts.times import from_the_start
from eigsource._read.tabular.columns import Columns
from eigsource._read.tabular.headers import named_column, parse_header
from eigsource._read.tabular.units import degrees_in, reading_unit
from eigsource._values.origin import LoggedSignal


def read_logger(table: Columns, places: Places, layout: Layout) -> tuple[Measurements, Layout]:
    layout.refuse("places, if each channel has a column", "column")
    if (
        any(parse_header(title).name == "x" and not places.spell(title) for title in table.titles)
        and not places.are_sensors
    ):
        raise InputError("the table has its own column x, so it needs no places. Leave out --places.")
    table = with_titles(table, layout, len(places.points))
    logger = read_channels(table, layout, places.has_point)
    used, whereabouts = locate(logger.channels, logger.optional, places, table.subtitles)
    if not places.are_sensors:  # each of those has a kind and a scale of its own
        _check_one_unit(table, list(used))

    parts = [_part(group, used, places, layout) for group in logger.groups if set(used) & set(group.columns)]
    start = min(grid.times[0] for grid, _ in parts)
    hows = dict.fromkeys(group.time.how for group in logger.groups)
    known: dict[str, Any] = {
        "_origin": logger.origin,
        "_channels": {logger.channels[c] or f"column {c + 1}": places.points[row] for c, row in used.items()},
        "_notes": (*table.notes, f"time: {'; '.join(hows)}; the first row used is t = {start:g}", *whereabouts),
    }
    layout = table.layout(layout, time_column=logger.clocks)
    if len(parts) == 1:
        return GridMeasurements.of(*parts[0], **known), layout
    each = [GridMeasurements.of(*part) for part in parts]
    columns = ([getattr(data, name) for data in each] for name in ("points", "values", "sigma", "times", "_lines"))
    points, values, sigma, moments, lines = (None if part[0] is None else np.concatenate(part) for part in columns)
    assert values is not None
    return Measurements(points, values, sigma, moments, _lines=lines, **known), layout


def read_channel(table: Columns, layout: Layout) -> tuple[LoggedSignal, Layout]:
    """The column that the layout names, or else the only channel. Rows before t = 0 are kept."""
    table = with_titles(table, layout)
    named = None if layout.column is None else named_column(table.titles, layout.column)
    logger = read_channels(table, layout, lambda title: named is not None and title == table.titles[named].strip())
    column, *others = [each for each in logger.channels if each not in logger.optional] if named is None else [named]
    if others:
        raise InputError(f"the signal could be any of {', '.join(map(repr, logger.channels.values()))}. Give --column.")
    group = next(group for group in logger.groups if column in group.columns)
    rows = np.column_stack([group.time.times, readings(group.table, [column])])
    notes = (*table.notes, f"time: {group.time.how}", f"values: {table.titles[column]!r}")
    return LoggedSignal(rows, logger.origin, notes), table.layout(layout, time_column=logger.clocks, column=[column])


def _part(group: ChannelGroup, used: dict[int, int], places: Places, layout: Layout) -> tuple[Grid, np.ndarray]:
    table, times = group.table, group.time.times
    columns = [column for column in used if column in group.columns]
    rows = slice(None) if layout.time_zero is None else from_the_start(times, table)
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
        below = [row[column] for row in table.subtitles if reading_unit(row[column])][-1:]
        stated = below if labelled and (len(unit) == 1 or unit == "in") else [*below, unit]
        if found := degrees_in(table.titles[column]) or next(filter(None, map(reading_unit, stated)), ""):
            units.setdefault(found, " in ".join([repr(table.titles[column]), *below[:1]]))
    if len(units) > 1:
        listed = " and ".join(units.values())
        raise InputError(
            f"the channels have different units: {listed}. Units are never converted, so save the readings in one, "
            "or leave a channel out by giving its row of the places no coordinates."
        )
