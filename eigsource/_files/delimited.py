"""Delimited text as people save it: the header, separator and decimal mark are found, or the doubt is named."""

import csv
import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from eigsource._errors import InputError, brief
from eigsource._files.headers import parse_header
from eigsource._files.numerals import is_number, read_numbers

_SEPARATORS = (";", "\t", ",", "|", " ")
_COMMENT = re.compile(r"\s*\"?(?:#(?!N/A|[A-Z/0]+[!?])|%|//|!)+")  # #DIV/0! is a spreadsheet's value, not a comment
_EMPTY = re.compile(r"[\s,;|\"]*")
_PREAMBLE = 200  # lines searched for the header


@dataclass(frozen=True)
class Table:
    """`titles` is empty if the file has no header. `lines` has each row's line number."""

    titles: list[str]
    rows: list[list[str]]
    lines: np.ndarray
    separator: str

    def is_numeric(self, column: int) -> bool:
        return any(is_number(row[column]) for row in self.rows[:1000] if column < len(row))

    def numbers(self, columns: Sequence[int]) -> np.ndarray:
        """(rows, columns), with NaN for a missing value. The columns settle each other's decimal mark."""
        for row, line in zip(self.rows, self.lines, strict=True):
            if len(row) <= max(columns):
                raise InputError(f"line {line} has {len(row)} field(s), too few for the header. Complete or remove it.")
        cells = [row[column] for row in self.rows for column in columns]
        return read_numbers(cells, self.lines, self.separator)


def read_table(text: str, key: str = "x") -> Table:
    """The table under the header that has a column `key`, or else under the line before the first numbers."""
    lines = [(n, line) for n, line in enumerate(text.split("\n"), 1) if not _EMPTY.fullmatch(line)]
    titles, separator, first = _find_header(lines[:_PREAMBLE], key)
    numbered = [(n, _split(line, separator, n)) for n, line in lines[first:] if not _COMMENT.match(line)]
    numbered = [(n, row) for n, row in numbered if row != titles]  # files joined end to end repeat it
    width = len(titles or numbered[0][1])
    for number, row in numbered:
        if len(row) > width and any(row[width:]):
            hint = " Decimal commas need ; between the fields." if separator == "," else ""
            raise InputError(f"line {number} has {len(row)} fields, but the table has {width} columns.{hint}")
    return Table(titles, [row for _, row in numbered], np.array([n for n, _ in numbered]), separator)


def _find_header(lines: list[tuple[int, str]], key: str) -> tuple[list[str], str, int]:
    """The titles, the separator, and the index of the first line of data."""
    content = [index for index, (_, line) in enumerate(lines) if not _COMMENT.match(line)]
    if not content:
        raise InputError("the file holds no data.")
    found: list[tuple[list[str], str, int]] = []
    for index, (_, line) in enumerate(lines):
        if found and index >= found[0][2]:
            break
        for separator in _SEPARATORS:
            titles = _titles(line, separator)
            names = [parse_header(title).name for title in titles]
            if key not in names:
                continue
            # The data start on the next line, or on the one after a row of units.
            for first in [later for later in content if later > index][:2]:
                row = _split(lines[first][1], separator, lines[first][0])
                fits = len(row) > names.index(key) and (separator != " " or len(row) == len(titles))
                if fits and is_number(row[names.index(key)]):
                    found.append((titles, separator, first))
                if any(is_number(cell) for cell in row):
                    break
            if found and found[-1][0] is titles:
                break
    if found:  # a title above it, or a comment below, may mention x too
        plain = [item for item in found if item[1] != " "] or found
        return max(reversed(plain), key=lambda item: len(item[0]))
    for position, first in enumerate(content):
        for separator in _SEPARATORS:
            number, line = lines[first]
            row = _split(line.rstrip(separator + " "), separator, number)
            if all(is_number(cell) for cell in row) and (separator in line or separator == " "):
                titles = _titles(lines[content[position - 1]][1], separator) if position else []
                if titles and (len(titles) < len(row) or any(is_number(title) for title in titles)):
                    break
                return titles, separator, first
        else:
            continue
        break
    number, line = lines[content[0]]
    raise InputError(
        f"found no header with a column {key} and numbers below it; line {number} is {brief(line)}. "
        f"Start the table with a line such as {'x,y,u' if key == 'x' else 't,value'}."
    )


def _titles(line: str, separator: str) -> list[str]:
    if (mark := _COMMENT.match(line)) and not line[mark.end() :].startswith(separator.strip() or "\0"):
        line = line[mark.end() :]
    if separator == " ":  # keep a unit with its name
        line = re.sub(r"\s+(?=[\[(])", "", line[:10_000])
    try:
        return _split(line, separator, 0)
    except InputError:
        return []


def _split(line: str, separator: str, number: int) -> list[str]:
    if '"' not in line:
        return line.split() if separator == " " else [cell.strip() for cell in line.split(separator)]
    try:
        reader = csv.reader([line.strip() if separator == " " else line], delimiter=separator, skipinitialspace=True)
        return [cell.strip() for cell in next(reader)]
    except csv.Error as error:
        raise InputError(f"line {number} cannot be split into fields ({error}).") from None
