"""The direct problem: from a source to what is observed."""

from collections.abc import Callable
from typing import Any

import numpy as np

from eigsource import _limits
from eigsource._basis.choice import KINDS
from eigsource._basis.pencil import EPS
from eigsource._errors import AccuracyError, InputError, choice, warn
from eigsource._fem.field import Field
from eigsource._model.cases import Cases
from eigsource._model.system import INACCURATE, Modal, System
from eigsource._problem.problem import STEADY, Problem, as_problem
from eigsource._problem.timegrid import check_steps, final_time, step_count, time_step
from eigsource._problem.values import as_array

_BLOCK = 4_000_000  # times × modes of a record held at once


def forward(problem: Problem, *, basis: str = "auto") -> Field:
    """What the problem's source makes one observe: u(T), the weighted average of u, or the steady state.

    Any steps are the problem's synthetic ones. `basis` is "auto", "complete" or "reduced".
    """
    system = System.of(as_problem(problem), choice("basis", basis, KINDS))
    case = Cases.single(system).synthetic()
    observed = observation(system, case, system.source)
    warn_of_pulses(case)
    return system.field(observed, "u")


def trajectory(problem: Problem, times: Any = None, *, basis: str = "auto") -> dict[float, Field]:
    """u at each of `times`, from 0 to T; by default at every step of the synthetic time grid.

    Between two steps u is linear in time. A problem without T runs to the last of the times.
    """
    problem = as_problem(problem).replace(weight=None)
    if problem.T == STEADY:
        raise InputError("a steady state has no trajectory. Use forward, or give T a time.")
    times = _every_step(problem) if times is None else np.unique(as_array(times, "times"))
    if problem.T is None:
        if not (times > 0).any():
            raise InputError("times: the problem has no T, so the last time takes its place and must be above 0.")
        problem = problem.replace(T=float(times[-1]))
    system = System.of(problem, choice("basis", basis, KINDS))
    if not 0 < len(times) * len(system.lift) <= _limits.TRAJECTORY_VALUES:
        raise InputError(
            f"{len(times):,} times at {len(system.lift):,} nodes must make from 1 to "
            f"{_limits.TRAJECTORY_VALUES:,} values. Choose other `times`."
        )
    case = Cases.single(system).synthetic()
    states = _states(system, case, system.source, lambda modal: _march(case, modal, times))
    states[times <= 0] = system.nodal_initial
    warn_of_pulses(case)
    return {float(t): system.field(state, "u") for t, state in zip(times, states, strict=True)}


def warn_of_pulses(case: Cases) -> None:
    for _, message in case.pulses():
        warn(message)


def _every_step(problem: Problem) -> np.ndarray:
    T, tau = final_time(problem), time_step(problem, synthetic=True)
    if not tau:
        raise InputError("the problem has no tau, so there are no steps to report. Give `times`.")
    check_steps(T, tau, sampled=True)
    steps = int(step_count(T, tau))
    return T * (np.arange(steps + 1) / steps)


def _march(case: Cases, modal: Modal, times: np.ndarray) -> np.ndarray:
    """The coefficients of w, (times, modes). A few modes at a time, since a record is three times as large."""
    rows, load = np.empty((len(times), len(modal.eigenvalues))), case.load(modal)[0]
    size = max(1, _BLOCK // len(times))
    for first in range(0, rows.shape[1], size):
        modes = slice(first, first + size)
        decay, hold, gain = case.response_at(modal.eigenvalues[modes], times)
        rows[:, modes] = decay * modal.initial[modes] + hold * load[modes] + gain * modal.fields[0, modes]
    return rows


def observation(system: System, case: Cases, source: np.ndarray) -> np.ndarray:
    """Nodal values of what one case observes, for the forcing `source` (see `System.forcing`)."""
    return _states(system, case, source, lambda modal: case.observe(modal, modal.fields[0]))[0]


def _states(system: System, case: Cases, source: np.ndarray, run: Callable[[Modal], np.ndarray]) -> np.ndarray:
    """Nodal u for the rows of coefficients that `run` gives, in the first basis that is accurate enough."""
    for modal in system.modals([source], bool(case.shift.any())):
        rows = run(modal)
        if coarse := modal.coarse():
            # Weighted by the operator, which the exact inverse applies to these data.
            weight = modal.eigenvalues + modal.pole
            change = np.linalg.norm((rows - run(coarse) @ modal.basis.coarse_modes) * weight, axis=1).max()
            size = np.linalg.norm(np.vstack([rows, modal.initial]) * weight, axis=1).max()
            rounding = 100 * EPS * weight.max() * np.linalg.norm(rows, axis=1).max()
            if change > modal.accuracy * size + rounding:
                continue
        return system.lift + system.spread(rows @ modal.basis.modes)
    raise AccuracyError(INACCURATE)
