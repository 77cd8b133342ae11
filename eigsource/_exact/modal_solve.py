"""The direct solve and the iterations for a batch of cases. A single solve and a sweep both run this."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from eigsource._basis.pencil import EPS
from eigsource._errors import InputError
from eigsource._kernels.iteration import Iterates, iterate
from eigsource._model.cases import Cases, Response
from eigsource._model.evolution import unforced
from eigsource._model.modal import Modal
from eigsource._problem.problem import Problem
from eigsource._time.timegrid import is_sampled

ITERATIONS = ("derivative", "source")
EXACT_METHODS = (*ITERATIONS, "direct")
METHODS = (*EXACT_METHODS, "regularised")

NO_MEAN = (
    "beta averages to 0 over the observation (at the final time, beta(T) = 0), and the iteration divides by "
    "that. Use the method direct or regularised."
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
    """The direct solution's coefficients, (cases, modes), and the iterates.

    `size` is the truth's norm: one, or one for each case. For each case, `rounding` is the size of the terms that
    cancel, and `amplified` is the data's size times the most that the inverse amplifies. No basis gets below eps
    times these.
    """

    response: Response
    direct: np.ndarray
    iterates: Iterates
    size: np.ndarray
    rounding: np.ndarray
    amplified: np.ndarray
    start: np.ndarray  # φ⁰, (cases, modes)

    def faults(self, method: str) -> tuple[np.ndarray, str]:
        """The cases in which the method has no answer, and why."""
        response = self.response
        if method in ITERATIONS:
            terms = np.abs(response.gain[:, 0] / response.hold[:, 0])
            return np.abs(response.mean) <= 1e-14 * terms, NO_MEAN
        trace = np.abs(response.gain / response.hold)
        return trace.min(axis=1) <= 1e-8 * trace.max(axis=1), UNDETERMINED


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
) -> ModalSolution:
    """Invert the `observed` coefficients of w, and record the errors of the iterates numbered `kept`.

    Sources are the coefficients of their forcing g, so norms are those in which the theorems hold.
    Without a truth, the "errors" are the iterates themselves. Every iterate of `direct` is its solution.
    `response` is that of the cases, if it is known.
    """
    response = response or cases.response(modal.eigenvalues)
    lam = cases.physical(modal.eigenvalues)
    truth = np.zeros(len(modal.eigenvalues)) if truth is None else truth
    with np.errstate(all="ignore"):  # cases that divide by 0 are reported by `faults`
        direct = (observed - unforced(cases, modal, response)) / response.gain
        a_observed, a_initial = lam * observed, np.zeros_like(lam)
        strength = np.abs(response.gain[:, 0] / response.hold[:, 0])  # of beta, as the lowest mode feels it
        size, rounding = np.linalg.norm(truth, axis=-1, keepdims=True), np.zeros(len(cases))
        amplified = np.linalg.norm(observed, axis=1) / np.abs(response.hold[:, -1]) / strength
        if not modal.at_rest:
            load = modal.load(cases.speeds, cases.shift)
            a_observed, a_initial = a_observed - load, lam * modal.initial - load
            rounding = (np.linalg.norm(load, axis=1) + np.linalg.norm(a_initial, axis=1)) / strength
        if method == "direct":
            errors = np.repeat((direct - truth)[:, None], len(kept), axis=1)
            norms = np.linalg.norm(errors, axis=2)
            iterates = Iterates(errors, norms, np.zeros_like(norms), np.full_like(norms, np.nan), np.zeros(len(cases)))
            return ModalSolution(response, direct, iterates, size, rounding, amplified, direct)
        if start is not None:
            first = np.broadcast_to(start, lam.shape)
        else:  # v⁰ = −χ is φ⁰ = Aψ/beta
            first = (
                a_observed / response.mean[:, None]
                if method == "derivative"
                else a_observed * cases.capacities[:, None]
            )
    known = (response.decay, response.slope, response.mean, a_initial, a_observed, direct, first, truth)
    iterates = iterate(method == "derivative", *known, kept)
    if modal.has_coarse and cases.is_sampled:
        # Where the gain passes through 0 the direct solution has a pole, which no reduced basis resolves.
        iterates.rates[np.ptp(np.sign(response.gain), axis=1) > 0] = np.nan
    return ModalSolution(response, direct, iterates, size, rounding, amplified, first)


def inaccurate(
    modal: Modal, run: Callable[[Modal], ModalSolution], solution: ModalSolution | None = None
) -> np.ndarray:
    """Which cases of `run` change too much in the coarse basis. `solution` is `run(modal)`, if known."""
    fine, coarse = solution or run(modal), modal.coarse()
    if coarse is None:
        return np.zeros(len(fine.direct), bool)
    errors = fine.iterates.errors
    with np.errstate(all="ignore"):
        change = np.linalg.norm(errors - run(coarse).iterates.errors @ modal.basis.coarse_modes, axis=2)
        size = np.fmax(fine.iterates.norms, fine.size)
        rounding = EPS * (50 * fine.rounding + 4 * fine.amplified)
        return (change > modal.accuracy * size + rounding[:, None]).any(axis=1)
