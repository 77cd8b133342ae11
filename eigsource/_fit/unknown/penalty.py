"""Quadratic penalties fᵀR f on the mesh.

With L the support's Laplacian, M its mass matrix and P = (M + L/ν₁)/2, the smooth penalties are

    l2: M / volume,    h1: P / volume,    h2: P M⁻¹ P / volume.

In the Laplacian's modes they are Σ rᵖ a², with the roughness r = (1 + ν/ν₁)/2. The last two leave the lowest mode
all but free.
"""

import functools
from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from eigsource._fit.draws import normals
from eigsource._fit.unknown.support import Modes, Support
from eigsource._sparse.factor import Factor
from eigsource._sparse.indefinite import Indefinite


@dataclass(frozen=True, eq=False)
class Quadratic:
    """R = direct + root M⁻¹ root − relief reliefᵀ, positive definite. Any of the three may be None."""

    support: Support
    direct: sp.csr_array | None = None
    root: sp.csr_array | None = None
    relief: np.ndarray | None = None

    def plus(self, matrix: sp.csr_array) -> "Quadratic":
        return Quadratic(self.support, matrix if self.direct is None else self.direct + matrix, self.root, self.relief)

    def apply(self, columns: np.ndarray) -> np.ndarray:
        result = np.zeros_like(columns) if self.direct is None else self.direct @ columns
        if self.root is not None:
            result += self.root @ self.support.mass_factor.solve(self.root @ columns)
        if self.relief is not None:
            result -= np.outer(self.relief, self.relief @ columns)
        return result

    def solve(self, columns: np.ndarray) -> np.ndarray:
        """R⁻¹ columns, with the relief by the Sherman–Morrison formula."""
        result = self._solve_unrelieved(columns)
        if self.relief is not None:
            result += np.outer(self._relieved, self.relief @ result) / (1 - self.relief @ self._relieved)
        return result

    @functools.cached_property
    def _relieved(self) -> np.ndarray:
        return self._solve_unrelieved(np.asarray(self.relief)[:, None])[:, 0]

    def _solve_unrelieved(self, columns: np.ndarray) -> np.ndarray:
        if self.root is None:
            return self._factor.solve(columns)
        if self.direct is None:
            return self._factor.solve(self.support.pencil.mass @ self._factor.solve(columns))
        return self._factor.solve(np.vstack([columns, np.zeros_like(columns)]))[: len(columns)]

    @functools.cached_property
    def _factor(self) -> Factor | Indefinite:
        mass = self.support.pencil.mass
        if self.root is None or self.direct is None:
            return Factor(self.direct if self.root is None else self.root, mass, 0.0)
        return Indefinite([[self.direct, self.root], [self.root, -mass]], [self.support.sites] * 2)


@dataclass(frozen=True, eq=False)
class Sobolev:
    """The smooth penalty on derivatives of this `order`, times the `unit` that leaves alpha without one."""

    support: Support
    order: int
    unit: float

    def prior(self, modes: Modes) -> np.ndarray:
        """Its inverse square root, which is diagonal in the modes."""
        sizes = modes.roughness ** (-self.order / 2) / np.sqrt(self.unit)
        sizes[0] *= self.support.free_mean if self.order else 1
        return np.diag(sizes)

    def on_mesh(self, modes: Modes) -> Quadratic:
        """It needs only the lowest of the `modes`."""
        support, pencil, volume = self.support, self.support.pencil, self.support.volume / self.unit
        if self.order == 0:
            return Quadratic(support, pencil.mass / volume)
        relieved = self.unit * modes.roughness[0] ** self.order * (1 - support.free_mean**-2)
        relief = pencil.mass @ modes.shapes[0] / support.volume * np.sqrt(relieved)
        once = (pencil.mass + pencil.stiffness / pencil.scale) / 2
        if self.order == 1:
            return Quadratic(support, direct=once / volume, relief=relief)
        return Quadratic(support, root=once / np.sqrt(volume), relief=relief)

    def draws(self, count: int) -> np.ndarray:
        """Random columns whose covariance is the penalty on the mesh, but for its relief. The order is 1 or 2."""
        support, pencil, volume = self.support, self.support.pencil, self.support.volume / self.unit
        white = np.sqrt(support.lumped)[:, None] * normals(support.size, count, 0)
        if self.order == 2:
            return (white + pencil.stiffness @ support.mass_factor.solve(white) / pencil.scale) / (2 * np.sqrt(volume))
        assert support.gradient is not None
        root = support.gradient.weighted(1 / pencil.scale)
        return (white + root.T @ normals(root.shape[0], count, 2)) / np.sqrt(2 * volume)
