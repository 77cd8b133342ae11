"""Many choices of T, c, tau and the parameters of beta and ω, and how each mode responds in each."""

from collections.abc import Hashable, Iterator
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from eigsource._errors import InputError
from eigsource._kernels.stepping import final_response, stepped_response
from eigsource._model.system import Modal, System
from eigsource._problem.problem import Problem
from eigsource._problem.timegrid import Timeline, is_sampled, step_count


class Response(NamedTuple):
    """Observed = decay · w(0) + hold · load + gain · f, each (cases, modes).

    For implicit steps, slope / mean is the multiplier of the source iteration; mean is Σ ω beta, (cases,).
    """

    decay: np.ndarray
    hold: np.ndarray
    gain: np.ndarray
    slope: np.ndarray
    mean: np.ndarray

    def unforced(self, modal: Modal, c: np.ndarray) -> np.ndarray | float:
        """What is observed with no source."""
        return 0.0 if modal.at_rest else self.decay * modal.initial + self.hold * modal.load(c)


@dataclass(frozen=True, eq=False)
class Cases:
    """Arrays with one entry a case. `tau` is the step asked for, and `c` is added to every eigenvalue."""

    problem: Problem
    T: np.ndarray
    c: np.ndarray
    tau: np.ndarray
    parameters: dict[str, np.ndarray]
    crank: bool = False
    memo: dict[Hashable, np.ndarray] = field(default_factory=dict)  # of samples, shared with every part

    @classmethod
    def single(cls, system: System) -> "Cases":
        problem = system.problem
        return cls(problem, np.array([problem.T]), np.array([system.operator.c]), np.array([problem.tau]), {})

    def __len__(self) -> int:
        return len(self.T)

    def __getitem__(self, which: np.ndarray | slice) -> "Cases":
        parameters = {name: values[which] for name, values in self.parameters.items()}
        return replace(self, T=self.T[which], c=self.c[which], tau=self.tau[which], parameters=parameters)

    @property
    def steps(self) -> np.ndarray:
        return step_count(self.T, self.tau)

    def synthetic(self) -> "Cases":
        """The same cases with the scheme and step that make data."""
        tau = self.tau if self.problem.synthetic_tau is None else np.full(len(self), self.problem.synthetic_tau)
        return replace(self, tau=tau, crank=self.problem.synthetic_scheme == "crank-nicolson")

    def grids(self) -> Iterator[tuple[np.ndarray, Timeline, int]]:
        """The cases that share their samples of beta and ω: their numbers, the timeline and the steps."""
        keys = np.array([self.T, self.steps, *self.parameters.values()])
        order = np.lexsort(keys)
        starts = np.flatnonzero(np.diff(keys[:, order], prepend=np.nan).any(axis=0))
        for group, (T, steps, *values) in zip(np.split(order, starts[1:]), keys.T[order[starts]].tolist(), strict=True):
            parameters = {**self.problem.parameters, **dict(zip(self.parameters, values, strict=True))}
            yield group, Timeline(self.problem, T, parameters, self.memo), int(steps)

    def faults(self) -> Iterator[tuple[np.ndarray, str]]:
        """The cases whose beta or ω cannot be used, with the reason."""
        if self.is_plain():
            return
        for group, timeline, steps in self.grids():
            try:
                count = steps if is_sampled(self.problem) else 1
                timeline.forcing(count, self.crank)
                timeline.weights(count, self.crank)
            except InputError as error:
                yield group, str(error)

    def is_plain(self) -> bool:
        """Whether the observation is final and beta is a number."""
        return self.problem.weight is None and isinstance(self.problem.beta, float)

    def response(self, eigenvalues: np.ndarray) -> Response:
        mean = np.empty(len(self))
        if is_sampled(self.problem):
            parts = np.empty((4, len(self), len(eigenvalues)))
            for group, timeline, steps in self.grids():
                beta, weights = timeline.forcing(steps, self.crank), timeline.weights(steps, self.crank)
                lam = self.c[group, None] + eigenvalues
                parts[:, group] = stepped_response(lam, timeline.T / steps, self.crank, beta, weights)
                mean[group] = weights[1:] @ beta
            return Response(parts[0], parts[1], parts[2], parts[3], mean)
        counts = self.steps
        decay, hold = final_response(eigenvalues, self.c, self.T / counts, counts, self.crank)
        if self.is_plain():
            mean[:] = self.problem.beta
        else:
            for group, timeline, _ in self.grids():
                mean[group] = timeline.forcing(1, self.crank)[0]
        if (mean == 1).all():
            return Response(decay, hold, hold, decay, mean)
        return Response(decay, hold, mean[:, None] * hold, mean[:, None] * decay, mean)

    def observe(self, modal: Modal, source: np.ndarray) -> np.ndarray:
        """What each case observes of w, (cases, modes). Neighbours that are alike are computed once."""
        keys = np.array([self.T, self.c, self.tau, *self.parameters.values()])
        new = np.concatenate([[True], np.diff(keys).any(axis=0)])
        distinct = self[new]
        response = distinct.response(modal.eigenvalues)
        return (response.gain * source + response.unforced(modal, distinct.c))[np.cumsum(new) - 1]
