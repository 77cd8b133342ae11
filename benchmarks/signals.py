"""Sources whose course in time is unknown: accuracy beside Beck's method, the band's coverage, and cost.

    python benchmarks/signals.py [FOLDER] [--only slab|board|measured]

The data are made from closed forms. FOLDER has other people's measurements, whose sources docs/signals.md names:
brno/ and cell/, each with problem.toml, log.csv, places.csv and truth.csv.
"""

import argparse
import contextlib
import json
import shlex
import tempfile
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from harness import Cost, process, report, report_steps, step
from scipy.integrate import cumulative_trapezoid
from scipy.signal import fftconvolve

import eigsource as es

Course = Callable[[np.ndarray], np.ndarray]
END, DRAWS = 2.0, 20  # of the slab's record, in units of its diffusion time
COMPARED = 0.85  # of the record. Beck's method gives nothing for its last future steps
SMOOTH: dict[str, Course] = {
    "a triangle": lambda t: np.interp(t, [0.2, 0.8, 1.4], [0, 1, 0]),
    "ramps": lambda t: np.interp(t, [0.3, 0.9, 1.3, 1.7], [0, 1, 1, 0.3]),
    "a smooth pulse": lambda t: np.exp(-(((t - 0.9) / 0.25) ** 2)),
    "two smooth pulses": lambda t: np.exp(-(((t - 0.6) / 0.15) ** 2)) + 0.6 * np.exp(-(((t - 1.3) / 0.2) ** 2)),
}
SHARP: dict[str, Course] = {
    "one step": lambda t: 1.0 * (t > 0.703),
    "four steps": lambda t: 1.0 * ((t > 0.303) & (t < 0.807)) + 0.5 * ((t > 1.204) & (t < 1.606)),
    "a square wave": lambda t: 1.0 * ((t + 0.003) % 0.6 < 0.3),
}


def far_side(times: np.ndarray) -> np.ndarray:
    """u at x = 1 of an insulated unit slab, after a unit flux is switched on at x = 0."""
    n = np.arange(1, 200)[:, None]
    series = ((-1.0) ** n / (n * np.pi) ** 2 * np.exp(-((n * np.pi) ** 2) * times)).sum(axis=0)
    return np.where(times > 0, times - 1 / 6 - 2 * series, 0.0)


def slab_draws(flux: Course, count: int, noise: float) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Times and noisy readings, by Duhamel's integral in 4,000 steps."""
    fine = np.linspace(0, END, 4001)
    clean = fftconvolve(flux((fine[1:] + fine[:-1]) / 2), np.diff(far_side(fine)))[:4000]
    read = np.arange(4000 // count, 4001, 4000 // count)
    for seed in range(DRAWS):
        yield fine[read], clean[read - 1] + noise * np.random.default_rng(seed).standard_normal(count)


def beck(times: np.ndarray, values: np.ndarray, future: int) -> np.ndarray:
    """The flux in each interval, by sequential function specification: it is held over so many `future` readings."""
    response, left, fluxes = far_side(times), values.copy(), []
    pulse, gains = np.diff(response, prepend=0.0), response[:future] / (response[:future] @ response[:future])
    for n in range(len(times) - future + 1):
        fluxes.append(gains @ left[n : n + future])
        left[n:] -= fluxes[-1] * pulse[: len(times) - n]
    return np.array(fluxes)


def slab_errors(flux: Course, count: int, noise: float, penalty: str) -> Iterator[tuple[float, ...]]:
    """For each draw: our error, Beck's least, the share that the band covers, and its half-width."""
    problem = es.Problem(es.grid([16]), parts={"face": {"boundary": "left", "beta": "unknown"}})
    for times, values in slab_draws(flux, count, noise):
        data = es.Measurements(np.ones((count, 1)), values, times=times)
        t, found, std = es.identify(problem, data, penalty=penalty, progress=False).signals.to_numpy().T
        middles = (times - times[0] / 2)[: int(COMPARED * count)]
        with np.errstate(all="ignore"):  # too few future steps are unstable
            rivals = [beck(times, values, future)[: len(middles)] for future in range(2, count - len(middles) + 2)]
            errors = np.linalg.norm([np.interp(middles, t, found), *rivals] - flux(middles), axis=1)
        errors /= np.linalg.norm(flux(middles))
        yield errors[0], np.nanmin(errors[1:]), np.mean(np.abs(found - flux(t)) <= 1.96 * std), 1.96 * np.median(std)


def slab() -> None:
    print("\n| readings, noise | flux | penalty | error | Beck's | ratio | band covers | its half-width |")
    print("|---" * 8 + "|")
    for count, noise in ((200, 0.002), (100, 0.01)):
        for courses, penalty in ((SMOOTH, "h2"), (SHARP, "h2"), (SHARP, "tv")):
            for name, flux in courses.items():
                ours, rival, covered, width = np.mean(list(slab_errors(flux, count, noise, penalty)), axis=0)
                figures = f"{ours:.3f} | {rival:.3f} | {ours / rival:.2f} | {covered:.0%} | {width:.2f}"
                print(f"| {count}, {noise} | {name} | `{penalty}` | {figures} |", flush=True)


BOARD = """
[mesh]
cells = [40, 40]
[equation]
c = 5
[unknown.parts]
"""
HALF, MODES, INTERVAL = 0.05, 600, 0.002  # of a part's side; cosines each way; between two readings
AT_ONCE = 30  # e-foldings in an interval, from which a mode follows the source at once


def write_board(count: int) -> pd.DataFrame:
    """12 square parts on the insulated unit square, with a sensor beside each. Returns the true totals.

    A third of the parts switch at random, a third swing smoothly, and the others rest or stay on. Their powers span a
    factor of 10. The noise is 0.2% of the highest reading.
    """
    rng, times = np.random.default_rng(0), INTERVAL * np.arange(1, count + 1)
    centres = np.array([(x, y) for x in (0.15, 0.4, 0.6, 0.85) for y in (0.2, 0.5, 0.8)])
    middles, powers = (times - INTERVAL / 2)[:, None], rng.permutation(np.geomspace(0.1, 1, 12))
    switching = np.cumsum(rng.random((count, 4)) < 1 / 150, axis=0) % 2
    swinging = 0.5 + 0.5 * np.sin(middles * rng.uniform(3, 15, 4) + rng.uniform(0, 6, 4))
    totals = powers * np.hstack([switching, swinging, np.tile([0, 1, 1, 1], (count, 1))])[:, rng.permutation(12)]
    sensors, waves = centres + np.array([0.06, 0.03]), np.pi * np.arange(MODES)

    def cosines(points: np.ndarray, factors: np.ndarray) -> np.ndarray:
        along = np.cos(points[:, :, None] * waves) * factors
        return (along[:, 0, :, None] * along[:, 1, None]).reshape(len(points), -1)

    loads = cosines(centres, np.sinc(waves * HALF / np.pi) * np.where(waves, 2, 1))
    seen, rates = cosines(sensors, np.ones(MODES)), (5 + waves[:, None] ** 2 + waves**2).ravel()
    is_slow = rates * INTERVAL < AT_ONCE
    prompt = (loads / rates * ~is_slow) @ seen.T
    loads, seen, rates = loads[:, is_slow], seen[:, is_slow], rates[is_slow]
    amplitudes, readings, gained = np.zeros(len(rates)), [], -np.expm1(-rates * INTERVAL)
    for total in totals:
        amplitudes += gained * (total @ loads / rates - amplitudes)
        readings.append(seen @ amplitudes + total @ prompt)
    noisy = readings + 0.002 * np.max(readings) * rng.standard_normal((count, 12))
    names, channels = [f"p{n}" for n in range(12)], [f"s{n}" for n in range(12)]
    pd.DataFrame(noisy, pd.Index(times.round(6), name="t"), channels).to_csv("log.csv", float_format="%.7g")
    pd.DataFrame(sensors, pd.Index(channels, name="channel"), ["x", "y"]).to_csv("places.csv")
    parts = [
        f'{name} = {{ formula = "abs(x - {x}) < {HALF} and abs(y - {y}) < {HALF}", beta = "unknown" }}\n'
        for name, (x, y) in zip(names, centres, strict=True)
    ]
    Path("problem.toml").write_text(BOARD + "".join(parts))
    return pd.DataFrame(totals, middles[:, 0], names)


def identified(folder: Path, options: str = "") -> tuple[dict, pd.DataFrame, Cost]:
    """The report, the signals and the cost."""
    inputs = shlex.join([str(folder / "problem.toml"), str(folder / "log.csv"), "--places", str(folder / "places.csv")])
    cost = process(f"identify {inputs} {options} --signals s.csv --report r.json")
    return json.loads(Path("r.json").read_text()), pd.read_csv("s.csv"), cost


def board() -> None:
    print("\n| case | measured |\n|---|---|")
    costs = []
    for count, options in ((3000, ""), (30_000, ""), (3000, "--no-mesh-error"), (3000, "--penalty tv")):
        truth = write_board(count)
        _, table, cost = identified(Path(), options)
        costs.append(cost)
        report_steps(f"12 parts, 12 sensors, {count:,} readings each {options}".strip(), cost)
        found, std = ([np.interp(truth.index, table["t"], table[n + end]) for n in truth] for end in ("", "_std"))
        misses = np.abs(np.transpose(found) - truth.to_numpy())
        covered, error = (
            (misses <= 1.96 * np.transpose(std)).mean(axis=0),
            np.linalg.norm(misses) / np.linalg.norm(truth),
        )
        report("its error", f"{error:.3f}; the bands cover {covered.mean():.0%}, and the worst {covered.min():.0%}")
    time, memory = np.divide(costs[1], costs[0])
    report("ten times the readings", f"{time:.1f} times the time, {memory:.1f} times the memory")


def measured(folder: Path) -> None:
    print("\n| case | measured |\n|---|---|")
    (_, table, cost), truth = identified(folder / "brno"), pd.read_csv(folder / "brno" / "truth.csv")
    found, std = (np.interp(truth["t"], table["t"], table[column]) for column in ("face", "face_std"))
    misses = np.abs(found - truth["flux"])
    report("brno", f"mean absolute error {misses.mean():.1f} W/m²; the band covers {np.mean(misses <= 1.96 * std):.0%}")
    scores = misses / std
    report("in standard deviations", f"a median of {np.median(scores):.1f}, and over 3 at {np.mean(scores > 3):.0%}")
    report_steps("its cost", cost)

    (result, table, cost), truth = identified(folder / "cell"), pd.read_csv(folder / "cell" / "truth.csv")
    minutes, heat = np.arange(0, table["t"].max(), 60), cumulative_trapezoid(table["cell"], table["t"], initial=0)
    found, true = (
        np.diff(np.interp(minutes, table["t"], heat)),
        np.diff(np.interp(minutes, truth["t"], truth["energy"])),
    )
    error, part = np.linalg.norm(found - true) / np.linalg.norm(true), result["parts"]["cell"]
    energy = f"{part['energy']:,.1f} ± {part['energy_std']:.1f} J of {truth['energy'].iloc[-1]:,.1f}"
    report("cell", f"each minute's heat is off by {error:.3f}; {energy}")
    report("in standard deviations", f"{abs(part['energy'] - truth['energy'].iloc[-1]) / part['energy_std']:.1f}")
    report_steps("its cost", cost)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", nargs="?", type=lambda name: Path(name).resolve(), metavar="FOLDER")
    parser.add_argument("--only", action="append", choices=("slab", "board", "measured"), help="may be repeated")
    arguments = parser.parse_args()
    parts = {"slab": slab, "board": board} | (
        {"measured": lambda: measured(arguments.folder)} if arguments.folder else {}
    )
    warnings.simplefilter("ignore")
    print(f"One step takes {1000 * step():.2f} ms.")
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        write_board(20)
        identified(Path())  # compiles the kernels
        for name, part in parts.items():
            if name in (arguments.only or parts):
                part()
