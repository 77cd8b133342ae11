"""The forms that a coefficient can take (number, formula, callable, array, samples), and their values."""

import inspect
from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from eigsource import _limits
from eigsource._errors import InputError, brief, finite, unknown
from eigsource._values.formula import CONSTANTS, Formula, parse, spelling, stated_name
from eigsource._values.origin import LoggedSignal
from eigsource._values.samples import Samples, as_samples

COORDINATES = ("x", "y", "z")


@dataclass(frozen=True, repr=False)
class Function:
    """A user's callable of the `leading` variables (the coordinates, or t) and of some parameters.

    The `positional` variables are passed in order, and the `keywords` by name.
    """

    call: Callable[..., Any]
    leading: tuple[str, ...]
    positional: tuple[str, ...]
    keywords: tuple[str, ...] = ()

    @property
    def names(self) -> frozenset[str]:
        return frozenset(self.leading + self.keywords)

    def __call__(self, variables: Mapping[str, Any]) -> Any:
        with np.errstate(all="ignore"):
            result = self._called(variables)
            # `lambda x: x[0]` returns one number, which would otherwise pass for a constant.
            if np.ndim(result) == 0:
                again = self._called({**variables, **{name: variables[name][::-1] for name in self.leading}})
                if again != result and not np.isnan(result):
                    return np.empty(0)
        return result

    def _called(self, variables: Mapping[str, Any]) -> Any:
        named = {spelling(name): variables[name] for name in self.keywords}
        return self.call(*(variables[name] for name in self.positional), **named)

    def __repr__(self) -> str:
        return repr(self.call)


Value = float | Formula | Function | Samples | np.ndarray


def as_value(
    raw: Any,
    place: str,
    leading: tuple[str, ...],
    parameters: Collection[str],
    signals: Mapping[str, Value] | None = None,
) -> Value:
    """Check a user's value, which may depend on the `leading` variables and on the parameters.

    If t is among those variables, a formula may use the `signals` too.
    """
    raw = raw.text if isinstance(raw, Formula) else raw.call if isinstance(raw, Function) else raw
    if isinstance(raw, str):
        return _as_formula(raw, place, leading, parameters, signals or {})
    if callable(raw):
        return _as_function(raw, place, leading, parameters)
    if isinstance(raw, list | tuple) or np.ndim(raw) > 0:
        return as_array(raw, place)
    return finite(place, raw.item() if isinstance(raw, np.ndarray) else raw)


def _as_formula(
    text: str, place: str, leading: tuple[str, ...], parameters: Collection[str], signals: Mapping[str, Value]
) -> float | Formula:
    formula, quoted = parse(text, place, [*parameters, *signals]), f"{place} = {brief(text)}"
    if "t" not in leading and (timed := formula.names.intersection(["t", *signals])):
        raise InputError(
            f"{quoted}: unknown name {min(timed)!r} here, since this cannot change in time. Time and signals go in "
            "beta, the ambient, a boundary's ambient, flux or value, and a load's total or amplitude."
        )
    variables = [*leading, *parameters, *(signals if "t" in leading else ())]
    if strange := formula.names.difference(variables, CONSTANTS):
        if "u" in strange:
            raise InputError(
                f"{quoted}: a formula cannot use u. Radiation, k(u) and advection stay out, since they break the "
                "eigenbasis. Linearise about a typical u, as in mu = 4 ε σ u³, or use a logged u as a signal."
            )
        raise unknown("name", min(strange), [*variables, *CONSTANTS], quoted)
    if formula.names.isdisjoint(variables):
        return finite(quoted, float(formula({})))
    used = {name: signal for name, signal in signals.items() if name in formula.names}
    return replace(formula, names=formula.names | names_in(used), signals=tuple(used.items()))


def as_course(raw: Any, place: str, parameters: Collection[str], signals: Mapping[str, Value]) -> Value:
    """Check a function of time alone: a number, a formula, a callable, rows, or {"rows": rows, "hold": True}."""
    if isinstance(raw, Samples):
        return raw
    if isinstance(raw, LoggedSignal):
        return as_samples(as_array(raw.rows, place, gaps=True), place, raw.hold, raw)
    if isinstance(raw, Mapping):
        return _stated_samples(raw, place)
    if isinstance(raw, list | tuple) or np.ndim(raw) > 0:
        return _stated_samples({"rows": raw}, place)
    return as_value(raw, place, ("t",), [*parameters, "T"], signals)


def _stated_samples(table: Mapping[str, Any], place: str) -> Samples:
    if "file" in table or isinstance(table.get("rows"), LoggedSignal):
        raise InputError(
            f"{place}: in Python, read a file with read_signal(file, column, hold=...), and give what it returns."
        )
    for key in table:
        if key not in ("rows", "hold"):
            raise unknown("key", key, ("rows", "hold", "file"), place)
    if "rows" not in table:
        raise InputError(f'{place} needs rows = [[t, value], ...], or file = "log.csv" and a column.')
    return as_samples(as_array(table["rows"], place, gaps=True), place, table.get("hold", False))


def signals_in(value: Any, place: str) -> Iterator[tuple[str, Any]]:
    """The value with its `place`, and then each signal that it uses, at any depth, with its own."""
    yield place, value
    for name, signal in value.signals if isinstance(value, Formula) else ():
        yield from signals_in(signal, f"signals.{name}")


def changes_in_time(value: Any) -> bool:
    """Whether a function of time is more than a constant."""
    return isinstance(value, np.ndarray) or "t" in names_in(value)


def as_array(raw: Any, place: str, *, gaps: bool = False) -> np.ndarray:
    """A read-only float copy of `raw`. NaN is allowed only with `gaps`."""
    try:
        if np.iscomplexobj(raw):
            raise TypeError
        array: np.ndarray = np.ma.filled(np.ma.array(raw, dtype=float, copy=True), np.nan)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{place} must be an array of real numbers, not {brief(raw)}.") from None
    bad = np.isinf(array) if gaps else ~np.isfinite(array)
    if bad.any():
        index = np.argwhere(np.atleast_1d(bad))[0, 0]
        raise InputError(f"{place} holds {array[bad][0]} at index {index}. Every entry must be finite.")
    array.setflags(write=False)
    return array


def _as_function(call: Any, place: str, leading: tuple[str, ...], parameters: Collection[str]) -> Function:
    """The leading variables go by position, whatever the function calls them, unless its names say otherwise."""
    if isinstance(call, np.ufunc) and call.nin == len(leading):
        return Function(call, leading, leading)
    refusal = InputError(
        f"{place}: the function must take ({', '.join(leading)}) as separate arrays, "
        f"then any of the problem's parameters by name ({', '.join(parameters) or 'it has none'})."
    )
    try:
        signature = inspect.signature(call)
    except (TypeError, ValueError):
        raise refusal from None
    names = [stated_name(name, parameters) for name in signature.parameters]
    if not _misplaced(signature, leading, parameters):
        function = Function(call, leading, leading, tuple(n for n in names[len(leading) :] if n in parameters))
    elif set(names).intersection(leading):
        function = Function(call, leading, (), tuple(n for n in names if n in leading or n in parameters))
    else:
        raise refusal
    try:
        signature.bind(*function.positional, **dict.fromkeys(map(spelling, function.keywords)))
    except TypeError:
        raise refusal from None
    return function


def _misplaced(signature: inspect.Signature, leading: tuple[str, ...], parameters: Collection[str]) -> bool:
    """Whether passing by position would hand a variable to an argument that is plainly meant for another."""
    slots = [slot for slot in signature.parameters.values() if slot.kind <= slot.POSITIONAL_OR_KEYWORD]
    slots = slots[: len(leading)]
    names = tuple(slot.name for slot in slots)
    if names != leading and sorted(names) == sorted(leading):
        return True
    if any(stated_name(name, parameters) in parameters for name in names):
        return True
    # lambda x, t: … and lambda x, gamma=10: … take no y.
    return any(slot.name == "t" or (slot.default is not slot.empty and slot.name not in leading) for slot in slots[1:])


def names_in(*values: Any) -> frozenset[str]:
    """The variables that any of the values depends on, in any region and in any entry of a matrix."""
    found: set[str] = set()
    for value in values:
        parts = tuple(value.values()) if isinstance(value, dict) else value
        found |= names_in(*parts) if isinstance(parts, tuple) else getattr(value, "names", set())
    return frozenset(found)


def in_space(value: Value, points: np.ndarray, parameters: Mapping[str, float], place: str) -> np.ndarray:
    """Finite values at `points`, which has shape (..., dimension)."""
    flat = points.reshape(int(np.prod(points.shape[:-1])), points.shape[-1])
    if isinstance(value, np.ndarray):
        if value.shape != flat.shape[:1]:
            raise InputError(f"{place} has shape {value.shape}, but needs one value a node: ({len(flat)},).")
        return value
    result = evaluate(value, {**parameters, **dict(zip(COORDINATES, flat.T, strict=False))}, len(flat), place)
    require(np.isfinite(result), result, flat, place, "finite")
    return result.reshape(points.shape[:-1])


def evaluate(value: Value, variables: Mapping[str, Any], count: int, place: str) -> np.ndarray:
    """`count` values, which may be NaN or infinite."""
    try:
        result = np.asarray(value(variables) if callable(value) else value)
    except Exception as error:  # the user's own function, which may fail for one parameter of a sweep
        raise InputError(f"{place}: the function, called with arrays, raised {error!r}.") from error
    if result.dtype.kind not in "biuf" or result.shape not in ((), (count,)):
        raise InputError(f"{place}: the function must return one real number for each of the {count} points.")
    return np.full(count, result, dtype=float)


def require(good: np.ndarray, values: np.ndarray, points: np.ndarray, place: str, demand: str) -> None:
    """Refuse the first value that is not `good`, and say where it is."""
    if not good.all():
        index = np.unravel_index(np.argmin(good), good.shape)
        where = f" at {point_text(points[index])}" if points.shape[-1] else ""
        raise InputError(f"{place} must be {demand}, but is {values[index]:g}{where}.")


def check_magnitude(values: np.ndarray, place: str) -> None:
    """Refuse a field whose squares would overflow or vanish."""
    largest = np.fmax.reduce(np.abs(values), axis=None, initial=0.0)
    if largest and not 1 / _limits.MAGNITUDE <= largest <= _limits.MAGNITUDE:
        raise InputError(f"{place} reaches {largest:.3g}, too far from 1 for floating point. Use other units.")


def point_text(point: np.ndarray) -> str:
    """`x = 0.5, y = 1`."""
    return ", ".join(f"{name} = {value:.7g}" for name, value in zip(COORDINATES, point, strict=False))
