"""One group solved in its own bases, with the fields and numbers that are smooth in a parameter of the operator."""

import numpy as np
import scipy.sparse as sp

from eigsource._exact.modal_solve import ModalSolution
from eigsource._model.system import System
from eigsource._sweeps.compute.exact_cases import Work
from eigsource._sweeps.compute.outcome import Outcome
from eigsource._sweeps.compute.reduced_model import ReducedModel

_CLEAR_OF_ROUNDING = 1e4  # times the floor of the distances, from which rounding moves a rate by under 1e-11
_MOST_ROUNDING = 5e-8  # as a pencil estimates it. The rows then scatter by about 1e-9, which no polynomial follows


class Snapshot:
    """Besides the table's rows in `outcome`, it keeps for each case and kept k:

    - the iterate's error, as coefficients in the reduced model that served the case;
    - the `rates`, also where the table leaves them empty;
    - the `levels` (distance / floor)^(1 / (k + 1)), which are above 1 where it does not.
    """

    mass: sp.csr_array  # on the free nodes

    def __init__(self, cases: int, kept: np.ndarray) -> None:
        self.outcome, self.kept = Outcome(cases, len(kept), measuring=False), kept
        self.rates, self.levels = np.zeros((2, cases, len(kept)))
        self.peak = 0.0  # the source's largest value
        self._rounding = 0.0
        self._coefficients: dict[ReducedModel, np.ndarray] = {}

    def add(self, system: System, model: ReducedModel, work: Work, solution: ModalSolution) -> None:
        """Keep the solution of some cases, in place of any earlier one."""
        self.mass, self.peak = system.spectrum.mass, float(np.abs(np.asarray(system.nodal_source)).max())
        self._rounding = system.pencil.attainable
        for earlier in self._coefficients.values():
            earlier[work.rows] = 0.0
        if model not in self._coefficients:
            self._coefficients[model] = np.zeros((*self.rates.shape, model.size))
        self._coefficients[model][work.rows] = solution.iterates.errors
        if work.method != "direct":
            self.rates[work.rows], self.levels[work.rows] = _smooth_rates(solution, self.kept)

    @property
    def is_usable(self) -> bool:
        """Whether there are error fields, a source to measure them by, and no rounding errors to speak of."""
        is_finite = np.isfinite(self.outcome.values["eps_2"][~self.outcome.failed]).all()
        return bool(self.peak > 0 and is_finite and self._rounding <= _MOST_ROUNDING)

    def errors(self, negligible: float) -> tuple[np.ndarray, np.ndarray]:
        """`weights` (cases × kept, rank) and `fields` (rank, n), whose product has the errors of all iterates.

        The fields are their singular vectors, down to the size `negligible`.
        """
        coefficients = np.concatenate(list(self._coefficients.values()), axis=2)
        coefficients[self.outcome.failed] = 0.0
        rows = coefficients.reshape(self.rates.size, -1)
        _, sizes, axes = np.linalg.svd(np.linalg.qr(rows, mode="r"), full_matrices=False)
        axes = axes[sizes > negligible]
        parts = np.split(axes, np.cumsum([model.size for model in self._coefficients])[:-1], axis=1)
        fields = [model.norms.sources(part) for model, part in zip(self._coefficients, parts, strict=True)]
        return rows @ axes.T, np.sum(fields, axis=0)


def _smooth_rates(solution: ModalSolution, kept: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The rates and the levels. Where rounding shows in the iterates, they come from distanceₖ = ‖mᵏ (φ⁰ − φ*)‖."""
    response, iterates = solution.response, solution.iterates
    floors, steps = iterates.floors[:, None], np.maximum(kept, 1)
    with np.errstate(all="ignore"):  # 0 / 0 where nothing is left to converge
        squares = (response.slope / response.mean[:, None]) ** 2
        largest = squares.max(axis=1, keepdims=True)  # taken out of the powers, which would underflow
        terms = (solution.start - solution.direct)[:, None] ** 2 * (squares / largest)[:, None] ** (steps - 1)[:, None]
        before, after = terms.sum(axis=2), np.einsum("ckm,cm->ck", terms, squares)
        rates = np.nan_to_num(np.sqrt(after / before))
        log_distances = (np.log(after) + (steps - 1) * np.log(largest)) / 2
        levels = np.nan_to_num(np.exp((log_distances - np.log(floors)) / (steps + 1)))
    is_observed = iterates.distances > _CLEAR_OF_ROUNDING * floors
    return np.where(is_observed, iterates.rates, rates) * (kept > 0), levels * (kept > 0)
