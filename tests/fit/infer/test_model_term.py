"""The budget's term `model`, against errors whose covariance is known."""

import numpy as np
import pytest
from helpers import as_records, cosine_series, spot
from scipy.signal import lfilter

import eigsource as es

pytestmark = pytest.mark.filterwarnings("ignore:the model leaves a pattern")
ROD = es.Problem(es.grid(2), parts={"heater": 1})  # from rest it is at u = f t everywhere


def draws(points, times, errors, sigma=None, count=30):
    """The errors of the power, and the results."""
    estimator = es.prepare(ROD, points, times, sigma, mesh_error=False)
    results = [estimator.fit(2 * times + errors(np.random.default_rng(seed))) for seed in range(count)]
    return np.array([result.total - 2 for result in results]), results


def bars(results):
    return np.array([result.total_std for result in results])


def test_white_noise_mostly_gets_no_term():
    times = np.repeat(np.linspace(0.02, 1, 50), 5)
    _, results = draws(np.tile(np.linspace(0, 1, 5), 50), times, lambda rng: 0.01 * rng.standard_normal(250))
    assert sum(result.budget["model"] > 0 for result in results) <= 4 and not any(r.warnings for r in results)
    assert bars(results).mean() == pytest.approx(0.01 / np.linalg.norm(times), rel=0.1)


def test_a_slow_drift_under_white_noise():
    times, memory = np.arange(1, 2001) / 2000, 0.99
    lags = np.abs(np.subtract.outer(np.arange(2000), np.arange(2000)))
    expected = 0.01 * np.sqrt(times @ times + 0.04 * times @ memory**lags @ times) / (times @ times)

    def errors(rng):
        drift = lfilter([np.sqrt(1 - memory**2)], [1, -memory], rng.standard_normal(3000))[1000:]
        return 0.01 * (rng.standard_normal(2000) + 0.2 * drift)

    misses, results = draws(np.full(2000, 0.5), times, errors)
    assert np.mean(np.abs(misses) < 1.96 * bars(results)) >= 0.8
    assert expected / 2 < np.median(bars(results)) < 3 * expected


@pytest.mark.parametrize("layout", ["a logger's", "each its own", "one after the other"])
def test_offsets_at_any_times(layout):
    """Twelve sensors have 40 readings each, and an offset each."""
    sensor, rng = np.repeat(np.arange(12), 40), np.random.default_rng(99)
    times = {
        "a logger's": np.tile(np.linspace(0.025, 1, 40), 12),
        "each its own": rng.random(480),
        "one after the other": np.arange(1, 481) / 480,
    }[layout]
    expected = 0.02 * np.linalg.norm(np.bincount(sensor, times)) / (times @ times)
    misses, results = draws(
        sensor / 11, times, lambda rng: 0.02 * rng.standard_normal(12)[sensor] + 0.002 * rng.standard_normal(480)
    )
    assert np.mean(np.abs(misses) < 1.96 * bars(results)) >= 0.85
    assert 0.8 * expected < np.median(bars(results)) < 2 * expected
    assert all("correlated in time" in result.warnings[0] for result in results)


def test_a_sensor_that_is_noisier_than_stated():
    times, true = np.repeat(np.linspace(0.02, 1, 50), 20), np.tile(np.append(0.023, np.full(19, 0.1)), 50)
    stated = np.where(true < 0.1, 0.005, 0.1)
    expected = np.linalg.norm(times * true / stated**2) / np.sum((times / stated) ** 2)
    with pytest.warns(es.EigsourceWarning, match=r"the misfit of the sensor at x = 0 is [345]\.\d+ times the stated"):
        _, results = draws(
            np.tile(np.linspace(0, 1, 20), 50), times, lambda r: true * r.standard_normal(1000), stated, 8
        )
    assert np.median(bars(results)) == pytest.approx(expected, rel=0.2)


def test_a_missed_loss_in_kelvin_and_in_celsius():
    """The plate loses 15% more than the model says."""
    points, times = np.random.default_rng(0).random((9, 2)), np.linspace(0.01, 0.3, 30)
    table = np.array([cosine_series(spot(0.3, 0.4), points, c=11.5, T=t, terms=30) for t in times])
    table += 0.002 * table.max() * np.random.default_rng(1).standard_normal(table.shape)
    problem = es.Problem(es.grid([10, 10]), c=10, parts={"spot": spot(0.3, 0.4)})
    celsius, kelvin = (
        es.identify(problem.replace(ambient=zero, initial=zero), as_records(points, times, table + zero))
        for zero in (0, 273.15)
    )
    miss = abs(celsius.parts["spot"]["amplitude"] - 1)
    assert miss > 10 * celsius.budget["noise"] / celsius.total and miss < 3 * celsius.parts["spot"]["amplitude_std"]
    assert kelvin.budget["model"] == pytest.approx(celsius.budget["model"], rel=1e-3)


@pytest.mark.parametrize(
    ("stated", "named"),
    [
        ({"c": 2}, "c: an error of 1% there would move it by 0.99%"),
        ({"c": "1.9 + x/5", "k": lambda x: 1e3 + x}, "c: an error of 1% there would move it by 0.99%"),
        (
            {"k": 1e4, "boundaries": {"left": es.Boundary(mu=2)}},
            "mu on left: an error of 1% there would move it by 0.99%",
        ),
    ],
)
def test_a_tight_bar_names_the_value_that_it_rests_on(stated, named):
    """All the power leaves by one way, so the readings fall by 1/1.01 if that is 1% wider."""
    data = es.Measurements(np.linspace(0, 1, 20), 3 + 1e-3 * np.random.default_rng(0).standard_normal(20))
    problem = es.Problem(es.grid(8), T="steady", parts={"heater": 1}, **stated)
    assert f"the total is most sensitive to {named}" in str(es.identify(problem, data))
    tolerant = problem.replace(parameters={"any": {"value": 1, "std": 0.1}})
    assert "most sensitive" not in str(es.identify(tolerant, data))


def test_so_does_that_of_a_parameter():
    times = np.linspace(0.1, 1, 10)
    rod = es.Problem(es.grid(2), capacity="rho", parameters={"rho": 1}, loads={"coil": {"formula": "1", "total": 6}})
    result = es.calibrate(rod, as_records([[0.5]], times, 2 * times + 1e-3 * (-1) ** np.arange(10)), "rho")
    assert "rho is most sensitive to the load coil: an error of 1% there would move it by 1%" in str(result)
