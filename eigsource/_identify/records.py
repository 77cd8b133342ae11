"""Which sensor and which run each reading of a result came from, and the misfit of each."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from eigsource._fit.data.data import Data


@dataclass(frozen=True, eq=False)
class Records:
    """Reading i belongs to the record `record[i]`. The rest has an entry for each record."""

    record: np.ndarray
    names: tuple[str, ...]
    is_flux: np.ndarray
    run: np.ndarray

    @classmethod
    def of(cls, data: Data) -> "Records | None":
        """Of the kept readings. None for a single run whose places have no names."""
        sensors = data.sensors
        if not sensors.names:
            return None
        run = np.zeros(len(sensors.places), int) if sensors.run is None else sensors.run
        return cls(data.readings.place[data.kept], sensors.names, sensors.fluxes, run)

    def groups(self) -> list[tuple[int, bool, np.ndarray]]:
        """Each run's readings of u, and then of fluxes: the run, whether they are fluxes, and the marks."""
        run, is_flux = self.run[self.record], self.is_flux[self.record]
        marks = [(n, flux, (run == n) & (is_flux == flux)) for n in np.unique(run).tolist() for flux in (False, True)]
        return [group for group in marks if group[2].any()]

    def runs(self, residuals: np.ndarray) -> list[dict[str, Any]]:
        run = self.run[self.record]
        return [_entry(residuals[run == number]) for number in range(self.run.max() + 1)]

    def sensors(self, residuals: np.ndarray) -> dict[str, dict[str, Any]]:
        names = np.array(self.names)
        marks = {name: (names == name)[self.record] for name in dict.fromkeys(self.names) if name}
        return {name: _entry(residuals[own]) for name, own in marks.items() if own.any()}


def _entry(residuals: np.ndarray) -> dict[str, Any]:
    return {"values": len(residuals), "misfit": float(np.sqrt(np.mean(residuals**2))) if len(residuals) else np.nan}
