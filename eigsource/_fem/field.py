"""A finite-element field, as the user receives it."""

import numbers
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from eigsource._errors import InputError
from eigsource._fem.space import Layout, space_for
from eigsource._mesh.mesh import Mesh
from eigsource._problem.matrices import Matrices
from eigsource._values.values import COORDINATES, as_array, point_text


@dataclass(frozen=True, eq=False, repr=False)
class Field:
    """Nodal `values` (n,) at `points` (n, d). `np.asarray(field)` gives the values.

    Fields on one mesh add and subtract, and numbers shift and scale them. With an array, or with any of
    numpy's values on the left, the result is an array.
    """

    values: np.ndarray
    name: str
    _layout: Layout | None
    _mass: sp.csr_array | None = None  # of a problem that is given as matrices

    def __post_init__(self) -> None:
        """The values of lumps are no part of a field."""
        if self._layout is not None and self._layout.mesh._lumps:
            body = self._layout.body
            vars(self).update(values=self.values[: len(body.nodes)], _layout=body)

    @property
    def points(self) -> np.ndarray:
        """The coordinates of the nodes; (n, 0) for a problem given as matrices."""
        return np.empty((len(self.values), 0)) if self._layout is None else self._layout.nodes

    def at(self, points: ArrayLike) -> np.ndarray:
        """The field at `points`, (count, d), which must lie in the domain."""
        layout = layout_of(self._layout, "evaluating at points")
        return evaluation(layout, as_points(points, layout)) @ self.values

    def norm(self) -> float:
        """The L2 norm."""
        mass = self._mass
        if mass is None:
            layout = layout_of(self._layout, "a norm")
            mass = space_for(layout.mesh, layout.degree).mass[: len(self.values), : len(self.values)]
        return float(np.sqrt(np.abs(self.values @ (mass @ self.values))))

    def __add__(self, other: "Field | float") -> "Field":
        return self._combined(np.add, other)

    def __sub__(self, other: "Field | float") -> "Field":
        return self._combined(np.subtract, other)

    def __rsub__(self, other: float) -> "Field":
        return (-self)._combined(np.add, other)

    def __mul__(self, factor: float) -> "Field":
        return NotImplemented if isinstance(factor, Field) else self._combined(np.multiply, factor)

    def __truediv__(self, divisor: float) -> "Field":
        return NotImplemented if isinstance(divisor, Field) else self._combined(np.divide, divisor)

    def __neg__(self) -> "Field":
        return replace(self, values=-self.values)

    __radd__, __rmul__ = __add__, __mul__

    def _combined(self, operation: np.ufunc, other: object) -> "Field":
        if isinstance(other, Field):
            if not self._has_nodes(other.points):
                raise InputError(
                    "these fields lie on different meshes. Compare them at the same points, as in "
                    "u.values - other.at(u.points)."
                )
            return replace(self, values=operation(self.values, other.values))
        if isinstance(other, numbers.Real):
            return replace(self, values=operation(self.values, float(other)))
        return NotImplemented

    def _has_nodes(self, nodes: np.ndarray) -> bool:
        return np.array_equal(self.points, nodes)

    def _at_nodes_of(self, domain: Mesh | Matrices, degree: int, place: str) -> np.ndarray:
        """Its values at the nodes of a problem, which may have another mesh."""
        if self._layout is None or isinstance(domain, Matrices):
            return self.values
        layout = space_for(domain, degree).layout.body
        try:
            return self.values if self._has_nodes(layout.nodes) else self.at(layout.sided_nodes)
        except InputError as error:
            raise InputError(f"{place} is a field from another mesh, which does not cover this one: {error}") from None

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
