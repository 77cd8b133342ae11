"""What the user chose for a fit."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from eigsource import _limits
from eigsource._errors import InputError, choice, positive, whole

ORDERS = {"l2": 0, "h1": 1, "h2": 2}  # of the derivatives that each smooth penalty measures
PENALTIES = (*ORDERS, "tv")
LEAST_READINGS = 4  # for each field under a penalty
RULES = ("gcv", "discrepancy", "lcurve")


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
    mesh_error: bool | None = None
    guesses: Mapping[str, float] = field(default_factory=dict)  # the user's value of each parameter to fit

    @classmethod
    def checked(cls, **given: Any) -> "Options":
        checks: dict[str, Callable[[str, Any], Any]] = {
            "noise": positive,
            "alpha": positive,
            "rule": lambda name, value: choice(name, str(value).lower().replace("l-c", "lc"), RULES),
            "penalty": lambda name, value: choice(name, str(value).lower(), PENALTIES),
            "modes": lambda name, value: whole(name, value, 2, _limits.FIT_MODES),
            **dict.fromkeys(
                ("nonnegative", "keep_outliers", "progress", "mesh_error"),
                lambda _, value: bool(value),
            ),
        }
        options = cls(**{name: checks[name](name, value) for name, value in given.items() if value is not None})
        if options.alpha is not None and options.rule is not None:
            raise InputError("alpha is what a rule chooses. Give alpha or a rule, not both.")
        if options.penalty == "tv" and options.modes is not None:
            raise InputError("modes would blur the edges that the penalty tv keeps. Give one of the two.")
        return options

    @property
    def linear(self) -> "Options":
        """Those of the nearest fit that is linear in the data, from which parameters come."""
        smooth = replace(self, penalty="h2", alpha=None) if self.has_edges else self
        return replace(smooth, nonnegative=False)

    @property
    def has_edges(self) -> bool:
        return self.penalty == "tv"

    @property
    def chosen_rule(self) -> str:
        return "given" if self.alpha else self.rule or ("discrepancy" if self.noise else "gcv")
