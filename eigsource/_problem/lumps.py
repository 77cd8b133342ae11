"""Lumps and contacts, as the user states them: well-mixed bodies on a boundary, and resistances between regions."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from eigsource._errors import InputError, brief, unknown
from eigsource._problem.names import as_entry, as_table
from eigsource._problem.scope import Scope
from eigsource._values.values import Value


class Lump(NamedTuple):
    """capacity v' + loss (v − ambient) + (v − the mean of u on the boundary) / resistance = its loads.

    Each number is that of the whole lump. Without an `initial`, v starts at that mean.
    """

    boundary: str
    capacity: Value
    resistance: Value = 0.0
    loss: Value = 0.0
    ambient: Value = 0.0
    initial: Value | None = None


class Contact(NamedTuple):
    """Where the two regions meet, u jumps by `resistance` × the flux per area."""

    between: tuple[str, str]
    resistance: Value


def as_lumps(raw: Any, scope: Scope) -> dict[str, Lump]:
    return {str(name): _lump(lump, f"lumps.{name}", scope) for name, lump in as_table(raw, "lumps").items()}


def _lump(raw: Any, place: str, scope: Scope) -> Lump:
    example = '{ boundary = "left", capacity = 0.02 }'
    given = as_entry(raw, place, Lump._fields, ("boundary", "capacity"), example)
    if "ambient" in given and "loss" not in given:
        raise InputError(f"{place}: ambient has no effect without loss. Add loss, the conductance to that ambient.")
    stated = Lump(**given)
    return Lump(
        scope.surface(stated.boundary, place),
        scope.number(stated.capacity, f"{place}.capacity", "positive"),
        scope.number(stated.resistance, f"{place}.resistance", "0 or more"),
        scope.number(stated.loss, f"{place}.loss", "0 or more"),
        scope.in_time(stated.ambient, f"{place}.ambient"),
        None if stated.initial is None else scope.number(stated.initial, f"{place}.initial"),
    )


def as_contacts(raw: Any, scope: Scope) -> dict[str, Contact]:
    contacts: dict[str, Contact] = {}
    for name, stated in as_table(raw, "contacts").items():
        contacts[str(name)] = _contact(stated, f"contacts.{name}", scope, contacts)
    return contacts


def _contact(raw: Any, place: str, scope: Scope, earlier: Mapping[str, Contact]) -> Contact:
    example = '{ between = ["die", "sink"], resistance = 1e-4 }'
    between, resistance = Contact(**as_entry(raw, place, Contact._fields, Contact._fields, example))
    if not isinstance(between, list | tuple) or len(between) != 2 or str(between[0]) == str(between[1]):
        raise InputError(f"{place}.between must name two different regions, as in {example}, not {brief(between)}.")
    first, second = map(str, between)
    for region in (first, second):
        if region not in scope.mesh.regions:
            raise unknown("region", region, scope.mesh.regions, place)
    for name, other in earlier.items():
        if {first, second} == set(other.between):
            raise InputError(f"{place} is between the same regions as contacts.{name}. Keep one, with their sum.")
    return Contact((first, second), scope.number(resistance, f"{place}.resistance", "0 or more"))
