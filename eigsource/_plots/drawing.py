"""Drawing nodal fields and measured values into given axes."""

from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.tri import Triangulation

from eigsource._fem.locate import sampling
from eigsource._fem.space import Layout
from eigsource._mesh.mesh import CHILDREN
from eigsource._plots.canvas import draw_band, line_styles, mark_size, verbatim
from eigsource._plots.legends import add_legend
from eigsource._values.values import COORDINATES

_PIXELS = 140  # across a slice of a 3D field
_DRAWN_CELLS = 1_500  # a finer mesh would hide the field
_SAME = 1e-6  # of the extent: coordinates that are nearer are the same
_LEAST_LINES, _FILLED = 5, 0.25  # points are an image if they have so many rows and columns, and fill this share
_LEAST_DOTS = 100  # of a layer in 3D


class Quantity(NamedTuple):
    """What a panel shows: its `title`, and the `symbol` at the axis or colour bar that gives the values."""

    title: str
    symbol: str
    is_signed: bool = False  # a difference, whose 0 gets the neutral colour

    def where(self, place: str) -> "Quantity":
        return self._replace(title=self.title + place)

    def colours(self, values: np.ndarray) -> dict[str, Any]:
        if not self.is_signed:
            return {"clim": (values.min(), values.max())}
        limit = np.abs(values).max() or 1.0
        return {"cmap": "vlag", "clim": (-limit, limit)}


def focus(layout: Layout, values: np.ndarray) -> np.ndarray:
    """The node nearest to the centre of where the field differs most from its median."""
    excess = np.abs(values - np.median(values))
    weights = (excess / (excess.max() or 1.0)) ** 4 + 1e-9
    return layout.nodes[np.argmin(np.linalg.norm(layout.nodes - weights @ layout.nodes / weights.sum(), axis=1))]


def draw_field(
    ax: Axes,
    layout: Layout,
    values: np.ndarray,
    quantity: Quantity,
    through: np.ndarray,
    normal: int = 2,
    band: np.ndarray | None = None,
) -> None:
    """In 3D, the slice `through` a point across the axis `normal`. In 1D, with a `band` of this half-width."""
    nodes, d = layout.nodes, layout.mesh.dimension
    if d == 1:
        draw_curve(ax, layout.sided_nodes[:, 0], values, band)
        name_curve(ax, "x", quantity)
        return
    colours = quantity.colours(values)
    image: Any
    plane = [axis for axis in range(3) if axis != normal]
    if d == 2:
        image = ax.tripcolor(_triangles(layout), values, shading="gouraud", rasterized=True, **colours)
        if len(layout.cells) <= _DRAWN_CELLS and layout.mesh.midpoints is None:
            ax.triplot(*nodes.T, layout.cells[:, :3], "-", color="white", linewidth=0.3, alpha=0.35, rasterized=True)
    else:
        a, b = (np.linspace(nodes[:, axis].min(), nodes[:, axis].max(), _PIXELS) for axis in plane)
        points = np.tile(through, (_PIXELS**2, 1))
        points[:, plane] = np.stack(np.meshgrid(a, b), axis=-1).reshape(-1, 2)
        matrix, inside = sampling(layout, points)
        pixels = np.full(len(points), np.nan)
        pixels[inside] = matrix @ values
        image = ax.pcolormesh(a, b, pixels.reshape(_PIXELS, _PIXELS), rasterized=True, **colours)
        quantity = quantity.where(f" at {COORDINATES[normal]} = {through[normal]:.3g}")
    frame(ax, image, nodes, plane, quantity)


def draw_curve(ax: Axes, x: np.ndarray, values: np.ndarray, band: np.ndarray | None) -> None:
    order = np.argsort(x)
    style = line_styles(1)[0]
    ax.plot(x[order], values[order], **style)
    if band is not None:
        drawn = draw_band(ax, x[order], (values - band)[order], (values + band)[order], style["color"])
        drawn.set_label(verbatim("95% band"))
        add_legend(ax, [drawn])


def name_curve(ax: Axes, x: str, quantity: Quantity) -> None:
    ax.set(xlabel=x, ylabel=quantity.symbol, title=quantity.title)


def draw_values(
    ax: Axes, layout: Layout, points: np.ndarray, values: np.ndarray, quantity: Quantity, through: np.ndarray
) -> None:
    """As an image if the points form a grid, and else as dots. In 3D, one layer of them."""
    d, plane = layout.mesh.dimension, [0, 1]
    if d == 1:
        size = mark_size(np.clip(40 / len(values) ** 0.5, 0.17, 0.62))
        ax.scatter(points[:, 0], values, s=size**2, color=line_styles(1)[0]["color"], linewidth=0)
        name_curve(ax, "x", quantity)
        return
    if d == 2:
        ax.tripcolor(_triangles(layout), np.zeros(len(layout.nodes)), cmap="Greys", vmin=-0.15, vmax=1, rasterized=True)
    else:
        layer, normal, where = _layer(points, through)
        points, values, quantity = points[layer], values[layer], quantity.where(f" {where}")
        plane = [axis for axis in range(3) if axis != normal]
    colours = quantity.colours(values)
    image: Any
    if gridded := _gridded(points[:, plane], values):
        image = ax.pcolormesh(*gridded, shading="nearest", rasterized=True, **colours)
    else:
        size, outline = mark_size(np.clip(40 / len(values) ** 0.5, 0.17, 1)) ** 2, 0.3 * (len(values) < 700)
        x, y = points[:, plane].T
        image = ax.scatter(x, y, c=values, s=size, linewidths=outline, edgecolors="0.4", rasterized=True, **colours)
    frame(ax, image, layout.nodes, plane, quantity)


def _layer(points: np.ndarray, through: np.ndarray) -> tuple[np.ndarray, int, str]:
    """All points if they lie in one plane, or else those nearest to a height; the plane's axis; and where it is."""
    extent = np.ptp(points, axis=0)
    normal = int(np.argmin(extent))
    if extent[normal] <= _SAME * extent.max():
        return np.arange(len(points)), normal, f"on {COORDINATES[normal]} = {points[0, normal]:.3g}"
    count = max(_LEAST_DOTS, round(len(points) ** (2 / 3)))
    return np.argsort(np.abs(points[:, 2] - through[2]))[:count], 2, f"near z = {through[2]:.3g}"


def _gridded(points: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray] | None:
    """The grid's lines and its pixels, if the points fill most of one."""
    lines, indices = [], []
    for coordinate in points.T:
        _, first, index = np.unique(
            np.rint((coordinate - coordinate.min()) / (_SAME * np.ptp(coordinate) or 1.0)),
            return_index=True,
            return_inverse=True,
        )
        lines.append(coordinate[first])
        indices.append(index)
    if min(map(len, lines)) < _LEAST_LINES or len(values) < _FILLED * len(lines[0]) * len(lines[1]):
        return None
    pixels = np.full((len(lines[1]), len(lines[0])), np.nan)
    pixels[indices[1], indices[0]] = values
    return lines[0], lines[1], pixels


def _triangles(layout: Layout) -> Triangulation:
    cells = layout.cells if layout.degree == 1 else layout.cells[:, CHILDREN[2]].reshape(-1, 3)
    return Triangulation(layout.nodes[:, 0], layout.nodes[:, 1], cells)


def frame(ax: Axes, image: Any, points: np.ndarray, plane: list[int], quantity: Quantity) -> None:
    low, high = points[:, plane].min(axis=0), points[:, plane].max(axis=0)
    width, height = high - low
    ax.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), title=quantity.title)
    ax.set(xlabel=COORDINATES[plane[0]], ylabel=COORDINATES[plane[1]])
    if 0.125 < width / height < 8:
        ax.set_aspect("equal")
    ax.locator_params(nbins="auto", steps=[1, 2, 5, 10])  # as many as fit along a narrow side
    ax.grid(False)
    ax.figure.colorbar(image, ax=ax, shrink=0.85, label=quantity.symbol)
