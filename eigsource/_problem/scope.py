"""Checking a stated value against the names that it may use: in space, in time, or in both."""

import inspect
from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

import numpy as np

from eigsource._errors import InputError, brief, unknown
from eigsource._mesh.mesh import Mesh
from eigsource._problem.forms import FieldOnAMesh
from eigsource._problem.matrices import Matrices
from eigsource._values.formula import Formula, spelling
from eigsource._values.origin import LoggedSignal
from eigsource._values.samples import Samples
from eigsource._values.separation import separated
from eigsource._values.values import COORDINATES, Function, Value, as_course, as_value, in_space, names_in

_DEMANDS = {"positive": np.greater, "0 or more": np.greater_equal, "other than 0": np.not_equal}


class Scope(NamedTuple):
    """What a problem's formulas can name. Each check takes the user's value, and its place for messages."""

    domain: Mesh | Matrices
    parameters: Mapping[str, float]
    signals: Mapping[str, Value]
    degree: int
    lumps: Collection[str] = ()

    @property
    def coordinates(self) -> tuple[str, ...]:
        return COORDINATES[: getattr(self.domain, "dimension", 0)]

    @property
    def mesh(self) -> Mesh:
        if not isinstance(self.domain, Mesh):
            raise InputError("regions and boundaries need a mesh, and this problem has only matrices.")
        return self.domain

    def surface(self, raw: Any, place: str) -> str:
        """The name of a boundary that has an area."""
        name = str(raw)
        if name not in self.mesh.boundary_names:
            raise unknown("boundary", name, self.mesh.boundary_names, place)
        if self.mesh.is_axis(name):
            raise InputError(
                f"{place}: the boundary {name!r} is the axis, which has no area. For a well or a wire, start the mesh "
                "at its radius."
            )
        return name

    def number(self, raw: Any, place: str, demand: str | None = None) -> Value:
        """A number, or a formula of parameters. A formula must meet the `demand` only when `number_of` takes it."""
        if not isinstance(raw, str | Formula) and (callable(raw) or isinstance(raw, Mapping | list | tuple)):
            raise InputError(f"{place} must be a number or a formula of parameters, not {brief(raw)}.")
        value = as_value(raw, place, (), self.parameters, self.signals)
        return value if isinstance(value, Formula) else number_of(value, {}, place, demand)

    def in_space(self, raw: Any, place: str, *, nodal: bool = False) -> Value:
        """A number, a formula or a callable; or, if it may be `nodal`, an array or a field."""
        if nodal and isinstance(raw, FieldOnAMesh):
            raw = raw._at_nodes_of(self.domain, self.degree, place)
        if isinstance(raw, Mapping | Samples | LoggedSignal):
            raise InputError(f"{place} must be a number or a formula. To use samples, name them under signals first.")
        if isinstance(self.domain, Matrices) and callable(raw) and not isinstance(raw, Formula):
            raise InputError(f"{place}: matrices have no coordinates, so give an array or a number.")
        value = as_value(raw, place, self.coordinates, self.parameters, self.signals)
        if isinstance(value, np.ndarray) and not nodal:
            raise InputError(f"{place} must be a number, a formula or a callable, not an array.")
        return value

    def in_time(self, raw: Any, place: str) -> Value:
        course = as_course(raw, place, self.parameters, self.signals)
        if isinstance(course, Samples) and course.logged:  # only signals are put on the data's clock
            raise InputError(f"{place}: a logger's column must be a signal. Put it under signals, and name it here.")
        return course

    def in_both(self, raw: Any, place: str, *, nodal: bool = False) -> Value:
        """A formula that is a sum of space × time, a callable of t alone, or whatever `in_space` takes."""
        raw = raw.text if isinstance(raw, Formula) else raw.call if isinstance(raw, Function) else raw
        if isinstance(raw, str):
            value = as_value(raw, place, (*self.coordinates, "t"), [*self.parameters, "T"], self.signals)
            self.products(value, place)
            return value
        arguments = [name for name in _required_arguments(raw) if name not in self.parameters]
        if arguments == ["t"]:
            return self.in_time(raw, place)
        if "t" in arguments[len(self.coordinates) :] or {"x", "t"}.issubset(arguments):
            raise InputError(
                f"{place}: a function may take the coordinates or t, not both. Put its part in time under signals, and "
                'write a formula that is a sum of space × time, such as "20 + x*air".'
            )
        if _is_rows(raw):
            raise InputError(f"{place} cannot be rows. Name the samples under signals, and use that name here.")
        return self.in_space(raw, place, nodal=nodal)

    def products(self, value: Value, place: str) -> list[tuple[Value, Value]]:
        """A value from `in_both` as a sum of products: the shape in space and the course in time of each."""
        timed = ["t", "T", *self.signals]
        if names_in(value).isdisjoint(timed):
            return [(value, 1.0)]
        if not isinstance(value, Formula):
            return [(1.0, value)]
        try:
            texts = separated(value.text, frozenset(map(spelling, timed)))
        except InputError as error:
            raise InputError(f"{place} = {brief(value.text)}: {error}") from None
        return [(self.in_space(shape, place), self.in_time(course or 1.0, place)) for shape, course in texts]


def number_of(value: Value, parameters: Mapping[str, float], place: str, demand: str | None = None) -> float:
    """What `Scope.number` has checked, for these parameters. It may have to be "positive" or "0 or more"."""
    number = in_space(value, np.empty((1, 0)), parameters, place).item()
    if demand and not _DEMANDS[demand](number, 0):
        stated = f" = {brief(value.text)}" if isinstance(value, Formula) else ""
        raise InputError(f"{place}{stated} must be {demand}, not {number:g}.")
    return number


def _is_rows(raw: Any) -> bool:
    return isinstance(raw, list | tuple | np.ndarray) and np.array(raw, dtype=object).shape[1:] == (2,)


def _required_arguments(raw: Any) -> list[str]:
    try:
        slots = inspect.signature(raw).parameters.values() if callable(raw) else ()
    except (TypeError, ValueError):
        return []
    return [slot.name for slot in slots if slot.default is slot.empty and slot.kind is not slot.VAR_KEYWORD]
