"""Single modes under a Caputo derivative of an order α in (0, 1): Dᵅ w + λ w = f + load.

Exactly in time, the decay and the hold are Mittag-Leffler functions: E_α(−λ Tᵅ) and Tᵅ E_α,α+1(−λ Tᵅ). Each is the
inverse of a Laplace transform whose denominator is sᵅ + λ. With the steps of the L1 scheme, each is a coefficient of a
generating function, and the scheme's symbol takes the place of sᵅ. Either is a contour integral, which the trapezoid
rule turns into a sum over poles that do not depend on the mode:

    Re Σ residue / (pole + λ).
"""

import math
from typing import NamedTuple

import numpy as np

from eigsource._kernels.jit import kernel, plain

# On the parabola of Weideman and Trefethen (Math. Comp. 76, 2007) the error is exp(−2π nodes / 3), which is here
# as small as the rounding.
_NODES = 16
# On a circle of the radius r, with m points for each of N steps, aliasing is r^(m N) and rounding grows by r^(−N).
_POINTS_A_STEP = 5
_ALIASING = 1e-15
_BLOCK = 1_000_000  # orders × poles held at once


class _Poles(NamedTuple):
    """For T = 1, each (orders, poles): the `places`, and the residues of the `decay` and of the `hold`."""

    places: np.ndarray
    decay: np.ndarray
    hold: np.ndarray


def caputo_response(lam: np.ndarray, T: np.ndarray, steps: np.ndarray, order: np.ndarray) -> np.ndarray:
    """Decay and hold at the time T, (2, cases, modes), for `lam` (cases, modes). With 0 `steps` they are exact."""
    unit = (T**order)[:, None]
    response = np.empty((2, *lam.shape))
    for count in np.unique(steps).astype(int).tolist():
        alike = np.flatnonzero(steps == count)
        for cases in np.array_split(alike, min(1 + len(alike) * count * _POINTS_A_STEP // _BLOCK, len(alike))):
            orders, which = np.unique(order[cases], return_inverse=True)
            poles = np.array(_on_circle(orders[:, None], count) if count else _on_parabola(orders[:, None]))
            sums = np.zeros((2, len(cases), lam.shape[1]))
            _sum_over_poles(*plain(lam[cases] * unit[cases], poles.real, poles.imag), which, sums)
            response[:, cases] = sums
    response[0][lam * unit == 0] = 1.0  # exactly, so that a mode that never decays is known as such
    response[1] *= unit
    return response


def _on_parabola(order: np.ndarray) -> _Poles:
    """The transforms of the decay and of the hold are sᵅ⁻¹/(sᵅ + λ) and s⁻¹/(sᵅ + λ)."""
    spacing = 3 / _NODES
    root = 1 + 1j * spacing * np.arange(_NODES + 1)
    s = math.pi * _NODES / 12 * root**2
    weights = 2 * spacing / math.pi * np.exp(s) / root  # exp(s) ds / (2πi s), with the conjugate half
    weights[0] /= 2
    places = s**order
    return _Poles(places, weights * places, np.broadcast_to(weights, places.shape))


def _on_circle(order: np.ndarray, steps: int) -> _Poles:
    """The L1 scheme has Dᵅ w[n] = Σ b[j] (w[n−j] − w[n−j−1]), with b[j] = ((j + 1)¹⁻ᵅ − j¹⁻ᵅ) / (τᵅ Γ(2 − α)).

    With B = Σ b[j] ζʲ, the generating functions of the decay and the hold are ζB and ζ/(1 − ζ), over (1 − ζ) B + λ.
    """
    points = 2 * math.ceil(_POINTS_A_STEP * steps / 2)
    log_radius, j = math.log(_ALIASING) / points, np.arange(1.0, points)
    later = j ** (1 - order) * np.expm1((1 - order) * np.log1p(1 / j)) * np.exp(log_radius * j)
    scale = steps**order / np.vectorize(math.gamma)(2 - order)
    B = scale * np.fft.rfft(np.hstack([np.ones_like(order), later]))
    turns = np.arange(points // 2 + 1)
    log_zeta = log_radius - 2j * math.pi * turns / points
    weights = 2 / points * np.exp(2j * math.pi * (steps * turns % points) / points - steps * log_radius)  # of ζ⁻ᴺ
    weights[[0, -1]] /= 2
    hold = np.broadcast_to(weights / np.expm1(-log_zeta), B.shape)
    return _Poles(-np.expm1(log_zeta) * B, weights * np.exp(log_zeta) * B, hold)


@kernel
def _sum_over_poles(
    lam: np.ndarray, real: np.ndarray, imaginary: np.ndarray, which: np.ndarray, out: np.ndarray
) -> None:
    for case in range(len(lam)):
        own, values, decay, hold = which[case], lam[case], out[0, case], out[1, case]
        for pole in range(real.shape[2]):
            x, y = real[0, own, pole], imaginary[0, own, pole]
            decay_x, decay_y = real[1, own, pole], imaginary[1, own, pole] * y
            hold_x, hold_y = real[2, own, pole], imaginary[2, own, pole] * y
            for j in range(len(values)):
                shifted = x + values[j]
                inverse = 1 / (shifted * shifted + y * y)
                decay[j] += (decay_x * shifted + decay_y) * inverse
                hold[j] += (hold_x * shifted + hold_y) * inverse
