"""The time grid, and beta and the observation weight on it.

In arrays of cases, tau = 0 stands for no steps at all (exact in time), and T = ∞ for the steady state.
"""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from eigsource import _limits
from eigsource._errors import InputError
from eigsource._problem.problem import STEADY, Problem
from eigsource._time.panels import Panels, adaptive_panels, linear_panels
from eigsource._time.scan import probe_times
from eigsource._values.values import changes_in_time, check_magnitude, evaluate, names_in

BETA, WEIGHT = 0, 1  # the functions of a timeline's panels
PLACES = {"beta": "equation.beta", "weight": "observation.weight"}


def final_time(problem: Problem) -> float:
    """T, which must be given by now; ∞ for a steady state."""
    if problem.T is None:
        raise InputError(f'time.T is missing. Give the final time, or T = "{STEADY}".')
    return np.inf if problem.T == STEADY else problem.T


def time_step(problem: Problem, *, synthetic: bool = False) -> float:
    """The step asked for, by the inverse methods or for making data; 0 if there are no steps."""
    if problem.T == STEADY:
        return 0.0
    return (problem.synthetic_tau if synthetic else None) or problem.tau or 0.0


def describe_time(problem: Problem) -> str:
    """How `forward` treats time, in words."""
    T, tau = final_time(problem), time_step(problem, synthetic=True)
    if not tau:
        return "steady state" if problem.T == STEADY else f"exact in time, to T = {T:.6g}"
    steps = int(step_count(T, tau))
    return f"{steps:,} {problem.synthetic_scheme} steps of {T / steps:.6g}"


def step_used(T: np.ndarray, tau: np.ndarray) -> np.ndarray:
    """The step that divides T; NaN where there are no steps."""
    return np.where(tau > 0, T, np.nan) / step_count(T, tau)


def step_count(T: np.ndarray | float, tau: np.ndarray | float) -> np.ndarray:
    """T/tau where that is whole up to rounding, else rounded up. A float, so it cannot overflow."""
    with np.errstate(all="ignore"):
        ratio = np.divide(T, tau)
        nearest = np.rint(ratio)
        return np.maximum(1.0, np.where(np.abs(ratio - nearest) <= 1e-9 * ratio, nearest, np.ceil(ratio)))


def beta_varies(problem: Problem) -> bool:
    return changes_in_time(problem.beta)


def is_sampled(problem: Problem) -> bool:
    """Whether beta or ω must be followed through time. With constant beta and final data, N steps are one power."""
    return problem.weight is not None or beta_varies(problem)


def finest_step(problem: Problem, tau: float) -> float:
    """The shorter of `tau` and the step that makes data; 0 if neither takes steps."""
    steps = [step for step in (tau, problem.synthetic_tau) if step and problem.T != STEADY]
    return min(steps, default=0.0)


def check_steps(T: float, tau: float, sampled: bool) -> None:
    """Refuse a grid past the stated limit."""
    if np.isfinite(T):
        check_magnitude(np.array([T]), "T")
    limit = _limits.SAMPLED_STEPS if sampled else _limits.STEPS
    if tau and step_count(T, tau) > limit:
        raise InputError(
            f"T = {T:g} with tau = {tau:g} makes {step_count(T, tau):.3g} steps, above the limit of "
            f"{limit:,}. Use a larger tau."
        )


@dataclass(frozen=True)
class Timeline:
    """A problem's functions of time, for one final time and one choice of parameters.

    `memo` keeps the samples, and timelines that differ only in other parameters can share it. `place` says where the
    problem's beta was stated: a part's own, or a known input's course, can stand in for equation.beta.
    """

    problem: Problem
    T: float
    parameters: Mapping[str, float]
    memo: dict[Hashable, Any]
    place: str = PLACES["beta"]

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
        return self.remembered(self._forcing, [self.problem.beta], steps, crank)

    def weights(self, steps: int, crank: bool) -> np.ndarray:
        """The share of each of the steps + 1 states in the observation."""
        return self.remembered(self._weights, [self.problem.weight], steps, crank)

    def probes(self, name: str) -> np.ndarray:
        """Times from 0 to T at which every pulse of "beta" or of "weight" shows."""
        return self.remembered(self._probes, [getattr(self.problem, name)], name)

    def panels(self) -> Panels:
        """beta, and ω if there is one, as polynomials on the same panels."""
        return self.remembered(self._panels, [self.problem.beta, self.problem.weight])

    def remembered(self, make: Callable[..., Any], values: list[Any], *arguments: Hashable) -> Any:
        """`make(*arguments)`, once for each T and each choice of the parameters that the `values` use."""
        key = (make.__name__, self.T, *arguments, *(self.parameters.get(name) for name in sorted(names_in(*values))))
        if key not in self.memo:
            self.memo[key] = make(*arguments)
        return self.memo[key]

    def _probes(self, name: str) -> np.ndarray:
        return probe_times(getattr(self.problem, name), {**self.parameters, "T": self.T}, self.place_of(name))

    def _panels(self) -> Panels:
        weighted = self.problem.weight is not None
        names = ["beta", "weight"] if weighted else ["beta"]
        curved = [name for name in names if "t" in names_in(getattr(self.problem, name))]
        knots = np.unique(np.concatenate([[0.0, self.T], *(self.probes(name) for name in names if name not in curved)]))

        def functions(t: np.ndarray) -> np.ndarray:
            beta = self.beta(t)
            _require(np.isfinite(beta), beta, t, self.place, "finite")
            if not weighted:
                return beta[None]
            weight = self.sample("weight", t)
            if not (np.isfinite(weight) & (weight >= 0)).all():
                # With the probes, a rounding error below 0 is judged against the whole weight and not a few panels.
                weight = self.weight(np.append(t, self.probes("weight")[1:]))[: len(t)]
            return np.array([beta, weight])

        if curved:
            probes = np.unique(np.concatenate([self.probes(name) for name in names]))
            panels = adaptive_panels(functions, knots, probes, " or ".join(self.place_of(name) for name in curved))
        else:
            panels = linear_panels(functions, knots)
        if weighted and not panels.values[WEIGHT].any():
            raise InputError(f"observation.weight is 0 at all times up to T = {self.T:g}. Widen it.")
        return panels

    def _forcing(self, steps: int, crank: bool) -> np.ndarray:
        t = self.T * ((np.arange(1, steps + 1) - 0.5 * crank) / steps)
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
        if not isinstance(value, np.ndarray):
            return evaluate(value, {**self.parameters, "t": t, "T": self.T}, len(t), place)
        times = value[:, 0]
        if times[0] > 1e-9 * self.T or times[-1] < self.T * (1 - 1e-9):
            raise InputError(
                f"{place}: the samples run from t = {times[0]:g} to {times[-1]:g}, but must cover 0 to T = {self.T:g}."
            )
        return np.interp(t, times, value[:, 1])


def _require(good: np.ndarray, values: np.ndarray, t: np.ndarray, place: str, demand: str) -> None:
    if not good.all():
        index = np.argmin(good)
        raise InputError(f"{place} must be {demand}, but is {values[index]:g} at t = {t[index]:g}.")
