"""A source that is taken as true, so that the errors of a model can be asked of readings that nobody has made."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from eigsource._fit.data.data import Data
from eigsource._fit.infer.posterior import Posterior, Spread
from eigsource._fit.map.map import Map
from eigsource._fit.options import Options


@dataclass(frozen=True, eq=False, kw_only=True)
class Supposed(Posterior):
    """Its data are what its `coefficients` make the sensors read. Nothing was fitted, so it has no smoother."""

    smoother: Any = None
    freedom: float = 0.0
    modes: int = 0

    @classmethod
    def of(cls, map: Map, coefficients: np.ndarray, options: Options) -> "Supposed":
        data = Data(map.sensors, map.expected(coefficients))
        return cls(data=data, map=map, options=options, coefficients=coefficients, residuals=np.zeros(len(data)))

    def spread_for(self, variance: float | None) -> Spread:
        return Spread(0 * self.map.unknown.outputs(self.coefficients), np.empty((len(self.coefficients), 0)))
