"""How modes of the physical eigenvalues `lam` respond along one timeline, where that takes more than one power.

The source has size 1, and so has the capacity.
"""

from collections.abc import Callable, Iterator

import numpy as np

from eigsource._kernels.caputo import caputo_response
from eigsource._kernels.integration import constant_response, gains_at, weighted_decay, weighted_gain
from eigsource._kernels.stepping import final_response, stepped_states
from eigsource._time.timeline import BETA, WEIGHT, Timeline

_BLOCK = 2_000_000  # panels × modes held at once
_NEAR = 1e-5  # of a lag's rate: nearer to it, a derivative is more accurate than a divided difference


def exact_observation(timeline: Timeline, lam: np.ndarray) -> tuple[np.ndarray, float]:
    """Decay, hold, gain and slope of the observation, (4, modes), exact in time; and the mean ∫ ω beta dt."""
    panels = timeline.panels()
    edges, beta = panels.edges, panels.coefficients(BETA)
    decay, hold, gain = np.empty((3, len(lam)))
    if timeline.weight is None:
        mean = float(panels.values[BETA, -1, -1])
        decay, hold = constant_response(lam, edges[-1:])
        gain = _exact_gains(timeline, lam, edges[-1:])[0]
    else:
        weight, one = panels.coefficients(WEIGHT, backwards=True), np.ones((len(beta), 1))
        weight = weight / weighted_decay(np.zeros(1), edges, weight)
        products = 1 / (1 + np.add.outer(*[np.arange(beta.shape[1])] * 2))  # ∫₀¹ xᵃ xᵇ dx
        mean = float(np.diff(edges) @ (weight @ products * panels.coefficients(BETA, backwards=True)).sum(axis=1))
        for block in _blocks(len(lam), len(edges)):
            decay[block] = weighted_decay(lam[block], edges, weight)
            hold[block] = weighted_gain(lam[block], edges, weight, one)
            gain[block] = weighted_gain(lam[block], edges, weight, beta)
    # The slope ∫ ω w' dt follows from the equation; for a constant beta it has a form that cancels nothing.
    slope = mean - lam * gain if timeline.beta.varies else mean * decay
    return np.array([decay, hold, gain, slope]), mean


def decay_and_hold(
    T: float, steps: int, theta: float, lam: np.ndarray, times: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each (times, modes). With no `steps` they are exact in time."""
    if not steps:
        decay, hold = constant_response(lam[:, None], times)  # numpy is quickest along the last axis, so the longest
        return decay.T, hold.T
    tau = T / steps
    done, q = _between_steps(tau, steps, theta, lam, times)
    counts, rows = np.unique(done, return_inverse=True)
    decay, hold = final_response(np.tile(lam, (len(counts), 1)), np.full(len(counts), tau), counts, theta)
    decay, hold = decay[rows], hold[rows]
    change = q * decay
    hold += change
    decay -= lam * change
    return decay, hold


def caputo_decay_and_hold(T: float, steps: int, order: float, lam: np.ndarray, times: np.ndarray) -> np.ndarray:
    """The same for an `order` below 1: (2, times, modes)."""

    def at(t: np.ndarray, counts: np.ndarray) -> np.ndarray:
        return caputo_response(np.tile(lam, (len(t), 1)), t, counts, np.full(len(t), order))

    if not steps:
        return at(times, np.zeros(len(times)))
    reached = times / T * steps
    counts, rows = np.unique(np.clip([np.floor(reached), np.ceil(reached)], 0, steps).ravel(), return_inverse=True)
    before, after = np.split(at(T * (counts / steps), counts)[:, rows], 2, axis=1)
    return before + (reached % 1)[:, None] * (after - before)


def varying_gain(timeline: Timeline, steps: int, theta: float, lam: np.ndarray, times: np.ndarray) -> np.ndarray:
    """(times, modes), for a beta that changes in time."""
    if not steps:
        return _exact_gains(timeline, lam, times)
    tau = timeline.T / steps
    done, q = _between_steps(tau, steps, theta, lam, times)
    counts, rows = np.unique(done, return_inverse=True)
    beta, from_rest = timeline.forcing(steps, theta), np.outer([0.0, 0.0, 1.0], np.ones(len(lam)))
    gain = stepped_states(lam, tau, theta, beta, from_rest, counts)[rows]
    gain += q * (beta[done.astype(int), None] - lam * gain)
    return gain


def through_lag(respond: Callable[[np.ndarray], np.ndarray], lam: np.ndarray, lag: float) -> np.ndarray:
    """What a first-order lag, starting from 0, makes of the responses of modes, which run along the last axis.

    The lag is one more mode, of the rate a = 1/lag, that is driven by the first. So it has the divided difference
    a (response(λ) − response(a)) / (a − λ), also under the steps of any scheme.
    """
    rate = 1 / lag
    near = np.flatnonzero(np.abs(lam - rate) < _NEAR * rate)
    lower, gaps = lam.copy(), rate - lam
    lower[near], gaps[near] = (lam[near] + rate) / 2 - _NEAR * rate, 2 * _NEAR * rate
    responses = respond(np.concatenate([lower, [rate], lower[near] + gaps[near]]))
    own, of_lag, upper = np.split(responses, [len(lam), len(lam) + 1], axis=-1)
    differences = own - of_lag
    differences[..., near] = own[..., near] - upper
    differences *= rate / gaps
    return differences


def _between_steps(
    tau: float, steps: int, theta: float, lam: np.ndarray, times: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The steps done by each time, and its share of the next step's factor q: (times, modes)."""
    done = np.clip(np.floor(times / tau), 0, steps - 1)
    return done, np.outer(times / tau - done, tau / (1 + theta * tau * lam))


def _exact_gains(timeline: Timeline, lam: np.ndarray, times: np.ndarray) -> np.ndarray:
    panels = timeline.panels()
    beta, gains = panels.coefficients(BETA), np.empty((len(times), len(lam)))
    for block in _blocks(len(lam), len(beta)):
        gains[:, block] = gains_at(lam[block], panels.edges, beta, times)
    return gains


def _blocks(modes: int, panels: int) -> Iterator[slice]:
    size = max(1, _BLOCK // panels)
    return (slice(first, first + size) for first in range(0, modes, size))
