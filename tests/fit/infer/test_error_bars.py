"""The error budget, against errors that are known in closed form."""

import json
import warnings

import numpy as np
import pytest
from dense import eigenmodel
from helpers import as_records, cosine_series, sigmoid, spot, square
from scipy.signal import lfilter

import eigsource as es

# With no way out but c, this rod is at u = f / c everywhere.
ROD = es.Problem(es.grid(4), T="steady", c="c0", parameters={"c0": {"value": 2.0, "std": 0.1}})
X = np.linspace(0.02, 0.98, 25)


def noise(count, seed=0):
    return np.random.default_rng(seed).standard_normal(count)


@pytest.mark.parametrize("options", [{}, {"penalty": "tv"}, {"nonnegative": True}, {"parts": {"all": 1}}], ids=str)
def test_a_tolerance_goes_into_the_bar(options):
    options, values = dict(options), 3 + 1e-3 * noise(25)
    result = es.identify(ROD.replace(parts=options.pop("parts", None)), es.Measurements(X, values), **options)
    assert result.budget["c0"] == pytest.approx(0.1 * values.mean(), rel=0.01)
    assert np.hypot.reduce(list(result.budget.values())) == pytest.approx(result.total_std)
    assert result.std.values == pytest.approx(0.3, rel=0.02)
    assert "c0 0.3 (the largest)" in str(result) and "the bars leave out" in str(result)


def test_a_tolerance_does_not_move_the_support():
    result = es.identify(ROD.replace(support="x < c0/1.98"), es.Measurements(X, 3 + 1e-3 * noise(25)))
    assert result.budget["c0"] == pytest.approx(0.3, rel=0.01)


def test_a_tolerance_goes_into_a_fitted_parameter():
    rod = ROD.replace(source="level", parameters={"level": 5.0})
    result = es.calibrate(rod, es.Measurements(X, 3 + 1e-3 * noise(25)), fit="level", noise=1e-3)
    expected = {"c0": 0.3, "noise": 2 * 1e-3 / 5, "mesh": 0, "model": 0}
    assert result.parameter_budgets["level"] == pytest.approx(expected, rel=0.01, abs=1e-8)


def layer(cells, degree, x):
    """−u″ + 400 u = 400 with u(0) = 0 has a boundary layer. The total is 400."""
    walls = {"left": es.Boundary(value=0)}
    problem = es.Problem(es.grid(cells), degree=degree, T="steady", c=400, boundaries=walls, parts={"all": 1})
    return problem, es.Measurements(x, 1 - np.cosh(20 * (1 - x)) / np.cosh(20) + 1e-6 * noise(len(x)))


@pytest.mark.parametrize(("cells", "degree"), [(20, 1), (8, 2)])
def test_the_meshs_error_is_estimated_and_placed(cells, degree):
    with pytest.warns(es.EigsourceWarning, match=r"the mesh is the largest cause.* near x = 0\.0"):
        result = es.identify(*layer(cells, degree, np.array([0.025])), noise=1e-6)
    assert result.budget["mesh"] == pytest.approx(abs(result.total - 400), rel=0.35)
    assert result.parts["all"]["budget"] == pytest.approx(result.budget)


def test_data_that_were_made_on_the_mesh_show_that_they_lack_its_error():
    problem, closed_form = layer(12, 1, np.linspace(0.01, 0.3, 12))
    made = es.forward(problem.replace(parts=None, source=400)).at(closed_form.points) + 1e-6 * noise(12)
    result = es.identify(problem, es.Measurements(closed_form.points, made))
    assert result.total_std < 1e-3 and abs(result.total - 400) < 3 * result.total_std


def test_the_report_says_when_the_meshs_error_is_left_out(cli, tmp_path):
    (tmp_path / "rod.toml").write_text("[mesh]\ncells = [4]\n[equation]\nc = 2\n[time]\nT = 'steady'\n")
    np.savetxt("u.csv", np.column_stack([X, 3 + 1e-3 * noise(25)]), delimiter=",", header="x,u", comments="")
    for option, causes in (("--no-mesh-error", {"noise", "model"}), ("--mesh-error", {"noise", "model", "mesh"})):
        status, out, _ = cli("identify", "rod.toml", "u.csv", option, "--report", "r.json")
        assert status == 0 and set(json.loads((tmp_path / "r.json").read_text())["budget"]) == causes
        assert ("(--mesh-error does that)" in out) == ("mesh" not in causes)


def plate(centre, count, seed=0, level=3e-3):
    rng = np.random.default_rng(seed)
    points = rng.random((count, 2))
    clean = cosine_series(spot(0.3, 0.4), points)
    problem = es.Problem(es.grid([10, 10]), T=0.1, c=10, parts={"spot": spot(centre, 0.4)})
    return problem, es.Measurements(points, clean + level * clean.max() * rng.standard_normal(count))


def test_a_part_in_the_wrong_place_leaves_a_pattern_in_space():
    with pytest.warns(es.EigsourceWarning, match="a pattern, and a strong one.* correlated in space"):
        result = es.identify(*plate(0.4, 400))
    exact = es.identify(*plate(0.3, 400)).total
    plain = result.noise * result.total / np.linalg.norm(result.values - result.residuals)
    assert result.total_std > 3 * plain and abs(result.total - exact) < 3 * result.total_std


def test_the_right_model_leaves_none():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        results = [es.identify(*plate(0.3, 100, seed), mesh_error=False) for seed in range(60)]
    assert sum("pattern" in str(result) for result in results) <= 1


def test_a_pattern_too_faint_to_matter_is_a_hint():
    result = es.identify(*plate(0.3003, 400, level=1e-6))
    assert "a pattern, though a faint one" in str(result) and not result.warnings


def test_a_sensor_with_the_wrong_gain_is_named():
    points, times = np.random.default_rng(0).random((6, 2)), np.linspace(0.002, 0.1, 50)
    table = np.array([cosine_series(sigmoid, points, T=t, terms=30) for t in times]) + 1e-4 * noise((50, 6))
    table[:, 2] *= 1.2
    with pytest.warns(es.EigsourceWarning, match=f"Most of the misfit is in the sensor at x = {points[2, 0]:.7g}"):
        es.identify(es.Problem(es.grid([10, 10]), c=10, parts={"a": sigmoid}), as_records(points, times, table))


def test_rounding_is_no_pattern():
    rod = es.Problem(es.grid(4), c=1, ambient=20, initial=20, source="level", parameters={"level": 1.0})
    times = np.linspace(0.01, 1, 100)
    assert not es.calibrate(rod, as_records([[0.3]], times, 20 - 2 * np.expm1(-times)), fit="level").warnings


def test_noise_that_is_correlated_in_time_widens_the_bar_as_in_theory():
    """From rest, an insulated rod with c = 0 is at u = f t. The variance grows by (1 + ρ)/(1 − ρ)."""
    times = np.linspace(0, 1, 20_001)[1:]
    errors = 0.05 * lfilter([np.sqrt(1 - 0.9**2)], [1, -0.9], noise(len(times)))
    with pytest.warns(es.EigsourceWarning, match="correlated in time"):
        result = es.identify(es.Problem(es.grid(2), parts={"all": 1}), as_records([[0.5]], times, 2 * times + errors))
    assert result.total_std == pytest.approx(0.05 / np.linalg.norm(times) * np.sqrt(19), rel=0.15)


@pytest.mark.parametrize("count", [5, 8])
def test_the_band_stays_open_where_the_data_resolve_one_mode(count):
    def source(x, y):
        return spot(0.6, 0.4, 30)(x, y) + spot(0.2, 0.8, 30)(x, y) / 2

    read, covered = eigenmodel(square(8), c=1.0), []
    for seed in range(12):
        rng = np.random.default_rng(seed)
        points = rng.random((count, 2))
        (clean,), _ = read(source, points, 0.5)
        data = es.Measurements(points, clean + 0.01 * clean.max() * rng.standard_normal(count))
        result = es.identify(es.Problem(square(8), T=0.5, c=1), data, mesh_error=False)
        covered.append(np.abs(result.source.values - source(*result.source.points.T)) < 1.96 * result.std.values)
    assert np.mean(covered) > 0.8
