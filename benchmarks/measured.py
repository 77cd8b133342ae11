"""Other people's data, each fitted by one command in a whole process with an empty cache.

The manual says where they come from. The folder has one folder a case, each with a `problem.toml`:

    chip/clean.csv, chip/noisy.csv      board/sensors.csv, board/truth.csv      pouch/final.csv
    dalem/heads.csv                     lauswiesen/drawdown.csv
    oude/heads.csv                      borehole/log.csv, borehole/places.csv
    ev6/map.csv, ev6/truth.csv          slug/heads.csv, slug/skin.toml          nevada/heads.csv
    response/log.csv                    cell2d/a.csv, b.csv, second.toml        copper/log.csv, copper/truth.csv
"""

import contextlib
import json
import re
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


def calibrated(folder: Path, data: str, options: str, problem: str = "problem.toml") -> tuple[dict, Cost]:
    """The report and the cost."""
    inputs = shlex.join([str(folder / problem), str(folder / data)])
    cost = process(f"calibrate {inputs} {options} --report r.json")
    return json.loads(Path("r.json").read_text()), cost


def estimate(result: dict, name: str) -> str:
    parameter = result["parameters"][name]
    return f"{parameter['value']:.4g} ± {parameter['std']:.2g}"


def away(what: str, result: dict, value: float, std: float, truth: float) -> None:
    """Report how many standard deviations lie between an estimate and the truth, and what the fit says of itself."""
    said = re.findall(r"the mesh is the largest|leaves a pattern[^:]*", " ".join(result["warnings"] + result["hints"]))
    distance = f"{value:.5g} ± {std:.2g} against {truth:.5g}: {abs(value - truth) / std:.1f} standard deviations"
    report(what, "; ".join([distance, *said, f"{result['outliers']} left out"]))


def parameter_away(what: str, result: dict, name: str, truth: float) -> None:
    away(what, result, *result["parameters"][name].values(), truth)


def parts_away(what: str, result: dict, truth: pd.DataFrame) -> None:
    found = np.array([[result["parts"][name][key] for key in ("total", "total_std")] for name in truth["part"]])
    misses = np.abs(found[:, 0] - truth["total"].to_numpy())
    scores = misses / found[:, 1]
    off = f"{np.sum(scores > 2)} of {len(scores)} over two standard deviations off, and {np.sum(scores > 3)} over three"
    report(f"{what}, the parts", f"within {misses.max() / truth['total'].max():.1%} of the largest; {off}")
    away(f"{what}, the total", result, result["total"], result["total_std"], truth["total"].sum())


def chip(folder: Path) -> None:
    """The error is at the data's points, which are nodes."""
    for penalty in ("tv", "h2"):
        for name in ("noisy", "clean"):
            result, source, cost = identified(folder, f"{name}.csv", f"--penalty {penalty}")
            pixels = pd.read_csv(folder / f"{name}.csv")[["x", "y"]].round(9).merge(source.round({"x": 9, "y": 9}))
            truth = 5e5 + 4.5e6 * ((pixels[["x", "y"]] - 0.005).abs().max(axis=1) < 0.0005)
            error = np.linalg.norm(pixels["f"] - truth) / np.linalg.norm(truth)
            report(f"chip, {name}, `{penalty}`", f"error {error:.3f}")
            away("its total", result, result["total"], result["total_std"], 54.5)
            report_steps("its cost", cost)


def board(folder: Path) -> None:
    parts_away("board", identified(folder, "sensors.csv")[0], pd.read_csv(folder / "truth.csv"))


def pouch(folder: Path) -> None:
    result, source, _ = identified(folder, "final.csv")
    peak = source.loc[source["f"].idxmax()]
    distance = 1000 * np.hypot(peak["x"] - 0.095, peak["y"] - 0.075)
    found = f"the peak is {distance:.0f} mm from the centre of a heater of radius 12 mm; total {result['total']:.2f} W"
    report("pouch", f"{found} ± {result['total_std']:.2g}")


def dalem(folder: Path) -> None:
    result, _, cost = identified(folder, "heads.csv", "--fit storativity,resistance")
    away("dalem, the well", result, result["total"], result["total_std"], -761)
    for name, published in (("storativity", 1.762e-3), ("resistance", 331.1)):
        report(f"dalem, {name}", f"{estimate(result, name)} against the published {published:g}")
    report("dalem, misfit", f"{result['misfit']:.6f} m")
    report_steps("its cost", cost)


def lauswiesen(folder: Path) -> None:
    result = identified(folder, "drawdown.csv", "--fit x0,y0")[0]
    parameter_away("lauswiesen, the well's x", result, "x0", 63.9)
    parameter_away("its y", result, "y0", 22.2)
    away("its rate", result, result["total"], result["total_std"], 6.53e-3)


def oude(folder: Path) -> None:
    result, cost = calibrated(folder, "heads.csv", "--fit transmissivity,storativity")
    for name, theis in (("transmissivity", 462.6), ("storativity", 1.779e-4)):
        parameter_away(f"oude, {name}, beside the fit of Theis's solution", result, name, theis)
    report("oude, misfit", f"{result['misfit']:.5f} m")
    report_steps("its cost", cost)


def borehole(folder: Path) -> None:
    places = shlex.quote(str(folder / "places.csv"))
    result, cost = calibrated(folder, "log.csv", f"--places {places} --fit sand_k,grout_k,grout_capacity")
    parameter_away("borehole, the sand's k", result, "sand_k", 2.88)
    report("borehole, misfit", f"{result['misfit']:.3f} K")
    report_steps("its cost", cost)


def ev6(folder: Path) -> None:
    """Then once more, with the conductivity of the paste between the die and the spreader fitted."""
    result, _, cost = identified(folder, "map.csv")
    parts_away("ev6", result, pd.read_csv(folder / "truth.csv"))
    report_steps("its cost", cost)
    stated = (folder / "problem.toml").read_text().replace("else 4 if", "else paste if")
    Path("paste.toml").write_text(f"{stated}\n[parameters]\npaste = 4\n")
    fitted = process(f"identify paste.toml {shlex.quote(str(folder / 'map.csv'))} --fit paste")
    report("with one parameter fitted", f"{fitted.seconds / cost.seconds:.1f} times as long ({fitted.seconds:.1f} s)")


def beside(what: str, result: dict, cost: Cost, name: str, value: float, misfit: float) -> None:
    """A parameter and the misfit, beside those of an independent model's unweighted fit."""
    found = f"{estimate(result, name)}, {result['parameters'][name]['value'] / value - 1:+.2%} from {value:g}"
    left_out = f"{result['outliers']} left out"
    report(f"{what}, {name}", f"{found}; misfit {result['misfit']:.4g} against {misfit:g}; {left_out}")
    report_steps("its cost", cost)


def slug(folder: Path) -> None:
    fit = "--time-zero 0 --fit conductivity,storage"
    beside("slug", *calibrated(folder, "heads.csv", fit), "conductivity", 1.1661, 0.01024)
    fitted = calibrated(folder, "heads.csv", f"{fit},skin", "skin.toml")
    beside("slug with a skin", *fitted, "conductivity", 1.2416, 0.00881)


def nevada(folder: Path) -> None:
    fitted = calibrated(folder, "heads.csv", "--time-zero 0 --fit conductivity,storage,exchange,casing")
    beside("nevada", *fitted, "conductivity", 0.8769, 0.1976)


def response(folder: Path) -> None:
    fit = "--fit ground_k,borehole_resistance,borehole_capacity"
    beside("response", *calibrated(folder, "log.csv", fit), "ground_k", 2.142, 0.0376)
    for window, value in (("0,162000", 2.020), ("36000,321600", 2.320)):
        result = calibrated(folder, "log.csv", f"{fit} --window {window}")[0]
        report(f"with `--window {window}`", f"{estimate(result, 'ground_k')} against {value:g}")


def cell2d(folder: Path) -> None:
    second = shlex.join([str(folder / "second.toml"), str(folder / "b.csv")])
    result, cost = calibrated(folder, "a.csv", f"{second} --fit axial_k,side_film,bottom_film,top_film,lag")
    beside("cell2d", result, cost, "axial_k", 21.38, 0.1708)
    report("the misfits of its runs", ", ".join(f"{run['misfit']:.4f} K" for run in result["runs"]))


def copper(folder: Path) -> None:
    result, _, cost = identified(folder, "log.csv")
    truth, part = pd.read_csv(folder / "truth.csv"), result["parts"]["absorbed"]
    energy = truth["absorbed"] @ (truth["to"] - truth["from"])
    away("copper, the absorbed energy", result, part["energy"], part["energy_std"], energy)
    report_steps("its cost", cost)


def measured(folder: Path) -> None:
    print(f"\nOne step takes {1000 * step():.2f} ms.\n\n| case | measured |\n|---|---|")
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        rigs = slug, nevada, response, cell2d, copper
        for case in (
            board,
            pouch,
            dalem,
            lauswiesen,
            oude,
            borehole,
            *rigs,
            chip,
            ev6,
        ):  # the first compile the kernels
            if (folder / case.__name__).is_dir():
                case(folder / case.__name__)
