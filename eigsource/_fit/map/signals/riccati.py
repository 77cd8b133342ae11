"""The fit of signals, by a Riccati recursion over windows of time.

The normal equations (AᵀA + alpha R) f = right are dense, since heat stays. But a window meets the past only through its
short state s. So the windows can be eliminated one by one from the last, each leaving a quadratic cost sᵀV s on the
one before. This is the Cholesky factorisation of the equations, in work that is linear in the record's length. It
takes uneven times as they are, and any penalty that couples a knot with the next two at most.
"""

from collections.abc import Callable

import numpy as np
import scipy.sparse as sp
from scipy.linalg import lapack

from eigsource._errors import AccuracyError
from eigsource._fit.map.signals.convolution import Convolution
from eigsource._fit.solve.generalised_krylov import search
from eigsource._fit.solve.linear import Target
from eigsource._fit.solve.solver import Alpha, Solution, Solver
from eigsource._fit.unknown.penalty import Quadratic

# A short record has few degrees of freedom, which take more random vectors to estimate; and there they cost little.
_RANDOM_VALUES, _VECTORS = 20_000, (2, 12)
_ROUNDING = 1e-14  # of the misfit's largest entry, added to the diagonal so that a tiny alpha loses no pivot
_INDEFINITE = "the equations for the signals are singular at this alpha. Give a larger one, or use the penalty h1."


class Riccati(Solver):
    map: Convolution
    is_exact = True

    def __init__(self, map: Convolution, penalty: Quadratic) -> None:
        self.map, self.penalty, self.modes = map, penalty, map.unknown.size
        self._sought, self._matrix = map.unknown.support.sought, _assembled(penalty)
        self.alpha = np.nan  # of the factors
        self._factors: list[tuple[np.ndarray, np.ndarray]] = []

    def with_penalty(self, penalty: Quadratic) -> "Riccati":
        return Riccati(self.map, penalty)

    def solve(self, target: Target, alpha: Alpha, near: float | None = None, progress: bool = False) -> Solution:
        """The knots tell better than `near` where to start."""
        vectors = int(np.clip(_RANDOM_VALUES / self.map.rows, *_VECTORS))
        return search(self, target, alpha, self._guess(), progress, vectors)

    def minimise(
        self, alpha: float, rows: np.ndarray, pull: np.ndarray | None = None, rough: bool = False
    ) -> np.ndarray:
        self.prepare(alpha)
        return self.precondition(self.map.adjoint(rows) + (0.0 if pull is None else pull))

    def repeated(self, alpha: float, rows: np.ndarray, start: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
        fixed = self.minimise(alpha, rows)
        return lambda pull: fixed + self.precondition(pull)

    def prepare(self, alpha: float) -> None:
        """The amplitudes of parts whose beta is known are eliminated last, in a Schur complement."""
        if alpha == self.alpha:
            return
        map, penalty = self.map, alpha * self._matrix
        self.alpha, self._factors = np.nan, []  # first, to have their memory
        self._factorise(penalty[: self._sought, : self._sought])
        self._border, corner = np.split(map.adjoint(map.compress(map.given)), [self._sought])
        self._solved_border = self._substitute(self._border) if len(corner) else self._border
        self._schur = corner + np.diag(penalty.diagonal()[self._sought :]) - self._border.T @ self._solved_border
        self.alpha = alpha

    def precondition(self, right: np.ndarray) -> np.ndarray:
        """Solve the normal equations at the prepared alpha, exactly."""
        signals = self._substitute(right[: self._sought])
        if not len(self._schur):
            return signals
        amplitudes = np.linalg.solve(self._schur, right[self._sought :] - self._border.T @ signals)
        return np.vstack([signals - self._solved_border @ amplitudes, amplitudes])

    def _factorise(self, penalty: sp.csr_array) -> None:
        """For each window: the inverse root of the cost of its signals, and their coupling to its state."""
        windows = self.map.windows
        states, lags = windows.states, (0, windows.signals, 2 * windows.signals)
        own, cost = np.arange(states, states + windows.width), np.zeros((states, states))
        bands = [windows.spread(np.pad(penalty.diagonal(lag), (lag, 0))[:, None], lag == 0)[..., 0] for lag in lags]
        for window, transition in reversed(list(enumerate(windows.transitions()))):
            matrix = transition.T @ (cost @ transition)
            matrix += self.map.grams[window]
            matrix[own, own] += _ROUNDING * self.map.grams[window][own, own].max()
            for lag, band in zip(lags, bands, strict=True):  # only the lower triangle is read
                matrix[own, own - lag] += band[window]
            lower, failed = lapack.dpotrf(matrix[states:, states:], lower=True)
            if failed:
                raise AccuracyError(_INDEFINITE)
            inverse = lapack.dtrtri(lower, lower=True, overwrite_c=True)[0]
            coupling = inverse @ matrix[states:, :states]
            cost = matrix[:states, :states] - coupling.T @ coupling
            cost = (cost + cost.T) / 2
            self._factors.append((inverse, coupling))
        self._factors.reverse()

    def _substitute(self, right: np.ndarray) -> np.ndarray:
        """Backwards through the windows, and then forwards."""
        windows = self.map.windows
        states, signals = windows.states, windows.spread(right)
        steps = list(zip(signals, windows.transitions(), self._factors, strict=True))
        costate = np.zeros((states, right.shape[1]))
        for own, transition, (inverse, coupling) in reversed(steps):
            pull = transition.T @ costate
            own[:] = inverse @ (own + pull[states:])
            costate = pull[:states] - coupling.T @ own
        z = np.zeros((states + windows.width, right.shape[1]))
        for own, transition, (inverse, coupling) in steps:
            z[states:] = own[:] = inverse.T @ (own - coupling @ z[:states])
            z[:states] = transition @ z
        return windows.gathered(signals, len(right))

    def _guess(self) -> float:
        """The alpha at which the shortest wave that the data resolve has as much penalty as misfit."""
        waves = self.map.unknown.waves()[:, [self.map.unknown.knots.periods.argmin()]]
        return float(np.sum(self.map.apply(waves) ** 2) / np.sum(waves * self.penalty.apply(waves)))


def _assembled(penalty: Quadratic) -> sp.csr_array:
    """It is banded, since a time axis has a diagonal mass matrix and needs no relief."""
    terms = [] if penalty.direct is None else [penalty.direct]
    if penalty.root is not None:
        terms.append(penalty.root @ sp.diags_array(1 / penalty.support.lumped) @ penalty.root)
    return sp.csr_array(sum(terms[1:], terms[0]))
