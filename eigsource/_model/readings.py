"""Values of u at sensors: where and when each is read, and what a known source makes them."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp

from eigsource import _limits
from eigsource._errors import InputError
from eigsource._fem.field import as_points, evaluation, layout_of
from eigsource._model.cases import Cases
from eigsource._model.forward import over_times, warn_of
from eigsource._model.states import summands
from eigsource._model.system import System
from eigsource._problem.problem import Problem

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
        return self.summed([(in_time, at_places)])

    def summed(self, factors: Iterable[tuple[np.ndarray, np.ndarray]]) -> np.ndarray:
        """The sum of what `combine` gives for each pair."""
        total: Any = 0.0
        is_full = False
        for in_time, at_places in factors:
            is_full = _FULL * len(in_time) * len(at_places) <= len(self)
            total += in_time @ at_places.T if is_full else self._one_by_one(in_time, at_places)
        return total[self.moment, self.place] if is_full else total

    def _one_by_one(self, in_time: np.ndarray, at_places: np.ndarray) -> np.ndarray:
        blocks = np.array_split(np.arange(len(self)), 1 + len(self) * in_time.shape[1] // _BLOCK)
        return np.concatenate([(in_time[self.moment[i]] * at_places[self.place[i]]).sum(axis=1) for i in blocks])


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
    warn_of(system, case)
    return points[readings.place], times[readings.moment], values


def predicted(system: System, case: Cases, source: np.ndarray, readings: Readings) -> np.ndarray:
    """The readings that the forcing `source` gives, with the initial state and all known inputs."""
    parts = summands(system, case, source, readings.times, for_sensors=readings.times is not None)
    return readings.summed((in_time, readings.sampling[:, nodes] @ in_space.T) for in_time, in_space, nodes in parts)
