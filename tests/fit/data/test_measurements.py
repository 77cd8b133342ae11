"""How data are tied to the mesh, and what is said about the rows that are not used."""

import numpy as np
import pytest
from helpers import PLATE

import eigsource as es

PROBLEM = es.read_problem(PLATE / "problem.toml")
DATA = es.read_data(PLATE / "observed.csv")


@pytest.mark.parametrize("form", ["%.3f", "%.4g", "%.6g", "%.5e", "single"])
def test_rounded_coordinates_find_their_nodes(form):
    points = DATA.points.astype("f4") if form == "single" else np.char.mod(form, DATA.points).astype(float)
    assert es.identify(PROBLEM, es.Measurements(points, DATA.values), "direct").eps_inf < 1e-8


def test_points_near_the_nodes_are_not_taken_for_them():
    with pytest.raises(es.InputError, match="need a value at every node"):
        es.identify(PROBLEM, es.Measurements(DATA.points + 1e-3, DATA.values), "direct")


def test_exact_methods_say_what_they_lack():
    with pytest.raises(es.InputError, match=r"no value at 2 of the 1,012 nodes.*regularised"):
        es.identify(PROBLEM, es.Measurements(DATA.points[2:], DATA.values[2:]), "source")
    with pytest.raises(es.InputError, match=r"NaN or missing at x = 0\.638"):
        es.identify(PROBLEM, es.Measurements(DATA.points, np.append(np.nan, DATA.values[1:])), "source")
    with pytest.raises(es.InputError, match="two values"):
        es.identify(PROBLEM, es.Measurements([*DATA.points, DATA.points[0]], [*DATA.values, 7.0]), "source")
    with pytest.raises(es.InputError, match="5 values and no coordinates"):
        es.identify(PROBLEM, np.ones(5), "source")


def test_skipped_rows_are_counted_and_change_nothing():
    points = DATA.points[:120]
    values = DATA.values[:120] + 1e-3 * np.random.default_rng(0).standard_normal(120)
    messy = es.Measurements(
        [*points, *points[:40], [0.5, 0.5], [1.5, 1.5], [9, 9]], [*values, *values[:40], np.nan, 1, 1]
    )
    with pytest.warns(es.EigsourceWarning) as caught:
        result = es.identify(PROBLEM, messy)
    said = " ".join(str(warning.message) for warning in caught)
    assert "1 of 163 rows with a missing value" in said
    assert "40 rows that repeat" in said
    assert "2 of 122 points lie outside the mesh, the first at x = 1.5, y = 1.5" in said
    np.testing.assert_allclose(result.source, es.identify(PROBLEM, es.Measurements(points, values)).source, atol=1e-9)


def test_repeated_readings_improve_the_result():
    def error(repeats):
        points, values = np.tile(DATA.points[:150], (repeats, 1)), np.tile(DATA.values[:150], repeats)
        noise = 0.01 * np.random.default_rng(1).standard_normal(len(values))
        return es.identify(PROBLEM, es.Measurements(points, values + noise)).eps_2

    assert error(30) < 0.6 * error(1)


def test_coordinates_in_the_wrong_unit_are_refused():
    with pytest.raises(es.InputError, match="check the units"):
        es.identify(PROBLEM, es.Measurements(1000 * DATA.points, DATA.values))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([[0, 0]], [1, 2]), "2 values, but points"),
        (([[0, np.nan]], [1]), "points holds nan"),
        (([[0, 0]], [np.inf]), "holds inf"),
        (([[0, 0]], [1], [0]), "sigma must be positive, but is 0"),
        ((None, [1j]), "real numbers"),
    ],
)
def test_bad_measurements(arguments, message):
    with pytest.raises(es.InputError, match=message):
        es.Measurements(*arguments)
