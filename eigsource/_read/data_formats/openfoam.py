"""OpenFOAM's probes: their places in comments, and then a row for each time."""

import re

import numpy as np

from eigsource._errors import InputError
from eigsource._read.layouts.places import Places
from eigsource._read.tabular.columns import Columns
from eigsource._read.tabular.delimited import read_table
from eigsource._read.tabular.heading import Heading
from eigsource._read.tabular.numerals import read_numbers
from eigsource._read.tabular.text_lines import filled_lines

_PROBE = re.compile(r"# Probe (\d+) \((\S+) (\S+) (\S+)\)(.*)")


def is_probes(text: str) -> bool:
    return bool(_PROBE.match(text))


def read_probes(text: str) -> tuple[Columns, Places]:
    """The logger's table and its places. A probe outside OpenFOAM's mesh is left out."""
    points = {}
    for line in filled_lines(text):
        if probe := _PROBE.match(line.text):
            point = read_numbers(list(probe.group(2, 3, 4)), np.array([line.number]), " ")[0]
            points[f"probe {probe[1]}"] = np.full(3, np.nan) if "not found" in probe[5].lower() else point
        elif "(" in line.text and not line.is_comment:
            raise InputError("these OpenFOAM probes hold a vector or a tensor. Give the file of a scalar, such as T.")
        elif not line.is_comment:
            table = read_table(text, Heading(["time", *points], " ", line))
            return table, Places(np.array(list(points.values())), None, [list(points)])
    raise InputError("the file holds no data.")
