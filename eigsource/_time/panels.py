"""Functions of time as piecewise polynomials, which a mode's response can integrate in closed form."""

import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.polynomial.polynomial import polyder, polyval, polyvander

from eigsource import _limits
from eigsource._errors import InputError
from eigsource._time.scan import FIRST_INSTANT

_DEGREE = 5
_NODES = (1 - np.cos(np.pi * np.arange(2 * _DEGREE + 1) / (2 * _DEGREE))) / 2  # even ones to fit, odd ones to test
_TEST_POWERS = polyvander(_NODES[1::2], _DEGREE)
_TOLERANCE = 1e-11  # of a function's size on the panel
_FLOOR = 1e-13  # of its mean size, for where it is near 0
_SHORT, _SHORT_FLOOR = 1e-3, 1e-10  # a panel this share of T may keep a larger error: cancellation in a formula
_EPS = float(np.finfo(float).eps)
_INSTANT = 256 * _EPS  # a panel this share of its own time holds a jump, and rounding cannot place it better
_UNRESOLVED = 1e-6  # the share of the integral that such instants may hold; more is a pole


class Panels(NamedTuple):
    """`values` (functions, panels, nodes) at the Chebyshev–Lobatto nodes of the panels between `edges`."""

    edges: np.ndarray
    values: np.ndarray

    def coefficients(self, function: int, *, backwards: bool = False) -> np.ndarray:
        """(panels, powers) of the variable that runs from 0 to 1 along each panel, or back along it."""
        return _coefficients(self.values[function, :, ::-1] if backwards else self.values[function])

    def at(self, function: int, times: np.ndarray) -> np.ndarray:
        """At a jump, the value before it."""
        panel, shares = self._holding(times)
        return polyval(shares, _coefficients(self.values[function, panel]).T, tensor=False)

    def slope(self, function: int, times: np.ndarray) -> np.ndarray:
        """The derivative from the left."""
        panel, shares = self._holding(times)
        derivatives = polyder(_coefficients(self.values[function, panel]).T)
        return polyval(shares, derivatives, tensor=False) / np.diff(self.edges)[panel]

    def _holding(self, times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The panel of each time, and how far along it that lies."""
        panel = np.clip(np.searchsorted(self.edges, times) - 1, 0, len(self.edges) - 2)
        return panel, (times - self.edges[panel]) / np.diff(self.edges)[panel]


def linear_panels(functions: Callable[[np.ndarray], np.ndarray], knots: np.ndarray) -> Panels:
    """Of functions that are straight between the `knots`, where they may jump. `functions(t)` is (functions, times)."""
    return Panels(knots, np.stack([functions(knots[:-1]), functions(_just_before(knots[1:]))], axis=2))


def _just_before(times: np.ndarray) -> np.ndarray:
    """Where a panel's end is evaluated: a jump there belongs to the next panel."""
    return np.nextafter(times, -np.inf)


def adaptive_panels(
    functions: Callable[[np.ndarray], np.ndarray], knots: np.ndarray, checkpoints: np.ndarray, place: str
) -> Panels:
    """Halve the panels between `knots` until the polynomials agree with the functions, at `checkpoints` too."""
    T = knots[-1]
    checkpoints = np.maximum(checkpoints, FIRST_INSTANT * T)
    at_checkpoints = functions(checkpoints)
    typical = np.abs(at_checkpoints[:, 1:]) @ np.diff(checkpoints) / T
    left, right = knots[:-1], knots[1:]
    starts, pieces, unresolved = [], [], np.zeros(len(at_checkpoints))
    while len(left):
        width = right - left
        t = np.clip(left[:, None] + width[:, None] * _NODES, FIRST_INSTANT * T, _just_before(right)[:, None])
        values = functions(t.ravel()).reshape(-1, *t.shape)
        instant = width <= np.maximum(_INSTANT * right, FIRST_INSTANT * T)
        unresolved += np.ptp(values[:, instant], axis=2) @ width[instant]
        values[:, instant] = values[:, instant, :1]  # so that a switch at T itself comes too late to count
        allowed = _TOLERANCE * np.abs(values).max(axis=2)
        allowed += np.outer(typical, np.where(width < _SHORT * T, _SHORT_FLOOR, _FLOOR))
        allowed += 4 * _EPS * right / width * np.ptp(values, axis=2)  # t itself is rounded
        done = instant | (_misfit(left, right, values, checkpoints, at_checkpoints) <= allowed).all(axis=0)
        starts.append(left[done])
        pieces.append(values[:, done, ::2])
        middle = (left + right) / 2
        left, right = (np.column_stack(ends)[~done].ravel() for ends in ((left, middle), (middle, right)))
        if len(left) + sum(map(len, starts)) > _limits.PANELS + len(knots):
            raise InputError(
                f"{place} changes too often to be integrated exactly in {_limits.PANELS:,} pieces. "
                "Give it as samples, or give time.tau."
            )
    order = np.argsort(np.concatenate(starts))
    panels = Panels(np.append(np.concatenate(starts)[order], T), np.concatenate(pieces, axis=1)[:, order])
    if (unresolved > _UNRESOLVED * (np.abs(panels.values).mean(axis=2) @ np.diff(panels.edges))).any():
        raise InputError(f"{place} has a pole or a spike that is too sharp to integrate. Widen it, or bound it.")
    return panels


def _misfit(
    left: np.ndarray, right: np.ndarray, values: np.ndarray, checkpoints: np.ndarray, at_checkpoints: np.ndarray
) -> np.ndarray:
    """The largest error of each polynomial, between its nodes and at the checkpoints in its panel."""
    coefficients = _coefficients(values[..., ::2].reshape(-1, _DEGREE + 1)).reshape(len(values), -1, _DEGREE + 1)
    misfit = np.abs(coefficients @ _TEST_POWERS.T - values[..., 1::2]).max(axis=2)
    first, last = np.searchsorted(checkpoints, [left, right])
    counts = last - first
    starts = np.cumsum(counts) - counts
    inside = np.arange(counts.sum()) + np.repeat(first - starts, counts)
    x = (checkpoints[inside] - np.repeat(left, counts)) / np.repeat(right - left, counts)
    fitted = np.zeros((len(values), len(x)))
    for power in range(_DEGREE, -1, -1):  # by Horner's rule
        fitted *= x
        fitted += np.repeat(coefficients[..., power], counts, axis=1)
    checked_panels = counts > 0
    worst = np.maximum.reduceat(np.abs(fitted - at_checkpoints.take(inside, axis=1)), starts[checked_panels], axis=1)
    misfit[:, checked_panels] = np.maximum(misfit[:, checked_panels], worst)
    return misfit


def _coefficients(values: np.ndarray) -> np.ndarray:
    if values.shape[1] == 2:  # a long record has many such panels
        return np.column_stack([values[:, 0], values[:, 1] - values[:, 0]])
    return np.linalg.solve(_vandermonde(values.shape[1] - 1), values.T).T


@functools.cache
def _vandermonde(degree: int) -> np.ndarray:
    return polyvander((1 - np.cos(np.pi * np.arange(degree + 1) / degree)) / 2, degree)
