"""Supports and parts. The data come from the stepper's own assembly, or from closed forms."""

import numpy as np
import pytest
import scipy.sparse as sp
import skfem
from dense import probes, responses
from helpers import square
from stepper import Stepper, constant

import eigsource as es

MESH = square(10).with_subdomains({"core": lambda x: np.abs(x - 0.3).max(axis=0) < 0.2})
BASIS, STEPPER = skfem.Basis(MESH, skfem.ElementTriP2()), Stepper(MESH, constant(2.0), constant(5.0))
PROBLEM = es.Problem(MESH, T=0.1, tau=0.01, k=2, c=5, parameters={"x0": 0.73})
PARTS = {"core": "core", "wall": "right", "blob": "x*y^2", "well": {"point": ["x0", 0.81]}}
POINTS = np.random.default_rng(0).random((40, 2))


def load(density, basis=BASIS):
    return skfem.LinearForm(lambda v, w: density(*w.x) * v).assemble(basis)


def readings(loads, points=POINTS):
    return probes(MESH, points) @ responses(STEPPER, loads, 0.1, 10)[-1]


LOADS = np.column_stack(
    [
        load(constant(1.0), BASIS.with_elements("core")),
        load(constant(1.0), BASIS.boundary("right")),
        load(lambda x, y: x * y**2),
        probes(MESH, [[0.73, 0.81]])[0],
    ]
)
AMPLITUDES = np.array([3.0, -0.5, 2.0, 0.25])


def column(result, key):
    return np.array([part[key] for part in result.parts.values()])


def test_parts_of_every_kind_are_recovered_with_their_totals_and_state():
    result = es.identify(PROBLEM.replace(parts=PARTS), es.Measurements(POINTS, readings(LOADS) @ AMPLITUDES))
    np.testing.assert_allclose(column(result, "amplitude"), AMPLITUDES, rtol=1e-8)
    np.testing.assert_allclose(column(result, "total"), AMPLITUDES * [0.16, 1, 1 / 6, 1], rtol=1e-8)
    assert result.total == pytest.approx(column(result, "total").sum())
    np.testing.assert_allclose(result.state, responses(STEPPER, LOADS, 0.1, 10)[-1] @ AMPLITUDES, atol=1e-9)
    assert result.source.at([0.3, 0.3]) == pytest.approx(3 + 2 * 0.3**3, rel=1e-5)


def test_the_error_bars_of_parts_are_those_of_weighted_least_squares():
    sigma, matrix = np.linspace(1e-4, 1e-3, 40), readings(LOADS)
    values = matrix @ AMPLITUDES + sigma * np.random.default_rng(1).standard_normal(40)
    result = es.identify(PROBLEM.replace(parts=PARTS), es.Measurements(POINTS, values, sigma), mesh_error=False)
    covariance, sizes = np.linalg.inv(matrix.T @ (matrix / sigma[:, None] ** 2)), LOADS.sum(axis=0)
    np.testing.assert_allclose(column(result, "amplitude"), covariance @ matrix.T @ (values / sigma**2), rtol=1e-7)
    np.testing.assert_allclose(column(result, "total_std"), sizes * np.sqrt(np.diag(covariance)), rtol=1e-7)
    assert result.total_std == pytest.approx(np.sqrt(sizes @ covariance @ sizes))


def test_with_few_sensors_and_an_unknown_noise_the_band_still_covers():
    problem, clean = PROBLEM.replace(parts=PARTS), readings(LOADS, POINTS[:8]) @ AMPLITUDES
    inside = []
    for seed in range(100):
        data = es.Measurements(POINTS[:8], clean + 1e-3 * np.random.default_rng(seed).standard_normal(8))
        result = es.identify(problem, data, keep_outliers=True, mesh_error=False)
        inside.append(np.abs(column(result, "amplitude") - AMPLITUDES) <= 1.96 * column(result, "amplitude_std"))
    assert 0.9 <= np.mean(inside) <= 0.99


@pytest.mark.filterwarnings("ignore:the model leaves a pattern")  # the bound is against the truth
def test_nonnegative_parts():
    data = es.Measurements(POINTS, readings(LOADS) @ AMPLITUDES)
    result = es.identify(PROBLEM.replace(parts=PARTS), data, nonnegative=True, keep_outliers=True)
    slopes = readings(LOADS).T @ result.residuals  # 0 for a free amplitude, and negative for one that is held
    held = column(result, "amplitude") == 0
    assert held[1] and (slopes[held] < 0).all() and np.abs(slopes[~held]).max() < 1e-9


def test_as_many_values_as_parts():
    data = es.Measurements(POINTS[:4], readings(LOADS, POINTS[:4]) @ AMPLITUDES)
    with pytest.warns(es.EigsourceWarning, match="no more values than parts"):
        result = es.identify(PROBLEM.replace(parts=PARTS), data, mesh_error=False)
    assert np.isnan(result.total_std) and column(result, "amplitude") == pytest.approx(AMPLITUDES)
    assert es.identify(PROBLEM.replace(parts=PARTS), data, noise=1e-9, mesh_error=False).total_std > 0


def test_parts_of_bare_matrices():
    shapes = np.array([STEPPER.points[:, 0], STEPPER.points[:, 1] ** 2])
    problem = es.Problem((STEPPER.A, STEPPER.M), T="steady", parts=dict(zip("ab", shapes, strict=True)))
    result = es.identify(problem, STEPPER.steady([2, -3] @ shapes))
    np.testing.assert_allclose(column(result, "total"), [1, -1], rtol=1e-9)


@pytest.mark.parametrize("penalty", ["h2", "tv"])
@pytest.mark.parametrize("count", [100, 400], ids=["from the sensors", "saddle point"])
@pytest.mark.parametrize(
    ("support", "basis", "inside"),
    [
        ("core", BASIS.with_elements("core"), lambda x, y: np.maximum(abs(x - 0.3), abs(y - 0.3)) < 0.2001),
        ("top", BASIS.boundary("top"), lambda x, y: y == 1),
        ("x > 0.5 and y > 0.63", BASIS, lambda x, y: (x >= 0.5) & (y > 0.63)),
    ],
    ids=["region", "boundary", "condition"],
)
def test_a_field_on_a_support(support, basis, inside, count, penalty):
    def density(x, y):
        return (1 + x) * (inside(x, y) if basis is BASIS else 1)

    rng, loads = np.random.default_rng(2), load(density, basis)
    points = rng.random((count, 2))
    clean = readings(loads[:, None], points)[:, 0]
    data = es.Measurements(points, clean + 1e-3 * clean.max() * rng.standard_normal(count))
    result = es.identify(PROBLEM.replace(support=support), data, penalty=penalty)
    x, y = result.source.points.T
    within = inside(x, y)
    assert not result.source.values[~within].any() and not result.std.values[~within].any()
    assert np.sqrt(np.mean((result.source.values - 1 - x)[within] ** 2)) < (0.03 if penalty == "h2" else 0.06)
    assert abs(result.total - loads.sum()) < 3 * result.total_std < 0.01 * loads.sum()


def test_a_flux_under_a_slab_seen_from_above():
    """With the flux 1 + cos(πx), k = 1, c = 4 and depth 0.2, each wave has u = cosh(m (z − 0.2)) / (m sinh 0.2 m)."""
    x, y = (axis.ravel() for axis in np.meshgrid(*[np.linspace(0.05, 0.95, 8)] * 2))
    flat, wavy = 2.0, np.sqrt(4 + np.pi**2)
    u = 1 / (flat * np.sinh(0.2 * flat)) + np.cos(np.pi * x) / (wavy * np.sinh(0.2 * wavy))
    problem = es.Problem(es.grid([6, 6, 2], [1, 1, 0.2]), T="steady", c=4, support="back")
    data = es.Measurements(
        np.column_stack([x, y, 0 * x + 0.2]), u + 1e-3 * np.random.default_rng(0).standard_normal(64)
    )
    for penalty, tolerance in (("h2", 0.03), ("tv", 0.2)):
        result = es.identify(problem, data, penalty=penalty)
        np.testing.assert_allclose(
            result.source.at(np.column_stack([x, y, 0 * x])), 1 + np.cos(np.pi * x), atol=tolerance
        )
        assert result.total == pytest.approx(1, abs=2e-3)


def test_the_flux_at_the_end_of_a_rod():
    x = np.linspace(0.1, 0.9, 5)
    data = es.Measurements(x, 3 * (1 - x) + 1e-6 * np.random.default_rng(0).standard_normal(5))
    problem = es.Problem(es.grid(8), T="steady", boundaries={"right": es.Boundary(value=0)}, support="left")
    assert es.identify(problem, data).total == pytest.approx(3, rel=1e-4)


@pytest.mark.parametrize(
    ("unknown", "options", "message"),
    [
        ({"support": "x > 2"}, {}, "unknown.support is empty"),
        ({"support": "cor"}, {}, "unknown region or boundary 'cor'. Did you mean 'core'"),
        ({"support": {"point": [0, 0]}}, {}, "cannot be a point"),
        ({"support": "core", "parts": {"a": 1}}, {}, "Keep one"),
        ({"support": "core"}, {"method": "direct"}, "use regularised"),
        ({"parts": {}}, {}, "one part or more"),
        ({"parts": {"a": {"point": [1.004, 0.5]}}}, {}, "parts.a: the point x = 1.004, y = 0.5 lies outside"),
        ({"parts": {"a": {"point": [0.5]}}}, {}, "give 2 coordinate"),
        ({"parts": {"a": {"pont": [0.5, 0.5]}}}, {}, "Did you mean 'point'"),
        ({"parts": {"a": "hypot(x - 0.5, y - 0.5) < 1e-4"}}, {}, "parts.a is 0 at every quadrature point"),
        ({"parts": {"a": "x", "b": "y", "c": "core", "d": "x + 2*y"}}, {}, "cannot tell the parts 'a', 'b', 'd' apart"),
        ({"parts": {f"p{n}": f"x^{n}" for n in range(41)}}, {}, "cannot tell 41 parts apart with 40"),
        ({"parts": {"a": "x"}}, {"penalty": "tv"}, "penalty is for a field"),
        ({"parts": {"a": "x", "b": "left"}, "boundaries": {"left": es.Boundary(value=0)}}, {}, "'b' has no effect"),
    ],
)
def test_bad_unknowns(unknown, options, message):
    with pytest.raises(es.InputError, match=message):
        es.identify(PROBLEM.replace(**unknown), es.Measurements(POINTS, POINTS[:, 0]), **options)


def test_mirrored_parts_seen_from_the_mirror_line_are_named():
    points = np.column_stack([np.full(9, 0.5), np.linspace(0.1, 0.9, 9)])
    problem = PROBLEM.replace(parts={"west": "x < 0.2", "east": "x > 0.8", "south": "y < 0.2"})
    values = readings(load(lambda x, y: (x < 0.2) + (y < 0.2))[:, None], points)[:, 0]
    data = es.Measurements(points, values + 1e-4 * np.random.default_rng(0).standard_normal(9))
    with pytest.warns(es.EigsourceWarning, match="cannot tell the parts 'west', 'east' apart"):
        es.identify(problem, data, mesh_error=False)


def test_a_name_that_is_a_region_and_a_boundary():
    mesh = MESH.with_subdomains({"left": lambda x: x[0] < 0.5})
    with pytest.raises(es.InputError, match="a region and a boundary"):
        es.Problem(mesh, support="left")
    assert es.Problem(mesh, support={"boundary": "left"}).replace(k=2).support.kind == "boundary"
    with pytest.raises(es.InputError, match="only matrices"):
        es.Problem((sp.eye_array(3), sp.eye_array(3)), support="left")
