"""The problem as the user states it, checked as far as that needs no assembly."""

import dataclasses
from collections.abc import Iterator, Mapping
from dataclasses import KW_ONLY, dataclass, field
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from eigsource._errors import InputError, brief, choice, finite, positive, unknown, whole
from eigsource._mesh.grid import grid
from eigsource._mesh.mesh import MOST_REFINEMENTS, check_size
from eigsource._problem.boundaries import Boundary, as_boundaries
from eigsource._problem.domain import as_domain, with_rig, with_symmetry
from eigsource._problem.forms import Conductivity, Domain, Entry, FieldOnAMesh, InTime, Material, NodalField, Source
from eigsource._problem.loads_and_parts import UNKNOWN, as_loads, as_parts, as_support
from eigsource._problem.lumps import Contact, Lump, as_contacts, as_lumps
from eigsource._problem.matrices import Matrices
from eigsource._problem.names import Prior, as_parameters, as_signals
from eigsource._problem.properties import as_property, by_region
from eigsource._problem.scope import Scope
from eigsource._problem.sensors import Sensor, as_sensors
from eigsource._values.formula import stated_name
from eigsource._values.origin import LoggedSignal, Origin, on_one_clock
from eigsource._values.samples import Samples
from eigsource._values.values import Value, as_array, as_value, names_in

SCHEMES = {"implicit": 1.0, "crank-nicolson": 0.5, "exact": 1.0}  # that make data, each with the θ of any steps
TRANSFERS = ("nodal", "ritz")
STEADY = "steady"


class _Unstated(str):
    """A default that can be told from the same word given by the user."""


class _Placed(NamedTuple):
    """A `field` as it was given, which can follow a change of the mesh, and its `values` at the present nodes."""

    field: FieldOnAMesh
    values: np.ndarray


_AS_THETA = _Unstated("implicit")  # unless the data's scheme is stated, it follows theta
_NONE: Mapping[str, Any] = MappingProxyType({})


@dataclass(frozen=True, eq=False, init=False)
class Problem:
    """capacity u_t − div(k grad u) + c (u − ambient) = beta(t) source(x) + loads for 0 < t ≤ T; u(0) = initial.

    What is observed is u(T), or, given a `weight` ω(t) ≥ 0, the average ∫ ω u dt / ∫ ω dt.

    domain: a mesh from `grid` or `read_mesh`, a scikit-fem mesh, or sparse matrices `(A, M)`, which
        stand for capacity M u' + A u + c M (u − ambient) = beta M source + load.
    T: the final time, or "steady". It may be left out where data or `times` give the times.
    tau: the time step that the inverse methods use. Without it they are exact in time.
    theta: the θ-scheme of those steps, from 0.5, which is Crank–Nicolson's, to 1, the implicit one.
    order: below 1, u_t is a Caputo derivative of this order, and steps are those of the L1 scheme.
    capacity, k, c: a number, formula or callable, or a dict of those by region. An anisotropic k is a list
        of them, one along each axis, or a symmetric matrix of them.
    initial, ambient, source: a number, formula or callable, an array of nodal values, or a `Field` from any mesh.
        The source makes synthetic data; `identify` only compares with it. A formula for the ambient may use t and
        signals, in a sum of space × time. initial = "steady" is the steady state of the boundary data, ambient and
        loads at t = 0. The initial state may also be a dict by region, or "unknown", and is then sought.
    beta, weight: a number, a formula or callable in t, or rows of samples (t, value).
    boundaries: a `Boundary` for each named part; the rest is insulated. "all" names the whole boundary.
    parameters: names that formulas and callables can use, and that sweeps can vary. Each is a number, or
        {"value": 13.5, "std": 0.7, "min": 5, "max": 30} with its tolerance and the bounds of a fit.
    signals: named functions of time for formulas to use, in the forms of beta, or from `read_signal`. Rows are
        joined by straight lines; with {"rows": rows, "hold": True}, each value holds until the next.
    loads: known sources. Each has a shape as a part does, and a "total" or an "amplitude" in the forms of beta, as
        in {"heater": {"region": "coil", "total": "50*t"}}.
    axisymmetric: x is the radius of a body of revolution, and y, if any, its axis. Integrals include 2πx.
    degree: of the Lagrange elements, 1 or 2.
    projection: how formulas for `initial` and `source` reach the mesh, "nodal" or "l2".
    synthetic_scheme, synthetic_tau: how `forward` and `sweep` make data: by "implicit" or "crank-nicolson" steps, or
        "exact" in time. By default as tau and theta say.
    synthetic_refine, synthetic_transfer: make them at degree 2 on the mesh refined so many times, and bring them
        back by their "nodal" values or by the "ritz" projection.
    load: with matrices only, a constant right-hand side.
    support: where `identify` looks for f: a region, a boundary (f is then a flux) or a condition.
    parts: or f = Σ amplitude × shape, with a shape for each name: a region, a boundary, a formula or callable,
        {"point": [x, y]} or {"lump": name}. {"region": "fan", "beta": "duty"} has its own beta, which may be "unknown".
    lumps: well-mixed bodies, as in {"well": {"boundary": "left", "capacity": 0.02}}. Each may have a "resistance" to
        its boundary, a "loss" to its own "ambient", and an "initial" value.
    contacts: resistances per area, as in {"glue": {"between": ["die", "sink"], "resistance": 1e-4}}.
    sensors: what each column of the data reads: a "point", the "flux" through a boundary, the "mean" over a region or
        a boundary, or a "lump". Each may have an "offset", a "scale", a "lag" and a "sigma".
    """

    # The fields in their checked forms, which `__init__` gives them.
    domain: Any
    _: KW_ONLY
    T: Any
    tau: Any
    theta: float
    order: float
    capacity: Any
    k: Any
    c: Any
    ambient: Any
    initial: Any
    source: Any
    beta: Any
    weight: Any
    boundaries: Mapping[str, Boundary]
    parameters: Mapping[str, float]
    degree: int
    projection: str
    synthetic_scheme: str
    synthetic_tau: float | None
    synthetic_refine: int | None
    synthetic_transfer: str
    load: Any
    support: Any
    parts: Any
    signals: Mapping[str, Any]
    loads: Mapping[str, Any]
    axisymmetric: bool | None
    lumps: Mapping[str, Lump]
    contacts: Mapping[str, Contact]
    sensors: Mapping[str, Sensor]
    _priors: Mapping[str, Prior] = field(repr=False)
    _fields: Mapping[str, _Placed] = field(repr=False)

    def __init__(
        self,
        domain: Domain,
        *,
        T: float | str | None = None,
        tau: float | None = None,
        theta: float = 1.0,
        order: float = 1.0,
        capacity: Material = 1.0,
        k: Conductivity = 1.0,
        c: Material = 0.0,
        ambient: NodalField = 0.0,
        initial: NodalField | Material = 0.0,
        source: NodalField | None = None,
        beta: InTime = 1.0,
        weight: InTime | None = None,
        boundaries: Mapping[str, Boundary] = _NONE,
        parameters: Mapping[str, float | Mapping[str, float]] = _NONE,
        degree: int = 2,
        projection: str = "nodal",
        synthetic_scheme: str = _AS_THETA,
        synthetic_tau: float | None = None,
        synthetic_refine: int | None = None,
        synthetic_transfer: str = "nodal",
        load: ArrayLike | None = None,
        support: Source | None = None,
        parts: Mapping[str, Source] | None = None,
        signals: Mapping[str, InTime] = _NONE,
        loads: Mapping[str, Source] = _NONE,
        axisymmetric: bool | None = None,  # as the mesh is, unless it is given
        lumps: Mapping[str, Entry] = _NONE,
        contacts: Mapping[str, Entry] = _NONE,
        sensors: Mapping[str, Entry] = _NONE,
        _priors: Mapping[str, Prior] = _NONE,
        _fields: Mapping[str, _Placed] = _NONE,
    ) -> None:
        given: dict[str, Any] = {
            name: {} if value is _NONE else value for name, value in locals().items() if name != "self"
        }
        vars(self).update(given)
        for name, value in _checked(self):
            vars(self)[name] = value
        kept = {name: placed for name, placed in _fields.items() if np.array_equal(getattr(self, name), placed.values)}
        new = {name: _Placed(raw, getattr(self, name)) for name, raw in given.items() if isinstance(raw, FieldOnAMesh)}
        vars(self)["_fields"] = kept | new

    def replace(self, **changes: Any) -> "Problem":
        """A copy with some fields changed. `parameters` and `signals` update the present ones."""
        fields = [item.name for item in dataclasses.fields(self) if item.repr]
        if strange := changes.keys() - fields:
            raise unknown("field of a problem", min(strange), fields)
        given = {stated_name(str(n), self.parameters): v for n, v in changes.get("parameters", {}).items()}
        changes["parameters"] = {**self.parameters, **given}
        changes["signals"] = {**self.signals, **changes.get("signals", {})}
        if changes.keys() & {"domain", "degree", "contacts"}:
            changes = {name: placed.field for name, placed in self._fields.items()} | changes
        return dataclasses.replace(self, **changes)

    def _on_clock(self, origin: Origin | None) -> "Problem":
        """The problem with the signals from files on the clock of some data."""
        signals = _on_one_clock(self.signals, origin)
        return self.replace(signals=signals) if signals else self


def prior_of(problem: Problem, parameter: str) -> Prior:
    return problem._priors.get(parameter, Prior())


def seeks_signals(problem: Problem) -> bool:
    """Whether the course in time of some part is sought."""
    return any(part.beta_is_unknown for part in (problem.parts or {}).values())


def starts_steady(problem: Problem) -> bool:
    return isinstance(problem.initial, str) and problem.initial == STEADY


def seeks_initial(problem: Problem) -> bool:
    """Whether the initial state is sought. The forward model then starts from 0, but for lumps that state theirs."""
    return isinstance(problem.initial, str) and problem.initial == UNKNOWN


def require_initial(problem: Problem, purpose: str) -> None:
    if seeks_initial(problem):
        raise InputError(
            f'{purpose} needs the initial state, but equation.initial is "unknown". State it, or use identify.'
        )


def synthetic_theta(problem: Problem) -> float | None:
    """The θ of the steps that make data; None if it is that of the inverse methods."""
    return None if isinstance(problem.synthetic_scheme, _Unstated) else SCHEMES[problem.synthetic_scheme]


def scope_of(problem: Problem) -> Scope:
    return Scope(problem.domain, problem.parameters, problem.signals, problem.degree, problem.lumps)


def _on_one_clock(signals: Mapping[str, Any], origin: Origin | None) -> dict[str, Any]:
    """Those of the signals that must move, once they have."""
    logged = {name: signal.logged for name, signal in signals.items() if isinstance(signal, Samples) and signal.logged}
    moved = on_one_clock(logged, origin)
    return {name: signal for name, signal in moved.items() if signal is not logged[name]}


def model_problem(cells: int = 50) -> Problem:
    """The base case of Vabishchevich's paper, on the insulated unit square with `cells` × `cells` cells.

    k = 1, c = 10, T = 0.1, tau = 1e-3 and f = 1/(1 + exp(gamma (x − y))) with gamma = 10. The data come
    from Crank–Nicolson steps of 1e-4.
    """
    return Problem(
        grid([cells, cells]),
        T=0.1,
        tau=1e-3,
        c=10.0,
        source="1/(1 + exp(gamma*(x - y)))",
        parameters={"gamma": 10.0},
        synthetic_scheme="crank-nicolson",
        synthetic_tau=1e-4,
    )


def as_problem(problem: Any) -> Problem:
    """`problem`, if it is one."""
    if not isinstance(problem, Problem):
        raise InputError(f"expected a Problem, not {brief(problem)}. Read a problem file with read_problem.")
    return problem


def _checked(problem: Problem) -> Iterator[tuple[str, Any]]:
    """Each field in its checked form. Later checks read the fields that earlier ones have set."""
    yield "domain", as_domain(problem.domain)
    if problem.axisymmetric is not None:
        yield "domain", with_symmetry(problem.domain, problem.axisymmetric)
    yield "axisymmetric", getattr(problem.domain, "axisymmetric", False) or None
    yield "T", _final_time(problem.T)
    if problem.tau is not None:
        yield "tau", positive("time.tau", problem.tau)
    yield "theta", _theta(problem.theta)
    yield "order", _order(problem.order)
    yield "degree", whole("mesh.degree", problem.degree, 1, 2)
    yield "projection", choice("projection", problem.projection, ("nodal", "l2"))
    yield "synthetic_scheme", choice("synthetic scheme", problem.synthetic_scheme, SCHEMES)
    if problem.synthetic_tau is not None:
        yield "synthetic_tau", positive("synthetic.tau", problem.synthetic_tau)
    yield "synthetic_transfer", choice("synthetic transfer", problem.synthetic_transfer, TRANSFERS)
    if problem.synthetic_refine is not None:
        yield "synthetic_refine", whole("synthetic.refine", problem.synthetic_refine, 0, MOST_REFINEMENTS)
    yield from zip(("parameters", "_priors"), as_parameters(problem.parameters, problem._priors), strict=True)
    yield "signals", as_signals(problem.signals, problem.parameters)
    if moved := _on_one_clock(problem.signals, None):
        yield "signals", as_signals({**problem.signals, **moved}, problem.parameters)
    yield "lumps", as_lumps(problem.lumps, scope_of(problem))
    yield "contacts", as_contacts(problem.contacts, scope_of(problem))
    if not isinstance(problem.domain, Matrices):
        yield "domain", with_rig(problem.domain, problem.lumps, problem.contacts)
    scope = scope_of(problem)
    yield "sensors", as_sensors(problem.sensors, scope)
    for name in ("capacity", "k", "c"):
        yield name, as_property(getattr(problem, name), name, scope)
    yield "ambient", scope.in_both(problem.ambient, "equation.ambient", nodal=True)
    yield "initial", _initial(problem.initial, scope)
    if problem.source is not None:
        yield "source", scope.in_space(problem.source, "equation.source", nodal=True)
    yield "beta", _temporal(scope, problem.beta, "equation.beta")
    if problem.weight is not None:
        yield "weight", _temporal(scope, problem.weight, "observation.weight")
    if problem.support is not None and problem.parts is not None:
        raise InputError("the unknown is a field on a support, or parts. Keep one of the two.")
    if problem.support is not None:
        yield "support", as_support(problem.support, scope)
    if problem.parts is not None:
        yield "parts", as_parts(problem.parts, scope)
    yield "loads", as_loads(problem.loads, scope)
    if twice := problem.loads.keys() & (problem.parts or {}).keys():
        raise InputError(f"the name {min(twice)!r} is used twice, for a known load and an unknown part. Rename one.")
    if isinstance(problem.domain, Matrices):
        if problem.k != 1.0 or problem.boundaries or isinstance(problem.c, dict):
            raise InputError("with matrices (A, M), put k, boundaries and a varying c into A and the load.")
        if problem.synthetic_refine is not None:
            raise InputError("synthetic.refine needs a mesh, and this problem has only matrices. Remove it.")
        if problem.load is not None:
            yield "load", as_array(problem.load, "load")
    else:
        if problem.load is not None:
            raise InputError("load goes with matrices (A, M). On a mesh, give the boundaries a flux, or use loads.")
        check_size(problem.domain.unknowns(problem.degree), problem.domain.dimension)
        yield "boundaries", as_boundaries(problem.boundaries, scope)
    if problem.T == STEADY:
        _check_steady(problem)
    elif problem.order < 1:
        _check_fractional(problem)


def _initial(raw: Any, scope: Scope) -> Any:
    if isinstance(raw, str) and raw in (STEADY, UNKNOWN) and raw not in scope.parameters:
        return raw
    if isinstance(raw, Mapping):
        return by_region(raw, "initial", scope, Scope.in_space)
    return scope.in_space(raw, "equation.initial", nodal=True)


def _final_time(raw: Any) -> float | str | None:
    if not isinstance(raw, str):
        return None if raw is None else positive("time.T", raw)
    if raw != STEADY:
        raise InputError(f'time.T must be a finite number or "{STEADY}", not {brief(raw)}.')
    return STEADY


def _theta(raw: Any) -> float:
    if not 0.5 <= finite("time.theta", raw) <= 1:
        raise InputError(f"time.theta must be from 0.5 to 1, not {raw:g}. Below 0.5 the steps are unstable.")
    return float(raw)


def _order(raw: Any) -> float:
    if not 0 < finite("equation.order", raw) <= 1:
        raise InputError(f"equation.order must be above 0 and at most 1, not {raw:g}.")
    return float(raw)


def _check_fractional(problem: Problem) -> None:
    if problem.theta != 1:
        raise InputError("an order below 1 takes the steps of the L1 scheme, which has no theta. Leave theta at 1.")
    if problem.weight is not None:
        raise InputError("an order below 1 is served for the state at T, not for observation.weight. Remove that.")
    for place in _changing(problem):
        raise InputError(f"an order below 1 needs a constant {place}. Make it one, or leave the order at 1.")


def _changing(problem: Problem) -> Iterator[str]:
    """The places of the values that depend on time."""
    for place, value in stated_in_time(problem):
        has_rows = place == "equation.beta" and isinstance(value, np.ndarray)  # an ambient's array is nodal
        if has_rows or isinstance(value, str) or not names_in(value).isdisjoint(("t", "T")):
            yield place


def _check_steady(problem: Problem) -> None:
    if seeks_initial(problem):
        raise InputError("a steady state has forgotten its initial state. Remove equation.initial, or give T a time.")
    if problem.weight is not None:
        raise InputError("a steady state has no time to average over. Remove observation.weight, or give T a time.")
    for place in _changing(problem):
        raise InputError(f"a steady state needs a constant {place}. Make it one, or give T a time.")


def stated_in_time(problem: Problem) -> Iterator[tuple[str, Any]]:
    """Every value that is allowed to change in time, after its place. The signals are inside those that use them."""
    yield "equation.beta", problem.beta
    yield "observation.weight", problem.weight
    yield "equation.ambient", problem.ambient
    for name, side in problem.boundaries.items():
        yield from ((f"boundary.{name}.{key}", getattr(side, key)) for key in ("ambient", "flux", "value"))
    yield from ((f"lumps.{name}.ambient", lump.ambient) for name, lump in problem.lumps.items())
    for name, load in problem.loads.items():
        yield f"loads.{name}.{load.measure}", load.strength
    for name, part in (problem.parts or {}).items():
        yield f"unknown.parts.{name}.beta", part.beta


def _temporal(scope: Scope, raw: Any, place: str) -> Value:
    """beta or the weight, whose plain rows stay an array."""
    if isinstance(raw, Mapping | Samples | LoggedSignal):
        return scope.in_time(raw, place)
    value = as_value(raw, place, ("t",), [*scope.parameters, "T"], scope.signals)
    if isinstance(value, np.ndarray):
        if value.ndim != 2 or value.shape[1] != 2 or len(value) < 2:
            raise InputError(f"{place}: samples need two or more rows [t, value], not shape {value.shape}.")
        if (np.diff(value[:, 0]) <= 0).any():
            late = value[1:, 0][np.diff(value[:, 0]) <= 0][0]
            raise InputError(f"{place}: the times of the samples must increase, but t = {late:g} does not.")
    return value
