"""A plan's places, and its error against the number of sensors."""

import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from eigsource._errors import InputError
from eigsource._plan.design import Design
from eigsource._plots.canvas import ink, line_styles, mark_size, panels, tint, verbatim
from eigsource._plots.drawing import Quantity, draw_field, focus
from eigsource._plots.legends import add_legend, clear_legends
from eigsource._plots.meshes import draw_solid, outline_of

_WIDE = 20  # errors that span a larger factor get a logarithmic axis
_NAMED = 30  # the names of more sensors would hide each other


def plot_plan(design: Design) -> Figure:
    """The sensors over the source that is expected, and the error against their number."""
    if not isinstance(design, Design):
        raise InputError(f"plot_plan takes what plan returns, not {type(design).__name__}.")
    figure, (body, curve) = panels(1, 2, (5.6, 4.2))
    if design._layout.mesh.dimension == 3:
        place = body.get_subplotspec()
        body.remove()
        body = figure.add_subplot(place, projection="3d")
    _draw_sensors(body, design, _draw_body(body, design))
    _draw_errors(curve, design)
    clear_legends([curve])
    return figure


def _draw_body(ax: Axes, design: Design) -> np.ndarray:
    """Returns where each sensor is to be drawn. In 1D that is on the curve."""
    layout = design._layout
    if layout.mesh.dimension == 3:
        draw_solid(ax, layout.mesh, layout.mesh.cells[:0, :3], outline_of(layout.mesh))
        ax.set(xlabel="x", ylabel="y", title="the sensors")
        return design.points
    field = design._expected()
    quantity = Quantity(f"the sensors, and the expected {field.name}", field.name)
    if math.isnan(design.total) and design.parts:
        quantity = Quantity("the sensors, and the parts", "f, up to each part's size")
    draw_field(ax, layout, field.values, quantity, focus(layout, field.values))
    return np.column_stack([design.points, field.at(design.points)]) if layout.mesh.dimension == 1 else design.points


def _draw_sensors(ax: Any, design: Design, points: np.ndarray) -> None:
    """Those that existed are squares."""
    style = {"markeredgecolor": "0.1", "markersize": mark_size(1.3), "clip_on": False, "zorder": 5}
    old, new = np.split(points, [design._existing])
    for some, marker, label in ((old, "s", "existing"), (new, "o", "new")):
        if len(some):
            ax.plot(*some.T, marker, color="white", label=label, **style)
    if len(points) > _NAMED:
        return
    box = {"boxstyle": "round,pad=0.15", "facecolor": tint(ax, ink(), 0), "edgecolor": "none"}
    middle = design._layout.nodes.mean(axis=0)
    for name, point in zip(design._roster.placed.names, points, strict=True):
        if len(point) == 3:
            ax.text(*point, f"  {verbatim(name)}", fontsize="small", zorder=6)
            continue
        is_left, is_low = point[0] <= middle[0], len(middle) == 1 or point[1] <= middle[1]
        offset, sides = (6 if is_left else -6, 6 if is_low else -6), {"ha": "left" if is_left else "right"}
        sides["va"] = "bottom" if is_low else "top"
        ax.annotate(verbatim(name), point, offset, textcoords="offset points", fontsize="small", bbox=box, **sides)


def _draw_errors(ax: Axes, design: Design) -> None:
    counts, errors = np.transpose(list(design._errors.items()))
    colour, planned = line_styles(1)[0]["color"], len(design.points)
    ax.set(xlabel="number of sensors", ylabel=design._title, xlim=(counts[0] - 0.5, counts[-1] + 0.5))
    ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    if not np.isfinite(errors).any():
        ax.text(0.5, 0.5, "not determined", ha="center", transform=ax.transAxes)
        return
    errors, size = np.where(np.isfinite(errors), errors, np.nan), mark_size(min(0.8, 5 / len(counts) ** 0.5))
    own, more = counts <= planned, counts >= planned
    handles: list[Any] = ax.plot(counts[own], errors[own], "o-", color=colour, markersize=size, label="planned")
    if more.sum() > 1:
        style = {"color": colour, "markersize": size, "markerfacecolor": tint(ax, colour, 0), "zorder": 1.5}
        handles += ax.plot(counts[more], errors[more], "o:", label="further", **style)
    if np.isnan(errors[0]):
        ax.axvspan(counts[0] - 0.5, counts[np.isnan(errors)].max() + 0.5, color=tint(ax, ink(), 0.1), zorder=0)
        handles.append(Patch(color=tint(ax, ink(), 0.1), label="too few"))
    if np.nanmax(errors) > _WIDE * np.nanmin(errors):
        ax.set_yscale("log")
    else:
        ax.set_ylim(0, 1.1 * np.nanmax(errors))
    error = f"{design.error:.3g}" if math.isfinite(design.error) else "not determined"
    ax.set_title(f"{error} with {planned} sensor{'s' * (planned > 1)}")
    add_legend(ax, handles)
