"""Sources as the user states them: the known loads, and the support or the parts that `identify` looks for."""

from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

import numpy as np

from eigsource._errors import InputError, brief, unknown
from eigsource._mesh.mesh import Mesh
from eigsource._problem.names import as_table
from eigsource._problem.scope import Scope
from eigsource._values.formula import CONSTANTS
from eigsource._values.values import COORDINATES, Value, as_value

KINDS = ("region", "boundary", "formula", "point", "lump")
MEASURES = ("total", "amplitude")
UNKNOWN = "unknown"


class Shape(NamedTuple):
    """`what` is a name for a region, a boundary or a lump, a value for a formula, and a tuple for a point.

    A part may have its own `beta`: a function of time, or UNKNOWN.
    """

    kind: str
    what: Any
    beta: Any = None

    @property
    def beta_is_unknown(self) -> bool:
        return isinstance(self.beta, str)


class Load(NamedTuple):
    """A known source. Its `strength`, a function of time, is its total or its amplitude, as `measure` says."""

    shape: Shape
    measure: str
    strength: Value


def as_support(raw: Any, scope: Scope) -> Shape:
    if not isinstance(scope.domain, Mesh):
        raise InputError("unknown.support needs a mesh, and this problem has only matrices. Give parts as arrays.")
    shape = as_shape(raw, "unknown.support", scope)
    if shape.kind in ("point", "lump"):
        raise InputError(f"unknown.support cannot be a {shape.kind}. Give a {shape.kind} source under [unknown.parts].")
    return shape


def as_parts(raw: Any, scope: Scope) -> dict[str, Shape]:
    if not isinstance(raw, Mapping) or not raw:
        raise InputError(f'unknown.parts must name one part or more, as in cpu = "core", not {brief(raw)}.')
    return {str(name): _part(part, f"unknown.parts.{name}", scope) for name, part in raw.items()}


def _part(raw: Any, place: str, scope: Scope) -> Shape:
    beta = raw.beta if isinstance(raw, Shape) else None
    if isinstance(raw, Mapping):
        beta, raw = raw.get("beta"), _shape_keys(raw, place, ("beta",))
    if beta is not None and not (isinstance(beta, str) and beta == UNKNOWN):
        beta = scope.in_time(beta, f"{place}.beta")
    return as_shape(raw, place, scope)._replace(beta=beta)


def as_loads(raw: Any, scope: Scope) -> dict[str, Load]:
    loads = as_table(raw, "loads")
    return {str(name): _load(load, f"loads.{name}", scope) for name, load in loads.items()}


def _load(raw: Any, place: str, scope: Scope) -> Load:
    if isinstance(raw, Load):
        raw = {raw.shape.kind: raw.shape.what, raw.measure: raw.strength}
    example = '{ region = "coil", total = 50 }'
    if not isinstance(raw, Mapping):
        raise InputError(f"{place} must be a table such as {example}, not {brief(raw)}.")
    shape = as_shape(_shape_keys(raw, place, MEASURES), place, scope)
    measures = [key for key in MEASURES if key in raw]
    if len(measures) != 1:
        raise InputError(f"{place} needs either a total or an amplitude, as in {example}. Give one.")
    return Load(shape, measures[0], scope.in_time(raw[measures[0]], f"{place}.{measures[0]}"))


def _shape_keys(table: Mapping[str, Any], place: str, others: tuple[str, ...]) -> dict[str, Any]:
    """The table without the `others`, which are the only keys that it may have besides a shape's."""
    for key in table:
        if key not in KINDS + others:
            raise unknown("key", key, KINDS + others, place)
    return {key: value for key, value in table.items() if key in KINDS}


def _nodal_shape(raw: Any, place: str) -> Shape:
    raw = raw.what if isinstance(raw, Shape) else raw.get("formula", raw) if isinstance(raw, Mapping) else raw
    if isinstance(raw, str | Mapping) or callable(raw):
        raise InputError(f"{place}: matrices have no coordinates or regions, so give an array of nodal values.")
    return Shape("formula", as_value(raw, place, (), ()))


def as_shape(raw: Any, place: str, scope: Scope) -> Shape:
    mesh, parameters = scope.domain, scope.parameters
    if not isinstance(mesh, Mesh):
        return _nodal_shape(raw, place)
    kind, what = _stated_kind(raw, place) or (_implied_kind(raw, place, scope), raw)
    if kind == "formula":
        return Shape(kind, scope.in_space(what, place, nodal=True))
    if kind == "point":
        return Shape(kind, _point(what, f"{place}.point", mesh.dimension, parameters))
    known = {"region": mesh.regions, "boundary": mesh.boundary_names, "lump": scope.lumps}[kind]
    if str(what) not in known:
        raise unknown(kind, str(what), known, place)
    if kind == "boundary" and mesh.is_axis(str(what)):
        raise InputError(f"{place}: the boundary {what!r} is the axis, which has no area. Use a point or a region.")
    return Shape(kind, str(what))


def _stated_kind(raw: Any, place: str) -> tuple[str, Any] | None:
    if isinstance(raw, Shape):
        return raw.kind, raw.what
    if not isinstance(raw, Mapping):
        return None
    if len(raw) != 1:
        raise InputError(f"{place} must have one of the keys {', '.join(KINDS)}, as in {{ point = [0, 1] }}.")
    ((kind, what),) = raw.items()
    if kind not in KINDS:
        raise unknown("key", kind, KINDS, place)
    return kind, what


def _implied_kind(raw: Any, place: str, scope: Scope) -> str:
    """A name of the mesh, and then of a lump, comes before a formula that is spelt alike."""
    mesh, parameters = scope.mesh, scope.parameters
    name = str(raw) if isinstance(raw, str | int) else ""
    in_regions, in_boundaries = name in mesh.regions, name in mesh.boundary_names
    if in_regions and in_boundaries:
        raise InputError(
            f'{place}: {name!r} is a region and a boundary. Write {{ region = "{name}" }} or {{ boundary = "{name}" }}.'
        )
    if in_regions or in_boundaries:
        return "region" if in_regions else "boundary"
    if name in scope.lumps:
        return "lump"
    if name.isidentifier() and name not in (*COORDINATES, *parameters, *CONSTANTS):
        raise unknown("region or boundary", name, [*mesh.regions, *mesh.boundary_names], place)
    return "formula"


def _point(raw: Any, place: str, dimension: int, parameters: Collection[str]) -> tuple[Value, ...]:
    entries = list(raw) if isinstance(raw, list | tuple | np.ndarray) else [raw]
    if len(entries) != dimension or any(np.ndim(entry) for entry in entries):
        raise InputError(f"{place}: the mesh is {dimension}D, so give {dimension} coordinate(s), not {brief(raw)}.")
    return tuple(as_value(entry, place, (), parameters) for entry in entries)
