"""Gross outliers are left out and named, and sound values are not."""

import contextlib
import functools

import numpy as np
import pytest
from helpers import as_records, cosine_series, sigmoid, spot

import eigsource as es

PROBLEM = es.model_problem(12).replace(tau=None, synthetic_scheme="implicit", synthetic_tau=None)


def draw(seed, count, source=sigmoid, level=0.01):
    rng = np.random.default_rng(seed)
    points = rng.random((count, 2))
    clean = cosine_series(source, points)
    sigma = level * clean.max()
    return points, clean + sigma * rng.standard_normal(count), sigma, rng


@pytest.mark.parametrize("count", [200, 2000])
@pytest.mark.parametrize("kind", ["codes", "spikes", "all sizes"])
def test_five_percent_of_wild_values_do_little_harm(kind, count):
    ratios = []
    for seed in range(3):
        points, values, sigma, rng = draw(seed, count)
        sound, bad = (
            es.identify(PROBLEM, es.Measurements(points, values)),
            rng.choice(count, count // 20, replace=False),
        )
        sizes = {"codes": 1e7, "spikes": 20, "all sizes": 10 ** rng.uniform(1, 4, len(bad))}[kind]
        values[bad] += sigma * sizes * rng.choice([-1, 1], len(bad))
        with pytest.warns(es.EigsourceWarning, match=f"of {count:,} values as gross outliers: index {bad.min()},"):
            result = es.identify(PROBLEM, es.Measurements(points, values))
        assert set(result.outliers) == set(bad) and len(result.values) == count - len(bad)
        ratios.append(result.eps_2 / sound.eps_2)
    assert max(ratios) < 1.3


def test_the_option_keeps_them():
    points, values, _, _ = draw(0, 200)
    values[7] = -9999
    result = es.identify(PROBLEM, es.Measurements(points, values), keep_outliers=True)
    assert len(result.values) == 200 and not len(result.outliers) and result.eps_2_relative > 10


def test_a_code_among_too_few_values_is_pointed_out():
    points, values, _, _ = draw(0, 4)
    values[2] = -9999
    with pytest.warns(es.EigsourceWarning, match="the value -9999 at x = .* stands far apart"):
        es.identify(PROBLEM, es.Measurements(points, values))


@pytest.mark.parametrize("count", [6, 30, 200])
def test_gaussian_noise_loses_nothing(count):
    assert not any(len(es.identify(PROBLEM, es.Measurements(*draw(seed, count)[:2])).outliers) for seed in range(15))


@pytest.mark.parametrize(
    ("count", "seed"), [(200, 0), (200, 1), (200, 2), (200, 3), (200, 5), (200, 29), (200, 69), (2000, 0)]
)
def test_a_hot_spot_is_no_outlier(count, seed):
    def spot(x, y):
        return 0.02 + np.exp(-500 * ((x - 0.42) ** 2 + (y - 0.6) ** 2))

    points, values, _, _ = draw(seed, count, spot, level=0.003)
    result = es.identify(PROBLEM.replace(domain=es.grid([20, 20])), es.Measurements(points, values))
    assert not len(result.outliers)


@pytest.mark.parametrize("options", [{"parts": {"shape": sigmoid, "level": 1}}, {}], ids=["parts", "tv"])
def test_with_parts_and_with_edges(options):
    points, values, sigma, _ = draw(1, 60)
    values[[3, 40]] = -9999, values[40] + 30 * sigma
    with pytest.warns(es.EigsourceWarning, match="index 3, index 40"):
        result = es.identify(
            PROBLEM.replace(**options), es.Measurements(points, values), **({} if options else {"penalty": "tv"})
        )
    assert result.total == pytest.approx(0.5, abs=0.01)


def test_a_spike_and_a_dead_channel_in_records():
    times, rng = np.linspace(0.005, 0.1, 20), np.random.default_rng(0)
    points = np.vstack([[0.2, 0.8], rng.random((15, 2))])
    values = np.array([cosine_series(sigmoid, points, T=t) for t in times]) + 2e-4 * rng.standard_normal((20, 16))
    values[:, 0], values[10, 5] = 0.0, values[10, 5] + 0.01
    with pytest.warns(es.EigsourceWarning, match="gross outliers"):
        result = es.identify(
            PROBLEM, es.Measurements(np.tile(points, (20, 1)), values.ravel(), times=np.repeat(times, 16))
        )
    assert set(result.outliers) == {*range(0, 320, 16), 165} and result.eps_2_relative < 0.12


TIMES = np.linspace(0.0005, 0.1, 200)
FAULTS = {  # what 40 readings become, where the noise is 1
    "offset": lambda u, rng: u + 20,
    "zero": lambda u, rng: 0 * u,
    "frozen": lambda u, rng: 0 * u + u[0],
    "drift": lambda u, rng: u + np.arange(40),
    "burst": lambda u, rng: u + 40 * rng.standard_normal(40),
}


@functools.cache
def records(count):
    """Sensors, and their exact readings for a source of a size that makes the largest 300."""
    points = np.random.default_rng(count).random((count, 2))
    clean = np.array([cosine_series(sigmoid, points, T=t, terms=30) for t in TIMES])
    return points, 300 / clean.max() * clean


@pytest.mark.parametrize("count", [1, 8])
@pytest.mark.parametrize(("fault", "first"), [*((name, 60) for name in FAULTS), ("offset", 160), ("frozen", 160)])
def test_a_run_of_faulty_readings_is_left_out(fault, first, count):
    (points, clean), rng, run = records(count), np.random.default_rng(0), slice(first, first + 40)
    values = clean + rng.standard_normal(clean.shape)
    values[run, 0] = FAULTS[fault](values[run, 0], rng)
    with pytest.warns(es.EigsourceWarning, match="gross outliers"):
        result = es.identify(PROBLEM.replace(parts={"a": sigmoid}), as_records(points, TIMES, values), mesh_error=False)
    in_run = np.arange(clean.size).reshape(clean.shape)[run, 0]
    assert set(np.flatnonzero(np.abs(values - clean) > 6)) <= set(result.outliers) <= set(in_run)


@pytest.mark.filterwarnings("ignore:the model leaves a pattern")
@pytest.mark.parametrize("count", [1, 8])
@pytest.mark.parametrize("wrong", ["k", "place", "a heater", "rounding"])
def test_a_wrong_model_costs_no_reading(wrong, count):
    points, clean = records(count)
    values = clean + np.random.default_rng(0).standard_normal(clean.shape)
    if wrong == "a heater":  # under the first sensor, and switched on halfway
        values[100:] += 1e4 * np.array(
            [cosine_series(spot(*points[0], 200), points, T=t, terms=50) for t in TIMES[:100]]
        )
    places = np.vstack([1 - points[0], points[1:]]) if wrong == "place" else points
    data = as_records(places, TIMES, 8 * np.round(values / 8) if wrong == "rounding" else values)
    problem = PROBLEM.replace(parts={"a": sigmoid}, k=2 if wrong == "k" else 1)
    assert not len(es.identify(problem, data, mesh_error=False).outliers)


@pytest.mark.filterwarnings("ignore:the mesh is the largest")
def test_a_coarse_mesh_costs_no_reading():
    """The first two lie in a boundary layer that is thinner than a cell."""
    x, walls = np.linspace(0.01, 0.3, 7), {"left": es.Boundary(value=0)}
    problem = es.Problem(es.grid(12), degree=1, T="steady", c=400, boundaries=walls, parts={"all": 1})
    data = es.Measurements(x, 1 - np.cosh(20 * (1 - x)) / np.cosh(20))
    assert not len(es.identify(problem, data).outliers)


@pytest.mark.parametrize(("hot", "coded"), [(50, []), (3000, []), (50, [2])])
def test_the_only_sensors_of_a_hot_part_stay(hot, coded):
    """Five strips, too far apart to feel each other, with three sensors each."""
    centres, amplitudes = np.linspace(0.1, 0.9, 5), np.array([1, 1.1, 0.9, 1, hot])
    x = (centres[:, None] + [0, 0.01, 0.015]).ravel()
    d = np.abs(x[:, None] - centres) * 200
    u = np.where(d < 5, 1 - np.exp(-5) * np.cosh(np.minimum(d, 5)), np.sinh(5) * np.exp(-d)) @ amplitudes / 4e4
    u += 1e-7 * np.random.default_rng(0).standard_normal(15)
    u[coded] = -9999
    parts = {f"p{n}": f"abs(x - {centre}) < 0.025" for n, centre in enumerate(centres)}
    with pytest.warns(es.EigsourceWarning, match="index 2") if coded else contextlib.nullcontext():
        result = es.identify(es.Problem(es.grid(1600), T="steady", c=4e4, parts=parts), es.Measurements(x, u))
    assert list(result.outliers) == coded and result.parts["p4"]["amplitude"] == pytest.approx(hot, rel=1e-3)


@pytest.mark.filterwarnings("ignore:the model leaves a pattern")
def test_a_step_that_comes_with_the_heater_is_no_fault():
    """The sensor sits on the heater, behind a contact resistance that the model lacks."""
    times = np.linspace(0, 1, 300)
    is_on = (times > 0.3) & (times < 0.5)
    values = 30 * np.clip(times - 0.3, 0, 0.2) + 0.5 * is_on + 0.01 * np.random.default_rng(0).standard_normal(300)
    rod = es.Problem(es.grid(2), beta="0.3 < t < 0.5", parts={"all": 1})
    assert not len(es.identify(rod, as_records([[0.5]], times, values)).outliers)


def test_the_last_sensors_on_a_slope_are_kept():
    """The penalty flattens the source towards the ends of the strip, so the fit without them misses them."""
    strip = es.Problem(es.grid([20, 6], [10, 3]), T=0.1, c=1, source="1 + x", boundaries={"all": es.Boundary(mu=2)})
    u, dropped = es.forward(strip), 0
    for seed in range(12):
        rng = np.random.default_rng(seed)
        points = rng.choice(u.points, 30, replace=False)
        data = es.Measurements(points, u.at(points) + 0.003 * rng.standard_normal(30))
        dropped += len(es.identify(strip, data, mesh_error=False).outliers)
    assert dropped == 0


@pytest.mark.parametrize(("level", "digit"), [(100.2, 1), (20.02, 0.1), (0.2, 1), (2902, 10)])
def test_the_last_digit_is_no_outlier(level, digit):
    rng = np.random.default_rng(1)
    x, values = rng.random(60), digit * np.round(level / digit + 0.3 * rng.standard_normal(60))
    rod = es.Problem(es.grid(2), T="steady", c=1, parts={"heater": 1})
    result = es.identify(rod, es.Measurements(x, values))
    assert result.total == pytest.approx(values.mean())
    assert result.budget["noise"] == pytest.approx(values.std(ddof=1) / np.sqrt(60), rel=0.03)
    values[7] = -9999
    with pytest.warns(es.EigsourceWarning, match="left out 1 of 60"):
        es.identify(rod, es.Measurements(x, values))


@pytest.mark.parametrize("count", [2, 3, 6])
@pytest.mark.filterwarnings("ignore:the model leaves a pattern")
def test_what_all_sensors_show_at_once_is_no_outlier_unless_it_is_a_code(count):
    """A body that answers within one reading gets a brief pulse of 0.1."""
    times, points = 0.02 * np.arange(1, 201), np.linspace(0.1, 0.9, count)[:, None]
    rises = -np.expm1(-100 * np.maximum(times[:, None] - [0, 2, 2.02], 0)) / 100
    table = (rises @ [1, 5, -5])[:, None] + 1e-4 * np.random.default_rng(0).standard_normal((200, count))
    problem = es.Problem(es.grid(2), c=100, parts={"q": {"formula": "1", "beta": "unknown"}})
    result = es.identify(problem, as_records(points, times, table), mesh_error=False)
    assert not len(result.outliers) and result.parts["q"]["energy"] == pytest.approx(4.1, abs=0.025)
    table[50] = -9999
    with pytest.warns(es.EigsourceWarning, match=f"left out {count} of"):
        es.identify(problem, as_records(points, times, table), mesh_error=False)
