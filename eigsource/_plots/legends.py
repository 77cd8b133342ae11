"""Legends that keep off the curves: in a free place of their axes, or in room made above the curves, or beside them."""

from collections.abc import Sequence
from typing import Any

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import PathCollection
from matplotlib.legend import Legend
from matplotlib.transforms import Bbox

from eigsource._plots.canvas import is_set, mark_size, setting

_PLACES: tuple[Any, ...] = (
    *("upper right", "upper left", "lower left", "lower right"),
    *("center right", "center left", "lower center", "upper center"),
)
_ENTRIES_A_COLUMN = 16
_HEADROOM = (0.1, 0.2, 0.3, 0.4)  # shares of the axes' height that the curves may give up


def add_legend(ax: Axes, handles: Sequence[Artist], title: str = "", size: str = "small", columns: int = 1) -> None:
    """With the labels of `handles`. `clear_legends` finds its place, once the rest is drawn."""
    size = setting("legend.fontsize", size)
    legend = ax.legend(
        handles,
        [" "] * len(handles),  # matplotlib would leave out a name that starts with _
        title=title,
        loc=setting("legend.loc", _PLACES[0]),
        ncols=max(columns, -(-len(handles) // _ENTRIES_A_COLUMN)),
        fontsize=size,
        title_fontsize=setting("legend.title_fontsize", size),
        framealpha=setting("legend.framealpha", 1),
    )
    for text, handle in zip(legend.get_texts(), handles, strict=True):
        text.set_text(str(handle.get_label()))


def clear_legends(axes: Sequence[Axes]) -> None:
    """Move the legends of these axes of one figure off what is drawn, unless the caller has said where they go."""
    legends = [(ax, legend) for ax in axes if (legend := ax.get_legend()) is not None]
    if not legends or is_set("legend.loc"):
        return
    figure = axes[0].figure.figure
    engine = figure.get_layout_engine()
    for _, legend in legends:
        legend.set_in_layout(False)
    if engine is not None:
        engine.execute(figure)
    for ax, legend in legends:
        if not _placed_inside(ax, legend) and not _placed_above(ax, legend):
            _place_beside(ax, legend, make_room=engine is None)


def _placed_inside(ax: Axes, legend: Legend) -> bool:
    ax.get_xlim()  # brings the limits up to date
    for place in _PLACES:
        legend.set_loc(place)
        box = legend.get_window_extent()
        fits = ax.bbox.contains(*box.min) and ax.bbox.contains(*box.max)
        margin = mark_size(0.6) * ax.figure.dpi / 72
        if fits and not _covers(box.padded(margin), ax):
            return True
    return False


def _placed_above(ax: Axes, legend: Legend) -> bool:
    limits, scale = ax.get_ylim(), ax.yaxis.get_transform()
    bottom, top = scale.transform(limits)
    for share in _HEADROOM:
        ax.set_ylim(scale.inverted().transform([bottom, bottom + (top - bottom) / (1 - share)]).tolist())
        if _placed_inside(ax, legend):
            return True
    ax.set_ylim(limits)
    return False


def _covers(box: Bbox, ax: Axes) -> bool:
    for line in ax.lines:
        path = line.get_transform().transform_path(line.get_path())
        is_joined = line.get_linestyle() != "None"
        if box.count_contains(path.vertices) or (is_joined and path.intersects_bbox(box, filled=False)):
            return True
    for collection in ax.collections:
        if isinstance(collection, PathCollection):
            marks: Any = collection.get_offsets()
            if box.count_contains(ax.transData.transform(marks)):
                return True
        elif any(ax.transData.transform_path(path).intersects_bbox(box) for path in collection.get_paths()):
            return True
    return False


def _place_beside(ax: Axes, legend: Legend, make_room: bool) -> None:
    """A figure without a layout engine makes no room by itself, so the axes give up some of their width."""
    legend.set_loc("upper left")
    legend.set_bbox_to_anchor((1, 1))
    legend.set_in_layout(True)
    if make_room:
        share = (legend.get_window_extent().x1 - ax.bbox.x1) / ax.bbox.width
        left, bottom, width, height = ax.get_position().bounds
        ax.set_position((left, bottom, width * max(1 - share, 0.5), height))
