"""What the batches of a sweep share: operators, families, lines and bases, each made once by whoever needs it first."""

from eigsource._basis.reduced import narrowed_basis
from eigsource._errors import AccuracyError, InputError, MemoryShortage
from eigsource._fem.assembly import assemble_operator
from eigsource._model.family import Family, find_family
from eigsource._model.system import Modal, Spectrum, System
from eigsource._sweeps.frames import Frame, Norms
from eigsource._sweeps.groups import Group, largest_shift, sweep_horizon
from eigsource._sweeps.plan import Plan
from eigsource._sweeps.recent import Recent


class Setup:
    """The shared state of one plan in one process, for `threads` batches at a time."""

    def __init__(self, plan: Plan, threads: int) -> None:
        self.plan, self.threads = plan, threads
        self._spectra, self._groups = Recent(threads), Recent(threads)
        self._frames, self._narrowed = Recent(threads), Recent(threads)
        self._families = Recent(4 * threads)  # found ahead of the batches that are running
        self.interpolations = Recent(2)  # batches run in order, so one begins while the last one ends

    def spectrum(self, group: int) -> Spectrum:
        plan = self.plan
        return self._spectra.get(
            plan.operator_of(group), lambda: Spectrum(assemble_operator(plan.problem_at(group)), plan.basis)
        )

    def group(self, number: int) -> Group:
        return self._groups.get(
            number, lambda: Group(self.plan, System(self.plan.problem_at(number), self.spectrum(number)))
        )

    def family(self, groups: range) -> Family | None:
        """None if the groups are no family. A group with bad input is in none, and so fails alone."""

        def make() -> Family | None:
            try:
                return find_family([self.plan.problem_at(group) for group in groups])
            except InputError:
                return None

        return None if self.plan.follows_inputs else self._families.get(groups, make)

    def family_frame(self, groups: range) -> Frame | None:
        """The basis of the family; None if it has none, which leaves each group to its own."""

        def make() -> Frame | None:
            family = self.family(groups)
            if family is None:
                return None
            try:
                spectrum = self.spectrum(groups.start)
                absorbing = largest_shift(self.plan, family.scales) > 0
                modal = family.modal(
                    spectrum, absorbing, sweep_horizon(self.plan, family.first, spectrum, family.scales)
                )
            except MemoryShortage:
                raise
            except (InputError, AccuracyError):
                return None
            norms = Norms(spectrum, modal.basis.modes, len(groups) * self.plan.run_rows)
            return Frame(modal, family.scales, family.spans["source"].peaks, norms)

        return self._frames.get(groups, make)

    def narrowed_frame(self, frame: Frame, groups: range, member: int) -> Frame:
        """A basis for one member of the family, inside the family's."""

        def make() -> Frame:
            spectrum, wide = frame.norms.spectrum, frame.modal
            horizon = sweep_horizon(self.plan, self.plan.problem_at(groups.start), spectrum, frame.scales[[member]])
            diagonal = spectrum.pencil.diagonal(wide.eigenvalues)
            basis, inside = narrowed_basis(diagonal, wide.basis, wide.coefficients[:, member], horizon)
            modal = Modal.of(spectrum.pencil, basis, inside[:, None])
            norms = Norms(spectrum, basis.modes, self.plan.run_rows)
            return Frame(modal, frame.scales[[member]], frame.peaks[[member]], norms)

        return self._narrowed.get(groups[member], make)
