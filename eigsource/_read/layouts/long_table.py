"""Measurements or a signal from a table with a row for each reading: its time, its sensor's name, and its value."""

import dataclasses
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from eigsource._errors import unknown
from eigsource._fit.data.measurements import Measurements
from eigsource._read.layout import Layout
from eigsource._read.layouts.channels import readings
from eigsource._read.layouts.clocks import main_time_column
from eigsource._read.layouts.column_kinds import holds_clocks
from eigsource._read.layouts.places import Places, locate
from eigsource._read.layouts.point_table import check_no_midnight
from eigsource._read.layouts.times import TimeColumn, first_row_time, from_the_start, read_times
from eigsource._read.tabular.columns import NUMERIC_TRIAL, Columns, to_numpy
from eigsource._read.tabular.headers import is_label, named_column, time_column_of, value_column, words_of
from eigsource._values.origin import LoggedSignal


class _Readings(NamedTuple):
    """`sensors` has each row's index in the `names`."""

    names: list[str]
    sensors: np.ndarray
    time: TimeColumn
    values: np.ndarray
    notes: tuple[str, ...]
    layout: Layout


def find_sensors(table: Columns, layout: Layout, names: list[list[str]], is_name: Callable[[str], bool]) -> int | None:
    """The column that is stated, or else the one whose cells are in a list of `names`, if no title `is_name`."""
    if layout.sensor_column is not None:
        return named_column(table.titles or [""] * table.width, layout.sensor_column)
    wanted = [words for each in names if (words := set(map(words_of, each)) - {""})]
    for column in range(table.width if wanted and not any(map(is_name, table.titles)) else 0):
        title, numeric = "".join(table.titles[column : column + 1]), table.is_numeric(column)
        if holds_clocks(table, column) or (numeric and not (title and is_label(title))):
            continue
        cells = table.texts(column)
        distinct = cells.unique()
        if numeric and len(distinct) == len(cells):  # a record's number
            continue
        found = set(map(words_of, distinct[:NUMERIC_TRIAL].to_pylist()))
        if any(len(words & found) >= min(2, len(words)) for words in wanted):
            return column
    return None


def read_long_table(table: Columns, sensor: int, places: Places, layout: Layout) -> tuple[Measurements, Layout]:
    names, sensors, time, values, notes, layout = _readings(table, sensor, layout)
    used, whereabouts = locate(dict(enumerate(names)), set(), places)
    at = np.array([used.get(number, -1) for number in range(len(names))])[sensors]
    rows = np.arange(len(at))[slice(None) if layout.time_zero is None else from_the_start(time.times, table)]
    rows = rows[at[rows] >= 0]
    data = Measurements(
        places.points[at[rows]],
        values[rows],
        None if places.sigma is None else places.sigma[at[rows]],
        time.times[rows],
        _lines=None if table.lines is None else table.lines[rows],
        _origin=time.origin,
        _channels={names[number]: places.points[row] for number, row in used.items()},
        _notes=(*notes, *whereabouts),
    )
    return data, layout


def read_long_signal(table: Columns, sensor: int, layout: Layout) -> tuple[LoggedSignal, Layout]:
    """The readings of the sensor that `layout.column` names."""
    names, sensors, time, values, notes, found = _readings(table, sensor, dataclasses.replace(layout, column=None))
    if layout.column is None:
        raise unknown("sensor", "", names)
    rows = np.flatnonzero(sensors == named_column(names, layout.column, "sensor"))
    rows = rows[np.argsort(time.times[rows], kind="stable")]
    signal = LoggedSignal(np.column_stack([time.times[rows], values[rows]]), time.origin, notes)
    return signal, dataclasses.replace(found, column=layout.column)


def _readings(table: Columns, sensor: int, layout: Layout) -> _Readings:
    """The rows may be in any order, and the earliest is t = 0."""
    titles, stated = table.titles, layout.time_column
    clock = main_time_column(table, layout) if stated is None else time_column_of(titles, stated)
    time = read_times(table, clock, layout)
    table.complete(time.times, "its time")
    taken = (sensor, *time.columns)
    value = value_column(titles, layout.column, lambda column: column not in taken and table.is_numeric(column), clock)
    names = table.texts(sensor).dictionary_encode()
    sensors = to_numpy(names.indices, np.int32)
    if time.origin.kind == "time of day":
        check_no_midnight(table, sensors[:, None], time.times)
    if layout.time_zero is None:
        time = time.since(time.times.min() if time.by_clock else first_row_time(np.unique(time.times)))
    time = time._replace(origin=dataclasses.replace(time.origin, file=table.file))
    values = readings(table, [value])[:, 0]
    notes = (*table.notes, f"columns: sensors {titles[sensor]!r}; values {titles[value]!r}", f"time: {time.how}")
    found = table.layout(layout, sensor_column=[sensor], column=[value], time_column=[clock])
    return _Readings(names.dictionary.to_pylist(), sensors, time, values, notes, found)
