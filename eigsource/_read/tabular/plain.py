"""The fast path for long tables: Arrow splits the lines and converts the numbers.

It takes only what leaves no doubt, and hands the rest to the careful readers in `delimited` and `numerals`.
So it has no messages of its own, and cannot differ from them.
"""

import functools
import mmap
from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.csv

from eigsource._read.tabular.columns import NUMERIC_TRIAL, Columns, to_numpy
from eigsource._read.tabular.heading import Heading
from eigsource._read.tabular.numerals import MISSING, PLAIN_NUMBER, Dialect, is_number, read_numbers
from eigsource._read.tabular.text_lines import filled_width, line_starts

# A first cell that may start a comment or an empty row.
_DOUBTFUL_START = r"^ *(?:$|[#%/!,;|\"]|[^ -~])"
_MISSING = f"^(?:{'|'.join(sorted(MISSING))})$"
_BLOCK = 2**14  # rows that are copied at a time, so that they stay in the cache


def read_plain(raw: bytes | mmap.mmap, rows: slice, heading: Heading) -> Columns | None:
    """The table in these bytes of UTF-8, if each line is a row with the same number of fields, or is empty."""
    body, separator = pa.py_buffer(raw)[rows], heading.separator
    first_row = heading.first.fields(separator)
    width = len(heading.titles or first_row)
    every = range(len(first_row))
    typed = [column for column in every[:width] if PLAIN_NUMBER.fullmatch(first_row[column])]
    dialect = Dialect.of(separator, heading.decimal)
    mark = heading.decimal or ("," if separator == ";" and not any("." in first_row[i] for i in typed) else ".")
    has_nan_with_payload = raw.find(b"(", rows.start, rows.stop) >= 0  # Arrow takes nan(1) for a number
    cells = None if has_nan_with_payload else _split(body, separator, every, typed, mark)
    cells = cells or _split(body, separator, every)
    if cells is None or len(cells) < width:
        return None
    strings = [column for column in cells if column.type == pa.string()]
    quoted = raw.find(b'"', rows.start, rows.stop) >= 0
    if not _split_alike(strings, separator, quoted) or not _only_data(cells[0], heading):
        return None
    lines = _filled(body, heading, len(cells[0]))
    if len(lines) != len(cells[0]) or any(_any_match(surplus, ".") for surplus in cells[width:]):
        return None

    @functools.cache
    def texts(column: int) -> pa.ChunkedArray:
        import pyarrow.compute as pc

        as_text = [cells[column]] if cells[column].type == pa.string() else _split(body, separator, every, only=column)
        return pc.utf8_trim_whitespace(as_text[0])  # type: ignore[index]

    def numbers(columns: Sequence[int], blanks: Sequence[str] = ()) -> np.ndarray:
        values, used = [_floats(cells[column], blanks) for column in columns], mark
        if any(each is None for each in values) or (mark == "," and any(cells[i].type == pa.string() for i in columns)):
            values, used = _with_one_mark([texts(column) for column in columns], dialect, blanks)
        converted = [each for each in values if each is not None]
        if len(converted) == len(columns):
            dialect.marks.add(used)
            return _side_by_side(converted)
        rows = zip(*(texts(column).to_pylist() for column in columns), strict=True)
        return read_numbers([cell for row in rows for cell in row], lines, dialect, blanks)

    @functools.cache
    def is_numeric(column: int) -> bool:
        top = cells[column][:NUMERIC_TRIAL]
        return top.type != pa.string() or any(is_number(cell) for cell in top.to_pylist())

    def only_numbers(column: int) -> bool:
        return bool(cells[column].type != pa.string())

    titled_width = filled_width(heading.titles or first_row)
    return Columns(heading.titles, titled_width, numbers, texts, is_numeric, lines, only_numbers, dialect.marks)


def _split(
    body: pa.Buffer, separator: str, columns: range, typed: Sequence[int] = (), mark: str = ".", only: int | None = None
) -> list[pa.ChunkedArray] | None:
    """The columns as text, and the `typed` as finite numbers or NaN; None if a line does not fit."""
    types = {str(column): pa.float64() if column in typed else pa.string() for column in columns}
    convert = pyarrow.csv.ConvertOptions(
        column_types=types,
        null_values=[] if separator == " " else [""],  # two spaces are one separator
        decimal_point=mark,
        include_columns=[] if only is None else [str(only)],
    )
    try:
        parse = pyarrow.csv.ParseOptions(delimiter=separator)
        cells = pyarrow.csv.read_csv(body, pyarrow.csv.ReadOptions(column_names=list(types)), parse, convert).columns
    except pa.ArrowInvalid:
        return None
    chunks = (chunk for column in typed for chunk in cells[column].chunks)
    return None if any(np.isinf(_with_nan(chunk)).any() for chunk in chunks) else list(cells)


def _split_alike(strings: list[pa.ChunkedArray], separator: str, quoted: bool) -> bool:
    """Whether Python would find the same fields. It differs about odd quotes, and takes a run of spaces as one."""
    if separator == " ":
        return not quoted and not any(_any_match(column, r"^$|[^!#-~]") for column in strings)
    return not quoted or not any(_any_match(column, '"') for column in strings)


def _only_data(first_column: pa.ChunkedArray, heading: Heading) -> bool:
    """Whether no row can be a comment, empty, or the header again."""
    titles = [row[0] for row in (heading.titles, *heading.subtitles) if any(row[:1])]
    if first_column.type != pa.string():
        return not first_column.null_count and not any(map(is_number, titles))
    return not _any_match(first_column, _DOUBTFUL_START + "".join(rf"|^\s*\Q{title}\E\s*$" for title in titles))


def _any_match(cells: pa.ChunkedArray, pattern: str) -> bool:
    import pyarrow.compute as pc

    return bool(pc.any(pc.match_substring_regex(cells, pattern)).as_py())


def _filled(body: pa.Buffer, heading: Heading, rows: int) -> np.ndarray:
    """The numbers of the lines that are not empty."""
    first = heading.first.number
    if heading.last == first + rows - 1:
        return first + np.arange(rows)
    starts = line_starts(memoryview(body))
    return first + np.flatnonzero(np.diff(starts) > 1 + (np.frombuffer(body, np.uint8)[starts[1:] - 2] == ord("\r")))


def _side_by_side(columns: list[pa.ChunkedArray]) -> np.ndarray:
    values = np.empty((len(columns[0]), len(columns)))
    start = 0
    for batch in pa.table(columns, names=list(map(str, range(len(columns))))).to_batches(_BLOCK):
        np.stack([_with_nan(column) for column in batch.columns], axis=1, out=values[start : start + len(batch)])
        start += len(batch)
    return values


def _with_nan(numbers: pa.Array) -> np.ndarray:
    values = to_numpy(numbers, np.float64)
    return np.where(to_numpy(numbers.is_null(), bool), np.nan, values) if numbers.null_count else values


def _with_one_mark(
    columns: list[pa.ChunkedArray], dialect: Dialect, blanks: Sequence[str]
) -> tuple[list[pa.ChunkedArray | None], str]:
    """The columns as numbers, and their decimal mark. None if that is in doubt, or there may be thousands."""
    import pyarrow.compute as pc

    mark = "." if any(_any_match(column, r"\.") for column in columns) else ","
    evident = mark == "." or dialect.separator == ";" or any(_any_match(c, r"\d,(?:\d\d?|\d{4,})$") for c in columns)
    if mark != (dialect.decimal or mark) or not (evident or dialect.decimal):
        return [None], mark
    return [_floats(pc.replace_substring(each, ",", ".") if mark == "," else each, blanks) for each in columns], mark


def _floats(cells: pa.ChunkedArray, blanks: Sequence[str]) -> pa.ChunkedArray | None:
    """The cells as numbers or nulls, if each is missing, is among the `blanks`, or has at most a decimal point."""
    if (values := cells if cells.type != pa.string() else _cast(cells)) is not None:
        return values
    import pyarrow.compute as pc

    trimmed = pc.ascii_trim_whitespace(cells)
    if _any_match(trimmed[:NUMERIC_TRIAL], "^[+-] "):
        trimmed = pc.replace_substring_regex(trimmed, r"^([+-]) +([0-9.])", r"\1\2")
    words = "".join(rf"|^\Q{word}\E$" for word in blanks)
    missing = pc.match_substring_regex(trimmed, f"(?i:{_MISSING}){words}")
    return _cast(pc.if_else(missing, pa.nulls(len(cells), pa.string()), trimmed))


def _cast(cells: pa.ChunkedArray) -> pa.ChunkedArray | None:
    """The cells as finite numbers, if all are."""
    import pyarrow.compute as pc

    try:
        cells[:NUMERIC_TRIAL].cast(pa.float64())  # a cast that fails goes on to the end, and is slow about it
        values = cells.cast(pa.float64())
    except pa.ArrowInvalid:
        return None
    return values if pc.all(pc.is_finite(values), min_count=0).as_py() else None
