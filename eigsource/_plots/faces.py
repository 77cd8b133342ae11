"""A field on part of the boundary, drawn on that face."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.tri import Triangulation

from eigsource._fem.space import Layout
from eigsource._mesh.mesh import CHILDREN
from eigsource._plots.drawing import Quantity, draw_curve, frame, name_curve
from eigsource._values.values import COORDINATES

_FLAT = 1e-6  # of its extent: a face that is no thicker along an axis lies across that axis


def draw_on_face(
    ax: Axes,
    layout: Layout,
    facets: np.ndarray,
    values: np.ndarray,
    quantity: Quantity,
    band: np.ndarray | None = None,
) -> None:
    """`facets` has the nodes of each. A bent face is seen along the axis in which it is thinnest."""
    d, nodes = layout.mesh.dimension, np.unique(facets)
    points, extent = layout.nodes, np.ptp(layout.nodes[nodes], axis=0)
    normal = int(np.argmin(extent))
    is_flat = extent[normal] <= _FLAT * extent.max()
    if is_flat:
        quantity = quantity.where(f" on {COORDINATES[normal]} = {points[nodes[0], normal]:.3g}")
    if d == 1:
        ax.errorbar(points[nodes, 0], values[nodes], None if band is None else band[nodes], fmt="o", capsize=3)
        name_curve(ax, "x", quantity)
        return
    if d == 2 and is_flat:
        draw_curve(ax, points[nodes, 1 - normal], values[nodes], None if band is None else band[nodes])
        name_curve(ax, COORDINATES[1 - normal], quantity)
        return
    pieces = facets if layout.degree == 1 else facets[:, CHILDREN[d - 1]].reshape(-1, d)
    colours = quantity.colours(values[nodes])
    if d == 2:
        lines = LineCollection(list(points[pieces]), array=values[pieces].mean(axis=1), linewidths=6, **colours)
        frame(ax, ax.add_collection(lines), points, [0, 1], quantity)
        lines.set_clip_on(False)
        return
    plane = [axis for axis in range(3) if axis != normal]
    far_first = pieces[np.argsort(points[pieces, normal].mean(axis=1))]
    triangles = Triangulation(points[:, plane[0]], points[:, plane[1]], far_first)
    image = ax.tripcolor(triangles, values, shading="gouraud", rasterized=True, **colours)
    frame(
        ax, image, points[nodes], plane, quantity if is_flat else quantity.where(f", seen along {COORDINATES[normal]}")
    )
