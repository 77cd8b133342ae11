"""Legends that keep off the curves: in a free place of their axes, or in room made above the curves, or outside."""

from collections.abc import Sequence
from typing import Any

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import PathCollection
from matplotlib.legend import Legend
from matplotlib.transforms import Bbox, BboxTransformTo, ScaledTranslation

from eigsource._plots.canvas import is_set, mark_size, setting

_PLACES: tuple[Any, ...] = (
    *("upper right", "upper left", "lower left", "lower right"),
    *("center right", "center left", "lower center", "upper center"),
)
_ENTRIES_A_COLUMN = 16
_HEADROOM = (0.1, 0.2, 0.3, 0.4)  # shares of the axes' height that the curves may give up
_GAP = 0.04  # of the axes, between them and a legend outside
_LEAST_KEPT = 0.25  # of the axes, however large that legend is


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
            _place_outside(ax, legend, make_room=engine is None)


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


def _place_outside(ax: Axes, legend: Legend, make_room: bool) -> None:
    """To the right or below, whichever takes less. Without a layout engine, the axes must `make_room` themselves."""
    box, axes_box = legend.get_window_extent(), ax.bbox
    width_taken, height_taken = box.width / axes_box.width, box.height / axes_box.height
    if width_taken <= height_taken:
        legend.set_loc("upper left")
        legend.set_bbox_to_anchor((1, 1))
        kept = Bbox.from_extents(0, 0, max(1 - width_taken - _GAP, _LEAST_KEPT), 1)
    else:
        labels = ax.xaxis.get_tightbbox() or axes_box
        under_labels = ScaledTranslation(0, (labels.y0 - axes_box.y0) / ax.figure.dpi, ax.figure.dpi_scale_trans)
        legend.set_loc("upper center")
        legend.set_bbox_to_anchor((0.5, 0), ax.transAxes + under_labels)
        kept = Bbox.from_extents(0, min(height_taken + _GAP, 1 - _LEAST_KEPT), 1, 1)
    legend.set_in_layout(True)
    if make_room:
        ax.set_position(kept.transformed(BboxTransformTo(ax.get_position())))
