"""Measurements, points and samples, from any of the formats that can hold them."""

import contextlib
import datetime
import json
import os
import re
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path

import numpy as np
import pyarrow as pa

from eigsource._errors import EigsourceWarning, InputError, warn
from eigsource._fit.data.measurements import Measurements
from eigsource._fit.data.placement import BOTH_PLACES
from eigsource._read.data_formats import comsol, openfoam
from eigsource._read.layout import Layout, stated_layout
from eigsource._read.layouts.clocks import with_titles
from eigsource._read.layouts.column_kinds import holds_clocks
from eigsource._read.layouts.images import as_extent, as_plane, placed_image
from eigsource._read.layouts.loggers import read_channel, read_logger
from eigsource._read.layouts.long_table import find_sensors, read_long_signal, read_long_table
from eigsource._read.layouts.named import as_names, has_times, read_untimed
from eigsource._read.layouts.places import Places, read_places
from eigsource._read.layouts.point_table import read_point_table, titled, without_copies
from eigsource._read.sources import VTK_SUFFIXES, Source, Tabular
from eigsource._read.tabular.headers import coordinate_columns, is_time, may_be_time, parse_header
from eigsource._read.tabular.heading import Sought
from eigsource._read.text import naming
from eigsource._values.origin import LoggedSignal
from eigsource._values.values import COORDINATES

_NOT_FOR_SIGNALS = ("column", "coordinates", "pixel_columns")
# The keys of a signal in a problem file that go to `read_signal`.
SIGNAL_OPTIONS = ("hold", *(name for name in vars(Layout()) if name not in _NOT_FOR_SIGNALS))
_PLACES_ADVICE = (
    "Give the channels' places with --places FILE (places= in Python), a table of channel, x and y, or state them "
    "under [sensors] (sensors=problem.sensors in Python)."
)

Names = str | int | Sequence[str | int]
Span = str | tuple[int, int | None] | Sequence[int]
Moment = float | str | datetime.date | datetime.time | np.datetime64


def read_data(
    source: Tabular,
    column: str | int | None = None,
    *,
    sheet: str | int | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    header_row: int | None = None,
    rows: Span | None = None,
    coordinates: Names | None = None,
    sensor_column: str | int | None = None,
    time_column: Names | None = None,
    time_zero: Moment | None = None,
    time_format: str | None = None,
    time_unit: str | None = None,
    time_zone: str | None = None,
    places: Tabular | None = None,
    extent: str | Sequence[float] | None = None,
    plane: str | None = None,
    pixel_columns: Span | None = None,
    sensors: Iterable[str] | None = None,
) -> Measurements:
    """Measurements from a file (text, a workbook, Parquet, .npy, .mat, TIFF or VTK) or a pandas DataFrame.

    A table has the columns x[, y[, z]], the value and, optionally, sigma and the time. What the options leave open is
    guessed, and where a file could be read in two ways the message names the one to give. Lines, columns and sheets
    count from 1, and a column or a sheet is named by its title or its number.
        sheet: that of a workbook.
        separator: the sign between the fields, or "tab" or "space".
        decimal: the decimal mark, "." or ",". The other sign then separates thousands.
        header_row: the line that has the titles; 0 if there is none.
        rows: the first and the last line of data.
        coordinates: the columns of x, y and z.
        column: the column of values.
        sensor_column: the column of the sensors' names, in a table with `places` and a row for each reading.
        time_column: the column of times, or one for each group of a logger's channels.
        time_zero: what that column reads at t = 0, as a number or a clock time. Earlier rows are skipped.
        time_format: that of clock times, in the codes of strptime, such as "%d/%m/%Y %H:%M".
        time_unit: that of times that are numbers: "ns", "us", "ms", "s", "min", "h" or "d". They become seconds.
        time_zone: that of a clock whose rows name none, such as "Europe/Berlin", "UTC" or "+01:00".

    places: the source is a logger's table, and this file or DataFrame has a row for each channel: its title and
        x[, y[, z]].
    sensors: or else its titles name the problem's sensors, and this is `problem.sensors`. Other columns are left out.
    extent: the source is an image with the outer edges (X0, X1, Y0, Y1), and its first row is at Y1.
    plane: the image lies in this plane of a 3D mesh, such as "z=0". The extent is in the other two coordinates.
    pixel_columns: the first and the last column of an image's pixels.
    """
    return read_with_layout(**locals())[0]


def read_signal(
    source: Tabular,
    column: str | int | None = None,
    *,
    hold: bool = False,
    sheet: str | int | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    header_row: int | None = None,
    rows: Span | None = None,
    sensor_column: str | int | None = None,
    time_column: Names | None = None,
    time_zero: Moment | None = None,
    time_format: str | None = None,
    time_unit: str | None = None,
    time_zone: str | None = None,
) -> LoggedSignal:
    """A channel of a logger's file or of a DataFrame, for a problem's `signals`.

    The table is read as `read_data` reads a logger's, with the same options. `column` is the channel's title, and may
    be left out if there is only one. `identify` and `calibrate` put the signal on the clock of their data. Its `rows`
    are (t, value), which are joined by straight lines; with `hold`, each value holds until the next.
    """
    options = {name: value for name, value in locals().items() if name not in ("source", "hold")}
    file = Source(source, stated_layout(**options))
    with _in_keys(file.name):
        is_wanted = _named([] if column is None else [str(column)])
        table = file.table(_logger(file.layout, is_wanted))
        sensor = find_sensors(table, file.layout, [[str(column or "")]], is_wanted)
        if sensor is None:
            signal, layout = read_channel(table, file.layout)
        else:
            signal, layout = read_long_signal(with_titles(table, file.layout), sensor, file.layout)
    keys = (
        f"{name} = {json.dumps(value, ensure_ascii=False, default=str)}" for name, value in layout.options().items()
    )
    return signal._replace(hold=hold, notes=(*signal.notes, f"layout: {', '.join(keys)}"))


@contextlib.contextmanager
def _in_keys(name: str) -> Iterator[None]:
    """A signal's options are its own keys in the problem file, so its messages must not name the data's flags."""

    def worded(message: object) -> str:
        text = re.sub(r"(--[a-z-]+) (?=\d)", r"\1 = ", str(message).removeprefix(f"{name}: "))
        return f"the signal in {name}: " + re.sub(r"--([a-z][a-z-]+)", lambda flag: flag[1].replace("-", "_"), text)

    with warnings.catch_warnings(record=True, action="always", category=EigsourceWarning) as caught:
        try:
            yield
        except InputError as error:
            raise InputError(worded(error)) from None
    for each in caught:
        warn(worded(each.message))


def read_with_layout(
    source: Tabular,
    places: Tabular | None = None,
    extent: str | Sequence[float] | None = None,
    plane: str | None = None,
    sensors: Iterable[str] | None = None,
    **options: object,
) -> tuple[Measurements, Layout]:
    """What `read_data` gives, and the layout by which it was read."""
    layout = stated_layout(**options)
    if sensors is not None:
        if places is not None:
            raise InputError(BOTH_PLACES)
        if extent is not None or plane is not None:
            raise InputError(
                "an image has no columns for the problem's [sensors]. Remove them, or give a logger's file."
            )
        layout.refuse("[sensors]", "coordinates", "column", "pixel_columns")
        return _at_places(Source(source, layout), as_names(sensors))
    if extent is not None:
        if places is not None:
            raise InputError("places has no meaning with extent. Leave out --places.")
        layout.refuse("extent", "time_", "header_row", "coordinates", "sensor_column")
        data = Source(source, layout)
        with naming(data.name):
            edges = as_extent(extent)
            image, layout = data.image(edges.aspect)
            return placed_image(image, edges, None if plane is None else as_plane(plane)), layout
    if plane is not None:
        raise InputError("--plane places an image, so it needs --extent. A table of points has a column z instead.")
    layout.refuse("a table, which has no --extent", "pixel_columns")
    if places is not None:
        layout.refuse("places", "coordinates")
        return _at_places(Source(source, layout), places_in(places))
    layout.refuse("a table that has no --places", "sensor_column")
    sought = _points(layout)
    data = Source(source, layout, sought.is_key)
    with naming(data.name):
        if openfoam.is_probes(data.head):
            layout.refuse("OpenFOAM's probes", "column", "header_row", "separator", "decimal", "coordinates")
            return read_logger(*openfoam.read_probes(data.text, layout), layout.completed(time_zero=0))
        return _at_points(data, sought)


def _named(names: Sequence[str]) -> Callable[[str], bool]:
    """Whether a title is one of these, in any case and unit."""
    wanted = {parse_header(each).name for name in names for each in (name, *name.split(","))}
    return lambda title: parse_header(title).name in wanted


def _points(layout: Layout) -> Sought:
    return Sought("points", _named(layout.coordinates or ["x"]), f"a column {(layout.coordinates or 'x')[0]}")


def _logger(layout: Layout, is_expected: Callable[[str], bool]) -> Sought:
    is_key = may_be_time if layout.time_column is None else _named(layout.time_column)
    return Sought("logger", is_key, f"a column {(layout.time_column or ['time'])[0]}", is_expected)


def places_in(source: Tabular) -> Places:
    sought = _points(Layout())._replace(kind="places")
    sensors = Source(source, Layout(), sought.is_key)
    with naming("the places" if sensors.frame is not None else sensors.name):
        table = sensors.table(sought)
        return read_places(titled(table, COORDINATES[: table.width], Layout()))


def _at_places(data: Source, places: Places) -> tuple[Measurements, Layout]:
    layout = data.layout
    with naming(data.name):
        table = data.table(_logger(layout, places.spell))
        sensor = find_sensors(table, layout, list(places.names.values()), places.spell)
        if sensor is None and places.are_sensors and not has_times(table, places, layout):
            found = read_untimed(table, places, layout)
        elif sensor is None:
            found = read_logger(table, places, layout)
        else:
            found = read_long_table(with_titles(table, layout), sensor, places, layout)
    del table
    pa.default_memory_pool().release_unused()  # Arrow would keep a long table's memory from the fit
    return found


def _at_points(data: Source, sought: Sought) -> tuple[Measurements, Layout]:
    layout = data.layout
    try:
        table = without_copies(data.table(sought))
        if not table.titles and layout.coordinates is None and any(holds_clocks(table, c) for c in range(table.width)):
            raise InputError(f"this looks like a logger's table without a header. {_PLACES_ADVICE}")
        table = titled(table, [*COORDINATES[: table.width - 1], "u"], layout)
        placeless = not coordinate_columns(table.titles, layout.coordinates)
        if placeless and len(table.titles) > 1 and data.frame is None and layout.column is None:
            remedy = "Name the coordinates with --coordinates, or give --places if the columns are a logger's channels."
            if any(map(is_time, table.titles)):
                remedy = f"This looks like a logger's table. {_PLACES_ADVICE} Or else give --coordinates."
            raise InputError(f"there is no column x, only: {', '.join(table.titles)}. {remedy}")
    except InputError:
        data.check_no_image(sought)
        raise
    if data.suffix in VTK_SUFFIXES and table.width <= len(COORDINATES):
        raise InputError(
            "there are no scalars at the points. In ParaView, apply Cell Data to Point Data and save again."
        )
    return read_point_table(*comsol.one_expression(table, layout), layout)


def read_points(path: str | os.PathLike[str]) -> np.ndarray:
    """The coordinates in a file; other columns are ignored."""
    sought = _points(Layout())
    source = Source(path, Layout(), sought.is_key)
    with naming(source.name):
        table = without_copies(source.table(sought))
        coordinates = coordinate_columns(titled(table, COORDINATES[: table.width], Layout()).titles)
        if not coordinates:
            raise InputError("there is no column x. Name the coordinates x, y and z.")
        return table.complete(table.numbers(coordinates), "a coordinate")


def read_samples(path: Path) -> np.ndarray:
    """Rows (t, value) from a file of two columns."""
    source = Source(path, Layout())
    with naming(source.name):
        table = source.table(Sought("points", _named(["t"]), "a column t"))
        if table.width != 2:
            raise InputError(f"samples need two columns, t and the value, not {table.width}.")
        swapped = bool(table.titles) and parse_header(table.titles[1]).name in ("t", "time")
        return table.complete(table.numbers([1, 0] if swapped else [0, 1]), "a number")
