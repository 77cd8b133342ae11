import numpy as np
import pytest

import eigsource as es
from eigsource._model.system import System

PROBLEM = es.model_problem(8).replace(k="1 + x", boundaries={"top": es.Boundary(value=0)})


@pytest.mark.parametrize("shift", [0, 0.3, 1e6])
@pytest.mark.parametrize("columns", [(), (1,), (5,)])
def test_any_shift_can_be_factored(shift, columns):
    pencil = System.of(PROBLEM, "auto").pencil
    expected = np.random.default_rng(0).standard_normal((pencil.size, *columns))
    right = (pencil.stiffness + shift * pencil.mass) @ expected
    np.testing.assert_allclose(pencil.factor(shift).solve(right), expected, atol=1e-10)


def test_the_last_few_factorisations_are_kept():
    pencil = System.of(PROBLEM, "auto").pencil
    first = pencil.factor(1)
    assert pencil.factor(2) is not first
    assert pencil.factor(1.0) is first
    for shift in range(2, 10):
        pencil.factor(shift)
    assert pencil.factor(1) is not first
    assert pencil.factor(pencil.shifts[0]) is pencil.factors[0]
