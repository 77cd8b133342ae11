"""Which of a logger's channels was where."""

import re
import unicodedata
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from eigsource._errors import InputError, brief, warn
from eigsource._read.tabular.columns import Columns
from eigsource._read.tabular.headers import SIGMAS, coordinate_columns, only, parse_header

_LEAVE_OUT = "To leave a channel out, give it a row with its title and no coordinates."


class Places(NamedTuple):
    """A row for each channel. A channel to be left out has NaN for its point.

    `names` has the texts of each further column, since any of them may hold the channels' titles.
    """

    points: np.ndarray
    sigma: np.ndarray | None
    names: list[list[str]]


class Assignment(NamedTuple):
    """`rows` maps a channel's column to its row of the places."""

    rows: dict[int, int]
    how: str


def read_places(table: Columns) -> Places:
    coordinates = coordinate_columns(table.titles)
    if not coordinates:
        raise InputError("there is no column x. Name the coordinates x, y and z.")
    sigma = only(table.titles, SIGMAS)
    numbers = table.numbers([*coordinates, *([] if sigma is None else [sigma])])
    points = numbers[:, : len(coordinates)]
    table.complete(np.where(np.isnan(points).all(axis=1, keepdims=True), 0.0, points), "a coordinate")
    others = [index for index in range(table.width) if index not in (*coordinates, sigma)]
    sigmas = None if sigma is None or np.isnan(numbers[:, -1]).all() else numbers[:, -1]
    return Places(points, sigmas, [table.strings(index) for index in others])


def assign(channels: dict[int, str], silent: set[int], places: Places) -> Assignment:
    """Match the channels' titles with the places by name, or else in order if the counts agree.

    `silent` channels have no reading at all, and need no place.
    """
    matches = [_matched(channels, names, same) for same in (_identical, _alike, _within) for names in places.names]
    matches += [_by_number(channels, names) for names in places.names]
    live = [column for column in channels if column not in silent]
    for rows in matches:
        if set(live) <= set(rows):
            return Assignment(rows, "by title")
    partial = max(matches, key=len, default={})
    unplaced = ", ".join(brief(channels[column]) for column in live if column not in partial)
    for columns in (list(channels), live):
        in_order = {column: row for row, column in enumerate(columns)}
        if len(columns) == len(places.points) and partial.items() <= in_order.items():
            if partial:
                warn(f"the places do not name the channel(s) {unplaced}, so all are matched in order.")
            return Assignment(in_order, "in order")
    if partial:
        raise InputError(f"there is no place for the channel(s) {unplaced}. Add a row to the places. {_LEAVE_OUT}")
    raise InputError(
        f"there are {len(places.points)} places for the {len(live)} channels {unplaced}, and none has a channel's "
        f"title. Give the places a column with the titles. {_LEAVE_OUT}"
    )


def _matched(channels: dict[int, str], names: list[str], same: Callable[[str, str], bool]) -> dict[int, int]:
    """The rows of the channels that match exactly one name, which matches no other channel."""
    fitting = {
        column: [row for row, name in enumerate(names) if same(name, title)] for column, title in channels.items()
    }
    claimed = [row for rows in fitting.values() for row in rows]
    return {column: rows[0] for column, rows in fitting.items() if len(rows) == 1 and claimed.count(rows[0]) == 1}


def _identical(name: str, title: str) -> bool:
    return name.strip() == title.strip()


def _alike(name: str, title: str) -> bool:
    return bool(name) and _words(name) == _words(title)


def _within(name: str, title: str) -> bool:
    """As TC1 is within "TC1 (°C)", and "inlet" within "Temp, °C (LBL: inlet)". A bare number says too little."""
    words = _words(name)
    if not words or words.replace(" ", "").isdigit():
        return False
    return words == _words(parse_header(title).name) or (len(words) > 1 and f" {words} " in f" {_words(title)} ")


def _words(text: str) -> str:
    """Its runs of letters and its numbers, so that TC1, tc_1 and TC(01) are alike."""
    words = re.findall(r"[^\W\d_]+|\d+", unicodedata.normalize("NFKC", text).casefold())
    return " ".join(word.lstrip("0") or "0" for word in words)


def _by_number(channels: dict[int, str], names: list[str]) -> dict[int, int]:
    """The rows if the names are the numbers in the titles, as 1, 2, 3 are in TC(1), TC(2), TC(3).

    All names must be found, since channels may count from 0 and places from 1.
    """
    if not all(name.isdecimal() for name in names):
        return {}
    rows = _matched(channels, names, lambda name, title: re.findall(r"\d+", _words(title))[:1] == [_words(name)])
    return rows if len(rows) == len(names) else {}
