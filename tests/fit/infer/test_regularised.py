"""The default method on noisy and scattered data. The data come from series, not from the package."""

import functools

import numpy as np
import pytest
from helpers import PLATE, cosine_series, sigmoid, sine_series

import eigsource as es

PAPER, SMALL = es.model_problem(), es.model_problem(12)
SEEDS = range(20)


@functools.cache
def nodes_of(problem):
    return es.forward(problem).points


def draw(seed, sensors=None, problem=PAPER, source=sigmoid, level=0.01, proportional=False):
    rng = np.random.default_rng(seed)
    points = nodes_of(problem) if sensors is None else rng.random((sensors, 2))
    clean = cosine_series(source, points)
    sigma = level * (clean if proportional else np.abs(clean).max())
    return es.Measurements(points, clean + sigma * rng.standard_normal(len(clean)))


def band(results, source):
    """The mean coverage of the 95% band, and its half-width over the error."""
    errors = np.array([r.source.values - source(*r.source.points.T) for r in results])
    widths = 1.96 * np.array([r.std.values for r in results])
    return np.mean(np.abs(errors) <= widths), np.sqrt(np.mean(widths**2) / np.mean(errors**2))


@pytest.mark.parametrize("proportional", [False, True])
@pytest.mark.parametrize(("sensors", "target"), [(None, 0.025), (200, 0.055)])
def test_the_papers_case_with_one_percent_noise(sensors, target, proportional):
    draws = [draw(seed, sensors, proportional=proportional) for seed in SEEDS]
    results = [es.identify(PAPER, data, mesh_error=data is draws[0]) for data in draws]  # it is slow, and next to 0
    errors = [result.eps_2_relative for result in results]
    assert np.median(errors) <= target
    assert max(errors) <= 3 * np.median(errors)
    coverage, width = band(results, sigmoid)
    assert coverage >= 0.85 and width <= 6


@pytest.mark.parametrize(
    "source",
    [
        lambda x, y: 1 + np.cos(np.pi * x) * np.cos(2 * np.pi * y),
        lambda x, y: np.exp(-20 * ((x - 0.4) ** 2 + (y - 0.6) ** 2)),
    ],
)
def test_the_band_for_other_smooth_sources(source):
    coverage, width = band([es.identify(SMALL, draw(seed, 200, source=source)) for seed in SEEDS], source)
    assert coverage >= 0.85 and width <= 6


@pytest.mark.parametrize(
    ("source", "theirs"),
    [
        (lambda x: x * (np.pi - x) * np.sin(4 * x), (1.66, 0.59, 0.112)),
        (lambda x: 2 * np.minimum(x, np.pi - x), (0.61, 0.23, 0.095)),
        (lambda x: 1.0 * (np.abs(x - np.pi / 2) <= np.pi / 6), (0.52, 0.34, 0.264)),
    ],
    ids=["smooth", "tent", "box"],
)
def test_against_the_quasi_boundary_filter(source, theirs):
    problem = es.Problem(es.grid(512, np.pi), T=1, tau=1e-4, boundaries={"all": es.Boundary(value=0)})
    x = np.arange(1, 1024) * np.pi / 1024
    clean = sine_series(source, x)
    for level, limit in zip((0.1, 0.01, 0.001), theirs, strict=True):
        errors = []
        for seed in range(5):
            data = es.Measurements(x, clean * (1 + level * np.random.default_rng(seed).uniform(-1, 1, len(x))))
            errors.append(np.linalg.norm(es.identify(problem, data).source.at(x) - source(x)) * np.sqrt(np.pi / 1024))
        assert np.median(errors) <= 0.7 * limit


def test_clean_nodal_data_are_not_blurred():
    result = es.identify(es.read_problem(PLATE / "problem.toml"), es.read_data(PLATE / "observed.csv"))
    assert result.rule == "exact" and result.eps_inf < 1e-8


def test_clean_data_give_the_source_up_to_a_fixed_wall():
    problem = es.Problem(es.grid([10, 10]), T=0.1, tau=0.01, source="1 + x*y", boundaries={"all": es.Boundary(value=2)})
    assert es.identify(problem, es.forward(problem)).eps_inf < 1e-7


@pytest.mark.parametrize("cells", [[60], [12, 12], [4, 4, 4]])
def test_every_kind_of_problem(cells):
    sides = {"left": es.Boundary(value=290), "right": es.Boundary(mu=2, ambient=291)}
    problem = es.Problem(
        es.grid(cells),
        T=0.3,
        tau=0.01,
        k="1 + x",
        c=0.01,
        beta="1 + t",
        weight="t",
        initial="290 + x",
        boundaries=sides,
    ).replace(source="20 + 10*sin(3*x)")
    rng = np.random.default_rng(0)
    points = rng.random((300, len(cells)))
    clean = es.forward(problem.replace(domain=es.grid([n + 2 for n in cells]))).at(points)
    result = es.identify(problem, es.Measurements(points, clean + 0.01 * rng.standard_normal(300)))
    assert result.eps_2_relative < 0.05
    assert result.noise == pytest.approx(0.01, rel=0.2)


@pytest.mark.parametrize("options", [{}, {"penalty": "l2"}, {"penalty": "H1", "rule": "lcurve"}, {"alpha": 1e-4}])
def test_a_change_of_units_changes_nothing(options):
    data, length, time, kelvin = draw(1, 150), 3e-3, 600.0, 40.0
    other = es.Problem(es.grid([12, 12], [length] * 2), T=0.1 * time, tau=1e-3 * time, k=length**2 / time, c=10 / time)
    first = es.identify(SMALL, data, **options)
    second = es.identify(other, es.Measurements(data.points * length, data.values * kelvin), **options)
    assert second.alpha == pytest.approx(first.alpha, rel=1e-6)
    np.testing.assert_allclose(second.source.values * time / kelvin, first.source.values, atol=1e-6)
    np.testing.assert_allclose(second.std.values * time / kelvin, first.std.values, atol=1e-6)


def test_rules():
    data = draw(2, 400)
    sigma = 0.01 * cosine_series(sigmoid, data.points).max()
    by_default = es.identify(SMALL, data)
    assert by_default.rule == "gcv" and by_default.noise == pytest.approx(sigma, rel=0.15)
    assert 10 < by_default.effective_modes < 50
    for factor in (0.8, 1, 1.25):  # a noise level that is a little off does little harm
        stated = es.identify(SMALL, data, noise=factor * sigma)
        assert stated.rule == "discrepancy" and stated.eps_2_relative < 2.5 * by_default.eps_2_relative
    assert es.identify(SMALL, data, rule="lcurve").eps_2_relative < 2 * by_default.eps_2_relative
    assert es.identify(SMALL, data, alpha=1e3 * by_default.alpha).effective_modes < by_default.effective_modes / 3
    with pytest.warns(es.EigsourceWarning, match="times the stated noise"):
        assert es.identify(SMALL, data, noise=sigma / 10).eps_2_relative < 1.5 * by_default.eps_2_relative


def test_sigma_discounts_bad_sensors():
    rng = np.random.default_rng(3)
    points, sigma = rng.random((300, 2)), np.where(np.arange(300) % 2, 1e-4, 2e-2)
    values = cosine_series(sigmoid, points) + sigma * rng.standard_normal(300)
    weighted = es.identify(SMALL, es.Measurements(points, values, sigma))
    unweighted = es.identify(SMALL, es.Measurements(points, values), keep_outliers=True)
    assert weighted.eps_2_relative < 0.25 * unweighted.eps_2_relative


@pytest.mark.filterwarnings("ignore:the model leaves a pattern")  # 30 modes are too few
def test_the_modes_follow_from_the_data():
    def sharp(x, y):
        return sigmoid(x, y, 40)

    problem = es.model_problem(24).replace(parameters={"gamma": 40})
    rough, fine = (draw(0, 4000, source=sharp, level=level) for level in (1e-2, 1e-4))
    assert es.identify(problem, rough).modes < es.identify(problem, fine).modes
    with pytest.warns(es.EigsourceWarning, match=r"number of modes \(30\) limits"):
        assert "limits the result" in str(es.identify(problem, fine, modes=30))


def test_nonnegative():
    def spot(x, y):
        return np.exp(-60 * ((x - 0.4) ** 2 + (y - 0.6) ** 2))

    problem, data = SMALL.replace(source=spot), draw(4, 200, source=spot)
    free, signed = es.identify(problem, data), es.identify(problem, data, nonnegative=True)
    assert free.source.values.min() < -0.005 and signed.source.values.min() >= 0
    assert signed.eps_2 < free.eps_2
    # Clipping afterwards would leave a far larger misfit.
    clipped = es.forward(problem.replace(source=np.maximum(free.source.values, 0))).at(data.points)
    assert signed.misfit < np.sqrt(np.mean((clipped - data.values) ** 2))


def test_data_that_are_all_zero():
    result = es.identify(SMALL, es.Measurements(draw(0, 30).points, np.zeros(30)), rule="lcurve", nonnegative=True)
    assert not result.source.values.any()
