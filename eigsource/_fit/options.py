"""What the user chose for a fit, and what every kind of fit returns."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from eigsource import _limits
from eigsource._errors import InputError, choice, positive, whole
from eigsource._fit.infer.rules import RULES

ORDERS = {"l2": 0, "h1": 1, "h2": 2}  # of the derivatives that each smooth penalty measures
PENALTIES = (*ORDERS, "tv")


@dataclass(frozen=True)
class Options:
    """None leaves a choice to the data."""

    noise: float | None = None
    alpha: float | None = None
    rule: str | None = None
    penalty: str = "h2"
    nonnegative: bool = False
    modes: int | None = None
    keep_outliers: bool = False
    progress: bool = False

    @classmethod
    def checked(cls, **given: Any) -> "Options":
        checks: dict[str, Callable[[str, Any], Any]] = {
            "noise": positive,
            "alpha": positive,
            "rule": lambda name, value: choice(name, str(value).lower().replace("l-c", "lc"), RULES),
            "penalty": lambda name, value: choice(name, str(value).lower(), PENALTIES),
            "modes": lambda name, value: whole(name, value, 2, _limits.FIT_MODES),
            **dict.fromkeys(("nonnegative", "keep_outliers", "progress"), lambda _, value: bool(value)),
        }
        options = cls(**{name: checks[name](name, value) for name, value in given.items() if value is not None})
        if options.alpha is not None and options.rule is not None:
            raise InputError("alpha is what a rule chooses. Give alpha or a rule, not both.")
        if options.penalty == "tv" and options.modes is not None:
            raise InputError("modes would blur the edges that the penalty tv keeps. Give one of the two.")
        return options

    @property
    def chosen_rule(self) -> str:
        return "given" if self.alpha else self.rule or ("discrepancy" if self.noise else "gcv")


class Errors(NamedTuple):
    """The mean square error of each of the unknown's `outputs`.

    The covariance of the coefficients is about D Dᵀ, for the few columns of `deviations` D.
    """

    variances: np.ndarray
    deviations: np.ndarray


@dataclass(frozen=True, eq=False)
class Estimate:
    """The unknown's `coefficients`, and the `traces` that they leave at the sensors.

    `freedom` is the effective number of the `modes` that the fit had. `errors` takes the variance of the noise,
    or None to estimate it. `smoother` is the fit as a linear map from columns of data to their coefficients and
    traces, at this alpha and with no constraint. For the penalty tv it is a linearisation.
    """

    coefficients: np.ndarray
    traces: np.ndarray
    freedom: float
    modes: int
    alpha: float
    errors: Callable[[float | None], Errors]
    smoother: Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]
    warnings: tuple[str, ...] = ()
