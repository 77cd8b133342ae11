"""The direct solve and the iterations for a batch of cases. A single solve and a sweep both run this."""

import functools
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from eigsource._errors import InputError
from eigsource._exact.generated import Generated, recorded, row_norms
from eigsource._exact.methods import LEAST_SQUARES, OF_THE_PAPER, Case
from eigsource._kernels.iteration import ROUNDING_LEVEL, Iterates, iterate
from eigsource._model.cases import Cases, Response
from eigsource._model.evolution import unforced
from eigsource._model.modal import Modal
from eigsource._problem.problem import Problem
from eigsource._time.timegrid import is_sampled

ITERATIONS = (*OF_THE_PAPER, *LEAST_SQUARES)
METHODS = (*OF_THE_PAPER, "direct", "regularised", *LEAST_SQUARES)
_LEAST_TRACE = 1e-8  # of the strongest: a mode that leaves less in the data is not determined by them

NO_MEAN = (
    "beta averages to 0 over the observation (at the final time, beta(T) = 0) or is not finite, and the iteration "
    "divides by that. Use the method direct or regularised."
)
UNDETERMINED = (
    "with this beta some modes of the source leave next to no trace in the data, so the exact solution would "
    "be rounding error. Use the method regularised."
)


def check_method(problem: Problem, method: str) -> None:
    if method == "derivative" and is_sampled(problem):
        raise InputError("the method derivative needs a final observation and a constant beta. Use source.")


@dataclass(frozen=True, eq=False)
class ModalSolution:
    """The `data` less the known response and the direct solution, each (cases, modes), and the iterates.

    For each case, `rounding` is the size of the terms that cancel, and `amplified` is the data's size times the most
    that the inverse amplifies. No basis gets below eps times these.
    """

    response: Response
    data: np.ndarray
    direct: np.ndarray
    truth: np.ndarray  # (modes,) or (cases, modes)
    rounding: np.ndarray
    amplified: np.ndarray
    iterates: Iterates
    start: np.ndarray  # φ⁰ of the paper's methods, (cases, modes)
    failures: dict[int, str] = field(default_factory=dict)  # of a generator, by case

    def faults(self, method: str) -> Iterator[tuple[np.ndarray, str]]:
        """The numbers of the cases in which the method has no answer, and why."""
        response = self.response
        if method in OF_THE_PAPER:
            terms = np.abs(response.gain[:, 0] / response.hold[:, 0])
            yield np.flatnonzero((np.abs(response.mean) <= 1e-14 * terms) | ~np.isfinite(response.mean)), NO_MEAN
        elif method == "direct":
            yield np.flatnonzero(_undetermined(response)), UNDETERMINED
        yield from ((np.array([case]), reason) for case, reason in self.failures.items())

    def residuals(self) -> np.ndarray:
        """‖gain × iterate − data‖, (cases, kept)."""
        gain = self.response.gain
        with np.errstate(all="ignore"):
            return row_norms(gain[:, None] * self.iterates.errors + (gain * self.truth - self.data)[:, None])


def solve(
    modal: Modal,
    cases: Cases,
    method: str,
    observed: np.ndarray,
    kept: np.ndarray,
    *,
    truth: np.ndarray | None = None,
    start: np.ndarray | None = None,
    response: Response | None = None,
    generated: Generated | None = None,
) -> ModalSolution:
    """Invert the `observed` coefficients of w, and record the errors of the iterates numbered `kept`.

    Sources are the coefficients of their forcing g, so norms are those in which the theorems hold.
    Without a truth, the "errors" are the iterates themselves. Every iterate of `direct` is its solution.
    `response` is that of the cases, if it is known. An iteration is `generated`, or else is one of the kernel's.
    """
    response = response or cases.response(modal.eigenvalues)
    lam = cases.physical(modal.eigenvalues)
    truth = np.zeros(len(modal.eigenvalues)) if truth is None else truth
    with np.errstate(all="ignore"):  # cases that divide by 0 are reported by `faults`
        data = observed if modal.at_rest else observed - unforced(cases, modal, response)
        direct = data / response.gain
        a_observed, a_initial = lam * observed, np.zeros_like(lam)
        strength = np.abs(response.gain[:, 0] / response.hold[:, 0])  # of beta, as the lowest mode feels it
        rounding = np.zeros(len(cases))
        amplified = np.linalg.norm(observed, axis=1) / np.abs(response.hold[:, -1]) / strength
        if not modal.at_rest:
            load = modal.load(cases.speeds, cases.shift)
            a_observed, a_initial = a_observed - load, lam * modal.initial - load
            rounding = (np.linalg.norm(load, axis=1) + np.linalg.norm(a_initial, axis=1)) / strength
        solution = functools.partial(ModalSolution, response, data, direct, truth, rounding, amplified)
        if method == "direct":
            errors = np.repeat((direct - truth)[:, None], len(kept), axis=1)
            norms = np.linalg.norm(errors, axis=2)
            nothing = np.zeros_like(norms), np.full_like(norms, np.nan), np.zeros(len(cases))
            return solution(Iterates(errors, norms, *nothing), direct)
        if start is not None:
            first = np.broadcast_to(start, lam.shape)
        elif method == "derivative":  # v⁰ = −χ is φ⁰ = Aψ/beta
            first = a_observed / response.mean[:, None]
        else:
            first = a_observed * cases.capacities[:, None]
        if generated is None:
            known = (response.decay, response.slope, response.mean, a_initial, a_observed, direct, first, truth)
            return solution(iterate(method == "derivative", *known, kept), first)
        terms = [row_norms(a_observed) / strength, rounding, row_norms(direct)]
        floors = ROUNDING_LEVEL * np.linalg.norm(terms, axis=0)
        limit = direct if method in OF_THE_PAPER else np.where(_undetermined(response)[:, None], np.nan, direct)
    told = _as_told(generated, modal, cases, response, data, first)
    iterates, failures = recorded(generated.method, told, kept, limit, truth, floors)
    return solution(iterates, first, failures)


def _undetermined(response: Response) -> np.ndarray:
    trace = np.abs(response.gain / response.hold)
    return trace.min(axis=1) <= _LEAST_TRACE * trace.max(axis=1)


def _as_told(
    generated: Generated, modal: Modal, cases: Cases, response: Response, data: np.ndarray, first: np.ndarray
) -> list[Case]:
    """The cases as a method sees them. It gets copies, which it may change."""
    arrays = np.array([cases.physical(modal.eigenvalues), response.gain, response.decay, data, first])
    if modal.eigenvalues[0] > generated.lowest * (1 + modal.accuracy):
        lowest, absent = np.array([generated.lowest]), np.zeros((len(cases), 1))
        own = cases.response(lowest)
        arrays = np.concatenate([[cases.physical(lowest), own.gain, own.decay, absent, absent], arrays], axis=2)
    parameters = map(dict, generated.parameters)
    return list(map(Case, *arrays[:4], generated.noise, parameters, response.mean.tolist(), arrays[4]))
