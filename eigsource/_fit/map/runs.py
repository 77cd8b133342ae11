"""Several runs whose sources are all known, as one map with no columns."""

import functools
from collections.abc import Mapping, Sequence
from typing import Self

import numpy as np

from eigsource._fit.data.data import Sensors
from eigsource._fit.map.columns import Columns
from eigsource._fit.map.map import Map
from eigsource._model.system import TimedLoad


class Runs(Columns):
    """Each run's problem has the parameters of all. Where one system is asked for, it is that of the first."""

    def __init__(self, runs: Sequence[Map], sensors: Sensors, weights: np.ndarray) -> None:
        super().__init__(runs[0].system, runs[0].case, runs[0].unknown, sensors, weights)
        self._runs = tuple(runs)

    @property
    def runs(self) -> tuple[Map, ...]:
        return self._runs

    @functools.cached_property
    def known(self) -> np.ndarray:
        return np.concatenate([run.known for run in self.runs])

    @property
    def baseline(self) -> np.ndarray:
        return np.concatenate([run.baseline for run in self.runs])

    def sources(self, coefficients: np.ndarray) -> tuple[np.ndarray, list[TimedLoad]]:
        return self.runs[0].sources(coefficients)

    def at(self, parameters: Mapping[str, float]) -> Self:
        return type(self)([run.at(parameters) for run in self.runs], self.sensors, self.weights)
