"""Many choices of T, c, tau and the parameters of beta and ω, and how each mode responds in each."""

import copy
from collections.abc import Hashable, Iterator
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from eigsource._errors import InputError
from eigsource._kernels.integration import constant_response
from eigsource._kernels.stepping import final_response, stepped_response
from eigsource._model.responses import exact_observation, exact_record, stepped_record
from eigsource._model.system import Modal, System
from eigsource._problem.problem import STEADY, Problem
from eigsource._time.pulses import pulse_warnings
from eigsource._time.timegrid import PLACES, Timeline, final_time, is_sampled, step_count, step_used, time_step
from eigsource._values.values import Value

# How far a time may lie outside [0, T] by rounding: a share of the step, or of T where there are no steps.
_STEP_SLACK, _EXACT_SLACK = 1e-6, 1e-9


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


class Record(NamedTuple):
    """w(t) = decay · w(0) + hold · load + gain · g, each (times, modes)."""

    decay: np.ndarray
    hold: np.ndarray
    gain: np.ndarray


@dataclass(frozen=True, eq=False)
class Cases:
    """Arrays with one entry a case. The cases share a pencil; `speeds` and `capacities` are their operators'.

    An eigenvalue λ of the pencil is the problem's speed λ + shift. `tau` is the step asked for; it is 0
    in all cases if they are exact in time. T is ∞ in a steady state.
    """

    problem: Problem
    T: np.ndarray
    shift: np.ndarray
    tau: np.ndarray
    parameters: dict[str, np.ndarray]
    speeds: np.ndarray
    capacities: np.ndarray
    crank: bool = False
    memo: dict[Hashable, Any] = field(default_factory=dict)  # of samples, shared with every part
    place: str = PLACES["beta"]

    @classmethod
    def single(cls, system: System) -> "Cases":
        problem, operator = system.problem, system.operator
        T, shift, tau = np.array([[final_time(problem)], [operator.shift], [time_step(problem)]])
        return cls(problem, T, shift, tau, {}, np.array([operator.speed]), np.array([operator.capacity]))

    def __len__(self) -> int:
        return len(self.T)

    def __getitem__(self, which: np.ndarray | slice) -> "Cases":
        parameters = {name: values[which] for name, values in self.parameters.items()}
        arrays = {name: getattr(self, name)[which] for name in ("T", "shift", "tau", "speeds", "capacities")}
        return replace(self, parameters=parameters, **arrays)

    @property
    def speed(self) -> float:
        """Of a single case."""
        return self.speeds.item()

    @property
    def capacity(self) -> float:
        """Of a single case."""
        return self.capacities.item()

    @property
    def exact(self) -> bool:
        """Whether no steps are taken."""
        return not self.tau.any()

    @property
    def steps(self) -> np.ndarray:
        """0 if no steps are taken."""
        return np.zeros(len(self)) if self.exact else step_count(self.T, self.tau)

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
        return replace(self, tau=tau, crank=problem.synthetic_scheme == "crank-nicolson")

    def with_beta(self, beta: Value, place: str) -> "Cases":
        """The same cases with another checked function of time, stated at `place`, for equation.beta."""
        problem = copy.copy(self.problem)  # `replace` would check every formula again
        vars(problem).update(beta=beta)
        return replace(self, problem=problem, memo={}, place=place)

    def grids(self) -> Iterator[tuple[np.ndarray, Timeline, int]]:
        """The cases that share their samples of beta and ω: their numbers, the timeline and the steps."""
        keys = np.array([self.T, self.steps, *self.parameters.values()])
        order = np.lexsort(keys)
        starts = np.flatnonzero(_differs(keys[:, order]))
        for group, (T, steps, *values) in zip(np.split(order, starts[1:]), keys.T[order[starts]].tolist(), strict=True):
            parameters = {**self.problem.parameters, **dict(zip(self.parameters, values, strict=True))}
            yield group, Timeline(self.problem, T, parameters, self.memo, self.place), int(steps)

    def faults(self) -> Iterator[tuple[np.ndarray, str]]:
        """The cases whose beta or ω cannot be used, with the reason."""
        if self.is_plain():
            return
        for group, timeline, steps in self.grids():
            try:
                if not is_sampled(self.problem):
                    timeline.forcing(1, self.crank)
                elif steps:
                    timeline.forcing(steps, self.crank)
                    timeline.weights(steps, self.crank)
                else:
                    timeline.panels()
            except InputError as error:
                yield group, str(error)

    def pulses(self) -> Iterator[tuple[np.ndarray, str]]:
        """The cases whose steps are too long for a pulse of beta or ω, with the warning."""
        if self.exact or not is_sampled(self.problem):
            return
        for group, timeline, steps in self.grids():
            for warning in pulse_warnings(timeline, steps, self.crank):
                yield group, warning

    def is_plain(self) -> bool:
        """Whether the observation is final and beta is a number."""
        return self.problem.weight is None and isinstance(self.problem.beta, float)

    def response(self, eigenvalues: np.ndarray) -> Response:
        """Of the observation, for eigenvalues of the pencil. In a steady state with no shift, 0 has the gain ∞."""
        if is_sampled(self.problem):
            return self._sampled_response(eigenvalues)
        if self.exact:
            decay, hold = constant_response(self.physical(eigenvalues), self.T[:, None])
        else:
            counts = self.steps
            decay, hold = final_response(self.physical(eigenvalues), self.T / counts, counts, self.crank)
        mean = np.empty(len(self))
        if self.is_plain():
            mean[:] = self.problem.beta
        else:
            for group, timeline, _ in self.grids():
                mean[group] = timeline.forcing(1, self.crank)[0]
        mean /= self.capacities
        if (mean == 1).all():
            return Response(decay, hold, hold, decay, mean)
        return Response(decay, hold, mean[:, None] * hold, mean[:, None] * decay, mean)

    def _sampled_response(self, eigenvalues: np.ndarray) -> Response:
        lam = self.physical(eigenvalues)
        parts, mean = np.empty((4, *lam.shape)), np.empty(len(self))
        for group, timeline, steps in self.grids():
            if steps:
                beta, weights = timeline.forcing(steps, self.crank), timeline.weights(steps, self.crank)
                parts[:, group] = stepped_response(lam[group], timeline.T / steps, self.crank, beta, weights)
                mean[group] = weights[1:] @ beta
            else:
                observed, mean[group] = exact_observation(timeline, lam[group].ravel())
                parts[:, group] = observed.reshape(4, len(group), -1)
        parts[2:] /= self.capacities[:, None]
        return Response(parts[0], parts[1], parts[2], parts[3], mean / self.capacities)

    def response_at(self, eigenvalues: np.ndarray, times: np.ndarray) -> Record:
        """Of u itself in a single case, at any times from 0 to T. Between two steps u is linear in time."""
        if self.problem.T == STEADY:
            raise InputError("a steady state has no times. Give T a time, or leave it out.")
        ((_, timeline, steps),) = self.grids()
        T, lam = timeline.T, self.physical(eigenvalues)[0]
        slack = _STEP_SLACK * T / steps if steps else _EXACT_SLACK * T
        outside = times[~((times >= -slack) & (times <= T + slack))]
        if len(outside):
            raise InputError(f"times: t = {outside[0]:g} is not between 0 and T = {T:g}. Remove it, or change T.")
        times = np.clip(times, 0.0, T)
        if steps:
            decay, hold, gain = stepped_record(timeline, steps, self.crank, lam, times)
        else:
            decay, hold, gain = exact_record(timeline, lam, times)
        gain /= self.capacity
        return Record(decay, hold, gain)

    def load(self, modal: Modal) -> np.ndarray:
        """The constant load on each mode: (cases, modes)."""
        return modal.load(self.speeds, self.shift)

    def unforced(self, modal: Modal, response: Response | Record) -> np.ndarray | float:
        """What is seen of w with no source."""
        return 0.0 if modal.at_rest else response.decay * modal.initial + response.hold * self.load(modal)

    def observe(self, modal: Modal, source: np.ndarray) -> np.ndarray:
        """What each case observes of w, (cases, modes). Neighbours that are alike are computed once."""
        new = _differs(
            np.array([self.T, self.shift, self.tau, self.speeds, self.capacities, *self.parameters.values()])
        )
        distinct, which = self[new], np.cumsum(new) - 1
        response = distinct.response(modal.eigenvalues)
        if source.ndim == 1:
            return (response.gain * source + distinct.unforced(modal, response))[which]
        response = Response(*(part[which] for part in response))  # each case has fields of its own
        return response.gain * source + self.unforced(modal, response)


def _differs(keys: np.ndarray) -> np.ndarray:
    """Whether each column is the first, or differs from the one before it."""
    return np.append(True, (keys[:, 1:] != keys[:, :-1]).any(axis=0))
