"""Local coordinate systems and rotations. Angles are in degrees, and right angles come out exactly."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class CoordinateSystem:
    """The rows of `axes` are the unit vectors of x, y and z.

    Coordinates are (x, y, z), if cylindrical (r, azimuth, z), and if spherical (r, angle from z, azimuth).
    """

    origin: np.ndarray
    axes: np.ndarray
    kind: str = "rectangular"

    @classmethod
    def from_axes(
        cls, origin: np.ndarray, x: np.ndarray, z: np.ndarray, kind: str = "rectangular"
    ) -> "CoordinateSystem":
        """Of `x`, only the part at right angles to `z` counts."""
        y = _unit(np.cross(z, x))
        return cls(origin, np.array([np.cross(y, _unit(z)), y, _unit(z)]), kind)

    def to_global(self, points: np.ndarray) -> np.ndarray:
        a, b, c = points.T
        if self.kind == "cylindrical":
            points = np.column_stack([*(a * _cos_and_sin(b)), c])
        elif self.kind == "spherical":
            z, from_axis = a * _cos_and_sin(b)
            points = np.column_stack([*(from_axis * _cos_and_sin(c)), z])
        return self.origin + points @ self.axes


def rotated(points: np.ndarray, start: np.ndarray, end: np.ndarray, angle: float) -> np.ndarray:
    """About the axis from `start` to `end`, by the right-hand rule (Rodrigues' formula)."""
    if angle == 0:
        return points
    axis, arms = _unit(end - start), points - start
    along = np.outer(arms @ axis, axis)
    cos, sin = _cos_and_sin(angle)
    return start + along + (arms - along) * cos + np.cross(axis, arms) * sin


def _cos_and_sin(degrees: float | np.ndarray) -> np.ndarray:
    from scipy.special import cosdg, sindg

    return np.array([cosdg(degrees), sindg(degrees)])


def _unit(vector: np.ndarray) -> np.ndarray:
    if not vector.any():
        raise ValueError("the points that should give an axis coincide or lie on one line")
    return vector / np.linalg.norm(vector)
