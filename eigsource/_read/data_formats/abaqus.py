"""Abaqus/CAE's field output report, with COORD among its variables."""

import re

from eigsource._errors import InputError
from eigsource._read.tabular.columns import Columns
from eigsource._read.tabular.delimited import from_rows
from eigsource._read.tabular.numerals import Dialect
from eigsource._read.tabular.text_lines import filled_lines

_TITLES = {"COORD.COOR1": "x", "COORD.COOR2": "y", "COORD.COOR3": "z", "COORD.Magnitude": ""}
_REMEDY = "Report COORD and the temperature for one frame, at unique nodes, in one table of a new file."


def is_report(text: str) -> bool:
    return bool(re.match(r"[*\s]*Field Output Report", text))


def read_report(text: str) -> Columns:
    """The rows of all parts. Each starts with a node's number, unlike the totals below them."""
    titles: list[str] = []
    rows, frames = {}, 0
    for line in filled_lines(text):
        fields = line.fields(" ")
        frames += fields[0] == "Frame:"
        if fields[:2] == ["Node", "Label"] or (fields[0] == "Node" and "COORD.COOR1" in fields):
            found = ["node", *(_TITLES.get(title, title) for title in fields[1:] if title != "Label")]
            if frames > 1 or (titles and found != titles):
                raise InputError(f"this Abaqus report starts another frame or table on line {line.number}. {_REMEDY}")
            titles = found
        elif titles and fields[0].isdecimal():
            if len(fields) != len(titles):
                raise InputError(f"line {line.number} has {len(fields)} fields, not {len(titles)}. {_REMEDY}")
            rows[line.number] = fields
    if "x" not in titles or not rows:
        raise InputError(f"this Abaqus report has no table of nodes with their coordinates. {_REMEDY}")
    return from_rows(titles, rows, Dialect.of(" "))
