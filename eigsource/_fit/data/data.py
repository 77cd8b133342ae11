"""The measurements as the fit uses them: the `Sensors`, and the `Data` that they gave."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import scipy.sparse as sp

from eigsource._errors import InputError
from eigsource._fem.field import evaluation, layout_of
from eigsource._fem.space import Layout
from eigsource._fit.data.measurements import Measurements
from eigsource._model.instruments import Instruments
from eigsource._model.readings import Readings
from eigsource._model.system import System
from eigsource._values.values import point_text

_FIRST_NOISE = 0.01


@dataclass(frozen=True, eq=False)
class Sensors:
    """Each is a linear functional of u, which any mesh can assemble. It is the value at one of the `places`,
    or else the problem's sensor of that one of the `names`, which may read a flux.

    The `readings` have them on the mesh of this `layout`. `are_nodes` says that each node has one, and no more.
    Nothing is fitted to sensors that `are_probes`, so a map does not ask that they see the source.
    """

    places: np.ndarray
    readings: Readings
    layout: Layout | None
    are_nodes: bool = False
    are_probes: bool = False
    names: tuple[str, ...] = ()
    is_flux: np.ndarray | None = None
    run: np.ndarray | None = None  # of each, if there are several

    @classmethod
    def at(cls, layout: Layout | None, points: np.ndarray, times: np.ndarray | None = None) -> "Sensors":
        """Each is read at all the `times`, or else once. The points must lie in the body."""
        return cls.of(layout, points, evaluation(layout_of(layout, "a point"), points), times)

    @classmethod
    def of(cls, layout: Layout | None, places: np.ndarray, rows: sp.csr_array, times: np.ndarray | None) -> "Sensors":
        """The same for any functionals, which these `rows` take of the nodal values."""
        return cls(places, Readings.once(rows) if times is None else Readings.repeated(rows, times), layout)

    @classmethod
    def named(cls, system: System, names: Sequence[str], when: Readings) -> "Sensors":
        """The problem's sensors of these distinct names, as the places of some readings."""
        made = Instruments.of(system, names)
        return cls(made.places, when.by(made, system.problem), system.layout, names=made.names, is_flux=made.is_flux)

    @property
    def fluxes(self) -> np.ndarray:
        return np.zeros(len(self.places), bool) if self.is_flux is None else self.is_flux

    def __getitem__(self, which: np.ndarray) -> "Sensors":
        """With only some of the readings."""
        return replace(self, readings=self.readings[which])

    def on(self, system: System) -> "Sensors":
        """A named sensor is assembled anew, with the system's parameters.

        Any other stays where its first mesh has put it, which on a wall may be a little off its stated place.
        """
        if self.names:
            return replace(Sensors.named(system, self.names, self.readings), are_probes=self.are_probes)
        if system.layout is self.layout:
            return self
        from eigsource._fem.locate import sampling

        points = self.readings.sampling @ layout_of(self.layout, "another mesh").sided_nodes
        matrix, inside = sampling(layout_of(system.layout, "another mesh"), points)
        if not inside.all():
            raise InputError("a sensor lies outside. Move it a little into the body.")
        return replace(self, readings=replace(self.readings, sampling=matrix), layout=system.layout, are_nodes=False)


@dataclass(frozen=True, eq=False)
class Data:
    """The `values` of the readings. `used` marks them in the `origin`.

    The arrays cover the `outliers` too, so that a fit without them still says how far off they are. `guessed`
    marks the values whose `sigma` nobody has stated, if they must have one to be weighed against the others.
    """

    sensors: Sensors
    values: np.ndarray
    sigma: np.ndarray | None = None
    origin: Measurements | None = None
    used: np.ndarray | None = None
    outliers: np.ndarray = field(default_factory=lambda: np.empty(0, int))
    guessed: np.ndarray | None = None

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, which: np.ndarray) -> "Data":
        """With only the readings that `which` marks."""
        used = np.ones(len(self), bool) if self.used is None else self.used.copy()
        used[used] = which
        some = Data(self.sensors[which], self.values[which], None, self.origin, used)
        return some.with_sigma(None if self.sigma is None else self.stated_sigma[which])

    def with_sigma(self, stated: np.ndarray | None) -> "Data":
        """It is NaN where it is not known. Each kind of sensor then starts from a share of the range of its values."""
        guessed = np.broadcast_to(True, len(self)) if stated is None else np.isnan(stated)
        if not guessed.any():
            return replace(self, sigma=stated, guessed=None)
        if guessed.all() and len(self.kinds(guessed)) == 1:
            return replace(self, sigma=None, guessed=None)
        sigma = np.empty(len(self)) if stated is None else stated.copy()
        for kind in self.kinds(guessed):
            sigma[kind] = _FIRST_NOISE * (np.nanstd(self.values[kind]) or np.nanmax(np.abs(self.values[kind])) or 1.0)
        return replace(self, sigma=sigma, guessed=guessed)

    def kinds(self, among: np.ndarray) -> list[np.ndarray]:
        """Marks those of these readings that are of u, and those that are of a flux, as far as there are any."""
        if self.sensors.is_flux is None:
            return [among]
        is_flux = self.sensors.is_flux[self.readings.place]
        return [kind for kind in (among & ~is_flux, among & is_flux) if kind.any()]

    @property
    def stated_sigma(self) -> np.ndarray:
        """NaN where there is none."""
        if self.sigma is None:
            return np.full(len(self), np.nan)
        return self.sigma if self.guessed is None else np.where(self.guessed, np.nan, self.sigma)

    @property
    def has_stated_sigma(self) -> bool:
        return self.sigma is not None and (self.guessed is None or not self.guessed.all())

    @property
    def places(self) -> np.ndarray:
        return self.sensors.places

    @property
    def readings(self) -> Readings:
        return self.sensors.readings

    @property
    def nodal(self) -> np.ndarray | None:
        """The values in the order of the nodes, if they are one for each node."""
        readings = self.readings
        if not self.sensors.are_nodes or readings.times is not None or (np.bincount(readings.place) != 1).any():
            return None
        return readings.sampling[readings.place].T @ self.values if len(self) == readings.places else None

    def sensor(self, place: int) -> str:
        """For a message."""
        point, title, run = self.places[place], self.title(place), self.sensors.run
        where = f"at {point_text(point) if len(point) else f'index {place}'}"
        return f"the sensor {f'{title!r} ' * bool(title)}{where}{'' if run is None else f' in run {run[place] + 1}'}"

    def title(self, place: int) -> str:
        """Empty if it has none."""
        if self.sensors.names:
            return self.sensors.names[place]
        channels = self.origin._channels if self.origin else {}
        return next((title for title, point in channels.items() if np.array_equal(point, self.places[place])), "")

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
