"""Cases of the direct solve and the iterations. They never leave the eigenbasis, except for the largest nodal error."""

from collections.abc import Callable, Iterable

import numpy as np

from eigsource._exact.check import check, doubt_text
from eigsource._exact.exact import inaccuracy, smoothed
from eigsource._exact.generated import Generated
from eigsource._exact.methods import cgls, landweber
from eigsource._exact.modal_solve import ModalSolution, solve
from eigsource._model.evolution import synthetic_data, unforced
from eigsource._model.modal import Modal
from eigsource._sweeps.compute.groups import Group
from eigsource._sweeps.compute.outcome import Outcome
from eigsource._sweeps.compute.reduced_model import ReducedModel
from eigsource._sweeps.compute.work import Work
from eigsource._sweeps.plan.grid import Plan, has_own_data_scheme
from eigsource._time.timegrid import is_sampled

SOURCE, NOISE, DATA = range(3)  # a model's fields. Only nodal data need the last two, which are `roughened`
CUT_SHORT = (
    "the later iterates of cgls are left empty, as they still change when the reduced basis grows. For those, use "
    "--basis complete."
)
_BLOCK = 150_000  # coefficients of iterates held at once, so that they stay in the cache
_GENERATED_BLOCK = 2_000_000  # a generator gains nothing from that, and its largest errors are found together
_CHECKED = 64  # cases of a batch checked against the coarse basis, where beta is constant and data final
_NARROW_FROM = 200  # modes from which a shared basis is much larger than one group needs


def run_in_shared(
    plan: Plan,
    model: ReducedModel,
    narrowed: Callable[[int], ReducedModel],
    own: Callable[[int], Group],
    work: Work,
    out: Outcome,
) -> None:
    """Solve in a `model` that many groups share. Where that is not accurate, a group builds its `own` basis."""
    is_alike = work.method not in plan.generators  # so that a sample shows whether the shared basis is good enough
    if is_alike and plan.has_long_groups and model.size >= _NARROW_FROM and model.modal.has_coarse:
        small = narrowed(int(work.groups[0]))  # such a batch has one group
        bad = _sample_inaccurate(plan, model, work) | _attempt(plan, small, work.alone(), out)
    else:
        bad = _attempt(plan, model, work, out)
    for group in np.unique(work.groups[bad]):
        again = work.part(bad & (work.groups == group))
        with out.failing(again.rows):
            run_in_models(plan, own(group).reduced_models(), again.alone(), out)


def run_in_models(plan: Plan, models: Iterable[ReducedModel], work: Work, out: Outcome) -> None:
    """Solve in ever better `models` of one group, until each case is accurate."""
    for number, model in enumerate(models):
        bad = _attempt(plan, model, work, out, is_retry=number > 0)
        if not bad.any():
            return
        work = work.part(bad)
    # Each step of CGLS resolves more of the spectrum, so a long run outgrows any reduced basis. Its start still holds.
    is_cut_short = (plan.generators.get(work.method) is cgls) & np.isfinite(out.values["eps_2"][work.rows, 0])
    out.remark(work.rows[is_cut_short], CUT_SHORT)
    out.fail(work.rows[~is_cut_short], inaccuracy(work.method))


def _attempt(plan: Plan, model: ReducedModel, work: Work, out: Outcome, *, is_retry: bool = False) -> np.ndarray:
    """Fill the rows of `out`, and return which cases are not accurate in this basis."""
    count, method = len(work.rows), work.method
    generator = plan.generators.get(method)
    excuse_rounding = is_retry and generator not in (None, landweber)  # the first basis is too small to tell
    kept = plan.kept if generator is None or plan.history else _along_the_way(plan.iterations)
    # A varying beta, ω or input can make any one case hard. Otherwise all cases are alike, and a sample tells.
    check_all = is_sampled(plan.problem) or bool(model.modal.inputs) or count <= _CHECKED
    bad = np.zeros(count, bool)
    if generator is None:
        check_all = check_all or is_retry
        bad = bad if check_all else _sample_inaccurate(plan, model, work)
    elif not check_all:  # a method that we do not know must pass in all of the sample
        check_all = not _sample_passes(plan, model, work, kept)
        if check_all and not is_retry:
            return ~bad
    size = max(1, (_BLOCK if generator is None else _GENERATED_BLOCK) // (model.size * len(kept)))
    for first in range(0, count, size):
        block = work.part(slice(first, first + size))
        modal, run = model.of(block.groups), solver(plan, model, block, kept)
        solution = run(modal)
        for faulty, reason in solution.faults(method):
            out.fail(block.rows[faulty], reason)
        checked = check(modal, run, solution, excuse_rounding=excuse_rounding) if check_all else None
        if checked:
            bad[first : first + size] = checked.inaccurate & ~out.failed[block.rows]
            for case in np.flatnonzero((checked.doubt > 0) & ~checked.inaccurate):
                out.remark(block.rows[[case]], doubt_text(checked.doubt[case]))
            void = np.logical_or.accumulate(checked.unsettled, axis=1) if generator is cgls else checked.inaccurate
            for values in solution.iterates[:4]:
                values[void] = np.nan  # which also spares the search for their largest errors
        _record(plan, model, block, solution, out)
    return bad


def _along_the_way(last: int) -> np.ndarray:
    """The iterates to check if only the last is wanted. Conjugate gradients end at the direct solution once they have
    used up a basis, in the coarse one too, so the last alone would look right.
    """
    return np.unique(np.geomspace(1, last + 1, _CHECKED).round().astype(int)) - 1


def _record(plan: Plan, model: ReducedModel, work: Work, solution: ModalSolution, out: Outcome) -> None:
    shown = slice(-len(plan.kept), None)
    errors, norms, distances, rates = (values[:, shown] for values in solution.iterates[:4])
    distinct = slice(1 if work.method == "direct" else None)  # its iterates are all the same
    peak = model.peaks[work.groups].min() if plan.max_norm else None
    are_smooth = work.method not in plan.generators and not plan.has_nodal_data
    l2, largest = model.norms.of(errors[:, distinct], norms[:, distinct], peak, are_smooth=are_smooth)
    found = {"eps_2": l2, "eps_inf": largest, "rate": rates}
    if plan.has_residuals:
        residuals, noise = solution.residuals()[:, shown], _noise(model.of(work.groups), work)[:, None]
        found |= {"residual": residuals, "distance": distances}
        found["discrepancy"] = residuals / np.where(noise > 0, noise, np.nan)
    for name, values in found.items():
        out.values[name][work.rows] = values


def _sample_inaccurate(plan: Plan, model: ReducedModel, work: Work) -> np.ndarray:
    """Which cases are not accurate, judged by an even sample of them."""
    stride = -(-len(work.rows) // _CHECKED)
    sample, kept = work.part(slice(None, None, stride)), np.unique([0, min(1, plan.iterations), plan.iterations])
    modal, run = model.of(sample.groups), solver(plan, model, sample, kept)
    return np.repeat(check(modal, run, run(modal), excuse_rounding=False).inaccurate, stride)[: len(work.rows)]


def _sample_passes(plan: Plan, model: ReducedModel, work: Work, kept: np.ndarray) -> bool:
    """The sample is scattered, so that it cannot keep step with an axis, and has the first and the last case."""
    count = len(work.rows)
    sample = work.part(np.unique([0, count - 1, *np.random.default_rng(0).choice(count, _CHECKED, replace=False)]))
    modal, run = model.of(sample.groups), solver(plan, model, sample, kept)
    return not check(modal, run, run(modal), excuse_rounding=False).unsettled.any()


def solver(plan: Plan, model: ReducedModel, work: Work, kept: np.ndarray) -> Callable[[Modal], ModalSolution]:
    """The solution of the cases in the model's basis, or in its coarse one."""
    cases, generated = work.cases, None
    if work.method in plan.generators:
        noise, settings = _noise(model.of(work.groups), work), plan.settings(work.numbers, work.c)
        generated = Generated(plan.generators[work.method], model.norms.spectrum.lowest, noise.tolist(), settings)

    def run(modal: Modal) -> ModalSolution:
        source, response = modal.fields[SOURCE], cases.response(modal.eigenvalues)
        if plan.problem.synthetic_refine is not None:
            observed = np.tile(smoothed(modal, modal.fields[DATA]), (len(cases), 1))
        elif has_own_data_scheme(cases.problem):
            observed = synthetic_data(cases, modal, source)
        else:
            observed = response.gain * source + unforced(cases, modal, response)
        if work.sigmas.any():
            observed += work.sigmas[:, None] * smoothed(modal, modal.fields[NOISE])
        return solve(modal, cases, work.method, observed, kept, truth=source, response=response, generated=generated)

    return run


def _noise(modal: Modal, work: Work) -> np.ndarray:
    """The norm of each case's noise."""
    return work.sigmas * np.linalg.norm(smoothed(modal, modal.fields[NOISE])) if work.sigmas.any() else work.sigmas
