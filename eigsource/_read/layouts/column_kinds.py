"""What a column of a logger's table holds, by its title and its cells."""

import re

import numpy as np

from eigsource._read.tabular.columns import Columns
from eigsource._read.tabular.headers import find_time, is_time, may_be_time, parse_header
from eigsource._read.tabular.numerals import is_missing, is_number
from eigsource._read.tabular.stamps import has_part, is_clock
from eigsource._read.tabular.units import time_unit
from eigsource._read.tabular.zones import is_zone_name

SERIAL_DAYS = (30_000, 70_000)  # the years 1982 to 2091, as a spreadsheet stores dates
# What spreadsheets and pandas put after a date that has no time.
MIDNIGHT = r"[ T]+(?:0?0:00(?::00(?:\.0+)?)?|12:00(?::00)? ?[aA][mM])(?:Z|[+-]\d\d:?\d\d)?$"
_MILLISECONDS = re.compile(r"(?:ms|MS|Ms|(?i:msecs?|milli(?:s|tm|se[ck]\w*)))\.?")  # mS is a conductance
# Numbers that a logger writes beside its readings.
_BOOKKEEPING = re.compile(
    r"|#|n\.|n[or]\.?|rec(?:ord)?|(?:record|scan|sample|row|line)(?:[ _]?(?:#|no\.?|number))?|id|index|sensor|channel"
    r"|alarm.*|unnamed: \d+"
)


def first_text(table: Columns, column: int) -> str:
    return next((text for cell in table.texts(column) if (text := cell.as_py())), "")


def holds_clocks(table: Columns, column: int) -> bool:
    return not table.is_numeric(column) and is_clock(first_text(table, column))


def has_no_cells(table: Columns, column: int) -> bool:
    return not table.is_numeric(column) and all(map(is_missing, table.texts(column).unique().to_pylist()))


def is_counter(table: Columns, column: int) -> bool:
    return table.is_numeric(column) and not (table.numbers([column]) % 1).any()


def channel_titles(table: Columns, columns: range) -> tuple[dict[int, str], set[int]]:
    """The titles of the columns that can be readings, and which of these columns have none."""
    channels, silent = {}, set()
    for column in columns:
        title = table.titles[column]
        if is_time(title) or _BOOKKEEPING.fullmatch(title.strip().lower()) or holds_clocks(table, column):
            continue
        if title.strip() in ("n", "N") and (not table.is_numeric(column) or is_counter(table, column)):
            continue
        if has_no_cells(table, column):
            silent.add(column)
        elif not table.is_numeric(column) and not any(map(is_number, table.texts(column).unique().to_pylist())):
            continue  # events and remarks
        channels[column] = title
    return channels, silent


def unit_of_time(table: Columns, column: int) -> str:
    """As the title or a row of units states it."""
    name, unit = parse_header(table.titles[column])
    below = [row[column] for row in table.subtitles if row[column] not in ("A", "S", "H", "Min", "mS", "D")]
    stated = [unit, *below, *re.split(r"[_ ,]", name)[-1:] * (find_time([table.titles[column]]) == 0)]
    return "s" if column in table.durations else next(filter(None, map(time_unit, stated)), "")


def is_date_title(title: str) -> bool:
    return parse_header(title).name in ("date", "datum", "fecha")


def holds_serial_dates(table: Columns, column: int) -> bool:
    """Whether these are dates as a spreadsheet counts them. Digits alone, as in 31124, move by 100 or more a day."""
    if not is_date_title(table.titles[column]) or not table.is_numeric(column) or table.words(column):
        return False
    days = np.floor(table.numbers([column])[:, 0])
    return SERIAL_DAYS[0] < days.min() < days.max() < SERIAL_DAYS[1] and np.abs(np.diff(days)).max() < 100


def stamp_columns(table: Columns, column: int, form: str | None) -> list[int]:
    """The columns that make up one time stamp with this one: the date, the time of day, AM or PM, and the zone."""

    def is_date(index: int) -> bool:
        if holds_clocks(table, index):
            return not has_part(first_text(table, index), "hour") or (timed and _is_at_midnight(table, index))
        if not is_date_title(table.titles[index]):
            return False
        is_packed = is_clock(first_text(table, index) + "0000")  # as 20240131 is
        return form is not None or is_packed or holds_serial_dates(table, index)

    def is_time_of_day(index: int) -> bool:
        if holds_clocks(table, index):
            return not has_part(first_text(table, index), "a")
        return form is not None and "%H" in form.replace("%I", "%H") and may_be_time(table.titles[index])

    # The nearest first, and of two equally near the one that gives the date before the time.
    others = [index for index in range(table.width) if index != column]
    timed = any(holds_clocks(table, index) and is_time_of_day(index) for index in range(table.width))
    columns = [column]
    if is_date(column):
        columns += sorted(filter(is_time_of_day, others), key=lambda index: abs(index - column - 0.1))[:1]
    elif is_time_of_day(column):
        columns[:0] = sorted(filter(is_date, others), key=lambda index: abs(index - column + 0.1))[:1]
    while (after := max(columns) + 1) < table.width and not table.is_numeric(after):
        if not _is_suffix(table, after):
            break
        columns.append(after)
    return columns


def _is_at_midnight(table: Columns, column: int) -> bool:
    import pyarrow.compute as pc

    cells = table.texts(column)
    return (
        has_part(first_text(table, column), "a") and pc.all(pc.match_substring_regex(cells, f"^$|{MIDNIGHT}")).as_py()
    )


def _is_suffix(table: Columns, column: int) -> bool:
    """Whether this is AM or PM, an offset, or a zone's name. A status such as OK could pass for the last."""
    cell = first_text(table, column)
    return bool(re.fullmatch(r"(?i)[ap]\.? ?m\.?|(?:utc|gmt)? ?[+-]\d\d?(?::\d\d)?", cell)) or is_zone_name(cell)


def milliseconds_column(table: Columns, columns: list[int]) -> int | None:
    """The column after a clock that has the fractions of its seconds."""
    for column in range(max(columns) + 1, min(max(columns) + 3, table.width)):
        name, unit = parse_header(title := table.titles[column])
        is_titled = _MILLISECONDS.fullmatch(title.strip()) or (unit == "ms" and name in ("", "fraction", "millis"))
        if is_titled and table.is_numeric(column):
            values = table.numbers([column])
            return column if not ((values < 0) | (values >= 1000)).any() else None
    return None
