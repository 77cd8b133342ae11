"""The reference: plain sparse time stepping, with its own assembly. It imports nothing from eigsource."""

import numpy as np
import skfem
from scipy.sparse.linalg import splu
from skfem.helpers import dot, grad


def constant(value):
    return lambda x, *_: value + 0 * x


class Stepper:
    """M u' + A u = beta(t) M f + b on a scikit-fem mesh, with u fixed on some sides.

    Coefficients are functions of (x, y, ...). `sides` maps a boundary's name to a dict of such functions.
    """

    def __init__(self, mesh, k, c, sides=None, degree=2):
        element = {
            1: (skfem.ElementLineP1, skfem.ElementLineP2),
            2: (skfem.ElementTriP1, skfem.ElementTriP2),
            3: (skfem.ElementTetP1, skfem.ElementTetP2),
        }[mesh.dim()][degree - 1]()
        basis = skfem.Basis(mesh, element)
        self.points = basis.doflocs.T
        self.M = skfem.BilinearForm(lambda u, v, w: u * v).assemble(basis)
        self.A = skfem.BilinearForm(lambda u, v, w: k(*w.x) * dot(grad(u), grad(v)) + c(*w.x) * u * v).assemble(basis)
        self.b, self.held, fixed = basis.zeros(), basis.zeros(), []
        for name, side in (sides or {}).items():
            if "value" in side:
                nodes = basis.get_dofs(name).flatten()
                self.held[nodes] = side["value"](*self.points[nodes].T)
                fixed.extend(nodes)
            else:
                self._add_robin(
                    basis.boundary(name), *(side.get(key, constant(0)) for key in ("mu", "ambient", "flux"))
                )
        self.free = np.setdiff1d(np.arange(basis.N), fixed)
        self._mass = self._factored(self.M)

    def _add_robin(self, edge, mu, ambient, flux):
        self.A = self.A + skfem.BilinearForm(lambda u, v, w: mu(*w.x) * u * v).assemble(edge)
        self.b += skfem.LinearForm(lambda v, w: (flux(*w.x) + mu(*w.x) * ambient(*w.x)) * v).assemble(edge)

    def _factored(self, matrix):
        return splu(matrix[self.free][:, self.free].tocsc())

    def on_free(self, assembled):
        """The field, 0 on fixed nodes, whose mass-weighted values on the free nodes are `assembled`."""
        field = np.zeros_like(assembled)
        field[self.free] = self._mass.solve(assembled[self.free])
        return field

    def apply(self, u):
        """The paper's A u, less the boundary load."""
        return self.on_free(self.A @ u - self.b)

    def norm(self, field):
        return np.sqrt(field @ self.M @ field)

    def states(self, u0, f, T, steps, beta=None, theta=1.0):
        """u at t = 0, τ, …, T. At t = 0 the fixed nodes jump to their values, keeping M u on the others."""
        tau, beta = T / steps, beta or constant(1.0)
        left = self.M + theta * tau * self.A
        factors = self._factored(left)
        states = [self.held + self.on_free(self.M @ (u0 - self.held))]
        for n in range(steps):
            u = states[-1]
            right = (
                self.M @ u - (1 - theta) * tau * (self.A @ u) + tau * (beta((n + theta) * tau) * (self.M @ f) + self.b)
            )
            u = self.held.copy()
            u[self.free] = factors.solve((right - left @ self.held)[self.free])
            states.append(u)
        return np.array(states)

    def observe(self, u0, f, T, steps, beta=None, weight=None, theta=1.0):
        return shares(T, steps, weight, theta) @ self.states(u0, f, T, steps, beta, theta)

    def source_iteration(self, u0, psi, T, steps, count, beta=None, weight=None, start=None):
        omega = shares(T, steps, weight, 1.0)[1:]
        mean = omega @ (beta or constant(1.0))(np.arange(1, steps + 1) * T / steps)
        iterates = [self.apply(psi) if start is None else start]
        for _ in range(count):
            change = omega @ np.diff(self.states(u0, iterates[-1], T, steps, beta), axis=0) * steps / T
            iterates.append((change + self.apply(psi)) / mean)
        return np.array(iterates)

    def derivative_iteration(self, u0, psi, T, steps, count):
        a_initial = self.apply(self.states(u0, 0 * u0, T, 1)[0])
        chi = a_initial - self.apply(psi)
        factors, v, iterates = self._factored(self.M + T / steps * self.A), -chi, []
        for _ in range(count + 1):
            iterates.append(a_initial + v)
            for _ in range(steps):
                v[self.free] = factors.solve((self.M @ v)[self.free])
            v = v - chi
        return np.array(iterates)


def shares(T, steps, weight, theta):
    if weight is None:
        return np.eye(steps + 1)[-1]
    omega = weight(np.arange(steps + 1) * T / steps)
    omega[0] *= 1 - theta
    omega[-1] *= theta
    return omega / omega.sum()
