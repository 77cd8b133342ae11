"""The measurements as the fit uses them."""

import functools
from dataclasses import dataclass, field, replace

import numpy as np

from eigsource._fit.data.measurements import Measurements
from eigsource._model.readings import Readings


@dataclass(frozen=True, eq=False)
class Data:
    """Usable `values`, with the coordinates of their distinct `places`.

    `nodal` is set if they are one value for each node. `used` marks them in the `origin`. The arrays cover
    the `outliers` too, so that a fit without them still says how far off they are.
    """

    places: np.ndarray
    readings: Readings
    values: np.ndarray
    sigma: np.ndarray | None = None
    nodal: np.ndarray | None = None
    origin: Measurements | None = None
    used: np.ndarray | None = None
    outliers: np.ndarray = field(default_factory=lambda: np.empty(0, int))

    def __len__(self) -> int:
        return len(self.values)

    def in_origin(self, which: np.ndarray) -> np.ndarray:
        """The indices that these values have in the `origin`."""
        if self.used is None:
            return which
        skipped = np.flatnonzero(~self.used)
        return which + np.searchsorted(skipped - np.arange(len(skipped)), which, side="right")

    def without(self, outliers: np.ndarray) -> "Data":
        return replace(self, outliers=outliers)

    @functools.cached_property
    def kept(self) -> np.ndarray:
        kept = np.ones(len(self), bool)
        kept[self.outliers] = False
        return kept

    @functools.cached_property
    def unit_sigma(self) -> float | None:
        """The stated noise of a reading of weight 1, which makes the kept weights 1 on average."""
        if self.sigma is None:
            return None
        least = self.sigma.min()
        return float(least / np.sqrt(np.mean((least / self.sigma[self.kept]) ** 2)))

    @functools.cached_property
    def scales(self) -> np.ndarray:
        """The roots of the weights. They bring all readings to one level of noise."""
        return np.broadcast_to(1.0, len(self)) if self.sigma is None else self.unit_sigma / self.sigma

    @functools.cached_property
    def weights(self) -> np.ndarray:
        """0 for the outliers."""
        return self.scales if self.sigma is None and not len(self.outliers) else self.scales**2 * self.kept
