"""A problem in the form that an eigenbasis needs: w' + (M⁻¹K + c) w = beta f + load on the free nodes.

Boundary data and the initial state are taken out by a lift, u = lift + w. With the pencil's first shift p,

    (K + p M) z = b − K u0,    lift = u0 + z,    w(0) = −z,    load = p z − c (z + u0).

So only changes of u are ever approximated: 293 K costs no accuracy, and z is smooth where b is not.
"""

import functools
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from eigsource._basis.basis import Basis
from eigsource._basis.choice import bases
from eigsource._basis.eigen import check_dense, complete_basis, smallest_eigenvalue, spectrum_sample
from eigsource._basis.pencil import EPS, Pencil, pencil_for
from eigsource._errors import InputError
from eigsource._fem.assembly import Operator, assemble_fields, assemble_operator, solve_mass
from eigsource._fem.field import Field
from eigsource._problem.problem import Problem
from eigsource._problem.timegrid import check_steps, is_sampled
from eigsource._problem.values import check_magnitude

ACCURACY = 1e-9
INACCURATE = (
    f"the reduced basis did not reach its relative accuracy of {ACCURACY:.0e} for this beta and time grid. "
    "Use --basis complete."
)


@dataclass(frozen=True, eq=False)
class Modal:
    """The coefficients of z, u0 and further fields in one basis."""

    basis: Basis
    shift: float
    accuracy: float  # what an answer may change by in the coarse basis, relative to its size
    eigenvalues: np.ndarray
    coefficients: np.ndarray

    @property
    def initial(self) -> np.ndarray:
        return -self.coefficients[0]

    @property
    def fields(self) -> np.ndarray:
        return self.coefficients[2:]

    @property
    def at_rest(self) -> bool:
        """Whether w(0) and the load are 0, so that only the source moves w."""
        return not self.coefficients[:2].any()

    def load(self, c: np.ndarray) -> np.ndarray:
        """The load for each c: (cases, modes)."""
        z, rest = self.coefficients[:2]
        return self.shift * z - c[:, None] * (z + rest)

    def coarse(self) -> "Modal | None":
        """The same fields in the basis's smaller space, if it has one."""
        if not len(self.basis.coarse_eigenvalues):
            return None
        coefficients = self.coefficients @ self.basis.coarse_modes.T
        return replace(self, eigenvalues=self.basis.coarse_eigenvalues, coefficients=coefficients)


class Spectrum:
    """An operator's pencil on the free nodes, and what is known of its eigenvalues (without c)."""

    def __init__(self, operator: Operator, kind: str = "auto") -> None:
        self.operator, self.kind = operator, kind
        stiffness, mass, free = operator.stiffness, operator.mass, operator.free
        if kind == "complete":
            check_dense(len(free))
        if len(free) < mass.shape[0]:
            stiffness, mass = stiffness[free][:, free], mass[free][:, free]
        self.pencil: Pencil = pencil_for(stiffness, mass, operator.scale)

    @functools.cached_property
    def lowest(self) -> float:
        if self.kind == "complete":
            return float(complete_basis(self.pencil).eigenvalues[0])
        return smallest_eigenvalue(self.pencil)

    @functools.cached_property
    def sample(self) -> np.ndarray:
        """Where to look for the largest multiplier when it need not be the lowest mode's."""
        return complete_basis(self.pencil).eigenvalues if self.kind == "complete" else spectrum_sample(self.pencil)


class System:
    """The assembled and lifted problem. Vectors are on the free nodes unless they are called nodal."""

    def __init__(self, problem: Problem, spectrum: Spectrum) -> None:
        self.problem, self.spectrum, self.pencil = problem, spectrum, spectrum.pencil
        self.operator, self.free, self.layout = (
            spectrum.operator,
            spectrum.operator.free,
            spectrum.operator.layout,
        )
        fields = assemble_fields(problem)
        for name, values in vars(fields).items():
            if values is not None:
                check_magnitude(values, {"held": "a fixed value", "load": "the load"}.get(name, f"equation.{name}"))
        self.nodal_initial, self.nodal_source = fields.initial, fields.source
        self.lift = fields.held.copy()
        self.lift[self.free] = self.project(fields.initial - fields.held)
        stiffness = self.operator.stiffness
        imbalance = (fields.load - stiffness @ self.lift)[self.free]
        self._z = np.zeros(len(self.free))
        if imbalance.any() and (np.abs(imbalance) > 8 * EPS * (abs(stiffness) @ np.abs(self.lift))[self.free]).any():
            self._z = self.pencil.factors[0].solve(imbalance)
            self.lift[self.free] += self._z

    @classmethod
    def of(cls, problem: Problem, kind: str) -> "System":
        check_steps(problem.T, min(problem.tau, problem.synthetic_tau or np.inf), is_sampled(problem))
        return cls(problem, Spectrum(assemble_operator(problem), kind))

    @functools.cached_property
    def source(self) -> np.ndarray:
        if self.nodal_source is None:
            raise InputError("the problem has no source to make data from. Give equation.source.")
        return self.project(self.nodal_source)

    def project(self, nodal: np.ndarray) -> np.ndarray:
        """The L2 projection on fields that are 0 at fixed nodes. It acts on the free nodes as `nodal` does."""
        fixed = nodal.copy()
        fixed[self.free] = 0.0
        return nodal[self.free] + solve_mass(self.pencil.mass, (self.operator.mass @ fixed)[self.free])

    def spread(self, values: np.ndarray) -> np.ndarray:
        """Nodal values that are 0 at fixed nodes."""
        nodal = np.zeros((*values.shape[:-1], len(self.lift)))
        nodal[..., self.free] = values
        return nodal

    def field(self, nodal: np.ndarray, name: str) -> Field:
        return Field(nodal, name, self.layout)

    def norm(self, nodal: np.ndarray) -> float:
        """The L2 norm of nodal values."""
        with np.errstate(all="ignore"):
            return float(np.sqrt(np.abs(nodal @ (self.operator.mass @ nodal))))

    def modals(self, fields: list[np.ndarray], absorbing: bool) -> Iterator[Modal]:
        """The problem and `fields` in ever better bases. `absorbing` says whether any c is above 0."""
        rest = self.project(self.nodal_initial) if absorbing else np.zeros(len(self.free))
        rows = np.array([self._z, rest, *fields])
        weighted = (self.pencil.mass @ rows.T).T
        accuracy = max(ACCURACY, self.pencil.attainable)
        for basis in bases(self.pencil, rows, self.spectrum.kind):
            yield Modal(basis, self.pencil.shifts[0], accuracy, basis.eigenvalues, weighted @ basis.modes.T)
