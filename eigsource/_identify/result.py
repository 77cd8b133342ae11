"""What `identify` returns, and its printed report."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from eigsource._errors import whole
from eigsource._fem.field import Field

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result:
    """A recovered source. `print(result)` gives the report; a number that does not apply is NaN.

    source, std: the source, and for the method regularised its pointwise standard deviation.
    status: "converged", "unconverged" (the iterations ran out), "stalled" or "diverged".
    delta, rho, rho_bar, rho_sharp: the smallest eigenvalue, and the contraction factors.
    tau: the time step used.
    points, values, residuals: the data used, and those minus what the source predicts.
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
    points: np.ndarray
    values: np.ndarray
    residuals: np.ndarray
    eps_2_relative: float
    std: Field | None = None
    rule: str | None = None
    alpha: float = math.nan
    noise: float = math.nan
    modes: int
    effective_modes: float = math.nan
    warnings: tuple[str, ...]
    _history: dict[str, np.ndarray]
    _fixed: int = 0
    _iterate: Callable[[int], np.ndarray] | None = None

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
    def history(self) -> "pd.DataFrame":
        """One row for each iterate k: its errors, its relative distance to the fixed point, and the rate."""
        import pandas as pd

        factors = {"rho": self.rho, "rho_bar": self.rho_bar, "rho_sharp": self.rho_sharp}
        return pd.DataFrame({"k": np.arange(self.iterations + 1), **self._history, **factors})

    def iterate(self, k: int) -> Field:
        """The source after k iterations."""
        k = whole("k", k, 0, self.iterations)
        return self.source if self._iterate is None else Field(self._iterate(k), "f", self.source._layout)

    def __repr__(self) -> str:
        factors = {"rho_sharp": self.rho_sharp, "rho_bar": self.rho_bar, "rho": self.rho}
        lines = {
            "method": self.method,
            "data": f"{len(self.values):,} values; {len(self.source.values):,} nodes; time step {self.tau:.6g}",
            "delta": f"{self.delta:.6g}",
            "contraction factor": ", ".join(f"{name} {v:.6g}" for name, v in factors.items() if v == v) or "none",
        }
        if self.rule is None:
            distance = self._history["distance"][-1]
            short = "" if self.converged else f", {distance:.2g} from the fixed point"
            lines["iterations"] = f"{self.iterations} ({self.status}{short})"
        else:
            exact = "none, since the data look free of noise"
            lines["regularisation"] = exact if self.rule == "exact" else f"alpha {self.alpha:.3g} ({self.rule})"
            lines["effective modes"] = f"{self.effective_modes:,.1f} of {self.modes:,}"
            lines["estimated noise"] = f"{self.noise:.3g}"
        if self._fixed:
            lines["fixed nodes"] = f"{self._fixed:,}: f is set to 0 there, and overshoots nearby unless it is 0"
        lines["misfit (rms)"] = f"{self.misfit:.3g}"
        if not math.isnan(self.eps_2):
            relative = "" if math.isnan(self.eps_2_relative) else f" (relative {self.eps_2_relative:.3g})"
            lines["error"] = f"eps_2 {self.eps_2:.3g}{relative}, eps_inf {self.eps_inf:.3g}"
        rows = [*lines.items(), *(("warning", text) for text in self.warnings)]
        return "\n".join(f"{name:<20}{text}" for name, text in rows)
