"""The groups of a sweep and their bases: their own, or one that many share. Each is made once, when first needed."""

import functools
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from eigsource._basis.basis import Basis
from eigsource._basis.eigen import lowest_in
from eigsource._basis.reduced import narrowed_basis
from eigsource._errors import AccuracyError, InputError, MemoryShortage
from eigsource._fem.assembly import assemble_operator
from eigsource._model.affine import AffineDecomposition, affine_decomposition
from eigsource._model.cases import Cases
from eigsource._model.cutoff import cutoff_of
from eigsource._model.eigenvalues import Eigenvalues, Spectrum
from eigsource._model.finer import FinerData, Gap
from eigsource._model.forward import observation
from eigsource._model.modal import Modal
from eigsource._model.system import System
from eigsource._problem.problem import Problem
from eigsource._sweeps.compute.recent import Recent
from eigsource._sweeps.compute.reduced_model import Norms, ReducedModel
from eigsource._sweeps.plan.grid import Plan


class Group:
    """One operator with one set of fields. Its measured cases keep their `simulations` here."""

    def __init__(self, plan: Plan, system: System) -> None:
        self.system, self._observations, self.simulations = system, Recent(2), Recent(2)
        self._plan, self._first = plan, Recent(1)
        self._scales = np.array([system.operator.scales])

    @functools.cached_property
    def cutoff(self) -> float:
        return sweep_cutoff(self._plan, self.system.problem, self.system.spectrum, self._scales)

    @functools.cached_property
    def eigenvalues(self) -> Eigenvalues:
        """For the contraction factors of cases that were solved in its bases."""
        return _KnownEigenvalues(self.system.spectrum, next(self.reduced_models()).modal.basis)

    def reduced_models(self) -> Iterator[ReducedModel]:
        """Ever better bases of its own; the first is shared."""
        yield self._first.get("model", lambda: self.model(next(self.modals())))
        later = self.modals()
        next(later)
        yield from map(self.model, later)

    def modals(self) -> Iterator[Modal]:
        plan, system = self._plan, self.system
        absorbing = largest_shift(plan, self._scales) > 0
        if plan.follows_inputs:
            return system.modals([system.source], absorbing)
        # While high modes are alive, A amplifies what the basis misses of the lift, and the extra field helps.
        if plan.shifts_by_c or self.cutoff == np.inf:
            rows = system.rows([system.source], absorbing)
        else:
            rows = system.rows_at([system.source], system.operator.shift)
        return system.spectrum.modals(rows, self.cutoff)

    @functools.cached_property
    def finer(self) -> FinerData | None:
        return None if self.system.problem.synthetic_refine is None else FinerData(self.system)

    def observation(self, case: Cases) -> np.ndarray:
        """The nodal data of one case, without noise."""

        def make() -> np.ndarray:
            if self.finer is None:
                return observation(self.system, case.synthetic(), self.system.source)
            return self.finer.states(case.synthetic(), None)[0]

        return self._observations.get(case.keys().tobytes(), make)

    @functools.cached_property
    def gap(self) -> Gap | None:
        """With data from a finer mesh: between the source on this mesh and the source itself."""
        if self.finer is None:
            return None
        gap = self.finer.gap(self.system.spread(self.system.spectrum.sources(self.system.source)))
        return gap._replace(load=self.system.gathered(gap.load))

    @functools.cached_property
    def source_norm(self) -> float:
        """What a relative error is measured by."""
        if self.finer is None:
            return self.system.norm(self.system.spread(self.system.spectrum.sources(self.system.source)))
        return float(np.sqrt(self.finer.gap(np.zeros(len(self.system.start))).square))

    def errors_of(self, nodal: np.ndarray) -> tuple[float, float, float]:
        """ε∞, ε₂ and the relative ε₂ of a source that was fitted to data from a finer mesh."""
        assert self.finer is not None
        eps_2 = float(np.sqrt(self.finer.gap(nodal).square))
        return float(np.abs(nodal - self.system.nodal_source).max()), eps_2, eps_2 / (self.source_norm or np.nan)

    def model(self, modal: Modal, rows: int | None = None) -> ReducedModel:
        """For so many `rows` of the table; by default those of a method."""
        alone = replace(modal, coefficients=modal.coefficients[:, None])
        peaks = np.abs(self.system.source).max(keepdims=True)
        norms = Norms(self.system.spectrum, modal.basis.modes, rows or self._plan.run_rows, self.gap)
        return ReducedModel(alone, self._scales, peaks, norms)


class _KnownEigenvalues(Eigenvalues):
    """Those of a `spectrum`, whose lowest a reduced `basis` may already have."""

    def __init__(self, spectrum: Spectrum, basis: Basis) -> None:
        self._spectrum = spectrum
        self._lowest = lowest_in(basis) if spectrum.operator.layout else None

    @property
    def lowest(self) -> float:
        return self._spectrum.lowest if self._lowest is None else self._lowest

    @property
    def sample(self) -> np.ndarray:
        return self._spectrum.sample

    @property
    def highest(self) -> float:
        return self._spectrum.highest


def largest_shift(plan: Plan, scales: np.ndarray) -> float:
    _, shifts, capacities, _ = scales.T
    return float(plan.axes["c"].max() / capacities.min() if plan.shifts_by_c else shifts.max())


def sweep_cutoff(plan: Plan, problem: Problem, spectrum: Spectrum, scales: np.ndarray) -> float:
    """For all cases of the operators that have the `problem`'s pencil and these `scales`."""
    if plan.has_residuals:  # which depend on the gains of the high modes, as other methods than the paper's do
        return np.inf
    T, tau, speeds = plan.axes["T"].min(), plan.axes["tau"].max(), scales[:, 0]
    return cutoff_of(problem, spectrum, T, tau, speeds, largest_shift(plan, scales))


class Setup:
    """The shared state of one plan in one process, for `threads` batches at a time."""

    def __init__(self, plan: Plan, threads: int) -> None:
        self.plan, self.threads = plan, threads
        self._spectra, self._groups = Recent(threads), Recent(threads)
        self._shared, self._narrowed = Recent(threads), Recent(threads)
        self._decompositions = Recent(4 * threads)  # found ahead of the batches that are running
        self.shared_bases = Recent(threads)  # across operators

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
