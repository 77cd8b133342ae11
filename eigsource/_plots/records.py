"""Each sensor's record over time, with its fitted curve."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.typing import ColorType

from eigsource._identify.result import Result
from eigsource._plots.canvas import Style, canvas, ink, line_styles, line_width, mark_size, tint, verbatim
from eigsource._plots.legends import add_legend, clear_legends
from eigsource._values.values import point_text

_QUANTITIES = {False: "u", True: "flux"}
_MOST_RECORDS = 16  # of more, so many are drawn, spread over their sizes
_LABELS_A_COLUMN = 8
_MOST_MARKS = 400  # on one record
_LOG_TIME = 0.15  # a record whose median time is below this share of its last was read on a logarithmic scale


def plot_records(points: np.ndarray, times: np.ndarray, values: np.ndarray) -> Figure:
    figure, ax = canvas(None)
    draw_records(ax, points, times, values)
    clear_legends([ax])
    return figure


def plot_log(names: Sequence[str], is_flux: np.ndarray, times: np.ndarray, table: np.ndarray) -> Figure:
    """A column of the `table` for each sensor. Fluxes have a panel of their own."""
    figure, whole = canvas(None)
    kinds = np.unique(is_flux).tolist()
    axes = _split(whole, len(kinds))
    for ax, flux in zip(axes, kinds, strict=True):
        moment, record = np.nonzero(np.broadcast_to(is_flux == flux, table.shape))
        draw_records(ax, record[:, None], times[moment], table[moment, record], None, _numbered(names))
        ax.set(ylabel=_QUANTITIES[flux], title="")
    clear_legends(axes)
    return figure


def draw_fit(records: Axes, residuals: Axes, result: Result) -> list[Axes]:
    """Each run, and each kind of sensor in it, gets its own strip of the two panels. They are returned."""
    assert result.times is not None
    named, fitted = result._records, result.values - result.residuals
    if named is None:
        draw_records(records, result.points, result.times, result.values, fitted, result._channels)
        draw_residuals(residuals, result.points, result.times, result.values, result.residuals)
        return [records, residuals]
    groups, points = named.groups(), named.record[:, None]
    firsts = dict(zip(*np.unique(named.record, return_index=True), strict=True))
    labels = [name or point_text(result.points[firsts.get(n, 0)]) for n, name in enumerate(named.names)]
    figure, strips = records.get_figure(root=True), [_split(ax, len(groups)) for ax in (records, residuals)]
    for above, below, (run, flux, own) in zip(*strips, groups, strict=True):
        channels = {labels[n]: np.array([n]) for n in np.unique(named.record[own])}
        draw_records(above, points[own], result.times[own], result.values[own], fitted[own], channels)
        draw_residuals(below, points[own], result.times[own], result.values[own], result.residuals[own])
        prefix, misfit = f"run {run + 1}: " * bool(named.run.any()), np.sqrt(np.mean(result.residuals[own] ** 2))
        above.set(ylabel=_QUANTITIES[flux], title=prefix + above.get_title())
        below.set_title(f"{prefix}residuals, rms {misfit:.3g}")
    assert figure is not None
    figure.set_figheight(figure.get_figheight() * (1 + len(groups)) / 2)
    return [*strips[0], *strips[1]]


def _numbered(names: Sequence[str]) -> dict[str, np.ndarray]:
    return {name: np.array([number]) for number, name in enumerate(names)}


def _split(ax: Axes, count: int) -> list[Axes]:
    """So many panels in its place, one above the other."""
    figure, place = ax.figure, ax.get_subplotspec()
    if count == 1 or place is None:
        return [ax]
    ax.remove()
    strips = place.subgridspec(count, 1)
    return [figure.add_subplot(strips[number]) for number in range(count)]


def draw_records(
    ax: Axes,
    points: np.ndarray,
    times: np.ndarray,
    values: np.ndarray,
    fitted: np.ndarray | None = None,
    channels: Mapping[str, np.ndarray] | None = None,
) -> None:
    """`values` as marks and `fitted` as lines; with no fit, the values as lines. `channels` name the points."""
    chosen, lines = chosen_records(points, times, values), []
    thin: Style = {"linewidth": line_width(0.8)}
    for rows, style in zip(chosen, line_styles(len(chosen)), strict=True):
        if fitted is not None:
            _draw_dots(ax, times[rows], values[rows], tint(ax, style["color"], 0.6))
        curve = values if fitted is None else fitted
        name = _label(points[rows[0]], channels or {})
        lines += ax.plot(times[rows], curve[rows], label=name, zorder=3, **thin | style)
    if channels or len(chosen) <= _LABELS_A_COLUMN:
        add_legend(ax, lines, size="x-small", columns=-(-len(chosen) // _LABELS_A_COLUMN))
    _finish(ax, times, "u", "records" if fitted is None else "records (dots) and the fit (lines)")


def draw_residuals(ax: Axes, points: np.ndarray, times: np.ndarray, values: np.ndarray, residuals: np.ndarray) -> None:
    """Of the same records, in the same colours."""
    chosen = chosen_records(points, times, values)
    for rows, style in zip(chosen, line_styles(len(chosen)), strict=True):
        _draw_dots(ax, times[rows], residuals[rows], tint(ax, style["color"], 0.8))
    ax.axhline(0, color=ink(), linewidth=line_width(0.5))
    _finish(ax, times, "data less fit", "residuals")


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


def _draw_dots(ax: Axes, times: np.ndarray, values: np.ndarray, colour: ColorType) -> None:
    marks = slice(None, None, -(-len(times) // _MOST_MARKS))
    size = mark_size(np.clip(65 / len(times[marks]), 0.4, 1.2))
    ax.plot(times[marks], values[marks], marker=".", linestyle="none", color=colour, markersize=size)


def _finish(ax: Axes, times: np.ndarray, ylabel: str, title: str) -> None:
    ax.set(xlabel="t", ylabel=ylabel, title=title)
    if times.min() > 0 and np.median(times) < _LOG_TIME * times.max():
        ax.set_xscale("log")
