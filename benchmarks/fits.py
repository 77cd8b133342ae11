"""Measure the speed of large fits for docs/performance.md (Linux or macOS, about five minutes).

The equation is that of the paper's base case, exact in time. The data come from another mesh and have 1% noise.
"""

import json
from pathlib import Path

import numpy as np
import pandas as pd
from harness import main, process, report, report_steps, warm

import eigsource as es

SMOOTH = "1/(1 + exp(10*(x - y)))"
SHARP = "(hypot(x - 0.4, y - 0.6) < 0.25) + 2*(abs(x - 1) < 0.1 and abs(y - 0.3) < 0.1)"


def write_problem(name: str, cells: list[int], source: str) -> None:
    size = [cells[0] / cells[1], 1]
    text = f'[mesh]\ncells = {cells}\nsize = {size}\n[equation]\nc = 10\nsource = "{source}"\n[time]\nT = 0.1\n'
    Path(name).write_text(text)


def pixels(columns: int, rows: int) -> pd.DataFrame:
    x, y = np.meshgrid((np.arange(columns) + 0.5) / rows, (np.arange(rows) + 0.5) / rows)
    return pd.DataFrame({"x": x.ravel(), "y": y.ravel()})


def simulate(name: str, points: pd.DataFrame, cells: list[int], source: str, readings: int | None = None) -> None:
    write_problem("finer.toml", cells, source)
    es.save(points, "points.parquet")
    times = f"--times {0.1 / readings}:0.1:{readings}" if readings else ""
    process(f"forward finer.toml --at points.parquet {times} --out clean.parquet")
    data = pd.read_parquet("clean.parquet")
    data["u"] += 0.01 * data["u"].max() * np.random.default_rng(0).standard_normal(len(data))
    es.save(data, name)


def error() -> str:
    return f"error {json.loads(Path('r.json').read_text())['eps_2_relative']:.3f}"


def image() -> None:
    simulate("image.csv", pixels(640, 480), [180, 135], SHARP)
    write_problem("image.toml", [160, 120], SHARP)
    for penalty in ("h2", "tv"):
        cost = process(f"identify image.toml image.csv --penalty {penalty} --out f.csv --report r.json")
        report_steps(f"a 640 × 480 image of a sharp source on 160 × 120 cells, `{penalty}`; {error()}", cost)


def film() -> None:
    for kind, source in (("smooth", SMOOTH), ("sharp", SHARP)):
        simulate("film.parquet", pixels(80, 60), [100, 75], source, readings=200)
        write_problem("film.toml", [80, 60], source)
        cost = process("identify film.toml film.parquet --out f.csv --report r.json")
        report_steps(f"a film of 80 × 60 pixels and 200 frames, on as many cells, {kind}; {error()}", cost)


def records() -> None:
    write_problem("square.toml", [50, 50], SMOOTH)
    sensors, costs = pd.DataFrame(np.random.default_rng(0).random((16, 2)), columns=["x", "y"]), []
    for readings in (100, 100_000):
        simulate("records.csv", sensors, [64, 64], SMOOTH, readings)
        costs.append(warm("identify square.toml records.csv --out f.csv"))
    few, many = costs
    found = f"{few.seconds:.1f} s and {many.seconds:.1f} s, {many.gigabytes:.2f} GB"
    report("16 sensors with 100 and with 100,000 readings each, as CSV", found)


if __name__ == "__main__":
    main([image, film, records], __doc__)
