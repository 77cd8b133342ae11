"""Which columns of a table hold its times."""

import itertools
import re

import numpy as np

from eigsource._errors import InputError
from eigsource._read.table_options import TableOptions
from eigsource._read.tabular.columns import Columns
from eigsource._read.tabular.headers import find_time, is_time, may_be_time, named_column, parse_header, words_of
from eigsource._read.tabular.stamps import has_date, has_time, is_clock
from eigsource._read.tabular.units import time_unit
from eigsource._read.tabular.zones import is_zone_name

_MILLISECONDS = re.compile(r"(?:ms|MS|Ms|(?i:msecs?|milli(?:s|tm|se[ck]\w*)))\.?")  # mS is a conductance


def first_text(table: Columns, column: int) -> str:
    return next((text for cell in table.texts(column) if (text := cell.as_py())), "")


def holds_clocks(table: Columns, column: int) -> bool:
    return not table.is_numeric(column) and is_clock(first_text(table, column))


def time_candidates(table: Columns) -> list[int]:
    """The columns that could be the time, by their cells, their titles or their units."""
    return [
        column
        for column in range(table.width)
        if holds_clocks(table, column)
        or (table.is_numeric(column) and (may_be_time(table.titles[column]) or unit_of_time(table, column)))
    ]


def unit_of_time(table: Columns, column: int) -> str:
    """As the title or a row of units states it."""
    name, unit = parse_header(table.titles[column])
    below = [row[column] for row in table.subtitles if row[column] not in ("A", "S", "H", "Min", "mS", "D")]
    stated = [unit, *below, *re.split(r"[_ ,]", name)[-1:] * is_time(table.titles[column])]
    return next(filter(None, map(time_unit, stated)), "")


def logger_time_columns(table: Columns, options: TableOptions) -> list[int]:
    """The column of a logger's times, or one for each group of channels."""
    if options.time_column is not None:
        equal = [column for column, title in enumerate(table.titles) if title.strip() == options.time_column]
        if len(equal) < 2:
            return [named_column(table.titles, options.time_column)]
        return _with_siblings(table, equal[0])
    candidates = time_candidates(table)
    clock = next((column for column in candidates if holds_clocks(table, column)), None)
    titled = find_time(table.titles)
    if clock is not None and (titled is None or is_clock(str(options.time_zero))):
        return _with_siblings(table, clock)
    if titled is not None:
        return _with_siblings(table, titled)
    rising = [column for column in candidates if rises(table.numbers([column])[:, 0])]
    if rising and set(siblings := _with_siblings(table, rising[0])) >= set(rising):
        return siblings
    if rising:
        listed = " or ".join(repr(table.titles[column]) for column in rising)
        raise InputError(f"the time could be {listed}. Name it with --time-column.")
    raise InputError(f"there is no column time, only: {', '.join(table.titles)}. Name it with --time-column.")


def rises(values: np.ndarray) -> bool:
    values = values[~np.isnan(values)]
    return len(values) > 1 and (np.diff(values) >= 0).all() and values[-1] > values[0]


def _with_siblings(table: Columns, chosen: int) -> list[int]:
    """With the columns that are to other channels what it is to its own, as when two exports stand side by side."""
    clocks = holds_clocks(table, chosen)
    dated = clocks and has_date(first_text(table, chosen))

    def is_sibling(column: int) -> bool:
        if holds_clocks(table, column) != clocks or (clocks and has_date(first_text(table, column)) != dated):
            return False
        whole_stamps = dated and has_time(first_text(table, column)) and has_time(first_text(table, chosen))
        return bool(_stems(table, column) & _stems(table, chosen)) or (whole_stamps and is_time(table.titles[column]))

    siblings = [column for column in range(table.width) if column == chosen or is_sibling(column)]
    parts = [stamp_columns(table, column, None) for column in siblings] if len(siblings) > 1 else []
    apart = all(max(left) + 1 < min(right) for left, right in itertools.pairwise(parts))
    at_both_ends = parts and min(parts[0]) == 0 and max(parts[-1]) == table.width - 1
    return siblings if apart and not at_both_ends else [chosen]


def _stems(table: Columns, column: int) -> set[str]:
    """A title without its numbers, and without the name of a channel beside it: time for "Time 2" and "Time P2"."""
    title = table.titles[column]
    if not (may_be_time(title) or holds_clocks(table, column)):  # as t1 and T, which may be temperatures
        return {title}
    words = f" {words_of(title)} "
    beside = [table.titles[other] for other in (column - 1, column + 1) if 0 <= other < table.width]
    names = [f" {words_of(parse_header(channel).name)} " for channel in beside]
    stems = {words, *(words.replace(name, " of ") for name in names if name in words)}
    return {" ".join(word for word in stem.split() if not word.isdigit()) for stem in stems}


def stamp_columns(table: Columns, column: int, form: str | None) -> list[int]:
    """The columns that make up one time stamp with this one: the date, the time of day, AM or PM, and the zone."""

    def is_date(index: int) -> bool:
        if holds_clocks(table, index):
            return not has_time(first_text(table, index))
        titled = parse_header(table.titles[index]).name in ("date", "datum", "fecha")
        return titled and (form is not None or is_clock(first_text(table, index) + "0000"))  # as 20240131 is

    def is_time_of_day(index: int) -> bool:
        if holds_clocks(table, index):
            return not has_date(first_text(table, index))
        return form is not None and "%H" in form.replace("%I", "%H") and may_be_time(table.titles[index])

    # The nearest first, and of two equally near the one that gives the date before the time.
    others = [index for index in range(table.width) if index != column]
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
