"""A stand-in Ã for the map A, with a gain of one term: height/(λ + pole).

For a steady state it is the map. For final data and a constant beta it is within a factor 1.3 of it.
"""

import numpy as np
import scipy.sparse as sp

from eigsource._fit.draws import normals
from eigsource._fit.map.separable import Misfit

_CLOSE = 0.6  # the least share of the surrogate's gain that the true one has, over the whole spectrum


class Surrogate:
    """The term that lies above the root-sum-square gain of all rows, and closest to it at worst and on average.

    `seen` is the weighted sampling Q, such that |Ã f|² = uᵀQ u for the surrogate's state u. `is_trusted` turns
    false once Ã has been found too far from A to take its place for some iterations.
    """

    def __init__(self, misfit: Misfit) -> None:
        self.misfit, model, gains = misfit, misfit.model, misfit.model.gains
        values, rows = gains.at(gains.grid), misfit.mixing.data.reshape(-1, gains.rank)
        size = np.sqrt(np.abs((values @ (rows.T @ rows) * values).sum(axis=1)))
        own = gains.propagator.expansion.poles
        self.is_exact, self.is_trusted = len(own) == 1 and gains.rank == 1, True
        self.patterns: dict[int, sp.csr_array] = {}  # of its saddle-point systems, by their number of fields
        poles = own if self.is_exact else own[0] * 2 ** np.arange(-4, 10, 0.25)
        heights = size * (gains.grid + poles[:, None])
        best = np.argmax((heights.min(axis=1) + heights.mean(axis=1)) / heights.max(axis=1))
        self.pole, self.height = poles[best], heights[best].max()
        shares = np.bincount(misfit.place, (rows @ values[np.argmax(heights[best])]) ** 2, model.readings.places)
        self.is_close = heights[best].min() >= _CLOSE * self.height
        self._weighted = sp.diags_array(np.sqrt(shares / shares.sum())) @ model.sampling
        self.seen = sp.csr_array(self._weighted.T @ self._weighted)

    def noise(self, count: int) -> np.ndarray:
        """Ãᵀ applied to `count` columns of white noise."""
        model, white = self.misfit.model, normals(self._weighted.shape[0], count, 1)
        return self.height * (model.load.T @ model.system.pencil.factor(self.pole).solve(self._weighted.T @ white))

    def normal(self, columns: np.ndarray) -> np.ndarray:
        """ÃᵀÃ columns."""
        model = self.misfit.model
        solve = model.system.pencil.factor(self.pole).solve
        return self.height**2 * (model.load.T @ solve(self.seen @ solve(model.load @ columns)))
