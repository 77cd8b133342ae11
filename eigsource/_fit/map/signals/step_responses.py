"""How each sensor answers when a part is switched on, as a sum over a few dozen decay rates:

    responseₛₚ(t) ≈ Σⱼ residuesₛⱼₚ (1 − exp(−λⱼ t)) / λⱼ.

The λⱼ are a skeleton of the `Gains`. They are no eigenvalues of the operator, but stand in for all of them, so their
number depends neither on the mesh nor on the number of parts.
"""

from dataclasses import dataclass

import numpy as np
import scipy.linalg
import scipy.sparse as sp
from scipy.special import exprel

from eigsource._fit.map.separable.gains import Gains
from eigsource._model.cases import Cases
from eigsource._model.readings import Readings
from eigsource._model.system import System

FELT = 1e-4  # the least share of a response that counts. A mesh's own error can be as large
ACCURACY = 1e-8  # relative, of the responses and of each reduction of them
_EARLIEST = 1e-3  # of the mean time between readings: from there on the responses are matched
_TIMES_A_DECADE = 20


@dataclass(frozen=True, eq=False)
class StepResponses:
    """`residues` are (places, rates, parts). The record lasts until `end`.

    `near` is the response at each part itself by then, as a mean weighted by its load.
    """

    rates: np.ndarray
    residues: np.ndarray
    near: np.ndarray
    end: float

    @property
    def held(self) -> np.ndarray:
        """What each rate has gained by the end of the record."""
        return self.end * exprel(-self.rates * self.end)

    @property
    def reach(self) -> np.ndarray:
        """For each part, the largest response of any sensor by the end of the record."""
        return np.abs(self.held @ self.residues).max(axis=0)

    def transfer(self, growth: complex) -> np.ndarray:
        """(places, parts): the readings over the signal, for one that goes like exp(growth · t)."""
        return 1 / (self.rates + growth) @ self.residues

    def is_felt(self, frequency: float) -> np.ndarray:
        """For each part, whether a wave of this angular frequency is felt, beside one as long as the record."""
        fast, slow = (np.linalg.norm(self.transfer(1j * w), axis=0) for w in (frequency, 2 * np.pi / self.end))
        return fast >= FELT * slow

    def of_wave(self, part: int, frequency: float, times: np.ndarray) -> np.ndarray:
        """(times, places): the response to exp(i · frequency · t), from t = 0 on."""
        shares = self.residues[:, :, part] / (self.rates + 1j * frequency)
        return (np.exp(1j * frequency * times)[:, None] - np.exp(-np.outer(times, self.rates))) @ shares.T


def step_responses(system: System, case: Cases, load: sp.csr_array, readings: Readings) -> StepResponses:
    """To each column of the assembled `load`. The `case` takes no steps."""
    assert readings.times is not None
    end, decades = float(readings.times[-1]), np.log10(len(readings.times) / _EARLIEST)
    times = end * np.logspace(-decades, 0, round(_TIMES_A_DECADE * decades))
    gains = Gains(system, case.with_beta(1.0, "beta"), times, ACCURACY)
    free, sampling = load[system.free].toarray(), readings.sampling[:, system.free]
    terms = [np.vstack([sampling @ term, (free * term).sum(axis=0)]) for term in gains.propagator.terms(free)]
    scores = np.tensordot(gains.propagator.expansion.coefficients.T, terms, 1)  # (curves, places + 1, parts)
    near, scores = gains.curves[-1] @ scores[:, -1] / abs(load).sum(axis=0), scores[:, :-1]

    # An interpolative decomposition: the scores of any mode are a combination of those of the skeleton.
    weights = gains.grid + gains.propagator.expansion.poles[0]
    orthogonal, upper, order = scipy.linalg.qr(gains.at(gains.grid).T * weights, mode="economic", pivoting=True)
    skeleton = order[: gains.rank]
    shares = scipy.linalg.solve_triangular(upper[:, : gains.rank], orthogonal.T @ scores.reshape(gains.rank, -1))
    residues = (shares * weights[skeleton, None] / case.capacity).reshape(scores.shape).transpose(1, 0, 2)
    return StepResponses(case.physical(gains.grid[skeleton])[0], residues, near, end)
