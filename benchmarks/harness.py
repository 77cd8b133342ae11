"""What the benchmarks share: running a whole process, the step as a unit of time, and the table's rows.

"First run" starts with no compiled kernels; "warm" has them. Both start with no cached decomposition.
"""

import argparse
import compileall
import functools
import os
import platform
import shlex
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from importlib import metadata
from multiprocessing import get_context
from pathlib import Path
from typing import NamedTuple

from baseline import seconds_per_step

from eigsource._machine import cores

ROOT = Path(__file__).resolve().parent.parent
# A child's peak memory starts from its parent's, so commands are started by a process that has next to none.
_LAUNCHER = """
import os, subprocess, sys, time
started = time.perf_counter()
_, status, usage = os.wait4(subprocess.Popen(sys.argv[1:], stdout=subprocess.DEVNULL).pid, 0)
print(status, time.perf_counter() - started, usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e9)
"""
_ENOUGH_SECONDS = 15.0  # of one command; longer runs vary less, and need no repeat
# A shared machine's speed drifts, so two things that are compared take turns: at most so many, and for so long.
_TURNS, _TURNS_SECONDS = 15, 45.0


class Cost(NamedTuple):
    seconds: float
    gigabytes: float


def step() -> float:
    """The seconds of one SuperLU solve just now, with its product by M, on the paper's mesh."""
    return statistics.median(seconds_per_step() for _ in range(5))


def step_on_all_cores() -> float:
    """The seconds that a step adds to the baseline just now, when every core steps cases of its own."""
    with ProcessPoolExecutor(cores(), get_context("spawn")) as pool:
        runs = [pool.submit(seconds_per_step, 2000) for _ in range(cores())]
        return 1 / sum(1 / run.result() for run in runs)


@functools.cache
def _as_installed() -> Path:
    """The package with its bytecode, which pip writes and which Python may be set not to."""
    compileall.compile_dir(ROOT / "eigsource", quiet=1)
    return ROOT


def process(arguments: str, *, compiled: bool = True, cache: str | None = None) -> Cost:
    """Run `eigsource arguments`. `{empty}` in them stands for an empty folder."""
    with tempfile.TemporaryDirectory() as empty:
        environment = os.environ | {
            "EIGSOURCE_CACHE": cache or empty,
            "NUMBA_CACHE_DIR": "kernels" if compiled else empty,
            "PYTHONPATH": str(_as_installed()),
        }
        if not compiled:
            environment["MPLCONFIGDIR"] = empty
        launch = [sys.executable, "-c", _LAUNCHER, sys.executable, "-m", "eigsource"]
        words = shlex.split(arguments.format(empty=empty))
        done = subprocess.run([*launch, *words], env=environment, capture_output=True, text=True, check=True)
    status, seconds, gigabytes = map(float, done.stdout.split())
    if status:
        sys.exit(f"eigsource {arguments} failed:\n{done.stderr}")
    return Cost(seconds, gigabytes)


def warm(arguments: str, cache: str | None = None) -> Cost:
    """The median time of three runs, or of fewer if they are long, and their peak memory."""
    runs: list[Cost] = []
    while len(runs) < 3 and sum(run.seconds for run in runs) < _ENOUGH_SECONDS:
        runs.append(process(arguments, cache=cache))
    return Cost(statistics.median_low(run.seconds for run in runs), max(run.gigabytes for run in runs))


def in_turns(arguments: str, rival: Callable[[], float]) -> tuple[float, Cost]:
    """In the median turn: the seconds that `rival` returns over those of a warm command, and the command's cost."""
    turns: list[tuple[float, Cost]] = []
    started = time.perf_counter()
    while len(turns) < _TURNS and time.perf_counter() - started < _TURNS_SECONDS:
        cost = process(arguments)
        turns.append((rival() / cost.seconds, cost))
    return statistics.median_low(turns)


def report(what: str, measured: str) -> None:
    """Print a row of the table."""
    print(f"| {what} | {measured} |", flush=True)


def command(what: str, arguments: str) -> None:
    """Report a command's first and warm runs."""
    first, again = process(arguments, compiled=False), warm(arguments)
    peak = max(first.gigabytes, again.gigabytes)
    report(what, f"first run {first.seconds:.2f} s, warm {again.seconds:.2f} s, {peak:.2f} GB")


def report_steps(what: str, cost: Cost) -> None:
    """Report the cost of the command that has just run, in steps."""
    report(what, f"{cost.seconds / step():,.0f} steps ({cost.seconds:.1f} s), {cost.gigabytes:.2f} GB")


def main(parts: Sequence[Callable[[], None]], description: str | None) -> None:
    """Run the parts that the command line names, or all, in a temporary folder."""
    by_name = {part.__name__: part for part in parts}
    parser = argparse.ArgumentParser(description=description, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of {', '.join(by_name)}; by default all")
    names = parser.parse_args().parts or list(by_name)
    if strange := [name for name in names if name not in by_name]:
        parser.error(f"there is no part {strange[0]}. Choose from {', '.join(by_name)}.")
    versions = ", ".join(f"{name} {metadata.version(name)}" for name in ("numpy", "scipy", "numba", "scikit-fem"))
    print(f"{platform.machine()}, {cores()} cores; Python {platform.python_version()}, {versions}")
    print(f"One step takes {1000 * step():.2f} ms.\n\n| what | measured |\n|---|---|")
    os.environ["EIGSOURCE_CACHE"] = "off"
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        process("verify --cells 12 --c 1:9:50")  # compiles the kernels
        for name in names:
            started = time.perf_counter()
            by_name[name]()
            print(f"{name} took {time.perf_counter() - started:.0f} s", file=sys.stderr)
