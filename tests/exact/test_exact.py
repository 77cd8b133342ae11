"""The paper's methods: what they converge to, and what they say when they cannot."""

import pickle

import numpy as np
import pytest

import eigsource as es

BASES = pytest.mark.parametrize("basis", ["complete", "reduced"])
SMALL = es.model_problem(11).replace(synthetic_scheme="implicit", synthetic_tau=None)


def test_the_two_iterations_give_the_same_iterates():
    problem = SMALL.replace(initial="1 + x*y", boundaries={"left": es.Boundary(mu=1, ambient=3)})
    data = es.forward(problem)
    first, second = (es.identify(problem, data, method, iterations=8) for method in ("derivative", "source"))
    for k in range(9):
        np.testing.assert_allclose(first.iterate(k), second.iterate(k), atol=1e-10)


@pytest.mark.parametrize("method", ["direct", "source"])
@BASES
def test_round_trip_with_everything(method, basis):
    sides = {
        "left": es.Boundary(value="2 + y"),
        "top": es.Boundary(mu="1 + x", ambient=4),
        "right": es.Boundary(flux=-1),
    }
    problem = SMALL.replace(source="x*exp(y)", beta="50 + 900*t", weight="t^2", initial="3 + x", boundaries=sides)
    result = es.identify(problem, es.forward(problem, basis=basis), method, basis=basis)
    x, y = result.source.points.T
    assert result.converged
    np.testing.assert_allclose(result.source.values, x * np.exp(y), atol=1e-8)


def test_problems_and_results_can_cross_between_processes():
    problem, result = pickle.loads(pickle.dumps((SMALL, es.identify(SMALL, es.forward(SMALL), "source"))))
    np.testing.assert_allclose(result.iterate(2), es.identify(problem, es.forward(problem), "source").iterate(2))


def test_tolerance_and_count():
    data = es.forward(SMALL)
    result = es.identify(SMALL, data, "source", tolerance=1e-4)
    distances = result.history["distance"].to_numpy()
    assert result.converged and distances[-1] <= 1e-4 < distances[-2]
    counted = es.identify(SMALL, data, "source", iterations=3)
    assert (counted.iterations, counted.status, counted.converged) == (3, "unconverged", False)
    with pytest.warns(es.EigsourceWarning, match="did not converge"):
        assert not es.identify(SMALL, data, "source", iterations=3, tolerance=1e-9).converged
    assert es.identify(SMALL, data, "derivative", start=SMALL.source.text).iterations == 0


@pytest.mark.filterwarnings(
    "ignore:the data look noisy|the source changes"
)  # with no source, all that is found is rounding
@pytest.mark.parametrize("source", [0, "1e-3*x"])
def test_a_faint_source_converges_as_far_as_rounding_allows(source):
    problem = SMALL.replace(source=source, initial=293, boundaries={"left": es.Boundary(value=273)})
    result = es.identify(problem, es.forward(problem), "derivative")
    assert result.converged and result.eps_inf < 1e-7


@BASES
def test_no_decay_stalls_the_iterations_but_not_the_direct_solve(basis):
    problem = SMALL.replace(c=0)
    data = es.forward(problem, basis=basis)
    for method in ("derivative", "source"):
        with pytest.warns(es.EigsourceWarning, match="cannot converge"):
            result = es.identify(problem, data, method, basis=basis)
        assert (result.status, result.delta, result.rho_sharp) == ("stalled", 0, 1)
        assert np.isnan(result.rho)
    assert es.identify(problem, data, "direct", basis=basis).eps_inf < 1e-9


@BASES
def test_divergence_is_named(basis):
    problem = SMALL.replace(beta="exp(-40*t)")
    data = es.forward(problem, basis=basis)
    with pytest.warns(es.EigsourceWarning, match="diverges"):
        result = es.identify(problem, data, "source", basis=basis)
    assert result.status == "diverged"
    assert 1 < result.history["rate"].iloc[-1] <= result.rho_sharp
    assert es.identify(problem, data, "direct", basis=basis).eps_inf < 1e-8


def test_a_heater_that_was_switched_off():
    problem = SMALL.replace(beta="t < 0.05")
    data = es.forward(problem)
    with pytest.raises(es.InputError, match="beta averages to 0"):
        es.identify(problem, data, "source")
    with pytest.raises(es.InputError, match="no trace"):
        es.identify(problem, data, "direct")
    assert es.identify(problem, data).eps_2_relative < 0.03


def test_a_beta_that_changes_sign_is_right_or_refused():
    problem = SMALL.replace(beta="cos(30*t)")
    data = es.forward(problem, basis="complete")
    assert es.identify(problem, data, "direct").eps_inf < 1e-7


@pytest.mark.parametrize("source", [0, 3, "cos(pi*x)"])
def test_fields_that_exhaust_the_krylov_space(source):
    problem = SMALL.replace(source=source)
    assert es.identify(problem, es.forward(problem, basis="reduced"), "source", basis="reduced").eps_inf < 1e-9


@pytest.mark.parametrize("method", ["direct", "source", "derivative"])
@pytest.mark.parametrize("spoil", ["noise", "rounding", "outlier"])
def test_noisy_data_get_a_warning(method, spoil):
    data = es.forward(SMALL).values
    noisy = data + 1e-4 * np.random.default_rng(0).standard_normal(len(data))
    spoilt = {"noise": noisy, "rounding": data.round(3), "outlier": data + 0.01 * (np.arange(len(data)) == 300)}
    with pytest.warns(es.EigsourceWarning, match="noisy"):
        es.identify(SMALL, spoilt[spoil], method)


def test_data_that_contradict_a_fixed_value_get_a_warning():
    problem = SMALL.replace(source="x", boundaries={"left": es.Boundary(value=0)})
    data = es.forward(problem)
    with pytest.warns(es.EigsourceWarning, match="differ from the fixed"):
        result = es.identify(problem, data.values + (data.points[:, 0] == 0), "direct")
    assert "fixed nodes" in str(result)


@pytest.mark.parametrize(
    ("method", "options", "message"),
    [
        ("sorce", {}, "Did you mean 'source'"),
        ("direct", {"noise": 0.1}, "noise is for the method regularised"),
        ("regularised", {"iterations": 3}, "iterations is for"),
        ("source", {"iterations": -1}, "not -1"),
        ("source", {"tolerance": 0}, "tolerance must be positive"),
        ("source", {"start": np.ones(3)}, "one value a node"),
        ("regularised", {"rule": "discrepancy"}, "needs the noise level"),
        ("regularised", {"rule": "gcv", "alpha": 1}, "not both"),
        ("regularised", {"penalty": "h3"}, "unknown penalty"),
        ("direct", {"basis": "full"}, "unknown basis"),
    ],
)
def test_bad_arguments(method, options, message):
    with pytest.raises(es.InputError, match=message):
        es.identify(SMALL, es.forward(SMALL), method, **options)


def test_derivative_refuses_what_it_does_not_cover():
    with pytest.raises(es.InputError, match="final observation and a constant beta"):
        es.identify(SMALL.replace(weight="t"), es.forward(SMALL), "derivative")
