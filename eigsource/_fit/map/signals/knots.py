"""How close the knots of signals must be, and how rough each signal is beside the others.

One alpha cannot serve a signal that switches every few seconds and one that hardly moves. So each gets its own weight
in the penalty h2: the one of the highest marginal likelihood, by MacKay's iteration

    weight ← weight × γ σ² / (fᵀR f),

where γ is the signal's degrees of freedom and σ² the noise. It starts from signals that follow all that the sensors
can feel, since a start from smooth ones would take a fast cycle for noise. The knots start as close as the readings,
and move apart as γ falls. A cycle that is left in the residuals joins its signal, and all starts anew. The rules then
choose alpha as for any other unknown.
"""

from typing import NamedTuple, TypeVar

import numpy as np

from eigsource._fit.data.data import Data
from eigsource._fit.draws import signs
from eigsource._fit.map.signals.convolution import Convolution
from eigsource._fit.map.signals.cycles import cycle_in
from eigsource._fit.map.signals.riccati import Riccati
from eigsource._fit.map.signals.signals import Cycle, Knots
from eigsource._fit.map.signals.step_responses import StepResponses
from eigsource._fit.options import Options
from eigsource._fit.unknown.penalty import Quadratic, Sobolev
from eigsource._progress import progress

_Map = TypeVar("_Map", bound=Convolution)
_KNOTS_A_PERIOD = 24  # so that an edge, which is placed far better than a wave is resolved, is not held back
_LEAST_INTERVALS = 256  # fewer would save no time
_MOST_KNOTS_A_TIME = 4  # for readings that come in bursts
_FIRST_PERIOD = 8  # in readings, of the shortest wave that the first fit follows, if the sensors feel it
_MOST_CYCLES = 8  # each takes a new search for the weights
_LEAST_FREEDOM = 2.0  # beyond what the data demand, so that no signal's band shrinks to nothing
_WIDEST = 500  # knots for one degree of freedom. The penalty's rounding error grows like the fourth power of that
_LEAST_NOISE = 1e-6  # of the signal, which is well above the map's own error
_VECTORS = 6  # random, for the degrees of freedom
_SETTLED, _LONGEST_STEP = 1.3, 300.0  # factors on a weight
_NOISE_MOVED = 1.2  # all starts anew if outliers or wrong parameters had made the noise look larger by this factor
_USUAL_ROUNDS, _MOST_ROUNDS = 6, 20


class _Demand(NamedTuple):
    """For each signal: its degrees of `freedom`, and the `factors` on its weight that the data ask for."""

    freedom: np.ndarray
    factors: np.ndarray
    noise: float
    residuals: np.ndarray


def tuned(map: _Map, data: Data, options: Options) -> _Map:
    """The map with the knots and the cycles that these data need. It comes back as it is if it has them.

    A cycle would escape the bound f ≥ 0, which acts on coefficients, and would blur the steps that tv keeps.
    """
    signal, closest = data.values - map.known, usual_interval(data)
    knots = map.unknown.knots
    most = 0 if options.nonnegative or options.has_edges else _MOST_CYCLES
    if len(knots.cycles) <= most and knots.noise and _demand(map, signal).noise * _NOISE_MOVED > knots.noise:
        return map
    cycles: tuple[Cycle, ...] = ()
    while True:
        map, residuals = _weighed(map, signal, closest, cycles, options.progress)
        cycle = cycle_in(residuals, data, map.parts.responses, closest)
        if cycle is None:
            return map
        if len(cycles) == most:
            return map.with_knots(map.unknown.knots._replace(has_more=True))
        cycles += (cycle,)


def _weighed(
    map: _Map, signal: np.ndarray, closest: float, cycles: tuple[Cycle, ...], show: bool
) -> tuple[_Map, np.ndarray]:
    """The map with the likeliest weights, and what its fit leaves of the `signal`."""
    responses = map.parts.responses

    def spacing_for(periods: np.ndarray) -> float:
        shortest = min([periods.min(), *(2 * np.pi / cycle.frequency for cycle in cycles)])
        return closest * max(min(shortest / _KNOTS_A_PERIOD, responses.end / _LEAST_INTERVALS) // closest, 1)

    periods, units = _first_periods(responses, closest), map.unknown.knots.units
    map = map.with_knots(Knots(spacing_for(periods), units, periods, np.ones(len(periods)), cycles=cycles))
    knots, waves = map.unknown.knots, map.unknown.waves()
    misfits, penalties = np.sum(map.apply(waves) ** 2, axis=0), np.sum(waves * _penalty(map).apply(waves), axis=0)
    knots = knots._replace(weights=misfits / penalties)
    with progress(_USUAL_ROUNDS, "weighing the signals", show) as bar:
        for _ in range(_MOST_ROUNDS):
            map = map.with_knots(knots)
            freedom, factors, noise, residuals = _demand(map, signal)
            bar.advance()
            # Where a signal follows the noise, the factor is never above 4 or so, however far off its weight is.
            steps = np.clip(np.maximum(factors, 1.0) ** 2 * factors, 1 / _LONGEST_STEP, _LONGEST_STEP)
            knots = knots._replace(periods=2 * responses.end / freedom, weights=steps * knots.weights)
            doubts = np.maximum(np.log(_SETTLED), 2 / np.sqrt(freedom))  # few degrees of freedom fix a weight loosely
            if not 1 / 2 < spacing_for(knots.periods) / knots.spacing < 2:
                knots = knots._replace(spacing=spacing_for(knots.periods))
            elif (np.abs(np.log(factors)) < doubts).all():
                break
    return map.with_knots(knots._replace(noise=noise)), residuals


def usual_interval(data: Data) -> float:
    """The usual time between two readings of the sensor that is read most often, made to divide the record."""
    readings = data.readings
    assert readings.times is not None
    end = float(readings.times[-1])
    times = readings.times[readings.moment[readings.place == np.bincount(readings.place).argmax()]]
    count = end / np.median(np.diff(np.union1d(times, [0.0, end])))
    return end / max(round(min(count, _MOST_KNOTS_A_TIME * len(readings.times))), 4)


def _first_periods(responses: StepResponses, closest: float) -> np.ndarray:
    periods = np.geomspace(responses.end, min(_FIRST_PERIOD * closest, responses.end), 50)
    is_felt = np.logical_and.accumulate([responses.is_felt(2 * np.pi / period) for period in periods])
    return periods[is_felt.sum(axis=0) - 1]


def _penalty(map: Convolution) -> Quadratic:
    """h2, in the unit that makes it Σ weight ∫ f″², but for the faint pull on the means."""
    axis, knots = map.unknown.support, map.unknown.knots
    unit = 4 * axis.volume * axis.pencil.scale**2 * knots.weights[knots.periods.argmin()]
    return Sobolev(axis, 2, unit).on_mesh(axis.modes(1))


def _demand(map: Convolution, signal: np.ndarray) -> _Demand:
    """With R = E Eᵀ, the degrees of freedom are the trace of I − Eᵀ(AᵀA + R)⁻¹E, by Hutchinson's estimate."""
    axis, penalty, rows = map.unknown.support, _penalty(map), map.compress(signal[:, None])
    pulls = penalty.root @ (signs(axis.size, _VECTORS) / np.sqrt(axis.lumped)[:, None])
    solver = Riccati(map, penalty)
    solver.prepare(1.0)
    source, responses = np.split(solver.precondition(np.hstack([map.adjoint(rows), pulls])), [1], axis=1)
    freedom = np.maximum(len(axis.knots) - axis.by_signal(pulls * responses) / _VECTORS, 1.0)
    roughness = axis.by_signal((penalty.root @ source) ** 2 / axis.lumped[:, None])
    residuals = signal - map.predict(source)[:, 0]
    squares = max(map.weights @ residuals**2, _LEAST_NOISE**2 * np.sum(rows**2), np.finfo(float).tiny)
    variance = (squares + roughness.sum()) / map.count
    demanded = roughness / variance + max(_LEAST_FREEDOM, len(axis.knots) / _WIDEST)
    return _Demand(freedom, freedom / demanded, float(np.sqrt(variance)), residuals)
