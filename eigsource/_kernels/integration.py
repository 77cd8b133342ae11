"""Single modes without time steps: w' + λ w = beta(t) f + load, integrated in closed form.

beta and ω are polynomials on panels. Their coefficients are (panels, powers), in a variable that runs from 0 to
1 along each panel. Across a panel of width h, Duhamel's formula is

    w(h) = exp(−λh) w(0) + ∫ exp(−λ(h − s)) beta(s) ds,

and the integral is a sum of the moments m[k] = ∫₀¹ exp(−z(1 − x)) xᵏ dx, z = λh: the φ-functions of exponential
integrators, times k!.
"""

import math

import numpy as np

from eigsource._kernels.jit import kernel, plain

# The moments obey z m[k] = 1 − k m[k−1]. Run upwards, that magnifies rounding by k!/zᵏ, and downwards by the
# inverse. With the change of direction at z = (number of moments)/3, neither passes about 20.
_UPWARDS_FROM = 1 / 3
_UNDERFLOW = 700.0  # exp(−z) is taken as 0 beyond this


def constant_response(lam: np.ndarray, t: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Decay exp(−λt) and hold (1 − exp(−λt))/λ. The arguments broadcast, and t = ∞ is the steady state."""
    with np.errstate(all="ignore"):
        exponent = np.where(lam > 0, -lam, 0.0) * t
        hold = np.expm1(exponent)
        hold /= -lam
        decay = np.exp(exponent, out=exponent)
        return (decay, hold) if (lam > 0).all() else (np.where(lam > 0, decay, 1.0), np.where(lam > 0, hold, t))


def edge_gains(lam: np.ndarray, edges: np.ndarray, beta: np.ndarray) -> np.ndarray:
    """w at every edge for f = 1 from rest: (edges, modes)."""
    widths = np.diff(edges)
    gains = np.zeros((len(edges), len(lam)))
    _sum_moments(*plain(lam, widths, beta), gains[1:])
    _carry(*plain(lam, widths), gains)
    return gains


def gains_at(lam: np.ndarray, edges: np.ndarray, beta: np.ndarray, times: np.ndarray) -> np.ndarray:
    """w at any times between the first and the last edge, for f = 1 from rest: (times, modes)."""
    edge = np.searchsorted(edges, times, side="right") - 1
    gains = edge_gains(lam, edges, beta)[edge]
    between = np.flatnonzero((times > edges[edge]) & (edge < len(beta)))  # a logged signal has an edge at each reading
    panel = edge[between]
    elapsed = times[between] - edges[panel]
    share = elapsed / np.diff(edges)[panel]
    added = _duhamel(lam, elapsed, beta[panel] * share[:, None] ** np.arange(beta.shape[1]))
    added += gains[between] * np.exp(np.outer(elapsed, -lam))
    gains[between] = added
    return gains


def weighted_decay(lam: np.ndarray, edges: np.ndarray, weight: np.ndarray) -> np.ndarray:
    """∫ ω exp(−λt) dt. The variable of `weight` runs backwards along each panel."""
    return (np.exp(np.outer(edges[:-1], -lam)) * _duhamel(lam, np.diff(edges), weight)).sum(axis=0)


def weighted_gain(lam: np.ndarray, edges: np.ndarray, weight: np.ndarray, beta: np.ndarray) -> np.ndarray:
    """∫ ω w dt for f = 1 from rest. The variable of `weight` runs backwards along each panel.

    On a panel, w is what it inherits, decaying, plus what beta adds there. The second part's double integral
    is a single one over the convolution of the two polynomials, by xᵃ ∗ xᵇ = a! b!/(a + b + 1)! xᵃ⁺ᵇ⁺¹.
    """
    widths = np.diff(edges)
    convolution = np.zeros((len(widths), weight.shape[1] + beta.shape[1]))
    for a, b in np.ndindex(weight.shape[1], beta.shape[1]):
        convolution[:, a + b + 1] += weight[:, a] * beta[:, b] / ((a + b + 1) * math.comb(a + b, a))
    inherited = edge_gains(lam, edges, beta)[:-1] * _duhamel(lam, widths, weight)
    return inherited.sum(axis=0) + widths @ _duhamel(lam, widths, convolution)


def _duhamel(lam: np.ndarray, widths: np.ndarray, coefficients: np.ndarray) -> np.ndarray:
    """∫ exp(−λ(h − s)) p(s/h) ds from 0 to h, for each width h with its polynomial p: (widths, modes)."""
    out = np.empty((len(widths), len(lam)))
    _sum_moments(*plain(lam, widths, coefficients), out)
    return out


@kernel
def _sum_moments(lam: np.ndarray, widths: np.ndarray, coefficients: np.ndarray, out: np.ndarray) -> None:
    """A logger's panels are alike, so the moments are kept while the width stays."""
    count = coefficients.shape[1]
    inverse = 1 / np.arange(1.0, count + 64)  # inverse[k] = 1/(k + 1)
    moments = np.empty((count, len(lam)))
    for row in range(len(widths)):
        for j in range(0 if row and widths[row] == widths[row - 1] else len(lam)):
            z = lam[j] * widths[row]
            if z > _UPWARDS_FROM * count:
                reciprocal = 1 / z
                moments[0, j] = moment = (1 - math.exp(-z)) * reciprocal if z < _UNDERFLOW else reciprocal
                for k in range(1, count):
                    moments[k, j] = moment = (1 - k * moment) * reciprocal
            else:
                moment = term = inverse[count - 1]  # the last moment, by its Taylor series
                k = count
                while abs(term) > 1e-18:
                    term *= -z * inverse[k]
                    moment += term
                    k += 1
                moments[count - 1, j] = moment
                for k in range(count - 2, -1, -1):
                    moments[k, j] = moment = (1 - z * moment) * inverse[k]
        out[row] = 0.0
        for k in range(count):
            factor = widths[row] * coefficients[row, k]
            for j in range(len(lam)):
                out[row, j] += factor * moments[k, j]


@kernel
def _carry(lam: np.ndarray, widths: np.ndarray, gains: np.ndarray) -> None:
    """Add to what each panel contributes all that the earlier ones leave."""
    decay = np.empty(len(lam))
    for row in range(len(widths)):
        for j in range(0 if row and widths[row] == widths[row - 1] else len(lam)):
            z = lam[j] * widths[row]
            decay[j] = math.exp(-z) if z < _UNDERFLOW else 0.0
        before, after = gains[row], gains[row + 1]
        for j in range(len(lam)):
            after[j] += decay[j] * before[j]
