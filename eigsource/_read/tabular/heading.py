"""Where the table in a text starts and ends, what its columns are called, and what separates them."""

import itertools
import re
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

from eigsource._errors import InputError, brief
from eigsource._read.tabular.headers import is_time, may_be_time
from eigsource._read.tabular.numerals import is_missing, is_number, is_word
from eigsource._read.tabular.stamps import is_clock
from eigsource._read.tabular.text_lines import COMMENT, SEPARATORS, TextLine, filled_lines, filled_width
from eigsource._read.tabular.units import reading_unit, time_unit

MARGIN = 500  # lines that may stand above the table, and below it
_TRIAL_ROWS = 20  # looked at for a number under a title, if the first row has none there
_SETTINGS_ROWS = 2  # the most that a setting has below its title; more make a table


class Heading(NamedTuple):
    """`titles` is empty if the table has none, and `line` is then 0. `first` is the first line of data.

    The column `key` has a number or a clock time in each row. `subtitles` are the other rows of the header, such as
    the units.
    """

    titles: list[str]
    separator: str
    first: TextLine
    line: int = 0
    key: int = 0
    subtitles: tuple[list[str], ...] = ()
    may_have_footer: bool = False


class _Candidate(NamedTuple):
    """A table with at least so many `rows`. It is `titled` if its key column has the title that is looked for."""

    heading: Heading
    rows: int
    titled: bool


def top_lines(text: str, count: int = MARGIN) -> list[TextLine]:
    """The lines among which the table must start."""
    lines = list(itertools.islice(filled_lines(text), count))
    if all(line.is_comment for line in lines):
        raise InputError("the file holds no data.")
    return lines


def find_heading(lines: list[TextLine], is_key: Callable[[str], bool], *, logger: bool) -> Heading | None:
    """The table with a title that `is_key` accepts, and numbers or clock times below that title.

    A `logger`'s table is also known by its rows alone. Settings can look like a small table, so the longest wins.
    """
    best = None
    for candidate in _candidates(lines, is_key, logger):
        best = candidate if best is None else _preferred(best, candidate)
    if best is None:  # the key may be missing in the first rows, or be a time in an unusual format
        late = (_under_title(lines, index, is_key, _TRIAL_ROWS) for index in range(len(lines)))
        found = [heading for heading in late if heading]
        found = [heading for heading in found if heading.first == found[0].first]
        heading = max(reversed(found), key=_claim, default=None)
    else:
        heading = best.heading
    return _with_all_rows(lines, heading) if heading and heading.titles and logger else heading


def heading_on_line(lines: list[TextLine], number: int) -> Heading:
    """The table whose titles the user says are on this line; with 0, the longest run of numbers."""
    if number == 0:
        found = _candidates(lines, lambda _: False, logger=True, bare=True)
        if best := max(found, key=lambda candidate: candidate.rows, default=None):
            return best.heading
    for index in (index for index, line in enumerate(lines) if line.number == number):
        for first, separator in itertools.product(_content(lines, index + 1), SEPARATORS):
            titles, row = _titles(lines[index], separator), first.fields(separator)
            keys = [column for column, cell in enumerate(row) if _kind(cell)]
            if keys and len(titles) >= max(2, filled_width(row)):
                return _with_subtitles(lines, Heading(titles, separator, first, number, keys[0]))
    raise InputError(
        f"--header-row {number} names no line with a title for each column and numbers below it. Count the lines from "
        "1, as an editor does, or give 0 if there are no titles."
    )


def at_first_numbers(lines: list[TextLine]) -> Heading | None:
    """The table that starts at the first line of numbers alone. The line before holds the titles, if there is one."""
    content = list(_content(lines, 0))
    for before, line in zip([None, *content], content, strict=False):
        for separator in (separator for separator in SEPARATORS if separator in f"{line.text} "):
            row = line.fields(separator)
            if all(map(is_number, row[: filled_width(row)])):
                titles = [] if before is None else _titles(before, separator)
                if titles and (len(titles) < filled_width(row) or any(map(is_number, titles))):
                    return None
                return Heading(titles, separator, line, before.number if before and titles else 0)
    return None


def _candidates(
    lines: list[TextLine], is_key: Callable[[str], bool], logger: bool, bare: bool = False
) -> Iterator[_Candidate]:
    """From the top down. The rows of one are not searched for another. With `bare`, none has titles."""
    rows_so_far: set[int] = set()
    for index, line in enumerate(lines):
        if line.number in rows_so_far:
            continue
        titled = _under_title(lines, index, is_key, 1)
        if logger and titled and not _is_complete(titled):
            titled = None
        heading = titled or (_starting_at(line) if logger and not line.is_comment else None)
        if heading is None:
            continue
        rows = list(_run(lines[lines.index(heading.first, index) :], heading))
        rows_so_far.update(range(rows[0], rows[-1] + 1))
        if heading := heading if titled or bare else _with_line_above(lines[:index], heading):
            yield _Candidate(heading, len(rows), titled is not None)


def _preferred(upper: _Candidate, lower: _Candidate) -> _Candidate:
    above, below = upper.heading, lower.heading
    if above.first == below.first:
        return lower if _claim(below) >= _claim(above) else upper
    start, restart = (heading.first.fields(heading.separator) for heading in (above, below))
    alike = filled_width(start) == filled_width(restart) and _kind(start[0]) == _kind(restart[0])
    alike = alike and _kind(start[above.key]) == _kind(restart[above.key])
    is_table = alike or (upper.rows > _SETTINGS_ROWS and bool(_kind(start[0])))
    if above.titles == below.titles or (not lower.titled and is_table and (alike or upper.titled)):
        return upper  # it goes on after a line that is a repeated header, or a fault to be named
    if lower.titled and not upper.titled and not any(map(is_clock, start)):
        return lower
    if lower.rows < upper.rows:
        return upper
    if is_table:
        raise InputError(
            f"there are two tables, which start on lines {above.first.number} and {below.first.number}. Keep one, or "
            f"give --header-row {below.line} to read the second."
        )
    return lower


def _claim(heading: Heading) -> tuple[bool, bool, bool, int]:
    """Among lines above the same rows. A sentence or a comment may mention the key too."""
    return _is_complete(heading), any(map(is_time, heading.titles)), heading.separator != " ", len(heading.titles)


def _is_complete(heading: Heading) -> bool:
    """Whether each column has a title. A setting such as "Time,10:00" above the table is no header."""
    width = filled_width(heading.first.fields(heading.separator))
    return len(heading.titles) >= width and not any(map(is_clock, heading.titles))


def _under_title(lines: list[TextLine], index: int, is_key: Callable[[str], bool], trial_rows: int) -> Heading | None:
    if not re.search(r"[^\W\d_e]", lines[index].text, re.IGNORECASE):
        return None
    for separator in SEPARATORS:
        titles = _titles(lines[index], separator)
        keys = [column for column, title in enumerate(titles) if is_key(title)]
        data = _past_the_units(lines, index, separator, len(titles), trial_rows) if keys else []
        for row, key in itertools.product((line.fields(separator) for line in data), keys):
            aligned = len(row) == len(titles) if separator == " " else len(row) > key
            unusual = trial_rows > 1 and is_time(titles[key]) and len(row) == len(titles) and any(map(is_number, row))
            if aligned and (_kind(row[key]) or unusual) and (len(titles) > 1 or len(row) == 1):
                return Heading(titles, separator, data[0], lines[index].number, key)
    return None


def _past_the_units(lines: list[TextLine], index: int, separator: str, width: int, count: int) -> list[TextLine]:
    """The first lines of data below a header. One row may stand between, or two full ones, as Campbell writes."""
    below = list(itertools.islice(_content(lines, index + 1), count + 2))
    full = width > 1 and all(len(line.fields(separator)) == width for line in below[:2])
    for skipped, line in enumerate(below[: 3 if full else 2]):
        if any(map(_kind, line.fields(separator))):
            return below[skipped : skipped + count]
    return []


def _starting_at(line: TextLine) -> Heading | None:
    """A table without titles, if the line has numbers alone, or a clock time and a number."""
    for separator in (separator for separator in SEPARATORS if separator in line.text):
        row = line.fields(separator)
        kinds = [_kind(cell) for cell in row]
        if "number" in kinds and "clock" in kinds:
            return Heading([], separator, line, key=kinds.index("clock"))
        if "number" in kinds and len(row) > 1 and all(is_number(cell) or is_missing(cell) for cell in row):
            return Heading([], separator, line, key=kinds.index("number"))
    return None


def _with_line_above(above: list[TextLine], heading: Heading) -> Heading | None:
    """With that line as its titles, or with none below a mark such as [Data]. None if the line is neither."""
    line = next((line for line in reversed(above) if not line.is_comment), None)
    if line is None:
        return heading
    titles, row = _titles(line, heading.separator), heading.first.fields(heading.separator)
    numbered = any(map(is_clock, row)) and not _kind("".join(titles[heading.key : heading.key + 1]))
    if len(titles) >= filled_width(row) > 1 and all(not _kind(t) or (numbered and t.isdigit()) for t in titles):
        return heading._replace(titles=titles, line=line.number)
    is_mark = filled_width(titles) == 1 and not re.search(r"[;\t,|]", titles[0])
    return heading if is_mark and len(titles[0].split()) < filled_width(row) else None


def _with_all_rows(lines: list[TextLine], heading: Heading) -> Heading:
    """With the titles above, if this is a row of units whose first cell, such as Seconds, reads like a title."""
    index = next(index for index, line in enumerate(lines) if line.number == heading.line)
    units = [cell for cell in heading.titles if cell]
    are_units = bool(time_unit(heading.titles[heading.key])) or any(len(c) > 1 and reading_unit(c) for c in units)
    are_units |= 2 * sum(bool(reading_unit(cell)) for cell in units) >= len(units)
    above = _titles(lines[index - 1], heading.separator) if index else []
    if are_units and len(above) >= filled_width(heading.titles) and not any(map(is_clock, above)):
        pairs = list(zip(above, heading.titles, strict=False))
        complete = all(title or not unit or may_be_time(unit) or time_unit(unit) for title, unit in pairs)
        if complete and (may_be_time(above[heading.key]) or not any(map(is_number, above))):
            titles = [unit if may_be_time(unit) and not may_be_time(title) else title for title, unit in pairs]
            heading = heading._replace(titles=titles, line=lines[index - 1].number)
    return _with_subtitles(lines, heading)


def _with_subtitles(lines: list[TextLine], heading: Heading) -> Heading:
    """The rows between the titles and the data, and the one above, which may name groups of columns."""
    near = (line for line in lines if heading.line - 1 <= line.number < heading.first.number)
    rows = [_titles(line, heading.separator) for line in near if line.number != heading.line]
    return heading._replace(subtitles=tuple(row for row in reversed(rows) if len(row) == len(heading.titles)))


def _run(lines: list[TextLine], heading: Heading) -> Iterator[int]:
    """The numbers of the lines that go on as the table starts."""
    for line in _content(lines, 0):
        key = line.fields(heading.separator)[heading.key : heading.key + 1]
        if line is not lines[0] and not (key and (_kind(key[0]) or is_missing(key[0]))):
            return
        yield line.number


def footer_length(upwards: Iterable[str], heading: Heading) -> int:
    """How many of a text's lines, from the last `upwards`, stand below the table. A faulty row is left to be named.

    A full row with a word for its time, such as Mean, is a summary if an empty line or another such row is above it.
    """
    first = heading.first.fields(heading.separator)
    key = min(heading.key, len(first) - 1)
    footer, label_below = 0, False
    for count, text in enumerate(upwards if heading.may_have_footer and _kind(first[key]) else (), 1):
        line = TextLine(0, 0, text.rstrip("\r"))
        row = line.fields(heading.separator)
        if len(row) > key and all(_kind(row[column]) == _kind(first[column]) for column in (0, key)):
            break
        if _starting_at(line) and re.match(r'[\s"]*[-+\d]', text):  # a row with other separators
            return 0
        has_label = any(is_word(cell) and _kind(top) for cell, top in zip(row[: key + 1], first, strict=False))
        is_full_row = len(row) >= len(first) and any(map(_kind, row))
        is_text = any(row) and not line.is_comment and not is_full_row
        if is_text or (label_below and (has_label or not any(row))):
            footer = count
        label_below = has_label
    return footer


def no_header(lines: list[TextLine], key: str, example: str) -> InputError:
    first = next(_content(lines, 0))
    return InputError(
        f"found no header with {key} and numbers below it; line {first.number} is {brief(first.text)}. Start the "
        f"table with a line such as {example}, or give the number of its line of titles with --header-row."
    )


def _content(lines: list[TextLine], start: int) -> Iterator[TextLine]:
    return (line for line in itertools.islice(lines, start, None) if not line.is_comment)


def _kind(cell: str) -> str:
    return "number" if is_number(cell) else "clock" if is_clock(cell) else ""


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
