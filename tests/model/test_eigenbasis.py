"""`eigenbasis`, against a dense decomposition of the stepper's matrices."""

import numpy as np
import pytest
from dense import eigenpairs
from helpers import by_position, square
from stepper import Stepper, constant

import eigsource as es

MESH = square(11)
WALLS = {"left": es.Boundary(value=0), "top": es.Boundary(mu=2)}
PROBLEM = es.Problem(MESH, k="3 + x", c=4, capacity="2 + y", source="exp(x*y)", boundaries=WALLS)


@pytest.fixture(scope="module")
def stepper():
    sides = {"left": {"value": constant(0.0)}, "top": {"mu": constant(2.0)}}
    return Stepper(MESH, lambda x, y: 3 + x, constant(4.0), sides, capacity=lambda x, y: 2 + y)


@pytest.mark.parametrize("count", [None, 7])
def test_the_modes_diagonalise_the_pencil(stepper, count):
    basis = es.eigenbasis(PROBLEM, count)
    modes = basis.modes
    np.testing.assert_allclose(basis.eigenvalues[:7], eigenpairs(stepper)[0][:7], rtol=1e-9)
    np.testing.assert_allclose(modes.T @ basis.M @ modes, np.eye(modes.shape[1]), atol=1e-11)
    np.testing.assert_allclose(modes.T @ basis.A @ modes / basis.eigenvalues, np.eye(modes.shape[1]), atol=1e-9)
    assert basis.M.sum() == pytest.approx(2.5) and not modes[basis.points[:, 0] == 0].any()
    assert modes.shape[1] == count or modes.shape[1] < len(stepper.free) / 2


@pytest.mark.parametrize(("given", "fields"), [(lambda x, y: np.exp(x * y), ()), (lambda x, y: 1.0 * (x > y), "x > y")])
def test_a_function_of_the_operator_is_that_of_the_complete_basis(stepper, given, fields):
    basis, (eigenvalues, modes) = es.eigenbasis(PROBLEM, fields=fields), eigenpairs(stepper)
    found = basis.field(np.exp(-0.1 * np.sqrt(basis.eigenvalues)) * basis.coefficients(given))
    expected = modes @ (np.exp(-0.1 * np.sqrt(eigenvalues)) * (modes.T @ stepper.C @ given(*stepper.points.T)))
    np.testing.assert_allclose(by_position(found.points, found), by_position(stepper.points, expected), atol=1e-9)


def test_it_holds_the_problems_own_state_and_warns_of_other_fields():
    problem = PROBLEM.replace(T=0.05, initial="x*y", ambient=3)
    basis, u = es.eigenbasis(problem), es.forward(problem)
    assert (basis.field(basis.coefficients(u)) - u).norm() < 1e-9
    with pytest.warns(es.EigsourceWarning, match="does not hold this field"):
        basis.coefficients("sin(9*x*y)")


def test_bad_arguments():
    with pytest.raises(es.InputError, match="Give fields, or a count"):
        es.eigenbasis(es.Problem(MESH))
    with pytest.raises(es.InputError, match="count must be a whole number"):
        es.eigenbasis(PROBLEM, 0)
    with pytest.raises(es.InputError, match="needs one a mode"):
        es.eigenbasis(PROBLEM, 3).field([1, 2])
