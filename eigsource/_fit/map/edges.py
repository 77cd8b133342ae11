"""Whether a smooth fit looks like a blurred edge."""

import math

import numpy as np

from eigsource._fit.unknown.support import Support

_STEEP = 0.7  # of the slope that a jump over the source's whole range would be left with
_NARROW = 2.0  # of the steepest slope over the root-mean-square one; a wave has 1.4
_LEAST_FREEDOM = 8  # any source is as steep as fewer modes allow


def has_blurred_edge(support: Support | None, source: np.ndarray, freedom: float) -> bool:
    """Whether the source is somewhere about as steep as its resolution allows.

    By Weyl's law, n effective modes resolve wavenumbers up to κ, with n = (ball of radius κ) · volume / (2π)ᵈ.
    Cut off there, a jump of height 1 has the slope κ/π.
    """
    if support is None or support.gradient is None:
        return False
    d = support.dimension
    ball = math.pi ** (d / 2) / math.gamma(d / 2 + 1)
    wavenumber = 2 * math.pi * (freedom / support.volume / ball) ** (1 / d)
    jump = np.ptp(source) * wavenumber / math.pi
    return _is_edge(support.gradient.slopes(source), support.gradient.sizes, jump, freedom)


def has_blurred_switch(times: np.ndarray, signal: np.ndarray, resolution: float) -> bool:
    """The same for one signal, where a jump of height 1 has the slope 1/resolution."""
    sizes = np.diff(times)
    return _is_edge(np.abs(np.diff(signal)) / sizes, sizes, np.ptp(signal) / resolution, times[-1] / resolution)


def _is_edge(slopes: np.ndarray, sizes: np.ndarray, of_jump: float, freedom: float) -> bool:
    is_steep = slopes.max() > _STEEP * of_jump
    is_narrow = slopes.max() > _NARROW * np.sqrt(sizes @ slopes**2 / sizes.sum())
    return bool(freedom > _LEAST_FREEDOM and is_steep and is_narrow)
