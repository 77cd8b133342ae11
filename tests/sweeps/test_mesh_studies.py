"""The axes refine and degree, and data from a finer mesh."""

import numpy as np
import pandas as pd
import pytest
import skfem
from helpers import by_position, square
from scipy.sparse.linalg import spsolve
from stepper import Stepper, constant

import eigsource as es

SMOOTH = es.Problem(es.grid((3, 3)), T=0.1, c=10, source="cos(pi*x)*cos(pi*y) + x^2*(3 - 2*x)")
WALLS = {"left": es.Boundary(value="1 + y"), "top": es.Boundary(mu=2, ambient=3)}
SIDES = {"left": {"value": lambda x, y: 1 + y}, "top": {"mu": constant(2.0), "ambient": constant(3.0)}}
PROBLEM = es.Problem(square(3), T=0.1, tau=0.01, k=2, c=4, capacity=3, initial=1, source="exp(x*y)", boundaries=WALLS)


def stepper_on(refine, degree):
    return Stepper(square(3).refined(refine), constant(2.0), constant(4.0), SIDES, degree, constant(3.0))


def final(stepper, f=None):
    f = np.exp(stepper.points.prod(axis=1)) if f is None else f
    return stepper.observe(np.ones(len(f)), f, 0.1, 10)


def errors(stepper, psi, count):
    return stepper.source_iteration(np.ones(len(psi)), psi, 0.1, 10, count)


def test_the_axes_against_the_stepper():
    with pytest.warns(es.EigsourceWarning, match=r"same mesh .*inverse crime.*synthetic\.refine") as caught:
        runs = es.sweep(PROBLEM, refine=[0, 1, 2], degree=[1, 2], iterations=2)
    assert len(caught) == 1 and len(runs) == 18
    for (refine, degree), rows in runs.groupby(["refine", "degree"]):
        stepper = stepper_on(refine, degree)
        truth = stepper.on_free(stepper.M @ np.exp(stepper.points.prod(axis=1)))
        expected = [stepper.norm(phi - truth) for phi in errors(stepper, final(stepper), 2)]
        np.testing.assert_allclose(rows["eps_2"], expected, atol=1e-8, rtol=0)
        np.testing.assert_allclose(rows["h"], np.sqrt(2) / 3 / 2**refine)


@pytest.mark.parametrize("transfer", ["nodal", "ritz"])
@pytest.mark.parametrize(("degree", "more"), [(1, 0), (1, 1), (2, 2)])
def test_finer_data_against_the_stepper(transfer, degree, more):
    coarse, fine = stepper_on(0, degree), stepper_on(more, 2)
    u, psi = final(fine), coarse.held.copy()
    if transfer == "nodal":
        psi = fine.basis.probes(coarse.points.T) @ u
    else:
        load = coarse.basis.probes(fine.points.T).T @ (fine.A @ u) - coarse.A @ psi
        psi[coarse.free] = spsolve(coarse.A[coarse.free][:, coarse.free], load[coarse.free])
    problem = PROBLEM.replace(degree=degree, synthetic_refine=more, synthetic_transfer=transfer)
    for made in (es.forward(problem), es.trajectory(problem, [0.05, 0.1])[0.1]):
        np.testing.assert_allclose(by_position(made.points, made), by_position(coarse.points, psi), atol=1e-9)
    accurate = skfem.Basis(coarse.basis.mesh, coarse.basis.elem, intorder=16)
    square_error = skfem.Functional(lambda w: (w.phi - np.exp(w.x[0] * w.x[1])) ** 2)
    expected = [np.sqrt(square_error.assemble(accurate, phi=phi)) for phi in errors(coarse, psi, 3)]
    np.testing.assert_allclose(es.sweep(problem, iterations=3)["eps_2"], expected, atol=1e-8, rtol=0)


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"c": 0},
        {"k": "exp(x*y)", "capacity": "2 + x"},
        {"domain": es.grid(4), "source": "cos(pi*x)", "T": "steady"},
    ],
    ids=["plain", "singular", "materials", "steady"],
)
def test_ritzs_transfer_shows_the_orders_of_the_elements(changes):
    problem = SMOOTH.replace(synthetic_refine=1, synthetic_transfer="ritz", **changes)
    runs = es.sweep(problem, method="direct", refine=[2, 3], degree=[1, 2])
    orders = [np.polyfit(np.log(rows["h"]), np.log(rows["eps_2"]), 1)[0] for _, rows in runs.groupby("degree")]
    assert orders == pytest.approx([2, 3], abs=0.15)


def test_cases_with_finer_data_equal_each_alone():
    problem = SMOOTH.replace(synthetic_refine=1, ambient="sin(20*t)")
    axes = {"T": [0.1, 0.2], "c": [1, 5], "noise": [0, 0.01], "seed": [0, 1]}
    runs = es.sweep(problem, method=["landweber", "regularised"], iterations=2, **axes)
    for _, row in runs.query("k == 2").iloc[[3, 8, 14, 19, 30]].iterrows():
        alone = es.sweep(problem.replace(T=row["T"], c=row["c"]), iterations=2, **row[["method", "noise", "seed"]])
        assert alone["eps_2"].iloc[-1] == pytest.approx(row["eps_2"], rel=1e-7)
    first = runs.query("k == 0 and method == 'landweber'")
    assert np.allclose(first["eps_2_relative"], 1) and np.allclose(first["eps_2"], np.sqrt(1 / 4 + 13 / 35))


def test_a_fit_to_finer_data_is_judged_against_the_source_itself():
    problem = es.Problem(es.grid((1, 1)), T=0.1, c=10, degree=1, source="x^2")
    problem = problem.replace(synthetic_refine=2)
    found = es.identify(problem, es.forward(problem), alpha=1e-6, mesh_error=False).source
    expected = es.forward(es.Problem(problem.domain, T=1e-30, initial=found, source=0))
    expected -= es.forward(es.Problem(problem.domain, T=1e-30, initial="x^2", source=0))
    assert es.sweep(problem, alpha=1e-6)["eps_2"][0] == pytest.approx(expected.norm(), rel=1e-6)


def test_nodal_values_follow_the_mesh():
    problem = SMOOTH.replace(source="x*y + x^2", synthetic_refine=1)
    x, y = es.forward(problem).points.T
    tables = [es.sweep(one, refine=1, degree=[1, 2]) for one in (problem, problem.replace(source=x * y + x**2))]
    pd.testing.assert_series_equal(*(table.query("degree == 2")["eps_2"] for table in tables), rtol=1e-9)


def test_records_come_from_the_finer_mesh(cli, tmp_path):
    text = "[mesh]\ncells = [2]\n{}\n[equation]\nsource = 'exp(3*x)'\n[synthetic]\n{}"
    (tmp_path / "a.toml").write_text(text.format("degree = 1", "refine = 2\ntransfer = 'nodal'"))
    (tmp_path / "b.toml").write_text(text.format("refine = 2", ""))
    for name in "ab":
        assert cli("forward", f"{name}.toml", "--times", "0.1,0.2", "--out", f"{name}.csv")[0] == 0
    both = pd.read_csv("a.csv").merge(pd.read_csv("b.csv"), on=["x", "t"])
    assert len(both) == 6 and np.allclose(both["u_x"], both["u_y"], rtol=1e-10)


def test_a_sweep_over_tau_says_once_that_its_data_have_the_same_steps(cli):
    with pytest.warns(es.EigsourceWarning, match=r"same time step .*synthetic\.scheme") as caught:
        es.sweep(SMOOTH, tau=[0.01, 0.02], theta=[0.5, 1], c=[1, 2])
    assert len(caught) == 1
    for stated in ({"synthetic_scheme": "exact"}, {"synthetic_tau": 1e-3}, {"synthetic_scheme": "crank-nicolson"}):
        es.sweep(SMOOTH.replace(**stated), tau=[0.01, 0.02])  # a warning would be an error
    status, _, err = cli("sweep", "--cells", 2, "--refine", "0,1", "--degree", "1,2", "--out", "r.csv")
    assert status == 0 and err.count("inverse crime") == 1


def test_a_store_tells_how_the_data_were_made(tmp_path):
    problem = SMOOTH.replace(tau=0.01, theta=0.5, synthetic_refine=0)
    first = es.sweep(problem, refine=1, store=tmp_path)
    pd.testing.assert_frame_equal(es.sweep(problem, refine=1, store=tmp_path), first)
    changes = {"theta": 0.6, "synthetic_refine": None, "synthetic_transfer": "ritz", "synthetic_scheme": "implicit"}
    for name, value in changes.items():
        with pytest.raises(es.InputError, match="another problem"):
            es.sweep(problem.replace(**{name: value}), refine=1, store=tmp_path)


@pytest.mark.parametrize(
    ("changes", "axes", "message"),
    [
        ({}, {"degree": 3}, "degree must be a whole number from 1 to 2"),
        ({}, {"refine": [0, 12]}, "exceed the limit"),
        ({"synthetic_refine": 12}, {}, "exceed the limit"),
        ({"synthetic_refine": 1}, {"readings": 3}, "at the time T only"),
        ({"synthetic_transfer": "l2"}, {}, "unknown synthetic transfer"),
        ({"domain": (np.eye(2), np.eye(2)), "source": 1}, {"refine": 1}, "only matrices"),
    ],
)
def test_bad_input(changes, axes, message):
    with pytest.raises(es.InputError, match=message):
        es.sweep(SMOOTH.replace(**changes), **axes)
