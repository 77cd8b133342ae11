"""What `plan` returns, and its report."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from eigsource._fem.field import Field, layout_of
from eigsource._fem.space import Layout
from eigsource._fit.infer.error_bars import Budget
from eigsource._identify.fit_result import fit_result
from eigsource._identify.report import FORMAT, aligned, estimate_rows, plain
from eigsource._plan.aim import SIGNAL, Aim
from eigsource._plan.roster import Roster
from eigsource._problem.problem import prior_of
from eigsource._values.values import point_text

if TYPE_CHECKING:
    import pandas as pd

_LEFT_OUT = "the mesh's error, and any error of the model that has no tolerance"
_UNCOUNTED = "the plan does not count the problem's own [sensors]. Give those at points as places (--places)."
_CLOSE = 0.02  # of the mesh's extent: sensors that are nearer all but share a place
_LISTED = 40  # sensors in the text


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Design:
    """The places of sensors, and the error bars to expect with them. `print(design)` gives the report.

    points: (sensors, d). Those that existed come first, and then the new ones, the most useful first.
    error: what the places make small.
    total, total_std, budget, std, parts, parameters, parameter_budgets: as in `Result`, for the expected source.
        If none is stated and the bars need none, the totals and amplitudes are NaN.
    """

    points: np.ndarray
    error: float
    total: float
    total_std: float
    budget: dict[str, float]
    std: Field | None
    parts: dict[str, dict[str, Any]]
    parameters: dict[str, dict[str, float]]
    parameter_budgets: dict[str, dict[str, float]]
    warnings: tuple[str, ...]
    _roster: Roster
    _existing: int
    _moments: int
    _title: str  # of the error
    _errors: dict[int, float]
    _hints: tuple[str, ...]
    _layout: Layout
    _expected: Callable[[], Field]  # the source, or u if the sources are known

    @property
    def places(self) -> "pd.DataFrame":
        """A row for each channel, as `read_data` takes them."""
        import pandas as pd

        return pd.DataFrame(self._roster.columns())

    @property
    def errors(self) -> "pd.DataFrame":
        """The `error` with the first so many `sensors`, and with as many again. It is ∞ where they are too few."""
        import pandas as pd

        return pd.DataFrame({"sensors": list(self._errors), "error": list(self._errors.values())})

    def __repr__(self) -> str:
        sensors, each = self._roster.placed, "once" if self._moments == 1 else f"{self._moments:,} times"
        new = f"{len(self.points) - self._existing:,} new" + f" beside {self._existing:,}" * bool(self._existing)
        listed = [(f"  {name}", point_text(point)) for name, point in zip(sensors.names, self.points, strict=True)]
        rows = [
            ("sensors", f"{new}, each read {each}"),
            *listed[:_LISTED],
            *[("  ...", "")] * (len(listed) > _LISTED),
            (self._title, f"{self.error:.3g}" if math.isfinite(self.error) else "not determined"),
            *estimate_rows(self),
            ("the bars leave out", _LEFT_OUT),
            *(("hint", hint) for hint in self._hints),
            *(("warning", warning) for warning in self.warnings),
        ]
        return aligned(rows)


def design_of(budget: Budget, aim: Aim, roster: Roster, fixed: int, errors: dict[int, float], spacing: float) -> Design:
    """From the `budget` of a rehearsal. The first `fixed` sensors of the `roster` existed."""
    result, map, sensors = fit_result(budget), budget.posterior.map, roster.placed
    layout, calibration = layout_of(map.system.layout, "a plan"), budget.posterior.calibration
    assumption = _of_assumption(budget, aim)
    uncounted = (_UNCOUNTED,) if map.system.problem.sensors else ()
    is_open = aim.is_assumed and not assumption
    unstated = {"amplitude": np.nan, "total": np.nan} if is_open else {}
    source = partial(replace, map.system.field(map.unknown.picture @ aim.expected, "f"))
    return Design(
        points=sensors.points,
        error=errors[len(sensors.points)],
        total=np.nan if is_open or not map.unknown.size else float(map.unknown.sizes @ aim.expected),
        total_std=result.total_std,
        budget=result.budget,
        std=result.std,
        parts={name: part | unstated for name, part in result.parts.items()},
        parameters={name: entry | {"value": aim.options.guesses[name]} for name, entry in result.parameters.items()},
        parameter_budgets=result.parameter_budgets,
        warnings=(*assumption, *uncounted, *(calibration.warnings if calibration else ())),
        _roster=roster,
        _existing=fixed,
        _moments=map.readings.moments,
        _title=aim.title,
        _errors=dict(sorted(errors.items())),
        _hints=() if spacing else _of_neighbours(sensors, fixed, layout.extent),
        _layout=layout.body,
        _expected=source if map.unknown.size else result._state,
    )


def _of_assumption(budget: Budget, aim: Aim) -> tuple[str, ...]:
    """The bars of parts depend on their size only through parameters."""
    problem, is_field = budget.posterior.map.system.problem, budget.posterior.map.unknown.is_field
    has_tolerances = any(prior_of(problem, name).std for name in problem.parameters)
    if not aim.is_assumed or not (is_field or aim.parameters or has_tolerances):
        return ()
    what, remedy = "each part", "Give the totals that you expect (--totals)."
    if is_field:
        what, remedy = "a bump in the middle", "State the source that you expect, as equation.source."
    return (f"the bars depend on the source, so {what} is taken to read {SIGNAL:g} times the noise. {remedy}",)


def _of_neighbours(sensors: Roster, fixed: int, extent: np.ndarray) -> tuple[str, ...]:
    from scipy.spatial import cKDTree

    pairs = sorted(pair for pair in cKDTree(sensors.points / extent).query_pairs(_CLOSE) if pair[1] >= fixed)
    if not pairs:
        return ()
    first, second = (sensors.names[n] for n in pairs[0])
    return (
        f"{first} and {second} all but share a place, since averaging the noise there gains the most. Sensors that "
        "are apart can also show a wrong model: --spacing keeps them so.",
    )


def plan_document(design: Design) -> dict[str, Any]:
    """The estimates have the keys of a result's report."""
    named = "error total total_std budget parts parameters parameter_budgets warnings"
    sensors = design._roster.placed
    more = {
        "places": dict(zip(sensors.names, sensors.points.tolist(), strict=True)),
        "criterion": design._title,
        "errors": {str(count): error for count, error in design._errors.items()},
        "hints": design._hints,
        "left_out": _LEFT_OUT,
    }
    return plain({"format": FORMAT, "method": "plan"} | {name: getattr(design, name) for name in named.split()} | more)
