"""The map of signals: each reading is a convolution of them with its sensor's response to their parts.

Its rows are the weighted readings themselves. Parts whose beta is known add a dense column each, and cycles four.
"""

import functools
from collections.abc import Callable
from typing import NamedTuple, Self

import numpy as np
import scipy.sparse as sp

from eigsource._digest import digest
from eigsource._errors import MemoryShortage
from eigsource._fit.data.data import Data, Sensors
from eigsource._fit.map.columns import Columns
from eigsource._fit.map.map import Map
from eigsource._fit.map.signals.signals import ROUNDING, Knots, Signals, signals, sought_in
from eigsource._fit.map.signals.step_responses import StepResponses, step_responses
from eigsource._fit.map.signals.visibility import require_distinct_amplitudes, require_distinct_signals, require_felt
from eigsource._fit.map.signals.windows import Windows, windows
from eigsource._fit.unknown.parts import parts
from eigsource._fit.unknown.unknown import Unknown
from eigsource._machine import available_memory
from eigsource._model.cases import Cases
from eigsource._model.system import System

_BLOCK = 8_000_000  # scores held at once
_MATRICES, _COLUMNS = 3, 600  # that a fit holds at its peak: sets of factors, and vectors of coefficients


class _Parts:
    """What the parts do to the readings, whatever the knots. Nothing is computed before it is needed."""

    def __init__(self, system: System, case: Cases, unknown: Unknown, sensors: Sensors) -> None:
        self.system, self.case, self.unknown, self.sensors = system, case, unknown, sensors
        self.sought = sought_in(unknown)

    @functools.cached_property
    def responses(self) -> StepResponses:
        """Of the parts whose beta is sought."""
        some = self.unknown.only(np.flatnonzero(self.sought).tolist())
        responses = step_responses(self.system, self.case, some.load, self.sensors.readings)
        if not self.sensors.are_probes:
            read = responses.gauged(np.flatnonzero(np.bincount(self.sensors.readings.place)))
            require_felt(read, some.names)
            require_distinct_signals(read, some.names)
        return responses

    @functools.cached_property
    def given(self) -> np.ndarray:
        """The readings of each of the others, at the amplitude 1."""
        some = self.unknown.only(np.flatnonzero(~self.sought).tolist())
        readings = Columns(self.system, self.case, some, self.sensors, np.ones(len(self.sensors.readings))).matrix
        if not self.sensors.are_probes:
            require_distinct_amplitudes(readings, some.names)
        return readings

    def units(self) -> np.ndarray:
        reach = np.empty(len(self.sought))
        reach[self.sought], reach[~self.sought] = self.responses.reach, np.abs(self.given).max(axis=0)
        return 1 / reach


class _Recurrence(NamedTuple):
    """`mixing` takes the scores of the `windows` to the readings, each of which lies in some `window`."""

    windows: Windows
    mixing: sp.csr_array
    window: np.ndarray


class Convolution(Map):
    unknown: Signals

    @classmethod
    def untuned(cls, system: System, case: Cases, data: Data, has_edges: bool) -> Self:
        """Its knots are a placeholder."""
        made = _Parts(system, case, parts(system), data.sensors)
        end, ones = made.responses.end, np.ones(np.count_nonzero(made.sought))
        unknown = signals(case, made.unknown, Knots(end, made.units(), end * ones, ones), end, has_edges)
        map = cls(system, case, unknown, data.sensors, data.weights)
        map.parts = made
        return map

    def with_knots(self, knots: Knots) -> Self:
        """They have the same units. At the same spacing, they also have the same recurrence."""
        unknown = self.unknown
        other = self.on(self.system, signals(self.case, unknown.parts, knots, unknown.times[-1], unknown.has_edges))
        other.parts, other.known = self.parts, self.known
        if knots.spacing == unknown.knots.spacing and "grams" in self._made:
            other._recurrence, other._made["grams"] = self._recurrence, self.grams
        return other

    @functools.cached_property
    def parts(self) -> _Parts:
        return _Parts(self.system, self.case, self.unknown.parts, self.sensors)

    @property
    def windows(self) -> Windows:
        return self._recurrence.windows

    @functools.cached_property
    def given(self) -> np.ndarray:
        """The readings of each lone coefficient."""
        knots, sought, readings = self.unknown.knots, self.unknown.sought, self.readings
        assert readings.times is not None
        columns = [self.parts.given * knots.units[~sought]]
        for signal, frequency, _ in knots.tones(self.unknown.times[-1]):
            wave = self.parts.responses.of_wave(signal, frequency, readings.times)[readings.moment, readings.place]
            columns += [knots.units[sought][signal] * wave.real, knots.units[sought][signal] * wave.imag]
        return np.column_stack(columns)

    def predict(self, coefficients: np.ndarray, which: np.ndarray | None = None) -> np.ndarray:
        mixing, given, sought = self._recurrence.mixing, self.given, self.unknown.support.sought
        if which is not None:
            mixing, given = mixing[which], given[which]

        def readings(columns: np.ndarray) -> np.ndarray:
            return mixing @ self.windows.scores(self.windows.spread(columns[:sought])).T + given @ columns[sought:]

        return self._in_blocks(readings, coefficients)

    def adjoint(self, rows: np.ndarray) -> np.ndarray:
        def coefficients(columns: np.ndarray) -> np.ndarray:
            columns = self.roots * columns
            windowed = self.windows.adjoint((self._recurrence.mixing.T @ columns).T)
            return np.vstack([self.windows.gathered(windowed, self.unknown.support.sought), self.given.T @ columns])

        return self._in_blocks(coefficients, rows)

    @property
    def grams(self) -> list[np.ndarray]:
        """Each window's share of AᵀA, in terms of its state and its signals. Windows that are read alike share one."""
        return self.once("grams", self._grams)

    def _grams(self) -> list[np.ndarray]:
        windows, mixing, window = self._recurrence
        outputs, order = windows.outputs, np.argsort(window, kind="stable")
        weighted = (sp.diags_array(self.roots[:, 0]) @ mixing)[order]
        starts = np.searchsorted(window[order], np.arange(windows.count))
        grams, made = [np.zeros((outputs.shape[1],) * 2)], {}
        for number in range(windows.count - 1):
            rows = weighted[starts[number] : starts[number + 1]]
            pattern = rows.data, rows.indices - number * len(outputs), rows.indptr
            key = digest(*pattern)
            if key not in made:
                local = sp.csr_array(pattern, shape=(rows.shape[0], len(outputs))) @ outputs
                made[key] = local.T @ local
            grams.append(made[key])
        return grams

    @functools.cached_property
    def _recurrence(self) -> _Recurrence:
        unknown, readings = self.unknown, self.readings
        assert readings.times is not None
        spacing, units = unknown.knots.spacing, unknown.knots.units[unknown.sought]
        positions = readings.times / spacing
        interval = np.maximum(np.ceil(positions - ROUNDING).astype(int) - 1, 0)
        shares, offset = np.unique(np.rint((positions - interval).clip(0, 1) / ROUNDING), return_inverse=True)
        made = windows(self.parts.responses, units, spacing, unknown.intervals, spacing * ROUNDING * shares)
        _require_memory(made, unknown)
        interval, curves = interval[readings.moment], made.curves[offset[readings.moment]]
        rank, scores = curves.shape[1], (made.count - 1) * len(made.outputs)
        columns = (rank * interval[:, None] + np.arange(rank)) * readings.places + readings.place[:, None]
        starts = rank * np.arange(len(readings) + 1)
        mixing = sp.csr_array((curves.ravel(), columns.ravel(), starts), shape=(len(readings), scores))
        return _Recurrence(made, mixing, interval // made.length)

    def _in_blocks(self, function: Callable[[np.ndarray], np.ndarray], columns: np.ndarray) -> np.ndarray:
        count = min(1 + columns.shape[1] * self._recurrence.mixing.shape[1] // _BLOCK, max(columns.shape[1], 1))
        return function(columns) if count == 1 else np.hstack([function(c) for c in np.array_split(columns, count, 1)])


def _require_memory(made: Windows, unknown: Signals) -> None:
    needed = _MATRICES * 8 * made.count * made.width * (made.states + made.width) + _COLUMNS * 8 * unknown.size
    if needed > 1e9 and needed > (available := available_memory(with_own=True)):
        raise MemoryShortage(
            f"{made.signals} signal(s) at {len(unknown.times):,} times need about {needed / 1e9:,.0f} GB of memory, "
            f"and {available / 1e9:,.1f} GB are free. Fit a shorter record, or average the readings over some time."
        )
