"""The paper's two iterations, mode by mode, for many cases at once. Numbers in brackets are its equations.

With a load, A w stands for λ w − load.

    derivative (21)–(23):  v ← decay · v − χ,  χ = A(w(0) − ψ),  φ = (A w(0) + v) / beta
    source (41)–(43):      φ ← (slope · φ − decay · A w(0) + A ψ) / mean

The source iteration's first two terms are Σ ω[n] (w[n] − w[n−1])/τ, and mean is Σ ω[n] beta(t[n]).
"""

import math
from typing import NamedTuple

import numpy as np

from eigsource._kernels.jit import kernel

# The rate is left empty once the distance to the direct solution is this small a share of the terms that
# make an iterate. Until then, rounding changes it by less than about 1e-7 of itself.
ROUNDING_LEVEL = 1e-8


class Iterates(NamedTuple):
    """One row for each case and kept k. Distances are to the direct solution, errors to the truth."""

    errors: np.ndarray  # (cases, kept, modes)
    norms: np.ndarray  # (cases, kept), of the errors
    distances: np.ndarray
    rates: np.ndarray
    floors: np.ndarray  # (cases,): the distance below which the rate is left empty


def iterate(
    derivative: bool,
    decay: np.ndarray,
    slope: np.ndarray,
    mean: np.ndarray,
    a_initial: np.ndarray,
    a_observed: np.ndarray,
    direct: np.ndarray,
    start: np.ndarray,
    truth: np.ndarray,
    kept: np.ndarray,
) -> Iterates:
    """Run from φ⁰ = `start` and record the iterates whose ascending numbers are `kept`.

    `mean` is (cases,), and the other arrays are (cases, modes). One `truth` (modes,) may serve all cases.
    """
    shape = (len(mean), len(kept))
    out = Iterates(
        np.empty((*shape, decay.shape[1])), np.empty(shape), np.empty(shape), np.empty(shape), np.empty(len(mean))
    )
    arrays = (decay, slope, mean, a_initial, a_observed, direct, start, np.atleast_2d(truth))
    _iterate(derivative, *(np.require(a, float, ["C", "W"]) for a in arrays), kept.astype(np.int64), *out)
    return out


@kernel
def _iterate(
    derivative: bool,
    decay: np.ndarray,
    slope: np.ndarray,
    mean: np.ndarray,
    a_initial: np.ndarray,
    a_observed: np.ndarray,
    direct: np.ndarray,
    start: np.ndarray,
    truth: np.ndarray,
    kept: np.ndarray,
    errors: np.ndarray,
    norms: np.ndarray,
    distances: np.ndarray,
    rates: np.ndarray,
    floors: np.ndarray,
) -> None:
    modes = truth.shape[1]
    phi, v, known = np.empty(modes), np.empty(modes), np.empty(modes)
    for case in range(len(mean)):
        inverse, terms, own_truth = 1 / mean[case], 0.0, truth[min(case, len(truth) - 1)]
        for j in range(modes):
            phi[j] = start[case, j]
            v[j] = mean[case] * phi[j] - a_initial[case, j]
            carried = a_initial[case, j] if derivative else decay[case, j] * a_initial[case, j]
            known[j] = a_observed[case, j] - carried
            terms += (a_observed[case, j] ** 2 + carried**2) * inverse**2 + direct[case, j] ** 2
        floor, row, before = ROUNDING_LEVEL * math.sqrt(terms), 0, 0.0
        floors[case] = floor
        for k in range(kept[-1] + 1):
            if k and derivative:
                for j in range(modes):
                    v[j] = decay[case, j] * v[j] + known[j]
                    phi[j] = (a_initial[case, j] + v[j]) * inverse
            elif k:
                for j in range(modes):
                    phi[j] = (slope[case, j] * phi[j] + known[j]) * inverse
            if k + 1 < kept[row]:
                continue
            total = 0.0
            for j in range(modes):
                total += (phi[j] - direct[case, j]) ** 2
            distance = math.sqrt(total)
            if k == kept[row]:
                total = 0.0
                for j in range(modes):
                    error = phi[j] - own_truth[j]
                    errors[case, row, j] = error
                    total += error * error
                norms[case, row], distances[case, row] = math.sqrt(total), distance
                measurable = floor < distance < math.inf and before > floor
                rates[case, row] = distance / before if measurable else math.nan
                row += 1
            before = distance
