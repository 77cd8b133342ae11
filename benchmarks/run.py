"""Measure the speed figures of sweeps in docs/performance.md (Linux or macOS).

Each command is a whole process. "First run" starts with no compiled kernels; "warm" has them, and is the median
of up to three, or of some turns with a rival. Both start with no cached decomposition.
"""

import functools
import importlib.util
import math
import shutil
import statistics
import subprocess
import sys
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
IMPLICIT_CASE_STEPS = 1100  # the same, if its own 100 steps make the data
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
OF_THE_OPERATOR = {
    "a uniform k": 'k = "a"',
    "k in one corner": 'k = "1 + (a - 1)*(x > 0.6)*(y > 0.6)"',
    "the capacity in one corner": 'capacity = "1 + (a - 1)*(x > 0.6)*(y > 0.6)"',
    "mu on one side": '[boundary.left]\nmu = "a"',
}
TWO_MATERIALS = 'k = "1 + (a - 1)*(x > 0.6)*(y > 0.6)"\ncapacity = "1 + (b - 1)*(x > 0.6)*(y > 0.6)"'
FOUR_BLOCKS = 'k = "where(x > 0.5, where(y > 0.5, k1, k2), where(y > 0.5, k3, k4))"'
HUNDRED_CASES = "--T 0.02:0.5:10 --c 1:100:10:log"
LEAN = "--no-history --no-max-norm"
MILLION = f"sweep --T 0.02:0.5:100 --c 1:100:100:log --tau 1e-4:1e-2:100:log {LEAN} --out m.parquet"
OWN_BETA = "sweep timed.toml --set a=0:9:1000 --out t.csv"
FINE_MESH = "sweep --cells 200 --c 1:100:100 --out big.csv"
TO_A_STORE = "sweep --T 0.02:0.5:100 --c 1:100:100 --tau 1e-4:1e-2:10 --store {empty}/s"
BOX = "identify box.toml box.csv --out f.csv"
SENSORS = "identify square.toml sensors.csv --out f.csv"
CAMERA = "identify square.toml camera.csv --out f.csv"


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
    report("largest difference from the baseline in the sample", f"{difference:.1e}")
    cases = runs.query("k == 0")
    solves = 10 * (cases["T"] / cases["tau"]).sum() + (cases["T"] / DATA_STEP).sum() / len(TAUS)
    ratio, cost = in_turns(f"{REFERENCE} --out runs.csv", lambda: solves * step_on_all_cores())
    baseline = ratio * cost.seconds
    report("baseline of the reference sweep", f"{baseline:,.0f} s for {solves:,.0f} steps")
    report_ratio("the reference sweep", ratio, cost)
    command("reference sweep", f"{REFERENCE} --out runs.csv")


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
        report(f"one base case in a running Python, against {name}", measured)


def report_ratio(what: str, ratio: float, cost: Cost) -> None:
    report(what, f"{ratio:,.0f} times the baseline ({cost.seconds:.1f} s), {cost.gigabytes:.2f} GB")


def thousand_values(what: str, arguments: str) -> None:
    ratio, cost = in_turns(f"sweep {arguments} --out values.csv", lambda: 1000 * BASE_CASE_STEPS * step_on_all_cores())
    report_ratio(f"base case, 1,000 values of {what}", ratio, cost)


def against(what: str, arguments: str, other: str, other_arguments: str) -> None:
    """Report the time of one command as a multiple of another's."""
    ratio, cost = in_turns(arguments, lambda: process(other_arguments).seconds)
    report(what, f"{1 / ratio:.2f} times {other} ({cost.seconds:.1f} s), {cost.gigabytes:.2f} GB")


def field_axes() -> None:
    thousand_values("γ", "--gamma 1:100:1000")
    longer, reference = f"{GRID} --gamma 5:100:100 --no-history --out runs.csv", f"{REFERENCE} --out runs.csv"
    against("the reference sweep with 100 values of γ, last iterate", longer, "the reference sweep", reference)


def operator_axes() -> None:
    for what, stated in OF_THE_OPERATOR.items():
        more = f"{stated}\n{PAPER_DATA}\n[parameters]\na = 1"
        Path("operator.toml").write_text(SQUARE.format(cells=[50, 50], more=more, tau=1e-3))
        thousand_values(what, "operator.toml --set a=0.1:10:1000:log")


def material_grid(what: str, stated: str, names: list[str], count: int, options: str = "") -> None:
    more = "\n".join([stated, "[parameters]", *(f"{name} = 1" for name in names)])
    Path("grid.toml").write_text(SQUARE.format(cells=[50, 50], more=more, tau=1e-3))
    axes = " ".join(f"--set {name}=0.1:10:{count}:log" for name in names)
    steps = count ** len(names) * IMPLICIT_CASE_STEPS
    report_ratio(what, *in_turns(f"sweep grid.toml {axes} {options} --out g.csv", lambda: steps * step_on_all_cores()))


def material_grids() -> None:
    material_grid("k × the capacity in one corner, 32 × 32 values", TWO_MATERIALS, ["a", "b"], 32)
    blocks = ["k1", "k2", "k3", "k4"]
    material_grid("the k of four blocks, 6⁴ values, `--no-max-norm`", FOUR_BLOCKS, blocks, 6, "--no-max-norm")
    material_grid("the same with ε∞", FOUR_BLOCKS, blocks, 6)


def plate() -> None:
    shutil.copy(ROOT / "data" / "plate" / "mesh.msh", ".")
    stated = (ROOT / "data" / "plate" / "problem.toml").read_text().replace("steel = 1.0", 'steel = "a"')
    Path("plate.toml").write_text(f"{stated}\n[parameters]\na = 1\n")
    one = "sweep plate.toml --out plate.csv"
    against("the plate, 200 values of one region's k", f"{one} --set a=0.1:10:200:log", "one case", one)


def alpha_axis() -> None:
    """The lowest modes serve down to about 1e-6. A smaller alpha takes the whole mesh."""
    fit = "sweep --sensors 150 --noise 0.01 --out fits.csv --alpha"
    for least, alone in (("1e-6", "1e-6"), ("1e-10", "1e-6"), ("1e-10", "1e-10")):
        what = f"150 sensors, 200 values of α from {least} to 1e-2"
        against(what, f"{fit} {least}:1e-2:200:log", f"the case α = {alone}", f"{fit} {alone}")


def noise_axis() -> None:
    fit = "sweep --noise 0.01 --out fits.csv"
    against("1,000 draws of the noise at the nodes", f"{fit} --seed 0:999:1000", "one case", fit)


def hundred_cases(cells: list[int], size: str = "") -> Cost:
    """One run, with k = 1 + x."""
    Path("large.toml").write_text(SQUARE.format(cells=f"{cells}{size}", more='k = "1 + x"', tau=1e-3))
    return process(f"sweep large.toml {HUNDRED_CASES} --out large.csv")


def small_box() -> None:
    cost = hundred_cases([16] * 3)
    operator = assemble_operator(es.read_problem("large.toml"))
    matrix, started = (operator.stiffness + 100 * operator.mass).tocsc(), time.perf_counter()
    splu(matrix, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
    share = cost.seconds / (time.perf_counter() - started)
    measured = f"{share:.2f} of one SuperLU factorisation ({cost.seconds:.1f} s), {cost.gigabytes:.2f} GB"
    report("16³ cells, 100 cases", measured)


def large_mesh(cells: list[int]) -> None:
    what = f"{' × '.join(map(str, cells))} cells ({math.prod(2 * count + 1 for count in cells):,} unknowns)"
    report_steps(f"{what}, 100 cases", hundred_cases(cells))
    report_steps(f"{what}, one `forward`", process("forward large.toml --out large.parquet"))


def large_box() -> None:
    hundred_cases([17] * 3)  # compiles the kernels of multigrid
    large_mesh([31] * 3)


def flattened_box() -> None:
    """Multigrid converges slowly on cells flattened 20 to 1, so this takes the factors."""
    report_steps("22³ cells flattened 20 to 1, 100 cases", hundred_cases([22] * 3, "\nsize = [1, 1, 0.05]"))


def large_square() -> None:
    large_mesh([500] * 2)


def largest_box() -> None:
    hundred_cases([17] * 3)
    report_steps("50 × 50 × 50 cells (1,030,301 unknowns), 100 cases", hundred_cases([50] * 3))


def largest_square() -> None:
    large_mesh([706] * 2)


def large_sweeps() -> None:
    write_inputs()
    command("one million cases, `eps_2` and rates, last iterate", MILLION)
    command("1,000 cases with their own β(t), ω(t), 1,000 steps", OWN_BETA)
    command("`--cells 200`, 100 values of c", FINE_MESH)
    small, large = warm(TO_A_STORE), warm(TO_A_STORE.replace("0.5:100", "0.5:1000"))
    measured = f"{small.seconds:.1f} s and {large.seconds:.1f} s, {small.gigabytes:.2f} and {large.gigabytes:.2f} GB"
    report("100,000 and 1,000,000 cases to a store, 11 rows each", measured)


def single_solves() -> None:
    write_inputs()
    command("`--help`", "--help")
    command("`reproduce`", "reproduce")
    command("identify in a 12 × 12 × 12 box", BOX)
    command("identify from 200 sensors", SENSORS)
    process(SENSORS, cache="modes")
    seconds = warm(SENSORS, cache="modes").seconds
    report("the same with the modes cached", f"{seconds:.2f} s")
    command("identify from a 640 × 480 grid", CAMERA)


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


def kernels() -> None:
    inspect = [sys.executable, ROOT / "benchmarks" / "vectorisation.py"]
    report("packed arithmetic instructions in each kernel", subprocess.check_output(inspect, text=True).strip())


if __name__ == "__main__":
    axes = [reference_sweep, field_axes, operator_axes, material_grids, plate, alpha_axis, noise_axis]
    meshes = [small_box, large_box, flattened_box, large_square, largest_box, largest_square]
    main([*axes, *meshes, base_case, large_sweeps, single_solves, kernels], __doc__)
