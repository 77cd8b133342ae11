"""The rows of a group as a function of one parameter of the operator: a polynomial through some snapshots.

The errors of the iterates are analytic in the parameter, but their maximum has kinks. So the fields are interpolated,
in one orthonormal basis for all snapshots, and the norms are taken afterwards. The contraction factors are
interpolated by their logarithms, which keeps the digits of a small one.
"""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from eigsource._basis.orthonormal import new_directions
from eigsource._exact.factors import diverges, stalls
from eigsource._kernels.maxnorm import max_abs
from eigsource._sweeps.compute.outcome import Outcome
from eigsource._sweeps.reduced.leja import lagrange_weights
from eigsource._sweeps.reduced.snapshot import Snapshot

# What a new snapshot may differ by from the polynomial through the earlier ones, which it then improves.
TOLERANCE = 5e-9  # in the error fields, as a share of the source's peak; in the rates; and in the factors' logarithms
_RATE_TOLERANCE = 2e-7  # as a share of a small rate: a fifth of what `verify` allows over a bound
_DELTA_TOLERANCE = 3e-9  # as a share of delta
_NEGLIGIBLE = 1e-11  # of the source's peak: smaller parts of the error fields are left out
_SAMPLED_FIELDS = 500  # if these already miss, the others are not tried
_CHECKED_FIELDS = 16  # those that miss most in the L2 norm are also checked in the maximum norm
_MOST_VALUES = 200_000_000  # in the basis
_BLOCK_VALUES = 2_000_000  # nodes × the fields that are evaluated together, each of which takes about 10 rows
_MOST_BLOCK = 16
_FACTORS = ("rho", "rho_bar", "rho_sharp")


class _Node(NamedTuple):
    """A snapshot at a `point`. Its error fields are `weights @ coordinates @ basis`, with the basis as it was then."""

    point: float
    weights: np.ndarray
    coordinates: np.ndarray
    delta: np.ndarray
    log_factors: np.ndarray
    rates: np.ndarray
    levels: np.ndarray


class Interpolant:
    """It begins with the `first` snapshot, which must be usable."""

    def __init__(self, point: float, first: Snapshot) -> None:
        self._mass, self._peak, self._kept, self._first = first.mass, first.peak, first.kept, first.outcome
        self._volume = first.mass.sum()
        self._basis = np.empty((0, first.mass.shape[0]))
        self._nodes = [self._node(point, first)]

    def add(self, point: float, snapshot: Snapshot) -> float:
        """Take one more snapshot, and return how much it was missed by, in tolerances.

        That is ∞ if it is unlike the others, as when other cases have failed. The interpolant is then of no use.
        """
        is_alike = snapshot.outcome.notes == self._first.notes and (snapshot.outcome.note == self._first.note).all()
        if not (is_alike and snapshot.is_usable) or self._basis.size > _MOST_VALUES:
            return np.inf
        self._peak = min(self._peak, snapshot.peak)
        new = self._node(point, snapshot)
        weights = np.append(self._weights(np.array([point]))[0], -1.0)
        self._nodes.append(new)
        checks = (self._miss_of_errors, self._miss_of_delta, self._miss_of_factors, self._miss_of_rates)
        return max(check(weights) for check in checks)

    def at(self, points: np.ndarray, max_norm: bool, each: Callable[..., Iterable]) -> tuple[Outcome, np.ndarray]:
        """The cases of all the `points`, one after another. `each` is a `map`, which may use threads.

        Also whether each point is like the snapshots. It is not if other cases diverge or stall there.
        """
        weights, out = self._weights(points), self._first.repeated(len(points))
        out.values["delta"][:] = _combined(weights, [node.delta for node in self._nodes]).ravel()
        factors = np.exp(_combined(weights, [node.log_factors for node in self._nodes])).swapaxes(0, 1)
        for name, values in zip(_FACTORS, factors, strict=True):
            out.values[name][:] = values.ravel()
        out.values["rate"][:] = self._rates(weights).reshape(-1, len(self._kept))
        count = self._nodes[0].rates.size
        size = int(np.clip(min(count // 4, _BLOCK_VALUES // self._mass.shape[0]), 1, _MOST_BLOCK))
        blocks = (slice(first, first + size) for first in range(0, count, size))
        norms = np.concatenate(list(each(lambda rows: self._norms(weights, rows, max_norm), blocks)), axis=2)
        out.values["eps_2"], out.values["eps_inf"] = norms.reshape(2, -1, len(self._kept))
        sharp, first = out.values["rho_sharp"].reshape(len(points), -1), self._first.values["rho_sharp"]
        return out, ((stalls(sharp) == stalls(first)) & (diverges(sharp) == diverges(first))).all(axis=1)

    @property
    def _negligible(self) -> float:
        """As an L2 norm."""
        return _NEGLIGIBLE * self._peak * np.sqrt(self._volume)

    def _node(self, point: float, snapshot: Snapshot) -> _Node:
        weights, fields = snapshot.errors(self._negligible)
        tolerances = self._negligible / np.abs(weights).max(axis=0)
        self._basis = np.vstack([self._basis, new_directions(self._basis, fields, self._mass.dot, tolerances).rows])
        with np.errstate(divide="ignore"):
            log_factors = np.log([snapshot.outcome.values[name] for name in _FACTORS])
        coordinates = (self._basis @ (self._mass @ fields.T)).T
        return _Node(
            point, weights, coordinates, snapshot.outcome.values["delta"], log_factors, snapshot.rates, snapshot.levels
        )

    def _weights(self, points: np.ndarray) -> np.ndarray:
        return lagrange_weights(np.array([node.point for node in self._nodes]), points)

    def _coordinates(self, node: _Node) -> np.ndarray:
        return np.pad(node.coordinates, ((0, 0), (0, len(self._basis) - node.coordinates.shape[1])))

    def _miss_of_errors(self, weights: np.ndarray) -> float:
        stride = 1 + self._nodes[0].rates.size // _SAMPLED_FIELDS
        miss = self._miss_of_some(weights, slice(None, None, stride))
        return miss if miss > 1 or stride == 1 else self._miss_of_some(weights, slice(None))

    def _miss_of_some(self, weights: np.ndarray, rows: slice) -> float:
        missed = np.hstack([weight * node.weights[rows] for weight, node in zip(weights, self._nodes, strict=True)])
        missed = missed @ np.vstack([self._coordinates(node) for node in self._nodes])
        worst = np.argsort(np.linalg.norm(missed, axis=1))[-_CHECKED_FIELDS:]
        return float(max_abs(missed[worst], self._basis).max() / (TOLERANCE * self._peak))

    def _miss_of_delta(self, weights: np.ndarray) -> float:
        deltas = np.array([node.delta for node in self._nodes])
        deltas = deltas[:, (deltas > 0).any(axis=0)]  # else it is 0 or empty throughout
        return _largest(weights, deltas, _DELTA_TOLERANCE * deltas.min(axis=0)) if deltas.all() else np.inf

    def _miss_of_factors(self, weights: np.ndarray) -> float:
        logs = np.array([node.log_factors for node in self._nodes])
        is_number = np.isfinite(logs[0])  # else the factor is 0 or empty, and must be so throughout
        if not np.array_equal(logs[0][~is_number], logs[-1][~is_number], equal_nan=True):
            return np.inf
        allowed = TOLERANCE * np.fmax(np.abs(logs[-1]), 1.0)
        return _largest(weights, logs[:, is_number], allowed[is_number])

    def _miss_of_rates(self, weights: np.ndarray) -> float:
        rates, levels = (np.array([getattr(node, name) for node in self._nodes]) for name in ("rates", "levels"))
        is_shown = (levels > 1).any(axis=0) & ~np.isnan(rates).all(axis=0) & ~self._first.failed[:, None]
        smallest = np.where(levels > 1, rates, np.inf).min(axis=0)[is_shown]
        return _largest(weights, rates[:, is_shown], np.minimum(TOLERANCE, _RATE_TOLERANCE * smallest))

    def _rates(self, weights: np.ndarray) -> np.ndarray:
        """Empty where the distance, before or after the iteration, is down at rounding level."""
        rates, levels = (_combined(weights, [getattr(n, name) for n in self._nodes]) for name in ("rates", "levels"))
        is_ever_shown = np.any([node.levels > 1 for node in self._nodes], axis=0)
        is_shown = is_ever_shown & (levels > np.fmax(rates, 1.0) ** (1 / (self._kept + 1)))
        return np.where(is_shown, rates, np.nan)

    def _norms(self, weights: np.ndarray, rows: slice, max_norm: bool) -> np.ndarray:
        """ε₂ and ε∞ of some of the error fields: (2, points, rows)."""
        at_nodes = np.zeros((len(self._nodes[0].weights[rows]), len(self._nodes), len(self._basis)))
        for number, node in enumerate(self._nodes):
            at_nodes[:, number, : node.coordinates.shape[1]] = node.weights[rows] @ node.coordinates
        triangles = np.swapaxes(np.linalg.qr(at_nodes.swapaxes(1, 2), mode="r"), 1, 2)
        norms = np.full((2, len(weights), len(at_nodes)), np.nan)
        norms[0] = np.linalg.norm(weights @ triangles, axis=2).T
        if max_norm:
            # One field changes along the parameter in fewer ways than there are nodes, and a small one in very few.
            axes, sizes, _ = np.linalg.svd(triangles, full_matrices=False)
            ways = [own[:, size > self._negligible] for own, size in zip(axes, sizes, strict=True)]
            fields = np.vstack([own.T @ values for own, values in zip(ways, at_nodes, strict=True)]) @ self._basis
            parts = np.split(fields, np.cumsum([own.shape[1] for own in ways])[:-1])
            norms[1] = np.transpose([max_abs(weights @ own, part) for own, part in zip(ways, parts, strict=True)])
        return norms


def _combined(weights: np.ndarray, at_nodes: list[np.ndarray]) -> np.ndarray:
    """The polynomial at each row of `weights`. What is the same at all nodes stays so to the last bit, even if ∞."""
    values = np.array(at_nodes)
    with np.errstate(invalid="ignore"):
        return values[0] + np.tensordot(weights, np.where(values == values[0], 0.0, values - values[0]), 1)


def _largest(weights: np.ndarray, values: np.ndarray, allowed: np.ndarray) -> float:
    """The largest of the misses `weights @ values`, in units of what is `allowed`; ∞ if one is no number."""
    if not np.isfinite(values).all():
        return np.inf
    return float((np.abs(weights @ values) / allowed).max(initial=0.0))
