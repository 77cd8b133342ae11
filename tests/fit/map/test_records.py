"""Data with times."""

import numpy as np
import pytest
from dense import probes
from helpers import cosine_series, sigmoid, square
from scipy.signal import lfilter
from stepper import Stepper, constant

import eigsource as es

PAPER = es.model_problem(12).replace(tau=None, synthetic_scheme="implicit", synthetic_tau=None)
TIMES = np.linspace(0.002, 0.1, 50)


def series(points, times=TIMES):
    return np.array([cosine_series(sigmoid, points, T=t, terms=40) for t in times])


def measurements(points, table, times=TIMES):
    return es.Measurements(np.tile(points, (len(times), 1)), table.ravel(), times=np.repeat(times, len(points)))


@pytest.mark.parametrize("tau", [None, 0.01])
def test_ragged_records_of_a_switched_heater_give_the_parts_of_the_stepper(tau):
    """Each sensor has its own times, in any order and with gaps, between the steps."""
    mesh, rng = square(4), np.random.default_rng(0)
    sides = {"left": {"value": constant(20.0)}, "top": {"mu": constant(2.0), "ambient": constant(15.0)}}
    stepper = Stepper(mesh, lambda x, y: 1 + x, constant(3.0), sides, capacity=lambda x, y: 2 + y, ambient=constant(18))
    x, y = stepper.points.T
    start, source = 20 + x * y, 30 * x - 10 * y**2

    def beta(t):
        return 1.0 * (t < 0.1051) + 0.5 * (t > 0.2051)

    times, points = np.sort(np.append(0.3 * rng.random(60), 0.3)), rng.random((3, 2))
    if tau:
        steps = stepper.states(start, source, 0.3, 30, beta)
        states = np.transpose([np.interp(times, np.linspace(0, 0.3, 31), node) for node in steps.T])
    else:
        breaks = np.union1d(times, [0, 0.1051, 0.2051])
        states = stepper.integrate(start, source, breaks, beta)[0][np.isin(breaks, times)]
    sensor, order = rng.integers(3, size=61), rng.permutation(61)
    values = (probes(mesh, points)[sensor] * states).sum(axis=1)
    values[7] = np.nan
    problem = es.Problem(
        mesh,
        tau=tau,
        k="1 + x",
        c=3,
        capacity="2 + y",
        ambient=18,
        initial="20 + x*y",
        beta="(t < 0.1051) + 0.5*(t > 0.2051)",
        boundaries={name: es.Boundary(**side) for name, side in sides.items()},
        parts={"a": "x", "b": "y^2"},
    )
    with pytest.warns(es.EigsourceWarning, match="missing value"):
        result = es.identify(problem, es.Measurements(points[sensor][order], values[order], times=times[order]))
    assert [part["amplitude"] for part in result.parts.values()] == pytest.approx([30, -10], rel=1e-7)
    np.testing.assert_allclose(result.state, states[-1], atol=1e-7)
    np.testing.assert_array_equal(result.times, times[order][order != 7])


def test_records_beat_the_last_reading_and_the_band_covers():
    ratios, covered = [], []
    for seed in range(6):
        rng = np.random.default_rng(seed)
        points = rng.random((16, 2))
        table = series(points) + 6e-4 * rng.standard_normal((50, 16))
        whole = es.identify(PAPER, measurements(points, table))
        ratios.append(whole.eps_2 / es.identify(PAPER, es.Measurements(points, table[-1])).eps_2)
        covered.append(np.abs(whole.source.values - sigmoid(*whole.source.points.T)) <= 1.96 * whole.std.values)
    assert np.median(ratios) < 0.7 and np.mean(covered) > 0.85


@pytest.mark.parametrize(
    "options", [{"penalty": "tv"}, {"penalty": "h1", "nonnegative": True}], ids=["tv", "nonnegative"]
)
@pytest.mark.parametrize("count", [16, 320], ids=["sensors", "film"])
def test_records_with_other_penalties(count, options):
    rng = np.random.default_rng(0)
    points, times = rng.random((count, 2)), TIMES[4::5]
    table = series(points, times) + 3e-4 * rng.standard_normal((10, count))
    result = es.identify(PAPER, measurements(points, table, times), **options)
    assert result.eps_2_relative < (0.2 if count == 16 else 0.08) and result.noise == pytest.approx(3e-4, rel=0.15)


def test_a_long_record_is_sampled_without_loss():
    """On a rod with the source cos(πx), u = (1 − exp(−λt))/λ cos(πx)."""
    times, x, lam = np.linspace(1e-5, 0.3, 30_000), np.array([0.1, 0.35]), np.pi**2 + 2
    table = np.outer(-np.expm1(-lam * times) / lam, np.cos(np.pi * x))
    result = es.identify(
        es.Problem(es.grid(200), c=2, parts={"wave": "cos(pi*x)", "level": 1}), measurements(x[:, None], table, times)
    )
    assert [part["amplitude"] for part in result.parts.values()] == pytest.approx([1, 0], abs=1e-7)
    assert np.abs(result.residuals).max() < 1e-8


def test_correlated_noise_widens_the_error_bars_and_is_named():
    problem, points = PAPER.replace(parts={"shape": sigmoid}), np.random.default_rng(0).random((6, 2))
    times = np.linspace(0.0005, 0.1, 200)
    clean, scores = series(points, times), []
    for seed in range(30):
        noise = lfilter([1], [1, -0.9], 3e-4 * np.random.default_rng(seed).standard_normal((300, 6)), axis=0)[100:]
        with pytest.warns(es.EigsourceWarning, match="leaves a pattern.*correlated in time"):
            part = es.identify(problem, measurements(points, clean + noise, times)).parts["shape"]
        scores.append((part["amplitude"] - 1) / part["amplitude_std"])
    assert 0.7 < np.sqrt(np.mean(np.square(scores))) < 1.4  # with the bars of white noise it would be 4.4


def test_the_exact_methods_use_the_rows_at_the_final_time():
    states = es.trajectory(PAPER, [0.05, 0.1])
    data = measurements(states[0.1].points, np.array([u.values for u in states.values()]), np.array([0.05, 0.1]))
    with pytest.warns(es.EigsourceWarning, match="only the 625 of 1,250 rows at T"):
        assert es.identify(PAPER, data, "direct").eps_inf < 1e-8
    with pytest.raises(es.InputError, match=r"need values at T = 0\.2"):
        es.identify(PAPER.replace(T=0.2), data, "direct")


@pytest.mark.parametrize(
    ("changes", "time", "message"),
    [
        ({}, -0.01, r"before 0 at x = .*t = -0\.01"),
        ({}, 0.11, r"after T = 0\.1 at x = .*t = 0\.11"),
        ({"weight": "t"}, 0.05, "Remove the weight, or the times"),
        ({"T": "steady"}, 0.05, "a steady state has none"),
    ],
)
def test_times_that_cannot_be_used(changes, time, message):
    points = np.random.default_rng(0).random((5, 2))
    with pytest.raises(es.InputError, match=message):
        es.identify(PAPER.replace(**changes), es.Measurements(points, np.ones(5), times=[0.1, 0.1, time, 0.1, 0.1]))


def test_a_time_column_that_is_not_the_final_time_is_pointed_out(tmp_path):
    points = np.random.default_rng(0).random((20, 2))
    rows = "".join(f"{x},{y},0.05,{u}\n" for (x, y), u in zip(points, series(points, [0.05])[0], strict=True))
    (tmp_path / "data.csv").write_text("x,y,t,u\n" + rows)
    with pytest.warns(es.EigsourceWarning, match=r"taken to be at T = 0\.1.*says 0\.05 on line 2"):
        assert es.identify(PAPER, es.read_data(tmp_path / "data.csv")).total < 0.35
    for problem, named in ((PAPER, "t"), (PAPER.replace(T=None), None)):
        assert es.identify(problem, es.read_data(tmp_path / "data.csv", time_column=named)).total == pytest.approx(
            0.5, abs=0.02
        )
