"""From the nodes to the unknowns of the pencil: fixed nodes have none, and nodes that are tied together share one."""

from dataclasses import dataclass
from typing import TypeVar

import numpy as np
import scipy.sparse as sp

from eigsource._fem.space import Layout
from eigsource._mesh.mesh import EDGES

Loads = TypeVar("Loads", np.ndarray, sp.sparray)


@dataclass(frozen=True, eq=False)
class Unknowns:
    """`free` has a node for each unknown. If there are `ties`, they are the matrix from the unknowns to all `nodes`."""

    nodes: int
    free: np.ndarray
    ties: sp.csr_array | None = None

    @classmethod
    def every(cls, nodes: int) -> "Unknowns":
        return cls(nodes, np.arange(nodes))

    @classmethod
    def of(cls, is_free: np.ndarray, labels: np.ndarray | None) -> "Unknowns":
        """Nodes with the same label are tied, and the last of them stands for all."""
        nodes, loose = len(is_free), np.flatnonzero(is_free)
        if labels is None:
            return cls(nodes, loose)
        last = np.zeros(nodes, int)
        np.maximum.at(last, labels, np.arange(nodes))
        free, unknown = np.unique(last[labels[loose]], return_inverse=True)
        return cls(nodes, free, sp.csr_array((np.ones(len(loose)), (loose, unknown)), shape=(nodes, len(free))))

    def spread(self, values: np.ndarray) -> np.ndarray:
        """Nodal values, along the last axis, that are 0 at fixed nodes."""
        shape = (*values.shape[:-1], self.nodes)
        if self.ties is not None:
            return (values.reshape(-1, len(self.free)) @ self.ties.T).reshape(shape)
        nodal = np.zeros(shape)
        nodal[..., self.free] = values
        return nodal

    def gathered(self, loads: Loads) -> Loads:
        """The transpose of `spread`, for an assembled nodal load or for columns of them."""
        return loads[self.free] if self.ties is None else self.ties.T.tocsr() @ loads

    def restricted(self, matrix: sp.csr_array) -> sp.csr_array:
        """An assembled matrix, for the unknowns."""
        if self.ties is None:
            return matrix[self.free][:, self.free] if len(self.free) < self.nodes else matrix
        tied = sp.csr_array(self.ties.T @ matrix @ self.ties)
        return sp.csr_array((tied + tied.T) / 2).sorted_indices()

    def from_linear(self, layout: Layout | None) -> sp.csr_array | None:
        """The interpolation from the unknowns of linear elements, for multigrid. Only 3D meshes need it."""
        if layout is None or layout.mesh.dimension < 3:
            return None
        own = np.arange(self.nodes, dtype=np.int32)
        ends = np.tile(own[:, None], 2)  # a vertex or a lump is halfway from itself to itself
        if layout.degree == 2:
            ends[layout.cells[:, 4:]] = layout.cells[:, EDGES[3]]
        starts = np.arange(0, ends.size + 1, 2, dtype=np.int32)
        whole = sp.csr_array((np.full(ends.size, 0.5), ends.ravel(), starts), shape=(self.nodes, self.nodes))
        is_linear = (ends[:, 0] == own)[self.free]
        if self.ties is None:
            return whole[self.free][:, self.free[is_linear]]
        return whole[self.free] @ self.ties[:, is_linear]
