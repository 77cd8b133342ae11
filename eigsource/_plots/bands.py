"""Each part's total over time with its band, above the records and the residuals."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from eigsource._identify.result import Result
from eigsource._plots.canvas import BAND, draw_band, line_styles, line_width, stacked_panels, verbatim
from eigsource._plots.initial import draw_initial
from eigsource._plots.records import draw_fit

_MOST_STACKED, _COLUMNS = 4, 3  # more parts stand side by side, in so many columns
_SHOWN = 0.9  # the quantile of the band's width that sets the scale, since its last moments can dwarf the rest


def plot_signals(result: Result) -> Figure:
    assert result._signals is not None and result.times is not None
    columns = 1 if len(result.parts) <= _MOST_STACKED else _COLUMNS
    figure, axes = stacked_panels(len(result.parts), columns, below=2 if result.initial is None else 3)
    *above, records, residuals = axes[: len(result.parts) + 2]
    times = result._signals["t"]
    for ax, name in zip(above, result.parts, strict=True):
        column = f"{name}_amplitude" if f"{name}_amplitude" in result._signals else name
        _draw_signal(ax, times, result._signals[column], BAND * result._signals[f"{column}_std"], verbatim(column))
        ax.set(xlabel="t", ylabel="total" if column == name else "amplitude")
    for ax in (*above, *draw_fit(records, residuals, result)):
        ax.set(xscale="linear", xlim=(0, times[-1]))
    if result.initial is not None:
        draw_initial(axes[-1:], result)
    figure.suptitle(verbatim("each part's total, with its 95% band"))
    return figure


def _draw_signal(ax: Axes, times: np.ndarray, total: np.ndarray, band: np.ndarray, name: str) -> None:
    colour = line_styles(1)[0]["color"]
    ax.plot(times, total, color=colour, linewidth=line_width(0.75))
    if not np.isfinite(band).all():
        ax.set_title(f"{name}: the data do not determine it", loc="left", fontsize="medium")
        return
    draw_band(ax, times, total - band, total + band, colour)
    ax.set_title(name, loc="left", fontsize="medium")
    if (margin := max(1.5 * np.quantile(band, _SHOWN), 0.08 * np.ptp(total))) > 0:
        ax.set_ylim(total.min() - margin, total.max() + margin)
