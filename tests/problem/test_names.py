"""How parameters reach formulas, callables and tables, and that a mesh cannot change under a solve."""

import copy

import numpy as np
import pytest

import eigsource as es

MICRO, MU = "\u00b5", "\u03bc"


def initial(value, **parameters):
    problem = es.Problem(es.grid([2, 2]), T=1, source=0, initial=value, parameters=parameters)
    field = es.trajectory(problem, [0])[0]
    return field.values, *field.points.T


@pytest.mark.parametrize(
    "function",
    [
        lambda x, gamma: gamma * x,
        lambda gamma, x: gamma * x,
        lambda y, x, gamma: gamma * x,
        lambda x, other=3: other * x,
        lambda r, z, gamma: gamma * r,
    ],
)
def test_arguments_get_what_their_names_say(function):
    values, x, _ = initial(function, gamma=3)
    np.testing.assert_array_equal(values, 3 * x)


@pytest.mark.parametrize("function", [lambda r, gamma: r, lambda x, t: x, lambda x: x, lambda gamma, r: r])
def test_arguments_that_cannot_be_matched_are_refused(function):
    with pytest.raises(es.InputError, match=r"must take \(x, y\)"):
        initial(function, gamma=3)


def test_beta_by_name():
    problem = es.Problem(es.grid(2), T=2, source=1, beta=lambda T, t: t / T)
    np.testing.assert_allclose(es.forward(problem), 1)


@pytest.mark.parametrize("name", [MICRO, MU])
@pytest.mark.parametrize("value", [f"{MICRO}*x", f"{MU}*x", lambda x, y, μ: μ * x])
def test_micro_and_mu_are_one_name(name, value):
    values, x, _ = initial(value, **{name: 3})
    np.testing.assert_array_equal(values, 3 * x)
    problem = es.Problem(es.grid([2, 2]), T=1, c=1, source=value, parameters={name: 3})
    runs = es.sweep(problem, parameters={MU: [1, 2]}, iterations=0)
    assert list(runs[name]) == [1, 2]
    assert runs["eps_2"][1] == pytest.approx(2 * runs["eps_2"][0])


@pytest.mark.parametrize(("names", "message"), [([MICRO, MU], "cannot tell"), (["π"], "cannot name a parameter")])
def test_names_that_formulas_would_confuse_are_refused(names, message):
    with pytest.raises(es.InputError, match=message):
        initial(0, **dict.fromkeys(names, 1))


def test_verify_keeps_parameters_named_as_its_columns():
    problem = es.model_problem(2).replace(parameters={"theorem": 7, "verdict": 8})
    runs = es.verify(problem, iterations=1)
    assert set(runs["theorem"]) == {1, 2, 3, 4}
    assert (runs[["param_theorem", "param_verdict"]] == [7, 8]).all(axis=None)


def test_a_mesh_is_read_only():
    for mesh in (es.grid([2, 2]), copy.deepcopy(es.grid(2))):
        with pytest.raises(ValueError, match="read-only"):
            mesh.points[:] *= 0.1
        with pytest.raises(ValueError, match="read-only"):
            mesh.cells[0] = 0
