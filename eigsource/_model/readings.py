"""Values of u at sensors: where and when each is read, and what a known source makes them."""

import functools
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp
from scipy.linalg.blas import dgemm

from eigsource import _limits
from eigsource._errors import InputError
from eigsource._fem.field import as_points, evaluation, layout_of
from eigsource._fem.nested import data_problem
from eigsource._fem.space import space_for
from eigsource._model.cases import Cases
from eigsource._model.forward import over_times, warn_of
from eigsource._model.instruments import Instruments, follows_time
from eigsource._model.states import summands
from eigsource._model.system import System
from eigsource._problem.problem import STEADY, Problem, require_initial
from eigsource._time.timegrid import time_notes

_BLOCK = 4_000_000  # values held at once
_FULL = 0.25  # if this share of all pairs of a place and a time is read, a table of all pairs is the faster


@dataclass(frozen=True, eq=False)
class Readings:
    """Reading i is taken at the place `sampling[place[i]]`, at the time `times[moment[i]]`.

    `sampling` takes nodal values to the distinct places, and `times` ascend. Without times, every reading is of
    the problem's own observation, and `moment` is 0. The places may be a problem's `instruments`, which add to what
    `sampling` gives.
    """

    sampling: sp.csr_array
    place: np.ndarray
    moment: np.ndarray
    times: np.ndarray | None = None
    instruments: Instruments | None = None

    @classmethod
    def once(cls, sampling: sp.csr_array) -> "Readings":
        """One reading at each place."""
        return cls(sampling, np.arange(sampling.shape[0]), np.zeros(sampling.shape[0], int))

    @classmethod
    def repeated(cls, sampling: sp.csr_array, times: np.ndarray) -> "Readings":
        """Every place at the first time, then every place at the second, and so on."""
        moment, place = np.divmod(np.arange(len(times) * sampling.shape[0]), sampling.shape[0])
        return cls(sampling, place, moment, times)

    def by(self, instruments: Instruments, problem: Problem) -> "Readings":
        """With the problem's instruments as the places. Some need to know that the observation is made at T."""
        is_timed = problem.T != STEADY and any(follows_time(problem.sensors[name]) for name in instruments.names)
        times = np.array([problem.T]) if self.times is None and is_timed else self.times
        return Readings(instruments.sampling, self.place, self.moment, times, instruments)

    def __len__(self) -> int:
        return len(self.place)

    def __getitem__(self, which: np.ndarray) -> "Readings":
        if which.dtype == bool and which.all():
            return self
        return replace(self, place=self.place[which], moment=self.moment[which])

    @property
    def places(self) -> int:
        return self.sampling.shape[0]

    @property
    def moments(self) -> int:
        return 1 if self.times is None else len(self.times)

    @property
    def lags(self) -> np.ndarray:
        """The distinct ones, in order."""
        return np.zeros(1) if self.instruments is None else np.unique(self.instruments.lags)

    @property
    def feed(self) -> sp.csr_array | None:
        """What each place reads of an assembled load itself, if any does."""
        return self.instruments.feed if self.instruments and self.instruments.feed.nnz else None

    @property
    def by_lag(self) -> "Readings":
        """For a table in time that has all the times once for each of the `lags`."""
        return self if len(self.lags) == 1 else self._unfolded

    @functools.cached_property
    def _unfolded(self) -> "Readings":
        assert self.instruments is not None and self.times is not None
        moment = np.searchsorted(self.lags, self.instruments.lags)[self.place] * self.moments + self.moment
        return Readings(self.sampling, self.place, moment, np.tile(self.times, len(self.lags)))

    @functools.cached_property
    def _cells(self) -> np.ndarray | slice | None:
        """Picks the readings from the flattened table (moments, places). None if they fill too little of it."""
        size = self.moments * self.places
        if len(self) < _FULL * size:
            return None
        cells = self.moment.astype(np.int64)
        cells *= self.places
        cells += self.place
        if not (cells[1:] > cells[:-1]).all():
            return cells
        if len(self) == size:
            return slice(None)
        is_read = np.zeros(size, bool)  # an eighth of the size of the indices
        is_read[cells] = True
        return is_read

    def table(self, values: np.ndarray) -> np.ndarray | sp.csc_array:
        """The sum of `values` at each time and place: (moments, places)."""
        cells, shape = self._cells, (self.moments, self.places)
        if cells is None:
            return sp.csc_array((values, (self.moment, self.place)), shape=shape)
        if isinstance(cells, slice):
            return values.reshape(shape)
        if cells.dtype != bool:
            return np.bincount(cells, values, shape[0] * shape[1]).reshape(shape)
        table = np.zeros(len(cells))
        table[cells] = values
        return table.reshape(shape)

    def combine(self, in_time: np.ndarray, at_places: np.ndarray) -> np.ndarray:
        """Σₖ in_time[moment, k] at_places[place, k] for each reading."""
        return self.summed([(in_time, at_places)])

    def summed(self, factors: Iterable[tuple[np.ndarray, np.ndarray]]) -> np.ndarray:
        """The sum of what `combine` gives for each pair."""
        if self._cells is None:
            return sum((self._one_by_one(*pair) for pair in factors), np.zeros(len(self)))
        total = np.zeros((self.places, self.moments), order="F")
        for in_time, at_places in factors:
            total = dgemm(1.0, at_places, in_time, 1.0, total, trans_b=True, overwrite_c=True)  # adds in place
        return total.ravel(order="F")[self._cells]

    def _one_by_one(self, in_time: np.ndarray, at_places: np.ndarray) -> np.ndarray:
        blocks = np.array_split(np.arange(len(self)), 1 + len(self) * in_time.shape[1] // _BLOCK)
        return np.concatenate([(in_time[self.moment[i]] * at_places[self.place[i]]).sum(axis=1) for i in blocks])


def records(problem: Problem, points: np.ndarray | None, times: np.ndarray, basis: str) -> tuple[np.ndarray, ...]:
    """The point, the time and the value of u at each of `times`, at `points` or else at the nodes."""
    problem, times = over_times(problem, times)
    system = System.of(data_problem(problem), basis)
    layout = layout_of(system.layout, "a table of records")
    if points is None:
        points = space_for(problem.domain, problem.degree).layout.body.nodes
    _check_size(len(times), len(points))
    at_nodes = points is layout.body.nodes
    sampling = (
        sp.eye_array(len(points), len(layout.nodes), format="csr")
        if at_nodes
        else evaluation(layout, as_points(points, layout))
    )
    readings = Readings.repeated(sampling, times)
    case = Cases.single(system).synthetic()
    values = predicted(system, case, system.source, readings)
    warn_of(system, case, time_notes(problem))
    return points[readings.place], times[readings.moment], values


def logged(problem: Problem, times: np.ndarray | None, basis: str) -> tuple[Readings, np.ndarray]:
    """What the problem's sensors read: a row for each of the distinct `times`, or else for its own observation."""
    require_initial(problem, "forward")
    if times is not None:
        problem, times = over_times(problem, times)
        _check_size(len(times), len(problem.sensors))
    system = System.of(data_problem(problem), basis)
    instruments = Instruments.of(system, list(problem.sensors))
    readings = Readings.once(instruments.sampling) if times is None else Readings.repeated(instruments.sampling, times)
    readings, case = readings.by(instruments, problem), Cases.single(system).synthetic()
    values = predicted(system, case, system.source, readings)
    warn_of(system, case, time_notes(problem))
    return readings, values.reshape(readings.moments, -1)


def _check_size(times: int, points: int) -> None:
    if times * points > _limits.TRAJECTORY_VALUES:
        raise InputError(
            f"{times:,} times at {points:,} points are above the limit of {_limits.TRAJECTORY_VALUES:,} values. "
            "Choose fewer."
        )


def predicted(system: System, case: Cases, source: np.ndarray, readings: Readings) -> np.ndarray:
    """The readings that the forcing `source` gives, with the initial state and all known inputs.

    For instruments, the source is either 0 or the problem's own.
    """
    instruments = readings.instruments
    if instruments is None:
        return _of_state(system, case, source, readings)
    values, lags = np.empty(len(readings)), instruments.lags[readings.place]
    for lag in np.unique(lags):
        own, lagged = readings[lags == lag], case.lagged(float(lag))
        courses, shares = zip(
            *instruments.beside_state(system, lagged, readings.times, bool(source.any())), strict=True
        )
        beside = own.combine(np.transpose(courses), np.transpose(shares))
        values[lags == lag] = _of_state(system, lagged, source, own) + beside
    return values


def at_rest(system: System, readings: Readings) -> np.ndarray:
    """The readings if u stayed as it starts."""
    first = readings.sampling @ system.nodal_initial
    return (first if readings.instruments is None else first + readings.instruments.constant(system))[readings.place]


def _of_state(system: System, case: Cases, source: np.ndarray, readings: Readings) -> np.ndarray:
    parts = summands(system, case, source, readings.times, for_sensors=readings.times is not None)
    return readings.summed((in_time, readings.sampling[:, nodes] @ in_space.T) for in_time, in_space, nodes in parts)
