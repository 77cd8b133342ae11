"""How often the 95% intervals hold the truth, for docs/error-bars.md (about a quarter of an hour).

The data are seeded, and come from closed forms or from a mesh three or more times as fine. Each row gives the share
of draws whose interval holds the truth, the root mean square of the errors in standard deviations, and the share of
draws that are warned of a pattern.
"""

import argparse
import functools
import warnings
from collections.abc import Callable, Iterator

import numpy as np
from scipy.signal import lfilter
from scipy.special import erf, exp1

import eigsource as es

Draw = Callable[[np.random.Generator], tuple[es.Result, dict[str, float]]]  # a result, and the truth by name
SPOTS = {"a": (0.3, 0.4, 3.0), "b": (0.7, 0.6, 2.0)}  # x, y and the amplitude
TIMES = np.linspace(0.005, 0.5, 100)
FINE = es.grid([36, 36])


def spot(x0: float, y0: float, sharpness: float = 40) -> str:
    return f"exp(-{sharpness}*((x - {x0})^2 + (y - {y0})^2))"


def spot_total(x0: float, y0: float, sharpness: float = 40) -> float:
    root = np.sqrt(sharpness)
    return np.prod([np.sqrt(np.pi) / 2 / root * (erf(root * (1 - centre)) + erf(root * centre)) for centre in (x0, y0)])


SOURCE = " + ".join(f"{size}*{spot(x, y)}" for x, y, size in SPOTS.values())
PARTS = {name: spot(x, y) for name, (x, y, _) in SPOTS.items()}
OF_PARTS = {name: size * spot_total(x, y) for name, (x, y, size) in SPOTS.items()}
TOTAL = {"total": sum(OF_PARTS.values())}
PLATE = es.Problem(
    es.grid([12, 12]),
    T=0.5,
    k="k0",
    c="c0",
    source=SOURCE,
    projection="l2",
    boundaries={"left": es.Boundary(mu=3)},
    parameters={"k0": 0.3, "c0": 2.0},
)


@functools.cache
def finely(problem: es.Problem, is_timed: bool) -> list[es.Field]:
    finer = problem.replace(domain=FINE, parts=None, support=None)
    return list(es.trajectory(finer, TIMES).values()) if is_timed else [es.forward(finer)]


def measured(
    problem: es.Problem, rng: np.random.Generator, sensors: int, level: float, is_timed: bool = False, rho: float = 0.0
) -> es.Measurements:
    """The noise is a share of the largest value, and is correlated by `rho` from one reading to the next."""
    from eigsource._fem.field import evaluation

    points, states = rng.random((sensors, 2)), finely(problem, is_timed)
    clean = (evaluation(states[0]._layout, points) @ np.transpose([u.values for u in states])).T
    noise = lfilter([np.sqrt(1 - rho**2)], [1, -rho], rng.standard_normal((100 + len(clean), sensors)), axis=0)[100:]
    values = clean + level * np.abs(states[-1].values).max() * noise
    times = np.repeat(TIMES, sensors) if is_timed else None
    return es.Measurements(np.tile(points, (len(clean), 1)), values.ravel(), times=times)


def found(problem: es.Problem, data: es.Measurements, **options: object) -> es.Result:
    return es.identify(problem, data, progress=False, **options)


def right_model() -> Iterator[tuple[str, Draw]]:
    parts = PLATE.replace(parts=PARTS)
    yield "a field, 100 sensors", lambda rng: (found(PLATE, measured(PLATE, rng, 100, 0.01)), TOTAL)
    half = PLATE.replace(source="max(x - 0.5, 0)", support="x > 0.5")
    yield "a field on half the plate", lambda rng: (found(half, measured(half, rng, 100, 0.01)), {"total": 1 / 8})
    walled = PLATE.replace(source="1 + x*y", boundaries={"all": es.Boundary(value=0)})
    yield "a field between fixed walls", lambda rng: (found(walled, measured(walled, rng, 100, 0.01)), {"total": 1.25})
    yield "parts, 40 sensors", lambda rng: (found(parts, measured(PLATE, rng, 40, 0.01)), OF_PARTS)
    yield (
        "parts and k, 12 records",
        lambda rng: (found(parts, measured(PLATE, rng, 12, 0.01, True), fit="k0"), OF_PARTS | {"k0": 0.3}),
    )


def tolerances() -> Iterator[tuple[str, Draw]]:
    stated = PLATE.replace(parameters={"k0": {"value": 0.3, "std": 0.015}, "c0": {"value": 2.0, "std": 0.1}})

    def drawn(rng: np.random.Generator, *arguments: object) -> tuple[es.Measurements, dict[str, float]]:
        truth = {"k0": rng.normal(0.3, 0.015), "c0": rng.normal(2.0, 0.1)}
        data = measured(PLATE.replace(parameters=truth), rng, *arguments)
        finely.cache_clear()
        return data, truth

    def calibrated(rng: np.random.Generator) -> tuple[es.Result, dict[str, float]]:
        data, truth = drawn(rng, 6, 0.01, True)
        return es.calibrate(stated, data, fit="k0", progress=False), {"k0": truth["k0"]}

    yield "a field, 100 sensors", lambda rng: (found(stated, drawn(rng, 100, 0.003)[0]), TOTAL)
    yield "parts, 40 sensors", lambda rng: (found(stated.replace(parts=PARTS), drawn(rng, 40, 0.003)[0]), OF_PARTS)
    yield "`calibrate` k, 6 records", calibrated


def coarse_mesh() -> Iterator[tuple[str, Draw]]:
    coarse, linear = PLATE.replace(domain=es.grid([3, 3])), PLATE.replace(domain=es.grid([8, 8]), degree=1)
    well = es.Problem(
        es.grid(x=[0, *np.geomspace(60, 2e4, 8)]),
        axisymmetric=True,
        k="k0",
        capacity="S",
        parameters={"k0": 200, "S": 5e-4},
        loads={"well": {"point": [0], "total": -800}},
    )

    def pumped(rng: np.random.Generator) -> tuple[es.Result, dict[str, float]]:
        r, t = (axis.ravel() for axis in np.meshgrid(rng.uniform(20, 200, 3), np.geomspace(0.002, 0.5, 25)))
        heads = -800 / (4 * np.pi * 450) * exp1(r**2 * 2e-4 / (4 * 450 * t)) + 0.002 * rng.standard_normal(len(r))
        return es.calibrate(well, es.Measurements(r, heads, times=t), "k0,S", progress=False), {"k0": 450, "S": 2e-4}

    for name, problem in (("3 × 3 cells", coarse), ("8 × 8 linear cells", linear)):
        parts = problem.replace(parts=PARTS)
        yield f"parts on {name}", lambda rng, on=parts: (found(on, measured(PLATE, rng, 40, 0.001)), OF_PARTS)
        yield f"a field on {name}", lambda rng, on=problem: (found(on, measured(PLATE, rng, 200, 0.001)), TOTAL)
    yield "Theis's well on 8 cells", pumped


def five_sensors() -> Iterator[tuple[str, Draw]]:
    fast = PLATE.replace(parameters={"k0": 1.0, "c0": 1.0}, boundaries={})
    yield "a field", lambda rng: (found(PLATE, measured(PLATE, rng, 5, 0.01)), TOTAL)
    yield "a field in a good conductor", lambda rng: (found(fast, measured(fast, rng, 5, 0.01)), TOTAL)
    yield "a field, from records", lambda rng: (found(PLATE, measured(PLATE, rng, 5, 0.01, True)), TOTAL)
    yield "parts", lambda rng: (found(PLATE.replace(parts=PARTS), measured(PLATE, rng, 5, 0.01)), OF_PARTS)


def correlated_noise() -> Iterator[tuple[str, Draw]]:
    def records(rng: np.random.Generator, sensors: int) -> es.Measurements:
        return measured(PLATE, rng, sensors, 0.01, True, 0.9)

    parts = PLATE.replace(parts=PARTS)
    yield "a field, 16 records", lambda rng: (found(PLATE, records(rng, 16)), TOTAL)
    yield "parts, 4 records", lambda rng: (found(parts, records(rng, 4)), OF_PARTS)
    yield "parts and k, 6 records", lambda rng: (found(parts, records(rng, 6), fit="k0"), OF_PARTS | {"k0": 0.3})
    yield "`calibrate` k, 1 record", lambda rng: (es.calibrate(PLATE, records(rng, 1), "k0"), {"k0": 0.3})


@functools.cache
def heated_wall(flux: str) -> es.Problem:
    return PLATE.replace(source=0, boundaries={**PLATE.boundaries, "top": es.Boundary(flux=flux)})


def tv_on_a_boundary() -> Iterator[tuple[str, Draw]]:
    wall = PLATE.replace(source=None, support="top")
    for name, flux, total in (
        ("a strip", "2*(1/3 < x < 2/3)", 2 / 3),
        ("a step", "1 + (x > 1/4)", 1.75),
        ("a ramp", "2*x", 1.0),
    ):
        for sensors in (20, 100):

            def draw(rng: np.random.Generator, flux: str = flux, total: float = total, count: int = sensors) -> tuple:
                return found(wall, measured(heated_wall(flux), rng, count, 0.01), penalty="tv"), {"total": total}

            yield f"{name}, {sensors} sensors", draw


def misplaced_part() -> Iterator[tuple[str, Draw]]:
    wrong = PLATE.replace(parts=PARTS | {"a": spot(0.4, 0.4)})
    for sensors in (40, 400):
        yield f"{sensors} sensors", lambda rng, n=sensors: (found(wrong, measured(PLATE, rng, n, 0.003)), OF_PARTS)
    yield "6 records", lambda rng: (found(wrong, measured(PLATE, rng, 6, 0.003, True)), OF_PARTS)


def scores(result: es.Result, truth: dict[str, float]) -> list[float]:
    """The errors, in standard deviations."""
    estimates = {"total": (result.total, result.total_std)}
    estimates |= {name: (part["total"], part["total_std"]) for name, part in result.parts.items()}
    estimates |= {name: (entry["value"], entry["std"]) for name, entry in result.parameters.items()}
    return [(estimates[name][0] - value) / estimates[name][1] for name, value in truth.items()]


def main() -> None:
    studies = [right_model, tolerances, coarse_mesh, five_sensors, correlated_noise, tv_on_a_boundary, misplaced_part]
    by_name = {study.__name__: study for study in studies}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="*", choices=by_name, default=list(by_name))
    parser.add_argument("--draws", type=int, default=100)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", es.EigsourceWarning)
    print("| study | case | covered | errors' rms, in standard deviations | warned of a pattern |\n" + "|---" * 5 + "|")
    for study in arguments.only:
        for name, draw in by_name[study]():
            draws = [draw(np.random.default_rng(seed)) for seed in range(arguments.draws)]
            errors = np.array([scores(*one) for one in draws])
            warned = np.mean(["pattern" in " ".join(result.warnings) for result, _ in draws])
            covered, rms = np.mean(np.abs(errors) <= 1.96), np.sqrt(np.mean(errors**2))
            print(f"| {study.replace('_', ' ')} | {name} | {covered:.0%} | {rms:.2f} | {warned:.0%} |", flush=True)


if __name__ == "__main__":
    main()
