import numpy as np
import pandas as pd
import pytest
from plots.drawn import curves, legend

import eigsource as es
from eigsource._plots.studies import plot_orders

SMALL = es.model_problem(5)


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


def table(errors, iterations=3, **axes):
    """A sweep's table over all choices of the `axes`, with the eps_2 that `errors` gives for it."""
    runs = pd.MultiIndex.from_product([*axes.values(), range(iterations + 1)], names=[*axes, "k"]).to_frame(index=False)
    return runs.assign(eps_2=errors, rho_bar=np.nan, rho_sharp=np.nan)


def points(figure):
    return np.asarray(figure.axes[0].collections[0].get_offsets())


def same_rows(found, expected):
    np.testing.assert_allclose(sorted(map(tuple, found)), sorted(map(tuple, expected)))


@pytest.fixture(scope="module")
def joinable():
    """Pairs of tables whose cases the columns before the first one's k do not tell apart."""
    problem = es.Problem(es.grid(8), T=0.1, c=5, source="1 + cos(pi*x)")
    other = problem.replace(k="p", parameters={"p": 1})
    axes = {"T": [0.05, 0.1, 0.2], "iterations": 3}
    exact = es.sweep(problem, **axes)
    return {
        "an empty tau": (exact, es.sweep(problem, tau=0.01, **axes)),
        "a new parameter": (exact, es.sweep(other, parameters={"p": [2, 3]}, **axes)),
        "a new axis": (exact, es.sweep(problem.replace(c=5, k=2), **axes).assign(theta=0.5)),
        "a label": (exact.assign(study="a"), es.sweep(problem.replace(k=2), **axes).assign(study="b")),
        "another problem": (exact, es.sweep(problem.replace(k=2), **axes | {"iterations": 5})),
    }


@pytest.mark.parametrize("kind", ["an empty tau", "a new parameter", "a new axis", "a label", "another problem"])
def test_joined_tables_keep_every_case(joinable, kind):
    tables = joinable[kind]
    joined = pd.concat(tables).eval("per_T = eps_2 / T")
    mixed = joined.sample(frac=1, random_state=0)
    lasts = pd.concat([runs[runs["k"] == runs["k"].max()] for runs in tables])
    expected = sorted(
        case.tolist() for runs in tables for case in runs["eps_2"].to_numpy().reshape(-1, runs["k"].max() + 1)
    )
    for runs in (joined,) if kind == "another problem" else (joined, mixed):
        same_rows(points(es.plot_rates(runs)), lasts[["rho_bar", "rate"]].to_numpy())
        assert sorted(curve.tolist() for curve in curves(es.plot_convergence(runs), "-")) == expected


def test_cases_that_nothing_tells_apart_are_not_guessed(joinable):
    joined = pd.concat(joinable["another problem"])
    with pytest.raises(es.InputError, match="a column of its own"):
        es.plot_convergence(joined.sort_values("k"))
    with pytest.raises(es.InputError, match="a column of its own"):
        plot_orders(joined, "T")
    with pytest.raises(es.InputError, match="some come twice"):
        es.plot_heatmap(joined, "T", "c")


def test_an_empty_entry_is_a_value_with_a_name(joinable):
    joined = pd.concat(joinable["an empty tau"])
    assert legend(es.plot_rates(joined, hue="tau")) == ["0.01", "exact", "the bound"]
    ax = es.plot_heatmap(joined, "tau", "T").axes[0]
    assert [tick.get_text() for tick in ax.get_xticklabels()] == ["0.01", "exact"]
    exact, stepped = (runs["eps_2"][runs["k"] == 3] for runs in joinable["an empty tau"])
    np.testing.assert_array_equal(ax.collections[0].get_array()[::-1].T, [stepped, exact])
    with pytest.raises(es.InputError, match="tau varies too"):
        es.plot_heatmap(joined, "c", "T")


def test_noise_keeps_joined_sweeps_apart():
    axes = {"noise": [0.01, 0.1], "seed": range(3)}
    tables = [es.sweep(SMALL, **axes), es.sweep(SMALL, sensors=9, readings=2, **axes)]
    figure = es.plot_noise(pd.concat(tables))
    for runs, median, whiskers in zip(tables, curves(figure, "-"), figure.axes[0].collections[1::2], strict=True):
        errors = runs.groupby("noise")["eps_2_relative"]
        np.testing.assert_allclose(median, errors.median())
        np.testing.assert_allclose(np.array(whiskers.get_segments())[..., 1], errors.agg(["min", "max"]))


def test_a_case_without_a_last_value_is_counted_and_shows_no_earlier_one():
    runs = table(lambda r: np.where((r["c"] == 2) & (r["k"] == 3), np.inf, r["c"] / 2.0 ** r["k"]), c=[1, 2, 4], T=[1])
    assert es.plot_heatmap(runs, "c", "T").axes[0].collections[0].get_array().tolist() == [[0.125, None, 0.5]]
    ax = plot_orders(runs, "c").axes[0]
    assert ax.lines[0].get_xydata().tolist() == [[1, 0.125], [4, 0.5]]
    assert ax.get_title("right") == "1 of 3 cases have no value to draw"


def test_only_iterations_with_a_factor_get_a_theoretical_slope():
    runs = es.sweep(SMALL, method=["direct", "source"], iterations=3)
    source = runs[runs["method"] == "source"]
    figure = es.plot_convergence(pd.concat([runs, source.assign(method="_own", rho_bar=np.nan, rho_sharp=np.nan)]))
    (slope,) = curves(figure, "--")
    np.testing.assert_allclose(slope, source["eps_2"].iloc[0] * source["rho_bar"] ** source["k"])
    assert legend(figure) == ["_own", "direct", "source", "theory"]
    direct = es.plot_convergence(runs[runs["method"] == "direct"])
    assert curves(direct, "--") == [] and direct.axes[0].get_legend() is None


def test_many_iterates_are_all_drawn_on_a_logarithmic_axis():
    runs = table(lambda r: 1 / (1 + r["k"]) + r["noise"] * r["k"], 20_000, method=["a", "b"], noise=[1e-6, 1e-5])
    figure = es.plot_convergence(runs)
    np.testing.assert_array_equal(np.ravel(curves(figure, "-")), runs["eps_2"])
    assert figure.axes[0].get_xscale() == "symlog" and legend(figure) == ["a", "b", "noise = 1e-06", "noise = 1e-05"]
    assert len({(line.get_color(), line.get_marker()) for line in figure.axes[0].lines}) == 4


def test_many_values_get_a_colour_bar_and_an_infinite_one_its_name():
    figure = es.plot_convergence(table(lambda r: 0.5 ** r["k"], T=[*range(1, 13), np.inf]))
    assert len({line.get_color() for line in figure.axes[0].lines}) == 13
    assert figure.axes[1].get_xlim() == (1, 12) and legend(figure) == ["$T$ = steady"]


@pytest.mark.parametrize("how", [{"x": "order"}, {"bound": "order"}])
def test_rates_against_an_axis_have_their_bounds_as_curves(how):
    runs = table(1.0, T=[1, 2], order=[1.0, 0.25, 0.5]).eval("rho_bar = exp(-T * order)").eval("rate = rho_bar * k / 4")
    figure, last = es.plot_rates(runs, **how), runs[runs["k"] == 3]
    same_rows(points(figure), last[["order", "rate"]].to_numpy())
    np.testing.assert_allclose(curves(figure, "--"), np.exp(-np.outer([1, 2], [0.25, 0.5, 1])))
    assert len(points(es.plot_rates(runs.assign(rho_bar=np.nan), **how))) == 6


def test_orders_in_h_for_each_degree():
    runs = table(lambda r: 7 * 0.5 ** (r["refine"] * (r["degree"] + 1)) * (4 - r["k"]), refine=range(4), degree=[1, 2])
    runs.insert(1, "h", 0.3 / 2 ** runs["refine"])
    for chosen in (runs, runs.query("(degree == 1) == (refine >= 2)")):  # the second has no h on both curves
        figure = plot_orders(chosen)
        assert legend(figure) == ["degree = 1: order 2.00", "degree = 2: order 3.00"]
        last = chosen[chosen["k"] == 3].sort_values(["degree", "h"])
        np.testing.assert_allclose(
            np.vstack([line.get_xydata() for line in figure.axes[0].lines[::2]]), last[["h", "eps_2"]]
        )
        np.testing.assert_allclose(curves(figure, "--"), curves(figure, "-"))
    assert legend(es.plot_convergence(runs.query("degree == 1"))) == ["0", "1", "2", "3"]  # h is no second axis
    assert es.plot_heatmap(runs, "h", "degree").axes[0].get_xscale() == "log"


def test_the_order_in_tau_is_fitted_to_the_steps_taken():
    runs = table(lambda r: (1 / np.ceil(1 / r["tau"])) ** 2 * (1 + r["seed"] ** 2), tau=[0.9, 0.3, 0.11], seed=range(3))
    figure = plot_orders(runs.assign(tau_used=1 / np.ceil(1 / runs["tau"])))
    np.testing.assert_allclose(figure.axes[0].lines[0].get_xydata(), [[0.1, 0.02], [0.25, 0.125], [0.5, 0.5]])
    assert legend(figure) == ["order 2.00"]


def test_the_implicit_scheme_has_the_order_one():
    (text,) = legend(plot_orders(es.sweep(SMALL, method="direct", tau=[1e-3, 2e-3, 4e-3])))
    assert float(text.removeprefix("order")) == pytest.approx(1, abs=0.05)
    with pytest.raises(es.InputError, match="neither h nor tau varies"):
        plot_orders(es.sweep(SMALL, c=[1, 2]))


@pytest.mark.parametrize(
    ("values", "scale"),
    [
        (np.geomspace(1e-3, 10, 9), "log"),
        ([1, 2, 5, 10, 20], "log"),
        (np.linspace(0.1, 2, 7), "linear"),
        ([4, 16, 64], "log"),
    ],
)
def test_each_cell_of_a_heat_map_lies_at_its_values(values, scale):
    ax = es.plot_heatmap(table(lambda r: r["c"] + 100 * r["T"], c=values, T=[1, 2, 3]), "c", "T").axes[0]
    corners, cells = ax.collections[0].get_coordinates(), ax.collections[0].get_array()
    assert ax.get_xscale() == scale and cells.shape == (3, len(values))
    for c in values:
        for T in (1, 2, 3):
            assert cells[(corners[1:, 0, 1] > T).sum(), (corners[0, 1:, 0] < c).sum()] == c + 100 * T


def test_a_logarithmic_axis_of_a_heat_map_has_powers_of_ten():
    ax = es.plot_heatmap(table(1.0, c=np.geomspace(0.02, 700, 12), T=[1, 2]), "c", "T").axes[0]
    assert [tick for tick in ax.get_xticks() if 0.02 < tick < 700] == pytest.approx([0.1, 1, 10, 100])
