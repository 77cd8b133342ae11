"""Parts whose beta is unknown, from end to end. The data are closed forms."""

import json
import re

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from helpers import as_records
from slab import STEPS, TRIANGLE, Flux

import eigsource as es

FACE, BACK = ({"boundary": side, "beta": "unknown"} for side in ("left", "right"))
SLAB = es.Problem(es.grid([16]), parts={"face": FACE})
TIMES = np.linspace(0, 2, 201)


def records(front, places=(1.0,), back=None, times=TIMES, noise=0.002, seed=0):
    table = np.transpose([front.u(x, times) + (back.u(1 - x, times) if back else 0) for x in places])
    table += noise * np.random.default_rng(seed).standard_normal(table.shape)
    return as_records(np.array(places)[:, None], times, table)


def error(result, flux, name="face"):
    """The root mean square, short of the end that the sensors have not felt."""
    felt = result.signals.query("t < 0.85 * t.max()")
    return np.sqrt(np.mean((felt[name] - flux(felt["t"])) ** 2))


def covered(result, flux, name="face"):
    table = result.signals
    return np.mean(np.abs(table[name] - flux(table["t"])) <= 1.96 * table[f"{name}_std"])


@pytest.mark.parametrize("options", [{}, {"noise": 0.002}, {"rule": "lcurve"}, {"penalty": "h1"}], ids=str)
def test_a_flux_from_the_far_side(options):
    result = es.identify(SLAB, records(TRIANGLE), **options)
    table, part = result.signals, result.parts["face"]
    assert list(table) == ["t", "face", "face_std"] and table["t"].to_numpy() == pytest.approx(TIMES)
    assert error(result, TRIANGLE) < 0.03 and result.noise == pytest.approx(0.002, rel=0.15)
    assert part["energy"] == pytest.approx(np.trapezoid(table["face"], table["t"]))
    assert abs(part["energy"] - 0.6) < 2 * part["energy_std"] < 0.05
    assert part["resolution"] == pytest.approx(2 / result.effective_modes, rel=0.5)
    assert (result.total, result.total_std) == pytest.approx(tuple(table.iloc[-1, 1:]), rel=0.3)


def test_exact_data_give_the_flux_and_the_state():
    flux = Flux({0: 1}, {0.5: -1, 1.0: 2})
    with pytest.warns(es.EigsourceWarning, match="time.tau is not used"):
        result = es.identify(SLAB.replace(tau=0.5, T=3), records(flux, (0.25,), noise=0))
    assert error(result, flux) < 2e-3 and np.isnan(result.tau)
    expected = [flux.u(x, TIMES[-1:])[0] for x in result.state.points[:, 0]]
    np.testing.assert_allclose(result.state, expected, atol=1e-3)


def test_a_given_alpha_repeats_the_fit_and_a_larger_one_resolves_less():
    data = records(TRIANGLE)
    chosen = es.identify(SLAB, data)
    same, smoother = (es.identify(SLAB, data, alpha=factor * chosen.alpha) for factor in (1, 300))
    np.testing.assert_allclose(same.signals["face"], chosen.signals["face"], atol=1e-3)
    assert smoother.parts["face"]["resolution"] > 1.5 * chosen.parts["face"]["resolution"]


@pytest.mark.parametrize(("flux", "penalty"), [(TRIANGLE, "h2"), (STEPS, "h2"), (STEPS, "tv"), (Flux(), "h2")])
def test_the_band_covers_the_flux_and_opens_at_the_end(flux, penalty):
    results = [es.identify(SLAB, records(flux, seed=seed), penalty=penalty) for seed in range(4)]
    assert np.mean([covered(result, flux) for result in results]) >= 0.9
    widths = np.mean([result.signals["face_std"] for result in results], axis=0)
    assert 1e-4 < np.median(widths) < 0.15 and widths[-1] > (2 if flux.steps or flux.ramps else 1) * np.median(widths)


def test_tv_serves_a_flux_that_switches():
    smooth, sharp = ([es.identify(SLAB, records(STEPS, seed=n), penalty=p) for n in range(4)] for p in ("h2", "tv"))
    assert sum(error(result, STEPS) for result in sharp) < 0.7 * sum(error(result, STEPS) for result in smooth)
    assert "try --penalty tv" in str(smooth[0]) and "try --penalty tv" not in str(sharp[0])
    assert "try --penalty tv" not in str(es.identify(SLAB, records(TRIANGLE)))


@pytest.mark.parametrize("penalty", ["h2", "tv"])
def test_nonnegative(penalty):
    free, bound = (es.identify(SLAB, records(STEPS), penalty=penalty, nonnegative=flag) for flag in (False, True))
    assert free.signals["face"].min() < 0 == bound.signals["face"].min() and error(bound, STEPS) < error(free, STEPS)


def test_times_may_be_uneven_and_differ_between_sensors():
    rng, problem = np.random.default_rng(0), SLAB.replace(parts={"face": FACE, "back": BACK})
    places, times = np.repeat([0.2, 0.9], [300, 120]), np.append(2 * rng.random(300), np.geomspace(0.01, 2, 120))
    values = np.concatenate(
        [TRIANGLE.u(x, times[places == x]) + STEPS.u(1 - x, times[places == x]) for x in (0.2, 0.9)]
    )
    result = es.identify(problem, es.Measurements(places[:, None], values + 0.002 * rng.normal(size=420), times=times))
    assert error(result, TRIANGLE) < 0.03 and error(result, STEPS, "back") < 0.15
    assert min(covered(result, TRIANGLE), covered(result, STEPS, "back")) > 0.9


def test_a_steady_signal_is_not_roughened_by_one_that_switches():
    steady, problem = Flux({0: 0.1}), SLAB.replace(parts={"face": FACE, "back": BACK})
    result = es.identify(problem, records(STEPS, (0.2, 0.8), steady))
    assert error(result, steady, "back") < 0.003 and result.signals["back_std"].median() < 0.01
    assert result.parts["back"]["resolution"] > 5 * result.parts["face"]["resolution"]


def test_a_fast_cycle_is_not_taken_for_noise():
    times, rate = 0.05 * np.arange(1, 5001), 2 * np.pi / 0.6
    gain = 1 / np.sqrt(1j * rate) / np.sinh(np.sqrt(1j * rate))
    values = times - 1 / 6 + 0.3 * (gain * np.exp(1j * rate * times)).real
    values += 0.002 * np.random.default_rng(0).standard_normal(5000)
    later = es.identify(SLAB, as_records([[1.0]], times[20:], values[20:])).signals.query("5 < t < 245")
    assert np.std(later["face"] - 1 - 0.3 * np.cos(rate * later["t"])) < 0.04


def test_many_readings_of_a_slow_signal_take_few_knots():
    result = es.identify(SLAB, records(TRIANGLE, times=np.linspace(0, 2, 10_001)))
    assert len(result.signals) < 1000 and error(result, TRIANGLE) < 0.01


@pytest.mark.parametrize("penalty", ["h2", "tv"])
def test_beside_a_known_beta_a_load_and_moving_boundary_data(penalty):
    """The back has three fluxes: one of known course, a load, and a boundary's own."""
    problem = SLAB.replace(
        parts={"pump": {"boundary": "right", "beta": "0.503 < t < 1.203"}, "face": FACE},
        loads={"lamp": {"boundary": "right", "total": "t > 0.253"}},
        boundaries={"right": es.Boundary(flux="0.5 * t")},
    )
    back = Flux({0.253: 1, 0.503: 2, 1.203: -2}, {0: 0.5})
    result = es.identify(problem, records(TRIANGLE, (0.3, 0.9), back), penalty=penalty)
    pump = result.parts["pump"]
    assert abs(pump["total"] - 2) < 3 * pump["total_std"] < 0.02 and error(result, TRIANGLE) < 0.04
    assert pump["energy"] == pytest.approx(0.7 * pump["total"]) and "resolution" not in pump
    assert result.signals["pump"].to_numpy() == pytest.approx(pump["total"] * (TIMES > 0.503) * (TIMES < 1.203))


@pytest.mark.filterwarnings("ignore:the model leaves a pattern")
def test_nonnegative_holds_for_a_part_of_known_beta_too():
    problem = SLAB.replace(parts={"pump": {"boundary": "right", "beta": "t > 0.503"}, "face": FACE})
    result = es.identify(problem, records(TRIANGLE, (0.3, 0.9), Flux({0.503: -0.05})), nonnegative=True)
    assert 0 <= result.parts["pump"]["total"] < 1e-6 and result.signals["face"].min() >= 0


@pytest.mark.parametrize("penalty", ["h2", "tv"])
def test_a_second_sensor_gives_the_conductivity(penalty):
    problem = SLAB.replace(k="k0", parameters={"k0": 1.6})
    result = es.identify(problem, records(TRIANGLE, (0.3, 1.0)), fit="k0", penalty=penalty)
    value, std = result.parameters["k0"].values()
    assert abs(value - 1) < 3 * std < 0.03 and error(result, TRIANGLE) < 0.05


def test_one_sensor_does_not():
    with pytest.warns(UserWarning, match="cannot tell k0 apart from the source"):
        result = es.identify(SLAB.replace(k="k0", parameters={"k0": 1.6}), records(TRIANGLE), fit="k0")
    assert result.parameters["k0"]["std"] == np.inf


def test_a_tolerance_enters_the_band_and_the_energy():
    """With k and the capacity both 5% off, so is the flux."""
    problem = SLAB.replace(k="s", capacity="s", parameters={"s": {"value": 1, "std": 0.05}})
    data = records(TRIANGLE, (0.25,), noise=1e-4)
    result, plain = es.identify(problem, data), es.identify(SLAB, data)
    added = result.signals["face_std"] ** 2 - plain.signals["face_std"] ** 2  # a tolerance may lower the term model
    part, more = result.parts["face"], np.sign(added) * np.sqrt(np.abs(added))
    np.testing.assert_allclose(more, 0.05 * TRIANGLE(TIMES), atol=2e-3)
    assert part["energy_budget"]["s"] == pytest.approx(0.03, rel=0.02)
    for budget, std in (("budget", "total_std"), ("energy_budget", "energy_std")):
        assert set(part[budget]) == {"noise", "model", "mesh", "s"}
        assert np.linalg.norm(list(part[budget].values())) == pytest.approx(part[std])


@pytest.mark.filterwarnings("ignore:the mesh is the largest cause")
def test_the_meshs_error_enters_the_band():
    coarse, data = SLAB.replace(domain=es.grid([1]), degree=1), records(TRIANGLE, (0.5,), noise=1e-5)
    with_it, without = (es.identify(coarse, data, mesh_error=flag) for flag in (True, False))
    assert covered(without, TRIANGLE) < 0.6 and covered(with_it, TRIANGLE) > 0.9


def test_spikes_are_outliers_and_corners_are_not():
    data = records(STEPS, (0.0,), times=np.linspace(0, 2, 1501), noise=0.001)
    assert not len(es.identify(SLAB, data).outliers)
    values = data.values.copy()
    values[[400, 1000]] += [0.05, -99]
    with pytest.warns(UserWarning, match="left out 2 of"):
        result = es.identify(SLAB, es.Measurements(data.points, values, times=data.times))
    assert list(result.outliers) == [400, 1000] and result.parts["face"]["energy"] == pytest.approx(0.7, abs=1e-3)


def test_a_brief_pulse_is_no_outlier():
    flux = Flux({0.5: 1, 0.504: -1, 1.0: 1, 1.3: -1, 1.5: 1, 1.506: -1})
    for seed in range(3):
        data = records(flux, (0.02,), times=np.linspace(0, 2, 2001), noise=5e-4, seed=seed)
        assert not len(es.identify(SLAB, data, mesh_error=False).outliers)


def test_a_record_too_long_for_the_memory_is_refused(monkeypatch):
    monkeypatch.setattr("eigsource._fit.map.signals.convolution.available_memory", lambda with_own: 10**9)
    times = np.arange(1.0, 300_001)
    with pytest.raises(es.InputError, match=r"1 signal\(s\) at 300,001 times need about 2 GB"):
        es.identify(SLAB, as_records([[0.0]], times, times))


def test_a_shape_with_no_total_gives_its_amplitude():
    """With the amplitude 1 + π² t, the source cos(πx) makes u = t cos(πx)."""
    problem, flux = (
        SLAB.replace(parts={"wave": {"formula": "cos(pi*x)", "beta": "unknown"}}),
        Flux({0: 1}, {0: np.pi**2}),
    )
    result = es.identify(problem, as_records([[0.0]], TIMES, TIMES + np.random.default_rng(0).normal(0, 1e-3, 201)))
    assert not result.signals[["wave", "wave_std"]].any(axis=None) and result.parts["wave"]["energy"] == 0
    assert error(result, flux, "wave_amplitude") < 0.02 and covered(result, flux, "wave_amplitude") > 0.9


def test_the_units_do_not_matter():
    data = records(TRIANGLE)
    scaled = es.Measurements(data.points, 1e-7 * data.values, times=1e6 * data.times)
    plain, other = es.identify(SLAB, data), es.identify(SLAB.replace(capacity=1e9, k=1e3), scaled)
    np.testing.assert_allclose(other.signals * [1e-6, 1e4, 1e4], plain.signals, atol=2e-3)


@pytest.mark.parametrize(
    ("changes", "data", "options", "message"),
    [
        ({"T": 1}, es.Measurements([[0.2], [0.5], [0.7], [1]], np.ones(4)), {}, "'face'.*the data have no times"),
        ({"T": "steady"}, es.Measurements([[0.2], [0.5], [0.7], [1]], np.ones(4)), {}, "give T a time"),
        ({}, records(STEPS, times=TIMES[1:4]), {}, "needs 4 or more values"),
        ({"parts": {"face": FACE, "back": BACK}}, records(STEPS), {}, "'face', 'back' apart: there are 2 unknown"),
        ({"parts": {"a": FACE, "b": BACK, "c": FACE}}, records(STEPS, (0, 0.5, 1)), {}, "parts 'a', 'c' apart: diff"),
        ({"parts": {"a": "1", "b": "2", "c": FACE}}, records(STEPS, (0, 1)), {}, "amplitude of 'a', 'b'"),
        ({"k": 0.005}, records(STEPS), {}, "too far from the part 'face' to feel it by t = 2"),
        ({"boundaries": {"right": es.Boundary(value=0)}}, records(STEPS), {}, "too far from the part 'face'"),
        ({"parts": {"t": FACE}}, records(STEPS), {}, "another column of that name"),
        ({}, records(STEPS), {"modes": 20}, "give a larger alpha"),
        ({}, records(STEPS), {"method": "direct"}, "use regularised"),
    ],
)
def test_refusals(changes, data, options, message):
    with pytest.raises(es.InputError, match=message):
        es.identify(SLAB.replace(**changes), data, **options)


def test_the_command(cli, tmp_path):
    text = '[mesh]\ncells = [16]\n[unknown.parts]\nface = { boundary = "left", beta = "unknown" }\n'
    (tmp_path / "p.toml").write_text(text)
    pd.DataFrame({"x": 1.0, "t": TIMES, "u": records(TRIANGLE).values}).to_csv("d.csv", index=False)
    outputs = "--signals s.csv --report r.json --out f.csv --state u.csv --plot p.png"
    status, out, _ = cli("identify", "p.toml", "d.csv", *outputs.split())
    table, part = pd.read_csv("s.csv"), json.loads((tmp_path / "r.json").read_text())["parts"]["face"]
    assert (
        status == 0
        and re.search(r"part face +energy 0\.[56].*; resolution 0\.[12]", out)
        and plt.imread("p.png").std() > 0.05
    )
    assert np.abs(table["face"] - TRIANGLE(table["t"])).max() < 0.12
    assert part.keys() >= {"energy", "energy_std", "resolution", "budget"}
    assert pd.read_csv("f.csv").set_index("x")["f"][0] == pytest.approx(table["face"].iloc[-1])
    assert pd.read_csv("u.csv")["u"].to_numpy() == pytest.approx(0.6, abs=0.03)

    status, _, err = cli("identify", "p.toml", "d.csv", "--signals", "d.csv")
    assert status and "is an input" in err
    (tmp_path / "p.toml").write_text(text.replace('"unknown" }', "1 }"))
    status, _, err = cli("identify", "p.toml", "d.csv", "--signals", "s.csv")
    assert status and 'beta = "unknown"' in err


def test_the_plot_has_each_band_above_the_records():
    result = es.identify(SLAB.replace(parts={"face": FACE, "back": BACK}), records(TRIANGLE, (0.2, 0.8), STEPS))
    face, back, _, residuals = es.plot_result(result).axes
    np.testing.assert_array_equal(back.lines[0].get_ydata(), result.signals["back"])
    top = face.collections[0].get_paths()[0].vertices[:, 1].max()
    assert top == pytest.approx((result.signals["face"] + 1.96 * result.signals["face_std"]).max())
    assert residuals.get_title() == "residuals"
    plt.close("all")
