"""Time the methods and the axes that go beyond the paper's, on its mesh: python benchmarks/methods.py [PART ...]."""

import statistics
import time
from pathlib import Path

import numpy as np
from harness import main, report, report_steps, warm

import eigsource as es

EXACT_IN_TIME = """
[mesh]
cells = [50, 50]
[equation]
c = 10
source = "1/(1 + exp(10*(x - y)))"
[time]
T = 0.1
"""


def heavy_ball(case):
    f = before = 0 * case.data
    while True:
        yield f
        f, before = f + case.parameters["step"] * case.gain * (case.data - case.gain * f) + 0.6 * (f - before), f


def own_method() -> None:
    """In one process, with the kernels loaded. Each run builds its basis, or finds it in memory."""
    problem = es.model_problem().replace(parameters={"step": 1})

    def seconds(method, anew: bool) -> float:
        if anew:
            es.clear_cache()
        started = time.perf_counter()
        es.sweep(problem, method=method, T="0.02:0.5:50", c="1:100:50:log", progress=False)
        return time.perf_counter() - started

    for anew, what in (
        (True, "2,500 cases of a heavy-ball method in numpy"),
        (False, "the same, with the basis known"),
    ):
        turns = [(seconds(heavy_ball, anew), seconds("source", anew)) for _ in range(8)][1:]
        own, built_in = map(statistics.median, zip(*turns, strict=True))
        report(what, f"{own / built_in:.1f} times those of `source` ({own:.2f} s)")


def landweber() -> None:
    command = "sweep --method landweber --iterations 20000 --out runs.csv"
    report_steps("20,000 iterates of Landweber", warm(command))
    report_steps("the same with 1% noise", warm(f"{command} --noise 0.01"))


def caputo() -> None:
    Path("exact.toml").write_text(EXACT_IN_TIME)
    axes = "--order 0.2:0.95:25 --T 0.02:0.5:20 --c 1:100:20:log --out runs.csv"
    report_steps("10,000 Caputo cases, exact in time", warm(f"sweep exact.toml {axes}"))
    report_steps("the same by L1 steps of 10⁻³", warm(f"sweep {axes}"))


def mittag_leffler() -> None:
    """The decays of those cases alone, by our contour integral and by the library."""
    from pymittagleffler import mittag_leffler

    from eigsource._kernels.caputo import caputo_response

    lam, ones = np.tile(np.geomspace(10, 3e5, 45), (10_000, 1)), np.ones(10_000)
    caputo_response(lam[:1], ones[:1], 0 * ones[:1], ones[:1] / 2)
    started = time.perf_counter()
    ours = caputo_response(lam, ones, 0 * ones, ones / 2)[0]
    between = time.perf_counter()
    theirs = mittag_leffler(-lam.ravel(), 0.5, 1.0).real
    seconds = between - started, time.perf_counter() - between
    difference = np.abs(ours.ravel() / theirs - 1).max()
    report("450,000 decays", f"{seconds[0]:.3f} s; by pymittagleffler {seconds[1]:.1f} s, the same to {difference:.0e}")


if __name__ == "__main__":
    main([own_method, landweber, caputo, mittag_leffler], __doc__)
