"""Measure the figures in docs/noisy-data.md: `python benchmarks/accuracy.py` (a few minutes).

Each line is 20 seeded draws with default settings. The data come from a finer mesh and Crank–Nicolson steps
of T/1000, never from the discretisation that is inverted.
"""

from collections.abc import Callable
from pathlib import Path

import numpy as np

import eigsource as es

Noise = Callable[[np.ndarray, np.random.Generator], np.ndarray]
PLATE = Path(__file__).parent.parent / "data" / "plate"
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


def draws(problem: es.Problem, finer: object, points: int | np.ndarray | None, noise: Noise) -> list[es.Result]:
    """`points` are given, or that many random ones in the unit cube, or the nodes."""
    u = es.forward(problem.replace(domain=finer, synthetic_scheme="crank-nicolson", synthetic_tau=problem.T / 1000))
    nodes, results = es.forward(problem).points, []
    for seed in range(20):
        rng = np.random.default_rng(seed)
        at = nodes if points is None else rng.random((points, nodes.shape[1])) if isinstance(points, int) else points
        clean = u.at(at)
        results.append(es.identify(problem, es.Measurements(at, clean + noise(clean, rng))))
    return results


def line(name: str, problem: es.Problem, finer: object, sensors: int | np.ndarray | None, noise: Noise = even) -> None:
    results = draws(problem, finer, sensors, noise)
    truth = es.trajectory(problem.replace(initial=problem.source), [0])[0].values
    errors = np.array([result.eps_2_relative for result in results])
    misses = np.array([result.source.values - truth for result in results])
    data = "nodes" if sensors is None else len(results[0].values)
    widths = 1.96 * np.array([result.std.values for result in results])
    print(
        f"| {name} | {data} | {np.median(errors):.4f} | {errors.max() / np.median(errors):.2f} "
        f"| {np.mean(np.abs(misses) <= widths):.0%} | {np.sqrt(np.mean(widths**2) / np.mean(misses**2)):.1f} |",
        flush=True,
    )


def main() -> None:
    paper, finer = es.model_problem(), es.grid([64, 64])
    print("| source | data | median error | worst / median | band covers | half-width / error |\n" + "|---" * 6 + "|")
    for sensors in (None, 200):
        line("the paper's", paper, finer, sensors)
        line("the paper's, noise 1% of each value", paper, finer, sensors, proportional)
        for source in ("exp(-20*((x - 0.4)^2 + (y - 0.6)^2))", "cos(pi*x)*cos(pi*y)", "hypot(x - 0.4, y - 0.6) < 0.25"):
            line(f"`{source}`", paper.replace(source=source), finer, sensors)
        line("`1 + x*y`, fixed walls", paper.replace(source="1 + x*y", boundaries=WALLS), finer, sensors)
        cube = paper.replace(domain=es.grid([8] * 3), source="1 + sin(3*x)", boundaries={"left": es.Boundary(value=0)})
        line("`1 + sin(3*x)`, a cube with one fixed wall", cube, es.grid([10] * 3), sensors)

    plate, finer = es.read_problem(PLATE / "problem.toml").replace(tau=2e-4), es.read_mesh(PLATE / "mesh.msh", refine=1)
    for points in (None, es.read_data(PLATE / "sensors.csv").points):
        line("the tutorial's plate", plate, finer, points)

    print("\n| f | ε = 0.1 | 0.01 | 0.001 |\n" + "|---" * 4 + "|")
    x = np.arange(1, 1024) * np.pi / 1024
    for source, theirs in FILTER.items():
        rod, cells = es.Problem(es.grid(512, np.pi), T=1, tau=1e-3, source=source, boundaries=WALLS), []
        for level, limit in zip((0.1, 0.01, 0.001), theirs, strict=True):
            results = draws(rod, es.grid(1500, np.pi), x, lambda g, rng, e=level: e * g * rng.uniform(-1, 1, len(g)))
            ours = np.median([result.eps_2 for result in results])
            cells.append(f"{ours:.3f} / {limit} = {ours / limit:.2f}")
        print(f"| `{source}` | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
