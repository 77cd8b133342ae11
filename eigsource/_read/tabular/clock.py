"""Clock times, with or without a date, as seconds since a start."""

import re
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from eigsource._errors import InputError, brief, warn
from eigsource._read.tabular.columns import to_numpy
from eigsource._read.tabular.dates import DATE, ORDERS, day_number

_DAY = 86_400.0
_TIME = r"(?P<hour>\d{1,4}):(?P<minute>[0-5]\d)(?::(?P<second>[0-5]\d))?(?:[.,:](?P<fraction>\d+))?"
_ZONE = r"z|utc|gmt|[+-]\d\d(?::?\d\d)?"
# For Python and for Arrow alike, in lower case. Each part may be absent.
_CLOCK = rf"^(?P<date>{DATE})?(?:t|,? +|[_,])?(?:{_TIME} *(?P<half>[ap]m)? *(?P<zone>{_ZONE})?)?$"


class _Clocks(NamedTuple):
    """For each reading its date as an index into `dates`, its time of day, and its zone's offset."""

    dates: list[str]
    date: np.ndarray
    seconds: np.ndarray
    offset: np.ndarray

    def days(self, order: str) -> np.ndarray | None:
        numbers = [day_number(date, order) if date else 0 for date in self.dates]
        return None if None in numbers else np.array(numbers)[self.date]


def is_clock(cell: str) -> bool:
    match = re.match(_CLOCK, cell.strip().lower(), re.ASCII)
    return bool(match and (match["hour"] or (match["date"] and _is_date(match["date"]))))


def has_date(cell: str) -> bool:
    return bool(re.match(DATE, cell.strip().lower(), re.ASCII))


def _is_date(date: str) -> bool:
    return any(day_number(date, order) for order in ORDERS)


def seconds_since(cells: pa.Array, zero: Any, title: str, where: Callable[[int], str]) -> tuple[np.ndarray, Any, float]:
    """The seconds from the clock time `zero`, or else the first cell, to each cell; that start's kind and reading."""
    distinct = cells.dictionary_encode()
    index = to_numpy(distinct.indices, np.int32)

    def shown(reading: int) -> str:
        row = int(np.argmax(index == reading))
        return f"{where(row)} has the time {brief(cells[row].as_py())}"

    clocks = _parsed(distinct.dictionary, title, shown)
    start = None if zero is None else _start(str(zero), clocks, title)
    readings = {order: seconds for order in ORDERS if (seconds := _elapsed(clocks, start, order)) is not None}
    if not readings:
        impossible = np.array([not _is_date(date) for date in clocks.dates])[clocks.date]
        cause = shown(int(np.argmax(impossible))) if impossible.any() else "the dates fit no one order"
        raise InputError(f"{cause}. Write all dates as year-month-day, such as 2024-01-31.")
    # To the nanosecond, so that a reading at T is not a rounding error after it.
    seconds = _settled(readings, start is not None, shown(0))
    days: Any = clocks.days(next(order for order in reversed(readings) if np.array_equal(readings[order], seconds)))
    first = (days[0] - 719_163 if days[0] else 0) * _DAY + clocks.seconds[0] - np.nan_to_num(clocks.offset[0])
    kind = "time of day" if not days[0] else "date" if np.isnan(clocks.offset[0]) else "zoned date"
    return np.round(seconds, 9)[index], kind, float(first - seconds[0])


def _parsed(cells: pa.Array, title: str, shown: Callable[[int], str]) -> _Clocks:
    import pyarrow.compute as pc

    parts = pc.extract_regex(pc.utf8_lower(pc.utf8_trim_whitespace(cells)), _CLOCK)
    dated = _has(parts, "date")
    unreadable = to_numpy(parts.is_null(), bool) | ~(dated | _has(parts, "hour")) | (dated != dated[0])
    if unreadable.any():
        first = shown(int(np.argmax(unreadable)))
        raise InputError(f"{first}. Write it in full, as 2024-01-31 12:00:00, or remove it.")
    dates, zones = parts.field("date").dictionary_encode(), parts.field("zone").dictionary_encode()
    offsets = np.array([_offset(zone) for zone in zones.dictionary.to_pylist()])
    return _Clocks(
        dates.dictionary.to_pylist(),
        to_numpy(dates.indices, np.int32),
        _time_of_day(parts, title.lower(), shown),
        offsets[to_numpy(zones.indices, np.int32)],
    )


def _time_of_day(parts: pa.StructArray, title: str, shown: Callable[[int], str]) -> np.ndarray:
    """In seconds. Two fields are minutes and seconds if a fraction follows or the title says so."""
    import pyarrow.compute as pc

    hour, minute, second = (_number(parts, name, "0") for name in ("hour", "minute", "second"))
    two_fields = _has(parts, "hour") & ~_has(parts, "second")
    stopwatch = two_fields & (_has(parts, "fraction") | bool(re.search(r"(?<![:m])mm?:ss", title)))
    doubtful = two_fields & ~stopwatch & ~_has(parts, "date") & ~_has(parts, "half") & ("h:m" not in title)
    if doubtful.any():
        raise InputError(
            f"{shown(int(np.argmax(doubtful)))}, which could be hours and minutes, or minutes and seconds. "
            "Put (hh:mm) or (mm:ss) in the column's title."
        )
    afternoon = to_numpy(pc.match_substring(parts.field("half"), "p"), bool)
    hour = np.where(_has(parts, "half"), hour % 12 + 12 * afternoon, hour)
    whole = np.where(stopwatch, 60 * hour + minute, 3600 * hour + 60 * minute + second)
    return whole + _number(parts, "fraction", "0.")


def _has(parts: pa.StructArray, name: str) -> np.ndarray:
    import pyarrow.compute as pc

    return to_numpy(pc.binary_length(parts.field(name)), np.int32) > 0


def _number(parts: pa.StructArray, name: str, prefix: str) -> np.ndarray:
    """The part with `prefix` in front, which also makes an absent part 0."""
    import pyarrow.compute as pc

    return to_numpy(pc.utf8_replace_slice(parts.field(name), 0, 0, prefix), np.float64)


def _offset(zone: str) -> float:
    """Seconds ahead of UTC; NaN if no zone is named."""
    if not zone:
        return np.nan
    if zone.isalpha():
        return 0.0
    return (-1 if zone[0] == "-" else 1) * (3600.0 * int(zone[1:3]) + 60 * int(zone[3:].lstrip(":") or 0))


def _start(zero: str, clocks: _Clocks, title: str) -> _Clocks:
    """The clock time `zero`. The date or zone that it lacks is that of the first reading."""
    if not is_clock(zero):
        raise InputError(f"the times are clock times, so --time-zero must be one, as 2024-01-31T12:00:00, not {zero}.")
    start = _parsed(
        pa.array([zero]), f"{title} hh:mm" if clocks.dates[0] else title, lambda _: f"--time-zero is {zero}"
    )
    dates = start.dates if start.dates[0] and clocks.dates[0] else clocks.dates[:1]
    in_own_zone = not np.isnan(start.offset[0] + clocks.offset[0])
    return start._replace(dates=dates, offset=start.offset if in_own_zone else clocks.offset[:1])


def _elapsed(clocks: _Clocks, start: _Clocks | None, order: str) -> np.ndarray | None:
    """The seconds since the start if the dates are in this order; None if they cannot be."""
    start = clocks if start is None else start
    days, start_days = clocks.days(order), start.days(order)
    if days is None or start_days is None:
        return None
    seconds, start_seconds = (each.seconds - np.nan_to_num(each.offset) for each in (clocks, start))
    return (days - start_days[0]) * _DAY + (seconds - start_seconds[0])


def _settled(readings: dict[str, np.ndarray], has_start: bool, example: str) -> np.ndarray:
    """The seconds on which all possible orders of the dates agree, or else those of the one without a gap of a day."""
    if _agree(readings):
        return next(iter(readings.values()))
    unbroken = {order: s for order, s in readings.items() if np.diff(np.sort(np.append(s, 0.0))).max() < _DAY}
    if unbroken and _agree(unbroken):
        order = next(iter(unbroken))
        if not has_start:
            warn(f"the dates are taken as {order}, since any other order leaves a gap of days in the record.")
        return unbroken[order]
    prompt = {order: s for order, s in readings.items() if has_start and np.abs(s).min() < _DAY}
    if prompt and _agree(prompt):
        return next(iter(prompt.values()))
    raise InputError(
        f"{example}, and the dates could be {' or '.join(readings)}. Write them as year-month-day, or give "
        "the start in that form with --time-zero."
    )


def _agree(readings: dict[str, np.ndarray]) -> bool:
    first, *others = readings.values()
    return all(np.array_equal(first, other) for other in others)
