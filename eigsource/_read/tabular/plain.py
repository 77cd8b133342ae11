"""The fast path for long tables: Arrow splits the lines and converts the numbers.

It takes only what leaves no doubt, and hands the rest to the careful readers in `delimited` and `numerals`.
So it has no messages of its own, and cannot differ from them.
"""

import functools
from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from eigsource._read.tabular.columns import NUMERIC_TRIAL, Columns, to_numpy
from eigsource._read.tabular.delimited import filled_width
from eigsource._read.tabular.heading import Heading
from eigsource._read.tabular.numerals import MISSING, is_number, read_numbers

# A first cell that may start a comment or an empty row.
_DOUBTFUL_START = r"^ *(?:$|[#%/!,;|\"]|[^ -~])"
_MISSING = f"^(?:{'|'.join(sorted(MISSING))})$"


def read_plain(text: str, heading: Heading) -> Columns | None:
    """The table, if each line from the first row on is a row with the same number of fields, or is empty."""
    body = text[heading.first.start :].encode()
    first_row = heading.first.fields(heading.separator)
    width = len(heading.titles or first_row)
    cells = _split(body, heading.separator, len(first_row))
    if cells is None or len(cells) < width or not _split_alike(cells, body, heading.separator):
        return None
    floats = functools.cache(lambda column: _floats(cells[column]))
    leading = floats(0) if is_number(first_row[0]) and not any(map(is_number, heading.titles[:1])) else None
    all_start_with_numbers = leading is not None and not np.isnan(leading).any()
    if not all_start_with_numbers and not _only_data(cells[0], heading.titles):
        return None
    if any(_any_match(surplus, ".") for surplus in cells[width:]):
        return None
    lines = heading.first.number + _filled(body, len(cells[0]))
    if len(lines) != len(cells[0]):  # a quote that spans lines
        return None

    def texts(column: int) -> pa.ChunkedArray:
        return pc.utf8_trim_whitespace(cells[column])

    def numbers(columns: Sequence[int]) -> np.ndarray:
        values = [floats(column) for column in columns]
        if heading.separator == ";" and any(each is None for each in values):
            values = _with_decimal_commas([cells[column] for column in columns])
        converted = [each for each in values if each is not None]
        if len(converted) == len(columns):
            return np.column_stack(converted)
        rows = zip(*(cells[column].to_pylist() for column in columns), strict=True)
        return read_numbers([cell.strip() for row in rows for cell in row], lines, heading.separator)

    def is_numeric(column: int) -> bool:
        return any(is_number(cell) for cell in cells[column][:NUMERIC_TRIAL].to_pylist())

    return Columns(heading.titles, filled_width(heading.titles or first_row), numbers, texts, is_numeric, lines)


def _split(body: bytes, separator: str, width: int) -> list[pa.ChunkedArray] | None:
    """The columns as text; None if a line has another number of fields."""
    names = [str(column) for column in range(width)]
    try:
        table = pyarrow.csv.read_csv(
            pa.py_buffer(body),
            pyarrow.csv.ReadOptions(column_names=names),
            pyarrow.csv.ParseOptions(delimiter=separator),
            pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string()), check_utf8=False),
        )
    except pa.ArrowInvalid:
        return None
    return list(table.columns)


def _split_alike(cells: list[pa.ChunkedArray], body: bytes, separator: str) -> bool:
    """Whether Python would find the same fields. It differs about odd quotes, and takes a run of spaces as one."""
    if separator == " ":
        return not any(_any_match(column, r"^$|[^!#-~]") for column in cells)
    return b'"' not in body or not any(_contains(column, '"') for column in cells)


def _only_data(first_column: pa.ChunkedArray, titles: list[str]) -> bool:
    """Whether no row can be a comment, empty, or the header again."""
    if titles and titles[0] and _contains(first_column, titles[0]):
        return False
    return not _any_match(first_column, _DOUBTFUL_START)


def _contains(cells: pa.ChunkedArray, text: str) -> bool:
    return bool(pc.any(pc.match_substring(cells, text)).as_py())


def _any_match(cells: pa.Array | pa.ChunkedArray, pattern: str) -> bool:
    return bool(pc.any(pc.match_substring_regex(cells, pattern)).as_py())


def _filled(body: bytes, rows: int) -> np.ndarray:
    """Which lines, counted from 0, are not empty."""
    if body.count(b"\n") + (not body.endswith(b"\n")) == rows:
        return np.arange(rows)
    ends = np.append(np.flatnonzero(np.frombuffer(body, np.uint8) == ord("\n")), len(body))
    return np.flatnonzero(np.diff(ends, prepend=-1) > 1)


def _with_decimal_commas(columns: list[pa.ChunkedArray]) -> list[np.ndarray | None]:
    """The columns as numbers, unless a decimal point leaves a doubt about the commas."""
    if any(_contains(column, ".") for column in columns):
        return [None]
    return [_floats(pc.replace_substring(column, ",", ".")) for column in columns]


def _floats(cells: pa.ChunkedArray) -> np.ndarray | None:
    """The cells as numbers, if each is missing or has at most a decimal point."""
    if (values := _cast(cells)) is not None:
        return values
    trimmed = pc.ascii_trim_whitespace(cells)
    if (values := _cast(trimmed)) is not None:
        return values
    present = pc.invert(pc.match_substring_regex(pc.ascii_lower(trimmed), _MISSING))
    if (numbers := _cast(trimmed.filter(present))) is None:
        return None
    values = np.full(len(cells), np.nan)
    values[to_numpy(present, bool)] = numbers
    return values


def _cast(cells: pa.ChunkedArray) -> np.ndarray | None:
    """The cells as finite numbers, if all are."""
    try:
        cells[:NUMERIC_TRIAL].cast(pa.float64())  # a cast that fails goes on to the end, and is slow about it
        values = to_numpy(cells, np.float64)
    except pa.ArrowInvalid:
        return None
    return values if np.isfinite(values).all() else None
