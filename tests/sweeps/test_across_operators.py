"""Operators that share one basis, against sparse stepping and against each one alone."""

import numpy as np
import pandas as pd
import pytest
import scipy.linalg
from helpers import assert_stepping, sigmoid, some, square
from stepper import Stepper, constant

import eigsource as es
from eigsource._sweeps.reduced import greedy, search, snapshots

CELLS = 12
CORNER = "1 + (a - 1)*(x > 0.5)*(y > 0.5)"
COOLED = {"left": es.Boundary(mu=2, ambient=3)}
STEPPED_COOLED = {"left": {"mu": constant(2.0), "ambient": constant(3.0)}}


def problem(**stated):
    defaults = {"T": 0.1, "tau": 2e-3, "c": 2, "k": CORNER, "source": "1 + x*y^2", "parameters": {"a": 1}}
    return es.Problem(es.grid([CELLS, CELLS]), **defaults | stated)


def corner(a):
    return lambda x, y: 1 + (a - 1) * (x > 0.5) * (y > 0.5)


def swept(stated, values="0.3:3:48:log", **axes):
    return es.sweep(stated, parameters={"a": values}, iterations=3, **axes)


def source(stepper):
    x, y = stepper.points.T
    return 1 + x * y**2


def assert_delta(rows, stepper):
    A, C = (matrix[stepper.free][:, stepper.free].toarray() for matrix in (stepper.A, stepper.C))
    lowest = scipy.linalg.eigh(A, C, subset_by_index=[0, 0], eigvals_only=True)[0]
    assert rows["delta"].iloc[0] == pytest.approx(lowest, rel=1e-9, abs=1e-10)


def assert_as_alone(runs, stated, count=8, **axes):
    """Every column, for some of the values."""
    for a, rows in some(runs, "a", count):
        alone = es.sweep(stated, parameters={"a": a}, iterations=3, **axes)
        rows = rows.reset_index(drop=True)
        pd.testing.assert_frame_equal(rows.drop(columns="rate"), alone.drop(columns="rate"), rtol=2e-9, atol=2e-9)
        np.testing.assert_allclose(rows["rate"], alone["rate"], rtol=0, atol=1e-8)


def test_k_in_one_region_over_two_decades(grown):
    sides = {
        "left": es.Boundary(mu=2, ambient=290),
        "top": es.Boundary(value="293 + x"),
        "right": es.Boundary(flux="y"),
    }
    values = np.random.default_rng(0).permutation(np.geomspace(0.1, 10, 120))
    runs = swept(problem(initial="293 + x*y", ambient=292, boundaries=sides), values)
    assert 3 < len(grown) < 45
    held = {"left": {"mu": constant(2.0), "ambient": constant(290.0)}, "top": {"value": lambda x, y: 293 + x}}
    held["right"] = {"flux": lambda x, y: y}
    for a, rows in some(runs, "a", 9):
        stepper = Stepper(square(CELLS), corner(a), constant(2.0), held, ambient=constant(292.0))
        assert_stepping(rows, stepper, source(stepper), 293 + stepper.points.prod(axis=1))
        assert_delta(rows, stepper)


def test_mu_from_insulated_to_nearly_fixed(grown):
    stated = problem(k="1 + x", c=0, boundaries={"left": es.Boundary(mu="a", ambient="1 + y")})
    with pytest.warns(es.EigsourceWarning, match="1 of 200 cases stalled"):
        runs = swept(stated, [0, *np.geomspace(0.01, 1e4, 199)])
    assert len(grown) < 100 and runs["delta"][0] == 0
    for a, rows in some(runs, "a", 7):
        left = {"left": {"mu": constant(a), "ambient": lambda x, y: 1 + y}}
        stepper = Stepper(square(CELLS), lambda x, y: 1 + x, constant(0.0), left)
        assert_stepping(rows, stepper, source(stepper))
        assert_delta(rows, stepper)


def test_c_beside_a_varying_capacity(grown):
    runs = es.sweep(problem(k=1, capacity="1 + x", ambient="y", boundaries=COOLED), c="0:60:48", iterations=3)
    assert len(grown) < 30
    for c, rows in some(runs, "c", 5):
        stepper = Stepper(
            square(CELLS), constant(1.0), constant(c), STEPPED_COOLED, 2, lambda x, y: 1 + x, lambda x, y: y
        )
        assert_stepping(rows, stepper, source(stepper))
        assert_delta(rows, stepper)


@pytest.mark.parametrize(
    ("k", "conduction"),
    [
        ("exp(a*x/2)", lambda a: lambda x, y: np.exp(a * x / 2)),
        (["a", 1], lambda a: lambda x, y: [[a, 0], [0, 1]]),
        ([[2, "a/3"], ["a/3", 1]], lambda a: lambda x, y: [[2, a / 3], [a / 3, 1]]),
        ("a", constant),
    ],
)
def test_other_forms_of_k_with_a_varying_beta_and_capacity(grown, k, conduction):
    runs = swept(problem(k=k, beta="1 + 5*t", capacity="1 + a", boundaries=COOLED), "1:2:48")
    assert len(grown) < 20
    for a, rows in some(runs, "a"):
        stepper = Stepper(square(CELLS), conduction(a), constant(2.0), STEPPED_COOLED, capacity=constant(1 + a))
        assert_stepping(rows, stepper, source(stepper), beta=lambda t: 1 + 5 * t)
        assert_delta(rows, stepper)


def test_each_of_a_few_sources_shares_the_basis(grown):
    stated = es.model_problem(CELLS).replace(k=CORNER, parameters={"a": 1, "gamma": 1}, synthetic_tau=2e-4)
    runs = swept(stated, gamma=[5, 50], T=[0.05, 0.1], c=[1, 10])
    assert len(grown) < 48
    for (a, gamma, c, T), rows in some(runs, ["a", "gamma", "c", "T"], 6):
        stepper = Stepper(square(CELLS), corner(a), constant(c))
        assert_stepping(rows, stepper, sigmoid(*stepper.points.T, gamma), data_steps=round(T / 2e-4))
        assert rows["delta"].iloc[0] == c


def test_a_grid_with_many_cases_for_each_value(grown):
    runs = swept(problem(T=0.05, tau=1e-3, boundaries=COOLED), "0.1:1:32:log", c="1:100:1000")
    assert len(grown) < 16
    for a, c in ((runs["a"].unique()[1], 1), (runs["a"].unique()[30], 100)):
        stepper = Stepper(square(CELLS), corner(a), constant(c), STEPPED_COOLED)
        assert_stepping(runs[(runs["a"] == a) & (runs["c"] == c)], stepper, source(stepper))


def test_a_grid_over_k_and_mu(grown):
    stated = problem(boundaries={"left": es.Boundary(mu="b", ambient=3)}, parameters={"a": 1, "b": 1})
    runs = es.sweep(stated, parameters={"a": "1:2:50", "b": "1:9:5"}, iterations=3)
    assert len(grown) < 80
    for (a, b), rows in some(runs, ["a", "b"], 7):
        left = {"left": {"mu": constant(b), "ambient": constant(3.0)}}
        stepper = Stepper(square(CELLS), corner(a), constant(2.0), left)
        assert_stepping(rows, stepper, source(stepper))


def test_a_grid_over_k_and_the_capacity_with_a_fixed_wall(grown):
    walls = {"left": es.Boundary(value=1)}
    stated = problem(capacity=CORNER.replace("a", "b"), initial="y", boundaries=walls, parameters={"a": 1, "b": 1})
    runs = es.sweep(stated, parameters={"a": "0.3:3:12:log", "b": "0.3:3:12:log"}, iterations=3)
    assert len(grown) < 30
    for (a, b), rows in some(runs, ["a", "b"], 7):
        stepper = Stepper(square(CELLS), corner(a), constant(2.0), {"left": {"value": constant(1.0)}}, 2, corner(b))
        assert_stepping(rows, stepper, source(stepper), stepper.points[:, 1])
        assert_delta(rows, stepper)


@pytest.mark.parametrize("max_norm", [True, False])
def test_every_row_of_a_grid_over_three_regions(grown, max_norm):
    stated = problem(k="where(x > 0.5, where(y > 0.5, a, b), d)", parameters={"a": 1, "b": 1, "d": 1})
    options = {"parameters": dict.fromkeys("abd", "0.3:3:4:log"), "iterations": 3, "max_norm": max_norm}
    runs = es.sweep(stated, **options)
    assert len(grown) < 32
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(greedy, "_MOST_SIZE", 0)
        pd.testing.assert_frame_equal(runs, es.sweep(stated, **options), rtol=0, atol=1e-8)


def test_the_ripple_of_crank_nicolson_data(grown):
    stated = problem(k=1, capacity=CORNER, synthetic_scheme="crank-nicolson", synthetic_tau=1e-3)
    assert_as_alone(swept(stated, "0.1:10:40:log"), stated)


def test_values_that_share_a_pencil_keep_its_basis(grown):
    stated = problem(k=f"b*({CORNER})", parameters={"a": 1, "b": 1})
    es.sweep(stated, parameters={"a": [2, 3], "b": "1:9:40"}, iterations=1)
    assert len(grown) == 2


@pytest.mark.parametrize(
    "stated",
    [
        {"T": "steady", "tau": None},
        {"tau": None},
        {"beta": "2 - 9*t"},
        {"weight": "t"},
        {"capacity": "1 + a*x"},
        {"source": "x + a*y"},
        {"initial": "a*x"},
        {"initial": "steady"},
        {"c": "2*a"},
        {"ambient": "sin(30*t)"},
        {"beta": "1 + a*t"},
        {"beta": 3},
    ],
    ids=str,
)
def test_every_column_is_that_of_the_value_alone(grown, stated):
    stated = problem(boundaries=COOLED, **stated)
    runs = swept(stated, "1:2:32", method="source,direct")
    assert len(grown) < 20
    assert_as_alone(runs, stated, 5, method="source,direct")


@pytest.mark.parametrize("options", [{"history": False}, {"max_norm": False}, {"T": [0.01, 1, 5]}], ids=str)
def test_options_and_rates_that_reach_rounding_level(grown, options):
    stated = problem(k=1, capacity=CORNER)
    runs = swept(stated, "0.5:2:60:log", **options)
    assert len(grown) < 30
    assert_as_alone(runs, stated, **options)


def test_six_decades(grown):
    stated = problem(boundaries=COOLED)
    runs = swept(stated, "1e-3:1e3:40:log")
    assert len(grown) < 30
    assert_as_alone(runs, stated, 12)


@pytest.mark.filterwarnings("ignore:.*ill-conditioned")
def test_a_contrast_at_which_rounding_shows(grown):
    stated = problem(boundaries=COOLED)
    runs = swept(stated, "1e5:1e6:40:log")
    assert len(grown) < 50
    assert_as_alone(runs, stated)


def test_a_basis_that_lacks_the_lowest_mode_does_not_give_delta():
    """The source is odd about the diagonal, and the lowest mode is even."""
    runs = swept(problem(source="x - y", boundaries={side: es.Boundary(mu=2) for side in ("left", "bottom")}))
    for a, rows in some(runs, "a"):
        sides = {side: {"mu": constant(2.0)} for side in ("left", "bottom")}
        assert_delta(rows, Stepper(square(CELLS), corner(a), constant(2.0), sides))


def test_a_basis_that_fails_its_tests_leaves_each_value_to_one_solve(grown, monkeypatch):
    monkeypatch.setattr(snapshots, "_AGREEMENT", 1e-18)
    runs = swept(problem(boundaries=COOLED))
    assert len(grown) == 48
    for a, rows in some(runs, "a", 8):
        stepper = Stepper(square(CELLS), corner(a), constant(2.0), STEPPED_COOLED)
        assert_stepping(rows, stepper, source(stepper))
        assert_delta(rows, stepper)


def test_groups_that_the_search_overlooks_are_solved_alone(grown, monkeypatch):
    monkeypatch.setattr(greedy, "Search", lambda plan, groups, usable: search.Search(plan, groups, usable[:16]))
    stated = problem(boundaries=COOLED)
    runs = swept(stated, [*np.linspace(1, 2, 16), *np.geomspace(1e-3, 0.5, 8)])
    assert 10 < len(grown) < 24
    assert_as_alone(runs, stated)


def test_a_range_that_needs_too_large_a_basis_is_halved(grown, monkeypatch):
    monkeypatch.setattr(greedy, "_MOST_SIZE", 150)
    runs = swept(problem(boundaries=COOLED), "0.1:10:96:log")
    assert 12 < len(grown) < 60
    for a, rows in some(runs, "a", 6):
        stepper = Stepper(square(CELLS), corner(a), constant(2.0), STEPPED_COOLED)
        assert_stepping(rows, stepper, source(stepper))


def test_an_edge_that_moves_keeps_a_basis_for_each_value(grown):
    swept(problem(k="1 + (x > a - 1)"), "1:2:32")
    assert len(grown) >= 32


@pytest.mark.parametrize(
    "stated",
    [
        {"k": CORNER + " + 0.01*(abs(a - 1.32) < 0.001)*(x < 0.1)*(y < 0.1)"},
        {"source": "1 + x*y^2 + 0.01*x*(abs(a - 1.32) < 0.001)"},
        {"boundaries": {"top": es.Boundary(mu="0.01*(abs(a - 1.32) < 0.001)")}},
    ],
    ids=["k", "source", "mu"],
)
def test_a_change_at_one_value_between_the_snapshots_is_seen(stated):
    runs = swept(problem(**stated), "1:2:101")
    assert_as_alone(runs[runs["a"].between(1.305, 1.335)], problem(**stated), 3)


def test_a_bad_value_fails_alone(grown):
    with pytest.warns(es.EigsourceWarning, match="1 of 80 cases failed"):
        runs = swept(problem(), [-1, *np.linspace(1, 2, 79)], history=False)
    assert runs["status"].tolist() == ["failed"] + ["ok"] * 79 and len(grown) < 16


def test_repeated_values_and_cases_that_fail_for_all_values(grown):
    stated, axes = problem(beta="1 + t"), {"method": "derivative,source"}
    with pytest.warns(es.EigsourceWarning, match="cases failed"):
        runs = swept(stated, np.tile(np.linspace(1, 2, 30), 2), **axes)
        assert len(grown) < 20
        assert_as_alone(runs[: len(runs) // 2], stated, **axes)
    np.testing.assert_allclose(*np.split(runs["eps_inf"].to_numpy(), 2), rtol=0, atol=1e-9)


def test_a_resumed_sweep_gives_the_same_digits(tmp_path):
    stated = problem(boundaries=COOLED)
    whole = swept(stated, method="source,direct")
    swept(stated, method="source,direct", store=tmp_path)
    for number in (3, 4, 95):
        (tmp_path / f"chunk-{number:09d}.parquet").unlink()
    es.clear_cache()
    pd.testing.assert_frame_equal(swept(stated, method="source,direct", store=tmp_path), whole, check_exact=True)
