"""How far a local clock is ahead of UTC, from the time zone database.

A `wall` time is what the local clock reads, in seconds since its midnight of 1 January 1970.
"""

import datetime
import functools
import itertools
import re
import zoneinfo
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from eigsource._errors import InputError, brief, warn

HOUR = 3600.0
NO_YEAR = 1900  # that of a date without one, as strptime has it
_CALENDARS = range(2018, 2029)  # years in which a date falls on each day of the week
_NIGHT = (21, 4)  # the hours between which clocks change
_FIXED = re.compile(r"(?:utc|gmt|z)?\s*(?:([+-])\s*(\d\d?)(?::?([0-5]\d))?)?", re.IGNORECASE)
_TRANSLATED = {"MEZ": "CET", "MESZ": "CEST", "OEZ": "EET", "OESZ": "EEST", "WEZ": "WET", "WESZ": "WEST"}
_NEIGHBOURS = 5  # steps on each side of a jump, which give the record's usual interval there


def as_zone(name: Any) -> datetime.tzinfo:
    """The zone with a name such as Europe/Berlin or UTC, or with a fixed offset such as +01:00."""
    try:
        if name and (fixed := _FIXED.fullmatch(name)):
            sign, hours, minutes = fixed.groups("0")
            return datetime.timezone(datetime.timedelta(hours=int(sign + hours), minutes=int(sign + minutes)))
        return zoneinfo.ZoneInfo(name)
    except (KeyError, ValueError, TypeError, OSError):
        raise InputError(
            f"there is no time zone {brief(name)}. Give --time-zone a name such as Europe/Berlin, or an offset such "
            "as +01:00."
        ) from None


def is_zone_name(text: str) -> bool:
    """Whether this is an abbreviation such as CEST."""
    return bool(re.fullmatch(r"[A-Z]{1,4}T|UTC|MSK|[MOW]ES?Z", text) and offsets_by_name([text], 1.7e9))


def zone_in_title(title: str) -> str | None:
    """As in "Date Time, GMT-05:00" or "time_utc"."""
    match = re.search(r"(?<![a-z])(?:utc|gmt)(?:\s*[+-]\s*[01]?\d(?::?[0-5]\d)?)?(?![a-z\d])", title.lower())
    return match[0].upper() if match else None


def offsets_in_zone(wall: np.ndarray, zone: datetime.tzinfo, shown: Callable[[int], str]) -> np.ndarray:
    """The offsets of successive times. The order of the rows settles the hour that comes twice in autumn."""
    if isinstance(zone, datetime.timezone):
        return np.full(len(wall), zone.utcoffset(None).total_seconds())
    if _moment(wall[0]).year == NO_YEAR and (change := next(_changes(wall, [zone]), None)):
        raise InputError(
            f"{shown(change[0] + 1)}, and whether summer time changed just before depends on the year. Give the "
            "first date in full with --time-zero, as in 2025-03-30T01:00."
        )
    quarters, quarter = np.unique(wall // 900, return_inverse=True)  # clocks change on a quarter of an hour
    before, after = (np.array([_offset(zone, 900 * each, fold) for each in quarters])[quarter] for fold in (0, 1))
    if (before < after).any():
        raise InputError(f"{shown(int(np.argmax(before < after)))}, which {zone} skips. Check --time-zone.")
    twice = np.flatnonzero(before > after)
    for rows in np.split(twice, np.flatnonzero((np.diff(twice) > 1) | (np.diff(wall[twice]) > HOUR)) + 1):
        if len(rows):
            second_pass = rows[_start_of_second_pass(wall, rows, shown) :]
            before[second_pass] = after[second_pass]
    return before


def _start_of_second_pass(wall: np.ndarray, rows: np.ndarray, shown: Callable[[int], str]) -> int:
    """Among successive `rows` in the hour that comes twice."""
    steps = np.diff(wall[rows])
    if (steps < 0).any():
        return int(np.argmax(steps < 0)) + 1
    jumps = [row + 1 - rows[0] for row in _jumps_of_an_hour(wall, -HOUR) if rows[0] - 1 <= row <= rows[-1]]
    if jumps:
        return int(jumps[0])
    if rows[0] == 0 or rows[-1] == len(wall) - 1:  # the record starts or ends within the hour
        return 0 if rows[0] == 0 else len(rows)
    raise InputError(f"{shown(rows[0])}, which comes twice as summer time ends. Add each row's offset, such as +01:00.")


def offsets_by_name(names: list[str], wall: float) -> tuple[list[float], bool] | None:
    """The offsets of a zone's names, such as CET and CEST, in the year of `wall`; None if they are unknown.

    The flag is false if several zones have these names, so that only the offsets' differences are known.
    """
    if all(name in ("Z", "UTC", "GMT") for name in names):
        return [0.0] * len(names), True
    names = [_TRANSLATED.get(name, name) for name in names]
    year = _CALENDARS[-1] if _moment(wall).year == NO_YEAR else _moment(wall).year
    seasons = [datetime.datetime(year, month, 15) for month in (1, 7)]
    found = set()
    for zone in _all_zones():
        offsets = {zone.tzname(season): zone.utcoffset(season) for season in seasons}
        if offsets.keys() >= set(names):
            found.add(tuple(offsets[name].total_seconds() for name in names))  # type: ignore[union-attr]
    if len({tuple(np.diff(offsets)) for offsets in found}) != 1:
        return None
    return list(min(found)), len(found) == 1


def check_no_summer_time(wall: np.ndarray, shown: Callable[[int], str]) -> None:
    """Refuse a steady record that jumps by an hour just when the clocks of some zone do, and warn of an uneven one."""
    for row, change, steady in _changes(wall):
        other = "an hour of readings is missing" if change > 0 else "the rows are out of order"
        message = (
            f"{shown(row + 1)}, which is an hour {'later' if change > 0 else 'earlier'} than the record's intervals "
            f"suggest. Either the clock changed for daylight saving (summer time), or {other}. Give the clock's zone "
            "with --time-zone, such as Europe/Berlin, or UTC for a clock that never changes."
        )
        if steady:
            raise InputError(message)
        warn(message)


def _changes(wall: np.ndarray, zones: Sequence[datetime.tzinfo] = ()) -> Iterator[tuple[int, float, bool]]:
    """Where one of the zones, or any, may have changed: the row before, the change, and if the record is steady."""
    steps = np.diff(wall)
    pauses = np.flatnonzero((steps > HOUR) & (steps < 3 * HOUR) & (steps != np.roll(steps, 1)))
    hours = wall[pauses] / HOUR % 24
    suspects = [(row, change, True) for change in (HOUR, -HOUR) for row in _jumps_of_an_hour(wall, change)]
    suspects += [(row, HOUR, False) for row in pauses[(hours >= _NIGHT[0]) | (hours < _NIGHT[1])]]
    for row, change, steady in suspects:
        years = _CALENDARS if _moment(wall[row]).year == NO_YEAR else [None]
        for zone, year in itertools.product(zones or _all_zones(), years):
            if _offset(zone, wall[row + 1], 1, year) - _offset(zone, wall[row], 0, year) == change:
                yield int(row), change, steady
                break


def _jumps_of_an_hour(wall: np.ndarray, change: float) -> list[int]:
    """The rows after which the step is the usual one there, plus `change`."""
    moves = np.flatnonzero(np.diff(wall))
    rows = moves if 2 * len(moves) < len(wall) else np.arange(len(wall) - 1)  # many points may share each time
    steps = wall[rows + 1] - wall[rows]
    # The change is a step's difference from one of its neighbours, which rules out nearly all steps at once.
    sudden = np.abs(np.abs(np.diff(steps)) - HOUR) < HOUR / 2
    jumps = []
    for index in np.unique(np.append(np.flatnonzero(sudden), np.flatnonzero(sudden) + 1)):
        near = np.append(steps[max(0, index - _NEIGHBOURS) : index], steps[index + 1 : index + 1 + _NEIGHBOURS])
        usual = np.median(near)
        jitter = np.abs(near - usual)[np.abs(near - usual) < HOUR / 4]  # but for any other gap
        if 2 * len(jitter) > len(near) and abs(steps[index] - change - usual) <= 2 * jitter.max() + 1:
            jumps.append(int(rows[index]))
    return jumps


def _offset(zone: datetime.tzinfo, wall: float, fold: int, year: int | None = None) -> float:
    moment = _moment(wall)
    return (zone.utcoffset(moment.replace(year or moment.year, fold=fold)) or datetime.timedelta()).total_seconds()


def _moment(wall: float) -> datetime.datetime:
    return datetime.datetime(1970, 1, 1) + datetime.timedelta(seconds=float(wall))


@functools.cache
def _all_zones() -> list[zoneinfo.ZoneInfo]:
    return [zoneinfo.ZoneInfo(name) for name in sorted(zoneinfo.available_timezones())]
