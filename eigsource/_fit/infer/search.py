"""The search for parameters, by variable projection.

At any parameters the source is a linear fit. `scipy.optimize.least_squares` reduces what that fit leaves. The residuals
are scaled as in generalised cross-validation, so that no parameter gains by lending the source more freedom. A
parameter with a prior has one more residual of its own.

Wrong parameters can make a field wild, as it takes up their error. Kaufman's Jacobian is then no guide: the search
stalls, or a parameter seems not to matter. So such a search is made once more, at first with a source that is tamed.
"""

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from eigsource._errors import AccuracyError, InputError, MemoryShortage
from eigsource._fit.infer.derivatives import Parameter, sized_difference
from eigsource._fit.infer.posterior import Posterior
from eigsource._fit.infer.sensitivity import Sensitivity
from eigsource._fit.map.map import Map
from eigsource._problem.problem import prior_of

_MOST_FITS = 100
_SETTLED = 0.02  # a step of this many standard deviations ends the search
_LEAST_STEP = 1e-4  # and so does this share of a first step, where the data have no noise
_FIRST_STEP = 100.0  # in differences, each of which changes the readings by about 1%
_RIDGE = 1e-6  # gives the Jacobian full rank, so that a step has no part that the data do not see
_NOISE_MOVED = 1.2  # the priors are weighed again if the noise turns out smaller by this factor


class Fit(Protocol):
    """A fit of the source that is linear in the data: at this `alpha`, or else as the user asks."""

    def __call__(self, map: Map, alpha: float | None = None) -> Posterior: ...


@dataclass(frozen=True, eq=False)
class Objective:
    """What is minimised over the `free` parameters near a `start`, whose noise weighs the priors."""

    start: Posterior
    free: Sequence[Parameter]
    fit: Fit

    @property
    def noise(self) -> float:
        return float(np.sqrt(self.start.believed or self.start.noise**2))

    @property
    def precisions(self) -> np.ndarray:
        problem = self.start.map.system.problem
        return np.array([self.noise / (prior_of(problem, p.name).std or np.inf) for p in self.free])

    def residuals(self, posterior: Posterior) -> np.ndarray:
        offsets = [posterior.options.guesses[p.name] - posterior.parameters[p.name] for p in self.free]
        readings = self.start.spare / posterior.spare * np.sqrt(posterior.data.weights) * posterior.residuals
        return np.append(readings, self.precisions * offsets)

    def rise(self, posterior: Posterior) -> float:
        """Of the sum of squares, from the start."""
        return float(np.sum(self.residuals(posterior) ** 2) - np.sum(self.residuals(self.start) ** 2))

    def shifted(self, shifts: np.ndarray) -> Posterior:
        """The fit with the parameters moved from the start, within their bounds."""
        values = {}
        for parameter, shift in zip(self.free, shifts, strict=True):
            prior, value = (
                prior_of(self.start.map.system.problem, parameter.name),
                self.start.parameters[parameter.name],
            )
            values[parameter.name] = float(np.clip(parameter.moved(value, shift), prior.min, prior.max))
        return self.fit(self.start.map.at(values)) if shifts.any() else self.start

    def allowed(self, shifts: np.ndarray) -> Posterior | str:
        """The same, or why the problem does not allow those values."""
        try:
            return self.shifted(shifts)
        except MemoryShortage:
            raise
        except (InputError, AccuracyError) as error:
            return str(error)


@dataclass(frozen=True, eq=False)
class Found:
    """Where a search ended, and why it failed if it did. One that `stalled` could not take the step that it saw."""

    sensitivity: Sensitivity
    stalled: bool = False
    failure: str = ""

    @property
    def posterior(self) -> Posterior:
        return self.sensitivity.posterior


def search(start: Posterior, free: Sequence[Parameter], fit: Fit, advance: Callable[[], None]) -> Found:
    found = _descended(start, free, fit, advance)
    alpha = found.posterior.tamer_alpha()
    if alpha is None or not (found.stalled or found.sensitivity.is_deficient):
        return found
    tamed = functools.partial(fit, alpha=alpha)
    halfway = _descended(tamed(found.posterior.map), free, tamed, advance).posterior
    again = _descended(fit(halfway.map), free, fit, advance)
    return again if Objective(found.posterior, free, fit).rise(again.posterior) < 0 else found


def _descended(start: Posterior, free: Sequence[Parameter], fit: Fit, advance: Callable[[], None]) -> Found:
    while True:
        objective = Objective(start, free, fit)
        found = _Search(objective, advance).run()
        start = found.posterior
        if not objective.precisions.any() or Objective(start, free, fit).noise * _NOISE_MOVED >= objective.noise:
            return found


def failure(why: str, posterior: Posterior, refusal: str = "") -> str:
    reached = ", ".join(f"{name} = {value:.6g}" for name, value in posterior.parameters.items())
    further = f" A step further, {refusal}" if refusal else ""
    remedy = "Start from better guesses, or fit fewer parameters."
    return f"the search for the parameters failed: {why}, at {reached}.{further} {remedy}"


class _Settled(Exception):
    """Ends `least_squares`, whose own tolerances know nothing of the noise."""


class _Search:
    """Its variables are the parameters' shifts from the start, each in units of a first step."""

    def __init__(self, objective: Objective, advance: Callable[[], None]) -> None:
        self._objective, self._advance = objective, advance
        self._trial, self._refusal, self._significance = objective.start, "", np.inf
        self._linearise()
        self._units = _FIRST_STEP * self._sensitivity.shifts
        problem, values = self._trial.map.system.problem, self._trial.parameters
        priors = [prior_of(problem, parameter.name) for parameter in objective.free]
        reach = [
            p.shifts_to(values[p.name], prior.min, prior.max) for p, prior in zip(objective.free, priors, strict=True)
        ]
        self._bounds = np.transpose(reach) / self._units

    def run(self) -> Found:
        from scipy.optimize import least_squares

        try:
            outcome = least_squares(
                self._residuals,
                np.zeros(len(self._units)),
                self._jacobian,
                bounds=self._bounds,
                method="dogbox",
                x_scale=1.0,
                ftol=_SETTLED**2 / self._objective.start.spare,
                xtol=_LEAST_STEP,
                gtol=None,
                max_nfev=_MOST_FITS,
            )
        except _Settled:
            return Found(self._sensitivity)
        if self._significance < 2:  # within the noise, no further step can be asked for
            return Found(self._sensitivity)
        if np.abs(self._step * self._units / self._sensitivity.shifts).max() < 1:  # nor within the differences
            return Found(self._sensitivity, stalled=True)
        why = "no step lowers the misfit" if outcome.status else f"it has not settled after {_MOST_FITS} trials"
        return Found(self._sensitivity, True, failure(why, self._sensitivity.posterior, self._refusal))

    def _residuals(self, variables: np.ndarray) -> np.ndarray:
        """They are infinite where the problem does not allow the values, which makes the step shorter."""
        trial = self._objective.allowed(variables * self._units)
        if isinstance(trial, str):
            self._refusal = trial
            return np.full(len(self._trial.data) + 2 * len(variables), np.inf)
        if (
            variables.any()
            and self._significance < 1
            and self._objective.rise(trial) > self._objective.rise(self._sensitivity.posterior)
        ):
            raise _Settled  # a step within the noise is not worth shortening
        self._trial = trial
        return np.pad(self._objective.residuals(trial), (0, len(variables)))

    def _jacobian(self, variables: np.ndarray) -> np.ndarray:
        """At the last trial, which is where `least_squares` asks for it."""
        from scipy.optimize import lsq_linear

        if self._trial is not self._sensitivity.posterior:
            self._linearise()
            self._advance()
        local, posterior = self._sensitivity, self._trial
        resolved = local.jacobian @ local.root()  # orthonormal columns
        reduced = resolved.T @ local.jacobian * (self._units / local.shifts)
        ridge = _RIDGE * np.diag(
            np.where(local.priors > 0, local.priors, local.sizes) * self._units / local.shifts + (local.sizes == 0)
        )
        explained = np.pad(resolved.T @ self._objective.residuals(posterior), (0, len(ridge)))
        size = np.linalg.norm(explained) or 1.0
        bounds = (self._bounds - variables) / size
        self._step = size * lsq_linear(np.vstack([reduced, ridge]), explained / size, bounds, "bvls").x
        self._significance = np.linalg.norm(reduced @ self._step) / (posterior.noise or np.inf)
        if self._significance < _SETTLED:
            raise _Settled
        return -np.vstack([resolved @ reduced, ridge])

    def _linearise(self) -> None:
        posterior, free = self._trial, self._objective.free
        slopes = self._objective.precisions * [p.slope(posterior.parameters[p.name]) for p in free]
        self._sensitivity = Sensitivity.of(posterior, [sized_difference(posterior, p) for p in free], slopes)
