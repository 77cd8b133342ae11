"""The numbers that a figure shows."""

import io
import re

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.collections import PathCollection


def curves(figure, style):
    return [
        line.get_ydata() for line in figure.axes[0].lines if line.get_linestyle() == style and len(line.get_ydata())
    ]


def legend(figure):
    return [text.get_text() for text in figure.axes[0].get_legend().get_texts()]


def panel(figure, title):
    (ax,) = [ax for ax in figure.axes if (ax.get_title() or ax.get_title("left")).startswith(title)]
    return ax


def bars(ax):
    """Each bar's length, and half the width of its interval."""
    (intervals,) = ax.collections
    return [bar.get_width() for bar in ax.patches], [np.ptp(ends[:, 0]) / 2 for ends in intervals.get_segments()]


def band(ax):
    """The lower and the upper edge of the band, from left to right."""
    corners = pd.DataFrame(ax.collections[0].get_paths()[0].vertices, columns=["x", "y"])
    return corners.groupby("x")["y"].agg(["min", "max"]).to_numpy().T


def saved_figure(path):
    """The newest figure, after a check that the PNG file is its picture."""
    figure, saved = plt.gcf(), plt.imread(path)
    figure.set_layout_engine("none")  # it would move the axes a little at each drawing
    figure.savefig(again := io.BytesIO(), format="png", dpi=saved.shape[1] / figure.get_figwidth() + 1e-9)
    assert saved.std() > 0.05 and np.abs(plt.imread(io.BytesIO(again.getvalue())) - saved).mean() < 1e-3
    return figure


def shows_a_column(ax, table):
    """Whether the first curve, set of points or heat map holds the numbers of one column, or its medians."""
    if ax.collections and ax.collections[0].get_array() is not None:
        drawn = ax.collections[0].get_array().compressed()
    elif ax.collections and isinstance(ax.collections[0], PathCollection):
        drawn = ax.collections[0].get_offsets()[:, 1]
    else:
        drawn = ax.lines[0].get_ydata()
    drawn, numbers = np.asarray(drawn, float), table.select_dtypes("number")
    drawn = drawn[np.isfinite(drawn)]
    if "seed" in table:
        axes = list(table.columns[: table.columns.get_loc("k") + 1].drop("seed"))
        numbers = pd.concat([numbers, table.groupby(axes, dropna=False).median(numeric_only=True)])
    holds = [
        np.isclose(drawn[:, None], numbers[name].to_numpy(), rtol=1e-9, atol=0).any(axis=1).all() for name in numbers
    ]
    return len(np.unique(drawn)) > 1 and any(holds)


def shows_the_estimates(figure, printed):
    """Whether a result's parameters and parts, or else the integral of its plane source, begin the `printed` ones."""
    shown = [float(value) for value in re.findall(r": (\S+) ±", figure.get_suptitle())]
    for ax in figure.axes:
        if ax.get_title().startswith("totals"):
            shown += bars(ax)[0]
    if not shown:
        image = panel(figure, "source").collections[0]
        corners = np.array([path.vertices[:3] for path in image.get_paths()])
        areas = np.abs(np.linalg.det(corners[:, 1:] - corners[:, :1])) / 2
        shown = [areas @ image.get_array()[image._triangulation.triangles].mean(axis=1)]
    return np.allclose(shown, [value for value, _ in printed][: len(shown)], rtol=2e-3, atol=0)
