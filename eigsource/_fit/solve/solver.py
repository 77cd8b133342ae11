"""What every solver offers: the minimiser of |A f − rows|² + alpha fᵀR f − 2 pullᵀf, for any alpha."""

import abc
import logging
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from eigsource._fit.draws import normals
from eigsource._fit.solve.curves import Curves
from eigsource._fit.solve.linear import LinearMap, Target
from eigsource._fit.unknown.penalty import Quadratic

_log = logging.getLogger("eigsource")
_FEW_READINGS = 2_000  # among more, each has about the same leverage, and a small one
Alpha = float | Callable[[Curves], float]  # a given value, or a rule that chooses one


class Solution(NamedTuple):
    curves: Curves
    alpha: float
    coefficients: np.ndarray


class Solver(abc.ABC):
    """For one `map` and one `penalty` R. It writes f in so many `modes`. Arrays have a column for each problem."""

    map: LinearMap
    penalty: Quadratic
    modes: int

    @abc.abstractmethod
    def with_penalty(self, penalty: Quadratic) -> "Solver": ...

    @abc.abstractmethod
    def minimise(
        self, alpha: float, rows: np.ndarray, pull: np.ndarray | None = None, rough: bool = False
    ) -> np.ndarray:
        """If `rough`, a few percent will do."""

    @abc.abstractmethod
    def solve(self, target: Target, alpha: Alpha, near: float | None = None, progress: bool = False) -> Solution:
        """A solver that has to search for alpha starts `near` this value."""

    def predict(self, coefficients: np.ndarray, which: np.ndarray | None = None) -> np.ndarray:
        """As the map does, for sources that this solver gave."""
        return self.map.predict(coefficients, which)

    def singular_readings(self) -> tuple[np.ndarray, np.ndarray] | None:
        """The singular values, and the squared readings of each singular source. None if it has none at hand."""
        return None

    def sample(self, alpha: float, pulls: np.ndarray) -> np.ndarray:
        """The minimisers for white noise as data, and √alpha times the `pulls`."""
        return self.minimise(alpha, normals(self.map.rows, pulls.shape[1], 1), np.sqrt(alpha) * pulls, rough=True)

    def repeated(self, alpha: float, rows: np.ndarray, start: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
        """`minimise` as a function of the pull alone, for an outer iteration that stands at `start`."""
        return lambda pull: self.minimise(alpha, rows, pull)


@dataclass(frozen=True, eq=False)
class Smoother:
    """A fit as a linear function of the readings: at one alpha, and with no constraint."""

    solver: Solver
    alpha: float

    def refit(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The coefficients that fit each column of `values`, and the readings that they predict."""
        coefficients = self.solver.minimise(self.alpha, self.solver.map.compress(values))
        return coefficients, self.solver.predict(coefficients)

    def predict(self, coefficients: np.ndarray, which: np.ndarray | None = None) -> np.ndarray:
        return self.solver.predict(coefficients, which)

    def influence(self, output: np.ndarray) -> np.ndarray:
        map = self.solver.map
        response = self.solver.minimise(self.alpha, np.zeros((map.rows, 1)), output[:, None], rough=True)
        return map.weights * self.solver.predict(response)[:, 0]

    def leverages(self) -> np.ndarray | None:
        map = self.solver.map
        if len(map.weights) > _FEW_READINGS or not (
            found := map.once((self.solver, "squares"), self.solver.singular_readings)
        ):
            return None
        return map.weights * (found[1] @ (1 / (found[0] ** 2 + self.alpha)))


def because(reason: str, solver: Solver) -> Solver:
    _log.debug(f"the fit takes the route {type(solver).__name__}: {reason}")
    return solver
