"""The method `regularised` from end to end: outliers, calibration, the fit, and what is said of it."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from eigsource._errors import InputError
from eigsource._fit.data.data import Data
from eigsource._fit.infer.calibration import calibrate
from eigsource._fit.infer.least_squares import fit_least_squares
from eigsource._fit.infer.outliers import without_outliers
from eigsource._fit.infer.posterior import Posterior
from eigsource._fit.infer.smooth import fit_smooth
from eigsource._fit.infer.total_variation import fit_total_variation
from eigsource._fit.map.kinds import map_for
from eigsource._fit.map.map import Map
from eigsource._fit.map.separable.route import Routes
from eigsource._fit.map.signals.knots import tuned
from eigsource._fit.options import Options
from eigsource._model.cases import Cases
from eigsource._model.system import System

_LEAST_VALUES = 4  # under a penalty
_MISFIT = (
    "the misfit is {:.3g} times the stated noise. Either the noise is larger, or the model (k, c, boundaries, "
    "initial state, time) does not describe these data."
)
_NO_SPARE = "there are no more values than parts, so the noise is unknown and so are the error bars. Give --noise."


def check_data(system: System, data: Data, options: Options) -> None:
    parts = system.problem.parts
    least = _LEAST_VALUES * (1 if parts is None else sum(part.beta_is_unknown for part in parts.values()))
    if not options.sources_known and len(data) < least:
        raise InputError(f"the regularised fit needs {least} or more values in the domain, and has {len(data)}.")
    if data.sigma is not None and options.noise is not None:
        raise InputError("the data have a sigma for each point, and noise is given too. Keep one of them.")
    if options.rule == "discrepancy" and data.sigma is None and options.noise is None:
        raise InputError("the discrepancy rule needs the noise level. Give noise (--noise), or a sigma column.")


def regularise(system: System, case: Cases, data: Data, options: Options, names: Sequence[str] = ()) -> Posterior:
    """`names` are the parameters to estimate too."""
    fit = _Calibrated(system, case, data, options, names) if names else _Plain(system, case, data, options)
    if options.keep_outliers:
        return with_warnings(fit(data))
    unknown = fit.map.unknown
    least = _LEAST_VALUES if unknown.support else unknown.size + len(names) + 1
    return with_warnings(*without_outliers(fit, data, data.values - fit.map.known, least))


def fit_source(routes: Routes, data: Data, options: Options) -> Posterior:
    """One fit, at the parameters of the map."""
    support = routes.map.unknown.support
    if support is None:
        return fit_least_squares(routes, data, options)
    return (fit_total_variation if options.penalty == "tv" else fit_smooth)(routes, support, data, options)


def with_warnings(posterior: Posterior, of_outliers: str = "") -> Posterior:
    warnings = [
        of_outliers,
        *posterior.warnings,
        *(posterior.calibration.warnings if posterior.calibration else ()),
        _MISFIT.format(posterior.noise / (posterior.stated or np.nan)) if posterior.exceeds_stated else "",
        _NO_SPARE if np.isnan(posterior.typical_noise) and not posterior.stated else "",
    ]
    return posterior.saying(*filter(None, warnings))


class _Plain:
    """Fits the source to the data, with any of them left out."""

    def __init__(self, system: System, case: Cases, data: Data, options: Options) -> None:
        self.map, self.options = map_for(system, case, data, options), options

    def __call__(self, data: Data) -> Posterior:
        self.map = tuned(self.map.reweighted(data.weights), data, self.options)
        return fit_source(Routes(self.map), data, self.options)


class _Calibrated:
    """Fits the parameters too, from where the last fit ended. They come from the smooth fit with no bound."""

    def __init__(self, system: System, case: Cases, data: Data, options: Options, names: Sequence[str]) -> None:
        self.stated, self.options, self.names = system.problem, options, names
        self.linear = replace(options, nonnegative=False)
        if options.penalty == "tv":
            self.linear = replace(self.linear, penalty="h2", alpha=None)
        self.map = map_for(system, case, data, self.linear)

    def __call__(self, data: Data) -> Posterior:
        def fit(map: Map) -> Posterior:
            return fit_source(Routes(map), data, replace(self.linear, progress=False))

        def calibrated(map: Map) -> Posterior:
            return calibrate(fit(map), self.stated, self.names, fit, self.options.progress)

        linear = calibrated(tuned(self.map.reweighted(data.weights), data, self.linear))
        if (again := tuned(linear.map, data, self.linear)) is not linear.map:  # at first, wrong values passed for noise
            linear = calibrated(again)
        self.map = linear.map
        if self.linear == self.options:
            return linear
        map = map_for(linear.map.system, linear.map.case, data, self.options, like=linear.map)
        return replace(fit_source(Routes(map), data, self.options), calibration=linear.calibration)
