"""Measurements, points and samples, from any of the formats that can hold them."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from eigsource._errors import InputError, warn
from eigsource._files.columns import Columns, from_arrays
from eigsource._files.delimited import read_table
from eigsource._files.headers import coordinate_columns, find_time, named_column, parse_header, value_columns
from eigsource._files.text import existing, naming, read_text
from eigsource._files.times import Timing, timing
from eigsource._fit.measurements import Measurements
from eigsource._problem.values import COORDINATES, as_array

_MESH_SUFFIXES = (".vtu", ".vtk", ".msh", ".xdmf")


def read_data(
    source: Any, column: str | None = None, *, time_column: str | None = None, time_zero: Any = None
) -> Measurements:
    """Measurements from a file (CSV, TSV, Parquet, .npy or VTU) or from a pandas DataFrame.

    The columns are x[, y[, z]], the value and, optionally, sigma and the time. `column` names the value if
    there is more than one candidate. A column t or time gives each value's time if some point appears at two
    times; `time_column` names one that does in any case. `time_zero` is that column's reading at t = 0.
    """
    with naming("the table" if hasattr(source, "columns") else existing(source)):
        table = _columns(source, "x")
        titles = table.titles or _assumed(table, [*COORDINATES[: table.width - 1], "u"])
        coordinates = coordinate_columns(titles)
        if not coordinates and len(titles) > 1 and not hasattr(source, "columns") and column is None:
            raise InputError(f"there is no column x, only: {', '.join(titles)}. Name the coordinates x, y and z.")
        time = find_time(titles) if time_column is None else named_column(titles, time_column)
        value, sigma = value_columns(titles, column, table.is_numeric, time)
        numbers = table.numbers([*coordinates, value] if sigma is None else [*coordinates, value, sigma])
        d = len(coordinates)
        points = table.complete(numbers[:, :d], "a coordinate")
        when = Timing()
        if time is not None and time != value:
            when = timing(table, time, points, named=time_column is not None, zero=time_zero)
        elif time_column is not None or time_zero is not None:
            raise InputError("there is no column of times beside the values. Name it with --time-column.")
        sigmas = None if sigma is None else numbers[:, -1]
        return Measurements(
            points if d else None, numbers[:, d], sigmas, when.times, _lines=table.lines, _stamps=when.stamps
        )


def read_points(path: str | os.PathLike[str]) -> np.ndarray:
    """The coordinates in a file; other columns are ignored."""
    with naming(existing(path)):
        table = _columns(path, "x")
        coordinates = coordinate_columns(table.titles or _assumed(table, COORDINATES[: table.width]))
        if not coordinates:
            raise InputError("there is no column x. Name the coordinates x, y and z.")
        return table.complete(table.numbers(coordinates), "a coordinate")


def read_samples(path: Path) -> np.ndarray:
    """Rows (t, value) from a file of two columns."""
    with naming(existing(path)):
        table = _columns(path, "t")
        if table.width != 2:
            raise InputError(f"samples need two columns, t and the value, not {table.width}.")
        swapped = bool(table.titles) and parse_header(table.titles[1]).name in ("t", "time")
        return table.complete(table.numbers([1, 0] if swapped else [0, 1]), "a number")


def _assumed(table: Columns, titles: Sequence[str]) -> list[str]:
    if len(titles) != table.width:
        raise InputError(f"{table.width} columns without a header are too many to tell apart. Name them.")
    if table.lines is not None and table.width > 1:
        warn(f"the table has no header, so its columns are taken as {', '.join(titles)}.")
    return list(titles)


def _columns(source: Any, key: str) -> Columns:
    if hasattr(source, "columns"):
        return from_arrays([(str(name), source.iloc[:, i]) for i, name in enumerate(source.columns)])
    path = Path(source)
    suffix = path.suffix.lower()
    if suffix == ".npy":
        array = _load_npy(path)
        return Columns([], array.shape[1], lambda columns: array[:, columns], lambda _: True)
    if suffix == ".parquet":
        return _columns(_load_parquet(path), key)
    if suffix in _MESH_SUFFIXES:
        from eigsource._files.meshes import read_with_meshio

        mesh = read_with_meshio(path)
        scalars = [(name, v.ravel()) for name, v in mesh.point_data.items() if v.size == len(mesh.points)]
        return from_arrays([*zip(COORDINATES, mesh.points.T, strict=False), *scalars])
    table = read_table(read_text(path), key)
    width = len(_trimmed(table.titles or table.rows[0]))
    return Columns(table.titles, width, table.numbers, table.is_numeric, table.lines)


def _trimmed(row: list[str]) -> list[str]:
    return row[: max(index for index, cell in enumerate(row) if cell) + 1]


def _load_npy(path: Path) -> np.ndarray:
    try:
        # Mapped, so that a header which promises more than the file holds allocates nothing.
        array = np.lib.format.open_memmap(path, mode="r")
    except Exception as error:  # numpy's header parser raises many kinds
        raise InputError(f"this is not a .npy file of numbers ({error}). Save it with numpy.save.") from None
    if array.ndim not in (1, 2) or array.size == 0 or array.dtype.kind not in "iuf":
        raise InputError(
            f"the array must be a list or table of real numbers, not {array.dtype} of shape {array.shape}."
        )
    return as_array(np.asarray(array).reshape(len(array), -1), "the array", gaps=True)


def _load_parquet(path: Path) -> Any:
    import pyarrow as pa
    import pyarrow.parquet as pq

    try:
        return pq.read_table(path).to_pandas()
    except pa.ArrowException as error:
        raise InputError(f"this is not a Parquet file ({error}).") from None
