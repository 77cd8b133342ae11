"""`prepare(...).fit(values)` gives what `identify` gives, and sets nothing up again."""

import pickle
import tracemalloc

import numpy as np
import pytest
from helpers import cosine_series, sigmoid, spot
from slab import TRIANGLE

import eigsource as es

pytestmark = pytest.mark.filterwarnings("ignore:skipped")
POINTS, TIMES = np.random.default_rng(0).random((30, 2)), np.linspace(0.01, 0.1, 10)
PLATE = es.Problem(es.grid([8, 8]), k="k0", c=10, parameters={"k0": {"value": 1, "std": 0.02}})
PARTS = {"a": sigmoid, "b": spot(0.3, 0.6)}


def final(**changes):
    return PLATE.replace(T=0.1, **changes), POINTS, None, cosine_series(sigmoid, POINTS, terms=30)


def records(**changes):
    values = np.ravel([cosine_series(sigmoid, POINTS[:6], T=t, terms=30) for t in TIMES])
    return PLATE.replace(**changes), np.tile(POINTS[:6], (10, 1)), np.repeat(TIMES, 6), values


def signal():
    times, problem = np.linspace(0, 2, 61), es.Problem(es.grid(8), parts={"q": {"boundary": "left", "beta": "unknown"}})
    values = np.ravel(np.transpose([TRIANGLE.u(x, times) for x in (0.3, 1.0)]))
    return problem, np.tile([0.3, 1.0], 61), np.repeat(times, 2), values


CASES = {
    "parts": (lambda: final(parts=PARTS), {}),
    "a field": (final, {}),
    "tv": (final, {"penalty": "tv", "nonnegative": True, "mesh_error": False}),
    "records": (lambda: records(parts=PARTS), {}),
    "own betas": (lambda: records(parts=PARTS | {"c": {"formula": "x", "beta": "t"}}), {}),
    "a parameter": (lambda: records(parts=PARTS), {"fit": "k0", "mesh_error": False}),
    "a signal": (signal, {}),
}


def assert_same(result, expected):
    for name in ("source", "std", "residuals", "points"):
        found, wanted = np.asarray(getattr(result, name)), np.asarray(getattr(expected, name))
        np.testing.assert_allclose(found, wanted, atol=1e-5 * np.abs(wanted).max())
    assert result.budget == pytest.approx(expected.budget, abs=1e-5 * expected.total_std)
    assert list(result.outliers) == list(expected.outliers) and result.warnings == expected.warnings


@pytest.mark.parametrize("name", CASES)
@pytest.mark.filterwarnings("ignore::eigsource.EigsourceWarning")
def test_each_fit_is_that_of_identify(name):
    make, options = CASES[name]
    problem, points, times, clean = make()
    estimator, rng = es.prepare(problem, points, times, **options), np.random.default_rng(1)
    last = slice(0) if times is None else times == times.max()
    sensor = (np.reshape(points, (len(clean), -1)) == points[0]).all(axis=1)
    for where, value in ((slice(0), 0), (7, -9999), ([2, 11], np.nan), (last, np.nan), (sensor, np.nan)):
        values = clean + 0.005 * clean.max() * rng.standard_normal(len(clean))
        values[where] = value
        assert_same(
            estimator.fit(values), es.identify(problem, es.Measurements(points, values, times=times), **options)
        )


def test_a_later_fit_factorises_nothing(decompositions):
    problem, points, _, clean = final(parts={"a": "1/(1 + exp(10*(x - y)))", "b": "x"})
    estimator = es.prepare(problem, points, sigma=1e-3)
    first = estimator.fit(clean)
    assert decompositions and {"mesh", "k0"} < set(first.budget)
    decompositions.clear()
    es.clear_cache()
    gap = np.where(np.arange(30) == 4, np.nan, 2 * clean)
    assert estimator.fit(gap).total == pytest.approx(2 * first.total, rel=1e-4) and not decompositions
    assert pickle.loads(pickle.dumps(first)).total == first.total


def test_values_at_every_node_need_no_points():
    problem = es.model_problem(6).replace(synthetic_scheme="implicit", synthetic_tau=None)
    clean = es.forward(problem).values
    assert_same(es.prepare(problem, None).fit(clean), es.identify(problem, clean))


@pytest.mark.parametrize(
    ("values", "message"),
    [(np.ones(29), "29 values.*prepared for 30"), (np.ones((30, 2)), "shape"), (np.full(30, np.nan), "every value")],
)
def test_bad_values_are_refused(values, message):
    with pytest.raises(es.InputError, match=message):
        es.prepare(PLATE.replace(T=0.1, parts=PARTS), POINTS).fit(values)


def test_the_options_are_checked_at_once():
    with pytest.raises(es.InputError, match="alpha is for a field"):
        es.prepare(PLATE.replace(T=0.1, parts=PARTS), POINTS, alpha=1)


def test_parts_with_their_own_beta_cost_only_their_matrix():
    """A rod that does not conduct: each of 30 strips warms from the time at which it is switched on."""
    starts, times, x = np.arange(30) / 60, np.arange(1, 41) / 40, (np.arange(60) + 0.5) / 60
    parts = {f"p{n}": {"formula": f"{n} < 30*x < {n + 1}", "beta": f"t > {start}"} for n, start in enumerate(starts)}
    values = np.maximum(times[:, None] - np.repeat(starts, 2), 0).ravel()
    data = es.Measurements(np.tile(x, 40), values, 0.05, np.repeat(times, 60))
    tracemalloc.start()
    with pytest.warns(es.EigsourceWarning, match="pattern"):
        result = es.identify(es.Problem(es.grid(120), k=1e-6, parts=parts), data, mesh_error=False, keep_outliers=True)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert result.total == pytest.approx(1, rel=0.01) and peak < 60e6
