"""The time grid: how many steps, of what size.

In arrays of cases, tau = 0 stands for no steps at all (exact in time), and T = ∞ for the steady state.
"""

import numpy as np

from eigsource import _limits
from eigsource._errors import InputError
from eigsource._problem.inputs import inputs_vary
from eigsource._problem.problem import STEADY, Problem, synthetic_theta
from eigsource._values.values import changes_in_time, check_magnitude

_L1_STEPS = 10**6  # the L1 scheme takes about 300 bytes for each, and 5 operations for each mode


def final_time(problem: Problem) -> float:
    """T, which must be given by now; ∞ for a steady state."""
    if problem.T is None:
        raise InputError(f'time.T is missing. Give the final time, or T = "{STEADY}".')
    return np.inf if problem.T == STEADY else problem.T


def time_step(problem: Problem, *, synthetic: bool = False) -> float:
    """The step asked for, by the inverse methods or for making data; 0 if there are no steps."""
    if problem.T == STEADY or (synthetic and makes_exact_data(problem, problem.order)):
        return 0.0
    return (problem.synthetic_tau if synthetic else None) or problem.tau or 0.0


def time_order(problem: Problem) -> float:
    """The order of the derivative in time. A steady state is the same for all."""
    return 1.0 if problem.T == STEADY else problem.order


def makes_exact_data(problem: Problem, order: np.ndarray | float) -> np.ndarray | bool:
    """Whether data are made without steps, whatever tau is. Crank–Nicolson has none for an `order` below 1."""
    scheme = problem.synthetic_scheme
    return (scheme == "exact") | ((scheme == "crank-nicolson") & (order < 1))


def time_notes(problem: Problem) -> tuple[str, ...]:
    """A note if the data are not made as the problem asks."""
    if time_order(problem) == 1 or problem.synthetic_scheme != "crank-nicolson":
        return ()
    return (
        "Crank–Nicolson has no steps for an order below 1, so such data are made exactly in time. State "
        'synthetic.scheme = "exact" for that, or "implicit" for steps of the L1 scheme.',
    )


def describe_time(problem: Problem) -> str:
    """How `forward` treats time, in words."""
    T, tau = final_time(problem), time_step(problem, synthetic=True)
    if not tau:
        return "steady state" if problem.T == STEADY else f"exact in time, to T = {T:.6g}"
    steps = int(step_count(T, tau))
    scheme = "L1" if problem.order < 1 else problem.synthetic_scheme
    if synthetic_theta(problem) is None and problem.theta < 1:
        scheme = f"theta = {problem.theta:g}"
    return f"{steps:,} {scheme} steps of {T / steps:.6g}"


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
    of_data = None if problem.synthetic_scheme == "exact" else problem.synthetic_tau
    steps = [step for step in (tau, of_data) if step and problem.T != STEADY]
    return min(steps, default=0.0)


def check_steps(problem: Problem, T: float, tau: float, *, every_step: bool = False) -> None:
    """Refuse a grid past the stated limit, which is lower if the problem or the caller needs `every_step`."""
    if np.isfinite(T):
        check_magnitude(np.array([T]), "T")
    limit = _limits.SAMPLED_STEPS if every_step or takes_every_step(problem) else _limits.STEPS
    if problem.order < 1:
        limit = _L1_STEPS
    if tau and step_count(T, tau) > limit:
        raise InputError(
            f"T = {T:g} with tau = {tau:g} makes {step_count(T, tau):.3g} steps, above the limit of "
            f"{limit:,}. Use a larger tau."
        )
