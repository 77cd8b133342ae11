"""Plots of fields on their mesh."""

from typing import Any

import numpy as np
import seaborn as sns
from matplotlib.figure import Figure
from matplotlib.tri import Triangulation

from eigsource._errors import InputError
from eigsource._fem.field import Field, layout_of
from eigsource._fem.locate import sampling
from eigsource._fem.space import Layout
from eigsource._identify.result import Result
from eigsource._plots.canvas import canvas, panels
from eigsource._problem.mesh import CHILDREN
from eigsource._problem.values import COORDINATES

_PIXELS = 140  # across a slice of a 3D field
_DRAWN_CELLS = 1_500  # a finer mesh would hide the field


def plot_field(field: Field | Result, ax: Any = None) -> Figure:
    """A field, or a result's source. In 3D: slices through where it stands out, or with `ax` the one in z."""
    field = field.source if isinstance(field, Result) else field
    if not isinstance(field, Field):
        raise InputError(f"plot_field takes a Field or a Result, not {type(field).__name__}.")
    layout = layout_of(field._layout, "a plot")
    peak = _focus(layout, field.values)
    if layout.mesh.dimension == 3 and ax is None:
        figure, axes = panels(1, 3, (4.6, 3.8))
        for normal, panel in zip((2, 1, 0), axes, strict=True):
            _draw(panel, layout, field.values, field.name, peak, normal)
        return figure
    figure, ax = canvas(ax)
    _draw(ax, layout, field.values, field.name, peak)
    return figure


def plot_result(result: Result) -> Figure:
    """The data, the source, its standard deviation if it has one, and the residuals."""
    if not isinstance(result, Result):
        raise InputError(f"plot_result takes what identify returns, not {type(result).__name__}.")
    layout, source = layout_of(result.source._layout, "a plot"), result.source.values
    peak = _focus(layout, source)
    figure, axes = panels(1, 3, (4.8, 4.0)) if result.std is None else panels(2, 2, (5.2, 4.2))
    _scatter(axes[0], layout, result.points, result.values, "data", peak, "mako")
    _draw(axes[1], layout, source, "source f", peak)
    if result.std is not None:
        _draw(axes[2], layout, result.std.values, "standard deviation of f", peak, palette="crest")
        if layout.mesh.dimension == 1:
            order = np.argsort(layout.nodes[:, 0])
            band = source[order] + np.outer([-1.96, 1.96], result.std.values[order])
            axes[1].fill_between(layout.nodes[order, 0], *band, alpha=0.25, label="95% band")
            axes[1].legend()
    _scatter(axes[-1], layout, result.points, result.residuals, "residuals", peak, "vlag")
    return figure


def _focus(layout: Layout, values: np.ndarray) -> np.ndarray:
    """The node nearest to the centre of where the field differs most from its median."""
    excess = np.abs(values - np.median(values))
    weights = (excess / (excess.max() or 1.0)) ** 4 + 1e-9
    return layout.nodes[np.argmin(np.linalg.norm(layout.nodes - weights @ layout.nodes / weights.sum(), axis=1))]


def _draw(
    ax: Any,
    layout: Layout,
    values: np.ndarray,
    title: str,
    through: np.ndarray,
    normal: int = 2,
    palette: str = "rocket",
) -> None:
    nodes, d = layout.nodes, layout.mesh.dimension
    if d == 1:
        sns.lineplot(x=nodes[:, 0], y=values, estimator=None, ax=ax)
        ax.set(xlabel="x", title=title)
        return
    colours = {"cmap": sns.color_palette(palette, as_cmap=True), "vmin": values.min(), "vmax": values.max()}
    plane = [axis for axis in range(3) if axis != normal]
    if d == 2:
        image = ax.tripcolor(_triangles(layout), values, shading="gouraud", rasterized=True, **colours)
        if len(layout.cells) <= _DRAWN_CELLS and layout.mesh.midpoints is None:
            ax.triplot(*nodes.T, layout.cells[:, :3], color="white", linewidth=0.3, alpha=0.35)
    else:
        a, b = (np.linspace(nodes[:, axis].min(), nodes[:, axis].max(), _PIXELS) for axis in plane)
        points = np.tile(through, (_PIXELS**2, 1))
        points[:, plane] = np.stack(np.meshgrid(a, b), axis=-1).reshape(-1, 2)
        matrix, inside = sampling(layout, points)
        pixels = np.full(len(points), np.nan)
        pixels[inside] = matrix @ values
        image = ax.pcolormesh(a, b, pixels.reshape(_PIXELS, _PIXELS), rasterized=True, **colours)
        title += f" at {COORDINATES[normal]} = {through[normal]:.3g}"
    _frame(ax, image, layout, plane, title)


def _scatter(
    ax: Any, layout: Layout, points: np.ndarray, values: np.ndarray, title: str, through: np.ndarray, palette: str
) -> None:
    d = layout.mesh.dimension
    if d == 1:
        sns.scatterplot(x=points[:, 0], y=values, s=np.clip(50_000 / len(values), 1, 14), linewidth=0, ax=ax)
        ax.set(xlabel="x", title=title)
        return
    if d == 2:
        ax.tripcolor(_triangles(layout), np.zeros(len(layout.nodes)), cmap="Greys", vmin=-0.15, vmax=1, rasterized=True)
    else:  # one layer of points, or the nearest hundred
        layer = np.argsort(np.abs(points[:, 2] - through[2]))[: max(100, round(len(values) ** (2 / 3)))]
        points, values, title = points[layer], values[layer], f"{title} near z = {through[2]:.3g}"
    limit = np.abs(values).max() or 1.0
    scale = {"vmin": -limit, "vmax": limit} if palette == "vlag" else {}
    colours = {"c": values, "cmap": sns.color_palette(palette, as_cmap=True), "edgecolors": "0.4", **scale}
    size, outline = np.clip(50_000 / len(values), 1, 36), 0.3 * (len(values) < 700)
    image = ax.scatter(*points[:, :2].T, s=size, linewidths=outline, rasterized=True, **colours)
    _frame(ax, image, layout, [0, 1], title)


def _triangles(layout: Layout) -> Triangulation:
    cells = layout.cells if layout.degree == 1 else layout.cells[:, CHILDREN[2]].reshape(-1, 3)
    return Triangulation(layout.nodes[:, 0], layout.nodes[:, 1], cells)


def _frame(ax: Any, image: Any, layout: Layout, plane: list[int], title: str) -> None:
    low, high = layout.nodes[:, plane].min(axis=0), layout.nodes[:, plane].max(axis=0)
    width, height = high - low
    ax.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), title=title)
    ax.set(xlabel=COORDINATES[plane[0]], ylabel=COORDINATES[plane[1]])
    ax.set_aspect("equal" if 0.125 < width / height < 8 else "auto")
    ax.figure.colorbar(image, ax=ax, shrink=0.85)
