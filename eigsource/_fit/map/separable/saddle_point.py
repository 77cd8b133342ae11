"""Tikhonov regularisation on the whole mesh for dense data.

The normal equations (AᵀA + alpha R) f = Aᵀy are dense. But with the gain replaced by a *surrogate* of one term,
height/(λ + pole), they become sparse once the state u and the adjoint p are unknowns too:

    [ Q   ·        K̃ ] [u]   [ 0 ]
    [ ·   alpha R  −Bᵀ] [f] = [Aᵀy]        K̃ = (K + pole C)/height,  B the load,  Q the weighted sampling.
    [ K̃   −B       · ] [p]   [ 0 ]

For a steady state the surrogate is the gain. Otherwise it preconditions conjugate gradients on the true equations.
"""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
import scipy.sparse as sp

from eigsource._errors import AccuracyError
from eigsource._fit.map.separable.surrogate import Surrogate
from eigsource._fit.solve.generalised_krylov import SLOW, search
from eigsource._fit.solve.linear import LinearMap, Target
from eigsource._fit.solve.solver import Alpha, Solution, Solver
from eigsource._fit.unknown.penalty import Quadratic
from eigsource._sparse.indefinite import Indefinite

_TOLERANCE = 1e-7  # of conjugate gradients, in the energy norm and relative to the solution
_ROUGH = 0.03  # the same for error bars
_INNER = 0.3  # and for the step from one solution of a repeated solve to the next
_MOST_ITERATIONS = 400
_SERVING = 10.0  # the factors of an alpha further off than this cost more iterations than new ones are worth
_LAG = 8  # repeated solves for which the surrogate's error is taken to stay the same
_TRUSTED = (-0.7, 0.5)  # that error as a share of the surrogate's energy, for which it may
# The spread of h2's posterior falls like a power of alpha: 3/8 where data are dense in 2D, and 1/2 where there are
# none. Over this factor in alpha, a power in between is within 10% of both.
_NEARBY, _SPREAD_POWER = 4.0, 7 / 16


@dataclass
class _Learnt:
    """What the solvers of one map pass on to each other.

    `is_trusted` turns false once the surrogate has been found too far from the map to take its place for some
    iterations. `patterns` are those of the sparse systems, by their number of fields.
    """

    is_trusted: bool = True
    patterns: dict[int, sp.csr_array | None] = field(default_factory=dict)


class SaddlePoint(Solver):
    """The search for alpha starts from the `guess`."""

    is_exact = False

    def __init__(self, map: LinearMap, penalty: Quadratic, surrogate: Surrogate, guess: float = np.nan) -> None:
        self.map, self.penalty, self.modes, self.surrogate, self.guess = (
            map,
            penalty,
            map.unknown.size,
            surrogate,
            guess,
        )
        self.learnt = _Learnt()
        self.alpha = np.nan  # of the factors
        self._factors: Indefinite

    def with_penalty(self, penalty: Quadratic) -> "SaddlePoint":
        other = SaddlePoint(self.map, penalty, self.surrogate)
        other.learnt = self.learnt
        return other

    def solve(self, target: Target, alpha: Alpha, near: float | None = None, progress: bool = False) -> Solution:
        return search(self, target, alpha, near or self.guess, progress)

    def prepare(self, alpha: float) -> None:
        """Factor the sparse system. Each field is scaled so that its blocks are near 1, in any units."""
        if alpha == self.alpha:
            return
        penalty, surrogate = self.penalty, self.surrogate
        state, state_size = _normalised(surrogate.state)
        load, load_size = _normalised(surrogate.load)
        seen, seen_size = _normalised(surrogate.seen)
        self._scale = seen_size * (load_size / state_size) ** 2
        weight = alpha / self._scale
        direct = None if penalty.direct is None else weight * penalty.direct
        blocks = [[seen, None, state], [None, direct, -load.T], [state, -load, None]]
        fields = [surrogate.nodes, penalty.support.sites, surrogate.nodes]
        if penalty.root is not None:  # a fourth field, M⁻¹ root f
            mass, mass_size = _normalised(penalty.support.pencil.mass)
            root = penalty.root * np.sqrt(weight / mass_size)
            blocks = [[*row, entry] for row, entry in zip(blocks, (None, root, None), strict=True)]
            blocks, fields = [*blocks, [None, root, None, -mass]], [*fields, penalty.support.sites]
        if not np.isnan(self.alpha):
            del self._factors  # first, to have their memory
        self._factors = Indefinite(blocks, fields, self.learnt.patterns.get(len(fields)))
        self.learnt.patterns[len(fields)] = self._factors.pattern
        self.alpha, self._size = alpha, sum(map(len, fields))

    def precondition(self, right: np.ndarray) -> np.ndarray:
        """Solve the surrogate's normal equations, at the prepared alpha."""
        first = len(self.surrogate.nodes)
        padded = np.zeros((self._size, right.shape[1]))
        padded[first : first + len(right)] = right / self._scale
        return self._factors.solve(padded)[first : first + len(right)]

    def minimise(
        self, alpha: float, rows: np.ndarray, pull: np.ndarray | None = None, rough: bool = False
    ) -> np.ndarray:
        if not 1 / _SERVING <= self.alpha / alpha <= _SERVING:
            self.prepare(alpha)
        right = self.map.adjoint(rows) + (0.0 if pull is None else pull)
        return self.conjugate_gradients(alpha, right, _ROUGH if rough else _TOLERANCE)

    def sample(self, alpha: float, pulls: np.ndarray) -> np.ndarray:
        """A close surrogate gives the same spread for far less work, and so do the factors of a nearby alpha."""
        if not 1 / _NEARBY <= self.alpha / alpha <= _NEARBY:
            self.prepare(alpha)
        if not (self.surrogate.is_close and self.learnt.is_trusted):
            return super().sample(alpha, pulls)
        samples = self.precondition(self.surrogate.noise(pulls.shape[1]) + np.sqrt(self.alpha) * pulls)
        return samples * (self.alpha / alpha) ** _SPREAD_POWER

    def repeated(self, alpha: float, rows: np.ndarray, start: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
        self.prepare(alpha)
        return _Repeated(self, alpha, rows, start)

    def normal(self, alpha: float, columns: np.ndarray) -> np.ndarray:
        return self.map.adjoint(self.map.apply(columns)) + alpha * self.penalty.apply(columns)

    def conjugate_gradients(self, alpha: float, right: np.ndarray, tolerance: float) -> np.ndarray:
        """On all columns at once, since solves are cheaper in blocks."""
        solution, residual = np.zeros_like(right), right.copy()
        direction = self.precondition(residual)
        energy = first = _dots(residual, direction)
        for _ in range(_MOST_ITERATIONS):
            image = self.normal(alpha, direction)
            step = _ratio(energy, _dots(direction, image))
            solution += step * direction
            residual -= step * image
            preconditioned = self.precondition(residual)
            energy, before = _dots(residual, preconditioned), energy
            if (energy <= tolerance**2 * first).all():
                return solution
            direction = preconditioned + _ratio(energy, before) * direction
        raise AccuracyError(SLOW)


class _Repeated:
    """Minimises for a pull that changes little from call to call, and converges.

    It solves with the surrogate. Its right side is Aᵀ(rows − A f) + ÃᵀÃ f at an earlier solution f, the anchor, which
    makes up for the surrogate's error there. Where that error is too large for this to converge, it takes conjugate
    gradients instead.
    """

    def __init__(self, solver: SaddlePoint, alpha: float, rows: np.ndarray, start: np.ndarray) -> None:
        self._solver, self._alpha, self._rows = solver, alpha, rows
        self._last = self._anchor = start
        self._right = solver.map.adjoint(rows) if solver.surrogate.is_exact else np.zeros_like(start)
        self._calls = 0

    def __call__(self, pull: np.ndarray) -> np.ndarray:
        solver = self._solver
        if solver.learnt.is_trusted and not solver.surrogate.is_exact and self._calls % _LAG == 0:
            self._move_anchor()
        if solver.learnt.is_trusted:
            self._last = solver.precondition(self._right + pull)
        else:
            residual = self._descent() + pull - self._alpha * solver.penalty.apply(self._last)
            self._last = self._last + solver.conjugate_gradients(self._alpha, residual, _INNER)
        self._calls += 1
        return self._last

    def _descent(self) -> np.ndarray:
        """Of the misfit, at the last solution."""
        map = self._solver.map
        return map.adjoint(self._rows - map.apply(self._last))

    def _move_anchor(self) -> None:
        solver, surrogate = self._solver, self._solver.surrogate
        right = self._descent() + surrogate.normal(self._last)
        if self._calls:
            step = (self._last - self._anchor)[:, :1]
            energy = _dots(step, surrogate.normal(step) + self._alpha * solver.penalty.apply(step))
            share = _ratio(_dots(step, (self._right - right)[:, :1]), energy)[0]
            solver.learnt.is_trusted = _TRUSTED[0] <= share <= _TRUSTED[1]
        self._anchor, self._right = self._last, right


def _normalised(matrix: sp.csr_array) -> tuple[sp.csr_array, float]:
    """The matrix over the mean size of its rows, and that size."""
    size = float(abs(matrix).sum() / min(matrix.shape))
    return matrix / size, size


def _dots(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return np.einsum("nk,nk->k", first, second)


def _ratio(top: np.ndarray, bottom: np.ndarray) -> np.ndarray:
    """0 for a column that has converged exactly."""
    return np.divide(top, bottom, out=np.zeros_like(top), where=bottom > 0)
