"""Hashes that say whether a store belongs to this problem and this grid.

They are part of the store's format. They cover what the user stated and nothing computed from it, so that
they are the same on every machine; only a callable has to stand for itself by its values.
"""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from eigsource._digest import digest
from eigsource._mesh.mesh import refined
from eigsource._problem.boundaries import Boundary
from eigsource._problem.loads_and_parts import Shape
from eigsource._problem.matrices import Matrices
from eigsource._sweeps.plan.plan import PARAMETER, Plan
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
}  # hashed only where they differ from these defaults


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
    if problem.loads or problem.axisymmetric:  # which that release did not have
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
        if not (isinstance(value, float | dict | None) and value == default):
            stated += [name, value]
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
