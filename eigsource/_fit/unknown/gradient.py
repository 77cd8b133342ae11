"""The gradient of a field on its support, which has one value on each of many small pieces."""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from eigsource._fem.space import Layout
from eigsource._mesh.mesh import CHILDREN, facets_of

Weight = Callable[[np.ndarray], np.ndarray]  # of an integral at some points, which is 2πx on an axisymmetric mesh


def _plain(points: np.ndarray) -> np.ndarray:
    return np.ones(len(points))


@dataclass(frozen=True, eq=False)
class Gradient:
    """`matrix` gives the first component on every piece, then the second, and so on.

    `sites` has the coefficients that each piece reads, and `sizes` their lengths, areas or volumes.
    """

    matrix: sp.csr_array
    sizes: np.ndarray
    sites: np.ndarray

    def of(self, fields: np.ndarray) -> np.ndarray:
        """(components, pieces, ...) for `fields` (coefficients, ...)."""
        return (self.matrix @ fields).reshape(-1, len(self.sizes), *fields.shape[1:])

    def slopes(self, field: np.ndarray) -> np.ndarray:
        """|grad f| on each piece."""
        return np.linalg.norm(self.of(field), axis=0)

    def blurred(self, values: np.ndarray) -> np.ndarray:
        """`values` on the pieces, averaged over their neighbours."""
        sites = self.sites.ravel()
        means = np.bincount(sites, np.repeat(values, self.sites.shape[1])) / np.maximum(np.bincount(sites), 1)
        return means[self.sites].mean(axis=1)

    def weighted(self, weights: np.ndarray | float = 1.0) -> sp.csr_array:
        """E such that |E f|² = ∫ weights |grad f|²."""
        components = self.matrix.shape[0] // len(self.sizes)
        return sp.diags_array(np.tile(np.sqrt(self.sizes * weights), components)) @ self.matrix

    def stiffness(self) -> sp.csr_array:
        root = self.weighted()
        return sp.csr_array(root.T @ root)


def gradient_on(cells: np.ndarray, points: np.ndarray, dimension: int, weight: Weight = _plain) -> Gradient:
    """Of a nodal field on cells or facets, taken as linear between neighbouring nodes.

    The pieces are simplices of this `dimension`, each with its own orthonormal axes.
    """
    simplices = cells if cells.shape[1] == dimension + 1 else cells[:, CHILDREN[dimension]].reshape(-1, dimension + 1)
    edges = points[simplices[:, 1:]] - points[simplices[:, :1]]
    # With edges · edgesᵀ = L Lᵀ, the gradient along those axes is L⁻¹ times the differences along the edges.
    lower = np.linalg.cholesky(edges @ edges.transpose(0, 2, 1))
    along = np.linalg.inv(lower)
    entries = np.concatenate([-along.sum(axis=2, keepdims=True), along], axis=2).transpose(1, 0, 2)
    columns = np.tile(simplices.ravel(), dimension)
    starts = np.arange(0, entries.size + 1, dimension + 1)
    matrix = sp.csr_array((entries.ravel(), columns, starts), shape=(len(starts) - 1, len(points)))
    matrix.eliminate_zeros()
    sizes = np.diagonal(lower, axis1=1, axis2=2).prod(axis=1) / math.factorial(dimension)
    return Gradient(matrix, sizes * weight(points[simplices].mean(axis=1)), simplices)


@functools.lru_cache(maxsize=1)
def whole_gradient(layout: Layout) -> Gradient:
    return gradient_on(layout.cells, layout.nodes, layout.mesh.dimension, layout.mesh.weight_at)


def jumps_between(corners: np.ndarray, points: np.ndarray, sizes: np.ndarray, weight: Weight = _plain) -> Gradient:
    """Of a field that is constant on each simplex of these `sizes`. The pieces are the faces that two of them share.

    A jump is spread over the mean size of the two, so ∫ |grad f| is exactly Σ area × |jump|.
    """
    faces, width = facets_of(corners), corners.shape[1]
    order = np.lexsort(faces.T)
    shared = np.flatnonzero((faces[order[1:]] == faces[order[:-1]]).all(axis=1))
    pairs, faces = np.column_stack([order[shared], order[shared + 1]]) // width, faces[order[shared]]
    edges = points[faces[:, 1:]] - points[faces[:, :1]]
    areas = np.sqrt(np.linalg.det(edges @ edges.transpose(0, 2, 1))) / math.factorial(width - 2)
    areas *= weight(points[faces].mean(axis=1))
    volumes = sizes[pairs].mean(axis=1)
    entries = np.outer(areas / volumes, [-1.0, 1.0]).ravel()
    matrix = sp.csr_array((entries, pairs.ravel(), np.arange(0, pairs.size + 1, 2)), shape=(len(pairs), len(corners)))
    return Gradient(matrix, volumes, pairs)
