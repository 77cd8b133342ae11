"""The cases with one operator and one set of fields, and the bases that they build for themselves."""

import functools
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from eigsource._model.horizon import horizon_of
from eigsource._model.system import Modal, Spectrum, System
from eigsource._sweeps.frames import Frame, Norms
from eigsource._sweeps.plan import Plan
from eigsource._sweeps.recent import Recent


class Group:
    """One operator with one set of fields. `models` holds what its measured cases derive from them."""

    def __init__(self, plan: Plan, system: System) -> None:
        self.system, self.models = system, Recent(2)
        self._plan, self._first = plan, Recent(1)
        self._scales = np.array([system.operator.scales])

    @functools.cached_property
    def horizon(self) -> float:
        return sweep_horizon(self._plan, self.system.spectrum, self._scales)

    def frames(self) -> Iterator[Frame]:
        """Ever better bases of its own; the first is shared."""
        yield self._first.get("frame", lambda: self._frame(next(self.modals())))
        later = self.modals()
        next(later)
        yield from map(self._frame, later)

    def modals(self) -> Iterator[Modal]:
        plan, system = self._plan, self.system
        # While high modes are alive, A amplifies what the basis misses of the lift, and the extra field helps.
        if plan.shifts_by_c or self.horizon == np.inf:
            rows = system.rows([system.source], absorbing=largest_shift(plan, self._scales) > 0)
        else:
            rows = system.rows_at([system.source], system.operator.shift)
        return system.spectrum.modals(rows, self.horizon)

    def _frame(self, modal: Modal) -> Frame:
        alone = replace(modal, coefficients=modal.coefficients[:, None])
        peaks = np.abs(self.system.source).max(keepdims=True)
        return Frame(alone, self._scales, peaks, Norms(self.system.spectrum, modal.basis.modes, self._plan.run_rows))


def largest_shift(plan: Plan, scales: np.ndarray) -> float:
    _, shifts, capacities, _ = scales.T
    return float(plan.axes["c"].max() / capacities.min() if plan.shifts_by_c else shifts.max())


def sweep_horizon(plan: Plan, spectrum: Spectrum, scales: np.ndarray) -> float:
    """For all cases of the operators with these `scales`."""
    T, tau, speeds = plan.axes["T"].min(), plan.axes["tau"].max(), scales[:, 0]
    return horizon_of(plan.problem, spectrum, T, tau, speeds, largest_shift(plan, scales))
