"""What a paper asks of every plot."""

import matplotlib as mpl
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from matplotlib.colors import same_color
from matplotlib.text import Text

import eigsource as es
from eigsource._plots.studies import plot_orders

PAPER = {
    "figure.figsize": (3.4, 2.6),
    "font.size": 7,
    "font.family": "serif",
    "lines.linewidth": 0.8,
    "xtick.direction": "in",
    "axes.spines.top": False,
    "axes.prop_cycle": mpl.cycler(color=["purple", "teal", "olive"]),
    "image.cmap": "cividis",
}
PLOTS = ["convergence", "rates", "orders", "heatmap", "noise", "field", "result", "parts", "signals"]


@pytest.fixture(scope="module")
def plots():
    square, rod = es.model_problem(4), es.Problem(es.grid(6), T=1)
    runs = es.sweep(square, tau=[0.01, 0.005, 0.0025], c=[1, 10], iterations=4)
    noisy = es.sweep(square, noise=[0.01, 0.1], seed=[0, 1])
    u, times = es.forward(square), np.arange(1, 21) / 20
    noise = 1e-3 * np.random.default_rng(0).standard_normal(len(u.values))
    record = es.Measurements(np.full((20, 1), 0.5), times + noise[:20], times=times)
    result = es.identify(square, u.values + noise)
    parts = es.identify(rod.replace(parts={"heater": 1}), record)
    signals = es.identify(rod.replace(parts={"heater": {"formula": 1, "beta": "unknown"}}), record)
    return {
        "convergence": lambda: es.plot_convergence(runs),
        "rates": lambda: es.plot_rates(runs),
        "orders": lambda: plot_orders(runs),
        "heatmap": lambda: es.plot_heatmap(runs, "tau", "c"),
        "noise": lambda: es.plot_noise(noisy),
        "field": lambda: es.plot_field(u),
        "result": lambda: es.plot_result(result),
        "parts": lambda: es.plot_result(parts),
        "signals": lambda: es.plot_result(signals),
    }


def assert_legend_is_clear(ax):
    """By pixels: with the legend hidden, its place shows nothing but the background."""
    figure, legend = ax.figure, ax.get_legend()
    figure.canvas.draw()
    figure.set_layout_engine("none")
    box = legend.get_window_extent()
    assert figure.bbox.contains(*box.min) and figure.bbox.contains(*box.max)
    legend.set_visible(False)
    ax.tick_params(which="both", length=0)
    figure.canvas.draw()
    left, bottom, right, top = box.padded(-1).extents.round().astype(int)
    assert (np.asarray(figure.canvas.buffer_rgba())[::-1][bottom:top, left:right] == 255).all()


@pytest.mark.parametrize("name", PLOTS)
def test_a_plot_obeys_the_callers_style_and_labels_its_axes(plots, name):
    with mpl.rc_context(PAPER):
        before = dict(mpl.rcParams)
        figure = plots[name]()
        figure.canvas.draw()
        assert dict(mpl.rcParams) == before
        texts = [text for text in figure.findobj(Text) if text.get_text()]
        assert all(text.get_fontfamily() == ["serif"] and text.get_fontsize() <= 1.2 * 7 for text in texts)
        panels = [ax for ax in figure.axes if ax.get_label() != "<colorbar>"]
        assert figure.get_figwidth() == 3.4 and (len(panels) > 1 or figure.get_figheight() == 2.6)
        for ax in panels:
            assert ax.get_xlabel() and ax.get_ylabel() and not ax.spines["top"].get_visible()
            assert ax.xaxis.get_major_ticks()[0].get_tickdir() == "in"
            assert all(line.get_linewidth() <= 0.8 for line in ax.lines)
            if ax.get_legend():
                assert same_color(ax.get_legend().get_lines()[0].get_color(), "purple")
                assert_legend_is_clear(ax)
        assert all(ax.get_ylabel() for ax in figure.axes)
        images = [image for ax in panels for image in ax.collections if image.colorbar]
        assert not images or images[0].get_cmap().name == "cividis"


@pytest.mark.parametrize("own_axes", [False, True])
@pytest.mark.parametrize("names", [["a", "b"], [*"abcdefghi"], [letter * 45 for letter in "abcdefghi"]])
def test_a_legend_keeps_off_curves_that_fill_the_axes(names, own_axes):
    rows = [(name, k, 10.0 ** ((k + n) % 2)) for n, name in enumerate(names) for k in range(40)]
    runs = pd.DataFrame(rows, columns=["method", "k", "eps_2"])
    with mpl.rc_context({"figure.figsize": (5, 4)}):
        ax = es.plot_convergence(runs, ax=plt.subplots()[1] if own_axes else None).axes[0]
    assert_legend_is_clear(ax)
    assert ax.bbox.width > 0.5 * ax.figure.bbox.width and ax.get_ylim()[0] < 1 < 10 < ax.get_ylim()[1]


def test_the_caller_may_place_the_legend(plots):
    with mpl.rc_context({"legend.loc": "center", "legend.fontsize": 5}):
        ax = plots["convergence"]().axes[0]
    ax.figure.canvas.draw()
    assert ax.get_legend().get_window_extent().get_points().mean(axis=0) == pytest.approx(
        ax.bbox.get_points().mean(axis=0)
    )
    assert ax.get_legend().get_texts()[0].get_fontsize() == 5
