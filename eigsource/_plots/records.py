"""Each sensor's record over time, with its fitted curve."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import seaborn as sns
from matplotlib.figure import Figure

from eigsource._plots.canvas import canvas, verbatim
from eigsource._values.values import point_text

_MOST_RECORDS = 16  # of more, so many are drawn, spread over their sizes
_LABELS_A_COLUMN = 8
_MOST_MARKS = 400  # on one record
_LOG_TIME = 0.15  # a record whose median time is below this share of its last was read on a logarithmic scale


def plot_records(
    points: np.ndarray,
    times: np.ndarray,
    values: np.ndarray,
    fitted: np.ndarray | None = None,
    ax: Any = None,
    channels: Mapping[str, np.ndarray] | None = None,
) -> Figure:
    """`values` as marks and `fitted` as lines; with no fit, the values as lines. `channels` name the points."""
    figure, ax = canvas(ax)
    chosen = chosen_records(points, times, values)
    for rows, colour in zip(chosen, _colours(len(chosen)), strict=True):
        if fitted is not None:
            marks = rows[:: -(-len(rows) // _MOST_MARKS)]
            ax.plot(times[marks], values[marks], ".", color=colour, markersize=_mark_size(marks), alpha=0.6)
        curve = values if fitted is None else fitted
        ax.plot(
            times[rows],
            curve[rows],
            color=colour,
            linewidth=1.2,
            label=_label(points[rows[0]], channels or {}),
            zorder=3,
        )
    if channels or len(chosen) <= _LABELS_A_COLUMN:
        ax.legend(fontsize="x-small", ncols=-(-len(chosen) // _LABELS_A_COLUMN))
    _finish(ax, times, "u" if fitted is None else "records (dots) and the fit (lines)")
    return figure


def draw_residuals(ax: Any, points: np.ndarray, times: np.ndarray, values: np.ndarray, residuals: np.ndarray) -> None:
    """Of the same records, in the same colours."""
    chosen = chosen_records(points, times, values)
    for rows, colour in zip(chosen, _colours(len(chosen)), strict=True):
        marks = rows[:: -(-len(rows) // _MOST_MARKS)]
        ax.plot(times[marks], residuals[marks], ".", color=colour, markersize=_mark_size(marks), alpha=0.8)
    ax.axhline(0, color="0.3", linewidth=0.8)
    _finish(ax, times, "residuals")


def chosen_records(points: np.ndarray, times: np.ndarray, values: np.ndarray) -> list[np.ndarray]:
    """The rows of each record to draw, in the order of time."""
    order = np.lexsort([times, *points.T])
    records = np.split(order, np.flatnonzero(np.diff(points[order], axis=0).any(axis=1)) + 1)
    records.sort(key=lambda rows: -values[rows].mean())
    return [records[n] for n in np.unique(np.linspace(0, len(records) - 1, _MOST_RECORDS).round().astype(int))]


def _label(point: np.ndarray, channels: Mapping[str, np.ndarray]) -> str:
    """A flat mesh drops the coordinates that it lacks."""
    titles = [title for title, place in channels.items() if np.array_equal(place[: len(point)], point)]
    return verbatim(", ".join(titles)) if titles else point_text(point)


def _colours(count: int) -> list[Any]:
    return sns.color_palette("deep" if count <= 10 else "husl", count)


def _mark_size(marks: np.ndarray) -> float:
    return float(np.clip(400 / len(marks), 2.5, 7.0))


def _finish(ax: Any, times: np.ndarray, title: str) -> None:
    ax.set(xlabel="t", title=title)
    if times.min() > 0 and np.median(times) < _LOG_TIME * times.max():
        ax.set_xscale("log")
