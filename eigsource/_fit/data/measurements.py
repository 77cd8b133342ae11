"""Measured values, as the user gives them."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from eigsource._errors import InputError, brief
from eigsource._fem.field import Field
from eigsource._values.values import as_array, check_magnitude, point_text


@dataclass(frozen=True, eq=False, repr=False)
class Measurements:
    """`values` (count,) at `points` (count, d), with each one's standard deviation `sigma` if known.

    NaN marks a missing value. With `points=None` there is one value for each node, in the nodes' order.
    `times` (count,) says when each value was taken; without it, all are the problem's observation.
    """

    points: Any
    values: Any
    sigma: Any = None
    times: Any = None
    _lines: np.ndarray | None = field(default=None, kw_only=True)  # in the file, for messages
    _stamps: np.ndarray | None = field(default=None, kw_only=True)  # a time column that was not taken as the times
    _notes: tuple[str, ...] = field(default=(), kw_only=True)  # how the file was understood, for the report

    def __post_init__(self) -> None:
        values = as_array(self.values, "the data", gaps=True)
        if values.ndim != 1 or not len(values):
            raise InputError(f"the data must be a list of one or more values, not of shape {values.shape}.")
        check_magnitude(values, "the data")
        object.__setattr__(self, "values", values)
        for name in ("points", "sigma", "times"):
            if getattr(self, name) is not None:
                array = as_array(getattr(self, name), name, gaps=name == "sigma")
                array = np.full(len(values), array) if name != "points" and array.ndim == 0 else array
                if array.shape[:1] != values.shape or array.ndim > (2 if name == "points" else 1):
                    raise InputError(f"there are {len(values):,} values, but {name} has shape {array.shape}.")
                object.__setattr__(self, name, array)
        if self.sigma is not None:
            bad = ~(self.sigma > 0) & ~np.isnan(values)
            if bad.any():
                row = int(np.argmax(bad))
                raise InputError(f"sigma must be positive, but is {self.sigma[row]:g} {self._where(row)}.")

    def _where(self, row: int) -> str:
        place = f"index {row}" if self.points is None else point_text(np.atleast_1d(self.points[row]))
        place += "" if self.times is None else f", t = {self.times[row]:.7g}"
        return f"at {place}" if self._lines is None else f"on line {self._lines[row]} ({place})"

    def __repr__(self) -> str:
        return f"<Measurements: {len(self.values):,} values{'' if self.sigma is None else ' with sigma'}>"


def as_measurements(data: Any) -> Measurements:
    if isinstance(data, Measurements):
        return data
    if isinstance(data, Field):
        return Measurements(data.points if data.points.shape[1] else None, data.values)
    if isinstance(data, str) or hasattr(data, "__fspath__") or hasattr(data, "columns"):
        raise InputError(f"the data must be values, not {brief(type(data).__name__)}. Pass it through read_data.")
    return Measurements(None, data)
