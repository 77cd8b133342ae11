import subprocess
import sys

import numpy as np
import pytest
import skfem
from scipy.spatial import Delaunay
from stepper import Stepper, constant

import eigsource as es
from eigsource._basis import eigen, krylov, reduced
from eigsource._model.system import System

PROBLEM = es.model_problem(14).replace(k="1 + x", boundaries={"top": es.Boundary(value=0)})


def test_each_basis_diagonalises_the_pencil():
    system = System.of(PROBLEM, "auto")
    pencil = system.pencil
    complete, lowest = eigen.complete_basis(pencil), eigen.lowest_basis(pencil, 20)
    for basis in (complete, lowest, reduced.reduced_basis(pencil, system.source[None])):
        np.testing.assert_allclose(basis.modes @ pencil.mass @ basis.modes.T, np.eye(len(basis.modes)), atol=1e-11)
        np.testing.assert_allclose(
            basis.modes @ pencil.stiffness @ basis.modes.T, np.diag(basis.eigenvalues), atol=1e-8
        )
    np.testing.assert_allclose(lowest.eigenvalues, complete.eigenvalues[:20], rtol=1e-11)


def test_a_dense_solve_that_does_not_fit_is_refused(monkeypatch):
    with pytest.raises(es.InputError, match=r"32,761 unknowns needs 36\.1 GB.*--basis reduced"):
        es.forward(es.model_problem(90), basis="complete")
    monkeypatch.setattr(eigen, "available_memory", lambda: 10**6)
    with pytest.raises(es.InputError, match=r"0\.0 GB are free"):
        es.forward(PROBLEM, basis="complete")


def test_a_reduced_basis_that_outgrows_the_memory_is_refused(monkeypatch):
    es.clear_cache()
    monkeypatch.setattr(krylov, "_WATCHED_BYTES", 0)
    monkeypatch.setattr(krylov, "available_memory", lambda: 10**5)
    with pytest.raises(es.InputError, match=r"the reduced basis needs .* coarser mesh"):
        es.forward(PROBLEM)


@pytest.mark.parametrize("k", ["1 + x", "1 + 1e4*(x > 0.5)"], ids=["narrow spectrum", "wide spectrum"])
def test_a_basis_that_is_projected_in_blocks_diagonalises_the_pencil(monkeypatch, k):
    es.clear_cache()
    monkeypatch.setattr(krylov, "_AT_ONCE", 2000)
    system = System.of(PROBLEM.replace(k=k), "auto")
    pencil, basis = system.pencil, reduced.reduced_basis(system.pencil, system.source[None])
    assert pencil.is_wide == (k != "1 + x")
    projected = basis.modes @ pencil.stiffness @ basis.modes.T
    np.testing.assert_allclose(projected, np.diag(basis.eigenvalues), atol=1e-13 * pencil.top)


def test_a_tolerance_that_is_not_met_is_an_error_or_a_fallback(monkeypatch):
    es.clear_cache()
    monkeypatch.setattr(reduced, "MOST_SOLVES", 12)
    with pytest.raises(es.AccuracyError, match="not its tolerance"):
        es.forward(PROBLEM, basis="reduced")
    np.testing.assert_array_equal(es.forward(PROBLEM), es.forward(PROBLEM, basis="complete"))


def test_a_basis_that_is_too_small_is_noticed_by_the_answer(monkeypatch):
    problem = PROBLEM.replace(beta="1 + t")
    data, expected = es.forward(problem), es.sweep(problem, c=[1, 2], basis="complete")
    monkeypatch.setattr(reduced, "TOLERANCE", 0.5)
    np.testing.assert_allclose(es.forward(problem), data, atol=1e-12)
    np.testing.assert_allclose(es.sweep(problem, c=[1, 2])["eps_inf"], expected["eps_inf"], atol=1e-9)
    assert es.identify(problem, data, "direct").modes > 40


@pytest.mark.skipif(sys.platform != "linux", reason="forks")
def test_factorisations_survive_a_fork_and_leave_quietly():
    script = """
import multiprocessing, eigsource as es
problem = es.model_problem(12)
def peak(gamma):
    return es.forward(problem.replace(parameters={"gamma": gamma})).values.max()
peak(1)
with multiprocessing.get_context("fork").Pool(1) as pool:
    assert pool.map(peak, [2]) == [peak(2)]
"""
    done = subprocess.run([sys.executable, "-W", "ignore", "-c", script], capture_output=True, text=True, timeout=120)
    assert (done.returncode, done.stderr) == (0, "")


def test_a_source_lost_in_the_last_digits_gets_a_warning():
    problem = es.model_problem(6).replace(c=0, initial=1e9)
    with pytest.warns(es.EigsourceWarning, match="last digits"):
        es.identify(problem, es.forward(problem), "direct")


@pytest.mark.parametrize(
    ("changes", "error"),
    [
        ({"k": "where(x > 0.5, 1e5, 1)"}, 1e-5),
        ({"k": "where(x > 0.5, 1e-6, 1)"}, 1e-7),
        ({"c": "1e8*x"}, 1e-8),
        ({"T": 1e4, "tau": 1e3, "c": 0}, 1e-4),
        ({"T": 1e-7, "tau": 1e-8, "initial": "x"}, 1e-5),
    ],
)
def test_extreme_problems_are_solved_as_far_as_rounding_allows(changes, error):
    problem = es.Problem(es.grid([16, 16]), T=0.1, tau=1e-3, c=1, source="1 + sin(3*x)").replace(**changes)
    data = es.forward(problem, basis="reduced")
    np.testing.assert_allclose(data, es.forward(problem, basis="complete"), atol=error * 1e-2 * data.values.max())
    assert es.identify(problem, data, "direct", basis="reduced").eps_2_relative < error


def test_a_mesh_graded_over_five_decades_matches_sparse_stepping():
    radius, angle = np.geomspace(1e-5, 1, 40)[:, None], np.arange(12) * np.pi / 6 + 0.26 * np.arange(40)[:, None]
    points = np.append(0, radius * np.exp(1j * angle)).view(float).reshape(-1, 2)
    mesh = skfem.MeshTri(points.T.copy(), Delaunay(points).simplices.T.copy())
    stepper = Stepper(mesh, constant(1.0), constant(1.0))
    f = 1 + np.sin(3 * stepper.points[:, 0])
    u = es.forward(es.Problem(mesh, T=0.1, tau=0.01, c=1, source=f), basis="reduced")
    np.testing.assert_allclose(u, stepper.observe(0 * f, f, 0.1, 10), atol=1e-10, rtol=0)
