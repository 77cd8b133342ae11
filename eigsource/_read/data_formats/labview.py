"""LabVIEW's measurement files (.lvm), whose settings look like a table with a column of times."""

import itertools

from eigsource._read.tabular.heading import Heading
from eigsource._read.tabular.text_lines import TextLine

_TIME = "X_Value"


def labview_heading(lines: list[TextLine]) -> Heading | None:
    """None unless LabVIEW wrote these lines."""
    if not lines[0].text.startswith("LabVIEW Measurement"):
        return None
    for line, first in itertools.pairwise(lines):
        if line.text.startswith((f"{_TIME}\t", f"{_TIME},")):
            separator = line.text[len(_TIME)]
            titles = [f"time ({_TIME})" if title == _TIME else title for title in line.fields(separator)]
            return Heading(titles, separator, first, line.number)
    return None
