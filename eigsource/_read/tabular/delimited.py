"""The columns of delimited text. What is not long and plain is read line by line, so that a fault is named."""

import dataclasses
import itertools
import mmap
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from eigsource._errors import InputError
from eigsource._read.tabular.columns import NUMERIC_TRIAL, Columns
from eigsource._read.tabular.heading import MARGIN, Heading, footer_length
from eigsource._read.tabular.numerals import is_number, read_numbers
from eigsource._read.tabular.text_lines import filled_lines, filled_width

_LONG = 200_000  # characters, from which Arrow's speed repays the time that it takes to load
_SEPARATOR_NAMES = {";": "semicolons", "\t": "tabs", ",": "commas", "|": "bars", " ": "spaces"}


def read_table(text: str, heading: Heading) -> Columns:
    """The table that starts at `heading`."""
    end, footer = _end_of_rows(text, heading.first.start, heading)
    table = None
    if len(text) >= _LONG:
        from eigsource._read.tabular.plain import read_plain

        body = text[heading.first.start : end].encode()
        table = read_plain(body, slice(0, len(body)), heading)
    return _described(table or read_by_line(text[:end], heading), heading, footer)


def read_mapped(path: Path, heading: Heading) -> Columns | None:
    """The same straight from the disk, if the file is plain and its rows are UTF-8. Its text is never made."""
    from eigsource._read.tabular.plain import read_plain

    try:
        with path.open("rb") as handle:
            raw = mmap.mmap(handle.fileno(), 0, access=mmap.ACCESS_READ)  # closed when the table is dropped
    except OSError:
        return None
    for _ in range(heading.first.number - 1):
        raw.readline()
    start = raw.tell()
    if raw.readline().rstrip(b"\r\n") != heading.first.text.encode():  # other line ends, or a byte-order mark
        return None
    end, footer = _end_of_rows(raw, start, heading)
    table = read_plain(raw, slice(start, end), heading)
    return table and _described(table, heading, footer)


def _end_of_rows(content: Any, start: int, heading: Heading) -> tuple[int, int]:
    """Where the rows of a text or its bytes end, and how many lines stand below them."""
    newline = "\n" if isinstance(content, str) else b"\n"
    ends = [len(content) - (content[-1:] == newline)]
    while len(ends) <= MARGIN and (end := content.rfind(newline, start, ends[-1])) >= 0:
        ends.append(end)
    lines = (content[before + 1 : end] for end, before in itertools.pairwise(ends))
    upwards = (line if isinstance(line, str) else line.decode(errors="replace") for line in lines)
    footer = footer_length(upwards, heading)
    return ends[footer], footer


def _described(table: Columns, heading: Heading, footer: int) -> Columns:
    header = f"line {heading.line}" if heading.line else "none"
    below = f"; the last {footer} line(s) are no rows" if footer else ""
    note = f"header: {header}, with {_SEPARATOR_NAMES[heading.separator]} between the fields{below}"
    return dataclasses.replace(table, subtitles=heading.subtitles, notes=(note,))


def read_by_line(text: str, heading: Heading) -> Columns:
    content = (line for line in filled_lines(text, heading.first) if not line.is_comment)
    rows = {line.number: line.fields(heading.separator) for line in content}
    rows = {number: row for number, row in rows.items() if row != heading.titles}  # files joined end to end repeat it
    if not rows:
        raise InputError("the file holds no data.")
    width = len(heading.titles or next(iter(rows.values())))
    for number, row in rows.items():
        if any(row[width:]):
            hint = " Decimal commas need ; between the fields." if heading.separator == "," else ""
            raise InputError(f"line {number} has {len(row)} fields, but the table has {width} columns.{hint}")
    return from_rows(heading.titles, rows, heading.separator)


def from_rows(titles: list[str], rows: dict[int, list[str]], separator: str) -> Columns:
    """The table of `rows`, which maps a line's number to its fields."""
    lines, fields = np.array(list(rows)), list(rows.values())

    def numbers(columns: Sequence[int], blanks: Sequence[str] = ()) -> np.ndarray:
        last = max(columns)
        for number, row in rows.items():
            if len(row) <= last:
                raise InputError(
                    f"line {number} has {len(row)} field(s), too few for the header. Complete or remove it."
                )
        return read_numbers([row[column] for row in fields for column in columns], lines, separator, blanks)

    def texts(column: int) -> list[str]:
        return [row[column] if column < len(row) else "" for row in fields]

    def is_numeric(column: int) -> bool:
        return any(is_number(row[column]) for row in fields[:NUMERIC_TRIAL] if column < len(row))

    return Columns(titles, filled_width(titles or fields[0]), numbers, texts, is_numeric, lines)
