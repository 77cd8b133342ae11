"""Plots of a field, and of a result."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from eigsource._errors import InputError
from eigsource._fem.field import Field, layout_of
from eigsource._fem.space import Layout
from eigsource._identify.report import with_error
from eigsource._identify.result import Result
from eigsource._plots.bands import plot_signals
from eigsource._plots.canvas import BAND, canvas, label, mark_size, panels, verbatim
from eigsource._plots.drawing import Quantity, draw_field, draw_values, focus
from eigsource._plots.faces import draw_on_face
from eigsource._plots.initial import draw_initial
from eigsource._plots.legends import clear_legends
from eigsource._plots.parts import draw_parts
from eigsource._plots.records import draw_fit

_DATA = Quantity("data", "u")
_RESIDUALS = Quantity("residuals", "data less fit", is_signed=True)
_STD = Quantity("standard deviation of f", "std of f")


def plot_field(field: Field | Result, ax: Axes | None = None) -> Figure:
    """A field, or what a result sought. In 3D: slices through where it stands out, or with `ax` the one in z."""
    if isinstance(field, Result) and field._face is not None:
        figure, ax = canvas(ax)
        draw_on_face(
            ax, layout_of(field.source._layout, "a plot"), field._face, field.source.values, Quantity("f", "f")
        )
        return figure
    field = field._sought[0] if isinstance(field, Result) else field
    if not isinstance(field, Field):
        raise InputError(f"plot_field takes a Field or a Result, not {type(field).__name__}.")
    layout = layout_of(field._layout, "a plot")
    peak, quantity = focus(layout, field.values), Quantity(verbatim(field.name), verbatim(field.name))
    if layout.mesh.dimension == 3 and ax is None:
        figure, axes = panels(1, 3, (4.6, 3.8))
        for normal, panel in zip((2, 1, 0), axes, strict=True):
            draw_field(panel, layout, field.values, quantity, peak, normal)
        return figure
    figure, ax = canvas(ax)
    draw_field(ax, layout, field.values, quantity, peak)
    return figure


def plot_result(result: Result) -> Figure:
    """The data, the source, its uncertainty if it has one, and the residuals.

    Data with times are drawn as each sensor's record with its fitted curve, and parts as bars with 95% intervals.
    Signals are drawn with their 95% bands, above the records and the residuals. Fitted parameters make the title,
    and so does the error if the problem has a source. An initial state that was sought is drawn too.
    """
    if not isinstance(result, Result):
        raise InputError(f"plot_result takes what identify or calibrate returns, not {type(result).__name__}.")
    figure = _plot_in_space(result) if result._signals is None else plot_signals(result)
    estimates = [f"{name}: {with_error(entry['value'], entry['std'])}" for name, entry in result.parameters.items()]
    titles = [verbatim(";   ".join(estimates)), _error_text(result), figure.get_suptitle()]
    if any(titles):
        figure.suptitle("\n".join(filter(None, titles)), wrap=True)
    clear_legends(figure.axes)
    return figure


def _error_text(result: Result) -> str:
    if result.method == "calibration" or math.isnan(result.eps_2):
        return ""
    relative = f" (relative {result.eps_2_relative:.3g})" if math.isfinite(result.eps_2_relative) else ""
    return f"error of f: {label('eps_2')} = {result.eps_2:.3g}{relative}"


def _plot_in_space(result: Result) -> Figure:
    layout = layout_of(result.source._layout, "a plot")
    peak = focus(layout, result._sought[0].values)
    if result.initial is not None:
        figure, axes = panels(2, 3 if result.parts else 2, (5.2, 4.2))
    elif result.method == "calibration":
        figure, axes = panels(1, 2, (5.6, 4.2))
    else:
        figure, axes = panels(1, 3, (4.8, 4.0)) if result.std is None else panels(2, 2, (5.2, 4.2))
    if result.times is None:
        draw_values(axes[0], layout, result.points, result.values, _DATA, peak)
        draw_values(axes[-1], layout, result.points, result.residuals, _RESIDUALS, peak)
    else:
        draw_fit(axes[0], axes[-1], result)
    if result.parts:
        _draw_places(axes[1], layout, result, peak)
        draw_parts(axes[2], result.parts)
    elif result.method != "calibration" and result.initial is None:
        _draw_source(axes[1:3], layout, result, peak)
    if result.initial is not None:
        draw_initial(axes[-3:-1], result)
    return figure


def _draw_source(axes: list[Axes], layout: Layout, result: Result, peak: np.ndarray) -> None:
    source, face = result.source.values, result._face
    std = None if result.std is None else result.std.values
    band = BAND * std if std is not None and np.isfinite(std).all() else None
    if face is None:
        draw_field(axes[0], layout, source, Quantity("source f", "f"), peak, band=band)
    else:
        draw_on_face(axes[0], layout, face, source, Quantity("flux f", "f"), band=band)
    if std is None:
        return
    if band is None:
        axes[1].text(0.5, 0.5, "the data do not determine f", ha="center", transform=axes[1].transAxes)
        axes[1].set_axis_off()
    elif face is None:
        draw_field(axes[1], layout, std, _STD, peak)
    else:
        draw_on_face(axes[1], layout, face, std, _STD)


def _draw_places(ax: Axes, layout: Layout, result: Result, peak: np.ndarray) -> None:
    """The parts, and in 2D the sensors among them. A mesh that reaches far beyond both is cropped."""
    draw_field(ax, layout, result.source.values, Quantity("source f", "f"), peak)
    sensors = np.unique(result.points, axis=0)
    if layout.mesh.dimension != 2 or len(sensors) > 300:
        return
    ax.plot(*sensors.T, "o", color="white", markeredgecolor="0.2", markersize=mark_size(0.67), clip_on=False)
    used = np.vstack([sensors, layout.nodes[result.source.values != 0]])
    centre, reach = (used.max(axis=0) + used.min(axis=0)) / 2, 0.7 * np.ptp(used, axis=0).max()
    if 0 < 4 * reach < layout.extent.min():
        ax.set(xlim=(centre[0] - reach, centre[0] + reach), ylim=(centre[1] - reach, centre[1] + reach))
    ax.set_title("source f, and the sensors")
