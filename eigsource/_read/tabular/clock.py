"""A column of clock times, with or without dates, as seconds since a start."""

import contextlib
import re
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from eigsource._errors import InputError, brief
from eigsource._read.table_options import TableOptions, refuse
from eigsource._read.tabular.columns import string_array
from eigsource._read.tabular.dates import DAY, DAY_FIRST, MONTH_FIRST, YEAR_FIRST, settled_orders
from eigsource._read.tabular.stamps import Stamps, formatted_stamps, is_clock, read_stamps
from eigsource._read.tabular.zones import as_zone, check_no_summer_time, offsets_by_name, offsets_in_zone, zone_in_title
from eigsource._values.origin import Kind

_Shown = Callable[[int], str]  # words a row for a message
_ORDER_HINTS = {
    YEAR_FIRST: r"yy\W?mm+\W?dd",
    DAY_FIRST: r"(?:dd|tt|jj)\W?mm+\W?(?:yy|jj|aa)",
    MONTH_FIRST: r"mm\W?dd\W?yy",
}
_CODES = {"%d": "d", "%H": "hh", "%I": "hh", "%M": "mm", "%S": "ss", "%f": "ff"}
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


def read_clock(cells: pa.Array, title: str, options: TableOptions, where: Callable[[int], str]) -> ClockTimes:
    """The seconds from `options.time_zero`, or else from the first cell, to each of the cells."""
    refuse("clock times, which become seconds", time_unit=options.time_unit)

    def shown(row: int) -> str:
        return f"{where(row)} has the time {brief(cells[row].as_py())}"

    form = options.time_format or ""
    hint = re.sub("%.", lambda code: _CODES.get(code[0], ""), form) if ":" in form else title.lower()
    if re.search("%[^dHIMSfp]", form) or (form and ":" not in form):
        stamps = formatted_stamps(cells, form, shown)
        stamps = stamps._replace(dated=bool(re.search("%[dj]", form)))
    else:
        if "h:m" not in hint and _FOUR_FIELDS.fullmatch(cells[0].as_py()):
            hint = _four_fields(cells, shown)
        stamps = read_stamps(cells, hint, shown)
    start = None if options.time_zero is None else _start(str(options.time_zero), stamps, form, hint)
    if not stamps.dated:
        refuse("times that have no date", time_zone=options.time_zone)
        return _without_dates(stamps, start)

    orders = [order for order in stamps.days if re.search(_ORDER_HINTS.get(order, ""), hint)] or list(stamps.days)
    readings = {order: seconds for order in orders if (seconds := _elapsed(stamps, start, order)) is not None}
    if not readings:
        raise InputError(f"--time-zero {options.time_zero} has another order than the dates. Write it as 2024-01-31.")
    orders = settled_orders(readings, dotted=stamps.dotted, has_start=start is not None, example=shown(0))
    orders = list({stamps.days[order][0]: order for order in reversed(orders)}.values())  # one for each distinct date
    zone = options.time_zone or zone_in_title(title)
    zoned = [_in_zone(stamps, start, order, zone, shown) for order in orders]
    best = min(zoned, key=lambda times: _unevenness(times.seconds))  # 03/10 may be the day on which the clocks change
    starts = tuple(times.starts[0] for times in zoned if np.array_equal(times.seconds, best.seconds))
    return best._replace(starts=starts, how=f"dates as {' or '.join(orders)}, {best.how}")


def _four_fields(cells: pa.Array, shown: _Shown) -> str:
    """Whether 0:00:01:30 starts with days or ends with hundredths: the only form that fits, or that is steady."""
    readings = {}
    for form in ("d:hh:mm:ss", "hh:mm:ss:ff"):
        with contextlib.suppress(InputError):
            readings[form] = _unevenness(read_stamps(cells, form, shown).seconds)
    steady = [form for form, unevenness in readings.items() if unevenness == min(readings.values())]
    if len(readings) == 2 and (len(steady) == 2 or min(readings.values()) > 0):
        raise InputError(
            f"{shown(0)}, which could start with days, or end with a fraction of a second. Give --time-format "
            "%d:%H:%M:%S or %H:%M:%S:%f."
        )
    return steady[0] if steady else ""


def _unevenness(seconds: np.ndarray) -> float:
    return float(np.ptp(np.round(np.diff(seconds), 6))) if len(seconds) > 1 else 0.0


def _start(zero: str, stamps: Stamps, form: str, hint: str) -> Stamps:
    """The clock time `zero`, in the file's format or in a usual one. Without a date it has that of the first row."""
    cell = string_array([zero])
    if form in stamps.days:
        with contextlib.suppress(InputError):
            return formatted_stamps(cell, form, str)
    if not is_clock(zero):
        raise InputError(f"the times are clock times, so --time-zero must be one, as 2024-01-31T12:00:00, not {zero}.")
    start = read_stamps(cell, f"{hint} hh:mm" if stamps.dated else hint, lambda _: f"--time-zero is {zero}")
    if not start.dated:
        return start._replace(days={order: days[:1] for order, days in stamps.days.items()})
    if form in stamps.days and len({start.days[order][0] for order in start.days}) == 1:
        return start._replace(days={form: start.days[next(iter(start.days))]})
    return start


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
    known = offsets_by_name(names, wall[0]) if names else ([], True)
    if known is not None and (known[1] or zone is None):
        for rows, offset in zip(stamps.zones.values(), known[0], strict=True):
            offsets[rows] = offset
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
