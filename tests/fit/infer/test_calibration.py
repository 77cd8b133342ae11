"""Parameters that are fitted together with the source."""

import numpy as np
import pytest
from dense import eigenmodel
from helpers import as_records, cosine_series, sigmoid, spot, square
from scipy.optimize import curve_fit
from scipy.special import exp1

import eigsource as es

RNG = np.random.default_rng(0)
POINTS, TIMES = RNG.random((12, 2)), np.linspace(0.005, 0.1, 20)
CLEAN = np.ravel([cosine_series(sigmoid, POINTS, T=t) for t in TIMES])
SQUARE = es.Problem(es.grid([10, 10]), k="k0", c="c0", capacity="rho", parameters={"k0": 1, "c0": 10, "rho": 1})
LINES = np.concatenate([-np.geomspace(3000, 2, 14), [0], np.geomspace(2, 3000, 14)])


def records(seed):
    values = CLEAN + 5e-4 * np.random.default_rng(seed).standard_normal(len(CLEAN))
    return es.Measurements(np.tile(POINTS, (20, 1)), values, times=np.repeat(TIMES, 12))


def test_a_pumping_test_against_theis_and_plain_curve_fitting():
    def theis(where, rate, transmissivity, storativity):
        return rate / (4 * np.pi * transmissivity) * exp1(where[0] ** 2 * storativity / (4 * transmissivity * where[1]))

    r, t = (axis.ravel() for axis in np.meshgrid([30.0, 60.0, 100.0], np.geomspace(0.005, 0.2, 25)))
    heads = theis((r, t), -500, 400, 1e-3) + 0.003 * RNG.standard_normal(75)
    known, covariance = curve_fit(
        lambda where, rate, storativity: theis(where, rate, 400, storativity), (r, t), heads, (-400, 2e-3)
    )
    problem = es.Problem(
        es.grid(x=LINES, y=LINES), k=400, capacity="S", parameters={"S": 1e-4}, parts={"well": {"point": [0, 0]}}
    )
    result = es.identify(problem, es.Measurements(np.column_stack([r, 0 * r]), heads, times=t), fit="S")
    assert (result.total, result.parameters["S"]["value"]) == pytest.approx(known, rel=0.01)
    assert (result.total_std, result.parameters["S"]["std"]) == pytest.approx(np.sqrt(np.diag(covariance)), rel=0.06)


@pytest.mark.parametrize("parts", [None, {"shape": sigmoid}], ids=["field", "parts"])
def test_k_and_the_total_lie_within_their_error_bars(parts):
    scores = []
    for seed in range(20):
        result = es.identify(SQUARE.replace(parameters={"k0": 1.3}, parts=parts), records(seed), fit=["k0"])
        k = result.parameters["k0"]
        scores.append([(k["value"] - 1) / k["std"], (result.total - 0.5) / result.total_std])
    spread = np.sqrt(np.mean(np.square(scores), axis=0))
    assert (spread > 0.4).all() and (spread < 1.6).all()


def test_a_parameters_uncertainty_reaches_the_total():
    fixed, fitted = (es.identify(SQUARE, records(0), fit=names) for names in (None, "c0"))
    assert fitted.total_std > 1.5 * fixed.total_std


@pytest.mark.parametrize("options", [{"penalty": "tv"}, {"nonnegative": True}], ids=["tv", "nonnegative"])
def test_with_a_constraint_or_edges(options):
    result = es.identify(SQUARE.replace(parameters={"c0": 20}), records(0), fit="c0", **options)
    assert abs(result.parameters["c0"]["value"] - 10) < 3 * result.parameters["c0"]["std"] < 3
    assert abs(result.total - 0.5) < 3 * result.total_std < 0.1


@pytest.mark.parametrize(
    ("name", "truth", "guess"),
    [
        ("mu", 3, 9),
        ("outside", 2, -1),
        ("u0", 1, 0),
        ("off", 0.06, 0.045),
        ("x0", 0.62, 0.4),
        ("ratio", 4, 1),
        ("radius", 0.25, 0.15),
    ],
)
def test_a_parameter_may_enter_anywhere(name, truth, guess):
    values = {"mu": 3, "outside": 2, "u0": 1, "off": 0.06, "x0": 0.62, "ratio": 4, "radius": 0.25}
    shape = "exp(-((x - x0)^2 + (y - 0.4)^2)/radius^2)"
    problem = es.Problem(
        es.grid([8, 8]),
        k=[1, "ratio"],
        initial="u0*y",
        beta="t < off",
        boundaries={"left": es.Boundary(mu="mu", ambient="outside")},
        parameters=values,
        source=f"50*{shape}",
        projection="l2",
        parts={"spot": shape},
    )
    readings = np.ravel([u.at(POINTS) for u in es.trajectory(problem, TIMES).values()])
    data = es.Measurements(
        np.tile(POINTS, (20, 1)),
        readings + 1e-3 * np.random.default_rng(1).standard_normal(240),
        times=np.repeat(TIMES, 12),
    )
    result = es.identify(problem.replace(parameters={name: guess}), data, fit=name)
    found = result.parameters[name]
    assert abs(found["value"] - truth) < 3.5 * found["std"] < 0.02 * truth
    assert result.parts["spot"]["amplitude"] == pytest.approx(50, rel=0.01)


def test_the_place_of_a_well_at_map_coordinates():
    east, lines = 5e6, np.linspace(-60, 60, 21)
    x, t = np.tile([[-20, 5], [15, 18], [10, -22]], (15, 1)), np.repeat(np.linspace(10, 100, 15), 3)
    heads = exp1(((x - [4.0, -3.0]) ** 2).sum(axis=1) / (4 * 3 * t)) / (4 * np.pi * 3)
    well = {"well": {"point": ["x0", "y0"]}}
    problem = es.Problem(es.grid(x=east + lines, y=lines), k=3, parameters={"x0": east - 5, "y0": 0}, parts=well)
    data = es.Measurements(
        x + np.array([east, 0]), heads + 2e-4 * np.random.default_rng(0).standard_normal(45), times=t
    )
    found = es.identify(problem, data, fit="x0,y0").parameters
    assert (found["x0"]["value"] - east, found["y0"]["value"]) == pytest.approx((4, -3), abs=0.3)


@pytest.mark.parametrize("parts", [None, {"shape": sigmoid}], ids=["field", "parts"])
def test_coefficients_that_scale_with_the_source_get_no_number(parts):
    with pytest.warns(es.EigsourceWarning, match="cannot tell k0, c0, rho apart"):
        result = es.identify(SQUARE.replace(parts=parts), records(0), fit="k0,c0,rho")
    assert np.isinf([result.total_std, *(entry["std"] for entry in result.parameters.values())]).all()
    assert "not determined" in str(result)


def test_one_picture_of_an_unknown_field_says_nothing_of_k():
    points = RNG.random((200, 2))
    data = es.Measurements(points, cosine_series(sigmoid, points) + 5e-4 * RNG.standard_normal(200))
    with pytest.warns(es.EigsourceWarning, match="cannot tell k0 apart from the source"):
        result = es.identify(SQUARE.replace(T=0.1, parameters={"k0": 1.3}), data, fit="k0")
    assert result.parameters == {"k0": {"value": 1.3, "std": np.inf}}


def test_a_parameter_with_no_effect_leaves_the_others_alone():
    problem = SQUARE.replace(parameters={"idle": 2}, parts={"shape": sigmoid})
    with pytest.warns(es.EigsourceWarning, match="cannot tell idle apart"):
        both = es.identify(problem, records(0), fit="idle,k0")
    alone = es.identify(problem, records(0), fit="k0")
    assert both.parameters["k0"] == pytest.approx(alone.parameters["k0"], rel=1e-2)
    assert both.total_std == pytest.approx(alone.total_std, rel=1e-2)


def test_a_search_that_runs_into_a_wall_fails_and_says_why():
    x, t = np.tile([0.5, 0.7, 0.9], 20), np.repeat(TIMES, 3)
    whole = es.Problem(es.grid(x=np.linspace(-1, 1, 41)), source="exp(-400*(x + 0.3)^2)")
    values = np.ravel([u.at(x[:3]) for u in es.trajectory(whole, TIMES).values()])
    half = es.Problem(
        es.grid(20), parameters={"x0": 0.2}, parts={"spot": {"point": ["x0"]}}, boundaries={"left": es.Boundary(mu=1)}
    )
    with pytest.raises(es.AccuracyError, match=r"search for the parameters failed.*outside the mesh"):
        es.identify(half, es.Measurements(x, values, times=t), fit="x0", noise=1e-7)


def test_bad_names():
    with pytest.raises(es.InputError, match=r"fit: unknown parameter 'k'\. Did you mean 'k0'"):
        es.identify(SQUARE, records(0), fit="k")
    with pytest.raises(es.InputError, match=r"c0 moves unknown\.support"):
        es.identify(SQUARE.replace(support="x < c0"), records(0), fit="c0")
    with pytest.raises(es.InputError, match="fit is for the method regularised"):
        es.identify(SQUARE, records(0), "direct", fit="c0")


def spots(x, y):
    return 3 * spot(0.3, 0.3)(x, y) + 2 * spot(0.7, 0.6)(x, y)


@pytest.mark.parametrize(
    ("truth", "stated", "guess", "seed"),
    [
        ({}, {"c": "h"}, 1.0, 0),
        ({"c": 0.005}, {"c": "h"}, 0.2, 1),
        ({"fixed": "left"}, {"boundaries": {"left": es.Boundary(mu="h")}}, 10.0, 3),
    ],
    ids=["no loss", "a small loss", "an ideal heat sink"],
)
@pytest.mark.filterwarnings("ignore:the data reject")
def test_a_guess_that_the_data_reject_is_not_gone_back_to(truth, stated, guess, seed):
    times = np.linspace(0.02, 1, 50)
    clean, total = eigenmodel(square(6), **truth)(spots, POINTS[:6], times)
    data = as_records(POINTS[:6], times, clean + 0.01 * clean.max() * np.random.default_rng(seed).normal(size=(50, 6)))
    problem = es.Problem(square(6), parameters={"h": guess}, parts={"a": spot(0.3, 0.3), "b": spot(0.7, 0.6)}, **stated)
    result = es.identify(problem, data, fit="h")
    assert np.isinf(result.parameters["h"]["std"]) == ("reject the problem's value of h" in " ".join(result.warnings))
    assert abs(result.total - total) < 3 * result.total_std < 0.02 * total
    assert result.noise == pytest.approx(0.01 * clean.max(), rel=0.15) and result.parameters["h"]["value"] != guess


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.filterwarnings("ignore::eigsource.EigsourceWarning")
def test_a_conductivity_that_is_bounded_only_from_below_gets_no_tight_bar(seed):
    """k = 1000 and c = 1 up to T = 1 is k = 1 and c = 1/1000 up to T = 1000, with u divided by 1000."""
    times = np.linspace(0.02, 1, 50)
    clean = eigenmodel(square(6), c=1e-3)(spots, POINTS[:6], 1000 * times)[0] / 1000
    data = as_records(POINTS[:6], times, clean + 0.01 * clean.max() * np.random.default_rng(seed).normal(size=(50, 6)))
    problem = es.Problem(square(6), k="k0", c=1, parameters={"k0": 500}, parts={"a": spots})
    k = es.identify(problem, data, fit="k0").parameters["k0"]
    assert k["std"] > 0.3 * k["value"]
