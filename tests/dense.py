"""Dense references for the fit, built on the stepper. They import nothing from eigsource."""

import numpy as np
import scipy.linalg
import skfem


def probes(mesh, points):
    """The matrix that evaluates a quadratic field at the points."""
    element = {1: skfem.ElementLineP2, 2: skfem.ElementTriP2, 3: skfem.ElementTetP2}[mesh.dim()]()
    return skfem.Basis(mesh, element).probes(np.transpose(points)).toarray()


def responses(stepper, loads, T=None, steps=1):
    """u from rest, with no boundary data, for each column of assembled loads: steady, or after each implicit step."""
    free = stepper.free
    A, C = (matrix[free][:, free].toarray() for matrix in (stepper.A, stepper.C))
    states = np.zeros((steps + 1, *loads.shape))
    for n in range(steps):
        inertia = 0 * C if T is None else C * steps / T
        states[n + 1, free] = np.linalg.solve(inertia + A, inertia @ states[n, free] + loads[free])
    return states[1:]


def sobolev_fit(plain, matrix, data, strength, alpha, order):
    """The minimiser of the manual's functional on the unit square. `plain` is a stepper of the bare Laplacian."""
    eigenvalues, modes = scipy.linalg.eigh(plain.A.toarray(), plain.M.toarray())
    sizes = ((1 + eigenvalues / np.pi**2) / 2) ** (-order / 2)
    sizes[0] *= 30 if order else 1
    left, singular, right = np.linalg.svd(matrix @ modes * sizes, full_matrices=False)
    return modes * sizes @ right.T @ (singular / (singular**2 + alpha * len(data) * strength**2) * (left.T @ data))
