"""An initial state that was sought."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from eigsource._fem.field import layout_of
from eigsource._identify.result import Result
from eigsource._plots.canvas import BAND
from eigsource._plots.drawing import Quantity, draw_field, focus

_STATE = Quantity("initial state", "u at t = 0")
_STD = Quantity("standard deviation of the initial state", "std of u at t = 0")


def draw_initial(axes: Sequence[Axes], result: Result) -> None:
    """The state, and on any second axes its standard deviation."""
    assert result.initial is not None and result.initial_std is not None
    layout, state, std = layout_of(result.initial._layout, "a plot"), result.initial.values, result.initial_std.values
    peak, is_determined = focus(layout, state), np.isfinite(std).all()
    draw_field(axes[0], layout, state, _STATE, peak, band=BAND * std if is_determined else None)
    for ax in axes[1:]:
        if is_determined:
            draw_field(ax, layout, std, _STD, peak)
        else:
            ax.text(0.5, 0.5, "the data do not determine the initial state", ha="center", transform=ax.transAxes)
            ax.set_axis_off()
