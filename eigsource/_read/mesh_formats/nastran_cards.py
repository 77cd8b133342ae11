"""The bulk data of a Nastran file as cards, from small, large or free fields."""

import re
from collections.abc import Iterator
from pathlib import Path

from eigsource._errors import InputError
from eigsource._read.mesh_formats.includes import Includes
from eigsource._read.text import read_text

_BEGIN_BULK = re.compile(r"^[ \t]*BEGIN[ \t]+BULK.*", re.IGNORECASE | re.MULTILINE)
_BARE_EXPONENT = re.compile(r"(?<=[\d.])(?=[+-])")
_SMALL = [slice(start, start + 8) for start in range(8, 72, 8)]
_LARGE = [slice(start, start + 16) for start in range(8, 72, 16)]


def _included(match: re.Match[str]) -> tuple[str, str]:
    """A name in quotes may run over several lines."""
    return "", "".join(line.strip() for line in match[1].strip("'\"").split("\n"))


INCLUDES = Includes(
    re.compile(r"""^[ \t]*INCLUDE\b[ \t]*('[^']*'|"[^"]*"|\S+).*""", re.IGNORECASE | re.MULTILINE), _included
)


def cards(path: Path) -> Iterator[list[str]]:
    """Each card as its name in upper case, followed by the data fields of all its lines. Fields keep their blanks."""
    bulk = _bulk(INCLUDES.expand(_bulk(read_text(path)), (path,)))
    card: list[str] = []
    for line in bulk.upper().split("\n"):
        line = line.partition("$")[0].rstrip()
        if not line or line.startswith(("//", "#")):
            continue
        name, fields = _fields(line)
        if not name or name[0] in "+*":
            card += fields
            continue
        if card:
            yield card
        if name.startswith("ENDDATA"):
            return
        card = [name.rstrip("*_ "), *fields]  # meshio writes CTETRA_ for a quadratic CTETRA
    raise InputError("the Nastran file has no ENDDATA line, and may be cut short. If it is whole, add that line.")


def real(field: str) -> float:
    """Nastran also writes 1.5E-3 as 1.5-3 or 1.5D-3, and 0 as nothing."""
    try:
        return float(field)
    except ValueError:
        return float(_BARE_EXPONENT.sub("E", field.strip().replace("D", "E")) or 0)


def whole(field: str, default: int = 0) -> int:
    return int(field) if field.strip() else default


def _bulk(text: str) -> str:
    """What follows BEGIN BULK. Meshers often write the bulk data alone."""
    begin = _BEGIN_BULK.search(text)
    return text[begin.end() :] if begin else text


def _fields(line: str) -> tuple[str, list[str]]:
    """The first field, and the 8 data fields, or 4 if they are large. The field after them only marks a sequel."""
    if "," not in line:
        line = line.expandtabs(8)
        name = line[:8].strip()
        return name, [line[field] for field in (_LARGE if "*" in name else _SMALL)]
    name, *fields = line.split(",")
    count = len(_LARGE if "*" in name else _SMALL)
    if len(fields) > count and fields[-1].strip()[:1] in ("", "+", "*") and not _is_signed_number(fields[-1]):
        fields.pop()
    return name.strip(), fields + [""] * (count - len(fields))


def _is_signed_number(field: str) -> bool:
    """As "+1.5" at the end of an overlong line; "+1" marks a sequel."""
    return re.fullmatch(r"\+\d*\.\d*(?:[ED]?[+-]?\d+)?", field.strip()) is not None
