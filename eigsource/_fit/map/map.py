"""The linear map from the unknown's coefficients to the readings:

    readings = known + predict(f),        Σᵢ wᵢ (predict(f)ᵢ − valuesᵢ)² = |A f − rows|² + rest.

The solvers see only A, which may have far fewer rows than there are readings. White noise of the weighted readings
stays white in the rows, with the same variance. A map depends on where and when the data were read and on their
weights, but not on their values, so one serves every draw of the noise.
"""

import abc
import functools
from typing import NamedTuple

import numpy as np

from eigsource._fit.unknown.unknown import Unknown
from eigsource._model.cases import Cases
from eigsource._model.readings import Readings, predicted
from eigsource._model.system import System

NO_EFFECT = "the source has no effect at these points. Measure away from fixed-value boundaries."


class Target(NamedTuple):
    """What a matrix is to match: its `rows`, and the `rest` of the squared misfit, which no source can reach."""

    rows: np.ndarray
    rest: float


class Map(abc.ABC):
    """Arrays of coefficients, rows and readings all have one column for each source or set of data."""

    def __init__(self, system: System, case: Cases, unknown: Unknown, readings: Readings, weights: np.ndarray) -> None:
        self.system, self.case, self.unknown, self.readings, self.weights = system, case, unknown, readings, weights
        self.count = int(np.count_nonzero(weights))

    @functools.cached_property
    def known(self) -> np.ndarray:
        """The readings without the unknown: from the initial state, the boundary data and the known loads."""
        return predicted(self.system, self.case, np.zeros(self.system.pencil.size), self.readings)

    @property
    @abc.abstractmethod
    def rows(self) -> int: ...

    @abc.abstractmethod
    def reweighted(self, weights: np.ndarray) -> "Map":
        """It shares all that does not depend on the weights."""

    @abc.abstractmethod
    def predict(self, coefficients: np.ndarray, which: np.ndarray | None = None) -> np.ndarray:
        """What the sources add to these readings, or to all."""

    @abc.abstractmethod
    def compress(self, values: np.ndarray) -> np.ndarray:
        """The rows that stand for these values of all readings."""

    @abc.abstractmethod
    def target(self, values: np.ndarray) -> Target:
        """For one vector of values."""

    @abc.abstractmethod
    def apply(self, coefficients: np.ndarray) -> np.ndarray:
        """A coefficients."""

    @abc.abstractmethod
    def adjoint(self, rows: np.ndarray) -> np.ndarray:
        """Aᵀ rows."""

    @property
    @abc.abstractmethod
    def dense(self) -> np.ndarray:
        """A itself."""

    @abc.abstractmethod
    def strength(self, coefficients: np.ndarray) -> np.ndarray:
        """The root mean square of each source's response, over the whole domain and the times."""
