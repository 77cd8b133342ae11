"""How the readings change with a parameter of the problem, at a fixed source.

Derivatives are central differences. Each parameter is measured in its own difference, which is sized to change the
readings by about 1%: far above the map's error, and wide enough for a part to move across quadrature points.
"""

from dataclasses import dataclass
from operator import methodcaller
from typing import NamedTuple

import numpy as np

from eigsource._errors import InputError, MemoryShortage
from eigsource._fem.assembly import assemble_operator
from eigsource._fit.infer.posterior import Posterior
from eigsource._problem.problem import Problem

CHANGE, CHANGE_WINDOW = 0.01, 4.0  # of the readings in one difference, and how far it may be from that
WIDEST_LOG = 0.05  # of a positive parameter's difference
_RESIZINGS, _MOST_GROWTH = 12, 10.0
_ROUNDING = 1e-7  # a smaller share of the signal may be the map's own error
_FAR_LOGS = (1, 2, 4, 7, 11, 16)  # to which a parameter with no effect nearby is moved, to see what it would do


@dataclass
class Parameter:
    """A positive one moves by factors, so it stays positive. `difference` is kept from one iteration to the next."""

    name: str
    is_positive: bool
    difference: float = 0.0

    @classmethod
    def of(cls, problem: Problem, name: str) -> "Parameter":
        """It is positive if its value is, and a material or a boundary would not allow the opposite."""
        value = problem.parameters[name]
        try:
            if value > 0:
                assemble_operator(problem.replace(parameters={name: -value}))
        except InputError:
            return cls(name, True)
        return cls(name, False)

    def moved(self, value: float, shift: float) -> float:
        """The `shift` of a positive parameter is one of its logarithm."""
        return float(value * np.exp(shift) if self.is_positive else value + shift)

    def slope(self, value: float) -> float:
        """Of the value, by the shift."""
        return value if self.is_positive else 1.0

    def shifts_to(self, value: float, low: float, high: float) -> tuple[float, float]:
        if not self.is_positive:
            return low - value, high - value
        return np.log(low / value) if low > 0 else -np.inf, np.log(high / value)


class Difference(NamedTuple):
    """What a `shift` of a parameter does to the weighted `readings` and to the unknown's `outputs`."""

    shift: float
    readings: np.ndarray
    outputs: np.ndarray


def central_difference(posterior: Posterior, parameter: Parameter, shift: float) -> Difference | None:
    """One-sided where the problem allows only one side, and None if it allows neither."""
    value, source = posterior.map.system.problem.parameters[parameter.name], posterior.coefficients
    here = np.append(posterior.data.values - posterior.residuals, posterior.map.unknown.outputs(source))
    slopes = []
    for sign in (1, -1):
        try:
            moved = {parameter.name: parameter.moved(value, sign * shift)}
            map = posterior.map.neighbour(tuple(moved.items()), methodcaller("at", moved))
            there = np.append(map.expected(source), map.unknown.outputs(source))
        except MemoryShortage:
            raise
        except InputError:
            continue
        slopes.append(sign * (there - here))
    if not slopes:
        return None
    readings, outputs = np.split(np.mean(slopes, axis=0), [len(posterior.data)])
    return Difference(shift, posterior.data.scales * readings, outputs)


def sized_difference(posterior: Posterior, parameter: Parameter) -> Difference:
    """It sets `parameter.difference`. A change that is no more than rounding comes back as 0."""
    value, signal = posterior.map.system.problem.parameters[parameter.name], posterior.signal_size
    widest = WIDEST_LOG if parameter.is_positive else np.inf
    shift = parameter.difference or CHANGE * (1.0 if parameter.is_positive else abs(value) or 1.0)
    found = Difference(shift, np.zeros(len(posterior.data)), 0 * posterior.map.unknown.outputs(posterior.coefficients))
    for _ in range(_RESIZINGS):
        trial = central_difference(posterior, parameter, shift)
        if trial is None:
            shift = widest = shift / _MOST_GROWTH
            continue
        found, share = trial, np.linalg.norm(trial.readings) / signal
        if share > CHANGE * CHANGE_WINDOW:
            widest = shift / 2
        elif share >= CHANGE / CHANGE_WINDOW or shift >= widest:
            break
        shift = min(shift * CHANGE / max(share, CHANGE / _MOST_GROWTH), widest)
    parameter.difference = found.shift
    return found if _is_above_rounding(posterior, found) else found._replace(readings=0 * found.readings)


def far_difference(posterior: Posterior, parameter: Parameter, near: Difference) -> Difference:
    """For a positive parameter that has run off towards 0 or ∞: the way back, to where the data would notice."""
    for shift in _FAR_LOGS:
        found = central_difference(posterior, parameter, shift)
        if found and _is_above_rounding(posterior, found) and np.linalg.norm(found.readings) > posterior.noise:
            return found
    return near


def _is_above_rounding(posterior: Posterior, difference: Difference) -> bool:
    rounding = max(_ROUNDING, 100 * posterior.map.system.pencil.attainable)
    return bool(np.linalg.norm(difference.readings) > min(rounding, CHANGE / 100) * posterior.signal_size)
