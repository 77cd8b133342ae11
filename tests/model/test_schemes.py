"""The θ-scheme and the Caputo derivative, against the stepper and a dense decomposition."""

import numpy as np
import pytest
from dense import eigenpairs
from helpers import by_position, square
from pymittagleffler import mittag_leffler
from stepper import Stepper, constant, shares

import eigsource as es

MESH = square(6)
WALLS = {"left": es.Boundary(value=1), "top": es.Boundary(mu=2, ambient=3)}
PROBLEM = es.Problem(MESH, T=0.2, c=4, capacity=2, initial="1 + x*y", source="x*exp(y)", boundaries=WALLS)
SIDES = {"left": {"value": constant(1.0)}, "top": {"mu": constant(2.0), "ambient": constant(3.0)}}
STEPPER = Stepper(MESH, constant(1.0), constant(4.0), SIDES, capacity=constant(2.0))
X, Y = STEPPER.points.T
U0, F = 1 + X * Y, X * np.exp(Y)
TRUTH = STEPPER.on_free(STEPPER.M @ F)


def assert_same(field, expected):
    np.testing.assert_allclose(by_position(field.points, field), by_position(STEPPER.points, expected), atol=1e-9)


def exactly(f, t, order):
    (eigenvalues, modes), steady = eigenpairs(STEPPER), STEPPER.steady(f)
    decay = mittag_leffler(-eigenvalues * t**order, order, 1.0).real
    return steady + modes @ (decay * (modes.T @ STEPPER.C @ (STEPPER.start(U0) - steady)))


def assert_iterates(rows, observed, psi, mean=1.0):
    """The iteration with u_t from the equation: it adds the misfit of A u, over β as it is observed."""
    phi, errors = STEPPER.apply(psi), []
    for _ in range(len(rows)):
        errors.append(STEPPER.norm(phi - TRUTH))
        phi = phi + (STEPPER.apply(psi) - STEPPER.apply(observed(phi))) / mean
    np.testing.assert_allclose(rows["eps_2"], errors, atol=1e-8, rtol=0)


@pytest.mark.parametrize("basis", ["complete", "reduced"])
@pytest.mark.parametrize("varying", [{}, {"beta": "1 + 3*t"}, {"beta": "1 + 3*t", "weight": "1 + t"}])
def test_the_axis_theta(basis, varying):
    problem = PROBLEM.replace(tau=0.02, **varying)
    beta = (lambda t: 1 + 3 * t) if varying else constant(1.0)
    weight = (lambda t: 1 + t) if "weight" in varying else None
    for theta, rows in es.sweep(problem, theta=[0.5, 0.7, 1], iterations=3, basis=basis).groupby("theta"):

        def observed(f, theta=theta):
            return STEPPER.observe(U0, f, 0.2, 10, beta, weight, theta)

        assert_same(es.forward(problem.replace(theta=theta), basis=basis), observed(F))
        assert_iterates(rows, observed, observed(F), shares(0.2, 10, weight, theta) @ beta(np.linspace(0, 0.2, 11)))


def test_a_stated_scheme_makes_the_data_whatever_theta_is():
    problem = PROBLEM.replace(tau=0.02, theta=0.5, synthetic_scheme="implicit")
    psi = STEPPER.observe(U0, F, 0.2, 10)
    assert_same(es.forward(problem), psi)
    assert_iterates(es.sweep(problem, iterations=2), lambda f: STEPPER.observe(U0, f, 0.2, 10, theta=0.5), psi)
    assert_same(es.forward(problem.replace(synthetic_scheme="exact", synthetic_tau=0.1)), exactly(F, 0.2, 1.0))


def test_a_fixed_value_that_changes_under_the_theta_scheme():
    problem = PROBLEM.replace(tau=0.02, theta=0.7, boundaries={**WALLS, "left": es.Boundary(value="1 + sin(9*t)")})
    load, held = (lambda t: STEPPER.M @ F + STEPPER.b), (lambda t: STEPPER.held * (1 + np.sin(9 * t)))
    assert_same(es.forward(problem), STEPPER.driven_states(U0, 0.2, 10, load, held, 0.7)[-1])


@pytest.mark.parametrize("cells", [6, 11])
def test_the_ripple_of_long_steps_sets_the_sharp_factor_and_voids_the_bound(cells):
    eigenvalues = eigenpairs(Stepper(square(cells), constant(1.0), constant(4.0)))[0]
    problem = es.Problem(square(cells), T=0.2, c=4, theta=0.5, source="x*exp(y)", synthetic_scheme="exact")
    runs = es.sweep(problem, tau=[0.02, 0.001], iterations=0)
    factors = [np.abs((2 - tau * eigenvalues) / (2 + tau * eigenvalues)) ** round(0.2 / tau) for tau in runs["tau"]]
    np.testing.assert_allclose(runs["rho_sharp"], np.max(factors, axis=1), rtol=1e-8)
    np.testing.assert_allclose(runs["rho_bar"], [np.nan, factors[1][0]], rtol=1e-8)


def test_the_orders_in_tau_against_exact_data():
    problem = es.model_problem(4).replace(synthetic_scheme="exact")
    runs = es.sweep(problem, method="direct", theta=[0.5, 1], tau="2.5e-4:2e-3:4:log")
    orders = [np.polyfit(np.log(rows["tau"]), np.log(rows["eps_2"]), 1)[0] for _, rows in runs.groupby("theta")]
    assert orders == pytest.approx([2, 1], abs=0.01)


@pytest.mark.parametrize("basis", ["complete", "reduced"])
@pytest.mark.parametrize("tau", [None, 0.025])
def test_the_axis_order(basis, tau):
    problem = PROBLEM.replace(tau=tau)
    runs = es.sweep(problem, order=[0.3, 0.8, 1], iterations=3, basis=basis)
    for order, rows in runs.groupby("order"):

        def observed(f, order=order):
            if tau and order == 1:
                return STEPPER.observe(U0, f, 0.2, 8)
            return STEPPER.l1_states(U0, f, 0.2, 8, order)[-1] if tau else exactly(f, 0.2, order)

        own = problem.replace(order=order)
        assert_same(u := es.forward(own, basis=basis), observed(F))
        assert_iterates(rows, observed, observed(F))
        for method in ("direct", "derivative", "source"):
            np.testing.assert_allclose(es.identify(own, u, method, basis=basis).eps_2, 0, atol=1e-8)


def test_a_fractional_trajectory():
    states = STEPPER.l1_states(U0, F, 0.2, 8, 0.6)
    stepped = es.trajectory(PROBLEM.replace(order=0.6, tau=0.025), [0.01, 0.06, 0.2])
    expected = [0.6 * states[0] + 0.4 * states[1], 0.6 * states[2] + 0.4 * states[3], states[8]]
    for (t, field), between in zip(stepped.items(), expected, strict=True):
        assert_same(field, between)
        assert_same(es.trajectory(PROBLEM.replace(order=0.6), [0, t])[t], exactly(F, t, 0.6))


def test_the_caputo_rate_is_mittag_lefflers_function_and_verify_confirms_it():
    problem = es.Problem(es.grid((12, 12)), T=0.3, c=0.5, source="1 + x*y")
    runs = es.verify(problem, order=[0.3, 0.6, 0.9], iterations=12)
    last = runs.query("k == 12")
    expected = [mittag_leffler(-0.5 * 0.3**order, order, 1.0).real for order in last["order"]]
    np.testing.assert_allclose(last[["rate", "rho", "rho_bar", "rho_sharp"]].T, [expected] * 4, rtol=1e-8)
    assert set(runs["theorem"]) == {1, 2} and set(last["verdict"]) == {"holds"}


def test_the_fit_of_fractional_data():
    problem = es.Problem(es.grid((12, 12)), T=30, order=0.5, c="loss", parameters={"loss": 0.1}, source="2 + 3*x^2")
    points = np.random.default_rng(0).random((60, 2))
    data = es.Measurements(points, es.forward(problem).at(points))
    parts = es.identify(problem.replace(parts={"one": "1 + 0*x", "square": "x^2"}), data, mesh_error=False).parts
    assert [part["amplitude"] for part in parts.values()] == pytest.approx([2, 3], rel=1e-6)
    assert es.identify(problem, data, mesh_error=False).eps_2_relative < 0.02
    times = np.array([0.1, 3, 30])
    values = [field.at(points[:5]) for field in es.trajectory(problem, times).values()]
    records = es.Measurements(np.tile(points[:5], (3, 1)), np.ravel(values), times=times.repeat(5))
    found = es.calibrate(problem.replace(parameters={"loss": 0.2}), records, "loss", mesh_error=False)
    assert found.parameters["loss"]["value"] == pytest.approx(0.1, rel=1e-5)


def test_fits_in_a_sweep_tell_the_orders_apart():
    problem, options = es.Problem(es.grid((6, 6)), T=0.1, c=1, source="1 + x*y"), {"noise": 0.01, "sensors": 30}
    together = es.sweep(problem, order=[0.3, 1], **options)["noise_estimate"]
    alone = [es.sweep(problem.replace(order=order), **options)["noise_estimate"][0] for order in (0.3, 1)]
    np.testing.assert_allclose(together, alone, rtol=1e-6)


def test_crank_nicolsons_data_are_exact_below_the_order_1():
    with pytest.warns(es.EigsourceWarning, match="made exactly in time"):
        runs = es.sweep(es.model_problem(3), order=[0.5, 1], method="direct")
    exact = es.sweep(es.model_problem(3).replace(synthetic_scheme="exact"), order=0.5, method="direct")
    plain = es.sweep(es.model_problem(3), method="direct")
    np.testing.assert_allclose(runs["eps_2"], [exact["eps_2"][0], plain["eps_2"][0]], rtol=1e-9)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"order": 0}, "equation.order must be above 0"),
        ({"order": 1.5}, "at most 1"),
        ({"theta": 0.2}, "time.theta must be from 0.5 to 1"),
        ({"order": 0.5, "theta": 0.5}, "L1 scheme, which has no theta"),
        ({"order": 0.5, "beta": "1 + t"}, "order below 1 needs a constant equation.beta"),
        ({"order": 0.5, "weight": "t"}, "observation.weight"),
        ({"order": 0.5, "ambient": "t"}, "constant equation.ambient"),
        ({"order": 0.5, "parts": {"a": {"formula": "x", "beta": "unknown"}}}, "unknown.parts.a.beta"),
        ({"order": 0.5, "tau": 1e-8}, "above the limit of 1,000,000"),
    ],
)
def test_what_cannot_be_served_is_refused_by_name(changes, message):
    with pytest.raises(es.InputError, match=message):
        es.forward(PROBLEM.replace(**changes))


@pytest.mark.parametrize(
    ("axes", "message"),
    [({"theta": 0.5}, "Give tau"), ({"order": [0.5, 2]}, "at most 1"), ({"order": 0.5, "T": "steady"}, "has no order")],
)
def test_bad_axes(axes, message):
    with pytest.raises(es.InputError, match=message):
        es.sweep(PROBLEM, **axes)


def test_the_keys_and_the_options(cli, tmp_path):
    text = "[mesh]\ncells = [3]\n[equation]\nc = 1\nsource = 'x'\norder = {}\n[time]\nT = 1\ntau = 0.1\ntheta = {}\n"
    (tmp_path / "p.toml").write_text(text.format(0.5, 1))
    assert "10 L1 steps" in cli("forward", "p.toml", "--out", "u.csv")[1]
    assert "an order below 1 has no weight" in cli("verify", "p.toml", "--order", "0.4,0.7")[1]
    (tmp_path / "p.toml").write_text(text.format(1, 0.6))
    assert "10 theta = 0.6 steps" in cli("forward", "p.toml", "--out", "u.csv")[1]
    status, out, _ = cli("verify", "p.toml", "--theta", "0.5,0.75", "--tau", "0.1,0.001")
    assert status == 0 and out.count("holds") == 4
