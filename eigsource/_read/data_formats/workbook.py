"""A spreadsheet's sheet as tab-separated text, in which each line has the number of its row."""

import csv
import datetime
import io
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from eigsource._errors import InputError, warn
from eigsource._read.layout import Layout
from eigsource._read.tabular.headers import named_column
from eigsource._read.tabular.numerals import is_number

_SUFFIXES = (".xlsx", ".xlsm", ".xlsb", ".xls", ".ods")
_TOP_ROWS = 200  # searched for numbers, and for a title, to tell the data from the other sheets


class Sheet(NamedTuple):
    """The columns `durations` have become seconds."""

    name: str
    text: str
    durations: frozenset[int]


def is_workbook(path: Path) -> bool:
    """Some instruments give the suffix .xls to plain text."""
    if path.suffix.lower() not in _SUFFIXES:
        return False
    with path.open("rb") as handle:
        return handle.read(2) in (b"PK", b"\xd0\xcf")


def read_sheet(path: Path, layout: Layout, is_key: Callable[[str], bool]) -> Sheet:
    """The sheet that is stated, or else the first with numbers. One with a title that `is_key` knows comes first."""
    sheets = _sheets(path, layout.sheet)
    tops = {name: [str(cell) for row in rows[:_TOP_ROWS] for cell in row] for name, rows in sheets.items()}
    names = [name for name, cells in tops.items() if layout.sheet is not None or any(map(is_number, cells))]
    if not names:
        raise InputError("no sheet holds numbers. If they are formulas, save the sheet as CSV.")
    name = max(names, key=lambda name: any(is_key(cell.lstrip("%# ")) for cell in tops[name]))
    if others := [repr(other) for other in names if other != name]:
        warn(f"{path}: the sheet {name!r} is read, not {', '.join(others)}. To leave no doubt, give --sheet.")
    rows, text = sheets[name], io.StringIO()
    cells = ([_cell_text(cell, layout.decimal or ".") for cell in row] for row in rows)
    csv.writer(text, delimiter="\t", lineterminator="\n").writerows(cells)
    counts = Counter((index, type(cell)) for row in rows for index, cell in enumerate(row))
    durations = (index for index, _ in counts if counts[index, datetime.timedelta] > counts[index, float])
    return Sheet(name, text.getvalue() or "\n", frozenset(durations))


def _sheets(path: Path, wanted: str | int | None) -> dict[str, list[list[Any]]]:
    import python_calamine as calamine

    try:
        with path.open("rb") as handle:
            book = calamine.CalamineWorkbook.from_filelike(handle)
            names = [each.name for each in book.sheets_metadata if each.visible == calamine.SheetVisibleEnum.Visible]
            if wanted is not None:
                names = [book.sheet_names[named_column(book.sheet_names, str(wanted), "sheet")]]
            return {name: _from_first_filled_column(book.get_sheet_by_name(name)) for name in names}
    except calamine.CalamineError as error:
        raise InputError(f"this workbook cannot be read ({error}). Save its sheet as CSV.") from None


def _from_first_filled_column(sheet: Any) -> list[list[Any]]:
    top = sheet.start[0] if sheet.start else 0
    return [[] for _ in range(top)] + sheet.to_python(skip_empty_area=True)


def _cell_text(cell: Any, mark: str) -> str:
    if isinstance(cell, datetime.timedelta):
        cell = cell.total_seconds()
    if isinstance(cell, float):
        return repr(cell).removesuffix(".0").replace(".", mark)
    return " ".join(str(cell).split())
