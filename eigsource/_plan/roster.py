"""The sensors as the file of places lists them: those that exist, and then the new ones."""

import itertools
import os
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from eigsource._errors import InputError
from eigsource._fem.field import as_points, evaluation
from eigsource._fem.space import Layout
from eigsource._read.sources import Tabular
from eigsource._values.values import COORDINATES


class Roster(NamedTuple):
    """A channel that is no sensor, such as the air's, has NaN for its point. `sigma` is each one's noise."""

    names: list[str]
    points: np.ndarray
    sigma: np.ndarray

    @property
    def placed(self) -> "Roster":
        has_point = ~np.isnan(self.points).any(axis=1)
        return Roster(list(itertools.compress(self.names, has_point)), self.points[has_point], self.sigma[has_point])

    def plus(self, points: np.ndarray, noise: float) -> "Roster":
        """They are called S1, S2 and so on, as far as those names are free."""
        free = (name for n in itertools.count(1) if (name := f"S{n}") not in self.names)
        names = [*self.names, *itertools.islice(free, len(points))]
        return Roster(names, np.vstack([self.points, points]), np.append(self.sigma, np.full(len(points), noise)))

    def columns(self) -> dict[str, ArrayLike]:
        """With a sigma only if the sensors differ in it."""
        sigma = {"sigma": self.sigma} if np.ptp(self.placed.sigma) else {}
        return {"channel": self.names, **dict(zip(COORDINATES, self.points.T, strict=False)), **sigma}


def existing(places: Tabular | ArrayLike | None, layout: Layout, noise: float) -> Roster:
    """Those with no sigma of their own have this `noise`. All must lie in the body."""
    roster = _listed(places, layout, noise)
    if len(roster.placed.points):
        evaluation(layout, roster.placed.points)
    return roster


def _listed(places: Tabular | ArrayLike | None, layout: Layout, noise: float) -> Roster:
    nobody = Roster([], np.empty((0, layout.mesh.dimension)), np.empty(0))
    if places is None:
        return nobody
    if not (isinstance(places, str | os.PathLike) or hasattr(places, "columns")):
        return nobody.plus(as_points(places, layout), noise)
    from eigsource._read.data_file import places_in

    table = places_in(places)  # type: ignore[arg-type]
    has_point = ~np.isnan(table.points).any(axis=1)
    points = np.full((len(has_point), layout.mesh.dimension), np.nan)
    points[has_point] = as_points(table.points[has_point], layout)
    sigma = np.full(len(points), noise) if table.sigma is None else np.where(np.isnan(table.sigma), noise, table.sigma)
    if (sigma <= 0).any():
        raise InputError(f"places: sigma must be positive, but is {sigma.min():g}. Leave it empty to use the noise.")
    titles = (names for title, names in table.names.items() if title not in table.quantities)
    names = next((names for names in titles if all(names) and len(set(names)) == len(names)), None)
    return Roster(names or nobody.plus(points, noise).names, points, sigma)
