"""The options of identify and forward for real sources and records."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import square
from stepper import Stepper, constant

import eigsource as es

PROBLEM = """
[mesh]
cells = [6, 6]
[parameters]
k0 = {k}
[equation]
k = "k0"
c = 2
source = "3*x + y"
beta = "t < 0.1501"
[time]
tau = 0.01
[unknown.parts]
east = "x"
north = "y"
"""


@pytest.fixture
def records(cli):
    Path("problem.toml").write_text(PROBLEM.format(k=1))
    Path("places.csv").write_text("x,y\n0,0\n0.5,1\n1,0.5\n")
    assert (
        cli(
            "forward", "problem.toml", "--at", "places.csv", "--times", "0:0.2:21", "--out", "u.csv", "--plot", "u.png"
        )[0]
        == 0
    )
    return pd.read_csv("u.csv")


def test_forward_records_are_those_of_the_stepper(cli, records):
    stepper = Stepper(square(6), constant(1.0), constant(2.0))
    x, y = stepper.points.T
    states = stepper.states(0 * x, 3 * x + y, 0.2, 20, lambda t: 1.0 * (t < 0.1501))
    assert list(records) == ["x", "y", "t", "u"]
    for (east, north), record in records.groupby(["x", "y"]):
        np.testing.assert_allclose(record["u"], states[:, np.hypot(x - east, y - north).argmin()], atol=1e-10)
    assert cli("forward", "problem.toml", "--times", "0.2,0.105", "--out", "all.parquet")[0] == 0
    np.testing.assert_allclose(
        pd.read_parquet("all.parquet")["u"], [*states[10:12].mean(axis=0), *states[-1]], atol=1e-10
    )


def test_the_report_the_state_and_a_fitted_parameter(cli, records):
    records["u"] += 1e-4 * np.random.default_rng(0).standard_normal(len(records))
    records.loc[30, "u"] = -9999
    records.to_csv("u.csv", index=False)
    Path("guess.toml").write_text(PROBLEM.format(k=2))
    status, printed, warned = cli(
        "identify", "guess.toml", "u.csv", "--fit", "k0", "--report", "r.json", "--state", "s.csv", "--plot", "f.png"
    )
    report = json.loads(Path("r.json").read_text())
    assert status == 0 and "line 32" in warned and "line 32" in report["warnings"][0] and "part east" in printed
    assert report["format"] == 1 and report["alpha"] is None and report["outliers"] == 1
    assert abs(report["parameters"]["k0"]["value"] - 1) < 3 * report["parameters"]["k0"]["std"] < 0.01
    assert abs(report["total"] - 2) < 3 * report["total_std"] < 0.01
    assert report["parts"]["east"].keys() == {"amplitude", "amplitude_std", "total", "total_std", "budget"}
    assert report["noise"] == pytest.approx(1e-4, rel=0.3) and report["misfit"] < report["noise"]
    truth = es.forward(es.read_problem("problem.toml").replace(T=0.2))
    np.testing.assert_allclose(pd.read_csv("s.csv")["u"], truth.values, atol=3e-4)
    assert cli("identify", "problem.toml", "u.csv", "--keep-outliers", "--report", "r.json")[0] == 0
    assert json.loads(Path("r.json").read_text())["misfit"] > 100


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("identify problem.toml u.csv --fit kk", "unknown parameter 'kk'"),
        ("identify problem.toml u.csv --report r.txt", "must be one of .json"),
        ("identify problem.toml u.csv --state u.csv", "is an input"),
        ("forward problem.toml --times 0.1 --out u.vtu", "the suffix picks the format"),
        ("forward problem.toml --times -1,1 --out v.csv", "t = -1 is not between"),
    ],
)
def test_bad_options(cli, records, arguments, message):
    status, _, error = cli(*arguments.split())
    assert status == 2 and message in error
