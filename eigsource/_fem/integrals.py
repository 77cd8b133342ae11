"""The integrals that assembly needs, over cells or facets. Callers must not change what they get."""

import abc
import functools
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse as sp
import skfem
from skfem.helpers import dot, grad, mul


class Quadrature(abc.ABC):
    """A coefficient is a number, or broadcasts to `points` (cells, points, d) without its last axis.

    `weight` is a factor in every integral at those points, if there is one. The last integral of each kind is kept,
    so a problem that changes in other ways is not assembled again.
    """

    points: np.ndarray
    weight: np.ndarray | None = None

    def __init__(self, cells: np.ndarray, size: int) -> None:
        """`cells` numbers the nodes of each cell or facet, among `size` in all."""
        self._cells, self._size = cells.astype(np.int32), size
        self._last: dict[str, tuple[np.ndarray, Any]] = {}

    def diffusion(self, coefficient: np.ndarray | float) -> sp.csr_array:
        """∫ coefficient grad u · grad v. With two more axes the coefficient is a matrix."""
        return self._kept("diffusion", self._diffusion, coefficient)

    def reaction(self, coefficient: np.ndarray | float, kind: str = "reaction") -> sp.csr_array:
        """∫ coefficient u v."""
        return self._kept(kind, self._reaction, coefficient)

    def supply(self, coefficient: np.ndarray | float) -> np.ndarray:
        """∫ coefficient v."""
        return self._kept("supply", lambda values: self._summed(self._supplies(values)), coefficient).copy()

    def supplies(self, coefficient: np.ndarray | float) -> sp.csc_array:
        """∫ coefficient v over each cell or facet by itself: (nodes, cells)."""
        local = self._supplies(self._weighted(np.array(coefficient, dtype=float, ndmin=2)))
        starts = np.arange(0, local.size + 1, local.shape[1])
        return sp.csc_array((local.ravel(), self._cells.flatten(), starts), shape=(self._size, len(local)))

    def _weighted(self, coefficient: np.ndarray) -> np.ndarray:
        if self.weight is None:
            return coefficient
        return coefficient * (self.weight[..., None, None] if coefficient.ndim == 4 else self.weight)

    def _summed(self, local: np.ndarray) -> np.ndarray:
        return np.bincount(self._cells.ravel(), local.ravel(), self._size)

    def _kept(self, kind: str, integrate: Callable[[np.ndarray], Any], coefficient: np.ndarray | float) -> Any:
        last, values = self._last.get(kind), np.array(coefficient, dtype=float, ndmin=2)
        if last is None or not np.array_equal(last[0], values):
            last = self._last[kind] = values, integrate(self._weighted(values))
        return last[1]

    @abc.abstractmethod
    def _diffusion(self, coefficient: np.ndarray) -> sp.csr_array: ...

    @abc.abstractmethod
    def _reaction(self, coefficient: np.ndarray) -> sp.csr_array: ...

    @abc.abstractmethod
    def _supplies(self, coefficient: np.ndarray) -> np.ndarray:
        """(cells, shape functions)."""


class ByForms(Quadrature):
    """By scikit-fem's forms, on any of its bases. It works from `origin`."""

    def __init__(self, basis: Any, origin: np.ndarray, size: int) -> None:
        super().__init__(basis.element_dofs.T, size)
        self._basis = basis
        self.points = np.moveaxis(np.asarray(basis.global_coordinates()), 0, -1) + origin

    def _diffusion(self, coefficient: np.ndarray) -> sp.csr_array:
        if coefficient.ndim == 4:
            return self._matrix(lambda u, v, w: dot(mul(w.coefficient, grad(u)), grad(v)), coefficient)
        return self._matrix(lambda u, v, w: w.coefficient * dot(grad(u), grad(v)), coefficient)

    def _reaction(self, coefficient: np.ndarray) -> sp.csr_array:
        return self._matrix(lambda u, v, w: w.coefficient * u * v, coefficient)

    def _supplies(self, coefficient: np.ndarray) -> np.ndarray:
        weighted = coefficient * self._basis.dx
        return np.transpose([(weighted * np.asarray(shape[0])).sum(axis=1) for shape in self._basis.basis])

    def _matrix(self, form: Callable[..., Any], coefficient: np.ndarray) -> sp.csr_array:
        spread = np.broadcast_to(coefficient, self.points.shape[:2] + coefficient.shape[2:])
        cells_last = np.moveaxis(spread, (0, 1), (-2, -1))
        matrix = sp.csr_array(skfem.BilinearForm(form).assemble(self._basis, coefficient=cells_last))
        matrix.resize((self._size, self._size))  # for the nodes of lumps
        return matrix


class OnStraightCells(Quadrature):
    """Every straight cell is an affine image of one reference cell, so an integral is one product of matrices.

    Forms would hold the gradient of each shape function at each point of each cell, and take ten times as long.
    `basis` gives the element and the rule, and `corners` is (cells, d + 1, d).
    """

    def __init__(self, basis: Any, corners: np.ndarray, cells: np.ndarray, size: int) -> None:
        super().__init__(cells, size)
        self._weights = basis.W
        self._edges = corners[:, 1:] - corners[:, :1]
        self._volumes = np.abs(np.linalg.det(self._edges))[:, None]  # relative to the reference cell
        self.points = basis.X.T @ self._edges + corners[:, :1]
        values, gradients = zip(*(basis.elem.lbasis(basis.X, j) for j in range(cells.shape[1])), strict=True)
        self._values, self._gradients = np.array(values).T, np.array(gradients).T  # (points, [d,] shape functions)
        self._pairs = np.triu_indices(cells.shape[1], 1)

    @functools.cached_property
    def _inverses(self) -> np.ndarray:
        """They turn a gradient on the reference cell into one on the cell: (cells, 1, d, d)."""
        return np.linalg.inv(self._edges)[:, None]

    def _diffusion(self, coefficient: np.ndarray) -> sp.csr_array:
        first, second = (self._gradients[..., shapes] for shapes in self._pairs)
        inverses, transposed = self._inverses, self._inverses.swapaxes(2, 3)
        if coefficient.ndim == 4:
            metric = transposed @ coefficient @ inverses
        else:
            metric = coefficient[..., None, None] * (transposed @ inverses)
        matrix = self._off_diagonal(self._local(metric, first[:, :, None] * second[:, None]))
        return sp.csr_array(matrix - sp.diags_array(matrix.sum(axis=1)))  # so that a constant has no gradient

    def _reaction(self, coefficient: np.ndarray) -> sp.csr_array:
        first, second = (self._values[:, shapes] for shapes in self._pairs)
        diagonal = self._summed(self._local(coefficient, self._values**2))
        return sp.csr_array(self._off_diagonal(self._local(coefficient, first * second)) + sp.diags_array(diagonal))

    def _supplies(self, coefficient: np.ndarray) -> np.ndarray:
        return self._local(coefficient, self._values)

    def _local(self, coefficient: np.ndarray, integrands: np.ndarray) -> np.ndarray:
        """Each cell's integrals of `coefficient` (cells, points, ...) times `integrands` (points, ..., count)."""
        weighted = (integrands.T * self._weights).T
        if coefficient.shape[1] == 1:
            weighted = weighted.sum(axis=0)
        return self._volumes * (coefficient.reshape(len(coefficient), -1) @ weighted.reshape(-1, weighted.shape[-1]))

    def _off_diagonal(self, local: np.ndarray) -> sp.csr_array:
        rows, columns = (self._cells[:, shapes].ravel() for shapes in self._pairs)
        half = sp.csr_array((local.ravel(), (rows, columns)), shape=(self._size, self._size))
        return half + half.T
