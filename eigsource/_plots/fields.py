"""Plots of a field, and of a result."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from eigsource._errors import InputError
from eigsource._fem.field import Field, layout_of
from eigsource._fem.space import Layout
from eigsource._identify.report import with_error
from eigsource._identify.result import Result
from eigsource._plots.bands import plot_signals
from eigsource._plots.canvas import BAND, canvas, panels, verbatim
from eigsource._plots.drawing import draw_field, draw_values, focus
from eigsource._plots.faces import draw_on_face
from eigsource._plots.records import draw_residuals, plot_records

_LABEL_ROOM = 220  # points of height for the names of all parts


def plot_field(field: Field | Result, ax: Any = None) -> Figure:
    """A field, or a result's source. In 3D: slices through where it stands out, or with `ax` the one in z."""
    if isinstance(field, Result) and field._face is not None:
        figure, ax = canvas(ax)
        draw_on_face(ax, layout_of(field.source._layout, "a plot"), field._face, field.source.values, "f")
        return figure
    field = field.source if isinstance(field, Result) else field
    if not isinstance(field, Field):
        raise InputError(f"plot_field takes a Field or a Result, not {type(field).__name__}.")
    layout = layout_of(field._layout, "a plot")
    peak = focus(layout, field.values)
    if layout.mesh.dimension == 3 and ax is None:
        figure, axes = panels(1, 3, (4.6, 3.8))
        for normal, panel in zip((2, 1, 0), axes, strict=True):
            draw_field(panel, layout, field.values, field.name, peak, normal)
        return figure
    figure, ax = canvas(ax)
    draw_field(ax, layout, field.values, field.name, peak)
    return figure


def plot_result(result: Result) -> Figure:
    """The data, the source, its uncertainty if it has one, and the residuals.

    Data with times are drawn as each sensor's record with its fitted curve, and parts as bars with 95% intervals.
    Signals are drawn with their 95% bands, above the records and the residuals. Fitted parameters make the title.
    """
    if not isinstance(result, Result):
        raise InputError(f"plot_result takes what identify or calibrate returns, not {type(result).__name__}.")
    figure = _plot_in_space(result) if result._signals is None else plot_signals(result)
    estimates = [f"{name}: {with_error(entry['value'], entry['std'])}" for name, entry in result.parameters.items()]
    if estimates:
        figure.suptitle("\n".join([";   ".join(estimates), figure.get_suptitle()]).strip(), wrap=True)
    return figure


def _plot_in_space(result: Result) -> Figure:
    layout = layout_of(result.source._layout, "a plot")
    peak = focus(layout, result.source.values)
    if result.method == "calibration":
        figure, axes = panels(1, 2, (5.6, 4.2))
    else:
        figure, axes = panels(1, 3, (4.8, 4.0)) if result.std is None else panels(2, 2, (5.2, 4.2))
    if result.times is None:
        draw_values(axes[0], layout, result.points, result.values, "data", peak, "mako")
        draw_values(axes[-1], layout, result.points, result.residuals, "residuals", peak, "vlag")
    else:
        plot_records(
            result.points, result.times, result.values, result.values - result.residuals, axes[0], result._channels
        )
        draw_residuals(axes[-1], result.points, result.times, result.values, result.residuals)
    if result.parts:
        _draw_places(axes[1], layout, result, peak)
        _draw_parts(axes[2], result.parts)
    elif result.method != "calibration":
        _draw_source(axes[1:3], layout, result, peak)
    return figure


def _draw_source(axes: list[Any], layout: Layout, result: Result, peak: np.ndarray) -> None:
    source, face = result.source.values, result._face
    std = None if result.std is None else np.where(np.isfinite(result.std.values), result.std.values, np.nan)
    if face is None:
        draw_field(axes[0], layout, source, "source f", peak, band=None if std is None else BAND * std)
    else:
        draw_on_face(axes[0], layout, face, source, "flux f", band=None if std is None else BAND * std)
    if std is None:
        return
    if np.isnan(std).any():
        axes[1].text(0.5, 0.5, "the data do not determine f", ha="center", transform=axes[1].transAxes)
        axes[1].set_axis_off()
    elif face is None:
        draw_field(axes[1], layout, std, "standard deviation of f", peak, palette="crest")
    else:
        draw_on_face(axes[1], layout, face, std, "standard deviation of f", palette="crest")


def _draw_places(ax: Any, layout: Layout, result: Result, peak: np.ndarray) -> None:
    """The parts, and in 2D the sensors among them. A mesh that reaches far beyond both is cropped."""
    draw_field(ax, layout, result.source.values, "source f", peak)
    sensors = np.unique(result.points, axis=0)
    if layout.mesh.dimension != 2 or len(sensors) > 300:
        return
    ax.plot(*sensors.T, "o", color="white", markeredgecolor="0.2", markersize=4, clip_on=False)
    used = np.vstack([sensors, layout.nodes[result.source.values != 0]])
    centre, reach = (used.max(axis=0) + used.min(axis=0)) / 2, 0.7 * np.ptp(used, axis=0).max()
    if 0 < 4 * reach < layout.extent.min():
        ax.set(xlim=(centre[0] - reach, centre[0] + reach), ylim=(centre[1] - reach, centre[1] + reach))
    ax.set_title("source f, and the sensors")


def _draw_parts(ax: Any, parts: dict[str, dict[str, Any]]) -> None:
    totals, std = np.transpose([(part["total"], part["total_std"]) for part in parts.values()])
    is_known = np.isfinite(std)
    names = [verbatim(name) + ("" if known else " (?)") for name, known in zip(parts, is_known, strict=True)]
    reaches, size = BAND * np.where(is_known, std, 0.0), min(10.0, _LABEL_ROOM / len(names))
    ax.barh(names, totals, xerr=reaches, capsize=3, height=0.6, color="#d9845f")
    for row, (total, end) in enumerate(zip(totals, np.maximum(totals + reaches, 0.0), strict=True)):
        ax.annotate(f"{total:.4g}", (end, row), (4, 0), textcoords="offset points", va="center", fontsize=0.85 * size)
    ax.tick_params(axis="y", labelsize=size)
    ax.margins(x=0.15)  # room for those labels
    ax.axvline(0, color="0.3", linewidth=0.8)
    margin = 0.5 + max(4 - len(names), 0) / 2
    ax.set(title="each part's total, with its 95% interval", ylim=(len(names) - 1 + margin, -margin))
