"""From a file or a DataFrame to a table or an image, by its suffix and its first lines."""

import dataclasses
from collections.abc import Callable
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from eigsource._errors import InputError
from eigsource._read.data_formats import abaqus, binary, comsol, labview, matrix, workbook
from eigsource._read.layouts.images import EXTENT_ADVICE, Image, as_image
from eigsource._read.table_options import TableOptions, refuse
from eigsource._read.tabular.columns import Columns, from_frame
from eigsource._read.tabular.delimited import read_mapped, read_table
from eigsource._read.tabular.headers import is_time, may_be_time, parse_header
from eigsource._read.tabular.heading import (
    MARGIN,
    Heading,
    at_first_numbers,
    find_heading,
    heading_on_line,
    no_header,
    top_lines,
)
from eigsource._read.tabular.stamps import is_clock
from eigsource._read.tabular.text_lines import TextLine
from eigsource._read.text import existing, read_head, read_text

VTK_SUFFIXES = (".vtk", ".vtu", ".vtp", ".vti", ".vtr", ".vts")
_TEXT = (".csv", ".tsv", ".txt", ".dat", ".log", ".lvm", ".mpt", ".mon")  # a file with another suffix is read in full
_MESHES = (".msh", ".xdmf")
_VARIABLES = (".mat", ".npz")
_TIFF = (".tif", ".tiff")
_BINARY = (".npy", ".parquet", *_VARIABLES, *_TIFF, *VTK_SUFFIXES, *_MESHES)
_MOST_UNTITLED = 4  # columns x, y, z and u; a wider matrix of numbers is an image or a logger's table
_PLACES_ADVICE = "Give the channels' places with --places FILE (places= in Python), a table of channel, x and y."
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


class Source:
    """A file or a DataFrame. `name` starts the messages about it."""

    def __init__(self, source: Any) -> None:
        self.frame = source if hasattr(source, "columns") else None
        self.path = Path() if self.frame is not None else existing(source)
        self.name = "the table" if self.frame is not None else str(self.path)
        self.suffix = self.path.suffix.lower()

    @cached_property
    def text(self) -> str:
        """Empty unless the source is text or a workbook."""
        if self.frame is not None or self.suffix in _BINARY:
            return ""
        for suffixes, description in _UNREADABLE.items():
            if self.suffix in suffixes:
                raise InputError(f"this is {description}")
        if workbook.is_workbook(self.path):
            return workbook.workbook_text(self.path)
        return read_text(self.path, "From a spreadsheet, save it as CSV.") or "\n"

    @property
    def head(self) -> str:
        """`text`, or only its first lines if it is long."""
        return self._long_head or self.text

    @cached_property
    def _long_head(self) -> str | None:
        return read_head(self.path) if self.suffix in _TEXT else None

    def table(self, key: str = "x", header_row: int | None = None) -> Columns:
        """The table under the header that has a column `key`, or else the one at the first numbers."""

        def heading_in(lines: list[TextLine]) -> Heading:
            heading = find_heading(lines, lambda title: parse_header(title).name == key, logger=False)
            if heading := heading or at_first_numbers(lines):
                return heading
            raise no_header(lines, f"a column {key}", "x,y,u" if key == "x" else "t,value")

        return self._table(heading_in, header_row, logger=False)

    def logger_table(self, options: TableOptions) -> Columns:
        """The table with a column of times."""
        named = None if options.time_column is None else parse_header(str(options.time_column)).name

        def is_key(title: str) -> bool:
            return may_be_time(title) if named is None else parse_header(title).name == named

        def heading_in(lines: list[TextLine]) -> Heading:
            if heading := labview.labview_heading(lines) or find_heading(lines, is_key, logger=True):
                return heading
            raise no_header(lines, f"a column {options.time_column or 'time'}", "time,TC1,TC2")

        return self._table(heading_in, options.header_row, logger=True)

    def image(self, variable: str | None, aspect: float) -> Image:
        if self.suffix in _VARIABLES:
            return as_image(binary.variable_matrix(binary.read_variables(self.path), variable))
        if variable is not None:
            raise InputError("an image has no columns to pick from. Leave out --column or --extent.")
        if self.text:
            return matrix.read_matrix(self.text, aspect)
        if self.suffix not in (".npy", *_TIFF):
            raise InputError(
                "--extent is for an image: a matrix in text, a workbook, .npy, .mat or TIFF. Leave it out."
            )
        return as_image(binary.read_npy(self.path) if self.suffix == ".npy" else binary.read_tiff(self.path))

    def missing_option(self) -> InputError | None:
        """If the source is an image or a logger's table, the error that names the option for its places."""
        if self.suffix in _TIFF:
            return InputError(f"this is an image. {EXTENT_ADVICE}")
        if not self.text or abaqus.is_report(self.text):
            return None
        lines = top_lines(self.text)
        if comsol.comsol_heading(lines) or find_heading(lines, lambda t: parse_header(t).name == "x", logger=False):
            return None
        if heading := labview.labview_heading(lines) or find_heading(lines, is_time, logger=True):
            titles, row = heading.titles, heading.first.fields(heading.separator)
            timed = len(titles) > 1 and any(map(is_time, titles)) and not any(map(is_clock, titles))  # not "Time,10:00"
            if any(map(is_clock, row)) and not titles:
                return InputError(f"this looks like a logger's table without a header. {_PLACES_ADVICE}")
            if timed or (all(titles) and len(titles) == len(row)):
                return no_coordinates(titles)
        shape = matrix.matrix_shape(self.text, wider_than=_MOST_UNTITLED)
        return None if shape is None else _no_extent(*shape)

    def _table(self, find: Callable[[list[TextLine]], Heading], header_row: int | None, *, logger: bool) -> Columns:
        def heading_in(text: str) -> Heading:
            lines = top_lines(text, MARGIN + (header_row or 0))
            if header_row is None:
                return (comsol.comsol_heading(lines) or find(lines))._replace(may_have_footer=logger)
            return heading_on_line(lines, header_row)._replace(may_have_footer=logger)

        if not self.head:
            refuse("a table that is not text", header_row=header_row)
            table = self._binary_table(any_width=logger)
        elif abaqus.is_report(self.head):
            table = abaqus.read_report(self.text)
        else:
            mappable = self._long_head and (header_row or 0) < MARGIN
            mapped = read_mapped(self.path, heading_in(self.head)) if mappable else None
            table = mapped or read_table(self.text, heading_in(self.text))
        return dataclasses.replace(table, file="" if self.frame is not None else str(self.path.resolve()))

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


def _array_table(array: np.ndarray, any_width: bool) -> Columns:
    rows = array[:, None] if array.ndim == 1 else array if array.ndim == 2 else as_image(array).pixels
    if rows.shape[1] > _MOST_UNTITLED and not any_width:
        raise _no_extent(*rows.shape)
    return Columns([], rows.shape[1], lambda columns, _=(): rows[:, columns], rows.T.__getitem__, lambda _: True)


def _no_extent(rows: int, columns: int) -> InputError:
    return InputError(
        f"this looks like an image of {rows} rows and {columns} columns, with no coordinates. {EXTENT_ADVICE} "
        "If it is a table, give it a header such as x,y,u."
    )


def no_coordinates(titles: list[str]) -> InputError:
    """The error for a table with no column x."""
    remedy = "Name the coordinates x, y and z, or give --places if the columns are a logger's channels."
    if any(map(is_time, titles)):
        remedy = f"This looks like a logger's table. {_PLACES_ADVICE}"
    return InputError(f"there is no column x, only: {', '.join(titles)}. {remedy}")
