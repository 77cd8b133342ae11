"""Computing one batch of a sweep. Whatever goes wrong in a case becomes its row."""

import functools
from dataclasses import replace

import numpy as np
import pyarrow as pa

from eigsource._exact.factors import contraction
from eigsource._exact.modal_solve import check_method
from eigsource._model.cases import Cases
from eigsource._model.system import NO_STEADY_STATE, Eigenvalues
from eigsource._problem.problem import STEADY
from eigsource._sweeps.batches import Batch
from eigsource._sweeps.exact_cases import Work, run_in_group, run_in_shared
from eigsource._sweeps.frames import Frame
from eigsource._sweeps.members import Member
from eigsource._sweeps.outcome import Outcome
from eigsource._sweeps.plan import PARAMETER, Plan
from eigsource._sweeps.setup import Setup
from eigsource._sweeps.table import as_table
from eigsource._values.values import COORDINATES, names_in


def compute_batch(setup: Setup, batch: Batch) -> pa.Table:
    plan = setup.plan
    numbers = np.arange(plan.first_case(batch.chunks.start), plan.first_case(batch.chunks.stop))
    positions = dict(zip(plan.axes, np.unravel_index(numbers, plan.shape), strict=True))
    axes = {name: plan.axes[name][index] for name, index in positions.items()}
    out = Outcome(len(numbers), len(plan.kept), plan.measuring)
    if "c" in axes or isinstance(plan.problem.c, float):
        out.values["c"][:] = axes.get("c", plan.problem.c)
    groups = numbers // plan.group_cases
    frame = setup.family_frame(batch.family) if batch.family else None
    together = positions["method"] if frame else numbers // plan.run  # one method, and one group unless in a family
    for key in np.unique(together):
        rows = np.flatnonzero(together == key)
        method, group = str(axes["method"][rows[0]]), int(groups[rows[0]])
        with out.failing(rows):
            check_method(plan.problem, method)
            if batch.family and frame:
                _fill_family(setup, batch.family, frame, method, groups, axes, rows, out)
            elif batch.lines and (member := setup.lines.member(batch.lines, group)):
                _fill_member(setup, group, member, method, axes, rows, out)
            else:
                _fill_group(setup, group, method, axes, rows, out)
    return as_table(plan, positions, out)


def _fill_family(
    setup: Setup,
    family: range,
    frame: Frame,
    method: str,
    groups: np.ndarray,
    axes: dict[str, np.ndarray],
    rows: np.ndarray,
    out: Outcome,
) -> None:
    members, spectrum = groups - family.start, frame.norms.spectrum
    cases, rows = _usable_cases(setup.plan, spectrum, frame.scales[members[rows]], axes, rows, out)
    if len(rows):
        work = Work(cases, method, members[rows], rows)
        narrowed = functools.partial(setup.narrowed_frame, frame, family)
        run_in_shared(setup.plan, frame, narrowed, lambda member: setup.group(family[member]), work, out)
        _add_factors(cases, spectrum, method, rows, out)


def _fill_member(
    setup: Setup, number: int, member: Member, method: str, axes: dict[str, np.ndarray], rows: np.ndarray, out: Outcome
) -> None:
    scales = np.tile(member.frame.scales, (len(rows), 1))
    cases, rows = _usable_cases(setup.plan, member.eigenvalues, scales, axes, rows, out)
    if len(rows):
        work = Work(cases, method, np.zeros_like(rows), rows)
        run_in_shared(setup.plan, member.frame, lambda _: member.narrowed(), lambda _: setup.group(number), work, out)
        _add_factors(cases, member.eigenvalues, method, rows, out)


def _fill_group(
    setup: Setup, number: int, method: str, axes: dict[str, np.ndarray], rows: np.ndarray, out: Outcome
) -> None:
    plan, group = setup.plan, setup.group(number)
    spectrum = group.system.spectrum
    cases, rows = _usable_cases(plan, spectrum, np.tile(spectrum.operator.scales, (len(rows), 1)), axes, rows, out)
    if not len(rows):
        return
    if plan.measuring:
        from eigsource._sweeps.measured_cases import run_measured_cases  # brings the whole fit

        run_measured_cases(plan, group, replace(cases, problem=group.system.problem), axes, rows, out)
    else:
        run_in_group(plan, group, Work(cases, method, np.zeros_like(rows), rows), out)
    _add_factors(cases, spectrum, method, rows, out)


def _usable_cases(
    plan: Plan, spectrum: Eigenvalues, scales: np.ndarray, axes: dict[str, np.ndarray], rows: np.ndarray, out: Outcome
) -> tuple[Cases, np.ndarray]:
    """Fail the cases in `rows` that have no answer, and return the others with their rows."""
    problem = plan.problem
    speed, shift, capacity, c = scales.T
    if "c" in axes:
        c = axes["c"][rows]
    if not isinstance(problem.c, dict) and names_in(problem.c).isdisjoint(COORDINATES):
        out.values["c"][rows] = c
    if plan.shifts_by_c:
        shift = c / capacity
    timed = names_in(problem.beta, problem.weight).intersection(problem.parameters)
    parameters = {name: axes[PARAMETER + name][rows] for name in sorted(timed) if PARAMETER + name in axes}
    cases = Cases(problem, axes["T"][rows], shift, axes["tau"][rows], parameters, speed, capacity)
    if problem.T == STEADY:
        out.fail(rows[spectrum.stagnant(shift)], NO_STEADY_STATE)
    for faulty, reason in (*cases.faults(), *cases.synthetic().faults()):
        out.fail(rows[faulty], reason)
    usable = ~out.failed[rows]
    return cases[usable], rows[usable]


def _add_factors(cases: Cases, spectrum: Eigenvalues, method: str, rows: np.ndarray, out: Outcome) -> None:
    """The contraction factors, and the warnings of narrow pulses."""
    out.set_factors(rows, contraction(cases, spectrum), method)
    pulses = list(cases.pulses())
    if cases.problem.synthetic_tau or cases.problem.synthetic_scheme != "implicit":
        pulses += cases.synthetic().pulses()
    for affected, warning in pulses:
        out.remark(rows[affected], warning)
