"""The time grid, and beta and the observation weight on it."""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass

import numpy as np

from eigsource import _limits
from eigsource._errors import InputError
from eigsource._problem.problem import Problem
from eigsource._problem.values import Value, check_magnitude, evaluate, names_in


def step_count(T: np.ndarray | float, tau: np.ndarray | float) -> np.ndarray:
    """T/tau where that is whole up to rounding, else rounded up. A float, so it cannot overflow."""
    with np.errstate(all="ignore"):
        ratio = np.divide(T, tau)
        nearest = np.rint(ratio)
        return np.maximum(1.0, np.where(np.abs(ratio - nearest) <= 1e-9 * ratio, nearest, np.ceil(ratio)))


def beta_varies(problem: Problem) -> bool:
    return isinstance(problem.beta, np.ndarray) or "t" in names_in(problem.beta)


def is_sampled(problem: Problem) -> bool:
    """Whether every step must be taken. With constant beta and final data, N steps are one power."""
    return problem.weight is not None or beta_varies(problem)


def check_steps(T: float, tau: float, sampled: bool) -> None:
    """Refuse a grid past the stated limit."""
    check_magnitude(np.array([T]), "T")
    limit = _limits.SAMPLED_STEPS if sampled else _limits.STEPS
    if step_count(T, tau) > limit:
        raise InputError(
            f"T = {T:g} with tau = {tau:g} makes {step_count(T, tau):.3g} steps, above the limit of "
            f"{limit:,}. Use a larger tau."
        )


@dataclass(frozen=True)
class Timeline:
    """A problem's functions of time, for one final time and one choice of parameters.

    `memo` keeps the samples, and timelines that differ only in other parameters can share it.
    """

    problem: Problem
    T: float
    parameters: Mapping[str, float]
    memo: dict[Hashable, np.ndarray]

    def beta(self, t: np.ndarray) -> np.ndarray:
        """beta(t), not yet checked to be finite."""
        return self._sample(self.problem.beta, t, "equation.beta")

    def weight(self, t: np.ndarray) -> np.ndarray:
        """ω(t), finite, not negative and not yet scaled."""
        values = self._sample(self.problem.weight, t, "observation.weight")
        _require(np.isfinite(values), values, t, "observation.weight", "finite")
        # sin(pi*t/T) may end a rounding error below zero.
        _require(values >= -1e-12 * np.abs(values).max(), values, t, "observation.weight", "0 or more")
        return np.maximum(values, 0.0)

    def forcing(self, steps: int, crank: bool) -> np.ndarray:
        """beta for each step: at its end, or for Crank–Nicolson at its middle."""
        return self._remembered(self._forcing, self.problem.beta, steps, crank)

    def weights(self, steps: int, crank: bool) -> np.ndarray:
        """The share of each of the steps + 1 states in the observation."""
        return self._remembered(self._weights, self.problem.weight, steps, crank)

    def _remembered(self, make: Callable[[int, bool], np.ndarray], value: Value, steps: int, crank: bool) -> np.ndarray:
        key = (make.__name__, self.T, steps, crank, *(self.parameters.get(name) for name in sorted(names_in(value))))
        if key not in self.memo:
            self.memo[key] = make(steps, crank)
        return self.memo[key]

    def _forcing(self, steps: int, crank: bool) -> np.ndarray:
        t = self.T * ((np.arange(1, steps + 1) - 0.5 * crank) / steps)
        values = self.beta(t)
        _require(np.isfinite(values), values, t, "equation.beta", "finite")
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

    def _sample(self, value: Value, t: np.ndarray, place: str) -> np.ndarray:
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
