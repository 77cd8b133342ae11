"""The penalty tv."""

import numpy as np
import pytest
import scipy.sparse as sp
import skfem
from dense import probes, responses
from helpers import cosine_series, sigmoid
from scipy.optimize import lsq_linear
from scipy.sparse.linalg import spsolve
from stepper import Stepper, constant

import eigsource as es


def disc(x, y):
    return 1.0 * (np.hypot(x - 0.4, y - 0.6) < 0.25)


def draw(source, count, level=0.01, seed=0):
    rng = np.random.default_rng(seed)
    points = rng.random((count, 2))
    clean = cosine_series(source, points)
    return es.Measurements(points, clean + level * clean.max() * rng.standard_normal(count))


@pytest.mark.filterwarnings("ignore:the model leaves a pattern")  # the bound is against the truth
@pytest.mark.parametrize("nonnegative", [False, True])
@pytest.mark.parametrize("count", [60, 400], ids=["from the sensors", "saddle point"])
def test_against_bounded_least_squares_in_1d(count, nonnegative):
    """The optimality conditions of a lasso on the jumps: the residual's pull on each is within the weight."""
    cells, rng = 50, np.random.default_rng(1)
    mesh = skfem.MeshLine(np.linspace(0, 1, cells + 1))
    basis, stepper = skfem.Basis(mesh, skfem.ElementLineP2()), Stepper(mesh, constant(1.0), constant(30.0))
    loads = skfem.BilinearForm(lambda u, v, w: u * v).assemble(basis.with_element(skfem.ElementLineP0()), basis)
    points, centres = rng.random((count, 1)), (np.arange(cells) + 0.5) / cells
    matrix = probes(mesh, points) @ responses(stepper, loads.toarray())[0]
    truth = 1.0 * (np.abs(centres - 0.4) < 0.1) - 0.2 * (centres > 0.8)
    values = matrix @ truth + 1e-4 * rng.standard_normal(count)
    problem = es.Problem(es.grid(cells), T="steady", c=30)
    result = es.identify(
        problem, es.Measurements(points, values), penalty="tv", alpha=1e-3, nonnegative=nonnegative, keep_outliers=True
    )
    found = result.source.at(centres)

    def pulls(source):
        return 2 * np.cumsum(matrix.T @ (matrix @ source - values))[:-1]

    uniform = matrix.sum(axis=1)
    weight = 1e-3 * np.abs(pulls(np.full(cells, uniform @ values / (uniform @ uniform)))).max()
    best = found
    for _ in range(300):  # iteratively reweighted least squares, with the bound
        rows = np.diff(np.eye(cells), axis=0) * np.sqrt(weight / 2 / (np.abs(np.diff(best)) + 1e-7))[:, None]
        stacked, right = np.vstack([matrix, rows]), np.append(values, np.zeros(cells - 1))
        best = (
            lsq_linear(stacked, right, (0, np.inf), "bvls").x
            if nonnegative
            else np.linalg.lstsq(stacked, right, rcond=None)[0]
        )

    def objective(source):
        return np.sum((matrix @ source - values) ** 2) + weight * np.abs(np.diff(source)).sum()

    assert objective(best) <= objective(found) <= 1.01 * objective(best)
    assert np.linalg.norm(found - best) < 0.05 * np.linalg.norm(best)


@pytest.mark.parametrize("count", [200, 1500], ids=["from the sensors", "saddle point"])
def test_a_disc_comes_out_sharper_than_by_the_smooth_fit_which_says_so(count):
    problem, data = es.model_problem(16).replace(source=disc, tau=None), draw(disc, count)
    smooth, sharp = es.identify(problem, data), es.identify(problem, data, penalty="tv")
    assert sharp.eps_2_relative < 0.8 * smooth.eps_2_relative
    assert "--penalty tv" in str(smooth) and "--penalty tv" not in str(sharp)
    total = cosine_series(disc, (np.mgrid[:96, :96].reshape(2, -1).T + 0.5) / 96).mean() * 10 / -np.expm1(-1)
    assert abs(sharp.total - total) < 3 * sharp.total_std < 0.02 * sharp.total
    errors, widths = sharp.source.values - disc(*sharp.source.points.T), 1.96 * sharp.std.values
    assert np.mean(np.abs(errors) <= widths) > 0.85 and np.linalg.norm(widths) < 6 * np.linalg.norm(errors)


def test_a_smooth_source_gets_no_hint():
    assert "--penalty tv" not in str(es.identify(es.model_problem(20), draw(sigmoid, 1500)))


def test_nonnegative_and_the_rules():
    problem, data = es.model_problem(12).replace(source=disc), draw(disc, 200)
    free, signed = (es.identify(problem, data, penalty="tv", nonnegative=flag) for flag in (False, True))
    assert free.source.values.min() < 0 <= signed.source.values.min()
    assert signed.total == pytest.approx(np.pi / 16, rel=0.02) and signed.misfit < 1.1 * free.misfit
    for options in ({"rule": "lcurve"}, {"noise": 0.01 * data.values.max()}):
        other = es.identify(problem, data, penalty="tv", **options)
        assert other.alpha >= free.alpha and other.eps_2 < 1.6 * free.eps_2
    with pytest.warns(es.EigsourceWarning, match="leaves a pattern"):
        assert np.ptp(es.identify(problem, data, penalty="tv", alpha=3).source.values) < 0.01


@pytest.mark.parametrize("noise", [0, 0.05])
def test_a_map_from_finite_volumes_is_not_fitted_down_to_its_rounding(noise):
    """Such data differ from the model at the scale of a pixel. Fitting that would be over 0.15 off."""
    n, h = 32, 0.01 / 32
    x, y = (axis.ravel() for axis in np.meshgrid(*[(np.arange(n) + 0.5) * h] * 2))
    truth = 3e5 + 4e6 * (np.abs(x - 10 * h) < 3 * h) * (np.abs(y - 20 * h) < 2 * h) + 1e6 * (x > 24 * h)
    difference = sp.diags_array([-1.0, 1.0], offsets=[0, 1], shape=(n - 1, n)) / h
    u = spsolve(0.02 * sp.kronsum(*[difference.T @ difference] * 2, "csc") + 1e4 * sp.eye_array(n * n), truth)
    values = np.round(300 + u, 2) + noise * np.random.default_rng(0).standard_normal(n * n)
    problem = es.Problem(es.grid([n, n], [0.01, 0.01]), T="steady", k=0.02, c=1e4, ambient=300)
    result = es.identify(problem, es.Measurements(np.column_stack([x, y]), values), penalty="tv")
    assert np.linalg.norm(result.source.at(result.points) - truth) < 0.06 * np.linalg.norm(truth)
    assert result.total == pytest.approx(truth.sum() * h * h, rel=1e-3)


@pytest.mark.parametrize("level", [0.0, 2.0])
def test_a_constant_source(level):
    points = np.random.default_rng(0).random((30, 2))
    result = es.identify(
        es.Problem(es.grid([6, 6]), T="steady", c=4), es.Measurements(points, np.full(30, level / 4)), penalty="tv"
    )
    np.testing.assert_allclose(result.source, level, atol=1e-8)


def test_what_cannot_go_with_it():
    data = draw(disc, 30)
    with pytest.raises(es.InputError, match="modes would blur"):
        es.identify(es.model_problem(4), data, penalty="tv", modes=20)
    bare = es.Problem((sp.eye_array(30), sp.eye_array(30)), T=1)
    with pytest.raises(es.InputError, match="needs a mesh"):
        es.identify(bare, data.values, penalty="tv", noise=0.1)
