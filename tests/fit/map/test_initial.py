"""An unknown initial state, against series of modes that use no finite elements."""

import json

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from helpers import ROOT

import eigsource as es
from eigsource._identify.estimator import Estimator
from eigsource._identify.experiment import fit_options, set_up

QUIET = {"mesh_error": False, "progress": False}
KELVIN = 273.15

# An image of the unit square.

PIXELS = (np.arange(32) + 0.5) / 32
IMAGE = np.column_stack([axis.ravel() for axis in np.meshgrid(PIXELS, PIXELS, indexing="ij")])


def spots(x, y):
    return np.exp(-((x - 0.3) ** 2 + (y - 0.4) ** 2) / 0.02) + 0.6 * np.exp(-((x - 0.7) ** 2 + (y - 0.65) ** 2) / 0.01)


def waves(x, y):
    return np.sin(np.pi * x) * np.sin(np.pi * y) + 0.5 * np.sin(3 * np.pi * x) * np.sin(2 * np.pi * y)


def square(is_fixed=False, zero=0.0, T=0.005):
    walls = {"all": es.Boundary(value=zero)} if is_fixed else {}
    return es.Problem(es.grid([12, 12]), T=T, initial="unknown", boundaries=walls)


def modes_of(is_fixed, T=0.005):
    """At the pixels, where they are orthonormal; and how far each has decayed."""
    numbers = np.pi * (np.arange(32) + is_fixed)
    along = (np.sin if is_fixed else np.cos)(np.outer(PIXELS, numbers))
    along /= np.linalg.norm(along, axis=0)
    return np.kron(along, along), np.exp(-T * np.add.outer(numbers**2, numbers**2).ravel())


def image(state, is_fixed=False, noise=0.003):
    modes, decay = modes_of(is_fixed)
    exact = modes @ (decay * (state(*IMAGE.T) @ modes))
    return exact + noise * np.random.default_rng(0).standard_normal(len(exact))


def from_image(problem, values, **options):
    return es.identify(problem, es.Measurements(IMAGE, values), **QUIET, **options)


def error(result, state):
    return np.sqrt(np.mean((result.initial.at(IMAGE) - state(*IMAGE.T)) ** 2))


@pytest.mark.parametrize(("state", "is_fixed"), [(spots, False), (spots, True), (waves, True)])
def test_it_is_as_good_as_tikhonov_at_its_best_and_the_band_covers(state, is_fixed):
    values, (modes, decay) = image(state, is_fixed), modes_of(is_fixed)
    filtered = decay / (decay**2 + np.logspace(-10, 0, 101)[:, None]) * (values @ modes)
    best = np.sqrt(np.mean((filtered - state(*IMAGE.T) @ modes) ** 2, axis=1)).min()
    result = from_image(square(is_fixed), values)
    assert error(result, state) < 1.05 * best
    assert (
        np.mean(np.abs(result.initial.values - state(*result.initial.points.T)) < 1.96 * result.initial_std.values)
        > 0.9
    )
    assert np.median(result.initial_std.values) < 3 * error(result, state)
    assert result.state.at(IMAGE) == pytest.approx(values - result.residuals, abs=1e-5)
    assert ("meets the boundary conditions" in str(result)) == is_fixed


def test_a_quenched_body_is_not_taken_to_meet_its_walls():
    along = sum(4 / n * np.sin(n * PIXELS) * np.exp(-0.005 * n**2) for n in np.pi * np.arange(1, 99, 2))
    result = from_image(square(True), np.outer(along, along).ravel() + image(lambda x, y: 0 * x))
    assert result.initial.values == pytest.approx(1, abs=0.02)


@pytest.mark.parametrize(("penalty", "is_fixed"), [("l2", False), ("h1", False), ("h2", True), ("tv", True)])
def test_kelvin_and_celsius_agree(penalty, is_fixed):
    values = image(spots, is_fixed)
    celsius, kelvin = (from_image(square(is_fixed, zero), values + zero, penalty=penalty) for zero in (0.0, KELVIN))
    assert error(celsius, spots) < 0.08
    assert kelvin.initial.values - KELVIN == pytest.approx(celsius.initial.values, abs=1e-3)
    assert kelvin.initial_std.values == pytest.approx(celsius.initial_std.values, rel=0.01)


@pytest.mark.parametrize(("penalty", "is_fixed"), [("h2", False), ("h2", True), ("tv", False)])
def test_the_bound_is_on_the_state_itself(penalty, is_fixed):
    values = image(spots, is_fixed)
    free, bound = (from_image(square(is_fixed), values, penalty=penalty, nonnegative=b) for b in (False, True))
    assert free.initial.values.min() < -1e-3 and bound.initial.values.min() == pytest.approx(0, abs=1e-12)
    assert error(bound, spots) < error(free, spots)


def test_tv_keeps_an_edge():
    def half(x, y):
        return 20.0 + (x > 0.5)

    smooth, sharp = (from_image(square(), image(half), penalty=penalty) for penalty in ("h2", "tv"))
    away = np.abs(sharp.initial.points[:, 0] - 0.5) > 0.01
    wiggle, level = (np.abs(r.initial.values - half(*r.initial.points.T))[away].mean() for r in (smooth, sharp))
    assert level < wiggle / 3


# Records of an insulated rod: u = Σ aₙ(t) cos(nπx).

X, TIMES, NOISE = np.array([0.05, 0.3, 0.62, 0.9]), np.linspace(0, 0.3, 61), 0.02
N = np.pi * np.arange(2000)
START = {0: 20.0, 1: 2.0, 2: -1.0, 3: 0.4}
HALVES = {"a": "x < 0.5", "b": "x > 0.5"}


def start(x):
    return sum(size * np.cos(n * np.pi * x) for n, size in START.items())


def rod(x=X, times=TIMES, k=1.0, a=0.0, b=0.0, flux=0.0):
    """(times, x). `a` and `b` are the totals of the halves, and the flux on the left is `flux` sin(20 t)."""
    rates, t = k * N**2, np.asarray(times)[:, None]
    amplitudes = np.array([START.get(n, 0.0) for n in range(len(N))]) * np.exp(-rates * t)
    amplitudes[:, 0] += (a + b) * t[:, 0]
    amplitudes[:, 1:] -= 4 * (a - b) * np.sin(N[1:] / 2) / N[1:] * np.expm1(-rates[1:] * t) / rates[1:]
    wave = rates * np.sin(20 * t) - 20 * np.cos(20 * t) + 20 * np.exp(-rates * t)
    return (amplitudes + flux * np.where(N > 0, 2, 1) * wave / (rates**2 + 400)) @ np.cos(np.outer(N, x))


def noisy(exact, seed=0):
    return exact.ravel() + NOISE * np.random.default_rng(seed).standard_normal(exact.size)


def logged(values, times=TIMES):
    return es.Measurements(np.tile(X, len(times)), values, times=np.repeat(times, len(X)))


def on_rod(**stated):
    return es.Problem(es.grid(20), **{"initial": "unknown"} | stated)


def prepared(problem, times=TIMES, **options):
    return es.prepare(problem, np.tile(X, len(times)), np.repeat(times, len(X)), **QUIET, **options)


def covers(result, zero=0.0):
    return np.abs(result.initial.values - zero - start(result.initial.points[:, 0])) < 1.96 * result.initial_std.values


def test_records_give_the_state_and_predictions_start_from_it():
    result = es.identify(on_rod(), logged(noisy(rod())), progress=False)
    assert result.initial.values == pytest.approx(start(result.initial.points[:, 0]), abs=0.15)
    assert covers(result).mean() > 0.9 and np.isnan(result.total) and not result.source.values.any()
    times = [0.0, 0.01, 0.6]
    predicted = result.predict([[0.45]], times)
    assert (np.abs(predicted["u"] - rod([0.45], times)[:, 0]) < 3 * predicted["u_std"]).all()
    assert predicted["u_std"][0] == pytest.approx(result.initial_std.at([[0.45]])[0], rel=0.3)


def test_a_known_source_is_taken_as_it_is():
    result = es.identify(on_rod(source=7), logged(noisy(rod(a=3.5, b=3.5))), **QUIET)
    assert covers(result).mean() > 0.9 and result.misfit == pytest.approx(NOISE, rel=0.1)


@pytest.mark.parametrize("first", [0, 8])
def test_the_bars_of_parts_hold_the_doubt_about_the_state(first):
    times = TIMES[first:]
    exact, estimator = rod(times=times, a=5, b=2), prepared(on_rod(parts=HALVES), times)
    results = [estimator.fit(noisy(exact, seed)) for seed in range(20)]
    scores = [
        (r.parts[n]["total"] - total) / r.parts[n]["total_std"] for r in results for n, total in [("a", 5), ("b", 2)]
    ]
    assert 0.6 < np.sqrt(np.mean(np.square(scores))) < 1.35 and np.mean([covers(r) for r in results]) > 0.9
    stated = prepared(on_rod(parts=HALVES, initial=start), times).fit(noisy(exact))
    assert results[0].parts["a"]["total_std"] > stated.parts["a"]["total_std"]


def test_beside_parts_kelvin_and_celsius_agree_and_outliers_go():
    values = noisy(rod(a=5, b=2))
    values[101] = -9999
    with pytest.warns(es.EigsourceWarning, match="left out 1 of"):
        celsius, kelvin = (es.identify(on_rod(parts=HALVES), logged(values + z), **QUIET) for z in (0, KELVIN))
    assert kelvin.total == pytest.approx(celsius.total, rel=1e-6) and celsius.total == pytest.approx(7, abs=0.05)
    assert kelvin.initial.values - KELVIN == pytest.approx(celsius.initial.values, abs=1e-5)
    assert celsius.state.at(X[:, None]) == pytest.approx((celsius.values - celsius.residuals)[-4:], abs=1e-5)


def test_another_run_starts_as_it_states():
    problem = on_rod(parts=HALVES, T=0.3)
    result = es.identify(problem, logged(noisy(rod(a=5, b=2))), **QUIET)
    same, cold = (result.predict([[0.2]], [0.1], problem.replace(initial=u))["u"][0] for u in ("unknown", 0))
    heated = rod([0.2], [0.1], a=5, b=2).item()
    assert (same, cold) == pytest.approx((heated, heated - rod([0.2], [0.1]).item()), abs=0.02)


@pytest.mark.parametrize(("options", "first"), [({}, 0), ({"penalty": "tv"}, 0), ({}, 8)])
def test_beside_a_signal(options, first):
    problem = on_rod(parts={"flame": {"boundary": "left", "beta": "unknown"}})
    result = es.identify(problem, logged(noisy(rod(times=TIMES[first:], flux=10)), TIMES[first:]), **QUIET, **options)
    flame, signals = result.parts["flame"], result.signals
    assert abs(flame["energy"] - (1 - np.cos(6)) / 2) < 3 * flame["energy_std"] < (0.3 if first else 0.15)
    assert np.mean(np.abs(signals["flame"] - 10 * np.sin(20 * signals["t"])) < 1.96 * signals["flame_std"]) > 0.85
    assert covers(result).mean() > 0.9 and result.misfit < 1.1 * NOISE


@pytest.mark.parametrize("parts", [None, HALVES])
def test_beside_a_parameter(parts):
    problem, heat = on_rod(k="k0", parameters={"k0": 2.5}, parts=parts), {"a": 5, "b": 2} if parts else {}
    data = logged(noisy(rod(k=1.3, **heat)))
    result = es.identify(problem, data, fit="k0", progress=False) if parts else es.calibrate(problem, data, "k0")
    k = result.parameters["k0"]
    assert abs(k["value"] - 1.3) < 3 * k["std"] < 0.15 and covers(result).mean() > 0.9


@pytest.mark.parametrize(
    "stated",
    [
        {"boundaries": {"left": es.Boundary(value=3), "right": es.Boundary(mu=2)}, "capacity": "1 + x", "c": 0.5},
        {"tau": 0.005, "theta": 0.5},
        {"order": 0.7},
        {"lumps": {"bath": {"boundary": "left", "capacity": 0.5}}},
        {"lumps": {"bath": {"boundary": "left", "capacity": 0.5, "resistance": 0.2, "initial": 4}}},
        {"lumps": {"bath": {"boundary": "right", "capacity": 0.5, "resistance": 0.2}}},
    ],
)
@pytest.mark.parametrize("penalty", ["h2", "tv"])
def test_the_map_is_the_forward_model_and_has_its_adjoint(stated, penalty):
    problem, points = on_rod(T=0.3, **stated), np.append(0, X)
    blank = es.Measurements(np.tile(points, 7), np.zeros(35), times=np.repeat(TIMES[::10], 5))
    map = Estimator(set_up(problem, blank, "auto"), fit_options(problem, penalty=penalty))._map
    state, rows = (np.random.default_rng(0).standard_normal((size, 1)) for size in (map.unknown.size, map.rows))
    assert map.expected(state[:, 0]) == pytest.approx(map.started(state[:, 0])[0].known, abs=1e-5)
    assert rows.T @ map.apply(state) == pytest.approx(map.adjoint(rows).T @ state)
    assert map.dense @ state == pytest.approx(map.apply(state))


def by_name(sensors, values):
    return es.Measurements(np.tile(list(sensors), len(TIMES)), values, times=np.repeat(TIMES, len(sensors)))


@pytest.mark.parametrize(
    "sensor",
    [{"point": [0.5], "lag": 0.05, "scale": 2, "offset": 1}, {"flux": "left"}, {"flux": "right"}, {"mean": "right"}],
)
def test_each_kind_of_sensor_reads_the_state_as_in_the_forward_model(sensor):
    walls = {"left": es.Boundary(value=3), "right": es.Boundary(mu=2)}
    problem = on_rod(T=0.3, boundaries=walls, c=0.5, sensors={"one": sensor, "other": {"point": [0.3]}})
    map = Estimator(set_up(problem, by_name(problem.sensors, np.zeros(122)), "auto"), fit_options(problem))._map
    state = start(map.system.layout.nodes[:, 0]) - 20
    assert map.expected(state) == pytest.approx(map.started(state)[0].known, rel=1e-4, abs=1e-4)


def test_offsets_need_a_reference():
    sensors = {f"s{n}": {"point": [x], "offset": f"o{n}"} for n, x in enumerate(X)}
    offsets = {"o0": 0.0, "o1": 0.3, "o2": -0.2, "o3": 0.1}
    problem = on_rod(sensors=sensors, parameters=dict.fromkeys(offsets, 0.0))
    data = by_name(sensors, noisy(rod() + list(offsets.values())))
    with pytest.raises(es.InputError, match=r"cannot tell the offset.*from the initial state.*reference"):
        es.calibrate(problem, data, list(offsets), **QUIET)
    for name, found in es.calibrate(problem, data, ["o1", "o2", "o3"], **QUIET).parameters.items():
        assert abs(found["value"] - offsets[name]) < 3 * found["std"] < 0.1


def test_a_uniform_state_keeps_its_degree_of_freedom():
    result = es.identify(on_rod(), logged(noisy(np.full((61, 4), 20.0))), **QUIET)
    assert result.effective_modes > 0.98 and result.initial.values == pytest.approx(20, abs=NOISE / 4)
    assert result.predict([[0.5]], [0])["u_std"][0] > 0.7 * NOISE / np.sqrt(244)


def test_what_needs_the_state_says_so():
    problem = on_rod(T=0.1, source=1)
    with pytest.raises(es.InputError, match="method direct needs the initial state"):
        es.identify(problem, np.ones(41), "direct")
    with pytest.raises(es.InputError, match="sweep needs the initial state"):
        es.sweep(problem)
    with pytest.raises(es.InputError, match="plan needs the initial state"):
        es.plan(problem, count=2, noise=0.1)


@pytest.mark.parametrize(
    ("problem", "options", "message"),
    [
        (on_rod(T=0.1, support="left"), {}, "second field"),
        (on_rod(T=0.1, parts={"all": "1 + 0 * x"}), {}, "cannot tell a uniform initial state from the part.*'all'"),
        (on_rod(T=9, boundaries={"all": es.Boundary(value=0)}), {}, "measure earlier"),
    ],
)
def test_what_cannot_be_found_is_refused(problem, options, message):
    with pytest.raises(es.InputError, match=message):
        es.identify(problem, np.random.default_rng(0).random(41), **options)


def test_the_sheet_from_the_command_line(cli, tmp_path):
    folder, files = ROOT / "data" / "sheet", {"initial": "u0.csv", "out": "out.csv", "report": "report.json"}
    outputs = [word for option, name in files.items() for word in (f"--{option}", tmp_path / name)]
    status, out, _ = cli("identify", folder / "problem.toml", folder / "image.csv", *outputs)
    found, truth = pd.read_csv(tmp_path / "u0.csv"), pd.read_csv(folder / "truth.csv")
    assert status == 0 and "initial state" in out and found.equals(pd.read_csv(tmp_path / "out.csv"))
    assert (
        abs(found["initial"].max() - truth["u"].max()) < 0.1 * np.ptp(truth["u"]) and (found["initial_std"] > 0).all()
    )
    assert json.loads((tmp_path / "report.json").read_text())["initial"]["max"] == pytest.approx(found["initial"].max())
    status, _, said = cli("identify", ROOT / "data/flux/problem.toml", ROOT / "data/flux/log.csv", *outputs[:2])
    assert status == 2 and 'equation.initial = "unknown"' in said


@pytest.mark.parametrize("parts", [None, HALVES, {"flame": {"boundary": "left", "beta": "unknown"}}])
def test_the_plot_draws_the_state(parts):
    result = es.identify(on_rod(parts=parts), logged(noisy(rod())), **QUIET)
    (ax,) = (ax for ax in es.plot_result(result).axes if ax.get_title() == "initial state")
    x, u = ax.lines[0].get_data()
    assert u == pytest.approx(result.initial.at(np.asarray(x)[:, None]))
    plt.close("all")
