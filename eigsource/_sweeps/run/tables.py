"""From a plan to its tables in order: from the store if they are there, computed and stored if not."""

import collections
import contextlib
from collections.abc import Generator, Iterable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa

from eigsource import _progress
from eigsource._basis.pencil import ILL_CONDITIONED
from eigsource._errors import InputError
from eigsource._exact.check import SENSITIVE
from eigsource._problem.inputs import bridged_gaps
from eigsource._problem.problem import synthetic_theta
from eigsource._sweeps.compute.batches import Batch
from eigsource._sweeps.compute.exact_cases import CUT_SHORT
from eigsource._sweeps.plan.grid import OF_MESH, Plan
from eigsource._sweeps.run.local import run_locally
from eigsource._time.pulses import TOO_NARROW
from eigsource._time.timegrid import time_notes

if TYPE_CHECKING:
    from eigsource._sweeps.store.folder import Store

_WARNINGS = (
    TOO_NARROW,
    ILL_CONDITIONED,
    SENSITIVE,
    CUT_SHORT,
)  # what a row with the status ok may say that the user must hear of


class Tally:
    """How many cases ended with each status and reason."""

    def __init__(self) -> None:
        self.cases: collections.Counter[tuple[str, str]] = collections.Counter()
        self.notes: tuple[str, ...] = ()  # on the problem itself

    def add(self, table: pa.Table, rows_per_case: int) -> None:
        noted = table["reason"].null_count < len(table)
        rows = collections.Counter(
            zip(table["status"].to_pylist(), table["reason"].to_pylist(), strict=True) if noted else ()
        )
        for (status, reason), count in rows.items():
            if status != "ok" or any(warning in (reason or "") for warning in _WARNINGS):
                self.cases[status, reason] += count if status == "failed" else count // rows_per_case

    def count(self, status: str) -> int:
        return sum(count for (found, _), count in self.cases.items() if found == status)

    def summary(self, plan: Plan) -> list[str]:
        """A line for each status but ok, with its first reason, and the warnings that those lines do not give."""
        total = plan.cases
        first = {status: reason for status, reason in reversed(self.cases) if status != "ok"}
        lines = [f"{self.count(status):,} of {total:,} cases {status}: {reason}" for status, reason in first.items()]
        unsaid = [kind for kind in _WARNINGS if not any(kind in line for line in lines)]
        return [*lines, *self.warnings(total, unsaid), *_inverse_crime(plan)]

    def warnings(self, total: int, kinds: Iterable[str] = _WARNINGS) -> list[str]:
        """The `notes`, and a line for each kind of warning among the reasons."""
        lines = list(self.notes)
        for kind in kinds:
            found = [(reason, count) for (_, reason), count in self.cases.items() if kind in reason]
            if found:
                lines.append(f"in {sum(count for _, count in found):,} of {total:,} cases, {found[0][0]}")
        return lines


def _inverse_crime(plan: Plan) -> list[str]:
    """A line if the step or the mesh is swept, but is also the one that makes the data."""
    problem, swept = plan.problem, {name for name, values in plan.axes.items() if (values != values[0]).any()}
    hidden = {}
    has_same_theta = synthetic_theta(problem) in (None, *plan.axes.get("theta", [problem.theta]))
    if "tau" in swept and has_same_theta and not problem.synthetic_tau and problem.synthetic_scheme != "exact":
        hidden["time step"] = 'synthetic.scheme = "exact"'
    has_same_elements = problem.synthetic_refine == 0 and 2 in plan.axes.get("degree", [problem.degree])
    if swept.intersection(OF_MESH) and (problem.synthetic_refine is None or has_same_elements):
        hidden["mesh"] = "synthetic.refine = 1 or more"
    if not hidden:
        return []
    return [
        f"the data come from the same {' and '.join(hidden)} as their inversion (an inverse crime), so the errors "
        f"leave out those of the discretisation. To see them, state {' and '.join(hidden.values())}."
    ]


def tables(
    plan: Plan, tally: Tally, *, store: Path | None = None, client: Any = None, progress: bool = True
) -> Generator[pa.Table, None, None]:
    """The table in pieces. Raises InputError at the end if no case gave a number."""
    if client is not None:
        from eigsource._sweeps.run.cluster import check_client, run_on_cluster

        check_client(client)
    longest = float(plan.axes["T"].max())
    tally.notes = bridged_gaps(plan.problem.replace(T=longest) if longest < np.inf else plan.problem)
    tally.notes += time_notes(plan.problem)
    saved = None
    if store is not None:
        from eigsource._sweeps.store.folder import Store

        saved = Store.for_plan(store, plan)
        plan = replace(plan, chunk_cases=saved.chunk_cases)  # as it was cut when the store was begun
    done = {n for n in range(plan.chunk_count) if saved.read(n) is not None} if saved else set()
    computed = run_locally(plan, done) if client is None else run_on_cluster(plan, done, client)
    pieces = _with_store(plan, computed, saved, done) if saved else ((b.chunks.stop, table) for b, table in computed)
    with contextlib.closing(computed), _progress.progress(plan.cases, "sweep", progress, "cases") as bar:
        for chunks, table in pieces:
            tally.add(table, len(plan.kept))
            bar.done = plan.first_case(chunks)
            yield table
    if tally.count("failed") == plan.cases:
        raise InputError(next(iter(tally.cases))[1])


def _with_store(
    plan: Plan, computed: Iterator[tuple[Batch, pa.Table]], saved: "Store", done: set[int]
) -> Iterator[tuple[int, pa.Table]]:
    """The table of each chunk, after the count of chunks so far."""
    fresh = (
        piece for batch, table in computed for number, piece in _by_chunk(plan, batch, table) if number not in done
    )
    for number in range(plan.chunk_count):
        table = saved.read(number) if number in done else next(fresh)
        if table is None:
            raise InputError(f"the store {saved.folder} lost a chunk while in use. Run the sweep again.")
        if number not in done:
            saved.write(number, table)
        yield number + 1, table


def _by_chunk(plan: Plan, batch: Batch, table: pa.Table) -> Iterator[tuple[int, pa.Table]]:
    """A failed case has fewer rows, but every case begins with the first k."""
    k = np.frombuffer(table["k"].chunk(0).buffers()[1], np.int64, len(table))  # `to_numpy` would import pandas
    starts = np.append(np.flatnonzero(k == plan.kept[0]), len(table))
    offset = plan.first_case(batch.chunks.start)
    for number in batch.chunks:
        start, stop = (starts[plan.first_case(chunk) - offset] for chunk in (number, number + 1))
        yield number, table.slice(start, stop - start)
