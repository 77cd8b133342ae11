"""Each part's total as a bar, with its interval."""

from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.font_manager import FontProperties

from eigsource._plots.canvas import BAND, ink, line_styles, line_width, mark_size, tint, verbatim

_LABEL_ROOM = 22  # font sizes of height for the names of all parts


def draw_parts(ax: Axes, parts: dict[str, dict[str, Any]]) -> None:
    """A total that the data do not determine has no bar, but an arrow that is open at both ends."""
    totals, std = np.transpose([(part["total"], part["total_std"]) for part in parts.values()])
    known, unknown = np.flatnonzero(np.isfinite(std)), np.flatnonzero(~np.isfinite(std))
    size = FontProperties(size=mpl.rcParams["ytick.labelsize"]).get_size() * min(1.0, _LABEL_ROOM / len(parts))
    colour, reaches = tint(ax, line_styles(1)[0]["color"], 0.6), BAND * std[known]
    if len(known):
        ax.barh(known, totals[known], xerr=reaches, capsize=mark_size(0.5), height=0.6, color=colour, ecolor=ink())
        ax.axvline(0, color=ink(), linewidth=line_width(0.5))
    else:
        ax.set_xticks([])
    for row, end in zip(known, np.maximum(totals[known] + reaches, 0.0), strict=True):
        text = f"{totals[row]:.4g}"
        ax.annotate(text, (end, row), (4, 0), textcoords="offset points", va="center", fontsize=0.85 * size)
    for row in unknown:
        _draw_open_interval(ax, int(row), 0.85 * size)
    ax.set_yticks(range(len(parts)), map(verbatim, parts), fontsize=size)
    ax.margins(x=0.22)  # room for the numbers
    margin = 0.5 + max(4 - len(parts), 0) / 2
    ax.set(xlabel="total", ylabel="part", ylim=(len(parts) - 1 + margin, -margin))
    ax.set_title(verbatim("totals, with 95% intervals"))


def _draw_open_interval(ax: Axes, row: int, size: float) -> None:
    across = ax.get_yaxis_transform()
    arrow = {"arrowstyle": "<->", "color": ink(), "linewidth": line_width(0.6)}
    ax.annotate("", (0, row), (1, row), xycoords=across, arrowprops=arrow)
    box = {"facecolor": tint(ax, ink(), 0), "edgecolor": "none"}
    ax.text(0.5, row, "not determined", transform=across, ha="center", va="center", fontsize=size, bbox=box)
