"""Time stamps as text, taken apart into the date, the time of day and the zone.

A long record has few patterns, such as 0000-00-00 00:00:00. Each is matched once, and its digits are then read
from all of its cells at a time.
"""

import re
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from eigsource._errors import InputError
from eigsource._read.tabular.columns import to_numpy
from eigsource._read.tabular.dates import DAY, ORDERS, day_numbers, month_number, possible_orders

_MONTH = r"[^\W\d_]{3,10}"
_MARK = r"(?:\.[- ]?|[-/ ]|[年月년월] ?)"
_DATE = rf"(?P<a>\d{{1,4}}|{_MONTH}){_MARK}(?P<b>\d{{1,2}}|{_MONTH})(?:{_MARK}|, )(?P<c>\d{{1,4}})[.日일]?"
_GAP = r"(?:t|,?\s+|[_,]| - |(?<=日))"
_MORNING = r"a\.?\s?m\.?|a|vorm\.?|π\.?μ\.?|午前|上午|오전"
_AFTERNOON = r"p\.?\s?m\.?|p|nachm\.?|μ\.?μ\.?|午後|下午|오후"
_HALF = rf"{_MORNING}|{_AFTERNOON}"
_OFFSET = r"(?:utc|gmt)?\s?(?P<sign>[+-])(?P<zone_hour>\d\d?)(?::?(?P<zone_minute>\d\d))?"
_ZONE = r"\(?(?P<zone>z|[a-z]{2,5}|[a-z]+/[a-z_/]+)\)?"
_END = rf"(?:\s*(?P<half>{_HALF})(?![a-z]))?(?:\s*{_OFFSET})?(?:\s*{_ZONE})?"
_TIME = r"(?P<hour>\d{1,4}):(?P<minute>\d\d)(?::(?P<second>\d\d))?(?:[.,:](?P<fraction>\d{1,18}))?"
_FRACTION = r"(?:[.,](?P<fraction>\d{1,18}))?"
_HOUR, _MINUTE, _SECOND = r"(?P<hour>\d\d?)", r"(?P<minute>\d\d)", rf"(?P<second>\d\d){_FRACTION}"
_PACKED_SECOND = r"(?P<second>\d\d)(?:(?:[.,]|(?=\d{3}\b))(?P<fraction>\d{1,18}))?"  # milliseconds need no mark
_CLOCK, _WITH_DAYS, _PACKED, *_OTHERS = (
    re.compile(rf"\s*{pattern}\s*", re.IGNORECASE)
    for pattern in (
        rf"(?:{_DATE}{_GAP})?(?:(?P<early>{_HALF})\s?)?{_TIME}{_END}",
        rf"(?P<days>\d{{1,5}})(?: ?d(?:ays?)?,? *|[-. :]){_HOUR}:{_MINUTE}:{_SECOND}",
        rf"(?P<a>\d{{4}})(?P<b>\d\d)(?P<c>\d\d)[-t_ ]?(?P<hour>\d\d):?{_MINUTE}(?::?{_PACKED_SECOND})?{_END}",
        rf"{_DATE}{_GAP}{_HOUR}\.{_MINUTE}\.{_SECOND}{_END}",
        _DATE,
    )
)
_DAYS_HINT = re.compile(r"\b(?:d+|days?|t+|j+)[:. ]h+:m+(?P<seconds>:s)?")
_PACKED_YEARS = range(1970, 2100)  # digits alone that start otherwise are a number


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
    match = _match(cell) if len(cell) < 80 and any(map(str.isdigit, cell)) else None
    if match is None:
        return False
    part = match.groupdict("")
    if max(int(part.get("minute") or 0), int(part.get("second") or 0)) > 59:
        return False
    if match.re is _PACKED and (int(part["a"]) not in _PACKED_YEARS or int(part["hour"]) > 24):
        return False
    if not part.get("a") or (part.get("hour") and match.re is not _PACKED):
        return True
    fields = [part[name] for name in "abc"]
    numbers = [np.array(int(field) if field.isdigit() else month_number(field)) for field in fields]
    return any(not np.isnan(day_numbers(numbers, order)) for order in possible_orders(fields))


def has_date(cell: str) -> bool:
    return bool((match := _match(cell)) and match.groupdict().get("a"))


def has_time(cell: str) -> bool:
    return bool((match := _match(cell)) and match.groupdict().get("hour"))


def _match(cell: str, days_first: bool = False) -> re.Match[str] | None:
    if any(sign.isdigit() and not sign.isascii() for sign in cell):
        return None
    patterns = (_WITH_DAYS, _CLOCK) if days_first else (_CLOCK, _WITH_DAYS)
    return next(filter(None, (pattern.fullmatch(cell) for pattern in (*patterns, _PACKED, *_OTHERS))), None)


def read_stamps(cells: pa.Array, hint: str, shown: Callable[[int], str]) -> Stamps:
    """`hint` is a title, which may have a form such as mm:ss or d:hh:mm:ss. `shown` words a cell for a message."""
    bounds = np.frombuffer(cells.buffers()[1], np.int32, cells.offset + len(cells) + 1)[cells.offset :]
    text = np.frombuffer(cells.buffers()[2] or b"", np.uint8)
    blanked = np.where(text - ord("0") < 10, np.uint8(ord("0")), text)
    patterns = pa.StringArray.from_buffers(len(cells), pa.py_buffer(bounds), pa.py_buffer(blanked)).dictionary_encode()
    which = to_numpy(patterns.indices, np.int32)

    days = {order: np.zeros(len(cells)) for order in ORDERS}
    seconds, offsets = np.zeros(len(cells)), np.full(len(cells), np.nan)
    zones: dict[str, np.ndarray] = {}
    dated, dotted = has_date(cells[0].as_py()), False
    for number, pattern in enumerate(patterns.dictionary):
        rows = np.flatnonzero(which == number)
        match = _match(pattern.as_py(), days_first=bool(_DAYS_HINT.search(hint)))
        if match is None or bool(match.groupdict().get("a")) != dated:
            raise InputError(
                f"{shown(rows[0])}. Write it in full, as 2024-01-31 12:00:00, remove it, or give --time-format."
            )
        fields = _StampParts(match, text, bounds[rows])
        seconds[rows] = _time_of_day(fields, hint, lambda index, rows=rows: shown(rows[index]))  # type: ignore[misc]
        if fields.text("sign"):
            ahead = 3600 * fields.number("zone_hour") + 60 * fields.number("zone_minute")
            offsets[rows] = -ahead if fields.text("sign") == "-" else ahead
        elif name := fields.text("zone").upper():
            zones[name] = np.append(zones.get(name, rows[:0]), rows)
        if dated:
            dotted |= "." in match.string[match.end("a") : match.start("c")] or fields.text("b").isalpha()
            for order, numbers in _days(fields).items():
                days[order][rows] = numbers

    possible = {order: numbers for order, numbers in days.items() if not np.isnan(numbers).any()}
    if not possible:
        impossible = np.isnan(list(days.values())).all(axis=0)
        cause = shown(int(np.argmax(impossible))) if impossible.any() else "the dates fit no one order"
        raise InputError(f"{cause}. Write all dates as year-month-day, such as 2024-01-31, or give --time-format.")
    return Stamps(possible, seconds, offsets, zones, dated, dotted)


class _StampParts(NamedTuple):
    """The parts of the cells of one pattern, which start at `starts` in the bytes `data`."""

    match: re.Match[str]
    data: np.ndarray
    starts: np.ndarray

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


def _days(fields: _StampParts) -> dict[str, np.ndarray | float]:
    """A date that shows its order, as 2024-02-01 does, is read in its own whatever the order of the others."""
    numbers = [fields.number(name) for name in "abc"]
    orders = possible_orders([fields.text(name) for name in "abc"])
    if len(orders) == 1:
        return dict.fromkeys(ORDERS, day_numbers(numbers, orders[0]))
    return {order: day_numbers(numbers, order) if order in orders else np.nan for order in ORDERS}


def _time_of_day(fields: _StampParts, hint: str, shown: Callable[[int], str]) -> np.ndarray:
    """In seconds. Two fields are minutes and seconds if a fraction follows or the hint says so."""
    hour, minute, second = (fields.number(name) for name in ("hour", "minute", "second"))
    wrong = (minute > 59) | (second > 59) | ((hour > 23) & bool(fields.text("days")))
    if wrong.any():
        raise InputError(f"{shown(int(np.argmax(wrong)))}. Correct it, or give --time-format.")
    fraction = fields.number("fraction") / 10.0 ** len(fields.text("fraction"))
    half = fields.text("half") or fields.text("early")
    if fields.text("hour") and not fields.text("second"):
        if fields.text("fraction") or re.search(r"(?<![:m])mm?:ss", hint):
            return 60 * hour + minute + fraction
        if not (fields.text("a") or half or "h:m" in hint):
            raise InputError(
                f"{shown(0)}, which could be hours and minutes, or minutes and seconds. Give --time-format %H:%M or "
                "%M:%S, or put (hh:mm) or (mm:ss) in the column's title."
            )
    elif (form := _DAYS_HINT.search(hint)) and not form["seconds"] and not fields.text("days"):
        return DAY * hour + 3600 * minute + 60 * second
    if half:
        hour = hour % 12 + 12 * bool(re.fullmatch(_AFTERNOON, half, re.IGNORECASE))
    return DAY * fields.number("days") + 3600 * hour + 60 * minute + second + fraction


def formatted_stamps(cells: pa.Array, form: str, shown: Callable[[int], str]) -> Stamps:
    """The cells in a format of strptime's that has a date."""
    import pandas as pd

    texts, zoned = pd.Series(cells.to_pylist(), dtype=object).str.strip(), "%z" in form or "%Z" in form
    try:
        times = pd.to_datetime(texts, format=form, errors="coerce", utc=zoned)
    except (ValueError, re.error) as error:
        raise InputError(f"--time-format {form!r} cannot be used: {error}.") from None
    if times.isna().any():
        raise InputError(f"{shown(int(np.argmax(times.isna())))}, which does not fit --time-format {form!r}.")
    moments = times.dt.tz_localize(None).to_numpy()
    dates = moments.astype("datetime64[D]")
    seconds = (moments - dates) / np.timedelta64(1, "s")
    return Stamps({form: dates.astype(float)}, seconds, np.full(len(cells), 0.0 if zoned else np.nan), {}, dated=True)
