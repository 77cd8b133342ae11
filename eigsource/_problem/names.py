"""What a problem names for its formulas: parameters, with what is known of them, and signals."""

import keyword
import math
from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

from eigsource._errors import InputError, brief, finite, positive, unknown
from eigsource._values.formula import spelling, stated_name
from eigsource._values.values import COORDINATES, Value, as_course

_TAKEN = (*COORDINATES, "t", "T", "pi")
_PARAMETER_KEYS = ("value", "std", "min", "max")


class Prior(NamedTuple):
    """What is known of a parameter besides its value: its standard deviation, and the bounds of a fit."""

    std: float | None = None
    min: float = -math.inf
    max: float = math.inf


def as_parameters(raw: Any, earlier: Mapping[str, Prior]) -> tuple[dict[str, float], dict[str, Prior]]:
    """The values and the priors. A parameter given as a bare number keeps its `earlier` prior."""
    values: dict[str, float] = {}
    priors = dict(earlier)
    for name, stated in as_table(raw, "parameters").items():
        _check_name(name, "parameter", values)
        if isinstance(stated, Mapping):
            values[name], priors[name] = _with_prior(stated, f"parameters.{name}")
        else:
            values[name] = finite(f"parameters.{name}", stated)
    return values, priors


def _with_prior(stated: Mapping[str, Any], place: str) -> tuple[float, Prior]:
    for key in stated:
        if key not in _PARAMETER_KEYS:
            raise unknown("key", key, _PARAMETER_KEYS, place)
    if "value" not in stated:
        raise InputError(f"{place} has no value. Add one, as in {{ value = 13.5, std = 0.7 }}; a fit starts from it.")
    value = finite(f"{place}.value", stated["value"])
    std = positive(f"{place}.std", stated["std"]) if "std" in stated else None
    low, high = (
        far if stated.get(key, far) == far else finite(f"{place}.{key}", stated[key])
        for key, far in (("min", -math.inf), ("max", math.inf))
    )
    if low >= high:
        raise InputError(f"{place}: min = {low:g} must be below max = {high:g}.")
    if not low <= value <= high:
        raise InputError(f"{place}: value = {value:g} is not between min = {low:g} and max = {high:g}. Change one.")
    return value, Prior(std, low, high)


def as_signals(raw: Any, parameters: Collection[str]) -> dict[str, Value]:
    """A signal's formula may use the signals before it."""
    signals: dict[str, Value] = {}
    for name, stated in as_table(raw, "signals").items():
        _check_name(name, "signal", signals)
        if stated_name(name, parameters) in parameters:
            raise InputError(f"the name {name!r} is used twice, for a parameter and for a signal. Rename one.")
        signals[name] = as_course(stated, f"signals.{name}", parameters, signals)
    return signals


def as_table(raw: Any, place: str) -> Mapping[Any, Any]:
    if not isinstance(raw, Mapping):
        raise InputError(f"{place} must be a table (a dict) of names, not {brief(raw)}.")
    return raw


def as_entry(raw: Any, place: str, keys: Collection[str], needed: Collection[str], example: str) -> dict[str, Any]:
    """What is given in a table with some of these `keys`, or in the named tuple that it became."""
    table = raw._asdict() if hasattr(raw, "_asdict") else raw
    if not isinstance(table, Mapping):
        raise InputError(f"{place} must be a table such as {example}, not {brief(raw)}.")
    for key in table:
        if key not in keys:
            raise unknown("key", key, keys, place)
    for key in needed:
        if table.get(key) is None:
            raise InputError(f"{place} has no {key}. Add it, as in {example}.")
    return {key: value for key, value in table.items() if value is not None}


def _check_name(name: Any, kind: str, earlier: Collection[str]) -> None:
    spelt = spelling(name) if isinstance(name, str) and name.isidentifier() else ""
    if not spelt.isidentifier() or keyword.iskeyword(spelt) or spelt in _TAKEN:
        raise InputError(
            f"{kind}s: {brief(name)} cannot name a {kind}. Use letters, digits and _, and avoid "
            f"Python's keywords and {', '.join(_TAKEN)}."
        )
    if (twin := stated_name(name, earlier)) != name:
        raise InputError(f"{kind}s: formulas cannot tell {twin!r} from {name!r}. Rename one.")
