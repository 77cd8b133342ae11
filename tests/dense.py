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


def eigenmodel(mesh, c=0.0, capacity=lambda x, y: 1 + 0 * x, fixed=None):
    """u (times, points) from rest for a source that is switched on and off, and its total, by dense eigenpairs."""
    basis = skfem.Basis(mesh, skfem.ElementTriP2(), intorder=4)
    A = skfem.BilinearForm(lambda u, v, w: (u.grad * v.grad).sum(axis=0) + c * u * v).assemble(basis).toarray()
    C = skfem.BilinearForm(lambda u, v, w: capacity(*w.x) * u * v).assemble(basis).toarray()
    free = basis.complement_dofs(basis.get_dofs(fixed)) if fixed else np.arange(basis.N)
    rates, vectors = scipy.linalg.eigh(A[np.ix_(free, free)], C[np.ix_(free, free)])
    rates, modes = np.maximum(rates, 1e-30), np.zeros((basis.N, len(rates)))
    modes[free] = vectors

    def read(source, points, times, on=0.0, off=np.inf):
        load, t = skfem.LinearForm(lambda v, w: source(*w.x) * v).assemble(basis), np.atleast_1d(times)[:, None]
        last = np.clip(t, on, off)
        gain = -np.expm1(-rates * (last - on)) / rates * np.exp(-rates * np.maximum(t - last, 0))
        return gain * (load @ modes) @ (basis.probes(points.T) @ modes).T, load.sum()

    return read


def eigenpairs(stepper):
    """Every eigenvalue of (A, C), and the modes as columns that are 0 on fixed nodes."""
    free = stepper.free
    eigenvalues, vectors = scipy.linalg.eigh(*(matrix[free][:, free].toarray() for matrix in (stepper.A, stepper.C)))
    modes = np.zeros((stepper.basis.N, len(free)))
    modes[free] = vectors
    return eigenvalues, modes
