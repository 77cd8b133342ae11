"""The columns of delimited text, read line by line, so that any fault is named with its line."""

from collections.abc import Sequence

import numpy as np

from eigsource._errors import InputError
from eigsource._read.tabular.columns import NUMERIC_TRIAL, Columns
from eigsource._read.tabular.heading import Heading
from eigsource._read.tabular.numerals import is_number, read_numbers
from eigsource._read.tabular.text_lines import filled_lines

_LONG = 200_000  # characters, from which Arrow's speed repays the time that it takes to load


def read_table(text: str, heading: Heading) -> Columns:
    """The table that starts at `heading`."""
    if len(text) >= _LONG:
        from eigsource._read.tabular.plain import read_plain

        if table := read_plain(text, heading):
            return table
    return read_by_line(text, heading)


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

    def numbers(columns: Sequence[int]) -> np.ndarray:
        last = max(columns)
        for number, row in rows.items():
            if len(row) <= last:
                raise InputError(
                    f"line {number} has {len(row)} field(s), too few for the header. Complete or remove it."
                )
        return read_numbers([row[column] for row in fields for column in columns], lines, separator)

    def texts(column: int) -> list[str]:
        return [row[column] if column < len(row) else "" for row in fields]

    def is_numeric(column: int) -> bool:
        return any(is_number(row[column]) for row in fields[:NUMERIC_TRIAL] if column < len(row))

    return Columns(titles, filled_width(titles or fields[0]), numbers, texts, is_numeric, lines)


def filled_width(row: list[str]) -> int:
    """The number of fields up to the last that is not empty."""
    return max((index + 1 for index, cell in enumerate(row) if cell), default=0)
