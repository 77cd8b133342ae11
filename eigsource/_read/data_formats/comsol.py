"""COMSOL's export in its spreadsheet format, whose titles name the time and the parameters of their solution."""

import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from eigsource._errors import InputError, unknown
from eigsource._read.layout import Layout
from eigsource._read.tabular.columns import Columns, from_arrays
from eigsource._read.tabular.headers import coordinate_columns, sigma_column, value_column
from eigsource._read.tabular.titles import SETTING

_SIGNATURE = r"\s*%\s*(?:version\W+comsol|model\W.*\.mph).*\n"
_OTHER_FORMATS = re.compile(_SIGNATURE + r"(?:%.*\n)*%\s*(?:Grid|Coordinates)\s*\n", re.IGNORECASE)


class _Title(NamedTuple):
    """`settings` has the time t and the parameters."""

    expression: str
    settings: dict[str, float | str]


def check_format(text: str) -> None:
    if _OTHER_FORMATS.match(text):
        raise InputError("this is COMSOL's grid or sectionwise format. In its export, set Data format to Spreadsheet.")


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
    settings = {name: _setting(value) for name, value in SETTING.findall(tail)}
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
        example = ", ".join(f"{k}={v}" for k, v in SETTING.findall(table.titles[first]) if k != "t" or not timed)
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
