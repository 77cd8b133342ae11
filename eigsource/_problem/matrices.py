"""A bare pair (A, M) from another finite-element code, checked."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp

from eigsource._errors import InputError
from eigsource._mesh.mesh import check_size


@dataclass(frozen=True, eq=False, repr=False)
class Matrices:
    """Symmetric stiffness and mass matrices of one size."""

    stiffness: sp.csr_array
    mass: sp.csr_array

    def __repr__(self) -> str:
        return f"<matrices (A, M): {self.mass.shape[0]:,} unknowns>"


def as_matrices(stiffness: Any, mass: Any) -> Matrices:
    """Check all that needs no factorisation; definiteness shows when one is made."""
    pair = Matrices(_symmetric(stiffness, "A"), _symmetric(mass, "M"))
    if pair.stiffness.shape != pair.mass.shape:
        raise InputError(f"A is {pair.stiffness.shape} but M is {pair.mass.shape}. They must be one size.")
    if pair.mass.diagonal().min() <= 0:
        raise InputError(
            f"M must be positive definite, but its diagonal holds {pair.mass.diagonal().min():g}. "
            "Condense fixed-value unknowns out of both matrices."
        )
    return pair


def _symmetric(raw: Any, name: str) -> sp.csr_array:
    try:
        if np.iscomplexobj(raw):
            raise TypeError
        matrix = sp.csr_array(raw, dtype=float, copy=True)
        rows, columns = matrix.shape
    except (TypeError, ValueError):
        raise InputError(f"{name} must be a real sparse matrix, not {type(raw).__name__}.") from None
    if rows != columns or rows == 0:
        raise InputError(f"{name} must be square and not empty, but its shape is {matrix.shape}.")
    check_size(rows, 2)
    if not np.isfinite(matrix.data).all():
        raise InputError(f"{name} holds NaN or an infinite entry.")
    if abs(matrix - matrix.T).max() > 1e-12 * abs(matrix).max():
        raise InputError(f"{name} is not symmetric. Condense fixed-value unknowns instead of replacing rows.")
    return sp.csr_array((matrix + matrix.T) / 2)
