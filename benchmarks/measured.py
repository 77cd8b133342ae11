"""Other people's data, each fitted by one command in a whole process with an empty cache.

The manual says where they come from. The folder has one folder a case, each with a `problem.toml`:

    chip/clean.csv, chip/noisy.csv      board/sensors.csv, board/truth.csv      pouch/final.csv
    dalem/heads.csv                     lauswiesen/drawdown.csv
    oude/heads.csv                      borehole/log.csv, borehole/places.csv
"""

import contextlib
import json
import shlex
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from harness import Cost, process, report, report_steps, step


def identified(folder: Path, data: str, options: str = "") -> tuple[dict, pd.DataFrame, Cost]:
    """The report, the source and the cost."""
    inputs = shlex.join([str(folder / "problem.toml"), str(folder / data)])
    cost = process(f"identify {inputs} {options} --out f.csv --report r.json")
    return json.loads(Path("r.json").read_text()), pd.read_csv("f.csv"), cost


def calibrated(folder: Path, data: str, options: str) -> tuple[dict, Cost]:
    """The report and the cost."""
    inputs = shlex.join([str(folder / "problem.toml"), str(folder / data)])
    cost = process(f"calibrate {inputs} {options} --report r.json")
    return json.loads(Path("r.json").read_text()), cost


def estimate(result: dict, name: str) -> str:
    parameter = result["parameters"][name]
    return f"{parameter['value']:.4g} ± {parameter['std']:.2g}"


def chip(folder: Path) -> None:
    """The error is at the data's points, which are nodes."""
    for penalty in ("tv", "h2"):
        for name in ("noisy", "clean"):
            result, source, cost = identified(folder, f"{name}.csv", f"--penalty {penalty}")
            pixels = pd.read_csv(folder / f"{name}.csv")[["x", "y"]].round(9).merge(source.round({"x": 9, "y": 9}))
            truth = 5e5 + 4.5e6 * ((pixels[["x", "y"]] - 0.005).abs().max(axis=1) < 0.0005)
            error = np.linalg.norm(pixels["f"] - truth) / np.linalg.norm(truth)
            found = f"error {error:.3f}, total {result['total']:.2f} W against the true 54.5 W"
            report(f"chip, {name}, `{penalty}`", found)
            report_steps("its cost", cost)


def board(folder: Path) -> None:
    parts, truth = identified(folder, "sensors.csv")[0]["parts"], pd.read_csv(folder / "truth.csv")
    worst = max(abs(parts[name]["total"] - total) for name, total in truth.to_numpy()) / truth["total"].max()
    report("board", f"every part's total within {worst:.1%} of the largest")


def pouch(folder: Path) -> None:
    result, source, _ = identified(folder, "final.csv")
    peak = source.loc[source["f"].idxmax()]
    distance = 1000 * np.hypot(peak["x"] - 0.095, peak["y"] - 0.075)
    found = f"the peak is {distance:.0f} mm from the centre of a heater of radius 12 mm; total {result['total']:.2f} W"
    report("pouch", found)


def dalem(folder: Path) -> None:
    result, _, cost = identified(folder, "heads.csv", "--fit storativity,resistance")
    total, std = result["total"], result["total_std"]
    report("dalem, the well", f"{total:.1f} ± {std:.0f} m³/d against the pumped −761")
    for name, published in (("storativity", 1.762e-3), ("resistance", 331.1)):
        report(f"dalem, {name}", f"{estimate(result, name)} against the published {published:g}")
    report("dalem, misfit", f"{result['misfit']:.6f} m")
    report_steps("its cost", cost)


def lauswiesen(folder: Path) -> None:
    result = identified(folder, "drawdown.csv", "--fit x0,y0")[0]
    x, y = (result["parameters"][name] for name in ("x0", "y0"))
    distance, warned = np.hypot(x["value"] - 63.9, y["value"] - 22.2), "correlated" in " ".join(result["warnings"])
    found = f"({x['value']:.2f} ± {x['std']:.2f}, {y['value']:.2f} ± {y['std']:.2f}), {distance:.1f} m from the well"
    report("lauswiesen", f"{found}; {1000 * result['total']:.2f} L/s; {'a' if warned else 'no'} warning of a pattern")


def oude(folder: Path) -> None:
    result, cost = calibrated(folder, "heads.csv", "--fit transmissivity,storativity")
    for name, theis in (("transmissivity", 462.6), ("storativity", 1.779e-4)):
        apart = abs(result["parameters"][name]["value"] / theis - 1)
        report(f"oude, {name}", f"{estimate(result, name)}, {apart:.2%} from the {theis:g} of Theis's solution")
    report("oude, misfit", f"{result['misfit']:.5f} m")
    report_steps("its cost", cost)


def borehole(folder: Path) -> None:
    places = shlex.quote(str(folder / "places.csv"))
    result, cost = calibrated(folder, "log.csv", f"--places {places} --fit sand_k,grout_k,grout_capacity")
    report("borehole, the sand's k", f"{estimate(result, 'sand_k')} W/(m K) against the 2.88 measured apart")
    report("borehole, misfit", f"{result['misfit']:.3f} K")
    report_steps("its cost", cost)


def measured(folder: Path) -> None:
    print(f"\nOne step takes {1000 * step():.2f} ms.\n\n| case | measured |\n|---|---|")
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        for case in (board, pouch, dalem, lauswiesen, oude, borehole, chip):  # the first compile the kernels
            if (folder / case.__name__).is_dir():
                case(folder / case.__name__)
