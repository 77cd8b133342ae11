"""The sensors' response to signals, as a recurrence over windows of time.

The signals f are linear between evenly spaced knots. All that the past hands on to a window is a short state s: the
heat that is under way, reduced by balanced truncation, and the signals at the last two knots. With z = (s, f in the
window),

    next s = transition z,        scores = outputs z.

A reading is its sensor's scores in its interval, weighted by some `curves` at its offset from the knot before it.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import exprel

from eigsource._fit.map.signals.step_responses import ACCURACY, StepResponses
from eigsource._fit.map.signals.time_axis import MARGIN
from eigsource._model.states import sampled_times

_ROUNDING = 1e-13
_LEAST_WIDTH = 48  # coefficients in a window. Fewer would only add to Python's share of the work
_SMALL = 1e-3  # of rate × time, below which a series is more accurate than a difference
_BLOCK = 50_000  # offsets at which the responses are held at once


class _Step(NamedTuple):
    """From one knot to the next, for z = (x, f at the first, f at the second): the next x, and the scores."""

    transition: np.ndarray
    outputs: np.ndarray  # (curves, places, z)


@dataclass(frozen=True, eq=False)
class Windows:
    """There are `count` windows of `length` knots each. The first ends at t = 0, and heats nothing.

    `outputs` is (length · curves · places, z), and `curves` is (offsets, curves). Arrays of signals are
    (count, length · signals, columns).
    """

    transition: np.ndarray
    outputs: np.ndarray
    curves: np.ndarray
    signals: int
    length: int
    count: int

    @property
    def states(self) -> int:
        return len(self.transition)

    @property
    def width(self) -> int:
        return self.length * self.signals

    def transitions(self) -> list[np.ndarray]:
        first = self.transition.copy()
        first[: -2 * self.signals] = 0.0
        return [first] + [self.transition] * (self.count - 1)

    def spread(self, values: np.ndarray, fill: float = 0.0) -> np.ndarray:
        """`values` (knots · signals, columns) in windows, with `fill` where those reach beyond the knots."""
        padded = np.full((self.count * self.width, values.shape[1]), fill, float)
        padded[self._lead : self._lead + len(values)] = values
        return padded.reshape(self.count, self.width, values.shape[1])

    def gathered(self, windowed: np.ndarray, size: int) -> np.ndarray:
        return np.concatenate(windowed)[self._lead : self._lead + size]

    def scores(self, signals: np.ndarray) -> np.ndarray:
        """(columns, all scores from t = 0 on)."""
        z = np.zeros((self.count, signals.shape[2], self.states + self.width))
        z[:, :, self.states :] = signals.transpose(0, 2, 1)
        for window, transition in enumerate(self.transitions()[:-1]):
            z[window + 1, :, : self.states] = z[window] @ transition.T
        scores = z[1:].transpose(1, 0, 2).reshape(-1, z.shape[2]) @ self.outputs.T
        return scores.reshape(z.shape[1], (self.count - 1) * len(self.outputs))

    def adjoint(self, scores: np.ndarray) -> np.ndarray:
        """The transpose of `scores`."""
        z = np.zeros((self.count, len(scores), self.states + self.width))
        pulls = scores.reshape(-1, len(self.outputs)) @ self.outputs
        z[1:] = pulls.reshape(len(scores), self.count - 1, z.shape[2]).swapaxes(0, 1)
        for window, transition in reversed(list(enumerate(self.transitions()[:-1]))):
            z[window] += z[window + 1, :, : self.states] @ transition
        return z[:, :, self.states :].transpose(0, 2, 1)

    @property
    def _lead(self) -> int:
        return (self.length - MARGIN - 1) * self.signals


def windows(
    responses: StepResponses, units: np.ndarray, spacing: float, intervals: int, offsets: np.ndarray
) -> Windows:
    """For signals whose amplitudes are `units` times their coefficients, read at these ascending `offsets`."""
    curves, interval = _interval(responses, units, spacing, intervals, offsets)
    signals, order = len(units), len(interval.transition)
    length = max(MARGIN + 1, max(order, _LEAST_WIDTH) // signals)
    z = np.eye(order + (2 + length) * signals)
    x, outputs = z[:order], []
    for knot in range(1, length + 1):
        local = np.vstack([x, z[order + knot * signals : order + (knot + 2) * signals]])
        outputs.append(interval.outputs.reshape(-1, len(local)) @ local)
        x = interval.transition @ local
    count = 1 + -(-(intervals + MARGIN) // length)
    return Windows(np.vstack([x, z[-2 * signals :]]), np.vstack(outputs), curves, signals, length, count)


def _interval(
    responses: StepResponses, units: np.ndarray, spacing: float, intervals: int, offsets: np.ndarray
) -> tuple[np.ndarray, _Step]:
    """The full state has an entry for each decay rate and part. It is in units that give every part the reach 1."""
    reach = responses.reach
    residues, inputs = responses.residues / reach, units * reach
    (decay, fall, rise), sample = _carried(responses, spacing, np.array([spacing]))[0], sampled_times(offsets)
    powers = _root(decay ** np.arange(intervals)[:, None])
    within = _carried(responses, spacing, sample)
    reached = _root(np.vstack([powers * fall, powers * rise]))
    seen = _root((powers[:, None] * _root(within[:, 0])).reshape(-1, len(decay)))
    onto, back = _balanced(reached, seen, residues)

    # Each response within an interval counts by the most that it can add to a reading.
    held = responses.held
    sizes = np.abs(residues).max(axis=(0, 2)) * np.array([held, np.ones_like(held), np.ones_like(held)])
    _, singular, right = np.linalg.svd((within * sizes).reshape(len(sample), -1), full_matrices=False)
    shapes = right[singular > ACCURACY * singular[0]].reshape(-1, *sizes.shape)
    blocks = np.array_split(offsets, 1 + len(offsets) // _BLOCK)
    curves = np.vstack(
        [np.tensordot(_carried(responses, spacing, block), shapes * sizes, ((1, 2), (1, 2))) for block in blocks]
    )
    shapes = shapes / np.where(sizes > 0, sizes, 1.0)

    outputs = [np.tensordot(shapes[:, 0, None, :, None] * residues, back, 2)]
    outputs += [np.einsum("qj,sjp->qsp", shapes[:, end], residues) * inputs for end in (1, 2)]
    transition = [np.tensordot(onto * decay[:, None], back, 2), fall @ onto * inputs, rise @ onto * inputs]
    return curves, _Step(np.hstack(transition), np.concatenate(outputs, axis=2))


def _carried(responses: StepResponses, spacing: float, offsets: np.ndarray) -> np.ndarray:
    """What a mode has at the `offsets` from its own state at a knot, and from the signal there and at the next knot.

    The shape is (offsets, 3, decay rates).
    """
    x, times = np.outer(offsets, responses.rates), offsets[:, None]
    step = exprel(-x)
    ramp = np.where(x < _SMALL, 1 / 2 - x / 6 + x**2 / 24, (1 - step) / np.maximum(x, _SMALL))
    rise = times**2 / spacing * ramp
    return np.stack([np.exp(-x), times * step - rise, rise], axis=1)


def _balanced(reached: np.ndarray, seen: np.ndarray, residues: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Square-root balanced truncation: the maps onto the short state, (x, rates, parts), and back, (rates, parts, x).

    `reached` and `seen` are roots of the Gramians of the decay rates alone, over the length of the record.
    """
    _, rates, parts = residues.shape
    sensors = _root(residues.reshape(-1, rates * parts)).reshape(-1, rates, parts)
    observed = (seen[:, None, :, None] * sensors).reshape(-1, rates, parts)
    hankel = np.einsum("njp,kj->nkp", observed, reached, optimize=True).reshape(len(observed), -1)
    left, singular, right = np.linalg.svd(hankel, full_matrices=False)
    kept = singular > ACCURACY * singular[0]
    roots = np.sqrt(singular[kept])
    onto = np.tensordot((left[:, kept] / roots).T, observed, 1)
    return onto, np.tensordot(reached.T, (right[kept].T / roots).reshape(-1, parts, len(roots)), 1)


def _root(matrix: np.ndarray) -> np.ndarray:
    """A matrix of few rows that has the same Gram matrix, up to rounding."""
    _, singular, right = np.linalg.svd(np.linalg.qr(matrix, mode="r"), full_matrices=False)
    return (singular[:, None] * right)[singular > _ROUNDING * singular[0]]
