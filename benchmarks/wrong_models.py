"""Measure how the error bars hold where the stated model is a little wrong, for docs/error-bars.md.

An insulated plate has two heaters that go off at t = 0.6. The truth is a Galerkin solution in its cosines, with one
error that the stated model lacks. Each draw has its own sensors, noise of 0.3%, and error.
"""

import argparse
import warnings

import numpy as np

import eigsource as es

K, C, OFF = 0.3, 2.0, 0.6
SPOTS = {"a": (0.3, 0.4, 3.0), "b": (0.7, 0.6, 2.0)}  # x, y and the amplitude
SHAPES = {name: f"exp(-40*((x - {x})^2 + (y - {y})^2))" for name, (x, y, _) in SPOTS.items()}
PLATE = es.Problem(es.grid([16, 16]), k="k0", c="c0", beta=f"t < {OFF}", parameters={"k0": K, "c0": C}, projection="l2")
WAVES = np.pi * np.arange(16)
GRID = (np.arange(64) + 0.5) / 64
# The sensors are one at random in each cell of such a grid. With no fitted parameters, the parts are sought.
LAYOUTS = {
    "parts, 9 records": ((3, 3), np.arange(1, 41) / 40, []),
    "parts, 49 sensors": ((7, 7), np.array([OFF]), []),
    "k and c, 6 records": ((3, 2), np.arange(1, 41) / 40, ["k0", "c0"]),
}
ERRORS = {
    "parts, 9 records": [
        "none",
        "offsets of 1%",
        "gains off by 3%",
        "a missed loss",
        "a misplaced part",
        "a gain that all share",
    ],
    "parts, 49 sensors": ["a missed loss", "a misplaced part"],
    "k and c, 6 records": ["offsets of 1%", "a missed loss"],
}


def cosines(x: np.ndarray) -> np.ndarray:
    return np.cos(np.outer(x, WAVES)) * np.where(WAVES > 0, np.sqrt(2), 1)


def loads(shift: np.ndarray) -> np.ndarray:
    """Of each heater, in the cosines. The first is moved by `shift`."""
    centres = np.array([spot[:2] for spot in SPOTS.values()]) + np.outer([1, 0], shift)
    along = np.exp(-40 * (GRID - centres[..., None]) ** 2) @ cosines(GRID) / len(GRID)
    return np.array([spot[2] * np.kron(x, y) for spot, (x, y) in zip(SPOTS.values(), along, strict=True)])


def experiment(cells: tuple[int, int], times: np.ndarray, error: str, rng: np.random.Generator) -> tuple:
    """The measurements, and the true totals."""
    points = (np.indices(cells).reshape(2, -1).T + rng.uniform(0.1, 0.9, (np.prod(cells), 2))) / cells
    angle, operator = rng.uniform(0, 2 * np.pi), np.diag(K * np.add.outer(WAVES**2, WAVES**2).ravel() + C)
    sources = loads(0.06 * np.array([np.cos(angle), np.sin(angle)]) * (error == "a misplaced part"))
    if error == "a missed loss":  # through one side, with mu = 0.15
        wall = cosines(rng.integers(2, size=1))
        operator += 0.15 * np.kron(*[wall.T @ wall, np.eye(len(WAVES))][:: rng.choice([-1, 1])])
    rates, modes = np.linalg.eigh(operator)
    seen = np.array([np.kron(x, y) for x, y in zip(*map(cosines, points.T), strict=True)]) @ modes
    rises = [-np.expm1(-np.outer(np.maximum(times - start, 0), rates)) / rates for start in (0, OFF)]
    u = (rises[0] - rises[1]) * (sources.sum(axis=0) @ modes) @ seen.T
    top, own = u.max(), rng.standard_normal(len(points))
    u = {
        "offsets of 1%": u + 0.01 * top * own,
        "gains off by 3%": u * (1 + 0.03 * own),
        "a gain that all share": u * (1 + 0.03 * own[0]),
    }.get(error, u)
    values = u + 0.003 * top * rng.standard_normal(u.shape)
    data = es.Measurements(np.tile(points, (len(times), 1)), values.ravel(), times=np.repeat(times, len(points)))
    return data, sources[:, 0]


def misses(layout: str, error: str, seed: int) -> list[tuple[float, float]]:
    """Each result's error, and its bar."""
    cells, times, fit = LAYOUTS[layout]
    data, totals = experiment(cells, times, error, np.random.default_rng(seed))
    if not fit:
        parts = es.identify(PLATE.replace(parts=SHAPES), data, mesh_error=False).parts.values()
        return [(part["total"] - total, part["total_std"]) for part, total in zip(parts, totals, strict=True)]
    source = " + ".join(f"{SPOTS[name][2]}*{shape}" for name, shape in SHAPES.items())
    found = es.calibrate(PLATE.replace(source=source), data, fit, mesh_error=False).parameters
    return [(found[name]["value"] - PLATE.parameters[name], found[name]["std"]) for name in fit]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--draws", type=int, default=100)
    draws = parser.parse_args().draws
    warnings.simplefilter("ignore", es.EigsourceWarning)
    print("| what is sought | the model's error | covered | bar over rms error |\n|---|---|---|---|")
    for layout, errors in ERRORS.items():
        for error in errors:
            miss, bar = np.transpose([misses(layout, error, seed) for seed in range(draws)])
            width = np.mean(bar.mean(axis=1) / np.sqrt(np.mean(miss**2, axis=1)))
            print(f"| {layout} | {error} | {np.mean(np.abs(miss) <= 1.96 * bar):.0%} | {width:.1f} |", flush=True)


if __name__ == "__main__":
    main()
