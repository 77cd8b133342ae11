"""COMSOL's export in its spreadsheet format, as text or CSV.

The last comment holds the titles. They have spaces and commas but no quotes, and name the time and the
parameters of their solution: `T (K) @ t=2, Q=5`.
"""

import re
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from eigsource._errors import InputError, unknown
from eigsource._files.columns import Columns, from_arrays
from eigsource._files.headers import coordinate_columns, sigma_column, value_column
from eigsource._files.heading import Heading
from eigsource._files.lines import SEPARATORS, Line
from eigsource._files.numerals import is_missing, is_number

_SIGNATURE = re.compile(r"%\s*(?:version\W+comsol|model\W.*\.mph|.*@ ?\w+=)", re.IGNORECASE)
_OTHER_FORMATS = re.compile(r"%\s*(?:Grid|Coordinates)\s*$")
_SETTING = re.compile(r"([\w.]+) ?= ?([^,]+)")


class _Title(NamedTuple):
    """`settings` has the time t and the parameters."""

    expression: str
    settings: dict[str, float | str]


def comsol_heading(lines: list[Line]) -> Heading | None:
    """None unless COMSOL wrote these lines."""
    start = next(index for index, line in enumerate(lines) if not line.is_comment)
    comments, first = lines[:start], lines[start]
    if not any(_SIGNATURE.match(line.text) for line in comments):
        return None
    if _OTHER_FORMATS.match(comments[-1].text):
        raise InputError("this is COMSOL's grid or sectionwise format. In its export, set Data format to Spreadsheet.")
    separator = next((separator for separator in SEPARATORS if separator in first.text), " ")
    row = first.fields(separator)
    if not any(is_number(cell) or is_missing(cell) for cell in row):
        return None  # the titles are not in a comment
    line = comments[-1]._replace(text=comments[-1].text.lstrip("% "))
    if separator == " ":
        # Titles are padded to a width, and the long ones are parted by a single space.
        attempts = [re.split(r"\s{2,}", line.text.strip()), _joined(line.text.split(), " ")]
    else:
        attempts = [line.fields(separator), _joined(line.fields(separator), ", ")]
    for titles in attempts:
        if len(titles) == len(row):
            return Heading(titles, separator, first)
    if "@" in line.text:
        raise InputError(
            f"the titles on line {line.number} cannot be told apart. Replace the line by {len(row)} plain titles, "
            "with x, y and z for the coordinates."
        )
    return None


def _joined(pieces: Iterable[str], glue: str) -> list[str]:
    """The titles that were cut into these pieces."""
    titles: list[str] = []
    for piece in pieces:
        if titles and _continues(titles[-1], piece, glue):
            titles[-1] += glue + piece
        else:
            titles.append(piece)
    return titles


def _continues(title: str, piece: str, glue: str) -> bool:
    if title.count("(") > title.count(")"):
        return True
    if "@" in title and "@" not in piece and _SETTING.match(piece):
        return True
    is_unit = piece.startswith("(") and "@" not in title
    return glue == " " and (is_unit or piece == "@" or title.endswith(("@", ",")))


def one_expression(table: Columns, wanted: str | None) -> tuple[Columns, str | None]:
    """The table with a row for each point and time of one expression, and the title of its values.

    `wanted` is an expression, with any of the settings after @. A table without such titles is left as it is.
    """
    titles = [_parsed(title) for title in table.titles]
    if not any(title.settings for title in titles):
        return table, wanted
    asked = _parsed(wanted or "")
    expressions = list(dict.fromkeys(title.expression for title in titles))
    first_columns = [[title.expression for title in titles].index(expression) for expression in expressions]
    chosen = value_column(expressions, asked.expression or None, lambda i: table.is_numeric(first_columns[i]), None)
    expression = expressions[chosen]
    columns = [index for index, title in enumerate(titles) if title.expression == expression]
    if not titles[columns[0]].settings:
        return table, expression
    matching = [index for index in columns if asked.settings.items() <= titles[index].settings.items()]
    if not matching:
        raise unknown("column", wanted, [table.titles[index] for index in columns])
    _check_one_solution(table, {index: titles[index] for index in matching})
    title = table.titles[matching[0]] if len(matching) == 1 else expression
    return _stacked(table, title, {index: titles[index].settings.get("t") for index in matching}), title


def _parsed(title: str) -> _Title:
    expression, _, tail = title.partition("@")
    settings = {name: _setting(value) for name, value in _SETTING.findall(tail)}
    return _Title(expression.strip() if settings else title.strip(), settings)


def _setting(text: str) -> float | str:
    try:
        return float(text.strip().removesuffix(" s"))
    except ValueError:
        return text.strip()


def _check_one_solution(table: Columns, titles: dict[int, _Title]) -> None:
    """Refuse columns that differ in anything but a time in plain numbers."""
    parameters = {index: {k: v for k, v in title.settings.items() if k != "t"} for index, title in titles.items()}
    first = next(iter(titles))
    timed = all(isinstance(title.settings.get("t"), float) for title in titles.values())
    if len(titles) > 1 and (not timed or any(each != parameters[first] for each in parameters.values())):
        example = ", ".join(f"{k}={v}" for k, v in _SETTING.findall(table.titles[first]) if k != "t" or not timed)
        raise InputError(
            f"there are several solutions, from {table.titles[first]!r} to {table.titles[max(titles)]!r}. Pick one "
            f"with --column, as in '{titles[first].expression} @ {example}'."
        )


def _stacked(table: Columns, title: str, times: dict[int, float | str | None]) -> Columns:
    """The columns `times` below each other, each beside its time and the coordinates."""
    sigma = sigma_column(table.titles, next(iter(times)))
    shared = [*coordinate_columns(table.titles), *([] if sigma is None else [sigma])]
    numbers = table.numbers([*shared, *times])
    named = [(table.titles[column], np.tile(numbers[:, index], len(times))) for index, column in enumerate(shared)]
    named.append((title, numbers[:, len(shared) :].T.ravel()))
    known = [time for time in times.values() if isinstance(time, float)]
    if known:
        named.append(("t", np.repeat(known, len(numbers))))
    return from_arrays(named, None if table.lines is None else np.tile(table.lines, len(times)))
