"""The complete basis, the reduced basis and plain sparse stepping agree in every iterate."""

import numpy as np
import pytest
from helpers import sigmoid, square
from stepper import Stepper, constant

import eigsource as es

CASES = {
    "plain": {},
    "initial state": {"initial": True},
    "variable k and c": {"materials": True, "initial": True},
    "Robin sides": {"robin": True, "initial": True},
    "fixed side": {"fixed": True, "initial": True, "materials": True},
    "weight": {"weight": True, "initial": True},
    "beta": {"beta": True, "robin": True},
    "falling beta": {"beta": -1, "materials": True},
    "single step": {"steps": 1, "initial": True, "robin": True},
    "gamma 1000": {"source": lambda x, y: sigmoid(x, y, 1000)},
    "orthogonal to the lowest mode": {"source": lambda x, y: np.cos(np.pi * x) + np.cos(np.pi * y)},
    "everything": dict.fromkeys(("initial", "materials", "robin", "fixed", "weight", "beta"), True),
    "everything, P1": {"degree": 1} | dict.fromkeys(("initial", "materials", "robin", "fixed", "weight", "beta"), True),
}


def random_problem(seed, source=None, steps=None, degree=2, **has):
    rng = np.random.default_rng(seed)
    a = rng.uniform(0.5, 2, 10)
    T, steps = rng.uniform(0.02, 0.3), steps or int(rng.integers(2, 30))
    k = (lambda x, y: a[0] + np.sin(3 * x * y) ** 2) if has.get("materials") else constant(a[0])
    c = (lambda x, y: 4 * a[1] * (1 + x - y**2)) if has.get("materials") else constant(4 * a[1])
    sides = {}
    if has.get("robin"):
        sides["left"] = {"mu": lambda x, y: a[2] + y, "ambient": constant(a[3])}
        sides["top"] = {"flux": lambda x, y: a[4] * x, "mu": constant(0.3)}
    if has.get("fixed"):
        sides["right"] = {"value": lambda x, y: a[5] * y}
    source = source or (lambda x, y: np.exp(a[6] * x) * np.sin(4 * a[7] * y) + (x > 0.47))
    initial = (lambda x, y: a[8] + np.cos(2 * x) * y) if has.get("initial") else constant(0.0)
    beta = (lambda t: 3 * np.exp(0.5 * has["beta"] * a[9] * t / T)) if has.get("beta") else None
    weight = (lambda t: 0.1 + (t / T) ** 2) if has.get("weight") else None
    mesh = square(22 // degree)
    problem = es.Problem(
        mesh,
        T=T,
        tau=T / steps,
        k=k,
        c=c,
        source=source,
        initial=initial,
        beta=beta or 1.0,
        weight=weight,
        boundaries={name: es.Boundary(**side) for name, side in sides.items()},
        degree=degree,
        synthetic_scheme="crank-nicolson",
        synthetic_tau=T / (3 * steps),
    )
    stepper = Stepper(mesh, k, c, sides, degree)
    return problem, stepper, initial(*stepper.points.T), source(*stepper.points.T), steps, beta, weight


# Where u0 does not meet the boundary conditions, long Crank–Nicolson steps leave a ripple that is like noise.
@pytest.mark.filterwarnings("ignore:the data look noisy")
@pytest.mark.parametrize("basis", ["complete", "reduced"])
@pytest.mark.parametrize(("seed", "name"), list(enumerate(CASES)))
def test_every_iterate(seed, name, basis):
    problem, stepper, u0, f, steps, beta, weight = random_problem(seed, **CASES[name])
    psi = stepper.observe(u0, f, problem.T, 3 * steps, beta, weight, theta=0.5)
    made = es.forward(problem, basis=basis)
    np.testing.assert_allclose(made.points, stepper.points, atol=1e-14)
    np.testing.assert_allclose(made.values, psi, atol=1e-10, rtol=0)

    expected = {"source": stepper.source_iteration(u0, psi, problem.T, steps, 6, beta, weight)}
    if beta is None and weight is None:
        expected["derivative"] = stepper.derivative_iteration(u0, psi, problem.T, steps, 6)
    truth = stepper.on_free(stepper.M @ f)
    for method, iterates in expected.items():
        result = es.identify(problem, psi, method, iterations=6, basis=basis)
        np.testing.assert_allclose([result.iterate(k).values for k in range(7)], iterates, atol=1e-8, rtol=0)
        for table in (result.history, es.sweep(problem, method=method, iterations=6, basis=basis)):
            np.testing.assert_allclose(table["eps_inf"], np.abs(iterates - truth).max(axis=1), atol=1e-8, rtol=0)
            np.testing.assert_allclose(table["eps_2"], [stepper.norm(e) for e in iterates - truth], atol=1e-8, rtol=0)


@pytest.mark.parametrize("basis", ["complete", "reduced"])
def test_direct_is_the_fixed_point_and_rates_are_distances_to_it(basis):
    problem, stepper, u0, f, steps, beta, weight = random_problem(40, **CASES["everything"])
    psi = stepper.observe(u0, f, problem.T, 3 * steps, beta, weight, theta=0.5)
    direct = es.identify(problem, psi, "direct", basis=basis).source.values
    np.testing.assert_allclose(stepper.observe(u0, direct, problem.T, steps, beta, weight), psi, atol=1e-11, rtol=0)

    start = stepper.on_free(stepper.M @ np.sin(9 * stepper.points[:, 0]))
    iterates = stepper.source_iteration(u0, psi, problem.T, steps, 4, beta, weight, start)
    distances = np.array([stepper.norm(iterate - direct) for iterate in iterates])
    result = es.identify(problem, psi, "source", iterations=4, start=start, basis=basis)
    np.testing.assert_allclose(result.source.values, iterates[-1], atol=1e-8, rtol=0)
    np.testing.assert_allclose(result.history["rate"], [np.nan, *distances[1:] / distances[:-1]], atol=1e-8)


@pytest.mark.parametrize("scheme", ["implicit", "crank-nicolson"])
def test_trajectory(scheme):
    problem, stepper, u0, f, steps, beta, _ = random_problem(41, **CASES["everything"])
    expected = stepper.states(u0, f, problem.T, 3 * steps, beta, 1.0 if scheme == "implicit" else 0.5)
    problem = problem.replace(synthetic_scheme=scheme)
    states = es.trajectory(problem)
    np.testing.assert_allclose(list(states), np.linspace(0, problem.T, 3 * steps + 1))
    np.testing.assert_allclose([state.values for state in states.values()], [u0, *expected[1:]], atol=1e-9, rtol=0)
    np.testing.assert_allclose(es.trajectory(problem, [problem.T])[problem.T].values, expected[-1], atol=1e-9, rtol=0)
    with pytest.raises(es.InputError, match="not between 0 and T"):
        es.trajectory(problem, [1.001 * problem.T])


@pytest.mark.parametrize("cells", [4, 16])
def test_bare_matrices(cells):
    stepper = Stepper(
        square(cells), lambda x, y: 1 + x, constant(0.0), {"top": {"mu": constant(2), "flux": constant(1)}}
    )
    u0, f = stepper.points[:, 1], sigmoid(*stepper.points.T)
    problem = es.Problem((stepper.A, stepper.M), T=0.3, tau=0.01, initial=u0, source=f, load=stepper.b)
    psi = stepper.observe(u0, f, 0.3, 30)
    np.testing.assert_allclose(es.forward(problem).values, psi, atol=1e-10, rtol=0)
    for method in ("direct", "source", "derivative"):
        np.testing.assert_allclose(es.identify(problem, psi, method).source.values, f, atol=1e-8, rtol=0)
    noisy = psi + 1e-4 * np.random.default_rng(0).standard_normal(len(psi))
    assert es.identify(problem, noisy).eps_2_relative < 0.06
    assert es.sweep(problem, c=[0, 5], method="direct")["eps_inf"].max() < 1e-8
