"""Signals, loads, priors, axisymmetry and conditions: how they are stated, and what is refused."""

import pickle

import numpy as np
import pandas as pd
import pytest
import skfem
from hypothesis import given
from hypothesis import strategies as st

import eigsource as es
from eigsource._problem.inputs import bridged_gaps
from eigsource._problem.problem import Prior, prior_of
from eigsource._values.formula import parse
from eigsource._values.separation import separated

PLATE = es.Problem(es.grid([2, 2], regions={"coil": "x < 0.5"}), T=1, c=1, source=1, parameters={"a": 2})
AIR = {"air": [[0, 20], [1, 21]]}


def side(**data):
    return {"boundaries": {"right": es.Boundary(**data)}}


def load(**keys):
    return {"loads": {"heater": keys}}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (
            {"signals": {"air": [[0, 1], [0.5, 2]]}, "ambient": "air"},
            "signals.air: .* 0 to 0.5, but must cover 0 to T = 1",
        ),
        (
            {"signals": {"air": [[0.1, 1], [2, 2]], "b": "2*air"}, "beta": "b"},
            "signals.air: .* must cover .* later start",
        ),
        ({"signals": {"air": [[0, 1], [1, np.nan], [2, np.nan]]}}, "signals.air has values at fewer than two times"),
        ({"signals": {"air": [[1, 1], [0, 2]]}}, "must increase, but t = 0 does not. Sort"),
        ({"signals": {"air": [1, 2, 3]}}, "two or more rows"),
        ({"signals": {"air": "x*t"}}, "signals.air = 'x.t': unknown name 'x'"),
        ({"signals": {"air": "air + 1"}}, "unknown name 'air'"),
        ({"signals": {"air": {"rows": AIR["air"], "hold": "yes"}}}, "hold must be true or false"),
        ({"signals": {"air": {"file": "log.csv"}}}, "read a file with read_signal"),
        ({"signals": {"t": "1"}}, "'t' cannot name a signal"),
        ({"signals": {"a": "t"}}, "'a' is used twice, for a parameter and for a signal"),
        ({"signals": AIR, "ambient": "aire"}, "Did you mean 'air'"),
        ({"ambient": "1 + sin(x*t)"}, r"equation.ambient = .*'sin\(x \* t\)' is no sum of space × time. Write"),
        ({"ambient": "(x + y*t + t^2 + x*sin(t))^9"}, "over 64 products"),
        ({"ambient": AIR}, "name them under signals first"),
        ({"ambient": AIR["air"]}, "equation.ambient cannot be rows. Name the samples under signals"),
        (side(flux=np.array(AIR["air"])), "boundary.right.flux cannot be rows"),
        (side(value="x < t"), "boundary.right.value = 'x < t'.* no sum of space × time"),
        (side(flux="1/(x + t)"), "no sum of space × time"),
        (side(flux=lambda x, y, t: t), "the coordinates or t, not both"),
        (side(flux="log(t - 0.5)"), "boundary.right.flux must be finite"),
        (side(mu="1 + t"), "boundary.right.mu = .* cannot change in time"),
        ({"k": "1 + t"}, "equation.k = .* cannot change in time. Time and signals go in"),
        ({"signals": AIR, "capacity": {"coil": "air"}}, "capacity.coil = 'air'.* cannot change in time"),
        (
            {"domain": es.grid([2, 2], regions={"coil": "x < 0.5", "lid": "x > 0.5 and y > 0.5"}), "k": {"coil": 2}},
            r"equation.k has no value on 4 cells \(around x = 0\.[5-9]",
        ),
        (
            {"boundaries": {"all": es.Boundary(mu=1), "top": es.Boundary(flux=1)}},
            "boundary.all and boundary.top overlap.* state a load on that part",
        ),
        ({"signals": AIR, "initial": "air"}, "equation.initial = 'air'.* cannot change in time"),
        (load(formula="x*t", total=1), "loads.heater = 'x.t'.* cannot change in time"),
        (load(region="coil"), "either a total or an amplitude"),
        (load(region="coil", total=1, amplitude=1), "either a total or an amplitude"),
        (load(region="coil", totl=1), "Did you mean 'total'"),
        (load(region="coils", total=1), "Did you mean 'coil'"),
        (load(total=1), "must have one of the keys region, boundary"),
        (load(region="coil", total="x"), "loads.heater.total = 'x': unknown name 'x'"),
        (load(point=[0.5], total=1), "the mesh is 2D, so give 2 coordinate"),
        (load(point=[2, 0], total=1), "lies outside the mesh"),
        (load(formula="x > 2", total=1), "is 0 at every quadrature point"),
        (load(formula="x - 0.5", total=1), "integral 0, so no total can scale it"),
        ({"loads": {"heater": "coil"}}, "must be a table such as"),
        (load(region="coil", total=1) | {"parts": {"heater": "coil"}}, "'heater' is used twice"),
        ({"parts": {"fan": {"region": "coil", "beta": "dutty"}}}, "unknown.parts.fan.beta = 'dutty': unknown name"),
        ({"T": "steady", "ambient": "t"}, "steady state needs a constant equation.ambient"),
        ({"T": "steady"} | load(region="coil", total=AIR["air"]), "needs a constant loads.heater.total"),
        ({"T": "steady", "parts": {"fan": {"region": "coil", "beta": "unknown"}}}, "constant unknown.parts.fan.beta"),
        ({"initial": "steady", "c": 0} | side(flux=1), "no steady state.* no way out. Give c > 0"),
        ({"initial": "steady", "ambient": "T + t"}, "depends on T at t = 0"),
        ({"initial": "steady"} | side(flux="1/sqrt(t)"), "must be finite, but is inf at t = 0"),
        ({"domain": es.grid(x=[-1, 1]), "axisymmetric": True}, "negative radius x = -1. Mesh only the half"),
        ({"domain": es.grid([1, 1, 1]), "axisymmetric": True}, "needs a 1D or 2D mesh"),
        ({"axisymmetric": "yes"}, "must be true or false"),
        ({"axisymmetric": True, "boundaries": {"left": es.Boundary(value=0)}}, "boundary.left is the axis"),
        ({"axisymmetric": True} | load(boundary="left", total=1), "'left' is the axis, which has no area"),
        ({"parameters": {"b": {"std": 1}}}, "parameters.b has no value"),
        ({"parameters": {"b": {"value": 1, "sd": 1}}}, "Did you mean 'std'"),
        ({"parameters": {"b": {"value": 1, "std": -1}}}, "b.std must be"),
        ({"parameters": {"b": {"value": 1, "min": 2}}}, "value = 1 is not between min = 2"),
        ({"parameters": {"b": {"value": 1, "min": 2, "max": 0}}}, "min = 2 must be below max = 0"),
    ],
)
def test_bad_input_names_the_cause(changes, message):
    with pytest.raises(es.InputError, match=message):
        es.forward(PLATE.replace(**changes))


@pytest.mark.parametrize(
    ("names", "message"),
    [
        ({"regions": {"a": "x > 2"}}, "mesh.regions.a = 'x > 2' selects nothing.* span x = 0.1666667"),
        ({"boundaries": {"a": "0.3 < x < 0.7 and 0.3 < y < 0.7"}}, "selects nothing.* no outer facet"),
        ({"boundaries": {"top": "y > 0.9"}}, "'top' is used twice"),
        ({"regions": {"a": "x + 1"}}, "is no condition"),
        ({"regions": {"a": 1}}, "must be a condition in quotes"),
        ({"regions": {"a": "z < 1"}}, "unknown name 'z'"),
        ({"regions": "x < 1"}, "must give each name a condition"),
    ],
)
def test_bad_conditions(names, message):
    with pytest.raises(es.InputError, match=message):
        es.grid([2, 2], **names)


@pytest.mark.parametrize(
    ("cells", "points", "message"),
    [
        ([1, 1, 1], [[0, 0], [1, 1]], "each point needs x, y, z, but these have only x, y. Add z.* --plane"),
        ([1, 1], [[0], [1]], "these have only x. Add y"),
        ([2], [[0, 0], [1, 1]], "the mesh is 1D, but the points vary in y too. Give them only x"),
    ],
)
def test_points_of_the_wrong_dimension(cells, points, message):
    with pytest.raises(es.InputError, match=message):
        es.forward(es.Problem(es.grid(cells), T=1, source=1)).at(points)


def test_a_steady_start_names_the_piece_with_no_way_out():
    pieces = skfem.MeshLine(np.array([[0.0, 1, 2, 3]]), np.array([[0, 2], [1, 3]]))
    problem = es.Problem(pieces, T=1, source=0, c="x < 1.5", initial="steady")
    with pytest.raises(es.InputError, match="no way out of the piece at x = 2"):
        es.forward(problem)


def test_a_parameter_named_steady_keeps_its_meaning():
    np.testing.assert_allclose(
        es.forward(es.Problem(es.grid(2), T=1, source=0, initial="steady", parameters={"steady": 3})), 3
    )


def test_everything_survives_replace_and_pickle():
    problem = PLATE.replace(
        parameters={"k0": {"value": 13.5, "std": 0.7, "min": 5}},
        signals={"lamp": {"rows": [[0, 1], [0.5, 3], [1, 0]], "hold": True}, "power": "a*lamp"},
        axisymmetric=True,
        c=0,
        source=0,
        k=1e6,
        parts={"fan": {"region": "coil", "beta": "unknown"}, "pump": {"point": [0, 0], "beta": "lamp"}},
        **load(region="coil", total="power"),
    )
    copy = pickle.loads(pickle.dumps(problem)).replace(parameters={"k0": 4, "a": 5})
    assert copy.parameters == {"a": 5, "k0": 4}
    assert (prior_of(copy, "k0"), prior_of(copy, "a")) == (Prior(0.7, 5), Prior())
    assert [part.beta_is_unknown for part in copy.parts.values()] == [True, False]
    np.testing.assert_allclose(es.forward(copy), 10 / np.pi, rtol=1e-5)


def test_missing_values_are_bridged_and_named():
    rows = [[-2, 0], [-1.5, np.nan], [-1, 0], [0, 0], [0.2, 2], [0.3, np.nan], [0.4, np.nan], [0.6, 6], [1, 10]]
    problem = PLATE.replace(c=0, signals={"air": rows, "unused": rows}, beta="air")
    note = "signals.air has 1 gap(s), bridged by a straight line: t = 0.2 to 0.6."
    assert bridged_gaps(problem) == (note,) and not bridged_gaps(problem.replace(T=0.2))
    with pytest.warns(es.EigsourceWarning, match="signals.air has 1 gap"):
        np.testing.assert_allclose(es.forward(problem), 5)


def test_a_repeated_time_is_a_jump():
    u = es.forward(PLATE.replace(c=0, signals={"power": [[0, 0], [0.25, 2], [0.25, 8], [1, 0]]}, beta="power"))
    np.testing.assert_allclose(u, 3.25)


FACTORS = st.sampled_from(["x", "sin(y)", "(x < 0.4)", "t", "cos(air)", "(t > 0.5)", "a", "2"])
FORMS = [
    "({} + {})",
    "({} - {})",
    "{}*{}",
    "-{}/(2 + x)/(1 + t)*{}",
    "({} + {})^2",
    "({} if x*y < 0.2 and t < 0.7 else {})",
]
SUMS = st.recursive(FACTORS, lambda s: st.builds(str.format, st.sampled_from(FORMS), s, s), max_leaves=4)


@given(SUMS)
def test_the_products_of_space_and_time_add_up_to_the_formula(text):
    known = dict(zip(["x", "y", "t", "air", "a"], np.random.default_rng(0).random((5, 20)), strict=True))
    try:
        products = separated(text, frozenset(["t", "air"]))
    except es.InputError as error:
        assert "over 64 products" in str(error)
        return
    shapes, courses = ([parse(part or "1", "") for part in parts] for parts in zip(*products, strict=True))
    assert all(shape.names <= {"x", "y", "a"} for shape in shapes)
    assert all(course.names <= {"t", "air", "a"} for course in courses)
    total = sum(shape(known) * course(known) for shape, course in zip(shapes, courses, strict=True))
    np.testing.assert_allclose(total, parse(text, "")(known), rtol=1e-10, atol=1e-10)


@pytest.mark.parametrize(("hold", "integral"), [(False, 4), (True, 3)])
def test_a_column_that_is_read_in_python_can_be_held(hold, integral):
    lamp = es.read_signal(pd.DataFrame({"t": [0, 1, 2], "lamp": [1, 2, 3]}), "lamp", hold=hold)
    np.testing.assert_allclose(
        es.forward(es.Problem(es.grid(2), T=2, signals={"a": lamp}, source=1, beta="a")), integral
    )
