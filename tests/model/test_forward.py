"""The forward solution against closed forms."""

import numpy as np
import pytest
import skfem
from scipy.optimize import brentq

import eigsource as es

STEADY = {"T": 1e4, "tau": 100.0}


def order(sizes, errors):
    return np.polyfit(np.log(sizes), np.log(errors), 1)[0]


@pytest.mark.parametrize(("scheme", "expected"), [("implicit", 1), ("crank-nicolson", 2)])
@pytest.mark.parametrize("averaged", [False, True])
def test_order_in_time(scheme, expected, averaged):
    # w' + λ w = exp(t) from w = 1, for the mode cos(πx); the weight is t.
    lam, T = np.pi**2 + 1, 0.2
    a, b = 1 / (lam + 1), 1 - 1 / (lam + 1)
    exact = a * np.exp(T) + b * np.exp(-lam * T)
    if averaged:
        exact = sum(s * (np.exp(r * T) * (r * T - 1) + 1) / r**2 for s, r in ((a, 1), (b, -lam))) * 2 / T**2
    problem = es.Problem(
        es.grid(150), T=T, tau=T, c=1, source="cos(pi*x)", initial="cos(pi*x)", beta="exp(t)", synthetic_scheme=scheme
    ).replace(weight="t" if averaged else None)
    taus = T / np.array([40, 80, 160])
    errors = [abs(es.forward(problem.replace(tau=tau)).at([0.0])[0] - exact) for tau in taus]
    assert order(taus, errors) == pytest.approx(expected, abs=0.05)


@pytest.mark.parametrize(("degree", "projection"), [(1, "nodal"), (2, "nodal"), (2, "l2")])
def test_order_in_space(degree, projection):
    points = np.random.default_rng(0).random((4000, 2))
    lam = 5 * np.pi**2 + 1
    exact = np.cos(np.pi * points[:, 0]) * np.cos(2 * np.pi * points[:, 1]) * -np.expm1(-0.05 * lam) / lam
    errors = []
    for cells in (12, 24, 48):
        problem = es.Problem(es.grid([cells] * 2), T=0.05, tau=1e-11, c=1, source="cos(pi*x)*cos(2*pi*y)")
        u = es.forward(problem.replace(degree=degree, projection=projection))
        errors.append(np.sqrt(np.mean((u.at(points) - exact) ** 2)))
    assert order([4, 2, 1], errors) == pytest.approx(degree + 1, abs=0.15)


@pytest.mark.parametrize("cells", [[7], [3, 2], [2, 2, 2]])
@pytest.mark.parametrize(
    ("right", "slope"),
    [({}, 1.5), ({"flux": 4}, 3.5), ({"mu": 2, "ambient": 5}, 3.125), ({"value": 3}, 2.75)],
    ids=["insulated", "flux", "Robin", "fixed"],
)
def test_each_boundary_in_the_steady_state(cells, right, slope):
    # −2 u'' = 3 with u(0) = 1, so u = 1 + slope x − 3x²/4, which P2 holds exactly.
    sides = {"left": es.Boundary(value=1), "right": es.Boundary(**right)}
    u = es.forward(es.Problem(es.grid(cells), k=2, source=3, boundaries=sides, **STEADY))
    x = u.points[:, 0]
    np.testing.assert_allclose(u.values, 1 + slope * x - 0.75 * x**2, atol=1e-11)


def test_robin_mode_decays_at_its_closed_form_rate():
    wave = brentq(lambda s: s * np.tan(s) - 3, 0.1, 1.5)
    sides = {"right": es.Boundary(mu=3, ambient=2)}
    problem = es.Problem(es.grid(60), T=0.4, tau=1e-10, source=0, initial=f"2 + cos({wave}*x)", boundaries=sides)
    u = es.forward(problem)
    np.testing.assert_allclose(u.values, 2 + np.cos(wave * u.points[:, 0]) * np.exp(-0.4 * wave**2), atol=1e-8)
    assert es.spectrum(problem, 1)["eigenvalue"][0] == pytest.approx(wave**2, rel=1e-8)


def test_box_mode():
    problem = es.Problem(es.grid([6, 6, 4], [1, 2, 0.5]), T=0.1, tau=1e-9, c=1, source="cos(pi*x)*cos(pi*y/2)")
    u, lam = es.forward(problem), 1.25 * np.pi**2 + 1
    size = -np.expm1(-0.1 * lam) / lam
    exact = size * np.cos(np.pi * u.points[:, 0]) * np.cos(np.pi * u.points[:, 1] / 2)
    assert np.abs(u.values - exact).max() < 0.005 * size


def test_two_materials_in_series():
    mesh = skfem.MeshTri.init_tensor(np.linspace(0, 2, 5), np.linspace(0, 1, 3)).with_defaults()
    mesh = mesh.with_subdomains({"a": lambda x: x[0] < 1, "b": lambda x: x[0] > 1})
    sides = {"left": es.Boundary(value=0), "right": es.Boundary(flux=1)}
    u = es.forward(es.Problem(mesh, k={"a": 1, "b": 4}, source=0, boundaries=sides, **STEADY))
    np.testing.assert_allclose(u.values, np.interp(u.points[:, 0], [0, 1, 2], [0, 1, 1.25]), atol=1e-11)


@pytest.mark.parametrize(("mesh", "d"), [(skfem.MeshTri2.init_circle(3), 2), (skfem.MeshTet2.init_ball(2), 3)])
def test_curved_cells(mesh, d):
    u = es.forward(es.Problem(mesh, source=2 * d, boundaries={"all": es.Boundary(mu=2)}, **STEADY))
    np.testing.assert_allclose(u.values, 2 - (u.points**2).sum(axis=1), atol=2e-4 if d == 2 else 1e-2)


@pytest.mark.parametrize("basis", ["complete", "reduced"])
@pytest.mark.parametrize(("length", "k", "offset"), [(0.1, 1e-5, 293.0), (1e-6, 1e-9, 0.0), (1e4, 1e-6, 0.0)])
def test_units_change_nothing(length, k, offset, basis):
    def build(length, k, offset):
        time = length**2 / k
        sides = {"left": es.Boundary(mu=2 * k / length, ambient=offset + 1), "top": es.Boundary(flux=k / length)}
        source = f"(2 + sin(5*x*y/{length**2}))/{time}"
        mesh = es.grid([12, 12], [length, length])
        return es.Problem(mesh, T=0.6 * time, tau=0.01 * time, k=k, initial=offset, source=source, boundaries=sides)

    problem = build(length, k, offset)
    u = es.forward(problem, basis=basis)
    np.testing.assert_allclose(u.values - offset, es.forward(build(1, 1, 0)).values, atol=1e-10)
    for method in ("direct", "source"):
        assert es.identify(problem, u, method, basis=basis).eps_2_relative < 1e-8


def test_graded_mesh_keeps_its_low_modes():
    mesh = skfem.MeshLine(np.append(0, np.geomspace(1e-5, 1, 300))).with_boundaries({"left": lambda x: x[0] == 0})
    problem = es.Problem(
        mesh, T=0.3, tau=1e-10, source=0, initial="sin(pi*x/2)", boundaries={"left": es.Boundary(value=0)}
    )
    for basis in ("complete", "reduced"):
        u = es.forward(problem, basis=basis)
        np.testing.assert_allclose(u.values, np.sin(np.pi * u.points[:, 0] / 2) * np.exp(-0.075 * np.pi**2), atol=1e-7)


def test_samples_are_interpolated():
    problem = es.model_problem(4)
    sampled = problem.replace(beta=[[0, 1], [0.05, 2], [0.1, 3]], weight=[[0, 0], [0.2, 4]])
    np.testing.assert_allclose(
        es.forward(sampled), es.forward(problem.replace(beta="1 + 20*t", weight="t")), atol=1e-14
    )
