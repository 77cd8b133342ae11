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


def noisy(problem, points, times=None):
    states = [es.forward(problem)] if times is None else es.trajectory(problem, times).values()
    values = np.concatenate([u.at(points) for u in states])
    values += 1e-3 * np.abs(values).max() * np.random.default_rng(0).standard_normal(len(values))
    return es.Measurements(np.tile(points, (len(states), 1)), values, times=times and np.repeat(times, len(points)))


def test_gridded_data_are_an_image():
    data = noisy(SMALL, (np.mgrid[:8, :6].reshape(2, -1).T[1:] + 0.5) / [8, 6])
    pixels = es.plot_result(es.identify(SMALL, data)).axes[0].collections[-1].get_array()
    np.testing.assert_array_equal(pixels.T.ravel().filled(np.nan), [np.nan, *data.values])


def test_records_are_curves_and_parts_are_bars():
    problem = SMALL.replace(
        source="2*x - y", parts={"a$": "x", "b": "y"}, synthetic_tau=None, synthetic_scheme="implicit"
    )
    result = es.identify(problem, noisy(problem, np.array([[0.1, 0.2], [0.9, 0.4]]), [0.02, 0.05, 0.07, 0.1]))
    figure = es.plot_result(result)
    fitted = np.sort(result.values - result.residuals)
    np.testing.assert_allclose(np.sort(np.ravel(curves(figure, "-"))), fitted)
    assert [bar.get_width() for bar in figure.axes[2].patches] == [part["total"] for part in result.parts.values()]
    figure.canvas.draw()


@pytest.mark.parametrize(("cells", "side", "title"), [([4, 4], "top", "y = 1"), ([2, 2, 2], "back", "z = 0")])
def test_a_flux_is_drawn_on_its_face(cells, side, title):
    heated = es.Problem(es.grid(cells), T=0.3, source=0, boundaries={side: es.Boundary(flux="1 + x")})
    data = noisy(heated, np.random.default_rng(1).random((30, len(cells))))
    result = es.identify(heated.replace(boundaries={}, source=None, support=side), data)
    assert es.plot_result(result).axes[1].get_title() == f"flux f on {title}"
    assert es.plot_field(result).axes[0].get_title() == f"f on {title}"
