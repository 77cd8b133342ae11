import numpy as np
import pytest

from eigsource._values.formula import parse
from eigsource._values.separation import separated


@pytest.mark.parametrize(
    "text",
    [
        "x*sqrt(t - 0.5) if t > 0.5 else 0",
        "x if t < 0.5 else x*log(t - 0.4)",
        "where(x > 0.3, t*sqrt(x - 0.3), sin(t)*sqrt(0.3 - x))",
        "sqrt(x - 0.3)*sqrt(t - 0.5) if x > 0.3 and t > 0.5 else 2 + x*t",
        "x/t if t else (t*log(x) if x else 1)",
    ],
)
def test_a_branch_needs_no_value_where_it_is_not_taken(text):
    x, t = np.linspace(0, 1, 12)[:, None], np.linspace(0, 1, 14)
    products = separated(text, frozenset("t"))
    total = sum(parse(shape, "")({"x": x}) * parse(course or "1", "")({"t": t}) for shape, course in products)
    np.testing.assert_allclose(total, parse(text, "")({"x": x, "t": t}), atol=1e-14, equal_nan=False)
