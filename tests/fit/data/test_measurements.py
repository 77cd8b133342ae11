"""How data are tied to the mesh, and what is said about the rows that are not used."""

import numpy as np
import pandas as pd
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


def repeated(repeats, noise, step):
    """Readings of an instrument that rounds to `step`."""
    points, values = np.tile(DATA.points[:150], (repeats, 1)), np.tile(DATA.values[:150], repeats)
    values = values + noise * np.random.default_rng(repeats).standard_normal(len(values))
    return points, step * np.round(values / step)


@pytest.mark.parametrize("repeats", [2, 5, 60])
@pytest.mark.parametrize("step", [2e-3, 1e-3, 1e-4])
def test_equal_readings_of_an_instrument_that_rounds_are_all_used(repeats, step):
    points, values = repeated(repeats, 1e-3, step)
    assert len(np.unique(np.column_stack([points, values]), axis=0)) < len(values)
    result = es.identify(PROBLEM, es.Measurements(points, values), keep_outliers=True)
    assert len(result.values) == len(values)
    assert result.noise == pytest.approx(np.sqrt(1e-6 + step**2 / 12), rel=0.15)


@pytest.mark.parametrize(("repeats", "pastings"), [(1, 2), (5, 2), (5, 3)])
@pytest.mark.parametrize("step", [1e-3, 1e-9])
def test_a_file_that_is_pasted_again_counts_once(repeats, pastings, step):
    points, values = repeated(repeats, 1e-3, step)
    with pytest.warns(es.EigsourceWarning, match=f"skipped {(pastings - 1) * len(values):,} rows that repeat"):
        pasted = es.identify(PROBLEM, es.Measurements(np.tile(points, (pastings, 1)), np.tile(values, pastings)))
    once = es.identify(PROBLEM, es.Measurements(points, values))
    assert (pasted.total, pasted.total_std) == pytest.approx((once.total, once.total_std), rel=1e-6)


def test_a_pasted_part_is_more_than_fine_rounding_explains():
    points, values = repeated(3, 1e-3, 1e-6)
    with pytest.warns(es.EigsourceWarning, match="skipped 10[01] rows that repeat"):
        es.identify(PROBLEM, es.Measurements([*points, *points[:100]], [*values, *values[:100]]))


@pytest.mark.filterwarnings("ignore::eigsource.EigsourceWarning")
def test_a_loggers_table_is_fitted_as_its_single_readings_are():
    """With gaps, a dead channel, one outside, two at one place, a row twice, and a last time a little after T."""
    problem, random = es.model_problem(8).replace(tau=None), np.random.default_rng(0)
    points, times = random.random((7, 2)), np.linspace(0.0, problem.T, 40)[[*range(40), 39]]
    points[5] = points[1]
    values = np.array([u.at(points) for u in es.trajectory(problem, times[:-1]).values()])
    values = (values + 1e-4 * random.standard_normal(values.shape))[[*range(40), 39]]
    values[0, 0] = values[7] = values[:, 2] = np.nan
    values[20, 4], points[3], times[-2:] = -9999, 2.0, times[-1] * (1 + 1e-7)
    log = pd.DataFrame(values, columns=list("abcdefg")).assign(time=times)
    places = pd.DataFrame({"channel": list("abcdefg"), "x": points[:, 0], "y": points[:, 1]})
    single = es.Measurements(np.tile(points, (41, 1)), values.ravel(), times=np.repeat(times, 7))
    table, expected = es.identify(problem, es.read_data(log, places=places)), es.identify(problem, single)
    assert list(table.outliers) == list(expected.outliers) == [20 * 7 + 4]
    assert len(table.values) == 39 * 5 - 2
    for name in ("points", "times", "values", "residuals", "source", "total_std"):
        np.testing.assert_allclose(getattr(table, name), getattr(expected, name), rtol=0, atol=1e-8)
