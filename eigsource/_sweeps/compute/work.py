"""From the numbers of some cases to the work that they ask for. Those that can have no answer fail here."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from eigsource._exact.modal_solve import check_method
from eigsource._model.cases import Cases
from eigsource._model.eigenvalues import Eigenvalues
from eigsource._model.system import NO_STEADY_STATE
from eigsource._problem.inputs import timed_parameters
from eigsource._problem.problem import STEADY
from eigsource._sweeps.compute.outcome import Outcome
from eigsource._sweeps.plan.grid import PARAMETER, Plan, is_uniform
from eigsource._time.timegrid import time_order


class Work(NamedTuple):
    """Cases of one method. For each: the number of its group among those of a reduced model, its row in the batch, its
    number in the plan, its c, and the standard deviation of its noise.
    """

    cases: Cases
    method: str
    groups: np.ndarray
    rows: np.ndarray
    numbers: np.ndarray
    c: np.ndarray
    sigmas: np.ndarray

    def part(self, which: np.ndarray | slice) -> "Work":
        return Work(self.cases[which], self.method, *(array[which] for array in self[2:]))

    def alone(self) -> "Work":
        """For a reduced model of their group alone."""
        return self._replace(groups=np.zeros_like(self.groups))


def by_method(plan: Plan, numbers: np.ndarray, rows: np.ndarray, out: Outcome) -> Iterator[tuple[str, np.ndarray]]:
    """Each method that suits the problem, with its `rows` among the cases with these `numbers`. The others fail."""
    methods = plan.values(numbers[rows])["method"]
    for method in np.unique(methods).tolist():
        own = rows[methods == method]
        with out.failing(own):
            check_method(plan.problem, method)
        if not out.failed[own[0]]:
            yield method, own


def usable_work(
    plan: Plan,
    method: str,
    numbers: np.ndarray,
    rows: np.ndarray,
    scales: np.ndarray,
    out: Outcome,
    spectrum: Eigenvalues | None = None,
) -> Work:
    """The cases in `rows` that have an answer, as of one group. `scales` are their operators', a row for each."""
    problem, axes = plan.problem, plan.values(numbers[rows])
    speed, shift, capacity, c = scales.T
    c = axes.get("c", c)
    if is_uniform(problem.c):
        out.values["c"][rows] = c
    if plan.shifts_by_c:
        shift = c / capacity
    timed = timed_parameters(problem)
    parameters = {name: axes[PARAMETER + name] for name in sorted(timed) if PARAMETER + name in axes}
    theta = axes.get("theta", np.full(len(rows), problem.theta))
    order = axes.get("order", np.full(len(rows), time_order(problem)))
    cases = Cases(problem, axes["T"], shift, axes["tau"], parameters, speed, capacity, theta, order)
    if problem.T == STEADY and spectrum is not None:
        out.fail(rows[spectrum.stagnant(shift)], NO_STEADY_STATE)
    for faulty, reason in (*cases.faults(), *cases.synthetic().faults()):
        out.fail(rows[faulty], reason)
    work = Work(cases, method, np.zeros_like(rows), rows, numbers[rows], out.values["c"][rows], np.zeros(len(rows)))
    return work.part(~out.failed[rows])
