"""From a source f(x) to its *scores*: at each sensor, the weight of each of the `Gains.curves` in the record.

The score of curve k is hₖ(operator) f at the sensor's place. Arrays of scores are (places, rank, sources).
"""

import functools

import numpy as np
import scipy.sparse as sp

from eigsource._fit.map.separable.gains import Gains, NoEffect
from eigsource._fit.solve.linear import NO_EFFECT
from eigsource._fit.unknown.unknown import Unknown
from eigsource._model.cases import Cases
from eigsource._model.readings import Readings
from eigsource._model.system import System

# The relative accuracy. Under a penalty, an error of a gain is the same relative error of f, and is not amplified.
# Parts are often told apart by small differences, so they get more.
_PENALISED_ACCURACY, _PARTS_ACCURACY = 1e-6, 1e-10
_BLOCK = 32  # columns solved together
_FAINT = 1e-12  # a sensor with no larger share in any free node reads only rounding


class Transfer:
    """Nothing is computed before it is needed."""

    def __init__(self, system: System, case: Cases, unknown: Unknown, readings: Readings) -> None:
        self.system, self.case, self.unknown, self.readings = system, case, unknown, readings
        self._dense: np.ndarray | None = None
        self._calls = 0

    @functools.cached_property
    def gains(self) -> Gains:
        accuracy = _PENALISED_ACCURACY if self.unknown.support else _PARTS_ACCURACY
        lags = self.readings.lags.tolist()
        return Gains(self.system, self.case, self.readings.times, accuracy, lags, self.feed is not None)

    @property
    def curves(self) -> np.ndarray:
        return self.gains.curves

    @functools.cached_property
    def load(self) -> sp.csr_array:
        """(free nodes, coefficients)."""
        return self.system.gathered(self.unknown.load)

    @functools.cached_property
    def sampling(self) -> sp.csr_array:
        """(places, free nodes)."""
        sampling = sp.csr_array(self.system.gathered(self.readings.sampling.T).T)
        if not np.abs(sampling.data).max(initial=0.0) > _FAINT:
            raise NoEffect(NO_EFFECT)
        return sampling

    @functools.cached_property
    def feed(self) -> sp.csr_array | None:
        """(places, coefficients): what is read of the load itself, if anything."""
        return None if self.readings.feed is None else self.readings.feed @ self.unknown.load

    def scores(self, coefficients: np.ndarray) -> np.ndarray:
        """Parts are few, so a map that is asked a second time gets their dense matrix."""
        self._calls += 1
        is_repeated = self._calls > 1 and self.unknown.support is None
        if (
            self._dense is not None
            or is_repeated
            or min(self.readings.places, self.unknown.size) <= coefficients.shape[1]
        ):
            return self.dense() @ coefficients
        return self._with_feed(self._across(self.load, coefficients, self.sampling), coefficients)

    def adjoint(self, scores: np.ndarray) -> np.ndarray:
        """The transpose of `scores`: (coefficients, sources)."""
        if self._dense is not None:
            return np.tensordot(self._dense, scores, ((0, 1), (0, 1)))
        propagator = self.gains.propagator
        loads = (self.sampling.T @ scores.reshape(len(scores), -1)).reshape(-1, *scores.shape[1:])
        pulled = self.load.T @ propagator.gathered(row @ loads for row in propagator.expansion.coefficients[::-1])
        return pulled if self.feed is None else pulled + self.feed.T @ (self.gains.direct @ scores)

    def dense(self) -> np.ndarray:
        """The scores of each coefficient. The operator is symmetric, so the solves may start at the sensors."""
        if self._dense is None:
            places, size = self.readings.places, self.unknown.size
            if size <= places:
                dense = self._across(self.load, np.eye(size), self.sampling)
            else:
                dense = self._across(self.sampling.T, np.eye(places), self.load.T).T.copy()
            self._dense = self._with_feed(dense)
        return self._dense

    def _with_feed(self, scores: np.ndarray, coefficients: np.ndarray | None = None) -> np.ndarray:
        """Of these sources, or else of each coefficient."""
        if self.feed is not None:
            fed = self.feed.toarray() if coefficients is None else self.feed @ coefficients
            scores += fed[:, None] * self.gains.direct[:, None]
        return scores

    def states(self, coefficients: np.ndarray) -> np.ndarray:
        """The scores at every free node."""
        return self._across(self.load, coefficients, sp.eye_array(self.load.shape[0], format="csr"))

    def _across(self, load: sp.sparray, columns: np.ndarray, seen: sp.sparray) -> np.ndarray:
        """seen · hₖ(operator) · load · columns: (rows of seen, rank, columns)."""
        propagator, result = self.gains.propagator, np.zeros((seen.shape[0], self.gains.rank, columns.shape[1]))
        for first in range(0, columns.shape[1], _BLOCK):
            block = slice(first, first + _BLOCK)
            loads = load @ columns[:, block]
            if self.gains.rank == 1:  # `seen` may be an image, so apply it once
                result[:, 0, block] = seen @ propagator.summed(loads)
            else:
                terms = np.stack([seen @ term for term in propagator.terms(loads)], axis=1)
                result[:, :, block] = propagator.expansion.coefficients.T @ terms
        return result
