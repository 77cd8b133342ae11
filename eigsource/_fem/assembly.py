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
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator, cg, spsolve

from eigsource import _limits
from eigsource._errors import InputError, MemoryShortage
from eigsource._fem.coefficients import Scales, coefficients_of
from eigsource._fem.input_vectors import held, supplied
from eigsource._fem.lumps import exchange, lump_volumes, on_lumps, rig_values, tie_labels, wall_nodes, with_lumps
from eigsource._fem.materials import by_region, material
from eigsource._fem.space import Layout, Space, space_for
from eigsource._fem.steady import steady_state
from eigsource._fem.unknowns import Unknowns
from eigsource._machine import available_memory
from eigsource._problem.inputs import InputTerm, frozen_value, input_terms
from eigsource._problem.matrices import Matrices
from eigsource._problem.problem import STEADY, Problem, seeks_initial, starts_steady
from eigsource._values.values import COORDINATES, Value, check_magnitude, in_space, names_in

# For a term that has an owner.
_FIELD_OF = {"ambient": "load", "flux": "load", "load": "load", "loss": "load", "value": "held"}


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
    unknowns: Unknowns
    scale: float | None
    layout: Layout | None
    speed: float = 1.0
    shift: float = 0.0
    capacity: float = 1.0
    c: float = 0.0
    absorption: sp.csr_array | None = None

    @property
    def free(self) -> np.ndarray:
        return self.unknowns.free

    @property
    def scales(self) -> Scales:
        return Scales(self.speed, self.shift, self.capacity, self.c)


class Fields(NamedTuple):
    """Nodal vectors. `load` is what the boundaries and the loads supply. `held` has the fixed values, and is 0 on
    free nodes. Inputs that change in time have their `frozen_value`.
    """

    initial: np.ndarray
    ambient: np.ndarray
    source: np.ndarray | None
    load: np.ndarray
    held: np.ndarray


def operator_parameters(problem: Problem) -> frozenset[str]:
    """The parameters that `assemble_operator` reads."""
    films = [side.mu for side in problem.boundaries.values()]
    used = names_in(problem.capacity, problem.k, problem.c, *films, *rig_values(problem))
    return used.intersection(problem.parameters)


def field_parameters(problem: Problem) -> frozenset[str]:
    """The parameters that `assemble_fields` reads, and those of the unknown."""
    sought = [shape.what for shape in (problem.support, *(problem.parts or {}).values()) if shape]
    of_fields = (parameters_of_field(problem, name) for name in Fields._fields)
    return names_in(problem.initial, *sought).intersection(problem.parameters).union(*of_fields)


def parameters_of_field(problem: Problem, name: str) -> frozenset[str]:
    """The parameters that `assemble_field` reads."""
    sides, lumps = problem.boundaries.values(), problem.lumps.values()
    of_lumps = [lump.initial for lump in lumps]
    if name == "initial" and starts_steady(problem) and problem.T != STEADY:
        inputs = (parameters_of_field(problem, other) for other in ("ambient", "load", "held"))
        return operator_parameters(problem).union(*inputs, names_in(*of_lumps).intersection(problem.parameters))
    weights = problem.capacity if isinstance(problem.initial, dict) else None
    stated: dict[str, list[Any]] = {
        "initial": [problem.ambient] if problem.T == STEADY else [problem.initial, weights, *of_lumps],
        "ambient": [problem.ambient],
        "source": [problem.source],
        "load": [
            problem.loads,
            *((side.mu, side.ambient, side.flux) for side in sides),
            *((lump.loss, lump.ambient) for lump in lumps),
        ],
        "held": [*(side.value for side in sides), *(contact.resistance for contact in problem.contacts.values())],
    }
    return names_in(*stated[name]).intersection(problem.parameters)


def node_count(problem: Problem) -> int:
    if isinstance(problem.domain, Matrices):
        return problem.domain.mass.shape[0]
    return len(space_for(problem.domain, problem.degree).layout.nodes)


def sparse_bytes(problem: Problem) -> float:
    """Roughly the memory of one operator with its factorisations and a basis.

    The fill of the factors grows with the cube root of the unknowns in 3D. This lies between the peaks of a sweep
    and of a single solve in docs/performance.md. The factorisations and the basis check for themselves as they grow.
    """
    if isinstance(problem.domain, Matrices):
        return 1e4 * problem.domain.mass.shape[0]
    count = problem.domain.unknowns(problem.degree)
    if problem.domain.dimension == 3 and count > _limits.FACTORISED_UNKNOWNS:
        return count * 8e3  # multigrid has no fill
    return count * {1: 3e3, 2: 6e3, 3: 6e3 + 250 * count ** (1 / 3)}[problem.domain.dimension]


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
        stiffness, mass = problem.domain.stiffness, problem.domain.mass
        return Operator(
            stiffness, mass, mass, Unknowns.every(mass.shape[0]), None, None, *coefficients_of(problem).scales
        )
    space = space_of(problem)
    coefficients = coefficients_of(problem)
    _check_overlaps(problem, space)
    uniform = coefficients.capacity.min() == 1
    storage = space.mass if uniform else space.interior.reaction(coefficients.capacity, "storage")
    sinks = assemble_sinks(space, coefficients.sinks)
    stiffness, absorption = sum(sinks.values(), space.interior.diffusion(coefficients.k)), sinks.get(None)
    mass, rig = space.mass, coefficients.rig
    if problem.lumps or problem.contacts:
        stiffness = stiffness + exchange(space, rig)
    if problem.lumps:
        storage, mass = storage + on_lumps(space, rig.capacities), mass + on_lumps(space, lump_volumes(space, rig))
    unknowns, scale = _unknowns(problem, space, tie_labels(space, rig)), lowest_wave(space.layout, coefficients.k)
    return Operator(stiffness, storage, mass, unknowns, scale, space.layout, *coefficients.scales, absorption)


def _unknowns(problem: Problem, space: Space, labels: np.ndarray | None) -> Unknowns:
    is_free = np.ones(len(space.layout.nodes), bool)
    for name, side in problem.boundaries.items():
        if side.value is not None:
            is_free[wall_nodes(problem, space, name, labels)] = False
    if not is_free.any():
        raise InputError("every node has a fixed value, so nothing is left to solve for. Use more cells.")
    return Unknowns.of(is_free, labels)


def assemble_sinks(space: Space, sinks: Mapping[str | None, np.ndarray]) -> dict[str | None, sp.csr_array]:
    """What each of the `Coefficients.sinks` adds to K."""
    return {
        boundary: (space.interior if boundary is None else space.surface(space.facets(boundary))).reaction(sink)
        for boundary, sink in sinks.items()
    }


@functools.lru_cache(maxsize=2)
def laplacian(layout: Layout) -> Operator:
    """−Δ with insulated sides. Its modes depend on the shape alone, and measure a field's roughness."""
    space, one = space_for(layout.mesh, layout.degree), np.ones((1, 1))
    everywhere = Unknowns.every(len(space.layout.nodes))
    return Operator(space.interior.diffusion(one), space.mass, space.mass, everywhere, lowest_wave(layout, one), layout)


def assemble_fields(problem: Problem) -> Fields:
    initial, ambient, load, held = (assemble_field(problem, name) for name in ("initial", "ambient", "load", "held"))
    return Fields(initial, ambient, None if problem.source is None else assemble_field(problem, "source"), load, held)


def assemble_field(problem: Problem, name: str) -> np.ndarray:
    """One of the `Fields`, checked."""
    if name == "initial" and problem.T == STEADY:
        name = "ambient"  # a steady state forgets where it began, and from there the least is left to approximate
    if name == "initial":
        values = with_lumps(problem, _initial(problem), settled=starts_steady(problem))
    elif name == "source":
        values = nodal(problem, problem.source, "equation.source")
    else:
        values = _frozen_inputs(problem, name)
    check_magnitude(values, {"load": "the load", "held": "a fixed value"}.get(name, f"equation.{name}"))
    return values


def field_of(term: InputTerm) -> str:
    """Which of the `Fields` a term of the known inputs adds to."""
    return "ambient" if term.owner is None else _FIELD_OF[term.key]


def assemble_term(problem: Problem, term: InputTerm) -> np.ndarray:
    """What the term adds to that field, with its course at 1."""
    if term.owner is None:
        return nodal(problem, term.shape, term.place)
    return held(problem, term) if term.key == "value" else supplied(problem, term)


def _frozen_inputs(problem: Problem, name: str) -> np.ndarray:
    values = np.zeros(node_count(problem))
    if name == "load" and problem.load is not None:
        values += nodal(problem, problem.load, "load")
    for term in input_terms(problem):
        if field_of(term) == name:
            values += frozen_value(problem, term) * assemble_term(problem, term)
    return values


def _initial(problem: Problem) -> np.ndarray:
    if starts_steady(problem):
        return _steady_start(problem)
    if seeks_initial(problem):
        return np.zeros(node_count(problem))
    if isinstance(problem.initial, dict):
        return _start_by_region(problem)
    return nodal(problem, problem.initial, "equation.initial")


def _start_by_region(problem: Problem) -> np.ndarray:
    """Elements cannot follow a jump between regions. The projection weighted by the capacity keeps the heat."""
    space = space_for(problem.domain, problem.degree)
    values, capacity = by_region(problem, space, "initial"), material(problem, space, "capacity")
    level = values.min()
    heat = space.interior.supply(capacity * (values - level))
    return level + solve_mass(space.interior.reaction(capacity, "initial"), heat)


def _steady_start(problem: Problem) -> np.ndarray:
    operator = assemble_operator(problem)
    ambient, load, fixed = (assemble_field(problem, name) for name in ("ambient", "load", "held"))
    pull = operator.shift / operator.speed * operator.storage  # what c adds, besides the absorption that K holds
    load = load / (operator.speed * operator.capacity) + pull @ ambient
    if operator.absorption is not None:
        load += operator.absorption @ ambient
    return steady_state(sp.csr_array(operator.stiffness + pull), load, fixed, operator.unknowns, operator.layout)


def nodal(problem: Problem, value: Value, place: str) -> np.ndarray:
    """A field's nodal values, by the problem's projection. It is 0 in lumps."""
    if isinstance(problem.domain, Matrices):
        return in_space(value, np.empty((problem.domain.mass.shape[0], 0)), problem.parameters, place)
    space = space_for(problem.domain, problem.degree)
    if problem.projection == "nodal" or names_in(value).isdisjoint(COORDINATES):
        return space.layout.padded(in_space(value, space.layout.body.nodes, problem.parameters, place))
    values = in_space(value, space.interior.points, problem.parameters, place)
    return solve_mass(space.mass, space.interior.supply(values))


def solve_mass(mass: sp.csr_array, right: np.ndarray) -> np.ndarray:
    """M⁻¹ right. Scaled by its diagonal, a mass matrix is well conditioned on any mesh.

    Where it has an empty row, as for a lump, the solution is 0.
    """
    size = np.abs(right).max()
    if size == 0:
        return np.zeros_like(right)
    diagonal = mass.diagonal()
    if not diagonal.all():
        return solve_mass(sp.csr_array(mass + sp.diags_array(1.0 * (diagonal == 0))), right * (diagonal != 0))
    root = np.sqrt(diagonal)
    scaled = LinearOperator(mass.shape, lambda x: mass @ (x / root) / root, dtype=float)
    solution, failed = cg(scaled, right / size / root, rtol=1e-16, maxiter=300)
    return spsolve(mass.tocsc(), right) if failed else solution / root * size


def lowest_wave(layout: Layout, k: np.ndarray) -> float:
    """The eigenvalue of half a cosine along the slowest axis, in the poorest conductor and at capacity 1."""
    along = k.min() if k.ndim == 2 else 1 / np.diagonal(np.linalg.inv(k), axis1=2, axis2=3).max(axis=(0, 1))
    return float((along * (np.pi / layout.extent) ** 2).min())


def _check_overlaps(problem: Problem, space: Space) -> None:
    facets = {name: space.facets(name) for name in problem.boundaries}
    for first, second in itertools.combinations(facets, 2):
        if np.isin(facets[first], facets[second]).any():
            raise InputError(
                f"boundary.{first} and boundary.{second} overlap, and a facet takes one condition. To heat a part of a "
                "side that has a condition, state a load on that part. Else name the rest of the side under "
                "[mesh.boundaries]."
            )
