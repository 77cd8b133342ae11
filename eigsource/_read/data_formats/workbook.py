"""A spreadsheet's sheet as tab-separated text, in which each line has the number of its row."""

import csv
import datetime
import io
from pathlib import Path
from typing import Any

from eigsource._errors import InputError, warn
from eigsource._read.tabular.headers import parse_header
from eigsource._read.tabular.numerals import is_number

_SUFFIXES = (".xlsx", ".xlsm", ".xlsb", ".xls", ".ods")
_TOP_ROWS = 200  # searched for numbers, and for a column x, to tell the data from the other sheets


def is_workbook(path: Path) -> bool:
    """Some instruments give the suffix .xls to plain text."""
    if path.suffix.lower() not in _SUFFIXES:
        return False
    with path.open("rb") as handle:
        return handle.read(2) in (b"PK", b"\xd0\xcf")


def workbook_text(path: Path) -> str:
    """The first sheet with numbers. One that has a column x comes before the others."""
    sheets = {name: rows for name, rows in _sheets(path).items() if any(map(_is_number, _top_cells(rows)))}
    sheets = {name: rows for name, rows in sheets.items() if any(map(_is_x, _top_cells(rows)))} or sheets
    if not sheets:
        raise InputError("no sheet holds numbers. If they are formulas, save the sheet as CSV.")
    name, *others = sheets
    if others:
        warn(f"{path}: the sheet {name!r} is read, not {', '.join(map(repr, others))}. To read another, move it first.")
    text = io.StringIO()
    csv.writer(text, delimiter="\t", lineterminator="\n").writerows(map(_cell_text, row) for row in sheets[name])
    return text.getvalue()


def _sheets(path: Path) -> dict[str, list[list[Any]]]:
    import python_calamine as calamine

    try:
        with path.open("rb") as handle:
            book = calamine.CalamineWorkbook.from_filelike(handle)
            visible = [
                sheet.name for sheet in book.sheets_metadata if sheet.visible == calamine.SheetVisibleEnum.Visible
            ]
            return {name: _from_first_filled_column(book.get_sheet_by_name(name)) for name in visible}
    except calamine.CalamineError as error:
        raise InputError(f"this workbook cannot be read ({error}). Save its sheet as CSV.") from None


def _from_first_filled_column(sheet: Any) -> list[list[Any]]:
    top = sheet.start[0] if sheet.start else 0
    return [[] for _ in range(top)] + sheet.to_python(skip_empty_area=True)


def _top_cells(rows: list[list[Any]]) -> list[Any]:
    return [cell for row in rows[:_TOP_ROWS] for cell in row]


def _is_number(cell: Any) -> bool:
    return is_number(str(cell))


def _is_x(cell: Any) -> bool:
    return isinstance(cell, str) and parse_header(cell.lstrip("%# ")).name == "x"


def _cell_text(cell: Any) -> str:
    if isinstance(cell, datetime.timedelta):
        return repr(cell.total_seconds())
    if isinstance(cell, float):
        return repr(cell).removesuffix(".0")
    return " ".join(str(cell).split())
