"""`eigenbasis`: a problem's eigenpairs, for the user's own computations."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from eigsource import _limits
from eigsource._basis.basis import Basis
from eigsource._basis.choice import reduces
from eigsource._basis.eigen import complete_basis, lowest_basis
from eigsource._basis.reduced import reduced_basis
from eigsource._errors import InputError, warn, whole
from eigsource._fem.assembly import assemble_operator, nodal
from eigsource._fem.field import Field
from eigsource._fem.lumps import lumps_at_means
from eigsource._model.eigenvalues import Spectrum
from eigsource._model.system import System
from eigsource._problem.forms import NodalField
from eigsource._problem.problem import Problem, as_problem, scope_of
from eigsource._values.values import as_array

_DEPTH = 2  # twice the solves that exp(−tA) needs, as other functions of A may be less smooth
_HELD = 1e-7  # relative: `forward`'s own fields lie a hundred times nearer than this to their basis


@dataclass(frozen=True, eq=False, repr=False)
class Eigenbasis:
    """Modes of M u′ + A u = 0, with modes.T @ M @ modes = I and modes.T @ A @ modes = diag(eigenvalues).

    eigenvalues: ascending, (m,). They include c and the capacity.
    modes: (n, m), with a row for each of the `points` (n, d). They are 0 on fixed walls. Lumps come last.
    A, M: sparse, (n, n), with the rows of fixed nodes still in them. M holds the capacity.
    """

    eigenvalues: np.ndarray
    modes: np.ndarray
    points: np.ndarray
    A: sp.csr_array
    M: sp.csr_array
    _system: System

    def coefficients(self, x: NodalField) -> np.ndarray:
        """modes.T @ M @ x, for a number, formula, callable, nodal array or `Field`. Warns if the basis lacks some of x.

        Values on fixed walls do not count as lacking: x is first projected on the fields that vanish there.
        """
        system = self._system
        values = system.spread(system.state(_nodal(system, x, "the field")))
        coefficients = (self.M @ values) @ self.modes
        missed = values - self.modes @ coefficients
        lacking, size = (np.sqrt(abs(field @ (self.M @ field))) for field in (missed, values))
        if lacking > _HELD * size:
            warn(
                f"the basis does not hold this field: it misses {lacking / size:.1e} of its norm. Name the field in "
                "eigenbasis(problem, fields=[...]), or ask for a larger count."
            )
        return coefficients

    def field(self, coefficients: ArrayLike) -> Field:
        """modes @ coefficients."""
        values = as_array(coefficients, "coefficients")
        if values.shape != self.eigenvalues.shape:
            raise InputError(f"coefficients has shape {values.shape}, but needs one a mode: {self.eigenvalues.shape}.")
        return self._system.field(self.modes @ values, "u")

    def __repr__(self) -> str:
        (points, count), (low, high) = self.modes.shape, self.eigenvalues[[0, -1]]
        return f"<eigenbasis: {count:,} modes at {points:,} points, from {low:.6g} to {high:.6g}>"


def eigenbasis(problem: Problem, count: int | None = None, fields: Iterable[NodalField] = ()) -> Eigenbasis:
    """The `count` lowest eigenpairs of the problem's operator, or without a count its reduced basis.

    That has a few dozen modes for each of the problem's own fields (the source, the initial state and the known
    inputs) and of `fields`. Its high modes are no true eigenvectors, but a smooth function of the eigenvalues, applied
    to one of those fields, gives what it would in the complete basis. A small mesh gets the complete basis.
    """
    system = System(as_problem(problem), Spectrum(assemble_operator(problem)))
    is_single = isinstance(fields, str) or not isinstance(fields, Iterable) or getattr(fields, "ndim", 0) == 1
    given = [_nodal(system, x, f"fields[{n}]") for n, x in enumerate([fields] if is_single else fields)]
    if count is not None:
        basis = lowest_basis(system.pencil, whole("count", count, 1, _limits.FIT_MODES))
    elif reduces(system.pencil.size, "auto"):
        basis = _reduced(system, given)
    else:
        basis = complete_basis(system.pencil)
    for message in system.pencil.warnings:
        warn(message)
    operator = system.operator
    M = sp.csr_array(operator.capacity * operator.storage)
    A = sp.csr_array(operator.capacity * operator.speed * operator.stiffness + operator.shift * M)
    modes = system.spread(basis.modes).T / np.sqrt(operator.capacity)
    points = np.empty((len(modes), 0)) if system.layout is None else system.layout.nodes
    return Eigenbasis(operator.speed * basis.eigenvalues + operator.shift, modes, points, A, M, system)


def _nodal(system: System, raw: object, place: str) -> np.ndarray:
    problem = system.problem
    return lumps_at_means(problem, nodal(problem, scope_of(problem).in_space(raw, place, nodal=True), place))


def _reduced(system: System, given: list[np.ndarray]) -> Basis:
    own = [system.nodal_initial] if system.nodal_source is None else [system.nodal_initial, system.nodal_source]
    fields = [system.state(values) for values in (*own, *given)]
    if system.nodal_source is not None:
        fields.append(system.source)  # which differs from f where the capacity varies
    rows = np.vstack([system.rows(fields, system.operator.shift > 0), *(known.rows for known in system.inputs)])
    if not rows.any():
        raise InputError("a reduced basis is made for some fields, and the problem has none. Give fields, or a count.")
    return reduced_basis(system.pencil, rows[rows.any(axis=1)], _DEPTH)
