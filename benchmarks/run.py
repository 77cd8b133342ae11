"""Measure the speed figures of sweeps in docs/performance.md (Linux or macOS).

Each command is a whole process. "First run" starts with no compiled kernels; "warm" has them, and is the median
of up to three, or of some turns with a rival. Both start with no cached decomposition.
The exit status is 1 if a target is missed.
"""

import functools
import importlib.util
import io
import shutil
import statistics
import subprocess
import sys
import tarfile
import time
from collections.abc import Callable
from importlib import metadata
from pathlib import Path

import numpy as np
import pandas as pd
from baseline import DATA_STEP, Stepper
from harness import ROOT, Cost, command, in_turns, main, process, report, report_steps, step_on_all_cores, warm
from scipy.sparse.linalg import splu
from threadpoolctl import threadpool_limits

import eigsource as es
from eigsource._fem.assembly import assemble_operator

TAUS = [1e-2, 5e-3, 2e-3, 1e-3, 5e-4]
GRID = "sweep --T 0.02:0.5:25 --c 1:100:20:log --tau 1e-2,5e-3,2e-3,1e-3,5e-4 --iterations 10"
REFERENCE = f"{GRID} --gamma 5,10,20,100"
BASE_CASE_STEPS = 2000  # 1,000 to make the data, and 100 in each of 10 iterations
RELEASE = "d22b2f7"
SAMPLE = [(0.02, 0, 5), (0.1, 10, 10), (0.26, 5, 100), (0.06, 19, 20)]  # T, which c, gamma; each with every tau
SQUARE = """
[mesh]
cells = {cells}
[equation]
c = 10
source = "1/(1 + exp(10*(x - y)))"
{more}
[time]
T = 0.1
tau = {tau}
"""
PAPER_DATA = '[synthetic]\nscheme = "crank-nicolson"\ntau = 1e-4'
HUNDRED_CASES = "--T 0.02:0.5:10 --c 1:100:10:log"
LEAN = "--no-history --no-max-norm"
MILLION = f"sweep --T 0.02:0.5:100 --c 1:100:100:log --tau 1e-4:1e-2:100:log {LEAN} --out m.parquet"
OWN_BETA = "sweep timed.toml --set a=0:9:1000 --out t.csv"
FINE_MESH = "sweep --cells 200 --c 1:100:100 --out big.csv"
TO_A_STORE = "sweep --T 0.02:0.5:100 --c 1:100:100 --tau 1e-4:1e-2:10 --store {empty}/s"
BOX = "identify box.toml box.csv --out f.csv"
SENSORS = "identify square.toml sensors.csv --out f.csv"
CAMERA = "identify square.toml camera.csv --out f.csv"
TIMING_NOISE = 0.05  # what a program can differ from itself by, in the median turn


def timed(function: Callable[[], np.ndarray]) -> tuple[float, np.ndarray]:
    """The median time of three calls after a first, and the answer."""
    times = []
    for _ in range(4):
        es.clear_cache()
        started, answer = time.perf_counter(), function()
        times.append(time.perf_counter() - started)
    return statistics.median(times[1:]), answer


def reference_sweep() -> None:
    process(f"{REFERENCE} --out runs.csv")
    runs, stepper, difference = pd.read_csv("runs.csv"), Stepper(), 0.0
    for T, which, gamma in SAMPLE:
        c = runs["c"].unique()[which]
        ours = runs.query("T == @T and c == @c and gamma == @gamma")[["eps_inf", "eps_2"]].to_numpy()
        with threadpool_limits(1):  # SuperLU's small products are slower with more
            difference = max(difference, np.abs(ours - stepper.errors(T, c, gamma, TAUS).reshape(-1, 2)).max())
    report("largest difference from the baseline in the sample", f"{difference:.1e}", "1e-8", difference < 1e-8)
    cases = runs.query("k == 0")
    solves = 10 * (cases["T"] / cases["tau"]).sum() + (cases["T"] / DATA_STEP).sum() / len(TAUS)
    ratio, cost = in_turns(f"{REFERENCE} --out runs.csv", lambda: solves * step_on_all_cores())
    baseline = ratio * cost.seconds
    report("baseline of the reference sweep", f"{baseline:,.0f} s for {solves:,.0f} steps")
    report_ratio("the reference sweep", ratio, cost, 2500, "10,000")
    command("reference sweep", f"{REFERENCE} --out runs.csv", baseline / 2500, 1)


def base_case() -> None:
    def ours() -> np.ndarray:
        problem = es.model_problem()
        return es.identify(problem, es.forward(problem), "source", iterations=10).history[["eps_inf", "eps_2"]].values

    seconds, answer = timed(ours)
    peers = {"SuperLU": lambda: Stepper().errors(0.1, 10, 10, [1e-3])[0]}
    if importlib.util.find_spec("ngsolve"):
        peers["NGSolve " + metadata.version("ngsolve")] = importlib.import_module("ngsolve_peer").base_case
    for name, peer in peers.items():
        with threadpool_limits(1):
            theirs, expected = timed(peer)
        difference = np.abs(answer - expected).max()
        measured = f"{seconds:.2f} s against {theirs:.2f} s; they differ by {difference:.1e}"
        report(
            f"one base case in a running Python, against {name}",
            measured,
            "faster",
            seconds < theirs and difference < 1e-8,
        )


def report_ratio(what: str, ratio: float, cost: Cost, target: int = 0, aim: str = "") -> None:
    measured = f"{ratio:,.0f} times the baseline ({cost.seconds:.1f} s), {cost.gigabytes:.2f} GB"
    report(what, measured, f"{target:,} times; aim {aim}" if target else "", ratio >= target)


def thousand_values(what: str, arguments: str, target: int = 0, aim: str = "") -> None:
    ratio, cost = in_turns(f"sweep {arguments} --out values.csv", lambda: 1000 * BASE_CASE_STEPS * step_on_all_cores())
    report_ratio(f"base case, 1,000 values of {what}", ratio, cost, target, aim)


def field_axes() -> None:
    thousand_values("γ", "--gamma 1:100:1000", 400, "1,000")
    longer = f"{GRID} --gamma 5:100:100 --no-history --out runs.csv"
    ratio, cost = in_turns(longer, lambda: process(f"{REFERENCE} --out runs.csv").seconds)
    measured = f"{1 / ratio:.1f} times the reference sweep ({cost.seconds:.1f} s)"
    report("the reference sweep with 100 values of γ, last iterate", measured, "6 times; aim 3", 1 / ratio <= 6)


def operator_axes() -> None:
    more = f'k = "a"\n{PAPER_DATA}\n[parameters]\na = 1'
    Path("uniform.toml").write_text(SQUARE.format(cells=[50, 50], more=more, tau=1e-3))
    alone = warm("sweep uniform.toml --out k.csv").seconds
    thousand_values("a uniform k", "uniform.toml --set a=0.1:10:1000:log", 1000, f"one value's {alone:.1f} s")

    shutil.copy(ROOT / "data" / "plate" / "mesh.msh", ".")
    plate = (ROOT / "data" / "plate" / "problem.toml").read_text().replace("steel = 1.0", 'steel = "a"')
    Path("plate.toml").write_text(f"{plate}\n[parameters]\na = 1\n")
    arguments = "sweep plate.toml --set a=0.1:10:200:log"
    release_seconds("sweep plate.toml --c 1:9:50 --out before.csv")  # compiles its kernels
    ratio, now = in_turns(f"{arguments} --out now.csv", lambda: release_seconds(f"{arguments} --out before.csv"))
    old, new = (pd.read_csv(name)[["eps_inf", "eps_2"]].to_numpy() for name in ("before.csv", "now.csv"))
    difference = np.abs(old - new).max()
    measured = f"{ratio:.1f} times as fast as {RELEASE} ({now.seconds:.1f} s); they differ by {difference:.1e}"
    report("the plate, 200 values of one region's k", measured, "3 times; aim 20", ratio >= 3 and difference < 1e-8)

    in_a_corner = f'k = "1 + (a - 1)*(x > 0.6)*(y > 0.6)"\n{PAPER_DATA}\n[parameters]\na = 1'
    cooled = f'[boundary.left]\nmu = "a"\n{PAPER_DATA}\n[parameters]\na = 1'
    for what, more in (("k in one corner", in_a_corner), ("mu on one side", cooled)):
        Path("line.toml").write_text(SQUARE.format(cells=[50, 50], more=more, tau=1e-3))
        thousand_values(what, "line.toml --set a=0.1:10:1000:log")


def release_seconds(arguments: str, cache: str | None = None) -> float:
    return process(arguments, cache=cache, package=exported(RELEASE)).seconds


@functools.cache
def exported(commit: str) -> Path:
    """A folder with the package as it was at that commit."""
    archive = subprocess.check_output(["git", "-C", ROOT, "archive", commit, "eigsource"])
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(commit, filter="data")
    return Path(commit).resolve()


def hundred_cases(cells: list[int]) -> Cost:
    """One run, with k = 1 + x."""
    Path("large.toml").write_text(SQUARE.format(cells=cells, more='k = "1 + x"', tau=1e-3))
    return process(f"sweep large.toml {HUNDRED_CASES} --out large.csv")


def small_box() -> None:
    cost = hundred_cases([16] * 3)
    operator = assemble_operator(es.read_problem("large.toml"))
    matrix, started = (operator.stiffness + 100 * operator.mass).tocsc(), time.perf_counter()
    splu(matrix, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
    share = cost.seconds / (time.perf_counter() - started)
    measured = f"{share:.2f} of one SuperLU factorisation ({cost.seconds:.1f} s), {cost.gigabytes:.2f} GB"
    report("16³ cells, 100 cases", measured, "0.7; aim 0.3", share <= 0.7)


def large_box() -> None:
    report_steps("31³ cells (250,047 unknowns), 100 cases", hundred_cases([31] * 3), 80_000, 10, aim=30_000)


def large_square() -> None:
    report_steps("500 × 500 cells (a million unknowns), 100 cases", hundred_cases([500] * 2), 50_000, 10, aim=20_000)


def large_sweeps() -> None:
    write_inputs()
    command("one million cases, `eps_2` and rates, last iterate", MILLION, 10)
    command("1,000 cases with their own β(t), ω(t), 1,000 steps", OWN_BETA, 5)
    command("`--cells 200`, 100 values of c", FINE_MESH, 30, 2)
    small, large = warm(TO_A_STORE), warm(TO_A_STORE.replace("0.5:100", "0.5:1000"))
    measured = f"{small.seconds:.1f} s and {large.seconds:.1f} s, {small.gigabytes:.2f} and {large.gigabytes:.2f} GB"
    met = large.seconds <= 11 * small.seconds and large.gigabytes < 1.15 * small.gigabytes
    report("100,000 and 1,000,000 cases to a store, 11 rows each", measured, "11 times the time, flat memory", met)


def single_solves() -> None:
    write_inputs()
    command("`--help`", "--help", 0.5)
    command("`reproduce`", "reproduce", 30, 1)
    command("identify in a 12 × 12 × 12 box", BOX, 30, 2)
    command("identify from 200 sensors", SENSORS, 15)
    process(SENSORS, cache="modes")
    seconds = warm(SENSORS, cache="modes").seconds
    report("the same with the modes cached", f"{seconds:.2f} s", "3 s", seconds < 3)
    command("identify from a 640 × 480 grid", CAMERA, 60, 2)


@functools.cache
def write_inputs() -> None:
    varying = 'beta = "1 + a*t"\n[observation]\nweight = "t^2"\n[parameters]\na = 1'
    Path("timed.toml").write_text(SQUARE.format(cells=[50, 50], more=varying, tau=1e-4))
    Path("box.toml").write_text(SQUARE.format(cells=[12, 12, 12], more="", tau=1e-3))
    process("forward box.toml --out box.csv")
    Path("square.toml").write_text(SQUARE.format(cells=[50, 50], more="", tau=1e-3))
    u, rng = es.forward(es.model_problem()), np.random.default_rng(0)
    pixels = np.stack(np.meshgrid(np.linspace(0, 1, 640), np.linspace(0, 1, 480)), axis=-1).reshape(-1, 2)
    for name, points in (("sensors", rng.random((200, 2))), ("camera", pixels)):
        noisy = u.at(points) + 0.01 * u.values.max() * rng.standard_normal(len(points))
        es.save(pd.DataFrame({"x": points[:, 0], "y": points[:, 1], "u": noisy}), f"{name}.csv")


def no_slower(what: str, arguments: str, cache: str | None = None) -> None:
    release_seconds(arguments, cache)  # compiles its kernels, and fills the cache
    ratio, cost = in_turns(arguments, lambda: release_seconds(arguments, cache), cache)
    measured = f"{1 / ratio:.2f} of the time of {RELEASE} ({cost.seconds:.2f} s)"
    report(what, measured, f"1, to within {TIMING_NOISE:.0%}", 1 / ratio <= 1 + TIMING_NOISE)


def against_release() -> None:
    write_inputs()
    no_slower("the reference sweep", f"{REFERENCE} --out runs.csv")
    no_slower("one million cases", MILLION)
    no_slower("1,000 cases with their own β(t), ω(t)", OWN_BETA)
    no_slower("`--cells 200`", FINE_MESH)
    no_slower("100,000 cases to a store", TO_A_STORE)
    no_slower("`reproduce`", "reproduce")
    no_slower("identify in the box", BOX)
    no_slower("identify from 200 sensors", SENSORS)
    no_slower("the same with the modes cached", SENSORS, cache="modes")
    no_slower("identify from the grid", CAMERA)


def kernels() -> None:
    inspect = [sys.executable, ROOT / "benchmarks" / "vectorisation.py"]
    report("packed arithmetic instructions in each kernel", subprocess.check_output(inspect, text=True).strip())


if __name__ == "__main__":
    axes, meshes = [reference_sweep, field_axes, operator_axes], [small_box, large_box, large_square]
    sys.exit(main([*axes, base_case, large_sweeps, *meshes, single_solves, against_release, kernels], __doc__))
