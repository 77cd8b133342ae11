"""Where an unknown's roughness is measured."""

import functools
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from eigsource._basis.eigen import lowest_basis
from eigsource._basis.pencil import Pencil
from eigsource._fit.unknown.gradient import Gradient
from eigsource._sparse.factor import Factor

FREE_MEAN = 30.0


class Modes(NamedTuple):
    """The lowest modes of a support's Laplacian: `shapes` (modes, coefficients) of mean square 1.

    They are not the modes of the problem's operator. A source knows nothing of k or of the boundary conditions, so
    it need not vanish where u is fixed. `roughness` is (1 + ν/ν₁)/2, with ν₁ = (π / the longest extent)².
    """

    shapes: np.ndarray
    eigenvalues: np.ndarray
    roughness: np.ndarray


@dataclass(frozen=True, eq=False)
class Support:
    """A mesh with one of the unknown's coefficients at each of its nodes, or on each of its cells.

    `sites` numbers those, the cells after all nodes of the problem's mesh, and `points` says where they are.
    `pencil` is the Laplacian with insulated sides, and fᵀM f / `volume` is a mean square. Bare matrices have no
    points and no gradient, and their pencil is the pair itself. Under a smooth penalty, the lowest mode may be
    `free_mean` times as large as the others. Error bars take the smooth penalty of `prior_order` as the prior.
    It may hold several `fields`, each on a copy of the mesh.
    """

    sites: np.ndarray
    pencil: Pencil
    volume: float
    dimension: int
    points: np.ndarray | None = None
    gradient: Gradient | None = None
    free_mean: float = FREE_MEAN
    prior_order: int = 2
    fields: int = 1

    @property
    def size(self) -> int:
        return len(self.sites)

    def modes(self, count: int) -> Modes:
        lowest = lowest_basis(self.pencil, count)
        roughness = (1 + lowest.eigenvalues / self.pencil.scale) / 2
        return Modes(lowest.modes * np.sqrt(self.volume), lowest.eigenvalues, roughness)

    @functools.cached_property
    def mass_factor(self) -> Factor:
        return Factor(self.pencil.mass, self.pencil.mass, 0.0)

    @functools.cached_property
    def lumped(self) -> np.ndarray:
        """A positive diagonal that stands in for the mass matrix."""
        diagonal = self.pencil.mass.diagonal()
        return diagonal * (self.pencil.mass.sum() / diagonal.sum() if self.points is not None else 1.0)
