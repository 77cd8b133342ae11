"""OpenFOAM's probes: their places in comments, and then a row for each time."""

import re
from dataclasses import replace

import numpy as np

from eigsource._errors import InputError
from eigsource._read.layout import Layout
from eigsource._read.layouts.places import Places
from eigsource._read.tabular.columns import Columns
from eigsource._read.tabular.delimited import read_table
from eigsource._read.tabular.heading import Heading
from eigsource._read.tabular.numerals import Dialect, read_numbers
from eigsource._read.tabular.text_lines import filled_lines

_PROBE = re.compile(r"# Probe (\d+) \((\S+) (\S+) (\S+)\)(.*)")


def is_probes(text: str) -> bool:
    return bool(_PROBE.match(text))


def read_probes(text: str, layout: Layout) -> tuple[Columns, Places]:
    """The logger's table and its places. A probe outside OpenFOAM's mesh is left out."""
    points = {}
    first, last = layout.rows or (1, None)
    for line in filled_lines(text):
        if probe := _PROBE.match(line.text):
            point = read_numbers(list(probe.group(2, 3, 4)), np.array([line.number]), Dialect.of(" "))[0]
            points[f"probe {probe[1]}"] = np.full(3, np.nan) if "not found" in probe[5].lower() else point
        elif "(" in line.text and not line.is_comment:
            raise InputError("these OpenFOAM probes hold a vector or a tensor. Give the file of a scalar, such as T.")
        elif not line.is_comment and line.number >= first:
            table = read_table(text, Heading(["time", *points], " ", line, last=last))
            table = replace(table, found=Layout(rows=table.found.rows), marks=set())
            return table, Places(np.array(list(points.values())), None, {"probe": list(points)})
    raise InputError("the file holds no data.")
