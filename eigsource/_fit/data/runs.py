"""The data of several runs, one after the other. A sensor that is read in two runs counts as two."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import scipy.sparse as sp

from eigsource._fit.data.data import Data, Sensors
from eigsource._fit.data.measurements import Measurements
from eigsource._model.readings import Readings


@dataclass(frozen=True, eq=False, repr=False)
class _Joined(Measurements):
    """It says where a value is by its run, and has no lines of its own."""

    runs: Sequence[Measurements] = field(kw_only=True)

    def _where(self, row: int) -> str:
        starts = np.cumsum([0, *(len(run.values) for run in self.runs)])
        number = int(np.searchsorted(starts, row, side="right"))
        return f"in run {number} {self.runs[number - 1]._where(row - starts[number - 1])}"


def joined(runs: Sequence[Data], ends: Sequence[float]) -> Data:
    """Beside runs with times, one without is read at its entry of `ends`."""
    origins = [run.origin for run in runs if run.origin]
    origin = _Joined(None, np.concatenate([each.values for each in origins]), runs=origins)
    values, used = (np.concatenate([getattr(run, name) for run in runs]) for name in ("values", "used"))
    data = Data(_joined_sensors(runs, ends), values, None, origin, used)
    return data.with_sigma(np.concatenate([run.stated_sigma for run in runs]))


def _joined_sensors(runs: Sequence[Data], ends: Sequence[float]) -> Sensors:
    """They lie on no one mesh, so they sample nothing."""
    starts = np.cumsum([0, *(len(run.places) for run in runs)])
    place = np.concatenate([start + run.readings.place for start, run in zip(starts, runs, strict=False)])
    times, moment = None, 0 * place
    if any(run.readings.times is not None for run in runs):
        own = [
            np.array([end]) if r.readings.times is None else r.readings.times for r, end in zip(runs, ends, strict=True)
        ]
        each = [ticks[run.readings.moment] for ticks, run in zip(own, runs, strict=True)]
        times, moment = np.unique(np.concatenate(each), return_inverse=True)
    width = max(run.places.shape[1] for run in runs)
    places = np.vstack([np.pad(run.places, ((0, 0), (0, width - run.places.shape[1]))) for run in runs])
    return Sensors(
        places,
        Readings(sp.csr_array((len(places), 1)), place, moment, times),
        None,
        names=tuple(run.title(n) for run in runs for n in range(len(run.places))),
        is_flux=np.concatenate([run.sensors.fluxes for run in runs]),
        run=np.repeat(np.arange(len(runs)), np.diff(starts)),
    )
