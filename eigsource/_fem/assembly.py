"""From a problem to matrices and nodal vectors: M u' + (K + c M) u = beta M f + load, u fixed on some nodes.

The constant part of c stays out of K, so that changing it needs no new decomposition.
"""

import functools
import itertools
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator, cg, spsolve

from eigsource._errors import InputError, MemoryShortage
from eigsource._fem.space import Layout, Space, space_for
from eigsource._machine import available_memory
from eigsource._problem.matrices import Matrices
from eigsource._problem.problem import Problem
from eigsource._problem.values import COORDINATES, Value, check_magnitude, in_space, names_in, point_text, require


@dataclass(frozen=True, eq=False)
class Operator:
    """K and M on all nodes. `scale` estimates the lowest eigenvalue that is not 0, or is None."""

    stiffness: sp.csr_array
    mass: sp.csr_array
    free: np.ndarray
    c: float
    scale: float | None
    layout: Layout | None


@dataclass(frozen=True, eq=False)
class Fields:
    """Nodal vectors. `held` has the fixed values, and is 0 on free nodes."""

    initial: np.ndarray
    source: np.ndarray | None
    load: np.ndarray
    held: np.ndarray


def operator_parameters(problem: Problem) -> frozenset[str]:
    """The parameters that `assemble_operator` reads."""
    used = names_in(problem.k, problem.c, *(side.mu for side in problem.boundaries.values()))
    return used.intersection(problem.parameters)


def field_parameters(problem: Problem) -> frozenset[str]:
    """The parameters that `assemble_fields` reads."""
    sides = [value for side in problem.boundaries.values() for value in vars(side).values()]
    return names_in(problem.initial, problem.source, *sides).intersection(problem.parameters)


def sparse_bytes(problem: Problem) -> float:
    """Roughly the memory of one operator with its factorisations, as measured on regular meshes."""
    if isinstance(problem.domain, Matrices):
        return 1e4 * problem.domain.mass.shape[0]
    count = problem.domain.unknowns(problem.degree)
    return count * {1: 3e3, 2: 1e4, 3: 1.5e3 * count ** (1 / 3)}[problem.domain.dimension]


def assemble_operator(problem: Problem) -> Operator:
    if isinstance(problem.domain, Matrices):
        pair = problem.domain
        return Operator(pair.stiffness, pair.mass, np.arange(pair.mass.shape[0]), problem.c, None, None)
    needed = sparse_bytes(problem)
    if needed > 1e9 and needed > (available := available_memory(with_own=True)):
        raise MemoryShortage(
            f"this mesh needs about {needed / 1e9:,.0f} GB of memory, and {available / 1e9:,.1f} GB are free. "
            "Use fewer cells, or degree = 1."
        )
    space = space_for(problem.domain, problem.degree)
    k, c = _material(problem, space, "k"), _material(problem, space, "c")
    require(k > 0, k, space.interior.points, "equation.k", "positive")
    require(c >= 0, c, space.interior.points, "equation.c", "0 or more")
    check_magnitude(k, "equation.k")
    check_magnitude(c + 1, "equation.c")
    stiffness = space.interior.diffusion(k)
    if c.max() > c.min():
        stiffness += space.interior.reaction(c - c.min())
    free = np.ones(len(space.layout.nodes), bool)
    for name, facets in _sides(problem, space).items():
        side, place = problem.boundaries[name], f"boundary.{name}.mu"
        if side.value is not None:
            free[space.nodes_on(facets)] = False
        elif side.mu is not None:
            surface = space.surface(facets)
            mu = in_space(side.mu, surface.points, problem.parameters, place)
            require(mu >= 0, mu, surface.points, place, "0 or more")
            stiffness += surface.reaction(mu)
    if not free.any():
        raise InputError("every node has a fixed value, so nothing is left to solve for. Use more cells.")
    scale = k.min() * _lowest_wave(space.layout)
    return Operator(stiffness, space.mass, np.flatnonzero(free), float(c.min()), scale, space.layout)


@functools.lru_cache(maxsize=2)
def laplacian(layout: Layout) -> Operator:
    """−Δ with insulated sides. Its modes depend on the shape alone, and measure a field's roughness."""
    space = space_for(layout.mesh, layout.degree)
    everywhere = np.arange(len(layout.nodes))
    return Operator(space.interior.diffusion(1.0), space.mass, everywhere, 0.0, _lowest_wave(layout), layout)


def assemble_fields(problem: Problem) -> Fields:
    initial = nodal(problem, problem.initial, "equation.initial")
    source = None if problem.source is None else nodal(problem, problem.source, "equation.source")
    load, held = np.zeros_like(initial), np.zeros_like(initial)
    if isinstance(problem.domain, Matrices):
        return Fields(initial, source, load if problem.load is None else nodal(problem, problem.load, "load"), held)
    space = space_for(problem.domain, problem.degree)
    for name, facets in _sides(problem, space).items():
        side, place = problem.boundaries[name], f"boundary.{name}"
        if side.value is not None:
            nodes = space.nodes_on(facets)
            held[nodes] = in_space(side.value, space.layout.nodes[nodes], problem.parameters, place + ".value")
        elif side.flux is not None or side.ambient is not None:
            surface = space.surface(facets)
            mu, ambient, flux = (
                in_space(getattr(side, key) or 0.0, surface.points, problem.parameters, f"{place}.{key}")
                for key in ("mu", "ambient", "flux")
            )
            load += surface.supply(flux + mu * ambient)
    return Fields(initial, source, load, held)


def nodal(problem: Problem, value: Value, place: str) -> np.ndarray:
    """A field's nodal values, by the problem's projection."""
    if isinstance(problem.domain, Matrices):
        return in_space(value, np.empty((problem.domain.mass.shape[0], 0)), problem.parameters, place)
    space = space_for(problem.domain, problem.degree)
    if problem.projection == "nodal" or names_in(value).isdisjoint(COORDINATES):
        return in_space(value, space.layout.nodes, problem.parameters, place)
    values = in_space(value, space.interior.points, problem.parameters, place)
    return solve_mass(space.mass, space.interior.supply(values))


def solve_mass(mass: sp.csr_array, right: np.ndarray) -> np.ndarray:
    """M⁻¹ right. Scaled by its diagonal, a mass matrix is well conditioned on any mesh."""
    size = np.abs(right).max()
    if size == 0:
        return np.zeros_like(right)
    root = np.sqrt(mass.diagonal())
    scaled = LinearOperator(mass.shape, lambda x: mass @ (x / root) / root, dtype=float)
    solution, failed = cg(scaled, right / size / root, rtol=1e-16, maxiter=300)
    return spsolve(mass.tocsc(), right) if failed else solution / root * size


def _lowest_wave(layout: Layout) -> float:
    return float((np.pi / np.ptp(layout.nodes, axis=0).max()) ** 2)


def _material(problem: Problem, space: Space, name: str) -> np.ndarray:
    """k or c at the quadrature points."""
    value, points, place = getattr(problem, name), space.interior.points, f"equation.{name}"
    if not isinstance(value, dict):
        return in_space(value, points, problem.parameters, place)
    regions = space.layout.mesh.regions
    result = np.full(points.shape[:2], np.nan)
    for region, part in value.items():
        cells = regions[region]
        values = in_space(part, points[cells], problem.parameters, f"{place}.{region}")
        clash = cells[(~np.isnan(result[cells]) & (result[cells] != values)).any(axis=1)]
        if len(clash):
            other = next(other for other in value if other != region and clash[0] in regions[other])
            raise InputError(f"{place}: the regions {other!r} and {region!r} overlap, but differ. Keep one.")
        result[cells] = values
    bare = np.flatnonzero(np.isnan(result[:, 0]))
    if len(bare):
        names = ", ".join(repr(region) for region, cells in regions.items() if np.isin(cells, bare).all())
        where = point_text(points[bare[0]].mean(axis=0))
        if names:
            raise InputError(f"{place} has no value for the region {names} (around {where}). Add one.")
        raise InputError(
            f"{place} has no value on {len(bare):,} cells (around {where}). Name a region that holds them, "
            f"or give {name} as one formula."
        )
    return result


def _sides(problem: Problem, space: Space) -> Mapping[str, np.ndarray]:
    """The facets of each boundary that has a condition."""
    facets = {name: space.facets(name) for name in problem.boundaries}
    for first, second in itertools.combinations(facets, 2):
        if np.isin(facets[first], facets[second]).any():
            raise InputError(f"boundary.{first} and boundary.{second} overlap. Give each side one condition.")
    return facets
