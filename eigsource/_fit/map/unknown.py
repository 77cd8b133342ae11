"""What a fit looks for: the nodal values of a field on its support, or the amplitudes of parts.

Both are a vector of coefficients, with a `load` matrix that assembles it and `outputs` that are reported.
"""

import functools
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from eigsource._basis.pencil import Pencil
from eigsource._fit.map.gradient import Gradient
from eigsource._sparse.factor import Factor


class Outputs(NamedTuple):
    """What is reported of a source, or the variances of that. A field has no amplitudes and no totals of parts."""

    nodal: np.ndarray
    total: float
    amplitudes: np.ndarray
    totals: np.ndarray


@dataclass(frozen=True, eq=False)
class Unknown:
    """`load` assembles the coefficients and `picture` gives f at the nodes; both are (nodes, coefficients)."""

    load: sp.csr_array
    picture: sp.csr_array

    @property
    def size(self) -> int:
        return self.load.shape[1]

    @functools.cached_property
    def integrals(self) -> np.ndarray:
        """The total ∫ f that each coefficient gives."""
        return self.load.sum(axis=0)

    @functools.cached_property
    def outputs(self) -> sp.csr_array:
        """The matrix from the coefficients to all that is reported, which `split` takes apart."""
        return sp.vstack([self.picture, sp.csr_array(self.integrals[None])], format="csr")

    def split(self, outputs: np.ndarray) -> Outputs:
        nodes = self.picture.shape[0]
        amplitudes, totals = np.split(outputs[nodes + 1 :], 2)
        return Outputs(outputs[:nodes], float(outputs[nodes]), amplitudes, totals)


@dataclass(frozen=True, eq=False)
class Parts(Unknown):
    """f = Σ amplitude × shape."""

    names: tuple[str, ...]

    @functools.cached_property
    def outputs(self) -> sp.csr_array:
        total, each = sp.csr_array(self.integrals[None]), sp.diags_array(self.integrals)
        return sp.vstack([self.picture, total, sp.eye_array(self.size), each], format="csr")


@dataclass(frozen=True, eq=False)
class Support(Unknown):
    """A field with a value at each node of its support, or on each of its cells or facets.

    `sites` numbers those, the cells after all nodes of the mesh, and `points` says where they are. `pencil` is the
    support's Laplacian with insulated sides, which measures roughness, and fᵀM f / `volume` is a mean square. Bare
    matrices have no points and no gradient, and their pencil is the pair itself. `face` has the nodes of each facet of
    a support on the boundary.
    """

    sites: np.ndarray
    pencil: Pencil
    volume: float
    dimension: int
    points: np.ndarray | None = None
    gradient: Gradient | None = None
    face: np.ndarray | None = None

    @functools.cached_property
    def mass_factor(self) -> Factor:
        return Factor(self.pencil.mass, self.pencil.mass, 0.0)

    @functools.cached_property
    def lumped(self) -> np.ndarray:
        """A positive diagonal that stands in for the mass matrix."""
        diagonal = self.pencil.mass.diagonal()
        return diagonal * (self.pencil.mass.sum() / diagonal.sum() if self.points is not None else 1.0)
