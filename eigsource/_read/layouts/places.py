"""Which of a logger's channels was where."""

import functools
import itertools
import re
from collections.abc import Callable, Sequence
from difflib import SequenceMatcher
from string import digits
from typing import NamedTuple

import numpy as np

from eigsource._errors import InputError, brief, warn
from eigsource._read.tabular.columns import Columns
from eigsource._read.tabular.headers import SIGMAS, coordinate_columns, is_label, only, parse_header, words_of
from eigsource._values.values import point_text

_Rows = Sequence[list[str]]
_MISTYPED = 0.8  # the share of letters that agree, as in north and norht
_LEAVE_OUT = "To leave a channel out, give it a row with its title and no coordinates."


class Places(NamedTuple):
    """A row for each channel. A channel to be left out has NaN for its point.

    `names` has the texts of each further column, since any of them may hold the channels' titles. Those with a title
    in `quantities` hold numbers, and do not say that these are names. A problem's sensors have their names for
    `points`.
    """

    points: np.ndarray
    sigma: np.ndarray | None
    names: dict[str, list[str]]
    quantities: Sequence[str] = ()

    @property
    def are_sensors(self) -> bool:
        return self.points.ndim == 1

    def spell(self, title: str) -> bool:
        """Whether a row has this title, or its name without the unit. A bare number says too little."""
        spelt = {words_of(title), words_of(parse_header(title).name)}
        return any(words_of(name) in spelt for name in itertools.chain(*self.names.values()) if name.strip(digits))

    def has_point(self, title: str) -> bool:
        """Whether a row with coordinates has exactly this title."""
        rows = [row for names in self.names.values() for row, name in enumerate(names) if name and name == title]
        return bool(rows) if self.are_sensors else not np.isnan(self.points[rows]).all()


class _Assignment(NamedTuple):
    """`rows` maps a channel's number to its row of the places. `by` is the column whose names were matched."""

    rows: dict[int, int]
    by: str | None = None


def read_places(table: Columns) -> Places:
    coordinates = coordinate_columns(table.titles)
    if not coordinates:
        raise InputError("there is no column x. Name the coordinates x, y and z.")
    sigma = only(table.titles, SIGMAS)
    numbers = table.numbers([*coordinates, *([] if sigma is None else [sigma])])
    points = numbers[:, : len(coordinates)]
    table.complete(np.where(np.isnan(points).all(axis=1, keepdims=True), 0.0, points), "a coordinate")
    sigmas = None if sigma is None or np.isnan(numbers[:, -1]).all() else numbers[:, -1]
    others = {table.name(index): index for index in range(table.width) if index not in (*coordinates, sigma)}
    names = {title: [name.strip() for name in table.texts(index).to_pylist()] for title, index in others.items()}
    quantities = [
        title for title, index in others.items() if table.is_numeric(index) and not is_label(table.titles[index])
    ]
    return Places(points, sigmas, names, quantities)


def locate(
    channels: dict[int, str], optional: set[int], places: Places, subtitles: _Rows = ()
) -> tuple[dict[int, int], list[str]]:
    """The row of the places for each channel that has coordinates, and notes that say so."""
    if places.are_sensors:
        return _by_title(channels, places.points.tolist())
    rows, by = _assign(channels, optional, places, subtitles)
    used = {column: row for column, row in rows.items() if not np.isnan(places.points[row, 0])}
    if not used:
        raise InputError("no channel has a place with coordinates. Fill them in.")
    if unused := [repr(title) for title in places.quantities if title != by]:
        warn(f"the places' column(s) {', '.join(unused)} have no effect. Only names, x, y, z and sigma are read.")
    notes = [f"channels are matched with their places {'in order' if by is None else 'by title'}"]
    for column, title in channels.items():
        where = f"at {point_text(places.points[used[column]])}" if column in used else "left out"
        notes.append(f"{title!r} is {where}")
    return used, notes


def _by_title(channels: dict[int, str], names: list[str]) -> tuple[dict[int, int], list[str]]:
    """Each sensor needs a column. A title may differ from the name in its case, or by a unit."""

    def without_unit(name: str, title: str) -> bool:
        return _alike(name, parse_header(title).name)

    used: dict[int, int] = {}
    for same in (_identical, _alike, without_unit):
        free = {column: title for column, title in channels.items() if column not in used}
        used |= _matched(free, ["" if row in used.values() else name for row, name in enumerate(names)], same)
    if lacking := [repr(name) for row, name in enumerate(names) if row not in used.values()]:
        raise InputError(
            f"the sensor(s) {', '.join(lacking)} need one column each, and the readings have the titles "
            f"{', '.join(map(brief, channels.values()))}. Name each sensor as its column is titled, or remove it."
        )
    notes = [f"the sensor {names[row]!r} is {channels[c]!r}" for c, row in used.items() if names[row] != channels[c]]
    if others := [repr(title) for column, title in channels.items() if column not in used]:
        notes.append(f"no sensor is named {', '.join(others)}")
    return dict(sorted(used.items())), notes


def _assign(channels: dict[int, str], optional: set[int], places: Places, subtitles: _Rows) -> _Assignment:
    """Match the channels with the places by name. Failing that, in order, if nothing suggests another order.

    `optional` channels need no place. The names may also be those in another row of the header.
    """
    live = [column for column in channels if column not in optional]
    aliases = [{column: row[column] or row[column - 1] for column in channels} for row in subtitles]
    ways: list[Callable[..., dict[int, int]]] = [
        *(functools.partial(_matched, same=same) for same in (_identical, _alike, _within)),
        _by_number,
    ]
    partial: dict[int, int] = {}
    for header, way, (by, names) in itertools.product([channels, *aliases], ways, places.names.items()):
        rows = way(header, names)
        if set(live) <= set(rows):
            return _Assignment(rows, by)
        if header is channels:
            partial = max(partial, rows, key=len)
    unplaced = ", ".join(brief(channels[column]) for column in live if column not in partial)
    for columns in (list(channels), live):
        in_order = {column: row for row, column in enumerate(columns)}
        if len(columns) == len(places.points) and partial.items() <= in_order.items():
            titles = [channels[column] for column in columns]
            labels = [names for title, names in places.names.items() if title not in places.quantities]
            _check_no_other_order(titles, labels)
            numbers = _serial_numbers(titles)
            counts = [named for named in map(_serial_numbers, labels) if named and np.ptp(named) == len(named) - 1]
            if partial or (labels and not numbers) or any(each != sorted(each) for each in (numbers, *counts)):
                warn(f"the places do not name the channel(s) {unplaced}, so all are matched in order.")
            return _Assignment(in_order)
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
    return bool(name) and name.strip() == title.strip()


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


def _check_no_other_order(titles: list[str], labels: list[list[str]]) -> None:
    """Refuse names that count otherwise than the titles, or that are more like another channel's title."""
    titled = _serial_numbers(titles)
    for names in labels:
        named = _serial_numbers(names)
        if titled and named and (set(named) == set(titled) or np.ptp(named) == np.ptp(titled) == len(titles) - 1):
            likeness = np.equal.outer(np.subtract(titled, min(titled)), np.subtract(named, min(named))).astype(int)
        else:
            likeness = np.array([[_shared_words(name, title) for name in names] for title in titles])
        channel = int(np.argmax(likeness.max(axis=1) - likeness.diagonal()))
        row = int(np.argmax(likeness[channel]))
        if likeness[channel, row] > likeness[channel, channel]:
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
