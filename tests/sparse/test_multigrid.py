"""Solves by multigrid, against SciPy's direct solver, closed forms and the same problems solved by factors."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.sparse.linalg import spsolve
from scipy.spatial import Delaunay

import eigsource as es
from eigsource import _limits
from eigsource._model.system import System
from eigsource._sparse import factor, multigrid

BOX = es.grid([6, 6, 6])


@pytest.fixture
def large(monkeypatch):
    """Small meshes count as too large to factorise, and have several levels."""
    monkeypatch.setattr(factor, "_ITERATED", 0)
    monkeypatch.setattr(_limits, "FACTORISED_UNKNOWNS", 0)
    monkeypatch.setattr(multigrid, "_COARSEST", 30)
    es.clear_cache()
    yield
    es.clear_cache()


def problem(mesh=BOX, **stated):
    return es.Problem(mesh, **{"T": 0.1, "tau": 2e-3, "c": 2, "k": "1 + x", "source": "1 + x*y - z^2"} | stated)


def unstructured():
    x = BOX.points
    x = x + ((x > 0) & (x < 1)) * np.random.default_rng(0).uniform(-0.04, 0.04, x.shape)
    cells = Delaunay(x).simplices
    is_solid = np.abs(np.linalg.det(x[cells[:, 1:]] - x[cells[:, :1]])) > 1e-12
    return replace(BOX, points=x, cells=cells[is_solid], boundaries={})


def noise(*shape):
    return np.random.default_rng(0).standard_normal(shape)


@pytest.mark.parametrize(
    "stated",
    [
        {},
        {"degree": 1, "mesh": es.grid([10, 10, 10])},
        {"k": "1 + 999*(x > 0.5)*(y > 0.5)"},
        {"boundaries": {"left": es.Boundary(value=0), "top": es.Boundary(mu=50)}},
        {"mesh": unstructured()},
        {"mesh": replace(BOX, points=BOX.points**2)},
    ],
    ids=["quadratic", "linear", "jump", "fixed wall", "unstructured", "graded"],
)
def test_a_solve_agrees_with_a_direct_one(large, decompositions, stated):
    pencil = System.of(problem(**stated), "auto").pencil
    right = noise(pencil.size, 3) * [1e-200, 0, 1e200]
    solved = pencil.factor(30).solve(right)
    assert not decompositions
    for ours, expected in zip(solved.T, spsolve(pencil.stiffness + 30 * pencil.mass, right).T, strict=True):
        np.testing.assert_allclose(ours, expected, rtol=0, atol=1e-11 * np.abs(expected).max())


def test_the_iterations_do_not_grow_with_the_mesh(large):
    for cells in (4, 12):
        pencil = System.of(problem(es.grid([cells] * 3)), "auto").pencil
        solver = multigrid.Multigrid(pencil.stiffness + 30 * pencil.mass, pencil.linear)
        assert solver.keeps_pace(2.5) and not solver.keeps_pace(1)


@pytest.mark.parametrize(
    "stated",
    [{}, {"capacity": "1 + y", "initial": "293 + x", "boundaries": {"left": es.Boundary(value=290)}}],
    ids=["insulated", "lifted"],
)
def test_sweeps_and_single_solves_need_no_factors_and_agree_with_them(large, decompositions, monkeypatch, stated):
    def answers():
        u = es.forward(problem(**stated))
        return (
            es.sweep(problem(**stated), T=[0.02, 0.5], iterations=3),
            u.values,
            es.identify(problem(**stated), u, "direct"),
        )

    runs, state, result = answers()
    assert not decompositions
    es.clear_cache()
    pd.testing.assert_frame_equal(runs, answers()[0], check_exact=True)
    monkeypatch.setattr(factor, "_ITERATED", np.inf)
    es.clear_cache()
    expected = answers()
    assert decompositions
    pd.testing.assert_frame_equal(runs, expected[0], rtol=2e-9, atol=2e-9)
    np.testing.assert_allclose(state, expected[1], rtol=1e-11)
    np.testing.assert_allclose(result.source.values, expected[2].source.values, rtol=0, atol=1e-7)


def test_a_steady_start_that_is_quadratic_is_exact(large, decompositions):
    walls = {"left": es.Boundary(value=0), "right": es.Boundary(value=0)}
    heated = {"heater": {"formula": "1", "amplitude": 2}}
    u = es.forward(problem(k=1, c=0, source=0, initial="steady", loads=heated, boundaries=walls))
    assert not decompositions
    x = u.points[:, 0]
    np.testing.assert_allclose(u.values, x * (1 - x), atol=1e-11)


def test_a_body_with_no_way_out_still_has_no_steady_state(large):
    with pytest.raises(es.InputError, match="no steady state"):
        es.forward(problem(T="steady", tau=None, c=0))


@pytest.mark.parametrize(
    ("cells", "size", "columns", "iterates"),
    [
        ([17, 17, 17], [1, 1, 1], 1, True),
        ([17, 17, 17], [1, 1, 1], 8, False),
        ([17, 17, 17], [1, 1, 0.05], 1, False),
        ([500, 3, 3], [500, 3, 3], 1, False),
    ],
    ids=["cube", "many columns", "flattened cells", "rod"],
)
def test_factors_are_kept_where_they_cost_less(cells, size, columns, iterates):
    pencil = System.of(problem(es.grid(cells, size=size), k=1), "auto").pencil
    assert pencil.factors[0].iterates(columns) == iterates


def test_a_solve_that_stalls_goes_back_to_the_factors(large, decompositions, monkeypatch):
    pencil = System.of(problem(), "auto").pencil
    solver, right = pencil.factor(30), noise(pencil.size)
    assert solver.iterates(1)
    monkeypatch.setattr(multigrid.Multigrid, "_cycle", lambda _, residual: residual * np.geomspace(1, 1e9, len(right)))
    np.testing.assert_allclose((pencil.stiffness + 30 * pencil.mass) @ solver.solve(right), right, atol=1e-10)
    assert len(decompositions) == 1


def test_factors_that_were_asked_for_are_used(large, decompositions):
    solver = System.of(problem(), "auto").pencil.factor(30)
    solver.start()
    assert not solver.iterates(1)
