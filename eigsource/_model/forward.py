"""The direct problem: from a source to what is observed."""

import functools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from eigsource import _limits
from eigsource._basis.choice import KINDS
from eigsource._errors import InputError, choice, warn
from eigsource._fem.assembly import solve_mass
from eigsource._fem.field import Field
from eigsource._model.cases import Cases
from eigsource._model.finer import FinerData
from eigsource._model.states import states
from eigsource._model.system import System, TimedLoad
from eigsource._problem.inputs import bridged_gaps
from eigsource._problem.problem import STEADY, Problem, as_problem, require_initial
from eigsource._time.timegrid import check_steps, final_time, step_count, time_notes, time_step
from eigsource._values.values import as_array


def forward(problem: Problem, *, basis: str = "auto") -> Field:
    """What the problem's source and loads make one observe: u(T), the weighted average of u, or the steady state.

    Any steps, and any finer mesh, are the problem's synthetic ones.
    `basis` is "auto", "complete" or "reduced".
    """
    system = System.of(as_problem(problem), choice("basis", basis, KINDS))
    case = Cases.single(system).synthetic()
    (observed,) = _made(system, case, None)
    warn_of(system, case, time_notes(problem))
    return system.field(observed, "u")


def trajectory(problem: Problem, times: ArrayLike | None = None, *, basis: str = "auto") -> dict[float, Field]:
    """u at each of `times`, from 0 to T; by default at every step of the synthetic time grid.

    Between two steps u is linear in time. A problem without T runs to the last of the times.
    """
    problem, times = over_times(as_problem(problem), times)
    system = System.of(problem, choice("basis", basis, KINDS))
    if not 0 < len(times) * len(system.start) <= _limits.TRAJECTORY_VALUES:
        raise InputError(
            f"{len(times):,} times at {len(system.start):,} nodes must make from 1 to "
            f"{_limits.TRAJECTORY_VALUES:,} values. Choose other `times`."
        )
    case = Cases.single(system).synthetic()
    nodal = _made(system, case, times)
    warn_of(system, case, time_notes(problem))
    return {float(t): system.field(state, "u") for t, state in zip(times, nodal, strict=True)}


def _made(system: System, case: Cases, times: np.ndarray | None) -> np.ndarray:
    """The `states` of the problem's own source, from the mesh that makes its data."""
    require_initial(system.problem, "a simulation")
    if system.problem.synthetic_refine is None:
        return states(system, case, system.source, times)
    return FinerData(system).states(case, times)


def warn_of(system: System, case: Cases, notes: Sequence[str] = ()) -> None:
    """Say what makes a simulation doubtful."""
    pulses = [text for _, text in case.pulses()]
    for message in (*notes, *system.pencil.warnings, *bridged_gaps(system.problem), *pulses):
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
    check_steps(problem, T, tau, every_step=True)
    steps = int(step_count(T, tau))
    return T * (np.arange(steps + 1) / steps)


def observation(system: System, case: Cases, source: np.ndarray) -> np.ndarray:
    """Nodal values of what one case observes, for the forcing `source` (see `System.forcing`)."""
    return states(system, case, source, None)[0]


def state_later(
    system: System, load: np.ndarray, time: float | None = None, more: Sequence[TimedLoad] = ()
) -> Callable[[], Field]:
    """A function that gives u at T or at `time`. It holds no factorisation.

    Besides the known inputs, the sources are the assembled `load` times equation.beta, and `more`.
    """
    return functools.partial(_state, system.problem, system.spectrum.kind, system.gathered(load), time, tuple(more))


def _state(problem: Problem, kind: str, load: np.ndarray, time: float | None, more: Sequence[TimedLoad]) -> Field:
    system = System.of(problem.replace(weight=None), kind).with_loads(more)
    source, times = solve_mass(system.pencil.mass, load), None if time is None else np.array([time])
    return system.field(states(system, Cases.single(system), source, times)[0], "u")
