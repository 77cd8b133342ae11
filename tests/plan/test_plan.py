"""`plan`, against searches and scatters that are computed here from closed forms."""

import itertools
import json

import numpy as np
import pandas as pd
import pytest
from helpers import ROOT, cosine_series, spot

import eigsource as es

CENTRES = [(0.3, 0.3), (0.5, 0.35), (0.7, 0.3), (0.35, 0.6), (0.55, 0.65), (0.7, 0.7)]
SPOTS = {f"p{n}": spot(*centre) for n, centre in enumerate(CENTRES)}
PLATE = es.Problem(es.grid([16, 16]), T=0.1, c=10, parts=SPOTS)
# u = Σ amplitude × gain × sin(n x), on (0, π).
ENDS = {"all": es.Boundary(value=0)}
WAVES = es.Problem(es.grid(40, size=np.pi), boundaries=ENDS, parts={"one": "sin(x)", "three": "sin(3*x)"})
TIMES, X = np.linspace(0.02, 1, 50), np.linspace(0, np.pi, 121)[1:-1]
SPREADER = ROOT / "data" / "spreader"


def waves(x, times, k=1.0):
    """(places, times, parts), for the totals 1."""
    n = np.array([1, 3])
    return np.sin(np.multiply.outer(x, n))[:, None] * -np.expm1(-k * np.outer(times, n**2)) / (k * n**2) * n / 2


def error(rows):
    return np.sqrt(np.trace(np.linalg.inv(rows.mT @ rows), axis1=-2, axis2=-1))


def totals_std(result):
    return np.array([part["total_std"] for part in result.parts.values()])


@pytest.fixture(scope="module")
def six():
    return es.plan(PLATE, 6, 1e-4)


def test_six_sensors_for_six_parts_match_an_exchange_search_on_a_fine_grid(six):
    grid = np.array(list(itertools.product(np.linspace(0, 1, 61), repeat=2)))
    x, weights = np.polynomial.legendre.leggauss(40)
    sizes = [weights @ shape((x[:, None] + 1) / 2, (x + 1) / 2) @ weights / 4 for shape in SPOTS.values()]

    def rows_at(points):
        return np.transpose([cosine_series(shape, points, terms=24) for shape in SPOTS.values()]) / sizes / 1e-4

    rows, rng, found = rows_at(grid), np.random.default_rng(0), []
    for _ in range(6):
        chosen = rng.choice(len(grid), 6, replace=False)
        for n in list(range(6)) * 5:
            others = np.delete(rows[chosen], n, axis=0)
            information = others.T @ others + rows[:, :, None] * rows[:, None] + 1e-6 * np.eye(6)
            chosen[n] = np.trace(np.linalg.inv(information), axis1=1, axis2=2).argmin()
        found.append(error(rows[chosen]))
    assert error(rows_at(six.points)) < 1.01 * min(found)
    assert six.error == pytest.approx(error(rows_at(six.points)), rel=0.01)
    assert six.error == pytest.approx(np.linalg.norm(totals_std(six)), rel=1e-4)


def test_the_bars_are_those_of_identify_and_the_scatter_of_draws(six):
    truth = PLATE.replace(parts=None, source=lambda x, y: sum(shape(x, y) for shape in SPOTS.values()))
    clean, rng = es.forward(truth).at(six.points), np.random.default_rng(1)
    estimator = es.prepare(PLATE, six.points, noise=1e-4, mesh_error=False)
    results = [estimator.fit(clean + 1e-4 * rng.standard_normal(6)) for _ in range(300)]
    assert [part["budget"]["noise"] for part in results[0].parts.values()] == pytest.approx(totals_std(six), rel=1e-6)
    scatter = np.std([[part["total"] for part in result.parts.values()] for result in results], axis=0)
    assert scatter == pytest.approx(totals_std(six), rel=0.13)  # three standard errors


def test_the_same_input_gives_the_same_places_although_the_problem_is_symmetric():
    first = es.plan(WAVES.replace(T=1), 3, 0.01)
    es.clear_cache()
    assert np.array_equal(first.points, es.plan(WAVES.replace(T=1), 3, 0.01).points)


def test_the_errors_fall_with_the_number_of_sensors(six):
    errors = six.errors.set_index("sensors")["error"]
    assert list(errors.index) == list(range(1, 13)) and np.isinf(errors[:5]).all()
    assert errors[6] == six.error and (np.diff(errors[5:]) < 0).all()


@pytest.mark.parametrize("count", [1, 2])
def test_records_get_the_best_of_all_places(count):
    design, blocks = es.plan(WAVES, count, 0.01, times=TIMES), waves(X, TIMES) / 0.01
    sets = np.array(list(itertools.combinations_with_replacement(range(len(X)), count)))
    own = error(waves(design.points[:, 0], TIMES).reshape(-1, 2) / 0.01)
    assert own < 1.002 * error(blocks[sets].reshape(len(sets), -1, 2)).min()
    assert [design.error, np.linalg.norm(totals_std(design))] == pytest.approx([own, own], rel=2e-3)


def test_parts_with_their_own_courses():
    problem = WAVES.replace(parts={"one": "sin(x)", "three": {"formula": "sin(3*x)", "beta": "t > 0.9"}})
    blocks = waves(X, TIMES)
    blocks[..., 1] = waves(X, (TIMES - 0.9).clip(0))[..., 1]
    assert es.plan(problem, 1, 0.01, times=TIMES).error == pytest.approx(error(blocks / 0.01).min(), rel=2e-3)


def test_a_tolerance_moves_the_places_and_enters_the_bars():
    problem = WAVES.replace(k="k0", parameters={"k0": {"value": 1, "std": 0.02}})
    totals, times = np.array([1.0, 3.0]), np.array([0.1, 0.5, 1.0])

    def variances(x):
        rows, change = waves(x, times), (waves(x, times, 1.02) - waves(x, times, 0.98)) @ totals / 2
        inverse = np.linalg.pinv(rows)
        return 1e-6 * (inverse**2).sum(axis=2), np.einsum("pnt,pt->pn", inverse, change) ** 2

    design = es.plan(problem, 1, 1e-3, times=times, totals={"one": 1, "three": 3})
    noise, tolerance = variances(design.points[:, 0])
    assert [part["budget"]["k0"] for part in design.parts.values()] == pytest.approx(tolerance[0] ** 0.5, rel=1e-3)
    assert totals_std(design) == pytest.approx(np.sqrt(noise + tolerance)[0], rel=1e-3)
    elsewhere = X[np.abs(np.sin(3 * X)) > 1e-3]
    assert design.error == pytest.approx(np.sqrt(sum(variances(elsewhere)).sum(axis=1).min()), rel=2e-3)
    assert [part["total"] for part in design.parts.values()] == pytest.approx(totals)


def test_the_expected_totals_come_from_the_source_or_are_said_to_be_assumed():
    problem = WAVES.replace(T=1, k="k0", parameters={"k0": {"value": 1, "std": 0.02}})
    stated = es.plan(problem.replace(source="2*sin(x) + 3*sin(3*x)"), 2, 1e-3)
    assert [part["total"] for part in stated.parts.values()] == pytest.approx([4, 2], rel=1e-3)
    with pytest.warns(es.EigsourceWarning, match="100 times the noise.*--totals"):
        es.plan(problem, 2, 1e-3)
    plain = es.plan(WAVES.replace(T=1), 2, 1e-3)
    assert np.isnan(plain.total) and "total ± " in repr(plain)


@pytest.mark.parametrize("has_parts", [False, True])
def test_the_places_for_a_parameter(has_parts):
    problem = WAVES.replace(k="k0", parameters={"k0": 2.0}, source="sin(x)/2 + 1.5*sin(3*x)")
    problem = problem if has_parts else problem.replace(parts=None)
    design = es.plan(problem, 1, 1e-3, times=TIMES, fit="k0")
    slopes = (waves(X, TIMES, 2.0002) - waves(X, TIMES, 1.9998)).sum(axis=2, keepdims=True) / 4e-4
    rows = np.concatenate([slopes, waves(X, TIMES, 2.0)], axis=2) if has_parts else slopes
    best = 1e-3 * np.linalg.norm(np.linalg.pinv(rows)[:, 0], axis=1)[np.abs(np.sin(3 * X)) > 1e-3].min()
    assert design.parameters["k0"] == pytest.approx({"value": 2, "std": best}, rel=5e-3)
    assert design.error == pytest.approx(best / 2, rel=5e-3)


def test_the_places_for_a_field_beat_an_even_grid_and_its_error_is_that_of_identify():
    problem = es.Problem(es.grid([10, 10]), T=0.1, c=10, source=spot(0.4, 0.6, 8))
    design, rng, u = es.plan(problem, 25, 1e-5), np.random.default_rng(2), es.forward(problem)
    estimator = es.prepare(problem, design.points, noise=1e-5, mesh_error=False, keep_outliers=True)
    results = [estimator.fit(u.at(design.points) + 1e-5 * rng.standard_normal(25)) for _ in range(8)]
    assert design.error == pytest.approx(np.mean([result.eps_2 for result in results]), rel=0.1)
    assert design.total_std == pytest.approx(np.mean([result.budget["noise"] for result in results]), rel=0.05)
    assert design.errors["error"].iloc[0] > design.error > design.errors["error"].iloc[-1]

    n = np.array(list(itertools.product(range(12), repeat=2)))
    rates, sizes = np.pi**2 * (n**2).sum(axis=1) + 10, 0.4 / (1 + (n**2).sum(axis=1))

    def variance(points):
        """Of the posterior, for cosines whose sizes fall as under the penalty h2."""
        modes = (np.cos(np.pi * n * points[:, None]) * np.where(n, 2**0.5, 1)).prod(axis=2)
        rows = modes * -np.expm1(-0.1 * rates) / rates / 1e-5
        return np.trace(np.linalg.inv(rows.T @ rows + np.diag(sizes**-2)))

    even = np.array(list(itertools.product(np.linspace(0.1, 0.9, 5), repeat=2)))
    assert variance(design.points) < min(map(variance, [even, *rng.random((30, 25, 2))]))


def test_on_a_boundary_and_in_a_region():
    parts = dict(itertools.islice(SPOTS.items(), 3))
    mesh = es.grid([8, 8], regions={"lid": "y > 0.75"})
    problem = es.Problem(mesh, T=0.1, parts=parts)
    free, top, lid = (es.plan(problem, 3, 1e-3, on=on) for on in (None, "top", "lid"))
    assert (top.points[:, 1] == 1).all() and (lid.points[:, 1] >= 0.75).all()
    assert free.error < lid.error < top.error


def test_on_a_face_in_3d_and_on_an_axis():
    box = es.Problem(es.grid([3, 3, 3]), T=0.1, parts={"a": "x", "b": "y*z"})
    assert (es.plan(box, 2, 0.01, on="left").points[:, 0] == 0).all()
    cylinder = es.Problem(es.grid([4, 4]), axisymmetric=True, T=0.1, parts={"a": "y", "b": "1 - y"})
    assert sorted(map(tuple, es.plan(cylinder, 2, 0.01, on="left").points)) == [(0, 0), (0, 1)]


def test_beside_sensors_that_exist():
    old = pd.DataFrame({"channel": ["S1", "air", "deep"], "x": [0.3, None, 1.0], "sigma": [0.01, None, 0.002]})
    judged, design = (es.plan(WAVES.replace(T=1), count, 0.02, places=old) for count in (0, 1))
    rows = waves(np.array([0.3, 1.0]), [1.0])[:, 0] / [[0.01], [0.002]]
    assert judged.error == pytest.approx(error(rows), rel=1e-3) and len(judged.errors) == 1
    more = np.concatenate([np.broadcast_to(rows, (len(X), 2, 2)), waves(X, [1.0]) / 0.02], axis=1)
    assert design.error == pytest.approx(error(more).min(), rel=1e-3)
    assert design.error == pytest.approx(np.linalg.norm(totals_std(design)), rel=1e-4)
    assert list(design.places["channel"]) == ["S1", "air", "deep", "S2"]
    assert design.places["sigma"].iloc[[0, 2, 3]].tolist() == [0.01, 0.002, 0.02]


def test_a_rig_with_a_lump_and_sensors_of_its_own():
    lumps, sensors = {"well": {"boundary": "left", "capacity": 0.5, "resistance": 0.1}}, {"head": {"lump": "well"}}
    problem = es.Problem(es.grid(10), T=0.3, parts={"a": "x", "b": "1 - x"}, lumps=lumps, sensors=sensors)
    with pytest.warns(es.EigsourceWarning, match="does not count the problem's own"):
        design = es.plan(problem, 2, 0.01)
    assert design.error == pytest.approx(np.linalg.norm(totals_std(design)), rel=1e-4)
    assert np.array_equal(es.plot_plan(design).axes[0].lines[-1].get_xdata(), design.points[:, 0])


def test_a_spacing_keeps_sensors_apart():
    close, apart = (es.plan(WAVES.replace(T=1), 5, 0.01, spacing=spacing) for spacing in (0, 0.4))
    assert "all but share a place" in repr(close) and "share" not in repr(apart)
    assert np.diff(np.sort(apart.points[:, 0])).min() >= 0.4 and apart.error > close.error


TWO_RODS = es.Problem(es.grid(20, regions={"end": "x > 0.9"}), T=1e-4, parts={"near": "x > 0.9", "far": "x < 0.1"})


@pytest.mark.parametrize(
    ("problem", "count", "options", "message"),
    [
        (PLATE, 5, {}, "5 sensor.* 5 reading.* need 6 or more. Raise the count"),
        (PLATE, 1, {"times": [0, 0.05, 0.1]}, "give 2 reading"),
        (PLATE, 0, {}, "no sensors to judge"),
        (PLATE, -1, {}, "count must be a whole number"),
        (
            PLATE,
            6,
            {"places": [[0.5, 1.5]]},
            "1 of 1 points lie outside the mesh, the first at x = 0.5, y = 1.5. Remove",
        ),
        (PLATE, 6, {"on": "tpo"}, "Did you mean 'top'"),
        (PLATE, 6, {"times": [0.05, 0.2]}, "after T = 0.1. Raise T"),
        (PLATE.replace(T="steady"), 6, {"times": [1]}, "is read once. Leave out the times"),
        (PLATE, 6, {"times": [-1, 0.1]}, "0 or later"),
        (PLATE, 6, {"totals": {"p0": 1}}, "'p1' has none"),
        (PLATE, 6, {"totals": {"q": 1}}, "unknown part 'q'"),
        (PLATE, 6, {"spacing": -1}, "spacing must be 0 or more"),
        (PLATE.replace(parts=None), 3, {}, "need 4 or more"),
        (TWO_RODS, 2, {"on": "end"}, "even with sensors all over 'end', the part 'far' has no effect.*Remove it"),
        (TWO_RODS, 4, {"spacing": 0.6}, "room for only 2 of the 4 new sensors. Lower the spacing"),
        (WAVES.replace(T=1), 2, {"on": "all"}, "all over 'all', the source has no effect"),
        (TWO_RODS.replace(parts={"a": "x", "b": "2*x"}), 3, {}, "everywhere, .*cannot tell the parts 'a', 'b' apart"),
        (TWO_RODS.replace(parameters={"idle": 1}), 3, {"fit": "idle"}, "do not depend on idle"),
        (TWO_RODS.replace(parts={"a": {"formula": "x", "beta": "unknown"}}), 2, {}, "Plan with a course like"),
        (es.Problem((np.eye(2), np.eye(2)), T=1), 2, {}, "only matrices"),
    ],
)
def test_bad_input(problem, count, options, message):
    with pytest.raises(es.InputError, match=message):
        es.plan(problem, count, 0.01, **options)


def test_the_command_writes_places_that_a_logger_can_use(cli):
    problem = SPREADER / "tolerances.toml"
    options = ("--noise", 0.05, "--times", "1:30:30", "--totals", "processor=6, regulator=2.5")
    status, out, _ = cli("plan", problem, "--count", 3, *options, "--out", "p.csv", "--report", "plan.json")
    assert status == 0 and "wrote 3 places" in out
    places, times, stated = pd.read_csv("p.csv"), np.arange(1.0, 31), es.read_problem(problem)
    loads = {
        name: {"formula": stated.parts[name].what, "total": w} for name, w in [("processor", 6), ("regulator", 2.5)]
    }
    states = es.trajectory(stated.replace(parts=None, loads=loads), times)
    table = np.array([state.at(places[["x", "y"]]) for state in states.values()])
    pd.DataFrame(table, pd.Index(times, name="t"), places["channel"]).to_csv("log.csv")
    fitting = ("--places", "p.csv", "--noise", 0.05, "--no-mesh-error", "--report", "fit.json")
    assert cli("identify", problem, "log.csv", *fitting)[0] == 0
    assert cli("plan", problem, "--count", 0, "--places", "p.csv", *options, "--report", "again.json")[0] == 0
    with open("plan.json") as first, open("fit.json") as second, open("again.json") as third:
        planned, fitted, again = (json.load(file)["parts"] for file in (first, second, third))
    for name, part in planned.items():
        assert part["budget"] == pytest.approx(
            {cause: fitted[name]["budget"][cause] for cause in part["budget"]}, rel=1e-3
        )
        assert part["total_std"] == pytest.approx(again[name]["total_std"]) and len(part["budget"]) == 3


@pytest.mark.parametrize(
    ("more", "message"),
    [(("--totals", "processor:6"), "NAME=TOTAL"), (("--places", "p.csv", "--out", "p.csv"), "is an input")],
)
def test_the_command_refuses(cli, more, message):
    pd.DataFrame({"x": [0.01], "y": [0.01]}).to_csv("p.csv")
    status, _, err = cli("plan", SPREADER / "parts.toml", "--count", 2, "--noise", 0.05, *more)
    assert status == 2 and message in err


def test_the_plot_shows_the_places_and_the_errors(six):
    figure = es.plot_plan(six)
    body, curve = figure.axes[:2]
    (marks,) = [line for line in body.lines if line.get_label() == "new"]
    assert np.array_equal(marks.get_xydata(), six.points)
    assert [text.get_text() for text in body.texts] == list(six.places["channel"])
    drawn = np.vstack([line.get_xydata() for line in curve.lines])
    assert np.array_equal(np.unique(drawn[np.isfinite(drawn[:, 1])], axis=0), six.errors[5:])
