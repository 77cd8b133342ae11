"""beta and the observation weight, as samples on the time grid or as piecewise polynomials."""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from eigsource._errors import InputError
from eigsource._problem.problem import Problem
from eigsource._time.panels import Panels, adaptive_panels, linear_panels
from eigsource._time.scan import Scan, is_straight, scan
from eigsource._values.samples import Samples
from eigsource._values.values import evaluate, names_in, signals_in

BETA, WEIGHT = 0, 1  # the functions of a timeline's panels
PLACES = {"beta": "equation.beta", "weight": "observation.weight"}
_COVERED = 1e-9  # of T: samples that end this near to 0 or T reach it
_SAME_TIME = 1e-12  # relative: a step this near to a jump of some samples is meant to be at it


@dataclass(frozen=True)
class Timeline:
    """A problem's functions of time, for one final time and one choice of parameters.

    `memo` keeps the samples, and timelines that differ only in other parameters can share it. `place` says where the
    problem's beta was stated: a part's own, or a known input's course, can stand in for equation.beta. The
    `forcing` and the `panels` are those of beta less the `offset`. A beta that `is_fixed_value` is that of some nodes,
    which a scheme takes at both ends of a step.
    """

    problem: Problem
    T: float
    parameters: Mapping[str, float]
    memo: dict[Hashable, Any]
    place: str = PLACES["beta"]
    offset: float = 0.0
    is_fixed_value: bool = False

    def place_of(self, name: str) -> str:
        """Of "beta" or of "weight", for messages."""
        return self.place if name == "beta" else PLACES[name]

    def beta(self, t: np.ndarray) -> np.ndarray:
        """beta(t), not yet checked to be finite."""
        return self.sample("beta", t)

    def weight(self, t: np.ndarray) -> np.ndarray:
        """ω(t), finite, not negative and not yet scaled."""
        values = self.sample("weight", t)
        _require(np.isfinite(values), values, t, "observation.weight", "finite")
        # sin(pi*t/T) may end a rounding error below zero.
        _require(values >= -1e-12 * np.abs(values).max(), values, t, "observation.weight", "0 or more")
        return np.maximum(values, 0.0)

    def forcing(self, steps: int, crank: bool) -> np.ndarray:
        """beta for each step: at its end, or for Crank–Nicolson at its middle."""
        if crank and self.is_fixed_value:
            levels = self.at_steps(steps)
            return (levels[:-1] + levels[1:]) / 2
        forcing = self.remembered(self._forcing, [self.problem.beta], steps, crank)
        return forcing - self.offset if self.offset else forcing

    def at_steps(self, steps: int) -> np.ndarray:
        """beta less the offset, for each of the steps + 1 states."""
        return np.append(self._finite_beta(np.zeros(1)) - self.offset, self.forcing(steps, False))

    def weights(self, steps: int, crank: bool) -> np.ndarray:
        """The share of each of the steps + 1 states in the observation."""
        return self.remembered(self._weights, [self.problem.weight], steps, crank)

    def checkpoints(self, name: str) -> np.ndarray:
        """Times from 0 to T at which every pulse of "beta" or of "weight" shows."""
        return self._scan(name).checkpoints

    def panels(self) -> Panels:
        """beta, and ω if there is one, as polynomials on the same panels."""
        panels = self.remembered(self._panels, [self.problem.beta, self.problem.weight])
        if not self.offset:
            return panels
        values = panels.values.copy()
        values[BETA] -= self.offset
        return Panels(panels.edges, values)

    def remembered(self, make: Callable[..., Any], values: list[Any], *arguments: Hashable) -> Any:
        """`make(*arguments)`, once for each T and each choice of the parameters that the `values` use."""
        key = (make.__name__, self.T, *arguments, *(self.parameters.get(name) for name in sorted(names_in(*values))))
        if key not in self.memo:
            self.memo[key] = make(*arguments)
        return self.memo[key]

    def _scan(self, name: str) -> Scan:
        def scanned(name: str) -> Scan:
            return scan(getattr(self.problem, name), {**self.parameters, "T": self.T}, self.place_of(name))

        return self.remembered(scanned, [getattr(self.problem, name)], name)

    def _panels(self) -> Panels:
        weighted = self.problem.weight is not None
        names = ["beta", "weight"] if weighted else ["beta"]
        curved = [name for name in names if not is_straight(getattr(self.problem, name))]
        knots = np.unique(np.concatenate([self._scan(name).knots for name in names]))

        def functions(t: np.ndarray) -> np.ndarray:
            beta = self._finite_beta(t)
            if not weighted:
                return beta[None]
            weight = self.sample("weight", t)
            if not (np.isfinite(weight) & (weight >= 0)).all():
                # With the checkpoints, a rounding error below 0 is judged against the whole weight, not a few panels.
                weight = self.weight(np.append(t, self.checkpoints("weight")[1:]))[: len(t)]
            return np.array([beta, weight])

        if curved:
            checkpoints = np.unique(np.concatenate([self.checkpoints(name) for name in names]))
            panels = adaptive_panels(functions, knots, checkpoints, " or ".join(self.place_of(name) for name in curved))
        else:
            panels = linear_panels(functions, knots)
        if weighted and not panels.values[WEIGHT].any():
            raise InputError(f"observation.weight is 0 at all times up to T = {self.T:g}. Widen it.")
        return panels

    def _forcing(self, steps: int, crank: bool) -> np.ndarray:
        t = self.T * ((np.arange(1, steps + 1) - 0.5 * crank) / steps)
        return self._finite_beta(self._on_jumps(t))

    def _on_jumps(self, t: np.ndarray) -> np.ndarray:
        """The times, with those that miss a jump of some samples only by rounding moved onto it."""
        for _, part in signals_in(self.problem.beta, self.place):
            if isinstance(part, Samples) and len(jumps := part.jumps):
                following = jumps[np.minimum(np.searchsorted(jumps, t), len(jumps) - 1)]
                t = np.where(np.abs(following - t) <= _SAME_TIME * t, following, t)
        return t

    def _finite_beta(self, t: np.ndarray) -> np.ndarray:
        values = self.beta(t)
        _require(np.isfinite(values), values, t, self.place, "finite")
        return values

    def _weights(self, steps: int, crank: bool) -> np.ndarray:
        shares = np.zeros(steps + 1)
        if self.problem.weight is None:
            shares[-1] = 1.0
            return shares
        first = 0 if crank else 1
        shares[first:] = self.weight(self.T * (np.arange(first, steps + 1) / steps))
        if crank:
            shares[[0, -1]] /= 2
        if not shares[1:].any():
            raise InputError(
                f"observation.weight is 0 at every step up to T = {self.T:g}. Widen it, or use a smaller tau."
            )
        return shares / shares.sum()

    def sample(self, name: str, t: np.ndarray) -> np.ndarray:
        """The unchecked values of "beta" or of "weight"."""
        value, place = getattr(self.problem, name), self.place_of(name)
        if isinstance(value, np.ndarray):
            self._require_cover(value[:, 0], place)
            return np.interp(t, *value.T)
        for where, part in signals_in(value, place):
            if isinstance(part, Samples):
                self._require_cover(part.times, where)
        return evaluate(value, {**self.parameters, "t": t, "T": self.T}, len(t), place)

    def _require_cover(self, times: np.ndarray, place: str) -> None:
        if times[0] > _COVERED * self.T or times[-1] < self.T * (1 - _COVERED):
            remedy = "or count time from a later start" if times[0] > _COVERED * self.T else "or end the record earlier"
            raise InputError(
                f"{place}: the samples run from t = {times[0]:.9g} to {times[-1]:.9g}, but must cover 0 to "
                f"T = {self.T:.9g}. Check the unit of their times, add the missing ones, {remedy}."
            )


def _require(good: np.ndarray, values: np.ndarray, t: np.ndarray, place: str, demand: str) -> None:
    if not good.all():
        index = np.argmin(good)
        raise InputError(f"{place} must be {demand}, but is {values[index]:g} at t = {t[index]:g}.")
