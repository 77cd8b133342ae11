"""The time grid: how many steps, of what size.

In arrays of cases, tau = 0 stands for no steps at all (exact in time), and T = ∞ for the steady state.
"""

import numpy as np

from eigsource import _limits
from eigsource._errors import InputError
from eigsource._problem.inputs import inputs_vary
from eigsource._problem.problem import STEADY, Problem
from eigsource._values.values import changes_in_time, check_magnitude


def final_time(problem: Problem) -> float:
    """T, which must be given by now; ∞ for a steady state."""
    if problem.T is None:
        raise InputError(f'time.T is missing. Give the final time, or T = "{STEADY}".')
    return np.inf if problem.T == STEADY else problem.T


def time_step(problem: Problem, *, synthetic: bool = False) -> float:
    """The step asked for, by the inverse methods or for making data; 0 if there are no steps."""
    if problem.T == STEADY:
        return 0.0
    return (problem.synthetic_tau if synthetic else None) or problem.tau or 0.0


def describe_time(problem: Problem) -> str:
    """How `forward` treats time, in words."""
    T, tau = final_time(problem), time_step(problem, synthetic=True)
    if not tau:
        return "steady state" if problem.T == STEADY else f"exact in time, to T = {T:.6g}"
    steps = int(step_count(T, tau))
    return f"{steps:,} {problem.synthetic_scheme} steps of {T / steps:.6g}"


def step_used(T: np.ndarray, tau: np.ndarray) -> np.ndarray:
    """The step that divides T; NaN where there are no steps."""
    return np.where(tau > 0, T, np.nan) / step_count(T, tau)


def step_count(T: np.ndarray | float, tau: np.ndarray | float) -> np.ndarray:
    """T/tau where that is whole up to rounding, else rounded up. A float, so it cannot overflow."""
    with np.errstate(all="ignore"):
        ratio = np.divide(T, tau)
        nearest = np.rint(ratio)
        return np.maximum(1.0, np.where(np.abs(ratio - nearest) <= 1e-9 * ratio, nearest, np.ceil(ratio)))


def beta_varies(problem: Problem) -> bool:
    return changes_in_time(problem.beta)


def is_sampled(problem: Problem) -> bool:
    """Whether beta or ω must be followed through time. With constant beta and final data, N steps are one power."""
    return problem.weight is not None or beta_varies(problem)


def takes_every_step(problem: Problem) -> bool:
    """Whether anything must be followed through time: beta, ω or a known input."""
    return is_sampled(problem) or inputs_vary(problem)


def finest_step(problem: Problem, tau: float) -> float:
    """The shorter of `tau` and the step that makes data; 0 if neither takes steps."""
    steps = [step for step in (tau, problem.synthetic_tau) if step and problem.T != STEADY]
    return min(steps, default=0.0)


def check_steps(T: float, tau: float, sampled: bool) -> None:
    """Refuse a grid past the stated limit."""
    if np.isfinite(T):
        check_magnitude(np.array([T]), "T")
    limit = _limits.SAMPLED_STEPS if sampled else _limits.STEPS
    if tau and step_count(T, tau) > limit:
        raise InputError(
            f"T = {T:g} with tau = {tau:g} makes {step_count(T, tau):.3g} steps, above the limit of "
            f"{limit:,}. Use a larger tau."
        )
