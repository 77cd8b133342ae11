"""The eigenvalue above which every mode has died out by the time of the observation.

A sweep makes its data and inverts them in one basis. A mode that has died out is recovered in the same way whatever
its eigenvalue, so the errors and rates are constant in λ up there, and the basis need not resolve it. That is not so
for u itself, whose high modes go as 1/λ. But it is for (K + p C) u, from which one more solve gives u.
"""

import numpy as np

from eigsource._fem.coefficients import coefficients_of
from eigsource._model.cases import Cases
from eigsource._model.eigenvalues import Spectrum
from eigsource._problem.problem import Problem
from eigsource._time.timegrid import is_sampled, time_order

_DIED_OUT = 1e-11  # a decay below this is a tenth of the basis's tolerance
_LEAST_MASS = 0.25  # M is at least this times its diagonal, for linear and quadratic elements in up to 3D


def cutoff_of(problem: Problem, spectrum: Spectrum, T: float, tau: float, speeds: np.ndarray, shift: float) -> float:
    """For the shortest `T`, the longest `tau` and the largest `shift` of some cases; ∞ if there is none.

    It is a power of 2 times the pencil's scale, so that similar sweeps find each other's bases in the cache.
    """
    pencil = spectrum.pencil
    if is_sampled(problem):  # the last moments count, however short
        return np.inf
    if time_order(problem) < 1:  # the decay is then only algebraic
        return np.inf
    # Under Crank–Nicolson the highest modes die slowly again, so it takes a true bound on the eigenvalues.
    if (problem.theta < 1 or problem.synthetic_scheme == "crank-nicolson") and spectrum.operator.layout is None:
        return np.inf
    root = np.sqrt(spectrum.mass.diagonal())
    highest = float((abs(pencil.stiffness) @ (1 / root) / root).max()) / _LEAST_MASS  # by Gershgorin's theorem
    if not spectrum.uniform_capacity:
        of_nodes = pencil.mass.diagonal() / spectrum.mass.diagonal()  # which only a lump can make the lesser
        highest /= min(coefficients_of(problem).capacity.min(), of_nodes.min())
    octaves = np.arange(np.log2(max(highest / pencil.scale, 2.0)))
    eigenvalues = np.append(pencil.scale * 2**octaves, max(highest, pencil.scale))
    slowest_and_fastest = np.array([speeds.min(), speeds.max()])
    times, steps, thetas, ones = (np.full(2, value) for value in (T, tau, problem.theta, 1.0))
    cases = Cases(problem, times, np.array([0.0, shift]), steps, {}, slowest_and_fastest, ones, thetas, ones)
    decays = np.vstack([_decay(cases, eigenvalues), _decay(cases.synthetic(), eigenvalues)])
    last_alive = np.flatnonzero((decays > _DIED_OUT).any(axis=0)).max(initial=-1)
    return float(np.append(eigenvalues, np.inf)[last_alive + 1])


def cutoff_of_state(case: Cases, spectrum: Spectrum) -> float:
    """For (K + p C) u in a single case. Its high modes go as (λ + p) / (λ + c), which settles only above c."""
    T, tau, shift = case.T.item(), case.tau.item(), case.shift.item()
    return max(cutoff_of(case.problem, spectrum, T, tau, case.speeds, shift), shift / case.speed)


def _decay(cases: Cases, eigenvalues: np.ndarray) -> np.ndarray:
    """The size of the `response`'s decay, without a kernel: the first basis can then grow while numba starts."""
    lam, T = cases.physical(eigenvalues), cases.T[:, None]
    if cases.exact:
        return np.exp(-lam * T)
    steps, theta = cases.steps[:, None], cases.theta[:, None]
    x = lam * T / steps
    return np.abs((1 - (1 - theta) * x) / (1 + theta * x)) ** steps
