"""Values of an operator's parameter that share one space, against sparse stepping."""

import numpy as np
import pandas as pd
import pytest
import scipy.linalg
from helpers import assert_stepping, sigmoid, some, square
from stepper import Stepper, constant

import eigsource as es
from eigsource._basis import shared
from eigsource._basis.basis import Basis
from eigsource._sweeps import lines, members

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


def alone(monkeypatch, run):
    """The table with a basis for each value."""
    with monkeypatch.context() as patch:
        patch.setattr(lines, "_LEAST_MEMBERS", 10**9)
        return run()


def test_k_in_one_region_over_two_decades(grown):
    sides = {
        "left": es.Boundary(mu=2, ambient=290),
        "top": es.Boundary(value="293 + x"),
        "right": es.Boundary(flux="y"),
    }
    values = np.random.default_rng(0).permutation(np.geomspace(0.1, 10, 120))
    runs = swept(problem(initial="293 + x*y", ambient=292, boundaries=sides), values)
    assert 3 < len(grown) < 20
    held = {"left": {"mu": constant(2.0), "ambient": constant(290.0)}, "top": {"value": lambda x, y: 293 + x}}
    held["right"] = {"flux": lambda x, y: y}
    for a, rows in some(runs, "a", 9):
        stepper = Stepper(square(CELLS), corner(a), constant(2.0), held, ambient=constant(292.0))
        assert_stepping(rows, stepper, source(stepper), 293 + stepper.points.prod(axis=1))
        assert_delta(rows, stepper)


def test_mu_from_insulated_to_nearly_fixed(grown):
    stated = problem(k="1 + x", c=0, boundaries={"left": es.Boundary(mu="a", ambient="1 + y")})
    with pytest.warns(es.EigsourceWarning, match="1 of 80 cases stalled"):
        runs = swept(stated, [0, *np.geomspace(0.01, 1e4, 79)])
    assert len(grown) < 20 and runs["delta"][0] == 0
    for a, rows in some(runs, "a", 7):
        left = {"left": {"mu": constant(a), "ambient": lambda x, y: 1 + y}}
        stepper = Stepper(square(CELLS), lambda x, y: 1 + x, constant(0.0), left)
        assert_stepping(rows, stepper, source(stepper))
        assert_delta(rows, stepper)


def test_c_beside_a_varying_capacity(grown):
    runs = es.sweep(problem(k=1, capacity="1 + x", ambient="y", boundaries=COOLED), c="0:60:48", iterations=3)
    assert len(grown) < 20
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


def test_each_of_a_few_sources_has_its_own_line(grown):
    stated = es.model_problem(CELLS).replace(k=CORNER, parameters={"a": 1, "gamma": 1}, synthetic_tau=2e-4)
    runs = swept(stated, gamma=[5, 50], T=[0.05, 0.1], c=[1, 10])
    assert len(grown) < 36
    for (a, gamma, c, T), rows in some(runs, ["a", "gamma", "c", "T"], 6):
        stepper = Stepper(square(CELLS), corner(a), constant(c))
        assert_stepping(rows, stepper, sigmoid(*stepper.points.T, gamma), data_steps=round(T / 2e-4))
        assert rows["delta"].iloc[0] == c


def test_long_groups_get_a_small_basis_inside_the_shared_one(grown):
    runs = swept(problem(T=0.05, tau=1e-3, boundaries=COOLED), "0.1:1:48:log", c="1:100:1000")
    assert grown.count("narrowed") == 48 and grown.count("single") < 20
    for a, c in ((runs["a"].unique()[1], 1), (runs["a"].unique()[30], 100)):
        stepper = Stepper(square(CELLS), corner(a), constant(c), STEPPED_COOLED)
        assert_stepping(runs[(runs["a"] == a) & (runs["c"] == c)], stepper, source(stepper))


@pytest.mark.parametrize("stated", [{"T": "steady", "tau": None}, {"tau": None}, {"beta": "2 - 9*t"}])
def test_every_column_is_that_of_a_basis_for_each_value(grown, monkeypatch, stated):
    def run():
        return swept(problem(boundaries=COOLED, **stated), "1:2:32", method="source,direct")

    runs = run()
    assert len(grown) < 16
    pd.testing.assert_frame_equal(runs, alone(monkeypatch, run), rtol=1e-6, atol=1e-9)


def test_a_space_that_lacks_the_lowest_mode_does_not_give_delta(grown, monkeypatch):
    """The source is odd about the diagonal, and the lowest mode is even."""
    monkeypatch.setattr(shared, "lowest_basis", lambda pencil, _: Basis.exact(np.empty(0), np.empty((0, pencil.size))))
    runs = swept(problem(source="x - y", boundaries={side: es.Boundary(mu=2) for side in ("left", "bottom")}))
    assert len(grown) < 20
    for a, rows in some(runs, "a"):
        sides = {side: {"mu": constant(2.0)} for side in ("left", "bottom")}
        assert_delta(rows, Stepper(square(CELLS), corner(a), constant(2.0), sides))


@pytest.mark.parametrize("tolerance", [1e-3, 1e-6])
def test_a_poor_space_leaves_its_cases_to_their_own_bases(grown, monkeypatch, tolerance):
    monkeypatch.setattr(shared, "TOLERANCE", tolerance)
    runs = swept(problem(boundaries=COOLED))
    assert len(grown) > 20
    for a, rows in some(runs, "a", 8):
        stepper = Stepper(square(CELLS), corner(a), constant(2.0), STEPPED_COOLED)
        assert_stepping(rows, stepper, source(stepper))
        assert_delta(rows, stepper)


def test_a_line_whose_space_is_too_large_is_halved(monkeypatch):
    spaces, make = [], members.shared_space
    monkeypatch.setattr(members, "shared_space", lambda *terms: spaces.append(make(*terms)) or spaces[-1])
    monkeypatch.setattr(members, "_ROWS_AT_PAR", 48.0)
    runs = swept(problem(boundaries=COOLED), "0.3:30:96:log")
    assert spaces[0] is None and any(spaces[1:])
    for a, rows in some(runs, "a", 6):
        stepper = Stepper(square(CELLS), corner(a), constant(2.0), STEPPED_COOLED)
        assert_stepping(rows, stepper, source(stepper))


@pytest.mark.parametrize(
    "stated",
    [{"capacity": "1 + a*x"}, {"source": "x + a*y"}, {"initial": "a*x"}, {"k": "1 + (x > a - 1)"}],
    ids=["capacity", "source", "initial", "moving edge"],
)
def test_what_is_no_line_keeps_a_basis_for_each_value(grown, stated):
    swept(problem(**stated), "1:2:32")
    assert len(grown) >= 32


def test_without_memory_for_the_space_each_value_keeps_its_basis(grown, monkeypatch):
    monkeypatch.setattr(members, "available_memory", lambda: 10**6)
    assert (swept(problem(), "1:2:32")["status"] == "ok").all() and len(grown) >= 32


def test_a_bad_value_fails_alone(grown):
    with pytest.warns(es.EigsourceWarning, match="1 of 80 cases failed"):
        runs = swept(problem(), [-1, *np.linspace(1, 2, 79)], history=False)
    assert runs["status"].tolist() == ["failed"] + ["ok"] * 79 and len(grown) < 60


def test_a_resumed_line_gives_the_same_digits(tmp_path):
    stated = problem(boundaries=COOLED)
    whole = swept(stated, method="source,direct")
    swept(stated, method="source,direct", store=tmp_path)
    for number in (3, 4, 95):
        (tmp_path / f"chunk-{number:09d}.parquet").unlink()
    es.clear_cache()
    pd.testing.assert_frame_equal(swept(stated, method="source,direct", store=tmp_path), whole, check_exact=True)
