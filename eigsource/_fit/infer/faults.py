"""Which readings a fit takes for faults of their sensors.

The question is whether all the other readings could have predicted one. Its leave-one-out residual must be many times
the noise. And since diffusion is smooth, a wrong model or a real event shows in the neighbours too, so it must also
*stand alone*. In a record, a run of readings is faulty if it begins or ends with a step that stands alone in the same
way, or if it repeats one value while the fit moves on.
"""

import functools
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from eigsource._fit.data.series import LONG, beside, enough_of, nearest, records
from eigsource._fit.infer.posterior import LEAST_RECORD, Posterior

NOISY = 2.0  # standard deviations, up to which a residual may well be noise
NEIGHBOURS, NEAREST = 24, 4  # readings that give a scatter to about a fifth, and that touch one
SHARED = 0.12  # of a residual, in half its nearest neighbours, makes it part of a pattern
_NEGLIGIBLE = 2e-3  # of the signal's range: in precise data, so small a residual is the model's own error


def scatter(values: np.ndarray, axis: int | None = None, quantile: float = 0.5) -> np.ndarray:
    """The standard deviation of normal values that have this quantile of their sizes."""
    return np.quantile(np.abs(values), quantile, axis=axis) / ndtri((1 + quantile) / 2)


@dataclass(frozen=True, eq=False)
class Faults:
    """The readings of a `fit` that are over `threshold` standard deviations off.

    The scatter around a reading comes from this `quantile`. A higher one is steadier, but needs the faults left out.
    """

    fit: Posterior
    threshold: float
    quantile: float = 0.5

    @functools.cached_property
    def residuals(self) -> np.ndarray:
        """Weighted and studentised: one that leaves its reading out is r/(1 − h), with the variance σ²/(1 − h)."""
        fit, leverages = self.fit, self.fit.smoother.leverages()
        if leverages is None:
            return fit.weighted
        return fit.weighted / np.sqrt((1 - leverages).clip(1 / len(leverages) ** 2))

    @functools.cached_property
    def noise(self) -> float:
        return max(float(scatter(self.residuals[enough_of(self.fit.data.kept)])), np.finfo(float).tiny)

    @functools.cached_property
    def digit(self) -> float:
        """Half the last digit of an instrument that rounds, which repeats its values. It is the least noise.

        Where all values are equal but for an error code, their gap is no digit, so it is at most 1 or a tenth.
        """
        values = self.fit.data.values[enough_of(np.ones(len(self.fit.data), bool))]
        distinct = np.unique(values)
        if not 1 < len(distinct) < len(values):
            return 0.0
        return min(np.diff(distinct).min(), max(abs(np.median(values)) / 10, 1.0)) / 2

    def floor(self, which: np.ndarray, noise: float) -> np.ndarray:
        """What these weighted residuals must exceed: the noise or the rounding, and the model's own error on top."""
        scales = self.fit.data.scales[which]
        return self.threshold * np.maximum(noise, scales * self.digit) + scales * _NEGLIGIBLE * self._range

    @functools.cached_property
    def _range(self) -> float:
        return float(np.ptp((self.fit.data.values - self.fit.map.baseline)[self.fit.data.kept]))

    def found(self) -> tuple[np.ndarray, list[np.ndarray]]:
        """The single faults, and the runs."""
        data, sizes = self.fit.data, np.abs(self.residuals)
        large = np.flatnonzero(sizes > self.threshold * self.noise)
        large = large[sizes[large] > self.floor(large, self.noise)] if len(large) else large
        if data.readings.times is None or np.bincount(data.readings.place).max() < LEAST_RECORD:
            return self._in_space(large), []
        singles, runs = [large[:0]], []
        is_large = np.zeros(len(data), bool)
        is_large[large] = True
        for record in self._records(large):
            singles.append(record.singles(np.flatnonzero(is_large[record.rows])))
            runs += record.runs()
        return np.concatenate(singles), runs

    def stand_alone(self, own: np.ndarray, around: np.ndarray, noise: float | None = None) -> np.ndarray:
        """The median test against the residuals `around` each, by their scatter or a `noise`. None may be shared."""
        if not around.size:
            return np.ones(len(own), bool)
        centre = np.median(around[:, : NEIGHBOURS // 2], axis=1)  # outliers near each other pull the fit off all around
        is_far = np.abs(own - centre) > self.threshold * (noise or scatter(around - centre[:, None], 1, self.quantile))
        closest = np.quantile(around[:, :NEAREST] * np.sign(own)[:, None], 0.5, axis=1, method="lower")
        return is_far & (closest < np.maximum(SHARED * np.abs(own), NOISY * (noise or self.noise)))

    def _in_space(self, large: np.ndarray) -> np.ndarray:
        """The mesh's own error is a share of how the field changes from one sensor to the next."""
        if not len(large):
            return large
        data, heights = self.fit.data, self.fit.data.values - self.fit.residuals
        near = nearest(data.places[data.readings.place], np.flatnonzero(data.kept), large, NEIGHBOURS)
        changes = heights[large] - heights[near[:, :NEAREST]].mean(axis=1) if near.size else 0.0
        is_beyond = np.abs(self.fit.residuals[large]) > SHARED * np.abs(changes)
        return large[is_beyond & self.stand_alone(self.residuals[large], self.residuals[near])]

    def _records(self, large: np.ndarray) -> list["_Record"]:
        """Those that could have a fault. A run can pull a short fit so far that none of its residuals is large."""
        data, place = self.fit.data, self.fit.data.readings.place
        present = np.flatnonzero(np.bincount(place))
        sensors = np.unique(place[large]) if len(data) > LONG else present
        if not len(sensors):
            return []
        others = nearest(data.places, present, sensors, NEAREST)
        rows = records(data, np.union1d(sensors, others))
        made = {sensor: _Record(self, own) for sensor, own in rows.items()}
        for sensor, near in zip(sensors.tolist(), others.tolist(), strict=True):
            made[sensor].others = [made[other] for other in near]
        return [made[sensor] for sensor in sensors.tolist()]


class _Record:
    """The `rows` of one sensor in the order of time, and the records of the nearest `others`."""

    def __init__(self, faults: Faults, rows: np.ndarray) -> None:
        data = faults.fit.data
        assert data.readings.times is not None
        self.faults, self.rows, self.times = faults, rows, data.readings.times[data.readings.moment[rows]]
        self.scale = float(np.median(data.scales[rows]))  # one number, so that no step comes from a change of sigma
        self.values, self.residuals = data.values[rows], self.scale * faults.fit.residuals[rows]
        self.others: list[_Record] = []

    @functools.cached_property
    def noise(self) -> float:
        """From the steps, which a run and its pull on the fit leave alone."""
        steps = np.diff(self.residuals)[np.diff(self.values) != 0]
        return max(float(scatter(steps)) / np.sqrt(2) if len(steps) else 0.0, self.scale * self.faults.digit)

    def singles(self, large: np.ndarray) -> np.ndarray:
        """The rows of those of these positions that stand alone."""
        faults, kept = self.faults, np.flatnonzero(self.faults.fit.data.kept[self.rows])
        if not len(large) or len(kept) < 2:
            return self.rows[large]
        near, residuals = beside(kept, large, NEIGHBOURS), faults.residuals[self.rows]
        is_alone = faults.stand_alone(residuals[large], residuals[near], self.noise)
        # In a burst, the readings between those that are left out may share their residuals by chance.
        is_out = np.pad(~faults.fit.data.kept[self.rows], 1)
        is_jump = np.pad(np.abs(np.diff(self.residuals)) > faults.threshold * self.noise, 1)
        is_alone |= ~is_out[large + 1] & ((is_out[large] & is_jump[large]) | (is_out[large + 2] & is_jump[large + 1]))
        if faults.fit.map.unknown.runs_in_time:
            is_alone &= ~self._are_corners(large, near)
        return self.rows[large[is_alone & ~self._is_event(large, near[:, 0])]]

    def _are_corners(self, large: np.ndarray, near: np.ndarray) -> np.ndarray:
        """Where an unknown signal switches, a record has a corner, which the fit cuts.

        The readings around it bend too. Or, as before a brief pulse, two of the nearest lie about as far out.
        """
        around, residuals = self.scale * self.values[near], self.residuals[large]
        closest = around[:, :NEAREST]
        is_bend = np.abs(residuals) < NOISY * np.abs(closest.mean(axis=1) - around.mean(axis=1))
        leads = np.sign(residuals)[:, None] * (self.scale * self.values[large, None] - closest)
        return is_bend | ((leads < np.abs(residuals)[:, None] / 2).sum(axis=1) > 1)

    def runs(self) -> list[np.ndarray]:
        if len(self.rows) < LEAST_RECORD:
            return []
        found = [*self._stepped(), *self._frozen()]
        return [
            rows
            for rows in found
            if (np.abs(self.faults.fit.weighted[rows]) > self.faults.floor(rows, self.noise)).any()
        ]

    def _stepped(self) -> list[np.ndarray]:
        """Each stretch of large residuals of one sign, if a step that stands alone leads into it or out of it."""
        residuals, steps = self.residuals, np.diff(self.residuals)
        jumps = np.flatnonzero(np.abs(steps) > self.faults.threshold * np.sqrt(2) * self.noise)
        if not len(jumps):
            return []
        sizes, signs = np.abs(steps[jumps]), np.sign(steps[jumps])
        padded, slopes = np.pad(steps, 1), np.pad(self.scale * np.diff(self.values) - steps, 1)
        slopes[-1] = slopes[-2]  # before the record all is at rest, but after it things go on
        goes_on = np.maximum(signs * padded[jumps], signs * padded[jumps + 2]) - NOISY * np.sqrt(2) * self.noise
        bends = np.maximum(np.abs(slopes[jumps + 1] - slopes[jumps]), np.abs(slopes[jumps + 2] - slopes[jumps]))
        rises = np.abs(residuals[jumps + 1]) > np.abs(residuals[jumps])
        inside, outside = jumps + rises, jumps + ~rises
        is_cause = np.abs(residuals[inside]) - sizes < SHARED * sizes + NOISY * self.noise
        is_fault = (np.maximum(goes_on, bends) < SHARED * sizes) & is_cause & ~self._is_event(inside, outside)
        side = np.sign(residuals) * (np.abs(residuals) > NOISY * self.noise)
        is_edge = np.diff(side) != 0
        is_edge[jumps[is_fault]] = True
        stretch = np.cumsum(np.append(False, is_edge))
        rows = np.split(self.rows, 1 + np.flatnonzero(is_edge))
        return [rows[number] for number in np.unique(stretch[inside[is_fault]]) if len(rows[number]) > 1]

    def _frozen(self) -> list[np.ndarray]:
        starts = np.flatnonzero(np.diff(self.values, prepend=np.nan) != 0)
        ends = np.append(starts[1:], len(self.rows))
        moved = np.maximum.reduceat(self.residuals, starts) - np.minimum.reduceat(self.residuals, starts)
        is_long = ends - starts >= LEAST_RECORD
        if not is_long.any():
            return []
        is_frozen = is_long & (moved > self.faults.threshold * self.scale * self.faults.digit)
        return [self.rows[start:end] for start, end in zip(starts[is_frozen], ends[is_frozen], strict=True)]

    def _is_event(self, at: np.ndarray, since: np.ndarray) -> np.ndarray:
        """Whether the other sensors show the residual's change between these positions too. A code is no event."""
        change, votes = self.residuals[at] - self.residuals[since], np.zeros(len(at))
        for other in self.others:
            there, before = (np.interp(self.times[when], other.times, other.residuals) for when in (at, since))
            seen = np.sign(change) * (there - before)
            is_alike = (SHARED * np.abs(change) < seen) & (SHARED * seen < np.abs(change))
            is_code = np.interp(self.times[at], other.times, other.values) == self.values[at]
            votes += is_alike & (seen > NOISY * np.sqrt(2) * other.noise) & ~is_code
        return votes >= max(len(self.others) / 2, 1)
