"""What the batches of a sweep share: operators, families and bases, each made once by whoever needs it first."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from eigsource._basis.reduced import narrowed_basis
from eigsource._errors import AccuracyError, InputError, MemoryShortage
from eigsource._fem.assembly import assemble_operator
from eigsource._model.family import Family, find_family
from eigsource._model.horizon import horizon_of
from eigsource._model.system import Modal, Spectrum, System
from eigsource._sweeps.frames import Frame
from eigsource._sweeps.plan import Plan
from eigsource._sweeps.recent import Recent


class Reach(NamedTuple):
    """What a basis must serve: whether any case has a shift above 0, and the horizon of all."""

    absorbing: bool
    horizon: float


class Group:
    """One operator with one set of fields. `models` holds what its measured cases derive from them."""

    def __init__(self, system: System, reach: Reach, rows: int) -> None:
        self.system, self.models = system, Recent(2)
        self._reach, self._rows, self._first = reach, rows, Recent(1)

    def frames(self) -> Iterator[Frame]:
        """Ever better bases of its own; the first is shared."""
        yield self._first.get("frame", lambda: self._frame(next(self._modals())))
        later = self._modals()
        next(later)
        yield from map(self._frame, later)

    def _modals(self) -> Iterator[Modal]:
        return self.system.modals([self.system.source], *self._reach)

    def _frame(self, modal: Modal) -> Frame:
        alone = replace(modal, coefficients=modal.coefficients[:, None])
        scales, peaks = np.array([self.system.operator.scales]), np.abs(self.system.source).max(keepdims=True)
        return Frame(self.system.spectrum, alone, scales, peaks, self._rows)


class Setup:
    """The shared state of one plan in one process, for `threads` batches at a time."""

    def __init__(self, plan: Plan, threads: int) -> None:
        self.plan = plan
        self._spectra, self._groups, self._narrowed = Recent(threads), Recent(threads), Recent(threads)
        self._frames = Recent(min(threads, 2))  # they are large, and one's batches end as the next one's begin
        self._families = Recent(4 * threads)  # found ahead of the batches that are running
        self._group_rows = plan.run * len(plan.kept)

    def spectrum(self, group: int) -> Spectrum:
        plan = self.plan
        return self._spectra.get(
            plan.operator_of(group), lambda: Spectrum(assemble_operator(plan.problem_at(group)), plan.basis)
        )

    def group(self, number: int) -> Group:
        def make() -> Group:
            spectrum = self.spectrum(number)
            system = System(self.plan.problem_at(number), spectrum)
            return Group(system, self._reach(spectrum, np.array([spectrum.operator.scales])), self._group_rows)

        return self._groups.get(number, make)

    def family(self, groups: range) -> Family | None:
        """None if the groups are no family. A group with bad input is in none, and so fails alone."""

        def make() -> Family | None:
            try:
                return find_family([self.plan.problem_at(group) for group in groups])
            except InputError:
                return None

        return self._families.get(groups, make)

    def family_frame(self, groups: range) -> Frame | None:
        """The basis of the family; None if it has none, which leaves each group to its own."""

        def make() -> Frame | None:
            family = self.family(groups)
            if family is None:
                return None
            try:
                spectrum = self.spectrum(groups.start)
                modal = family.modal(spectrum, *self._reach(spectrum, family.scales))
            except MemoryShortage:
                raise
            except (InputError, AccuracyError):
                return None
            return Frame(spectrum, modal, family.scales, family.spans["source"].peaks, len(groups) * self._group_rows)

        return self._frames.get(groups, make)

    def narrowed_frame(self, frame: Frame, groups: range, member: int) -> Frame:
        """A basis for one member of the family, inside the family's."""

        def make() -> Frame:
            pencil, coefficients = frame.spectrum.pencil, frame.modal.coefficients[:, member]
            horizon = self._reach(frame.spectrum, frame.scales[[member]]).horizon
            basis, inside = narrowed_basis(pencil, frame.modal.basis, coefficients, horizon)
            modal = Modal.of(pencil, basis, inside[:, None])
            return Frame(frame.spectrum, modal, frame.scales[[member]], frame.peaks[[member]], self._group_rows)

        return self._narrowed.get(groups[member], make)

    def _reach(self, spectrum: Spectrum, scales: np.ndarray) -> Reach:
        axes, (speeds, shifts, capacities, _) = self.plan.axes, scales.T
        shift = axes["c"].max() / capacities.min() if self.plan.shifts_by_c else shifts.max()
        horizon = horizon_of(self.plan.problem, spectrum, axes["T"].min(), axes["tau"].max(), speeds, shift)
        return Reach(bool(shift > 0), horizon)
