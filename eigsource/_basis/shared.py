"""One space for a range of operators: the reduced basis method, with resolvents as its snapshots.

A function of the operator is a contour integral of resolvents (K + z M)⁻¹ M field. So a space that holds these, for
all z on the contour and all operators in the range, serves every time and every operator. They are formed in the own
bases of a few operators, which are taken at Leja points until the space foretells the next ones.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.linalg import solve_triangular

from eigsource._basis.basis import Basis
from eigsource._basis.eigen import lowest_basis
from eigsource._basis.krylov import LAST_SHIFT, TOLERANCE
from eigsource._basis.orthonormal import new_directions
from eigsource._basis.pencil import Pencil

_CONTOUR = np.exp(0.6j * np.pi)  # its direction. Nearer the negative axis, the poles make the space larger and worse
_POINTS_PER_DECADE = 5  # on the contour
_EARLIEST = 15.0  # times 1/horizon: the t in the weight exp(z t). The shortest T is at 25 to 50
_FORETOLD = 3  # operators in a row. Two can be luck, as the ends of a range need not be equally hard
# Singular values of the snapshots that are kept, times the tolerance. An answer is about as accurate.
_FINE, _COARSE = 0.1, 1.0
_USUAL_ROUNDING = 0.1  # times what is `attainable`: the noise in a resolvent


class SharedSpace(NamedTuple):
    """M-orthonormal `rows` (m, n), by falling importance. The first `coarse` of them give the estimate of an error."""

    rows: np.ndarray
    coarse: int


def snapshots(pencil: Pencil, basis: Basis, coefficients: np.ndarray, horizon: float) -> np.ndarray:
    """The lowest mode, and the resolvents of the fields that have `coefficients` in the pencil's own `basis`.

    Each has the norm of its weight in the contour integral, or less if rounding hides its last digits.
    """
    first, last = pencil.scale, max(min(LAST_SHIFT * horizon, pencil.top), pencil.scale)
    z = _CONTOUR * np.geomspace(first, last, 2 + int(_POINTS_PER_DECADE * np.log10(last / first)))[:, None]
    fields = coefficients[coefficients.any(axis=1), None]
    resolvents = fields / np.abs(fields).max(axis=2, keepdims=True) * (z / (basis.eigenvalues + z))
    resolvents *= np.exp(z.real * _EARLIEST / horizon) / np.linalg.norm(resolvents, axis=2, keepdims=True)
    modal = np.concatenate([resolvents.real, resolvents.imag]).reshape(-1, len(basis.eigenvalues))
    trust = TOLERANCE / max(TOLERANCE, _USUAL_ROUNDING * pencil.attainable)
    return trust * np.vstack([modal @ basis.modes, lowest_basis(pencil, 1).modes])


def shared_space(
    mass: sp.csr_array, field: np.ndarray, blocks: Iterable[np.ndarray], most_rows: int
) -> SharedSpace | None:
    """From as many `blocks` as it takes, each the `snapshots` of one operator. It also holds `field` itself.

    None if they run out, or if the space looks like taking more than `most_rows`.
    """
    root = np.sqrt(mass.diagonal())  # gives the L2 norm closely enough, and lets a plain QR do the work
    store, size = np.empty((most_rows, len(root))), 0  # untouched pages cost nothing
    coordinates: list[np.ndarray] = []
    foretold = 0
    for unscaled in blocks:
        block = unscaled * root
        if not size and field.any():
            scaled = field / np.abs(field).max() * root
            block = np.vstack([block, scaled / np.linalg.norm(scaled)])
        inside = block @ store[:size].T
        missed = block - inside @ store[:size]
        miss = np.linalg.norm(missed, axis=1).max()
        foretold = foretold + 1 if miss <= TOLERANCE else 0
        new = new_directions(
            store[:size], block, None, _FINE * TOLERANCE / np.linalg.norm(block, axis=1).clip(1e-100)
        ).rows
        is_middle = len(coordinates) == 2  # the first that the space could foretell, and the time to give up
        if size + len(new) * (1 + _operators_left(miss) if is_middle else 1) > most_rows:
            return None
        store[size : size + len(new)], size = new, size + len(new)
        coordinates.append(np.hstack([inside, block @ new.T]))
        if foretold == _FORETOLD:
            return _principal(mass, root, store[:size], coordinates)
    return None


def _operators_left(miss: float) -> float:
    """If each gains as many digits as the two ends did, which together `miss` so much of the middle."""
    digits, wanted = -np.log(np.clip(miss, TOLERANCE, 0.5)), -np.log(TOLERANCE)
    return float(2 * (wanted - digits) / digits)


def leja_order(positions: np.ndarray, count: int) -> list[int]:
    """From one end, each next point is where the product of its distances to the earlier ones is largest."""
    order, log_product = [int(positions.argmin())], np.zeros(len(positions))
    with np.errstate(divide="ignore"):
        while len(order) < count:
            log_product += np.log(np.abs(positions - positions[order[-1]]))
            order.append(int(log_product.argmax()))
    return order


def _principal(
    mass: sp.csr_array, root: np.ndarray, directions: np.ndarray, coordinates: list[np.ndarray]
) -> SharedSpace:
    """The proper orthogonal decomposition of the snapshots. The early ones have fewer `coordinates`."""
    padded = np.vstack([np.pad(block, ((0, 0), (0, len(directions) - block.shape[1]))) for block in coordinates])
    _, values, axes = np.linalg.svd(np.linalg.qr(padded, mode="r"), full_matrices=False)
    rows = axes[values > _FINE * TOLERANCE] @ directions
    rows /= root
    # A triangular factor keeps the span of the first rows.
    inverse = solve_triangular(np.linalg.cholesky(rows @ (mass @ rows.T)), np.eye(len(rows)), lower=True)
    coarse = min(int((values > _COARSE * TOLERANCE).sum()), max(len(rows) - 1, 1))
    return SharedSpace(inverse @ rows, coarse)
