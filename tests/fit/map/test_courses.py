"""The map where beta is hard to follow, or differs between parts. The references are dense eigenpairs."""

import numpy as np
import pytest
from dense import eigenmodel
from helpers import as_records, spot, square
from scipy.special import j0, jn_zeros

import eigsource as es

MESH = square(8)
READ = eigenmodel(MESH, c=1.0)
POINTS = np.array([[0.3, 0.3], [0.7, 0.6], [0.1, 0.9]])
A, B = spot(0.3, 0.3, 60), spot(0.7, 0.6, 60)


def amplitudes(result):
    return [part["amplitude"] for part in result.parts.values()]


@pytest.mark.parametrize(
    ("count", "T", "on", "off"), [(10_000, 100, 50.05, 50.15), (10_000, 10, 9.96, 9.97), (3000, 3000, 1311.5, 1313.5)]
)
def test_a_short_pulse_in_a_long_record(count, T, on, off):
    times = T * np.arange(1, count + 1) / count
    table = 3 * READ(A, POINTS, times, on, off)[0] + 2 * READ(B, POINTS, times, on, off)[0]
    problem = es.Problem(MESH, c=1, beta=f"{on} < t < {off}", parts={"a": A, "b": B})
    result = es.identify(problem, as_records(POINTS, times, table))
    assert amplitudes(result) == pytest.approx([3, 2], rel=1e-7) and np.abs(result.residuals).max() < 1e-7 * table.max()


@pytest.mark.parametrize("times", [np.linspace(0.02, 1, 50), np.array([1.0])], ids=["records", "final"])
def test_each_part_follows_its_own_beta(times):
    """Two of the parts have one shape, so only their courses tell them apart."""
    courses = {"early": (A, 0, 0.305, 3), "late": (A, 0.505, 0.985, -1), "always": (B, 0, np.inf, 2)}

    def u(points, times):
        return sum(size * READ(shape, points, times, on, off)[0] for shape, on, off, size in courses.values())

    parts = {"early": A, "late": {"formula": A, "beta": "0.505 < t < 0.985"}, "always": {"formula": B, "beta": 1}}
    problem, points = es.Problem(MESH, c=1, beta="t < 0.305", parts=parts), np.random.default_rng(0).random((6, 2))
    result = es.identify(problem, as_records(points, times, u(points, times)), mesh_error=False)
    assert amplitudes(result) == pytest.approx([3, -1, 2], rel=1e-6)
    np.testing.assert_allclose(result.state, u(result.state.points, 1.0)[0], atol=1e-7)


def test_a_parts_beta_that_cannot_serve():
    data = as_records(POINTS, [0.5, 1], np.ones((2, 3)))
    with pytest.raises(es.InputError, match=r"unknown\.parts\.a\.beta is 0 at every step"):
        es.identify(es.Problem(MESH, parts={"a": {"formula": A, "beta": "t > 2"}}), data)
    with pytest.raises(es.InputError, match=r"unknown\.parts\.a\.beta.*must cover"):
        es.identify(es.Problem(MESH, parts={"a": {"formula": A, "beta": [[0, 1], [0.7, 1]]}}), data)


@pytest.mark.parametrize(("T", "off"), [("steady", np.inf), (1.0, 0.1)])
def test_the_map_of_a_field_holds_where_the_capacity_jumps(T, off):
    def tiles(x, y):
        return np.where((np.floor(7 * x) + np.floor(7 * y)) % 2, 1e-4, 1.0)

    mesh, rng = square(14), np.random.default_rng(0)
    read, time, points = (
        eigenmodel(mesh, capacity=tiles, fixed="left"),
        1e30 if T == "steady" else T,
        rng.random((200, 2)),
    )
    (clean,), _ = read(spot(0.4, 0.6, 10), points, time, 0, off)
    beta, wall = 1 if T == "steady" else f"t < {off}", {"left": es.Boundary(value=0)}
    data = es.Measurements(points, clean + 1e-3 * clean.max() * rng.standard_normal(200))
    result = es.identify(es.Problem(mesh, T=T, capacity=tiles, beta=beta, boundaries=wall), data, keep_outliers=True)

    def found(x, y):
        return result.source.at(np.column_stack([x.ravel(), y.ravel()])).reshape(x.shape)

    predicted = result.values - result.residuals
    np.testing.assert_allclose(predicted, read(found, points, time, 0, off)[0][0], atol=2e-5 * clean.max())


@pytest.mark.parametrize(("penalty", "tolerance"), [("h2", 0.03), ("tv", 0.15)])
def test_a_field_in_a_cylinder(penalty, tolerance):
    """With an insulated wall and c = 5, the source 1 + J₀(κr) gives u = 1/5 + J₀(κr)/(κ² + 5). Its total is π."""
    kappa, r = jn_zeros(1, 1)[0], np.linspace(0, 1, 200)
    u = 0.2 + j0(kappa * r) / (kappa**2 + 5) + 1e-4 * np.random.default_rng(0).standard_normal(200)
    problem = es.Problem(es.grid(40), axisymmetric=True, T="steady", c=5)
    result = es.identify(problem, es.Measurements(r, u), penalty=penalty)
    assert np.sqrt(np.mean((result.source.at(r) - 1 - j0(kappa * r)) ** 2)) < tolerance
    assert abs(result.total - np.pi) < 3 * result.total_std < 0.003
