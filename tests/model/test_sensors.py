"""What named sensors read, against closed forms and the independent stepper."""

import numpy as np
import pytest
import skfem
from stepper import Stepper, constant

import eigsource as es
from eigsource._model.readings import logged

TIMES = np.linspace(0, 1, 21)


def read(problem, times=TIMES, basis="auto"):
    return dict(zip(problem.sensors, logged(problem, times, basis)[1].T, strict=True))


@pytest.mark.parametrize("lag", [1e-9, 0.2, 50.0])
def test_a_lagged_ramp(lag):
    sensors = {"a": {"point": [0.3], "lag": lag, "scale": 2, "offset": "o"}, "b": {"mean": "right"}}
    found = read(es.Problem(es.grid([4]), capacity=2, initial=293, source=6, sensors=sensors, parameters={"o": -1}))
    assert found["a"] == pytest.approx(2 * (293 + 3 * (TIMES + lag * np.expm1(-TIMES / lag))) - 1, abs=1e-9)
    assert found["b"] == pytest.approx(293 + 3 * TIMES, abs=1e-9)


@pytest.mark.parametrize("gap", [0, 1e-9, 0.9e-5, 1.1e-5])
def test_a_lag_at_the_rate_of_a_mode(gap):
    problem = es.Problem(es.grid([3]), c=4 * (1 + gap), initial=1, source=0, sensors={"a": {"point": [0], "lag": 0.25}})
    x = 4 * TIMES
    assert read(problem)["a"] == pytest.approx(np.exp(-x) * (1 + x - gap * x**2 / 2), abs=1e-9)


def test_means_over_a_region_and_a_boundary_of_a_cylinder():
    mesh = es.grid([4, 2], regions={"core": "x < 0.5"})
    sensors = {"core": {"mean": "core"}, "lid": {"mean": "top"}}
    found = read(es.Problem(mesh, axisymmetric=True, initial="x + y", source=0, sensors=sensors), [0, 1])
    assert [found["core"][0], found["lid"][0]] == pytest.approx([1 / 3 + 1 / 2, 2 / 3 + 1])


@pytest.mark.parametrize("theta", [1.0, 0.5])
@pytest.mark.parametrize("basis", ["complete", "reduced"])
def test_steps_agree_with_the_stepper(theta, basis):
    steps, lag, mu = 20, 0.13, 2.0
    sensors = {"point": {"point": [0.25]}, "film": {"flux": "right"}, "wall": {"flux": "left"}}
    sensors |= {f"late {name}": sensor | {"lag": lag} for name, sensor in sensors.items()}
    problem = es.Problem(
        es.grid([40]),
        T=1,
        tau=1 / steps,
        theta=theta,
        capacity="2 + x",
        k="3 - x",
        c="1 + 3*x",
        ambient="1 + t",
        initial=2,
        source="5 + x",
        beta="cos(2*t)",
        boundaries={"left": es.Boundary(value="2 + sin(3*t)"), "right": es.Boundary(mu=mu, ambient="t*t", flux=0.5)},
        sensors=sensors,
    )
    mesh = skfem.MeshLine(np.linspace(0, 1, 41)).with_boundaries(
        {"left": lambda x: x[0] == 0, "right": lambda x: x[0] == 1}
    )
    sides = {"left": {"value": constant(0)}, "right": {"mu": constant(mu)}}
    rod = Stepper(mesh, lambda x: 3 - x, lambda x: 1 + 3 * x, sides, capacity=lambda x: 2 + x)
    x = rod.points[:, 0]

    def load(t):
        inside = rod.supply(lambda x: (1 + 3 * x) * (1 + t)) + np.cos(2 * t) * (rod.M @ (5 + x))
        return inside + (x == 1) * (mu * t * t + 0.5)

    u = rod.driven_states(2 + 0 * x, 1, steps, load, lambda t: (x == 0) * (2 + np.sin(3 * t)), theta)
    # The mean of each quantity over each step, as the scheme has it.
    t, within = TIMES[:-1] + theta / steps, (1 - theta) * u[:-1] + theta * u[1:]
    residuals = np.diff(u, axis=0) * steps @ rod.C + within @ rod.A - np.array([load(each) for each in t])
    means = {"point": within[:, x == 0.25], "film": mu * (t * t - within[:, x == 1].T) + 0.5, "wall": residuals[:, 0]}
    found = read(problem, basis=basis)
    assert found["point"] == pytest.approx(u[:, x == 0.25].ravel(), abs=1e-8)
    assert found["film"] == pytest.approx(mu * (TIMES**2 - u[:, x == 1].ravel()) + 0.5, abs=1e-8)
    if theta == 1:
        assert found["wall"][1:] == pytest.approx(means["wall"], abs=1e-6)
    for name, mean in means.items():
        late, rate = [found[name][0]], 1 / steps / lag
        for value in mean.ravel():
            late.append((late[-1] * (1 - (1 - theta) * rate) + rate * value) / (1 + theta * rate))
        assert found[f"late {name}"] == pytest.approx(late, abs=1e-6), name


@pytest.mark.parametrize(("degree", "order"), [(1, 2), (2, 4)])
def test_a_flux_at_a_changing_wall_converges_at_twice_the_degree(degree, order):
    """u = 3 exp(x + 2t) + t, with a source."""

    def error(cells):
        walls = {"left": es.Boundary(value="3*exp(2*t) + t"), "right": es.Boundary(value="3*exp(1 + 2*t) + t")}
        problem = es.Problem(
            es.grid([cells]),
            degree=degree,
            capacity=2,
            k=4,
            initial="3*exp(x)",
            source=2,
            boundaries=walls,
            sensors={"q": {"flux": "left"}, "late": {"flux": "left", "lag": 0.1}},
        )
        found = read(problem, [0, 2])
        return abs(found["q"][1] / -12 / np.exp(4) - 1), abs(found["late"][1] / -10 / np.exp(4) - 1)

    assert np.log2(np.divide(error(4), error(8))) == pytest.approx([order] * 2, abs=0.15)


def test_a_lagging_plate_feels_the_jump_of_its_wall():
    """The flux is Σ 2 exp(−λ t), and its transform tanh(√s)/√s gives the lag's own pole."""
    walls, lag, t = {"left": es.Boundary(value=1)}, 0.3, TIMES[1:]
    found = read(es.Problem(es.grid([40]), source=0, boundaries=walls, sensors={"q": {"flux": "left", "lag": lag}}), t)
    rates, root = ((np.arange(100) + 0.5) * np.pi) ** 2, np.sqrt(1 / lag)
    exact = np.exp(-np.outer(t, rates)) @ (2 / (1 - lag * rates)) + root * np.tan(root) * np.exp(-t / lag)
    assert found["q"] == pytest.approx(exact, rel=1e-5)


@pytest.mark.parametrize(("degree", "dimension", "cells"), [(1, 2, 8), (2, 2, 4), (1, 3, 8), (2, 3, 3)])
def test_a_flux_on_part_of_a_fixed_boundary_converges_at_second_order(degree, dimension, cells):
    def error(cells):
        walls, sensors = {"all": es.Boundary(value="exp(x)*cos(y)")}, {"q": {"flux": "right"}}
        mesh = es.grid([cells] * dimension)
        problem = es.Problem(mesh, degree=degree, T="steady", k=3, source=0, boundaries=walls, sensors=sensors)
        return abs(read(problem, None)["q"].item() / (3 * np.e * np.sin(1)) - 1)

    coarse, fine = error(cells), error(2 * cells)
    assert np.log2(coarse / fine) > 1.7 and fine < 0.005


def test_the_fluxes_through_a_pipe_balance():
    walls = {"left": es.Boundary(value=80), "right": es.Boundary(mu=5, ambient=20)}
    sensors = {"in": {"flux": "left"}, "out": {"flux": "right", "scale": -1}}
    pipe = es.grid(x=np.linspace(1, 2, 21))
    found = read(
        es.Problem(pipe, axisymmetric=True, T="steady", k=2, source=0, boundaries=walls, sensors=sensors), None
    )
    flow = 60 / (np.log(2) / 2 + 1 / 10)
    assert [found["in"].item(), found["out"].item()] == pytest.approx([flow, flow / 2], rel=1e-7)


@pytest.mark.parametrize(
    ("sensor", "more", "message"),
    [
        ({"flux": "right"}, {}, "has no condition"),
        ({"flux": "left"}, {"loads": {"foil": {"boundary": "left", "total": 1}}}, "loads.foil lies on the same"),
        ({"point": [2]}, {}, "sensors.s: the point x = 2 lies outside"),
        ({"point": [0], "lag": "-a"}, {"parameters": {"a": 1}}, "sensors.s.lag.* must be 0 or more"),
        ({"point": [0], "lag": 1}, {"order": 0.5}, "order below 1"),
        ({"flux": "left"}, {"weight": "t"}, "not as an average"),
    ],
)
def test_what_cannot_be_read_is_refused(sensor, more, message):
    walls = {"left": es.Boundary(mu=1)}
    with pytest.raises(es.InputError, match=message):
        read(es.Problem(es.grid([4]), T=1, source=1, boundaries=walls, sensors={"s": sensor}, **more), None)
