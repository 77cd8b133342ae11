import numpy as np
import pandas as pd
import pytest
from helpers import sigmoid, square
from stepper import Stepper, constant

import eigsource as es
from eigsource._sweeps.plan import request

SMALL = es.model_problem(11)
COLUMNS = ["method", "T", "c", "tau", "gamma", "k", "eps_inf", "eps_2", "rate", "rho", "rho_bar", "rho_sharp"]


def test_a_grid_large_enough_for_pruning_matches_sparse_stepping():
    axes = {"T": [0.02, 0.05, 0.1], "c": "1:100:6:log", "tau": [1e-2, 3e-3, 1e-3], "gamma": [5, 100]}
    runs = es.sweep(SMALL, method="derivative,source,direct", **axes)
    assert list(runs.columns[:12]) == COLUMNS
    assert len(runs) == 3 * 6 * 3 * 2 * 3 * 11 and not runs.duplicated(COLUMNS[:6]).any()
    for (T, c, tau, gamma), rows in list(runs.groupby(["T", "c", "tau", "gamma"]))[::13]:
        stepper = Stepper(square(11), constant(1.0), constant(c))
        f = sigmoid(*stepper.points.T, gamma)
        psi = stepper.observe(0 * f, f, T, round(T / 1e-4), theta=0.5)
        errors = stepper.source_iteration(0 * f, psi, T, int(np.ceil(T / tau - 1e-9)), 10) - f
        for method in ("derivative", "source"):
            found = rows[rows["method"] == method]
            np.testing.assert_allclose(found["eps_inf"], np.abs(errors).max(axis=1), atol=1e-8, rtol=0)
            np.testing.assert_allclose(found["eps_2"], [stepper.norm(e) for e in errors], atol=1e-8, rtol=0)


def test_each_kind_of_parameter_matches_a_single_solve():
    problem = SMALL.replace(
        k="1 + a*x", initial="b*y", beta="1 + k*t", weight="t^alpha", parameters={"a": 1, "b": 1, "k": 1, "alpha": 1}
    )
    runs = es.sweep(
        problem, parameters={"alpha": [1, 2], "k": [0, 9], "b": [0, 1], "a": [0, 2]}, c=[0.5, 3], iterations=2
    )
    for _, row in runs[runs["k"] == 2][::3].iterrows():
        case = problem.replace(c=row["c"], parameters={"k": row["param_k"], **row[["a", "b", "alpha"]]})
        result = es.identify(case, es.forward(case), "source", iterations=2)
        assert (row["eps_inf"], row["eps_2"], row["rho_sharp"]) == pytest.approx(
            (result.eps_inf, result.eps_2, result.rho_sharp), abs=1e-8
        )


@pytest.mark.parametrize("weight", ["t^2", "exp(-9*t)", "t > 0.03", "abs(t/T - 0.3) < 0.1", [[0, 3], [1, 0]]])
def test_rho_along_T_is_that_of_each_T_alone(weight):
    problem, times = es.model_problem(3).replace(weight=weight), [0.05, 0.1, 0.4]
    alone = [es.sweep(problem, T=T, history=False)["rho"][0] for T in times]
    np.testing.assert_allclose(es.sweep(problem, T=times, history=False)["rho"], alone, rtol=1e-10)


def test_the_last_iterate_and_one_norm_are_the_same_numbers():
    full = es.sweep(SMALL, c="1:9:5")
    lean = es.sweep(SMALL, c="1:9:5", history=False, max_norm=False)
    assert lean["eps_inf"].isna().all()
    pd.testing.assert_frame_equal(
        lean.drop(columns="eps_inf"), full[10::11].drop(columns="eps_inf").reset_index(drop=True)
    )


def test_chunking_does_not_show(monkeypatch):
    whole = es.sweep(SMALL, c="1:9:50", gamma=[1, 2])
    monkeypatch.setattr(request, "_CHUNK_ROWS", 80)
    pd.testing.assert_frame_equal(es.sweep(SMALL, c="1:9:50", gamma=[1, 2]), whole, check_exact=True)


def test_one_decomposition_for_each_distinct_operator(decompositions):
    sides = {"left": es.Boundary(mu="m", ambient="gamma")}
    problem = es.model_problem(4).replace(k="a", c="s", boundaries=sides, parameters={"a": 1, "m": 1, "s": 1})
    es.sweep(
        problem,
        parameters={"a": [1, 2, 3], "m": [1, 5], "s": [1, 5]},
        T=[0.1, 0.2],
        method="source,direct",
        gamma=[1, 2],
    )
    dense_and_lift = 2
    assert len(decompositions) == 6 * dense_and_lift


def test_large_operators_are_factored_once_for_all_fields(decompositions):
    es.sweep(SMALL)
    once = len(decompositions)
    es.clear_cache()
    es.sweep(SMALL, gamma="1:9:5", c=[1, 2], T=[0.1, 0.2], tau=[0.01, 0.001], method="source,direct")
    assert len(decompositions) == 2 * once


def test_failed_cases_become_rows():
    problem = SMALL.replace(k="a", weight="w - t", parameters={"a": 1, "w": 1})
    with pytest.warns(es.EigsourceWarning, match="7 of 8 cases failed"):
        runs = es.sweep(problem, parameters={"a": [-1, 1], "w": [0.05, 1]}, method="derivative,source", iterations=3)
    failed = runs[runs["status"] == "failed"].set_index(["method", "a", "w"])
    assert len(failed) == 7 and len(runs) == 11 and failed["eps_2"].isna().all()
    assert "k must be positive, but is -1" in failed["reason"]["source", -1, 1]
    assert "weight must be 0 or more" in failed["reason"]["source", 1, 0.05]
    assert "constant beta" in failed["reason"]["derivative", 1, 1]
    with pytest.raises(es.InputError, match="k must be positive"):
        es.sweep(problem, parameters={"a": [-1, -2]})


def test_stalled_and_diverged_cases_are_named():
    problem = SMALL.replace(beta="exp(-r*t)", parameters={"r": 0})
    with pytest.warns(es.EigsourceWarning):
        runs = es.sweep(problem, parameters={"r": [0, 60]}, c=[0, 10], iterations=400, history=False)
    assert runs["status"].tolist() == ["stalled", "ok", "diverged", "diverged"]


def test_a_draw_depends_on_its_seed_and_not_on_the_order():
    keys = ["sensors", "noise", "seed", "rule"]
    axes = {"sensors": [0, 60], "noise": [0.003, 0.03], "seed": [0, 1, 2], "rule": ["gcv", "discrepancy"]}
    forth, back = (es.sweep(SMALL, **{k: v[::step] for k, v in axes.items()}) for step in (1, -1))
    assert len(forth) == 24 and set(forth["method"]) == {"regularised"}
    pd.testing.assert_frame_equal(
        forth.set_index(keys).sort_index(), back.set_index(keys).sort_index(), check_exact=True
    )
    errors = forth.groupby(["sensors", "noise"])["eps_2_relative"].median()
    assert errors[0, 0.003] < errors[0, 0.03] < errors[60, 0.03] < 0.2
    assert forth["eps_2"].nunique() > 12


def test_alpha_as_an_axis_and_noise_in_an_exact_method():
    runs = es.sweep(SMALL, noise=0.01, alpha=[1e-9, 1e-5, 1.0], method="regularised,direct").set_index(
        ["method", "alpha"]
    )
    errors = runs["eps_2_relative"]
    assert errors["regularised"].idxmin() == 1e-5 and errors["direct"].min() > 2


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"T": [0.1, 0]}, "T must be positive, not 0"),
        ({"tau": -0.5}, "tau must be positive, not -0.5"),
        ({"c": 1e308}, "c reaches 1e.308"),
        ({"c": -1}, "c must be 0 or more, not -1"),
        ({"parameters": {"gama": 1}}, "Did you mean 'gamma'"),
        ({"method": []}, "method is empty"),
        ({"seed": 0.5}, "whole number"),
        ({"alpha": 1, "rule": "gcv"}, "not both"),
        ({"alpha": 1, "method": "direct"}, "for the method regularised"),
        ({"T": "0.1:1:10000", "c": "1:2:10000"}, "1,100,000,000 rows, above the limit"),
        ({"tau": 1e-15}, "steps, above the limit"),
        ({"collect": False}, "needs a store"),
        ({"client": "tcp://127.0.0.1:1"}, "distributed.Client"),
    ],
)
def test_refusals(arguments, message):
    with pytest.raises(es.InputError, match=message):
        es.sweep(SMALL, **arguments)


def test_long_work_shows_progress(monkeypatch, capsys):
    monkeypatch.setattr("eigsource._progress._QUIET_SECONDS", 0.0)
    es.sweep(SMALL, gamma=[7, 8, 9])  # no terminal is watching
    monkeypatch.setattr("sys.stderr.isatty", lambda: True)
    es.sweep(SMALL, gamma=[1, 2, 3], progress=False)
    assert capsys.readouterr() == ("", "")
    es.sweep(SMALL, gamma=[4, 5, 6])
    assert "3/3" in capsys.readouterr().err
