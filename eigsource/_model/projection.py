"""A line's problems projected on one shared space, where each member is a small dense eigenproblem.

The lift is that of `system`, solved in the space: z = (K + p C)⁻¹ (b − K u0) is one division for each mode.
"""

import functools
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.linalg.lapack import dtrtri

from eigsource._basis.basis import Basis
from eigsource._basis.krylov import TOLERANCE
from eigsource._basis.pencil import FIRST_SHIFT
from eigsource._basis.scale import EPS, floor_of, usual_rounding
from eigsource._basis.shared import SharedSpace, snapshots
from eigsource._fem.assembly import assemble_sinks
from eigsource._fem.space import space_for
from eigsource._model.line import Line, Shape
from eigsource._model.system import ACCURACY, Eigenvalues, Modal, Spectrum, System
from eigsource._sparse.failures import not_definite

_POSITIVE = 100 * TOLERANCE  # a mode's least value, relative to its largest, that is surely above 0


def snapshots_of(system: System, modal: Modal, horizon: float) -> np.ndarray:
    """What a shared space must hold for the member that has this `modal` in its own basis."""
    fields = modal.coefficients.copy()
    fields[0] *= modal.eigenvalues + modal.pole  # what drives u is not z, but the imbalance that z takes up
    return snapshots(system.pencil, modal.basis, fields, horizon)


class _ProjectedModal(Modal):
    """Its z lies in no smaller space, so there the lift is solved again. K would amplify what projecting z loses."""

    def coarse(self) -> Modal:
        basis, coefficients = self.basis, self.coefficients.copy()
        coefficients[0] *= self.eigenvalues + self.pole
        coefficients = coefficients @ basis.coarse_modes.T
        coefficients[0] /= basis.coarse_eigenvalues + self.pole
        return replace(self, eigenvalues=basis.coarse_eigenvalues, coefficients=coefficients)


class Projection:
    """The shapes and the fields of a line in a shared space. `system` is that of any member."""

    def __init__(self, line: Line, system: System, space: SharedSpace) -> None:
        self.line, self.space = line, space
        self._all_free = len(system.free) == len(system.lift)
        projected = [self._projected(shape, system) for shape in line.shapes]
        self._stiffnesses, self._imbalances, self._means = (np.array(part) for part in zip(*projected, strict=True))
        self._loads = line.load.directions[:, system.free] @ space.rows.T
        self._fields = (system.pencil.mass @ system.rows([system.source], absorbing=True)[1:].T).T @ space.rows.T

    def _projected(self, shape: Shape, system: System) -> tuple[np.ndarray, np.ndarray, float]:
        """The shape's K, its part of b − K u0, and its trace over that of C."""
        elements, rows, free = space_for(system.problem.domain, system.problem.degree), self.space.rows, system.free
        diffusion, sinks = elements.interior.diffusion(shape.k), assemble_sinks(elements, shape.sinks)
        imbalance = diffusion @ (system.start[0] - system.start)  # exactly 0 for a uniform state, however large
        for name, sink in sinks.items():
            imbalance += sink @ (system.nodal_ambient - system.start if name is None else -system.start)
        stiffness = sum(sinks.values(), diffusion)[free][:, free]
        return rows @ (stiffness @ rows.T), rows @ imbalance[free], stiffness.trace() / system.pencil.mass.trace()

    def rounding(self, member: int) -> float:
        """The relative error that the rounding of its matrices usually causes."""
        return usual_rounding(self._floor(member), self.line.waves[member])

    def _floor(self, member: int) -> float:
        return floor_of(self.line.coordinates[member] @ self._means)

    def modal(self, member: int) -> Modal:
        """Its coefficients, (3, modes), in its own eigenbasis. The modes are given in terms of the space's rows."""
        line, coarse = self.line, self.space.coarse
        pole, floor = FIRST_SHIFT * line.waves[member], self._floor(member)
        root = _inverse_root(np.tensordot(line.coordinates[member], self._stiffnesses, 1), pole)
        eigenvalues, modes = _diagonalised(root, pole, floor)
        coarse_eigenvalues, coarse_modes = _diagonalised(root[:coarse, :coarse], pole, floor)
        basis = Basis(eigenvalues, modes, coarse_eigenvalues, coarse_modes @ modes[:, :coarse].T)
        speed, _, capacity, _ = line.scales[member]
        imbalance = line.coordinates[member] @ self._imbalances
        imbalance += line.load.coordinates[member] @ self._loads / (speed * capacity)
        coefficients = np.vstack([imbalance, self._fields]) @ modes.T
        coefficients[0] /= eigenvalues + pole
        return _ProjectedModal(basis, pole, max(ACCURACY, self.rounding(member)), eigenvalues, coefficients)

    def lowest(self, member: int, basis: Basis) -> float | None:
        """The lowest eigenvalue, if the member's `basis` surely has it.

        The space could lack the lowest mode. But that mode has one sign, so no other can be positive everywhere.
        """
        if self._all_free and not self.line.has_sink[member]:
            return 0.0  # constants are in the null space
        tolerance, value = max(TOLERANCE, self.rounding(member)), float(basis.eigenvalues[0])
        mode = basis.modes[0] @ self.space.rows
        is_positive = (mode / mode[np.abs(mode).argmax()]).min() > _POSITIVE
        has_settled = abs(basis.coarse_eigenvalues[0] - value) < tolerance * value
        return value if is_positive and has_settled else None


class ProjectedEigenvalues(Eigenvalues):
    """A member's `known` lowest eigenvalue. Whatever the shared space does not give comes from its `own` spectrum."""

    def __init__(self, known: float | None, own: Callable[[], Spectrum]) -> None:
        self._known, self._own = known, own

    @functools.cached_property
    def lowest(self) -> float:
        return self._own().lowest if self._known is None else self._known

    @functools.cached_property
    def sample(self) -> np.ndarray:
        return self._own().sample


def _inverse_root(stiffness: np.ndarray, pole: float) -> np.ndarray:
    """L⁻¹ for the Cholesky factor of K + p I. Its first rows and columns are the same for those of K."""
    try:
        factor = np.linalg.cholesky(stiffness + pole * np.eye(len(stiffness)))
    except np.linalg.LinAlgError:
        raise not_definite() from None
    return dtrtri(factor.T, overwrite_c=True)[0].T


def _diagonalised(inverse_root: np.ndarray, pole: float, floor: float) -> tuple[np.ndarray, np.ndarray]:
    """Ascending eigenvalues, and the eigenvectors as rows.

    Those of the inverse keep the digits of the low modes, in half the time that `diagonalise` takes.
    """
    reciprocals, vectors = np.linalg.eigh(inverse_root.T @ inverse_root)
    eigenvalues = 1 / np.maximum(reciprocals[::-1], EPS * reciprocals[-1]) - pole
    return np.where(eigenvalues < floor, 0.0, eigenvalues), np.ascontiguousarray(vectors.T[::-1])
