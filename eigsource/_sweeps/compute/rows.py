"""The rows of one batch, each case by the route that suits it. Whatever goes wrong in a case becomes its row."""

import functools
from dataclasses import replace

import numpy as np
import pyarrow as pa

from eigsource._exact.factors import contraction
from eigsource._exact.methods import LEAST_SQUARES
from eigsource._model.eigenvalues import Eigenvalues, Spectrum
from eigsource._sweeps.compute.batches import Batch
from eigsource._sweeps.compute.exact_cases import run_in_models, run_in_shared
from eigsource._sweeps.compute.groups import Setup
from eigsource._sweeps.compute.nodal_cases import run_nodal_cases
from eigsource._sweeps.compute.outcome import Outcome
from eigsource._sweeps.compute.reduced_model import ReducedModel
from eigsource._sweeps.compute.table import as_table
from eigsource._sweeps.compute.work import Work, by_method, usable_work
from eigsource._sweeps.plan.grid import Plan, has_own_data_scheme
from eigsource._sweeps.reduced.greedy import shared_basis
from eigsource._sweeps.reduced.served import run_across_operators


def compute_batch(setup: Setup, batch: Batch) -> pa.Table:
    plan, shared = setup.plan, batch.shared
    numbers = np.arange(plan.first_case(batch.chunks.start), plan.first_case(batch.chunks.stop))
    out, groups = Outcome(len(numbers), len(plan.kept), plan.measuring, plan.has_residuals), numbers // plan.group_cases
    if "c" in plan.axes or isinstance(plan.problem.c, float):
        out.values["c"][:] = plan.values(numbers).get("c", plan.problem.c)
    left = np.arange(len(numbers))
    if shared and batch.across_operators:
        left = _fill_across_operators(setup, shared, numbers, out)
    elif shared and (model := setup.shared_model(shared)):
        _fill_shared(setup, shared, model, numbers, out)
        left = left[:0]
    for group in np.unique(groups[left]).tolist():
        _fill_group(setup, group, numbers, left[groups[left] == group], out)
    return as_table(plan, numbers, out)


def _fill_across_operators(setup: Setup, shared: range, numbers: np.ndarray, out: Outcome) -> np.ndarray:
    """Returns the rows that are left to their groups' own bases."""
    plan, basis, is_served = setup.plan, shared_basis(setup, shared), np.zeros(len(numbers), bool)
    groups = numbers // plan.group_cases - shared.start
    if basis is None:  # as a worker may find, whose arithmetic differs from the client's
        return np.arange(len(numbers))
    terms = basis.space.terms
    for method, rows in by_method(plan, numbers, np.flatnonzero(terms.is_usable[groups]), out):
        work = usable_work(plan, method, numbers, rows, terms.scales[groups[rows]], out)
        if len(work.rows):
            served = work.part(run_across_operators(basis, work._replace(groups=groups[work.rows]), out))
            is_served[served.rows] = True
            _warn_of_pulses(served, out)
    return np.flatnonzero(~is_served & ~out.failed)


def _fill_shared(setup: Setup, shared: range, model: ReducedModel, numbers: np.ndarray, out: Outcome) -> None:
    plan, spectrum = setup.plan, model.norms.spectrum
    groups = numbers // plan.group_cases - shared.start
    narrowed = functools.partial(setup.narrowed_model, model, shared)
    for method, rows in by_method(plan, numbers, np.arange(len(numbers)), out):
        with out.failing(rows):
            work = usable_work(plan, method, numbers, rows, model.scales[groups[rows]], out, spectrum)
            if len(work.rows):
                work = work._replace(groups=groups[work.rows])
                run_in_shared(plan, model, narrowed, lambda number: setup.group(shared[number]), work, out)
                _judge(plan, work, spectrum, spectrum, out)


def _fill_group(setup: Setup, number: int, numbers: np.ndarray, rows: np.ndarray, out: Outcome) -> None:
    plan, group = setup.plan, None
    for method, asked in by_method(plan, numbers, rows, out):
        with out.failing(asked):
            group = group or setup.group(number)  # the same for every method, whatever other threads ask for
            spectrum = group.system.spectrum
            scales = np.tile(spectrum.operator.scales, (len(asked), 1))
            work = usable_work(plan, method, numbers, asked, scales, out, spectrum)
            if not len(work.rows):
                continue
            if plan.has_nodal_data:
                work = work._replace(cases=replace(work.cases, problem=group.system.problem))
            if method == "regularised":
                from eigsource._sweeps.compute.measured_cases import run_measured_cases  # brings the whole fit

                run_measured_cases(group, work.cases, plan.values(numbers), work.rows, out)
            elif plan.has_nodal_data:
                run_nodal_cases(plan, group, work, plan.values(numbers), out)
            else:
                run_in_models(plan, group.reduced_models(), work, out)
            _judge(plan, work, spectrum, spectrum if plan.has_nodal_data else group.eigenvalues, out)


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
    _warn_of_pulses(work, out)


def _warn_of_pulses(work: Work, out: Outcome) -> None:
    cases, rows = work.cases, work.rows
    pulses = list(cases.pulses())
    if has_own_data_scheme(cases.problem):
        pulses += cases.synthetic().pulses()
    for affected, warning in pulses:
        out.remark(rows[affected], warning)
