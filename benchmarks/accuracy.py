"""Measure the figures in docs/noisy-data.md and docs/time-series.md (about a quarter of an hour).

The data are seeded, and come from a finer mesh and time grid, never from the discretisation that is inverted. No
option is given but those that a row names.
"""

import argparse
import time
import warnings
from collections.abc import Callable
from pathlib import Path

import numpy as np
from measured import measured
from records import calibration, records

import eigsource as es

Noise = Callable[[np.ndarray, np.random.Generator], np.ndarray]
PLATE = Path(__file__).parent.parent / "data" / "plate"
PAPER, FINER = es.model_problem(), es.grid([64, 64])
DISC = "hypot(x - 0.4, y - 0.6) < 0.25"
WALLS = {"all": es.Boundary(value=0)}
# The absolute errors of the quasi-boundary filter of MatExpQBVM, recomputed from its formula.
FILTER = {
    "x*(pi - x)*sin(4*x)": (1.66, 0.59, 0.112),
    "2*min(x, pi - x)": (0.61, 0.23, 0.095),
    "pi/3 <= x <= 2*pi/3": (0.52, 0.34, 0.264),
}


def even(clean: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    return 0.01 * np.abs(clean).max() * rng.standard_normal(len(clean))


def proportional(clean: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    return 0.01 * clean * rng.standard_normal(len(clean))


def wild(clean: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """`even`, with 5% of the values off by 3 to 1,000 standard deviations either way."""
    noise, bad = even(clean, rng), rng.choice(len(clean), len(clean) // 20, replace=False)
    noise[bad] += 0.01 * np.abs(clean).max() * rng.choice([-1, 1], len(bad)) * 10 ** rng.uniform(0.5, 3, len(bad))
    return noise


def dead(clean: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """`even`, with 5% of the values at 0."""
    noise, bad = even(clean, rng), rng.choice(len(clean), len(clean) // 20, replace=False)
    noise[bad] = -clean[bad]
    return noise


def draws(
    problem: es.Problem, finer: object, points: int | np.ndarray | None, noise: Noise, count: int = 20, **options: str
) -> list[es.Result]:
    """`points` are given, or that many random ones in the unit cube, or the nodes."""
    u = es.forward(problem.replace(domain=finer, synthetic_scheme="crank-nicolson", synthetic_tau=problem.T / 1000))
    nodes, results = es.forward(problem).points, []
    for seed in range(count):
        rng = np.random.default_rng(seed)
        at = nodes if points is None else rng.random((points, nodes.shape[1])) if isinstance(points, int) else points
        clean = u.at(at)
        results.append(es.identify(problem, es.Measurements(at, clean + noise(clean, rng)), progress=False, **options))
    return results


def header(*titles: str) -> None:
    print(f"\n| {' | '.join(titles)} |\n{'|---' * len(titles)}|")


def line(
    name: str,
    problem: es.Problem,
    finer: object,
    sensors: int | np.ndarray | None,
    noise: Noise = even,
    **options: object,
) -> None:
    started = time.perf_counter()
    results = draws(problem, finer, sensors, noise, **options)
    seconds = (time.perf_counter() - started) / len(results)
    truth = es.trajectory(problem.replace(initial=problem.source), [0])[0].values
    errors = np.array([result.eps_2_relative for result in results])
    misses = np.array([result.source.values - truth for result in results])
    data = "nodes" if sensors is None else max(len(result.values) for result in results)
    widths = 1.96 * np.array([result.std.values for result in results])
    hinted, dropped = sum("--penalty tv" in str(r) for r in results), sum(len(r.outliers) for r in results)
    print(
        f"| {name} | {data} | {np.median(errors):.4f} | {errors.max() / np.median(errors):.2f} "
        f"| {np.mean(np.abs(misses) <= widths):.0%} | {np.sqrt(np.mean(widths**2) / np.mean(misses**2)):.1f} "
        f"| {hinted / len(results):.0%} | {dropped} | {seconds:.2f} |",
        flush=True,
    )


def fields_header() -> None:
    header(
        "source", "data", "median error", "worst / median", "band covers", "half-width / error", "hint", "left out", "s"
    )


def smooth() -> None:
    fields_header()
    for sensors in (None, 200):
        line("the paper's", PAPER, FINER, sensors)
        line("the paper's, noise 1% of each value", PAPER, FINER, sensors, proportional)
        for source in ("exp(-20*((x - 0.4)^2 + (y - 0.6)^2))", "cos(pi*x)*cos(pi*y)"):
            line(f"`{source}`", PAPER.replace(source=source), FINER, sensors)
        line("`1 + x*y`, fixed walls", PAPER.replace(source="1 + x*y", boundaries=WALLS), FINER, sensors)
        cube = PAPER.replace(domain=es.grid([8] * 3), source="1 + sin(3*x)", boundaries={"left": es.Boundary(value=0)})
        line("`1 + sin(3*x)`, a cube with one fixed wall", cube, es.grid([10] * 3), sensors)
    plate, finer = es.read_problem(PLATE / "problem.toml").replace(tau=2e-4), es.read_mesh(PLATE / "mesh.msh", refine=1)
    for points in (None, es.read_data(PLATE / "sensors.csv").points):
        line("the plate of `data/plate`", plate, finer, points)


def sharp() -> None:
    fields_header()
    for sensors in (None, 200):
        for penalty in ("h2", "tv"):
            line(f"a disc, `{penalty}`", PAPER.replace(source=DISC), FINER, sensors, count=5, penalty=penalty)


def outliers() -> None:
    header("5% of the values", "data", "median error / that without them", "worst")
    for sensors, count in ((None, 5), (200, 20)):
        sound = np.array([result.eps_2 for result in draws(PAPER, FINER, sensors, even, count)])
        for name, noise in (("off by 3 to 1,000 σ", wild), ("0", dead)):
            ratios = [result.eps_2 for result in draws(PAPER, FINER, sensors, noise, count)] / sound
            print(f"| {name} | {sensors or 'nodes'} | {np.median(ratios):.2f} | {ratios.max():.2f} |", flush=True)


def peer() -> None:
    header("f", "ε = 0.1", "0.01", "0.001")
    x = np.arange(1, 1024) * np.pi / 1024
    for source, theirs in FILTER.items():
        rod, cells = es.Problem(es.grid(512, np.pi), T=1, tau=1e-3, source=source, boundaries=WALLS), []
        for level, limit in zip((0.1, 0.01, 0.001), theirs, strict=True):
            results = draws(rod, es.grid(1500, np.pi), x, lambda g, rng, e=level: e * g * rng.uniform(-1, 1, len(g)))
            ours = np.median([result.eps_2 for result in results])
            cells.append(f"{ours:.3f} / {limit} = {ours / limit:.2f}")
        print(f"| `{source}` | {' | '.join(cells)} |", flush=True)


def main() -> None:
    parts = {part.__name__: part for part in (smooth, sharp, outliers, peer, records, calibration)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("measured", nargs="?", type=Path, help="the folder of measured cases; see measured.py")
    parser.add_argument("--only", nargs="*", choices=parts, default=list(parts), help="the simulated tables to make")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", es.EigsourceWarning)
    for name in arguments.only:
        parts[name]()
    if arguments.measured:
        measured(arguments.measured.resolve())


if __name__ == "__main__":
    main()
