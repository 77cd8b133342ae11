"""Measurements from an image: a matrix of pixels, placed by its outer edges."""

from typing import Any, NamedTuple

import numpy as np

from eigsource._errors import InputError, brief, finite
from eigsource._fit.data.measurements import Measurements
from eigsource._values.values import COORDINATES, point_text

EXTENT_ADVICE = "Give its outer edges with --extent X0,X1,Y0,Y1 (extent= in Python); its first row is at the top."


class Image(NamedTuple):
    """`pixels` is (rows, columns), with NaN for a blank. `lines` has each row's line if the file is text."""

    pixels: np.ndarray
    lines: np.ndarray | None = None


class Extent(NamedTuple):
    """An image's outer edges."""

    left: float
    right: float
    bottom: float
    top: float

    @property
    def aspect(self) -> float:
        return abs((self.right - self.left) / (self.top - self.bottom))


class Plane(NamedTuple):
    """Where the coordinate with the number `axis` equals `level`."""

    axis: int
    level: float


def as_image(array: np.ndarray) -> Image:
    """The one matrix in an array."""
    pixels = np.squeeze(array) if array.ndim > 2 else array
    if pixels.ndim != 2 or not pixels.size:
        raise InputError(
            f"an image must be one matrix of numbers, not an array of shape {array.shape}. Save one frame of "
            "temperatures, or a film as a table with the columns x, y, t and u."
        )
    return Image(pixels)


def placed_image(image: Image, extent: Extent, plane: Plane | None = None) -> Measurements:
    """Each pixel's value at its centre. In a `plane`, the image's two axes are the other coordinates, in order."""
    left, right, bottom, top = extent
    rows, columns = image.pixels.shape
    x = left + (right - left) * (np.arange(columns) + 0.5) / columns
    y = top + (bottom - top) * (np.arange(rows) + 0.5) / rows
    points = np.column_stack([np.tile(x, rows), np.repeat(y, columns)])
    if plane is not None:
        points = np.insert(points, plane.axis, plane.level, axis=1)
    note = (
        f"an image of {rows} rows and {columns} columns, with pixels of {abs(right - left) / columns:.6g} by "
        f"{abs(top - bottom) / rows:.6g}; its first pixel is at {point_text(points[0])}"
    )
    return Measurements(
        points,
        image.pixels.ravel(),
        _lines=None if image.lines is None else np.repeat(image.lines, columns),
        _notes=(note,),
    )


def as_extent(extent: Any) -> Extent:
    try:
        edges = [float(edge) for edge in (extent.split(",") if isinstance(extent, str) else extent)]
    except (TypeError, ValueError):
        edges = []
    if len(edges) != 4 or edges[0] == edges[1] or edges[2] == edges[3]:
        raise InputError(f"the extent must be X0,X1,Y0,Y1, with X0 ≠ X1 and Y0 ≠ Y1, not {brief(extent)}.")
    return Extent(*(finite("an edge of the extent", edge) for edge in edges))


def as_plane(plane: Any) -> Plane:
    name, _, level = str(plane).partition("=")
    try:
        return Plane(COORDINATES.index(name.strip().lower()), finite("the plane", float(level)))
    except ValueError:
        raise InputError(f"the plane must be x, y or z and its value, such as z=0, not {brief(plane)}.") from None
