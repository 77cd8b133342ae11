"""Where the spectrum of a pencil begins, and how much of it the rounding of the matrices hides."""

import numpy as np
import scipy.sparse as sp
from scipy.linalg import eigh

from eigsource._sparse.factor import Factor
from eigsource._sparse.failures import not_definite

EPS = float(np.finfo(float).eps)
SAFE_SHIFT = 100  # times the floor: it makes a semi-definite K definite, whatever its rounding
_NOT_NULL = 1e5  # times the floor: a Rayleigh quotient above this belongs to no null vector
_PENALTY_SHARE = 0.1  # of the trace of K, in the energy of a constant field; diffusion alone gives it none
_STIFF_ROW = 1e3  # times the least K_ii / M_ii: a row above this may hold a penalty
_START_VECTORS = 4  # of the inverse iteration
_STEPS = 4  # enough for the order of magnitude


def rounding_floor(stiffness: sp.csr_array, mass: sp.csr_array, rows: np.ndarray | slice = slice(None)) -> float:
    """Eigenvalues below this are rounding errors of 0. It goes by their mean, since a few tiny cells do no harm."""
    return 16 * EPS * float(stiffness.diagonal()[rows].sum() / mass.diagonal()[rows].sum())


def is_penalised(stiffness: sp.csr_array) -> bool:
    """Whether the largest entries tie nodes to a fixed value, as a penalty or a huge mu does."""
    return bool(stiffness.sum() > _PENALTY_SHARE * stiffness.trace())


def bare_scale(stiffness: sp.csr_array, mass: sp.csr_array) -> float:
    """Near the lowest eigenvalue that is not 0, for matrices that come without a mesh. Also checks definiteness."""
    if stiffness.diagonal().max() <= 0:
        if stiffness.count_nonzero():
            raise not_definite()
        return 1.0
    Factor(mass, mass, 0.0).check_definite()
    return float(low_eigenvalues(stiffness, mass)[:2].max())


def keeps_constants(stiffness: sp.csr_array) -> bool:
    """Whether constants are in the null space, up to rounding."""
    return bool((np.abs(stiffness.sum(axis=1)) <= 8 * EPS * abs(stiffness).sum(axis=1)).all())


def lowest_two(stiffness: sp.csr_array, mass: sp.csr_array, factor: Factor) -> np.ndarray:
    """The order of magnitude of the two lowest eigenvalues, from the `factor` for a shift below them."""
    block = _low_block(factor, mass)
    values = eigh(block.T @ (stiffness @ block), block.T @ (mass @ block), eigvals_only=True)
    return values[[0, min(1, len(values) - 1)]]


def _low_block(factor: Factor, mass: sp.csr_array) -> np.ndarray:
    """Columns that nearly span the lowest modes."""
    size = mass.shape[0]
    block = np.random.default_rng(0).standard_normal((size, min(_START_VECTORS, size)))
    for _ in range(_STEPS):
        block = np.linalg.qr(factor.solve(mass @ block))[0]
    return block


def low_eigenvalues(stiffness: sp.csr_array, mass: sp.csr_array) -> np.ndarray:
    """Estimates of the first few eigenvalues that are not 0, by block inverse iteration."""
    size, ratios = mass.shape[0], stiffness.diagonal() / mass.diagonal()
    ordinary = ratios <= _STIFF_ROW * ratios[ratios > 0].min()
    # The low modes vanish on penalised rows, so the rounding of those does not reach them here.
    floor = abs(rounding_floor(stiffness, mass, ordinary if is_penalised(stiffness) else slice(None)))
    factor = Factor(stiffness, mass, SAFE_SHIFT * floor)
    factor.check_definite()
    block = _low_block(factor, mass)
    quotients = (block * (stiffness @ block)).sum(axis=0) / (block * (mass @ block)).sum(axis=0)
    resolved = quotients[quotients > _NOT_NULL * floor]
    if len(resolved):
        return resolved
    return np.array([ratios[ordinary].max() / size])  # every vector is a null vector: guess as for a 2D mesh
