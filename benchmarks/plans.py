"""Planned places against other ways to choose them, and the time that planning takes.

Every set of places is judged alike, with no help from `plan`: for parts by the covariance of least squares, and for
a field by `identify` on simulated readings.
"""

import itertools
import warnings
from pathlib import Path

import numpy as np
import scipy.linalg
from harness import main, report, report_steps, warm

import eigsource as es

NOISE = 1e-4
SIX = [(0.3, 0.3), (0.5, 0.35), (0.7, 0.3), (0.35, 0.6), (0.55, 0.65), (0.7, 0.7)]
TWELVE = list(itertools.product((0.2, 0.42, 0.6, 0.8), (0.25, 0.5, 0.72)))
FINE = np.array(list(itertools.product(np.linspace(0, 1, 121), repeat=2)))
FIELDS = ["1/(1 + exp(10*(x - y)))", "exp(-12*((x - 0.35)^2 + (y - 0.6)^2))", "1 + sin(5*x)*cos(3*y)"]


def written(cells: int, centres: list[tuple[float, float]]) -> str:
    spots = "".join(f'p{n} = "exp(-20*((x - {x})^2 + (y - {y})^2))"\n' for n, (x, y) in enumerate(centres))
    text = f"[mesh]\ncells = [{cells}, {cells}]\n[equation]\nc = 10\n[time]\nT = 0.1\n[unknown.parts]\n{spots}"
    Path("problem.toml").write_text(text)
    return "problem.toml"


def even(columns: int, rows: int) -> np.ndarray:
    return np.array(list(itertools.product((np.arange(columns) + 0.5) / columns, (np.arange(rows) + 0.5) / rows)))


def pivoted(states: np.ndarray, count: int) -> np.ndarray:
    """As PySensors chooses: by QR with pivoting of the leading singular vectors of the `states` (points, examples)."""
    modes = np.linalg.svd(states, full_matrices=False)[0][:, :count]
    return FINE[scipy.linalg.qr(modes.T, mode="r", pivoting=True)[1][:count]]


def exchanged(rows: np.ndarray, count: int, starts: int) -> float:
    """The least error that plain exchanges find, each by trying every row."""
    rng, found, outer = np.random.default_rng(0), [], rows[:, :, None] * rows[:, None]
    for _ in range(starts):
        chosen, before = rng.choice(len(rows), count, replace=False), None
        while not np.array_equal(chosen, before):
            before = chosen.copy()
            for n in range(count):
                information = outer[np.delete(chosen, n)].sum(axis=0) + outer + 1e-6 * np.eye(rows.shape[1])
                variances = np.trace(np.linalg.inv(information), axis1=1, axis2=2)
                chosen[n] = variances.argmin() if variances.min() < 0.99999 * variances[chosen[n]] else chosen[n]
        found.append(np.linalg.norm(np.linalg.pinv(rows[chosen])))
    return min(found)


def parts() -> None:
    problem = es.read_problem(written(50, SIX))
    loads = [{name: {"formula": part.what, "total": 1}} for name, part in problem.parts.items()]
    states = [es.forward(problem.replace(parts=None, loads=load)) for load in loads]

    def rows(points: np.ndarray) -> np.ndarray:
        return np.transpose([state.at(points) for state in states]) / NOISE

    def error(points: np.ndarray) -> float:
        return float(np.linalg.norm(np.linalg.pinv(rows(points), 0)))

    planned, rng = error(es.plan(problem, 6, NOISE).points), np.random.default_rng(0)
    others = {
        "the best of 20 exchange searches on 121 × 121 points": exchanged(rows(FINE), 6, 20),
        "pivoted QR": error(pivoted(rows(FINE), 6)),
        "an even grid of 3 × 2": error(even(3, 2)),
        "random places, the median of 200": float(np.median([error(rng.random((6, 2))) for _ in range(200)])),
    }
    for what, other in others.items():
        report(f"six parts, six sensors: {what}", f"{other / planned:.4g} times the planned error")


def field() -> None:
    """The examples for the QR are the responses to cosines, each as large as under the penalty h2."""
    plate = es.Problem(es.grid([20, 20]), T=0.1, c=10)
    x, y = FINE.T
    waves = np.pi * np.array(list(itertools.product(range(12), repeat=2)))
    squares = (waves**2).sum(axis=1)
    sizes = -np.expm1(-0.1 * (squares + 10)) / (squares + 10) / (1 + squares / np.pi**2)
    examples = np.cos(np.outer(x, waves[:, 0])) * np.cos(np.outer(y, waves[:, 1])) * sizes
    warnings.simplefilter("ignore", es.EigsourceWarning)
    for side in (4, 6):
        count, ratios, rng = side**2, [], np.random.default_rng(0)
        for source in FIELDS:
            problem = plate.replace(source=source)
            rivals = [[pivoted(examples, count)], [even(side, side)], list(rng.random((15, count, 2)))]
            errors = [np.median([_error_of_f(problem, points) for points in sets]) for sets in rivals]
            ratios.append(np.divide(errors, _error_of_f(problem, es.plan(problem, count, NOISE).points)))
        names = ("pivoted QR", f"an even grid of {side} × {side}", "random places, the median of 15")
        for what, own in zip(names, np.transpose(ratios), strict=True):
            figures = ", ".join(f"{ratio:.2f}" for ratio in own)
            report(f"three fields, {count} sensors: {what}", f"{figures} times the planned error")


def _error_of_f(problem: es.Problem, points: np.ndarray) -> float:
    clean, rng = es.forward(problem).at(points), np.random.default_rng(1)
    estimator = es.prepare(problem, points, noise=NOISE, mesh_error=False, keep_outliers=True)
    errors = [estimator.fit(clean + NOISE * rng.standard_normal(len(clean))).eps_2 for _ in range(8)]
    return float(np.sqrt(np.mean(np.square(errors))))


def times() -> None:
    for what, cells, centres, options in (
        ("6 sensors for 6 parts, 10,201 unknowns", 50, SIX, "--count 6"),
        ("30 sensors for 12 parts, 100,489 unknowns", 158, TWELVE, "--count 30"),
        ("the same with records of 100 times", 158, TWELVE, "--count 30 --times 0.001:0.1:100"),
    ):
        report_steps(what, warm(f"plan {written(cells, centres)} {options} --noise {NOISE} --out places.csv"))


if __name__ == "__main__":
    main([parts, field, times], __doc__)
