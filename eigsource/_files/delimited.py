"""Delimited text as people save it: the header, separator and decimal mark are found, or the doubt is named."""

import csv
import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from eigsource._errors import InputError, brief
from eigsource._files.headers import parse_header

_SEPARATORS = (";", "\t", ",", "|", " ")
_COMMENT = re.compile(r"\s*\"?(?:#(?!N/A|[A-Z/0]+[!?])|%|//|!)+")  # #DIV/0! is a spreadsheet's value, not a comment
_EMPTY = re.compile(r"[\s,;|\"]*")
_MISSING = {"", "nan", "-nan", "na", "n/a", "#n/a", "null", "none", "-", "--", "—"}
_NUMBER = re.compile(r"[+-]?(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?", re.ASCII)
_SPELLING = str.maketrans({"−": "-", "–": "-", "d": "e", "\u00a0": " ", "\u202f": " ", "\u200b": None})
_GROUPED = r"[+-]?[1-9]\d{{0,2}}(?:{0}\d{{3}})+"  # 1,234,567 and the like
_PREAMBLE = 200  # lines searched for the header


class _MixedMarks(InputError):
    """Some numbers can only have a decimal point, and others only a decimal comma."""


@dataclass(frozen=True)
class Table:
    """`titles` is empty if the file has no header. `lines` has each row's line number."""

    titles: list[str]
    rows: list[list[str]]
    lines: np.ndarray
    separator: str

    def is_numeric(self, column: int) -> bool:
        return any(_is_number(row[column]) for row in self.rows[:1000] if column < len(row))

    def numbers(self, columns: Sequence[int]) -> np.ndarray:
        """(rows, columns), with NaN for a missing value. The columns settle each other's decimal mark."""
        for row, line in zip(self.rows, self.lines, strict=True):
            if len(row) <= max(columns):
                raise InputError(f"line {line} has {len(row)} field(s), too few for the header. Complete or remove it.")
        cells = [row[column] for row in self.rows for column in columns]
        try:
            values = np.array([float(cell) if cell else np.nan for cell in cells])
            plain = not np.isinf(values).any() and "_" not in "".join(cells)
        except ValueError:
            plain = False
        if not plain:
            try:
                values = _read_numbers(cells, np.repeat(self.lines, len(columns)), self.separator)
            except _MixedMarks:  # columns pasted from different programs
                apart = (cells[first :: len(columns)] for first in range(len(columns)))
                values = np.column_stack([_read_numbers(column, self.lines, "") for column in apart])
        return values.reshape(-1, len(columns))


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
                if fits and _is_number(row[names.index(key)]):
                    found.append((titles, separator, first))
                if any(_is_number(cell) for cell in row):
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
            if all(_is_number(cell) for cell in row) and (separator in line or separator == " "):
                titles = _titles(lines[content[position - 1]][1], separator) if position else []
                if titles and (len(titles) < len(row) or any(_is_number(title) for title in titles)):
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


def _respelt(cell: str) -> str:
    cell = cell.lower().translate(_SPELLING).strip().removeprefix("'")
    return re.sub(r"[ '’]", "", cell) if re.fullmatch(_GROUPED.format("[ '’]") + r"(?:[.,]\d*)?", cell) else cell


def _is_number(cell: str) -> bool:
    cell = _respelt(cell)
    return any(_NUMBER.fullmatch(_with_point(cell, mark)) for mark in ".,")


def _with_point(cell: str, mark: str) -> str:
    """`cell` without thousands separators and with a decimal point, if `mark` is its decimal mark."""
    other = "," if mark == "." else "."
    if other in cell:
        grouped = re.fullmatch(_GROUPED.format(re.escape(other)) + rf"(?:\{mark}\d*)?", cell)
        cell = cell.replace(other, "") if grouped else "?"
    return cell.replace(",", ".")


def _read_numbers(cells: list[str], lines: np.ndarray, separator: str) -> np.ndarray:
    texts = ["" if cell.lower() in _MISSING else _respelt(cell) for cell in cells]
    readings = {mark: [_with_point(text, mark) for text in texts] for mark in ".,"}
    unreadable = {
        mark: np.array([bool(text) and not (_NUMBER.fullmatch(text) and abs(float(text)) < np.inf) for text in reading])
        for mark, reading in readings.items()
    }

    def shown(index: int) -> str:
        return f"line {lines[index]} has {brief(cells[index])}"

    for index in np.flatnonzero(unreadable["."] & unreadable[","])[:1]:
        raise InputError(f"{shown(index)}, which is not a finite number. Correct it, or leave it empty.")
    marks = [mark for mark in ".," if not unreadable[mark].any()]
    if not marks:
        first, second = sorted(int(np.argmax(flags)) for flags in unreadable.values())
        raise _MixedMarks(f"{shown(second)} but {shown(first)}. Use one decimal mark throughout.")
    points, commas = ([index for index, text in enumerate(texts) if mark in text] for mark in ".,")
    if len(marks) == 2 and commas:  # every comma stands before three digits
        if points or separator != ";":
            raise InputError(
                f"{shown(commas[0])}, where the comma could be a decimal mark or separate thousands. "
                "Save the numbers with decimal points and no separators."
            )
        marks = [","]
    # A lone 1,234 among decimal points is as likely a slip as a thousand; 1,234.5 would settle it.
    others = commas if marks[0] == "." else points
    if others and not set(points) & set(commas):
        raise InputError(f"{shown(others[0])}, unlike the other numbers. Use one decimal mark, and no separators.")
    return np.array([float(text or "nan") for text in readings[marks[0]]])
