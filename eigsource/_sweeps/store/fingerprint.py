"""Hashes that say whether a store belongs to this problem and this grid.

They are part of the store's format. They cover what the user stated and nothing computed from it, so that
they are the same on every machine; only a callable has to stand for itself by its values.

A fingerprint looks at a callable in a few places only, and must stay as it is for older stores. So the manifest also
keeps checksums of its values at the points, times and parameters that the sweep uses. They are compared up to
rounding, which differs between machines.
"""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from eigsource._digest import digest
from eigsource._errors import InputError
from eigsource._fem.assembly import space_of
from eigsource._mesh.mesh import refined
from eigsource._problem.boundaries import Boundary
from eigsource._problem.loads_and_parts import Shape
from eigsource._problem.matrices import Matrices
from eigsource._problem.problem import Problem, synthetic_theta
from eigsource._sweeps.plan.grid import PARAMETER, Plan
from eigsource._time.timegrid import step_count
from eigsource._values.formula import Formula
from eigsource._values.samples import Samples
from eigsource._values.values import COORDINATES, Function, evaluate

# Named here so that a field added to Problem later leaves the hashes of today's stores as they are.
_FIELDS = "k c initial source beta weight boundaries parameters degree projection synthetic_scheme synthetic_tau load"
_OPTIONAL_FIELDS: dict[str, Any] = {
    "capacity": 1.0,
    "ambient": 0.0,
    "support": None,
    "parts": None,
    "signals": {},
    "loads": {},
    "axisymmetric": None,
    "_priors": {},
    "theta": 1.0,
    "order": 1.0,
    "synthetic_refine": None,
    "synthetic_transfer": "nodal",
    "lumps": {},
    "contacts": {},
    "sensors": {},
}  # hashed only where they differ from these defaults
_MOST_SETTINGS = 2048  # combinations of axis values tried for one callable; of more, a scattered choice
_SCAN = 16_384  # times, where the sweep takes no steps
_ROUNDING = 1e-12  # a sum's terms are scaled to at most 1, so the last bits of each move it by far less
_GOLDEN = (math.sqrt(5) - 1) / 2  # its multiples never repeat a pattern, and need no random generator
_PRIME = 10_007  # squares modulo it weigh the values with no pattern that a mesh could share
_SPATIAL = ("capacity", "k", "c", "ambient", "initial", "source")


def problem_fingerprint(plan: Plan) -> str:
    """T and tau are left out, since they are axes."""
    domain = plan.problem.domain
    if isinstance(domain, Matrices):
        return _fingerprint(plan, [[m.data, m.indices, m.indptr] for m in (domain.stiffness, domain.mass)])
    return _fingerprint(plan, [domain.points, domain.cells, domain.midpoints, domain.regions, domain.boundaries])


def released_fingerprint(plan: Plan) -> str | None:
    """That of the first release, which read fewer of a mesh file's names, or read them wrongly.

    None unless it gave each region and boundary that the problem uses the same cells, so that its rows are right.
    """
    problem, mesh = plan.problem, plan.problem.domain
    if isinstance(mesh, Matrices) or mesh._as_released is None or (old := mesh._as_released()) is None:
        return None
    if problem.loads or problem.axisymmetric or problem.lumps or problem.contacts:  # which that release did not have
        return None
    old = refined(old, max(0, round(math.log(len(mesh.cells) / len(old.cells), 2**mesh.dimension))))
    regions = [name for value in (problem.k, problem.c) if isinstance(value, Mapping) for name in value]
    used: list[tuple[Any, Any]] = [(mesh.regions[name], old.regions.get(name)) for name in regions]
    used += [(mesh.boundaries.get(name), old.boundaries.get(name)) for name in problem.boundaries]
    if not all(np.array_equal(now, then) for now, then in used):
        return None
    return _fingerprint(plan, [mesh.points, mesh.cells, mesh.midpoints, old.regions, old.boundaries])


def _fingerprint(plan: Plan, domain: list[Any]) -> str:
    stated = [*domain, *(getattr(plan.problem, name) for name in _FIELDS.split())]
    for name, default in _OPTIONAL_FIELDS.items():
        value = getattr(plan.problem, name)
        if not (isinstance(value, float | str | dict | None) and value == default):
            stated += [name, value]
    if plan.problem.theta < 1:
        stated.append(synthetic_theta(plan.problem))
    return digest(*_parts(stated, plan))


def grid_fingerprint(plan: Plan) -> str:
    return digest(*_parts([plan.axes, plan.iterations, plan.history, plan.max_norm, plan.basis], plan))


def _parts(value: Any, plan: Plan) -> Iterator[Any]:
    if isinstance(value, Boundary):
        value = {name: part for name, part in vars(value).items() if part is not None}
    if isinstance(value, Shape) and value.beta is None:
        value = value.kind, value.what
    if isinstance(value, Mapping):
        value = list(value.items())
    if isinstance(value, list | tuple):
        yield len(value)
        for item in value:
            yield from _parts(item, plan)
    elif isinstance(value, np.ndarray):
        yield value.tolist() if value.dtype.kind == "U" else value.astype("<f8")
    elif isinstance(value, Samples):
        yield from _parts([value.times, value.values, value.hold], plan)
    elif isinstance(value, Function):
        yield from _samples(value, plan)
    else:
        yield value.text if isinstance(value, Formula) else value


def _samples(function: Function, plan: Plan) -> Iterator[np.ndarray]:
    """A callable's values in single precision, with the swept parameters at the ends and middles of their axes."""
    if function.leading == ("t",):
        T = float(plan.axes["T"].max())
        variables: dict[str, Any] = {"t": T * np.arange(1, 4097) / 4096, "T": T}
    else:
        nodes = plan.problem.domain.geometry()
        points = np.vstack([nodes.reshape(-1, nodes.shape[2]), nodes.mean(axis=1)])
        variables = dict(zip(COORDINATES, points.T, strict=False))
    count = np.size(variables[function.leading[0]])
    swept = {name: plan.axes[PARAMETER + name] for name in function.names if PARAMETER + name in plan.axes}
    for share in (0.0, 0.5, 1.0) if swept else (0.0,):
        chosen = {name: float(axis[int(share * (len(axis) - 1))]) for name, axis in swept.items()}
        try:
            values = evaluate(function, {**plan.problem.parameters, **chosen, **variables}, count, "")
        except ValueError:  # the sweep will report it, in the rows that it concerns
            values = np.empty(0)
        yield np.nan_to_num(values).clip(-1e38, 1e38).astype("<f4")


def checksums(plan: Plan) -> list[float]:
    """One for each callable."""
    problem = plan.problem
    sums = [checksum(_in_time(f, plan)) for f in _callables([problem.beta, problem.weight])]
    sums += [checksum(_values_of(f, plan, None)) for f in _callables([getattr(problem, name) for name in _SPATIAL])]
    for name, side in problem.boundaries.items():
        sums += [checksum(_values_of(f, plan, name)) for f in _callables(vars(side))]
    betas = [part.beta for part in (problem.parts or {}).values()]
    sums += [
        checksum(_values_of(f, plan, None)) for f in _callables([problem.signals, problem.loads, betas, problem.lumps])
    ]
    return sums


def agree(stored: Any, sums: list[float]) -> bool:
    """Whether what a manifest holds is these checksums."""
    if not isinstance(stored, list) or len(stored) != len(sums) or not all(isinstance(s, float) for s in stored):
        return False
    return bool(np.allclose(stored, sums, rtol=_ROUNDING, atol=_ROUNDING))


def _callables(value: Any) -> Iterator[Function]:
    if isinstance(value, Function):
        yield value
    elif isinstance(value, Mapping | list | tuple):
        for part in value.values() if isinstance(value, Mapping) else value:
            yield from _callables(part)


def _values_of(function: Function, plan: Plan, boundary: str | None) -> Iterator[np.ndarray]:
    if function.leading == ("t",):
        return _in_time(function, plan)
    return _in_space(function, plan, _points(plan.problem, boundary))


def _points(problem: Problem, boundary: str | None) -> np.ndarray:
    """The nodes and the quadrature points, of the cells or of a boundary."""
    space = space_of(problem)
    nodes, quadrature = space.layout.nodes, space.interior
    if boundary is not None:
        facets = space.facets(boundary)
        nodes, quadrature = nodes[space.nodes_on(facets)], space.surface(facets)
    return np.vstack([nodes, quadrature.points.reshape(-1, nodes.shape[1])])


def _in_space(function: Function, plan: Plan, points: np.ndarray) -> Iterator[np.ndarray]:
    coordinates = dict(zip(COORDINATES, points.T, strict=False))
    for parameters, _ in _settings(function, plan, []):
        yield _values(function, parameters | coordinates, len(points))


def _in_time(function: Function, plan: Plan) -> Iterator[np.ndarray]:
    for parameters, (T, tau) in _settings(function, plan, ["T", "tau"]):
        for step in dict.fromkeys([tau, plan.problem.synthetic_tau or tau]):
            if step:
                t = np.linspace(0, T, 2 * int(step_count(T, step)) + 1)  # the ends and middles of the steps
            else:
                t = np.append(np.linspace(0, T, _SCAN + 1), T / _SCAN * 0.5 ** np.arange(1, 40))
            yield _values(function, parameters | {"t": t, "T": T}, len(t))


def _settings(function: Function, plan: Plan, more: list[str]) -> Iterator[tuple[dict[str, Any], list[float]]]:
    """The combinations of the parameters that the function takes and of `more` axes."""
    swept = [name for name in sorted(function.names) if PARAMETER + name in plan.axes]
    axes = [plan.axes[name] for name in (*(PARAMETER + name for name in swept), *more)]
    shape = [len(axis) for axis in axes]
    count = math.prod(shape)
    numbers = np.arange(min(count, _MOST_SETTINGS))
    if count > _MOST_SETTINGS:
        numbers = np.append(numbers * _GOLDEN % 1 * count, count - 1).astype(np.int64)
    for number in numbers:
        values = [float(axis[index]) for axis, index in zip(axes, np.unravel_index(number, shape), strict=True)]
        yield {**plan.problem.parameters, **dict(zip(swept, values, strict=False))}, values[len(swept) :]


def _values(function: Function, variables: Mapping[str, Any], count: int) -> np.ndarray:
    try:
        values = evaluate(function, variables, count, "")
    except InputError:  # the sweep will report it, in the rows that it concerns
        return np.zeros(1)
    return np.where(np.isfinite(values), values, 0.0)


def checksum(samples: Iterator[np.ndarray]) -> float:
    """A weighted mean in which each sample counts alike, whatever its size, and so does that size."""
    terms = []
    for number, values in enumerate(samples, 1):
        size = np.abs(values).max() or 1.0
        weights = np.arange(number, number + len(values)) ** 2 % _PRIME / _PRIME - 0.5
        terms.append(weights @ (values / size) / math.sqrt(len(values)) + (1 + number * _GOLDEN % 1) * math.log(size))
    return float(np.mean(terms))
