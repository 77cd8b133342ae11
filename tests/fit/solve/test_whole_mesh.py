"""The fit at the mesh's full resolution is the minimiser that the manual states, by whichever route."""

import numpy as np
import pytest
from dense import probes, responses, sobolev_fit
from helpers import as_records, cosine_series, square
from stepper import Stepper, constant

import eigsource as es
from eigsource._errors import MemoryShortage
from eigsource._fit.infer import rules
from eigsource._fit.map.separable import source_map
from eigsource._fit.map.separable.saddle_point import SaddlePoint
from eigsource._fit.solve.pilot import Pilot
from eigsource._sparse import supernodal

MESH = square(10)
SIDES = {"left": {"value": constant(0.0)}, "top": {"mu": constant(2.0)}}
STEPPER = Stepper(MESH, lambda x, y: 1 + x, constant(3.0), SIDES, capacity=lambda x, y: 1 + y)
PLAIN = Stepper(MESH, constant(1.0), constant(0.0))
BOX = 1.0 * (np.abs(PLAIN.points - [0.6, 0.4]).max(axis=1) < 0.21)
TIMES = {"steady": (None, 1), "final": (0.05, 10), "records": (0.05, 3)}


def case(kind, count, noise=1e-4):
    """The problem, its data, the dense map from nodal sources to them, and the response to a unit source."""
    (T, steps), rng = TIMES[kind], np.random.default_rng(count)
    boundaries = {name: es.Boundary(**side) for name, side in SIDES.items()}
    problem = es.Problem(
        MESH, T=T or "steady", tau=T and T / steps, k="1 + x", c=3, capacity="1 + y", boundaries=boundaries
    )
    states = responses(STEPPER, STEPPER.M.toarray(), T, steps)[0 if kind == "records" else -1 :]
    points = rng.random((count, 2))
    matrix = np.vstack(probes(MESH, points) @ states)
    values = matrix @ BOX + noise * (matrix @ BOX).max() * rng.standard_normal(len(matrix))
    times = np.repeat(T * np.arange(1, steps + 1) / steps, count) if kind == "records" else None
    strength = np.sqrt(np.mean([STEPPER.norm(state.sum(axis=1)) ** 2 for state in states]))
    return problem, es.Measurements(np.tile(points, (len(states), 1)), values, times=times), matrix, strength


@pytest.mark.parametrize("count", [200, 500], ids=["from the sensors", "saddle point"])
@pytest.mark.parametrize(
    ("kind", "penalty", "alpha"),
    [*((kind, "h2", 1e-11) for kind in TIMES), ("steady", "l2", 1e-7), ("final", "h1", 1e-9)],
)
def test_against_dense_least_squares(kind, count, penalty, alpha):
    problem, data, matrix, strength = case(kind, count)
    result = es.identify(problem, data, penalty=penalty, alpha=alpha, keep_outliers=True, mesh_error=False)
    expected = sobolev_fit(PLAIN, matrix, data.values, strength, alpha, ["l2", "h1", "h2"].index(penalty))
    assert result.modes == len(BOX)
    assert PLAIN.norm(result.source.values - expected) < 3e-3 * PLAIN.norm(expected)
    np.testing.assert_allclose(
        result.values - result.residuals, matrix @ result.source.values, atol=1e-5 * data.values.max()
    )


def test_four_sensors_are_not_cut_off_at_the_lowest_modes():
    problem, data, matrix, strength = case("steady", 4)
    result = es.identify(problem, data, penalty="l2", alpha=1e-6)
    expected = sobolev_fit(PLAIN, matrix, data.values, strength, 1e-6, 0)
    assert PLAIN.norm(result.source.values - expected) < 0.02 * PLAIN.norm(expected)


@pytest.mark.parametrize("options", [{}, {"rule": "lcurve"}, {"noise": 1e-6}], ids=["gcv", "lcurve", "discrepancy"])
@pytest.mark.parametrize("count", [200, 500], ids=["from the sensors", "saddle point"])
def test_the_rules_agree_with_those_on_all_modes(count, options):
    problem, data, _, _ = case("final", count, noise=3e-4)
    options = {"noise": 3e-4 * data.values.max()} if "noise" in options else options
    mesh, modal = (es.identify(problem, data, modes=modes, **options) for modes in (None, len(BOX)))
    assert 1 / 4 < mesh.alpha / modal.alpha < 4
    assert mesh.effective_modes == pytest.approx(modal.effective_modes, rel=0.25)
    assert mesh.total_std == pytest.approx(modal.total_std, rel=0.6)
    assert np.mean(np.abs(mesh.source.values - BOX) <= 1.96 * mesh.std.values) > 0.85


@pytest.mark.parametrize(("count", "alpha"), [(200, 1e-11), (500, 1e-11), (500, 1e-9)])
def test_nonnegative_on_the_mesh_is_the_constrained_minimiser(count, alpha):
    problem, data, _, _ = case("steady", count)
    mesh, modal = (es.identify(problem, data, alpha=alpha, nonnegative=True, modes=m) for m in (None, len(BOX)))
    assert mesh.source.values.min() == 0
    assert PLAIN.norm(mesh.source.values - modal.source.values) < 0.02 * PLAIN.norm(BOX)


@pytest.mark.parametrize("penalty", ["h2", "tv"])
def test_superlu_gives_the_same_fit(penalty, monkeypatch):
    problem, data, _, _ = case("steady", 500)
    supernodal_fit = es.identify(problem, data, penalty=penalty)
    monkeypatch.setattr(supernodal, "is_usable", lambda: False)
    np.testing.assert_allclose(es.identify(problem, data, penalty=penalty).source, supernodal_fit.source, atol=1e-4)


@pytest.mark.parametrize("penalty", ["h2", "tv"])
def test_a_change_of_units_changes_nothing(penalty):
    def box(x, y):
        return 1.0 * (np.maximum(np.abs(x - 0.5), np.abs(y - 0.4)) < 0.2)

    rng, length, time, kelvin = np.random.default_rng(0), 1e-4, 1e3, 1e6
    points = rng.random((600, 2))
    values = cosine_series(box, points) + 1e-6 * rng.standard_normal(600)
    first = es.identify(es.Problem(es.grid([10, 10]), T=0.1, c=10), es.Measurements(points, values), penalty=penalty)
    other = es.Problem(es.grid([10, 10], [length] * 2), T=0.1 * time, k=length**2, c=10, capacity=time)
    second = es.identify(other, es.Measurements(points * length, values * kelvin), penalty=penalty)
    assert second.alpha == pytest.approx(first.alpha, rel=1e-3)
    np.testing.assert_allclose(second.source.values / kelvin, first.source.values, atol=2e-3)
    assert second.total / kelvin / length**2 == pytest.approx(first.total, rel=1e-4)


@pytest.mark.parametrize("count", [400, 2500], ids=["from the sensors", "conjugate gradients"])
def test_a_heater_that_is_off_at_the_end_has_no_close_surrogate(count):
    """The gain then falls exponentially."""
    problem = es.Problem(es.grid([8, 8]), T=0.1, c=1, beta="t < 0.0995", source="hypot(x - 0.5, y - 0.4) < 0.25")
    points = np.random.default_rng(0).random((count, 2))
    clean = es.forward(problem).at(points)
    data = es.Measurements(points, clean + 1e-3 * clean.max() * np.random.default_rng(1).standard_normal(count))
    mesh, modal = (es.identify(problem, data, alpha=1e-10, modes=modes) for modes in (None, 289))
    assert mesh.modes == 289
    assert np.linalg.norm(mesh.source.values - modal.source.values) < 0.01 * np.linalg.norm(modal.source)
    assert es.identify(problem, data, penalty="tv").eps_2_relative < 0.3


def test_without_memory_for_the_mesh_the_modes_answer_and_say_so(monkeypatch):
    def short(*_):
        raise MemoryShortage("no memory")

    monkeypatch.setattr(source_map, "SaddlePoint", short)
    problem, data, _, _ = case("steady", 500, noise=1e-6)
    with pytest.warns(es.EigsourceWarning, match="limits the result.*needs more memory"):
        assert es.identify(problem, data, keep_outliers=True).modes < len(BOX)


@pytest.fixture
def alphas(monkeypatch):
    """Those for which the saddle-point system is factorised."""
    found, prepare = [], SaddlePoint.prepare
    monkeypatch.setattr(SaddlePoint, "prepare", lambda self, alpha: found.append(alpha) or prepare(self, alpha))
    return found


def test_many_noisy_values_need_one_factorisation(alphas):
    problem = es.Problem(es.grid([24, 24]), T="steady", c=10, source="hypot(x - 0.4, y - 0.6) < 0.25")
    rng = np.random.default_rng(0)
    points = rng.random((60_000, 2))
    values = es.forward(problem.replace(domain=es.grid([37, 37]))).at(points)
    data = es.Measurements(points, values + 3e-3 * values.max() * rng.standard_normal(len(values)))
    result = es.identify(problem, data, keep_outliers=True, mesh_error=False)
    assert result.modes > 1000
    assert len(set(alphas)) == 1
    assert result.eps_2_relative < 0.17


def test_a_rule_that_leads_back_up_gets_there_in_one_move(alphas, monkeypatch):
    """The evidence of these clean data leads down, far below the alpha that this rule chooses."""
    problem, data, *_ = case("steady", 500, noise=0)
    monkeypatch.setattr(Pilot, "guess", 1e-6)
    monkeypatch.setattr(rules, "gcv", lambda curves: float(np.clip(1e-6, *curves.alphas[[0, -1]])))
    monkeypatch.setattr(Pilot, "is_enough", False)
    result = es.identify(problem, data, keep_outliers=True, mesh_error=False)
    lowest = int(np.argmin(alphas))
    assert alphas[lowest] < 1e-10
    assert alphas[lowest + 1] == result.alpha == 1e-6


@pytest.mark.filterwarnings("ignore::eigsource.EigsourceWarning")
def test_a_bound_far_from_the_free_solution_is_reached():
    """The support misses half the source, so the free solution swings wildly."""
    rng, times = np.random.default_rng(0), np.linspace(0.02, 0.4, 20)
    walls = {"bottom": es.Boundary(value=0), "right": es.Boundary(mu=3)}
    problem = es.Problem(es.grid([6, 6]), T=0.4, capacity="2 + x", k="0.5*(1 + y)", c=1, boundaries=walls)
    states = es.trajectory(problem.replace(source="10*x*y"), times).values()
    for _ in range(3):
        points = rng.random((10, 2))
        data = as_records(points, times, [u.at(points) for u in states] + 1e-3 * rng.normal(size=(20, 10)))
        result = es.identify(problem.replace(support="x > 0.5"), data, penalty="h1", nonnegative=True, mesh_error=False)
        assert result.source.values.min() == 0 and result.misfit < 0.1 * data.values.max()
