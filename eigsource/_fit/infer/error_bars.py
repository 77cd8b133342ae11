"""The error budget of all that a fit reports.

The noise gives the posterior's own spread, widened if the residuals have a pattern. Each error of the model changes
the readings, and the fit passes that change on as it would any other. All are independent, so the variances add.
"""

import functools
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from eigsource._fit.infer.correlation import Pattern, patterns_in
from eigsource._fit.infer.model_errors import MESH, NOISE, ModelError, errors_of, term_name
from eigsource._fit.infer.posterior import Calibration, Posterior, student_factor
from eigsource._fit.unknown.unknown import Outputs

_NEGLIGIBLE = 1e-6  # of the signal: smaller residuals are the error of the map itself
_ROUNDING = 1e-12  # of the values
_PLAUSIBLE = 3.0  # standard deviations, up to which an error of the model may account for residuals
_SPARE_AN_ERROR = 4  # with fewer degrees of freedom for each such error, it would account for noise too
_MARGIN = 2.0  # on the share of the mesh's error that the residuals show
_TELLING = 0.1  # the least share of that error which must be left in them
_MOST_ABSORBED = 1 / 3  # of correlated noise, that a fit is taken to have hidden
_LEAST_INDEPENDENT = 4.0  # readings that a pattern is taken to be worth


class Estimates(NamedTuple):
    """A number for each output of the unknown, and for each fitted parameter."""

    outputs: Outputs
    parameters: dict[str, float]


@dataclass(frozen=True, eq=False)
class Budget:
    """`variances` has an array for each cause: that of the unknown's outputs, and then of the fitted parameters.

    The `patterns` are in what the model's `errors` cannot account for, which has the root mean square `misfit`.
    They have multiplied the noise's variances by `widening`.
    """

    posterior: Posterior
    variances: dict[str, np.ndarray]
    errors: list[ModelError]
    patterns: list[Pattern]
    widening: np.ndarray
    misfit: float

    @functools.cached_property
    def std(self) -> Estimates:
        return self._split(np.sqrt(np.sum(list(self.variances.values()), axis=0)))

    @functools.cached_property
    def causes(self) -> dict[str, Estimates]:
        return {cause: self._split(np.sqrt(variances)) for cause, variances in self.variances.items()}

    def _split(self, values: np.ndarray) -> Estimates:
        names = list(_calibration(self.posterior).values)
        outputs, parameters = np.split(values, [len(values) - len(names)])
        return Estimates(self.posterior.map.unknown.split(outputs), dict(zip(names, parameters.tolist(), strict=True)))


def budget_of(posterior: Posterior) -> Budget:
    calibration, errors = _calibration(posterior), errors_of(posterior)
    shifts, left = _passed_on(posterior, calibration, errors)
    rest = _unexplained(posterior, left)
    misfit = rest.misfit
    patterns = [] if _is_negligible(misfit, posterior) else patterns_in(posterior.data, rest.residuals)
    shifts *= _shares_present(posterior, errors, left, rest, _length(patterns))

    own = np.pad(posterior.spread.variances, (0, len(calibration.values)))
    of_priors = calibration.variance * (calibration.outputs @ calibration.priors.T) ** 2
    shared = np.maximum(calibration.variance * (calibration.outputs**2).sum(axis=1) - of_priors.sum(axis=1), 0.0)
    noise, widening = own + shared, _widening(posterior, calibration, patterns)
    if posterior.map.unknown.support is None and not posterior.believed and posterior.noise > 0:
        noise *= min(misfit / posterior.noise, 1.0) ** 2
    variances = {NOISE: np.where(calibration.undetermined, np.inf, widening * noise)}
    variances |= {error.name: shift**2 for error, shift in zip(errors, shifts.T, strict=True)}
    variances |= {
        term_name(name): term for name, term in zip(calibration.values, of_priors.T, strict=True) if term.any()
    }
    return Budget(posterior, variances, errors, patterns, widening, misfit)


def _calibration(posterior: Posterior) -> Calibration:
    if posterior.calibration:
        return posterior.calibration
    count = len(posterior.map.unknown.outputs(posterior.coefficients))
    none = np.empty((len(posterior.data), 0)), np.empty((count, 0)), np.empty((0, 0))
    return Calibration({}, *none, 0.0, np.zeros(count, bool), ())


def _passed_on(
    posterior: Posterior, calibration: Calibration, errors: list[ModelError]
) -> tuple[np.ndarray, np.ndarray]:
    """For each error, by how much the estimates miss, and what it leaves in the weighted residuals."""
    if not errors:
        return np.empty((len(calibration.outputs), 0)), np.empty((len(posterior.data), 0))
    coefficients, left = posterior.refit(np.transpose([error.readings for error in errors]))
    left *= posterior.data.kept[:, None]
    missed = posterior.map.unknown.outputs(coefficients) - np.transpose([error.outputs for error in errors])
    steps = calibration.readings.T @ left
    shifts = np.pad(missed, ((0, len(calibration.values)), (0, 0))) + calibration.outputs @ steps
    left -= calibration.readings @ steps
    return shifts, left


class _Unexplained(NamedTuple):
    """The weighted `residuals`, less the `amounts` of the model's errors that they show, with these `doubts`."""

    residuals: np.ndarray
    misfit: float
    amounts: np.ndarray
    doubts: np.ndarray


def _unexplained(posterior: Posterior, left: np.ndarray) -> _Unexplained:
    """What the penalty leaves in the residuals is no fault of the model either."""
    residuals, spare, count = posterior.weighted * posterior.data.kept, posterior.spare, left.shape[1]
    if posterior.spread.bias is not None:
        pull = posterior.changes(posterior.spread.bias[:, None])[:, 0] * posterior.data.kept
        residuals -= pull * np.clip(pull @ residuals / (pull @ pull or 1.0), -1.0, 0.0)
    if not posterior.noise > 0 or not 0 < _SPARE_AN_ERROR * count <= spare:
        return _Unexplained(residuals, float(np.linalg.norm(residuals) / np.sqrt(spare)), *np.ones((2, count)))
    gram = left.T @ left
    inverse = np.linalg.pinv(gram + posterior.noise**2 * np.eye(count), hermitian=True)
    amounts = np.clip(inverse @ (left.T @ residuals), -_PLAUSIBLE, _PLAUSIBLE)
    residuals -= left @ amounts
    misfit = float(np.linalg.norm(residuals) / np.sqrt(spare - np.trace(inverse @ gram)))
    return _Unexplained(residuals, misfit, amounts, posterior.noise * np.sqrt(inverse.diagonal()))


def _shares_present(
    posterior: Posterior, errors: list[ModelError], left: np.ndarray, rest: _Unexplained, length: float
) -> np.ndarray:
    """The residuals can show that the data lack the mesh's error, having been made on that mesh.

    They cannot if the unknown makes up for nearly all of it, for then they lack it either way.
    """
    whole = np.array([np.linalg.norm(error.readings[posterior.data.kept]) for error in errors])
    is_mesh = np.array([error.name == MESH for error in errors], bool)
    is_telling = is_mesh & (np.linalg.norm(left, axis=0) > _TELLING * whole)
    allowed = _MARGIN * np.hypot(rest.amounts, rest.doubts * np.sqrt(length))
    return np.where(is_telling, np.minimum(allowed, 1.0), 1.0)


def _is_negligible(misfit: float, posterior: Posterior) -> bool:
    values, kept = posterior.data.values, posterior.data.kept
    low, high = values.min(where=kept, initial=np.inf), values.max(where=kept, initial=-np.inf)
    least = max(_NEGLIGIBLE * max(posterior.effect, high - low), _ROUNDING * max(-low, high))
    return posterior.rule == "exact" or misfit <= least


def _length(patterns: list[Pattern]) -> float:
    return float(np.prod([pattern.length for pattern in patterns]))


def _widening(posterior: Posterior, calibration: Calibration, patterns: list[Pattern]) -> np.ndarray:
    """The factor on each variance from the noise. Patterns in time and in space multiply."""
    widening, unknown = np.ones(len(calibration.outputs)), posterior.map.unknown
    if not patterns:
        return widening
    length = _length(patterns)
    independent = max(posterior.map.count / length, _LEAST_INDEPENDENT)
    widening *= student_factor(independent) ** 2
    if unknown.support:  # part of the error is what the penalty hides, so it takes the whole correlation length
        return widening * length
    # The fit takes up some of the correlated noise, so the residuals are both smaller and less correlated than that.
    absorbed = (unknown.size + calibration.readings.shape[1]) / independent
    widening /= (1 - min(absorbed, _MOST_ABSORBED)) ** 2
    deviations = posterior.spread.deviations
    own = np.pad(unknown.outputs(deviations), ((0, len(calibration.values)), (0, 0)))
    changes = np.hstack([calibration.readings, posterior.changes(deviations)])
    columns = np.hstack([calibration.outputs * np.sqrt(calibration.variance), own])
    return widening * np.prod([pattern.widening(changes, columns) for pattern in patterns], axis=0)
