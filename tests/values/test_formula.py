import contextlib
import math
import operator

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import eigsource as es
from eigsource._values.formula import parse


def value(text, **variables):
    return parse(text, "here")(variables)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("2^3^2", 512),
        ("-x^2", -9),
        ("2*x^2 + 1", 19),
        ("2^-1", 0.5),
        ("1 < x <= 3", 1),
        ("(x > 1) + (x > 2)", 2),
        ("(x > 1) & (x > 5)", 0),
        ("x > 5 or not x > 4", 1),
        ("7 if x == 3 else 8", 7),
        ("where(x > 0, x, log(-x))", 3),
        ("max(1, x, 2) - min(x, 0)", 3),
        ("ln(e) + cos(pi) + erf(0) + atan2(0, 1)", 0),
        ("1/(1 + exp(1000*x))", 0),
        ("2 × x\n − 1", 5),
        ("+".join(["x"] * 800), 2400),
    ],
)
def test_meaning(text, expected):
    assert value(text, x=np.array([3.0])) == pytest.approx(expected)


def test_a_comparison_does_not_hide_an_undefined_value():
    assert np.isnan(value("sqrt(x) > 0", x=-1.0))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("__import__('os').getcwd()", "plain arithmetic"),
        ("x.real", "plain arithmetic"),
        ("[x][0]", "plain arithmetic"),
        ("lambda: 1", "plain arithmetic"),
        ("'1'", "plain arithmetic"),
        ("1j", "plain arithmetic"),
        ("1,5", "plain arithmetic"),
        ("2x", r"write 2\*x"),
        ("", "not arithmetic"),
        ("x # + 1", "comment"),
        ("sine(x)", "Did you mean 'sin'"),
        ("sin(x, y)", "takes 1"),
        ("x > 0 & y > 0", "bracketed comparisons"),
        ("gama*x", "Did you mean 'gamma'"),
        ("z", "unknown name 'z'"),
        ("t", "unknown name 't'"),
        ("9**9**9", "finite number, not inf"),
        ("9" * 400, "too large"),
        ("(" * 101 + "x" + ")" * 101, "nested deeper"),
        ("x+" * 6000 + "x", "exceed the limit"),
        ("-" * 9000 + "x", "too many"),
        ("(0<" * 40 + "x" + "<1)" * 40, "nested comparisons"),
    ],
    ids=lambda text: text[:20],
)
def test_refusals_name_the_place(text, message):
    with pytest.raises(es.InputError, match=f"equation.source.*{message}"):
        es.model_problem(1).replace(source=text)


OPERATIONS = {"+": operator.add, "-": operator.sub, "*": operator.mul, "<": lambda a, b: float(a < b)}
TREES = st.recursive(
    st.floats(0, 9).map(lambda number: (repr(number), number)) | st.just(("x", 0.7)),
    lambda tree: (
        st.builds(
            lambda a, op, b: (f"({a[0]}) {op} ({b[0]})", OPERATIONS[op](a[1], b[1])),
            tree,
            st.sampled_from("+-*<"),
            tree,
        )
        | tree.map(lambda a: (f"abs({a[0]})", abs(a[1])))
        | tree.map(lambda a: (f"-({a[0]})", -a[1]))
    ),
    max_leaves=12,
)


@given(TREES)
def test_any_tree_agrees_with_plain_arithmetic(tree):
    assert math.isclose(value(tree[0], x=0.7), tree[1], rel_tol=1e-14)


@given(st.text() | st.lists(st.sampled_from([*"x1.e+-*/^(),<=&[]'\\ ", "sin", " if ", " else ", "not "])).map("".join))
def test_any_text_is_a_number_or_a_refusal(text):
    with contextlib.suppress(es.InputError):
        formula = parse(text, "here")
        assert np.asarray(formula(dict.fromkeys(formula.names, 0.5))).dtype == float
