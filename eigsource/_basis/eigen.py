"""True eigenpairs of a pencil: all of them by a dense solve, or the lowest by shift-invert Lanczos."""

import logging
import threading

import numpy as np
from scipy.linalg import LinAlgError, eigh
from scipy.sparse.linalg import LinearOperator, eigsh
from threadpoolctl import threadpool_limits

from eigsource import _limits
from eigsource._basis.basis import Basis, polished
from eigsource._basis.cache import cached
from eigsource._basis.lanczos import lowest_modes
from eigsource._basis.pencil import Pencil, mass_factor
from eigsource._basis.scale import keeps_constants
from eigsource._digest import digest
from eigsource._errors import InputError, MemoryShortage
from eigsource._machine import available_memory, cores
from eigsource._sparse.failures import not_definite

_log = logging.getLogger("eigsource")
SMALL = 400  # unknowns up to which the dense solve costs less than anything else
AFFORDABLE = 4_000  # and up to which it takes seconds
_SETTLED = 1e-11  # the relative change of a Ritz value over the last round of solves
_POSITIVE = 1e-4  # a mode's least value over its largest, well above the error of a mode whose value has settled
_TOP_RESIDUAL = 1e-6  # relative, of the highest mode
_large_solve = threading.Lock()  # one at a time, on all cores: two would each count on the same free memory


def check_dense(size: int) -> None:
    """Refuse a dense solve that would not fit: two matrices, and LAPACK's workspace of two more."""
    needed, available = 4.2 * 8 * size**2, available_memory()
    if size > _limits.DENSE_UNKNOWNS or needed > available:
        raise MemoryShortage(
            f"the complete basis of {size:,} unknowns needs {needed / 1e9:,.1f} GB of memory; "
            f"{available / 1e9:,.1f} GB are free, and the limit is {_limits.DENSE_UNKNOWNS:,} unknowns. "
            "Use the reduced basis (--basis reduced), or a coarser mesh."
        )


def complete_basis(pencil: Pencil) -> Basis:
    """Every eigenpair."""

    def solve() -> Basis:
        check_dense(pencil.size)
        dense = (matrix.toarray(order="F") for matrix in (pencil.stiffness, pencil.mass))
        try:
            vectors = eigh(*dense, overwrite_a=True, overwrite_b=True, check_finite=False)[1]
        except LinAlgError:
            raise not_definite() from None
        return polished(pencil, vectors.T)

    def solve_alone() -> Basis:
        with _large_solve, threadpool_limits(cores(), user_api="blas"):
            _log.info(f"decomposing {pencil.size:,} unknowns densely, which can take minutes")
            return solve()

    with pencil.lock:
        return cached("complete", pencil.key, solve_alone if pencil.size > AFFORDABLE else solve)


def lowest_basis(pencil: Pencil, count: int) -> Basis:
    """The `count` lowest eigenpairs, or all if there are fewer."""
    if pencil.size <= max(SMALL, 6 * count):
        whole = complete_basis(pencil)
        return Basis.exact(whole.eigenvalues[:count], whole.modes[:count])

    def build() -> Basis:
        if count * pencil.size > 2_000_000:
            _log.info(f"computing the lowest {count:,} modes of {pencil.size:,} unknowns")
        return polished(pencil, lowest_modes(pencil, count))

    with pencil.lock:
        return cached("lowest", digest(pencil.key, count), build)


def smallest_eigenvalue(pencil: Pencil) -> float:
    """From the operator itself: a field's own space may never meet the lowest mode."""
    if keeps_constants(pencil.stiffness):
        return 0.0
    return float(lowest_basis(pencil, 1).eigenvalues[0])


def largest_eigenvalue(pencil: Pencil) -> float:
    """By Lanczos's method. The value's error is about the square of the residual's."""
    if pencil.size <= SMALL:
        return float(complete_basis(pencil).eigenvalues[-1])
    inverse = LinearOperator(pencil.mass.shape, mass_factor(pencil.mass, pencil.linear).solve, dtype=float)
    start = np.random.default_rng(0).standard_normal(pencil.size)
    options = {"which": "LA", "v0": start, "tol": _TOP_RESIDUAL, "return_eigenvectors": False}
    return float(eigsh(pencil.stiffness / pencil.top, 1, pencil.mass, Minv=inverse, **options)[0] * pencil.top)


def is_singular(pencil: Pencil) -> bool:
    """Whether the smallest eigenvalue is 0, by a step of inverse iteration. A steady state needs the same factors."""
    load = pencil.mass @ np.random.default_rng(0).random(pencil.size)
    try:
        state = pencil.factor(0.0).solve(load)
    except MemoryShortage:
        raise
    except InputError:
        return True
    with np.errstate(all="ignore"):
        return not state @ load > pencil.floor * (state @ (pencil.mass @ state))


def lowest_in(basis: Basis) -> float | None:
    """The pencil's lowest eigenvalue, if a reduced basis on a mesh surely has it.

    Its space could lack the lowest mode. But that mode has one sign, so no other can be positive everywhere.
    """
    if not len(basis.coarse_eigenvalues):
        return None
    value, mode = float(basis.eigenvalues[0]), basis.modes[0]
    has_settled = abs(basis.coarse_eigenvalues[0] - value) < _SETTLED * value
    return value if has_settled and (mode / mode[np.abs(mode).argmax()]).min() > _POSITIVE else None


def spectrum_sample(pencil: Pencil) -> np.ndarray:
    """The lowest 64 eigenvalues, then points 2% apart where the spectrum is too dense to tell from that."""
    lowest = lowest_basis(pencil, pencil.size if pencil.size <= 4 * SMALL else 64).eigenvalues
    if len(lowest) == pencil.size:
        return lowest
    start = max(lowest[-1], pencil.floor)
    return np.concatenate([lowest, start * 1.02 ** np.arange(1, np.log(2 * pencil.top / start) / np.log(1.02))])
