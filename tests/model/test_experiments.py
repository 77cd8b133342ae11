"""Real experiments against closed forms: a periodic wall, a heated cylinder and Theis's well."""

import re
import runpy

import numpy as np
import pandas as pd
import pytest
import skfem
from helpers import ROOT
from scipy.special import exp1, j0, j1, jn_zeros

import eigsource as es
from eigsource._mesh.mesh import Mesh, refined
from eigsource._mesh.sizes import sizes
from eigsource._model import states
from eigsource._model.cases import Cases
from eigsource._model.readings import records
from eigsource._model.system import System


@pytest.mark.parametrize("basis", ["complete", "reduced"])
def test_a_periodic_wall_value_on_a_slab(basis):
    omega, times = 30, np.array([4.0, 4.05, 4.13])  # the start has died out
    slab = es.Problem(es.grid(80), k=2, initial=293, boundaries={"left": es.Boundary(value="293 + 4*sin(30*t)")})
    wave = np.sqrt(1j * omega / 2)
    for t, u in es.trajectory(slab, times, basis=basis).items():
        expected = 293 + 4 * (np.cosh(wave * (1 - u.points[:, 0])) / np.cosh(wave) * np.exp(1j * omega * t)).imag
        np.testing.assert_allclose(u, expected, atol=1e-6, rtol=0)


def heated_cylinder(r, t, radius=0.5, k=2.0, capacity=3.0, density=7.0):
    """From 0, with the wall held at 0."""
    roots = jn_zeros(0, 60)
    decays = np.exp(-k / capacity * (roots / radius) ** 2 * t) / (roots**3 * j1(roots))
    return density / k * ((radius**2 - r**2) / 4 - 2 * radius**2 * j0(np.outer(r, roots) / radius) @ decays)


@pytest.mark.parametrize(("cells", "size"), [([40], [0.5]), ([40, 20], [0.5, 0.25])])
def test_a_heated_cylinder_with_the_total_of_the_whole_body(cells, size):
    loads = {"heater": {"formula": 1, "total": 7 * np.pi * 0.5**2 * np.prod(size[1:])}}
    sides = {"right": es.Boundary(value=0), "left": es.Boundary(flux=0)}
    u = es.forward(
        es.Problem(es.grid(cells, size), axisymmetric=True, T=0.05, k=2, capacity=3, boundaries=sides, loads=loads)
    )
    np.testing.assert_allclose(u, heated_cylinder(u.points[:, 0], 0.05), atol=1e-6)


def test_theis_well():
    aquifer = es.Problem(
        es.grid(x=np.append(0, np.geomspace(0.5, 3e4, 90))),
        axisymmetric=True,
        k=460,
        capacity=2e-4,
        loads={"well": {"point": [0], "total": "-788*(t < 0.4)"}},
    )
    points, times, heads = records(aquifer, np.array([[30.0], [90.0]]), np.geomspace(1e-4, 0.6, 25), "auto")

    def theis(t):
        return np.where(t > 0, -788 / (4 * np.pi * 460) * exp1(points[:, 0] ** 2 * 2e-4 / (4 * 460 * np.abs(t))), 0)

    np.testing.assert_allclose(heads, theis(times) - theis(times - 0.4), atol=1e-5)


@pytest.mark.parametrize("degree", [1, 2])
@pytest.mark.parametrize("dimension", [1, 2])
def test_axisymmetric_elements_converge_at_their_order(dimension, degree):
    """u = cos(πx²/2) cos(y) on a body whose whole surface is fixed; "all" leaves out the axis."""
    along = "cos(y)" if dimension == 2 else "1"
    exact = f"cos(pi*x^2/2)*{along}"
    source = f"(2*pi*sin(pi*x^2/2) + (pi^2*x^2 + {dimension - 1})*cos(pi*x^2/2))*{along}"
    points = np.random.default_rng(0).random((4000, dimension))
    expected = np.cos(np.pi * points[:, 0] ** 2 / 2) * np.cos(points[:, 1:]).prod(axis=1)
    errors = []
    for cells in (8, 16, 32):
        sides = {"all": es.Boundary(value=exact)}
        body = es.Problem(es.grid([cells] * dimension), T="steady", axisymmetric=True, degree=degree, boundaries=sides)
        u = es.forward(body.replace(loads={"f": {"formula": source, "amplitude": 1}}))
        errors.append(np.sqrt(np.mean(points[:, 0] * (u.at(points) - expected) ** 2)))
    np.testing.assert_allclose(-np.diff(np.log2(errors)), degree + 1, atol=0.15)


def test_a_sphere_on_curved_cells():
    """The steady state of a uniformly heated unit ball is (1 − r²)/6."""
    disc = skfem.MeshTri2.init_circle(3)
    mesh = es.Problem(disc).domain
    right = mesh.points[mesh.cells].mean(axis=1)[:, 0] > 0
    used, cells = np.unique(mesh.cells[right], return_inverse=True)
    half = Mesh(mesh.points[used], cells.reshape(-1, 3), midpoints=mesh.midpoints[right])
    loads, sides = {"heater": {"formula": 1, "total": 4 * np.pi / 3}}, {"all": es.Boundary(mu=2)}
    ball = es.Problem(half, T="steady", axisymmetric=True, loads=loads, boundaries=sides)
    u = es.forward(ball)
    np.testing.assert_allclose(u, (2 - (u.points**2).sum(axis=1)) / 6, atol=5e-5)
    assert sizes(ball.domain, half.cells).sum() == pytest.approx(4 * np.pi / 3, rel=1e-5)


def test_the_exact_methods_give_the_total_of_the_whole_body():
    body = es.Problem(es.grid([4, 4], [2, 3]), axisymmetric=True, T=0.1, c=1, source="y")
    assert es.identify(body, es.forward(body), "direct").total == pytest.approx(np.pi * 4 * 4.5, rel=1e-9)


def test_refinement_keeps_names_and_axisymmetry():
    mesh = es.grid(
        [4, 4], regions={"coil": "x > 0.25 and 0.25 < y < 0.5"}, boundaries={"spot": "y > 0.999 and x < 0.5"}
    )
    fine = refined(es.Problem(mesh, axisymmetric=True).domain, 1)
    assert sizes(fine, fine.cells[fine.regions["coil"]]).sum() == pytest.approx(np.pi * (1 - 1 / 16) / 4)
    assert sizes(fine, fine.boundaries["spot"]).sum() == pytest.approx(np.pi / 4)
    loads = {"coil": {"region": "coil", "amplitude": 1}, "spot": {"boundary": "spot", "amplitude": 2}}
    u = es.forward(es.Problem(fine, T=100, k=1e4, loads=loads))  # so that u is the heat over the volume
    np.testing.assert_allclose(u, 100 * (15 / 64 + 1 / 2), rtol=1e-5)


def test_the_cylinder_example_gives_the_power_of_its_bessel_series():
    folder = ROOT / "data" / "cylinder"
    data = es.read_data(folder / "log.csv", places=folder / "places.csv")
    result = es.identify(es.read_problem(folder / "problem.toml"), data)
    assert result.total == pytest.approx(0.8, abs=1e-3) and np.std(result.residuals) < 0.032


def test_the_pumping_example_gives_the_parameters_of_theis_solution():
    folder = ROOT / "data" / "pumping"
    problem, data = es.read_problem(folder / "problem.toml"), es.read_data(folder / "heads.csv")
    found = es.calibrate(problem, data, fit=["transmissivity", "storativity"]).parameters
    assert [entry["value"] for entry in found.values()] == pytest.approx([350, 2.4e-4], rel=0.005)


def test_the_manuals_python_gives_the_cylinders_record(monkeypatch, tmp_path):
    blocks = re.findall(r"```python\n(.*?)```", (ROOT / "docs" / "experiments.md").read_text("utf-8"), re.S)
    (tmp_path / "page.py").write_text("".join(blocks), "utf-8")
    monkeypatch.chdir(ROOT)
    logged = pd.read_csv("data/cylinder/log.csv")["side"][[60, 120, 240]]
    np.testing.assert_allclose(runpy.run_path(tmp_path / "page.py")["side"], logged, atol=0.09)


def flashed(**fields):
    """The pulse falls between the times that a sample of the record has, and is over before the next."""
    sides = {"all": es.Boundary(mu=1)}
    return es.Problem(es.grid([12, 12]), T=100, c=500, boundaries=sides, **fields), np.arange(1, 10_001) / 100


@pytest.mark.parametrize(
    "fields",
    [
        {"beta": "50.35 < t < 50.37", "source": "x < 0.3"},
        {"loads": {"flash": {"point": [0.3, 0.3], "total": "50.35 < t < 50.37"}}},
    ],
)
def test_a_short_pulse_in_a_long_record(fields, monkeypatch):
    problem, times = flashed(**fields)
    system = System.of(problem, "reduced")
    modal = next(system.modals([system.source], True))
    assert not ((states.sampled_times(times) > 50.35) & (states.sampled_times(times) < 50.5)).any()
    assert 50.37 in states._telling_times(Cases.single(system), modal, times)
    monkeypatch.setattr(states, "_BLOCK", 100_000)  # several blocks of modes
    points = np.array([[0.3, 0.3], [0.4, 0.2]])
    reduced, complete = (records(problem, points, times, basis)[2] for basis in ("reduced", "complete"))
    np.testing.assert_allclose(reduced, complete, atol=1e-9 * complete.max())
