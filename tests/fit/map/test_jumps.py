"""The mesh's term where a formula jumps inside the cells. The truth is that of resistances in series."""

import numpy as np
import pytest

import eigsource as es

pytestmark = pytest.mark.filterwarnings("ignore::eigsource.EigsourceWarning")
X = np.array([0.05, 0.1, 0.15, 0.2])
WALL = {"T": "steady", "boundaries": {"right": es.Boundary(value=0)}}


def fitted(problem, values):
    points = np.column_stack([X, *[0.3 + X] * (problem.domain.dimension - 1)])
    return es.identify(problem, es.Measurements(points, values, sigma=1e-6 * values.max()), mesh_error=True)


@pytest.mark.parametrize("jump", [0.504, 0.4985, 0.46])
@pytest.mark.parametrize(("cells", "degree"), [([10], 2), ([10], 1), ([10, 3], 2), ([10, 3], 1), ([10, 2, 2], 2)])
def test_the_term_is_the_error_that_a_jump_of_k_causes(jump, cells, degree):
    k = f"1 if x < {jump} else 0.01"
    result = fitted(es.Problem(es.grid(cells), k=k, degree=degree, parts={"q": "left"}, **WALL), 100 - 99 * jump - X)
    assert result.budget["mesh"] == pytest.approx(abs(result.total - 1), rel=0.5 if len(cells) == 3 else 0.1)


def test_a_function_may_jump_too():
    problem = es.Problem(es.grid(10), k=lambda x: np.where(x < 0.703, 1, 0.1), parts={"q": "left"}, **WALL)
    result = fitted(problem, 0.703 + 2.97 - X)
    assert result.budget["mesh"] == pytest.approx(abs(result.total - 1), rel=0.05)


def test_and_so_may_a_part():
    """A total of 1, spread beyond the jump, raises u before it by half the part's width."""
    result = fitted(es.Problem(es.grid(10), parts={"q": "x > 0.803"}, **WALL), np.full(4, 0.197 / 2))
    assert result.budget["mesh"] == pytest.approx(abs(result.total - 1), rel=0.05)
