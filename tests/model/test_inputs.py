"""Inputs that change in time, and loads, against the independent stepper."""

import functools

import numpy as np
import pytest
from helpers import by_position, square
from stepper import Stepper, constant, shares

import eigsource as es
from eigsource._model.forward import state_later
from eigsource._model.system import System, TimedLoad

T, STEPS = 0.4, 32
AIR = np.array([[-1, 290], [0, 293], [0.13, 295], [0.31, 292.5], [0.5, 294]])
LAMP = np.array([[0, 1], [0.11, 4], [0.26, 0], [0.5, 2]])
KNOTS = [0, 0.11, 0.13, 0.2, 0.26, 0.31, T]
BASES = ["complete", "reduced"]


def air(t):
    return np.interp(t, *AIR.T)


def lamp(t):
    return LAMP[np.searchsorted(LAMP[:, 0], t, side="right") - 1, 1]


def experiment(axisymmetric=False, cells=3):
    """A problem with every kind of input; and the stepper, with the load and the fixed values as functions of t."""
    problem = es.Problem(
        square(cells).with_subdomains({"coil": lambda x: x[1] < 1 / 3}),
        T=T,
        capacity="2 + x",
        k=0.3,
        c="1 + y",
        axisymmetric=axisymmetric,
        parameters={"a": 4},
        signals={"air": AIR, "lamp": {"rows": LAMP, "hold": True}, "wave": "sin(30*t)", "ramp": lambda t: t**2},
        ambient="air + x*ramp",
        initial="293 + y",
        source="1 + x*y",
        beta="1 + lamp",
        boundaries={
            "bottom": es.Boundary(value="293 + a*x*wave + lamp"),
            "right": es.Boundary(mu="2 + y", ambient="air - y", flux="(1 + y)*(lamp - t)"),
        },
        loads={
            "heater": {"region": "coil", "total": "50*t"},
            "well": {"point": [0.4, 0.55], "total": -3},
            "lid": {"boundary": "top", "amplitude": AIR * [1, 0.01]},
            "cloud": {"formula": "x + y", "total": "a*lamp^2"},
        },
    )
    sides = {"bottom": {"value": constant(0.0)}, "right": {"mu": lambda x, y: 2 + y}}
    stepper = Stepper(
        square(cells), constant(0.3), lambda x, y: 1 + y, sides, capacity=lambda x, y: 2 + x, axisymmetric=axisymmetric
    )
    supply, (x, y) = stepper.supply, stepper.points.T
    coil, cloud = supply(lambda x, y: 1.0 * (y < 1 / 3)), supply(lambda x, y: x + y)
    terms = [
        (supply(lambda x, y: 1 + y) + supply(lambda x, y: 2 + y, "right"), air),
        (supply(lambda x, y: (1 + y) * x), lambda t: t**2),
        (supply(lambda x, y: -(2 + y) * y, "right"), lambda t: 1),
        (supply(lambda x, y: 1 + y, "right"), lambda t: lamp(t) - t),
        (coil / coil.sum(), lambda t: 50 * t),
        (stepper.basis.point_source(np.array([0.4, 0.55])), lambda t: -3),
        (supply(constant(0.01), "top"), air),
        (cloud / cloud.sum(), lambda t: 4 * lamp(t) ** 2),
    ]
    source = stepper.M @ (1 + x * y)

    def load(t, with_source=True):
        return sum(vector * course(t) for vector, course in terms) + with_source * (1 + lamp(t)) * source

    def held(t):
        return np.where(y == 0, 293 + 4 * x * np.sin(30 * t) + lamp(t), 0.0)

    return problem, stepper, load, held


def assert_same(field, stepper, values, atol=1e-9):
    np.testing.assert_allclose(by_position(field.points, field), by_position(stepper.points, values), atol=atol, rtol=0)


@functools.cache
def exactly(axisymmetric):
    _, stepper, load, held = experiment(axisymmetric)
    return stepper.driven_exactly(293 + stepper.points[:, 1], KNOTS, load, held)


@pytest.mark.parametrize("basis", BASES)
@pytest.mark.parametrize("axisymmetric", [False, True])
def test_exact_in_time_against_runge_kutta(axisymmetric, basis):
    problem, stepper, _, _ = experiment(axisymmetric)
    for field, state in zip(es.trajectory(problem, KNOTS, basis=basis).values(), exactly(axisymmetric), strict=True):
        assert_same(field, stepper, state, 2e-8)
    assert_same(es.forward(problem, basis=basis), stepper, exactly(axisymmetric)[-1], 2e-8)


@pytest.mark.parametrize("basis", BASES)
@pytest.mark.parametrize(("scheme", "theta"), [("implicit", 1.0), ("crank-nicolson", 0.5)])
@pytest.mark.parametrize("axisymmetric", [False, True])
def test_steps_against_the_stepper(axisymmetric, scheme, theta, basis):
    problem, stepper, load, held = experiment(axisymmetric, cells=6)
    problem = problem.replace(tau=T / STEPS, synthetic_scheme=scheme)
    states = stepper.driven_states(293 + stepper.points[:, 1], T, STEPS, load, held, theta)
    for field, state in list(zip(es.trajectory(problem, basis=basis).values(), states, strict=True))[1:]:
        assert_same(field, stepper, state)
    (between,) = es.trajectory(problem, [T * 4.25 / STEPS], basis=basis).values()
    assert_same(between, stepper, 0.75 * states[4] + 0.25 * states[5])
    average = shares(T, STEPS, lambda t: 1 + 5 * t, theta) @ states
    assert_same(es.forward(problem.replace(weight="1 + 5*t"), basis=basis), stepper, average)


def test_an_exact_average_is_that_of_the_trajectory():
    problem = experiment()[0].replace(signals={"lamp": "1 + t"})
    nodes, weights = np.polynomial.legendre.leggauss(60)
    edges = np.array([0, 0.002, 0.02, 0.13, 0.14, 0.31, 0.32, T])
    times = (edges[:-1, None] + np.outer(np.diff(edges), nodes + 1) / 2).ravel()
    weights = np.outer(np.diff(edges), weights).ravel() * times
    expected = weights @ np.array(list(es.trajectory(problem, times).values())) / weights.sum()
    np.testing.assert_allclose(es.forward(problem.replace(weight="t")), expected, atol=1e-9, rtol=0)


@pytest.mark.parametrize("axisymmetric", [False, True])
def test_a_steady_start_has_the_inputs_at_zero_and_not_the_source(axisymmetric):
    problem, stepper, load, held = experiment(axisymmetric)
    stepper.b, stepper.held = load(0.0, with_source=False), held(0.0)
    start = stepper.steady(0 * stepper.b)
    fields = es.trajectory(problem.replace(initial="steady", tau=T / STEPS)).values()
    for field, state in zip(fields, stepper.driven_states(start, T, STEPS, load, held), strict=True):
        assert_same(field, stepper, state)


def test_a_steady_problem_takes_constant_loads_and_signals():
    sides, loads = {"left": es.Boundary(value="wall")}, {"heater": {"point": 1, "total": "2*wall"}}
    rod = es.Problem(es.grid(4), T="steady", k=2, signals={"wall": 3}, boundaries=sides, loads=loads)
    u = es.forward(rod)
    np.testing.assert_allclose(u, 3 + 3 * u.points[:, 0], rtol=1e-12)


def test_matrices_take_a_moving_ambient_and_loads():
    stepper = Stepper(square(2), constant(1.0), constant(0.0))
    x = stepper.points[:, 0]
    loads = {"heater": {"formula": x, "total": "t"}}
    problem = es.Problem((stepper.A, stepper.M), T=T, tau=T / STEPS, c=2, ambient="1 + t", loads=loads)
    stepper.A = stepper.A + 2 * stepper.M
    states = stepper.driven_states(0 * x, T, STEPS, lambda t: stepper.M @ (2 * (1 + t) + 2 * t * x), lambda t: 0 * x)
    np.testing.assert_allclose(es.forward(problem), states[-1], atol=1e-12)


@pytest.mark.parametrize("basis", BASES)
@pytest.mark.parametrize("tau", [None, T / STEPS])
@pytest.mark.parametrize(
    ("method", "weight"), [("derivative", None), ("source", None), ("source", "t"), ("direct", "t")]
)
def test_the_papers_methods_see_through_the_inputs(method, weight, tau, basis):
    problem = experiment(cells=6)[0].replace(beta=1, tau=tau, weight=weight, source="y*(1 + x)")
    result = es.identify(problem, es.forward(problem, basis=basis), method, basis=basis)
    assert result.converged and result.eps_inf < 1e-5 and np.abs(result.residuals).max() < 1e-9


def test_the_later_of_two_fixed_values_has_their_corner():
    sides = {"left": es.Boundary(value="1 + t"), "bottom": es.Boundary(value=lambda t: 5 * t)}
    u = es.forward(es.Problem(es.grid([2, 2]), T=2, boundaries=sides))
    np.testing.assert_allclose(u.at([[0, 0], [0, 1], [1, 0]]), [10, 3, 10])


def test_a_step_at_a_switch_takes_the_new_value_whatever_the_rounding():
    rows = np.column_stack([np.round(0.1 * np.arange(8), 1), np.arange(8)])
    loads = {"heater": {"formula": 1, "amplitude": {"rows": rows, "hold": True}}}
    u = es.forward(es.Problem(es.grid(2), T=0.6, tau=0.02, loads=loads))
    np.testing.assert_allclose(u, 0.02 * sum(n // 5 for n in range(1, 31)))


def test_a_brief_peak_at_the_start_costs_no_accuracy():
    loads = {"flash": {"boundary": "left", "total": "1e9*(t < 1e-9)"}}
    np.testing.assert_allclose(es.forward(es.Problem(es.grid(4), T=1000, loads=loads)), 1, rtol=1e-10)


def test_a_pulse_of_an_input_that_the_steps_miss_is_named():
    sides = {"left": es.Boundary(flux="1 + 1000*(0.251 < t < 0.252)")}
    with pytest.warns(es.EigsourceWarning, match="boundary.left.flux has a pulse too narrow"):
        es.forward(es.Problem(es.grid(4), T=1, tau=0.01, boundaries=sides))


@pytest.mark.parametrize("tau", [None, 0.01])
def test_the_state_with_further_timed_loads(tau):
    problem = experiment()[0].replace(tau=tau)
    system = System.of(problem, "auto")
    rows, (x, y) = np.array([[0, 0], [0.2, 3], [T, 1.0]]), system.layout.nodes.T
    more = [TimedLoad(system.operator.mass @ x, rows), TimedLoad(system.operator.mass @ y, 2.0)]
    state = state_later(system, system.operator.mass @ system.nodal_source, 0.3, more)()
    loads = {**problem.loads, "a": {"formula": "x", "amplitude": rows}, "b": {"formula": "y", "amplitude": 2}}
    np.testing.assert_allclose(state, es.trajectory(problem.replace(loads=loads), [0.3])[0.3], atol=1e-10, rtol=0)
