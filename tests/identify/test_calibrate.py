"""`calibrate`, against closed forms and plain curve fitting."""

import json
import re
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from scipy.optimize import curve_fit
from scipy.special import exp1

import eigsource as es

R, T = (axis.ravel() for axis in np.meshgrid([30.0, 90.0], np.geomspace(0.002, 0.5, 30)))
WELL = es.Problem(
    es.grid(x=[0, *np.geomspace(0.5, 2e4, 60)]),
    axisymmetric=True,
    k="k0",
    capacity="S",
    parameters={"k0": 70, "S": 7e-4},
    loads={"well": {"point": [0], "total": -800}},
)


def theis(where, k, storativity):
    return -800 / (4 * np.pi * k) * exp1(where[0] ** 2 * storativity / (4 * k * where[1]))


HEADS = theis((R, T), 450, 2e-4) + 0.01 * np.random.default_rng(0).standard_normal(60)
DATA = es.Measurements(R, HEADS, times=T)


def column(result, key):
    return [entry[key] for entry in result.parameters.values()]


def test_a_pumping_test_gives_what_fitting_theis_gives():
    values, covariance = curve_fit(theis, (R, T), HEADS, (400, 1e-4))
    result = es.calibrate(WELL, DATA, fit=["k0", "S"])
    assert column(result, "value") == pytest.approx(values, rel=1e-3)
    assert column(result, "std") == pytest.approx(np.sqrt(np.diag(covariance)), rel=0.04)
    assert result.state.at([30.0]) == pytest.approx(theis((30, 0.5), *values), rel=1e-3)
    assert np.isnan(result.total) and "total" not in str(result) and "nan" not in str(result)


def test_a_bound_holds_and_is_named():
    (expected,), _ = curve_fit(lambda where, s: theis(where, 400, s), (R, T), HEADS, [1e-4])
    with pytest.warns(es.EigsourceWarning) as said:
        result = es.calibrate(WELL.replace(parameters={"k0": {"value": 70, "max": 400}}), DATA, fit="k0,S")
    assert column(result, "value") == pytest.approx([400, expected], rel=3e-3)
    assert result.parameters["k0"]["value"] <= 400 and any("at its max, 400" in str(w.message) for w in said)


def test_a_prior_is_weighed_against_the_data():
    """A rod with the source `level`, c = 1 and no other way out is at u = level."""
    values = 2.0 + 0.1 * np.random.default_rng(0).standard_normal(4)
    rod = es.Problem(es.grid(3), T="steady", c=1, source="level", parameters={"level": {"value": 2.2, "std": 0.05}})
    result = es.calibrate(rod, es.Measurements([0.1, 0.3, 0.6, 0.9], values), fit="level", noise=0.1)
    precision = 4 / 0.1**2 + 1 / 0.05**2
    expected = {"value": (values.sum() / 0.1**2 + 2.2 / 0.05**2) / precision, "std": precision**-0.5}
    assert result.parameters["level"] == pytest.approx(expected, rel=1e-4)
    np.testing.assert_allclose(result.state, expected["value"], rtol=1e-4)


def test_parameters_of_a_signal_and_of_a_load():
    """An insulated rod of capacity 2 warms by the energy that it has been given, over 2."""
    t = np.linspace(0.1, 4, 40)
    u = 3 * 1.5 * -np.expm1(-t / 1.5) / 2 + 1e-4 * np.random.default_rng(0).standard_normal(40)
    rod = es.Problem(
        es.grid(2),
        capacity=2,
        parameters={"power": 1, "life": 3},
        signals={"fading": "exp(-t/life)"},
        loads={"heater": {"formula": "1", "total": "power*fading"}},
    )
    result = es.calibrate(rod, es.Measurements(np.full(40, 0.5), u, times=t), fit="power,life")
    assert column(result, "value") == pytest.approx([3, 1.5], rel=3e-4)


@pytest.mark.parametrize(
    ("changes", "data", "fit", "message"),
    [
        ({"parts": {"a": "1"}}, DATA, "S", "Use identify"),
        ({}, DATA, [], "needs the names"),
        ({}, DATA, "s", "Did you mean 'S'"),
        ({}, es.Measurements(R[:2], HEADS[:2], times=T[1:3]), "k0,S", r"2 value\(s\) cannot give 2"),
    ],
)
def test_refusals(changes, data, fit, message):
    with pytest.raises(es.InputError, match=message):
        es.calibrate(WELL.replace(**changes), data, fit=fit)


def test_the_command(cli):
    Path("rod.toml").write_text(
        '[mesh]\ncells = [2]\n[parameters]\nrho = 1\n[equation]\ncapacity = "rho"\nsource = 6\n'
    )
    t = np.linspace(0.1, 1, 10)
    pd.DataFrame({"t": t, "probe": 2 * t + 1e-3 * (-1) ** np.arange(10)}).to_csv("log.csv", index=False)
    Path("places.csv").write_text("channel,x\nprobe,0.5\n")
    options = "--places places.csv --fit rho --report r.json --state u.csv --plot p.png"
    status, printed, _ = cli("calibrate", "rod.toml", "log.csv", *options.split())
    report = json.loads(Path("r.json").read_text())
    assert status == 0 and "parameter rho" in printed and Path("p.png").exists()
    assert report["parameters"]["rho"]["value"] == pytest.approx(3, rel=1e-3) and report["total"] is None
    np.testing.assert_allclose(pd.read_csv("u.csv")["u"], 2, rtol=1e-3)
    assert cli("calibrate", "rod.toml", "log.csv", "--places", "places.csv")[0] == 2


def test_a_parameter_that_nothing_uses_is_named():
    with pytest.warns(es.EigsourceWarning, match="the data do not depend enough on q, so there is no estimate"):
        result = es.calibrate(WELL.replace(parameters={"k0": 450, "S": 2e-4, "q": 1}), DATA, fit="q")
    assert result.parameters["q"] == {"value": 1, "std": np.inf}


def test_the_picture_has_the_estimates():
    figure = es.plot_result(es.calibrate(WELL, DATA, fit=["k0", "S"]))
    k, S = (float(value) for value in re.fullmatch(r"k0: (\S+) ± .*S: (\S+) ± .*", figure.get_suptitle()).groups())
    assert (k, S) == pytest.approx((450, 2e-4), rel=0.03)
    plt.close(figure)
