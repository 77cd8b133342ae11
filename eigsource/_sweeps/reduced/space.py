"""One space for the solutions of many operators, with their terms projected on it."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from eigsource._basis.orthonormal import new_directions
from eigsource._basis.pencil import EPS
from eigsource._sweeps.reduced.ritz import Pencils, ritz_pairs
from eigsource._sweeps.reduced.terms import Terms

_SKETCH = 24  # axes that are sought at a time
_ROUNDING = 1e-13  # relative
_SAME_EIGENVALUE = 1e-7  # relative: well above the rounding of a test for definiteness
_PROBES = 12  # random directions that tell a norm to about a fifth


def principal_axes(rows: np.ndarray, tolerance: float) -> np.ndarray:
    """Orthonormal axes, the weightiest first, that miss at most `tolerance` of each of the `rows`, or its rounding.

    Random combinations of what is left find them, at a cost in proportion to their number.
    """
    norms = np.linalg.norm(rows, axis=1, keepdims=True)
    scaled = rows / np.maximum(tolerance, _ROUNDING * norms)
    left, axes, random = scaled.copy(), np.empty((0, rows.shape[1])), np.random.default_rng(0)
    while not len(axes) or np.einsum("rn,rn->r", left, left).max() > 1:
        found = random.standard_normal((min(_SKETCH, rows.shape[1] - len(axes)), len(rows))) @ left
        for _ in range(2):
            found = np.linalg.qr((found - found @ axes.T @ axes).T)[0].T
        left -= left @ found.T @ found
        axes = np.vstack([axes, found])
    return np.linalg.svd(np.linalg.qr(scaled @ axes.T, mode="r"), full_matrices=False)[2] @ axes


class Modes(NamedTuple):
    """The `Ritz` pairs of some groups, and in them the `coefficients` (groups, 3, m) of a `Modal`."""

    eigenvalues: np.ndarray
    modes: np.ndarray
    newest: np.ndarray
    coefficients: np.ndarray


class SharedSpace:
    """Orthonormal `rows` (size, n) of nodal values. It grows by the fields of snapshots."""

    def __init__(self, terms: Terms) -> None:
        self.terms, self.rows = terms, np.empty((0, terms.mass.shape[0]))
        self._matrices = [*terms.stiffness.terms, *terms.storage.terms]
        self._projected = np.empty((len(self._matrices), 0, 0))
        self._loads = {name: np.empty((len(load.terms), 0)) for name, load in terms.loads.items()}
        self._uniform_load = np.empty(0)
        self._given: np.ndarray = np.empty((0, 0))  # R, in the QR decomposition of all fields' coordinates so far
        self.probes: np.ndarray = np.empty((0, _PROBES))  # they sample R⁻¹, and so a field's share of each of those

    def __len__(self) -> int:
        return len(self.rows)

    def hold(self, fields: np.ndarray, each: Callable[..., Iterable[np.ndarray]]) -> None:
        """Grow until it misses less than 1 of each of the `fields`, which are scaled by what they may be wrong by.

        `each` is a `map`, which may use threads.
        """
        missed = fields - fields @ self.rows.T @ self.rows
        axes, sizes, _ = np.linalg.svd(np.transpose(np.linalg.qr(missed.T, mode="r")), full_matrices=False)
        least = max(1.0, 100 * EPS * np.linalg.norm(fields))
        self._append(new_directions(self.rows, axes[:, sizes > least].T @ missed).rows, each)
        given = np.pad(self._given, ((0, 0), (0, len(self) - self._given.shape[1])))
        self._given = np.asarray(np.linalg.qr(np.vstack([given, fields @ self.rows.T]), mode="r"))
        self.probes = np.linalg.solve(self._given, np.random.default_rng(0).standard_normal((len(self), _PROBES)))
        self.probes /= np.sqrt(_PROBES)

    def _append(self, new: np.ndarray, each: Callable[..., Iterable[np.ndarray]]) -> None:
        old, self.rows, columns = len(self), np.vstack([self.rows, new]), np.ascontiguousarray(new.T)
        self._projected = np.pad(self._projected, ((0, 0), (0, len(new)), (0, len(new))))
        blocks = each(lambda matrix: self.rows @ (matrix @ columns), self._matrices)
        for projected, block in zip(self._projected, blocks, strict=True):
            projected[:, old:] = block
            projected[old:, :old] = projected[:old, old:].T
        for name, load in self.terms.loads.items():
            self._loads[name] = np.hstack([self._loads[name], np.array(load.terms) @ columns])
        self._uniform_load = np.append(self._uniform_load, self.terms.mass.sum(axis=0) @ columns)

    def modes(self, groups: np.ndarray, shifts: np.ndarray, steps: int) -> Modes:
        """The reduced basis of each of the numbered `groups`, inside this space."""
        terms = self.terms
        stiffness, storage = np.split(self._projected, [len(terms.stiffness.terms)])
        pencils = Pencils(terms.stiffness.weights[groups], stiffness, terms.storage.weights[groups], storage)
        loads = {name: np.zeros((len(groups), len(self))) for name in ("imbalance", "pull", "source")}
        loads |= {name: load.weights[groups] @ self._loads[name] for name, load in terms.loads.items()}
        if "jump" in loads:
            loads["imbalance"] -= pencils.stiffness_over_storage(loads["jump"])
        starts = [loads[name] for name in ("source", "pull", "imbalance") if name in terms.loads]
        rough, is_open = 1 + ("pull" in terms.loads), ~terms.is_closed[groups]
        ritz = ritz_pairs(pencils, shifts, np.stack(starts, axis=1), rough, steps)
        if not pencils.part(is_open).lie_above((1 - _SAME_EIGENVALUE) * ritz.eigenvalues[is_open, 0]):
            starts.append(np.tile(self._uniform_load, (len(groups), 1)))  # the lowest mode has one sign, so this has it
            ritz = ritz_pairs(pencils, shifts, np.stack(starts, axis=1), rough, steps)
        coefficients = np.stack([loads["imbalance"], loads["pull"], loads["source"]], 1) @ ritz.modes.swapaxes(1, 2)
        coefficients[:, 0] /= ritz.eigenvalues + shifts[0]
        return Modes(*ritz, coefficients)
