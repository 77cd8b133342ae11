"""The outcome of a fit: the source that it found, what that leaves of the data, and how far off it may be."""

import abc
import functools
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Protocol

import numpy as np

from eigsource._fit.data.data import Data
from eigsource._fit.map.blind import of_hidden_modes
from eigsource._fit.map.map import Map
from eigsource._fit.options import Options
from eigsource._fit.unknown.unknown import Outputs

LEAST_RECORD = 9  # readings, which show a sensor's own scatter
_EXCESS = 1.5  # of the misfit over a stated noise, beyond which that noise is not believed
NORMAL_QUANTILE = 1.959963984540054  # of a 95% band
_MISFIT = (
    "the misfit{} is {:.3g} times the stated noise. Either the noise is larger, or the model (k, c, boundaries, "
    "initial state, time) does not describe these data."
)
_NO_SPARE = "there are no more values than parts, so the noise is unknown and so are the error bars. Give --noise."


class Linearisation(Protocol):
    def refit(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The coefficients that fit each column of `values`, and the readings that they predict."""

    def predict(self, coefficients: np.ndarray, which: np.ndarray | None = None) -> np.ndarray: ...

    def influence(self, output: np.ndarray) -> np.ndarray:
        """The derivative of `output` · coefficients by each value."""

    def leverages(self) -> np.ndarray | None:
        """That of each fitted reading by its own value, if it is known."""


class Spread(NamedTuple):
    """The mean square error of each of the unknown's outputs, if the model and its parameters are right.

    The covariance of the coefficients is about D Dᵀ, for the few columns of `deviations` D. `bias` is how far the
    penalty has pulled them from where the data would have them.
    """

    variances: np.ndarray
    deviations: np.ndarray
    bias: np.ndarray | None = None


@dataclass(frozen=True, eq=False)
class Calibration:
    """The errors of the fitted parameters. Each column is an independent one, of the size that unit noise causes.

    It changes the `parameters`, and so the residuals of the `priors`, and `changes` the weighted readings. Fitted
    again, the `coefficients` change too, which leaves `readings` of that. `variance` is that of the noise. `beyond` has
    further errors of coefficients and parameters, where the misfit rises more slowly than its derivatives say. `slopes`
    are those of the unknown's outputs by each parameter. `undetermined` marks the outputs, and then the parameters,
    that are left open.
    """

    parameters: np.ndarray
    coefficients: np.ndarray
    changes: np.ndarray
    readings: np.ndarray
    priors: np.ndarray
    variance: float
    beyond: tuple[np.ndarray, np.ndarray]
    slopes: np.ndarray
    undetermined: np.ndarray
    warnings: tuple[str, ...] = ()
    steps: dict[str, float] = field(default_factory=dict)  # over which the derivative by each free one was taken
    linear: "Posterior | None" = None

    @classmethod
    def none(cls, posterior: "Posterior") -> "Calibration":
        unknown, empty = posterior.map.unknown, np.empty((0, 0))
        coefficients, slopes = (
            np.empty((unknown.size, 0)),
            np.empty((unknown.picture.shape[0] + len(unknown.summary), 0)),
        )
        readings = np.empty((len(posterior.data), 0))
        return cls(
            empty,
            coefficients,
            readings,
            readings,
            empty,
            0.0,
            (coefficients, empty),
            slopes,
            np.zeros(len(slopes), bool),
        )

    def carried(self, linear: "Posterior", other: "Posterior") -> "Calibration":
        """To a fit with edges or a bound. Its parameters are still those of the `linear` fit."""
        coefficients = -other.refit(self.changes)[0]
        beyond = coefficients @ np.linalg.pinv(self.parameters) @ self.beyond[1], self.beyond[1]
        return replace(self, coefficients=coefficients, beyond=beyond, linear=linear)

    def outputs_of(self, posterior: "Posterior", coefficients: np.ndarray, parameters: np.ndarray) -> np.ndarray:
        """What these changes do to the unknown's outputs, and then to the parameters."""
        return np.vstack([posterior.map.unknown.outputs(coefficients) + self.slopes @ parameters, parameters])


@dataclass(frozen=True, eq=False, kw_only=True)
class Posterior(abc.ABC):
    """Each kind of penalty has a subclass, which knows the `spread`.

    The `residuals` cover the outliers too. `freedom` is the effective number of the `modes` that the fit had.
    `smoother` is the fit as a linear function of the data. Noise levels are those of a reading of weight 1.
    """

    data: Data
    map: Map
    options: Options
    smoother: Linearisation
    coefficients: np.ndarray
    residuals: np.ndarray
    freedom: float
    modes: int
    alpha: float = np.nan
    rule: str | None = None
    warnings: tuple[str, ...] = ()
    calibration: Calibration | None = None
    memo: dict[str, Any] = field(default_factory=dict, init=False)  # what later steps have computed from it

    @abc.abstractmethod
    def spread_for(self, variance: float | None) -> Spread:
        """For noise of this `variance`, or else of the size that the residuals show."""

    def tamer_alpha(self) -> float | None:
        """One at which the source has half its degrees of freedom, if there is such a thing."""
        return None

    @functools.cached_property
    def spread(self) -> Spread:
        return self.spread_for(self.believed)

    @functools.cached_property
    def outputs(self) -> Outputs:
        return self.map.unknown.split(self.map.unknown.outputs(self.coefficients))

    @property
    def parameters(self) -> dict[str, float]:
        """The fitted ones."""
        return {name: self.map.system.problem.parameters[name] for name in self.options.guesses}

    @property
    def signal(self) -> np.ndarray:
        """What the unknown has to explain."""
        return self.data.values - self.map.known

    @functools.cached_property
    def signal_size(self) -> float:
        """The norm of the weighted readings, less the part that needs no source or else less their mean."""
        values, weights = self.data.values, self.data.weights
        changes = self.signal, values - np.average(values, weights=weights)
        return float(np.sqrt(max(np.einsum("n,n,n", weights, change, change) for change in changes))) or 1.0

    @property
    def effect(self) -> float:
        """The same as a root mean square."""
        return self.signal_size / np.sqrt(self.map.count)

    @functools.cached_property
    def weighted(self) -> np.ndarray:
        """The residuals, scaled to one level of noise."""
        return self.residuals if self.data.sigma is None else self.data.scales * self.residuals

    @property
    def spare(self) -> float:
        """The degrees of freedom that are left to the residuals."""
        return max(self.map.count - self.freedom, 1.0)

    @functools.cached_property
    def noise(self) -> float:
        return float(np.linalg.norm(self.weighted[self.data.kept]) / np.sqrt(self.spare))

    @property
    def typical_noise(self) -> float:
        """The root mean square of the readings' noise. It is NaN if no degree of freedom is left to show it."""
        if self.map.count <= self.freedom:
            return np.nan
        return self.noise * (1.0 if self.data.sigma is None else _rms(1 / self.data.scales[self.data.kept]))

    @property
    def stated(self) -> float | None:
        return stated_noise(self.data, self.options)

    @property
    def exceeds_stated(self) -> bool:
        return bool(self.stated and _exceeds(self.noise / self.stated, self.map.count))

    @functools.cached_property
    def excess_by_sensor(self) -> np.ndarray:
        """By how much each record's mean square exceeds that of the noise, as a share of it. Mostly 0."""
        place, kept = self.data.readings.place, self.data.kept
        counts = np.bincount(place, kept, self.data.readings.places)
        noise = np.sqrt(self.believed or self.noise**2)
        if counts.max() < LEAST_RECORD or not noise > 0:
            return 0 * counts
        ratios = np.sqrt(np.bincount(place, kept * self.weighted**2, len(counts)) / counts.clip(1)) / noise
        return np.where((counts >= LEAST_RECORD) & _exceeds(ratios, counts.clip(1)), ratios**2 - 1, 0.0)

    @property
    def doubts(self) -> tuple[str, ...]:
        """All its warnings."""
        doubts = [*self.warnings, *(self.calibration.warnings if self.calibration else ())]
        if self.rule != "exact":
            doubts += self.map.once("hidden modes", lambda: of_hidden_modes(self.map))
        if self.stated and self.exceeds_stated:
            doubts.append(_MISFIT.format("", self.noise / self.stated))
        elif self.stated and self.excess_by_sensor.any():
            worst = int(self.excess_by_sensor.argmax())
            doubts.append(_MISFIT.format(f" of {self.data.sensor(worst)}", np.sqrt(1 + self.excess_by_sensor[worst])))
        if np.isnan(self.typical_noise) and not self.stated:
            doubts.append(_NO_SPARE)
        return tuple(doubts)

    @property
    def believed(self) -> float | None:
        """The stated variance, unless the misfit belies it."""
        return self.stated**2 if self.stated and not self.exceeds_stated else None

    def changes(self, columns: np.ndarray, which: np.ndarray | None = None) -> np.ndarray:
        """What these `columns` of coefficients add to some weighted readings, or to all."""
        scales = self.data.scales if which is None else self.data.scales[which]
        predicted = self.map.predict(columns, which)
        return predicted if self.data.sigma is None else scales[:, None] * predicted

    def spread_changes(self, columns: np.ndarray, which: np.ndarray | None = None) -> np.ndarray:
        """The same for columns that the `smoother` could have given, which it may predict far more quickly."""
        scales = self.data.scales if which is None else self.data.scales[which]
        return scales[:, None] * self.smoother.predict(columns, which)

    @functools.cached_property
    def pull(self) -> np.ndarray:
        """What the penalty's bias adds to the weighted readings."""
        if self.spread.bias is None:
            return np.zeros(len(self.data))
        return (self.changes if self.options.nonnegative else self.spread_changes)(self.spread.bias[:, None])[:, 0]

    def refit(self, changes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The coefficients that the fit adds for columns of `changes` to the weighted readings, and what it leaves."""
        scales = self.data.scales[:, None]
        coefficients, explained = self.smoother.refit(changes if self.data.sigma is None else changes / scales)
        left = scales * explained
        return coefficients, np.subtract(changes, left, out=left)

    def errors(self) -> tuple[float, float, float]:
        """ε∞, ε₂ and the relative ε₂ against the problem's source; NaN if it has none."""
        system = self.map.system
        if system.nodal_source is None:
            return np.nan, np.nan, np.nan
        error = self.outputs.nodal - system.nodal_source
        eps_2 = system.norm(error)
        return float(np.abs(error).max()), eps_2, eps_2 / (system.norm(system.nodal_source) or np.nan)


def _exceeds(ratio: Any, count: Any) -> Any:
    """Whether a misfit is too many times the noise, with an allowance for few readings."""
    return ratio > _EXCESS + 2 / np.sqrt(count)


def stated_noise(data: Data, options: Options) -> float | None:
    return data.unit_sigma if data.has_stated_sigma else options.noise


def student_factor(spare: Any) -> Any:
    """How much to widen an error bar whose noise comes from `spare` residuals, for ± 1.96 of it to hold 95%."""
    from scipy.special import stdtrit

    return stdtrit(spare, 0.975) / NORMAL_QUANTILE


def _rms(values: np.ndarray) -> float:
    return float(np.sqrt(np.mean(values**2)))
