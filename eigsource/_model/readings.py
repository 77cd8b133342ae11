"""Values of u at sensors: where and when each is read, and what a known source makes them."""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from eigsource import _limits
from eigsource._errors import InputError
from eigsource._fem.field import as_points, evaluation, layout_of
from eigsource._model.cases import Cases
from eigsource._model.forward import accurate_modal, march, observation, over_times, warn_of_pulses
from eigsource._model.system import System
from eigsource._problem.problem import Problem

_SAMPLED_TIMES = 200  # evenly through a long record, and as many again ever closer to its start
_BLOCK = 4_000_000  # values held at once
_FULL = 0.25  # if this share of all pairs of a place and a time is read, a table of all pairs is the faster


@dataclass(frozen=True, eq=False)
class Readings:
    """Reading i is taken at the place `sampling[place[i]]`, at the time `times[moment[i]]`.

    `sampling` takes nodal values to the distinct places, and `times` ascend. Without times, every reading is of
    the problem's own observation, and `moment` is 0.
    """

    sampling: sp.csr_array
    place: np.ndarray
    moment: np.ndarray
    times: np.ndarray | None = None

    @classmethod
    def once(cls, sampling: sp.csr_array) -> "Readings":
        """One reading at each place."""
        return cls(sampling, np.arange(sampling.shape[0]), np.zeros(sampling.shape[0], int))

    @classmethod
    def repeated(cls, sampling: sp.csr_array, times: np.ndarray) -> "Readings":
        """Every place at the first time, then every place at the second, and so on."""
        moment, place = np.divmod(np.arange(len(times) * sampling.shape[0]), sampling.shape[0])
        return cls(sampling, place, moment, times)

    def __len__(self) -> int:
        return len(self.place)

    def __getitem__(self, which: np.ndarray) -> "Readings":
        return Readings(self.sampling, self.place[which], self.moment[which], self.times)

    @property
    def places(self) -> int:
        return self.sampling.shape[0]

    def combine(self, in_time: np.ndarray, at_places: np.ndarray) -> np.ndarray:
        """Σₖ in_time[moment, k] at_places[place, k] for each reading."""
        if _FULL * len(in_time) * len(at_places) <= len(self):
            return (in_time @ at_places.T)[self.moment, self.place]
        blocks = np.array_split(np.arange(len(self)), 1 + len(self) * in_time.shape[1] // _BLOCK)
        return np.concatenate([(in_time[self.moment[i]] * at_places[self.place[i]]).sum(axis=1) for i in blocks])


def sampled_times(times: np.ndarray) -> np.ndarray:
    """Enough of the ascending `times` to show how all of them behave."""
    if len(times) <= 2 * _SAMPLED_TIMES:
        return times
    even, early = (space(1, len(times), _SAMPLED_TIMES) for space in (np.linspace, np.geomspace))
    return times[np.unique(np.rint([even, early]).astype(int)) - 1]


def records(problem: Problem, points: np.ndarray | None, times: np.ndarray, basis: str) -> tuple[np.ndarray, ...]:
    """The point, the time and the value of u at each of `times`, at `points` or else at the nodes."""
    problem, times = over_times(problem, times)
    system = System.of(problem, basis)
    layout = layout_of(system.layout, "a table of records")
    points = layout.nodes if points is None else points
    if len(times) * len(points) > _limits.TRAJECTORY_VALUES:
        raise InputError(
            f"{len(times):,} times at {len(points):,} points are above the limit of {_limits.TRAJECTORY_VALUES:,} "
            "values. Choose fewer."
        )
    at_nodes = points is layout.nodes
    sampling = sp.eye_array(len(points), format="csr") if at_nodes else evaluation(layout, as_points(points, layout))
    readings = Readings.repeated(sampling, times)
    case = Cases.single(system).synthetic()
    values = predicted(system, case, system.source, readings)
    warn_of_pulses(case)
    return points[readings.place], times[readings.moment], values


def predicted(system: System, case: Cases, source: np.ndarray, readings: Readings) -> np.ndarray:
    """The readings that the forcing `source` gives, with the problem's initial state and boundary data."""
    sampling, times = readings.sampling, readings.times
    if times is None:
        return (sampling @ observation(system, case, source))[readings.place]
    values = (sampling @ system.lift)[readings.place]
    if source.any() or not system.at_rest(bool(case.shift.any())):
        values += _changes(system, case, source, readings, times)
    # Fixed values take hold only after t = 0.
    return np.where(times[readings.moment] > 0, values, (sampling @ system.nodal_initial)[readings.place])


def _changes(system: System, case: Cases, source: np.ndarray, readings: Readings, times: np.ndarray) -> np.ndarray:
    """What the modes add to the lift at each reading."""
    sampling, values = readings.sampling, np.empty(len(readings))
    modal, _ = accurate_modal(system, case, source, lambda modal: march(case, modal, sampled_times(times)))
    seen = sampling[:, system.free] @ modal.basis.modes.T
    size = max(1, _BLOCK // seen.shape[1])
    for first in range(0, len(times), size):
        these = np.flatnonzero((readings.moment >= first) & (readings.moment < first + size))
        block = Readings(sampling, readings.place[these], readings.moment[these] - first)
        values[these] = block.combine(march(case, modal, times[first : first + size]), seen)
    return values
