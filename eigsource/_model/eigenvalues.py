"""An operator's pencil (K, C) on the free nodes, with its eigenvalues and its bases. The symbols are `system`'s."""

import abc
import functools
from collections.abc import Iterator

import numpy as np
import scipy.sparse as sp

from eigsource._basis.choice import bases
from eigsource._basis.eigen import check_dense, complete_basis, largest_eigenvalue, smallest_eigenvalue, spectrum_sample
from eigsource._basis.pencil import Pencil, mass_factor, pencil_for
from eigsource._fem.assembly import (
    Operator,
    solve_mass,
)
from eigsource._model.modal import Modal


class Eigenvalues(abc.ABC):
    """What the contraction factors need to know of a pencil."""

    @property
    @abc.abstractmethod
    def lowest(self) -> float: ...

    @property
    @abc.abstractmethod
    def sample(self) -> np.ndarray:
        """Where to look for the largest multiplier when it need not be the lowest mode's."""

    @property
    @abc.abstractmethod
    def highest(self) -> float: ...

    def stagnant(self, shift: np.ndarray) -> np.ndarray:
        """For each shift, whether delta = 0, so that there is no steady state."""
        return np.zeros(len(shift), bool) if shift.all() or self.lowest > 0 else shift == 0


class Spectrum(Eigenvalues):
    """An operator's pencil on the free nodes, and what is known of the pencil's eigenvalues."""

    def __init__(self, operator: Operator, kind: str = "auto") -> None:
        self.operator, self.kind = operator, kind
        if kind == "complete":
            check_dense(len(operator.free))
        stiffness, storage = map(operator.unknowns.restricted, (operator.stiffness, operator.storage))
        linear = operator.unknowns.from_linear(operator.layout)
        self.pencil: Pencil = pencil_for(stiffness, storage, operator.scale, linear)

    @property
    def uniform_capacity(self) -> bool:
        return self.operator.storage is self.operator.mass

    @functools.cached_property
    def mass(self) -> sp.csr_array:
        """The plain mass matrix M on the free nodes. The pencil's is C."""
        return self.pencil.mass if self.uniform_capacity else self.operator.unknowns.restricted(self.operator.mass)

    def sources(self, forcings: np.ndarray) -> np.ndarray:
        """f = M⁻¹C g, for a forcing g or for each row of them."""
        if self.uniform_capacity:
            return forcings
        loads = self.pencil.mass @ forcings.T
        if forcings.ndim == 1:
            return solve_mass(self.mass, loads)
        return np.ascontiguousarray(mass_factor(self.mass, self.pencil.linear).solve(loads, repeats=1).T)

    def gram_root(self, sources: np.ndarray) -> np.ndarray | None:
        """L such that the L2 norm of a @ `sources` is |a L|, for the sources of a basis's modes; None if L = I."""
        return None if self.uniform_capacity else np.linalg.cholesky(sources @ (self.mass @ sources.T))

    def modals(self, rows: np.ndarray, cutoff: float = np.inf) -> Iterator[Modal]:
        """The `rows` of a system in ever better bases."""
        weighted = (self.pencil.mass @ rows.T).T
        for basis in bases(self.pencil, rows, self.kind, cutoff):
            yield Modal.of(self.pencil, basis, weighted @ basis.modes.T)

    @functools.cached_property
    def lowest(self) -> float:
        if self.kind == "complete":
            return float(complete_basis(self.pencil).eigenvalues[0])
        return smallest_eigenvalue(self.pencil)

    @functools.cached_property
    def sample(self) -> np.ndarray:
        return complete_basis(self.pencil).eigenvalues if self.kind == "complete" else spectrum_sample(self.pencil)

    @functools.cached_property
    def highest(self) -> float:
        if self.kind == "complete":
            return float(complete_basis(self.pencil).eigenvalues[-1])
        return largest_eigenvalue(self.pencil)
