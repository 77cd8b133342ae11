"""Measurements of a problem's sensors, from the columns that have their names as titles."""

from collections.abc import Sequence

import numpy as np

from eigsource._errors import InputError
from eigsource._fit.data.measurements import Measurements
from eigsource._read.layout import Layout
from eigsource._read.layouts.channels import readings
from eigsource._read.layouts.places import Places, locate
from eigsource._read.tabular.columns import Columns


def as_names(sensors: object) -> Places:
    try:
        names = [str(name) for name in ([sensors] if isinstance(sensors, str) else sensors)]  # type: ignore[attr-defined]
    except TypeError:
        names = []
    if not names:
        raise InputError("sensors must have the name of one sensor or more, as problem.sensors does under [sensors].")
    names = list(dict.fromkeys(names))
    return Places(np.array(names), None, {"sensor": names})


def has_times(table: Columns, names: Places, layout: Layout) -> bool:
    """Any column that is no sensor's may be the time."""
    return layout.states_times or not table.titles or not all(map(names.spell, table.titles))


def read_untimed(table: Columns, names: Places, layout: Layout) -> tuple[Measurements, Layout]:
    """Each row has a reading of the problem's observation."""
    used, notes = locate(dict(enumerate(table.titles)), set(), names)
    values = readings(table, list(used))
    points: Sequence[str] = np.tile(names.points[list(used.values())], len(values)).tolist()
    lines = None if table.lines is None else np.repeat(table.lines, len(used))
    return Measurements(points, values.ravel(), _lines=lines, _notes=(*table.notes, *notes)), table.layout(layout)
