"""The linear map from the unknown to what the sensors read.

Many times are few: over the whole spectrum the curves gain(t, λ) span a space of low rank,

    gain(t, λ) ≈ Σₖ curveₖ(t) hₖ(λ).

So a source is seen through its *traces*, the values of hₖ(operator) f at each place: (places, rank). Data of one
time, or of one weighted average, have the rank 1.
"""

import functools

import numpy as np
import scipy.linalg
import scipy.sparse as sp

from eigsource._errors import InputError
from eigsource._fit.map.distributed import unknown_of
from eigsource._fit.map.rational import Expansion, Propagator, expanded, spectrum_grid
from eigsource._fit.map.unknown import Parts, Support
from eigsource._model.cases import Cases
from eigsource._model.readings import Readings, predicted
from eigsource._model.states import sampled_times
from eigsource._model.system import System
from eigsource._problem.problem import STEADY

# The relative accuracy of the map. An error of a gain is the same relative error of f, and is not amplified.
# Parts are few, and are often told apart by small differences, so they get more.
_FIELD_ACCURACY, _PARTS_ACCURACY = 1e-6, 1e-10
_POLE_TIMES_T = 4.0  # (1 − exp(−λT))/λ takes the fewest terms with a pole near 4/T
_BLOCK = 32  # columns solved together
_FAINT = 1e-12  # traces that are this share of the state are its rounding
NO_EFFECT = "the source has no effect at these points. Measure away from fixed-value boundaries."


class Gains:
    """How the operator's modes show at some `times`: `curves` (times, rank), and the hₖ as a `propagator`."""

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


class Model:
    """readings = `unforced` + `expand`(`traces`(coefficients)), for one case and one set of readings."""

    def __init__(self, system: System, case: Cases, readings: Readings, cellwise: bool = False) -> None:
        self.system, self.case, self.readings = system, case, readings
        self.unknown: Support | Parts = unknown_of(system, cellwise)
        accuracy = _PARTS_ACCURACY if isinstance(self.unknown, Parts) else _FIELD_ACCURACY
        self.gains = Gains(system, case, readings.times, accuracy)
        self._dense: np.ndarray | None = None

    @functools.cached_property
    def load(self) -> sp.csr_array:
        """(free nodes, coefficients)."""
        return self.unknown.load[self.system.free]

    @functools.cached_property
    def sampling(self) -> sp.csr_array:
        """(places, free nodes)."""
        sampling = self.readings.sampling[:, self.system.free]
        if not np.abs(sampling.data).max(initial=0.0) > _FAINT:
            raise InputError(NO_EFFECT)
        return sampling

    @functools.cached_property
    def unforced(self) -> np.ndarray:
        return predicted(self.system, self.case, np.zeros(self.system.pencil.size), self.readings)

    def expand(self, traces: np.ndarray) -> np.ndarray:
        """What `traces` (places, rank) add to each reading."""
        return self.readings.combine(self.gains.curves, traces)

    def predict(self, coefficients: np.ndarray) -> np.ndarray:
        return self.unforced + self.expand(self.traces_of(coefficients))

    def traces_of(self, coefficients: np.ndarray) -> np.ndarray:
        """(places, rank) for one source."""
        return self.traces(coefficients[:, None])[..., 0]

    def traces(self, columns: np.ndarray) -> np.ndarray:
        """(places, rank, count) for `columns` of coefficients."""
        if self._dense is not None or self.readings.places < columns.shape[1]:
            return self.dense() @ columns
        blocks = [self._traces(columns[:, first : first + _BLOCK]) for first in range(0, columns.shape[1], _BLOCK)]
        return np.concatenate(blocks, axis=2)

    def _traces(self, columns: np.ndarray) -> np.ndarray:
        propagator, loads = self.gains.propagator, self.load @ columns
        if self.gains.rank == 1:
            return (self.sampling @ propagator.states(loads)[:, 0])[:, None]
        seen = np.stack([self.sampling @ term for term in propagator.terms(loads)], axis=1)
        return propagator.expansion.coefficients.T @ seen

    def adjoint(self, traces: np.ndarray) -> np.ndarray:
        """The transpose of `traces`: (coefficients, count)."""
        if self._dense is not None:
            return np.tensordot(self._dense, traces, ((0, 1), (0, 1)))
        propagator = self.gains.propagator
        loads = (self.sampling.T @ traces.reshape(len(traces), -1)).reshape(-1, *traces.shape[1:])
        return self.load.T @ propagator.gathered(row @ loads for row in propagator.expansion.coefficients[::-1])

    def dense(self) -> np.ndarray:
        """The map as an array (places, rank, coefficients). The operator is symmetric, so start at the sensors."""
        if self._dense is None:
            propagator, places = self.gains.propagator, self.readings.places
            dense = np.empty((places, self.gains.rank, self.unknown.size))
            for first in range(0, places, _BLOCK):
                sensors = self.sampling[first : first + _BLOCK].T.toarray()
                felt = np.stack([(self.load.T @ term).T for term in propagator.terms(sensors)], axis=1)
                dense[first : first + _BLOCK] = propagator.expansion.coefficients.T @ felt
            self._dense = dense
        return self._dense

    def strength(self, coefficients: np.ndarray) -> float:
        """The root mean square of the response to a source, over the whole domain and the times."""
        system, curves = self.system, self.gains.curves
        states = self.gains.propagator.states((self.load @ coefficients)[:, None])[..., 0]
        squares = (states.T @ (system.spectrum.mass @ states)) * (curves.T @ curves) / len(curves)
        return float(np.sqrt(abs(squares.sum()))) / system.norm(np.ones(len(system.lift)))
