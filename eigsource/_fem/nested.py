"""A problem on a refinement of its mesh, and the fields of the one on the other."""

import numpy as np
import scipy.sparse as sp

from eigsource._errors import InputError
from eigsource._fem.field import Field
from eigsource._fem.space import Layout, space_for
from eigsource._mesh.mesh import CHILDREN, EDGES, Mesh, refined
from eigsource._problem.problem import Problem
from eigsource._values.values import in_space


def on_mesh(problem: Problem, mesh: Mesh, degree: int) -> Problem:
    """The same problem with other elements. What was given node by node is interpolated."""
    if mesh is problem.domain and degree == problem.degree:
        return problem
    shapes = {**(problem.parts or {}), **{name: load.shape for name, load in problem.loads.items()}}
    for name, shape in shapes.items():
        if isinstance(shape.what, np.ndarray):
            raise InputError(f"the shape of {name!r} is given node by node, so the mesh cannot change. Use a formula.")
    nodal = {name: getattr(problem, name) for name in ("initial", "ambient", "source") if name not in problem._fields}
    fields = {
        name: _as_field(problem, values, name) for name, values in nodal.items() if isinstance(values, np.ndarray)
    }
    return problem.replace(domain=mesh, degree=degree, **fields)


def _as_field(problem: Problem, values: np.ndarray, name: str) -> Field:
    layout = space_for(problem.domain, problem.degree).layout.body
    return Field(in_space(values, layout.nodes, {}, f"equation.{name}"), name, layout)


def data_problem(problem: Problem) -> Problem:
    """The problem on the mesh that makes its data."""
    if problem.synthetic_refine is None:
        return problem
    return on_mesh(problem, refined(problem.domain, problem.synthetic_refine, 2), 2).replace(synthetic_refine=None)


def prolongation(coarse: Layout, fine: Layout) -> sp.csr_array:
    """From the nodal values on a mesh to those of quadratic elements on it, or on a refinement of it."""
    from eigsource._fem.locate import interpolation

    d = coarse.mesh.dimension
    reference = np.vstack([np.eye(d + 1), np.eye(d + 1)[EDGES[d]].mean(axis=1)])
    nodes = reference[None]  # barycentric in a coarse cell, for each of the fine cells in it
    while len(nodes) * len(coarse.cells) < len(fine.cells):
        nodes = reference @ nodes[:, CHILDREN[d]].reshape(-1, d + 1, d + 1)
    weights = nodes.reshape(-1, d + 1)
    first = np.empty(len(fine.body.nodes), int)
    first[fine.cells.ravel()] = np.arange(fine.cells.size)
    parent, node = np.divmod(first, len(weights))
    return carrying_lumps(interpolation(coarse, parent, weights[node]), coarse)


def carrying_lumps(matrix: sp.csr_array, coarse: Layout) -> sp.csr_array:
    """An interpolation to the nodes of a finer body, with a row for each lump after them."""
    if not coarse.lumps:
        return matrix
    return sp.vstack([matrix, sp.eye_array(len(coarse.nodes), format="csr")[coarse.lump_nodes]], format="csr")
