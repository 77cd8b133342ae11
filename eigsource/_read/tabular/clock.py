"""A column of clock times, with or without dates, as seconds since a start."""

import contextlib
import re
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from eigsource._errors import InputError, brief, warn
from eigsource._read.layout import Layout
from eigsource._read.tabular.columns import string_array
from eigsource._read.tabular.dates import DAY, DAY_FIRST, MONTH_FIRST, YEAR_FIRST, settled_orders
from eigsource._read.tabular.stamps import Grammar, Stamps, read_stamps
from eigsource._read.tabular.time_formats import USUAL, WITH_DAYS, format_pattern, has_calendar
from eigsource._read.tabular.zones import (
    NO_YEAR,
    as_zone,
    check_no_summer_time,
    offsets_by_name,
    offsets_in_zone,
    zone_in_title,
)
from eigsource._values.origin import Kind

_Shown = Callable[[int], str]  # words a row for a message
_ORDER_HINTS = {
    YEAR_FIRST: r"yy\W?mm+\W?dd",
    DAY_FIRST: r"(?:dd|tt|jj)\W?mm+\W?(?:yy|jj|aa)",
    MONTH_FIRST: r"mm\W?dd\W?yy",
}
_TITLED_FORMS = {  # how a title says which fields an elapsed time has
    r"\b(?:d+|days?|t+|j+)[:. ]h+:m+:s": WITH_DAYS,
    r"\b(?:d+|days?|t+|j+)[:. ]h+:m+(?![m:])": format_pattern("%d:%H:%M"),
    r"(?<![:m])mm?:ss": format_pattern("%M:%S"),
    r"h:m": (_HOURS_AND_MINUTES := format_pattern("%H:%M")),
}
_FOUR_FIELDS = re.compile(r"\d+:\d\d:\d\d:\d\d")
_MIDNIGHT_GAP = 10  # usual intervals that may lie between the rows before and after midnight


class ClockTimes(NamedTuple):
    """`starts` is what the clock reads at 0 seconds, in each order of the date that remains possible.

    `how` says what was decided.
    """

    seconds: np.ndarray
    kind: Kind
    starts: tuple[float, ...]
    how: str


def read_clock(cells: pa.Array, title: str, layout: Layout, where: Callable[[int], str]) -> ClockTimes:
    """The seconds from `layout.time_zero`, or else from the first cell, to each of the cells."""
    layout.refuse("clock times, which become seconds", "time_unit")

    def shown(row: int) -> str:
        return f"{where(row)} has the time {brief(cells[row].as_py())}"

    form, zero, hint = layout.time_format or "", str(layout.time_zero), title.lower()
    year = int(zero[:4]) if re.match(r"\d{4}-", zero) else NO_YEAR
    if form:
        own = [format_pattern(form)]
        grammar = Grammar(own, f", which does not fit --time-format {form!r}.", year)
    else:
        own = [pattern for sign, pattern in _TITLED_FORMS.items() if re.search(sign, hint)]
        own = own or _four_fields(cells, shown)
        grammar = Grammar([*own, *USUAL])
    stamps = read_stamps(cells, grammar, shown)
    start = None if layout.time_zero is None else _start(zero, stamps, own, year)
    if not stamps.dated:
        layout.refuse("times that have no date", "time_zone")
        return _without_dates(stamps, start)

    orders = [order for order in stamps.days if re.search(_ORDER_HINTS[order], hint)] or list(stamps.days)
    readings = {order: seconds for order in orders if (seconds := _elapsed(stamps, start, order)) is not None}
    if not readings:
        raise InputError(f"--time-zero {layout.time_zero} has another order than the dates. Write it as 2024-01-31.")
    orders = settled_orders(readings, dotted=stamps.dotted, has_start=start is not None, example=shown(0))
    orders = list({stamps.days[order][0]: order for order in reversed(orders)}.values())  # one for each distinct date
    zone = layout.time_zone or zone_in_title(title)
    zoned = [_in_zone(stamps, start, order, zone, shown) for order in orders]
    best = min(zoned, key=lambda times: _unevenness(times.seconds))  # 03/10 may be the day on which the clocks change
    starts = tuple(times.starts[0] for times in zoned if np.array_equal(times.seconds, best.seconds))
    written = form if has_calendar(form) else " or ".join(orders)
    return best._replace(starts=starts, how=f"dates as {written}, {best.how}")


def _four_fields(cells: pa.Array, shown: _Shown) -> list[re.Pattern[str]]:
    """Whether 0:00:01:30 starts with days or ends with hundredths: the only form that fits, or that is steady."""
    readings = {}
    for form in (WITH_DAYS, USUAL[0]) if _FOUR_FIELDS.fullmatch(cells[0].as_py()) else ():
        with contextlib.suppress(InputError):
            readings[form] = _unevenness(read_stamps(cells, Grammar([form, *USUAL]), shown).seconds)
    steady = [form for form, unevenness in readings.items() if unevenness == min(readings.values())]
    if len(readings) == 2 and (len(steady) == 2 or min(readings.values()) > 0):
        remedy = "Give --time-format %d:%H:%M:%S or %H:%M:%S:%f."
        if cells[0].as_py().index(":") != 2:  # hours usually have two digits
            raise InputError(f"{shown(0)}, which could start with days, or end with a fraction of a second. {remedy}")
        warn(f"{shown(0)}, which is taken to end with a fraction of a second, but could start with days. {remedy}")
        return []
    return steady


def _unevenness(seconds: np.ndarray) -> float:
    return float(np.ptp(np.round(np.diff(seconds), 6))) if len(seconds) > 1 else 0.0


def _start(zero: str, stamps: Stamps, own: list[re.Pattern[str]], year: int) -> Stamps:
    """The clock time `zero`, in the file's format or in a usual one. Without a date it has that of the first row."""
    patterns = [*own, *[_HOURS_AND_MINUTES] * stamps.dated, *USUAL]
    remedy = ", but the times are clock times, so --time-zero must be one, as 2024-01-31T12:00:00."
    start = read_stamps(string_array([zero]), Grammar(patterns, remedy, year), lambda _: f"t = 0 is at {zero}")
    return start if start.dated else start._replace(days={order: days[:1] for order, days in stamps.days.items()})


def _without_dates(stamps: Stamps, start: Stamps | None) -> ClockTimes:
    """A clock that starts again after a step like its others has passed midnight."""
    ahead = np.nan_to_num(stamps.offsets)
    seconds = stamps.seconds - ahead
    steps = np.diff(seconds)
    back, forth = steps < 0, steps[steps > 0]
    plausible = back.any() and len(forth) and stamps.seconds.max() <= DAY and forth.max() < DAY / 2
    midnights = bool(plausible and (steps[back] + DAY).max() <= min(_MIDNIGHT_GAP * np.median(forth), DAY / 2))
    if midnights:
        seconds = seconds + DAY * np.append(0, np.cumsum(back))
    zero = seconds[0]
    if start is not None:
        zero = start.seconds[0] - (ahead[0] if np.isnan(start.offsets[0] + stamps.offsets[0]) else start.offsets[0])
        zero += DAY if midnights and zero + DAY - seconds[0] < seconds[0] - zero else 0  # whichever is nearer
    how = f"without dates, passing midnight {np.count_nonzero(back)} time(s)" if midnights else "without dates"
    return ClockTimes(np.round(seconds - zero, 9), "time of day", (float(zero),), how)


def _elapsed(stamps: Stamps, start: Stamps | None, order: str) -> np.ndarray | None:
    """The seconds on the local clock since the start, if the dates are in this order; None if they cannot be."""
    start = stamps if start is None else start
    if order not in start.days:
        return None
    return (stamps.days[order] - start.days[order][0]) * DAY + (stamps.seconds - start.seconds[0])


def _in_zone(stamps: Stamps, start: Stamps | None, order: str, zone: str | None, shown: _Shown) -> ClockTimes:
    wall = stamps.days[order] * DAY + stamps.seconds
    offsets, absolute, how = _offsets(stamps, wall, zone, shown)
    zero = wall[0] if start is None else start.days[order][0] * DAY + start.seconds[0]
    zero_offset = offsets[np.argmin(np.abs(wall - zero))]
    if start is not None and absolute and (start.zones or not np.isnan(start.offsets[0])):
        zero_offset = _offsets(start, np.array([zero]), None, lambda _: "--time-zero")[0][0]
    elif start is not None and zone is not None:
        zero_offset = offsets_in_zone(np.array([zero]), as_zone(zone), lambda _: "--time-zero is a time")[0]
    # To the nanosecond, so that a reading at T is not a rounding error after it.
    seconds = np.round(_elapsed(stamps, start, order) - (offsets - zero_offset), 9)
    if absolute:
        return ClockTimes(seconds, "zoned date", (float(zero - zero_offset),), how)
    return ClockTimes(seconds, "date", (float(zero),), how)


def _offsets(stamps: Stamps, wall: np.ndarray, zone: str | None, shown: _Shown) -> tuple[np.ndarray, bool, str]:
    """Each row's seconds ahead of UTC, whether these are known or only their changes, and where they come from."""
    offsets, names = stamps.offsets.copy(), list(stamps.zones)
    if len(names) == 1 and "/" in names[0]:  # as Europe/Berlin
        zone, names = names[0], []
    known = offsets_by_name(names, wall[0]) if names else ([], True)
    if known is not None and (known[1] or zone is None):
        for name, offset in zip(names, known[0], strict=True):
            offsets[stamps.zones[name]] = offset
    missing = np.isnan(offsets)
    if not missing.any():
        return offsets, known is not None and known[1], "in the zone that each row names"
    if zone is not None:
        return np.where(missing, offsets_in_zone(wall, as_zone(zone), shown), offsets), True, f"in the zone {zone}"
    if len(names) > 1 or not missing.all():
        row = int(stamps.zones[names[-1]][0] if known is None else np.argmax(missing))
        raise InputError(f"{shown(row)}, whose zone is not known. Give the clock's zone with --time-zone.")
    check_no_summer_time(wall, shown)
    return np.zeros(len(wall)), False, "in no zone"
