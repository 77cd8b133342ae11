"""The lines of a text table, and the fields of a line."""

import csv
import itertools
import mmap
import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from eigsource._errors import InputError

MARGIN = 500  # lines that may stand above a table, and below it
SEPARATORS = (";", "\t", ",", "|", " ")  # in the order in which they are tried; a space stands for any run of them
COMMENT = re.compile(r"\s*\"?(?:#(?!N/A|[A-Z/0]+[!?])|%|//|!)+")  # #DIV/0! is a spreadsheet's value, not a comment
_EMPTY = re.compile(r"[\s,;|\"]*")
_STAMP = re.compile(r"(\d\d:\d\d:\d\d[.\d]*) -> ")  # which a serial monitor puts before each line
_BLOCK = 2**20  # bytes that are searched at a time, so that they stay in the cache


class TextLine(NamedTuple):
    """`number` counts from 1, and `start` is the offset in the whole text."""

    number: int
    start: int
    text: str

    @property
    def is_comment(self) -> bool:
        return bool(COMMENT.match(self.text))

    @property
    def is_empty(self) -> bool:
        """But for spaces and separators."""
        return bool(_EMPTY.fullmatch(self.text))

    @property
    def is_stamped(self) -> bool:
        return bool(_STAMP.match(self.text))

    def fields(self, separator: str) -> list[str]:
        """Without their quotes and the spaces around them."""
        if " -> " in self.text and (stamp := _STAMP.match(self.text)):
            return [stamp[1], *self._replace(text=self.text[stamp.end() :]).fields(separator)]
        if '"' not in self.text:
            return self.text.split() if separator == " " else [cell.strip() for cell in self.text.split(separator)]
        text = self.text.strip() if separator == " " else self.text
        try:
            return [cell.strip() for cell in next(csv.reader([text], delimiter=separator, skipinitialspace=True))]
        except csv.Error as error:
            raise InputError(f"line {self.number} cannot be split into fields ({error}).") from None


def all_lines(text: str, first: TextLine | None = None) -> Iterator[TextLine]:
    """From the top, or from `first` on. Lazily, so that a look at the top of a long file costs nothing."""
    number, start = (1, 0) if first is None else (first.number, first.start)
    while start < len(text):
        end = text.find("\n", start)
        end = len(text) if end < 0 else end
        yield TextLine(number, start, text[start:end])
        number, start = number + 1, end + 1


def filled_lines(text: str, first: TextLine | None = None) -> Iterator[TextLine]:
    return (line for line in all_lines(text, first) if not line.is_empty)


def top_lines(text: str, count: int = MARGIN) -> list[TextLine]:
    """The lines among which a table must start."""
    lines = list(itertools.islice(filled_lines(text), count))
    if all(line.is_comment for line in lines):
        raise InputError("the file holds no data.")
    return lines


def line_starts(raw: bytes | mmap.mmap | memoryview) -> np.ndarray:
    """The offset of each line, and of one more after a last newline."""
    body = np.frombuffer(raw, np.uint8)
    ends = [start + np.flatnonzero(body[start : start + _BLOCK] == ord("\n")) for start in range(0, len(body), _BLOCK)]
    return np.concatenate([[-1], *ends, [len(body)]]) + 1


def filled_width(row: list[str]) -> int:
    """The number of fields up to the last that is not empty."""
    return max((index + 1 for index, cell in enumerate(row) if cell), default=0)
