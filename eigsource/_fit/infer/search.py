"""The search for parameters, by variable projection.

At any parameters the source is a linear fit. `scipy.optimize.least_squares` reduces what that fit leaves, with
Kaufman's Jacobian. The residuals are scaled as in generalised cross-validation, so that no parameter gains by
lending the source more freedom. A parameter with a prior has one more residual of its own.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from eigsource._errors import InputError, MemoryShortage
from eigsource._fit.infer.derivatives import Parameter, sized_difference
from eigsource._fit.infer.posterior import Posterior
from eigsource._fit.infer.sensitivity import Sensitivity
from eigsource._fit.map.map import Map
from eigsource._problem.problem import Problem, prior_of

Fit = Callable[[Map], Posterior]
_MOST_FITS = 100
_SETTLED = 0.02  # a step of this many standard deviations ends the search
_LEAST_STEP = 1e-4  # and so does this share of a first step, where the data have no noise
_FIRST_STEP = 100.0  # in differences, each of which changes the readings by about 1%
_RIDGE = 1e-6  # gives the Jacobian full rank, so that a step has no part that the data do not see
_NOISE_MOVED = 1.2  # the priors are weighed again if the noise turns out smaller by this factor


@dataclass(frozen=True, eq=False)
class Objective:
    """The priors are centred on the values of the `stated` problem, and weighed against this `noise`."""

    stated: Problem
    names: Sequence[str]
    noise: float
    spare: float

    @classmethod
    def near(cls, posterior: Posterior, stated: Problem, names: Sequence[str]) -> "Objective":
        return cls(stated, names, np.sqrt(posterior.believed or posterior.noise**2), posterior.spare)

    @property
    def precisions(self) -> np.ndarray:
        return np.array([self.noise / (prior_of(self.stated, name).std or np.inf) for name in self.names])

    def residuals(self, posterior: Posterior) -> np.ndarray:
        values = values_of(posterior)
        offsets = np.array([self.stated.parameters[name] - values[name] for name in self.names])
        readings = self.spare / posterior.spare * np.sqrt(posterior.data.weights) * posterior.residuals
        return np.append(readings, self.precisions * offsets)


@dataclass(frozen=True, eq=False)
class Found:
    """Where a search ended, and why it failed if it did."""

    sensitivity: Sensitivity
    failure: str = ""

    @property
    def posterior(self) -> Posterior:
        return self.sensitivity.posterior


def values_of(posterior: Posterior) -> Mapping[str, float]:
    return posterior.map.system.problem.parameters


def search(
    start: Posterior, free: Sequence[Parameter], stated: Problem, fit: Fit, advance: Callable[[], None]
) -> Found:
    while True:
        objective = Objective.near(start, stated, [parameter.name for parameter in free])
        found = _Search(start, free, objective, fit, advance).run()
        start = found.posterior
        noise = Objective.near(start, stated, ()).noise
        if not objective.precisions.any() or noise * _NOISE_MOVED >= objective.noise:
            return found


class _Settled(Exception):
    """Ends `least_squares`, whose own tolerances know nothing of the noise."""


class _Search:
    """Its variables are the parameters' shifts from the start, each in units of a first step."""

    def __init__(
        self, start: Posterior, free: Sequence[Parameter], objective: Objective, fit: Fit, advance: Callable[[], None]
    ) -> None:
        self._start, self._free, self._objective, self._fit, self._advance = start, free, objective, fit, advance
        self._priors = [prior_of(objective.stated, parameter.name) for parameter in free]
        self._trial, self._refusal = start, ""
        self._linearise()
        self._units = _FIRST_STEP * self._sensitivity.shifts
        values = values_of(start)
        reach = [p.shifts_to(values[p.name], prior.min, prior.max) for p, prior in zip(free, self._priors, strict=True)]
        self._bounds = np.transpose(reach) / self._units

    def run(self) -> Found:
        from scipy.optimize import least_squares

        try:
            outcome = least_squares(
                self._residuals,
                np.zeros(len(self._free)),
                self._jacobian,
                bounds=self._bounds,
                method="dogbox",
                x_scale=1.0,
                ftol=_SETTLED**2 / self._start.spare,
                xtol=_LEAST_STEP,
                gtol=None,
                max_nfev=_MOST_FITS,
            )
        except _Settled:
            return Found(self._sensitivity)
        # Within the noise, or within what the differences resolve, no further step can be asked for.
        if self._significance < 2 or np.abs(self._step * self._units / self._sensitivity.shifts).max() < 1:
            return Found(self._sensitivity)
        why = "no step lowers the misfit" if outcome.status else f"it has not settled after {_MOST_FITS} trials"
        values = values_of(self._sensitivity.posterior)
        reached = ", ".join(f"{parameter.name} = {values[parameter.name]:.6g}" for parameter in self._free)
        remedy = "Start from better guesses, or fit fewer parameters."
        return Found(
            self._sensitivity, f"the search for the parameters failed: {why}, at {reached}.{self._refusal} {remedy}"
        )

    def _residuals(self, variables: np.ndarray) -> np.ndarray:
        """They are infinite where the problem does not allow the values, which makes the step shorter."""
        start = values_of(self._start)
        values = {
            p.name: float(np.clip(p.moved(start[p.name], shift), prior.min, prior.max))
            for p, prior, shift in zip(self._free, self._priors, variables * self._units, strict=True)
        }
        try:
            self._trial = self._fit(self._start.map.at(values)) if variables.any() else self._start
        except MemoryShortage:
            raise
        except InputError as error:
            self._refusal = f" A step further, {error}"
            return np.full(len(self._start.data) + 2 * len(values), np.inf)
        return np.pad(self._objective.residuals(self._trial), (0, len(values)))

    def _jacobian(self, variables: np.ndarray) -> np.ndarray:
        """At the last trial, which is where `least_squares` asks for it."""
        from scipy.optimize import lsq_linear

        if self._trial is not self._sensitivity.posterior:
            self._linearise()
            self._advance()
        local, posterior = self._sensitivity, self._trial
        resolved = local.jacobian @ local.root()  # orthonormal columns
        reduced = resolved.T @ local.jacobian * (self._units / local.shifts)
        ridge = _RIDGE * np.diag(np.where(local.sizes > 0, local.sizes * self._units / local.shifts, 1.0))
        explained = np.pad(resolved.T @ self._objective.residuals(posterior), (0, len(ridge)))
        size = np.linalg.norm(explained) or 1.0
        bounds = (self._bounds - variables) / size
        self._step = size * lsq_linear(np.vstack([reduced, ridge]), explained / size, bounds, "bvls").x
        self._significance = np.linalg.norm(reduced @ self._step) / (posterior.noise or np.inf)
        if self._significance < _SETTLED:
            raise _Settled
        return -np.vstack([resolved @ reduced, ridge])

    def _linearise(self) -> None:
        posterior, values = self._trial, values_of(self._trial)
        slopes = self._objective.precisions * [parameter.slope(values[parameter.name]) for parameter in self._free]
        self._sensitivity = Sensitivity.of(posterior, [sized_difference(posterior, p) for p in self._free], slopes)
