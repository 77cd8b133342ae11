"""Fits to named sensors, to several runs and within a window.

What the sensors read is checked against independent references in tests/model. Here the maps must invert that.
"""

import json
import re

import numpy as np
import pandas as pd
import pytest

import eigsource as es
from eigsource._fit.data.placement import placed
from eigsource._fit.map.kinds import map_for
from eigsource._identify.experiment import set_up
from eigsource._model.readings import logged

TIMES = np.linspace(0, 1, 61)
SENSORS = {
    "plate": {"flux": "left", "scale": -1, "lag": 0.02},
    "bare": {"flux": "left"},
    "film": {"flux": "right"},
    "near": {"point": [0.3], "offset": 0.4, "lag": 0.1},
    "far": {"point": [0.8], "scale": 2},
    "core": {"mean": "core", "lag": 0.1},
}
NOISE = {"plate": 1.0, "bare": 1.0, "film": 1.0}


def wall(sensors=SENSORS, **changes):
    stated = {
        "capacity": 100,
        "k": "k0",
        "initial": 20,
        "parameters": {"k0": 50},
        "boundaries": {"left": es.Boundary(value="20 + 3*sin(5*t)"), "right": es.Boundary(mu=40, ambient="20 - 4*t")},
    }
    return es.Problem(
        es.grid([20], regions={"core": "0.4 < x < 0.6", "skin": "x < 0.1"}), sensors=sensors, **stated | changes
    )


def log_of(problem, noise=0.0, seed=0, times=TIMES):
    """The fluxes have `noise`, and the rest a hundredth of it."""
    table = pd.DataFrame(logged(problem, times, "auto")[1], columns=list(problem.sensors))
    sigma = noise * np.array([NOISE.get(name, 0.01) for name in table])
    return (table + sigma * np.random.default_rng(seed).normal(size=table.shape)).assign(t=times)


def data_of(problem, *arguments, **options):
    return es.read_data(log_of(problem, *arguments, **options), sensors=problem.sensors)


@pytest.mark.parametrize("steps", [{}, {"tau": 0.01}, {"tau": 0.01, "theta": 0.5}])
def test_parts_are_recovered_exactly(steps):
    loads = {"a": {"region": "skin", "total": "70*(1 + t)"}, "b": {"region": "core", "total": "30*(t > 0.305)"}}
    data = data_of(wall(loads=loads, **steps))
    parts = {"a": "skin", "b": {"region": "core", "beta": "t > 0.305"}}
    for problem in (
        wall(parts=parts, beta="1 + t", **steps),
        wall(parts={"a": "skin"}, beta="1 + t", loads={"b": loads["b"]}, **steps),
    ):
        result = es.identify(problem, data, mesh_error=False)
        assert result.parts["a"]["total"] == pytest.approx(70, rel=1e-7) and result.misfit < 1e-5
        assert not len(result.outliers)


def test_a_field_is_found_and_explains_each_kind_down_to_its_noise():
    result = es.identify(wall(source="400*cos(2*x)"), data_of(wall(source="400*cos(2*x)"), 0.1))
    assert result.total == pytest.approx(200 * np.sin(2), abs=3 * result.total_std) and not len(result.outliers)
    assert (np.abs(result.source.values - 400 * np.cos(2 * result.source.points[:, 0])) < 3 * result.std.values).all()
    assert result.std.values.mean() < 0.02 * 400
    for name, entry in result.sensors.items():
        assert entry["misfit"] == pytest.approx(0.1 * NOISE.get(name, 0.01), rel=0.25)


def test_the_map_of_a_field_has_its_adjoint():
    system, case, measurements, *_ = set_up(wall(), data_of(wall()), "auto")
    map, random = map_for(system, case, placed(measurements, system), False), np.random.default_rng(0)
    source, rows = random.normal(size=(map.unknown.size, 1)), random.normal(size=(map.rows, 1))
    assert map.adjoint(rows).T @ source == pytest.approx(rows.T @ map.apply(source), rel=1e-8)


def test_a_signal_is_found_through_lags_and_fluxes():
    times = np.linspace(0, 1, 301)
    data = data_of(wall(loads={"a": {"region": "skin", "total": "70*sin(4*t)^2"}}), 0.01, times=times)
    result = es.identify(wall(parts={"a": {"region": "skin", "beta": "unknown"}}), data, mesh_error=False)
    misses = np.abs(result.signals["a"] - 70 * np.sin(4 * result.signals["t"]) ** 2)
    assert (misses < 1.96 * result.signals["a_std"]).mean() > 0.9 and result.signals["a_std"].median() < 0.1
    assert result.sensors["bare"]["misfit"] < 0.012 and result.sensors["near"]["misfit"] < 1.2e-4
    again = result.predict(["plate", "near"], times[:-1])
    assert again["u"].to_numpy() == pytest.approx(
        (result.values - result.residuals).reshape(len(times), -1)[:-1, [0, 3]].ravel(), abs=1e-3
    )


def test_a_steady_state_has_one_row_and_no_times():
    walls = {"left": es.Boundary(value=20), "right": es.Boundary(mu=40, ambient=10)}
    truth = wall(T="steady", boundaries=walls, source="300 + 0*x")
    data = es.read_data(pd.DataFrame(logged(truth, None, "auto")[1], columns=list(SENSORS)), sensors=truth.sensors)
    assert es.identify(truth.replace(parts={"all": "1"}), data).total == pytest.approx(300)
    assert es.identify(truth, data).eps_2_relative < 1e-3


def test_offsets_lags_and_places_can_be_fitted_or_have_a_tolerance():
    sensors = SENSORS | {"near": {"point": ["depth"], "offset": "o", "lag": "slow"}}
    truth = {"k0": 50, "depth": 0.32, "o": 0.4, "slow": 0.1}
    data = data_of(wall(sensors, parameters=truth), 0.1)
    result = es.calibrate(wall(sensors, parameters={"k0": 45, "depth": 0.35, "o": 0, "slow": 0.15}), data, list(truth))
    for name, entry in result.parameters.items():
        assert abs(entry["value"] - truth[name]) < 3 * entry["std"] < 0.02 * truth[name]
    only = {"near": sensors["near"]}
    data = data_of(wall(only, parameters=truth), 0.1)
    doubted = es.calibrate(wall(only, parameters=truth | {"depth": {"value": 0.32, "std": 0.001}}), data, "k0")
    moved = es.calibrate(wall(only, parameters=truth | {"depth": 0.325}), data, "k0")
    shift = abs(moved.parameters["k0"]["value"] - doubted.parameters["k0"]["value"]) / 5
    assert doubted.parameter_budgets["k0"]["depth"] == pytest.approx(shift, rel=0.05)


def test_the_noise_of_each_kind_is_found_as_if_it_were_stated_and_the_unit_does_not_matter():
    log = log_of(wall(), 0.5)

    def fitted(sensors, log=log):
        return es.calibrate(wall(sensors), es.read_data(log, sensors=sensors), "k0").parameters["k0"]

    stated = {name: sensor | {"sigma": 0.5 * NOISE.get(name, 0.01)} for name, sensor in SENSORS.items()}
    kilo = {n: s | {"scale": s.get("scale", 1) / 1000} if n in NOISE else s for n, s in SENSORS.items()}
    best, in_kilo = fitted(stated), fitted(kilo, log.assign(**{name: log[name] / 1000 for name in NOISE}))
    for found in (fitted(SENSORS), fitted(SENSORS | {"far": stated["far"]}), in_kilo):
        assert found["value"] == pytest.approx(best["value"], abs=0.3 * best["std"])
        assert found["std"] == pytest.approx(best["std"], rel=0.15)


def test_a_prepared_estimator_takes_names_and_a_window():
    problem, log = wall(parts={"a": "core"}), log_of(wall(loads={"a": {"region": "core", "total": 30}}), 0.1)
    long = log.melt("t").sort_values("t", kind="stable")
    long.loc[long["t"] > 0.51, "value"] += 5
    result = es.prepare(problem, long["variable"], long["t"], window=(0.1, 0.5)).fit(long["value"])
    cut = es.identify(problem, es.read_data(log[log["t"].between(0.1, 0.5)], sensors=SENSORS, time_zero=0))
    assert (result.total, result.total_std) == pytest.approx((cut.total, cut.total_std), rel=1e-6)
    assert result.total == pytest.approx(30, abs=3 * result.total_std) and len(result.values) == 25 * 6


def test_a_window_keeps_the_indices_of_outliers_and_needs_no_signal_beyond_it():
    problem = es.Problem(es.grid([8]), parts={"a": "x"}, beta=[[0, 1], [0.5, 1]], T=0.5)
    times = np.linspace(0, 1, 101)
    values = np.array([u.at([0.9]) for u in es.trajectory(es.Problem(es.grid([8]), source="2*x"), times).values()])
    values = values.ravel() + 1e-3 * np.random.default_rng(1).normal(size=101) + 9 * (np.arange(101) == 30)
    with pytest.warns(es.EigsourceWarning, match="index 30"):
        result = es.identify(problem, es.Measurements(np.full(101, 0.9), values, times=times), window="0.1,0.5")
    assert result.outliers.tolist() == [30] and result.total == pytest.approx(1, rel=0.005)
    assert (result.times.min(), result.times.max()) == (0.1, 0.5)


def second(**changes):
    """Another run of the wall, on its other face's film, which only it states."""
    walls = {"left": es.Boundary(value=25), "right": es.Boundary(mu="film", ambient=20)}
    sensors = {name: SENSORS[name] for name in ("near", "far")}
    return wall(sensors, **{"boundaries": walls, "parameters": {"k0": 50, "film": 30}, "source": 0} | changes)


def test_runs_share_their_parameters():
    data = [data_of(wall(), 1), data_of(second(), 1, 9, times=2 * TIMES)]
    runs = [wall(parameters={"k0": 20}), second(parameters={"k0": 20, "film": 90})]
    result = es.calibrate(runs, data, ["k0", "film"])
    for name, truth in (("k0", 50), ("film", 30)):
        assert abs(result.parameters[name]["value"] - truth) < 3 * result.parameters[name]["std"] < 0.01 * truth
    assert [run["values"] for run in result.runs] == [366, 122]
    assert result.runs[1]["misfit"] == pytest.approx(0.01, rel=0.2) and "run 2, u: 0.0" in str(result)
    assert result.state.at([0.8]) == pytest.approx(result.predict("far")["u"].iloc[-1] / 2)


def test_two_runs_give_what_their_readings_give_in_one():
    problem, log = second(), log_of(second(), 1)
    halves = [es.read_data(part, sensors=problem.sensors, time_zero=0) for part in (log[:25], log[25:])]
    whole = es.calibrate(problem, es.read_data(log, sensors=problem.sensors), "k0,film")
    for name, entry in es.calibrate([problem] * 2, halves, "k0,film").parameters.items():
        assert entry == pytest.approx(whole.parameters[name], rel=1e-3)


@pytest.mark.parametrize("other", [51, 65])
def test_runs_that_disagree_are_told(other):
    data = [data_of(second(), 1), data_of(second(parameters={"k0": other, "film": 30}), 1, 1)]
    with pytest.warns(es.EigsourceWarning) as caught:
        es.calibrate([second()] * 2, data, "k0,film")
    (message,) = (str(each.message) for each in caught if "the runs disagree" in str(each.message))
    near = re.search(r"run 1 alone would put k0 near ([\d.]+), and run 2 near (\d+(?:\.\d+)?)", message).groups()
    assert list(map(float, near)) == pytest.approx([50, other], abs=0.15 * (other - 50) + 0.1)


def test_bad_input_names_its_cause():
    log, data = log_of(wall(), 0.1), data_of(wall(), 0.1)
    places = pd.DataFrame({"channel": ["near"], "x": [0.3]})
    offsets = wall(
        {"a": {"point": [0.3], "offset": "o"}},
        boundaries={},
        source=9,
        initial="u0",
        parameters={"k0": 1, "o": 1, "u0": 5},
    )
    for call, message in [
        (lambda: es.read_data(log.drop(columns="far"), sensors=SENSORS), "'far' need one column each"),
        (lambda: es.read_data(log, sensors=SENSORS, places=places), "take the place of --places"),
        (lambda: es.calibrate(wall(), es.read_data(log[["t", "near"]], places=places), "k0"), "take the place of"),
        (lambda: es.calibrate(wall(), es.Measurements(["naer"] * 2, [1, 2], times=[1, 2]), "k0"), "naer.*near"),
        (lambda: es.calibrate(wall(), data, "k0", window=(2, 3)), "window from 2 to 3 is empty.*0 to 1"),
        (lambda: es.calibrate(wall(), data, "k0", window=(1, 0)), "earlier time first"),
        (lambda: es.calibrate(wall(), data, "k0", window=5), "first and the last time"),
        (lambda: es.calibrate(wall(), data, "k0", noise=0.1), "one noise cannot serve"),
        (lambda: es.identify(wall(), data, "direct"), "named sensors"),
        (lambda: es.calibrate([wall()] * 2, [data], "k0"), "as many data"),
        (lambda: es.calibrate([wall(), wall(T=0.5)], [data] * 2, "k0"), "run 2: the time is after T"),
        (lambda: es.calibrate([wall(), wall(parameters={"k0": 5})], [data] * 2, "k0"), "k0 has value = 50 in run 1"),
        (lambda: es.calibrate(offsets, data_of(offsets, 0.1), "o,u0"), r"offset\(s\) o from u0.*reference"),
    ]:
        with pytest.raises(es.InputError, match=message):
            call()


def test_numerals_are_coordinates_unless_the_problem_has_sensors():
    rod, data = es.Problem(es.grid([4]), T=1, parts={"a": "1"}), es.Measurements(["0.5", "1"], [2.0, 2.0])
    doubled = {name: {"point": [0.2], "scale": 2} for name in ("0.5", "1")}
    totals = [es.identify(problem, data).total for problem in (rod, rod.replace(sensors=doubled))]
    assert totals == pytest.approx([2, 1])


def test_titles_may_have_units_and_other_columns_are_no_sensors():
    log = pd.DataFrame({"time (s)": [0.0, 1], "air": [5.0, 6], "Near (°C)": [1.0, 2], "plate [W/m2]": [3.0, 4]})
    data = es.read_data(log, sensors=["plate", "near"])
    assert list(zip(data.points, data.values, strict=True)) == [("near", 1), ("plate", 3), ("near", 2), ("plate", 4)]
    long = pd.DataFrame({"time": [0.0, 0, 1, 1], "sensor": ["near", "plate"] * 2, "value": [1.0, 3, 2, 4]})
    assert es.read_data(long, sensors=["plate", "near"]).points.tolist() == data.points.tolist()


def test_the_command_line_logs_and_fits_two_runs(cli, tmp_path):
    stated = """
        [mesh]
        cells = [10]
        [parameters]
        k0 = {k}
        [equation]
        k = "k0"
        source = 0
        [boundary.left]
        value = "{wall}"
        [sensors]
        probe = {{ point = [0.7], lag = 0.1 }}
        plate = {{ flux = "left" }}
    """
    for name, value in (("a", "t"), ("b", "sin(4*t)")):
        (tmp_path / f"{name}.toml").write_text(stated.format(k=2, wall=value))
        assert cli("forward", f"{name}.toml", "--times", "0:1:21", "--out", f"{name}.csv", "--plot", "log.png")[0] == 0
        (tmp_path / f"{name}.toml").write_text(stated.format(k=1, wall=value))
    assert list(pd.read_csv("a.csv")) == ["t", "probe", "plate"]
    runs = ["calibrate", "a.toml", "a.csv", "b.toml", "b.csv", "--fit", "k0"]
    status, out, _ = cli(*runs, "--window", "0.2,", "--report", "r.json", "--plot", "fit.png")
    report = json.loads((tmp_path / "r.json").read_text())
    assert status == 0 and "run 2, fluxes" in out and [run["values"] for run in report["runs"]] == [34, 34]
    assert report["parameters"]["k0"]["value"] == pytest.approx(2, rel=1e-4)
    assert "is an input" in cli(*runs, "--state", "b.csv")[2] and "left over" in cli(*runs[:4], *runs[5:])[2]
