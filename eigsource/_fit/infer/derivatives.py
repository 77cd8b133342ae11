"""How the readings change with a parameter of the problem, at a fixed source.

Derivatives are central differences. Each parameter is measured in its own difference, which is sized to change the
readings by about 1%: far above the map's error, and wide enough for a part to move across quadrature points.
"""

from dataclasses import dataclass
from operator import methodcaller
from typing import NamedTuple

import numpy as np

from eigsource._errors import AccuracyError, InputError, MemoryShortage
from eigsource._fem.assembly import assemble_operator
from eigsource._fit.infer.posterior import Posterior
from eigsource._problem.problem import Problem
from eigsource._problem.scope import number_of

CHANGE, CHANGE_WINDOW = 0.01, 4.0  # of the readings in one difference, and how far it may be from that
_WIDEST_LOG = 0.05  # of a positive parameter's difference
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
        """It is positive if its value is, and a material, a boundary or a lag would not allow it just below 0."""
        value = problem.parameters[name]
        try:
            if value > 0:
                below = problem.replace(parameters={name: -_ROUNDING * value})
                assemble_operator(below)
                for sensor in below.sensors.values():
                    number_of(sensor.lag, below.parameters, "lag", "0 or more")
        except InputError:
            return cls(name, True)
        return cls(name, False)

    def moved(self, value: float, shift: float) -> float:
        """The `shift` of a positive parameter is one of its logarithm."""
        return float(value * np.exp(min(shift, _FAR_LOGS[-1])) if self.is_positive else value + shift)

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


def rounding_of(posterior: Posterior) -> float:
    """The norm of a change of the weighted readings that may be the map's own error."""
    share = max(_ROUNDING, posterior.map.system.pencil.attainable / CHANGE)
    return min(share, CHANGE**2) * posterior.signal_size


def central_difference(posterior: Posterior, parameter: Parameter, shift: float) -> Difference | None:
    """One-sided where the problem allows only one side, and None if it allows neither."""
    value, source = posterior.map.system.problem.parameters[parameter.name], posterior.coefficients
    here = np.append(posterior.data.values - posterior.residuals, posterior.map.unknown.outputs(source))
    slopes = []
    for sign in (1, -1):
        moved = {parameter.name: parameter.moved(value, sign * shift)}
        try:
            map = posterior.map.neighbour(tuple(moved.items()), methodcaller("at", moved))
            there = np.append(map.expected(source), map.unknown.outputs(source))
        except MemoryShortage:
            raise
        except (InputError, AccuracyError):
            continue
        slopes.append(sign * (there - here))
    if not slopes:
        return None
    readings, outputs = np.split(np.mean(slopes, axis=0), [len(posterior.data)])
    return Difference(shift, posterior.data.scales * readings, outputs)


def sized_difference(posterior: Posterior, parameter: Parameter) -> Difference:
    """It sets `parameter.difference`. A change that is no more than rounding comes back as 0.

    A parameter may act on a small share of the signal only. So the difference stops growing once its change stands
    well above the noise, or no longer grows with it. And it stops shrinking at a step of the readings.
    """
    value, aim = posterior.parameters[parameter.name], CHANGE * posterior.signal_size
    enough = min(aim / CHANGE_WINDOW, _MOST_GROWTH * max(posterior.noise, rounding_of(posterior) / CHANGE))
    widest = _WIDEST_LOG if parameter.is_positive else np.inf
    shift = parameter.difference or CHANGE * (1.0 if parameter.is_positive else abs(value) or 1.0)
    found = Difference(shift, np.zeros(len(posterior.data)), 0 * posterior.map.unknown.outputs(posterior.coefficients))
    size = 0.0
    for _ in range(_RESIZINGS):
        trial = central_difference(posterior, parameter, shift)
        if trial is None:
            shift = widest = shift / _MOST_GROWTH
            continue
        before, size = size, float(np.linalg.norm(trial.readings))
        if shift > found.shift and before > rounding_of(posterior) and size < before * np.sqrt(shift / found.shift):
            break
        if shift < found.shift and before and (not size or np.allclose(trial.readings, found.readings, atol=0)):
            break
        found = trial
        if size > aim * CHANGE_WINDOW:
            widest, shift = shift / 2, shift * aim / size
        elif size >= enough or shift >= widest:
            break
        else:
            shift = min(shift * min(CHANGE_WINDOW * enough / (size or aim * _ROUNDING), _MOST_GROWTH), widest)
    parameter.difference = found.shift
    is_rounding = np.linalg.norm(found.readings) <= rounding_of(posterior)
    return found._replace(readings=0 * found.readings) if is_rounding else found


def far_difference(posterior: Posterior, parameter: Parameter, near: Difference) -> Difference:
    """For a positive parameter that has run off towards 0 or ∞: the way back, to where the data would notice."""
    for shift in _FAR_LOGS:
        found = central_difference(posterior, parameter, shift)
        if found and np.linalg.norm(found.readings) > max(posterior.noise, rounding_of(posterior)):
            return found
    return near
