"""Which of a logger's channels was where."""

import functools
import itertools
import re
from collections.abc import Callable, Sequence
from difflib import SequenceMatcher
from typing import NamedTuple

import numpy as np

from eigsource._errors import InputError, brief, warn
from eigsource._read.tabular.columns import Columns
from eigsource._read.tabular.headers import SIGMAS, coordinate_columns, only, parse_header, words_of

_MISTYPED = 0.8  # the share of letters that agree, as in north and norht
_LEAVE_OUT = "To leave a channel out, give it a row with its title and no coordinates."


class Places(NamedTuple):
    """A row for each channel. A channel to be left out has NaN for its point.

    `names` has the texts of each further column, since any of them may hold the channels' titles.
    """

    points: np.ndarray
    sigma: np.ndarray | None
    names: list[list[str]]

    def mention(self, title: str) -> bool:
        return any(_identical(name, title) or _within(name, title) for names in self.names for name in names)

    def locate(self, title: str) -> bool:
        """Whether a row with coordinates has exactly this title."""
        rows = [row for names in self.names for row, name in enumerate(names) if name and _identical(name, title)]
        return not np.isnan(self.points[rows]).all()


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
    return Places(points, sigmas, [table.texts(index).to_pylist() for index in others])


def assign(channels: dict[int, str], optional: set[int], places: Places, subtitles: Sequence[list[str]]) -> Assignment:
    """Match the channels with the places by name. Failing that, in order, if nothing suggests another order.

    `optional` channels need no place. The names may also be those in another row of the header.
    """
    live = [column for column in channels if column not in optional]
    matches = [_matched(channels, names, same) for same in (_identical, _alike, _within) for names in places.names]
    matches += [_by_number(channels, names) for names in places.names]
    aliases = [{column: row[column] or row[column - 1] for column in channels} for row in subtitles]
    by_alias = [_matched(alias, names, _alike) for alias in aliases for names in places.names]
    for rows in (*matches, *by_alias):
        if set(live) <= set(rows):
            return Assignment(rows, "by title")
    partial = max(matches, key=len, default={})
    unplaced = ", ".join(brief(channels[column]) for column in live if column not in partial)
    for columns in (list(channels), live):
        in_order = {column: row for row, column in enumerate(columns)}
        if len(columns) == len(places.points) and partial.items() <= in_order.items():
            titles = [channels[column] for column in columns]
            for names in places.names or [[f"row {row + 1}" for row in range(len(titles))]]:
                _check_no_other_order(titles, names)
            if partial or (places.names and not _serial_numbers(titles)):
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
    return bool(name) and words_of(name) == words_of(title)


def _within(name: str, title: str) -> bool:
    """As TC1 is within "TC1 (°C)", and "inlet" within "Temp, °C (LBL: inlet)". A bare number says too little."""
    words = words_of(name)
    if not words or words.replace(" ", "").isdigit():
        return False
    return words == words_of(parse_header(title).name) or (len(words) > 1 and f" {words} " in f" {words_of(title)} ")


def _by_number(channels: dict[int, str], names: list[str]) -> dict[int, int]:
    """The rows if the names are numbers in the titles, as 1 and 2 are in T107_C(1) and T107_C(2).

    A name may start as a word of the title does: ch2 for "Channel 2". All names must be found, since channels may
    count from 0 and places from 1.
    """
    if not all(re.fullmatch(r"(?:\D+ )?\d+", words_of(name)) for name in names):
        return {}

    def same(name: str, title: str, place: int) -> bool:
        *letters, number = words_of(name).split()
        starts = all(f" {word}" in f" {words_of(title)}" for word in letters)
        return starts and _numbers(title)[place:][:1] == [int(number)]

    places = range(-2, max(len(_numbers(title)) for title in channels.values()))
    found = [_matched(channels, names, functools.partial(same, place=place)) for place in places]
    found = [rows for rows in found if len(rows) == len(names)]
    if any(rows != found[0] for rows in found):
        raise InputError("the places' numbers fit the channels' titles in two ways. Name each place by its title.")
    return found[0] if found else {}


def _numbers(text: str) -> list[int]:
    return [int(number) for number in re.findall(r"\d{1,30}", text)]


def _check_no_other_order(titles: list[str], names: list[str]) -> None:
    """Refuse names whose numbers run otherwise than the titles', or that are more like another channel's title."""
    named, titled = _serial_numbers(names), _serial_numbers(titles) or list(range(len(titles)))
    counted = bool(named) and (np.ptp(named) == len(named) - 1 or set(named) == set(titled))
    likeness = np.array([[_shared_words(name, title) for name in names] for title in titles])
    if counted and (np.argsort(named) != np.argsort(titled)).any():
        channel = int(np.argmax(np.argsort(np.argsort(named)) != np.argsort(np.argsort(titled))))
        row = int(np.argsort(named)[np.argsort(np.argsort(titled))[channel]])
    else:
        channel = int(np.argmax(likeness.max(axis=1) - likeness.diagonal()))
        row = int(np.argmax(likeness[channel]))
        if likeness[channel, row] == likeness[channel, channel]:
            return
    raise InputError(
        f"the channel {titles[channel]!r} could be at the place {names[channel]!r}, by their order, or at "
        f"{names[row]!r}, by its name. In the places, name each channel by its title."
    )


def _serial_numbers(texts: list[str]) -> list[int]:
    """The last numbers in the texts that tell all of them apart, if there are any."""
    columns = zip(*(reversed(_numbers(text)) for text in texts), strict=False)
    return next((list(column) for column in columns if len(set(column)) == len(texts)), [])


def _shared_words(name: str, title: str) -> int:
    """A word may be mistyped, or cut short as in temp and temperature. A single letter says too little for that."""
    pairs = itertools.product(*(re.findall(r"[^\W\d_]+", words_of(text)) for text in (name, title)))
    return sum(
        a == b or (min(len(a), len(b)) > 1 and (a in b or b in a or SequenceMatcher(None, a, b).ratio() >= _MISTYPED))
        for a, b in pairs
    )
