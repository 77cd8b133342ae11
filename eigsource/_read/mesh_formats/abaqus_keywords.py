"""An Abaqus input file as a list of keywords, each with its parameters and its data lines."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from eigsource._read.mesh_formats.includes import Includes
from eigsource._read.mesh_formats.numbers import with_e_exponents
from eigsource._read.text import read_text

_COMMENT = re.compile(r"\n[ \t]*\*\*.*")
# A keyword line goes on after a final comma, if parameters follow and not data.
_LINE = r"(?:.*,[ \t]*\n(?=[^*\n]*=|[ \t]*(?:generate|internal|unsorted)\b))*.*"
_KEYWORD = re.compile(rf"\n[ \t]*\*({_LINE})", re.IGNORECASE)
_FIELD = re.compile(r'(?:"[^"]*"|[^,])+')


@dataclass(frozen=True)
class Keyword:
    """`name` and the names of `parameters` are in upper case and without blanks, which Abaqus ignores."""

    name: str
    parameters: dict[str, str]
    data: str

    def required(self, parameter: str) -> str:
        if not self.parameters.get(parameter):
            raise ValueError(f"a *{self.name} line has no {parameter}=")
        return self.parameters[parameter]

    def lines(self) -> list[list[str]]:
        """The fields of each data line, without empty ones."""
        lines = ([field.strip() for field in _FIELD.findall(line)] for line in self.data.split("\n"))
        return [[field.replace('"', "") for field in line if field] for line in lines if any(line)]

    def reals(self) -> list[list[float]]:
        """The numbers of each data line; an empty field is 0."""
        lines = with_e_exponents(self.data).split("\n")
        return [
            [float(field) if field.strip() else 0.0 for field in line.rstrip(", \t").split(",")]
            for line in lines
            if line.strip(", \t")
        ]


def padded(rows: list[list[float]], width: int) -> np.ndarray:
    """The first `width` numbers of each row; those left out are 0."""
    zeros = [0.0] * width
    return np.array([(row + zeros)[:width] for row in rows]).reshape(-1, width)


def keywords(path: Path) -> Iterator[Keyword]:
    text = INCLUDES.expand(read_text(path), (path,))
    _, *pieces = _KEYWORD.split(_COMMENT.sub("", "\n" + text))
    for line, data in zip(pieces[::2], pieces[1::2], strict=True):
        yield _keyword(line, data)


def _keyword(line: str, data: str = "") -> Keyword:
    name, *fields = _FIELD.findall(line) or [""]
    pairs = (field.partition("=") for field in fields)
    return Keyword(_plain(name), {_plain(key): value.strip().strip('"') for key, _, value in pairs}, data)


def _plain(word: str) -> str:
    return "".join(word.split()).upper()


def _included(match: re.Match[str]) -> tuple[str, str]:
    """*Include stands for its file; on *Node and *Element, INPUT= names a file of data lines."""
    keyword = _keyword(match[1])
    return "" if keyword.name == "INCLUDE" else match[0], keyword.parameters.get("INPUT", "")


# One of those keywords, with INPUT= on its line or on one of parameters that continues it.
_WITH_INPUT = r"[ \t]*(?:include|node|element)(?=[ \t]*,)(?:.*,[ \t]*\n(?=[^*\n]*=))*(?:.*,)?[ \t]*input[ \t]*="
INCLUDES = Includes(re.compile(rf"^[ \t]*\*(?={_WITH_INPUT})({_LINE})", re.IGNORECASE | re.MULTILINE), _included)
