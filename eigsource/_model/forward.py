"""The direct problem: from a source to what is observed."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from eigsource import _limits
from eigsource._basis.choice import KINDS
from eigsource._basis.pencil import EPS
from eigsource._errors import AccuracyError, InputError, choice, warn
from eigsource._fem.assembly import solve_mass
from eigsource._fem.field import Field
from eigsource._model.cases import Cases
from eigsource._model.system import INACCURATE, Modal, System
from eigsource._problem.problem import STEADY, Problem, as_problem
from eigsource._time.timegrid import check_steps, final_time, step_count, time_step
from eigsource._values.values import as_array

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
    problem, times = over_times(as_problem(problem), times)
    system = System.of(problem, choice("basis", basis, KINDS))
    if not 0 < len(times) * len(system.lift) <= _limits.TRAJECTORY_VALUES:
        raise InputError(
            f"{len(times):,} times at {len(system.lift):,} nodes must make from 1 to "
            f"{_limits.TRAJECTORY_VALUES:,} values. Choose other `times`."
        )
    case = Cases.single(system).synthetic()
    states = _states(system, case, system.source, lambda modal: march(case, modal, times))
    states[times <= 0] = system.nodal_initial
    warn_of_pulses(case)
    return {float(t): system.field(state, "u") for t, state in zip(times, states, strict=True)}


def warn_of_pulses(case: Cases) -> None:
    for _, message in case.pulses():
        warn(message)


def over_times(problem: Problem, times: Any) -> tuple[Problem, np.ndarray]:
    """The problem with a T and with no weight, and the distinct times in order."""
    if problem.T == STEADY:
        raise InputError("a steady state has no trajectory. Use forward without times, or give T a time.")
    times = _every_step(problem) if times is None else np.unique(as_array(times, "times"))
    if problem.T is None and not (times > 0).any():
        raise InputError("times: the problem has no T, so the last time takes its place and must be above 0.")
    return problem.replace(T=problem.T or float(times[-1]), weight=None), times


def _every_step(problem: Problem) -> np.ndarray:
    T, tau = final_time(problem), time_step(problem, synthetic=True)
    if not tau:
        raise InputError("the problem has no tau, so there are no steps to report. Give `times`.")
    check_steps(T, tau, sampled=True)
    steps = int(step_count(T, tau))
    return T * (np.arange(steps + 1) / steps)


def march(case: Cases, modal: Modal, times: np.ndarray) -> np.ndarray:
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
    if not source.any() and system.at_rest(bool(case.shift.any())):
        return system.lift
    return _states(system, case, source, lambda modal: case.observe(modal, modal.fields[0]))[0]


def state_later(system: System, load: np.ndarray, time: float | None = None) -> Callable[[], Field]:
    """A function that gives u for the assembled source `load`, at T or at `time`. It holds no factorisation."""
    return functools.partial(_state, system.problem, system.spectrum.kind, load[system.free], time)


def _state(problem: Problem, kind: str, load: np.ndarray, time: float | None) -> Field:
    system = System.of(problem.replace(weight=None), kind)
    case, source = Cases.single(system), solve_mass(system.pencil.mass, load)
    if time is None:
        return system.field(observation(system, case, source), "u")
    return system.field(_states(system, case, source, lambda modal: march(case, modal, np.array([time])))[0], "u")


def _states(system: System, case: Cases, source: np.ndarray, run: Callable[[Modal], np.ndarray]) -> np.ndarray:
    """Nodal u for the rows of coefficients that `run` gives."""
    modal, rows = accurate_modal(system, case, source, run)
    return system.lift + system.spread(rows @ modal.basis.modes)


def accurate_modal(
    system: System, case: Cases, source: np.ndarray, run: Callable[[Modal], np.ndarray]
) -> tuple[Modal, np.ndarray]:
    """The first basis in which the rows of coefficients that `run` gives are accurate enough, and those rows."""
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
        return modal, rows
    raise AccuracyError(INACCURATE)
