"""Maps that are a plain matrix, with a column for each part."""

import functools
from collections.abc import Iterator

import numpy as np

from eigsource._fit.map.map import Map
from eigsource._fit.map.separable.separable import Separable
from eigsource._model.readings import at_rest, predicted
from eigsource._model.system import TimedLoad
from eigsource._problem.inputs import course_key
from eigsource._problem.problem import STEADY


class Columns(Map):
    """For parts that differ in their beta, and so share no curves in time."""

    @functools.cached_property
    def matrix(self) -> np.ndarray:
        matrix = np.empty((len(self.readings), self.unknown.size), order="F")
        for parts, map in self._by_beta():
            matrix[:, parts] = map.predict(np.eye(len(parts)))
        return matrix

    def predict(self, coefficients: np.ndarray, which: np.ndarray | None = None) -> np.ndarray:
        return (self.matrix if which is None else self.matrix[which]) @ coefficients

    def strength(self, coefficients: np.ndarray) -> np.ndarray:
        strengths = [map.strength(coefficients[parts]) for parts, map in self._by_beta() if coefficients[parts].any()]
        return np.linalg.norm(strengths, axis=0)

    def _by_beta(self) -> Iterator[tuple[list[int], Separable]]:
        alike: dict[object, list[int]] = {}
        for part, beta in enumerate(self.unknown.betas):
            alike.setdefault(beta and course_key(beta.value), []).append(part)
        for parts in alike.values():
            beta = self.unknown.betas[parts[0]]
            case = self.case.with_beta(*beta) if beta else self.case
            yield parts, Separable(self.system, case, self.unknown.only(parts), self.sensors, self.weights)


class AllKnown(Columns):
    """An experiment whose sources are all known has no columns. Only its parameters are left to fit."""

    @functools.cached_property
    def known(self) -> np.ndarray:
        system = self.system
        source = np.zeros(system.pencil.size) if system.nodal_source is None else system.source
        return predicted(system, self.case, source, self.readings)

    @property
    def baseline(self) -> np.ndarray:
        """The initial state. A steady state has none, and counts from its least reading."""
        if self.system.problem.T == STEADY:
            return np.full(len(self.known), self.known.min())
        return at_rest(self.system, self.readings)

    def sources(self, coefficients: np.ndarray) -> tuple[np.ndarray, list[TimedLoad]]:
        source = self.system.nodal_source
        return np.zeros(len(self.system.start)) if source is None else self.system.operator.mass @ source, []
