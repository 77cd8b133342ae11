"""Lagrange elements on a mesh: nodes, quadrature and the three integrals that assembly needs."""

import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp
import skfem
from skfem.helpers import dot, grad, mul

from eigsource._errors import InputError
from eigsource._fem.rules import tetrahedron_rule
from eigsource._problem.mesh import WHOLE_BOUNDARY, Mesh, check_size, find_rows
from eigsource._problem.values import point_text

_ELEMENTS = {
    1: (skfem.ElementLineP1, skfem.ElementLineP2),
    2: (skfem.ElementTriP1, skfem.ElementTriP2),
    3: (skfem.ElementTetP1, skfem.ElementTetP2),
}
_STRAIGHT = {1: skfem.MeshLine1, 2: skfem.MeshTri1, 3: skfem.MeshTet1}
_CURVED = {2: skfem.MeshTri2, 3: skfem.MeshTet2}


@skfem.BilinearForm
def _diffusion(u: Any, v: Any, w: Any) -> Any:
    return w.coefficient * dot(grad(u), grad(v))


@skfem.BilinearForm
def _anisotropic_diffusion(u: Any, v: Any, w: Any) -> Any:
    return dot(mul(w.coefficient, grad(u)), grad(v))


@skfem.BilinearForm
def _reaction(u: Any, v: Any, w: Any) -> Any:
    return w.coefficient * u * v


@skfem.LinearForm
def _supply(v: Any, w: Any) -> Any:
    return w.coefficient * v


class _CurvedMapping(skfem.MappingIsoparametric):
    def invF(self, x: Any, tind: Any = None, *_: Any, **__: Any) -> Any:
        # The default 1e-12 is out of reach on small cells far from the origin. Newton's method
        # converges quadratically, so a last correction of 1e-7 leaves only rounding.
        return super().invF(x, tind, newton_tol=1e-7)


class Quadrature:
    """Integrals over the cells, or over some facets. A coefficient is a number, or broadcasts to `points`.

    The last integral of each kind is kept, so a problem that changes in other ways is not assembled again.
    Callers must not change what they get.
    """

    def __init__(self, basis: Any, origin: np.ndarray) -> None:
        self._basis = basis
        self._last: dict[str, tuple[np.ndarray, Any]] = {}
        self.points: np.ndarray = np.moveaxis(np.asarray(basis.global_coordinates()), 0, -1) + origin

    def diffusion(self, coefficient: np.ndarray | float) -> sp.csr_array:
        """∫ coefficient grad u · grad v. With two more axes the coefficient is a matrix."""
        form = _anisotropic_diffusion if np.ndim(coefficient) == 4 else _diffusion
        return self._integral("diffusion", form, coefficient)

    def reaction(self, coefficient: np.ndarray | float, kind: str = "reaction") -> sp.csr_array:
        """∫ coefficient u v."""
        return self._integral(kind, _reaction, coefficient)

    def supply(self, coefficient: np.ndarray | float) -> np.ndarray:
        """∫ coefficient v."""
        return self._integral("supply", _supply, coefficient).copy()

    def supplies(self, coefficient: np.ndarray | float) -> sp.csc_array:
        """∫ coefficient v over each cell or facet by itself: (nodes, cells)."""
        basis = self._basis
        local = np.transpose([(coefficient * np.asarray(v[0]) * basis.dx).sum(axis=1) for v in basis.basis])
        starts = np.arange(0, local.size + 1, local.shape[1])
        return sp.csc_array((local.ravel(), basis.element_dofs.T.ravel(), starts), shape=(basis.N, len(local)))

    def _integral(self, kind: str, form: Any, coefficient: np.ndarray | float) -> Any:
        last = self._last.get(kind)
        if last is None or not np.array_equal(last[0], coefficient):
            values = np.array(coefficient, dtype=float)
            spread = np.broadcast_to(values, self.points.shape[:2] + values.shape[2:])
            integral = form.assemble(self._basis, coefficient=np.moveaxis(spread, (0, 1), (-2, -1)))
            last = self._last[kind] = values, sp.csr_array(integral) if sp.issparse(integral) else integral
        return last[1]


@dataclass(frozen=True, eq=False, repr=False)
class Layout:
    """Where a field's values sit: `nodes` is (n, d); `cells` lists vertices, then edge midpoints for P2."""

    mesh: Mesh
    degree: int
    nodes: np.ndarray
    cells: np.ndarray


class Space:
    """A layout with its mass matrix and its quadratures."""

    def __init__(self, mesh: Mesh, degree: int) -> None:
        # scikit-fem works from a corner of the mesh: at map coordinates, its mappings would lose most digits.
        self._origin = mesh.points.min(axis=0)
        self._mesh, self._mapping = _converted(mesh, self._origin)
        self._element = _ELEMENTS[mesh.dimension][degree - 1]()
        self._order = 2 * degree + 2 * (mesh.midpoints is not None)
        rule = tetrahedron_rule(self._order) if mesh.dimension == 3 and self._order > 2 else None
        self._basis = skfem.CellBasis(self._mesh, self._element, self._mapping, self._order, quadrature=rule)
        check_size(self._basis.N, mesh.dimension)
        cells = self._basis.element_dofs.T
        nodes = np.empty((self._basis.N, mesh.dimension))
        nodes[cells] = mesh.geometry()[:, : cells.shape[1]]
        nodes.setflags(write=False)
        self.layout = Layout(mesh, degree, nodes, cells)
        self.interior = Quadrature(self._basis, self._origin)
        if mesh.midpoints is not None:
            folded = np.ptp(np.sign(self._mapping.detDF(self._basis.X)), axis=1) > 0
            if folded.any():
                where = point_text(nodes[cells[np.argmax(folded)]].mean(axis=0))
                raise InputError(f"the curved cell at {where} folds over itself. Refine the mesh there.")
        self.mass = self.interior.reaction(1.0)
        self._found: dict[tuple[str, bytes], Any] = {}

    def facets(self, boundary: str) -> np.ndarray:
        """The numbers of a named boundary's facets."""
        named = self.layout.mesh.boundaries
        if boundary == WHOLE_BOUNDARY and boundary not in named:
            return self._mesh.boundary_facets()
        return self._once("facets", named[boundary], lambda: find_rows(self._mesh.facets.T, named[boundary]))

    def surface(self, facets: np.ndarray) -> Quadrature:
        def make() -> Quadrature:
            basis = skfem.FacetBasis(
                self._mesh, self._element, self._mapping, self._order, facets=facets, dofs=self._basis.dofs
            )
            return Quadrature(basis, self._origin)

        return self._once("surface", facets, make)

    def facet_vertices(self, facets: np.ndarray) -> np.ndarray:
        """(facets, d). A vertex and its node have the same number."""
        return self._mesh.facets.T[facets]

    def nodes_on(self, facets: np.ndarray) -> np.ndarray:
        return self._once("nodes", facets, lambda: self._basis.get_dofs(facets).flatten())

    def _once(self, kind: str, facets: np.ndarray, make: Callable[[], Any]) -> Any:
        key = (kind, np.asarray(facets, np.int64).tobytes())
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
