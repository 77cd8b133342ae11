"""Capacity, anisotropy, ambient and the steady state, against the stepper and closed forms."""

import json

import numpy as np
import pytest
import scipy.linalg
import skfem
from helpers import by_position, square
from stepper import Stepper, constant

import eigsource as es
from eigsource._basis.eigen import complete_basis
from eigsource._model.cases import Cases
from eigsource._model.system import System
from eigsource._time.timegrid import describe_time

T, STEPS = 0.4, 20
SIDES = {
    "left": {"value": lambda x, y: 2 + y},
    "top": {"mu": constant(3.0), "ambient": constant(1.0), "flux": lambda x, y: x},
}


def two_materials(cells=8, **changes):
    """Every new coefficient at once, and the stepper for it."""
    mesh = square(cells).with_subdomains({"steel": lambda x: x[0] < 0.5, "foam": lambda x: x[0] > 0.5})
    problem = es.Problem(
        mesh,
        T=T,
        tau=T / STEPS,
        capacity={"steel": 7.0, "foam": "0.5 + y/4"},
        k={"steel": [["3 + x", "y/2"], ["y/2", 2]], "foam": 0.7},
        c=2.0,
        ambient="5 + x",
        initial="1 + x*y",
        source="30*sin(3*x) + 10*y",
        boundaries={name: es.Boundary(**side) for name, side in SIDES.items()},
    ).replace(**changes)

    def k(x, y):
        shear = np.where(x < 0.5, y / 2, 0)
        return [[np.where(x < 0.5, 3 + x, 0.7), shear], [shear, np.where(x < 0.5, 2, 0.7)]]

    stepper = Stepper(
        mesh,
        k,
        constant(problem.c),
        SIDES,
        capacity=lambda x, y: np.where(x < 0.5, 7.0, 0.5 + y / 4),
        ambient=lambda x, y: 5 + x,
    )
    x, y = stepper.points.T
    return problem, stepper, 1 + x * y, 30 * np.sin(3 * x) + 10 * y


def assert_same(field, stepper, expected, tolerance=1e-9):
    difference = by_position(field.points, field.values) - by_position(stepper.points, expected)
    assert np.abs(difference).max() <= tolerance * np.abs(expected).max()


@pytest.mark.parametrize("basis", ["complete", "reduced"])
def test_forward_agrees_with_stepping(basis):
    problem, stepper, u0, f = two_materials()
    assert_same(es.forward(problem, basis=basis), stepper, stepper.observe(u0, f, T, STEPS))
    timed = problem.replace(beta="1 + t", weight="t", synthetic_scheme="crank-nicolson")
    expected = stepper.observe(u0, f, T, STEPS, lambda t: 1 + t, lambda t: t, theta=0.5)
    assert_same(es.forward(timed, basis=basis), stepper, expected)
    assert_same(es.forward(problem.replace(T="steady"), basis=basis), stepper, stepper.steady(f))


@pytest.mark.parametrize("basis", ["complete", "reduced"])
@pytest.mark.parametrize("method", ["source", "derivative"])
def test_iterates_are_sources_and_errors_are_in_the_plain_norm(method, basis):
    problem, stepper, u0, f = two_materials()
    data = stepper.observe(u0, f, T, STEPS)
    expected = getattr(stepper, f"{method}_iteration")(u0, data, T, STEPS, 3)
    errors = expected - stepper.on_free(stepper.M @ f)
    result = es.identify(problem, es.Measurements(stepper.points, data), method, iterations=3, basis=basis)
    for k, iterate in enumerate(expected):
        assert_same(result.iterate(k), stepper, iterate, 1e-8)
    for table in (result.history, es.sweep(problem, method=method, iterations=3, basis=basis)):
        np.testing.assert_allclose(table["eps_2"], [stepper.norm(error) for error in errors], rtol=1e-8)
        np.testing.assert_allclose(table["eps_inf"], np.abs(errors).max(axis=1), rtol=1e-8)
        storage = stepper.C[stepper.free][:, stepper.free].toarray()
        loads = (stepper.M @ errors.T)[stepper.free]
        distances = np.sqrt((loads * np.linalg.solve(storage, loads)).sum(axis=0))
        np.testing.assert_allclose(table["rate"][1:], distances[1:] / distances[:-1], rtol=1e-7)


@pytest.mark.parametrize("time", [{}, {"tau": None}, {"T": "steady"}, {"tau": None, "beta": "1 + t", "weight": "t"}])
@pytest.mark.parametrize("method", ["direct", "source", "regularised"])
def test_every_method_recovers_the_source(time, method):
    problem = two_materials(12, boundaries={"top": es.Boundary(mu=3)}, **time)[0]
    result = es.identify(problem, es.forward(problem), method)
    assert result.converged
    assert result.eps_2_relative < 1e-8
    assert np.isnan(result.tau) == bool(time)


@pytest.mark.parametrize("time", [{}, {"T": "steady"}])
def test_the_fit_to_sensors_returns_the_source_of_the_stated_equation(time):
    problem = two_materials(**time)[0]
    points = np.random.default_rng(0).random((300, 2))
    result = es.identify(problem, es.Measurements(points, es.forward(problem).at(points)))
    assert result.eps_2_relative < 0.02


def test_the_spectrum_is_that_of_the_weighted_pencil():
    problem, stepper, *_ = two_materials(4)
    pair = (matrix[stepper.free][:, stepper.free].toarray() for matrix in (stepper.A, stepper.C))
    np.testing.assert_allclose(es.spectrum(problem, None)["eigenvalue"], scipy.linalg.eigvalsh(*pair), rtol=1e-10)


def test_the_gain_holds_every_scaling():
    problem, stepper, u0, f = two_materials(4)
    system = System.of(problem, "auto")
    basis = complete_basis(system.pencil)
    gain = Cases.single(system).response(basis.eigenvalues).gain[0]
    load = (system.operator.mass @ system.nodal_source)[system.free]
    forced = system.field(system.spread(gain * (basis.modes @ load) @ basis.modes), "u")
    assert_same(forced, stepper, stepper.observe(u0, f, T, STEPS) - stepper.observe(u0, 0 * f, T, STEPS))


@pytest.mark.parametrize("capacity", [{"steel": 7.0, "foam": "0.5 + y/4"}, 3.0])
def test_the_axes_of_a_sweep_equal_single_solves(capacity):
    problem = two_materials(4, capacity=capacity, tau=None, synthetic_tau=0.01)[0]
    for axes in ({"T": [0.2, 0.5]}, {"tau": [0.05, 0.1]}, {"T": "steady"}):
        runs = es.sweep(problem, c=[0, 6], iterations=0, **axes)
        assert len(runs) == (2 if axes.get("T") == "steady" else 4)
        for row in runs.itertuples():
            time = {"T": "steady" if np.isinf(row.T) else row.T, "tau": None if np.isnan(row.tau) else row.tau}
            single = problem.replace(c=row.c, **time)
            result = es.identify(single, es.forward(single), "source", iterations=0)
            assert row.eps_2 == pytest.approx(result.eps_2, rel=1e-8, abs=1e-9)
            assert row.delta == pytest.approx(result.delta, rel=1e-10)


@pytest.mark.parametrize("time", [{}, {"tau": None}])
def test_the_theorems_hold_with_two_capacities(time):
    runs = es.verify(two_materials(4, **time)[0], c=[0.5, 5])
    assert set(runs[runs["k"].between(1, 4)]["verdict"]) == {"holds"}
    assert set(runs["theorem"]) == {1, 2, 3, 4}
    assert (runs["rate"] / runs["rho_bar"]).groupby(runs["theorem"]).max()[[1, 2, 3]].min() > 0.99


def test_a_steady_state_is_verified_and_stored(tmp_path):
    problem = two_materials(4, T="steady")[0]
    runs = es.verify(problem)
    assert set(runs["theorem"]) == {1, 2}
    assert (runs["rho_sharp"] == 0).all()
    es.sweep(problem, store=tmp_path)
    assert json.loads((tmp_path / "_manifest.json").read_text())["axes"]["T"]["first"] == "steady"
    for change in ({"capacity": 2.0}, {"ambient": 0.0}, {"k": [1, 2]}):
        with pytest.raises(es.InputError, match="another problem"):
            es.sweep(problem.replace(**change), store=tmp_path)


def test_a_block_in_si_units_warms_as_the_closed_form_says():
    problem = es.Problem(
        es.grid(x=[0, 0.01, 0.04], y=[0, 0.002, 0.003, 0.02], z=[-0.001, 0, 0.004]),
        T=60,
        capacity=2.4e6,
        k=[26.4, 25.1, 0.49],
        c=4e4,
        ambient=318.15,
        initial=300,
        source=1e5,
    )
    np.testing.assert_allclose(es.forward(problem).values, 320.65 - 20.65 * np.exp(-1), rtol=1e-12)
    np.testing.assert_allclose(es.forward(problem.replace(T="steady")).values, 320.65, rtol=1e-12)


def test_a_full_matrix_in_three_dimensions_carries_a_quadratic_exactly():
    k = [[4, 1, 0.5], [1, 3, -1], [0.5, -1, 2]]
    u = "x*x + 2*x*y + 3*y*z + 5*x*z"  # div(k grad u) = 8 + 4 − 6 + 5
    problem = es.Problem(es.grid([2, 3, 2]), T="steady", k=k, source=-11, boundaries={"all": es.Boundary(value=u)})
    field = es.forward(problem)
    x, y, z = field.points.T
    np.testing.assert_allclose(field.values, x * x + 2 * x * y + 3 * y * z + 5 * x * z, atol=1e-12)


def test_bare_matrices_take_a_capacity_and_an_ambient():
    mesh = skfem.MeshLine(np.linspace(0, 1, 9))
    bare = Stepper(mesh, constant(2.0), constant(0.0))
    stepper = Stepper(mesh, constant(2.0), constant(3.0), capacity=constant(5.0), ambient=constant(7.0))
    f = np.cos(3 * bare.points[:, 0])
    problem = es.Problem((bare.A, bare.M), T=T, capacity="rho", c=3, ambient=7, source=f, parameters={"rho": 5})
    np.testing.assert_allclose(es.forward(problem), stepper.integrate(0 * f, f, [0, T])[0][-1], rtol=1e-9)
    np.testing.assert_allclose(es.forward(problem.replace(T="steady")), stepper.steady(f), rtol=1e-10)
    np.testing.assert_allclose(es.identify(problem, es.forward(problem), "direct").source, f, atol=1e-9)


@pytest.mark.parametrize(
    "coefficients",
    [
        {"k": "a", "capacity": "b", "c": "1/a"},
        {"k": "a*(1 + x) + a*y", "capacity": "b^2*exp(x)"},
        {"k": ["a*(1 + x)", "3*a"], "capacity": lambda x, y, b: b * (1 + y)},
        {"k": {"steel": "7*a", "foam": "a/3"}, "capacity": {"steel": "7*b", "foam": "b/3"}},
    ],
)
def test_a_uniform_factor_leaves_the_pencil_as_it_is(coefficients, monkeypatch):
    plain = {"c": 0.0, "boundaries": {"left": es.Boundary(value=0)}, "parameters": {"a": 1.7, "b": 0.3}}
    problem = two_materials(4, **plain)[0].replace(**coefficients)
    first = System.of(problem, "auto")
    monkeypatch.setattr(skfem.BilinearForm, "assemble", None)
    for a, b in np.random.default_rng(0).uniform(0.1, 50, (5, 2)):
        system = System.of(problem.replace(parameters={"a": a, "b": b}), "auto")
        assert system.pencil is first.pencil
        assert system.operator.speed * system.operator.capacity == pytest.approx(
            first.operator.speed * first.operator.capacity * a / 1.7
        )


def test_a_parameter_that_changes_the_profile_is_kept():
    mesh = square(4)
    problem = es.Problem(mesh, T=T, tau=T / STEPS, k="a*(b + x)", source="x", parameters={"a": 3, "b": 1 + 1e-6})
    stepper = Stepper(mesh, lambda x, y: 3 * (1 + 1e-6 + x), constant(0.0))
    x = stepper.points[:, 0]
    assert_same(es.forward(problem), stepper, stepper.observe(0 * x, x, T, STEPS), 1e-11)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"T": "steady"}, "no steady state, because delta = 0"),
        ({"T": None}, "time.T is missing"),
        ({"T": "stationary"}, 'or "steady"'),
        ({"T": "steady", "c": 1, "beta": "t"}, "needs a constant equation.beta"),
        ({"T": "steady", "c": 1, "weight": 1}, "no time to average over"),
        ({"k": [[1, 2], [2, 1]]}, "positive definite, but has the eigenvalue -1"),
        ({"k": [1, "x - 0.5"]}, "positive definite.* at x = 0"),
        ({"k": [[0.1, 0.3], [0.3, 0.9]]}, "positive definite"),
        ({"k": [[2, 1], [0, 2]]}, "must be symmetric"),
        ({"k": [1, 2, 3]}, "the mesh is 2D"),
        ({"capacity": 0}, "equation.capacity must be positive"),
        ({"capacity": "x - 0.5"}, "equation.capacity must be positive, but is .* at x ="),
    ],
)
def test_bad_equations_are_refused(change, message):
    for run in (es.forward, es.sweep, es.spectrum, es.verify):
        with pytest.raises(es.InputError, match=message):
            run(es.Problem(es.grid([3, 3]), **{"T": 1.0, "source": "x"} | change))


def test_only_the_cases_without_a_steady_state_fail():
    with pytest.warns(es.EigsourceWarning, match="1 of 2 cases failed: there is no steady state"):
        runs = es.sweep(es.Problem(es.grid(8), T="steady", source="x"), c=[0, 1], method="direct")
    assert list(runs["status"]) == ["failed", "ok"]


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ({"x": [0, 2, 1]}, "must increase, but 1 does not"),
        ({"x": [0]}, "two or more"),
        ({"x": [0, 1], "z": [0, 1]}, "mesh.y is missing"),
        ({"x": [0, 1], "cells": 3}, "either cells"),
    ],
)
def test_bad_grid_lines_are_refused(lines, message):
    with pytest.raises(es.InputError, match=message):
        es.grid(**lines)


def test_a_file_states_a_layered_wall(tmp_path):
    (tmp_path / "wall.toml").write_text(
        '[mesh]\nx = [1, 1.1, 1.3, 2]\ny = [0, 1]\n[equation]\ncapacity = 5\nk = ["where(x < 1.3, 3, 0.7)", 9]\n'
        'ambient = 4\nsource = 0\n[time]\nT = "steady"\n[boundary.left]\nvalue = 0\n[boundary.right]\nflux = 1\n'
    )
    problem = es.read_problem(tmp_path / "wall.toml")
    np.testing.assert_allclose(es.forward(problem).at([[1.3, 0.2], [2, 0.6]]), [0.1, 1.1], rtol=1e-12)
    assert describe_time(problem) == "steady state"
    assert describe_time(problem.replace(T=2)) == "exact in time, to T = 2"
    assert describe_time(problem.replace(T=2, tau=0.6)) == "4 implicit steps of 0.5"
