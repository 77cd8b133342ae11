"""The direct problem: from a source to what is observed."""

from collections.abc import Callable
from typing import Any

import numpy as np

from eigsource import _limits
from eigsource._basis.choice import KINDS
from eigsource._basis.pencil import EPS
from eigsource._errors import AccuracyError, InputError, choice
from eigsource._fem.field import Field
from eigsource._kernels.stepping import stepped_states
from eigsource._model.cases import Cases
from eigsource._model.system import INACCURATE, Modal, System
from eigsource._problem.problem import Problem, as_problem
from eigsource._problem.timegrid import check_steps
from eigsource._problem.values import as_array


def forward(problem: Problem, *, basis: str = "auto") -> Field:
    """What the problem's source makes one observe: u(T), or the weighted average of u.

    The steps are the problem's synthetic ones. `basis` is "auto", "complete" or "reduced".
    """
    system = System.of(as_problem(problem), choice("basis", basis, KINDS))
    return system.field(observation(system, Cases.single(system).synthetic(), system.source), "u")


def trajectory(problem: Problem, times: Any = None, *, basis: str = "auto") -> dict[float, Field]:
    """u at each of `times`, which must lie on the synthetic time grid; by default at every step from 0."""
    system = System.of(as_problem(problem), choice("basis", basis, KINDS))
    case = Cases.single(system).synthetic()
    check_steps(problem.T, case.tau[0], sampled=True)
    ((_, timeline, steps),) = case.grids()
    tau = problem.T / steps
    times = problem.T * (np.arange(steps + 1) / steps) if times is None else np.unique(as_array(times, "times"))
    kept = np.rint(np.clip(times / tau, 0, steps)).astype(int)
    for t in times[np.abs(kept - times / tau) > 1e-6][:1]:
        raise InputError(f"times: t = {t:g} is not on the grid from 0 to {problem.T:g} in steps of {tau:g}.")
    if not 0 < len(kept) * len(system.lift) <= _limits.TRAJECTORY_VALUES:
        raise InputError(
            f"{len(kept):,} times at {len(system.lift):,} nodes must make from 1 to "
            f"{_limits.TRAJECTORY_VALUES:,} values. Choose other `times`."
        )
    beta = timeline.forcing(steps, case.crank)

    def march(modal: Modal) -> np.ndarray:
        fields = np.array([modal.initial, modal.load(case.c)[0], modal.fields[0]])
        return stepped_states(modal.eigenvalues + case.c, tau, case.crank, beta, fields, kept)

    states = _states(system, case, system.source, march)
    states[kept == 0] = system.nodal_initial
    return {float(t): system.field(state, "u") for t, state in zip(times, states, strict=True)}


def observation(system: System, case: Cases, source: np.ndarray) -> np.ndarray:
    """Nodal values of what one case observes."""
    return _states(system, case, source, lambda modal: case.observe(modal, modal.fields[0]))[0]


def _states(system: System, case: Cases, source: np.ndarray, run: Callable[[Modal], np.ndarray]) -> np.ndarray:
    """Nodal u for the rows of coefficients that `run` gives, in the first basis that is accurate enough."""
    for modal in system.modals([source], bool(case.c.any())):
        rows = run(modal)
        if coarse := modal.coarse():
            # Weighted by the operator, which the exact inverse applies to these data.
            weight = modal.eigenvalues + modal.shift
            change = np.linalg.norm((rows - run(coarse) @ modal.basis.coarse_modes) * weight, axis=1).max()
            size = np.linalg.norm(np.vstack([rows, modal.initial]) * weight, axis=1).max()
            rounding = 100 * EPS * weight.max() * np.linalg.norm(rows, axis=1).max()
            if change > modal.accuracy * size + rounding:
                continue
        return system.lift + system.spread(rows @ modal.basis.modes)
    raise AccuracyError(INACCURATE)
