"""The cases of many operators, solved in one shared space, and how far each answer can be trusted."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from eigsource._basis.basis import Basis
from eigsource._exact.modal_solve import ModalSolution, solve
from eigsource._model.cases import Cases
from eigsource._model.evolution import unforced
from eigsource._model.modal import ACCURACY, Modal
from eigsource._sweeps.compute.work import Work
from eigsource._sweeps.plan.grid import Plan, has_own_data_scheme
from eigsource._sweeps.reduced.space import SharedSpace
from eigsource._sweeps.reduced.terms import Terms

# What the space may miss of a snapshot's fields, as a root mean square over the nodes.
_NODAL = 1e-10  # of the source's peak or of a larger error, where nodal values count
_RELATIVE = 4e-6  # of a field of which only the norm counts, which is then off by about the square
_MOST_NODES = 10_000  # in that mean. On a finer mesh, an error at a corner would else hide among the other nodes
_UNSETTLED = 10.0  # the doubt that does as much harm as a unit share of the newest Krylov vectors
_NO_BASIS = Basis.exact(np.empty(0), np.empty((0, 0)))


class Tolerances:
    """What each field that the table depends on may be wrong by, in the Euclidean norm of its nodal values."""

    def __init__(self, plan: Plan, terms: Terms) -> None:
        # With a varying capacity, ε₂ is not the norm in which the modes are orthogonal.
        is_nodal, nodes = plan.max_norm or not terms.uniform_capacity, terms.mass.shape[0]
        unit = np.sqrt(nodes / terms.mass.sum())  # the Euclidean norm of a field with the L2 norm 1, about
        self._least = _NODAL * np.sqrt(min(nodes, _MOST_NODES)) * terms.peaks
        self._of_error, self.of_mode = unit * (_NODAL if is_nodal else _RELATIVE), unit * _RELATIVE

    def of_errors(self, solution: ModalSolution, groups: np.ndarray) -> np.ndarray:
        """(cases, kept)."""
        return np.maximum(self._least[groups, None], self._of_error * solution.iterates.norms)

    def watched(self, solution: ModalSolution, groups: np.ndarray) -> np.ndarray:
        """The errors, the distances behind the rates, and the lowest mode, each over its tolerance.

        They are coefficients, (cases, fields, modes).
        """
        iterates = solution.iterates
        errors = iterates.errors / self.of_errors(solution, groups)[..., None]
        distances = iterates.errors - (solution.direct - solution.truth)[:, None]
        distances /= np.where(np.isnan(iterates.rates), np.inf, self.of_mode * iterates.distances)[..., None]
        lowest = np.zeros((len(groups), 1, errors.shape[2]))
        lowest[..., 0] = 1 / self.of_mode
        return np.hstack([errors, distances, lowest])


class Doubts(NamedTuple):
    """Of some cases of these `groups`, in proportion to their errors; NaN if a case has no answer.

    A case's worst field is a combination of the snapshots' fields, of which `novelty` (cases, probes) is a random
    sample. The space may miss a tolerance of each of those, and so misses more of a large combination. `unsettled` is
    the field's share of the newest Krylov vectors.
    """

    groups: np.ndarray
    novelty: np.ndarray
    unsettled: np.ndarray

    @property
    def total(self) -> np.ndarray:
        return np.hypot(np.linalg.norm(self.novelty, axis=1), self.unsettled)


class Answer(NamedTuple):
    """With the errors as `forcings` (cases, kept, size) in the space, and each case's `lowest` eigenvalue."""

    solution: ModalSolution
    forcings: np.ndarray
    lowest: np.ndarray
    doubts: Doubts


@dataclass(eq=False)
class SharedBasis:
    """Each group gets its own modes inside the `space`, by so many `steps` with the `shifts`.

    A case whose doubt is above `trusted` must be solved alone.
    """

    plan: Plan
    space: SharedSpace
    tolerances: Tolerances
    shifts: np.ndarray
    steps: int
    trusted: float = 0.0

    def solve(self, work: Work) -> Answer:
        """The work's groups ascend, and are numbered among those that share the space."""
        cases, method, groups = work.cases, work.method, work.groups
        distinct, starts, which = np.unique(groups, return_index=True, return_inverse=True)
        own = self.space.modes(distinct, self.shifts, self.steps)
        coefficients = own.coefficients[which].swapaxes(0, 1)
        modal = Modal(_NO_BASIS, self.shifts[0], ACCURACY, own.eigenvalues[which], coefficients)

        def in_terms_of(rows: np.ndarray, images: np.ndarray) -> np.ndarray:
            return np.vstack([part @ image for part, image in zip(np.split(rows, starts[1:]), images, strict=True)])

        with np.errstate(all="ignore"):  # cases without an answer get no number
            solution = _solved(modal, cases, method, self.plan.kept)
            watched = self.tolerances.watched(solution, groups)
            for faulty, _ in solution.faults(method):
                watched[faulty] = np.nan
            probed = in_terms_of(watched, own.modes @ self.space.probes)
            novelty = probed[np.arange(len(groups)), np.linalg.norm(probed, axis=2).argmax(axis=1)]
            unsettled = _UNSETTLED * np.linalg.norm(in_terms_of(watched, own.newest), axis=2).max(axis=1)
            forcings = in_terms_of(solution.iterates.errors, own.modes)
        lowest = np.where(self.space.terms.is_closed[groups], 0.0, modal.eigenvalues[:, 0])
        return Answer(solution, forcings, lowest, Doubts(groups, novelty, unsettled))


def _solved(modal: Modal, cases: Cases, method: str, kept: np.ndarray) -> ModalSolution:
    """Each case has eigenvalues of its own."""
    source, response = modal.fields[0], cases.response(modal.eigenvalues)
    making = cases.synthetic().response(modal.eigenvalues) if has_own_data_scheme(cases.problem) else response
    observed = making.gain * source + unforced(cases, modal, making)
    return solve(modal, cases, method, observed, kept, truth=source, response=response)
