"""beta and the observation weight, as samples on the time grid or as piecewise polynomials."""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from eigsource import _limits
from eigsource._errors import InputError
from eigsource._time.panels import Panels, adaptive_panels, linear_panels
from eigsource._time.scan import Scan, is_straight, scan
from eigsource._values.samples import Samples
from eigsource._values.values import Value, changes_in_time, evaluate, names_in, signals_in

BETA, WEIGHT = 0, 1  # the functions of a timeline's panels
_COVERED = 1e-9  # of T: samples that end this near to 0 or T reach it
_SAME_TIME = 1e-12  # relative: a step this near to a jump of some samples is meant to be at it


class Course(NamedTuple):
    """A checked function of time, and the `place` where it is stated.

    What drives the modes is the `value` less the `offset`. One that `is_fixed_value` is that of some nodes, which a
    scheme takes at both ends of a step. At the value `idle` it would change nothing; None if that is not known.
    """

    value: Value
    place: str
    offset: float = 0.0
    is_fixed_value: bool = False
    idle: float | None = 0.0

    @classmethod
    def of(cls, value: Value, place: str) -> "Course":
        """From a value that may be a plain array of rows (t, value)."""
        if isinstance(value, np.ndarray):
            value = Samples(value[:, 0], value[:, 1], hold=False, gaps=np.empty((0, 2)))
        return cls(value, place)

    @property
    def varies(self) -> bool:
        return changes_in_time(self.value)


@dataclass(frozen=True)
class Timeline:
    """beta and the weight ω, if there is one, for one final time and one choice of parameters.

    `memo` keeps the samples, and timelines that differ only in T or the parameters can share it.
    """

    beta: Course
    weight: Course | None
    T: float
    parameters: Mapping[str, float]
    memo: dict[Hashable, Any]

    @property
    def courses(self) -> list[Course]:
        return [self.beta] if self.weight is None else [self.beta, self.weight]

    def sample(self, course: Course, t: np.ndarray) -> np.ndarray:
        """The values of beta or of the weight, not yet checked to be finite."""
        for place, part in signals_in(course.value, course.place):
            if isinstance(part, Samples):
                self._require_cover(part, place)
        return evaluate(course.value, {**self.parameters, "t": t, "T": self.T}, len(t), course.place)

    def checkpoints(self, course: Course) -> np.ndarray:
        """Times from 0 to T at which every pulse of beta or of the weight shows."""
        return self._scan(course).checkpoints

    def forcing(self, steps: int, theta: float) -> np.ndarray:
        """beta less its offset for each step: at the share `theta` of the way through it."""
        if theta < 1 and self.beta.is_fixed_value:
            levels = self.at_steps(steps)
            return (1 - theta) * levels[:-1] + theta * levels[1:]
        forcing = self.remembered(self._forcing, [self.beta], steps, theta)
        return forcing - self.beta.offset if self.beta.offset else forcing

    def at_steps(self, steps: int) -> np.ndarray:
        """beta less its offset, for each of the steps + 1 states."""
        return np.append(self._finite(self.beta, np.zeros(1)) - self.beta.offset, self.forcing(steps, 1.0))

    def weights(self, steps: int, theta: float) -> np.ndarray:
        """The share of each of the steps + 1 states in the observation."""
        return self.remembered(self._weights, self.courses[WEIGHT:], steps, theta)

    def observed_beta(self, steps: int, theta: float) -> float:
        """Σ ω beta over the states, not checked to be finite."""
        weights = self.weights(steps, theta)
        seen = np.flatnonzero(weights)
        with np.errstate(invalid="ignore"):
            return weights[seen] @ self.sample(self.beta, self._on_jumps(self.T * (seen / steps))) - self.beta.offset

    def panels(self) -> Panels:
        """beta less its offset, and ω if there is one, as polynomials on the same panels."""
        panels = self.remembered(self._panels, self.courses)
        if not self.beta.offset:
            return panels
        values = panels.values.copy()
        values[BETA] -= self.beta.offset
        return Panels(panels.edges, values)

    def remembered(self, make: Callable[..., Any], courses: list[Course], *arguments: Hashable) -> Any:
        """`make(*arguments)`, once for each T and each choice of the parameters that the `courses` use."""
        used = sorted(names_in(*(course.value for course in courses)))
        which = [course is self.weight for course in courses]
        key = (make.__name__, self.T, *which, *arguments, *map(self.parameters.get, used))
        if key not in self.memo:
            self.memo[key] = make(*arguments)
        return self.memo[key]

    def _scan(self, course: Course) -> Scan:
        def scanned() -> Scan:
            return scan(course.value, {**self.parameters, "T": self.T}, course.place)

        return self.remembered(scanned, [course])

    def _panels(self) -> Panels:
        knots = np.unique(np.concatenate([self._scan(course).knots for course in self.courses]))
        if curved := [course.place for course in self.courses if not is_straight(course.value)]:
            checkpoints = np.unique(np.concatenate([self.checkpoints(course) for course in self.courses]))
            panels = adaptive_panels(self._on_panels, knots, checkpoints, " or ".join(curved))
        else:
            panels = linear_panels(self._on_panels, knots)
        if self.weight is not None and not panels.values[WEIGHT].any():
            raise InputError(f"{self.weight.place} is 0 at all times up to T = {self.T:g}. Widen it.")
        return panels

    def _on_panels(self, t: np.ndarray) -> np.ndarray:
        """The checked values of the `courses`, in rows."""
        beta = self._finite(self.beta, t)
        if self.weight is None:
            return beta[None]
        weight = self.sample(self.weight, t)
        if not (np.isfinite(weight) & (weight >= 0)).all():
            # With the checkpoints, a rounding error below 0 is judged against the whole weight, not a few panels.
            weight = self._not_negative(self.weight, np.append(t, self.checkpoints(self.weight)[1:]))[: len(t)]
        return np.array([beta, weight])

    def _forcing(self, steps: int, theta: float) -> np.ndarray:
        if steps > _limits.SAMPLED_STEPS:
            raise InputError(
                f"{self.beta.place} changes in time, so each of {steps:.3g} steps must be taken, above the limit of "
                f"{_limits.SAMPLED_STEPS:,}. Use a larger tau."
            )
        t = self.T * ((np.arange(1, steps + 1) - (1 - theta)) / steps)
        return self._finite(self.beta, self._on_jumps(t))

    def _on_jumps(self, t: np.ndarray) -> np.ndarray:
        """The times, with those that miss a jump of some samples only by rounding moved onto it."""
        for _, part in signals_in(self.beta.value, self.beta.place):
            if isinstance(part, Samples) and len(jumps := part.jumps):
                following = jumps[np.minimum(np.searchsorted(jumps, t), len(jumps) - 1)]
                t = np.where(np.abs(following - t) <= _SAME_TIME * t, following, t)
        return t

    def _weights(self, steps: int, theta: float) -> np.ndarray:
        shares = np.zeros(steps + 1)
        if self.weight is None:
            shares[-1] = 1.0
            return shares
        first = 0 if theta < 1 else 1
        shares[first:] = self._not_negative(self.weight, self.T * (np.arange(first, steps + 1) / steps))
        shares[[0, -1]] *= 1 - theta, theta
        if not shares[1:].any():
            raise InputError(
                f"{self.weight.place} is 0 at every step up to T = {self.T:g}. Widen it, or use a smaller tau."
            )
        return shares / shares.sum()

    def _finite(self, course: Course, t: np.ndarray) -> np.ndarray:
        values = self.sample(course, t)
        _require(np.isfinite(values), values, t, course.place, "finite")
        return values

    def _not_negative(self, course: Course, t: np.ndarray) -> np.ndarray:
        values = self._finite(course, t)
        # sin(pi*t/T) may end a rounding error below zero.
        _require(values >= -1e-12 * np.abs(values).max(), values, t, course.place, "0 or more")
        return np.maximum(values, 0.0)

    def _require_cover(self, samples: Samples, place: str) -> None:
        times = samples.times
        is_late = times[0] > _COVERED * self.T and not samples.is_held_back
        if is_late or times[-1] < self.T * (1 - _COVERED):
            remedy = "or count time from a later start" if is_late else "or end the record earlier"
            raise InputError(
                f"{place}: the samples run from t = {times[0]:.9g} to {times[-1]:.9g}, but must cover 0 to "
                f"T = {self.T:.9g}. Check the unit of their times, add the missing ones, {remedy}."
            )


def _require(good: np.ndarray, values: np.ndarray, t: np.ndarray, place: str, demand: str) -> None:
    if not good.all():
        index = np.argmin(good)
        raise InputError(f"{place} must be {demand}, but is {values[index]:g} at t = {t[index]:g}.")
