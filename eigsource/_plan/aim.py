"""What an experiment is for, in terms of its variables: the amplitudes of some shapes, and then the fitted parameters.

The shapes are the parts, or the lowest modes of a field under a smooth prior. The error to make small is that of
A-optimality: the root of the summed variances of the parameters' relative errors, or else of the parts' totals, or of
the field.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from eigsource._errors import InputError, brief, finite, unknown
from eigsource._fit.infer.derivatives import Parameter, sized_difference
from eigsource._fit.infer.known_errors import errors_of
from eigsource._fit.infer.supposed import Supposed
from eigsource._fit.map.map import FIRST_MODES, Map
from eigsource._fit.options import Options
from eigsource._fit.unknown.penalty import Sobolev
from eigsource._fit.unknown.support import Support
from eigsource._problem.problem import prior_of

SIGNAL = 100.0  # times the noise: the response of a source of which nothing is stated
_MOST_MODES = 512
_CANCELS = 1e-3  # a part whose total is a smaller share of its size is judged by that size
_BUMP = 0.2  # of a support's extent: the radius of the field that is assumed


class Columns(NamedTuple):
    """What each variable and each tolerance does to the `readings`, and each tolerance to the parts' true `totals`."""

    readings: np.ndarray
    totals: np.ndarray


@dataclass(frozen=True, eq=False)
class Aim:
    """`shapes` are (coefficients, amplitudes), and `expected` has the coefficients of the source that is expected.

    Before any reading, the variables have independent errors with the inverse standard deviations `prior`. The error
    is the norm of `weights` times theirs, and has a `title`. `is_assumed` says that the expected source was not stated.
    """

    shapes: np.ndarray
    parameters: list[Parameter]
    expected: np.ndarray
    is_assumed: bool
    prior: np.ndarray
    weights: np.ndarray
    title: str
    options: Options

    def columns(self, map: Map, shapes: np.ndarray) -> Columns:
        """For these `shapes`, the parameters and the tolerances."""
        readings = [map.predict(shapes)] if shapes.size else []
        problem, totals = map.system.problem, np.zeros((len(self.weights), 0))
        if self.parameters or any(prior_of(problem, name).std for name in problem.parameters):
            supposed = Supposed.of(map, self.expected, self.options)
            for parameter in self.parameters:
                difference = sized_difference(supposed, parameter)
                shift = difference.shift * parameter.slope(problem.parameters[parameter.name])
                readings.append(difference.readings[:, None] / shift)
            tolerances = [error for error in errors_of(supposed) if error.parameter]
            readings += [error.readings[:, None] for error in tolerances]
            totals = np.zeros((len(self.weights), len(tolerances)))
            if map.unknown.names and not self.parameters:
                for n, error in enumerate(tolerances):
                    totals[:, n] = map.unknown.split(error.outputs).parts["total"]
        return Columns(np.hstack(readings), totals)


def aim_of(map: Map, options: Options, noise: float, sensors: int, totals: Mapping[str, float] | None) -> Aim:
    """The readings of the `map` must be about as large as those of the candidates."""
    problem, support = map.system.problem, map.unknown.support
    stated = _stated_source(map, totals)
    expected = _assumed_source(map, noise) if stated is None else stated
    if support is None:
        shapes, prior = np.eye(map.unknown.size), np.zeros(map.unknown.size)
        sizes, whole = map.unknown.sizes, abs(map.unknown.load).sum(axis=0)
        weights, title = np.diag(np.where(np.abs(sizes) > _CANCELS * whole, sizes, whole)), "error of the totals"
    else:
        shapes, prior = _modes(support, expected, sensors)
        weights, title = np.eye(len(prior)), "rms error of f"
    if options.guesses:
        scales = np.diag([1 / _scale(map, name) for name in options.guesses])
        weights, title = np.pad(scales, ((0, 0), (len(prior), 0))), "relative error of the parameters"
        prior = np.append(prior, [1 / (prior_of(problem, name).std or np.inf) for name in options.guesses])
    parameters = [Parameter.of(problem, name) for name in options.guesses]
    return Aim(shapes, parameters, expected, stated is None, prior, weights, title, options)


def _scale(map: Map, name: str) -> float:
    """What a parameter's error is relative to."""
    problem = map.system.problem
    return abs(problem.parameters[name]) or prior_of(problem, name).std or 1.0


def _modes(support: Support, expected: np.ndarray, sensors: int) -> tuple[np.ndarray, np.ndarray]:
    """With the prior of the default penalty, under which a field varies by as much as the expected one is large."""
    modes = support.modes(min(max(FIRST_MODES, 2 * sensors), _MOST_MODES, support.size))
    sizes = Sobolev(support, support.prior_order, 1.0).prior(modes).diagonal()
    size = np.sqrt(expected @ (support.pencil.mass @ expected) / support.volume)
    return modes.shapes.T, (np.linalg.norm(sizes[1:]) or 1.0) / (size * sizes)


def _stated_source(map: Map, totals: Mapping[str, float] | None) -> np.ndarray | None:
    """From the `totals`, or else from the problem's source."""
    system, support = map.system, map.unknown.support
    if totals is not None:
        return _from_totals(map, totals)
    if not map.unknown.size:
        return np.empty(0)
    if system.nodal_source is None:
        return None
    if support is not None:
        values = system.nodal_source[support.sites]
        return values if values.any() else None
    # The amplitudes whose response is nearest to the source's, as a fit would find them.
    loads = np.column_stack([map.unknown.load.toarray(), system.operator.mass @ system.nodal_source])
    states = system.pencil.factors[0].solve(system.gathered(loads))
    sizes = np.linalg.norm(states[:, :-1], axis=0).clip(np.finfo(float).tiny)
    return np.linalg.lstsq(states[:, :-1] / sizes, states[:, -1])[0] / sizes


def _from_totals(map: Map, totals: Mapping[str, float]) -> np.ndarray:
    names, sizes = map.unknown.names, map.unknown.sizes
    if not names:
        raise InputError("totals are those of parts, and this problem has none. State the source as equation.source.")
    if not isinstance(totals, Mapping):
        raise InputError(f"totals must map each part to its total, as in {{{names[0]!r}: 5}}, not {brief(totals)}.")
    for name in totals:
        if name not in names:
            raise unknown("part", name, names, "totals")
    for name, size in zip(names, sizes, strict=True):
        if name not in totals:
            raise InputError(f"totals: the part {name!r} has none. Give each part its total, which may be 0.")
        if not size:
            raise InputError(f"totals: the shape of {name!r} adds up to 0. State the source as equation.source.")
    return np.array([finite(f"totals: {name}", totals[name]) for name in names]) / sizes


def _assumed_source(map: Map, noise: float) -> np.ndarray:
    """Every part, or a bump in the middle of a field's support, with readings of `SIGNAL` times the noise."""
    support = map.unknown.support
    if support is None:
        shapes = np.eye(map.unknown.size)
    else:
        assert support.points is not None
        low, extent = support.points.min(axis=0), np.ptp(support.points, axis=0)
        offsets = (support.points - low - extent / 2) / np.where(extent > 0, _BUMP * extent, 1.0)
        shapes = np.exp(-(offsets**2).sum(axis=1, keepdims=True) / 2)
    strengths = np.sqrt(np.mean(map.predict(shapes) ** 2, axis=0))
    return shapes @ (SIGNAL * noise / np.where(strengths > 0, strengths, np.inf))
