"""A later fit of a prepared estimator against `identify`, in one process that has done both before."""

import functools
import os
import statistics
import time

import numpy as np
from harness import main, report

import eigsource as es

SPOTS = {
    f"p{n}": f"exp(-40*((x - {x})^2 + (y - {y})^2))" for n, (x, y) in enumerate([(0.3, 0.4), (0.7, 0.6), (0.3, 0.8)])
}
PLATE = es.Problem(es.grid([30, 30]), T=0.1, c=10, k="1 + x", source=" + ".join(SPOTS.values()))


def compare(what: str, problem: es.Problem, sensors: int, **options: bool) -> None:
    os.environ["EIGSOURCE_CACHE"] = "cache"
    rng = np.random.default_rng(0)
    points = rng.random((sensors, 2))
    clean = es.forward(PLATE).at(points)
    estimator, seconds = es.prepare(problem, points, **options), []
    for _ in range(8):
        values = clean + 0.01 * clean.max() * rng.standard_normal(sensors)
        data, turn = es.Measurements(points, values), []
        es.clear_cache()
        for work in (
            *[functools.partial(es.identify, problem, data, **options)] * 2,
            functools.partial(estimator.fit, values),
        ):
            started = time.perf_counter()
            work()
            turn.append(time.perf_counter() - started)
        seconds.append(turn)
    first, again, later = (statistics.median(side) for side in zip(*seconds[1:], strict=True))
    ratios = f"{first / later:.0f} times as fast as `identify`, or {again / later:.0f} times if that has its cache"
    report(what, f"{1000 * later:.1f} ms: {ratios}")


def parts() -> None:
    compare("three parts, 12 sensors, with the mesh's term", PLATE.replace(parts=SPOTS), 12, mesh_error=True)


def field() -> None:
    compare("a field, 150 sensors, without it", PLATE, 150, mesh_error=False)


if __name__ == "__main__":
    main([parts, field], __doc__)
