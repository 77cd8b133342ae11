"""Time stepping of single modes, w' + λ w = beta(t) f + load.

One step of the θ-scheme (from θ = 1/2, Crank–Nicolson's, to θ = 1, the implicit one) is

    w ← w + q (beta f + load − λ w),    q = τ / (1 + θ τ λ).

It is linear, so whatever is observed equals  decay · w(0) + hold · load + gain · f.
"""

import numpy as np

from eigsource._kernels.jit import kernel, plain

_BLOCK = 256  # modes stepped together, so that their state stays in the first-level cache
_TINY = 1e-200  # smaller values are dropped: subnormal arithmetic is very slow
_TINY_ROOT = 1e-152  # and so are those whose square is about to be subnormal
_LANES = 16  # modes in one turn of a vectorised loop; the compiler takes any remainder one by one


def final_response(
    lam: np.ndarray, tau: np.ndarray, steps: np.ndarray, theta: np.ndarray | float
) -> tuple[np.ndarray, np.ndarray]:
    """Decay and hold at the final time, for `lam` (cases, modes). The cost grows with the logarithm of `steps`."""
    decay, hold = np.empty((2, *lam.shape))
    _power(*plain(lam, tau, np.full(len(tau), theta)), steps.astype(np.int64), decay, hold)
    return decay, hold


def stepped_response(lam: np.ndarray, tau: float, theta: float, beta: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Decay, hold, gain and slope, each shaped like `lam`, for the observation Σ weights[n] w[n].

    `beta` has one value a step and `weights` one more. The slope is Σ weights[n] (w[n] − w[n−1])/τ for
    f = 1 from rest.
    """
    out = np.empty((4, lam.size))
    _observe(*plain(lam.ravel(), beta, weights), float(tau), float(theta), out)
    return out.reshape(4, *lam.shape)


def stepped_states(
    lam: np.ndarray, tau: float, theta: float, beta: np.ndarray, fields: np.ndarray, kept: np.ndarray
) -> np.ndarray:
    """The states after the ascending step numbers `kept`. `fields` has the rows w(0), load and f."""
    states = np.empty((len(kept), len(lam)))
    _march(*plain(lam, beta, fields), float(tau), float(theta), kept.astype(np.int64), states)
    return states


@kernel
def _power(
    lam: np.ndarray, tau: np.ndarray, thetas: np.ndarray, steps: np.ndarray, decay: np.ndarray, hold: np.ndarray
) -> None:
    """gᴺ for the amplification factor g, by repeated squaring, which vectorises where exp and log1p do not.

    Near 1, a power would lose a digit for every digit of N. So its `rest`, 1 − |g|ⁿ, is carried beside it by a
    recurrence that cancels nothing, and gives the power as long as it is the smaller of the two.
    """
    modes = lam.shape[1]
    padded = _LANES * -(-modes // _LANES)
    factor, loss, power, rest = np.zeros(padded), np.zeros(padded), np.empty(padded), np.empty(padded)
    for case in range(len(tau)):
        step, theta, count = tau[case], thetas[case], steps[case]
        for j in range(modes):
            z = step * lam[case, j]
            inverse = 1 / (1 + theta * z)
            factor[j] = (1 - (1 - theta) * z) * inverse
            loss[j] = (z if factor[j] >= 0 else 2 + (2 * theta - 1) * z) * inverse  # 1 − |g|
        for j in range(padded):
            power[j], rest[j] = 1.0, 0.0
        digit = 1
        while 2 * digit <= count:
            digit *= 2
        while digit:
            is_set = (count & digit) != 0
            for j in range(padded):
                p = power[j] if power[j] > _TINY_ROOT else 0.0
                p, r = p * p, rest[j] * (1 + p)
                if is_set:
                    p, r = p * abs(factor[j]), r + p * loss[j]
                power[j], rest[j] = (1 - r, r) if r < 0.5 else (p, 1 - p)
            digit //= 2
        is_odd = count % 2 == 1
        for j in range(modes):
            is_negative = is_odd & (factor[j] < 0)
            decay[case, j] = -power[j] if is_negative else power[j]
            lost = 1 + power[j] if is_negative else rest[j]
            hold[case, j] = lost / lam[case, j] if loss[j] > 0 else step * count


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
