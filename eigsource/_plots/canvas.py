"""The look that all plots share. Whatever the caller has set in matplotlib's rcParams goes before it."""

import math
from typing import Any

import matplotlib as mpl
import matplotlib.pyplot as plt
import numpy as np
import seaborn as sns
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb, to_rgba
from matplotlib.figure import Figure
from matplotlib.typing import ColorType

from eigsource._write.tex import SYMBOLS, escaped

BAND = 1.96  # standard deviations, for 95%
LABELS = SYMBOLS | {
    "eps_2_relative": "relative $L_2$ error",
    "distance": "distance to the fixed point",
    "discrepancy": "residual over the noise",
    "rate": "observed rate",
    "order": "Caputo order",
    "tau_used": r"$\tau$",
    "k": "iteration $k$",
    "noise": r"noise, as a share of max $|\psi|$",
}
_SHORT_LABELS = {"noise": "noise", "k": "$k$"}
_NARROWEST = 20  # font sizes: a narrower panel has no room for its title and its colour bar

Style = dict[str, Any]  # keywords of a line


def label(column: str) -> str:
    return LABELS.get(column) or verbatim(column)


def short_label(column: str) -> str:
    """For a legend."""
    return _SHORT_LABELS.get(column) or label(column)


def verbatim(text: object) -> str:
    """Plain text as matplotlib must be given it, since it takes what stands between two $ as mathematics."""
    if mpl.rcParams["text.usetex"]:
        return escaped(str(text))
    return "".join(sign if sign.isprintable() else " " for sign in str(text)).replace("$", r"\$")


def is_set(key: Any) -> bool:
    """Whether the caller has changed this entry of the rcParams."""
    return bool(mpl.rcParams[key] != mpl.rcParamsDefault[key])


def setting(key: Any, ours: Any) -> Any:
    return mpl.rcParams[key] if is_set(key) else ours


def line_width(share: float) -> float:
    return share * mpl.rcParams["lines.linewidth"]


def mark_size(share: float) -> float:
    return share * mpl.rcParams["lines.markersize"]


def ink() -> ColorType:
    """The colour of lines that belong to no curve."""
    return mpl.rcParams["text.color"]


def line_styles(count: int) -> list[Style]:
    """So many different styles: those of the caller's cycle, if it has enough."""
    cycle = list(mpl.rcParams["axes.prop_cycle"])
    if count > len(cycle):
        return [{"color": colour} for colour in sns.color_palette("husl", count)]
    return [{"color": ink()} | style for style in cycle[:count]]


def tint(ax: Axes, colour: ColorType, strength: float) -> ColorType:
    """`colour` as it would look if it were translucent, which EPS cannot show."""
    background = ax.get_facecolor() if to_rgba(ax.get_facecolor())[3] else "white"
    return tuple(strength * np.array(to_rgb(colour)) + (1 - strength) * np.array(to_rgb(background)))


def draw_band(ax: Axes, x: np.ndarray, low: np.ndarray, high: np.ndarray, colour: ColorType) -> Artist:
    return ax.fill_between(x, low, high, color=tint(ax, colour, 0.25), linewidth=0, zorder=0.4)  # under a grid


def new_figure(width: float, height: float, least_height: float = 0.0) -> Figure:
    """Of this size in inches, or of the caller's. It grows to `least_height` font sizes, if it is lower."""
    width, height = setting("figure.figsize", (width, height))
    height = max(height, least_height * mpl.rcParams["font.size"] / 72)
    return plt.figure(figsize=(width, height), layout="constrained")


def fitting_columns(columns: int) -> int:
    """As many of the `columns` as the caller's width of a figure has room for."""
    width, _ = setting("figure.figsize", (math.inf, 0))
    room = 72 * width / (_NARROWEST * mpl.rcParams["font.size"])
    return int(np.clip(room, 1, columns))


def panels(
    rows: int = 1,
    columns: int = 1,
    size: tuple[float, float] = mpl.rcParamsDefault["figure.figsize"],
    count: int | None = None,
    projection: str | None = None,
) -> tuple[Figure, list[Any]]:
    """A new figure and its axes, each of about `size` inches. With a `count`, the last row need not be full."""
    count = count or rows * columns
    columns = fitting_columns(columns)
    rows = -(-count // columns)
    figure = new_figure(size[0] * columns, size[1] * rows, 0.8 * _NARROWEST * rows if rows > 1 else 0)
    return figure, [figure.add_subplot(rows, columns, n + 1, projection=projection) for n in range(count)]


def stacked_panels(count: int, columns: int, below: int) -> tuple[Figure, list[Axes]]:
    """`count` low axes in so many `columns`, and `below` them some of the full width."""
    columns = fitting_columns(columns)
    rows = -(-count // columns)
    heights = [max(3.0 / rows, 1.6)] * rows + [2.2] * below
    figure = new_figure(8.0 + 1.5 * columns, sum(heights) + 0.4, 0.6 * _NARROWEST * len(heights))
    grid = figure.add_gridspec(rows + below, columns, height_ratios=heights)
    places = [*(grid[divmod(n, columns)] for n in range(count)), *(grid[rows + n, :] for n in range(below))]
    return figure, [figure.add_subplot(place) for place in places]


def canvas(ax: Axes | None) -> tuple[Figure, Axes]:
    """The given axes with their whole figure, or new ones."""
    if ax is not None:
        return ax.figure.figure, ax
    figure, (new,) = panels()
    return figure, new
