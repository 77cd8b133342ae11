"""`Result.predict` and `Result.covariance`, against closed forms and the scatter of draws."""

import json
import pickle

import numpy as np
import pandas as pd
import pytest
from helpers import ROOT, as_records, cosine_series, spot
from slab import Flux

import eigsource as es

pytestmark = pytest.mark.filterwarnings("ignore:the model leaves a pattern")
ENDS = {"all": es.Boundary(value=0)}
PARTS = {"one": "sin(x)", "three": "sin(3*x)"}
ROD = es.Problem(es.grid(30, size=np.pi), boundaries=ENDS, k="k0", parameters={"k0": 1.0}, parts=PARTS)
X, TIMES, UNSEEN, NOISE = np.array([0.4, 2.2]), np.linspace(0.05, 1, 20), np.array([1.0, 1.6, 3.0]), 0.003


def u(x, times, k=1.0, amplitudes=(1, 2)):
    """(times, places) on the rod."""
    n = np.array([1, 3])
    return -np.expm1(-k * np.outer(times, n**2)) / (k * n**2) * amplitudes @ np.sin(np.outer(n, x))


def noisy(table, seed=0, noise=NOISE):
    return np.ravel(table) + noise * np.random.default_rng(seed).standard_normal(table.size)


def records(seed=0, **truth):
    return as_records(X[:, None], TIMES, noisy(u(X, TIMES, **truth), seed))


def covered(predicted, truth):
    return np.abs(predicted["u"] - np.ravel(truth)) < 1.96 * predicted["u_std"]


def jacobian(x, times, at):
    """By the two amplitudes and by k."""
    steps = 1e-5 * np.eye(3)
    return (
        np.transpose(
            [(u(x, times, (at + s)[2], (at + s)[:2]) - u(x, times, (at - s)[2], (at - s)[:2])).ravel() for s in steps]
        )
        / 2e-5
    )


@pytest.fixture(scope="module")
def fitted():
    return es.identify(ROD, records(), noise=NOISE, fit="k0", mesh_error=False)


def test_the_band_and_the_covariance_are_those_of_least_squares(fitted):
    at = np.array([*(part["amplitude"] for part in fitted.parts.values()), fitted.parameters["k0"]["value"]])
    rows, times = jacobian(X, TIMES, at) / NOISE, [0, 0.01, 0.5, 3]
    covariance, new = np.linalg.inv(rows.T @ rows), jacobian(UNSEEN, times, at)
    predicted = fitted.predict(UNSEEN, times)
    assert list(predicted) == ["x", "t", "u", "u_std"]
    assert np.array_equal(predicted[["x", "t"]], [(x, t) for t in times for x in UNSEEN])
    assert predicted["u"].to_numpy() == pytest.approx(u(UNSEEN, times, at[2], at[:2]).ravel(), abs=2e-4)
    assert predicted["u_std"].to_numpy() == pytest.approx(np.sqrt((new @ covariance * new).sum(axis=1)), rel=0.02)
    sizes = [2, 2 / 3, 1]
    assert list(fitted.covariance) == list(fitted.covariance.index) == ["one", "three", "k0"]
    assert fitted.covariance.to_numpy() == pytest.approx(covariance * np.outer(sizes, sizes), rel=0.03)


def test_at_the_sensors_it_is_the_fit_and_a_copy_predicts_the_same(fitted):
    predicted = pickle.loads(pickle.dumps(fitted)).predict(X)
    assert predicted["u"].to_numpy() == pytest.approx(fitted.values - fitted.residuals, abs=1e-7)
    assert predicted.equals(fitted.predict(pd.DataFrame({"channel": ["a", "air", "b"], "x": [X[0], None, X[1]]})))


def test_where_the_source_has_no_effect(fitted):
    for predicted in (fitted.predict([0.0], [0.5]), fitted.predict([1.0], [0])):
        assert np.abs(predicted[["u", "u_std"]].to_numpy()).max() < 1e-12


def test_a_tolerance_cancels_where_the_source_makes_up_for_it():
    problem = ROD.replace(parameters={"k0": {"value": 1, "std": 0.03}})
    result = es.identify(problem, as_records(X[:, None], TIMES, u(X, TIMES)), noise=1e-5, mesh_error=False)
    rows, new = jacobian(X, TIMES, np.array([1, 2, 1.0])), jacobian(UNSEEN, [0.5, 4], np.array([1, 2, 1.0]))
    shifts = np.linalg.lstsq(rows[:, :2], 0.03 * rows[:, 2])[0]
    expected = np.abs(new[:, :2] @ shifts - 0.03 * new[:, 2])
    assert result.predict(UNSEEN, [0.5, 4])["u_std"].to_numpy() == pytest.approx(expected, rel=0.02, abs=3e-5)
    assert np.linalg.norm(expected[:3]) < np.linalg.norm(0.03 * new[:3, 2])
    totals = shifts * [2, 2 / 3]
    assert result.covariance.to_numpy() == pytest.approx(np.outer(totals, totals), rel=0.01)
    assert "hardly" not in repr(result)


def test_the_band_holds_the_error_of_a_coarse_mesh():
    coarse = ROD.replace(domain=es.grid(8, size=np.pi), T=1)
    data = es.Measurements(X, u(X, [1])[0])
    with pytest.warns(es.EigsourceWarning, match="the mesh is the largest"):
        predicted = es.identify(coarse, data, noise=1e-7, mesh_error=True).predict(UNSEEN)
    assert (predicted["t"] == 1).all()
    assert predicted["u_std"].to_numpy() == pytest.approx(np.abs(predicted["u"] - u(UNSEEN, [1])[0]), rel=0.3)


def test_the_band_covers_with_parts_and_a_tolerance():
    problem, rng = ROD.replace(parameters={"k0": {"value": 1, "std": 0.004}}), np.random.default_rng(5)
    estimator, hits = es.prepare(problem, np.tile(X, len(TIMES)), np.repeat(TIMES, 2), mesh_error=False), []
    for seed, k in enumerate(rng.normal(1, 0.004, 40)):
        predicted = estimator.fit(records(seed, k=k).values).predict(UNSEEN, [0.1, 2])
        hits.append(covered(predicted, u(UNSEEN, [0.1, 2], k)))
    assert 0.9 < np.mean(hits) < 0.995


def test_the_band_covers_with_a_field():
    rng, source = np.random.default_rng(0), spot(0.4, 0.6, 8)
    points, unseen = rng.random((40, 2)), rng.random((60, 2))
    estimator = es.prepare(es.Problem(es.grid([12, 12]), T=0.1, c=10), points, mesh_error=False)
    clean, truth = cosine_series(source, points), cosine_series(source, unseen)
    results = [estimator.fit(noisy(clean, seed, 3e-4)) for seed in range(12)]
    assert 0.9 < np.mean([covered(result.predict(unseen), truth) for result in results]) < 0.995
    assert results[0].covariance.loc["total", "total"] == pytest.approx(results[0].total_std ** 2)


def test_the_band_covers_with_a_signal_which_ends_with_the_record():
    flux, times = Flux(ramps=[(0.1, 4), (0.5, -8), (0.9, 4)]), np.linspace(0.01, 1.5, 150)
    wall = es.Problem(es.grid(30), parts={"flux": {"boundary": "left", "beta": "unknown"}})
    estimator, hits = es.prepare(wall, np.full(150, 0.3), times, mesh_error=False), []
    for seed in range(6):
        result = estimator.fit(noisy(flux.u(0.3, times), seed))
        hits += [covered(result.predict([x]), flux.u(x, times)) for x in (0.0, 0.8)]
    assert 0.9 < np.mean(hits) < 0.999
    early = result.predict([0.1], [0.3, 0.4])
    assert len(early) == 2 and early["u"].to_numpy() == pytest.approx(flux.u(0.1, np.array([0.3, 0.4])), abs=0.01)
    assert result.predict([0.1], [1.5])["u"][0] == pytest.approx(result.state.at([0.1])[0], rel=1e-5)
    with pytest.raises(es.InputError, match=r"after the record, which ends at 1\.5, and nothing is known of 'flux'"):
        result.predict([0.0], [1.6])


def test_fewer_probes_than_signals_and_one_on_a_fixed_wall():
    sought = {name: {"formula": shape, "beta": "unknown"} for name, shape in PARTS.items()}
    result = es.identify(ROD.replace(parts=sought), records(), noise=NOISE, mesh_error=False)
    assert covered(result.predict([1.6]), u([1.6], TIMES)).mean() > 0.8
    assert np.abs(result.predict([0.0])[["u", "u_std"]].to_numpy()).max() < 1e-9


def test_a_wrong_model_widens_the_band_to_its_misfit():
    times = np.linspace(0.01, 1, 100)
    data = as_records(X[:, None], times, noisy(u(X, times, k=1.15), noise=3e-4))
    result = es.identify(ROD, data, mesh_error=False)
    assert covered(result.predict(X), u(X, times, k=1.15)).mean() > 0.9


def test_another_run_with_the_fitted_parts(fitted):
    at = np.array([*(part["amplitude"] for part in fitted.parts.values()), fitted.parameters["k0"]["value"]])
    doubled = ROD.replace(
        parameters={"k0": 7}, parts={"three": {"formula": "sin(3*x)", "beta": 2}, "one": "sin(x)"}, beta=2
    )
    own, other = fitted.predict(UNSEEN, [2]), fitted.predict(UNSEEN, [2], doubled)
    assert other[["u", "u_std"]].to_numpy() == pytest.approx(2 * own[["u", "u_std"]].to_numpy(), rel=1e-4)
    cooling = ROD.replace(initial="sin(x)", beta=0, T=0.5, parameters={"start": {"value": 1, "std": 0.001}})
    cooled, decay = fitted.predict([np.pi / 2], problem=cooling.replace(initial="start*sin(x)")), np.exp(-0.5 * at[2])
    assert cooled["u"][0] == pytest.approx(decay, rel=1e-4)
    assert cooled["u_std"][0] == pytest.approx(decay * np.hypot(0.5 * fitted.parameters["k0"]["std"], 0.001), rel=1e-3)


def test_a_calibration_predicts_a_steady_run():
    known = ROD.replace(parts=None, source="sin(x) + 2*sin(3*x)")
    result = es.calibrate(known, records(k=1.5), "k0", mesh_error=False)
    k, predicted = (
        result.parameters["k0"],
        result.predict([np.pi / 2], problem=known.replace(T="steady", source="sin(x)")),
    )
    assert predicted.iloc[0].tolist() == pytest.approx(
        [np.pi / 2, np.inf, 1 / k["value"], k["std"] / k["value"] ** 2], rel=1e-3
    )
    assert result.covariance.to_numpy() == pytest.approx(k["std"] ** 2)


def test_a_parameter_that_is_not_determined_leaves_the_band_open():
    steady = ROD.replace(T="steady")
    with pytest.warns(es.EigsourceWarning, match="no estimate"):
        result = es.identify(steady, es.Measurements(UNSEEN, u(UNSEEN, [99])[0]), noise=NOISE, fit="k0")
    assert np.isinf(np.diag(result.covariance)).all() and np.isnan(result.covariance.loc["one", "k0"])
    with pytest.warns(es.EigsourceWarning, match="depends on k0, which the data do not determine"):
        assert np.isinf(result.predict(X, [0.1], ROD)["u_std"]).all()


@pytest.mark.parametrize(
    "options", [{"method": "direct"}, {}, {"penalty": "tv", "noise": 1e-4}, {"nonnegative": True, "noise": 1e-4}]
)
def test_after_every_kind_of_fit(options):
    problem = es.Problem(es.grid(20), T=0.1, weight="t", source="1 + cos(pi*x)")
    result = es.identify(problem, es.forward(problem), **options)
    average, later = result.predict([0.33]), result.predict([0.33], [0.2])
    assert average["u"][0] == pytest.approx(es.forward(problem).at([0.33])[0], abs=3e-4) and np.isnan(average["t"][0])
    assert later["u"][0] == pytest.approx(0.2 - np.cos(0.33 * np.pi) * np.expm1(-0.2 * np.pi**2) / np.pi**2, abs=1e-3)
    assert np.isnan(later["u_std"][0]) if "method" in options else later["u_std"][0] < 1e-3


def test_the_report_names_what_the_data_can_hardly_tell_apart(tmp_path):
    twins = ROD.replace(parts={"a": "sin(x)", "b": "sin(x) + 0.1*sin(2*x)", "c": "sin(3*x)"})
    x = np.linspace(0.3, 2.8, 6)
    result = es.identify(twins, as_records(x[:, None], TIMES, noisy(u(x, TIMES))), mesh_error=False)
    alike = result.covariance.loc["a", "b"] / result.parts["a"]["total_std"] / result.parts["b"]["total_std"]
    assert alike < -0.99 and f"can hardly tell a from b (correlation {alike:.4g}). The" in repr(result)
    es.save(result, tmp_path / "report.json")
    assert json.loads((tmp_path / "report.json").read_text())["covariance"] == result.covariance.to_dict()


SAMPLED = ROD.replace(beta=[[0, 1], [1.5, 1]])


@pytest.mark.parametrize(
    ("problem", "arguments", "message"),
    [
        (ROD, ([4.0],), "outside the mesh, the first at x = 4. Remove"),
        (ROD, ([1.0], [-1]), "0 or later"),
        (ROD, ([1.0], []), "one or more"),
        (SAMPLED, ([1.0], [2]), "only while the inputs are known.*from t = 0 to 1.5"),
        (ROD.replace(beta="t <= T"), ([1.0], [2]), "equation.beta is stated in terms of T"),
        (ROD, ([1.0], [1], ROD.replace(T="steady")), "a steady state has no times"),
        (ROD, ([1.0], [1], ROD.replace(parts={"two": "sin(2*x)"})), "not the one that was fitted"),
        (ROD, ([1.0], [1], ROD.replace(parts=None)), "nothing that was fitted"),
        (ROD.replace(parts=None), ([1.0], [1], ROD.replace(parts=None, degree=1)), "the same mesh and degree"),
    ],
)
def test_bad_input(problem, arguments, message):
    with pytest.raises(es.InputError, match=message):
        es.identify(problem, records(), mesh_error=False).predict(*arguments)


def test_a_later_time_while_the_samples_last():
    result = es.identify(SAMPLED, records(), mesh_error=False)
    assert result.predict(UNSEEN, [1.5])["u"].to_numpy() == pytest.approx(u(UNSEEN, [1.5])[0], abs=0.01)


def test_the_option(cli):
    folder = ROOT / "data" / "spreader"
    fit = ("calibrate", folder / "calibration.toml", folder / "logger.csv", "--places", folder / "places.csv")
    fit += ("--fit", "conductivity,rho_cp,film", "--no-mesh-error")
    status, out, _ = cli(*fit, "--predict", folder / "places.csv", "u.csv")
    table, log = pd.read_csv("u.csv"), es.read_data(folder / "logger.csv", places=folder / "places.csv")
    assert status == 0 and f"wrote {len(table)} predictions" in out and "the highest is" in out
    assert np.array_equal(table["t"], log.times) and 0.03 < np.nanstd(table["u"] - log.values) < 0.07
    pd.DataFrame({"x": [1], "y": [1]}).to_csv("far.csv", index=False)
    for files, message in ((("far.csv", "v.csv"), "outside the mesh"), (("far.csv", "far.csv"), "is an input")):
        status, out, err = cli(*fit, "--predict", *files)
        assert status == 2 and message in err and not out
