"""Figures 1 to 8. The paper's source has their captions only, so the parameter lists are ours."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import seaborn as sns
from matplotlib.figure import Figure

from eigsource._model.forward import forward
from eigsource._paper.error_tables import GAMMAS
from eigsource._plots.canvas import label, panels
from eigsource._plots.fields import plot_field
from eigsource._plots.studies import plot_convergence
from eigsource._problem.problem import model_problem
from eigsource._sweeps.sweep import sweep
from eigsource._values.values import in_space

RANGES: dict[str, Any] = {
    "tau": [2.5e-4, 1e-3, 4e-3, 1e-2],
    "T": [0.025, 0.05, 0.1, 0.2],
    "c": [2.5, 5, 10, 20],
}
NOTE = (
    "The paper's source lacks the images and their parameter lists. Figures 3 to 8 use the stated start and "
    "ranges that we chose around the base case:\n" + "; ".join(f"{name} = {values}" for name, values in RANGES.items())
)
_METHODS = {"derivative": "time-derivative iteration (21)–(23)", "source": "source iteration (41)–(43)"}


def figures(basis: str = "auto") -> Iterator[Figure]:
    problem = model_problem()
    figure, (ax,) = panels()
    s = np.linspace(-1, 1, 801)
    for gamma, colour in zip(GAMMAS, sns.color_palette("colorblind"), strict=False):
        g = in_space(problem.source, np.column_stack([s, 0 * s]), {"gamma": gamma}, "source")
        sns.lineplot(x=s, y=g, color=colour, label=f"{gamma}", ax=ax)
    ax.set(xlabel="s", ylabel="g(s)", title=r"Figure 1: $g(s) = 1/(1 + \exp(\gamma s))$")
    ax.legend(title=label("gamma"))
    yield figure

    figure = plot_field(forward(problem, basis=basis))
    figure.axes[0].set_title("Figure 2: the state at T = 0.1")
    yield figure

    number = 3
    for axis, values in RANGES.items():
        for method, title in _METHODS.items():
            runs = sweep(problem, method=method, basis=basis, **{axis: values})
            figure, axes = panels(1, 2, (5.2, 4.2))
            for norm, ax in zip(("eps_inf", "eps_2"), axes, strict=True):
                plot_convergence(runs, norm, axis, ax)
            figure.suptitle(f"Figure {number}: the {title}, for our choice of {label(axis)}")
            yield figure
            number += 1
