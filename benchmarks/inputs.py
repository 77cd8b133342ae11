"""Measure the cost of long logged signals for docs/performance.md (Linux or macOS, about two minutes).

On the paper's mesh, a logged air temperature is the ambient and one side's value, and a held signal is a flux.
"""

from pathlib import Path

import numpy as np
import pandas as pd
from harness import main, report, warm

import eigsource as es

PROBLEM = """
[mesh]
cells = [50, 50]
[signals]
air = { file = "log.csv", column = "air" }
lamp = { file = "log.csv", column = "lamp", hold = true }
[equation]
c = 10
ambient = "air"
initial = 20
source = "1/(1 + exp(10*(x - y)))"
[boundary.left]
value = "air"
[boundary.top]
flux = "x*lamp"
[time]
T = 0.1
"""
COMMANDS = {
    "`forward` to T": "forward logged.toml --out u.csv",
    "`identify` from that state": "identify logged.toml u.csv --out f.csv",
    "`forward` at 10 sensors, as often as the samples": "forward logged.toml --at at.csv --times {times} --out r.csv",
}


def long_signals() -> None:
    rng = np.random.default_rng(0)
    Path("logged.toml").write_text(PROBLEM)
    es.save(pd.DataFrame(rng.random((10, 2)), columns=["x", "y"]), "at.csv")
    costs = []
    for samples in (10_000, 100_000):
        t = np.linspace(0, 0.1, samples)
        air = 20 + np.sin(200 * t) + 0.1 * rng.standard_normal(samples)
        es.save(pd.DataFrame({"t": t, "air": air, "lamp": rng.random(samples)}), "log.csv")
        costs.append([warm(arguments.format(times=f"0:0.1:{samples}")) for arguments in COMMANDS.values()])
    for what, few, many in zip(COMMANDS, *costs, strict=True):
        found = f"{few.seconds:.1f} s and {many.seconds:.1f} s ({many.seconds / few.seconds:.1f} times)"
        report(f"signals of 10,000 and of 100,000 samples, {what}", f"{found}, {many.gigabytes:.2f} GB")


if __name__ == "__main__":
    main([long_signals], __doc__)
