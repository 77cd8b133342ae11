import numpy as np
import pytest

import eigsource as es

PROBLEM = es.Problem(es.grid(4), T=1, tau=0.01, c=1, source=1)
WARNING = "has a pulse too narrow for the step 0.01: .* Leave tau out"
RECORD = np.column_stack([np.linspace(0, 1, 3001), 1 + 0.05 * np.random.default_rng(0).standard_normal(3001)])


def spike(at, base=0.0):
    return [[0, base], [at - 0.001, base], [at, 1000], [at + 0.001, base], [1, base]]


@pytest.mark.parametrize(
    "fields",
    [
        {"beta": spike(0.5)},  # a step lands on it
        {"beta": spike(0.505, base=1)},  # none does
        {"beta": "1 + 1e6*(abs(t - 0.3033) < 1e-6)"},
        {"beta": "exp(-((t - 0.777)/1e-3)^2)"},
        {"beta": "0.4999 < t < 0.5101"},  # two steps land on it
        {"beta": "1 + 1e5*exp(-t/1e-5)"},
        {"beta": "(t + 0.001) % 0.01 < 0.003"},
        {"beta": lambda t: 1 + 1000.0 * (np.abs(t - 0.255) < 0.001)},
        {"beta": spike(0.505), "synthetic_scheme": "crank-nicolson"},
        {"weight": spike(0.505, base=1)},
        {"weight": "1 + 1000*(0.251 < t < 0.252)"},
    ],
)
def test_a_pulse_narrower_than_the_step_is_named(fields):
    with pytest.warns(es.EigsourceWarning, match=f"{next(iter(fields))} {WARNING}"):
        es.forward(PROBLEM.replace(**fields))


@pytest.mark.parametrize(
    "beta", ["t < 0.033", "0.2033 < t < 0.26", "2 + sin(60*t)", "t > 0", "sqrt(t)", "exp(20*(t - T))", RECORD]
)
def test_what_the_steps_can_follow_passes(beta):
    es.forward(PROBLEM.replace(beta=beta, weight=beta))


def test_identify_warns_and_the_remedy_gives_the_source():
    exact = PROBLEM.replace(beta=spike(0.5, base=1), tau=None)
    data = es.forward(exact)
    with pytest.warns(es.EigsourceWarning, match=WARNING):
        result = es.identify(exact.replace(tau=0.01), data, "direct")
    assert "from t = 0.4995" in result.warnings[0]
    np.testing.assert_allclose(es.identify(exact, data, "direct").source, 1, rtol=1e-9)


@pytest.mark.filterwarnings("ignore:.*inverse crime")
def test_a_sweep_names_the_cases():
    with pytest.warns(es.EigsourceWarning, match=f"in 1 of 2 cases, equation.beta {WARNING}"):
        runs = es.sweep(PROBLEM.replace(beta=spike(0.5, base=1)), tau=[0.01, 1e-4], method="direct")
    assert list(runs["status"]) == ["ok", "ok"]
    assert list(runs["reason"].notna()) == [True, False]


@pytest.mark.parametrize("zero", [0, 273.15])
@pytest.mark.parametrize(
    "stated",
    [
        lambda air, zero: {"c": 1, "ambient": air, "initial": zero},
        lambda air, zero: {"c": 1, "ambient": f"{air} + x", "initial": f"{zero} + x"},
        lambda air, zero: {"boundaries": {"left": es.Boundary(mu=1, ambient=air)}, "initial": "steady"},
        lambda air, zero: {"boundaries": {"left": es.Boundary(value=air)}, "initial": zero},
        lambda air, zero: {"c": 1, "boundaries": {"left": es.Boundary(flux=air)}, "initial": "steady"},
    ],
)
def test_a_missed_pulse_is_told_whatever_level_it_stands_on(stated, zero):
    fields = stated(f"{zero} + 100*(0.51 < t < 0.54)", zero)
    with pytest.warns(es.EigsourceWarning, match="pulse too narrow"):
        es.forward(es.Problem(es.grid(2), T=1, tau=0.05, source=0, **fields))


@pytest.mark.parametrize("zero", [0, 273.15])
def test_a_pulse_that_is_small_beside_the_bodys_cooling_is_not(zero):
    problem = es.Problem(es.grid(2), T=1, tau=0.05, c=1, source=0, ambient=f"{zero} + (0.51 < t < 0.54)")
    u = es.forward(problem.replace(initial=zero + 50))  # a warning would be an error
    assert u.values - zero == pytest.approx(50 / 1.05**20)


def test_the_limit_on_steps_holds_for_a_parts_own_beta():
    problem = es.Problem(es.grid(4), T=1, tau=1e-9, parts={"heater": {"formula": "1", "beta": "t"}})
    with pytest.raises(es.InputError, match=r"unknown\.parts\.heater\.beta .* limit of 10,000,000"):
        es.identify(problem, es.Measurements([[0.1], [0.5], [0.9]], [0.5, 0.51, 0.49]))
