"""From a file or a DataFrame to a table or an image, by its suffix and its first lines."""

import contextlib
import dataclasses
import os
from collections.abc import Callable
from functools import cached_property
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from eigsource._errors import InputError
from eigsource._read.data_formats import abaqus, binary, comsol, matrix, workbook
from eigsource._read.layout import Layout
from eigsource._read.layouts.images import EXTENT_ADVICE, Image, as_image
from eigsource._read.tabular.columns import Columns, from_frame
from eigsource._read.tabular.delimited import read_mapped, read_table
from eigsource._read.tabular.headers import is_time
from eigsource._read.tabular.heading import Heading, Sought
from eigsource._read.tabular.table_start import find_heading
from eigsource._read.tabular.text_lines import MARGIN, top_lines
from eigsource._read.text import existing, read_head, read_text

VTK_SUFFIXES = (".vtk", ".vtu", ".vtp", ".vti", ".vtr", ".vts")
_TEXT = (".csv", ".tsv", ".txt", ".dat", ".log", ".lvm", ".mpt", ".mon")  # a file with another suffix is read in full
_MESHES = (".msh", ".xdmf")
_VARIABLES = (".mat", ".npz")
_TIFF = (".tif", ".tiff")
_BINARY = (".npy", ".parquet", *_VARIABLES, *_TIFF, *VTK_SUFFIXES, *_MESHES)
_MOST_UNTITLED = 4  # columns x, y, z and u; a wider matrix of numbers is an image or a logger's table
_FROM_PARAVIEW = "Open it in ParaView, and use Save Data to write CSV or VTU."
_UNREADABLE = {
    (".png", ".jpg", ".jpeg", ".bmp", ".gif"): "an image in colours or greys. Export its temperatures as CSV or TIFF.",
    (".seq", ".csq", ".is2", ".irb", ".ravi"): "a thermal camera's own file. Export a frame's temperatures as CSV.",
    (".pvd", ".pvtu", ".pvtp", ".pvti", ".vtm"): f"a VTK file that only lists others. {_FROM_PARAVIEW}",
    (".h5", ".hdf5", ".vtkhdf", ".nc"): "an HDF5 or NetCDF file. Write x, y and u to CSV, for example with xarray.",
    (".e", ".exo", ".cgns", ".case"): f"an Exodus, CGNS or EnSight result. {_FROM_PARAVIEW}",
    (".mph",): "a COMSOL model. Under Results, export Data in the spreadsheet format.",
    (".odb",): "an Abaqus database. Write a field output report of COORD and the temperature.",
    (".tdms", ".hobo"): "a logger's own file. Export it as CSV with the logger's program.",
    (".pkl", ".pickle"): "a pickle, which could run code. Save the table as Parquet or CSV.",
}


class Frame(Protocol):
    """A pandas DataFrame."""

    @property
    def columns(self) -> Any: ...


Tabular = str | os.PathLike[str] | Frame


class Source:
    """A file or a DataFrame, and the `layout` that is stated for it. `name` starts the messages about it.

    Of a workbook's sheets, one with a title that `prefers` knows comes first.
    """

    def __init__(self, source: Tabular, layout: Layout, prefers: Callable[[str], bool] = lambda _: False) -> None:
        self.frame = source if hasattr(source, "columns") else None
        self.path = Path() if self.frame is not None else existing(source)  # type: ignore[arg-type]
        self.name = "the table" if self.frame is not None else str(self.path)
        self.suffix = self.path.suffix.lower()
        self.layout, self._prefers = layout, prefers

    @cached_property
    def sheet(self) -> workbook.Sheet | None:
        if workbook.is_workbook(self.path):
            return workbook.read_sheet(self.path, self.layout, self._prefers)
        self.layout.refuse("a file that is no workbook", "sheet")
        return None

    @cached_property
    def text(self) -> str:
        """Empty unless the source is text or a workbook."""
        if self.frame is not None or self.suffix in _BINARY:
            self.layout.refuse("data that are not text", "sheet", "separator", "decimal", "header_row")
            return ""
        for suffixes, description in _UNREADABLE.items():
            if self.suffix in suffixes:
                raise InputError(f"this is {description}")
        return self.sheet.text if self.sheet else read_text(self.path, "From a spreadsheet, save it as CSV.") or "\n"

    @property
    def head(self) -> str:
        """`text`, or only its first lines if it is long."""
        return self._long_head or self.text

    @cached_property
    def _long_head(self) -> str | None:
        return read_head(self.path) if self.suffix in _TEXT and self._lines_above < MARGIN and not self.sheet else None

    @property
    def _lines_above(self) -> int:
        return self.layout.rows[0] if self.layout.rows else self.layout.header_row or 0

    def table(self, sought: Sought) -> Columns:
        if not self.head:
            table = self._binary_table(any_width=sought.kind == "logger" or self.layout.coordinates is not None)
            table = table.take(_stated(len(table.cells(0)), self.layout.rows)) if self.layout.rows else table
        elif abaqus.is_report(self.head):
            self.layout.refuse("an Abaqus report", "separator", "decimal", "header_row", "rows")
            table = dataclasses.replace(abaqus.read_report(self.text), marks=set())
        else:
            heading = self._heading(sought)
            table = (self._long_head and read_mapped(self.path, heading)) or read_table(self.text, heading)
        if self.head and self.sheet:
            found = dataclasses.replace(table.found, sheet=self.sheet.name)
            table = dataclasses.replace(table, found=found, durations=self.sheet.durations)
        return dataclasses.replace(table, file="" if self.frame is not None else str(self.path.resolve()))

    def _heading(self, sought: Sought) -> Heading:
        layout = self.layout
        comsol.check_format(self.head)
        heading = find_heading(top_lines(self.head, MARGIN + self._lines_above), layout, sought)
        return heading._replace(last=layout.rows and layout.rows[1], decimal=layout.decimal, sought=sought)

    def image(self, aspect: float) -> tuple[Image, Layout]:
        layout = self.layout
        if self.suffix not in _VARIABLES:
            layout.refuse("an image that is no variable of a .mat or .npz file", "column")
        if self.text:
            image, found = matrix.read_matrix(self.text, layout, aspect)
            return image, found.completed(sheet=self.sheet and self.sheet.name)
        if self.suffix in _VARIABLES:
            array = binary.variable_matrix(binary.read_variables(self.path), layout.column)
        elif self.suffix in (".npy", *_TIFF):
            array = binary.read_npy(self.path) if self.suffix == ".npy" else binary.read_tiff(self.path)
        else:
            raise InputError("--extent is for a matrix in text, a workbook, .npy, .mat or TIFF. Leave it out.")
        pixels = as_image(array).pixels
        return Image(pixels[np.ix_(*map(_stated, pixels.shape, (layout.rows, layout.pixel_columns)))]), layout

    def check_no_image(self, sought: Sought) -> None:
        """Name the option that an image lacks, since it cannot be read as a table."""
        if self.suffix in _TIFF:
            raise InputError(f"this is an image. {EXTENT_ADVICE}")
        if not self.text or abaqus.is_report(self.text) or self.layout.entries():
            return
        with contextlib.suppress(InputError):
            if any(sought.is_key(title) or is_time(title) for title in self._heading(sought).titles):
                return
        if shape := matrix.matrix_shape(self.text, wider_than=_MOST_UNTITLED):
            raise _no_extent(*shape)

    def _binary_table(self, any_width: bool) -> Columns:
        if self.frame is not None:
            return from_frame(self.frame)
        if self.suffix == ".parquet":
            return binary.read_parquet(self.path)
        if self.suffix in _VARIABLES:
            return binary.variable_columns(binary.read_variables(self.path))
        if self.suffix in _MESHES:
            return binary.read_mesh_data(self.path)
        if self.suffix in VTK_SUFFIXES:
            from eigsource._read.data_formats.vtk import read_vtk

            return read_vtk(self.path)
        if self.suffix in _TIFF:
            raise InputError("this is an image, not a table. Give a table such as CSV.")
        return _array_table(binary.read_npy(self.path), any_width)


def _stated(count: int, span: tuple[int, int | None] | None) -> np.ndarray:
    """Those of so many rows or columns that lie in the span."""
    first, last = span or (1, None)
    if first > count:
        raise InputError(f"there are only {count:,} rows or columns, so the first cannot be number {first:,}.")
    return np.arange(count)[first - 1 : last]


def _array_table(array: np.ndarray, any_width: bool) -> Columns:
    rows = array[:, None] if array.ndim == 1 else array if array.ndim == 2 else as_image(array).pixels
    if rows.shape[1] > _MOST_UNTITLED and not any_width:
        raise _no_extent(*rows.shape)
    return Columns([], rows.shape[1], lambda columns, _=(): rows[:, columns], rows.T.__getitem__, lambda _: True)


def _no_extent(rows: int, columns: int) -> InputError:
    return InputError(
        f"this looks like an image of {rows} rows and {columns} columns, with no coordinates. {EXTENT_ADVICE} "
        "If it is a table, give --coordinates and --column."
    )
