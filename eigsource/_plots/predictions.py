"""One more panel under a result's figure: what is predicted, with its band."""

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from eigsource._plots.canvas import BAND, draw_band, line_styles, mark_size, verbatim
from eigsource._plots.legends import add_legend, clear_legends
from eigsource._values.values import point_text

if TYPE_CHECKING:
    import pandas as pd

_HEIGHT = 2.8  # inches
_CURVES = 6  # of the places with the highest u. More bands would hide each other


def add_prediction(figure: Figure, points: np.ndarray, table: "pd.DataFrame") -> None:
    """The `table` is what `Result.predict` gives for the `points`."""
    ax = _axes_below(figure)
    times, u, std = (table[column].to_numpy().reshape(-1, len(points)) for column in ("t", "u", "u_std"))
    band = np.where(np.isfinite(std), BAND * std, np.nan)
    title = "the prediction, with its 95% band" if np.isfinite(band).any() else "the prediction, which has no band"
    ax.set(title=verbatim(title), ylabel="u", xlabel="t" if len(times) > 1 else "the place's row")
    if len(times) == 1:
        rows, colour = 1 + np.arange(len(points)), line_styles(1)[0]["color"]
        ax.errorbar(rows, u[0], band[0], fmt="o", color=colour, markersize=mark_size(0.6), capsize=mark_size(0.4))
        ax.locator_params(axis="x", integer=True, min_n_ticks=1)
        figure.draw_without_rendering()  # panels of a fixed aspect take the layout a second pass
        return
    shown = np.sort(np.argsort(-u.max(axis=0))[:_CURVES])
    for n, style in zip(shown, line_styles(len(shown)), strict=True):
        ax.plot(times[:, n], u[:, n], **style, label=point_text(points[n]))
        draw_band(ax, times[:, n], u[:, n] - band[:, n], u[:, n] + band[:, n], style["color"])
    ax.set_xlim(0, times.max())
    add_legend(ax, list(ax.lines), f"the highest of {len(points):,}" if len(shown) < len(points) else "")
    clear_legends([ax])


def _axes_below(figure: Figure) -> Axes:
    """The figure grows, and its panels keep their size."""
    places = {ax: place for ax in figure.axes if (place := ax.get_subplotspec()) is not None}
    grid, height = next(iter(places.values())).get_gridspec(), figure.get_figheight()
    figure.set_figheight(height + _HEIGHT)
    shares = np.array(grid.get_height_ratios()) / np.sum(grid.get_height_ratios())
    taller = figure.add_gridspec(grid.nrows + 1, grid.ncols, height_ratios=[*(height * shares), _HEIGHT])
    for ax, place in places.items():
        ax.set_subplotspec(taller[place.rowspan.start : place.rowspan.stop, place.colspan.start : place.colspan.stop])
    return figure.add_subplot(taller[-1, :])
