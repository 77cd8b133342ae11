"""Times at which to look at a function of time, so that no pulse slips between them.

An even scan would miss `abs(t - 0.3) < 1e-6`, and would see a constant in a function whose period divides its
spacing. But a formula shows its terms. It can oscillate only through a periodic operation such as sin or %, so the
scan first gives each of those several times in every period. A pulse then stands where some term changes sign,
turns or jumps, and the scan closes in on those places.

A callable shows nothing. It is scanned unevenly, and ever more densely until that reveals nothing new.
"""

import functools
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from eigsource import _limits
from eigsource._errors import InputError
from eigsource._values.formula import Formula, Operation, Term, spelling
from eigsource._values.samples import Samples
from eigsource._values.values import Function, Value, evaluate, signals_in

FIRST_INSTANT = 1e-30  # of T. It stands for t = 0, where sin(t)/t or 1/sqrt(t) has no value
_EVEN_SCAN = np.linspace(0.0, 1.0, 1025)  # shares of T, for a formula to begin with
_CALLABLE_SCAN = 16_384  # intervals; more, since a callable shows none of its terms
_DENSEST_SCAN = 4**4 * _CALLABLE_SCAN
_PER_PERIOD = 8  # times, at least, in each period of a periodic operation
_ZOOM = 8  # pieces into which an interval is cut, in one round
_ZOOMS = 7  # rounds for a turn or a change of sign, which is then placed to 5e-10 of T
_JUMP_SCAN = 512  # new times in a round that few jumps share, which places them in fewer rounds
_JUMP_ZOOMS = 20  # rounds for a jump, enough to place it to rounding
_SHORTEST = 2 * float(np.finfo(float).eps)  # of t: the ends of a shorter interval could be rounded to one time
_CROWDED = 50_000  # checkpoints, from which those that have served their purpose are dropped
_FLANK = 0.01  # of the function's range: checkpoints on a change this large are kept, since they show a pulse's width
_NOISE = 1e-13  # of a term's size: a turn with smaller flanks is rounding
_CALLABLE_NOISE = 1e-9  # the same for a callable, whose terms may cancel
_GOLDEN = (5**0.5 - 1) / 2  # its multiples fall in step with no period

_PERIODS = {"sin": 2 * np.pi, "cos": 2 * np.pi, "tan": np.pi, "floor": 1.0, "ceil": 1.0, "Mod": None}  # or the divisor
_COMPARISONS = ("Lt", "LtE", "Gt", "GtE", "Eq", "NotEq")
_CHOICES = ("min", "minimum", "max", "maximum")
_STAIRS = (*_COMPARISONS, "floor", "ceil", "sign")


class TooOften(InputError):
    """A function of time has more periods or pulses than can be followed."""


class Scan(NamedTuple):
    """Ascending times from 0 to T. Every pulse shows at the `checkpoints`. The known jumps and kinks are `knots`."""

    checkpoints: np.ndarray
    knots: np.ndarray


def scan(value: Value, variables: Mapping[str, float], place: str) -> Scan:
    """`variables` has T and the parameters."""
    T = variables["T"]
    if isinstance(value, np.ndarray):
        return Scan(*[_within(T, value[:, 0])] * 2)
    parts = list(signals_in(value, place))
    samples = [part for _, part in parts if isinstance(part, Samples)]
    knots = checkpoints = np.array([0.0, T])
    if samples:
        knots = _within(T, *(part.times for part in samples))
        checkpoints = _within(T, knots, *(np.nextafter(part.jumps, -np.inf) for part in samples))
    if is_straight(value):
        return Scan(checkpoints, knots)
    called = [_callable_checkpoints(part, variables, where) for where, part in parts if isinstance(part, Function)]
    if not isinstance(value, Formula):
        return Scan(called[0], knots)
    t = T * _EVEN_SCAN
    if samples or called:
        t = _within(T, t, checkpoints, *called)
    t[0] = min(FIRST_INSTANT * T, t[1] / 2)
    if any(_is_periodic(part) for _, part in parts if isinstance(part, Formula)):
        t = _in_phase(value, variables, t, place)
    t, jumps = _closed_in(value, variables, t, place)
    t[0] = 0.0
    return Scan(t, _within(T, knots, jumps) if len(jumps) else knots)


def is_straight(value: Value) -> bool:
    """Whether a function of time is a number, or samples, or a sum of multiples of samples and of t."""
    if isinstance(value, Formula) and not any(isinstance(part, Samples) for _, part in signals_in(value, "")):
        return "t" not in value.names
    return _degree(value) <= 1


def _degree(value: Any) -> float:
    """0 for a constant, 1 for what is straight between samples, and more for anything else."""
    if not isinstance(value, Formula):
        return 0 if isinstance(value, float) else np.inf if isinstance(value, Function) else 1
    of_names = {"t": 1, **{spelling(name): _degree(signal) for name, signal in value.signals}}
    stack: list[float] = []
    for step in value.program:
        if not isinstance(step, Operation):
            stack.append(of_names.get(str(step), 0))
            continue
        operands = stack[-step.arity :]
        if step.name in ("Add", "Sub", "USub", "UAdd") or not any(operands):
            degree = max(operands)
        elif step.name == "Mult" or (step.name == "Div" and not operands[1]):
            degree = sum(operands)
        else:
            degree = np.inf
        stack[-step.arity :] = [degree]
    return stack[0]


def _within(T: float, *times: np.ndarray) -> np.ndarray:
    return np.unique(np.clip(np.concatenate([[0.0, T], *times]), 0.0, T))


def _terms(formula: Formula, variables: Mapping[str, float], t: np.ndarray) -> Iterator[Term]:
    """Those that change in time."""
    return (term for term in formula.terms({**variables, "t": t}) if np.ndim(term.value))


def _is_periodic(formula: Formula) -> bool:
    return any(isinstance(step, Operation) and step.name in _PERIODS for step in formula.program)


def _in_phase(formula: Formula, variables: Mapping[str, float], t: np.ndarray, place: str) -> np.ndarray:
    """More times, until no periodic operation advances by more than a small part of its period between two."""
    most = len(t) + 2 * _PER_PERIOD * _limits.PERIODS
    for _ in range(_JUMP_ZOOMS):  # the argument of such an operation may itself jump
        advance = np.zeros(len(t) - 1)
        for _, operation, operands in _terms(formula, variables, t):
            if operation in _PERIODS:
                with np.errstate(all="ignore"):
                    periods = np.abs(np.diff(operands[0] / (_PERIODS[operation] or operands[1])))
                advance = np.maximum(advance, np.where(np.isfinite(periods), periods, 0.0))
        pieces = np.minimum(np.ceil(np.clip(_PER_PERIOD * advance, 1, _ZOOM)).astype(int), _most_pieces(t[:-1], t[1:]))
        if pieces.max() == 1:
            break
        if pieces.sum() > most:
            raise _too_often(place)
        t = _merged(t, _cuts(t[:-1], t[1:], pieces))
    return t


def _closed_in(
    formula: Formula, variables: Mapping[str, float], t: np.ndarray, place: str
) -> tuple[np.ndarray, np.ndarray]:
    """More times, around each turn, change of sign and jump of any term; and those just before and after a jump."""
    base, zooms = t, _ZOOMS
    room = 8 * _limits.PERIODS + 2 * len(t)  # eventful intervals
    for number in range(_JUMP_ZOOMS):
        turning, jumping = np.zeros((2, len(t) - 1), bool)
        for term in _terms(formula, variables, t):
            jumping |= _jumps(term)
            for watched in _watched(term) if number < zooms and term.value is not t else ():
                turning |= _eventful(watched, _NOISE)
        jumps, turns = np.flatnonzero(jumping), np.count_nonzero(turning)
        brackets = np.append(t[jumps], t[jumps + 1])
        if len(jumps) + (0 if number else turns) > room // 2:
            raise _too_often(place)
        if turns > room:  # true events do not multiply as one closes in, but rounding noise does
            turning[:], zooms = False, 0
        wanted = np.flatnonzero(turning | jumping)
        most = np.where(jumping[wanted], max(_ZOOM, _JUMP_SCAN // max(len(jumps), 1)), _ZOOM)
        pieces = np.minimum(most, _most_pieces(t[wanted], t[wanted + 1]))
        if not (pieces > 1).any():
            break
        added = _cuts(t[wanted], t[wanted + 1], pieces)
        if len(t) > _CROWDED:
            telling = turning | jumping | _on_flank(term.value)
            t = np.union1d(base, t[np.append(telling, False) | np.append(False, telling)])
        t = _merged(t, added)
    return t, brackets


def _jumps(term: Term) -> np.ndarray | bool:
    """The intervals in which the term's own operation switches."""
    if term.operation != "Mod" and term.operation not in _STAIRS:
        return False
    with np.errstate(all="ignore"):
        stair = np.floor_divide(*term.operands) if term.operation == "Mod" else term.value
    return (stair[1:] > stair[:-1]) | (stair[1:] < stair[:-1])


def _watched(term: Term) -> Iterator[np.ndarray]:
    """The term, and the differences that decide it: two sides may touch where neither of them turns."""
    if term.operation not in _COMPARISONS:
        yield term.value
    if term.operation in _COMPARISONS + _CHOICES:
        varying = [operand for operand in term.operands if np.ndim(operand)]
        for other in varying[1:]:
            with np.errstate(all="ignore"):
                difference = varying[0] - other
            yield difference


def _eventful(values: np.ndarray, noise: float) -> np.ndarray:
    """The intervals in which the values change sign, and those on either side of a turning point."""
    above, below = values > 0, values < 0
    found = (above[1:] != above[:-1]) | (below[1:] != below[:-1])
    found[0] &= above[0] or below[0]  # to start or end at 0 hides nothing
    found[-1] &= above[-1] or below[-1]
    rises, falls = values[1:] > values[:-1], values[1:] < values[:-1]
    turns = np.flatnonzero((rises[:-1] & falls[1:]) | (falls[:-1] & rises[1:]))
    if len(turns):
        with np.errstate(all="ignore"):
            flanks = np.abs(2 * values[turns + 1] - values[turns] - values[turns + 2])
        turns = turns[flanks >= noise * np.abs(values[turns + 1])]
        found[turns] = found[turns + 1] = True
    return found


def _on_flank(values: np.ndarray) -> np.ndarray:
    finite = np.where(np.isfinite(values), values, 0.0)
    return np.abs(np.diff(finite)) > max(_FLANK * np.ptp(finite), _CALLABLE_NOISE * np.abs(finite).max())


def _most_pieces(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """Into how many pieces rounding lets each interval be cut."""
    return np.maximum((right - left) / right / _SHORTEST, 1).astype(int)


def _cuts(left: np.ndarray, right: np.ndarray, pieces: np.ndarray) -> np.ndarray:
    """The times that cut each interval evenly into its number of `pieces`."""
    counts = pieces - 1
    interval = np.repeat(np.arange(len(counts)), counts)
    within = np.arange(1, len(interval) + 1) - (np.cumsum(counts) - counts)[interval]
    return left[interval] + within * ((right - left) / pieces)[interval]


def _merged(t: np.ndarray, added: np.ndarray) -> np.ndarray:
    return np.sort(np.append(t, added), kind="stable")  # which is linear for two sorted runs


@functools.lru_cache(maxsize=1)
def _uneven_scan(count: int) -> np.ndarray:
    """Shares of T."""
    numbers = np.arange(count + 1.0)
    numbers[1:-1] += numbers[1:-1] * _GOLDEN % 1 - 0.5
    return numbers / count


def _callable_checkpoints(function: Function, variables: Mapping[str, float], place: str) -> np.ndarray:
    def at(t: np.ndarray) -> np.ndarray:
        return evaluate(function, {**variables, "t": t}, len(t), place)

    count = _CALLABLE_SCAN
    while True:
        t = variables["T"] * _uneven_scan(count)
        values = at(t)
        if (values[1:] >= values[:-1]).all() or (values[1:] <= values[:-1]).all():
            break
        hides_more = _reversals(values) > _reversals(values[::2])
        if hides_more and count >= _DENSEST_SCAN:
            raise _too_often(place)
        if not hides_more and (count >= _DENSEST_SCAN or not _has_spike(values)):
            break
        count *= 4
    for _ in range(_ZOOMS):
        wanted = np.flatnonzero(_eventful(values, _CALLABLE_NOISE))
        if not len(wanted) or _ZOOM * len(wanted) > _CROWDED:  # its pulses show already
            break
        left, right = t[wanted], t[wanted + 1]
        t = _merged(t, _cuts(left, right, np.minimum(_ZOOM, _most_pieces(left, right))))
        values = at(t)
    return t


def _reversals(values: np.ndarray) -> int:
    """How often the values turn from rising to falling, or back."""
    values = values[np.isfinite(values)]
    changes = np.diff(values)
    rises = changes[np.abs(changes) > _CALLABLE_NOISE * np.abs(values).max(initial=0.0)] > 0
    return int(np.count_nonzero(rises[1:] != rises[:-1]))


def _has_spike(values: np.ndarray) -> bool:
    """Whether some pulse shows at one time only. It was then hit by luck, and others like it may have been missed."""
    steep = _on_flank(values) * np.where(values[1:] > values[:-1], 1, -1)
    return bool((steep[1:] * steep[:-1] < 0).any())


def _too_often(place: str) -> TooOften:
    return TooOften(
        f"{place} changes too often to be followed: the limit is about {_limits.PERIODS:,} periods or pulses up to T. "
        "Give its mean over a period, or give it as samples."
    )
