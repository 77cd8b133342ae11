"""A new kind of map says what it predicts, and gets all else from the package.

This one is a camera that blurs the source. No diffusion is solved.
"""

import numpy as np
import pytest

import eigsource as es
from eigsource._fit.map.map import Map
from eigsource._fit.unknown.distributed import distributed
from eigsource._identify.estimator import Estimator
from eigsource._identify.experiment import fit_options, set_up

PROBLEM = es.Problem(es.grid(40), T=1, parameters={"width": 0.03})
X, NOISE = np.linspace(0.004, 0.996, 120), 0.01


def blur(x, y, width):
    return np.exp(-((x[:, None] - y) ** 2) / (2 * width**2)) / np.sqrt(2 * np.pi) / width


class Blur(Map):
    def predict(self, coefficients, which=None):
        x = self.sensors.places[self.readings.place if which is None else self.readings.place[which], 0]
        kernel = blur(x, self.system.layout.nodes[:, 0], self.system.problem.parameters["width"])
        return kernel @ (self.unknown.load @ coefficients)


def blur_for(system, case, data, has_edges):
    return Blur(system, case, distributed(system, has_edges), data.sensors, data.weights)


def wave(x):
    return 1 + np.sin(7 * x)


def box(x):
    return 1.0 * (np.abs(x - 0.5) < 0.2)


def readings(source, seed=0, width=0.03):
    y = (np.arange(2000) + 0.5) / 2000
    return blur(X, y, width) @ source(y) / 2000 + NOISE * np.random.default_rng(seed).standard_normal(len(X))


def estimator(problem=PROBLEM, **options):
    return Estimator(set_up(problem, es.Measurements(X, 0 * X), "auto"), fit_options(problem, **options), blur_for)


def error(result, source):
    return np.sqrt(np.mean((result.source.values - source(result.source.points[:, 0])) ** 2))


def test_alpha_is_chosen():
    chosen = estimator().fit(readings(wave))
    assert error(chosen, wave) < 0.02 and chosen.noise == pytest.approx(NOISE, rel=0.15)
    assert error(estimator(alpha=1e-6 * chosen.alpha).fit(readings(wave)), wave) > 3 * error(chosen, wave)


def test_tv_and_a_bound():
    free, sharp, bound = (estimator(**o).fit(readings(box)) for o in ({}, {"penalty": "tv"}, {"nonnegative": True}))
    assert free.source.values.min() < 0 == bound.source.values.min()
    flat = np.abs(np.abs(free.source.points[:, 0] - 0.5) - 0.2) > 0.02
    wiggle, level = (np.abs(r.source.values - box(r.source.points[:, 0]))[flat].max() for r in (free, sharp))
    assert level < wiggle / 3


def test_outliers_are_left_out():
    values = readings(wave)
    values[[20, 77]] = -9999, values[77] + 20 * NOISE
    with pytest.warns(es.EigsourceWarning, match="gross outliers"):
        assert list(estimator().fit(values).outliers) == [20, 77]


@pytest.mark.filterwarnings("ignore:the model leaves a pattern")
def test_the_error_bars_hold():
    prepared, total = estimator(mesh_error=False), 1 + (1 - np.cos(7)) / 7
    results = [prepared.fit(readings(wave, seed)) for seed in range(20)]
    assert 0.5 < np.sqrt(np.mean([((r.total - total) / r.total_std) ** 2 for r in results])) < 1.4
    assert np.mean([np.abs(r.source.values - wave(r.source.points[:, 0])) < 1.96 * r.std.values for r in results]) > 0.9


def test_it_predicts_between_the_pixels():
    unseen, y = np.linspace(0.1, 0.9, 41), (np.arange(2000) + 0.5) / 2000
    truth, prepared = blur(unseen, y, 0.03) @ wave(y) / 2000, estimator()
    tables = [prepared.fit(readings(wave, seed)).predict(unseen) for seed in range(8)]
    assert np.mean([np.abs(table["u"] - truth) < 1.96 * table["u_std"] for table in tables]) > 0.9
    assert np.mean([table["u_std"] for table in tables]) < NOISE / 2


def test_a_tolerance_and_the_mesh_enter_the_budget():
    result = estimator(PROBLEM.replace(parameters={"width": {"value": 0.03, "std": 0.003}})).fit(readings(wave))
    narrow, wide = (estimator(alpha=result.alpha).fit(readings(wave, width=width)).total for width in (0.027, 0.033))
    assert result.budget["width"] == pytest.approx((narrow - wide) / 2, rel=0.1)
    assert result.budget["mesh"] < 1e-4
