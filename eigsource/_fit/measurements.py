"""Measured values, and how they are tied to the mesh."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import scipy.sparse as sp

from eigsource._errors import InputError, brief, warn
from eigsource._fem.field import Field, as_points, layout_of
from eigsource._fem.space import Layout
from eigsource._problem.values import as_array, check_magnitude, point_text


@dataclass(frozen=True, eq=False, repr=False)
class Measurements:
    """`values` (count,) at `points` (count, d), with each one's standard deviation `sigma` if known.

    NaN marks a missing value. With `points=None` there is one value for each node, in the nodes' order.
    `times` (count,) says when each value was taken; without it, all are the problem's observation.
    """

    points: Any
    values: Any
    sigma: Any = None
    times: Any = None
    _lines: np.ndarray | None = field(default=None, kw_only=True)  # in the file, for messages
    _stamps: np.ndarray | None = field(default=None, kw_only=True)  # a time column that was not taken as the times
    _notes: tuple[str, ...] = field(default=(), kw_only=True)  # how the file was understood, for the report

    def __post_init__(self) -> None:
        values = as_array(self.values, "the data", gaps=True)
        if values.ndim != 1 or not len(values):
            raise InputError(f"the data must be a list of one or more values, not of shape {values.shape}.")
        check_magnitude(values, "the data")
        object.__setattr__(self, "values", values)
        for name in ("points", "sigma", "times"):
            if getattr(self, name) is not None:
                array = as_array(getattr(self, name), name, gaps=name == "sigma")
                array = np.full(len(values), array) if name != "points" and array.ndim == 0 else array
                if array.shape[:1] != values.shape or array.ndim > (2 if name == "points" else 1):
                    raise InputError(f"there are {len(values):,} values, but {name} has shape {array.shape}.")
                object.__setattr__(self, name, array)
        if self.sigma is not None:
            for row in np.flatnonzero(~(self.sigma > 0) & ~np.isnan(values))[:1]:
                raise InputError(f"sigma must be positive, but is {self.sigma[row]:g} {self._where(row)}.")

    def _where(self, row: int) -> str:
        place = f"index {row}" if self.points is None else point_text(np.atleast_1d(self.points[row]))
        return f"at {place}" if self._lines is None else f"on line {self._lines[row]} ({place})"

    def __repr__(self) -> str:
        return f"<Measurements: {len(self.values):,} values{'' if self.sigma is None else ' with sigma'}>"


@dataclass(frozen=True, eq=False)
class Placed:
    """Usable measurements. `matrix` takes nodal values to them; `nodal` is set if they are the nodes' values."""

    points: np.ndarray
    values: np.ndarray
    sigma: np.ndarray | None
    matrix: sp.csr_array
    nodal: np.ndarray | None


def as_measurements(data: Any) -> Measurements:
    if isinstance(data, Measurements):
        return data
    if isinstance(data, Field):
        return Measurements(data.points if data.points.shape[1] else None, data.values)
    if isinstance(data, str) or hasattr(data, "__fspath__") or hasattr(data, "columns"):
        raise InputError(f"the data must be values, not {brief(type(data).__name__)}. Pass it through read_data.")
    return Measurements(None, data)


def at_nodes(data: Measurements, layout: Layout | None, size: int) -> np.ndarray:
    """One value for every node, as the exact methods need."""
    remedy = "The exact methods need a value at every node; the method regularised takes any points."
    for row in np.flatnonzero(np.isnan(data.values))[:1]:
        raise InputError(f"the data are NaN or missing {data._where(row)}. {remedy}")
    node = _matched(data, layout, size)[1]
    matched = node >= 0
    values = np.full(size, np.nan)
    values[node[matched]] = data.values[matched]
    if np.isnan(values).any():
        first = point_text(layout_of(layout, "matching points").nodes[np.isnan(values)][0])
        raise InputError(
            f"the data have no value at {np.isnan(values).sum():,} of the {size:,} nodes (edge midpoints "
            f"count with degree 2), the first at {first}. {remedy}"
        )
    for row in np.flatnonzero(matched & (values[node] != data.values))[:1]:
        raise InputError(
            f"the data give two values for one node, one {data._where(row)}. Keep one, or use regularised."
        )
    if not matched.all():
        warn(f"skipped {np.count_nonzero(~matched):,} of {len(node):,} points, which are not at nodes.")
    return values


def placed(data: Measurements, layout: Layout | None, size: int) -> Placed:
    """The measurements that have a value and lie in the domain. What is skipped is counted in a warning."""
    points, node = _matched(data, layout, size)
    keep = ~np.isnan(data.values)
    if not keep.any():
        raise InputError("every value of the data is NaN or missing. Check the value column.")
    if not keep.all():
        first = data._where(int(np.argmin(keep)))
        warn(f"skipped {np.count_nonzero(~keep):,} of {len(keep):,} rows with a missing value, the first {first}.")
    rows = np.flatnonzero(keep)
    on_nodes = (node[rows] >= 0).all() and (layout is None or len(np.unique(node[rows])) > size // 2)
    if data.points is not None:
        # Copies of a row agree perfectly, and would pass for evidence that there is no noise.
        table = np.column_stack([points[rows], data.values[rows]])
        order = np.lexsort(table.T)
        rows = np.sort(rows[order[np.append(True, np.diff(table[order], axis=0).any(axis=1))]])
        if len(rows) < keep.sum():
            warn(f"skipped {keep.sum() - len(rows):,} rows that repeat another's point and value exactly.")
    nodal = None
    if on_nodes:
        matrix = sp.csr_array((np.ones(len(rows)), node[rows], np.arange(len(rows) + 1)), shape=(len(rows), size))
        if len(np.unique(node[rows])) == len(rows) == size:
            nodal = matrix.T @ data.values[rows]
    else:
        matrix, inside = _located(layout_of(layout, "placing points"), points[rows])
        rows = rows[inside]
    return Placed(points[rows], data.values[rows], None if data.sigma is None else data.sigma[rows], matrix, nodal)


def _located(layout: Layout, points: np.ndarray) -> tuple[sp.csr_array, np.ndarray]:
    from eigsource._fem.locate import sampling

    matrix, inside = sampling(layout, points)
    if not inside.all():
        report = (
            f"{np.count_nonzero(~inside):,} of {len(inside):,} points lie outside the mesh, the first at "
            f"{point_text(points[~inside][0])}"
        )
        # A picture of a thin ring is mostly outside it, but spans about what the mesh does.
        overshoot = (np.ptp(points, axis=0) / np.ptp(layout.nodes, axis=0)).max()
        if not inside.any() or (inside.mean() < 0.5 and (overshoot > 2 or inside.sum() < 100)):
            low, high = point_text(layout.nodes.min(axis=0)), point_text(layout.nodes.max(axis=0))
            raise InputError(f"{report}. The mesh spans {low} to {high}: check the units and the columns.")
        warn(f"{report}; they are skipped.")
    return matrix, inside


def _matched(data: Measurements, layout: Layout | None, size: int) -> tuple[np.ndarray, np.ndarray]:
    """The points, and the node at which each lies up to rounding, or -1."""
    if data.points is None:
        if len(data.values) != size:
            raise InputError(
                f"the data have {len(data.values):,} values and no coordinates, but there are {size:,} nodes. "
                "Give one value a node, or add coordinates."
            )
        return np.empty((size, 0)) if layout is None else layout.nodes, np.arange(size)
    from eigsource._fem.locate import nearest_nodes

    layout = layout_of(layout, "data with coordinates")
    points = as_points(data.points, layout)
    return points, nearest_nodes(layout, points)
