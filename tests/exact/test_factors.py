"""Contraction factors against the paper's formulas and against the iteration's own matrix."""

import numpy as np
import pytest
from helpers import square
from stepper import Stepper, constant

import eigsource as es

T, TAU, C = 0.1, 0.01, 10.0
PROBLEM = es.model_problem(11).replace(tau=TAU)
DECAY = (1 + TAU * C) ** -np.arange(1.0, 11)


def factors(problem, **axes):
    return es.sweep(problem, iterations=0, **axes).iloc[0]


def test_final_observation():
    row = factors(PROBLEM)
    assert (row["rho"], row["rho_bar"], row["rho_sharp"]) == pytest.approx(
        (np.exp(-1), DECAY[-1], DECAY[-1]), rel=1e-13
    )


def test_tiny_factors_keep_their_digits():
    assert factors(PROBLEM, c=1000, tau=1e-9)["rho_bar"] == pytest.approx(np.exp(-100 + 5e-5), rel=1e-9, abs=0)


@pytest.mark.parametrize(
    ("weight", "on_grid", "rho"),
    [
        (1, np.ones(10), 1 - np.exp(-1)),
        ("t", np.arange(1, 11), 2 - 4 * np.exp(-1)),
        ("t > 0.033", np.arange(1, 11) > 3, (np.exp(-0.33) - np.exp(-1)) / 0.67),
    ],
)
def test_integral_observation(weight, on_grid, rho):
    row = factors(PROBLEM.replace(weight=weight))
    assert row["rho"] == pytest.approx(rho, rel=1e-10)
    assert row["rho_bar"] == pytest.approx(on_grid @ DECAY / on_grid.sum(), rel=1e-13)


@pytest.mark.parametrize("scale", [1, 7, -2])
def test_rising_beta_at_any_scale(scale):
    row = factors(PROBLEM.replace(beta=f"{scale}*(0.25 + 7.5*t)"))
    assert row["rho"] == pytest.approx(1 - 0.25 * (1 - np.exp(-1)))
    assert row["rho_bar"] == pytest.approx(1 - 0.25 * (1 - DECAY[-1]))
    assert row["rho_sharp"] < row["rho_bar"]


@pytest.mark.parametrize("beta", ["t", "2 - 10*t", "2 + sin(100*t)"])
def test_bounds_are_empty_outside_their_assumptions(beta):
    row = factors(PROBLEM.replace(beta=beta))
    assert np.isnan(row["rho"]) and np.isnan(row["rho_bar"]) and row["rho_sharp"] > 0


@pytest.mark.parametrize("beta", [lambda t: 1 + 5 * t, lambda t: 2 - 12 * t, lambda t: 2 + np.sin(100 * t)])
@pytest.mark.parametrize("weight", [None, lambda t: t])
def test_multipliers_are_the_eigenvalues_of_the_iteration(beta, weight):
    stepper = Stepper(square(2), constant(1.0), constant(C))
    zero, problem = np.zeros(25), es.model_problem(2).replace(tau=TAU, beta=beta, weight=weight)
    matrix = [stepper.source_iteration(zero, zero, T, 10, 1, beta, weight, start)[1] for start in np.eye(25)]
    expected = np.sort(np.linalg.eigvals(matrix).real)
    np.testing.assert_allclose(np.sort(es.spectrum(problem, None)["multiplier"]), expected, atol=1e-10)
    assert factors(problem)["rho_sharp"] == pytest.approx(np.abs(expected).max())


def test_the_largest_multiplier_on_a_mesh_too_large_for_the_whole_spectrum():
    problem = es.model_problem(21).replace(beta="2 - 12*t", c=1, tau=1e-3).replace(c=60)
    expected = es.spectrum(problem, None)["multiplier"].abs().max()
    assert factors(problem, basis="reduced")["rho_sharp"] == pytest.approx(expected, rel=1e-9)


def test_delta_comes_from_the_operator_and_not_from_the_source():
    problem = es.Problem(es.grid(300), T=0.1, tau=0.01, source="sin(2*pi*x)", boundaries={"all": es.Boundary(value=0)})
    runs = es.sweep(problem, iterations=2, basis="reduced")
    assert runs["delta"][0] == pytest.approx(np.pi**2, rel=1e-8)
    assert runs["rate"][1] == pytest.approx((1 + 0.04 * np.pi**2) ** -10, rel=1e-6)


def test_rate_is_empty_at_the_start_and_at_rounding_level():
    runs = es.sweep(PROBLEM, iterations=60)
    rates = runs["rate"].dropna()
    assert rates.index[0] == 1 and 15 < rates.index[-1] < 40
    assert rates.iloc[-1] == pytest.approx(DECAY[-1], rel=1e-6)
