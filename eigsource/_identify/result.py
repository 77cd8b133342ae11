"""What `identify` and `calibrate` return."""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from eigsource._errors import whole
from eigsource._exact.factors import Factors
from eigsource._fem.field import Field
from eigsource._model.cases import Cases
from eigsource._problem.problem import Problem

if TYPE_CHECKING:
    import pandas as pd

    from eigsource._fit.infer.fitted import Advice
    from eigsource._identify.covariance import Covariance
    from eigsource._identify.records import Records


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result:
    """A recovered source. `print(result)` gives the report; a number that does not apply is NaN.

    source, std: the source, and for the method regularised its pointwise standard deviation.
    initial, initial_std: the initial state and its standard deviation, if it is "unknown". With no parts, the source
        is then the problem's own.
    total, total_std: ∫ f, and its standard deviation.
    budget: how much of that comes from the `noise`, the `model`, the `mesh` and each parameter with a std, in squares.
    parts: for each name, a dict of `amplitude`, `amplitude_std`, `total`, `total_std` and the total's `budget`.
        If some beta is unknown, each has `energy`, `energy_std` and `energy_budget` too, and a signal its `resolution`.
        The source, the total, and a signal's amplitude and total are then those at the last time.
    parameters: for each fitted one, a dict of `value` and `std`, which is ∞ if the data do not determine it.
    parameter_budgets: the budget of each one's `std`.
    status: "converged", "unconverged" (the iterations ran out), "stalled" or "diverged".
    delta, rho, rho_bar, rho_sharp: the smallest eigenvalue, and the contraction factors.
    tau: the time step used.
    points, times, values, residuals: the data used, and those minus what the source predicts.
    outliers: the indices in the data of the values that were left out as gross outliers.
    eps_inf, eps_2, eps_2_relative: the error, if the problem has a source.
    rule, alpha, noise, modes, effective_modes: how the fit was regularised, and the noise that it found.
    """

    source: Field
    method: str
    status: str
    delta: float
    rho: float
    rho_bar: float
    rho_sharp: float
    tau: float
    values: np.ndarray
    residuals: np.ndarray
    eps_2_relative: float
    std: Field | None = None
    initial: Field | None = None
    initial_std: Field | None = None
    rule: str | None = None
    alpha: float = math.nan
    noise: float = math.nan
    modes: int
    effective_modes: float = math.nan
    warnings: tuple[str, ...]
    total: float
    total_std: float = math.nan
    budget: dict[str, float] = field(default_factory=dict)
    parts: dict[str, dict[str, Any]] = field(default_factory=dict)
    parameters: dict[str, dict[str, float]] = field(default_factory=dict)
    parameter_budgets: dict[str, dict[str, float]] = field(default_factory=dict)
    times: np.ndarray | None = None
    outliers: np.ndarray = field(default_factory=lambda: np.empty(0, int))
    _text: Callable[["Result"], str]
    _state: Callable[[], Field]
    _points: Callable[[], np.ndarray]
    _penalty: str | None = None
    _notes: tuple[str, ...] = ()
    _channels: dict[str, np.ndarray] = field(default_factory=dict)  # a logger's titles, and their points
    _records: "Records | None" = None
    _left_out: str = ""  # of the error bars
    _hints: tuple[str, ...] = ()
    _advice: "Advice | None" = None
    _predictor: "Callable[[Any, ArrayLike | None, Problem | None], pd.DataFrame]"
    _covariance: "Covariance | None" = None
    _face: np.ndarray | None = None  # the nodes of each facet, if the source is on a boundary
    _history: dict[str, np.ndarray]
    _signals: dict[str, np.ndarray] | None = None
    _fixed: int = 0
    _iterate: Callable[[int], np.ndarray] | None = None

    @property
    def _sought(self) -> tuple[Field, Field | None]:
        """The field that is saved and plotted, and its standard deviation."""
        if self.initial is None or self.parts:
            return self.source, self.std
        return self.initial, self.initial_std

    @property
    def converged(self) -> bool:
        return self.status == "converged"

    @property
    def iterations(self) -> int:
        return len(self._history["eps_2"]) - 1

    @property
    def eps_inf(self) -> float:
        return float(self._history["eps_inf"][-1])

    @property
    def eps_2(self) -> float:
        return float(self._history["eps_2"][-1])

    @property
    def misfit(self) -> float:
        """The root mean square of the residuals."""
        with np.errstate(over="ignore"):
            return float(np.sqrt(np.mean(self.residuals**2)))

    @property
    def runs(self) -> list[dict[str, Any]]:
        """For each run, the number of its `values` and their `misfit`."""
        whole = {"values": len(self.values), "misfit": self.misfit}
        return [whole] if self._records is None else self._records.runs(self.residuals)

    @property
    def sensors(self) -> dict[str, dict[str, Any]]:
        """The same for each sensor that has a name."""
        return {} if self._records is None else self._records.sensors(self.residuals)

    @property
    def history(self) -> "pd.DataFrame":
        """One row for each iterate k: its errors, its relative distance to the fixed point, and the rate."""
        import pandas as pd

        factors = {"rho": self.rho, "rho_bar": self.rho_bar, "rho_sharp": self.rho_sharp}
        return pd.DataFrame({"k": np.arange(self.iterations + 1), **self._history, **factors})

    @property
    def signals(self) -> "pd.DataFrame | None":
        """If some beta is unknown: `t`, and each part's total as NAME and NAME_std. They are linear between rows."""
        import pandas as pd

        return None if self._signals is None else pd.DataFrame(self._signals)

    @property
    def covariance(self) -> "pd.DataFrame":
        """Of the parts' totals, or of a field's total, and of the fitted parameters. It holds the whole budget."""
        import pandas as pd

        if self._covariance is None:
            return pd.DataFrame()
        names = pd.Index(self._covariance.names, name="estimate")
        return pd.DataFrame(self._covariance.matrix, names, list(names))

    def predict(
        self, points: "ArrayLike | pd.DataFrame", times: ArrayLike | None = None, problem: Problem | None = None
    ) -> "pd.DataFrame":
        """u at each of the `points` at each of the `times`: the coordinates, `t`, `u` and `u_std`, time after time.

        The times are by default the data's. Later ones need the inputs to be known. `u_std` holds the whole budget,
        but not the noise of a sensor that might be put there. `problem` is another run of the same rig. It gets the
        fitted parameters, and the fitted source if it states the same unknown.
        """
        return self._predictor(points, times, problem)

    def iterate(self, k: int) -> Field:
        """The source after k iterations."""
        k = whole("k", k, 0, self.iterations)
        return self.source if self._iterate is None else replace(self.source, values=self._iterate(k))

    @functools.cached_property
    def points(self) -> np.ndarray:
        return self._points()

    @functools.cached_property
    def state(self) -> Field:
        """u on the whole mesh, as this source makes it, at T or at the data's last time."""
        return self._state()

    def __repr__(self) -> str:
        return self._text(self)


def rates(case: Cases, factors: Factors) -> dict[str, Any]:
    """The fields of a result that come from the operator and the time grid."""
    return {"tau": float(case.tau_used[0])} | {name: float(values[0]) for name, values in factors._asdict().items()}
