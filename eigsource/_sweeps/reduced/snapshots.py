"""A snapshot is one group, solved in its own basis. It gives the shared space its fields, and tests its answers."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from eigsource._basis.eigen import lowest_basis, lowest_in
from eigsource._basis.pencil import EPS
from eigsource._errors import AccuracyError
from eigsource._exact.check import check
from eigsource._exact.modal_solve import ModalSolution
from eigsource._kernels.iteration import ROUNDING_LEVEL
from eigsource._model.cases import Cases
from eigsource._model.modal import Modal
from eigsource._model.system import INACCURATE
from eigsource._sweeps.compute.exact_cases import solver
from eigsource._sweeps.compute.groups import Group
from eigsource._sweeps.compute.outcome import Outcome
from eigsource._sweeps.compute.work import Work, by_method, usable_work
from eigsource._sweeps.plan.grid import Plan
from eigsource._sweeps.reduced.shared import SharedBasis, Tolerances

_AGREEMENT = 4e-9  # of an error field with the snapshot's, over the source's peak; of the rates; relative, of δ
_DECAY_TIMES = 48
_EARLIEST = 1e-5  # of T: earlier decays weigh less than the tolerance
_HELD = 1e-3  # of the tolerance: smaller fields of a snapshot are left out


class Test(NamedTuple):
    """The shared basis's `doubt` of a snapshot, and how much it really missed it by, in tolerances.

    The doubt is at least 1, since the space holds no field better than that.
    """

    doubt: float
    miss: float


def sample_work(plan: Plan, groups: range, numbers: np.ndarray, scales: np.ndarray) -> Iterator[Work]:
    """For each method, the cases with the extreme values of every other axis, in some `groups` with these `scales`."""
    methods, *inner = list(plan.axes.values())[plan.group_axes :]
    ends = [np.unique([axis.argmin(), axis.argmax()]) for axis in inner]
    corners = np.ravel_multi_index(np.ix_(np.arange(len(methods)), *ends), plan.shape[plan.group_axes :]).ravel()
    cases = ((groups.start + numbers[:, None]) * plan.group_cases + corners).ravel()
    which, scratch = np.repeat(np.arange(len(numbers)), len(corners)), Outcome(len(cases), 1, False, False)
    for method, rows in by_method(plan, cases, np.arange(len(cases)), scratch):
        work = usable_work(plan, method, cases, rows, scales[which[rows]], scratch)
        if len(work.rows):
            yield work._replace(groups=numbers[which[work.rows]])


@dataclass(frozen=True, eq=False)
class Snapshot:
    """The `solutions` of the sample of the group with this `number`, in its own basis."""

    number: int
    group: Group
    modal: Modal
    solutions: list[tuple[Work, ModalSolution]]

    @classmethod
    def of(cls, plan: Plan, groups: range, number: int, group: Group) -> "Snapshot":
        sample = list(sample_work(plan, groups, np.array([number]), np.array([group.system.operator.scales])))
        for model in group.reduced_models():
            modal, solutions, is_accurate = model.of(np.zeros(1, int)), [], True
            for work in sample:
                run = solver(plan, model, work.alone(), plan.kept)
                solutions.append((work, run(modal)))
                is_accurate &= not check(modal, run, solutions[-1][1], excuse_rounding=False).inaccurate.any()
            if is_accurate:
                return cls(number, group, modal, solutions)
        raise AccuracyError(INACCURATE)

    def fields(self, tolerances: Tolerances, emphasis: float) -> np.ndarray:
        """Nodal fields for the space to hold, over their tolerances. The decays are times the `emphasis`."""
        rows, pencil = [np.zeros((1, len(self.modal.eigenvalues)))], self.group.system.pencil
        with np.errstate(all="ignore"):
            for work, solution in self.solutions:
                allowed = tolerances.of_errors(solution, work.groups).max(axis=1, keepdims=True) / emphasis
                rows += [*tolerances.watched(solution, work.groups), *self._decays(work.cases, allowed)]
        finite = np.nan_to_num(np.vstack(rows), posinf=0.0, neginf=0.0)
        _, sizes, axes = np.linalg.svd(finite, full_matrices=False)
        fields = (sizes[:, None] * axes)[sizes > _HELD] @ self.modal.basis.modes
        if self.group.eigenvalues.lowest > 0 and lowest_in(self.modal.basis) is None:
            return np.vstack([fields, lowest_basis(pencil, 1).modes / tolerances.of_mode])
        return fields

    def _decays(self, cases: Cases, allowed: np.ndarray) -> Iterator[np.ndarray]:
        """How the source and u′(0) decay until T, which a projection must follow to arrive at the right errors.

        What it misses of an early time has mostly died out by T, so those weigh less.
        """
        modal, T = self.modal, cases.T[:, None]
        if np.isinf(T).any():
            return
        eigenvalues = cases.physical(modal.eigenvalues)
        motion = cases.capacities[:, None] * (modal.load(cases.speeds, cases.shift) - eigenvalues * modal.initial)
        for share in np.geomspace(_EARLIEST, 1, _DECAY_TIMES):
            decay = share**2 * np.exp(-share * T * eigenvalues) / allowed
            yield from (decay * modal.fields[0], decay * motion)

    def tests(self, basis: SharedBasis, groups: range) -> Iterator[Test]:
        """Of the shared `basis` on this group, one for each method."""
        plan, terms, numbers = basis.plan, basis.space.terms, np.array([self.number])
        rows = np.unique([0, min(1, len(plan.kept) - 1), len(plan.kept) - 1])
        shared = sample_work(plan, groups, numbers, terms.scales[numbers])
        for work, (own, solution) in zip(shared, self.solutions, strict=True):
            answer = basis.solve(work)
            has_answer = np.isfinite(answer.doubts.total)
            if not has_answer.any():
                continue
            forcings = answer.forcings[has_answer][:, rows].reshape(-1, len(basis.space)) @ basis.space.rows
            expected = np.vstack(solution.iterates.errors[has_answer][:, rows]) @ self.modal.basis.modes
            delta = own.cases.speeds * self.group.eigenvalues.lowest + own.cases.shift
            misses = [
                self._miss_of_errors(forcings, expected, terms.peaks[self.number], plan.max_norm),
                _miss_of_rates(answer.solution, solution),
                np.abs(answer.lowest + work.cases.shift - delta) / np.maximum(delta, self.group.system.pencil.floor),
            ]
            yield Test(
                answer.doubts.total[has_answer].max(initial=1.0), np.concatenate(misses, axis=None).max() / _AGREEMENT
            )

    def _miss_of_errors(self, forcings: np.ndarray, expected: np.ndarray, peak: float, max_norm: bool) -> np.ndarray:
        spectrum = self.group.system.spectrum
        fields = spectrum.sources(np.vstack([forcings, expected]))
        ours, theirs = np.split(fields, 2)
        sizes = np.maximum(peak, np.abs(theirs).max(axis=1))
        if max_norm:  # the whole field, since its largest value may lie elsewhere in the next group
            return np.abs(ours - theirs).max(axis=1) / sizes
        means = np.sqrt(np.einsum("jn,nj->j", fields, spectrum.mass @ fields.T) / spectrum.mass.sum())
        return np.abs(np.subtract(*np.split(means, 2))) / sizes


def _miss_of_rates(ours: ModalSolution, theirs: ModalSolution) -> np.ndarray:
    """Beyond the rounding of a small distance."""
    iterates = theirs.iterates
    with np.errstate(all="ignore"):
        rounding = 20 * EPS * iterates.floors[:, None] / ROUNDING_LEVEL / iterates.distances
        return np.nan_to_num(np.abs(ours.iterates.rates / iterates.rates - 1) - rounding) * np.fmin(iterates.rates, 1.0)
