"""The paper's methods and the direct solve, for one set of nodal data."""

import functools
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.linalg import cho_solve

from eigsource import _limits
from eigsource._basis.pencil import EPS
from eigsource._errors import AccuracyError, InputError
from eigsource._exact.factors import Factors, contraction, diverges, stalls
from eigsource._exact.modal_solve import ModalSolution, check_method, inaccurate, solve
from eigsource._fem.assembly import solve_mass
from eigsource._kernels.maxnorm import max_abs
from eigsource._model.cases import Cases
from eigsource._model.evolution import unforced
from eigsource._model.forward import observation
from eigsource._model.modal import Modal
from eigsource._model.system import INACCURATE, System

TOLERANCE = 1e-10
_HOPELESS = 10  # iterations shown of a run that cannot converge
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
        with np.errstate(all="ignore"):
            rows = self.iterates - inside
            within = np.linalg.norm(rows if root is None else rows @ root, axis=1)
            eps_2 = np.hypot(within, system.norm(system.spread(outside)))
            return max_abs(rows, self.modes, -outside), eps_2, eps_2 / (system.norm(system.spread(truth)) or np.nan)


def run_exact(
    system: System,
    case: Cases,
    data: np.ndarray,
    method: str,
    *,
    iterations: int | None = None,
    tolerance: float | None = None,
    start: np.ndarray | None = None,
) -> Run:
    """Iterate until the relative distance to the fixed point is `tolerance`, at most `iterations` times."""
    check_method(system.problem, method)
    factors, pencil = contraction(case, system.spectrum), system.pencil
    known = _known_response(system, case)
    # The basis starts from the rough field (A + p) w: A would amplify what it missed of a smooth one.
    change = (data - known - system.lift)[system.free]
    rough = solve_mass(pencil.mass, pencil.stiffness @ change) + pencil.shifts[0] * change

    def run(modal: Modal, count: int) -> ModalSolution:
        observed = modal.fields[:1] / (modal.eigenvalues + modal.pole)
        first = None if start is None else modal.fields[1]
        return solve(modal, case, method, observed, np.arange(count + 1), start=first)

    fields = [rough] if start is None else [rough, system.forcing(start)]
    for modal in system.constant().modals(fields, bool(case.shift.any())):
        solution = run(modal, 0)
        faulty, reason = solution.faults(method)
        if faulty[0]:
            raise InputError(reason)
        size = float(np.linalg.norm(solution.direct)) or 1.0
        most = _KEPT_VALUES // len(modal.eigenvalues)
        if method == "direct":
            count = 0
        elif tolerance is not None:
            needed = _needed(factors.rho_sharp[0], solution.iterates.distances[0, 0] / size / tolerance)
            count = min(needed, most, _limits.ITERATIONS if iterations is None else iterations)
        elif (count := iterations or 0) > most:
            raise InputError(f"iterations = {count:,} is above this basis's limit of {most:,}. Use fewer.")
        solution = run(modal, count)
        if not inaccurate(modal, functools.partial(run, count=count), solution)[0]:
            break
    else:
        raise AccuracyError(INACCURATE)

    iterates, _, distances, rates, _ = (array[0] for array in solution.iterates)
    # A faint source under a large initial state cannot get nearer than the rounding of that state.
    floor = 8 * EPS * solution.rounding[0] / max(1 - factors.rho_sharp[0], 1e-4)
    met = distances <= (tolerance or TOLERANCE) * size + floor
    kept = slice(int(np.argmax(met)) + 1 if tolerance and met.any() and factors.rho_sharp[0] < 1 else None)
    modes, response = system.spectrum.sources(modal.basis.modes), solution.response
    with np.errstate(all="ignore"):
        observed = response.gain * iterates[kept][-1] + unforced(case, modal, response)
        fitted = known + system.lift + system.spread(observed[0] @ modal.basis.modes)
        direct = solution.direct[0] @ modes
    return Run(
        system, modes, iterates[kept], direct, distances[kept] / size, rates[kept], met[kept][-1], factors, fitted
    )


def _known_response(system: System, case: Cases) -> np.ndarray | float:
    """What the inputs that change in time add to the data. Without it, they are those of the paper's problem."""
    return observation(system.changing(), case, np.zeros(len(system.free))) if system.inputs else 0.0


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
