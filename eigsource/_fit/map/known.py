"""The map of an experiment whose sources are all known, so that only parameters are left to fit."""

import functools

import numpy as np
import scipy.sparse as sp

from eigsource._fit.map.map import Map, Target
from eigsource._fit.unknown.unknown import Unknown
from eigsource._model.cases import Cases
from eigsource._model.readings import Readings, predicted
from eigsource._model.system import System


class AllKnown(Map):
    """It has no coefficients and no rows."""

    def __init__(self, system: System, case: Cases, readings: Readings, weights: np.ndarray) -> None:
        nothing = sp.csr_array((len(system.start), 0))
        super().__init__(system, case, Unknown(nothing, nothing), readings, weights)

    @functools.cached_property
    def known(self) -> np.ndarray:
        system = self.system
        source = np.zeros(system.pencil.size) if system.nodal_source is None else system.source
        return predicted(system, self.case, source, self.readings)

    @property
    def rows(self) -> int:
        return 0

    def reweighted(self, weights: np.ndarray) -> "AllKnown":
        other = AllKnown(self.system, self.case, self.readings, weights)
        other.known = self.known
        return other

    def predict(self, coefficients: np.ndarray, which: np.ndarray | None = None) -> np.ndarray:
        return np.zeros((len(self.readings if which is None else which), coefficients.shape[1]))

    def compress(self, values: np.ndarray) -> np.ndarray:
        return values[:0]

    def target(self, values: np.ndarray) -> Target:
        return Target(values[:0], float(self.weights @ values**2))

    def apply(self, coefficients: np.ndarray) -> np.ndarray:
        return coefficients

    def adjoint(self, rows: np.ndarray) -> np.ndarray:
        return rows

    @property
    def dense(self) -> np.ndarray:
        return np.empty((0, 0))

    def strength(self, coefficients: np.ndarray) -> np.ndarray:
        return np.zeros(coefficients.shape[1])
