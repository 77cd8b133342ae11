"""Sensors, as the user states them: what each reads, and how it distorts that."""

from typing import Any, NamedTuple

from eigsource._errors import InputError, unknown
from eigsource._problem.loads_and_parts import Shape, as_shape
from eigsource._problem.names import as_entry, as_table
from eigsource._problem.scope import Scope
from eigsource._values.values import Value

KINDS = ("point", "flux", "mean", "lump")
_SETTINGS = ("offset", "scale", "lag", "sigma")


class Sensor(NamedTuple):
    """reading = scale × (what it reads, after a first-order lag) + offset, with noise of the deviation `sigma`.

    `what` is a tuple of coordinates for a point, the name of a boundary for a flux, that of a lump for a lump, and
    the `Shape` of a region or a boundary for a mean.
    """

    kind: str
    what: Any
    offset: Value = 0.0
    scale: Value = 1.0
    lag: Value = 0.0
    sigma: Value | None = None


def as_sensors(raw: Any, scope: Scope) -> dict[str, Sensor]:
    return {str(name): _sensor(sensor, f"sensors.{name}", scope) for name, sensor in as_table(raw, "sensors").items()}


def _sensor(raw: Any, place: str, scope: Scope) -> Sensor:
    if isinstance(raw, Sensor):
        raw = {raw.kind: raw.what} | {key: getattr(raw, key) for key in _SETTINGS}
    example = "{ point = [0.7, 0.2], lag = 30 }"
    given = as_entry(raw, place, KINDS + _SETTINGS, (), example)
    kinds = [kind for kind in KINDS if kind in given]
    if len(kinds) != 1:
        raise InputError(f"{place} must have one of the keys {', '.join(KINDS)}, as in {example}.")
    stated = Sensor(kinds[0], given.pop(kinds[0]), **given)
    return Sensor(
        stated.kind,
        _what(stated, place, scope),
        scope.number(stated.offset, f"{place}.offset"),
        scope.number(stated.scale, f"{place}.scale", "other than 0"),
        scope.number(stated.lag, f"{place}.lag", "0 or more"),
        None if stated.sigma is None else scope.number(stated.sigma, f"{place}.sigma", "positive"),
    )


def _what(sensor: Sensor, place: str, scope: Scope) -> Any:
    mesh, what = scope.mesh, sensor.what
    if sensor.kind == "flux":
        return scope.surface(what, place)
    if sensor.kind != "mean":
        return as_shape({sensor.kind: what}, place, scope).what
    names = [*mesh.regions, *mesh.boundary_names]
    if not isinstance(what, Shape | dict) and str(what) not in names:
        raise unknown("region or boundary", str(what), names, place)
    shape = as_shape(what, f"{place}.mean", scope)
    if shape.kind not in ("region", "boundary"):
        raise InputError(f"{place}.mean must name a region or a boundary, not a {shape.kind}.")
    return shape
