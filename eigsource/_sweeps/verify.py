"""Observed rates against the bounds of the paper's four theorems."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from eigsource._errors import InputError, warn
from eigsource._problem.problem import STEADY, Problem, as_problem
from eigsource._sweeps.plan.axes import Numbers, numbers
from eigsource._sweeps.plan.grid import column_of
from eigsource._sweeps.plan.request import is_steady, make_plan
from eigsource._sweeps.run.tables import Tally, tables
from eigsource._time.timegrid import beta_varies

if TYPE_CHECKING:
    import pandas as pd

THEOREMS = {
    1: "time-derivative iteration, (27)",
    2: "source iteration, (44)",
    3: "integral observation, (56)",
    4: "multiplier beta(t), (66)",
}
DEFAULT_WEIGHT, DEFAULT_BETA = "t/T", "(1 + t/T)/2"
SLACK = 1e-6  # relative; rounding moves a reported rate by less than this


def verify(
    problem: Problem,
    *,
    T: Numbers | None = None,
    c: Numbers | None = None,
    tau: Numbers | None = None,
    gamma: Numbers | None = None,
    theta: Numbers | None = None,
    order: Numbers | None = None,
    refine: Numbers | None = None,
    degree: Numbers | None = None,
    parameters: Mapping[str, Numbers] | None = None,
    iterations: int = 10,
    basis: str = "auto",
    progress: bool = True,
) -> "pd.DataFrame":
    """Sweep the setting of each theorem over the axes, and compare every observed rate with its bounds.

    Theorems 1 and 2 take the problem with constant beta and final data. Theorem 3 takes its weight, or t/T,
    and theorem 4 its beta(t), or (1 + t/T)/2. A steady state, and an order below 1, have only the first two.

    The table is that of `sweep` with two more columns: `theorem`, and `verdict`, which is "holds",
    "broken" (the rate is above `rho_bar` or `rho_sharp`), "not applicable" (the assumptions fail), or
    "no rate" (k = 0, rounding level, or a failed case).
    """
    import pandas as pd

    settings = _settings(as_problem(problem), T, order)
    if iterations == 0:
        raise InputError("iterations must be 1 or more to observe a rate, not 0.")
    axes = {
        "T": T,
        "c": c,
        "tau": tau,
        "gamma": gamma,
        "theta": theta,
        "order": order,
        "refine": refine,
        "degree": degree,
    }
    options: dict[str, Any] = {"iterations": iterations, "history": True, "max_norm": True, "basis": basis}
    plans = {
        number: make_plan(
            setting, {**axes, "method": "source" if number > 1 else "derivative"}, parameters or {}, **options
        )
        for number, setting in settings.items()
    }
    # A warning about the default weight or beta would tell the user nothing of their problem.
    has_default = {3: problem.weight is None, 4: not beta_varies(problem)}
    tally, as_stated = Tally(), [number for number in plans if not has_default.get(number)]
    parts = [
        _clear_of(table.to_pandas(), ["theorem", "verdict"]).assign(theorem=number)
        for number, plan in plans.items()
        for table in tables(plan, tally if number in as_stated else Tally(), progress=progress)
    ]
    for line in tally.warnings(sum(plans[number].cases for number in as_stated)):
        warn(line)
    runs = pd.concat(parts, ignore_index=True)
    broken = runs["rate"] > np.fmin(runs["rho_bar"], runs["rho_sharp"]) * (1 + SLACK)
    inapplicable = runs["rho_bar"].isna() & (runs["status"] != "failed")
    verdicts = np.select([broken, inapplicable, runs["rate"].isna()], ["broken", "not applicable", "no rate"], "holds")
    return runs.assign(verdict=verdicts)[["theorem", *runs.columns.drop("theorem"), "verdict"]]


def _settings(problem: Problem, T: Numbers | None, order: Numbers | None) -> dict[int, Problem]:
    """The problem of each theorem that has a meaning on the axes T and order."""
    varying = beta_varies(problem)
    plain = problem.replace(beta=1.0 if varying else problem.beta, weight=None)
    if is_steady(problem, T) or numbers("order", problem.order if order is None else order).min() < 1:
        return {1: plain, 2: plain}
    plain = plain.replace(T=None if plain.T == STEADY else plain.T, order=1.0)
    return {
        1: plain,
        2: plain,
        3: plain.replace(weight=DEFAULT_WEIGHT if problem.weight is None else problem.weight),
        4: plain.replace(beta=problem.beta if varying else DEFAULT_BETA),
    }


def _clear_of(runs: "pd.DataFrame", names: list[str]) -> "pd.DataFrame":
    """The table with any parameter of these names renamed, as `sweep` does for its own columns."""
    return runs.rename(columns={name: column_of(name, runs.columns) for name in names})


def report(runs: "pd.DataFrame") -> list[str]:
    """One line for each theorem."""
    lines = []
    for number, title in THEOREMS.items():
        rows = runs[runs["theorem"] == number]
        count = rows["verdict"].value_counts()
        share = (rows["rate"] / rows["rho_bar"]).max()
        if rows.empty:
            setting = "a steady state" if np.isinf(runs["T"]).all() else "an order below 1"
            verdict = f"not applicable: {setting} has no weight and no beta(t)"
        elif "broken" in count:
            worst = rows.loc[(rows["rate"] / np.fmin(rows["rho_bar"], rows["rho_sharp"])).idxmax()]
            verdict = (
                f"BROKEN in {count['broken']:,} rows; worst: rate {worst['rate']:.6g}, rho_bar {worst['rho_bar']:.6g}, "
                f"rho_sharp {worst['rho_sharp']:.6g} at T = {worst['T']:g}, tau = {worst['tau']:g}, k = {worst['k']}"
            )
        elif "holds" in count:
            verdict = f"holds for {count['holds']:,} rates, the largest at {share:.6f} of rho_bar"
        elif "not applicable" in count:
            ripple = ", or the ripple of theta < 1 is the slowest" if "theta" in rows else ""
            causes = f"delta = 0, or beta is outside (58){ripple}"
            verdict = f"not applicable: {causes}; rho_sharp = {rows['rho_sharp'].max():.6g}"
        elif np.isinf(rows["T"]).all():
            verdict = "nothing to test: in a steady state the factor is 0, and one iteration is exact"
        else:
            verdict = "not tested: the iterates reach rounding level at once. Use a smaller T or c"
        first = rows[rows["k"] == 0]
        notes = [f"{n:,} case(s) {status}" for status, n in first["status"].value_counts().items() if status != "ok"]
        if "holds" in count and (outside := (first["verdict"] == "not applicable").sum()):
            notes.append(f"{outside:,} outside its assumptions")
        lines.append(f"Theorem {number}, {title}: {verdict}" + (f" ({'; '.join(notes)})" if notes else ""))
    return lines
