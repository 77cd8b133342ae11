"""How each mode of the operator shows at the times of the readings.

Many times are few: over the whole spectrum the curves gain(t, λ) span a space of low rank,

    gain(t, λ) ≈ Σₖ curveₖ(t) hₖ(λ).

Data of one time, or of one weighted average, have the rank 1.
"""

import numpy as np
import scipy.linalg

from eigsource._errors import InputError
from eigsource._fit.map.rational import Expansion, Propagator, expanded, spectrum_grid
from eigsource._model.cases import Cases
from eigsource._model.states import sampled_times
from eigsource._model.system import System
from eigsource._problem.problem import STEADY

_POLE_TIMES_T = 4.0  # (1 − exp(−λT))/λ takes the fewest terms with a pole near 4/T


class Gains:
    """`curves` (times, rank), and the hₖ: `at` any eigenvalues, or as a `propagator` of loads."""

    def __init__(self, system: System, case: Cases, times: np.ndarray | None, accuracy: float) -> None:
        pencil, shift = system.pencil, case.shift[0] / case.speed
        if system.problem.T == STEADY:  # the gain is one term
            self.grid = spectrum_grid(pencil, pencil.scale)[1:]
            height = case.response(self.grid[-1:]).gain * (self.grid[-1] + shift)
            _require_effect(height)
            self.curves, expansion = np.ones((1, 1)), Expansion(np.array([shift]), height)
        else:
            last = case.T[0] if times is None or not times[-1] > 0 else times[-1]
            # A power of two, so that problems with nearly the same coefficients share the factorisation.
            pole = pencil.scale * 2 ** np.rint(np.log2((shift + _POLE_TIMES_T / case.speed / last) / pencil.scale))
            self.grid = spectrum_grid(pencil, pole)
            self.curves, gains = _separated(case, times, self.grid, pole, accuracy)
            expansion = expanded(self.grid, gains, pole, accuracy)
        self.propagator, self.at = Propagator(pencil, expansion), expansion.at

    @property
    def rank(self) -> int:
        return self.curves.shape[1]


def _separated(
    case: Cases, times: np.ndarray | None, grid: np.ndarray, pole: float, accuracy: float
) -> tuple[np.ndarray, np.ndarray]:
    """The curves at every time, and hₖ on the grid, by an interpolative decomposition of a sample of the times."""
    if times is None:
        gains = case.response(grid).gain.T
        _require_effect(gains)
        return np.ones((1, 1)), gains
    weight = grid + pole
    sample = case.response_at(grid, sampled_times(times)).gain * weight
    _require_effect(sample)
    upper, order = scipy.linalg.qr(sample, mode="r", pivoting=True)
    rank = np.count_nonzero(np.abs(upper.diagonal()) > accuracy * abs(upper[0, 0]))
    skeleton = case.response_at(grid[order[:rank]], times).gain * weight[order[:rank]]
    curves = scipy.linalg.solve_triangular(upper[:rank, :rank], skeleton.T, trans="T").T
    return curves, (upper[:rank, np.argsort(order)] / weight).T


def _require_effect(gains: np.ndarray) -> None:
    if not gains.any():
        raise InputError("equation.beta is 0 at every step that is observed, so the source has no effect.")
