"""How each sensor answers when a part is switched on, as a sum over a few dozen decay rates:

    responseₛₚ(t) ≈ Σⱼ residuesₛⱼₚ (1 − exp(−λⱼ t)) / λⱼ.

The λⱼ are a skeleton of the `Gains`. They are no eigenvalues of the operator, but stand in for all of them, so their
number depends neither on the mesh nor on the number of parts. Each lag of a sensor is one more rate. So is what a
flux sees of a load at once, with a rate too fast to tell.
"""

from dataclasses import dataclass, replace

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
_AT_ONCE = 1e-6  # of the mean time between readings
_APART = 0.05  # of a lag's rate. A nearer rate would have a large residue, which that of the lag must cancel


@dataclass(frozen=True, eq=False)
class StepResponses:
    """`residues` are (places, rates, parts). The record lasts until `end`.

    `near` is the response at each part itself by then, as a mean weighted by its load. The `gauges` bring each
    sensor to the unit of u.
    """

    rates: np.ndarray
    residues: np.ndarray
    near: np.ndarray
    end: float
    gauges: np.ndarray | float = 1.0

    def gauged(self, places: np.ndarray) -> "StepResponses":
        """Of these places, in the unit of u."""
        return StepResponses(self.rates, (self.residues.T / self.gauges).T[places], self.near, self.end)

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
    free, sampling = system.gathered(load).toarray(), system.gathered(readings.sampling.T).T
    terms = [np.vstack([sampling @ term, (free * term).sum(axis=0)]) for term in gains.propagator.terms(free)]
    scores = np.tensordot(gains.propagator.expansion.coefficients.T, terms, 1)  # (curves, places + 1, parts)
    near, scores = gains.curves[-1] @ scores[:, -1] / abs(load).sum(axis=0), scores[:, :-1]

    # An interpolative decomposition: the scores of any mode are a combination of those of the skeleton.
    weights = gains.grid + gains.propagator.expansion.poles[0]
    rates = case.physical(gains.grid)[0]
    is_apart = (np.abs(np.outer(rates, readings.lags) - 1) > _APART).all(axis=1)
    candidates = gains.at(gains.grid).T * (weights * is_apart)
    orthogonal, upper, order = scipy.linalg.qr(candidates, mode="economic", pivoting=True)
    skeleton = order[: gains.rank]
    shares = scipy.linalg.solve_triangular(upper[:, : gains.rank], orthogonal.T @ scores.reshape(gains.rank, -1))
    residues = (shares * weights[skeleton, None] / case.capacity).reshape(scores.shape).transpose(1, 0, 2)
    responses = StepResponses(rates[skeleton], residues, near, end)
    if readings.instruments is None:
        return responses
    if readings.feed is not None:
        rate = len(readings.times) / (_AT_ONCE * end)
        responses = _with_rate(responses, rate, rate * (readings.feed @ load).toarray())
    for lag in readings.lags[readings.lags > 0]:
        responses = _lagged(responses, lag, readings.instruments.lags == lag)
    return replace(responses, gauges=readings.instruments.gauges)


def _with_rate(responses: StepResponses, rate: float, residues: np.ndarray) -> StepResponses:
    residues = np.concatenate([responses.residues, residues[:, None]], axis=1)
    return replace(responses, rates=np.append(responses.rates, rate), residues=residues)


def _lagged(responses: StepResponses, lag: float, which: np.ndarray) -> StepResponses:
    """For the places that `which` marks, by partial fractions."""
    residues = responses.residues.copy()
    residues[which] /= 1 - lag * responses.rates[:, None]
    return _with_rate(replace(responses, residues=residues), 1 / lag, -residues.sum(axis=1) * which[:, None])
