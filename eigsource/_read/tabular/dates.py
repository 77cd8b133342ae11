"""Calendar dates as loggers write them, in each order of day, month and year that they allow."""

import datetime
import re

ORDERS = ("year/month/day", "day/month/year", "month/day/year")
DATE = r"(?:\d{1,4}[-/. ](?:\d{1,2}|[a-z]{3,9})[-/. ]|[a-z]{3,9} \d{1,2},? )\d{1,4}"
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")


def day_number(date: str, order: str) -> int | None:
    """The day since the year 1, or None if the lower-case `date` cannot be read in this `order`.

    A date that shows its order, as 2024-02-01, 1.2.2024 and 1 Feb 2024 do, is read in its own.
    """
    fields = re.findall(r"\d+|[a-z]+", date)
    part = dict(zip((_evident_order(date, fields) or order).split("/"), fields, strict=True))
    if len(part["day"]) > 2 or len(part["year"]) not in (2, 4):
        return None
    try:
        month = int(part["month"]) if part["month"].isdigit() else _MONTHS.index(part["month"][:3]) + 1
        year = int(part["year"]) + (2000 if len(part["year"]) == 2 else 0)
        return datetime.date(year, month, int(part["day"])).toordinal()
    except ValueError:
        return None


def _evident_order(date: str, fields: list[str]) -> str | None:
    if fields[0].isalpha():
        return "month/day/year"
    if len(fields[0]) == 4:
        return "year/month/day"
    return "day/month/year" if "." in date or fields[1].isalpha() else None
