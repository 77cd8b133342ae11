import numpy as np
import pytest
import scipy.sparse as sp
from scipy.linalg import eigh

import eigsource as es
from eigsource._basis import lanczos
from eigsource._basis.eigen import lowest_basis
from eigsource._basis.pencil import pencil_for
from eigsource._fem.assembly import assemble_operator


def matrices(cells, **options):
    operator = assemble_operator(es.Problem(es.grid(cells), T=1, tau=1, **options))
    return operator.stiffness, operator.mass


def assert_lowest(stiffness, mass, expected):
    """The eigenvalues are these, and the modes are independent eigenvectors."""
    basis = lowest_basis(pencil_for(sp.csr_array(stiffness), sp.csr_array(mass), None), len(expected))
    weighted, size = basis.modes @ mass, max(expected[-1], 1.0)
    np.testing.assert_allclose(basis.eigenvalues, expected, rtol=1e-10, atol=1e-10)
    np.testing.assert_allclose(weighted @ basis.modes.T, np.eye(len(expected)), atol=1e-12)
    np.testing.assert_allclose(basis.modes @ stiffness, basis.eigenvalues[:, None] * weighted, atol=1e-9 * size)


def test_eigenvalues_of_the_square():
    exact = np.sort([np.pi**2 * (i * i + j * j) + 10 for i in range(6) for j in range(6)])[:15]
    np.testing.assert_allclose(es.spectrum(es.model_problem(20), 15)["eigenvalue"], exact, rtol=5e-4)


def test_the_cube_keeps_its_repeated_eigenvalues():
    cube = es.Problem(es.grid([4, 4, 4]), T=1, tau=1)
    whole = es.spectrum(cube, None)["eigenvalue"]
    np.testing.assert_allclose(whole[:5], [0, 9.874, 9.874, 9.874, 19.79], rtol=5e-4)
    for count in (2, 3, 4, 5, 8, 17, 40):
        np.testing.assert_allclose(es.spectrum(cube, count)["eigenvalue"], whole[:count], rtol=1e-10)


def test_multiplicities_of_three_and_six():
    stiffness, mass = (matrix.toarray() for matrix in matrices([4]))
    line = eigh(stiffness, mass)[0]
    plane = np.kron(stiffness, mass) + np.kron(mass, stiffness)
    solid = np.kron(plane, mass) + np.kron(np.kron(mass, mass), stiffness)
    expected = np.sort((line[:, None, None] + line[:, None] + line).ravel())[:30]
    assert np.ptp(expected[11:17]) < 1e-10
    assert_lowest(solid, np.kron(np.kron(mass, mass), mass), expected)


@pytest.mark.parametrize(("pieces", "cells", "count"), [(8, 4, 10), (8, 4, 30), (40, 2, 25), (20, 2, 50), (50, 1, 55)])
def test_each_separate_piece_has_its_own_modes(pieces, cells, count):
    piece = matrices([cells, cells])
    expected = np.repeat(eigh(*(matrix.toarray() for matrix in piece))[0], pieces)[:count]
    assert_lowest(*(sp.block_diag([matrix] * pieces) for matrix in piece), expected)


@pytest.mark.parametrize("levels", [[0.0], [2.0], [0.0, 1.0, 5.0]])
def test_a_krylov_space_that_ends_early(levels):
    diagonal = np.resize(levels, 600)
    assert_lowest(sp.diags_array(diagonal), sp.eye_array(600), np.sort(diagonal)[:12])


def test_a_clustered_spectrum_is_resolved_by_restarts(monkeypatch):
    strip = es.Problem(es.grid([60, 2], [1, 0.01]), T=1, tau=1, boundaries={"top": es.Boundary(value=0)})
    whole = es.spectrum(strip, None)["eigenvalue"]
    np.testing.assert_allclose(es.spectrum(strip, 6)["eigenvalue"], whole[:6], rtol=1e-12)
    monkeypatch.setattr(lanczos, "_MOST_RESTARTS", 1)
    with pytest.raises(es.AccuracyError, match="did not converge"):
        es.spectrum(strip, 5)
