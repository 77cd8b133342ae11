"""How each mode of the operator shows at the times of the readings.

Many times are few: over the whole spectrum the curves gain(t, λ) span a space of low rank,

    gain(t, λ) ≈ Σₖ curveₖ(t) hₖ(λ).

Data of one time, or of one weighted average, have the rank 1. A sensor that lags has curves of its own, with the same
hₖ. And a flux on a fixed wall sees the source at once, as a mode of infinite λ would.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy.linalg

from eigsource._errors import AccuracyError, InputError
from eigsource._fit.map.separable.rational import Expansion, Propagator, expanded, spectrum_grid
from eigsource._model.cases import Cases
from eigsource._model.states import sampled_times
from eigsource._model.system import System
from eigsource._problem.problem import STEADY

_POLE_TIMES_T = 4.0  # (1 − exp(−λT))/λ takes the fewest terms with a pole near 4/T
_WITNESSES = 8  # eigenvalues, from the lowest to the highest, on which a long record is checked
_SLACK = 4.0  # how much worse than the sampled times the others may be
_ADDED_TIMES, _MOST_SAMPLINGS = 100, 20
_BLOCK = 4_000_000  # times × eigenvalues computed at once


class NoEffect(InputError):
    """No source could change the readings."""


class _Weighted(NamedTuple):
    """The gains times λ + `pole`, which are alike in size over the whole spectrum."""

    case: Cases
    lags: Sequence[float]
    pole: float

    def at(self, eigenvalues: np.ndarray, times: np.ndarray) -> np.ndarray:
        """(lags × times, eigenvalues)."""
        blocks = [self._of(self.case.lagged(lag), eigenvalues, times) for lag in self.lags]
        return np.vstack(blocks) if len(blocks) > 1 else blocks[0]

    def _of(self, case: Cases, eigenvalues: np.ndarray, times: np.ndarray) -> np.ndarray:
        is_infinite = np.isinf(eigenvalues)
        finite = np.where(is_infinite, 0.0, eigenvalues)
        gains = case.gain_at(finite, times) * (finite + self.pole)
        if is_infinite.any():
            gains[:, is_infinite] = case.beta_at(times)[:, None] / (case.capacity * case.speed)
        return gains


class Gains:
    """`curves` (lags × times, rank), and the hₖ: `at` any eigenvalues, or as a `propagator` of loads.

    If it is asked for, `direct` has the weights of the curves in beta itself.
    """

    def __init__(
        self,
        system: System,
        case: Cases,
        times: np.ndarray | None,
        accuracy: float,
        lags: Sequence[float] = (0.0,),
        direct: bool = False,
    ) -> None:
        pencil, shift = system.pencil, case.shift[0] / case.speed
        if system.problem.T == STEADY:  # the gain is one term
            self.grid = spectrum_grid(pencil, pencil.scale)[1:]
            height = case.response(self.grid[-1:]).gain * (self.grid[-1] + shift)
            _require_effect(height, case)
            self.curves, expansion = np.ones((1, 1)), Expansion(np.array([shift]), height)
            self.direct = case.beta_at(None)
        else:
            last = case.T[0] if times is None or not times[-1] > 0 else times[-1]
            # A power of two, so that problems with nearly the same coefficients share the factorisation.
            pole = pencil.scale * 2 ** np.rint(np.log2((shift + _POLE_TIMES_T / case.speed / last) / pencil.scale))
            self.grid = spectrum_grid(pencil, pole)
            if times is None:
                self.curves, gains = np.ones((1, 1)), case.response(self.grid).gain.T
                _require_effect(gains, case)
            else:
                grid = np.append(self.grid, np.inf) if direct else self.grid
                self.curves, weighted = _separated(_Weighted(case, lags, pole), times, grid, accuracy)
                gains = (weighted[:, : len(self.grid)] / (self.grid + pole)).T
                self.direct = weighted[:, -1] * (case.capacity * case.speed)
            expansion = expanded(self.grid, gains, pole, accuracy)
        self.propagator, self.at = Propagator(pencil, expansion), expansion.at

    @property
    def rank(self) -> int:
        return self.curves.shape[1]


def _separated(
    weighted: _Weighted, times: np.ndarray, grid: np.ndarray, accuracy: float
) -> tuple[np.ndarray, np.ndarray]:
    """The curves at every time, and the weighted hₖ on the grid, by an interpolative decomposition of some times.

    A pulse of beta can fall between the sampled times. So the result is checked at every time, on some eigenvalues
    that did not make it, and the times where it fails join the sample.
    """
    case, sampled = weighted.case, sampled_times(times)
    is_checked = len(sampled) < len(times) and case.beta.varies
    spread = np.linspace(0, len(grid) - 1, _WITNESSES).astype(int)
    witnessed = weighted.at(grid[spread], times) if is_checked else np.empty((0, 0))
    if is_checked:
        sampled = np.union1d(sampled, times[np.abs(witnessed).argmax(axis=0) % len(times)])
    for _ in range(_MOST_SAMPLINGS):
        sample = weighted.at(grid, sampled)
        _require_effect(sample, case)
        upper, order = scipy.linalg.qr(sample, mode="r", pivoting=True)
        allowed = accuracy * abs(upper[0, 0])
        rank = np.count_nonzero(np.abs(upper.diagonal()) > allowed)
        curves = _curves(weighted, times, grid[order[:rank]], upper[:rank, :rank])
        gains = upper[:rank, np.argsort(order)]
        if not is_checked:
            return curves, gains
        # The sampled rows of the curves are no longer than 1. A longer one would amplify the error of the hₖ.
        misses = np.abs(curves @ gains[:, spread] - witnessed).max(axis=1) / allowed
        excess = np.maximum(misses, np.sqrt(np.einsum("tk,tk->t", curves, curves)))
        if excess.max() <= _SLACK:
            return curves, gains
        sampled = np.union1d(sampled, times[np.argsort(excess)[-_ADDED_TIMES:] % len(times)])
    raise AccuracyError("the response to beta could not be matched at every time. Use fewer times, or give time.tau.")


def _curves(weighted: _Weighted, times: np.ndarray, skeleton: np.ndarray, upper: np.ndarray) -> np.ndarray:
    """gain(times, skeleton) upper⁻¹. A few eigenvalues at a time, as a response takes several arrays of that size."""
    gains = np.empty((len(weighted.lags) * len(times), len(skeleton)), order="F")
    size = max(1, _BLOCK // len(gains))
    for first in range(0, len(skeleton), size):
        gains[:, first : first + size] = weighted.at(skeleton[first : first + size], times)
    return scipy.linalg.blas.dtrsm(1.0, upper, gains, side=True, overwrite_b=True)


def _require_effect(gains: np.ndarray, case: Cases) -> None:
    if not gains.any():
        raise NoEffect(f"{case.beta.place} is 0 at every step that is observed, so the source has no effect.")
