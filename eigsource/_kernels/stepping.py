"""Time stepping of single modes, w' + λ w = beta(t) f + load.

One step of the θ-scheme (θ = 1 implicit, θ = 1/2 Crank–Nicolson) is

    w ← w + q (beta f + load − λ w),    q = τ / (1 + θ τ λ).

It is linear, so whatever is observed equals  decay · w(0) + hold · load + gain · f.
"""

import math

import numpy as np

from eigsource._kernels.jit import kernel, plain

_BLOCK = 256  # modes stepped together, so that their state stays in the first-level cache
_TINY = 1e-200  # smaller values are dropped: subnormal arithmetic is very slow


def final_response(
    eigenvalues: np.ndarray, c: np.ndarray, tau: np.ndarray, steps: np.ndarray, crank: bool
) -> tuple[np.ndarray, np.ndarray]:
    """Decay and hold at the final time, each (cases, modes), for λ = eigenvalues + c.

    The cost does not depend on the number of steps.
    """
    decay, hold = np.empty((2, len(c), len(eigenvalues)))
    _power(*plain(eigenvalues, c, tau, steps), crank, decay, hold)
    return decay, hold


def stepped_response(lam: np.ndarray, tau: float, crank: bool, beta: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Decay, hold, gain and slope, each shaped like `lam`, for the observation Σ weights[n] w[n].

    `beta` has one value a step and `weights` one more. The slope is Σ weights[n] (w[n] − w[n−1])/τ for
    f = 1 from rest.
    """
    out = np.empty((4, lam.size))
    _observe(*plain(lam.ravel(), beta, weights), float(tau), 0.5 if crank else 1.0, out)
    return out.reshape(4, *lam.shape)


def stepped_states(
    lam: np.ndarray, tau: float, crank: bool, beta: np.ndarray, fields: np.ndarray, kept: np.ndarray
) -> np.ndarray:
    """The states after the ascending step numbers `kept`. `fields` has the rows w(0), load and f."""
    states = np.empty((len(kept), len(lam)))
    _march(*plain(lam, beta, fields), float(tau), 0.5 if crank else 1.0, kept.astype(np.int64), states)
    return states


@kernel
def _power(
    eigenvalues: np.ndarray,
    c: np.ndarray,
    tau: np.ndarray,
    steps: np.ndarray,
    crank: bool,
    decay: np.ndarray,
    hold: np.ndarray,
) -> None:
    for case in range(len(c)):
        for j in range(len(eigenvalues)):
            lam = eigenvalues[j] + c[case]
            z = tau[case] * lam
            negative = crank and z > 2
            # The amplification factor has the size 1/(1 + x).
            x = 4 / (z - 2) if negative else 2 * z / (2 - z) if crank else z
            if x * steps[case] > 700 * (1 + x):  # log1p(x) ≥ x/(1 + x), so the power underflows
                power, rest = 0.0, 1.0
            else:
                exponent = -steps[case] * math.log1p(x)
                power = math.exp(exponent)
                rest = -math.expm1(exponent) if power > 0.5 else 1 - power
            if negative and steps[case] % 2 == 1:
                power, rest = -power, 1 + power
            decay[case, j] = power
            hold[case, j] = rest / lam if z > 0 else tau[case] * steps[case]


@kernel
def _observe(lam: np.ndarray, beta: np.ndarray, weights: np.ndarray, tau: float, theta: float, out: np.ndarray) -> None:
    # Separate local arrays: the compiler vectorises only where it can rule out overlap.
    q, loss = np.empty(_BLOCK), np.empty(_BLOCK)
    free, held, forced, speed = np.empty(_BLOCK), np.empty(_BLOCK), np.empty(_BLOCK), np.empty(_BLOCK)
    decay, hold, gain, slope = np.empty(_BLOCK), np.empty(_BLOCK), np.empty(_BLOCK), np.empty(_BLOCK)
    for first in range(0, len(lam), _BLOCK):
        count = min(_BLOCK, len(lam) - first)
        for j in range(count):
            q[j] = tau / (1 + theta * tau * lam[first + j])
            loss[j] = q[j] * lam[first + j]
            free[j], held[j], forced[j], speed[j] = 1.0, 0.0, 0.0, 0.0
            decay[j], hold[j], gain[j], slope[j] = weights[0], 0.0, 0.0, 0.0
        for n in range(len(beta)):
            now, weight = beta[n], weights[n + 1]
            rise = now - beta[n - 1] if n else now
            for j in range(count):
                value = free[j] - loss[j] * free[j]
                free[j] = value if abs(value) > _TINY else 0.0
                held[j] += q[j] - loss[j] * held[j]
                forced[j] += q[j] * now - loss[j] * forced[j]
                # The difference quotient has its own recurrence, which cancels nothing.
                value = speed[j] - loss[j] * speed[j] + q[j] * (rise / tau)
                speed[j] = value if abs(value) > _TINY else 0.0
            if weight != 0:
                for j in range(count):
                    decay[j] += weight * free[j]
                    hold[j] += weight * held[j]
                    gain[j] += weight * forced[j]
                    slope[j] += weight * speed[j]
        for j in range(count):
            out[0, first + j], out[1, first + j] = decay[j], hold[j]
            out[2, first + j], out[3, first + j] = gain[j], slope[j]


@kernel
def _march(
    lam: np.ndarray,
    beta: np.ndarray,
    fields: np.ndarray,
    tau: float,
    theta: float,
    kept: np.ndarray,
    states: np.ndarray,
) -> None:
    done = 0
    for row in range(len(kept)):
        w = states[row]
        for j in range(len(lam)):
            w[j] = states[row - 1, j] if row else fields[0, j]
        for n in range(done, kept[row]):
            for j in range(len(lam)):
                q = tau / (1 + theta * tau * lam[j])
                w[j] += q * (beta[n] * fields[2, j] + fields[1, j] - lam[j] * w[j])
        done = kept[row]
