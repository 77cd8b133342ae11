"""How each mode of the operator shows at the times of the readings.

Many times are few: over the whole spectrum the curves gain(t, λ) span a space of low rank,

    gain(t, λ) ≈ Σₖ curveₖ(t) hₖ(λ).

Data of one time, or of one weighted average, have the rank 1.
"""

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


class Gains:
    """`curves` (times, rank), and the hₖ: `at` any eigenvalues, or as a `propagator` of loads."""

    def __init__(self, system: System, case: Cases, times: np.ndarray | None, accuracy: float) -> None:
        pencil, shift = system.pencil, case.shift[0] / case.speed
        if system.problem.T == STEADY:  # the gain is one term
            self.grid = spectrum_grid(pencil, pencil.scale)[1:]
            height = case.response(self.grid[-1:]).gain * (self.grid[-1] + shift)
            _require_effect(height, case)
            self.curves, expansion = np.ones((1, 1)), Expansion(np.array([shift]), height)
        else:
            last = case.T[0] if times is None or not times[-1] > 0 else times[-1]
            # A power of two, so that problems with nearly the same coefficients share the factorisation.
            pole = pencil.scale * 2 ** np.rint(np.log2((shift + _POLE_TIMES_T / case.speed / last) / pencil.scale))
            self.grid = spectrum_grid(pencil, pole)
            if times is None:
                self.curves, gains = np.ones((1, 1)), case.response(self.grid).gain.T
                _require_effect(gains, case)
            else:
                self.curves, gains = _separated(case, times, self.grid, pole, accuracy)
            expansion = expanded(self.grid, gains, pole, accuracy)
        self.propagator, self.at = Propagator(pencil, expansion), expansion.at

    @property
    def rank(self) -> int:
        return self.curves.shape[1]


def _separated(
    case: Cases, times: np.ndarray, grid: np.ndarray, pole: float, accuracy: float
) -> tuple[np.ndarray, np.ndarray]:
    """The curves at every time, and hₖ on the grid, by an interpolative decomposition of a sample of the times.

    A pulse of beta can fall between the sampled times. So the result is checked at every time, on some eigenvalues
    that did not make it, and the times where it fails join the sample.
    """
    weight, sampled = grid + pole, sampled_times(times)
    is_checked = len(sampled) < len(times) and case.beta.varies
    spread = np.linspace(0, len(grid) - 1, _WITNESSES).astype(int)
    witnessed = case.gain_at(grid[spread], times) * weight[spread] if is_checked else np.empty((0, 0))
    if is_checked:
        sampled = np.union1d(sampled, times[np.abs(witnessed).argmax(axis=0)])
    for _ in range(_MOST_SAMPLINGS):
        sample = case.gain_at(grid, sampled) * weight
        _require_effect(sample, case)
        upper, order = scipy.linalg.qr(sample, mode="r", pivoting=True)
        allowed = accuracy * abs(upper[0, 0])
        rank = np.count_nonzero(np.abs(upper.diagonal()) > allowed)
        curves = _curves(case, times, grid[order[:rank]], upper[:rank, :rank] / weight[order[:rank]])
        gains = upper[:rank, np.argsort(order)]
        if not is_checked:
            return curves, (gains / weight).T
        # The sampled rows of the curves are no longer than 1. A longer one would amplify the error of the hₖ.
        misses = np.abs(curves @ gains[:, spread] - witnessed).max(axis=1) / allowed
        excess = np.maximum(misses, np.sqrt(np.einsum("tk,tk->t", curves, curves)))
        if excess.max() <= _SLACK:
            return curves, (gains / weight).T
        sampled = np.union1d(sampled, times[np.argsort(excess)[-_ADDED_TIMES:]])
    raise AccuracyError("the response to beta could not be matched at every time. Use fewer times, or give time.tau.")


def _curves(case: Cases, times: np.ndarray, skeleton: np.ndarray, upper: np.ndarray) -> np.ndarray:
    """gain(times, skeleton) upper⁻¹. A few eigenvalues at a time, as a response takes several arrays of that size."""
    gains = np.empty((len(times), len(skeleton)), order="F")
    size = max(1, _BLOCK // len(times))
    for first in range(0, len(skeleton), size):
        gains[:, first : first + size] = case.gain_at(skeleton[first : first + size], times)
    return scipy.linalg.blas.dtrsm(1.0, upper, gains, side=True, overwrite_b=True)


def _require_effect(gains: np.ndarray, case: Cases) -> None:
    if not gains.any():
        raise NoEffect(f"{case.beta.place} is 0 at every step that is observed, so the source has no effect.")
