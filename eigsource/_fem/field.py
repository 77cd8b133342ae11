"""A finite-element field, as the user receives it."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp

from eigsource._errors import InputError
from eigsource._fem.space import Layout
from eigsource._values.values import COORDINATES, as_array, point_text


@dataclass(frozen=True, eq=False, repr=False)
class Field:
    """Nodal `values` (n,) at `points` (n, d). `np.asarray(field)` gives the values."""

    values: np.ndarray
    name: str
    _layout: Layout | None

    @property
    def points(self) -> np.ndarray:
        """The coordinates of the nodes; (n, 0) for a problem given as matrices."""
        return np.empty((len(self.values), 0)) if self._layout is None else self._layout.nodes

    def at(self, points: Any) -> np.ndarray:
        """The field at `points`, (count, d), which must lie in the domain."""
        layout = layout_of(self._layout, "evaluating at points")
        return evaluation(layout, as_points(points, layout)) @ self.values

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        return np.array(self.values, dtype=dtype) if copy else np.asarray(self.values, dtype=dtype)

    def __repr__(self) -> str:
        low, high = self.values.min(), self.values.max()
        return f"<Field {self.name}: {len(self.values):,} nodes, from {low:.6g} to {high:.6g}>"


def evaluation(layout: Layout, points: np.ndarray) -> sp.csr_array:
    """The matrix that takes nodal values to those at `points`, which must all lie in the domain."""
    from eigsource._fem.locate import sampling

    matrix, inside = sampling(layout, points)
    if not inside.all():
        raise InputError(
            f"{np.count_nonzero(~inside):,} of {len(points):,} points lie outside the mesh, the first at "
            f"{point_text(points[~inside][0])}. Remove them, or check their units."
        )
    return matrix


def layout_of(layout: Layout | None, purpose: str) -> Layout:
    """`layout`, which a problem given as matrices lacks."""
    if layout is None:
        raise InputError(f"{purpose} needs a mesh, and this problem has only matrices. Use nodal arrays.")
    return layout


def as_points(raw: Any, layout: Layout) -> np.ndarray:
    """Coordinates as (count, d). Further columns are dropped if constant, as the z of a flat mesh is."""
    points, d = as_array(raw, "points"), layout.mesh.dimension
    if points.ndim < 2:
        points = points.reshape((-1, 1) if d == 1 else (1, -1))
    if points.ndim != 2 or points.shape[1] > 3 or len(points) == 0:
        raise InputError(f"the mesh is {d}D, so points need shape (count, {d}), not {points.shape}.")
    needed, given = (", ".join(COORDINATES[:count]) for count in (d, points.shape[1]))
    if points.shape[1] < d:
        image = " For an image of a face, say where it lies with --plane, as in --plane z=0." * (points.shape[1] == 2)
        raise InputError(
            f"the mesh is {d}D, so each point needs {needed}, but these have only {given}. "
            f"Add {' and '.join(COORDINATES[points.shape[1] : d])}.{image}"
        )
    varies = np.ptp(points[:, d:], axis=0) > 1e-6 * layout.extent.max()
    if varies.any():
        radius = " (the distance from the axis)" * layout.mesh.axisymmetric
        raise InputError(
            f"the mesh is {d}D, but the points vary in {COORDINATES[d + int(np.argmax(varies))]} too. Give them only "
            f"{needed.replace('x', 'x' + radius)}, or use a mesh of more dimensions."
        )
    return points[:, :d]
