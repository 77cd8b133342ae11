"""Time stamps as text, taken apart into the date, the time of day and the zone.

A long record has few patterns, such as 0000-00-00 00:00:00. Each is matched once, and its digits are then read
from all of its cells at a time.
"""

import contextlib
import datetime
import re
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from eigsource._errors import InputError
from eigsource._read.tabular.columns import to_numpy
from eigsource._read.tabular.dates import DAY, ORDERS, day_numbers, month_number, possible_orders
from eigsource._read.tabular.time_formats import AFTERNOON, CLOCK, PACKED, USUAL
from eigsource._read.tabular.zones import NO_YEAR

_LARGEST = {"days": np.inf, "hour": 24, "minute": 59, "second": 59}
_PACKED_YEARS = range(1970, 2100)  # digits alone that start otherwise are a number


class Grammar(NamedTuple):
    """The `patterns` that are tried in turn, the `remedy` for a cell that fits none, and the year of a date without."""

    patterns: Sequence[re.Pattern[str]] = USUAL
    remedy: str = ". Write it in full, as 2024-01-31 12:00:00, give --time-format, or leave it out with --rows."
    year: int = NO_YEAR

    def match(self, cell: str) -> re.Match[str] | None:
        if any(sign.isdigit() and not sign.isascii() for sign in cell):
            return None
        span = len(cell) - len(cell.lstrip()), len(cell.rstrip())
        return next(filter(None, (pattern.fullmatch(cell, *span) for pattern in self.patterns)), None)


class Stamps(NamedTuple):
    """Each cell's days since 1970 in each order of the date that all cells allow, and its seconds after midnight.

    Without dates the days are 0. `offsets` are seconds ahead of UTC, and NaN where no number says so. `zones` maps
    a zone's name to its cells. `dotted` dates suggest that the day comes first.
    """

    days: dict[str, np.ndarray]
    seconds: np.ndarray
    offsets: np.ndarray
    zones: dict[str, np.ndarray]
    dated: bool
    dotted: bool = False


def is_clock(cell: str) -> bool:
    """Whether this is a date, a time of day, or both."""
    match = Grammar().match(cell) if len(cell) < 80 and any(map(str.isdigit, cell)) else None
    if match is None:
        return False
    part = match.groupdict("")
    if max(int(part.get("minute") or 0), int(part.get("second") or 0)) > 59:
        return False
    if match.re is PACKED and (int(part["a"]) not in _PACKED_YEARS or int(part["hour"]) > 24):
        return False
    if not part.get("a") or (part.get("hour") and match.re is not PACKED):
        return True
    fields = [part[name] for name in "abc"]
    numbers = [np.array(int(field) if field.isdigit() else month_number(field)) for field in fields]
    return any(not np.isnan(day_numbers(numbers, order)) for order in possible_orders(fields))


def has_part(cell: str, group: str) -> bool:
    """Whether this clock time has a date ("a") or a time of day ("hour")."""
    return bool((match := Grammar().match(cell)) and match.groupdict().get(group))


def read_stamps(cells: pa.Array, grammar: Grammar, shown: Callable[[int], str]) -> Stamps:
    """`shown` words a cell for a message."""
    bounds = np.frombuffer(cells.buffers()[1], np.int32, cells.offset + len(cells) + 1)[cells.offset :]
    text = np.frombuffer(cells.buffers()[2] or b"", np.uint8)
    blanked = np.where(text - ord("0") < 10, np.uint8(ord("0")), text)
    patterns = pa.StringArray.from_buffers(len(cells), pa.py_buffer(bounds), pa.py_buffer(blanked)).dictionary_encode()
    which = to_numpy(patterns.indices, np.int32)

    days = {order: np.zeros(len(cells)) for order in ORDERS}
    seconds, offsets = np.zeros(len(cells)), np.full(len(cells), np.nan)
    zones: dict[str, np.ndarray] = {}
    dated = dotted = False
    for number, pattern in enumerate(patterns.dictionary):
        rows = np.flatnonzero(which == number)
        match = grammar.match(pattern.as_py())
        fields = match and _StampParts(match, text, bounds[rows])
        if not fields or (number and fields.dated != dated):
            raise InputError(shown(rows[0]) + grammar.remedy)
        dated = fields.dated
        seconds[rows] = _time_of_day(fields, lambda index, rows=rows: shown(rows[index]))  # type: ignore[misc]
        if fields.text("sign") or fields.text("utc"):
            ahead = 3600 * fields.number("zone_hour") + 60 * fields.number("zone_minute")
            offsets[rows] = -ahead if fields.text("sign") == "-" else ahead
        elif name := fields.text("zone"):
            name = name if "/" in name else name.upper()
            zones[name] = np.append(zones.get(name, rows[:0]), rows)
        if fields.text("a"):
            dotted |= "." in fields.match.string[: fields.match.start("c")] or fields.text("b").isalpha()
        for order, numbers in _days(fields, grammar.year).items():
            days[order][rows] = numbers

    possible = {order: numbers for order, numbers in days.items() if not np.isnan(numbers).any()}
    if not possible:
        impossible = np.isnan(list(days.values())).all(axis=0)
        cause = shown(int(np.argmax(impossible))) if impossible.any() else "the dates fit no one order"
        raise InputError(cause + grammar.remedy)
    return Stamps(possible, seconds, offsets, zones, dated, dotted)


class _StampParts(NamedTuple):
    """The parts of the cells of one pattern, which start at `starts` in the bytes `data`."""

    match: re.Match[str]
    data: np.ndarray
    starts: np.ndarray

    @property
    def date_groups(self) -> list[str]:
        """Those of a format's date."""
        return [name for name in self.match.groupdict() if name.startswith("date_")]

    @property
    def dated(self) -> bool:
        return bool(self.text("a") or set(self.date_groups) - {"date_a", "date_A"})

    def text(self, name: str) -> str:
        """With 0 for each digit, and empty if the pattern has no such part."""
        return self.match.groupdict().get(name) or ""

    def number(self, name: str) -> np.ndarray:
        text = self.text(name)
        number = np.full(len(self.starts), month_number(text) if text.isalpha() else 0)
        if text.isdigit():
            first = len(self.match.string[: self.match.start(name)].encode())
            for place in range(first, first + len(text)):
                number = 10 * number + (self.data[self.starts + place] - ord("0"))
        return number


def _days(fields: _StampParts, year: int) -> dict[str, np.ndarray | float]:
    """A date that shows its order, as 2024-02-01 does, is read in its own whatever the order of the others."""
    if not fields.text("a"):
        return dict.fromkeys(ORDERS, _formatted_days(fields, year) if fields.dated else 0.0)
    numbers = [fields.number(name) for name in "abc"]
    orders = possible_orders([fields.text(name) for name in "abc"])
    if len(orders) == 1:
        return dict.fromkeys(ORDERS, day_numbers(numbers, orders[0]))
    return {order: day_numbers(numbers, order) if order in orders else np.nan for order in ORDERS}


def _formatted_days(fields: _StampParts, year: int) -> np.ndarray:
    """By strptime, once for each date, and NaN where there is no such date."""
    numbers = {name: fields.number(name) for name in fields.date_groups}
    keys = np.ravel_multi_index(list(numbers.values()), [number.max() + 1 for number in numbers.values()])
    _, firsts, which = np.unique(keys, return_index=True, return_inverse=True)
    days = np.full(len(firsts), np.nan)
    for index, row in enumerate(firsts):
        parts = {} if numbers.keys() & {"date_G", "date_y", "date_Y"} else {"%Y": str(year)}
        for name, number in numbers.items():
            text = fields.text(name)
            parts[f"%{name[-1]}"] = f"{number[row]:0{len(text)}}" if text.isdigit() else text
        with contextlib.suppress(ValueError):
            date = datetime.datetime.strptime(" ".join(parts.values()), " ".join(parts))
            days[index] = (date - datetime.datetime(1970, 1, 1)).days
    return days[which]


def _time_of_day(fields: _StampParts, shown: Callable[[int], str]) -> np.ndarray:
    """In seconds."""
    numbers = {name: fields.number(name) for name in _LARGEST}
    days, hour, minute, second = numbers.values()
    half = fields.text("half") or fields.text("early")
    if fields.match.re is CLOCK and not fields.text("second"):
        if fields.text("fraction"):
            hour, minute, second = 0 * hour, hour, minute
        elif not (fields.dated or half):
            raise InputError(
                f"{shown(0)}, which could be hours and minutes, or minutes and seconds. Give --time-format %H:%M or "
                "%M:%S, or put (hh:mm) or (mm:ss) in the column's title."
            )
    given = [name for name in _LARGEST if fields.text(name)]
    for name in given if fields.dated else given[1:]:  # the first field of an elapsed time has no limit
        if (wrong := numbers[name] > _LARGEST[name]).any():
            raise InputError(f"{shown(int(np.argmax(wrong)))}. Correct it, or give --time-format.")
    if half:
        hour = hour % 12 + 12 * bool(re.fullmatch(AFTERNOON, half, re.IGNORECASE))
    fraction = fields.number("fraction") / 10.0 ** len(fields.text("fraction"))
    return DAY * days + 3600 * hour + 60 * minute + second + fraction
