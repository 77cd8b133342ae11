"""Measurements, points and samples, from any of the formats that can hold them."""

import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from eigsource._errors import InputError
from eigsource._fit.data.measurements import Measurements
from eigsource._read.data_formats import comsol, openfoam
from eigsource._read.layouts.images import as_extent, placed_image
from eigsource._read.layouts.loggers import read_channel, read_logger
from eigsource._read.layouts.places import read_places
from eigsource._read.layouts.point_table import read_point_table, titled, without_copies
from eigsource._read.sources import VTK_SUFFIXES, Source, no_coordinates
from eigsource._read.tabular.headers import coordinate_columns, parse_header
from eigsource._read.text import naming
from eigsource._values.origin import LoggedSignal
from eigsource._values.values import COORDINATES

SIGNAL_OPTIONS = ("time_column", "time_zero")  # those of `read_data` that `read_signal` has too


def read_data(
    source: Any,
    column: str | None = None,
    *,
    time_column: str | None = None,
    time_zero: Any = None,
    places: Any = None,
    extent: str | Sequence[float] | None = None,
) -> Measurements:
    """Measurements from a file (text, a workbook, Parquet, .npy, .mat, TIFF or VTK) or a pandas DataFrame.

    A table has the columns x[, y[, z]], the value and, optionally, sigma and the time.
        column: the column of values, if there is more than one candidate.
        time_column: the column of times. Without it, one named t or time counts if a point appears at two times.
        time_zero: what that column reads at t = 0, as a number or a clock time. Earlier rows are skipped.

    places: the source is a logger's table, with a row for each time and a column for each channel, and this
        file or DataFrame has a row for each channel: its title and x[, y[, z]].
    extent: the source is an image with the outer edges (X0, X1, Y0, Y1), and its first row is at Y1.
    """
    data = Source(source)
    found = _read(data, column, time_column, time_zero, places, extent)
    if found._origin is not None and data.frame is None:
        object.__setattr__(found, "_origin", replace(found._origin, file=str(data.path.resolve())))
    return found


def read_signal(
    path: Path, column: str | None = None, *, time_column: str | None = None, time_zero: Any = None
) -> LoggedSignal:
    """A column of a logger's file, with the t that `read_data` gives that file. Rows before t = 0 are kept."""
    source = Source(path)
    with naming(source.name):
        rows, origin = read_channel(source.logger_table(time_column), column, time_column, time_zero)
    return LoggedSignal(rows, replace(origin, file=str(source.path.resolve())))


def _read(
    data: Source, column: str | None, time_column: str | None, time_zero: Any, places: Any, extent: Any
) -> Measurements:
    if extent is not None:
        _refuse("extent", places=places, time_column=time_column, time_zero=time_zero)
        with naming(data.name):
            edges = as_extent(extent)
            return placed_image(data.image(column, edges.aspect), edges)
    if places is not None:
        _refuse("places", column=column)
        sensors = Source(places)
        with naming("the places" if sensors.frame is not None else sensors.name):
            table = sensors.table()
            whereabouts = read_places(titled(table, COORDINATES[: table.width]))
        with naming(data.name):
            return read_logger(data.logger_table(time_column), whereabouts, time_column, time_zero)
    with naming(data.name):
        if openfoam.is_probes(data.head):
            _refuse("OpenFOAM's probes", column=column)
            return read_logger(*openfoam.read_probes(data.text), time_column, 0 if time_zero is None else time_zero)
        return _at_points(data, column, time_column, time_zero)


def _at_points(data: Source, column: str | None, time_column: str | None, time_zero: Any) -> Measurements:
    try:
        table = without_copies(data.table())
        table = titled(table, [*COORDINATES[: table.width - 1], "u"])
        if not coordinate_columns(table.titles) and len(table.titles) > 1 and data.frame is None and column is None:
            raise no_coordinates(table.titles)
    except InputError as error:
        raise data.missing_option() or error from None
    if data.suffix in VTK_SUFFIXES and table.width <= len(COORDINATES):
        raise InputError(
            "there are no scalars at the points. In ParaView, apply Cell Data to Point Data and save again."
        )
    table, column = comsol.one_expression(table, column)
    return read_point_table(table, column, time_column, time_zero)


def _refuse(reason: str, **options: Any) -> None:
    for name, value in options.items():
        if value is not None:
            raise InputError(f"{name} has no meaning with {reason}. Leave out --{name.replace('_', '-')}.")


def read_points(path: str | os.PathLike[str]) -> np.ndarray:
    """The coordinates in a file; other columns are ignored."""
    source = Source(path)
    with naming(source.name):
        table = without_copies(source.table())
        coordinates = coordinate_columns(titled(table, COORDINATES[: table.width]).titles)
        if not coordinates:
            raise InputError("there is no column x. Name the coordinates x, y and z.")
        return table.complete(table.numbers(coordinates), "a coordinate")


def read_samples(path: Path) -> np.ndarray:
    """Rows (t, value) from a file of two columns."""
    source = Source(path)
    with naming(source.name):
        table = source.table("t")
        if table.width != 2:
            raise InputError(f"samples need two columns, t and the value, not {table.width}.")
        swapped = bool(table.titles) and parse_header(table.titles[1]).name in ("t", "time")
        return table.complete(table.numbers([1, 0] if swapped else [0, 1]), "a number")
