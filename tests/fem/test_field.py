"""Arithmetic on fields, and fields as the input of a problem on another mesh."""

import dataclasses

import numpy as np
import pytest
import scipy.sparse as sp

import eigsource as es


def field(formula, cells=(3, 4), **more):
    """The formula itself, as the state a moment after the start."""
    return es.forward(es.Problem(es.grid(cells), T=1e-30, initial=formula, source=0, **more))


def test_fields_add_subtract_scale_and_have_the_l2_norm():
    u, v = field("x^2"), field("x*y")
    x, y = u.points.T
    combined = 1 - (u * np.float64(2) - v / 4 + 3 * (-u) + v * 2 + 1)
    np.testing.assert_allclose(combined.values, x**2 - 1.75 * x * y, atol=1e-12)
    assert (u - v).norm() == pytest.approx(np.sqrt(1 / 5 - 1 / 4 + 1 / 9), rel=1e-12)
    assert field("1", axisymmetric=True).norm() == pytest.approx(np.sqrt(np.pi))
    bare = es.Problem((sp.eye(2), sp.diags([4.0, 9.0])), T=1e-30, initial=1, source=0)
    assert (2 * es.forward(bare)).norm() == pytest.approx(2 * np.sqrt(13))


def test_with_an_array_the_result_stays_an_array():
    u = field("x")
    ones = np.ones(len(u.values))
    for result, expected in [(u - ones, u.values - 1), (ones - u, 1 - u.values), (ones * u, u.values)]:
        assert type(result) is np.ndarray and np.array_equal(result, expected)
    assert ones @ u == pytest.approx(u.values.sum())


def test_fields_on_two_meshes_do_not_add():
    with pytest.raises(es.InputError, match="different meshes"):
        field("x") - field("x", (4, 3))


@pytest.mark.parametrize("use", ["initial", "source", "ambient", "start", "replace"])
def test_a_field_from_another_mesh_with_as_many_nodes_is_evaluated(use):
    formula, plain = "x^2 + 3*y", es.Problem(es.grid((3, 4)), T=0.1, c=2, source=1)

    def solved(value):
        if use == "start":
            return es.identify(plain, es.forward(plain), "source", start=value, iterations=1).source
        if use == "replace":
            return es.forward(plain.replace(domain=es.grid((4, 3))).replace(initial=value).replace(domain=plain.domain))
        return es.forward(plain.replace(**{use: value}))

    assert (solved(field(formula, (4, 3))) - solved(formula)).norm() < 1e-12


def test_a_field_that_does_not_cover_the_mesh_is_refused():
    with pytest.raises(es.InputError, match=r"equation\.source is a field from another mesh"):
        es.Problem(es.grid((3, 4), (2, 1)), source=field("x"))


def test_a_field_that_was_replaced_does_not_come_back_with_another_mesh():
    problem = dataclasses.replace(es.Problem(es.grid((3, 4)), source=field("x")), source=2)
    assert problem.replace(degree=1).source == 2


def test_numpys_scalars_on_the_left_give_an_array():
    u = es.forward(es.Problem(es.grid(3), T=1, source=2))
    np.testing.assert_allclose((np.float64(3) - u)[:2], 1)
