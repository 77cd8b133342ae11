"""Times at which to look at a function of time, so that no pulse slips between them.

An even scan would miss `abs(t - 0.3) < 1e-6`, and would see a constant in a function whose period divides its
spacing. So samples are looked at where they are given, and formulas and callables each have a scan of their own.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from eigsource._time.callable_scan import callable_checkpoints
from eigsource._time.formula_scan import formula_checkpoints
from eigsource._values.formula import Formula, Operation, spelling
from eigsource._values.samples import Samples
from eigsource._values.values import Function, Value, signals_in

FIRST_INSTANT = 1e-30  # of T. It stands for t = 0, where sin(t)/t or 1/sqrt(t) has no value
_EVEN_SCAN = np.linspace(0.0, 1.0, 1025)  # shares of T, for a formula to begin with


class Scan(NamedTuple):
    """Ascending times from 0 to T. Every pulse shows at the `checkpoints`. The known jumps and kinks are `knots`."""

    checkpoints: np.ndarray
    knots: np.ndarray


def scan(value: Value, variables: Mapping[str, float], place: str) -> Scan:
    """`variables` has T and the parameters."""
    T = variables["T"]
    parts = list(signals_in(value, place))
    samples = [part for _, part in parts if isinstance(part, Samples)]
    knots = checkpoints = np.array([0.0, T])
    if samples:
        knots = _within(T, *(part.times for part in samples))
        checkpoints = _within(T, knots, *(np.nextafter(part.jumps, -np.inf) for part in samples))
    if is_straight(value):
        return Scan(checkpoints, knots)
    called = [callable_checkpoints(part, variables, where) for where, part in parts if isinstance(part, Function)]
    if not isinstance(value, Formula):
        return Scan(called[0], knots)
    t = T * _EVEN_SCAN
    if samples or called:
        t = _within(T, t, checkpoints, *called)
    t[0] = min(FIRST_INSTANT * T, t[1] / 2)
    t, jumps = formula_checkpoints(value, variables, t, place)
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
