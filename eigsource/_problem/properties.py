"""The material's properties, the capacity, k and c, as the user states them."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from eigsource._errors import InputError, brief, positive, unknown
from eigsource._problem.matrices import Matrices
from eigsource._problem.scope import Scope
from eigsource._values.values import Value


def as_property(raw: Any, name: str, scope: Scope) -> Any:
    """Of "capacity", "k" or "c": one value, or a dict with one for each region."""
    place = f"equation.{name}"
    checked = _conductivity if name == "k" else _positive if name == "capacity" else _not_negative
    return by_region(raw, name, scope, checked) if isinstance(raw, Mapping) else checked(scope, raw, place)


def by_region(raw: Mapping[Any, Any], name: str, scope: Scope, checked: Callable[[Scope, Any, str], Any]) -> Any:
    """A dict with the `checked` value of each region."""
    place = f"equation.{name}"
    regions = getattr(scope.domain, "regions", {})
    for region in raw:
        if str(region) not in regions:
            raise unknown("region", str(region), regions, place)
    if not raw:
        raise InputError(f"{place} names no region. Give each region a value, or {name} as one formula.")
    return {str(region): checked(scope, value, f"{place}.{region}") for region, value in raw.items()}


def _not_negative(scope: Scope, raw: Any, place: str) -> Value:
    value = scope.in_space(raw, place)
    if isinstance(value, float) and value < 0:
        raise InputError(f"{place} must be 0 or more, not {value:g}.")
    return value


def _positive(scope: Scope, raw: Any, place: str) -> Value:
    value = scope.in_space(raw, place)
    return positive(place, value) if isinstance(value, float) else value


def _conductivity(scope: Scope, raw: Any, place: str) -> Value | tuple[Any, ...]:
    """One value, a tuple with one along each axis, or a tuple of the rows of a matrix."""
    if not _is_list(raw) or isinstance(scope.domain, Matrices):
        return _positive(scope, raw, place)
    d = scope.domain.dimension
    if len(raw) == d and not any(map(_is_list, raw)):
        return tuple(scope.in_space(entry, f"{place}[{i}]") for i, entry in enumerate(raw))
    if len(raw) == d and all(_is_list(row) and len(row) == d for row in raw):
        return tuple(
            tuple(scope.in_space(entry, f"{place}[{i}][{j}]") for j, entry in enumerate(row))
            for i, row in enumerate(raw)
        )
    raise InputError(
        f"{place}: the mesh is {d}D, so an array must have {d} value(s) along the axes or be a {d} × {d} matrix, "
        f"not {brief(raw)}. Give a k that varies in space as a formula, or by region."
    )


def _is_list(raw: Any) -> bool:
    return isinstance(raw, list | tuple) or (isinstance(raw, np.ndarray) and raw.ndim > 0)
