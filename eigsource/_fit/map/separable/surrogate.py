"""A sparse stand-in Ã for a separable map A, with a gain of one term: height/(λ + pole).

For a steady state it is the map. For final data and a constant beta it is within a factor 1.3 of it.
"""

import numpy as np
import scipy.sparse as sp

from eigsource._fit.draws import normals
from eigsource._fit.map.separable.separable import Separable

_CLOSE = 0.6  # the least share of the surrogate's gain that the true one has, over the whole spectrum


class Surrogate:
    """|Ã f|² = uᵀ `seen` u, for the u on the `nodes` that solves `state` u = `load` f.

    Its term lies above the root-sum-square gain of all rows, and closest to it at worst and on average.
    """

    def __init__(self, map: Separable) -> None:
        transfer, gains, pencil = map.transfer, map.transfer.gains, map.system.pencil
        values, rows = gains.at(gains.grid), map.mixing.data.reshape(-1, gains.rank)
        size = np.sqrt(np.abs((values @ (rows.T @ rows) * values).sum(axis=1)))
        own = gains.propagator.expansion.poles
        self.is_exact = len(own) == 1 and gains.rank == 1 and transfer.feed is None
        poles = own if self.is_exact else own[0] * 2 ** np.arange(-4, 10, 0.25)
        heights = size * (gains.grid + poles[:, None])
        best = np.argmax((heights.min(axis=1) + heights.mean(axis=1)) / heights.max(axis=1))
        self._height, self._factor = heights[best].max(), pencil.factor(poles[best])
        self._factor.start()
        self.is_close = heights[best].min() >= _CLOSE * self._height
        shares = np.bincount(map.place, (rows @ values[np.argmax(heights[best])]) ** 2, map.readings.places)
        self._weighted = sp.diags_array(np.sqrt(shares / shares.sum())) @ transfer.sampling
        self.nodes, self.load, self.seen = (
            map.system.free,
            transfer.load,
            sp.csr_array(self._weighted.T @ self._weighted),
        )
        self.state = (pencil.stiffness + poles[best] * pencil.mass) / self._height

    def noise(self, count: int) -> np.ndarray:
        """Ãᵀ applied to `count` columns of white noise."""
        white = normals(self._weighted.shape[0], count, 1)
        return self._height * (self.load.T @ self._factor.solve(self._weighted.T @ white))

    def normal(self, columns: np.ndarray) -> np.ndarray:
        """ÃᵀÃ columns."""
        solve = self._factor.solve
        return self._height**2 * (self.load.T @ solve(self.seen @ solve(self.load @ columns)))
