"""The linear map from the unknown's coefficients f to the readings, as the solvers see it:

    Σᵢ wᵢ (predict(f)ᵢ − valuesᵢ)² = |A f − rows|² + rest.

A map need only say what it predicts. Its rows are then the weighted readings. One that knows more may have far fewer
rows, as long as white noise of the weighted readings stays white in them, with the same variance.
"""

import abc
import functools
import threading
from collections.abc import Callable, Hashable
from typing import Any, NamedTuple, TypeVar

import numpy as np

from eigsource._fit.unknown.unknown import Unknown

Made = TypeVar("Made")
NO_EFFECT = "the source has no effect at these points. Measure away from fixed-value boundaries."


class Target(NamedTuple):
    """What a matrix is to match: its `rows`, and the `rest` of the squared misfit, which no source can reach."""

    rows: np.ndarray
    rest: float


class LinearMap(abc.ABC):
    """Arrays of coefficients, rows and readings all have one column for each source or set of data.

    A cached property must not depend on the weights, so that copies with other weights can share it. What does
    depend on them is made `once`.
    """

    def __init__(self, unknown: Unknown, weights: np.ndarray) -> None:
        self.unknown = unknown
        self._weigh(weights)

    def _weigh(self, weights: np.ndarray) -> None:
        self.weights, self.count = weights, int(np.count_nonzero(weights))
        self._made: dict[Hashable, Any] = {}
        self._lock = threading.RLock()  # the threads of a sweep share a map

    def once(self, key: Hashable, make: Callable[[], Made]) -> Made:
        """Factorisations serve every alpha and every set of values, so they are kept."""
        if key not in self._made:
            with self._lock:
                if key not in self._made:
                    self._made[key] = make()
        return self._made[key]

    @abc.abstractmethod
    def predict(self, coefficients: np.ndarray, which: np.ndarray | None = None) -> np.ndarray:
        """What the sources add to these readings, or to all."""

    @property
    def rows(self) -> int:
        return len(self.weights)

    @property
    def roots(self) -> np.ndarray:
        """Of the weights, as a column."""
        return self.once("roots", lambda: np.sqrt(self.weights)[:, None])

    def compress(self, values: np.ndarray) -> np.ndarray:
        """The rows that stand for these values of all readings."""
        return self.roots * values

    def target(self, values: np.ndarray) -> Target:
        """For one vector of values."""
        return Target(self.roots[:, 0] * values, 0.0)

    def apply(self, coefficients: np.ndarray) -> np.ndarray:
        """A coefficients."""
        return self.roots * self.predict(coefficients)

    def adjoint(self, rows: np.ndarray) -> np.ndarray:
        """Aᵀ rows."""
        return self.dense.T @ rows

    @property
    def dense(self) -> np.ndarray:
        """A itself."""
        return self.once("dense", functools.partial(self.apply, np.eye(self.unknown.size)))

    def strength(self, coefficients: np.ndarray) -> np.ndarray:
        """The root mean square of each source's response: over the whole domain if it is known there."""
        return np.linalg.norm(self.apply(coefficients), axis=0) / np.sqrt(self.count)
