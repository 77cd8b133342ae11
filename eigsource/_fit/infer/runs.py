"""Runs of faulty readings in one sensor's record.

Diffusion is smooth, so a wrong model leaves residuals that grow gradually, and in neighbouring sensors too. A sensor
that fails makes its own residual jump, or repeats one value while the field moves on.
"""

import functools
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from eigsource._fit.data.series import in_time, nearest
from eigsource._fit.infer.posterior import Posterior

_LEAST_READINGS = 9  # of a record that shows its own scatter, and of a repetition that is no chance
_SIGNIFICANT = 5.0  # standard deviations of a step, from which it is no noise
_QUANTA = 3.0  # a change of fewer can be hidden, or feigned, by rounding
_CONTINUED = 1 / 3  # of a step in the next one, makes it a rise: after a sudden heating, √t has 0.41
_SHARED = 0.12  # of a step, in the nearest sensor or in the fit, makes it a real event
_CAUSED = 0.75  # the least share of a run's residual that its jump must account for
_BURST = 7  # readings around a faulty one, among which any large residual belongs to the same run
_BACK = 0.4  # of the least significant step: so near to its level before a jump, a residual has come back


class Runs(NamedTuple):
    """Some `rows` of the data, and the `numbers` of the runs that they are in."""

    rows: np.ndarray
    numbers: np.ndarray

    def through(self, rows: np.ndarray) -> np.ndarray:
        """All the rows of the runs that have one of these."""
        return self.rows[np.isin(self.numbers, self.numbers[np.isin(self.rows, rows)])]


@dataclass(frozen=True, eq=False)
class _Record:
    """Some `rows` of the fit's data, from one sensor and in the order of time."""

    fit: Posterior
    rows: np.ndarray

    @functools.cached_property
    def residuals(self) -> np.ndarray:
        return self.scale * self.fit.residuals[self.rows]

    @property
    def times(self) -> np.ndarray:
        readings = self.fit.data.readings
        assert readings.times is not None
        return readings.times[readings.moment[self.rows]]

    @functools.cached_property
    def scale(self) -> float:
        """The root of the sensor's weight. One number serves, since a step must not come from a change of sigma."""
        return float(np.median(self.fit.data.scales[self.rows]))

    @functools.cached_property
    def values(self) -> np.ndarray:
        return self.scale * self.fit.data.values[self.rows]

    @functools.cached_property
    def changes(self) -> np.ndarray:
        return np.abs(np.diff(self.values))

    @functools.cached_property
    def quantum(self) -> float:
        """The smallest change that the instrument shows."""
        return float(self.changes.min(where=self.changes > 0, initial=np.inf))

    @functools.cached_property
    def least_step(self) -> float:
        """The scatter comes from the steps, which the rest of a run and its pull on the fit leave alone."""
        steps = np.abs(np.diff(self.residuals))[self.changes > 0]
        return max(_SIGNIFICANT * np.median(steps) / ndtri(0.75) if len(steps) else 0.0, _QUANTA * self.quantum)


def faulty_runs(fit: Posterior, among: np.ndarray, sensors: np.ndarray) -> Runs:
    """In the records of these `sensors` in the readings that `among` marks."""
    data, place = fit.data, fit.data.readings.place
    found, firsts = [np.empty(0, int)], [np.empty(0, bool)]
    if data.readings.times is None or not len(sensors):
        return Runs(found[0], found[0])
    others = sensors
    if len(data.places) > 1 and data.places.shape[1]:
        others = nearest(data.places, data.places[sensors], 2)[:, 1]
    rows = np.flatnonzero(among & np.isin(place, [sensors, others]))
    records = {place[piece[0]]: _Record(fit, piece) for piece in in_time(data, rows).pieces() if len(piece)}
    for sensor, other in zip(sensors, others, strict=True):
        if sensor not in records or len(records[sensor].rows) < _LEAST_READINGS:
            continue
        record = records[sensor]
        jumps, back = _jumps(record, None if other == sensor else records.get(other)), _BACK * record.least_step
        after, before = _after(jumps, record.residuals, back), _after(jumps[::-1], record.residuals[::-1], back)[::-1]
        is_faulty = after | before | _frozen(record)
        is_faulty |= (np.convolve(is_faulty, np.ones(_BURST), "same") > 0) & (
            np.abs(record.residuals) > record.least_step
        )
        found.append(record.rows[is_faulty])
        firsts.append(np.diff(is_faulty, prepend=False)[is_faulty])
    return Runs(np.concatenate(found), np.cumsum(np.concatenate(firsts)))


def _jumps(record: _Record, other: _Record | None) -> np.ndarray:
    """For each step of the residual, whether it is large and sudden, and nothing else happens then.

    Something does if the `other` sensor steps too, or if the fit bends, as it does where a heater is switched.
    """
    steps = np.diff(record.residuals)
    sizes, signs, padded = np.abs(steps), np.sign(steps), np.pad(steps, 1)
    is_sudden = np.maximum(signs * padded[:-2], signs * padded[2:]) < _CONTINUED * sizes
    slopes = np.pad(np.diff(record.values) - steps, 1)
    slopes[-1] = slopes[-2]  # before the record all is at rest, but after it things go on
    bends = np.maximum(np.abs(slopes[1:-1] - slopes[:-2]), np.abs(slopes[2:] - slopes[:-2]))
    jumps = is_sudden & (sizes > record.least_step) & (bends < _SHARED * sizes)
    if other is None or not jumps.any():
        return jumps
    beside = signs * np.diff(np.interp(record.times, other.times, other.residuals))
    return jumps & (beside < np.maximum(_SHARED * sizes, _BACK * record.least_step))


def _after(jumps: np.ndarray, residuals: np.ndarray, back: float) -> np.ndarray:
    """The readings from each jump away from 0 up to the next jump, or until the residual is within `back` again."""
    starts = np.maximum.accumulate(np.append(False, jumps) * np.arange(len(residuals)))
    level, first = residuals[starts - 1], residuals[starts]
    is_cause = (starts > 0) & (np.abs(first) > np.abs(level)) & (np.abs(first - level) > _CAUSED * np.abs(first))
    is_away = is_cause & (np.sign(first - level) * (residuals - level) > back)
    returns = np.cumsum(~is_away)
    return is_away & (returns == returns[starts])


def _frozen(record: _Record) -> np.ndarray:
    """The readings of each long repetition of one value, during which the fit moves on."""
    starts = np.flatnonzero(np.append(True, record.changes > 0))
    lengths = np.diff(starts, append=len(record.rows))
    moved = np.maximum.reduceat(record.residuals, starts) - np.minimum.reduceat(record.residuals, starts)
    return np.repeat((lengths >= _LEAST_READINGS) & (moved > _QUANTA * record.quantum), lengths)
