"""The conditions on the named parts of the boundary, as the user states them."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from eigsource._errors import InputError, brief, unknown
from eigsource._problem.forms import Expression
from eigsource._problem.scope import Scope


@dataclass(frozen=True, kw_only=True, init=False)
class Boundary:
    """k ∂u/∂n + mu (u − ambient) = flux, with n the outward normal; or u = value.

    Each is a number, a formula or a callable in the coordinates. A positive flux heats the body. All but mu may
    change in time, as a formula that is a sum of space × time, or as a callable of t alone.
    """

    # A problem holds boundaries whose values are in their checked forms.
    mu: Any
    ambient: Any
    flux: Any
    value: Any

    def __init__(
        self,
        *,
        mu: Expression | None = None,
        ambient: Expression | None = None,
        flux: Expression | None = None,
        value: Expression | None = None,
    ) -> None:
        vars(self).update(mu=mu, ambient=ambient, flux=flux, value=value)


def as_boundaries(raw: Mapping[Any, Any], scope: Scope) -> dict[str, Boundary]:
    """Without the axis, if a condition that changes nothing was given for it."""
    sides = {str(name): _boundary(scope, str(name), side) for name, side in raw.items()}
    return {name: side for name, side in sides.items() if not scope.mesh.is_axis(name)}


def _boundary(scope: Scope, name: str, raw: Any) -> Boundary:
    place = f"boundary.{name}"
    if name not in scope.mesh.boundary_names:
        raise unknown("boundary", name, scope.mesh.boundary_names, place)
    if not isinstance(raw, Boundary):
        raise InputError(f"{place} must be a Boundary, such as Boundary(mu=3), not {brief(raw)}.")
    given: dict[str, Any] = {
        key: (scope.in_space if key == "mu" else scope.in_both)(value, f"{place}.{key}")
        for key, value in vars(raw).items()
        if value is not None
    }
    if scope.mesh.is_axis(name) and ("value" in given or any(value != 0.0 for value in given.values())):
        raise InputError(
            f"{place} is the axis, which has no area and needs no condition. Remove it. For a well or a wire, "
            "start the mesh at its radius, or give a load."
        )
    if "value" in given and len(given) > 1:
        raise InputError(f"{place}: a fixed value excludes mu, ambient and flux. Keep one kind.")
    if "ambient" in given and "mu" not in given:
        raise InputError(f"{place}: ambient has no effect without mu. Add mu, or use value.")
    return Boundary(**given)
