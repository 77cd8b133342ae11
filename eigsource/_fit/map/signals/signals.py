"""Parts whose course in time is sought: f(x, t) = Σ signal(t) × shape, beside any parts whose beta is known.

A signal is linear between evenly spaced knots, and its coefficients are its amplitudes there. It may have steady
cycles on top of that, whose coefficients come last.
"""

import functools
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from eigsource._fit.map.signals.time_axis import MARGIN, TimeAxis, nearest_lengths, time_axis
from eigsource._fit.unknown.parts import parts
from eigsource._fit.unknown.unknown import Beta, Outputs, Unknown
from eigsource._model.cases import Cases
from eigsource._model.system import System, TimedLoad

ROUNDING = 1e-8  # of the spacing: a time that is this near to a knot lies on it
_CANCELS = 1e-3  # a total that is a smaller share of the shape's size may be the error of its quadrature
_BEAT = 0.01  # radians that a tone gains on its cycle within the record. The drift is linear but for its square
_VAGUE = 1e-10  # the weight of a smooth penalty on a part whose beta is known, over the least on a signal


class Cycle(NamedTuple):
    """A sinusoid of this angular `frequency` in a `signal`, which counts the sought parts."""

    signal: int
    frequency: float
    amplitude: float = 0.0  # as the residuals showed it


class Knots(NamedTuple):
    """All that gives the coefficients their meaning, and the penalty its balance.

    `units` has the amplitude that a coefficient of 1 stands for in each part. They make the parts equally strong at
    the sensors. For each signal, `periods` has about that of the shortest wave that the data resolve, and `weights`
    its share in the penalty h2. Other penalties weigh those shortest waves in the same proportions. `noise` is
    the level for which all this was chosen, once it has been. `has_more` says that the signals have a cycle
    besides the `cycles` that are fitted.
    """

    spacing: float
    units: np.ndarray
    periods: np.ndarray
    weights: np.ndarray
    noise: float | None = None
    cycles: tuple[Cycle, ...] = ()
    has_more: bool = False

    def tones(self, end: float) -> list[Cycle]:
        """Each has a cosine and a sine. Two close ones let a cycle's size and phase drift linearly in time."""
        return [
            cycle._replace(frequency=cycle.frequency + side / end) for cycle in self.cycles for side in (-_BEAT, _BEAT)
        ]


@dataclass(frozen=True, eq=False, kw_only=True)
class Signals(Unknown):
    """`load` is that at the end of the record. `picture` has f at the nodes then, and after it the `courses`.

    `parts` is the same source with an amplitude for each part, and `sought` marks those that are signals.
    `times` are the knots within the record, and its end. `amplitudes` gives each part's at those times, and
    `courses` its total; both are (parts · times, coefficients). Where a shape `cancels`, as a cosine does, its total
    says nothing, and its course is its amplitude. `energies` are the totals' integrals.
    """

    support: TimeAxis
    parts: Unknown
    sought: np.ndarray
    knots: Knots
    times: np.ndarray
    amplitudes: sp.csr_array
    courses: sp.csr_array
    cancels: np.ndarray
    energies: np.ndarray

    @property
    def intervals(self) -> int:
        return len(self.times) - 1

    @property
    def headlines(self) -> dict[str, int]:
        first = len(self.summary) - len(self.names)
        return {f"the energy of {name}": first + n for n, name in enumerate(self.names)}

    def of_parts(self) -> dict[str, np.ndarray]:
        return self._of_parts

    @functools.cached_property
    def _of_parts(self) -> dict[str, np.ndarray]:
        """A signal has its amplitude at the end of the record. Any other part has that which multiplies its beta."""
        amplitude = self.amplitudes[self.intervals :: len(self.times)].toarray()
        known = np.flatnonzero(~self.sought)
        amplitude[known, self.support.sought + np.arange(len(known))] = self.knots.units[known]
        total = self.parts.sizes[:, None] * amplitude
        return {"amplitude": amplitude, "total": total, "energy": self.energies}

    def split(self, outputs: np.ndarray) -> Outputs:
        whole, nodes = super().split(outputs), self.load.shape[0]
        return whole._replace(nodal=whole.nodal[:nodes], courses=whole.nodal[nodes:].reshape(len(self.names), -1))

    def sources(self, coefficients: np.ndarray) -> tuple[np.ndarray, list[TimedLoad]]:
        courses = (self.amplitudes @ coefficients).reshape(len(self.names), -1)
        times, betas = np.append(self.times, np.finfo(float).max ** 0.25), list(self.parts.betas)  # to any T
        for part in np.flatnonzero(self.sought):
            rows = np.column_stack([times, np.append(courses[part], courses[part, -1])])
            betas[part] = Beta(rows, f"unknown.parts.{self.names[part]}.beta")
        amplitudes = np.where(self.sought, 1.0, self.of_parts()["amplitude"] @ coefficients)
        return replace(self.parts, betas=tuple(betas)).sources(amplitudes)

    def waves(self) -> np.ndarray:
        """A column for each signal, with a wave of its shortest period that swells and fades within the record."""
        axis, end = self.support, self.times[-1]
        times, waves = axis.knots.clip(0.0, end)[:, None], np.zeros((self.size, axis.fields))
        values = np.sin(np.pi * times / end) ** 2 * np.cos(2 * np.pi * (times - end / 2) / self.knots.periods)
        waves[np.arange(axis.sought), np.arange(axis.sought) % axis.fields] = values.ravel()
        return waves

    def scatter(self, coefficients: np.ndarray) -> np.ndarray:
        """Within the time that the data resolve, a step may be a ramp. And in the last such time, a signal may have
        changed unseen by as much as it does elsewhere.
        """
        from scipy.ndimage import uniform_filter1d

        totals = (self.courses @ coefficients).reshape(len(self.names), -1)
        variances, lags = np.zeros_like(totals), np.rint(self.knots.periods / 2 / self.knots.spacing)
        for part, lag in zip(np.flatnonzero(self.sought), lags.clip(2, self.intervals).astype(int), strict=True):
            total = totals[part]
            variances[part] = (total - uniform_filter1d(total, lag | 1, mode="nearest")) ** 2
            variances[part, -lag:] += np.linspace(0, 1, lag) ** 2 * np.mean((total[lag:] - total[:-lag]) ** 2)
        return np.append(np.zeros(self.load.shape[0]), variances)


def sought_in(unknown: Unknown) -> np.ndarray:
    """Which of its parts are signals."""
    return np.array([beta is not None and isinstance(beta.value, str) for beta in unknown.betas])


def signals_on(knots: Knots, end: float, system: System, has_edges: bool) -> Signals:
    return signals(Cases.single(system), parts(system), knots, end, has_edges)


def signals(case: Cases, parts: Unknown, knots: Knots, end: float, has_edges: bool) -> Signals:
    """Total variation does not reach a lone site. A smooth penalty does, so it is made vague there."""
    sought = sought_in(parts)
    intervals, count = int(np.ceil(end / knots.spacing - ROUNDING)), np.count_nonzero(sought)
    times = np.append(knots.spacing * np.arange(intervals), end)
    stretches = knots.periods / knots.periods.min()
    weights = knots.weights / stretches**4 / knots.weights[stretches.argmin()]
    tones = knots.tones(end)
    lone = len(sought) - count + 2 * len(tones)
    weights = np.append(weights, np.full(lone, 1.0 if has_edges else _VAGUE * weights.min()))
    axis = time_axis(knots.spacing, intervals, weights, stretches)
    rows, integrals = [], []
    for part, (unit, beta) in enumerate(zip(knots.units, parts.betas, strict=True)):
        number = int(np.sum(sought[:part] == sought[part]))
        if sought[part]:
            row = _interpolation(axis, number, times / knots.spacing)
            if tones:
                row += _sinusoids(axis, number, tones, times)
            integral = nearest_lengths(times) @ row
        else:
            own, site = case.with_beta(*beta) if beta else case, sp.eye_array(1, axis.size, k=axis.sought + number)
            row, integral = sp.kron(own.levels(times)[:, None], site), _integral(own, end) * site.toarray()[0]
        rows.append(sp.csr_array(unit * row))
        integrals.append(unit * integral)
    amplitudes, sizes = sp.vstack(rows, format="csr"), parts.sizes
    cancels, last = np.abs(sizes) < _CANCELS * abs(parts.load).sum(axis=0), amplitudes[intervals :: len(times)]
    courses = sp.diags_array(np.repeat(np.where(cancels, 1.0, sizes), len(times))) @ amplitudes
    return Signals(
        load=parts.load @ last,
        picture=sp.vstack([parts.picture @ last, courses], format="csr"),
        make=functools.partial(signals_on, knots, end),
        support=axis,
        has_edges=has_edges,
        names=parts.names,
        parts=parts,
        sought=sought,
        knots=knots,
        times=times,
        amplitudes=amplitudes,
        courses=courses,
        cancels=cancels,
        energies=sizes[:, None] * integrals,
    )


def _interpolation(axis: TimeAxis, signal: int, positions: np.ndarray) -> sp.csr_array:
    """From the coefficients to one signal, at `positions` that count the knots from t = 0."""
    before = np.floor(positions + ROUNDING).astype(int)
    shares = np.column_stack([1 - (positions - before), positions - before]).clip(0.0, 1.0)
    columns = (MARGIN + before[:, None] + np.arange(2)) * axis.fields + signal
    return sp.csr_array((shares.ravel(), columns.ravel(), 2 * np.arange(len(before) + 1)), (len(before), axis.size))


def _sinusoids(axis: TimeAxis, signal: int, tones: list[Cycle], times: np.ndarray) -> sp.csr_array:
    """From the coefficients to the cycles of one signal."""
    waves = np.exp(1j * np.outer(times, [tone.frequency for tone in tones])) * [tone.signal == signal for tone in tones]
    return sp.hstack([sp.csr_array((len(times), axis.size - 2 * len(tones))), sp.csr_array(waves.view(float))], "csr")


def _integral(case: Cases, end: float) -> float:
    """Of beta up to `end`. It is what a mode gains that does not decay."""
    still = replace(case, shift=np.zeros(1))
    return float(still.gain_at(np.zeros(1), np.array([end]))[0, 0] * case.capacity)
