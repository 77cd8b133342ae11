"""Sweeps and `verify` with inputs that change in time, against the same cases run alone and against the stepper."""

import sys

import numpy as np
import pytest
from helpers import square
from stepper import Stepper, constant

import eigsource as es

AIR = [[0, 20], [0.07, 22], [0.3, 19]]
PROBLEM = es.Problem(
    square(5),
    T=0.1,
    tau=0.005,
    c=3,
    k="k0",
    source="y*(1 + x)",
    parameters={"k0": 1, "power": 5, "speed": 10, "place": 0.4},
    signals={"air": AIR, "wave": "sin(speed*t)"},
    ambient="air",
    initial=20,
    boundaries={"bottom": es.Boundary(value="air + x*wave"), "right": es.Boundary(mu=2, ambient="air")},
    loads={"heater": {"formula": "exp(-9*(x - place)^2)", "total": "power*(1 + wave)"}},
)
OWN_DATA = {"synthetic_scheme": "crank-nicolson", "synthetic_tau": 0.001}
SETTINGS = {
    "one scheme": {},
    "two schemes": OWN_DATA,
    "two schemes and a weight": {**OWN_DATA, "weight": "t/T"},
    "exact in time": {"tau": None},
    "steps against exact": {"tau": None, "synthetic_tau": 0.002},
    "steady start": {"initial": "steady"},
    "steady start, two schemes": {"initial": "steady", **OWN_DATA},
    "axisymmetric": {"axisymmetric": True, **OWN_DATA},
}


def assert_alone(problem, runs, names):
    for values, rows in runs.groupby(names):
        case = dict(zip(names, values, strict=True))
        fields = {name: case.pop(name) for name in ("T", "c") if name in case}
        alone = problem.replace(parameters=case, **fields)
        result = es.identify(alone, es.forward(alone), "source", iterations=3)
        np.testing.assert_allclose(rows["eps_2"], result.history["eps_2"], rtol=1e-7, atol=1e-8)


@pytest.mark.filterwarnings("ignore:the data (look noisy|differ)")  # two schemes do differ
@pytest.mark.parametrize("basis", ["complete", "reduced"])
@pytest.mark.parametrize("setting", SETTINGS)
def test_each_row_is_that_of_the_case_alone(setting, basis):
    problem = PROBLEM.replace(**SETTINGS[setting])
    axes = {"speed": [5, 12], "k0": [0.5, 2]}
    runs = es.sweep(problem, T=[0.1, 0.2], c=[0, 4], parameters=axes, iterations=3, basis=basis, progress=False)
    assert_alone(problem, runs.query("(speed == 5) == (T == 0.1) or k0 == 2"), ["T", "c", "speed", "k0"])


@pytest.mark.filterwarnings("ignore:the data (look noisy|differ)")
@pytest.mark.parametrize("setting", ["one scheme", "two schemes", "steady start"])
@pytest.mark.parametrize("name", ["power", "place", "k0"])
def test_a_long_axis_in_a_load_or_beside_it(name, setting):
    problem, axis = PROBLEM.replace(**SETTINGS[setting]), np.linspace(0.2, 0.9, 40)
    runs = es.sweep(problem, parameters={name: axis}, iterations=3, basis="reduced", progress=False)
    assert_alone(problem, runs[runs[name].isin(axis[[0, 17, -1]])], [name])


def test_two_schemes_against_the_stepper():
    sides = {"right": es.Boundary(flux="power*sin(20*t)")}
    problem = es.Problem(square(4), T=0.1, tau=0.005, c=3, source="x", boundaries=sides, parameters={"power": 1})
    runs = es.sweep(problem.replace(**OWN_DATA), parameters={"power": [0.5, 4]}, iterations=2, progress=False)
    stepper = Stepper(square(4), constant(1.0), constant(3.0))
    f, edge, zero = stepper.points[:, 0], stepper.supply(constant(1.0), "right"), 0 * stepper.b
    for power, rows in runs.groupby("power"):

        def final(steps, theta, source, power=power):
            def load(t):
                return stepper.M @ source + power * np.sin(20 * t) * edge

            return stepper.driven_states(zero, 0.1, steps, load, lambda t: zero.copy(), theta)[-1]

        iterates = stepper.source_iteration(zero, final(100, 0.5, f) - final(20, 1.0, zero), 0.1, 20, 2)
        np.testing.assert_allclose(rows["eps_2"], [stepper.norm(phi - f) for phi in iterates], atol=1e-8, rtol=0)


def test_noisy_records_see_the_inputs():
    problem = PROBLEM.replace(parts={"f": "y*(1 + x)"})
    runs = es.sweep(problem, sensors=6, readings=10, noise=1e-9, parameters={"speed": [5, 12]}, progress=False)
    assert (runs["status"] == "ok").all() and (runs["eps_2_relative"] < 1e-4).all()


def test_only_the_cases_that_a_signal_does_not_cover_fail():
    with pytest.warns(es.EigsourceWarning, match="signals.air: .* must cover"):
        runs = es.sweep(PROBLEM, T=[0.3, 0.4], method="direct", progress=False)
    assert list(runs["status"]) == ["ok", "failed"]


def test_the_theorems_hold_and_gaps_are_named():
    problem = PROBLEM.replace(signals={"air": [[0, 20], [0.05, np.nan], [0.3, 19]]}, **OWN_DATA)
    with pytest.warns(es.EigsourceWarning, match="signals.air has 1 gap") as said:
        runs = es.verify(problem, parameters={"power": [1, 5]}, iterations=3, progress=False)
    assert len(said) == 1 and set(runs["theorem"]) == {1, 2, 3, 4}
    assert set(runs.query("k > 0")["verdict"]) == {"holds"}


@pytest.mark.parametrize(
    "changes",
    [
        {"signals": {"air": [[0, 20], [0.07, 22.5], [0.3, 19]]}},
        {"signals": {"air": {"rows": AIR, "hold": True}}},
        {"signals": {"wave": lambda t: t}},
        {"loads": {"heater": {"formula": "exp(-9*(x - place)^2)", "amplitude": "power*(1 + wave)"}}},
        {"axisymmetric": True},
        {"initial": "steady"},
    ],
)
def test_a_store_belongs_to_its_inputs(changes, tmp_path):
    first = es.sweep(PROBLEM, store=tmp_path, iterations=1, progress=False)
    assert es.sweep(PROBLEM.replace(), store=tmp_path, iterations=1, progress=False).equals(first)
    with pytest.raises(es.InputError, match="another problem"):
        es.sweep(PROBLEM.replace(**changes), store=tmp_path, iterations=1, progress=False)


def test_rho_follows_a_weight_that_is_a_signal_along_the_final_time():
    """With δ = 2 and ω = 1 + t, rho = ∫ ω exp(−δt) dt / ∫ ω dt."""
    problem = es.Problem(es.grid(4), c=2, source="x", signals={"ramp": [[0, 1], [1, 2]]}, weight="ramp")
    T = np.array([0.25, 0.5, 1.0])
    runs = es.sweep(problem, T=T, history=False)
    np.testing.assert_allclose(runs["rho"], (0.75 - (0.75 + T / 2) * np.exp(-2 * T)) / (T + T**2 / 2), rtol=1e-10)


def test_threads_that_meet_a_new_mesh_together_agree():
    sides = {"right": es.Boundary(flux="power*t")}
    problem = es.Problem(square(4), T=0.1, tau=0.005, c=3, source="x", boundaries=sides, parameters={"power": 1})
    problem, interval = problem.replace(synthetic_scheme="crank-nicolson"), sys.getswitchinterval()
    sys.setswitchinterval(1e-5)
    try:
        options = {"parameters": {"power": [0.5, 4]}, "iterations": 0, "progress": False}
        errors = [es.sweep(problem.replace(domain=square(4)), **options)["eps_2"] for _ in range(100)]
    finally:
        sys.setswitchinterval(interval)
    np.testing.assert_allclose(errors, np.tile(errors[0], (100, 1)), rtol=1e-9)
