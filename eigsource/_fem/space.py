"""Lagrange elements on a mesh: their nodes, their facets and their quadratures."""

import functools
import threading
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import skfem

from eigsource._errors import InputError
from eigsource._fem.integrals import ByForms, OnStraightCells, Quadrature
from eigsource._fem.tetrahedron_rules import tetrahedron_rule
from eigsource._mesh.mesh import EDGES, WHOLE_BOUNDARY, Mesh, check_size, find_rows
from eigsource._values.values import point_text

_ELEMENTS = {
    1: (skfem.ElementLineP1, skfem.ElementLineP2),
    2: (skfem.ElementTriP1, skfem.ElementTriP2),
    3: (skfem.ElementTetP1, skfem.ElementTetP2),
}
_ASIDE = 1e-6  # of the way to a cell's centre: enough for a point to be found in that cell
_CURVED = {2: skfem.MeshTri2, 3: skfem.MeshTet2}


class _QuickEntities:
    @staticmethod
    def build_entities(t: np.ndarray, indices: Any, sort: bool = True) -> tuple[Any, Any]:
        """scikit-fem's edges or facets, in its order. Sorting one integer for each is several times faster."""
        if indices is None or not sort:
            return skfem.Mesh.build_entities(t, indices, sort)
        vertices = np.sort(np.hstack([t[corners] for corners in indices]), axis=0)
        keys = np.ravel_multi_index(tuple(vertices), (int(t.max()) + 1,) * len(vertices))
        _, first, numbers = np.unique(keys, return_index=True, return_inverse=True)
        return np.ascontiguousarray(vertices[:, first]), numbers.reshape(len(indices), -1)


class _Triangles(_QuickEntities, skfem.MeshTri1):
    pass


class _Tetrahedra(_QuickEntities, skfem.MeshTet1):
    pass


_STRAIGHT = {1: skfem.MeshLine1, 2: _Triangles, 3: _Tetrahedra}


class _CurvedMapping(skfem.MappingIsoparametric):
    def invF(self, x: Any, tind: Any = None, *_: Any, **__: Any) -> Any:
        # The default 1e-12 is out of reach on small cells far from the origin. Newton's method
        # converges quadratically, so a last correction of 1e-7 leaves only rounding.
        return super().invF(x, tind, newton_tol=1e-7)


@dataclass(frozen=True, eq=False, repr=False)
class Layout:
    """Where a field's values sit: `nodes` is (n, d); `cells` lists vertices, then edge midpoints for P2.

    The last nodes are those of the `lumps`. Each is in no cell, and has the coordinates of a node of its boundary.
    """

    mesh: Mesh
    degree: int
    nodes: np.ndarray
    cells: np.ndarray
    lumps: int = 0

    @functools.cached_property
    def extent(self) -> np.ndarray:
        """The length along each axis."""
        return np.ptp(self.nodes, axis=0)

    @functools.cached_property
    def body(self) -> "Layout":
        """Without the nodes of lumps. Users' fields and nodal data have these nodes."""
        return replace(self, nodes=self.nodes[: -self.lumps], lumps=0) if self.lumps else self

    @property
    def lump_nodes(self) -> np.ndarray:
        return np.arange(len(self.nodes) - self.lumps, len(self.nodes))

    @functools.cached_property
    def sided_nodes(self) -> np.ndarray:
        """The nodes, with those on a contact moved a little to their own side, so that another mesh can tell which."""
        if not self.mesh._seams:
            return self.nodes
        doubled = [self.nodes_of(side) for seam in self.mesh._seams.values() for side in seam]
        cell, corner = np.nonzero(np.isin(self.cells, np.vstack(doubled)))
        nodes, centres, points = self.cells[cell, corner], self.nodes[self.cells[cell]].mean(axis=1), self.nodes.copy()
        points[nodes] += _ASIDE * (centres - points[nodes])
        return points

    def padded(self, values: np.ndarray) -> np.ndarray:
        """The values at the nodes of the `body`, and 0 for each lump."""
        return np.append(values, np.zeros(self.lumps)) if self.lumps else values

    def nodes_of(self, facets: np.ndarray) -> np.ndarray:
        """For facets that are given by their vertices: those, and then their edge midpoints if the degree is 2."""
        d = self.mesh.dimension
        if self.degree == 1 or d == 1:
            return facets
        edges = find_rows(self.cells[:, EDGES[d]].reshape(-1, 2), facets[:, EDGES[d - 1]].reshape(-1, 2))
        return np.hstack([facets, self.cells[:, d + 1 :].ravel()[edges].reshape(len(facets), -1)])


class Space:
    """A layout with its mass matrix and its quadratures."""

    def __init__(self, mesh: Mesh, degree: int) -> None:
        # scikit-fem works from a corner of the mesh: at map coordinates, its mappings would lose most digits.
        self._origin = mesh.points.min(axis=0)
        self._mesh, self._mapping = _converted(mesh, self._origin)
        self._element = _ELEMENTS[mesh.dimension][degree - 1]()
        # The weight 2πx adds one degree, but only the rules of even order have positive weights.
        self._order = 2 * degree + 2 * (mesh.midpoints is not None) + 2 * mesh.axisymmetric
        rule = tetrahedron_rule(self._order) if mesh.dimension == 3 and self._order > 2 else None
        evaluated = np.arange(1) if mesh.midpoints is None else None  # straight cells need only the reference cell
        self._basis = skfem.CellBasis(self._mesh, self._element, self._mapping, self._order, evaluated, rule)
        check_size(self._basis.N, mesh.dimension)
        cells = self._basis.dofs.element_dofs.T
        self._lock = threading.Lock()
        self._found: dict[tuple[str, bytes], Any] = {}
        nodes = np.empty((self._basis.N + len(mesh._lumps), mesh.dimension))
        nodes[cells] = mesh.geometry()[:, : cells.shape[1]]
        self.layout = Layout(mesh, degree, nodes, cells, len(mesh._lumps))
        for node, boundary in zip(self.layout.lump_nodes, mesh._lumps, strict=True):
            nodes[node] = nodes[self.facet_vertices(self.facets(boundary)).min()]
        nodes.setflags(write=False)
        self.interior = self._over_cells(self._basis, cells)
        if mesh.midpoints is not None:
            folded = np.ptp(np.sign(self._mapping.detDF(self._basis.X)), axis=1) > 0
            if folded.any():
                where = point_text(nodes[cells[np.argmax(folded)]].mean(axis=0))
                raise InputError(f"the curved cell at {where} folds over itself. Refine the mesh there.")
        self.mass = self._weighted(self.interior).reaction(1.0)

    def accurate_rule(self) -> tuple[Quadrature, np.ndarray]:
        """A quadrature that is exact for the square of a cubic, and its points' barycentric coordinates.

        The usual one is not, and so misjudges the error of quadratic elements.
        """
        mesh, cells = self.layout.mesh, self.layout.cells
        rule = tetrahedron_rule(6) if mesh.dimension == 3 else None
        evaluated = np.arange(1) if mesh.midpoints is None else None
        basis = skfem.CellBasis(self._mesh, self._element, self._mapping, 8, evaluated, rule)
        return self._weighted(self._over_cells(basis, cells)), np.vstack([1 - basis.X.sum(axis=0), basis.X]).T

    def _over_cells(self, basis: Any, cells: np.ndarray) -> Quadrature:
        mesh = self.layout.mesh
        if mesh.midpoints is None:
            return OnStraightCells(basis, mesh.points[mesh.cells], cells, len(self.layout.nodes))
        return ByForms(basis, self._origin, len(self.layout.nodes))

    def facets(self, boundary: str) -> np.ndarray:
        """The numbers of a named boundary's facets. The axis of an axisymmetric mesh is no part of any."""
        mesh = self.layout.mesh
        if boundary == WHOLE_BOUNDARY and boundary not in mesh.boundaries:
            facets = self._mesh.boundary_facets()
            facets = facets[~mesh.on_seams(self.facet_vertices(facets))]
        else:
            named = mesh.boundaries[boundary]
            facets = self._once("facets", named, lambda: find_rows(self._mesh.facets.T, named))
        return facets[~mesh.on_axis(self.facet_vertices(facets))] if mesh.axisymmetric else facets

    def surface(self, facets: np.ndarray) -> Quadrature:
        def make() -> Quadrature:
            basis = skfem.FacetBasis(
                self._mesh, self._element, self._mapping, self._order, facets=facets, dofs=self._basis.dofs
            )
            return self._weighted(ByForms(basis, self._origin, len(self.layout.nodes)))

        return self._once("surface", facets, make)

    def facet_vertices(self, facets: np.ndarray) -> np.ndarray:
        """(facets, d). A vertex and its node have the same number."""
        return self._mesh.facets.T[facets]

    def nodes_on(self, facets: np.ndarray) -> np.ndarray:
        return self._once("nodes", facets, lambda: self._basis.get_dofs(facets).flatten())

    def _weighted(self, quadrature: Quadrature) -> Quadrature:
        if self.layout.mesh.axisymmetric:
            quadrature.weight = self.layout.mesh.weight_at(quadrature.points)
        return quadrature

    def _once(self, kind: str, facets: np.ndarray, make: Callable[[], Any]) -> Any:
        key = (kind, np.asarray(facets, np.int64).tobytes())
        with self._lock:  # scikit-fem's mappings fill their arrays at first use, and another thread would read them
            if key not in self._found:
                self._found[key] = make()
            return self._found[key]


@functools.lru_cache(maxsize=2)
def space_for(mesh: Mesh, degree: int) -> Space:
    """The space, built once for each mesh."""
    return Space(mesh, degree)


def _converted(mesh: Mesh, origin: np.ndarray) -> tuple[Any, Any]:
    """The scikit-fem mesh, with cells and their vertices in our order, and its mapping."""
    d = mesh.dimension
    straight = _STRAIGHT[d]((mesh.points - origin).T.copy(), mesh.cells.T.copy(), sort_t=False)
    if mesh.midpoints is None:
        return straight, straight.mapping()
    dofs = skfem.assembly.Dofs(straight, _ELEMENTS[d][1]())
    nodes = np.empty((dofs.N, d))
    nodes[dofs.element_dofs.T] = mesh.geometry() - origin
    curved = _CURVED[d](nodes.T.copy(), straight.t, sort_t=False)
    return curved, _CurvedMapping(curved, curved.elem(), curved.bndelem)
