"""The fastest path, for a long file with nothing but numbers below its header: Arrow converts them from the disk.

On 1.6 million rows, making the text and then its cells takes as long as converting them. What Arrow does not
accept is left to the readers of text, which name the fault.
"""

import functools
import mmap
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv

from eigsource._read.tabular.columns import Columns, to_numpy
from eigsource._read.tabular.delimited import filled_width, read_table
from eigsource._read.tabular.heading import Heading
from eigsource._read.tabular.numerals import is_number


def read_mapped(path: Path, heading: Heading, text: Callable[[], str]) -> Columns | None:
    """The table, if each line from the first row on is a row of numbers and blanks. `text` reads the whole file."""
    first_row = heading.first.fields(heading.separator)
    width = len(heading.titles or first_row)
    if len(first_row) != width or not all(map(is_number, first_row)) or any(map(is_number, heading.titles)):
        return None
    try:
        with path.open("rb") as handle, mmap.mmap(handle.fileno(), 0, access=mmap.ACCESS_READ) as raw:
            rows = _rows(raw, heading)
        if rows is None:
            return None
        with pa.memory_map(str(path)) as file:
            table = _converted(file.read_buffer()[rows], heading.separator, width)
    except (OSError, pa.ArrowInvalid):
        return None
    if table.column(0).null_count:  # an empty line, which is no row
        return None
    values = np.empty((width, len(table)))
    for column, chunks in zip(values, table.columns, strict=True):
        np.concatenate([to_numpy(chunk, np.float64) for chunk in chunks.chunks], out=column)
        if chunks.null_count:
            column[to_numpy(chunks.is_null(), bool)] = np.nan
    if np.isinf(values).any():
        return None
    as_text = functools.cache(lambda: read_table(text(), heading))

    def numbers(columns: Sequence[int]) -> np.ndarray:
        return values[list(columns)].T

    return Columns(
        heading.titles,
        filled_width(heading.titles or first_row),
        numbers,
        cells=lambda column: as_text().cells(column),
        is_numeric=lambda _: True,
        lines=heading.first.number + np.arange(len(table)),
    )


def _rows(raw: mmap.mmap, heading: Heading) -> slice | None:
    """The bytes from the first row to the last, if Arrow would read them as the text is read."""
    for _ in range(heading.first.number - 1):
        raw.readline()
    start, end = raw.tell(), len(raw)
    if raw.readline().rstrip(b"\r\n") != heading.first.text.encode():  # other line ends, or a byte-order mark
        return None
    if raw.find(b"(", start) >= 0:  # Arrow takes nan(1) for a number
        return None
    while raw[end - 1] in b"\r\n":
        end -= 1
    return slice(start, end)


def _converted(rows: pa.Buffer, separator: str, width: int) -> pa.Table:
    names = [str(column) for column in range(width)]
    missing = [] if separator == " " else [""]  # two spaces are one separator
    return pyarrow.csv.read_csv(
        rows,
        pyarrow.csv.ReadOptions(column_names=names),
        pyarrow.csv.ParseOptions(delimiter=separator, quote_char=False, ignore_empty_lines=False),
        pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.float64()), null_values=missing),
    )
