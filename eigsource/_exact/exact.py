"""The iterations and the direct solve, for one set of nodal data."""

import functools
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.linalg import cho_solve

from eigsource import _limits
from eigsource._basis.pencil import EPS
from eigsource._errors import AccuracyError, InputError
from eigsource._exact.check import check
from eigsource._exact.factors import Factors, contraction, diverges, stalls
from eigsource._exact.generated import Generated
from eigsource._exact.methods import LEAST_SQUARES, OF_THE_PAPER
from eigsource._exact.modal_solve import ModalSolution, check_method, solve
from eigsource._fem.assembly import solve_mass
from eigsource._kernels.maxnorm import max_abs_of_iterates
from eigsource._model.cases import Cases
from eigsource._model.evolution import unforced
from eigsource._model.forward import observation
from eigsource._model.modal import Modal
from eigsource._model.system import INACCURATE, System

TOLERANCE = 1e-10
_HOPELESS = 10  # iterations shown of a run that cannot converge
_SURE = 2.0  # standard deviations, which one draw in 40 passes
_KEPT_VALUES = 10**8  # coefficients of iterates held at once


@dataclass(frozen=True, eq=False)
class Run:
    """The iterates k = 0, 1, … as rows of coefficients, and what was measured on them.

    `modes` are the sources f that the coefficients multiply, and `direct` is f; both are on the free nodes.
    """

    system: System
    modes: np.ndarray
    iterates: np.ndarray
    direct: np.ndarray
    distances: np.ndarray  # to the direct solution, relative to it
    rates: np.ndarray
    residuals: np.ndarray  # ‖gain × iterate − data‖
    doubt: float  # how far rounding moves the iterates, relative to them, if that is more than the basis may
    converged: bool
    factors: Factors
    fitted: np.ndarray  # the nodal data that the last iterate would give

    @property
    def nodal(self) -> Callable[[int], np.ndarray]:
        """From k to the nodal iterate. A result keeps this, so it must not hold the factorisations alive."""
        return functools.partial(_nodal, self.iterates, self.modes, self.system.free, len(self.system.start))

    def errors(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """ε∞, ε₂ and the relative ε₂ of each iterate against the problem's source; NaN if it has none."""
        if self.system.nodal_source is None:
            unknown = np.full(len(self.iterates), np.nan)
            return unknown, unknown, unknown
        system, root = self.system, self.system.spectrum.gram_root(self.modes)
        truth = system.project(self.system.nodal_source)
        inside = self.modes @ (system.spectrum.mass @ truth)
        if root is not None:
            inside = cho_solve((root, True), inside)
        outside = truth - inside @ self.modes
        lacking = system.norm(system.spread(outside))
        with np.errstate(all="ignore"):
            rows = self.iterates - inside
            eps_2 = np.hypot(np.linalg.norm(rows if root is None else rows @ root, axis=1), lacking)
            rows, modes = np.c_[rows, np.full(len(rows), -lacking)], np.vstack([self.modes, outside / (lacking or 1.0)])
            return max_abs_of_iterates(rows, modes), eps_2, eps_2 / (system.norm(system.spread(truth)) or np.nan)


def run_exact(
    system: System,
    case: Cases,
    data: np.ndarray,
    method: str,
    *,
    iterations: int | None = None,
    tolerance: float | None = None,
    start: np.ndarray | None = None,
    noise: float | None = None,
) -> Run:
    """Iterate at most `iterations` times: until the relative distance to the fixed point is `tolerance`, or until the
    residual is down to a `noise` of this standard deviation.
    """
    check_method(system.problem, method)
    factors, known = contraction(case, system.spectrum), known_response(system, case)
    residual = None if noise is None else discrepancy_level(system, noise)
    generator = (OF_THE_PAPER | LEAST_SQUARES).get(method)
    generated = None if generator is None else Generated(generator, system.spectrum.lowest)

    def run(modal: Modal, count: int) -> ModalSolution:
        observed, first = smoothed(modal, modal.fields[:1]), None if start is None else modal.fields[1]
        return solve(modal, case, method, observed, np.arange(count + 1), start=first, generated=generated)

    rough = roughened(system, data - known - system.lift)
    fields = [rough] if start is None else [rough, system.forcing(start)]
    for attempt, modal in enumerate(system.constant().modals(fields, bool(case.shift.any()))):
        solution = run(modal, 0)
        for faulty, reason in solution.faults(method):
            if len(faulty):
                raise InputError(reason)
        size = float(np.linalg.norm(solution.direct)) or 1.0
        most = _KEPT_VALUES // len(modal.eigenvalues)
        limit = min(most, _limits.ITERATIONS if iterations is None else iterations)
        if method == "direct":
            count = 0
        elif residual is not None:
            count = _first_within(functools.partial(run, modal), residual, limit)
        elif tolerance is not None:
            count = min(_needed(factors.rho_sharp[0], solution.iterates.distances[0, 0] / size / tolerance), limit)
        elif (count := iterations or 0) > most:
            raise InputError(f"iterations = {count:,} is above this basis's limit of {most:,}. Use fewer.")
        solution = run(modal, count)
        excuse = method == "cgls" and attempt > 0
        checked = check(modal, functools.partial(run, count=count), solution, excuse_rounding=excuse)
        if not checked.inaccurate[0]:
            break
    else:
        raise AccuracyError(inaccuracy(method))

    iterates, _, distances, rates, _ = (array[0] for array in solution.iterates)
    residuals, is_contraction = solution.residuals()[0], method not in LEAST_SQUARES
    # A faint source under a large initial state cannot get nearer than the rounding of that state.
    floor = 8 * EPS * solution.rounding[0] / max(1 - factors.rho_sharp[0] * is_contraction, 1e-4)
    met = distances <= (tolerance or TOLERANCE) * size + floor if residual is None else residuals <= residual
    kept = slice(int(np.argmax(met)) + 1 if tolerance and met.any() and factors.rho_sharp[0] < 1 else None)
    modes, response = system.spectrum.sources(modal.basis.modes), solution.response
    with np.errstate(all="ignore"):
        observed = response.gain * iterates[kept][-1] + unforced(case, modal, response)
        fitted = known + system.lift + system.spread(observed[0] @ modal.basis.modes)
        direct = solution.direct[0] @ modes
    history = (distances[kept] / size, rates[kept], residuals[kept])
    return Run(system, modes, iterates[kept], direct, *history, checked.doubt[0], met[kept][-1], factors, fitted)


def inaccuracy(method: str) -> str:
    """Why a method fails if no basis is good enough."""
    if method in (*OF_THE_PAPER, "direct"):
        return INACCURATE
    return (
        f"the iterates of {method} still change when the reduced basis grows. Ask for fewer iterations, or use "
        "--basis complete, which a method needs if it is no smooth function of the eigenvalues."
    )


def roughened(system: System, nodal: np.ndarray) -> np.ndarray:
    """(A + p) w on the free nodes. A basis for data starts from this: A would amplify what it missed of w."""
    pencil, values = system.pencil, nodal[system.free]
    return solve_mass(pencil.mass, pencil.stiffness @ values) + pencil.shifts[0] * values


def smoothed(modal: Modal, rough: np.ndarray) -> np.ndarray:
    """The coefficients of a field, from those of the `roughened` one."""
    return rough / (modal.eigenvalues + modal.pole)


def known_response(system: System, case: Cases) -> np.ndarray | float:
    """What the inputs that change in time add to the data. Without it, they are those of the paper's problem."""
    return observation(system.changing(), case, np.zeros(len(system.free))) if system.inputs else 0.0


def discrepancy_level(system: System, sigma: float) -> float:
    """The norm that white noise of this size at the nodes stays below, but for chance.

    That is its mean square and `_SURE` standard deviations. Below the noise's true norm, an iteration would not stop
    until it had fitted much of the noise.
    """
    mass = system.pencil.mass
    return sigma * float(np.sqrt(mass.trace() + _SURE * np.sqrt(2 * mass.data @ mass.data)))


def _first_within(run: Callable[[int], ModalSolution], residual: float, limit: int) -> int:
    """The first k whose residual is at most this, or else the `limit`."""
    count = 1
    while True:
        count = min(2 * count, limit)
        within = np.flatnonzero(run(count).residuals()[0] <= residual)
        if len(within) or count == limit:
            return int(np.append(within, limit)[0])


def _nodal(iterates: np.ndarray, modes: np.ndarray, free: np.ndarray, size: int, k: int) -> np.ndarray:
    values = np.zeros(size)
    with np.errstate(all="ignore"):  # a diverged iterate is infinite
        values[free] = iterates[k] @ modes
    return values


def _needed(rho_sharp: np.ndarray, reduction: float) -> int:
    """Iterations that are sure to shrink the distance by the factor `reduction`."""
    if stalls(rho_sharp) or diverges(rho_sharp):
        return _HOPELESS
    if not 1 < reduction < np.inf:
        return 0
    return int(np.log(reduction) / -np.log(np.maximum(rho_sharp, 1e-300))) + 2
