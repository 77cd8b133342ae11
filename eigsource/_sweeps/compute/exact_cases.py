"""Cases with exact data. They never leave the eigenbasis, except for the largest nodal error."""

import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from eigsource._exact.modal_solve import ModalSolution, inaccurate, solve
from eigsource._model.cases import Cases
from eigsource._model.evolution import synthetic_data, unforced
from eigsource._model.modal import Modal
from eigsource._model.system import INACCURATE
from eigsource._sweeps.compute.groups import Group
from eigsource._sweeps.compute.outcome import Outcome
from eigsource._sweeps.compute.reduced_model import ReducedModel
from eigsource._sweeps.plan.grid import Plan, has_own_data_scheme
from eigsource._time.timegrid import is_sampled

_BLOCK = 150_000  # coefficients of iterates held at once, so that they stay in the cache
_CHECKED = 64  # cases of a batch checked against the coarse basis, where beta is constant and data final
_NARROW_FROM = 200  # modes from which a shared basis is much larger than one group needs


class Work(NamedTuple):
    """Cases of one method. For each: the number of its group among those of a reduced model, and its row."""

    cases: Cases
    method: str
    groups: np.ndarray
    rows: np.ndarray

    def part(self, which: np.ndarray | slice) -> "Work":
        return Work(self.cases[which], self.method, self.groups[which], self.rows[which])

    def alone(self) -> "Work":
        """For a reduced model of their group alone."""
        return self._replace(groups=np.zeros_like(self.groups))


Keep = Callable[[ReducedModel, Work, ModalSolution], None]  # is shown every solution


def run_in_shared(
    plan: Plan,
    model: ReducedModel,
    narrowed: Callable[[int], ReducedModel],
    own: Callable[[int], Group],
    work: Work,
    out: Outcome,
) -> None:
    """Solve in a `model` that many groups share. Where that is not accurate, a group builds its `own` basis."""
    if plan.has_long_groups and model.size >= _NARROW_FROM and model.modal.has_coarse:
        small = narrowed(int(work.groups[0]))  # such a batch has one group
        bad = _sample_inaccurate(plan, model, work) | _attempt(plan, small, work.alone(), out)
    else:
        bad = _attempt(plan, model, work, out)
    for group in np.unique(work.groups[bad]):
        again = work.part(bad & (work.groups == group))
        with out.failing(again.rows):
            run_in_group(plan, own(group), again.alone(), out)


def run_in_group(plan: Plan, group: Group, work: Work, out: Outcome, keep: Keep | None = None) -> None:
    """Solve in ever better bases of the group's own, until each case is accurate."""
    for number, model in enumerate(group.reduced_models()):
        bad = _attempt(plan, model, work, out, check_all=number > 0, keep=keep)
        if not bad.any():
            return
        work = work.part(bad)
    out.fail(work.rows, INACCURATE)


def _attempt(
    plan: Plan, model: ReducedModel, work: Work, out: Outcome, *, check_all: bool = False, keep: Keep | None = None
) -> np.ndarray:
    """Fill the rows of `out`, and return which cases are not accurate in this basis."""
    count, method = len(work.rows), work.method
    # A varying beta, ω or input can make any one case hard. Otherwise all cases are alike, and a sample tells.
    check_all = check_all or is_sampled(plan.problem) or bool(model.modal.inputs) or count <= _CHECKED
    bad = np.zeros(count, bool) if check_all else _sample_inaccurate(plan, model, work)
    size = max(1, _BLOCK // (model.size * len(plan.kept)))
    for first in range(0, count, size):
        cases, _, groups, rows = block = work.part(slice(first, first + size))
        modal, run = model.of(groups), functools.partial(_solved, cases=cases, method=method, kept=plan.kept)
        solution = run(modal)
        if keep:
            keep(model, block, solution)
        faulty, reason = solution.faults(method)
        out.fail(rows[faulty], reason)
        if check_all:
            bad[first : first + size] = inaccurate(modal, run, solution) & ~faulty
        iterates, peak = solution.iterates, model.peaks[groups].min() if plan.max_norm else None
        distinct = slice(1 if method == "direct" else None)  # its iterates are all the same
        l2, largest = model.norms.of(iterates.errors[:, distinct], iterates.norms[:, distinct], peak)
        out.values["eps_2"][rows], out.values["eps_inf"][rows], out.values["rate"][rows] = l2, largest, iterates.rates
    return bad


def _sample_inaccurate(plan: Plan, model: ReducedModel, work: Work) -> np.ndarray:
    """Which cases are not accurate, judged by an even sample of them."""
    stride = -(-len(work.rows) // _CHECKED)
    sample, kept = work.part(slice(None, None, stride)), np.unique([0, min(1, plan.iterations), plan.iterations])
    run = functools.partial(_solved, cases=sample.cases, method=work.method, kept=kept)
    return np.repeat(inaccurate(model.of(sample.groups), run), stride)[: len(work.rows)]


def _solved(modal: Modal, cases: Cases, method: str, kept: np.ndarray) -> ModalSolution:
    source = modal.fields[0]
    if has_own_data_scheme(cases.problem):
        return solve(modal, cases, method, synthetic_data(cases, modal, source), kept, truth=source)
    response = cases.response(modal.eigenvalues)  # it makes the data too
    observed = response.gain * source + unforced(cases, modal, response)
    return solve(modal, cases, method, observed, kept, truth=source, response=response)
