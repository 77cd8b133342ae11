"""Measurements, points and samples, from any of the formats that can hold them."""

import os
import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from eigsource._errors import InputError
from eigsource._fit.data.measurements import Measurements
from eigsource._read.data_formats import comsol, openfoam
from eigsource._read.layouts.images import as_extent, as_plane, placed_image
from eigsource._read.layouts.loggers import read_channel, read_logger
from eigsource._read.layouts.places import read_places
from eigsource._read.layouts.point_table import read_point_table, titled, without_copies
from eigsource._read.sources import VTK_SUFFIXES, Source, no_coordinates
from eigsource._read.table_options import OPTION_NAMES, TableOptions, refuse
from eigsource._read.tabular.headers import coordinate_columns, parse_header
from eigsource._read.text import naming
from eigsource._values.origin import LoggedSignal
from eigsource._values.values import COORDINATES

SIGNAL_OPTIONS = ("hold", *OPTION_NAMES)  # the keys of a signal in a problem file that go to `read_signal`


def read_data(
    source: Any,
    column: str | None = None,
    *,
    time_column: str | None = None,
    time_zero: Any = None,
    time_format: str | None = None,
    time_unit: str | None = None,
    time_zone: str | None = None,
    header_row: int | None = None,
    places: Any = None,
    extent: str | Sequence[float] | None = None,
    plane: str | None = None,
) -> Measurements:
    """Measurements from a file (text, a workbook, Parquet, .npy, .mat, TIFF or VTK) or a pandas DataFrame.

    A table has the columns x[, y[, z]], the value and, optionally, sigma and the time. The options are needed only
    where a file could be read in two ways, and the message then names the one to give.
        column: the column of values, if there is more than one candidate.
        time_column: the column of times. Without it, one named t or time counts if a point appears at two times.
        time_zero: what that column reads at t = 0, as a number or a clock time. Earlier rows are skipped.
        time_format: that of clock times, in the codes of strptime, such as "%d/%m/%Y %H:%M".
        time_unit: that of times that are numbers: "ns", "us", "ms", "s", "min", "h" or "d". They become seconds.
        time_zone: that of a clock whose rows name none, such as "Europe/Berlin", "UTC" or "+01:00".
        header_row: the line that has the titles, counted from 1; 0 if there is none.

    places: the source is a logger's table, with a row for each time and a column for each channel, and this
        file or DataFrame has a row for each channel: its title and x[, y[, z]].
    extent: the source is an image with the outer edges (X0, X1, Y0, Y1), and its first row is at Y1.
    plane: the image lies in this plane of a 3D mesh, such as "z=0". The extent is in the other two coordinates.
    """
    options = TableOptions(time_column, time_zero, time_format, time_unit, time_zone, header_row)
    data = Source(source)
    if extent is not None:
        refuse("extent", places=places, **vars(options))
        with naming(data.name):
            edges = as_extent(extent)
            return placed_image(data.image(column, edges.aspect), edges, None if plane is None else as_plane(plane))
    if plane is not None:
        raise InputError("--plane places an image, so it needs --extent. A table of points has a column z instead.")
    if places is not None:
        refuse("places", column=column)
        sensors = Source(places)
        with naming("the places" if sensors.frame is not None else sensors.name):
            table = sensors.table()
            whereabouts = read_places(titled(table, COORDINATES[: table.width]))
        with naming(data.name):
            found = read_logger(data.logger_table(options), whereabouts, options)
        pa.default_memory_pool().release_unused()  # Arrow would keep a long table's memory from the fit
        return found
    with naming(data.name):
        if openfoam.is_probes(data.head):
            refuse("OpenFOAM's probes", column=column, header_row=header_row)
            return read_logger(*openfoam.read_probes(data.text), replace(options, time_zero=time_zero or 0))
        return _at_points(data, column, options)


def read_signal(
    source: Any,
    column: str | None = None,
    *,
    hold: bool = False,
    time_column: str | None = None,
    time_zero: Any = None,
    time_format: str | None = None,
    time_unit: str | None = None,
    time_zone: str | None = None,
    header_row: int | None = None,
) -> LoggedSignal:
    """A column of a logger's file or of a DataFrame, for a problem's `signals`.

    The table is read as `read_data` reads a logger's, with the same options, and `column` may be left out if it has
    one channel. `identify` and `calibrate` put the signal on the clock of their data. Its `rows` are (t, value),
    which are joined by straight lines; with `hold`, each value holds until the next.
    """
    options = TableOptions(time_column, time_zero, time_format, time_unit, time_zone, header_row)
    file = Source(source)
    try:
        return read_channel(file.logger_table(options), column, options)._replace(hold=hold)
    except InputError as error:  # a signal's options are keys of the problem file, not flags
        message = re.sub(r"--(time|header)-", r"\1_", str(error))
        raise InputError(f"{file.name}: {message}") from None


def _at_points(data: Source, column: str | None, options: TableOptions) -> Measurements:
    try:
        table = without_copies(data.table(header_row=options.header_row))
        table = titled(table, [*COORDINATES[: table.width - 1], "u"])
        if not coordinate_columns(table.titles) and len(table.titles) > 1 and data.frame is None and column is None:
            raise no_coordinates(table.titles)
    except InputError as error:
        raise (options.header_row is None and data.missing_option()) or error from None
    if data.suffix in VTK_SUFFIXES and table.width <= len(COORDINATES):
        raise InputError(
            "there are no scalars at the points. In ParaView, apply Cell Data to Point Data and save again."
        )
    table, column = comsol.one_expression(table, column)
    return read_point_table(table, column, options)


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
