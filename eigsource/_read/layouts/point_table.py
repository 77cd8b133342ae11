"""Measurements from a table with a row for each value: x[, y[, z]], the value, and perhaps sigma and the time."""

import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np

from eigsource._errors import InputError, warn
from eigsource._fit.data.measurements import Measurements
from eigsource._read.layout import Layout
from eigsource._read.layouts.times import TimeColumn, from_the_start, read_times
from eigsource._read.tabular.columns import Columns
from eigsource._read.tabular.headers import (
    coordinate_columns,
    find_time,
    is_label,
    parse_header,
    sigma_column,
    time_column_of,
    value_column,
)


def read_point_table(table: Columns, column: str | None, layout: Layout) -> tuple[Measurements, Layout]:
    titles, time_column = table.titles, layout.time_column
    coordinates = coordinate_columns(titles, layout.coordinates)
    time = find_time(titles) if time_column is None else time_column_of(titles, time_column)
    value = value_column(titles, column, lambda each: each not in coordinates and table.is_numeric(each), time)
    sigma = sigma_column(titles, value)
    numbers, d = table.numbers([*coordinates, value, *([] if sigma is None else [sigma])]), len(coordinates)
    points = table.complete(numbers[:, :d], "a coordinate")
    sigmas = None if sigma is None or np.isnan(numbers[:, -1]).all() else numbers[:, -1]

    if time_column is None and time in (None, value):
        others = [c for c in range(table.width) if c not in (*coordinates, value, sigma) and not is_label(titles[c])]
        time = _unnamed_time(table, others, points)
    series, stamps = None, None
    if time is not None and time != value:
        series, stamps = _timing(table, time, points, layout)
    elif layout.states_times:
        raise InputError("there is no column of times beside the values. Name it with --time-column.")
    rows = slice(None) if series is None or layout.time_zero is None else from_the_start(series.times, table)

    def kept(array: np.ndarray | None) -> Any:
        return None if array is None else array[rows]

    roles: dict[str, Any] = {
        "coordinates": coordinates,
        "values": [value],
        "sigma": [] if sigmas is None else [sigma],
        "times": [] if series is None else [time],
    }
    data = Measurements(
        kept(points if d else None),
        kept(numbers[:, d]),
        kept(sigmas),
        kept(series and series.times),
        _lines=kept(table.lines),
        _origin=series and dataclasses.replace(series.origin, file=table.file),
        _stamps=stamps,
        _notes=(*table.notes, _columns_used(titles, roles), *([f"time: {series.how}"] if series else [])),
    )
    return data, table.layout(layout, coordinates=coordinates, column=[value], time_column=roles["times"])


def _timing(
    table: Columns, column: int, points: np.ndarray, layout: Layout
) -> tuple[TimeColumn | None, np.ndarray | None]:
    """The times of a series, if the user named the column or some point appears at two of them.

    Otherwise they are only stamps, to be compared with T, and may have NaN.
    """
    try:
        time = read_times(table, column, layout)
    except InputError:
        labels = table.texts(column).dictionary_encode().indices.to_numpy()
        if layout.states_times or _at_two_times(points, labels):
            raise
        return None, None  # a remark beside a single reading of each point
    times, known = time.times, ~np.isnan(time.times)
    own_start = time.by_clock and layout.time_zero is None
    rows = slice(None) if known.all() else known  # spares a long record a copy
    if layout.time_column is None and not _at_two_times(points[rows], times[rows]):
        return None, None if own_start or not known.any() else times
    if time.origin.kind == "time of day":
        check_no_midnight(table, points, times)
    table.complete(times, "its time")
    return time.since(times.min()) if own_start else time, None


def _unnamed_time(table: Columns, others: list[int], points: np.ndarray) -> int | None:
    """A column T, if it is the time and not a temperature: points recur, and share each T. Others are warned of."""
    again = np.flatnonzero((points == points[0]).all(axis=1))[:2] if others and points.size else np.arange(0)
    changing = [column for column in others if len(again) > 1 and len(table.texts(column).take(again).unique()) > 1]
    for column in changing:
        is_t = parse_header(table.titles[column]) == ("t", "") and table.is_numeric(column)
        if is_t and len(np.unique(points, axis=0)) * len(np.unique(table.numbers([column]))) == len(points):
            return column
    if changing:
        title = table.titles[changing[0]]
        warn(f"points recur with different values of {title}. If that is the time, give --time-column {title}.")
    return None


def _at_two_times(points: np.ndarray, times: np.ndarray) -> bool:
    """Whether some point appears with two different times."""
    if not points.size or np.ptp(times) == 0:
        return False
    at_first_point = np.all([coordinate == coordinate[0] for coordinate in points.T], axis=0)
    if np.ptp(times[at_first_point]) > 0:  # spares a long record the sort
        return True
    earlier, later = _successive(points)
    return bool((times[earlier] != times[later]).any())


def check_no_midnight(table: Columns, points: np.ndarray, times: np.ndarray) -> None:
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


def _columns_used(titles: list[str], roles: dict[str, Any]) -> str:
    used = (f"{role} {', '.join(repr(titles[i]) for i in columns)}" for role, columns in roles.items() if columns)
    return f"columns: {'; '.join(used)}"


def titled(table: Columns, titles: Sequence[str], layout: Layout) -> Columns:
    """The table, with these titles if it has none. If the layout says what the columns are, they are only numbered."""
    if table.titles:
        return table
    if layout.coordinates is not None:
        titles = [f"column {number + 1}" for number in range(table.width)]
    elif len(titles) != table.width:
        raise InputError(f"{table.width} columns without a header are too many. Give --coordinates and --column.")
    elif table.lines is not None and table.width > 1:
        warn(f"the table has no header, so its columns are taken as {', '.join(titles)}.")
    return dataclasses.replace(table, titles=list(titles), titles_are_own=False)


def without_copies(table: Columns) -> Columns:
    """The table with no title on columns that repeat another exactly, as the coordinates in Fluent's export may."""
    titles = list(table.titles)
    for index, title in enumerate(table.titles):
        first = table.titles.index(title)
        if title and first < index and table.texts(first).equals(table.texts(index)):
            titles[index] = ""
    return dataclasses.replace(table, titles=titles)
