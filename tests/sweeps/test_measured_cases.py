"""Sweeps of simulated measurements with records, edges and parts."""

import numpy as np
import pandas as pd
import pytest

import eigsource as es
from eigsource._fit.map import map
from eigsource._sweeps.compute import measured_cases

SMALL = es.model_problem(8)


def test_more_readings_help_and_one_is_the_final_observation():
    runs = es.sweep(SMALL, sensors=12, readings=[1, 50], noise=0.01, seed=range(5))
    errors = runs.groupby("readings")["eps_2"].median()
    assert errors[50] < 0.7 * errors[1]
    plain = es.sweep(SMALL, sensors=12, noise=0.01, seed=range(5))
    pd.testing.assert_frame_equal(runs[runs["readings"] == 1].drop(columns="readings"), plain)


def test_the_penalty_tv_wins_on_a_box():
    box = SMALL.replace(source="abs(x - 0.5) < 0.26", domain=es.grid(100))
    errors = es.sweep(box, penalty="h2,tv", noise=0.001).set_index("penalty")["eps_2"]
    assert errors["tv"] < 0.6 * errors["h2"]


def test_a_parameter_of_a_part_is_swept_and_enters_the_store(tmp_path):
    problem = SMALL.replace(source="x^2", parameters={"power": 1}, parts={"shape": "x^power"}, synthetic_tau=1e-3)
    errors = es.sweep(problem, parameters={"power": [1, 2]}, sensors=20, store=tmp_path)["eps_2_relative"]
    assert errors[0] > 0.1 and errors[1] < 0.01
    with pytest.raises(es.InputError, match="another problem"):
        es.sweep(problem.replace(parts={"shape": "y^power"}), parameters={"power": [1, 2]}, sensors=20, store=tmp_path)


@pytest.mark.parametrize(
    ("changes", "readings", "message"),
    [({}, 0, "1 or more"), ({"weight": "t"}, 5, "read once"), ({}, 10**7, "above the limit")],
)
def test_bad_readings(changes, readings, message):
    with pytest.raises(es.InputError, match=message):
        es.sweep(SMALL.replace(**changes), readings=readings)


def test_a_part_whose_course_is_sought_is_refused():
    problem = SMALL.replace(parts={"fan": {"formula": "x", "beta": "unknown"}})
    with pytest.raises(es.InputError, match=r"'fan'.*\[loads\].*forward"):
        es.sweep(problem, sensors=5)


@pytest.mark.parametrize(
    ("axis", "values", "fixed"),
    [
        ("alpha", np.geomspace(1e-12, 1e-2, 20), {"sensors": 60, "noise": 0.01, "penalty": "h2,l2"}),
        ("seed", range(20), {"noise": 0.01}),
        ("noise", np.geomspace(1e-8, 1e-2, 20), {"rule": "gcv,lcurve"}),
    ],
    ids=["alpha", "seed", "noise"],
)
def test_cases_that_share_a_map_equal_each_alone(monkeypatch, axis, values, fixed):
    problem, maps, map_for = es.model_problem(12), [], measured_cases.map_for
    monkeypatch.setattr(measured_cases, "map_for", lambda *given: maps.append(1) or map_for(*given))
    runs = es.sweep(problem, **fixed, **{axis: values})
    assert len(maps) <= 2
    monkeypatch.setattr(measured_cases, "surely_noisy", lambda _: False)
    for value in values[::3]:
        alone = es.sweep(problem, **fixed, **{axis: value})
        pd.testing.assert_frame_equal(runs[runs[axis] == value].reset_index(drop=True), alone, rtol=1e-6)


@pytest.mark.parametrize(
    "changes",
    [{}, {"boundaries": {"all": es.Boundary(value=0)}}, {"beta": "1 - 9*t"}, {"capacity": "1 + 99*(x > 0.5)"}],
    ids=["plain", "walls", "falling beta", "capacity"],
)
def test_data_that_are_taken_for_noisy_unseen_look_noisy(monkeypatch, changes):
    problem, axes = (
        SMALL.replace(synthetic_tau=None, synthetic_scheme="implicit", **changes),
        {"noise": "1e-8:1e-2:19:log", "seed": range(2)},
    )
    runs = es.sweep(problem, **axes)
    assert (runs["alpha"] == 0).any() and (runs["alpha"] > 0).any()
    monkeypatch.setattr(measured_cases, "surely_noisy", lambda _: False)
    pd.testing.assert_frame_equal(runs, es.sweep(problem, **axes))


def test_an_axis_of_alpha_takes_one_set_of_modes_and_one_fit_on_the_mesh(monkeypatch):
    made = []
    for name in ("Subspace", "DataSpace"):
        kind = getattr(map, name)
        monkeypatch.setattr(map, name, lambda *given, kind=kind: made.append(kind.__name__) or kind(*given))
    runs = es.sweep(es.model_problem(12), sensors=150, noise=0.01, alpha="1e-10:1e-2:60:log")
    assert made == ["Subspace", "DataSpace"]
    assert (np.diff(runs["effective_modes"]) < 0).all()
