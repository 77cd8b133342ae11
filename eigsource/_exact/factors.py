"""Contraction factors. Numbers in brackets are the equations of the paper.

With D the decay of the lowest mode, and beta positive and not falling (58), every bound is

    1 − (1 − D) beta(0) / Σ ω beta.

D = ∫ ω exp(−δt) dt gives `rho`: (18), (56) and (66). D = Σ ω[n] (1 + τδ)⁻ⁿ gives `rho_bar`: (27) and its
analogues. The paper has no theorem for ω and beta together, so `rho` is empty there. Without steps,
`rho_bar` takes the first D too.

The θ-scheme and a Caputo derivative have their own decay D. The bound then holds as long as the lowest mode is the
slowest, which the ripple of steps with θ < 1 can undo.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from eigsource._errors import InputError
from eigsource._kernels.integration import weighted_decay
from eigsource._model.cases import Cases
from eigsource._model.eigenvalues import Eigenvalues
from eigsource._time.scan import is_straight
from eigsource._time.timeline import WEIGHT, Course, Timeline

STALL = 1e-12  # a factor this close to 1 makes no progress
_SAME_FACTOR = 1e-9  # relative: multipliers that differ by less are those of one mode
_SAME_SHAPE = 1e-14  # weights that differ by less, relative to their peaks, differ by rounding


class Factors(NamedTuple):
    """One entry a case; NaN where a bound's assumptions fail."""

    delta: np.ndarray
    rho: np.ndarray
    rho_bar: np.ndarray
    rho_sharp: np.ndarray

    def without_bounds(self) -> "Factors":
        """For a method that is not measured against the paper's."""
        return Factors(self.delta, *np.full((3, len(self.delta)), np.nan))


def contraction(cases: Cases, spectrum: Eigenvalues) -> Factors:
    delta = cases.speeds * spectrum.lowest + cases.shift
    lowest = cases.response(np.array([spectrum.lowest]))
    with np.errstate(all="ignore"):
        rho, rho_bar = np.exp(-delta * cases.T), lowest.decay[:, 0].copy()
        rho_sharp = np.abs(lowest.slope[:, 0] / lowest.mean)
    if (fractional := cases.order < 1).any():
        exact = replace(cases[fractional], tau=np.zeros(fractional.sum()))
        rho[fractional] = exact.response(np.array([spectrum.lowest])).decay[:, 0]
    weighted = _WeightedDecay()
    for group, timeline, steps, _ in cases.grids() if cases.is_sampled else ():
        if cases.weight is not None and not cases.beta.varies:
            rho[group] = weighted.of(timeline, cases.weight, delta[group])
            continue
        if steps:
            beta = timeline.forcing(steps, 1.0)
        else:
            beta = timeline.sample(cases.beta, timeline.checkpoints(cases.beta)[1:])
        if not _rises(beta):  # otherwise every multiplier is positive and falls with λ
            rho_sharp[group] = _largest_multiplier(cases[group], spectrum.sample)
        dense = timeline.sample(cases.beta, np.linspace(0, timeline.T, 1025))
        if dense[0] != 0 and _rises(dense) and _rises(np.append(dense[0], beta)):
            share = dense[0] / cases.capacities[group] / lowest.mean[group]
            rho_bar[group] = 1 - share * (1 - rho_bar[group])
            rho[group] = 1 - share * (1 - rho[group]) if cases.weight is None else np.nan
        else:
            rho[group] = rho_bar[group] = np.nan
    if (rippling := np.flatnonzero((cases.theta < 1) & (cases.tau > 0))).size:
        slowest = _largest_with_ripple(cases[rippling], spectrum)
        rho_bar[rippling[slowest > rho_sharp[rippling] * (1 + _SAME_FACTOR)]] = np.nan
        rho_bar[rippling[rho_bar[rippling] < 0]] = np.nan  # even the lowest mode ripples
        rho_sharp[rippling] = np.fmax(rho_sharp[rippling], slowest)
    rho[delta == 0] = rho_bar[delta == 0] = np.nan  # (5) fails
    return Factors(delta, rho, rho_bar, rho_sharp)


def stalls(rho_sharp: np.ndarray) -> np.ndarray:
    return np.abs(rho_sharp - 1) <= STALL


def diverges(rho_sharp: np.ndarray) -> np.ndarray:
    return rho_sharp > 1 + STALL


STALLED = (
    "the iteration cannot converge: the lowest mode does not decay (delta = 0, as with c = 0 and insulated "
    "sides), so rho_sharp = 1. Use the method direct."
)
DIVERGED = (
    "the iteration diverges: rho_sharp is above 1, because beta is not positive and rising as (58) asks. "
    "Use the method direct."
)


def _rises(beta: np.ndarray) -> bool:
    """Whether beta / beta(T) is nowhere negative and never falls."""
    if not np.isfinite(beta).all() or beta[-1] == 0:
        return False
    return bool(beta[0] / beta[-1] >= 0 and (np.diff(beta / beta[-1]) >= -1e-14).all())


def _largest_multiplier(cases: Cases, eigenvalues: np.ndarray) -> np.ndarray:
    response = cases.response(eigenvalues)
    with np.errstate(all="ignore"):
        return np.abs(response.slope / response.mean[:, None]).max(axis=1)


def _largest_with_ripple(cases: Cases, spectrum: Eigenvalues) -> np.ndarray:
    """With θ < 1 the amplification factor falls through 0, and its size then grows with λ."""
    eigenvalues = np.array([spectrum.highest])
    if cases.is_sampled:
        eigenvalues = np.append(spectrum.sample[spectrum.sample < spectrum.highest], eigenvalues)
    return _largest_multiplier(cases, eigenvalues)


class _WeightedDecay:
    """∫ ω exp(−δt) dt / ∫ ω dt, for one timeline after another.

    Cutting ω into panels is most of the cost. Most weights keep their shape in t/T along an axis, so the last
    panels serve as long as the checkpoints, which show every pulse, find the same shape.
    """

    def __init__(self) -> None:
        self._shape = np.empty((2, 0))
        self._edges = self._coefficients = np.empty(0)

    def of(self, timeline: Timeline, weight: Course, delta: np.ndarray) -> np.ndarray | float:
        """NaN if ω is unusable between the steps."""
        try:
            t = timeline.checkpoints(weight)[1:]
            values = timeline.sample(weight, t)
            with np.errstate(all="ignore"):
                shape = np.array([t / timeline.T, values / values.max()])
                is_known = shape.shape == self._shape.shape and np.abs(shape - self._shape).max() <= _SAME_SHAPE
            # Samples are scanned only at their own times, and their panels cost little.
            if not is_known or is_straight(weight.value):
                panels = timeline.panels()
                self._shape, self._edges = shape, panels.edges / timeline.T
                self._coefficients = panels.coefficients(WEIGHT, backwards=True)
        except InputError:
            return np.nan
        integrals = weighted_decay(np.append(0.0, delta * timeline.T), self._edges, self._coefficients)
        return integrals[1:] / integrals[0]
