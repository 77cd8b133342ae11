import matplotlib.pyplot as plt
import numpy as np
import pytest

import eigsource as es

SMALL = es.model_problem(5)


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def curves(figure, style):
    return [
        line.get_ydata() for line in figure.axes[0].lines if line.get_linestyle() == style and len(line.get_ydata())
    ]


def test_convergence_draws_each_case_with_its_theoretical_slope():
    runs = es.sweep(SMALL, c=[1, 10], T=[0.1, 0.2], iterations=3)
    figure = es.plot_convergence(runs)
    np.testing.assert_allclose(np.sort(np.ravel(curves(figure, "-"))), np.sort(runs["eps_2"]))
    np.testing.assert_allclose(sorted(y[1] / y[0] for y in curves(figure, "--")), np.sort(runs["rho_bar"].unique()))


@pytest.mark.parametrize("name", ["case", "theory"])
def test_convergence_keeps_a_parameter_of_any_name(name):
    problem = es.Problem(es.grid(6), T=0.1, tau=0.01, c=1, source=f"{name} * x", parameters={name: 1})
    runs = es.sweep(problem, parameters={name: [5, 7]}, iterations=3)
    figure = es.plot_convergence(runs)
    assert [text.get_text() for text in figure.axes[0].get_legend().get_texts()] == ["5", "7", "theory"]
    np.testing.assert_allclose(np.ravel(curves(figure, "-")), runs["eps_2"])
    np.testing.assert_allclose([y[0] for y in curves(figure, "--")], runs["eps_2"][runs["k"] == 0])


def test_convergence_of_a_result_without_a_true_source():
    result = es.identify(SMALL.replace(source=None), es.forward(SMALL), "source")
    np.testing.assert_allclose(curves(es.plot_convergence(result), "-")[0], result.history["distance"])


def test_rates_and_heat_map_show_the_last_iterate():
    runs = es.sweep(SMALL, c=[1, 10, 20], T=[0.05, 0.1], iterations=3)
    last = runs[runs["k"] == 3]
    np.testing.assert_allclose(es.plot_rates(runs).axes[0].collections[0].get_offsets(), last[["rho_bar", "rate"]])
    cells = es.plot_heatmap(runs, "c", "T").axes[0].collections[0].get_array()
    np.testing.assert_allclose(cells[::-1].ravel(), last["eps_2"])
    with pytest.raises(es.InputError, match="T varies too"):
        es.plot_heatmap(runs, "c", "tau")
    with pytest.raises(es.InputError, match="Did you mean 'eps_2'"):
        es.plot_heatmap(runs, "c", "T", "eps2")


def test_noise_shows_medians():
    runs = es.sweep(SMALL, noise=[0.01, 0.1], seed=range(3))
    np.testing.assert_allclose(curves(es.plot_noise(runs), "-")[0], runs.groupby("noise")["eps_2_relative"].median())


@pytest.mark.parametrize("cells", [[20], [4, 4], [2, 2, 2]])
def test_fields_and_results_in_each_dimension(cells, tmp_path):
    problem = es.Problem(es.grid(cells), T=0.1, tau=0.01, c=1, source="1 + x")
    u = es.forward(problem)
    assert es.plot_field(u).axes[0].get_title().startswith("u")
    figure = es.plot_result(
        es.identify(problem, u.values + 1e-3 * np.random.default_rng(0).standard_normal(len(u.values)))
    )
    assert [ax.get_title()[:4] for ax in figure.axes[:4]] == ["data", "sour", "stan", "resi"]
    es.save(figure, tmp_path / "result.png")
    assert plt.imread(tmp_path / "result.png").std() > 0.05


def test_dollar_signs_in_a_table_are_not_mathematics():
    runs = es.sweep(SMALL, noise=[0.01, 0.1], seed=range(2), rule=["gcv", "lcurve"]).drop(columns="alpha")
    runs = runs.assign(rule="$_" + runs["rule"] + "_$").rename(columns={"rule": "$a^$", "noise": "$b^$"})
    first = runs[runs["seed"] == 0].assign(**{"$c^$": 1.0, "rate": 0.5})
    figures = [
        es.plot_noise(runs, "$b^$", "$a^$"),
        es.plot_noise(runs, "$b^$", "seed"),
        es.plot_heatmap(first, "$a^$", "$b^$", "$c^$"),
        es.plot_convergence(first, "$c^$", "$a^$"),
        es.plot_rates(first, "$c^$", "$a^$"),
    ]
    for figure in figures:
        figure.canvas.draw()  # none of these texts is valid mathtext
    assert figures[0].axes[0].get_legend().get_texts()[0].get_text() == r"\$_gcv_\$"
