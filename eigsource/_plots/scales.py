"""The scale and the ticks of an axis that shows swept values."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.ticker import LogLocator, NullFormatter, StrMethodFormatter

from eigsource._plots.key import entry, value_names

_UNEVEN = 2.0  # the widest gap between values over the narrowest, up to which a scale suits them; 1, 2, 5 has 1.3
_MOST_NAMED = 4  # numbers that get a tick each
_MOST_TICKS = 12
_FEW_DECADES = 100  # a smaller range holds too few powers of ten to be read by them
_NARROW = 5  # and a smaller one too few of 1, 2 and 5


def log_ticks(axis: Axis) -> None:
    """Label 1, 2, 5, 10 and so on where the range is short, since matplotlib's labels run into each other there."""
    low, high = sorted(axis.get_view_interval())
    if high < _FEW_DECADES * low:
        axis.set_major_locator(LogLocator(subs=(1, 2, 5) if high > _NARROW * low else (1, 1.5, 2, 3, 5, 7)))
        axis.set_major_formatter(StrMethodFormatter("{x:g}"))
        axis.set_minor_formatter(NullFormatter())


def cells_along(ax: Axes, side: str, swept: pd.Series, drawn: pd.Series) -> tuple[np.ndarray, list[int]]:
    """Scale one side for the `swept` values. Return the cells' edges, and the cell of each value that is `drawn`."""
    names, axis = value_names(swept), ax.xaxis if side == "x" else ax.yaxis
    scale = _scale(list(names))
    centres = np.array(list(names), float) if scale else np.arange(len(names), dtype=float)
    edges = np.exp(_edges(np.log(centres))) if scale == "log" else _edges(centres)
    ax.set(**{f"{side}scale": scale or "linear"})
    ax.set(**{f"{side}lim": (edges[0], edges[-1])})
    if scale is None or len(names) <= _MOST_NAMED:
        step = -(-len(names) // _MOST_TICKS)
        axis.set_ticks(centres[::step], list(names.values())[::step])
        axis.set_ticks([], minor=True)
    elif scale == "log":
        log_ticks(axis)
    position = {value: n for n, value in enumerate(names)}
    return edges, [position[entry(value)] for value in drawn.tolist()]


def _scale(values: list) -> str | None:
    """The scale on which the values are most evenly spaced, or None if they are best shown as a list."""
    if len(values) < 3 or not all(isinstance(value, int | float) and np.isfinite(value) for value in values):
        return None
    gaps = {"linear": np.diff(values)}
    if values[0] > 0:
        gaps["log"] = np.diff(np.log(values))
    unevenness = {scale: gap.max() / gap.min() for scale, gap in gaps.items() if gap.min() > 0}
    best = min(unevenness, key=unevenness.__getitem__)
    return best if unevenness[best] <= _UNEVEN else None


def _edges(centres: np.ndarray) -> np.ndarray:
    if len(centres) == 1:
        return centres[0] + np.array([-0.5, 0.5])
    middles = (centres[1:] + centres[:-1]) / 2
    return np.concatenate([[2 * centres[0] - middles[0]], middles, [2 * centres[-1] - middles[-1]]])
