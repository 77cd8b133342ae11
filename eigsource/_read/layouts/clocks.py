"""Proposes which columns of a logger's table are its times."""

import dataclasses
import itertools
import warnings
from collections.abc import Callable, Iterator

import numpy as np

from eigsource._errors import InputError, warn
from eigsource._read.layout import Layout
from eigsource._read.layouts.column_kinds import (
    channel_titles,
    first_text,
    has_no_cells,
    holds_clocks,
    is_counter,
    stamp_columns,
    unit_of_time,
)
from eigsource._read.layouts.times import TimeColumn, read_times
from eigsource._read.tabular.columns import Columns
from eigsource._read.tabular.headers import find_time, is_time, may_be_time, named_columns, parse_header, words_of
from eigsource._read.tabular.stamps import has_part, is_clock
from eigsource._read.tabular.units import SECONDS

ZONE_STEP = 900.0  # seconds, of which the zones' offsets are multiples
_UNITS = SECONDS.values()
NAME_IT = "Name the time of all channels with --time-column, or else each group's."


def with_titles(table: Columns, layout: Layout, count: int = 0) -> Columns:
    """Without a header the time is the clock, or else the first column, and the channels are numbered from 1.

    A column of words is a dead channel, as far as it takes such to make up the `count`.
    """
    if table.titles:
        return table
    table = dataclasses.replace(table, titles=[""] * table.width, titles_are_own=False)
    clocks = [column for column in range(table.width) if holds_clocks(table, column)]
    if layout.time_column is not None:
        times = named_columns([str(number + 1) for number in range(table.width)], layout.time_column)
    else:
        times = [0] if not clocks or (clocks[0] > 0 and _is_elapsed(table, clocks[0])) else clocks
    stamps = {part for column in (*times, *clocks) for part in stamp_columns(table, column, None)}
    free = [c for c in range(table.width) if c not in stamps and not (c < times[0] and is_counter(table, c))]
    words = [column for column in free if not table.is_numeric(column) and not has_no_cells(table, column)]
    dead = [column for column in words if column > times[0]][: max(0, count - len(free) + len(words))]
    channels = [column for column in free if column not in words or column in dead]
    if table.lines is not None and layout.header_row is None:
        warn(
            f"the table has no header, so column {times[0] + 1} is taken as the time, and the channels from 1 on are "
            f"the columns {', '.join(str(column + 1) for column in channels)}."
        )
    titles = {column: f"channel {number}" for number, column in enumerate(channels, 1)} | dict.fromkeys(times, "time")
    return dataclasses.replace(
        table,
        titles=[titles.get(column, "") for column in range(table.width)],
        is_numeric=lambda column: column in dead or table.is_numeric(column),
    )


def _is_elapsed(table: Columns, clock: int) -> bool:
    """Whether the first column is the clock's time in some unit, and does not count the rows, even with gaps."""
    for first, time in itertools.combinations(_times_among(table, [0, clock], Layout()), 2):
        steps, seconds = np.diff(first.times), np.diff(time.times)
        in_step = any(np.allclose(steps * unit, seconds, rtol=0.01, atol=1) for unit in SECONDS.values() if unit >= 1)
        return in_step and not (is_counter(table, 0) and (1 in steps or not steps.size))
    return False


def main_time_column(table: Columns, layout: Layout) -> int:
    """The one with the best title, or else the first clock, or else the only one that rises."""
    candidates = _candidates(table)
    clock = next((column for column in candidates if holds_clocks(table, column)), None)
    titled = find_time(table.titles)
    if clock is not None and (titled is None or not is_time(table.titles[titled]) or is_clock(str(layout.time_zero))):
        return clock
    if titled is not None:
        return titled
    rising = [column for column in candidates if _rises(table.numbers([column])[:, 0])]
    if not rising:
        raise InputError(f"there is no column time, only: {', '.join(table.titles)}. Name it with --time-column.")
    if not set(rising) <= set(_with_siblings(table, rising[0], _are_alike)):
        raise InputError(f"the time could be {_listed(table, rising, 'or')}. Name it with --time-column.")
    return rising[0]


def time_columns(table: Columns, layout: Layout, times_in: Callable[[int], TimeColumn]) -> list[int]:
    """The column of times, or one for each group of channels. `times_in` reads a column."""
    if layout.time_column is not None:
        equal = [column for column, title in enumerate(table.titles) if (title.strip(),) == layout.time_column]
        if len(equal) > 1:
            return _with_siblings(table, equal[0], _are_alike)
        named = named_columns(table.titles, layout.time_column)
        return sorted({stamp_columns(table, column, layout.time_format)[0]: column for column in named}.values())
    chosen = main_time_column(table, layout)
    if len(alike := _with_siblings(table, chosen, _are_alike)) > 1:
        return alike
    stamped = _with_siblings(table, chosen, _are_stamps)
    if len(stamped) > 1 and not _are_one_clock(table, stamped):
        warn(f"{_listed(table, stamped, 'and')} are taken as the times of the channels beside each. {NAME_IT}")
        return stamped
    others = [column for column in _candidates(table) if column not in times_in(chosen).columns]
    if (np.diff(times_in(chosen).times) < 0).any():
        return [_going_on(table, times_in(chosen), others, layout)]
    _check_no_second_clock(table, times_in(chosen), others)
    return [chosen]


def _candidates(table: Columns) -> list[int]:
    """The columns that could be the time, by their cells, their titles or their units."""
    return [
        column
        for column in range(table.width)
        if holds_clocks(table, column)
        or (table.is_numeric(column) and (may_be_time(table.titles[column]) or unit_of_time(table, column)))
    ]


def _times_among(table: Columns, columns: list[int], layout: Layout) -> Iterator[TimeColumn]:
    """Those that can be read as times."""
    for column in columns:
        try:
            with warnings.catch_warnings(action="ignore"):
                time = read_times(table, column, layout)
        except InputError:
            continue
        yield time


def _rises(values: np.ndarray) -> bool:
    values = values[~np.isnan(values)]
    return len(values) > 1 and (np.diff(values) >= 0).all() and values[-1] > values[0]


def _listed(table: Columns, columns: list[int], word: str) -> str:
    return f" {word} ".join(repr(table.titles[column]) for column in columns)


def _going_on(table: Columns, time: TimeColumn, others: list[int], layout: Layout) -> int:
    """A cycler's time starts again at each step. Another column then has the same steps, and goes on."""
    steps = np.diff(time.times)
    rising = [other for other in _times_among(table, others, layout) if _rises(other.times)]
    for other in rising:
        if 2 * np.isclose(np.diff(other.times), steps, rtol=0.01)[steps > 0].sum() > (steps > 0).sum():
            return other.columns[0]
    if rising:
        raise InputError(
            f"the time goes backwards on {table.where(int(np.argmax(steps < 0)) + 1)}. If the time is "
            f"{_listed(table, [other.columns[0] for other in rising], 'or')}, name it with --time-column."
        )
    return time.columns[0]


def _check_no_second_clock(table: Columns, time: TimeColumn, others: list[int]) -> None:
    """Another column of times among the channels may be the same clock again, or that of the channels beside it."""
    channels = channel_titles(table, range(table.width))[0] if others else {}

    def parts_the_channels(column: int) -> bool:
        left, right = sorted((column, time.columns[0]))
        return is_time(table.titles[column]) and 0 < sum(left < each < right for each in channels) < len(channels)

    for other in _times_among(table, list(filter(parts_the_channels, others)), Layout()):
        own, theirs = (each.times * SECONDS.get(each.origin.unit, 1.0) for each in (time, other))
        title, other_title = time.origin.title, other.origin.title
        slack = np.ptp(own) / len(own) / 4  # a quarter of an interval, for rounding
        scales = [1.0] if time.origin.unit and other.origin.unit else [a / b for a in _UNITS for b in _UNITS]
        if (np.diff(theirs) > 0).all() and not any(np.ptp(scale * theirs - own) <= slack for scale in scales):
            raise InputError(f"the time of some channels could be {title!r} or {other_title!r}. {NAME_IT}")
        if not (time.by_clock or other.by_clock) and slack < abs(theirs[0] - own[0]) < np.ptp(own):
            warn(
                f"{title!r} is taken as the time of all channels, although {other_title!r} starts otherwise. {NAME_IT}"
            )


def _are_one_clock(table: Columns, columns: list[int]) -> bool:
    """Whether the stamps give the same moments, though perhaps in other zones."""
    times = list(_times_among(table, columns, Layout()))
    if len(times) < len(columns):
        return False
    gaps = np.array([each.times + each.origin.readings[0] for each in times])
    gaps -= gaps[0]
    same = bool((np.abs(gaps - ZONE_STEP * np.round(gaps[:, :1] / ZONE_STEP)) <= 1).all())  # to a rounded second
    if same and gaps.any():
        warn(f"{_listed(table, columns, 'and')} are taken as one clock, in different zones. {NAME_IT}")
    return same


def _with_siblings(table: Columns, chosen: int, are_siblings: Callable[[Columns, int, int], bool]) -> list[int]:
    """With the columns that are to other channels what it is to its own, as when two exports stand side by side."""
    siblings = [column for column in range(table.width) if column == chosen or are_siblings(table, column, chosen)]
    parts = [stamp_columns(table, column, None) for column in siblings] if len(siblings) > 1 else []
    apart = all(max(left) + 1 < min(right) for left, right in itertools.pairwise(parts))
    at_both_ends = parts and min(parts[0]) == 0 and max(parts[-1]) == table.width - 1
    return siblings if apart and not at_both_ends else [chosen]


def _are_alike(table: Columns, column: int, chosen: int) -> bool:
    """Whether they have the same kind of cells, under titles that differ only in a number or a channel's name."""
    if not _stems(table, column) & _stems(table, chosen) or has_no_cells(table, column):
        return False
    kinds = {holds_clocks(table, each) and (has_part(first_text(table, each), "a"),) for each in (column, chosen)}
    return len(kinds) == 1


def _are_stamps(table: Columns, column: int, chosen: int) -> bool:
    """Whether both have dates with times of day, and the other is titled as a time too."""
    both = (column, chosen)
    if not is_time(table.titles[column]) or not all(holds_clocks(table, each) for each in both):
        return False
    return all(has_part(first_text(table, each), part) for each in both for part in ("a", "hour"))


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
