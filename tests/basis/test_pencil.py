import re
import warnings

import numpy as np
import pytest
import scipy.sparse as sp

import eigsource as es
from eigsource._basis import pencil as pencils
from eigsource._fem.assembly import assemble_operator
from eigsource._model.system import System

PROBLEM = es.model_problem(8).replace(k="1 + x", boundaries={"top": es.Boundary(value=0)})


@pytest.mark.parametrize("shift", [0, 0.3, 1e6])
@pytest.mark.parametrize("columns", [(), (1,), (5,)])
def test_any_shift_can_be_factored(shift, columns):
    pencil = System.of(PROBLEM, "auto").pencil
    expected = np.random.default_rng(0).standard_normal((pencil.size, *columns))
    right = (pencil.stiffness + shift * pencil.mass) @ expected
    np.testing.assert_allclose(pencil.factor(shift).solve(right), expected, atol=1e-10)


def test_the_last_few_factorisations_are_kept():
    pencil = System.of(PROBLEM, "auto").pencil
    first = pencil.factor(1)
    assert pencil.factor(2) is not first
    assert pencil.factor(1.0) is first
    for shift in range(2, 10):
        pencil.factor(shift)
    assert pencil.factor(1) is not first
    assert pencil.factor(pencil.shifts[0]) is pencil.factors[0]


def test_costly_factorisations_are_fewer_and_as_accurate(monkeypatch):
    problem = es.Problem(es.grid([5, 5, 5]), T=0.1, tau=0.01, k="1 + 30*x", source="where(x > y, 1, 0)")
    es.clear_cache()
    usual = es.forward(problem).values
    assert len(System.of(problem, "auto").pencil.factors) == 3
    es.clear_cache()
    monkeypatch.setattr(pencils, "_COSTLY_UNKNOWNS", 1000)
    np.testing.assert_allclose(es.forward(problem).values, usual, rtol=0, atol=1e-11)
    assert len(System.of(problem, "auto").pencil.factors) == 2
    es.clear_cache()


def plate(cells, **wall):
    sides = {side: es.Boundary(**wall) for side in ("left", "right", "top", "bottom") if wall}
    return es.Problem(es.grid([cells, cells]), T=0.5, tau=0.01, source=1, boundaries=sides)


def held_by(kind, size, cells):
    """The unit square with its edge held at 0 by a penalty on the diagonal, or by mu in a mesh or in bare matrices."""
    if kind == "mu":
        return plate(cells, mu=size)
    operator = assemble_operator(plate(cells, mu=size) if kind == "bare mu" else plate(cells))
    on_edge = np.abs(operator.layout.nodes - 0.5).max(axis=1) > 0.499
    penalty = sp.diags_array(size * on_edge * (kind == "penalty"), dtype=float)
    return es.Problem((operator.stiffness + penalty, operator.mass), T=0.5, tau=0.01, source=1)


@pytest.mark.parametrize("cells", [6, 12])
@pytest.mark.parametrize("kind", ["penalty", "mu", "bare mu"])
def test_a_penalty_that_rounding_allows_acts_as_a_fixed_value(kind, cells):
    fixed, held = plate(cells, value=0), held_by(kind, 1e12, cells)
    es.clear_cache()
    with pytest.warns(es.EigsourceWarning, match="relative error of") as caught:
        u, expected = es.forward(held).values, es.forward(fixed).values
    stated = float(re.search(r"error of (\S+)\. ", str(caught[0].message))[1])
    assert np.abs(u - expected).max() / expected.max() < stated < 1e-2
    with warnings.catch_warnings(action="ignore", category=es.EigsourceWarning):  # the same again
        lowest = es.spectrum(held, 3)["eigenvalue"]
    np.testing.assert_allclose(lowest, es.spectrum(fixed, 3)["eigenvalue"], rtol=1e-7)


@pytest.mark.parametrize("cells", [2, 12])
@pytest.mark.parametrize(
    ("kind", "size"),
    [("penalty", 1e15), ("penalty", 1e20), ("penalty", 1e30), ("penalty", 1e60), ("mu", 1e16), ("bare mu", 1e30)],
)
def test_a_penalty_that_hides_the_slowest_modes_is_refused(kind, size, cells):
    with pytest.raises(es.InputError, match=r"held by a penalty.*fixed value.*condense"):
        es.forward(held_by(kind, size, cells))


def test_a_huge_tie_between_two_nodes_gets_a_warning():
    operator = assemble_operator(plate(6))
    tie = sp.coo_array((1e16 * np.array([1, -1, -1, 1]), ([0, 0, 9, 9], [0, 9, 0, 9])), operator.mass.shape)
    tied = es.Problem((operator.stiffness + tie, operator.mass), T=0.5, tau=0.01)
    assert "ill-conditioned" in System.of(tied, "auto").pencil.warnings[0]


def test_every_call_hears_of_the_rounding(tmp_path):
    problem = plate(8, value=0).replace(k="where(x > 0.5, 1e9, 1)")
    for _ in range(2):  # with the pencil cached, and the sweep's rows in its store
        with pytest.warns(es.EigsourceWarning, match="ill-conditioned") as caught:
            es.forward(problem)
            runs = es.sweep(problem, T=[0.01, 0.02], store=tmp_path)
        assert len(caught) == 2 and "in 2 of 2 cases" in str(caught[1].message)
        assert runs["reason"].str.contains("ill-conditioned").all()


def test_every_fit_reports_the_rounding():
    sides, parts = {"left": es.Boundary(value=0)}, {"all": {"formula": "1"}}
    problem = es.Problem(es.grid([8, 8]), T="steady", k="1e9 if x > 0.5 else 1", boundaries=sides, parts=parts)
    x = np.array([0.1, 0.3, 0.6, 0.9])
    data = es.Measurements(np.column_stack([x, x]), np.minimum(x, 0.5) - np.minimum(x, 0.5) ** 2 / 2)
    for _ in range(2):
        with pytest.warns(es.EigsourceWarning) as caught:
            result = es.identify(problem, data)
        assert [str(warning.message) for warning in caught] == list(result.warnings)
        assert sum("ill-conditioned" in warning for warning in result.warnings) == 1
