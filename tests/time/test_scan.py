"""Pulse trains are integrated in full. On an insulated rod with f = 1, u(T) is the integral of beta."""

import numpy as np
import pytest
from scipy.special import i0e

import eigsource as es

ROD = es.Problem(es.grid(2), source=1)


@pytest.mark.parametrize(
    ("T", "beta", "integral"),
    [
        (1000, "t % 1 < 0.1", 100),
        (604800, "t % 600 < 30", 30240),
        (60, "t % 0.02 < 0.001", 3),
        (16384, "t % 1 < 0.01", 163.84),
        (2048, "0.5 < t % 1 < 0.501", 2.048),
        (1024, "t - floor(t) > 0.99", 10.24),
        (1024, "sin(2*pi*t) > 0.9999", 1024 * np.arccos(0.9999) / np.pi),
        (1024, "sin(pi*t)^2", 512),
        (1024, "exp(-((t % 1 - 0.37)/1e-3)^2)", 1.024 * np.sqrt(np.pi)),
        (1024, "exp(1e4*(cos(2*pi*(t - 0.3)) - 1))", 1024 * i0e(1e4)),
        (1024, "max(0, 1e-3 - abs(t % 1 - 0.3))", 1024e-6),
        (6000, "(t % 60) % 7 < 1", 900),
        (1, "(t - 0.3)^2 < 1e-3*(t - 0.3) - 2.499999e-7", 2 * np.sqrt(1e-13)),  # the sides touch where neither turns
        (2048, lambda t: 1.0 * (t % 1 < 0.01), 20.48),
        (50, lambda t: 1.0 * (np.abs(t % 1 - 0.5) < 1e-4), 0.01),
        (10, lambda t: np.sin(t) ** 2 + np.cos(t) ** 2, 10),
        (10, "sin(t)^2 + cos(t)^2", 10),
    ],
)
def test_every_pulse_counts(T, beta, integral):
    np.testing.assert_allclose(es.forward(ROD.replace(T=T, beta=beta)), integral, rtol=1e-8)


@pytest.mark.parametrize("duty", ["t % 600 < 30", "phase < 0.05", lambda t: 1.0 * (t % 600 < 30)])
def test_a_train_in_a_signal_counts_wherever_it_is_used(duty):
    signals, T = {"phase": "t/600 % 1", "duty": duty}, 1024 * 600
    loads, sides = {"heater": {"point": 0.3, "total": "2*duty"}}, {"left": es.Boundary(flux="4*duty")}
    u = es.forward(ROD.replace(T=T, signals=signals, beta="duty", loads=loads, boundaries=sides))
    np.testing.assert_allclose(u, 7 * 1024 * 30, rtol=1e-8)


def test_a_train_as_the_weight():
    u = es.forward(ROD.replace(T=1024, weight="0.25 < t % 1 < 0.35"))
    np.testing.assert_allclose(u, 511.8, rtol=1e-9)


def test_a_condition_on_a_logged_signal_switches_between_its_samples():
    rows = np.column_stack([np.arange(3001), np.arange(3001) % 2])
    u = es.forward(ROD.replace(T=3000, signals={"air": rows}, beta="(air > 0.99) + air^2"))
    np.testing.assert_allclose(u, 30 + 1000, rtol=1e-10)


def test_steps_that_miss_a_train_say_so():
    with pytest.warns(es.EigsourceWarning, match="beta has a pulse too narrow"):
        es.forward(ROD.replace(T=1024, tau=0.25, beta="0.1 < t % 1 < 0.2"))


@pytest.mark.parametrize("beta", ["t % 1e-9 < 1e-10", lambda t: 1.0 * (t % 1e-7 < 1e-8)])
def test_too_many_periods_are_refused(beta):
    with pytest.raises(es.InputError, match=r"equation\.beta changes too often.*Give its mean"):
        es.forward(ROD.replace(T=1, beta=beta))


def test_steps_say_that_too_many_periods_were_not_checked():
    with pytest.warns(es.EigsourceWarning, match="changes so often that it was not checked"):
        es.forward(ROD.replace(T=1, tau=0.1, beta="t % 1e-9 < 1e-10"))
