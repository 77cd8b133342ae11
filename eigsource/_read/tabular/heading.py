"""Where the table in a text starts, what its columns are called, and what separates them."""

import itertools
import re
from collections.abc import Callable, Sequence
from typing import NamedTuple

from eigsource._errors import InputError
from eigsource._read.tabular.clock import is_clock
from eigsource._read.tabular.numerals import is_missing, is_number
from eigsource._read.tabular.text_lines import COMMENT, SEPARATORS, TextLine, filled_lines

_PREAMBLE = 200  # lines searched for the header
_TRIAL_ROWS = 20  # looked at for a number under a title, if the first row has none there


class Heading(NamedTuple):
    """`titles` is empty if the table has none. `first` is the first line of data."""

    titles: list[str]
    separator: str
    first: TextLine


def top_lines(text: str) -> list[TextLine]:
    """The lines among which the table must start."""
    lines = list(itertools.islice(filled_lines(text), _PREAMBLE))
    if all(line.is_comment for line in lines):
        raise InputError("the file holds no data.")
    return lines


def under_title(lines: list[TextLine], is_key: Callable[[str], bool]) -> Heading | None:
    """The table with a title that `is_key` accepts, and with a number or a clock time below that title."""
    for trial_rows in (1, _TRIAL_ROWS):
        found: list[Heading] = []
        for index, line in enumerate(lines):
            if found and line.number >= found[0].first.number:
                break
            if heading := _headed_by(line, lines[index + 1 :], is_key, trial_rows):
                found.append(heading)
        if found:
            # A sentence above the header, or a comment below it, may mention the key too.
            punctuated = [heading for heading in found if heading.separator != " "]
            return max(reversed(punctuated or found), key=lambda heading: len(heading.titles))
    return None


def at_first_numbers(lines: list[TextLine], *, clocks: bool = False) -> Heading | None:
    """The table that starts at the first line of numbers alone, or of numbers and `clocks`.

    The line before holds the titles, if there is one.
    """
    content = [line for line in lines if not line.is_comment]
    for before, line in zip([None, *content], content, strict=False):
        separator = next((separator for separator in SEPARATORS if _holds_numbers(line, separator, clocks)), None)
        if separator is None:
            continue
        titles = [] if before is None else _titles(before, separator)
        if titles and (len(titles) < len(_trimmed_fields(line, separator)) or any(map(is_number, titles))):
            return None
        return Heading(titles, separator, line)
    return None


def _headed_by(line: TextLine, below: list[TextLine], is_key: Callable[[str], bool], trial_rows: int) -> Heading | None:
    for separator in SEPARATORS:
        titles = _titles(line, separator)
        key = next((index for index, title in enumerate(titles) if is_key(title)), None)
        if key is None:
            continue
        data = _past_the_units(below, separator, len(titles))
        for row in (later.fields(separator) for later in data[:trial_rows]):
            aligned = len(row) == len(titles) if separator == " " else len(row) > key
            if aligned and (is_number(row[key]) or is_clock(row[key])):
                return Heading(titles, separator, data[0])
    return None


def _past_the_units(lines: list[TextLine], separator: str, width: int) -> list[TextLine]:
    """The data below a header. One row may stand between, or two full ones, as a Campbell logger writes."""
    content = [line for line in lines if not line.is_comment]
    full = width > 1 and all(len(line.fields(separator)) == width for line in content[:2])
    for skipped, line in enumerate(content[: 3 if full else 2]):
        if any(is_number(cell) or is_clock(cell) for cell in line.fields(separator)):
            return content[skipped:]
    return []


def _holds_numbers(line: TextLine, separator: str, clocks: bool) -> bool:
    if separator not in line.text and separator != " ":
        return False
    cells: Sequence[str] = _trimmed_fields(line, separator)
    if clocks and any(map(is_number, cells)):
        cells = [cell for cell in cells if not is_clock(cell) and not is_missing(cell)]
    return all(map(is_number, cells))


def _trimmed_fields(line: TextLine, separator: str) -> list[str]:
    return line._replace(text=line.text.rstrip(separator + " ")).fields(separator)


def _titles(line: TextLine, separator: str) -> list[str]:
    """The fields of a line, which may be a comment; none if it cannot be split."""
    text = line.text
    if mark := COMMENT.match(text):
        rest = text[mark.end() :]
        is_title = separator != " " and rest.removeprefix('"').startswith(separator)  # as in #,time,u
        text = text if is_title else rest
    if separator == " ":  # keep a unit with its name
        text = re.sub(r"\s+(?=[\[(])", "", text[:10_000])
    try:
        return line._replace(text=text).fields(separator)
    except InputError:
        return []
