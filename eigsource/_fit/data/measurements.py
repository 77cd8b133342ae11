"""Measured values, as the user gives them."""

import copy
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from eigsource._errors import InputError, brief
from eigsource._fem.field import Field
from eigsource._values.origin import Origin
from eigsource._values.values import as_array, check_magnitude, point_text


class Grid(NamedTuple):
    """A logger's table. Value i is that of row i // channels and channel i % channels.

    `places` (channels, d) and `sigma` belong to the channels, and `times` and `lines` to the rows. The times never
    decrease. A time may repeat, and so may a place.
    """

    places: np.ndarray
    times: np.ndarray
    sigma: np.ndarray | None = None
    lines: np.ndarray | None = None


@dataclass(frozen=True, eq=False, repr=False)
class Measurements:
    """`values` (count,) at `points` (count, d), with each one's standard deviation `sigma` if known.

    NaN marks a missing value. With `points=None` there is one value for each node, in the nodes' order.
    `times` (count,) says when each value was taken; without it, all are the problem's observation.
    In place of coordinates, `points` may have the name of one of the problem's sensors for each value.
    """

    points: Any
    values: Any
    sigma: Any = None
    times: Any = None
    _lines: np.ndarray | None = field(default=None, kw_only=True)  # in the file, for messages
    _stamps: np.ndarray | None = field(default=None, kw_only=True)  # a time column that was not taken as the times
    _notes: tuple[str, ...] = field(default=(), kw_only=True)  # how the file was understood, for the report
    _origin: Origin | None = field(default=None, kw_only=True)  # of the times in the file, for the problem's signals
    _channels: dict[str, np.ndarray] = field(default_factory=dict, kw_only=True)  # a logger's titles, and their points
    _unwanted: np.ndarray | None = field(default=None, kw_only=True)  # marks the values outside a window
    _grid: Grid | None = field(default=None, init=False)  # the same points and times, if each is stored once

    if TYPE_CHECKING:  # what may be given. The fields are then read-only arrays, or None

        def __init__(
            self,
            points: ArrayLike | None,
            values: ArrayLike,
            sigma: ArrayLike | None = None,
            times: ArrayLike | None = None,
            **_private: Any,
        ) -> None: ...

    def __post_init__(self) -> None:
        values = as_array(self.values, "the data", gaps=True)
        if values.ndim != 1 or not len(values):
            raise InputError(f"the data must be a list of one or more values, not of shape {values.shape}.")
        check_magnitude(values, "the data")
        object.__setattr__(self, "values", values)
        for name in ("points", "sigma", "times"):
            if getattr(self, name) is not None:
                raw = getattr(self, name)
                is_named = name == "points" and are_names(raw)
                array = np.array(raw, str, ndmin=1) if is_named else as_array(raw, name, gaps=name == "sigma")
                array = np.full(len(values), array) if name != "points" and array.ndim == 0 else array
                if array.shape[:1] != values.shape or array.ndim > (2 if name == "points" else 1):
                    raise InputError(f"there are {len(values):,} values, but {name} has shape {array.shape}.")
                object.__setattr__(self, name, array)
        if self.sigma is not None:
            bad = ~(self.sigma > 0) & ~np.isnan(values)
            if bad.any():
                row = int(np.argmax(bad))
                raise InputError(f"sigma must be positive, but is {self.sigma[row]:g} {self._where(row)}.")

    @property
    def _are_named(self) -> bool:
        return are_names(self.points if self._grid is None else self._grid.places)

    def _for_no_sensors(self) -> "Measurements":
        """Where a problem has no sensors, points that are text may still be coordinates, written as numerals."""
        try:
            return replace(self, points=self.points.astype(float)) if self._grid is None and self._are_named else self
        except ValueError:
            return self

    def _where(self, row: int) -> str:
        place = f"index {row}" if self.points is None else _place_text(self.points[row])
        place += "" if self.times is None else f", t = {self.times[row]:.7g}"
        return f"at {place}" if self._lines is None else f"on line {self._lines[row]} ({place})"

    def _lines_of(self, rows: np.ndarray) -> np.ndarray | None:
        lines, width = (self._lines, 1) if self._grid is None else (self._grid.lines, len(self._grid.places))
        return None if lines is None else lines[rows // width]

    def _by_time(self) -> tuple[np.ndarray | None, np.ndarray]:
        """The times as they are stored, and a row of values for each."""
        if self._grid is None:
            return self.times, self.values[:, None]
        return self._grid.times, self.values.reshape(len(self._grid.times), -1)

    def _retimed(self, times: np.ndarray) -> "Measurements":
        """With these in place of the times of `_by_time`."""
        if self._grid is None:
            return replace(self, times=times)
        other = copy.copy(self)
        vars(other).pop("times", None)
        vars(other).update(_grid=self._grid._replace(times=times))
        return other

    def _holding(self, values: Any) -> "Measurements":
        """With other values at the same points and times."""
        values = Measurements(None, values).values
        if len(values) != len(self.values):
            raise InputError(
                f"there are {len(values):,} values, and the estimator was prepared for {len(self.values):,} readings. "
                "Give one value for each, in the same order, with NaN where one is missing."
            )
        other = copy.copy(self)
        vars(other).update(values=values if self._unwanted is None else np.where(self._unwanted, np.nan, values))
        return other

    def _without(self, unwanted: np.ndarray) -> "Measurements":
        """With these values taken as missing, and not missed."""
        other = copy.copy(self)
        vars(other).update(_unwanted=unwanted)
        return other._holding(self.values)

    def __repr__(self) -> str:
        return f"<Measurements: {len(self.values):,} values{'' if self.sigma is None else ' with sigma'}>"


class GridMeasurements(Measurements):
    """A logger's measurements. The arrays that repeat its places and times are made only if they are asked for."""

    @classmethod
    def of(cls, grid: Grid, values: np.ndarray, **known: Any) -> Measurements:
        """`values` (rows, channels) are finite or NaN, and are kept without a copy. `known` are private fields."""
        channels = np.fmax(np.fmax.reduce(values, axis=0), -np.fmin.reduce(values, axis=0))
        Measurements(grid.places, channels, grid.sigma)  # checks the magnitude, and each live channel's sigma
        data = cls.__new__(cls)
        vars(data).update(known, values=_read_only(values.ravel()), _grid=grid)
        return data

    _grid: Grid

    @cached_property
    def points(self) -> Any:
        return _read_only(np.tile(self._grid.places.T, len(self._grid.times)).T.copy())

    @cached_property
    def sigma(self) -> Any:
        return None if self._grid.sigma is None else _read_only(np.tile(self._grid.sigma, len(self._grid.times)))

    @cached_property
    def times(self) -> Any:
        return _read_only(np.repeat(self._grid.times, len(self._grid.places)))

    @cached_property
    def _lines(self) -> Any:
        return None if self._grid.lines is None else np.repeat(self._grid.lines, len(self._grid.places))

    def _where(self, row: int) -> str:
        if self._grid is None:  # a copy made by dataclasses.replace
            return super()._where(row)
        row, channel = divmod(row, len(self._grid.places))
        place = f"{_place_text(self._grid.places[channel])}, t = {self._grid.times[row]:.7g}"
        return f"at {place}" if self._grid.lines is None else f"on line {self._grid.lines[row]} ({place})"


def are_names(points: Any) -> bool:
    """Whether these are the names of sensors, and no coordinates."""
    if isinstance(points, str):
        return True
    try:
        return isinstance(next(iter(points), None), str) and not hasattr(points, "columns")
    except TypeError:
        return False


def _place_text(place: np.ndarray | str) -> str:
    return repr(str(place)) if isinstance(place, str) else point_text(np.atleast_1d(place))


def _read_only(array: np.ndarray) -> np.ndarray:
    array.setflags(write=False)
    return array


Values = Measurements | Field | ArrayLike


def as_measurements(data: Values) -> Measurements:
    if isinstance(data, Measurements):
        return data
    if isinstance(data, Field):
        return Measurements(data.points if data.points.shape[1] else None, data.values)
    if isinstance(data, str) or hasattr(data, "__fspath__") or hasattr(data, "columns"):
        raise InputError(f"the data must be values, not {brief(type(data).__name__)}. Pass it through read_data.")
    return Measurements(None, data)
