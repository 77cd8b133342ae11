"""From a plan to its tables in order: from the store if they are there, computed and stored if not."""

import collections
import contextlib
import sys
import threading
from collections.abc import Callable, Generator, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import pyarrow as pa

from eigsource._errors import InputError
from eigsource._problem.pulses import TOO_NARROW
from eigsource._sweeps.local import run_locally
from eigsource._sweeps.plan import Plan

_QUIET_SECONDS = 2.0  # a shorter sweep shows no progress


class Tally:
    """How many cases ended with each status and reason."""

    def __init__(self) -> None:
        self.cases: collections.Counter[tuple[str, str]] = collections.Counter()

    def add(self, table: pa.Table, rows_per_case: int) -> None:
        noted = table["reason"].null_count < len(table)
        rows = collections.Counter(
            zip(table["status"].to_pylist(), table["reason"].to_pylist(), strict=True) if noted else ()
        )
        for (status, reason), count in rows.items():
            if status != "ok" or TOO_NARROW in (reason or ""):
                self.cases[status, reason] += count if status == "failed" else count // rows_per_case

    def count(self, status: str) -> int:
        return sum(count for (found, _), count in self.cases.items() if found == status)

    def summary(self, total: int) -> list[str]:
        """A line for each status but ok, with its first reason, and one for steps that miss a pulse."""
        first = {status: reason for status, reason in reversed(self.cases) if status != "ok"}
        lines = [f"{self.count(status):,} of {total:,} cases {status}: {reason}" for status, reason in first.items()]
        pulses = [(reason, count) for (_, reason), count in self.cases.items() if TOO_NARROW in reason]
        if pulses and not any(TOO_NARROW in line for line in lines):
            lines.append(f"in {sum(count for _, count in pulses):,} of {total:,} cases, {pulses[0][0]}")
        return lines


def tables(
    plan: Plan, tally: Tally, *, store: Path | None = None, client: Any = None, progress: bool = True
) -> Generator[pa.Table, None, None]:
    """One table a chunk. Raises InputError at the end if no case gave a number."""
    if client is not None:
        from eigsource._sweeps.cluster import check_client, run_on_cluster

        check_client(client)
    saved = None
    if store is not None:
        from eigsource._sweeps.store import Store

        saved = Store.for_plan(store, plan)
        plan = replace(plan, chunk_cases=saved.chunk_cases)  # as it was cut when the store was begun
    done = {n for n in range(plan.chunk_count) if saved.read(n) is not None} if saved else set()
    missing = (chunk for chunk in plan.chunks() if chunk.number not in done)
    computed = run_locally(plan, missing) if client is None else run_on_cluster(plan, missing, client)
    with contextlib.closing(computed), _progress(plan.cases, progress) as advance:
        for chunk in plan.chunks():
            table = saved.read(chunk.number) if saved and chunk.number in done else next(computed)
            if table is None:
                raise InputError(f"the store {store} lost a chunk while in use. Run the sweep again.")
            if saved and chunk.number not in done:
                saved.write(chunk.number, table)
            tally.add(table, len(plan.kept))
            advance(chunk.stop)
            yield table
    if tally.count("failed") == plan.cases:
        raise InputError(next(iter(tally.cases))[1])


@contextlib.contextmanager
def _progress(total: int, wanted: bool) -> Iterator[Callable[[int], None]]:
    """A function to call with the number of cases done. The bar has its own clock, as one chunk can be long."""
    done, finished = [0], threading.Event()

    def show() -> None:
        if finished.wait(_QUIET_SECONDS):
            return
        from tqdm import tqdm

        with tqdm(total=total, initial=done[0], unit=" cases", mininterval=0, miniters=0) as bar:
            while not finished.wait(0.3 if sys.stderr.isatty() else 10.0):  # a log file should not fill up
                bar.update(done[0] - bar.n)
            bar.update(done[0] - bar.n)

    def advance(count: int) -> None:
        done[0] = count

    display = threading.Thread(target=show if wanted else None, daemon=True)
    display.start()
    try:
        yield advance
    finally:
        finished.set()
        display.join()
