"""A user's own methods, Landweber's and CGLS, against the same methods in a dense eigenbasis."""

import itertools
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from dense import eigenpairs
from helpers import square
from stepper import Stepper, constant

import eigsource as es

MESH = square(11)
WALLS = {"left": es.Boundary(value=0.5)}
PROBLEM = es.Problem(MESH, T=0.1, c=3, initial="y", source="exp(x*y)*sin(2*x)", boundaries=WALLS)
SMALL = es.model_problem(3)
STEPPER = Stepper(MESH, constant(1.0), constant(3.0), {"left": {"value": constant(0.5)}})
EIGENVALUES, MODES = eigenpairs(STEPPER)


def heavy_ball(case):
    f = before = 0 * case.data
    while True:
        yield f
        f, before = f + case.parameters["step"] * case.gain * (case.data - case.gain * f) + 0.6 * (f - before), f


def gradient_steps(case):
    f = 0 * case.data
    while True:
        yield f
        f += case.gain * (case.data - case.gain * f) / max(case.gain**2)  # in place


def krylov_least_squares(case):
    """What CGLS gives in exact arithmetic."""
    space = np.empty((len(case.data), 0))
    vector = case.gain * case.data
    while True:
        yield space @ np.linalg.lstsq(case.gain[:, None] * space, case.data)[0]
        space = np.linalg.qr(np.c_[space, vector])[0]
        vector = case.gain**2 * space[:, -1]


def dense(method, row, count):
    """The columns of the case in this row of a table."""
    u = es.forward(PROBLEM.replace(T=row["T"]))
    own_order = np.lexsort(u.points.round(9).T)[np.argsort(np.lexsort(STEPPER.points.round(9).T))]
    draw = np.random.default_rng([row.get("seed", 0), 0]).standard_normal(len(u.values))[own_order]
    x, y = STEPPER.points.T
    source = MODES.T @ STEPPER.M @ (np.exp(x * y) * np.sin(2 * x))
    noise = MODES.T @ STEPPER.M @ (draw * (x > 0)) * row.get("noise", 0) * np.abs(u.values).max()
    gain = -np.expm1(-EIGENVALUES * row["T"]) / EIGENVALUES
    case = SimpleNamespace(gain=gain, data=gain * source + noise, parameters=row)
    iterates = np.array([f.copy() for f in itertools.islice(method(case), count)])
    residual, distance = (np.linalg.norm(e, axis=1) for e in (gain * iterates - case.data, iterates - case.data / gain))
    return {
        "eps_2": np.linalg.norm(iterates - source, axis=1),
        "eps_inf": np.abs((iterates - source) @ MODES.T).max(axis=1),
        "residual": residual,
        "distance": distance,
        "rate": np.append(np.nan, distance[1:] / distance[:-1]),
        "discrepancy": residual / (np.linalg.norm(noise) or np.nan),
    }


@pytest.mark.parametrize("noisy", [{}, {"noise": [0, 0.001, 0.02], "seed": [0, 3]}], ids=["exact", "noisy"])
@pytest.mark.parametrize(
    ("method", "reference", "count", "tolerance"),
    [
        (heavy_ball, heavy_ball, 30, 1e-8),
        ("landweber", gradient_steps, 300, 1e-8),
        ("cgls", krylov_least_squares, 7, 1e-6),
    ],
)
def test_against_a_dense_decomposition(method, reference, count, tolerance, noisy):
    steps = {"step": [50, 120]} if method is heavy_ball else {}
    runs = es.sweep(PROBLEM, method=method, T=[0.05, 0.1], parameters=steps, iterations=count - 1, **noisy)
    for _, rows in runs.groupby(["T", *steps, *noisy]):
        for name, expected in dense(reference, rows.iloc[0], count).items():
            np.testing.assert_allclose(rows[name], expected, atol=tolerance, rtol=tolerance, err_msg=name)


def test_a_step_from_the_largest_gain_does_not_depend_on_the_basis():
    problem = es.Problem(es.grid(250), T=0.1, c=3, source="cos(pi*x)")  # which lacks the lowest mode
    runs = es.sweep(problem, method=[gradient_steps, "landweber"]).query("k > 0")
    gains = -np.expm1(-0.1 * np.array([3, 3 + np.pi**2])) / [3, 3 + np.pi**2]
    np.testing.assert_allclose(runs["rate"], 1 - (gains[1] / gains[0]) ** 2, rtol=1e-8)


def test_the_papers_iteration_as_an_own_method_is_the_kernels():
    def papers(case):
        f = case.start
        while True:
            yield f
            f = case.decay * f + case.eigenvalues * case.data / case.beta

    problem = PROBLEM.replace(tau=0.01, beta=2, capacity="3 + x", synthetic_scheme="exact", parameters={"a": 1})
    problem = problem.replace(source="exp(a*x*y)")
    runs = es.sweep(problem, method=[papers, "source"], parameters={"a": np.linspace(1, 1.1, 12)}, c=3)
    own, built_in = (rows.drop(columns="method").reset_index(drop=True) for _, rows in runs.groupby("method"))
    pd.testing.assert_frame_equal(own, built_in, rtol=1e-7, atol=1e-9)
    last = es.sweep(problem, method=papers, history=False)
    assert last["rate"].tolist() == pytest.approx([own["rate"][10]], rel=1e-7)


def test_a_method_is_told_every_axis_and_the_noise():
    seen = []

    def spy(case):
        seen.append(case)
        return itertools.repeat(case.data)

    runs = es.sweep(SMALL, method=spy, T=0.2, noise=0.1, seed=4, parameters={"alpha": 7}, iterations=0)
    expected = {"T": 0.2, "c": 10, "tau": 1e-3, "gamma": 10, "noise": 0.1, "seed": 4, "alpha": 7, "theta": 1}
    assert seen[0].parameters.items() >= expected.items() and runs["param_alpha"][0] == 7
    assert seen[0].noise == pytest.approx(runs["residual"][0] / runs["discrepancy"][0])


def test_a_method_that_no_reduced_basis_settles_takes_the_complete_one_or_fails():
    def truncated(case):
        while True:
            yield np.where(case.eigenvalues < 2500, case.data / case.gain, 0)

    found = es.sweep(PROBLEM, method=truncated, iterations=0).iloc[0]
    source = MODES.T @ STEPPER.M @ (lambda x, y: np.exp(x * y) * np.sin(2 * x))(*STEPPER.points.T)
    assert found["eps_2"] == pytest.approx(np.linalg.norm(source[EIGENVALUES >= 2500]), abs=1e-9)
    with pytest.raises(es.InputError, match="truncated still change when the reduced basis grows"):
        es.sweep(PROBLEM.replace(domain=es.grid((20, 20))), method=truncated, iterations=0, basis="reduced")


@pytest.mark.filterwarnings("ignore:.*rounding alone")
def test_a_long_run_of_cgls_keeps_the_iterates_that_the_basis_settles():
    problem = es.Problem(es.grid(600), T=0.1, c=3, source="exp(x)")
    with pytest.warns(es.EigsourceWarning, match="later iterates of cgls are left empty"):
        reduced = es.sweep(problem, method="cgls", noise=0.01, iterations=400, basis="reduced")["eps_2"]
    complete = es.sweep(problem, method="cgls", noise=0.01, iterations=400, basis="complete")["eps_2"]
    assert 15 < reduced.count() < 400
    with pytest.raises(es.InputError, match="Ask for fewer iterations"):
        es.sweep(problem, method="cgls", noise=0.01, iterations=400, basis="reduced", history=False)
    np.testing.assert_allclose(reduced.dropna(), complete[: reduced.count()], rtol=1e-5)


def test_a_method_that_amplifies_rounding_says_so():
    def textbook_cgls(case):
        f, residual, direction, before = 0 * case.data, case.data, 0, np.inf
        while True:
            yield f
            gradient = case.gain * residual
            direction, before = gradient + gradient @ gradient / before * direction, gradient @ gradient
            length = before / np.sum((case.gain * direction) ** 2)
            f, residual = f + length * direction, residual - length * case.gain * direction

    with pytest.warns(es.EigsourceWarning, match="rounding alone moves"):
        runs = es.sweep(PROBLEM, method=textbook_cgls, iterations=30, basis="reduced")
    assert set(runs["status"]) == {"ok"} and runs["eps_2"].iloc[-1] < 0.1 * runs["eps_2"][1]


def raises(case):
    yield case.data
    yield from itertools.repeat(case.data * (1 // int(case.parameters["T"] < 0.15)))


def wrong_shape(case):
    yield from itertools.repeat(case.data if case.parameters["T"] < 0.15 else case.data[:2])


def ends(case):
    yield from itertools.repeat(case.data, 20 if case.parameters["T"] < 0.15 else 3)


def returns(case):
    return itertools.repeat(case.data) if case.parameters["T"] < 0.15 else case.data


@pytest.mark.parametrize(
    ("method", "reason"),
    [
        (raises, r"raises raised ZeroDivisionError.* at k = 1 \(test_methods.py, line"),
        (wrong_shape, r"yields an array of the shape \(2,\) at k = 0"),
        (ends, "ended after 3 iterate"),
        (returns, "Make it a generator"),
    ],
)
def test_a_faulty_method_fails_only_its_case(method, reason):
    with pytest.warns(es.EigsourceWarning, match=f"1 of 4 cases failed: .*{reason}"):
        runs = es.sweep(SMALL, method=[method, "source"], T=[0.1, 0.2])
    assert runs.query("status == 'failed'")[["method", "T"]].to_numpy().tolist() == [[method.__name__, 0.2]]
    assert runs["eps_2"].count() == 33


def test_a_method_that_overflows_has_diverged():
    with pytest.warns(es.EigsourceWarning, match="1 of 2 cases diverged"):
        runs = es.sweep(SMALL, method=heavy_ball, parameters={"step": [1, 1e90]})
    assert runs.query("k == 0")["status"].tolist() == ["ok", "diverged"]


def test_bad_methods_and_parameters():
    def source(case):
        yield case.data

    for options, message in [
        ({"method": source}, "that of a built-in method"),
        ({"method": [lambda case: (), lambda case: ()]}, "two methods are named <lambda>"),
        ({"method": "cgls", "parameters": {"step": 1}}, "unknown parameter 'step'"),
        ({"method": heavy_ball}, "KeyError.*parameters="),
        ({"method": "cgls", "sensors": 5}, "a value at every node"),
    ]:
        with pytest.raises(es.InputError, match=message):
            es.sweep(SMALL, **options)


def relaxed(settings, late=1.0):
    text = f"""
def method(case):
    f = 0 * case.data
    while True:
        yield f
        f = f + settings["share"] * case.eigenvalues * (case.data - case.gain * f)
        if case.parameters["T"] == 0.2:
            f = {late} * f
"""
    exec(text, scope := {"settings": settings})
    return scope["method"]


def test_a_store_resumes_for_the_same_method_and_refuses_a_changed_one(tmp_path):
    options = {"T": [0.1, 0.2, 0.3, 0.4, 0.5], "store": tmp_path}
    first = es.sweep(SMALL, method=["cgls", relaxed({"share": 0.5})], **options)
    (tmp_path / "chunk-000000001.parquet").unlink()
    pd.testing.assert_frame_equal(es.sweep(SMALL, method=["cgls", relaxed({"share": 0.5})], **options), first)
    for changed in (relaxed({"share": 0.6}), relaxed({"share": 0.5}, late=0.9)):
        with pytest.raises(es.InputError, match="before the method method changed"):
            es.sweep(SMALL, method=["cgls", changed], **options)


def test_only_a_sweep_that_needs_them_has_the_further_columns():
    plain = set(es.sweep(SMALL, method=["source", "direct"]))
    assert set(es.sweep(SMALL, method="landweber")) - plain == {"residual", "distance", "discrepancy"}
    assert set(es.sweep(SMALL, theta=1, degree=2)) - plain >= {"theta", "refine", "degree", "h"}
    assert len(plain) == 16


@pytest.mark.parametrize(("method", "reference"), [("landweber", gradient_steps), ("cgls", krylov_least_squares)])
def test_identify_stops_at_the_noise(method, reference):
    u = es.forward(PROBLEM)
    sigma = 1e-4 * np.abs(u.values).max()
    data = u.values + sigma * np.random.default_rng([0, 0]).standard_normal(len(u.values))
    result = es.identify(PROBLEM, data, method, noise=sigma)
    expected = dense(reference, {"T": 0.1, "noise": 1e-4}, result.iterations + 1)
    for name in ("eps_2", "eps_inf", "residual"):
        np.testing.assert_allclose(result.history[name], expected[name], atol=1e-6)
    assert result.converged and result.history["discrepancy"].iloc[-1] <= 1 < result.history["discrepancy"].iloc[-2]
    assert expected["discrepancy"][-1] < 1.2 and expected["discrepancy"][-2] > 1
    with pytest.warns(es.EigsourceWarning, match="did not reach the noise"):
        assert es.identify(PROBLEM, data, method, noise=sigma, iterations=1).status == "unconverged"
    with pytest.raises(es.InputError, match="Give noise, or a number of iterations"):
        es.identify(PROBLEM, data, method)


def test_the_commands(cli, tmp_path):
    (tmp_path / "p.toml").write_text("[mesh]\ncells = [30]\n[equation]\nc = 1\nsource = 'x^2'\n[time]\nT = 1\n")
    assert cli("forward", "p.toml", "--out", "u.csv")[0] == 0
    status, out, _ = cli("identify", "p.toml", "u.csv", "--method", "cgls", "--noise", "1e-5", "--out", "f.csv")
    assert status == 0 and "(converged)" in out
    found = pd.read_csv("f.csv")
    assert np.abs(found["f"] - found["x"] ** 2).median() < 0.01
    assert cli("identify", "p.toml", "u.csv", "--method", "landweber", "--noise", "1e-5", "--iterations", 2)[0] == 1
    assert cli("sweep", "p.toml", "--method", "landweber,cgls", "--iterations", 3, "--out", "r.csv")[0] == 0
    assert pd.read_csv("r.csv").groupby("method")["residual"].is_monotonic_decreasing.all()


@pytest.mark.parametrize("basis", ["complete", "reduced"])
def test_a_divergent_iteration_has_its_rate(basis):
    problem = es.Problem(es.grid((8, 8)), T=0.1, c=1, tau=1e-3, beta="1 - 11*t", source="exp(-9*(x - 0.3)^2 - 9*y^2)")
    with pytest.warns(es.EigsourceWarning, match="diverged"):
        runs = es.sweep(problem, iterations=6, basis=basis)
    errors = runs["eps_2"].to_numpy()
    np.testing.assert_allclose(runs["rate"][1:], errors[1:] / errors[:-1], rtol=1e-7)
