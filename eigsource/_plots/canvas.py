"""The look that all plots share."""

from typing import Any

import matplotlib.pyplot as plt
import seaborn as sns
from matplotlib.figure import Figure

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


def canvas(ax: Any) -> tuple[Figure, Any]:
    """The given axes with their figure, or new ones."""
    if ax is not None:
        return ax.figure, ax
    figure, (ax,) = panels()
    return figure, ax
