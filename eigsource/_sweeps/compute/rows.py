"""The rows of one batch, each case by the route that suits it. Whatever goes wrong in a case becomes its row."""

import functools
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pyarrow as pa

from eigsource._exact.factors import contraction
from eigsource._exact.methods import LEAST_SQUARES
from eigsource._exact.modal_solve import check_method
from eigsource._fem.coefficients import coefficients_of
from eigsource._model.cases import Cases
from eigsource._model.eigenvalues import Eigenvalues, Spectrum
from eigsource._model.system import NO_STEADY_STATE
from eigsource._problem.inputs import timed_parameters
from eigsource._problem.problem import STEADY
from eigsource._sweeps.compute.batches import Batch
from eigsource._sweeps.compute.exact_cases import Work, run_in_models, run_in_shared
from eigsource._sweeps.compute.groups import Setup
from eigsource._sweeps.compute.nodal_cases import run_nodal_cases
from eigsource._sweeps.compute.outcome import Outcome
from eigsource._sweeps.compute.reduced_model import ReducedModel
from eigsource._sweeps.compute.table import as_table
from eigsource._sweeps.plan.grid import PARAMETER, Plan, has_own_data_scheme, is_uniform
from eigsource._sweeps.reduced.interpolation import Interpolation, Solved
from eigsource._sweeps.reduced.snapshot import Snapshot
from eigsource._time.timegrid import time_order


def compute_batch(setup: Setup, batch: Batch) -> pa.Table:
    plan, shared = setup.plan, batch.shared
    numbers = np.arange(plan.first_case(batch.chunks.start), plan.first_case(batch.chunks.stop))
    axes = plan.values(numbers)
    out, groups = Outcome(len(numbers), len(plan.kept), plan.measuring, plan.has_residuals), numbers // plan.group_cases
    if "c" in axes or isinstance(plan.problem.c, float):
        out.values["c"][:] = axes.get("c", plan.problem.c)
    if shared and batch.axis is None and (model := setup.shared_model(shared)):
        for method, rows in _by_method(plan, axes, np.arange(len(numbers)), out):
            with out.failing(rows):
                _fill_shared(setup, shared, model, method, numbers, axes, rows, out)
        return as_table(plan, numbers, out)
    for group in np.unique(groups).tolist():
        rows = np.flatnonzero(groups == group)
        if solved := _interpolated(setup, batch, group):
            out.take(rows, solved.outcome, solved.first + numbers[rows] % plan.group_cases)
            if "c" not in axes and not isinstance(plan.problem.c, float) and is_uniform(plan.problem.c):
                out.values["c"][rows] = coefficients_of(plan.problem_at(group)).scales.c
        else:
            _fill_group(setup, group, numbers, axes, rows, out)
    return as_table(plan, numbers, out)


def _interpolated(setup: Setup, batch: Batch, group: int) -> Solved | None:
    if batch.shared is None or batch.axis is None:
        return None
    solve = functools.partial(_snapshot, setup)
    make = functools.partial(Interpolation, setup.plan, batch.shared, batch.axis, solve, setup.threads)
    return setup.interpolations.get(batch.shared, make).solved(group)


def _snapshot(setup: Setup, group: int) -> Snapshot:
    plan = setup.plan
    snapshot, rows = Snapshot(plan.group_cases, plan.kept), np.arange(plan.group_cases)
    numbers = group * plan.group_cases + rows
    _fill_group(setup, group, numbers, plan.values(numbers), rows, snapshot.outcome, snapshot)
    return snapshot


def _by_method(
    plan: Plan, axes: dict[str, np.ndarray], rows: np.ndarray, out: Outcome
) -> Iterator[tuple[str, np.ndarray]]:
    """Each method that suits the problem, with its `rows`. The rows of the others fail."""
    for method in np.unique(axes["method"][rows]).tolist():
        own = rows[axes["method"][rows] == method]
        with out.failing(own):
            check_method(plan.problem, method)
        if not out.failed[own[0]]:
            yield method, own


def _fill_shared(
    setup: Setup,
    shared: range,
    model: ReducedModel,
    method: str,
    numbers: np.ndarray,
    axes: dict[str, np.ndarray],
    rows: np.ndarray,
    out: Outcome,
) -> None:
    groups, spectrum = numbers // setup.plan.group_cases - shared.start, model.norms.spectrum
    cases, rows = _usable_cases(setup.plan, spectrum, model.scales[groups[rows]], axes, rows, out)
    if len(rows):
        work = Work(cases, method, groups[rows], rows, numbers[rows], np.zeros(len(rows)))
        narrowed = functools.partial(setup.narrowed_model, model, shared)
        run_in_shared(setup.plan, model, narrowed, lambda number: setup.group(shared[number]), work, out)
        _judge(setup.plan, work, spectrum, spectrum, out)


def _fill_group(
    setup: Setup,
    number: int,
    numbers: np.ndarray,
    axes: dict[str, np.ndarray],
    rows: np.ndarray,
    out: Outcome,
    snapshot: Snapshot | None = None,
) -> None:
    plan, group = setup.plan, None
    for method, asked in _by_method(plan, axes, rows, out):
        with out.failing(asked):
            group = group or setup.group(number)  # the same for every method, whatever other threads ask for
            spectrum = group.system.spectrum
            scales = np.tile(spectrum.operator.scales, (len(asked), 1))
            cases, usable = _usable_cases(plan, spectrum, scales, axes, asked, out)
            if not len(usable):
                continue
            cases = replace(cases, problem=group.system.problem) if plan.has_nodal_data else cases
            work = Work(cases, method, np.zeros_like(usable), usable, numbers[usable], np.zeros(len(usable)))
            if method == "regularised":
                from eigsource._sweeps.compute.measured_cases import run_measured_cases  # brings the whole fit

                run_measured_cases(group, cases, axes, usable, out)
            elif plan.has_nodal_data:
                run_nodal_cases(plan, group, work, axes, out)
            else:
                keep = functools.partial(snapshot.add, group.system) if snapshot else None
                run_in_models(plan, group.reduced_models(), work, out, keep)
            _judge(plan, work, spectrum, spectrum if plan.has_nodal_data else group.eigenvalues, out)


def _usable_cases(
    plan: Plan, spectrum: Spectrum, scales: np.ndarray, axes: dict[str, np.ndarray], rows: np.ndarray, out: Outcome
) -> tuple[Cases, np.ndarray]:
    """Fail the cases in `rows` that have no answer, and return the others with their rows."""
    problem = plan.problem
    speed, shift, capacity, c = scales.T
    if "c" in axes:
        c = axes["c"][rows]
    if is_uniform(problem.c):
        out.values["c"][rows] = c
    if plan.shifts_by_c:
        shift = c / capacity
    timed = timed_parameters(problem)
    parameters = {name: axes[PARAMETER + name][rows] for name in sorted(timed) if PARAMETER + name in axes}
    theta = axes["theta"][rows] if "theta" in axes else np.full(len(rows), problem.theta)
    order = axes["order"][rows] if "order" in axes else np.full(len(rows), time_order(problem))
    cases = Cases(problem, axes["T"][rows], shift, axes["tau"][rows], parameters, speed, capacity, theta, order)
    if problem.T == STEADY:
        out.fail(rows[spectrum.stagnant(shift)], NO_STEADY_STATE)
    for faulty, reason in (*cases.faults(), *cases.synthetic().faults()):
        out.fail(rows[faulty], reason)
    usable = ~out.failed[rows]
    return cases[usable], rows[usable]


def _judge(plan: Plan, work: Work, spectrum: Spectrum, eigenvalues: Eigenvalues, out: Outcome) -> None:
    """Give solved cases their contraction factors, their status, and warnings of rounding and of narrow pulses."""
    cases, rows, generator = work.cases, work.rows, plan.generators.get(work.method)
    factors = contraction(cases, eigenvalues)
    is_least_squares = generator in LEAST_SQUARES.values()
    out.set_factors(rows, factors.without_bounds() if is_least_squares else factors, work.method)
    if generator is not None and not is_least_squares:
        overflowed = rows[~np.isfinite(out.values["eps_2"][rows]).all(axis=1)]
        out.mark(overflowed, "diverged", f"the iterates of {work.method} overflow, or come to 0/0. Check its steps.")
    for warning in spectrum.pencil.warnings:
        out.remark(rows, warning)
    pulses = list(cases.pulses())
    if has_own_data_scheme(cases.problem):
        pulses += cases.synthetic().pulses()
    for affected, warning in pulses:
        out.remark(rows[affected], warning)
