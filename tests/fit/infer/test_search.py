"""The search for parameters ends at a minimum, and what the data leave open widens every bar that it touches."""

import numpy as np
import pytest
from helpers import as_records

import eigsource as es

T = np.linspace(0.02, 1, 50)


def noise(*shape, seed=0):
    return np.random.default_rng(seed).standard_normal(shape)


def estimate(result, name):
    return tuple(result.parameters[name].values())


@pytest.mark.parametrize(("source", "guess"), [(1, 0.35), (1000, 0.35), (3e4, 0.5)])
def test_a_small_load_beside_a_strong_known_source(source, guess):
    """Each later reading is lower by the time at which the load was switched on."""
    values = source * T + np.maximum(T - 0.41, 0) + 1e-3 * noise(50)
    loads = {"small": {"formula": "1", "total": "t > t0"}}
    problem = es.Problem(es.grid(2), source=source, loads=loads, parameters={"t0": guess})
    value, std = estimate(es.calibrate(problem, as_records([[0.5]], T, values), "t0"), "t0")
    assert std == pytest.approx(1e-3 / np.sqrt(np.sum(T > 0.41)), rel=0.25) and abs(value - 0.41) < 3 * std


@pytest.mark.parametrize("guess", [0.5, 1.5, 40])
def test_a_parameter_may_cross_zero(guess):
    x = np.linspace(0, 0.9, 10)
    u = np.log(0.5 / (1 - 0.5 * x)) / -0.5 + 1e-3 * noise(10)
    walls = {"left": es.Boundary(flux=1), "right": es.Boundary(value=0)}
    problem = es.Problem(es.grid(10), T="steady", k="1 + b*x", source=0, parameters={"b": guess}, boundaries=walls)
    value, std = estimate(es.calibrate(problem, es.Measurements(x, u), "b"), "b")
    assert abs(value + 0.5) < 3 * std < 3e-3


@pytest.mark.parametrize("std", [0.2, 1.0, 30.0])
def test_a_prior_determines_its_parameter(std):
    """The data show only the sum of the air's temperature and the power."""
    data = es.Measurements(np.linspace(0.05, 0.95, 30), 20.5 + 0.05 * noise(30), sigma=0.05)
    parameters = {"air": {"value": 20, "std": std}}
    problem = es.Problem(es.grid(2), T="steady", c=1, ambient="air", parameters=parameters, parts={"heater": 1})
    result = es.identify(problem, data, fit="air")
    assert estimate(result, "air") == pytest.approx((20, std), rel=1e-3)
    assert result.total_std == pytest.approx(np.hypot(std, 0.05 / np.sqrt(30)), rel=1e-3)


@pytest.mark.parametrize("sigma", [1e-3, 1e-5, 1e-8])
def test_and_so_it_does_beside_precise_data(sigma):
    """They show only the ratio of the power to k."""
    x, stated = np.linspace(0.05, 0.95, 30), {"k": "k0", "boundaries": {"all": es.Boundary(value=0)}}
    problem = es.Problem(es.grid(4), T="steady", parameters={"k0": {"value": 1, "std": 0.05}}, parts={"q": 1}, **stated)
    result = es.identify(problem, es.Measurements(x, x * (1 - x) + sigma * noise(30), sigma=sigma), fit="k0")
    assert (result.parameters["k0"]["std"], result.total, result.total_std) == pytest.approx((0.05, 2, 0.1), rel=0.02)


@pytest.mark.filterwarnings("ignore:the data (reject|do not fix)")
@pytest.mark.parametrize("seed", range(4))
def test_a_loose_parameter_widens_the_other_bars(seed):
    def rise(loss):
        return -np.expm1(-loss * T) / loss

    jacobian = np.column_stack([rise(0.035), 2 * (rise(0.036) - rise(0.035)) / 0.001])
    expected = 0.04 * np.sqrt(np.linalg.inv(2 * jacobian.T @ jacobian)[0, 0])
    data = as_records([[0.3], [0.7]], T, 2 * rise(0.035)[:, None] + 0.04 * noise(50, 2, seed=seed))
    problem = es.Problem(es.grid(2), c="h", parameters={"h": 0.003}, parts={"heater": 1})
    result = es.identify(problem, data, fit="h", mesh_error=False)
    assert result.budget["noise"] == pytest.approx(expected, rel=0.3) and abs(result.total - 2) < 3 * result.total_std


@pytest.mark.parametrize(("tau", "guess"), [(0.01, 0.35), (0.01, 0.43), (0.025, 0.5)])
def test_a_time_is_known_no_better_than_the_step(tau, guess):
    times = np.linspace(0.05, 1, 20)
    values = np.minimum(times, tau * np.floor(0.4405 / tau)) + 1e-3 * noise(20)
    problem = es.Problem(es.grid(2), T=1, tau=tau, source=1, beta="t < t0", parameters={"t0": guess})
    value, std = estimate(es.calibrate(problem, as_records([[0.5]], times, values), "t0"), "t0")
    assert 0.2 * tau < std < tau and abs(value - 0.4405) < 3 * std


def simulated(problem, points, times, sigma):
    clean = np.array([u.at(points) for u in es.trajectory(problem, times).values()])
    return as_records(points, times, clean + sigma * noise(*clean.shape))


def test_a_field_does_not_hide_when_it_was_switched_on():
    """From an early guess it grows wild, to cancel what the sensors should not yet feel."""
    stated = {"T": 600, "capacity": 3e6, "k": 15, "boundaries": {"right": es.Boundary(mu=200)}, "beta": "t > t0"}
    problem = es.Problem(es.grid([24], [0.05]), parameters={"t0": 60}, **stated)
    truth, points = problem.replace(source="2e5*exp(-((x - 0.02)/0.01)^2)"), np.array([[2], [12], [35], [48]]) / 1000
    data = simulated(truth, points, np.arange(1, 61) * 10.0, 0.02)
    value, std = estimate(es.identify(problem.replace(parameters={"t0": 40}), data, fit="t0", mesh_error=False), "t0")
    assert abs(value - 60) < 3 * std < 15


def test_what_is_determined_is_judged_at_the_end():
    walls = {"right": es.Boundary(mu="film", ambient=20)}
    stated = {"T": 600, "capacity": 3e6, "k": "k0", "initial": 22, "boundaries": walls}
    problem = es.Problem(es.grid([8, 8], [0.05, 0.05]), parameters={"k0": 15, "film": 200}, **stated)
    truth = problem.replace(loads={"heater": {"boundary": "bottom", "total": 150}})
    points = (np.random.default_rng(1002).random((12, 2)) * 0.9 + 0.02) * 0.05
    data = simulated(truth, points, np.arange(1, 41) * 15.0, 0.02)
    near, far = (
        es.identify(problem.replace(support="bottom", parameters=guess), data, fit="k0,film", mesh_error=False)
        for guess in ({}, {"k0": 19, "film": 260})
    )
    value, std = estimate(far, "k0")
    assert abs(value - near.parameters["k0"]["value"]) < std < 0.05
    assert (value, far.total) == pytest.approx((15, 150), rel=0.005)


def test_a_tolerance_has_the_same_share_of_a_parameter_under_tv():
    """The parameters come from the smooth fit, so their errors do too."""
    parameters = {"k0": 1, "rho": {"value": 1, "std": 0.01}}
    problem = es.Problem(es.grid(12), k="k0", capacity="rho", parameters=parameters, source="abs(x - 0.5) < 0.17")
    data = simulated(problem, np.linspace(0.05, 0.95, 6)[:, None], T[:20], 1e-4)
    smooth, sharp = (es.identify(problem, data, fit="k0", penalty=p, mesh_error=False) for p in ("h2", "tv"))
    assert sharp.parameter_budgets["k0"]["rho"] == pytest.approx(smooth.parameter_budgets["k0"]["rho"], rel=0.02)
    assert smooth.parameter_budgets["k0"]["rho"] == pytest.approx(0.01, rel=0.05)  # only k / rho shows


@pytest.mark.filterwarnings("ignore:the data (reject|do not fix)")
def test_a_trial_that_cannot_be_computed_only_ends_the_interval():
    """Without any loss, trials run off towards both 0 and ∞."""
    problem = es.Problem(es.grid(2), c="h", parameters={"h": 0.003}, parts={"heater": 1})
    for seed in range(6):
        data = as_records([[0.3], [0.7]], T, 2 * T[:, None] + 0.04 * noise(50, 2, seed=seed))
        result = es.identify(problem, data, fit="h", mesh_error=False)
        assert abs(result.total - 2) < 4 * result.total_std < 0.2
