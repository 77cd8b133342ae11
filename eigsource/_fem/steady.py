"""The steady state of assembled matrices, by one sparse solve."""

import numpy as np
import scipy.sparse as sp

from eigsource._errors import InputError
from eigsource._fem.space import Layout
from eigsource._fem.unknowns import Unknowns
from eigsource._sparse.factor import Factor
from eigsource._values.values import point_text

_ROUNDING = 8 * float(np.finfo(float).eps)  # of the size of a row's entries: a smaller row sum is 0


def steady_state(
    matrix: sp.csr_array, load: np.ndarray, held: np.ndarray, unknowns: Unknowns, layout: Layout | None
) -> np.ndarray:
    """Nodal u with `matrix` u = `load` for the `unknowns`, and u = `held` on the fixed nodes."""
    on_free = unknowns.restricted(matrix)
    points = None if layout is None else layout.nodes[unknowns.free]
    _require_way_out(on_free, unknowns.gathered(abs(matrix).sum(axis=1)), points)
    factor = Factor(on_free, on_free, 0.0, unknowns.from_linear(layout))
    return held + unknowns.spread(factor.solve(unknowns.gathered(load - matrix @ held), repeats=1))


def _require_way_out(matrix: sp.csr_array, sizes: np.ndarray, points: np.ndarray | None) -> None:
    """Each separate piece needs a row that does not take a constant to 0, as beside a fixed node."""
    from scipy.sparse.csgraph import connected_components

    is_sink = np.abs(matrix.sum(axis=1)) > _ROUNDING * sizes
    count, pieces = connected_components(matrix, directed=False)
    is_closed = ~np.isin(pieces, pieces[is_sink])
    if is_closed.any():
        where = f" of the piece at {point_text(points[is_closed][0])}" if points is not None and count > 1 else ""
        raise InputError(
            f'equation.initial = "steady", but there is no steady state: with c = 0 and insulated sides, there is no '
            f"way out{where}. Give c > 0, or a boundary with mu or a fixed value, or state the initial value."
        )
