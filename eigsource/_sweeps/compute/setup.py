"""What the batches of a sweep share: operators, groups and reduced models, each made once by whoever needs it first."""

from eigsource._basis.reduced import narrowed_basis
from eigsource._errors import AccuracyError, InputError, MemoryShortage
from eigsource._fem.assembly import assemble_operator
from eigsource._model.affine import AffineDecomposition, affine_decomposition
from eigsource._model.eigenvalues import Spectrum
from eigsource._model.modal import Modal
from eigsource._model.system import System
from eigsource._sweeps.compute.groups import Group, largest_shift, sweep_cutoff
from eigsource._sweeps.compute.recent import Recent
from eigsource._sweeps.compute.reduced_model import Norms, ReducedModel
from eigsource._sweeps.plan.plan import Plan


class Setup:
    """The shared state of one plan in one process, for `threads` batches at a time."""

    def __init__(self, plan: Plan, threads: int) -> None:
        self.plan, self.threads = plan, threads
        self._spectra, self._groups = Recent(threads), Recent(threads)
        self._shared, self._narrowed = Recent(threads), Recent(threads)
        self._decompositions = Recent(4 * threads)  # found ahead of the batches that are running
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

    def affine(self, groups: range) -> AffineDecomposition | None:
        """None if the groups have no affine decomposition. A group with bad input is in none, and so fails alone."""

        def make() -> AffineDecomposition | None:
            try:
                return affine_decomposition([self.plan.problem_at(group) for group in groups])
            except InputError:
                return None

        return None if self.plan.follows_inputs else self._decompositions.get(groups, make)

    def shared_model(self, groups: range) -> ReducedModel | None:
        """One basis for all the groups; None if there is none, which leaves each group to its own."""

        def make() -> ReducedModel | None:
            affine = self.affine(groups)
            if affine is None:
                return None
            try:
                spectrum = self.spectrum(groups.start)
                absorbing = largest_shift(self.plan, affine.scales) > 0
                cutoff = sweep_cutoff(self.plan, affine.first, spectrum, affine.scales)
                modal = affine.modal(spectrum, absorbing, cutoff)
            except MemoryShortage:
                raise
            except (InputError, AccuracyError):
                return None
            norms = Norms(spectrum, modal.basis.modes, len(groups) * self.plan.run_rows)
            return ReducedModel(modal, affine.scales, affine.spans["source"].peaks, norms)

        return self._shared.get(groups, make)

    def narrowed_model(self, model: ReducedModel, groups: range, number: int) -> ReducedModel:
        """A basis for the group `groups[number]`, inside the `model` that they share."""

        def make() -> ReducedModel:
            spectrum, wide = model.norms.spectrum, model.modal
            cutoff = sweep_cutoff(self.plan, self.plan.problem_at(groups.start), spectrum, model.scales[[number]])
            diagonal = spectrum.pencil.diagonal(wide.eigenvalues)
            basis, inside = narrowed_basis(diagonal, wide.basis, wide.coefficients[:, number], cutoff)
            modal = Modal.of(spectrum.pencil, basis, inside[:, None])
            norms = Norms(spectrum, basis.modes, self.plan.run_rows)
            return ReducedModel(modal, model.scales[[number]], model.peaks[[number]], norms)

        return self._narrowed.get(groups[number], make)
