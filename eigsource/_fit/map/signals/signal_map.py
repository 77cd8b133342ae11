"""The map of signals with all that it brings: its solver, its knots, and its table in the result."""

from dataclasses import replace
from typing import Self

import numpy as np

from eigsource._fit.data.data import Data
from eigsource._fit.map.edges import has_blurred_switch
from eigsource._fit.map.map import Findings, Fitted
from eigsource._fit.map.signals.convolution import Convolution
from eigsource._fit.map.signals.cycles import cycle_in
from eigsource._fit.map.signals.knots import tuned, usual_interval
from eigsource._fit.map.signals.riccati import Riccati
from eigsource._fit.map.signals.signals import Cycle
from eigsource._fit.map.signals.time_axis import MARGIN
from eigsource._fit.options import Options
from eigsource._fit.solve.linear import Target
from eigsource._fit.solve.pilot import Pilot
from eigsource._fit.solve.solver import Alpha, Solver, because
from eigsource._fit.unknown.penalty import Quadratic
from eigsource._fit.unknown.support import Support
from eigsource._fit.unknown.unknown import Outputs

_SWITCH = "the total of {} changes as fast as these data can show. If it switches, try --penalty tv."
_CYCLE = (
    "{} has a steady cycle of period {:.4g}. If that is interference in the sensors, filter it out of the readings."
)
_MISSED = "{} has a cycle of period {:.4g} that only its band holds. The default penalty, with no bound, can fit one."
_MIMICKED = "the signals can give the same readings as {}, so only their sum is known. Add a sensor, or join them."


class SignalMap(Convolution):
    def solver_for(self, penalty: Quadratic, guess: float = np.nan) -> Solver:
        return because("the unknown runs in time", Riccati(self, penalty))

    def pilot(self, support: Support, order: int, target: Target, alpha: Alpha, count: int | None) -> Pilot:
        """In the signals' means alone, since the lowest modes would take a fast cycle for noise."""
        return replace(self._in_modes(support, order, target, alpha, support.fields), can_serve=False)

    def tuned(self, data: Data, options: Options) -> Self:
        return tuned(self, data, options)

    def findings(self, fit: Fitted, std: Outputs) -> Findings:
        unknown = self.unknown
        courses = unknown.split(unknown.outputs(fit.coefficients)).courses
        table, sought, missed = {"t": unknown.times}, np.flatnonzero(unknown.sought), self._missed(fit)
        bands = np.sqrt(std.courses**2 + self._of_cycles(fit, missed))
        for n, (name, course) in enumerate(zip(unknown.names, courses, strict=True)):
            size = unknown.parts.sizes[n] if unknown.cancels[n] else 1.0
            table |= {name: size * course, f"{name}_std": abs(size) * bands[n] if size else 0 * course}
            if unknown.cancels[n]:
                table |= {f"{name}_amplitude": course, f"{name}_amplitude_std": bands[n]}
        widths = dict(zip(sought, self._resolutions(fit).tolist(), strict=True))
        steep = [
            unknown.names[n] for n, width in widths.items() if has_blurred_switch(unknown.times, courses[n], width)
        ]
        hints = [_SWITCH.format(", ".join(steep))] if steep and not unknown.has_edges else []
        hints += [_CYCLE.format(unknown.names[sought[c.signal]], 2 * np.pi / c.frequency) for c in unknown.knots.cycles]
        if missed:
            hints.append(_MISSED.format(unknown.names[sought[missed.signal]], 2 * np.pi / missed.frequency))
        # An amplitude of one unit makes a largest reading of 1.
        is_open = (
            std.parts["amplitude"] / unknown.knots.units > np.abs(fit.data.values - self.known)[fit.data.kept].max()
        )
        hints += [_MIMICKED.format(unknown.names[n]) for n in np.flatnonzero(is_open & ~unknown.sought)]
        parts = {unknown.names[n]: {"resolution": width} for n, width in widths.items()}
        return Findings(parts, table, tuple(hints))

    def _missed(self, fit: Fitted) -> Cycle | None:
        if not self.unknown.knots.has_more:
            return None
        residuals = fit.data.values - self.expected(fit.coefficients)
        return cycle_in(residuals, fit.data, self.parts.responses, usual_interval(fit.data))

    def _of_cycles(self, fit: Fitted, missed: Cycle | None) -> np.ndarray:
        """What they add to each band's variance: all of a `missed` one, and the overtones if a fitted one switches."""
        unknown, count = self.unknown, 2 * len(self.unknown.knots.tones(self.unknown.times[-1]))
        cycles = unknown.courses[:, unknown.size - count :] @ fit.coefficients[unknown.size - count :]
        variances = (np.pi**2 / 8 - 1) * cycles.reshape(len(unknown.names), -1).var(axis=1)  # as in a square wave
        if missed:
            n = np.flatnonzero(unknown.sought)[missed.signal]
            variances[n] += (missed.amplitude * (1.0 if unknown.cancels[n] else unknown.parts.sizes[n])) ** 2 / 2
        return variances[:, None]

    def _resolutions(self, fit: Fitted) -> np.ndarray:
        """The width, as area over height, to which the fit blurs a brief pulse at the median time of the readings."""
        unknown, readings, count = self.unknown, self.readings, self.unknown.support.fields
        assert readings.times is not None
        middle = np.quantile(readings.times[readings.moment[fit.data.kept]], 0.5, method="lower")
        sites = (MARGIN + max(round(middle / unknown.knots.spacing), 1)) * count + np.arange(count)
        pulses = np.zeros((unknown.size, count))
        pulses[sites, np.arange(count)] = 1.0
        heights = fit.refit(fit.data.scales[:, None] * self.predict(pulses))[0][sites, np.arange(count)]
        return unknown.knots.spacing / heights.clip(1 / unknown.intervals, 1.0)
