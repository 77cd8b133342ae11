"""Answers that are exact in time, and states between the steps."""

import numpy as np
import pytest
import skfem
from stepper import Stepper, constant

import eigsource as es
from eigsource._model.cases import Cases
from eigsource._model.system import System

T = 0.5
MESH = skfem.MeshLine(np.linspace(0, 1, 6)).with_boundaries({"left": lambda x: x[0] == 0})
SAMPLES = np.array([[-1, 0], [0.1, 1.1], [0.1000001, 3], [0.3, 2], [0.7, 0]])
TIMES = np.array([0, 0.013, 0.1, 0.1000001, 0.2, 0.3, 0.3125, 0.499, T])  # with every jump and kink below
FUNCTIONS = {
    "constant": (2.0, constant(2.0)),
    "smooth": ("2 + sin(40*t)", lambda t: 2 + np.sin(40 * t)),
    "switched": ("(t > 0.1 and t < 0.3)*exp(t)", lambda t: (0.1 < t < 0.3) * np.exp(t)),
    "callable": (lambda t: np.where(t < 0.2, 1, t), lambda t: 1 if t < 0.2 else t),
    "samples": (SAMPLES, lambda t: np.interp(t, *SAMPLES.T)),
}


def rod(**changes):
    problem = es.Problem(
        MESH,
        T=T,
        capacity="2 + x",
        k=0.5,
        c=1,
        ambient=3,
        initial="x",
        source="9*x*x",
        boundaries={"left": es.Boundary(value=1)},
    )
    sides = {"left": {"value": constant(1.0)}}
    stepper = Stepper(MESH, constant(0.5), constant(1.0), sides, capacity=lambda x: 2 + x, ambient=constant(3.0))
    x = stepper.points[:, 0]
    return problem.replace(**changes), stepper, x, 9 * x * x


def single(**fields):
    return Cases.single(System.of(es.Problem(es.grid(2), **fields), "auto"))


@pytest.mark.parametrize("beta", FUNCTIONS)
def test_an_exact_record_agrees_with_runge_kutta(beta):
    problem, stepper, u0, f = rod(beta=FUNCTIONS[beta][0])
    expected = stepper.integrate(u0, f, TIMES, FUNCTIONS[beta][1])[0]
    record = es.trajectory(problem.replace(T=None), TIMES)
    np.testing.assert_allclose(np.array(list(record.values()))[1:], expected[1:], rtol=1e-10)
    np.testing.assert_allclose(es.forward(problem), expected[-1], rtol=1e-10)


@pytest.mark.parametrize("weight", FUNCTIONS)
@pytest.mark.parametrize("beta", ["constant", "smooth", "switched", "samples"])
def test_an_exact_average_agrees_with_runge_kutta(beta, weight):
    problem, stepper, u0, f = rod(beta=FUNCTIONS[beta][0], weight=FUNCTIONS[weight][0])
    expected = stepper.integrate(u0, f, TIMES, FUNCTIONS[beta][1], FUNCTIONS[weight][1])[1]
    np.testing.assert_allclose(es.forward(problem), expected, rtol=1e-10)


def test_exact_gains_are_right_for_every_eigenvalue():
    lam = np.append(0, np.geomspace(1e-9, 1e12, 400))
    gain = single(T=T, beta="cos(7*t)").response(lam).gain[0]
    expected = (lam * (np.cos(7 * T) - np.exp(-lam * T)) + 7 * np.sin(7 * T)) / (lam**2 + 49)
    assert (np.abs(gain - expected) * (1 + lam)).max() < 1e-10
    averaged = single(T=T, beta="exp(2*t)", weight="exp(-2*t)").response(lam)
    total = -np.expm1(-2 * T) / 2
    np.testing.assert_allclose(averaged.gain[0] * total, (T + np.expm1(-(lam + 2) * T) / (lam + 2)) / (lam + 2), 1e-10)
    np.testing.assert_allclose(averaged.mean * total, T, 1e-10)


@pytest.mark.parametrize(
    ("beta", "integral"),
    [
        ("abs(t - 0.31) < 1e-6", 2e-6),
        ("0.123 < t < 0.12301", 1e-5),
        ("exp(-((t - 0.2718)/1e-6)^2)", np.sqrt(np.pi) * 1e-6),
        ("(t + 0.05) % 0.1 < 1e-5", 5e-5),
        ("exp(-t/1e-9)", 1e-9),
        ("1/sqrt(t)", 2 * np.sqrt(T)),
        ("t > 0", T),
        ("sin(pi*t/T)", 2 * T / np.pi),
        (lambda t: 1.0 * (np.abs(t - 0.4) < 1e-4), 2e-4),
    ],
)
def test_no_pulse_is_missed(beta, integral):
    assert single(T=T, beta=beta).response(np.zeros(1)).gain[0, 0] == pytest.approx(integral, rel=1e-8, abs=0)


def test_a_switch_at_the_final_time_comes_too_late():
    response = single(T=T, beta="t < T").response(np.array([1e14]))
    assert response.mean[0] == 1
    assert response.gain[0, 0] * 1e14 == pytest.approx(1, rel=1e-10)


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"beta": "1/t"}, "has a pole"),
        ({"beta": "log(t - 0.2)"}, "must be finite"),
        ({"weight": "t > 9"}, "0 at all times"),
        ({"weight": "t - 0.1"}, "must be 0 or more"),
    ],
)
def test_what_cannot_be_integrated_is_refused(fields, message):
    with pytest.raises(es.InputError, match=message):
        es.forward(rod(**fields)[0])


@pytest.mark.parametrize(("scheme", "theta"), [("implicit", 1.0), ("crank-nicolson", 0.5)])
@pytest.mark.parametrize("beta", ["constant", "smooth"])
def test_a_state_between_two_steps_is_interpolated(beta, scheme, theta):
    problem, stepper, u0, f = rod(beta=FUNCTIONS[beta][0], tau=T / 20, synthetic_scheme=scheme)
    states = stepper.states(u0, f, T, 20, FUNCTIONS[beta][1], theta)
    expected = np.transpose([np.interp(TIMES[1:], np.linspace(0, T, 21), column) for column in states.T])
    np.testing.assert_allclose(list(es.trajectory(problem, TIMES[1:]).values()), expected, rtol=1e-11)


def test_a_record_with_constant_beta_takes_no_steps():
    lam, times = np.array([0.0, 3.0]), np.array([0.0, 0.123, 1.0])
    record = single(T=1, tau=1e-11, capacity=2).response_at(lam, times)
    np.testing.assert_allclose(record.decay, np.exp(-np.outer(times, lam / 2)), rtol=1e-9)
    np.testing.assert_allclose(record.gain[:, 0], times / 2, rtol=1e-9)


@pytest.mark.parametrize(
    ("change", "times", "message"),
    [
        ({}, [0.1, 0.6], "t = 0.6 is not between 0 and T = 0.5"),
        ({"tau": 0.1}, [-0.1], "t = -0.1 is not between"),
        ({}, None, "Give `times`"),
        ({"T": None}, [0], "must be above 0"),
        ({"T": "steady"}, [1], "no trajectory"),
    ],
)
def test_bad_times_are_refused(change, times, message):
    with pytest.raises(es.InputError, match=message):
        es.trajectory(rod(**change)[0], times)
