"""The map of signals and its solver, against closed forms and dense algebra."""

import numpy as np
import pytest
from dense import eigenmodel
from helpers import spot, square
from slab import Flux

import eigsource as es
from eigsource._fit.data.placement import placed
from eigsource._fit.map.kinds import map_for
from eigsource._fit.map.signals.riccati import Riccati
from eigsource._fit.unknown.penalty import Sobolev
from eigsource._identify.experiment import set_up
from eigsource._model.system import System

MESH = square(6)
SHAPES = {"a": spot(0.2, 0.3), "known": spot(0.5, 0.5), "b": spot(0.8, 0.6)}
POINTS = np.array([[0.1, 0.2], [0.9, 0.7], [0.5, 0.9]])
PARTS = {n: {"formula": s, "beta": "t < 0.41" if n == "known" else "unknown"} for n, s in SHAPES.items()}


def map_of(problem, data, spacing, **knots):
    system, case, measurements, *_ = set_up(problem, data, "auto")
    map = map_for(system, case, placed(measurements, system), False)
    return map.with_knots(map.unknown.knots._replace(spacing=spacing, **knots))


@pytest.fixture(scope="module")
def plate():
    """Every reading has its own time and weight, and the last interval is not whole."""
    rng = np.random.default_rng(0)
    places, times, sigma = rng.integers(3, size=400), rng.random(400), rng.uniform(1, 3, 400)
    data = es.Measurements(POINTS[places], np.zeros(400), sigma, times=times)
    knots = {"periods": np.array([0.1, 0.3]), "weights": np.array([1.0, 50.0])}
    return map_of(es.Problem(MESH, c=2, capacity="1 + x", parts=PARTS), data, 0.007, **knots), places, times


@pytest.mark.parametrize("spacing", [0.2, 0.01])
@pytest.mark.parametrize("x", [0.25, 1.0])
def test_a_flux_that_is_linear_between_knots(spacing, x):
    flux, times = Flux({0: 0.5}, {0.2: 2, 0.8: -3, 1.4: 1}), np.sort(2 * np.random.default_rng(1).random(300))
    problem = es.Problem(es.grid([64]), parts={"face": {"boundary": "left", "beta": "unknown"}})
    map = map_of(problem, es.Measurements(np.full((300, 1), x), times, times=times), spacing)
    coefficients = flux(map.unknown.support.knots) / map.unknown.knots.units
    np.testing.assert_allclose(map.predict(coefficients[:, None])[:, 0], flux.u(x, times), atol=3e-7)


def test_each_part_at_uneven_times(plate):
    map, places, times = plate
    read, units = eigenmodel(MESH, c=2, capacity=lambda x, y: 1 + x), map.unknown.knots.units
    count = len(map.unknown.support.knots)
    coefficients = np.append(np.tile([3, -2] / units[[0, 2]], count), 5 / units[1])
    table = 3 * read(SHAPES["a"], POINTS, times)[0] - 2 * read(SHAPES["b"], POINTS, times)[0]
    table += 5 * read(SHAPES["known"], POINTS, times, off=0.41)[0]
    np.testing.assert_allclose(map.predict(coefficients[:, None])[:, 0], table[np.arange(400), places], atol=1e-7)
    sizes = np.array([read(shape, POINTS, 1.0)[1] for shape in SHAPES.values()])
    energies = map.unknown.of_parts()["energy"] @ coefficients
    assert energies == pytest.approx(sizes * [3 * times.max(), 5 * 0.41, -2 * times.max()], rel=1e-5)


def test_the_adjoint_is_the_transpose(plate):
    map = plate[0]
    np.testing.assert_allclose(map.adjoint(np.eye(map.rows)), map.dense.T, atol=1e-14)


@pytest.mark.parametrize(("order", "alpha"), [(0, 1e-2), (1, 1e-6), (2, 1e-11)])
def test_the_recursion_solves_the_normal_equations(plate, order, alpha):
    map, rng = plate[0], np.random.default_rng(2)
    penalty = Sobolev(map.unknown.support, order, 1.0).on_mesh(map.unknown.support.modes(1))
    rows, pull, matrix = rng.standard_normal((map.rows, 2)), rng.standard_normal((map.unknown.size, 2)), map.dense
    normal = matrix.T @ matrix + alpha * penalty.apply(np.eye(map.unknown.size))
    expected = np.linalg.solve(normal, matrix.T @ rows + pull)
    assert map.windows.count > 4
    found = Riccati(map, penalty).minimise(alpha, rows, pull)
    np.testing.assert_allclose(found, expected, atol=1e-6 * np.abs(expected).max())


@pytest.mark.parametrize("order", [1, 2])
def test_the_priors_draws_have_the_penalty_as_their_covariance(plate, order):
    axis = plate[0].unknown.support
    penalty, field = Sobolev(axis, order, 3.0), np.random.default_rng(3).random(axis.size).cumsum()
    expected = field @ penalty.on_mesh(axis.modes(1)).apply(field[:, None])[:, 0]
    assert np.mean((field @ penalty.draws(4000)) ** 2) == pytest.approx(expected, rel=0.1)


def test_the_coefficients_keep_their_meaning_at_other_parameters(plate):
    map = plate[0]
    other = map.on(System.of(es.Problem(square(9), T=map.case.T[0], k=7, parts=PARTS), "auto"))
    assert abs(other.unknown.amplitudes - map.unknown.amplitudes).max() == 0
