"""How often the 95% band of `predict` holds the truth, at places and times that no sensor saw.

The truths are cosine series on the insulated unit square, with no finite elements. With a folder, it also predicts
the core of the battery cell in it (problem.toml, log.csv, places.csv, and truth.csv with the core's readings).
"""

import sys
import warnings
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd
from harness import report

import eigsource as es

DRAWS, TERMS, C = 40, 32, 10.0
TIMES, LATER = np.linspace(0.005, 0.3, 60), np.array([0.02, 0.1, 0.3, 0.5])
CENTRES = [(0.3, 0.35), (0.7, 0.45), (0.45, 0.75)]
SPOTS = {f"p{n}": f"exp(-20*((x - {x})^2 + (y - {y})^2))" for n, (x, y) in enumerate(CENTRES)}
PLATE = es.Problem(es.grid([14, 14]), c="c0", k="k0", parameters={"k0": 1.0, "c0": C})

Draw = Callable[[np.random.Generator], np.ndarray]


def u(points: np.ndarray, times: np.ndarray, spots: list, k: float = 1.0, cycle: float = 0.0) -> np.ndarray:
    """Time after time, for `spots` (amplitude, x, y) whose course is 1, or else 1 − cos(cycle · t)."""
    nodes, waves = (np.arange(400) + 0.5) / 400, np.pi * np.arange(TERMS)
    analysis = np.cos(np.outer(waves, nodes)) * np.where(waves > 0, 2, 1)[:, None] / 400
    modes = sum(a * np.outer(*(analysis @ np.exp(-20 * (nodes - at) ** 2) for at in centre)) for a, *centre in spots)
    rates, t = k * (waves[:, None] ** 2 + waves**2) + C, times[:, None, None]
    gains = -np.expm1(-rates * t) / rates
    if cycle:
        gains -= ((np.exp(1j * cycle * t) - np.exp(-rates * t)) / (rates + 1j * cycle)).real
    across, along = (np.cos(np.outer(coordinate, waves)) for coordinate in points.T)
    return np.einsum("tij,pi,pj->tp", gains * modes, across, along, optimize=True).ravel()


def covered(
    problem: es.Problem, sensors: int, times: np.ndarray, later: np.ndarray, truth: Callable, **options
) -> Draw:
    def draw(rng: np.random.Generator) -> np.ndarray:
        points, unseen, stated = rng.random((sensors, 2)), rng.random((10, 2)), truth(rng)
        clean = u(points, times, **stated)
        values = clean + 0.01 * clean.max() * rng.standard_normal(len(clean))
        data = es.Measurements(np.tile(points, (len(times), 1)), values, times=np.repeat(times, sensors))
        predicted = es.identify(problem, data, **options).predict(unseen, later)
        return np.abs(predicted["u"] - u(unseen, later, **stated)) < 1.96 * predicted["u_std"]

    return draw


def synthetic() -> None:
    spots = [(amplitude, *centre) for amplitude, centre in zip((3, 2, 1), CENTRES, strict=True)]
    parts, tolerance = PLATE.replace(parts=SPOTS), {"k0": {"value": 1, "std": 0.03}}
    signal = PLATE.replace(parts={"p0": {"formula": SPOTS["p0"], "beta": "unknown"}})
    cases = {
        "three parts, 5 records": covered(parts, 5, TIMES, LATER, lambda _: {"spots": spots}),
        "with a tolerance of 3% on k": covered(
            parts.replace(parameters=tolerance), 5, TIMES, LATER, lambda rng: {"spots": spots, "k": rng.normal(1, 0.03)}
        ),
        "with k and c fitted": covered(parts, 5, TIMES, LATER, lambda _: {"spots": spots, "k": 1.2}, fit="k0,c0"),
        "a field, 60 sensors read once": covered(
            PLATE, 60, np.array([0.1]), LATER, lambda rng: {"spots": rng.uniform((1, 0, 0), (3, 1, 1), (3, 3))}
        ),
        "a signal, 2 records": covered(
            signal, 2, TIMES, TIMES[::4], lambda rng: {"spots": spots[:1], "cycle": rng.uniform(20, 50)}
        ),
    }
    for what, draw in cases.items():
        report(what, f"{np.mean([draw(np.random.default_rng(seed)) for seed in range(DRAWS)]):.0%}")


def cell(folder: Path) -> None:
    """At rest, the core's thermocouple reads more than the surface's. The second row takes that off."""
    problem = es.read_problem(folder / "problem.toml")
    problem = problem.replace(k="k0", parameters={"k0": {"value": problem.k, "std": 0.05 * problem.k}})
    data, core = es.read_data(folder / "log.csv", places=folder / "places.csv"), pd.read_csv(folder / "truth.csv")
    predicted = es.identify(problem, data).predict([[0, 0.03]], core["t"])
    for offset in (0.0, np.mean(core["core"][:10] - data.values[:10])):
        misses = predicted["u"] - core["core"] + offset
        found = f"{np.sqrt(np.mean(misses**2)):.2f} K rms; {np.mean(misses.abs() < 1.96 * predicted['u_std']):.1%}"
        report(f"the cell's core, less {offset:.2f} K", f"{found} within the band")


if __name__ == "__main__":
    warnings.simplefilter("ignore", es.EigsourceWarning)
    print("| case | covered |\n|---|---|")
    synthetic()
    for folder in sys.argv[1:]:
        cell(Path(folder))
