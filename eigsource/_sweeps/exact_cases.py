"""Cases with exact data. They never leave the eigenbasis, except for the largest nodal error."""

import functools

import numpy as np

from eigsource._exact.modal_solve import Solution, inaccurate, solve
from eigsource._kernels.maxnorm import NodeGroups, max_abs
from eigsource._model.cases import Cases
from eigsource._model.system import INACCURATE, Modal
from eigsource._problem.timegrid import is_sampled
from eigsource._sweeps.outcome import Outcome
from eigsource._sweeps.plan import Plan
from eigsource._sweeps.setup import Group

_BLOCK = 150_000  # coefficients of iterates held at once, so that they stay in the cache
_CHECKED = 64  # cases of a chunk checked against the coarse basis, where beta is constant and data final
_PRUNE_FROM = 400  # rows from which grouping the nodes pays


def run_exact_cases(plan: Plan, group: Group, cases: Cases, method: str, where: np.ndarray, out: Outcome) -> None:
    """Fill the rows `where` of `out` for `cases`."""
    # A varying beta or ω can make any one case hard. Otherwise all cases are alike, and a sample tells.
    stride = 1 if is_sampled(plan.problem) else -(-len(cases) // _CHECKED)
    probed = np.unique([0, min(1, plan.iterations), plan.iterations])
    for modal in group.modals():
        bad = np.zeros(len(cases), bool)
        if stride > 1:
            sample = functools.partial(_solved, cases=cases[::stride], method=method, kept=probed)
            bad = np.repeat(inaccurate(modal, sample), stride)[: len(cases)]
        sources, root = _sources(group, modal)
        size = max(1, _BLOCK // (len(modal.eigenvalues) * len(plan.kept)))
        for first in range(0, len(cases), size):
            part = slice(first, first + size)
            run = functools.partial(_solved, cases=cases[part], method=method, kept=plan.kept)
            solution = run(modal)
            faulty, reason = solution.faults(method)
            out.fail(where[part][faulty], reason)
            if stride == 1:
                bad[part] = inaccurate(modal, run, solution) & ~faulty
            errors = solution.iterates.errors
            with np.errstate(all="ignore"):  # a diverged iterate is infinite
                norms = solution.iterates.norms if root is None else np.linalg.norm(errors @ root, axis=2)
            out.values["eps_2"][where[part]] = norms
            out.values["rate"][where[part]] = solution.iterates.rates
            if plan.max_norm:
                out.values["eps_inf"][where[part]] = _largest(plan, group, sources, errors, method)
        if not bad.any():
            return
        cases, where, stride = cases[bad], where[bad], 1
    out.fail(where, INACCURATE)


def _solved(modal: Modal, cases: Cases, method: str, kept: np.ndarray) -> Solution:
    source = modal.fields[0]
    return solve(modal, cases, method, cases.synthetic().observe(modal, source), kept, truth=source)


def _sources(group: Group, modal: Modal) -> tuple[np.ndarray, np.ndarray | None]:
    """The source f of each mode, and the root of their Gram matrix unless they are orthonormal."""
    spectrum, modes = group.system.spectrum, modal.basis.modes
    if spectrum.uniform_capacity:
        return modes, None

    def make() -> tuple[np.ndarray, np.ndarray | None]:
        sources = spectrum.sources(modes)
        return sources, spectrum.gram_root(sources)

    return group.shared.get(("sources", len(modes)), make)


def _largest(plan: Plan, group: Group, modes: np.ndarray, errors: np.ndarray, method: str) -> np.ndarray:
    """ε∞ for `errors` (cases, kept, modes)."""
    rows = errors[:, 0] if method == "direct" else errors.reshape(-1, len(modes))
    if plan.run * len(plan.kept) < _PRUNE_FROM or len(modes) == modes.shape[1]:
        return max_abs(rows, modes).reshape(len(errors), -1)
    nodes = group.shared.get(("nodes", len(modes)), lambda: NodeGroups(modes))
    return nodes.max_abs(rows, 1e-13 * np.abs(group.system.source).max()).reshape(len(errors), -1)
