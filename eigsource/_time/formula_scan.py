"""The checkpoints of a formula, from its terms.

A formula can oscillate only through a periodic operation such as sin or %, so the scan first gives each of those
several times in every period. A pulse then stands where some term changes sign, turns or jumps, and the scan closes
in on those places.
"""

from collections.abc import Iterator, Mapping

import numpy as np

from eigsource import _limits
from eigsource._time import zoom
from eigsource._values.formula import Formula, Operation, Term
from eigsource._values.values import signals_in

_PER_PERIOD = 8  # times, at least, in each period of a periodic operation
_JUMP_SCAN = 512  # new times in a round that few jumps share, which places them in fewer rounds
_JUMP_ZOOMS = 20  # rounds for a jump, enough to place it to rounding
_NOISE = 1e-13  # of a term's size: a turn with smaller flanks is rounding

_PERIODS = {"sin": 2 * np.pi, "cos": 2 * np.pi, "tan": np.pi, "floor": 1.0, "ceil": 1.0, "Mod": None}  # or the divisor
_COMPARISONS = ("Lt", "LtE", "Gt", "GtE", "Eq", "NotEq")
_CHOICES = ("min", "minimum", "max", "maximum")
_STAIRS = (*_COMPARISONS, "floor", "ceil", "sign")


def formula_checkpoints(
    formula: Formula, variables: Mapping[str, float], t: np.ndarray, place: str
) -> tuple[np.ndarray, np.ndarray]:
    """The times `t` with those added that show every pulse; and the times just before and after each jump."""
    if any(_is_periodic(part) for _, part in signals_in(formula, place) if isinstance(part, Formula)):
        t = _in_phase(formula, variables, t, place)
    return _closed_in(formula, variables, t, place)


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
        pieces = np.minimum(
            np.ceil(np.clip(_PER_PERIOD * advance, 1, zoom.ZOOM)).astype(int), zoom.most_pieces(t[:-1], t[1:])
        )
        if pieces.max() == 1:
            break
        if pieces.sum() > most:
            raise zoom.too_often(place)
        t = zoom.merged(t, zoom.cuts(t[:-1], t[1:], pieces))
    return t


def _closed_in(
    formula: Formula, variables: Mapping[str, float], t: np.ndarray, place: str
) -> tuple[np.ndarray, np.ndarray]:
    """More times, around each turn, change of sign and jump of any term; and those just before and after a jump."""
    base, zooms = t, zoom.ZOOMS
    room = 8 * _limits.PERIODS + 2 * len(t)  # eventful intervals
    for number in range(_JUMP_ZOOMS):
        turning, jumping = np.zeros((2, len(t) - 1), bool)
        for term in _terms(formula, variables, t):
            jumping |= _jumps(term)
            for watched in _watched(term) if number < zooms and term.value is not t else ():
                turning |= zoom.eventful(watched, _NOISE)
        jumps, turns = np.flatnonzero(jumping), np.count_nonzero(turning)
        brackets = np.append(t[jumps], t[jumps + 1])
        if len(jumps) + (0 if number else turns) > room // 2:
            raise zoom.too_often(place)
        if turns > room:  # true events do not multiply as one closes in, but rounding noise does
            turning[:], zooms = False, 0
        wanted = np.flatnonzero(turning | jumping)
        most = np.where(jumping[wanted], max(zoom.ZOOM, _JUMP_SCAN // max(len(jumps), 1)), zoom.ZOOM)
        pieces = np.minimum(most, zoom.most_pieces(t[wanted], t[wanted + 1]))
        if not (pieces > 1).any():
            break
        added = zoom.cuts(t[wanted], t[wanted + 1], pieces)
        if len(t) > zoom.CROWDED:
            telling = turning | jumping | zoom.on_flank(term.value)
            t = np.union1d(base, t[np.append(telling, False) | np.append(False, telling)])
        t = zoom.merged(t, added)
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
