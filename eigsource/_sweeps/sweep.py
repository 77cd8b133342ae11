"""`sweep`: a grid of cases in, a tidy table out."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING

import pyarrow as pa

from eigsource import _limits
from eigsource._errors import InputError, warn
from eigsource._problem.problem import Problem
from eigsource._sweeps.plan.axes import Methods, Numbers, Words
from eigsource._sweeps.plan.request import make_plan
from eigsource._sweeps.run.tables import Tally, tables

if TYPE_CHECKING:
    import pandas as pd
    from distributed import Client


def sweep(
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
    method: Methods | None = None,
    noise: Numbers | None = None,
    sensors: Numbers | None = None,
    readings: Numbers | None = None,
    seed: Numbers | None = None,
    alpha: Numbers | None = None,
    rule: Words | None = None,
    penalty: Words | None = None,
    iterations: int | None = None,
    history: bool = True,
    max_norm: bool = True,
    basis: str = "auto",
    store: str | os.PathLike[str] | None = None,
    collect: bool = True,
    client: "Client | None" = None,
    progress: bool = True,
) -> "pd.DataFrame":
    """Make data from the problem's source and identify it again, for every combination of the axes.

    An axis is a value, a sequence, or text such as "0.02:0.5:25" or "1:100:20:log". One that is left out
    has the problem's value.

    T, tau, c: the final time or "steady", the step, and a constant that takes the place of the problem's c.
    theta, order: the θ-scheme of the steps, and the order of a Caputo derivative.
    refine, degree: how many times every edge of the mesh is halved, and the degree of the elements.
    parameters: an axis for each parameter of the problem or of your own method; `gamma=` is short for that one.
    method: "source" by default, or "regularised" if one of the next seven axes is given; "derivative", "direct",
        "landweber" or "cgls"; or your own, a generator that takes a case and yields the iterates' coefficients from
        k = 0. The case has `eigenvalues`, `gain`, `decay` and `data` for each mode, and `noise` and `parameters`.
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
    asked: dict[str, object] = {
        "T": T,
        "c": c,
        "tau": tau,
        "method": method,
        "noise": noise,
        "sensors": sensors,
        "seed": seed,
    }
    asked |= {"alpha": alpha, "rule": rule, "penalty": penalty, "gamma": gamma, "readings": readings}
    asked |= {"theta": theta, "order": order, "refine": refine, "degree": degree}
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
    for line in tally.summary(plan):
        warn(line)
    return pa.concat_tables(kept).to_pandas()
