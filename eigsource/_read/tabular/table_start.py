"""Proposes where the table in a text starts: its separator, its line of titles, and its first row.

A table is a run of like rows. Its titles are the line just above them that has the best claim.
"""

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from eigsource._errors import InputError, brief, warn
from eigsource._read.layout import Layout
from eigsource._read.tabular.headers import is_time, may_be_time
from eigsource._read.tabular.heading import (
    HEADER_ROWS,
    Heading,
    RowShape,
    Sought,
    content,
    heading_at,
    is_data,
    kind_of,
)
from eigsource._read.tabular.numerals import is_missing, is_word
from eigsource._read.tabular.text_lines import SEPARATORS, TextLine, filled_width
from eigsource._read.tabular.titles import is_remark, title_fields
from eigsource._read.tabular.units import reading_unit, time_unit

_EARLY_ROWS = 20  # that may lack a number or a field before the first that is sure
_SETTINGS_ROWS = 2  # the most that a setting has below its title; more make a table


class _Claim(NamedTuple):
    """That of a line to be the titles, with the strongest reason first. Of two that are `keyed`, the lower wins."""

    expected: bool = False
    complete: bool = False
    keyed: bool = False
    exact: int = 0
    position: int = 0


class _Table(NamedTuple):
    """It has at least so many `rows`."""

    heading: Heading
    claim: _Claim
    shape: RowShape
    rows: int


def find_heading(lines: list[TextLine], layout: Layout, sought: Sought) -> Heading:
    """The heading that agrees with what the layout states."""
    separators = [layout.separator] if layout.separator else SEPARATORS
    first = layout.rows and next((line for line in content(lines) if line.number >= layout.rows[0]), None)
    if layout.rows and not (first and first.number <= (layout.rows[1] or first.number)):
        raise InputError(
            "there is no row of data on the lines that --rows gives. Count them from 1, as an editor does."
        )
    if layout.header_row or (first and layout.header_row == 0):
        return _under_titles(lines, layout.header_row or 0, first, separators, sought)
    if first:  # the titles are those of the table in which that row lies
        lines = lines[: lines.index(first) + 1]
    tables = list(_tables(lines, separators, sought, bare=layout.header_row == 0))
    if not tables:
        top = next(content(lines))
        raise InputError(
            f"found no header with {sought.example} and numbers below it; line {top.number} is {brief(top.text)}. "
            "Give the number of the line of titles with --header-row, or 0 if there is none."
        )
    if first:
        heading = max(reversed(tables), key=lambda table: bool(table.heading.titles)).heading
        return heading_at(lines, heading.line, heading.separator, first, sought)
    heading = _main_table(tables, sought, layout.header_row == 0)
    for line in content(lines):
        if 0 < heading.line < line.number < heading.first.number and any(map(kind_of, line.fields(heading.separator))):
            warn(f"line {line.number} is taken as a part of the header. To leave no doubt, give --rows.")
    return heading


def _under_titles(
    lines: list[TextLine], number: int, first: TextLine | None, separators: Sequence[str], sought: Sought
) -> Heading:
    """The first row, and the separator with which the titles on this line fit it."""
    header = [line for line in lines if line.number == number]
    below = [line for line in ([first] if first else content(lines)) if line.number > number and (header or not number)]
    for line, separator in itertools.product(below, separators):
        row = line.fields(separator)
        titles = title_fields(header[0], separator, len(row)) if header else row
        parts_both = separator in line.text and len(titles) > 1
        if (parts_both or separator == separators[-1]) and any(map(kind_of, row)) and len(titles) >= filled_width(row):
            return heading_at(lines, number, separator, line, sought)
    raise InputError(
        f"--header-row {number} names no line with a title for each column and numbers below it"
        f"{f' on line {first.number}' if first else ''}. Count the lines from 1, as an editor does, or give 0 if there "
        "are no titles."
    )


def _tables(lines: list[TextLine], separators: Sequence[str], sought: Sought, bare: bool) -> Iterator[_Table]:
    """From the top down. With `bare`, none has titles."""
    floor = 0  # the index after the last row so far
    for index, line in enumerate(lines):
        if index < floor or line.is_comment:
            continue
        rows = {separator: row for separator in separators if any(map(kind_of, row := line.fields(separator)))}
        sure = next((each for each in rows if _is_row(line, each, separators, sought)), None)
        if line.is_stamped or any(sought.is_key(row[0]) for row in rows.values()):  # a message, or titles: time,1,2
            rows = {sure: rows[sure]} if sure else {}
        above = [] if bare else lines[floor:index]
        claims = [
            (claim, separator, header)
            for separator, row in rows.items()
            for claim, header in _claims(above, row, separator, sought, separator == sure)
        ]
        if claims:
            claim, separator, header = max(claims, key=lambda each: each[0])
            if not claim.expected:
                header = _above_units(above[: above.index(header) + 1], rows[separator], separator)
            first = _first_row([*above[above.index(header) :], line], separator, sought)
            heading = heading_at(lines, header.number, separator, first, sought)
        elif sure and (bare or _is_no_header(lines[:index], rows[sure], sure, sought)):
            claim, heading = _Claim(), Heading([], sure, line)
        else:
            continue
        shape = RowShape.of(heading.titles, rows[heading.separator], sought)
        run = [line, *_like_rows(lines[index:], heading.separator, shape)]
        floor = lines.index(run[-1], index) + 1
        yield _Table(heading, claim, shape, len(run))


def _is_row(line: TextLine, separator: str, separators: Sequence[str], sought: Sought) -> bool:
    """Whether it is one whatever stands above it. Unless it is a logger's, it may be indented, or be one number."""
    row = line.fields(separator)
    if separator == separators[-1]:
        return (len(row) > 1 or sought.kind != "logger") and is_data(row, separator)
    return separator in line.text and bool(row[0] or sought.kind == "logger") and is_data(row, separator)


def _like_rows(lines: list[TextLine], separator: str, shape: RowShape) -> Iterator[TextLine]:
    """Those that follow the first of the lines. Wider ones may have titles of their own in a comment."""
    for above, line in itertools.pairwise(lines):
        if line.is_comment:
            continue
        row = line.fields(separator)
        is_wider = above.is_comment and filled_width(row) > len(shape.kinds)
        if is_wider or len(row) <= shape.key or not any(map(kind_of, row)):
            return
        cell, kind = row[shape.key], shape.kinds[shape.key]
        is_known = kind and (kind_of(cell) or is_word(cell))  # or else it may be a time in an unusual form
        if not is_missing(cell) and not (kind_of(cell) == kind if is_known else any(map(str.isdigit, cell))):
            return
        yield line


def _claims(
    above: list[TextLine], row: list[str], separator: str, sought: Sought, is_row: bool
) -> Iterator[tuple[_Claim, TextLine]]:
    """The lines that could be the titles of this row. Unless it surely `is_row`, they must have a known title."""
    logger, width = sought.kind == "logger", filled_width(row)
    # A time may be in any form, so all that is asked of a key is a digit.
    may_be_key = [is_row or any(map(str.isdigit, cell)) for cell in row]
    for line, titles, in_block in _header_lines(above, row, separator, sought):
        keyed = any(map(sought.is_key, itertools.compress(titles, may_be_key)))
        expected = may_be_key[0] and any(map(sought.is_expected, titles)) if logger else keyed
        clocks = [column for column, cell in enumerate(row[: len(titles)]) if kind_of(cell) == "clock"]
        words = [titles[clocks[0]]] if clocks else titles  # beside a clock, channels may be called 1 and 2
        in_place = is_row and in_block and not is_remark(line, separator) and not any(map(kind_of, words))
        if (
            "clock" in map(kind_of, titles)
            or min(len(titles), len(row)) <= logger
            or not (keyed or expected or in_place)
        ):
            continue
        if separator == " ":  # the row's last cells may be empty
            uneven = is_row and not line.is_comment and len(titles) > len(row)
        else:  # so that the fault is named
            uneven = not logger and len(titles) > 1
        if _is_wide(titles, row, separator) or (keyed and uneven):
            exact = (len(titles) == len(row)) + (filled_width(titles) == width)
            yield (
                _Claim(expected, filled_width(titles) >= width, keyed, exact, line.number if keyed else -line.number),
                line,
            )


def _header_lines(
    above: list[TextLine], row: list[str], separator: str, sought: Sought
) -> Iterator[tuple[TextLine, list[str], bool]]:
    """Upwards as far as a header reaches: each line, its fields, and whether it is in one block with those below.

    The way may lead past one short remark, and past early rows that have gaps.
    """
    passed, early, in_block, widest = 0, 0, True, math.inf
    filled = {line.number for line in above[-HEADER_ROWS - _EARLY_ROWS :]}
    for line in reversed(above):
        fields = title_fields(line, separator, len(row))
        yield line, fields, in_block and len(fields) <= widest
        if line.is_comment or sought.kind == "places":
            continue
        wide = _is_wide(fields, row, separator)
        shares_clock = "clock" in set(map(kind_of, fields)) & set(map(kind_of, row))
        if (is_data(fields, separator) and (wide or len(fields) > 1)) or (wide and shares_clock):
            early += 1
        else:
            passed += 1 if wide else HEADER_ROWS - 1
            in_block = in_block and wide and line.number - 1 in filled
            widest = len(fields) if any(map(kind_of, fields)) else widest  # it is a setting, or has a cell per title
        if passed >= HEADER_ROWS or early > _EARLY_ROWS:
            return


def _is_wide(titles: list[str], row: list[str], separator: str) -> bool:
    """Any sentence has enough words, so between spaces the counts must agree."""
    return len(titles) == len(row) if separator == " " else len(titles) >= filled_width(row)


def _above_units(lines: list[TextLine], row: list[str], separator: str) -> TextLine:
    """The last of the lines, or the one above if it is a row of units whose Seconds or Time read like a title."""
    upper, lower = (title_fields(line, separator, len(row)) for line in (lines[-2:][0], lines[-1]))
    cells = [cell for cell in lower if cell]
    time = next(filter(may_be_time, cells), "")
    units = [cell for cell in cells if reading_unit(cell) or (cell == time and time_unit(cell))]
    letters = 2 * len(units) >= len(cells) and not any(map(is_time, cells))  # which may be names, as in time,C,F
    are_units = letters or any(len(unit) > 1 for unit in units)
    are_titles = len(upper) == len(lower) and filled_width(upper) >= filled_width(lower)
    are_words = not any(map(kind_of, upper)) or (any(map(is_time, upper)) and "clock" not in map(kind_of, upper))
    return lines[-2:][0] if are_units and are_titles and are_words else lines[-1]


def _first_row(lines: list[TextLine], separator: str, sought: Sought) -> TextLine:
    """Among the `lines` from the titles to a sure row. Rows above that may be faulty, or have cells missing."""
    sure = lines[-1].fields(separator)
    shape = RowShape.of(title_fields(lines[0], separator, len(sure)), sure, sought)
    for line in content(lines, 1):
        row = line.fields(separator)
        left_out = sought.kind == "places" and all(map(is_missing, row[shape.key :][:1]))
        if left_out or (any(map(kind_of, row)) and not (sought.kind == "logger" and shape.is_labelled(row))):
            return line
    return lines[-1]


def _is_no_header(above: list[TextLine], row: list[str], separator: str, sought: Sought) -> bool:
    """Whether nothing but comments stands above these rows. A logger may have anything but titles that do not fit."""
    line = next(content(above[::-1]), None)
    if line is None or sought.kind != "logger":
        return line is None
    cells = [cell for cell in title_fields(line, separator, len(row)) if cell]
    if len(cells) >= filled_width(row) and kind_of(cells[0]):  # a faulty row
        return False
    has_key = len(cells) > 1 and any(map(sought.is_key, cells)) and "clock" not in map(kind_of, cells)
    return not has_key and not any(map(sought.is_expected, cells))


def _main_table(tables: list[_Table], sought: Sought, bare: bool) -> Heading:
    """Settings can look like a small table, so the longest wins."""
    if bare or sought.kind != "logger":
        tables = [table for table in tables if table.claim.keyed] or [max(tables, key=lambda table: table.rows)]
    upper = tables[0]
    for lower in tables[1:]:
        above, below = upper.heading, lower.heading
        sizes = {(filled_width(kinds), kinds.count("clock")) for kinds in (upper.shape.kinds, lower.shape.kinds)}
        alike = len(sizes) == 1 and upper.shape.fits(below.first.fields(below.separator))
        is_table = alike or (upper.rows > _SETTINGS_ROWS and bool(upper.shape.kinds[0]))
        new, old = lower.claim, upper.claim
        repeats = above.titles == below.titles and (is_table or bool(above.titles))
        if repeats or (not new.keyed and is_table and (alike or old.keyed)):
            continue  # it goes on after a line that is a repeated header, or a fault to be named
        has_time = old.keyed or "clock" in upper.shape.kinds
        if (new.keyed or new.expected) and (new.expected, True) > (old.expected, has_time):
            upper = lower
        elif lower.rows >= upper.rows and is_table:
            raise InputError(
                f"there are two tables, which start on lines {above.first.number} and {below.first.number}. Give "
                f"--header-row {above.line} to read the first, or --header-row {below.line} for the second."
            )
        elif lower.rows >= upper.rows:
            upper = lower
    return upper.heading
