"""The gradient of a nodal field, taken as linear between neighbouring nodes.

A quadratic cell is split at its midpoints. A jump from one node to the next then has exactly its height as its
total variation, where the quadratic through the nodes would overshoot.
"""

import math
from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from eigsource._problem.mesh import CHILDREN


@dataclass(frozen=True, eq=False)
class Gradient:
    """`matrix` gives the first component on every simplex, then the second, and so on.

    `simplices` has the nodes of each, and `sizes` their lengths, areas or volumes.
    """

    matrix: sp.csr_array
    sizes: np.ndarray
    simplices: np.ndarray

    def of(self, fields: np.ndarray) -> np.ndarray:
        """(components, simplices, ...) for `fields` (nodes, ...)."""
        return (self.matrix @ fields).reshape(-1, len(self.sizes), *fields.shape[1:])

    def slopes(self, field: np.ndarray) -> np.ndarray:
        """|grad f| on each simplex."""
        return np.linalg.norm(self.of(field), axis=0)

    def on_nodes(self, values: np.ndarray) -> np.ndarray:
        """The mean of `values` over the simplices at each node."""
        nodes = self.simplices.ravel()
        return np.bincount(nodes, np.repeat(values, self.simplices.shape[1])) / np.bincount(nodes)

    def blurred(self, values: np.ndarray) -> np.ndarray:
        """`values` on the simplices, averaged over their neighbours."""
        return self.on_nodes(values)[self.simplices].mean(axis=1)

    def weighted(self, weights: np.ndarray | float = 1.0) -> sp.csr_array:
        """E such that |E f|² = ∫ weights |grad f|²."""
        components = self.matrix.shape[0] // len(self.sizes)
        return sp.diags_array(np.tile(np.sqrt(self.sizes * weights), components)) @ self.matrix

    def stiffness(self) -> sp.csr_array:
        root = self.weighted()
        return sp.csr_array(root.T @ root)


def gradient_on(cells: np.ndarray, points: np.ndarray, dimension: int) -> Gradient:
    """On cells or facets of this `dimension`. Each simplex has its own orthonormal frame."""
    simplices = cells if cells.shape[1] == dimension + 1 else cells[:, CHILDREN[dimension]].reshape(-1, dimension + 1)
    edges = points[simplices[:, 1:]] - points[simplices[:, :1]]
    # With edges · edgesᵀ = L Lᵀ, the gradient in that frame is L⁻¹ times the differences along the edges.
    frame = np.linalg.cholesky(edges @ edges.transpose(0, 2, 1))
    along = np.linalg.inv(frame)
    entries = np.concatenate([-along.sum(axis=2, keepdims=True), along], axis=2).transpose(1, 0, 2)
    columns = np.broadcast_to(simplices, entries.shape).ravel()
    starts = np.arange(0, entries.size + 1, dimension + 1)
    matrix = sp.csr_array((entries.ravel(), columns, starts), shape=(len(starts) - 1, len(points)))
    matrix.eliminate_zeros()
    return Gradient(matrix, np.diagonal(frame, axis1=1, axis2=2).prod(axis=1) / math.factorial(dimension), simplices)
