"""Sweeps of simulated measurements with records, edges and parts."""

import pandas as pd
import pytest

import eigsource as es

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
