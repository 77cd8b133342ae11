"""From a problem to matrices and nodal vectors. With u fixed on some nodes, the equation becomes

    C u' + speed (K u − load) + shift C (u − ambient) = beta M f / capacity.

M is the mass matrix, and C is that weighted by the capacity's profile. Uniform factors of k and of the capacity
stay out of K and C, and so does the part of c that is proportional to the capacity. They make the numbers
`speed`, `shift` and `capacity`, so changing them needs no new decomposition.
"""

import functools
import itertools
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator, cg, spsolve

from eigsource._errors import InputError, MemoryShortage
from eigsource._fem.materials import ROUNDING, factored, material
from eigsource._fem.space import Layout, Space, space_for
from eigsource._machine import available_memory
from eigsource._problem.matrices import Matrices
from eigsource._problem.problem import STEADY, Problem
from eigsource._problem.values import COORDINATES, Value, check_magnitude, in_space, names_in, require


@dataclass(frozen=True, eq=False)
class Operator:
    """K, C and M on all nodes. An eigenvalue λ of (K, C) is the problem's `speed` λ + `shift`.

    `storage` is C, and is `mass` itself where the capacity is uniform. `absorption` is what K holds of c, if
    anything. `scale` estimates the lowest λ that is not 0, or is None. `capacity` is the capacity's largest
    value, and `c` is the least of c.
    """

    stiffness: sp.csr_array
    storage: sp.csr_array
    mass: sp.csr_array
    free: np.ndarray
    scale: float | None
    layout: Layout | None
    speed: float = 1.0
    shift: float = 0.0
    capacity: float = 1.0
    c: float = 0.0
    absorption: sp.csr_array | None = None


@dataclass(frozen=True, eq=False)
class Fields:
    """Nodal vectors. `held` has the fixed values, and is 0 on free nodes."""

    initial: np.ndarray
    ambient: np.ndarray
    source: np.ndarray | None
    load: np.ndarray
    held: np.ndarray


def operator_parameters(problem: Problem) -> frozenset[str]:
    """The parameters that `assemble_operator` reads."""
    used = names_in(problem.capacity, problem.k, problem.c, *(side.mu for side in problem.boundaries.values()))
    return used.intersection(problem.parameters)


def field_parameters(problem: Problem) -> frozenset[str]:
    """The parameters that `assemble_fields` reads, and those of the unknown."""
    sought = [shape.what for shape in (problem.support, *(problem.parts or {}).values()) if shape]
    sides = [value for side in problem.boundaries.values() for value in vars(side).values()]
    return names_in(problem.initial, problem.ambient, problem.source, *sides, *sought).intersection(problem.parameters)


def sparse_bytes(problem: Problem) -> float:
    """Roughly the memory of one operator with its factorisations, as measured on regular meshes."""
    if isinstance(problem.domain, Matrices):
        return 1e4 * problem.domain.mass.shape[0]
    count = problem.domain.unknowns(problem.degree)
    return count * {1: 3e3, 2: 1e4, 3: 1.5e3 * count ** (1 / 3)}[problem.domain.dimension]


def space_of(problem: Problem) -> Space:
    """The elements on the problem's mesh, unless its operator would not fit in memory."""
    needed = sparse_bytes(problem)
    if needed > 1e9 and needed > (available := available_memory(with_own=True)):
        raise MemoryShortage(
            f"this mesh needs about {needed / 1e9:,.0f} GB of memory, and {available / 1e9:,.1f} GB are free. "
            "Use fewer cells, or degree = 1."
        )
    return space_for(problem.domain, problem.degree)


def assemble_operator(problem: Problem) -> Operator:
    if isinstance(problem.domain, Matrices):
        return _bare_operator(problem, problem.domain)
    space = space_of(problem)
    k, capacity = factored(problem, space, "k"), factored(problem, space, "capacity")
    c = material(problem, space, "c")
    uniform = capacity.profile.min() == 1
    storage = space.mass if uniform else space.interior.reaction(capacity.profile, "storage")
    stiffness, absorption = space.interior.diffusion(k.profile), None
    proportional = float((c / capacity.profile).min())
    rest = c - proportional * capacity.profile
    if (rest > ROUNDING * c).any():
        absorption = space.interior.reaction(np.maximum(rest, 0.0)) / k.factor
        stiffness = stiffness + absorption
    free = np.ones(len(space.layout.nodes), bool)
    for name, facets in _sides(problem, space).items():
        side, place = problem.boundaries[name], f"boundary.{name}.mu"
        if side.value is not None:
            free[space.nodes_on(facets)] = False
        elif side.mu is not None:
            surface = space.surface(facets)
            mu = in_space(side.mu, surface.points, problem.parameters, place)
            require(mu >= 0, mu, surface.points, place, "0 or more")
            if mu.any():
                stiffness = stiffness + surface.reaction(mu) / k.factor
    if not free.any():
        raise InputError("every node has a fixed value, so nothing is left to solve for. Use more cells.")
    return Operator(
        stiffness,
        storage,
        space.mass,
        np.flatnonzero(free),
        _lowest_wave(space.layout, k.profile),
        space.layout,
        speed=k.factor / capacity.factor,
        shift=proportional / capacity.factor,
        capacity=capacity.factor,
        c=float(c.min()),
        absorption=absorption,
    )


def _bare_operator(problem: Problem, pair: Matrices) -> Operator:
    nowhere = np.empty((1, 0))
    capacity = in_space(problem.capacity, nowhere, problem.parameters, "equation.capacity")
    c = in_space(problem.c, nowhere, problem.parameters, "equation.c")
    require(capacity > 0, capacity, nowhere, "equation.capacity", "positive")
    require(c >= 0, c, nowhere, "equation.c", "0 or more")
    check_magnitude(capacity, "equation.capacity")
    return Operator(
        pair.stiffness,
        pair.mass,
        pair.mass,
        np.arange(pair.mass.shape[0]),
        None,
        None,
        speed=1 / capacity.item(),
        shift=c.item() / capacity.item(),
        capacity=capacity.item(),
        c=c.item(),
    )


@functools.lru_cache(maxsize=2)
def laplacian(layout: Layout) -> Operator:
    """−Δ with insulated sides. Its modes depend on the shape alone, and measure a field's roughness."""
    space, one = space_for(layout.mesh, layout.degree), np.ones((1, 1))
    everywhere = np.arange(len(layout.nodes))
    return Operator(
        space.interior.diffusion(one), space.mass, space.mass, everywhere, _lowest_wave(layout, one), layout
    )


def assemble_fields(problem: Problem, operator: Operator) -> Fields:
    ambient = nodal(problem, problem.ambient, "equation.ambient")
    # A steady state forgets where it began. From the ambient, what is left to approximate is smallest.
    initial = ambient if problem.T == STEADY else nodal(problem, problem.initial, "equation.initial")
    source = None if problem.source is None else nodal(problem, problem.source, "equation.source")
    load, held = np.zeros_like(initial), np.zeros_like(initial)
    if isinstance(problem.domain, Matrices):
        load = load if problem.load is None else nodal(problem, problem.load, "load")
        return Fields(initial, ambient, source, load, held)
    space = space_for(problem.domain, problem.degree)
    for name, facets in _sides(problem, space).items():
        side, place = problem.boundaries[name], f"boundary.{name}"
        if side.value is not None:
            nodes = space.nodes_on(facets)
            held[nodes] = in_space(side.value, space.layout.nodes[nodes], problem.parameters, place + ".value")
        elif side.flux is not None or side.ambient is not None:
            surface = space.surface(facets)
            mu, outside, flux = (
                in_space(getattr(side, key) or 0.0, surface.points, problem.parameters, f"{place}.{key}")
                for key in ("mu", "ambient", "flux")
            )
            load += surface.supply(flux + mu * outside)
    load /= operator.speed * operator.capacity
    if operator.absorption is not None:
        load += operator.absorption @ ambient
    return Fields(initial, ambient, source, load, held)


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


def _lowest_wave(layout: Layout, k: np.ndarray) -> float:
    """The eigenvalue of half a cosine along the slowest axis, in the poorest conductor and at capacity 1."""
    along = k.min() if k.ndim == 2 else 1 / np.diagonal(np.linalg.inv(k), axis1=2, axis2=3).max(axis=(0, 1))
    return float((along * (np.pi / np.ptp(layout.nodes, axis=0)) ** 2).min())


def _sides(problem: Problem, space: Space) -> Mapping[str, np.ndarray]:
    """The facets of each boundary that has a condition."""
    facets = {name: space.facets(name) for name in problem.boundaries}
    for first, second in itertools.combinations(facets, 2):
        if np.isin(facets[first], facets[second]).any():
            raise InputError(f"boundary.{first} and boundary.{second} overlap. Give each side one condition.")
    return facets
