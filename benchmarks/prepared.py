"""A later fit of a prepared estimator against `identify`, in one process that has done both before."""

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
    rng = np.random.default_rng(0)
    points = rng.random((sensors, 2))
    clean = es.forward(PLATE).at(points)
    estimator, seconds = es.prepare(problem, points, **options), []
    for _ in range(8):
        values = clean + 0.01 * clean.max() * rng.standard_normal(sensors)
        es.clear_cache()
        started = time.perf_counter()
        es.identify(problem, es.Measurements(points, values), **options)
        between = time.perf_counter()
        estimator.fit(values)
        seconds.append((between - started, time.perf_counter() - between))
    whole, later = (statistics.median(side) for side in zip(*seconds[1:], strict=True))
    report(what, f"{whole / later:.0f} times as fast as `identify` ({1000 * later:.1f} ms against {1000 * whole:.0f})")


def parts() -> None:
    compare("three parts, 12 sensors, with the mesh's term", PLATE.replace(parts=SPOTS), 12, mesh_error=True)


def field() -> None:
    compare("a field, 150 sensors, without it", PLATE, 150, mesh_error=False)


if __name__ == "__main__":
    main([parts, field], __doc__)
