"""`sweep`: a grid of cases in, a tidy table out."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pyarrow as pa

from eigsource import _limits
from eigsource._errors import InputError, warn
from eigsource._problem.problem import Problem
from eigsource._sweeps.plan.request import make_plan
from eigsource._sweeps.run.tables import Tally, tables

if TYPE_CHECKING:
    import pandas as pd


def sweep(
    problem: Problem,
    *,
    T: Any = None,
    c: Any = None,
    tau: Any = None,
    gamma: Any = None,
    parameters: Mapping[str, Any] | None = None,
    method: Any = None,
    noise: Any = None,
    sensors: Any = None,
    readings: Any = None,
    seed: Any = None,
    alpha: Any = None,
    rule: Any = None,
    penalty: Any = None,
    iterations: int | None = None,
    history: bool = True,
    max_norm: bool = True,
    basis: str = "auto",
    store: str | os.PathLike[str] | None = None,
    collect: bool = True,
    client: Any = None,
    progress: bool = True,
) -> "pd.DataFrame":
    """Make data from the problem's source and identify it again, for every combination of the axes.

    An axis is a value, a sequence, or text such as "0.02:0.5:25" or "1:100:20:log". One that is left out
    has the problem's value.

    T, tau, c: the final time or "steady", the step, and a constant that takes the place of the problem's c.
    parameters: an axis for each of the problem's own parameters; `gamma=` is short for that one.
    method: "source" by default, or "regularised" if one of the next seven axes is given.
    noise, sensors, seed: Gaussian noise as a share of max |ψ|, at that many random points (0: the nodes).
    readings: how often each is read, at even times up to T.
    alpha, rule, penalty: as in `identify`.
    iterations: the last k; 10 by default, or 0 if no method iterates.
    history: False keeps only the last k.
    max_norm: False leaves `eps_inf` empty, which saves most of the time.
    store: a folder that receives each finished chunk, and from which the same call resumes.
    collect: False returns an empty table, so that a stored sweep of any size fits in memory.
    client: a `distributed.Client` to run the chunks on.

    The table has a row for each case and k. A case that fails has one row, with `status` and `reason`; if
    all fail, their reason is raised instead.
    """
    if not collect and store is None:
        raise InputError("collect=False discards the table, so it needs a store.")
    asked = {"T": T, "c": c, "tau": tau, "method": method, "noise": noise, "sensors": sensors, "seed": seed}
    asked |= {"alpha": alpha, "rule": rule, "penalty": penalty, "gamma": gamma, "readings": readings}
    plan = make_plan(
        problem,
        asked,
        parameters or {},
        iterations=iterations,
        history=history,
        max_norm=max_norm,
        basis=basis,
        most_rows=_limits.ROWS if collect else _limits.STORED_ROWS,
    )
    tally = Tally()
    kept: list[pa.Table] = []
    for table in tables(plan, tally, store=None if store is None else Path(store), client=client, progress=progress):
        if collect or not kept:
            kept.append(table if collect else table.slice(0, 0))
    for line in tally.summary(plan.cases):
        warn(line)
    return pa.concat_tables(kept).to_pandas()
