"""One fit of one model to some of the readings, with whichever unknown and penalty the problem has."""

import functools
from dataclasses import dataclass

import numpy as np

from eigsource._fit.data.placement import Placed
from eigsource._fit.infer.least_squares import fit_parts
from eigsource._fit.infer.smooth import fit_smooth
from eigsource._fit.infer.total_variation import fit_total_variation
from eigsource._fit.map.separable import Misfit
from eigsource._fit.map.transfer import Model
from eigsource._fit.map.unknown import Parts
from eigsource._fit.options import Errors, Estimate, Options

_EXCESS = 1.5  # of the misfit over a stated noise, beyond which that noise is not believed


@dataclass(frozen=True, eq=False)
class Fitted:
    """The arrays cover all readings, also those that were not `kept`.

    Noise levels are those of a reading of weight 1. `stated` is the user's, if there is one.
    """

    misfit: Misfit
    estimate: Estimate
    kept: np.ndarray
    weights: np.ndarray
    residuals: np.ndarray
    stated: float | None

    @property
    def model(self) -> Model:
        return self.misfit.model

    @functools.cached_property
    def weighted(self) -> np.ndarray:
        """The residuals, scaled to one level of noise."""
        return np.sqrt(self.weights) * self.residuals

    @property
    def spare(self) -> float:
        """The degrees of freedom that are left to the residuals."""
        return max(self.misfit.count - self.estimate.freedom, 1.0)

    @functools.cached_property
    def noise(self) -> float:
        return float(np.linalg.norm(self.weighted[self.kept]) / np.sqrt(self.spare))

    @property
    def exceeds_stated(self) -> bool:
        """With an allowance for few readings."""
        return bool(self.stated and self.noise > self.stated * (_EXCESS + 2 / np.sqrt(self.misfit.count)))

    @property
    def believed(self) -> float | None:
        """The stated variance, unless the misfit belies it."""
        return self.stated**2 if self.stated and not self.exceeds_stated else None

    @functools.cached_property
    def errors(self) -> Errors:
        return self.estimate.errors(self.believed)

    def uncertainty(self, which: np.ndarray) -> np.ndarray:
        """The standard deviation of what the fit predicts for these readings, scaled as `weighted` is."""
        return np.linalg.norm(self.changes(self.errors.deviations, which), axis=1)

    def changes(self, columns: np.ndarray, which: np.ndarray) -> np.ndarray:
        """What these `columns` of coefficients add to some weighted readings."""
        readings, curves, traces = self.model.readings[which], self.model.gains.curves, self.model.traces(columns)
        added = [readings.combine(curves, traces[..., column]) for column in range(columns.shape[1])]
        return np.sqrt(self.weights[which])[:, None] * np.transpose(added)

    def refitted(self, changes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The coefficients that the fit adds for columns of `changes` to the weighted readings, and what it leaves."""
        roots = np.sqrt(self.weights)[:, None]
        data = np.transpose([self.misfit.compress(column) for column in (changes / roots).T])
        coefficients, traces = self.estimate.smoother(data)
        explained = np.transpose([self.model.expand(traces[..., column]) for column in range(changes.shape[1])])
        return coefficients, changes - roots * explained


def fit_readings(model: Model, data: Placed, kept: np.ndarray, options: Options) -> Fitted:
    weights, stated = np.ones(len(data.values)), options.noise
    if data.sigma is not None:
        weights = (data.sigma.min() / data.sigma) ** 2
        weights /= weights[kept].mean()
        stated = float(data.sigma[0] * np.sqrt(weights[0]))
    misfit, unknown = Misfit(model, data.values, weights * kept), model.unknown
    if isinstance(unknown, Parts):
        estimate = fit_parts(misfit, unknown, options)
    else:
        fit = fit_total_variation if options.penalty == "tv" else fit_smooth
        estimate = fit(misfit, unknown, options, stated**2 if stated else None)
    return Fitted(misfit, estimate, kept, weights, misfit.signal - model.expand(estimate.traces), stated)
