"""Fits to time series: 16 random sensors on the paper's base case, with 1% noise.

Run as a script, this times a very long record (about two minutes). accuracy.py runs the studies of accuracy.
"""

import json
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv
from harness import main, report_steps, warm

import eigsource as es

SENSORS, READINGS = 16, 100


def draws(problem: es.Problem, count: int) -> Iterator[es.Measurements]:
    """From a finer mesh, and exact in time."""
    times = problem.T * np.arange(1, READINGS + 1) / READINGS
    finer = problem.replace(domain=es.grid([64, 64]), tau=None, synthetic_tau=None, synthetic_scheme="implicit")
    states = es.trajectory(finer, times)
    points = np.array([np.random.default_rng(seed).random((SENSORS, 2)) for seed in range(count)])
    clean = np.array([u.at(points.reshape(-1, 2)) for u in states.values()]).reshape(READINGS, count, SENSORS)
    for seed in range(count):
        noise = 0.01 * np.abs(clean).max() * np.random.default_rng([seed, 1]).standard_normal(READINGS * SENSORS)
        values = clean[:, seed].ravel() + noise
        yield es.Measurements(np.tile(points[seed], (READINGS, 1)), values, times=np.repeat(times, SENSORS))


def records() -> None:
    print("\n| tau | median error | from the last reading alone | median ratio | band covers |\n" + "|---" * 5 + "|")
    for problem in (es.model_problem(), es.model_problem().replace(tau=None)):
        errors, covered = [], []
        for data in draws(problem, 20):
            whole = es.identify(problem, data)
            last = es.identify(problem, es.Measurements(data.points[-SENSORS:], data.values[-SENSORS:]))
            errors.append((whole.eps_2_relative, last.eps_2_relative))
            truth = 1 / (1 + np.exp(10 * (whole.source.points @ [1, -1])))
            covered.append(np.abs(whole.source.values - truth) <= 1.96 * whole.std.values)
        (of_all, of_last), ratio = np.median(errors, axis=0), np.median(np.divide(*np.transpose(errors)))
        print(
            f"| {problem.tau or 'none'} | {of_all:.3f} | {of_last:.3f} | {ratio:.2f} | {np.mean(covered):.0%} |",
            flush=True,
        )


def calibration() -> None:
    """k is 1, and the search starts from 1.3. On 20 × 20 cells, 50 draws."""
    print("\n| unknown | k: median standard deviation | k within two | the total within two |\n" + "|---" * 4 + "|")
    problem = es.model_problem(20).replace(tau=None, k="k0", parameters={"k0": 1.0})
    for name, parts in (("a field", None), ("two parts", {"shape": problem.source, "level": 1})):
        start = problem.replace(parameters={"k0": 1.3}, parts=parts)
        results = [es.identify(start, data, fit="k0", progress=False) for data in draws(problem, 50)]
        value, std = np.transpose([(r.parameters["k0"]["value"], r.parameters["k0"]["std"]) for r in results])
        of_k = np.mean(np.isfinite(std) & (np.abs(value - 1) <= 2 * std))
        of_total = np.mean([abs(r.total - 0.5) <= 2 * r.total_std < np.inf for r in results])
        print(f"| {name} | {np.median(std):.3f} | {of_k:.0%} | {of_total:.0%} |", flush=True)


def write_long_record(readings: int) -> None:
    """One reading a second. The source is a sum of modes of the insulated square, so u has a closed form."""
    modes = {(0, 0): 1.0, (1, 0): 0.5, (1, 2): 0.25}
    source = " + ".join(f"{size}*cos({m}*pi*x)*cos({n}*pi*y)" for (m, n), size in modes.items())
    capacity = 10 * readings  # so that the record lasts as long as the base case
    equation = f'capacity = {capacity}\nc = 10\nambient = 20\ninitial = 20\nsource = "{source}"'
    Path("long.toml").write_text(f"[mesh]\ncells = [50, 50]\n[equation]\n{equation}\n")
    random, names = np.random.default_rng(0), [f"TC{number + 1}" for number in range(SENSORS)]
    (x, y), times = random.random((2, SENSORS)), np.arange(readings)
    pd.DataFrame({"channel": names, "x": x, "y": y}).to_csv("places.csv", index=False)
    values = np.zeros((SENSORS, readings))
    for (m, n), size in modes.items():
        rate = 10 + np.pi**2 * (m**2 + n**2)
        shape = size * np.cos(m * np.pi * x) * np.cos(n * np.pi * y)
        values += np.outer(shape, -np.expm1(-rate * times / capacity) / rate)
    values = np.round(20 + values + 0.01 * values.max() * random.standard_normal(values.shape), 6)
    clock = np.datetime64("2024-05-01T00:00:00") + times
    pyarrow.csv.write_csv(pa.table([clock, *values], ["Timestamp", *names]), "clean.csv")
    values.flat[random.choice(values.size, 200, replace=False)] = np.repeat([np.nan, -9999.0], 100)
    pyarrow.csv.write_csv(pa.table([clock, *values], ["Timestamp", *names]), "faulty.csv")


def long_record() -> None:
    write_long_record(1_000_000)
    for name, faults in (("clean", ""), ("faulty", ", 100 missing values and 100 error codes")):
        cost = warm(f"identify long.toml {name}.csv --places places.csv --out f.csv --report r.json")
        error = json.loads(Path("r.json").read_text())["eps_2_relative"]
        what = f"a logger's CSV of 16 channels with 1,000,000 readings each{faults}; error {error:.3f}"
        report_steps(what, cost)


if __name__ == "__main__":
    main([long_record], __doc__)
