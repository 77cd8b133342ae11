"""The base case by time stepping in NGSolve, with its sparse Cholesky solver on the same mesh."""

import netgen.meshing
import ngsolve as ng
import numpy as np
import skfem


def base_case(cells: int = 50, iterations: int = 10) -> np.ndarray:
    """eps_inf and eps_2 of the source iteration: (iterations + 1, 2)."""
    T, c, gamma, tau, data_step = 0.1, 10.0, 10.0, 1e-3, 1e-4
    square = skfem.MeshTri.init_tensor(*[np.linspace(0, 1, cells + 1)] * 2)
    raw = netgen.meshing.Mesh(dim=2)
    raw.AddPoints(np.pad(square.p.T, ((0, 0), (0, 1))))
    raw.AddElements(dim=2, index=raw.AddRegion("square", dim=2), data=square.t.T.astype(np.int32).copy(), base=0)
    mesh = ng.Mesh(raw)
    space = ng.H1(mesh, order=2)
    u, v = space.TnT()

    def matrix(of_mass: float, of_a: float) -> ng.BaseMatrix:
        form = ((of_mass + of_a * c) * u * v + of_a * ng.grad(u) * ng.grad(v)) * ng.dx
        return ng.BilinearForm(form).Assemble().mat

    # NGSolve's basis is hierarchical: a midpoint's value is the mean of the ends plus a multiple of its bubble.
    ends, vertices = np.array([[end.nr for end in edge.vertices] for edge in mesh.edges]), mesh.nv
    x, y = np.hstack([square.p, square.p[:, ends].mean(axis=2)])
    f = ng.GridFunction(space)
    f.vec[vertices] = 1
    bubble = f(mesh(x[vertices], y[vertices]))
    nodal = 1 / (1 + np.exp(gamma * (x - y)))
    f.vec.FV().NumPy()[:] = np.append(nodal[:vertices], (nodal[vertices:] - nodal[ends].mean(axis=1)) / bubble)

    M = matrix(1, 0)
    state, before, right, load, phi, a_psi, error = (f.vec.CreateVector() for _ in range(7))

    def march(inverse: ng.BaseMatrix, explicit: ng.BaseMatrix, source: ng.BaseVector, step: float) -> None:
        state[:], load.data = 0, step * (M * source)
        for _ in range(round(T / step)):
            before.data = state
            right.data = explicit * state + load
            state.data = inverse * right

    march(matrix(1, data_step / 2).Inverse(inverse="sparsecholesky"), matrix(1, -data_step / 2), f.vec, data_step)
    a_psi.data = M.Inverse(inverse="sparsecholesky") * (matrix(0, 1) * state)
    implicit, phi.data, errors = matrix(1, tau).Inverse(inverse="sparsecholesky"), a_psi, []
    for k in range(iterations + 1):
        if k:
            march(implicit, M, phi, tau)
            phi.data = (1 / tau) * (state - before) + a_psi
        error.data = phi - f.vec
        right.data = M * error
        e = error.FV().NumPy()
        largest = max(np.abs(e[:vertices]).max(), np.abs(e[ends].mean(axis=1) + bubble * e[vertices:]).max())
        errors.append([largest, np.sqrt(ng.InnerProduct(error, right))])
    return np.array(errors)
