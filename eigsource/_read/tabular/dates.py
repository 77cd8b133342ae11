"""Calendar dates, in each order of day, month and year that they allow, and the choice among those orders."""

import unicodedata
from collections.abc import Mapping

import numpy as np

from eigsource._errors import InputError, warn

DAY = 86_400.0
YEAR_FIRST, DAY_FIRST, MONTH_FIRST = ORDERS = ("year/month/day", "day/month/year", "month/day/year")
# How a month's name starts in English, German, French, Spanish, Italian, Portuguese, Dutch and Swedish.
_MONTHS = (
    *("jan ene gen", "feb fev", "mar mrz maa mrt", "apr avr abr", "may mai mag mei maj", "jun juin giu"),
    *("jul juil lug", "aug aou ago", "sep set", "oct okt ott out", "nov", "dec dez dic"),
)
_FORMATS = {YEAR_FIRST: "%y/%m/%d", DAY_FIRST: "%d/%m/%y", MONTH_FIRST: "%m/%d/%y"}


def month_number(name: str) -> int:
    """From 1 to 12, or 0 if this is no month."""
    name = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode().lower()
    return next((number for number, starts in enumerate(_MONTHS, 1) if name.startswith(tuple(starts.split()))), 0)


def possible_orders(fields: list[str]) -> list[str]:
    """The orders in which a date's three fields have the right lengths, and a name is the month."""

    def fits(order: str) -> bool:
        part = dict(zip(order.split("/"), fields, strict=True))
        day, month, year = part["day"], part["month"], part["year"]
        is_month = len(month) <= 2 or month_number(month) > 0
        return is_month and (day + year).isdigit() and len(day) <= 2 and len(year) in (2, 4)

    return [order for order in ORDERS if fits(order)]


def day_numbers(fields: list[np.ndarray], order: str) -> np.ndarray:
    """The days since 1970 of the dates with these three fields, and NaN where there is no such date."""
    part = dict(zip(order.split("/"), fields, strict=True))
    year = np.where(part["year"] < 100, 1969 + (part["year"] - 69) % 100, part["year"])  # as strptime has it
    month = (12 * (year - 1970) + part["month"] - 1).astype("datetime64[M]")
    first, following = (start.astype("datetime64[D]").astype(np.int64) for start in (month, month + 1))
    days = first + part["day"] - 1
    return np.where((part["month"] >= 1) & (part["month"] <= 12) & (first <= days) & (days < following), days, np.nan)


def settled_orders(readings: Mapping[str, np.ndarray], *, dotted: bool, has_start: bool, example: str) -> list[str]:
    """The orders that are taken, which all give the same seconds. `readings` has the seconds since the start.

    `dotted` dates, and those with a month's name in the middle, have the day first unless the record says otherwise.
    """
    spans = {order: np.ptp(np.append(seconds, 0.0)) for order, seconds in readings.items()}
    usual = dotted and DAY_FIRST in readings
    if usual and spans[DAY_FIRST] <= 2 * min(spans.values()):  # another order would turn days into months or years
        return [o for o in readings if o != MONTH_FIRST and np.array_equal(readings[o], readings[DAY_FIRST])]
    if _agree(readings):
        return list(readings)
    unbroken = {order: s for order, s in readings.items() if np.diff(np.sort(np.append(s, 0.0))).max() < DAY}
    if unbroken and _agree(unbroken):
        if not has_start:
            first = next(iter(unbroken))
            warn(f"the dates are taken as {first}, since any other order leaves a gap of days in the record.")
        return list(unbroken)
    prompt = {order: s for order, s in readings.items() if has_start and np.abs(s).min() < DAY}
    if prompt and _agree(prompt):
        return list(prompt)
    if usual and spans[DAY_FIRST] <= 2 * spans.get(YEAR_FIRST, np.inf):
        warn(f"the dates are taken as {DAY_FIRST}. If the month comes first, say so with --time-format.")
        return [DAY_FIRST]
    raise InputError(
        f"{example}, and the dates could be {' or '.join(readings)}. Say which with --time-format, in the manner of "
        f"'{_FORMATS[next(iter(readings))]} %H:%M' (%Y is a year of four digits), or give the start as year-month-day "
        "with --time-zero."
    )


def _agree(readings: Mapping[str, np.ndarray]) -> bool:
    first, *others = readings.values()
    return all(np.array_equal(first, other) for other in others)
