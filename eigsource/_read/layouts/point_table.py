"""Measurements from a table with a row for each value: x[, y[, z]], the value, and perhaps sigma and the time."""

import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np

from eigsource._errors import InputError, warn
from eigsource._fit.data.measurements import Measurements
from eigsource._read.layouts.times import Timing, capital_t, from_the_start, point_timing
from eigsource._read.tabular.columns import Columns
from eigsource._read.tabular.headers import coordinate_columns, find_time, named_column, sigma_column, value_column


def read_point_table(table: Columns, column: str | None, time_column: str | None, time_zero: Any) -> Measurements:
    titles = table.titles
    coordinates = coordinate_columns(titles)
    time = find_time(titles) if time_column is None else named_column(titles, time_column)
    value = value_column(titles, column, table.is_numeric, time)
    sigma = sigma_column(titles, value)
    numbers, d = table.numbers([*coordinates, value, *([] if sigma is None else [sigma])]), len(coordinates)
    points = table.complete(numbers[:, :d], "a coordinate")
    sigmas = None if sigma is None or np.isnan(numbers[:, -1]).all() else numbers[:, -1]

    if time_column is None and time in (None, value):
        time = capital_t(table, value, points)
    timing = Timing()
    if time is not None and time != value:
        timing = point_timing(table, time, points, named=time_column is not None, zero=time_zero)
    elif time_column is not None or time_zero is not None:
        raise InputError("there is no column of times beside the values. Name it with --time-column.")
    rows = slice(None) if timing.times is None or time_zero is None else from_the_start(timing.times, table)

    def kept(array: np.ndarray | None) -> Any:
        return None if array is None else array[rows]

    roles = {
        "coordinates": coordinates,
        "values": [value],
        "sigma": [] if sigmas is None else [sigma],
        "times": [] if timing.times is None else [time],
    }
    return Measurements(
        kept(points if d else None),
        kept(numbers[:, d]),
        kept(sigmas),
        kept(timing.times),
        _lines=kept(table.lines),
        _origin=timing.origin,
        _stamps=timing.stamps,
        _notes=(_columns_used(titles, roles),),
    )


def _columns_used(titles: list[str], roles: dict[str, Any]) -> str:
    used = (f"{role} {', '.join(repr(titles[i]) for i in columns)}" for role, columns in roles.items() if columns)
    return f"columns: {'; '.join(used)}"


def titled(table: Columns, titles: Sequence[str]) -> Columns:
    """The table, with these titles if it has none."""
    if table.titles:
        return table
    if len(titles) != table.width:
        raise InputError(f"{table.width} columns without a header are too many to tell apart. Name them.")
    if table.lines is not None and table.width > 1:
        warn(f"the table has no header, so its columns are taken as {', '.join(titles)}.")
    return dataclasses.replace(table, titles=list(titles))


def without_copies(table: Columns) -> Columns:
    """The table with no title on columns that repeat another exactly, as the coordinates in Fluent's export may."""
    titles = list(table.titles)
    for index, title in enumerate(table.titles):
        first = table.titles.index(title)
        if title and first < index and table.texts(first).equals(table.texts(index)):
            titles[index] = ""
    return dataclasses.replace(table, titles=titles)
