"""The method `regularised` from end to end: outliers, calibration, the fit, and what is said of it."""

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from eigsource._errors import InputError
from eigsource._fit.data.placement import Placed
from eigsource._fit.infer import correlation, outliers
from eigsource._fit.infer.calibration import Calibration, calibrate
from eigsource._fit.infer.edges import has_blurred_edge
from eigsource._fit.infer.error_bars import standard_deviations
from eigsource._fit.infer.posterior import Fitted, fit_readings
from eigsource._fit.map.transfer import Model
from eigsource._fit.map.unknown import Outputs, Parts, Support
from eigsource._fit.options import Options
from eigsource._model.cases import Cases
from eigsource._model.system import System

LEAST_VALUES = 4  # for a field
_MISFIT = (
    "the misfit is {:.3g} times the stated noise. Either the noise is larger, or the model (k, c, boundaries, "
    "initial state, time) does not describe these data."
)
_NO_SPARE = "there are no more values than parts, so the noise is unknown and so are the error bars. Give --noise."


@dataclass(frozen=True, eq=False)
class Fit:
    """What was found, for the `system` at the fitted parameters. `rule` is "exact" if no smoothing was needed.

    `residuals` has all readings, also those that were not `kept`. `load` is the assembled source, on all nodes.
    `std` gives the standard deviations of the outputs and of the fitted `parameters`; a sweep does without them.
    """

    system: System
    outputs: Outputs
    std: Callable[[], tuple[Outputs, np.ndarray]]
    load: np.ndarray
    residuals: np.ndarray
    kept: np.ndarray
    rule: str | None
    alpha: float
    noise: float
    modes: int
    effective_modes: float
    parameters: dict[str, float] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()
    unknown: Support | Parts | None = None
    has_blurred_edge: Callable[[], bool] | None = None

    def errors(self) -> tuple[float, float, float]:
        """ε∞, ε₂ and the relative ε₂ against the problem's source; NaN if it has none."""
        system = self.system
        if system.nodal_source is None:
            return np.nan, np.nan, np.nan
        error = self.outputs.nodal - system.nodal_source
        eps_2 = system.norm(error)
        return float(np.abs(error).max()), eps_2, eps_2 / (system.norm(system.nodal_source) or np.nan)


def check_data(system: System, data: Placed, options: Options) -> None:
    if system.problem.parts is None and len(data.values) < LEAST_VALUES:
        raise InputError(
            f"the regularised fit needs {LEAST_VALUES} or more values in the domain, and has {len(data.values)}."
        )
    if data.sigma is not None and options.noise is not None:
        raise InputError("the data have a sigma for each point, and noise is given too. Keep one of them.")
    if options.rule == "discrepancy" and data.sigma is None and options.noise is None:
        raise InputError("the discrepancy rule needs the noise level. Give noise (--noise), or a sigma column.")


def regularise(system: System, case: Cases, data: Placed, options: Options, names: Sequence[str] = ()) -> Fit:
    """`names` are the parameters to estimate too."""
    is_sharp = options.penalty == "tv"
    model = Model(system, case, data.readings, cellwise=is_sharp and not names)
    calibrations: dict[Fitted, Calibration] = {}

    def fit(kept: np.ndarray) -> Fitted:
        if not names:
            return fit_readings(model, data, kept, options)
        linear = replace(options, nonnegative=False, progress=False)
        linear = replace(linear, penalty="h2", alpha=None) if is_sharp else linear
        calibration = calibrate(model, names, lambda at: fit_readings(at, data, kept, linear), options.progress)
        fitted = calibration.fitted
        if options.nonnegative or is_sharp:
            found = fitted.model
            fitted = fit_readings(Model(found.system, found.case, data.readings, is_sharp), data, kept, options)
        calibrations[fitted] = calibration
        return fitted

    if options.keep_outliers:
        fitted, of_outliers = fit(np.ones(len(data.values), bool)), ""
    else:
        least = model.unknown.size + len(names) + 1 if isinstance(model.unknown, Parts) else LEAST_VALUES
        fitted = outliers.without_outliers(fit, data, data.values - model.unforced, least)
        of_outliers = outliers.warning(fitted, data, least)
    return _summary(fitted, calibrations.get(fitted), options, of_outliers)


def _summary(fitted: Fitted, calibration: Calibration | None, options: Options, of_outliers: str) -> Fit:
    unknown, estimate, pattern = fitted.model.unknown, fitted.estimate, correlation.pattern_of(fitted)
    is_field = not isinstance(unknown, Parts)
    has_noise = is_field or fitted.misfit.count > unknown.size
    warnings = [
        of_outliers,
        *estimate.warnings,
        *(calibration.warnings if calibration else ()),
        _MISFIT.format(fitted.noise / (fitted.stated or np.nan)) if fitted.exceeds_stated else "",
        correlation.warning(pattern) if pattern else "",
        "" if has_noise or fitted.stated else _NO_SPARE,
    ]
    return Fit(
        system=fitted.model.system,
        outputs=unknown.split(unknown.outputs @ estimate.coefficients),
        std=functools.partial(standard_deviations, fitted, calibration, pattern),
        load=unknown.load @ estimate.coefficients,
        residuals=fitted.residuals,
        kept=fitted.kept,
        rule=options.chosen_rule if is_field else None,
        alpha=float(estimate.alpha),
        noise=fitted.noise * float(np.sqrt(np.mean(1 / fitted.weights[fitted.kept]))) if has_noise else np.nan,
        modes=estimate.modes,
        effective_modes=float(estimate.freedom),
        parameters=calibration.values if calibration else {},
        warnings=tuple(filter(None, warnings)),
        unknown=unknown,
        has_blurred_edge=functools.partial(has_blurred_edge, fitted, options),
    )
