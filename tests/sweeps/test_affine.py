"""Values of an axis that share one basis, against sparse stepping."""

import numpy as np
import pandas as pd
import pytest
from helpers import assert_stepping, sigmoid, some, square
from stepper import Stepper, constant

import eigsource as es
from eigsource._basis import choice, krylov, union
from eigsource._sweeps.compute import batches, groups
from eigsource._sweeps.plan.request import make_plan

CELLS = 14
BASE = es.model_problem(CELLS).replace(synthetic_tau=2e-4)
ITERATIONS = 3


@pytest.mark.parametrize("tau", [1e-3, 0.05])  # with a cutoff, and without
def test_one_basis_serves_every_steepness(grown, tau):
    runs = es.sweep(BASE, gamma="1:100:300", tau=tau, iterations=ITERATIONS)
    assert grown == ["union"]
    stepper = Stepper(square(CELLS), constant(1.0), constant(10.0))
    for gamma, rows in some(runs, "gamma", 3):
        assert_stepping(rows, stepper, sigmoid(*stepper.points.T, gamma), data_steps=500)


def test_initial_state_ambient_and_boundary_data_with_a_varying_capacity(grown):
    sides = {"left": es.Boundary(value="293 + a*y"), "top": es.Boundary(mu=2, ambient="293 - b", flux="sin(a*x)")}
    fields = {"initial": "293 + b*x*y", "ambient": "293 + a", "source": "1 + x*exp(a*y)", "boundaries": sides}
    problem = es.Problem(
        BASE.domain, T=0.1, tau=2e-3, capacity="1 + x", c="3 + y", parameters={"a": 0, "b": 0}, **fields
    )
    runs = es.sweep(problem, parameters={"a": "0:1:20", "b": "-1:2:5"}, iterations=ITERATIONS)
    assert grown == ["union"]
    for (a, b), rows in some(runs, ["a", "b"]):
        top = {"mu": constant(2.0), "ambient": constant(293 - b), "flux": lambda x, y, a=a: np.sin(a * x)}
        held = {"left": {"value": lambda x, y, a=a: 293 + a * y}, "top": top}
        stepper = Stepper(
            square(CELLS), constant(1.0), lambda x, y: 3 + y, held, 2, lambda x, y: 1 + x, constant(293 + a)
        )
        x, y = stepper.points.T
        assert_stepping(rows, stepper, 1 + x * np.exp(a * y), 293 + b * x * y)


@pytest.mark.parametrize("beta", [None, lambda t: 1 + 5 * t])
def test_uniform_factors_need_no_new_decomposition(grown, decompositions, beta):
    sides = {
        "left": es.Boundary(value="y"),
        "right": es.Boundary(flux="1 + y"),
        "top": es.Boundary(mu="2*a", ambient=1),
    }
    stated = {"k": "a*(1 + x)", "capacity": "b", "c": 3, "initial": "x*y", "source": "1 + x*y", "boundaries": sides}
    problem = es.Problem(BASE.domain, T=0.1, tau=2e-3, beta=beta or 1.0, parameters={"a": 1, "b": 1}, **stated)
    runs = es.sweep(problem, parameters={"a": "0.1:10:9:log", "b": [0.5, 2, 3]}, iterations=ITERATIONS)
    assert grown == ["union"] and len(decompositions) <= 3
    for (a, b), rows in some(runs, ["a", "b"], 5):
        held = {"left": {"value": lambda x, y: y}, "right": {"flux": lambda x, y: 1 + y}}
        held["top"] = {"mu": constant(2 * a), "ambient": constant(1.0)}
        stepper = Stepper(square(CELLS), lambda x, y, a=a: a * (1 + x), constant(3.0), held, capacity=constant(b))
        x, y = stepper.points.T
        assert_stepping(rows, stepper, 1 + x * y, x * y, beta=beta)
        alone = es.sweep(problem, parameters={"a": a, "b": b}, iterations=ITERATIONS)
        pd.testing.assert_frame_equal(rows.reset_index(drop=True), alone, rtol=1e-6, atol=1e-9)


def test_a_factor_of_k_beside_a_fixed_mu_changes_the_operator(grown):
    stated = {"k": "a", "c": 2, "initial": "1 + x", "source": "x*y", "boundaries": {"top": es.Boundary(mu=3, flux=1)}}
    problem = es.Problem(BASE.domain, T=0.2, tau=2e-3, parameters={"a": 1}, **stated)
    runs = es.sweep(problem, parameters={"a": [0.1, 1, 10, 0.1]}, iterations=ITERATIONS)
    assert "union" not in grown
    for a, rows in runs[: 3 * (ITERATIONS + 1)].groupby("a"):
        top = {"top": {"mu": constant(3.0), "flux": constant(1.0)}}
        stepper = Stepper(square(CELLS), constant(a), constant(2.0), top)
        x, y = stepper.points.T
        assert_stepping(rows, stepper, x * y, 1 + x)


def test_a_narrow_moving_spot_keeps_its_accuracy(grown):
    problem = BASE.replace(source="exp(-((x - a)^2 + (y - a)^2)/0.0005)", parameters={"a": 0}, synthetic_tau=None)
    runs = es.sweep(problem.replace(synthetic_scheme="implicit"), parameters={"a": "0:1:12"}, iterations=ITERATIONS)
    assert grown == ["single"] * 12
    stepper = Stepper(square(CELLS), constant(1.0), constant(10.0))
    for a, rows in some(runs, "a"):
        assert_stepping(rows, stepper, np.exp(-((stepper.points - a) ** 2).sum(axis=1) / 0.0005))


def test_long_groups_get_a_small_basis_inside_the_shared_one(grown):
    axes = {"gamma": "1:100:48", "c": "1:100:1000", "tau": 0.05}
    runs = es.sweep(BASE, iterations=ITERATIONS, **axes)
    assert grown == ["union"] + ["narrowed"] * 48
    for gamma, c in ((1, 1), (100, 100)):
        stepper = Stepper(square(CELLS), constant(1.0), constant(c))
        rows = runs[(runs["gamma"] == gamma) & (runs["c"] == c)]
        assert_stepping(rows, stepper, sigmoid(*stepper.points.T, gamma), data_steps=500)


def test_an_inaccurate_shared_basis_leaves_its_cases_to_their_own_bases(monkeypatch):
    expected = es.sweep(BASE, gamma="1:3:20", T=0.01, tau=5e-3)
    es.clear_cache()
    monkeypatch.setattr(union, "TOLERANCE", 1.0)
    pd.testing.assert_frame_equal(es.sweep(BASE, gamma="1:3:20", T=0.01, tau=5e-3), expected, rtol=1e-7, atol=1e-10)
    es.clear_cache()

    def refuse(*_):
        raise krylov.not_settled(1.0, 0)

    monkeypatch.setattr(choice, "union_basis", refuse)
    pd.testing.assert_frame_equal(es.sweep(BASE, gamma="1:3:20", T=0.01, tau=5e-3), expected, rtol=1e-7, atol=1e-10)


def test_a_bad_value_fails_alone_and_amplitudes_keep_their_relative_accuracy():
    problem = BASE.replace(source="sqrt(a)*x + a*y^2", parameters={"a": 1})
    amplitudes = [*np.geomspace(1e-30, 1e30, 9), -1.0, 0.0, 1, 2, 3, 4]
    with pytest.warns(es.EigsourceWarning, match="1 of 15 cases failed"):
        runs = es.sweep(problem, parameters={"a": amplitudes}, history=False)
    assert runs["status"].tolist() == ["ok"] * 9 + ["failed"] + ["ok"] * 5
    for index in (0, 4, 8, 10):
        alone = es.sweep(problem, parameters={"a": amplitudes[index]}, history=False)
        assert runs["eps_2"][index] == pytest.approx(alone["eps_2"][0], rel=1e-7, abs=0)


def test_crank_nicolson_ripples_are_not_taken_for_dead():
    """Implicit steps leave nothing of the high modes here, but the long steps that make the data do."""
    runs = es.sweep(BASE.replace(synthetic_tau=5e-3), gamma=100, iterations=ITERATIONS)
    stepper = Stepper(square(CELLS), constant(1.0), constant(10.0))
    assert_stepping(runs, stepper, sigmoid(*stepper.points.T, 100), data_steps=20)


def test_a_resumed_shared_basis_gives_the_same_digits(tmp_path, monkeypatch):
    monkeypatch.setattr(batches, "_BATCH_GROUPS", 8)
    problem = BASE.replace(beta="b", parameters={"b": 1})
    axes = {"gamma": "1:9:40", "method": "source,direct", "parameters": {"b": [0, 1]}, "iterations": 2}
    with pytest.warns(es.EigsourceWarning, match="cases failed"):  # so that cases differ in their number of rows
        whole = es.sweep(problem, **axes)
        es.sweep(problem, store=tmp_path, **axes)
        assert len(list(tmp_path.glob("chunk-*"))) == 80
        for number in (3, 4, 79):
            (tmp_path / f"chunk-{number:09d}.parquet").unlink()
        es.clear_cache()
        pd.testing.assert_frame_equal(es.sweep(problem, store=tmp_path, **axes), whole, check_exact=True)
    pd.testing.assert_frame_equal(es.read_store(tmp_path), whole, check_exact=True)


def test_a_long_axis_is_cut_into_shared_bases_of_bounded_size():
    options = {"iterations": 1, "history": True, "max_norm": True, "basis": "auto"}
    long = make_plan(es.model_problem(3), {"gamma": "1:9:1000000"}, {}, **options)
    first = next(batches.batches(groups.Setup(long, 1), done=()))
    assert 1000 < len(first.shared) <= 2048
