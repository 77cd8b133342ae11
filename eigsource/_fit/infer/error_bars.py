"""The error budget of all that a fit reports.

Every cause of error is a block of columns. Each column is one independent change of the readings, of the size of one
standard deviation, and the fit passes it on as it would any other. So the variances add.

    noise         the posterior's own spread, and that of the fitted parameters
    model         what a pattern in the residuals adds to those
    mesh          the change on a finer mesh
    a parameter   the change from its tolerance, or the share of its prior
"""

import functools
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from eigsource._fit.infer.known_errors import MESH, MODEL, NOISE, KnownError, errors_of, term_name
from eigsource._fit.infer.patterns import Pattern, pattern_in
from eigsource._fit.infer.posterior import Calibration, Posterior
from eigsource._fit.unknown.unknown import Outputs

_NEGLIGIBLE = 1e-6  # of the signal: smaller residuals are the error of the map itself
_ROUNDING = 1e-12  # of the values
_PLAUSIBLE = 3.0  # standard deviations, up to which a known error may account for residuals
_SPARE_AN_ERROR = 4  # with fewer degrees of freedom for each such error, it would account for noise too
_MARGIN = 2.0  # on the share of the mesh's error that the residuals show
_TELLING = 0.1  # the least share of that error which must be left in them


class Estimates(NamedTuple):
    """A number for each output of the unknown, and for each fitted parameter."""

    outputs: Outputs
    parameters: dict[str, float]


class Errors(NamedTuple):
    """Independent errors, a column each: by how much the `coefficients` and the `parameters` exceed the truth."""

    coefficients: np.ndarray
    parameters: np.ndarray

    def scaled(self, factor: float) -> "Errors":
        return Errors(factor * self.coefficients, factor * self.parameters)

    def mixed(self, matrix: np.ndarray) -> "Errors":
        return Errors(self.coefficients @ matrix, self.parameters @ matrix)


@dataclass(frozen=True, eq=False)
class Budget:
    """`variances` has an array for each cause: that of the unknown's outputs, and then of the fitted parameters.

    `errors` has the columns behind them. Those of a field's noise are a sample. Their `parameters` are the fitted
    ones, and then those with a tolerance. The truth has `mesh_share` of the finer mesh's change. The `pattern` is in
    what the `known` errors cannot account for, which has the root mean square `misfit`.
    """

    posterior: Posterior
    variances: dict[str, np.ndarray]
    errors: dict[str, Errors]
    parameters: tuple[str, ...]
    known: list[KnownError]
    mesh_share: float
    pattern: Pattern | None
    misfit: float

    @functools.cached_property
    def std(self) -> Estimates:
        return self._split(np.sqrt(np.sum(list(self.variances.values()), axis=0)))

    @functools.cached_property
    def causes(self) -> dict[str, Estimates]:
        return {cause: self._split(np.sqrt(variances)) for cause, variances in self.variances.items()}

    def _split(self, values: np.ndarray) -> Estimates:
        names = list(self.posterior.options.guesses)
        outputs, parameters = values[: len(values) - len(names)], values[len(values) - len(names) :]
        return Estimates(self.posterior.map.unknown.split(outputs), dict(zip(names, parameters.tolist(), strict=True)))


def budget_of(posterior: Posterior) -> Budget:
    calibration, known = posterior.calibration or Calibration.none(posterior), errors_of(posterior)
    passed, missed, left = _passed_on(posterior, calibration, known)
    rest = _unexplained(posterior, left)
    pattern = None
    if not _is_negligible(rest.misfit, posterior):
        pattern = pattern_in(posterior, rest.residuals, functools.partial(_noise_changes, posterior, calibration))
    present = _shares_present(posterior, known, left, rest, pattern.widening if pattern else 1.0)

    errors, variances = _of_readings(posterior, calibration, pattern, _share_of_noise(posterior, rest.misfit))
    for error, share, column, miss in zip(known, present, np.eye(len(known)), missed.T, strict=True):
        errors[error.name], variances[error.name] = passed.mixed(share * column[:, None]), (share * miss) ** 2

    tolerances = [error for error in known if error.parameter]
    for cause, (coefficients, fitted) in errors.items():  # the truth of a tolerance is one std above its stated value
        stated = np.outer([-error.std * (error.name == cause) for error in tolerances], np.ones(fitted.shape[1]))
        errors[cause] = Errors(coefficients, np.vstack([fitted, stated]))
    names = (*posterior.parameters, *(error.parameter for error in tolerances))
    mesh_share = sum(share for share, error in zip(present, known, strict=True) if error.name == MESH)
    return Budget(posterior, variances, errors, names, known, mesh_share, pattern, rest.misfit)


def _of_readings(
    posterior: Posterior, calibration: Calibration, pattern: Pattern | None, share: float
) -> tuple[dict[str, Errors], dict[str, np.ndarray]]:
    """The terms noise and model, and those of the priors. A prior is one more reading, with a noise of its own."""
    spread, fitted = posterior.spread, len(calibration.parameters)

    def of_source(columns: np.ndarray) -> Errors:
        return Errors(columns, np.zeros((fitted, columns.shape[1])))

    def variance(errors: Errors) -> np.ndarray:
        return (calibration.outputs_of(posterior, *errors) ** 2).sum(axis=1)

    of_fit = Errors(calibration.coefficients, calibration.parameters).scaled(np.sqrt(calibration.variance))
    white = _joined(of_source(spread.deviations), of_fit)
    errors = {MODEL: white.mixed(pattern.mixing if pattern else np.empty((white.parameters.shape[1], 0)))}
    for name, prior in zip(posterior.parameters, calibration.priors, strict=True):
        if prior.any():
            errors[term_name(name)] = of_fit.mixed(prior[:, None])
    variances = {cause: variance(own) for cause, own in errors.items()}

    squares, vectors = np.linalg.eigh(np.eye(calibration.priors.shape[1]) - calibration.priors.T @ calibration.priors)
    of_fit = _joined(of_fit.mixed(share * vectors * np.sqrt(squares.clip(0.0))), Errors(*calibration.beyond))
    noise = share**2 * np.append(spread.variances, np.zeros(fitted)) + variance(of_fit)
    columns = spread.deviations if spread.bias is None else np.column_stack([spread.deviations, spread.bias])
    return (
        {NOISE: _joined(of_source(share * columns), of_fit), **errors},
        {NOISE: np.where(calibration.undetermined, np.inf, noise), **variances},
    )


def _joined(*blocks: Errors) -> Errors:
    return Errors(*(np.hstack(rows) for rows in zip(*blocks, strict=True)))


def _noise_changes(posterior: Posterior, calibration: Calibration, which: np.ndarray) -> np.ndarray:
    of_fit = calibration.readings[which] * np.sqrt(calibration.variance)
    return np.hstack([posterior.spread_changes(posterior.spread.deviations, which), of_fit])


def _share_of_noise(posterior: Posterior, misfit: float) -> float:
    """Of the residuals of a plain least-squares fit, what is left once the known errors have taken theirs."""
    if posterior.map.unknown.support is None and not posterior.believed and posterior.noise > 0:
        return min(misfit / posterior.noise, 1.0)
    return 1.0


def _passed_on(
    posterior: Posterior, calibration: Calibration, known: list[KnownError]
) -> tuple[Errors, np.ndarray, np.ndarray]:
    """For each error: how it moves the estimates, how far the outputs then miss, and what is left in the residuals."""
    if not known:
        none = np.empty((len(posterior.data), 0))
        return Errors(none, none), none, none
    changes = np.transpose([error.readings for error in known])
    coefficients, left = posterior.refit(changes)
    left *= posterior.data.kept[:, None]
    steps = calibration.readings.T @ (calibration.linear.refit(changes)[1] if calibration.linear else left)
    left -= calibration.readings @ steps
    passed = Errors(coefficients + calibration.coefficients @ steps, calibration.parameters @ steps)
    missed = calibration.outputs_of(posterior, *passed)
    missed[: len(known[0].outputs)] -= np.transpose([error.outputs for error in known])
    return passed, missed, left


class _Unexplained(NamedTuple):
    """The weighted `residuals`, less the `amounts` of the known errors that they show, with these `doubts`."""

    residuals: np.ndarray
    misfit: float
    amounts: np.ndarray
    doubts: np.ndarray


def _unexplained(posterior: Posterior, left: np.ndarray) -> _Unexplained:
    """What the penalty leaves in the residuals is no fault of the model either."""
    residuals, spare, count = posterior.weighted * posterior.data.kept, posterior.spare, left.shape[1]
    if posterior.spread.bias is not None:
        pull = posterior.pull * posterior.data.kept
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
    posterior: Posterior, errors: list[KnownError], left: np.ndarray, rest: _Unexplained, widening: float
) -> np.ndarray:
    """The residuals can show that the data lack the mesh's error, having been made on that mesh.

    They cannot if the unknown makes up for nearly all of it, for then they lack it either way.
    """
    whole = np.array([np.linalg.norm(error.readings[posterior.data.kept]) for error in errors])
    is_mesh = np.array([error.name == MESH for error in errors], bool)
    is_telling = is_mesh & (np.linalg.norm(left, axis=0) > _TELLING * whole)
    allowed = _MARGIN * np.hypot(rest.amounts, rest.doubts * np.sqrt(widening))
    return np.where(is_telling, np.minimum(allowed, 1.0), 1.0)


def _is_negligible(misfit: float, posterior: Posterior) -> bool:
    values, kept = posterior.data.values, posterior.data.kept
    low, high = values.min(where=kept, initial=np.inf), values.max(where=kept, initial=-np.inf)
    least = max(_NEGLIGIBLE * max(posterior.effect, high - low), _ROUNDING * max(-low, high))
    return posterior.rule == "exact" or not misfit > least or posterior.map.count <= posterior.freedom
