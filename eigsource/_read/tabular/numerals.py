"""Numbers as people spell them: the decimal mark is found, or the doubt is named."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from eigsource._errors import InputError, brief

MISSING = {"", "nan", "-nan", "na", "n/a", "#n/a", "null", "none", "-", "--", "—"}
PLAIN_NUMBER = re.compile(r"[+-]?[0-9]+(?:[.,][0-9]*)?(?:[eE][+-]?[0-9]+)?")
_NUMBER = re.compile(r"[+-]?(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?", re.ASCII)
_SPELLING = str.maketrans({"−": "-", "–": "-", "d": "e", "\u00a0": " ", "\u202f": " ", "\u200b": None})
_SAY = "Give the decimal mark with --decimal. The other sign then separates thousands."
_GROUPED = r"[+-]?[1-9]\d{{0,2}}(?:{0}\d{{3}})+"  # 1,234,567 and the like


class _MixedMarks(InputError):
    """Some numbers can only have a decimal point, and others only a decimal comma."""


class Dialect(NamedTuple):
    """A table's separator, and its `decimal` mark if that is stated. `marks` gathers those with which it is read."""

    separator: str
    decimal: str | None
    marks: set[str]

    @classmethod
    def of(cls, separator: str, decimal: str | None = None) -> "Dialect":
        return cls(separator, decimal, set())


def read_numbers(cells: list[str], lines: np.ndarray, dialect: Dialect, blanks: Sequence[str] = ()) -> np.ndarray:
    """(lines, columns) from `cells`, row after row, with NaN for a missing value and for the `blanks`.

    The columns settle each other's decimal mark.
    """
    width = len(cells) // len(lines)
    if words := set(blanks):
        cells = ["" if cell in words else cell for cell in cells]
    try:
        values = np.array([float(cell) if cell else np.nan for cell in cells])
        joined = "".join(cells)
        plain = not np.isinf(values).any() and "_" not in joined and dialect.decimal != ","
    except ValueError:
        plain = False
    if plain:
        dialect.marks.update("." * ("." in joined))
        return values.reshape(-1, width)
    try:
        values = _with_one_mark(cells, np.repeat(lines, width), dialect)
    except _MixedMarks:  # columns pasted from different programs
        apart = (cells[first::width] for first in range(width))
        values = np.column_stack([_with_one_mark(column, lines, dialect._replace(separator="")) for column in apart])
    return values.reshape(-1, width)


def _respelt(cell: str) -> str:
    cell = cell.lower().translate(_SPELLING).strip().removeprefix("'")
    cell = cell[0] + cell[1:].lstrip(" ") if cell.startswith(("+", "-")) else cell  # padded to a width, as in + 20.4
    return re.sub(r"[ '’]", "", cell) if re.fullmatch(_GROUPED.format("[ '’]") + r"(?:[.,]\d*)?", cell) else cell


def is_missing(cell: str) -> bool:
    return cell.lower() in MISSING


def is_word(cell: str) -> bool:
    """Whether this is text that is not meant as a number, as OVER, ++++ and Err 3 are, and 20.4C and >150 are not."""
    return not is_missing(cell) and bool(re.fullmatch(r"\D+|(?:#|[^\W\d_]).*", cell, re.DOTALL))


def is_number(cell: str) -> bool:
    if PLAIN_NUMBER.fullmatch(cell) or ":" in cell:  # spares most cells the rest
        return ":" not in cell
    cell = _respelt(cell)
    return any(_NUMBER.fullmatch(_with_point(cell, mark)) for mark in ".,")


def _with_point(cell: str, mark: str) -> str:
    """`cell` without thousands separators and with a decimal point, if `mark` is its decimal mark."""
    other = "," if mark == "." else "."
    if other in cell:
        grouped = re.fullmatch(_GROUPED.format(re.escape(other)) + rf"(?:\{mark}\d*)?", cell)
        cell = cell.replace(other, "") if grouped else "?"
    return cell.replace(",", ".")


def _with_one_mark(cells: list[str], lines: np.ndarray, dialect: Dialect) -> np.ndarray:
    texts = ["" if is_missing(cell) else _respelt(cell) for cell in cells]
    readings = {mark: [_with_point(text, mark) for text in texts] for mark in dialect.decimal or ".,"}
    unreadable = {
        mark: np.array([bool(text) and not (_NUMBER.fullmatch(text) and abs(float(text)) < np.inf) for text in reading])
        for mark, reading in readings.items()
    }

    def shown(index: int) -> str:
        return f"line {lines[index]} has {brief(cells[index])}"

    if (bad := np.all(list(unreadable.values()), axis=0)).any():
        stated = f" with --decimal {dialect.decimal}" if dialect.decimal else ""
        raise InputError(
            f"{shown(int(np.argmax(bad)))}, which is not a finite number{stated}. Correct it, or give --rows."
        )
    marks = [mark for mark in readings if not unreadable[mark].any()]
    if not marks:
        first, second = sorted(int(np.argmax(flags)) for flags in unreadable.values())
        raise _MixedMarks(f"{shown(second)} but {shown(first)}. Use one decimal mark throughout.")
    points, commas = ([index for index, text in enumerate(texts) if mark in text] for mark in ".,")
    if len(marks) == 2 and commas:  # every comma stands before three digits
        if points or dialect.separator != ";":
            raise InputError(f"{shown(commas[0])}, where the comma could be decimal or not. {_SAY}")
        marks = [","]
    # A lone 1,234 among decimal points is as likely a slip as a thousand; 1,234.5 would settle it.
    others = commas if marks[0] == "." else points
    if others and not set(points) & set(commas) and not dialect.decimal:
        raise InputError(f"{shown(others[0])}, unlike the other numbers. {_SAY}")
    dialect.marks.update(marks[0] * bool(points or commas))
    return np.array([float(text or "nan") for text in readings[marks[0]]])
