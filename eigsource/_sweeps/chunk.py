"""Running one chunk of a sweep. Whatever goes wrong in a case becomes its row."""

import numpy as np
import pyarrow as pa

from eigsource._exact.factors import contraction
from eigsource._exact.modal_solve import check_method
from eigsource._model.cases import Cases
from eigsource._model.system import NO_STEADY_STATE
from eigsource._problem.problem import STEADY
from eigsource._problem.values import COORDINATES, names_in
from eigsource._sweeps.exact_cases import run_exact_cases
from eigsource._sweeps.outcome import Outcome
from eigsource._sweeps.plan import PARAMETER, Chunk
from eigsource._sweeps.setup import Setup
from eigsource._sweeps.table import as_table


def run_chunk(setup: Setup, chunk: Chunk) -> pa.Table:
    plan = setup.plan
    positions = plan.positions(chunk)
    axes = {name: plan.axes[name][index] for name, index in positions.items()}
    out = Outcome(chunk.stop - chunk.start, len(plan.kept), plan.measuring)
    if "c" in axes or isinstance(plan.problem.c, float):
        out.values["c"][:] = axes.get("c", plan.problem.c)
    with out.failing(np.arange(len(out.failed))):
        _fill(setup, chunk, axes, out)
    return as_table(plan, positions, out)


def _fill(setup: Setup, chunk: Chunk, axes: dict[str, np.ndarray], out: Outcome) -> None:
    plan, method = setup.plan, str(axes["method"][0])
    check_method(plan.problem, method)
    group = setup.group(chunk)
    problem, operator = group.system.problem, group.system.operator
    c = axes.get("c", np.full(len(out.failed), operator.c))
    if not isinstance(problem.c, dict) and names_in(problem.c).isdisjoint(COORDINATES):
        out.values["c"][:] = c
    timed = names_in(problem.beta, problem.weight).intersection(problem.parameters)
    parameters = {name: axes[PARAMETER + name] for name in sorted(timed) if PARAMETER + name in axes}
    shift = c / operator.capacity if plan.shifts_by_c else np.full(len(c), operator.shift)
    cases = Cases(problem, axes["T"], shift, axes["tau"], parameters, operator.speed, operator.capacity)
    if problem.T == STEADY:
        out.fail(np.flatnonzero(group.system.spectrum.stagnant(shift)), NO_STEADY_STATE)
    for faulty, reason in (*cases.faults(), *cases.synthetic().faults()):
        out.fail(faulty, reason)
    where = np.flatnonzero(~out.failed)
    if not len(where):
        return
    cases = cases[where]
    if plan.measuring:
        from eigsource._sweeps.measured_cases import run_measured_cases  # brings the whole fit

        run_measured_cases(plan, group, cases, axes, where, out)
    else:
        run_exact_cases(plan, group, cases, method, where, out)
    out.set_factors(where, contraction(cases, group.system.spectrum), method)
    pulses = list(cases.pulses())
    if problem.synthetic_tau or problem.synthetic_scheme != "implicit":
        pulses += cases.synthetic().pulses()
    for affected, warning in pulses:
        out.remark(where[affected], warning)
