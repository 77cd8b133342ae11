"""A line of titles cut into its fields. It may be a comment, and programs have their own ways to write it."""

import re
from collections.abc import Iterable

from eigsource._errors import InputError
from eigsource._read.tabular.text_lines import COMMENT, TextLine

# COMSOL's titles have spaces and commas but no quotes, and name their solution: T (K) @ t=2, Q=5.
SETTING = re.compile(r"([\w.]+) ?= ?([^,]+)")
_SOLUTION = re.compile(r"@ ?(?:\d+: )?[\w.]+=")


def title_fields(line: TextLine, separator: str, width: int) -> list[str]:
    """For rows of so many fields. Empty if the line cannot be split."""
    text = re.sub(r'^\((".*")\)\s*$', r"\1", line.text)  # Fluent puts them in parentheses
    if is_remark(line, separator):
        text = COMMENT.sub(lambda mark: '"' * mark[0].count('"'), text, count=1)
    try:
        fields = line._replace(text=text).fields(separator)
    except InputError:
        return []
    if line.is_stamped:
        fields[0] = "time"
    if separator != " ":
        return _joined(fields, ", ") if _SOLUTION.search(text) or ("%" in line.text[:2] and fields[width:]) else fields
    # COMSOL pads its titles to a width, and parts the long ones by a single space.
    padded = re.split(r"\s{2,}", text.strip())
    return padded if "%" in line.text[:2] and len(padded) == width else _joined(fields, " ")


def is_remark(line: TextLine, separator: str) -> bool:
    """Whether the line is a comment, and its mark is not rather a title, as in #,time,u."""
    mark = COMMENT.match(line.text)
    return bool(mark and (separator == " " or not line.text[mark.end() :].removeprefix('"').startswith(separator)))


def _joined(pieces: Iterable[str], glue: str) -> list[str]:
    """The titles that were cut into these pieces."""
    titles: list[str] = []
    for piece in pieces:
        if titles and _continues(titles[-1], piece, glue):
            titles[-1] += glue + piece
        else:
            titles.append(piece)
    return titles


def _continues(title: str, piece: str, glue: str) -> bool:
    if title.count("(") > title.count(")"):
        return True
    if "@" in title and "@" not in piece and SETTING.match(piece):
        return True
    is_unit = piece.startswith(("(", "[")) and "@" not in title
    return glue == " " and (is_unit or piece == "@" or title.endswith("@") or ("@" in title and title.endswith(",")))
