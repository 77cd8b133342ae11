"""The map of a source with its solvers. All minimise the same functional, and `solver_for` picks the cheapest."""

import numpy as np

from eigsource._fit.map.separable.saddle_point import SaddlePoint
from eigsource._fit.map.separable.separable import Separable
from eigsource._fit.map.separable.stored import Stored
from eigsource._fit.map.separable.surrogate import Surrogate
from eigsource._fit.solve.solver import Solver, because
from eigsource._fit.solve.subspace import Restriction
from eigsource._fit.unknown.penalty import Quadratic
from eigsource._fit.unknown.support import Modes

# Working from the sensors takes some solves for each place. The saddle-point system takes about as long as this
# many places do; in 3D its factors are far larger.
_FEW_PLACES = {1: 300, 2: 300, 3: 2_000}
_FEW_ROWS = 2_000  # their SVD takes seconds
_DENSE_VALUES = 5 * 10**7  # of the map from the unknown to the scores


class SourceMap(Separable):
    def solver_for(self, penalty: Quadratic, guess: float = np.nan) -> Solver:
        layout = self.system.layout
        if self._has_few_sensors(_FEW_PLACES[layout.mesh.dimension if layout else 2]):
            return because("there are few sensors", super().solver_for(penalty))
        surrogate = self.once("surrogate", lambda: Surrogate(self))
        if self._has_few_sensors(_FEW_ROWS) and not surrogate.is_close:
            return because("no sparse surrogate is close", super().solver_for(penalty))
        return because("the data are dense", SaddlePoint(self, penalty, surrogate, guess))

    def _has_few_sensors(self, most: int) -> bool:
        """Whether there are at `most` so many, and `DataSpace` can hold their map."""
        places = self.readings.places
        fits = places * self.transfer.gains.rank * self.unknown.size <= _DENSE_VALUES
        return places <= most and self.rows <= _FEW_ROWS and fits

    def _restriction(self, modes: Modes) -> Restriction:
        return Stored(self, modes)
