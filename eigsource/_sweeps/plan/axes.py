"""The values along one axis of a sweep: from Python, or typed as 0.1, 1,2,5 or START:STOP:COUNT[:log]."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from eigsource import _limits
from eigsource._errors import InputError, brief, choice, finite, whole
from eigsource._exact.methods import LEAST_SQUARES, Method
from eigsource._exact.modal_solve import METHODS

Numbers = float | str | Iterable[float]
Words = str | Iterable[str]
Methods = str | Method | Iterable[str | Method]
_FORMS = "Write 0.1, or 0.05,0.1,0.2, or START:STOP:COUNT, or START:STOP:COUNT:log."


def numbers(name: str, raw: Any, demand: str = "finite", test: Callable[[Any], Any] = np.isfinite) -> np.ndarray:
    """The axis as finite floats that pass `test`, which `demand` puts in words."""
    if isinstance(raw, str):
        values = _parsed(name, raw)
    elif isinstance(raw, np.ndarray) and raw.dtype.kind in "iuf" and raw.ndim <= 1:
        values = np.array(raw, dtype=float, ndmin=1)
    else:
        values = np.array([finite(name, item) for item in _items(name, raw)])
    _check_length(name, len(values))
    for wanted, passes in (("finite", np.isfinite), (demand, test)):
        for value in values[~passes(values)][:1]:
            raise InputError(f"{name} must be {wanted}, not {value:g}.")
    return values


def counts(name: str, raw: Any, most: int) -> np.ndarray:
    """The axis as whole numbers from 0 to `most`. A typed range is rounded."""
    values = numbers(name, raw)
    values = np.rint(values) if isinstance(raw, str) and ":" in raw else values
    demand = f"a whole number from 0 to {most:,}"
    return numbers(name, values, demand, lambda v: (v == np.rint(v)) & (v >= 0) & (v <= most)).astype(np.int64)


def words(name: str, raw: Any, known: Iterable[str]) -> np.ndarray:
    """The axis as some of the `known` words."""
    items = (
        [word.strip().lower() for word in raw.split(",") if word.strip()] if isinstance(raw, str) else _items(name, raw)
    )
    _check_length(name, len(items))
    return np.array([choice(name, item, known) for item in items])


def methods(raw: Any) -> tuple[np.ndarray, dict[str, Method]]:
    """The names along the axis, and the methods among them that are neither the paper's nor a fit."""
    items = words("method", raw, METHODS).tolist() if isinstance(raw, str) else _items("method", raw)
    _check_length("method", len(items))
    names: list[str] = []
    generators: dict[str, Method] = {}
    for item in items:
        name = _name_of(item) if callable(item) else choice("method", item, METHODS)
        generator = item if callable(item) else LEAST_SQUARES.get(name)
        if generator is not None and generators.setdefault(name, generator) is not generator:
            raise InputError(f"two methods are named {name}, and the table could not tell them apart. Rename one.")
        names.append(name)
    return np.array(names), generators


def _name_of(method: Method) -> str:
    name = getattr(method, "__name__", None)
    if not isinstance(name, str) or not name:
        raise InputError(f"the method {brief(method)} has no __name__ to put in the table. Give it one.")
    if name in METHODS and name not in LEAST_SQUARES:
        raise InputError(f"the name {name} is that of a built-in method. Rename your function.")
    return name


def _items(name: str, raw: Any) -> list[Any]:
    if not isinstance(raw, Iterable):
        return [raw]
    items = []
    for item in raw[: _limits.AXIS_VALUES + 1] if isinstance(raw, range) else raw:
        items.append(item)
        if len(items) > _limits.AXIS_VALUES:
            raise InputError(f"the axis {name} has more than the limit of {_limits.AXIS_VALUES:,} values.")
    return items


def _check_length(name: str, count: int) -> None:
    if count == 0:
        raise InputError(f"the axis {name} is empty. Give it one value or more, or leave it out.")
    if count > _limits.AXIS_VALUES:
        raise InputError(f"the axis {name} has {count:,} values, above the limit of {_limits.AXIS_VALUES:,}.")


def _parsed(name: str, text: str) -> np.ndarray:
    def number(piece: str) -> float:
        try:
            return float(piece)
        except ValueError:
            raise InputError(f"{name} = {brief(text)}: {brief(piece.strip())} is not a number. {_FORMS}") from None

    if ":" not in text:
        return np.array([number(piece) for piece in text.split(",")] if text.strip() else [])
    pieces = text.split(":")
    logarithmic = len(pieces) == 4 and pieces[3].strip().lower() == "log"
    if len(pieces) != 3 and not logarithmic:
        raise InputError(f"{name} = {brief(text)} is not a range. {_FORMS}")
    start, stop = (finite(name, number(piece)) for piece in pieces[:2])
    count = whole(f"the COUNT in {name} = {brief(text)}", number(pieces[2]), 1, _limits.AXIS_VALUES)
    if logarithmic and min(start, stop) <= 0:
        raise InputError(f"{name} = {brief(text)}: a log range needs positive ends, not {min(start, stop):g}.")
    with np.errstate(all="ignore"):
        values = (np.geomspace if logarithmic else np.linspace)(start, stop, count)
    if count > 100_000:
        return values
    # 0.02:0.5:25 should hold 0.06 and not 0.06000000000000001, so that `runs["T"] == 0.06` finds it.
    tidy = np.array([float(f"{value:.12g}") for value in values.tolist()])
    with np.errstate(all="ignore"):
        return np.where(np.abs(tidy - values) <= 2e-15 * np.abs(values), tidy, values)
