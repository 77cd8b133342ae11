"""What `identify` looks for, as the user states it: a field on a support, or parts with one amplitude each."""

from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

import numpy as np

from eigsource._errors import InputError, brief, unknown
from eigsource._mesh.mesh import WHOLE_BOUNDARY, Mesh
from eigsource._values.formula import CONSTANTS
from eigsource._values.values import COORDINATES, Value, as_value

KINDS = ("region", "boundary", "formula", "point")


class Shape(NamedTuple):
    """`what` is a name for a region or a boundary, a value for a formula, and a tuple of values for a point."""

    kind: str
    what: Any


def as_support(raw: Any, mesh: Any, parameters: Collection[str]) -> Shape:
    shape = _shape(raw, "unknown.support", _as_mesh(mesh), parameters)
    if shape.kind == "point":
        raise InputError("unknown.support cannot be a point. Give a point source under [unknown.parts].")
    return shape


def as_parts(raw: Any, mesh: Any, parameters: Collection[str]) -> dict[str, Shape]:
    if not isinstance(raw, Mapping) or not raw:
        raise InputError(f'unknown.parts must name one part or more, as in cpu = "core", not {brief(raw)}.')
    if not isinstance(mesh, Mesh):
        return {str(name): _nodal_shape(part, f"unknown.parts.{name}") for name, part in raw.items()}
    return {str(name): _shape(part, f"unknown.parts.{name}", mesh, parameters) for name, part in raw.items()}


def _as_mesh(mesh: Any) -> Mesh:
    if not isinstance(mesh, Mesh):
        raise InputError("unknown.support needs a mesh, and this problem has only matrices. Give parts as arrays.")
    return mesh


def _nodal_shape(raw: Any, place: str) -> Shape:
    raw = raw.what if isinstance(raw, Shape) else raw
    if isinstance(raw, str | Mapping) or callable(raw):
        raise InputError(f"{place}: matrices have no coordinates or regions, so give an array of nodal values.")
    return Shape("formula", as_value(raw, place, (), ()))


def _shape(raw: Any, place: str, mesh: Mesh, parameters: Collection[str]) -> Shape:
    kind, what = _stated_kind(raw, place) or (_implied_kind(raw, place, mesh, parameters), raw)
    if kind == "formula":
        return Shape(kind, as_value(what, place, COORDINATES[: mesh.dimension], parameters))
    if kind == "point":
        return Shape(kind, _point(what, f"{place}.point", mesh.dimension, parameters))
    known = mesh.regions if kind == "region" else _boundaries(mesh)
    if str(what) not in known:
        raise unknown(kind, str(what), known, place)
    return Shape(kind, str(what))


def _stated_kind(raw: Any, place: str) -> tuple[str, Any] | None:
    if isinstance(raw, Shape):
        return raw
    if not isinstance(raw, Mapping):
        return None
    if len(raw) != 1:
        raise InputError(f"{place} must have one of the keys {', '.join(KINDS)}, as in {{ point = [0, 1] }}.")
    ((kind, what),) = raw.items()
    if kind not in KINDS:
        raise unknown("key", kind, KINDS, place)
    return kind, what


def _implied_kind(raw: Any, place: str, mesh: Mesh, parameters: Collection[str]) -> str:
    """A name of the mesh comes before a formula that is spelt alike."""
    name = str(raw) if isinstance(raw, str | int) else ""
    in_regions, in_boundaries = name in mesh.regions, name in _boundaries(mesh)
    if in_regions and in_boundaries:
        raise InputError(
            f'{place}: {name!r} is a region and a boundary. Write {{ region = "{name}" }} or {{ boundary = "{name}" }}.'
        )
    if in_regions or in_boundaries:
        return "region" if in_regions else "boundary"
    if name.isidentifier() and name not in (*COORDINATES, *parameters, *CONSTANTS):
        raise unknown("region or boundary", name, [*mesh.regions, *_boundaries(mesh)], place)
    return "formula"


def _boundaries(mesh: Mesh) -> list[str]:
    return list(dict.fromkeys([*mesh.boundaries, WHOLE_BOUNDARY]))


def _point(raw: Any, place: str, dimension: int, parameters: Collection[str]) -> tuple[Value, ...]:
    entries = list(raw) if isinstance(raw, list | tuple | np.ndarray) else [raw]
    if len(entries) != dimension or any(np.ndim(entry) for entry in entries):
        raise InputError(f"{place}: the mesh is {dimension}D, so give {dimension} coordinate(s), not {brief(raw)}.")
    return tuple(as_value(entry, place, (), parameters) for entry in entries)
