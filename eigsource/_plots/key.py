"""The key of a sweep's plot: a colour for each value of one axis, and a marker for each value of a second."""

import math
from collections.abc import Hashable, Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LogNorm, Normalize
from matplotlib.lines import Line2D
from matplotlib.typing import ColorType

from eigsource._plots.canvas import Style, ink, label, line_styles, short_label, verbatim
from eigsource._plots.legends import add_legend, clear_legends

_MOST_NAMED = 10  # values that each get their own entry in the legend; more numbers get a colour bar
_MARKERS = "os^Dv<>PX*"
_LOG_RANGE = 30  # positive numbers that span a larger factor get a logarithmic scale
_SPECIAL: dict[str, dict[Hashable, str]] = {
    "tau": {None: "exact"},
    "c": {None: "varying"},
    "T": {math.inf: "steady"},
    "sensors": {0: "all nodes"},
}


def entry(value: Hashable) -> Hashable:
    """A table's entry as a key of a dict: every kind of empty is None."""
    return None if pd.isna(value) else value


def value_names(column: pd.Series) -> dict[Hashable, str]:
    """A different name for each of the column's values, in their order."""
    values = [entry(value) for value in column.drop_duplicates().tolist()]
    values.sort(key=lambda value: (value is None, isinstance(value, str), value))
    names = [f"{value:.4g}" if isinstance(value, float) else str(value) for value in values]
    if len(set(names)) < len(names):
        names = [str(value) for value in values]
    special = {None: "not given"} | _SPECIAL.get(str(column.name), {})
    return {value: verbatim(special.get(value, name)) for value, name in zip(values, names, strict=True)}


def named(axis: str, value: str) -> str:
    return value if axis == "method" else f"{short_label(axis)} = {value}"


def spans_decades(values: np.ndarray) -> bool:
    return bool(0 < _LOG_RANGE * values.min() < values.max())


def scale_for(values: np.ndarray) -> Normalize:
    return (LogNorm if spans_decades(values) else Normalize)(values.min(), values.max())


class Key:
    """Styles for the `rows` by their `hue`, and by the first of the `others` if it has few enough values."""

    def __init__(self, rows: pd.DataFrame, hue: str | None, others: Sequence[str] = ()) -> None:
        self._hue, self._bar = hue, None
        self._names = {} if hue is None else value_names(rows[hue])
        self._styles = dict(zip(self._names, line_styles(len(self._names)), strict=True))
        numbers = [value for value in self._names if isinstance(value, int | float) and math.isfinite(value)]
        if len(numbers) > _MOST_NAMED:
            self._bar = ScalarMappable(scale_for(np.array(numbers)))
            colours = self._bar.to_rgba(np.array(numbers))
            self._styles = {value: {"color": "0.6"} for value in self._names}
            self._styles |= {value: {"color": tuple(colour)} for value, colour in zip(numbers, colours, strict=True)}
            for value in numbers:
                del self._names[value]
        self._marked = next((name for name in others[:1] if rows[name].nunique(dropna=False) <= len(_MARKERS)), None)
        self._marked_names = {} if self._marked is None else value_names(rows[self._marked])
        self._markers = dict(zip(self._marked_names, _MARKERS, strict=False))

    def colours(self, rows: pd.DataFrame) -> list[ColorType]:
        if self._hue is None:
            return [line_styles(1)[0]["color"]]
        return [self._styles[entry(value)]["color"] for value in rows[self._hue].tolist()]

    def style(self, curve: pd.DataFrame) -> Style:
        style = line_styles(1)[0] if self._hue is None else self._styles[entry(curve[self._hue].iloc[0])]
        if self._marked is None:
            return style
        return style | {"marker": self._markers[entry(curve[self._marked].iloc[0])]}

    def explain(self, ax: Axes, sample: Style, more: Sequence[Line2D] = ()) -> None:
        """Add the colour bar, and a legend whose lines look like `sample` and which ends with `more`."""
        title = "" if self._hue is None else short_label(self._hue)
        if self._bar is not None:
            ax.figure.colorbar(self._bar, ax=ax, label=label(str(self._hue)), location="top", aspect=40)
        entries = [(self._styles[value], name) for value, name in self._names.items()]
        if self._marked is not None or self._bar is not None:  # a title would stand over other entries too
            entries, title = [(style, named(str(self._hue), name)) for style, name in entries], ""
        for value, name in self._marked_names.items():
            marker = {"color": ink(), "linestyle": "", "marker": self._markers[value]}
            entries.append((marker, named(str(self._marked), name)))
        handles = [*(Line2D([], [], label=name, **sample | style) for style, name in entries), *more]
        if handles:
            add_legend(ax, handles, title)
            clear_legends([ax])
