"""Proposes where the table in a text starts: its separator, its line of titles, and its first row.

A table is a run of like rows. Its titles are the line just above them that has the best claim.
"""

import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from eigsource._errors import InputError, brief, warn
from eigsource._read.layout import Layout
from eigsource._read.tabular.headers import is_time
from eigsource._read.tabular.heading import (
    HEADER_ROWS,
    Heading,
    RowShape,
    Sought,
    content,
    heading_at,
    is_data,
    is_remark,
    kind_of,
    title_fields,
)
from eigsource._read.tabular.numerals import is_missing
from eigsource._read.tabular.text_lines import SEPARATORS, TextLine, filled_width
from eigsource._read.tabular.units import reading_unit, time_unit

_SETTINGS_ROWS = 2  # the most that a setting has below its title; more make a table


class _Claim(NamedTuple):
    """That of a line to be the titles, with the strongest reason first."""

    expected: bool
    complete: bool
    no_units: bool
    keyed: bool
    exact: bool
    timed: bool
    punctuated: bool
    position: int


class _Table(NamedTuple):
    """It has at least so many `rows`. `keyed` and `expected` are as in the claim of its titles."""

    heading: Heading
    shape: RowShape
    rows: int
    keyed: bool = False
    expected: bool = False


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
        titles = title_fields(header[0], separator) if header else row
        least = 1 if separator == separators[-1] else 2
        if any(map(kind_of, row)) and len(titles) >= max(least, filled_width(row)):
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
        above = [] if bare else lines[floor:index]
        rows = {separator: row for separator in separators if any(map(kind_of, row := line.fields(separator)))}
        plain = next((each for each, row in rows.items() if _is_row(row, each, separators, sought)), None)
        claims = [
            (claim, separator, header)
            for separator, row in rows.items()
            for claim, header in _claims(above, row, separator, sought, separator == plain)
            if separator == plain or ((claim.keyed or (claim.expected and _has_digit(row[0]))) and not line.is_stamped)
        ]
        if claims:
            claim, separator, header = max(claims, key=lambda each: each[0])
            first = _first_row(lines[lines.index(header, floor) : index + 1], separator, sought)
            heading = heading_at(lines, header.number, separator, first, sought)
        elif plain:
            heading = Heading([], plain, line)
        else:
            continue
        shape = RowShape.of(heading.titles, rows[heading.separator], sought)
        run = [line, *_like_rows(lines, index + 1, heading.separator, shape)]
        floor = lines.index(run[-1], index) + 1
        if claims:
            yield _Table(heading, shape, len(run), claim.keyed, claim.expected)
        elif bare or _is_no_header(lines[:index], heading, sought):
            yield _Table(heading, shape, len(run))


def _is_row(row: list[str], separator: str, separators: Sequence[str], sought: Sought) -> bool:
    """A logger has two columns or more. Other rows may be indented with tabs, or be one number."""
    enough = len(row) > 1 if sought.kind == "logger" else separator == separators[-1] or (len(row) > 1 and row[0])
    return bool(enough) and is_data(row, separator)


def _like_rows(lines: list[TextLine], start: int, separator: str, shape: RowShape) -> Iterator[TextLine]:
    key = shape.key
    for line in content(lines, start):
        row = line.fields(separator)
        if len(row) <= key or not any(map(kind_of, row)) or not (_has_digit(row[key]) or is_missing(row[key])):
            return
        yield line


def _claims(
    above: list[TextLine], row: list[str], separator: str, sought: Sought, is_row: bool
) -> Iterator[tuple[_Claim, TextLine]]:
    """Upwards, the lines that could be the titles of this row.

    One with no known title must be in the block just above it. One with such may be above a remark too.
    """
    logger, kinds, width = sought.kind == "logger", list(map(kind_of, row)), filled_width(row)
    passed, in_block = 0, True
    for line in reversed(above):
        titles = title_fields(line, separator)
        own = list(map(kind_of, titles))
        keyed = any(sought.is_key(title) and (is_row or _has_digit(c)) for title, c in zip(titles, row, strict=False))
        expected = any(map(sought.is_expected, titles)) if logger else keyed
        wide = len(titles) == len(row) if separator == " " else len(titles) >= width
        at_clock = own[kinds.index("clock")] if wide and "clock" in kinds else None
        are_words = not any(own) or at_clock == ""  # beside a clock, channels may be called 1 and 2
        plausible = keyed or expected or (are_words and in_block and not is_remark(line, separator))
        too_few = keyed and not logger and separator != " " and len(titles) > 1  # so that the fault is named
        if plausible and (wide or too_few) and len(titles) > logger and "clock" not in own:
            reasons = expected, filled_width(titles) >= width, not _are_units(titles), keyed, len(titles) == len(row)
            position = line.number if keyed else -line.number
            yield _Claim(*reasons, any(map(is_time, titles)), separator != " ", position), line
        if not line.is_comment and sought.kind != "places" and at_clock != "clock":  # these may be rows with gaps
            passed += 1 if wide else HEADER_ROWS - 1
            in_block = wide and any(each.number == line.number - 1 for each in above[-HEADER_ROWS:]) and in_block
        if passed >= HEADER_ROWS:
            return


def _has_digit(cell: str) -> bool:
    """All that is asked of a key, since a time may be in any form."""
    return any(map(str.isdigit, cell))


def _are_units(titles: list[str]) -> bool:
    """A letter alone may as well be a channel's name."""
    cells = [cell for cell in titles if cell]
    units = [cell for cell in cells if reading_unit(cell) or time_unit(cell) not in ("", "a", "d")]
    return 2 * len(units) >= len(cells) or any(len(unit) > 1 for unit in units)


def _first_row(lines: list[TextLine], separator: str, sought: Sought) -> TextLine:
    """Among the `lines` from the titles to a sure row. Rows above that may be faulty, or have cells missing."""
    shape = RowShape.of(title_fields(lines[0], separator), lines[-1].fields(separator), sought)
    for line in content(lines, 1):
        row = line.fields(separator)
        left_out = sought.kind == "places" and all(map(is_missing, row[shape.key :][:1]))
        if left_out or (any(map(kind_of, row)) and not (sought.kind == "logger" and shape.is_labelled(row))):
            return line
    return lines[-1]


def _is_no_header(above: list[TextLine], heading: Heading, sought: Sought) -> bool:
    """Whether nothing stands above these rows but comments, or a logger's mark such as [Data]."""
    line = next(content(above[::-1]), None)
    if line is None:
        return True
    widths = [filled_width(title_fields(line, separator)) for separator in SEPARATORS]
    fewer_words = widths[-1] < filled_width(heading.first.fields(heading.separator))
    return sought.kind == "logger" and max(widths[:-1]) == 1 and fewer_words


def _main_table(tables: list[_Table], sought: Sought, bare: bool) -> Heading:
    """Settings can look like a small table, so the longest wins."""
    if bare or sought.kind != "logger":
        tables = [table for table in tables if table.keyed] or [max(tables, key=lambda table: table.rows)]
    upper = tables[0]
    for lower in tables[1:]:
        above, below = upper.heading, lower.heading
        sizes = {(filled_width(kinds), kinds.count("clock")) for kinds in (upper.shape.kinds, lower.shape.kinds)}
        alike = len(sizes) == 1 and upper.shape.fits(below.first.fields(below.separator))
        is_table = alike or (upper.rows > _SETTINGS_ROWS and bool(upper.shape.kinds[0]))
        if above.titles == below.titles or (not lower.keyed and is_table and (alike or upper.keyed)):
            continue  # it goes on after a line that is a repeated header, or a fault to be named
        if lower.keyed > upper.keyed and lower.expected >= upper.expected and "clock" not in upper.shape.kinds:
            upper = lower
        elif lower.rows >= upper.rows and is_table:
            raise InputError(
                f"there are two tables, which start on lines {above.first.number} and {below.first.number}. Give "
                f"--header-row {above.line} to read the first, or --header-row {below.line} for the second."
            )
        elif lower.rows >= upper.rows:
            upper = lower
    return upper.heading
