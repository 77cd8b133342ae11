"""The columns of delimited text. What is not long and plain is read line by line, so that a fault is named."""

import dataclasses
import functools
import itertools
import mmap
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from eigsource._errors import InputError, warn
from eigsource._read.layout import SEPARATOR_NAMES, Layout
from eigsource._read.tabular.columns import NUMERIC_TRIAL, Columns
from eigsource._read.tabular.heading import Heading
from eigsource._read.tabular.numerals import Dialect, is_number, read_numbers
from eigsource._read.tabular.table_end import TableEnd, table_end
from eigsource._read.tabular.text_lines import filled_lines, filled_width

_LONG = 200_000  # characters, from which Arrow's speed repays the time that it takes to load


def read_table(text: str, heading: Heading) -> Columns:
    """The table that starts at `heading`."""
    raw = text.encode()
    end = table_end(raw, heading)
    table = _read_plain(raw, end, heading) if len(text) >= _LONG else None
    return _described(table or read_by_line(text, heading._replace(last=end.last)), heading, end)


def read_mapped(path: Path, heading: Heading) -> Columns | None:
    """The same straight from the disk, if the file is plain and its rows are UTF-8. Its text is never made."""
    try:
        with path.open("rb") as handle:
            raw = mmap.mmap(handle.fileno(), 0, access=mmap.ACCESS_READ)  # closed when the table is dropped
    except OSError:
        return None
    for _ in range(heading.first.number - 1):
        raw.readline()
    if raw.readline().rstrip(b"\r\n") != heading.first.text.encode():  # other line ends, or a byte-order mark
        return None
    end = table_end(raw, heading)
    table = _read_plain(raw, end, heading)
    return table and _described(table, heading, end)


def _read_plain(raw: bytes | mmap.mmap, end: TableEnd, heading: Heading) -> Columns | None:
    from eigsource._read.tabular.plain import read_plain

    return read_plain(raw, end.span, heading._replace(last=end.last))


def _described(table: Columns, heading: Heading, end: TableEnd) -> Columns:
    if end.doubt:
        warn(f"{end.doubt} To leave no doubt, give --rows {heading.first.number},{end.last}.")
    header = f"line {heading.line}" if heading.line else "none"
    between = SEPARATOR_NAMES[heading.separator] + "s" if heading.separator in SEPARATOR_NAMES else heading.separator
    below = f"; the last {end.below} line(s) are no rows" if end.below else ""
    found = Layout(separator=heading.separator, header_row=heading.line, rows=(heading.first.number, end.last))
    note = f"header: {header}, with {between} between the fields{below}"
    return dataclasses.replace(table, subtitles=heading.subtitles, notes=(note,), found=found)


def read_by_line(text: str, heading: Heading) -> Columns:
    last = heading.last or len(text)
    lines = itertools.takewhile(lambda line: line.number <= last, filled_lines(text, heading.first))
    rows = {line.number: line.fields(heading.separator) for line in lines if not line.is_comment}
    rows = {number: row for number, row in rows.items() if number == heading.first.number or not heading.is_header(row)}
    width = len(heading.titles or next(iter(rows.values())))
    for number, row in rows.items():
        if any(row[width:]):
            hint = " Decimal commas need ; between the fields." if heading.separator == "," else ""
            raise InputError(
                f"line {number} has {len(row)} fields, but the table has {width} columns.{hint} Correct the line, or "
                "give --separator or --rows."
            )
    return from_rows(heading.titles, rows, Dialect.of(heading.separator, heading.decimal))


def from_rows(titles: list[str], rows: dict[int, list[str]], dialect: Dialect) -> Columns:
    """The table of `rows`, which maps a line's number to its fields."""
    lines, fields = np.array(list(rows)), list(rows.values())

    def numbers(columns: Sequence[int], blanks: Sequence[str] = ()) -> np.ndarray:
        last = max(columns)
        for number, row in rows.items():
            if len(row) <= last:
                raise InputError(
                    f"line {number} has {len(row)} field(s), too few for the header. Complete it, or give --rows."
                )
        return read_numbers([row[column] for row in fields for column in columns], lines, dialect, blanks)

    def texts(column: int) -> list[str]:
        return [row[column] if column < len(row) else "" for row in fields]

    @functools.cache
    def is_numeric(column: int) -> bool:
        return any(is_number(row[column]) for row in fields[:NUMERIC_TRIAL] if column < len(row))

    return Columns(titles, filled_width(titles or fields[0]), numbers, texts, is_numeric, lines, marks=dialect.marks)
