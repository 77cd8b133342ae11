"""The top of a table in text: its titles, the header's other rows, and its first row of data."""

import functools
import itertools
from collections.abc import Callable, Iterator
from typing import Literal, NamedTuple

from eigsource._read.tabular.headers import may_be_time
from eigsource._read.tabular.numerals import is_missing, is_number, is_word
from eigsource._read.tabular.stamps import is_clock
from eigsource._read.tabular.text_lines import TextLine
from eigsource._read.tabular.titles import title_fields

HEADER_ROWS = 4  # the most in one header, such as titles, units and Avg


class Sought(NamedTuple):
    """The kind of table that is looked for. `is_key` knows the title of the column that no row lacks: x, or the time.

    `is_expected` knows other titles that it should have, such as those of the channels with a place.
    """

    kind: Literal["points", "places", "logger"]
    is_key: Callable[[str], bool]
    example: str
    is_expected: Callable[[str], bool] = lambda _: False


class Heading(NamedTuple):
    """`titles` is empty if the table has none, and `line` is then 0. `subtitles` are the header's other rows.

    The rows go from the line `first` to the line `last`. If that is None, they go as far as those of what is `sought`.
    """

    titles: list[str]
    separator: str
    first: TextLine
    line: int = 0
    subtitles: tuple[list[str], ...] = ()
    last: int | None = None
    decimal: str | None = None
    sought: Sought | None = None

    def is_header(self, row: list[str]) -> bool:
        """Files that were joined end to end repeat it."""
        return row == self.titles or row in self.subtitles


class RowShape(NamedTuple):
    """The `kinds` of the cells in a table's first row. Every row has the same in the column `key`."""

    kinds: list[str]
    key: int
    is_timed: bool

    @property
    def keys(self) -> tuple[int, ...]:
        """A logger's record numbers count too."""
        return (0, self.key) if self.is_timed else (self.key,)

    @classmethod
    def of(cls, titles: list[str], row: list[str], sought: Sought) -> "RowShape":
        kinds = list(map(kind_of, row))
        titled = [column for column, title in enumerate(titles[: len(row)]) if sought.is_key(title)]
        by_kind = [kinds.index(kind) for kind in ("clock", "number") if kind in kinds]
        key = [*(column for column in titled if kinds[column]), *titled, *by_kind, 0][0]
        return cls(kinds, key, sought.kind == "logger")

    def fits(self, row: list[str]) -> bool:
        return len(row) > self.key and all(kind_of(row[key]) == self.kinds[key] for key in self.keys)

    def is_labelled(self, row: list[str]) -> bool:
        """Whether a word, such as Total, stands in place of a key."""
        return any(self.kinds[key] and is_word(row[key]) and not kind_of(row[key]) for key in self.keys if row[key:])


def heading_at(lines: list[TextLine], line: int, separator: str, first: TextLine, sought: Sought) -> Heading:
    """The heading with its titles on this `line`, or with none if that is 0."""
    top = first.fields(separator)
    near = (each for each in lines if line - 1 <= each.number < first.number) if line else ()
    rows = {each.number: title_fields(each, separator, len(top)) for each in near}
    titles = rows.pop(line, [])
    shape = RowShape.of(titles, top, sought)
    others = [row for row in rows.values() if len(row) == len(titles)][:HEADER_ROWS]
    subtitles = tuple(row for row in others if not (shape.fits(row) and any(map(kind_of, row))))
    if sought.kind == "logger" and not any(map(may_be_time, titles)):  # Time may stand among the units
        titles = [next(filter(may_be_time, cells), cells[0]) for cells in zip(titles, *subtitles, strict=True)]
    return Heading(titles, separator, first, line, subtitles)


@functools.lru_cache(maxsize=4096)
def kind_of(cell: str) -> str:
    return "number" if is_number(cell) else "clock" if is_clock(cell) else ""


def is_data(row: list[str], separator: str) -> bool:
    """Whether a line is a row whatever stands above it: numbers, or a clock time and a number, and few words."""
    kinds = [kind_of(cell) for cell in row if not is_missing(cell)]
    numbers, words = kinds.count("number"), kinds.count("")
    if numbers and "clock" in kinds:
        return separator != " " or words <= numbers  # a sentence may have a date and a number too
    no_junk = all(kind_of(cell) or is_missing(cell) or is_word(cell) for cell in row)
    return kinds[:1] == ["number"] and no_junk and (not words or numbers >= max(2, words))


def content(lines: list[TextLine], start: int = 0) -> Iterator[TextLine]:
    """Those that are no comments, from the index `start` on."""
    return (line for line in itertools.islice(lines, start, None) if not line.is_comment)
