"""One fit to the readings that are kept: of the source, and of any parameters."""

from dataclasses import replace
from typing import TypeVar

from eigsource._fit.data.data import Data
from eigsource._fit.infer.calibration import calibrate
from eigsource._fit.infer.joint import fit_jointly
from eigsource._fit.infer.least_squares import fit_least_squares
from eigsource._fit.infer.posterior import Posterior
from eigsource._fit.infer.smooth import fit_smooth
from eigsource._fit.infer.total_variation import fit_total_variation
from eigsource._fit.map.kinds import as_joint
from eigsource._fit.map.map import Map
from eigsource._fit.options import Options

_Map = TypeVar("_Map", bound=Map)


def estimate(map: Map, data: Data, options: Options) -> Posterior:
    """The parameters start from those of the `map`, which may be that of an earlier fit."""
    map = map.reweighted(data.weights)
    if not options.guesses:
        return _of_tuned_source(map, data, options)
    linear = _of_parameters(_with_edges(map, False), data, options.linear)
    if options == options.linear:
        return linear
    posterior = _of_source(_with_edges(linear.map, options.has_edges).tuned(data, options), data, options)
    assert linear.calibration is not None
    return replace(posterior, calibration=linear.calibration.carried(linear, posterior))


def _of_tuned_source(map: Map, data: Data, options: Options) -> Posterior:
    posterior = _of_source(map.tuned(data, options), data, options)
    if not as_joint(map):
        return posterior
    again = posterior.map.tuned(data, options)  # at first, what is left of the initial state passed for noise
    return posterior if again is posterior.map else _of_source(again, data, options)


def _of_source(map: Map, data: Data, options: Options) -> Posterior:
    if joint := as_joint(map):
        return fit_jointly(joint, _with_edges(joint, False), data, options, _of_source)
    support = map.unknown.support
    if support is None:
        return fit_least_squares(map, data, options)
    return (fit_total_variation if options.has_edges else fit_smooth)(map, support, data, options)


def _of_parameters(map: Map, data: Data, options: Options) -> Posterior:
    def fit(map: Map, alpha: float | None = None) -> Posterior:
        return _of_source(map, data, replace(options, progress=False, alpha=alpha or options.alpha))

    posterior = calibrate(fit(map.tuned(data, options)), fit, options.progress)
    again = posterior.map.tuned(data, options)  # at first, wrong values passed for noise
    return posterior if again is posterior.map else calibrate(fit(again), fit, options.progress)


def _with_edges(map: _Map, has_edges: bool) -> _Map:
    if map.unknown.has_edges == has_edges:
        return map
    other = map.on(map.system, map.unknown.make(map.system, has_edges))
    other.known = map.known
    return other
