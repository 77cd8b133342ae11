"""Many choices of T, c, the steps and the parameters of the functions of time, and each mode's response in each."""

import functools
from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from eigsource._errors import InputError
from eigsource._kernels.caputo import caputo_response
from eigsource._kernels.integration import constant_response
from eigsource._kernels.stepping import final_response, stepped_response
from eigsource._model.responses import (
    caputo_decay_and_hold,
    decay_and_hold,
    exact_observation,
    through_lag,
    varying_gain,
)
from eigsource._model.system import System
from eigsource._problem.inputs import course_key, idle_value, input_terms
from eigsource._problem.problem import STEADY, Problem, synthetic_theta
from eigsource._time.pulses import pulse_warnings
from eigsource._time.timegrid import final_time, makes_exact_data, step_count, step_used, time_order, time_step
from eigsource._time.timeline import BETA, Course, Timeline
from eigsource._values.values import Value

# How far a time may lie outside [0, T] by rounding: a share of the step, or of T where there are no steps.
_STEP_SLACK, _EXACT_SLACK = 1e-6, 1e-9
_ARRAYS = ("T", "shift", "tau", "speeds", "capacities", "theta", "order")


class Response(NamedTuple):
    """Observed = decay · w(0) + hold · load + gain · g, each (cases, modes).

    slope / mean is the multiplier of the source iteration, and mean is Σ ω beta, (cases,). These two and the
    gain are divided by the capacity's uniform factor.
    """

    decay: np.ndarray
    hold: np.ndarray
    gain: np.ndarray
    slope: np.ndarray
    mean: np.ndarray


class TimeResponse(NamedTuple):
    """w(t) = decay · w(0) + hold · load + gain · g, each (times, modes)."""

    decay: np.ndarray
    hold: np.ndarray
    gain: np.ndarray


@dataclass(frozen=True, eq=False)
class Cases:
    """Arrays with one entry a case. The cases share a pencil; `speeds` and `capacities` are their operators'.

    An eigenvalue λ of the pencil is the problem's speed λ + shift. `tau` is the step asked for, or 0 in a case
    that is exact in time; cases of the `order` 1 are all so, or none is. T is ∞ in a steady state. A `stand_in`, such
    as a part's own beta or the course of a known input, takes the place of the problem's beta. With a `lag`,
    all that a single case gives at some times is what a sensor of that lag shows, which starts at the initial value.
    """

    problem: Problem
    T: np.ndarray
    shift: np.ndarray
    tau: np.ndarray
    parameters: dict[str, np.ndarray]
    speeds: np.ndarray
    capacities: np.ndarray
    theta: np.ndarray
    order: np.ndarray
    memo: dict[Hashable, Any] | None = field(default_factory=dict)  # of samples, shared with every part
    stand_in: Course | None = None
    lag: float = 0.0

    @classmethod
    def single(cls, system: System) -> "Cases":
        problem, operator = system.problem, system.operator
        T, shift, tau = np.array([[final_time(problem)], [operator.shift], [time_step(problem)]])
        rest = np.array([[operator.speed], [operator.capacity], [problem.theta], [time_order(problem)]])
        return cls(problem, T, shift, tau, {}, *rest)

    def __len__(self) -> int:
        return len(self.T)

    def __getitem__(self, which: np.ndarray | slice) -> "Cases":
        parameters = {name: values[which] for name, values in self.parameters.items()}
        arrays = {name: getattr(self, name)[which] for name in _ARRAYS}
        return replace(self, parameters=parameters, **arrays)

    @property
    def speed(self) -> float:
        """Of a single case."""
        return self.speeds.item()

    @property
    def capacity(self) -> float:
        """Of a single case."""
        return self.capacities.item()

    @functools.cached_property
    def beta(self) -> Course:
        return self.stand_in or Course.of(self.problem.beta, "equation.beta")

    @functools.cached_property
    def weight(self) -> Course | None:
        return None if self.problem.weight is None else Course.of(self.problem.weight, "observation.weight")

    @property
    def is_sampled(self) -> bool:
        """Whether beta or ω must be followed through time."""
        return self.weight is not None or self.beta.varies

    @property
    def exact(self) -> bool:
        """Whether no steps are taken."""
        return not self.tau.any()

    @property
    def steps(self) -> np.ndarray:
        """0 if no steps are taken."""
        return np.where(self.tau > 0, step_count(self.T, self.tau), 0.0)

    @property
    def tau_used(self) -> np.ndarray:
        """NaN if no steps are taken."""
        return step_used(self.T, self.tau)

    def physical(self, eigenvalues: np.ndarray) -> np.ndarray:
        """The problem's eigenvalues for those of the pencil: (cases, modes)."""
        return self.speeds[:, None] * eigenvalues + self.shift[:, None]

    def synthetic(self) -> "Cases":
        """The same cases with the scheme and step that make data."""
        problem = self.problem
        if problem.T == STEADY:
            return self
        tau = self.tau if problem.synthetic_tau is None else np.full(len(self), problem.synthetic_tau)
        theta = synthetic_theta(problem)
        tau = np.where(makes_exact_data(problem, self.order), 0.0, tau)
        return replace(self, tau=tau, theta=self.theta if theta is None else np.full(len(self), theta))

    def with_beta(self, beta: Value, place: str) -> "Cases":
        """The same cases with another checked function of time, stated at `place`, for equation.beta."""
        return replace(self, stand_in=Course.of(beta, place), memo={})

    def following(self, course: Course) -> "Cases":
        """The same cases with the course of a known input for beta."""
        # A logged signal is long, so its samples are kept only for a single case. The value stays with them, as its
        # identity may be their key.
        memo = None
        if len(self) == 1 and self.memo is not None:
            memo = self.memo.setdefault(("input", course_key(course.value)), {"value": course.value})
        return replace(self, stand_in=course, memo=memo)

    def lagged(self, lag: float) -> "Cases":
        return self if lag == self.lag else replace(self, lag=lag)

    def _each_course(self) -> Iterator["Cases"]:
        """The cases themselves; and, unless they have a stand-in, those that follow each input that changes."""
        yield self
        if self.stand_in is None:
            varying = [term for term in input_terms(self.problem) if term.varies]
            courses = [Course(term.course, term.place, idle=idle_value(self.problem, term)) for term in varying]
            yield from map(self.following, {(course_key(one.value), one.idle): one for one in courses}.values())

    def grids(self) -> Iterator[tuple[np.ndarray, Timeline, int, float]]:
        """The cases that share their samples of beta and ω: their numbers, the timeline, the steps and θ."""
        keys = np.array([self.T, self.steps, self.theta, *self.parameters.values()])
        order = np.lexsort(keys)
        starts = np.flatnonzero(_differs(keys[:, order]))
        groups = np.split(order, starts[1:])
        for group, (T, steps, theta, *values) in zip(groups, keys.T[order[starts]].tolist(), strict=True):
            parameters = {**self.problem.parameters, **dict(zip(self.parameters, values, strict=True))}
            memo = {} if self.memo is None else self.memo
            yield group, Timeline(self.beta, self.weight, T, parameters, memo), int(steps), theta

    def faults(self) -> Iterator[tuple[np.ndarray, str]]:
        """The cases whose beta, ω or known inputs cannot be used, with the reason."""
        for cases in self._each_course():
            yield from cases._faults()

    def _faults(self) -> Iterator[tuple[np.ndarray, str]]:
        if self.weight is None and isinstance(self.beta.value, float):
            return
        for group, timeline, steps, theta in self.grids():
            try:
                if not self.is_sampled:
                    timeline.forcing(1, 1.0)
                elif steps:
                    timeline.forcing(steps, theta)
                    timeline.weights(steps, theta)
                else:
                    timeline.panels()
            except InputError as error:
                yield group, str(error)

    def pulses(self) -> Iterator[tuple[np.ndarray, str]]:
        """The cases whose steps are too long for a pulse of beta, of ω or of a known input, with the warning."""
        for cases in () if self.exact else self._each_course():
            for group, timeline, steps, theta in cases.grids() if cases.is_sampled else ():
                for warning in pulse_warnings(timeline, steps, theta, with_weight=cases is self):
                    yield group, warning

    def response(self, eigenvalues: np.ndarray) -> Response:
        """Of the observation, for eigenvalues of the pencil. In a steady state with no shift, 0 has the gain ∞."""
        if self.is_sampled:
            return self._sampled_response(eigenvalues)
        decay, hold = self._decay_and_hold(self.physical(eigenvalues))
        mean = np.empty(len(self))
        if isinstance(self.beta.value, float):
            mean[:] = self.beta.value
        else:
            for group, timeline, *_ in self.grids():
                mean[group] = timeline.forcing(1, 1.0)[0]
        mean /= self.capacities
        if (mean == 1).all():
            return Response(decay, hold, hold, decay, mean)
        return Response(decay, hold, mean[:, None] * hold, mean[:, None] * decay, mean)

    def _decay_and_hold(self, lam: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """At the final time."""
        fractional, steps = self.order < 1, self.steps
        if fractional.any():
            decay, hold = caputo_response(lam, self.T, steps * fractional, self.order)
            if not fractional.all():
                decay[~fractional], hold[~fractional] = self[~fractional]._decay_and_hold(lam[~fractional])
            return decay, hold
        if self.exact:
            return constant_response(lam, self.T[:, None])
        return final_response(lam, self.T / steps, steps, self.theta)

    def _sampled_response(self, eigenvalues: np.ndarray) -> Response:
        lam = self.physical(eigenvalues)
        parts, mean = np.empty((4, *lam.shape)), np.empty(len(self))
        for group, timeline, steps, theta in self.grids():
            if steps:
                beta, weights = timeline.forcing(steps, theta), timeline.weights(steps, theta)
                parts[:, group] = stepped_response(lam[group], timeline.T / steps, theta, beta, weights)
                mean[group] = weights[1:] @ beta
                if theta < 1:  # a difference quotient is then no derivative at a state, so the equation gives that
                    mean[group] = timeline.observed_beta(steps, theta)
                    parts[3, group] = mean[group, None] - lam[group] * parts[2, group]
            else:
                observed, mean[group] = exact_observation(timeline, lam[group].ravel())
                parts[:, group] = observed.reshape(4, len(group), -1)
        parts[2:] /= self.capacities[:, None]
        return Response(parts[0], parts[1], parts[2], parts[3], mean / self.capacities)

    def response_at(self, eigenvalues: np.ndarray, times: np.ndarray) -> TimeResponse:
        """Of u itself in a single case, at any times from 0 to T. Between two steps u is linear in time."""
        if self.lag:
            decay, hold, gain = self._through_lag(
                lambda case, modes: np.array(Cases.response_at(case, modes, times)), eigenvalues
            )
            return TimeResponse(decay + self.fading(times)[:, None], hold, gain)
        timeline, steps, times = self._over(times)
        lam = self.physical(eigenvalues)[0]
        if self.order.item() < 1:
            decay, hold = caputo_decay_and_hold(timeline.T, steps, self.order.item(), lam, times)
        else:
            decay, hold = decay_and_hold(timeline.T, steps, self.theta.item(), lam, times)
        if self.beta.varies:
            return TimeResponse(decay, hold, self.gain_at(eigenvalues, times))
        return TimeResponse(decay, hold, timeline.forcing(1, 1.0)[0] / self.capacity * hold)

    def gain_at(self, eigenvalues: np.ndarray, times: np.ndarray) -> np.ndarray:
        """The gain of `response_at`, which for a beta that varies is much of its cost."""
        if not self.beta.varies:
            return self.response_at(eigenvalues, times).gain
        if self.lag:
            return self._through_lag(lambda case, modes: case.gain_at(modes, times), eigenvalues)
        timeline, steps, times = self._over(times)
        gain = varying_gain(timeline, steps, self.theta.item(), self.physical(eigenvalues)[0], times)
        gain /= self.capacity
        return gain

    def _through_lag(self, respond: Callable[["Cases", np.ndarray], np.ndarray], eigenvalues: np.ndarray) -> np.ndarray:
        prompt = self.lagged(0.0)
        return through_lag(lambda lam: respond(prompt, self._of_pencil(lam)), self.physical(eigenvalues)[0], self.lag)

    def _of_pencil(self, lam: np.ndarray | float) -> np.ndarray:
        """The inverse of `physical`, in a single case."""
        return (lam - self.shift) / self.speeds

    def fading(self, times: np.ndarray) -> np.ndarray:
        """What is left of the first reading of a sensor with this lag."""
        timeline, steps, times = self._over(times)
        return decay_and_hold(timeline.T, steps, self.theta.item(), np.array([1 / self.lag]), times)[0][:, 0]

    def _over(self, times: np.ndarray) -> tuple[Timeline, int, np.ndarray]:
        """The timeline and the steps of a single case, and the times, checked to lie between 0 and T."""
        if self.problem.T == STEADY:
            raise InputError("a steady state has no times. Give T a time, or leave it out.")
        ((_, timeline, steps, _),) = self.grids()
        T = timeline.T
        slack = _STEP_SLACK * T / steps if steps else _EXACT_SLACK * T
        outside = times[~((times >= -slack) & (times <= T + slack))]
        if len(outside):
            raise InputError(f"times: t = {outside[0]:g} is not between 0 and T = {T:g}. Remove it, or change T.")
        return timeline, steps, np.clip(times, 0.0, T)

    def levels(self, times: np.ndarray | None = None) -> np.ndarray:
        """What each case observes of beta itself, as of a fixed value; or what a single case has at the `times`."""
        if times is not None and self.lag:
            return self.lagged(0.0).gain_at(self._of_pencil(1 / self.lag), times)[:, 0] * (self.capacity / self.lag)
        if times is not None:
            timeline, steps, times = self._over(times)
            if steps:
                return np.interp(times, np.linspace(0.0, timeline.T, steps + 1), timeline.at_steps(steps))
            return timeline.panels().at(BETA, times)
        levels = np.empty(len(self))
        for group, timeline, steps, theta in self.grids():
            if steps:
                levels[group] = timeline.weights(steps, theta) @ timeline.at_steps(steps)
            else:
                levels[group] = exact_observation(timeline, np.zeros(1))[1]
        return levels

    def beta_at(self, times: np.ndarray | None) -> np.ndarray:
        """The `levels` of a single case, which are 0 until t = 0 has passed. Without times, that of a steady state."""
        return self.capacity * self.response(np.ones(1)).mean if times is None else (times > 0) * self.levels(times)

    def slopes(self, times: np.ndarray) -> np.ndarray:
        """The derivative of the `levels`, from the left. Steps give their own difference, which is central if θ < 1."""
        if self.lag:
            return (self.lagged(0.0).levels(times) - self.levels(times)) / self.lag
        timeline, steps, times = self._over(times)
        if not steps:
            return timeline.panels().slope(BETA, times)
        grid, theta = np.linspace(0.0, timeline.T, steps + 1), self.theta.item()
        differences = np.diff(timeline.at_steps(steps)) / np.diff(grid)
        return np.interp(times, grid[:-1] + theta * grid[1], differences)

    def mean_size(self) -> float:
        """About the mean of |beta| from 0 to T, in a single case."""
        ((_, timeline, steps, theta),) = self.grids()
        if steps or not self.beta.varies:
            return float(np.abs(timeline.forcing(steps or 1, theta)).mean())
        edges, values = timeline.panels()
        return float(np.abs(values[BETA]).mean(axis=1) @ np.diff(edges) / timeline.T)

    def distinct(self) -> tuple["Cases", np.ndarray]:
        """The first of each run of cases that are alike, and which of those each case is like."""
        is_new = _differs(self.keys())
        return self[is_new], np.cumsum(is_new) - 1

    def keys(self) -> np.ndarray:
        """A column for each case, with all that sets it apart."""
        return np.array([*(getattr(self, name) for name in _ARRAYS), *self.parameters.values()])


def _differs(keys: np.ndarray) -> np.ndarray:
    """Whether each column is the first, or differs from the one before it."""
    return np.append(True, (keys[:, 1:] != keys[:, :-1]).any(axis=0))
