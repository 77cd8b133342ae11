"""COMSOL's export in its spreadsheet format, as text or CSV.

The last comment holds the titles. They have spaces and commas but no quotes, and name the time and the
parameters of their solution: `T (K) @ t=2, Q=5`.
"""

import itertools
import re
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from eigsource._errors import InputError, unknown
from eigsource._read.layout import Layout
from eigsource._read.tabular.columns import Columns, from_arrays
from eigsource._read.tabular.headers import coordinate_columns, sigma_column, value_column
from eigsource._read.tabular.heading import Heading
from eigsource._read.tabular.numerals import is_missing, is_number
from eigsource._read.tabular.text_lines import SEPARATORS, TextLine, filled_width

_SIGNATURE = re.compile(r"%\s*(?:version\W+comsol|model\W.*\.mph)", re.IGNORECASE)
_SOLUTION = re.compile(r"@ ?(?:\d+: )?[\w.]+=")
_OTHER_FORMATS = re.compile(r"%\s*(?:Grid|Coordinates)\s*$")
_SETTING = re.compile(r"([\w.]+) ?= ?([^,]+)")


class _Title(NamedTuple):
    """`settings` has the time t and the parameters."""

    expression: str
    settings: dict[str, float | str]


def comsol_heading(lines: list[TextLine], is_key: Callable[[str], bool]) -> Heading | None:
    """None unless COMSOL wrote these lines. A spreadsheet may have saved them since."""
    above = list(itertools.takewhile(lambda line: line.is_comment or _separator(line) is None, lines))
    solutions = [line for line in above if _SOLUTION.search(line.text)]
    if len(above) == len(lines) or not (solutions or any(_SIGNATURE.search(line.text) for line in above)):
        return None
    if _OTHER_FORMATS.match(above[-1].text):
        raise InputError("this is COMSOL's grid or sectionwise format. In its export, set Data format to Spreadsheet.")
    separator = _separator(lines[len(above)]) or " "
    row = lines[len(above)].fields(separator)
    for line in [*solutions[-1:], above[-1]]:
        readings = [titles for titles in _readings(line, separator) if any(map(is_key, titles))]
        for titles in readings:
            if filled_width(row) <= filled_width(titles) <= len(row):
                below = (each for each in lines if each.number > line.number and not each.is_comment)
                first = next(each for each in below if any(map(is_number, each.fields(separator))))  # even if faulty
                return Heading(titles, separator, first, line.number)
        if readings and line in solutions and line is above[-1] and line.text.startswith("%"):
            raise InputError(
                f"the titles on line {line.number} cannot be told apart. Replace the line by {len(row)} plain "
                "titles, with x, y and z for the coordinates."
            )
    return None


def _separator(line: TextLine) -> str | None:
    """That of a row of data, to which a label or a remark may have been added; None for any other line."""
    counts = {}
    for separator in (separator for separator in SEPARATORS if separator in line.text):
        cells = [cell for cell in line.fields(separator) if not is_missing(cell)]
        counts[separator] = sum(map(is_number, cells))
        if cells and counts[separator] == len(cells):
            return separator
    best = max(counts, key=counts.__getitem__, default=None)
    # A coordinate and a value. A date or a sentence above the table may have as many, between spaces.
    if best is None or counts[best] < 2 or (best == " " and not is_number(line.fields(best)[0])):
        return None
    return best


def _readings(line: TextLine, separator: str) -> list[list[str]]:
    """The ways to cut a line into titles."""
    if separator == " ":
        # Titles are padded to a width, and the long ones are parted by a single space.
        text = line.text.lstrip("%# ").rstrip()
        return [re.split(r"\s{2,}", text), _joined(text.split(), " ")]
    first, *others = line.fields(separator)
    return [_joined([first.lstrip("%# "), *others], ", ")]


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


def one_expression(table: Columns, layout: Layout) -> tuple[Columns, str | None]:
    """The table with a row for each point and time of one expression, and the title of its values.

    `wanted` is an expression, with any of the settings after @. A table without such titles is left as it is.
    """
    titles, wanted = [_parsed(title) for title in table.titles], layout.column
    if not any(title.settings for title in titles):
        return table, wanted
    asked = _parsed(wanted or "")
    expressions = list(dict.fromkeys(title.expression for title in titles))
    first_columns = [[title.expression for title in titles].index(expression) for expression in expressions]
    coordinates = coordinate_columns(table.titles, layout.coordinates)
    numeric = [table.is_numeric(column) and column not in coordinates for column in first_columns]
    chosen = value_column(expressions, asked.expression or None, numeric.__getitem__, None)
    expression = expressions[chosen]
    columns = [index for index, title in enumerate(titles) if title.expression == expression]
    if not titles[columns[0]].settings:
        return table, expression
    matching = [index for index in columns if asked.settings.items() <= titles[index].settings.items()]
    if not matching:
        raise unknown("column", wanted, [table.titles[index] for index in columns])
    _check_one_solution(table, {index: titles[index] for index in matching})
    title = table.titles[matching[0]] if len(matching) == 1 else expression
    return _stacked(table, coordinates, title, {index: titles[index].settings.get("t") for index in matching}), title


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


def _stacked(table: Columns, coordinates: list[int], title: str, times: dict[int, float | str | None]) -> Columns:
    """The columns `times` below each other, each beside its time and the coordinates."""
    sigma = sigma_column(table.titles, next(iter(times)))
    shared = [*coordinates, *([] if sigma is None else [sigma])]
    numbers = table.numbers([*shared, *times])
    named = [(table.titles[column], np.tile(numbers[:, index], len(times))) for index, column in enumerate(shared)]
    named.append((title, numbers[:, len(shared) :].T.ravel()))
    known = [time for time in times.values() if isinstance(time, float)]
    if known:
        named.append(("t", np.repeat(known, len(numbers))))
    stacked = from_arrays(named, None if table.lines is None else np.tile(table.lines, len(times)))
    return replace(stacked, found=table.found, marks=table.marks)
