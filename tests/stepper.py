"""The reference: plain sparse time stepping, with its own assembly. It imports nothing from eigsource."""

import itertools
import math

import numpy as np
import skfem
from scipy.integrate import solve_ivp
from scipy.linalg import block_diag, expm, null_space
from scipy.sparse.linalg import splu
from skfem.helpers import dot, grad


def constant(value):
    return lambda x, *_: value + 0 * x


def conduction(k, u, v):
    if not isinstance(k, list):
        return k * dot(grad(u), grad(v))
    return sum(entry * grad(u)[j] * grad(v)[i] for i, row in enumerate(k) for j, entry in enumerate(row))


class Stepper:
    """C u' + A u = beta(t) M f + b on a scikit-fem mesh, with u fixed on some sides.

    Coefficients are functions of (x, y, ...), and k may return the rows of a matrix. `sides` maps a boundary's
    name to a dict of such functions. With `axisymmetric`, every integral has the factor 2πx.
    """

    def __init__(self, mesh, k, c, sides=None, degree=2, capacity=None, ambient=None, axisymmetric=False):
        element = {
            1: (skfem.ElementLineP1, skfem.ElementLineP2),
            2: (skfem.ElementTriP1, skfem.ElementTriP2),
            3: (skfem.ElementTetP1, skfem.ElementTetP2),
        }[mesh.dim()][degree - 1]()
        self._ring = (lambda w: 2 * np.pi * w.x[0]) if axisymmetric else (lambda w: 1.0)
        self._order = 2 * degree + 2 if axisymmetric else None
        self.basis = basis = skfem.Basis(mesh, element, intorder=self._order)
        self.points = basis.doflocs.T
        capacity, ambient = capacity or constant(1.0), ambient or constant(0.0)
        self.M, self.C = self._matrix(constant(1.0), basis), self._matrix(capacity, basis)
        self.A = skfem.BilinearForm(lambda u, v, w: self._ring(w) * conduction(k(*w.x), u, v)).assemble(basis)
        self.A = self.A + self._matrix(c, basis)
        self.b = self.supply(lambda *x: c(*x) * ambient(*x))
        self.held, fixed = basis.zeros(), []
        for name, side in (sides or {}).items():
            if "value" in side:
                nodes = basis.get_dofs(name).flatten()
                self.held[nodes] = side["value"](*self.points[nodes].T)
                fixed.extend(nodes)
            else:
                self._add_robin(name, *(side.get(key, constant(0)) for key in ("mu", "ambient", "flux")))
        self.free = np.setdiff1d(np.arange(basis.N), fixed)
        self._mass, self._storage = self._factored(self.M), self._factored(self.C)

    def _add_robin(self, name, mu, ambient, flux):
        self.A = self.A + self._matrix(mu, self.basis.boundary(name, self._order))
        self.b += self.supply(lambda *x: flux(*x) + mu(*x) * ambient(*x), name)

    def _matrix(self, coefficient, basis):
        return skfem.BilinearForm(lambda u, v, w: self._ring(w) * coefficient(*w.x) * u * v).assemble(basis)

    def supply(self, density, side=None):
        """The assembled load of a density in the body, or on a side."""
        basis = self.basis if side is None else self.basis.boundary(side, self._order)
        return skfem.LinearForm(lambda v, w: self._ring(w) * density(*w.x) * v).assemble(basis)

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

    def start(self, u0):
        """At t = 0 the fixed nodes jump to their values, keeping C u on the others."""
        u = self.held.copy()
        u[self.free] = self._storage.solve((self.C @ (u0 - self.held))[self.free])
        return u

    def steady(self, f):
        u = self.held.copy()
        u[self.free] = self._factored(self.A).solve((self.M @ f + self.b - self.A @ self.held)[self.free])
        return u

    def integrate(self, u0, f, times, beta=None, weight=None):
        """u at `times` by adaptive Runge–Kutta, and its weighted mean. `times` has 0 and every jump or kink."""
        beta, weight, size = beta or constant(1.0), weight or constant(1.0), len(u0)

        def slope(t, state, first, last):
            t = np.clip(t, first + 1e-14, last - 1e-14)  # this side of a jump
            u, change = state[:size], np.zeros(size)
            change[self.free] = self._storage.solve((beta(t) * (self.M @ f) + self.b - self.A @ u)[self.free])
            return np.concatenate([change, weight(t) * u, [weight(t)]])

        states = [np.concatenate([self.start(u0), np.zeros(size + 1)])]
        for span in itertools.pairwise(times):
            states.append(solve_ivp(slope, span, states[-1], "DOP853", args=span, rtol=1e-12, atol=1e-14).y[:, -1])
        return np.array(states)[:, :size], states[-1][size:-1] / states[-1][-1]

    def states(self, u0, f, T, steps, beta=None, theta=1.0):
        """u at t = 0, τ, …, T."""
        tau, beta = T / steps, beta or constant(1.0)
        left = self.C + theta * tau * self.A
        factors = self._factored(left)
        states = [self.start(u0)]
        for n in range(steps):
            u = states[-1]
            right = (
                self.C @ u - (1 - theta) * tau * (self.A @ u) + tau * (beta((n + theta) * tau) * (self.M @ f) + self.b)
            )
            u = self.held.copy()
            u[self.free] = factors.solve((right - left @ self.held)[self.free])
            states.append(u)
        return np.array(states)

    def l1_states(self, u0, f, T, steps, order):
        """u at t = 0, τ, …, T under a Caputo derivative, by the L1 scheme."""
        b = np.diff(np.arange(steps + 1) ** (1 - order)) / math.gamma(2 - order) / (T / steps) ** order
        factors, states = self._factored(b[0] * self.C + self.A), [self.start(u0)]
        for n in range(steps):
            u, memory = states[-1].copy(), b[n:0:-1] @ np.diff(states, axis=0)
            u[self.free] += factors.solve((self.M @ f + self.b - self.A @ u - self.C @ memory)[self.free])
            states.append(u)
        return np.array(states)

    def driven_states(self, u0, T, steps, load, held, theta=1.0):
        """u at t = 0, τ, …, T for the whole right-hand side load(t), and the nodal fixed values held(t)."""
        tau = T / steps
        left = self.C + theta * tau * self.A
        factors, u = self._factored(left), held(0.0)
        u[self.free] = self._storage.solve((self.C @ (u0 - u))[self.free])
        states = [u]
        for n in range(steps):
            right = self.C @ u - (1 - theta) * tau * (self.A @ u) + tau * load((n + theta) * tau)
            u = held((n + 1) * tau)
            u[self.free] = factors.solve((right - left @ u)[self.free])
            states.append(u)
        return np.array(states)

    def driven_exactly(self, u0, times, load, held):
        """The same by adaptive Runge–Kutta on the stored heat C u. `times` has 0 and every jump or kink."""

        def state(t, stored):
            u = held(t)
            u[self.free] = self._storage.solve(stored - (self.C @ u)[self.free])
            return u

        def slope(t, stored, first, last):
            t = np.clip(t, first + 1e-14, last - 1e-14)  # this side of a jump
            return (load(t) - self.A @ state(t, stored))[self.free]

        stored, states = (self.C @ u0)[self.free], [u0]
        for span in itertools.pairwise(times):
            stored = solve_ivp(slope, span, stored, "DOP853", args=span, rtol=1e-12, atol=1e-14).y[:, -1]
            states.append(state(span[1] - 1e-14, stored))
        return np.array(states)

    def observe(self, u0, f, T, steps, beta=None, weight=None, theta=1.0):
        return shares(T, steps, weight, theta) @ self.states(u0, f, T, steps, beta, theta)

    def source_iteration(self, u0, psi, T, steps, count, beta=None, weight=None, start=None):
        omega = shares(T, steps, weight, 1.0)[1:]
        mean = omega @ (beta or constant(1.0))(np.arange(1, steps + 1) * T / steps)
        iterates = [self.apply(psi) if start is None else start]
        for _ in range(count):
            change = omega @ np.diff(self.states(u0, iterates[-1], T, steps, beta), axis=0) * steps / T
            iterates.append((self.on_free(self.C @ change) + self.apply(psi)) / mean)
        return np.array(iterates)

    def derivative_iteration(self, u0, psi, T, steps, count):
        a_initial = self.apply(self.states(u0, 0 * u0, T, 1)[0])
        chi = a_initial - self.apply(psi)
        factors, v, iterates = self._factored(self.C + T / steps * self.A), -chi, []
        for _ in range(count + 1):
            iterates.append(a_initial + v)
            held = self.M @ v  # the capacity times u_t, assembled
            for _ in range(steps):
                v[self.free] = factors.solve(held[self.free])
                held = self.C @ v
            v = self.on_free(held) - chi
        return np.array(iterates)


class Assembly:
    """Several bodies, each a `Stepper` on its own mesh, with contacts between them and lumps on them. All is dense.

    A state is the bodies' nodal values one after another, and then the lumps'. Fixed values must be 0.
    """

    def __init__(self, *bodies):
        self.bodies, self.starts = bodies, np.cumsum([0, *(len(body.points) for body in bodies)])
        self.A, self.C = (block_diag(*(getattr(body, name).toarray() for body in bodies)) for name in "AC")
        self.b = np.concatenate([body.b for body in bodies])
        fixed = np.concatenate([~np.isin(np.arange(len(body.points)), body.free) for body in bodies])
        self.constraints = np.eye(len(self.b))[fixed]

    def _side(self, number, side):
        """The rows that pick a side's nodes from a state, their coordinates, and their mass matrix."""
        body = self.bodies[number]
        nodes = body.basis.get_dofs(side).flatten()
        mass = body._matrix(constant(1.0), body.basis.boundary(side, body._order)).toarray()
        return np.eye(len(self.b))[self.starts[number] + nodes], body.points[nodes], mass[np.ix_(nodes, nodes)]

    def _join(self, jump, mass, resistance):
        if resistance:
            self.A = self.A + jump.T @ mass @ jump / resistance
        else:
            self.constraints = np.vstack([self.constraints, jump])

    def contact(self, first, second, resistance):
        """Each is the number of a body and the name of its side."""
        (here, points, mass), (there, others, _) = self._side(*first), self._side(*second)
        opposite = np.linalg.norm(points[:, None] - others, axis=2).argmin(axis=1)
        self._join(here - there[opposite], mass, resistance)

    def lump(self, where, capacity, resistance=0.0, loss=0.0):
        self.A, self.C, self.b = block_diag(self.A, loss), block_diag(self.C, capacity), np.append(self.b, 0.0)
        self.constraints = np.pad(self.constraints, ((0, 0), (0, 1)))
        rows, _, mass = self._side(*where)
        rows[:, -1] = -1
        self._join(rows, mass / mass.sum(), resistance)

    def final(self, u0, load, T, steps=None, rate=0.0):
        """u(T) under the further load `load` + t `rate`: by implicit steps, or else by the matrix exponential."""
        free = null_space(self.constraints) if len(self.constraints) else np.eye(len(u0))
        A, C = free.T @ self.A @ free, free.T @ self.C @ free
        u, load, rate = np.linalg.solve(C, free.T @ self.C @ u0), free.T @ (self.b + load), free.T @ (rate + 0 * u0)
        if steps is None:
            slopes = np.linalg.solve(C, np.column_stack([-A, rate, load]))
            clock = np.eye(2, len(u) + 2, len(u) + 1)  # two more unknowns: t' = 1 and 1' = 0
            return free @ (expm(T * np.vstack([slopes, clock])) @ np.append(u, [0, 1]))[:-2]
        for t in T * np.arange(1, steps + 1) / steps:
            u = np.linalg.solve(C + T / steps * A, C @ u + T / steps * (load + t * rate))
        return free @ u


def shares(T, steps, weight, theta):
    if weight is None:
        return np.eye(steps + 1)[-1]
    omega = weight(np.arange(steps + 1) * T / steps)
    omega[0] *= 1 - theta
    omega[-1] *= theta
    return omega / omega.sum()
