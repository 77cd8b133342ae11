"""The look that all plots share."""

from typing import Any

import matplotlib.pyplot as plt
import seaborn as sns
from matplotlib.figure import Figure

BAND = 1.96  # standard deviations, for 95%
LABELS = {
    "eps_2": r"$\varepsilon_2$",
    "eps_inf": r"$\varepsilon_\infty$",
    "eps_2_relative": "relative $L_2$ error",
    "distance": "distance to the fixed point",
    "rho": r"$\rho$",
    "rho_bar": r"$\bar\rho$",
    "rho_sharp": r"$\rho_\mathrm{sharp}$",
    "tau": r"$\tau$",
    "gamma": r"$\gamma$",
    "k": "iteration $k$",
    "noise": r"noise, as a share of max $|\psi|$",
}


def label(column: str) -> str:
    return LABELS.get(column) or verbatim(column)


def verbatim(text: object) -> str:
    """A user's text as matplotlib must be given it, since it takes what stands between two $ as mathematics."""
    return str(text).replace("$", r"\$")


def panels(rows: int = 1, columns: int = 1, size: tuple[float, float] = (6.0, 4.4)) -> tuple[Figure, list[Any]]:
    """A new figure and its axes, each of about `size` inches. The user's global style is left alone."""
    with sns.axes_style("ticks"):
        figsize = (size[0] * columns, size[1] * rows)
        figure, axes = plt.subplots(rows, columns, figsize=figsize, layout="constrained", squeeze=False)
    return figure, list(axes.ravel())


def stacked_panels(count: int, columns: int, below: int) -> tuple[Figure, list[Any]]:
    """`count` low axes in so many `columns`, and `below` them some of the full width."""
    rows = -(-count // columns)
    heights = [max(3.0 / rows, 1.6)] * rows + [2.2] * below
    with sns.axes_style("ticks"):
        figure = plt.figure(figsize=(8.0 + 1.5 * columns, sum(heights) + 0.4), layout="constrained")
        grid = figure.add_gridspec(rows + below, columns, height_ratios=heights)
        places = [*(grid[divmod(n, columns)] for n in range(count)), *(grid[rows + n, :] for n in range(below))]
        return figure, [figure.add_subplot(place) for place in places]


def canvas(ax: Any) -> tuple[Figure, Any]:
    """The given axes with their figure, or new ones."""
    if ax is not None:
        return ax.figure, ax
    figure, (ax,) = panels()
    return figure, ax
