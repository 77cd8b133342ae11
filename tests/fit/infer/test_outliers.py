"""Gross outliers are left out and named, and sound values are not."""

import numpy as np
import pytest
from helpers import cosine_series, sigmoid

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


@pytest.mark.parametrize(("count", "seed"), [(200, 0), (200, 1), (200, 2), (200, 3), (2000, 0)])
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
