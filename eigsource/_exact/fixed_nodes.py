"""Continuing an exact solution onto the fixed-value nodes, where the data say nothing about the source.

The exact methods return the L2 projection of f on fields that vanish there, which overshoots in the next
few nodes unless f vanishes too. Asking instead that the fixed values extrapolate the free ones gives a source
with the same data and no overshoot.
"""

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import gmres, spsolve

from eigsource._fem.patches import patches
from eigsource._model.system import System


def continued(system: System, exact: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Nodal values for the free values `exact`, and their doubt: how much linear extrapolation differs."""
    plain = system.spread(exact)
    if system.layout is None or len(exact) == len(plain) or not np.isfinite(exact).all():
        return plain, np.zeros_like(plain)
    linear, quadratic = (_extrapolated(system, system.layout.nodes, exact, degree) for degree in (1, 2))
    doubt = np.abs(quadratic - linear)
    if not np.abs(quadratic - plain).max() > doubt.max():  # as far as one can tell, f does vanish there
        return plain, doubt
    return quadratic, doubt


def _extrapolated(system: System, nodes: np.ndarray, exact: np.ndarray, degree: int) -> np.ndarray:
    free, d = system.free, nodes.shape[1]
    fixed = np.setdiff1d(np.arange(len(nodes)), free)
    near, monomials = patches(nodes[free], nodes[fixed], degree, surplus=d + 1)
    weights = np.linalg.pinv(monomials, 1e-8)[:, 0]  # the fitted polynomial's value at the fixed node
    starts = np.arange(len(fixed) + 1) * near.shape[1]
    extension = sp.csr_array((weights.ravel(), near.ravel(), starts), shape=(len(fixed), len(free)))
    mass = system.spectrum.mass
    rows = sp.diags_array(1 / mass.diagonal())
    matrix, right = rows @ (mass + system.operator.mass[free][:, fixed] @ extension), rows @ (mass @ exact)
    values, failed = gmres(matrix, right, exact, rtol=1e-13, restart=60, maxiter=10)
    values = spsolve(sp.csc_matrix(matrix), right) if failed else values
    nodal = system.spread(values)
    nodal[fixed] = extension @ values
    return nodal
