"""Proposes where the rows of a table in text end: above a footer, or above another table."""

import mmap
import re
from typing import NamedTuple

import numpy as np

from eigsource._read.tabular.heading import Heading, RowShape, content, is_data, kind_of
from eigsource._read.tabular.numerals import is_word
from eigsource._read.tabular.text_lines import MARGIN, SEPARATORS, TextLine, filled_width, line_starts

_STARTS_OF_NUMBERS = np.frombuffer(b"0123456789+-", np.uint8)
_SUMMARY = re.compile(
    r"(?i)\W*(?:m(?:in|ax)(?:imum)?|total|sum(?:me)?|mean|median|average|avg|st\.? ?d\.?(?: ?d?ev)?)\W*"
)


class TableEnd(NamedTuple):
    """The `last` line of the rows, and the `span` of their bytes. `below` counts the lines that follow."""

    last: int
    span: slice
    below: int = 0
    doubt: str = ""


def table_end(raw: bytes | mmap.mmap, heading: Heading) -> TableEnd:
    """Only the bottom and the lines that start as no number does are looked at, so a long file costs little."""
    starts = line_starts(raw)
    first, count = heading.first.number, len(starts) - 1 - (raw[-1:] == b"\n")

    def line(number: int) -> TextLine:
        return TextLine(number, 0, raw[starts[number - 1] : starts[number] - 1].decode(errors="replace").rstrip("\r"))

    def ending(last: int, below: int = 0, doubt: str = "") -> TableEnd:
        return TableEnd(last, slice(int(starts[first - 1]), int(starts[last]) - 1), below, doubt)

    if heading.last is not None or heading.sought is None or heading.sought.kind == "places":
        last = min(count, heading.last or count)
        return ending(last, count - last)
    separator, is_key = heading.separator, heading.sought.is_key
    shape = RowShape.of(heading.titles, heading.first.fields(separator), heading.sought)

    def last_row_above(stop: int) -> int:
        upwards = range(stop - 1, max(first, stop - MARGIN) - 1, -1)
        return next((number for number in upwards if _is_row(line(number), heading, shape)), stop - 1)

    last = last_row_above(count + 1)
    body = np.frombuffer(raw, np.uint8)
    heads = starts[first : last - 1]
    worded = first + 1 + np.flatnonzero(~np.isin(body[heads + (body[heads] == ord('"'))], _STARTS_OF_NUMBERS))
    for number in map(int, worded[:MARGIN]):
        row = [] if line(number).is_comment else line(number).fields(separator)
        words = sum(is_word(cell) for cell in row)
        if words < 2 or any(map(kind_of, row)) or heading.is_header(row) or shape.fits(row):
            continue
        if any(map(is_key, row)) or words == filled_width(line(number + 1).fields(separator)):
            last = last_row_above(number)
            return ending(last, count - last, f"another table starts on line {number}, and is not read.")

    footer = [each for number in range(last + 1, count + 1) if not (each := line(number)).is_empty]
    cells = footer[0].fields(separator) if [each.number for each in footer] == [last + 1] else []
    adjoins = any(map(kind_of, cells)) and not footer[0].is_comment
    if adjoins and last == first and len(cells) == len(shape.kinds):  # one row has no summary
        return ending(last + 1)
    fits = any(shape.fits(each.fields(separator)) for each in content(footer))
    if adjoins or fits or len(footer) > last - first + 2:  # longer than the table
        return ending(last, len(footer), f"line {footer[0].number} is taken as a summary, and no more is read.")
    return ending(last, len(footer))


def _is_row(line: TextLine, heading: Heading, shape: RowShape) -> bool:
    """A faulty one counts too, so that it is named: one with a bad key, or with other separators."""
    if line.is_empty or line.is_comment:
        return False
    row = line.fields(heading.separator)
    has_names = shape.key > 0 and not shape.is_timed
    if has_names and _is_summary(row) and not _is_summary(heading.first.fields(heading.separator)):
        return False
    is_full = len(row) >= filled_width(shape.kinds) and not shape.is_labelled(row)
    has_like_cell = any(kind and kind == kind_of(cell) for kind, cell in zip(shape.kinds, row, strict=False))
    if shape.fits(row) or (is_full and (not shape.is_timed or has_like_cell)):
        return True
    others = (other for other in SEPARATORS if other in line.text and re.match(r'[\s"]*[-+\d]', line.text))
    return any(is_data(line.fields(other), other) for other in others)


def _is_summary(row: list[str]) -> bool:
    """Beside a number for x, only its word tells such a row from that of a point with a name."""
    return bool(_SUMMARY.fullmatch(next(filter(None, row), "")))
