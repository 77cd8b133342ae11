"""The steady state of assembled matrices, by one sparse solve."""

import numpy as np
import scipy.sparse as sp

from eigsource._errors import InputError
from eigsource._fem.space import Layout
from eigsource._sparse.factor import Factor
from eigsource._values.values import point_text

_ROUNDING = 8 * float(np.finfo(float).eps)  # of the size of a row's entries: a smaller row sum is 0


def steady_state(
    matrix: sp.csr_array, load: np.ndarray, held: np.ndarray, free: np.ndarray, layout: Layout | None
) -> np.ndarray:
    """Nodal u with `matrix` u = `load` on the `free` nodes, and u = `held` on the others."""
    _require_way_out(matrix, free, layout)
    on_free, state = matrix[free][:, free], held.copy()
    factor = Factor(on_free, on_free, 0.0, layout.from_linear(free) if layout else None)
    state[free] = factor.solve((load - matrix @ held)[free], repeats=1)
    return state


def _require_way_out(matrix: sp.csr_array, free: np.ndarray, layout: Layout | None) -> None:
    """Each separate piece needs a fixed node, or a row that does not take a constant to 0."""
    from scipy.sparse.csgraph import connected_components

    is_sink = np.ones(matrix.shape[0], bool)
    is_sink[free] = (np.abs(matrix.sum(axis=1)) > _ROUNDING * abs(matrix).sum(axis=1))[free]
    count, pieces = connected_components(matrix, directed=False)
    is_closed = ~np.isin(pieces, pieces[is_sink])
    if is_closed.any():
        where = f" of the piece at {point_text(layout.nodes[is_closed][0])}" if layout and count > 1 else ""
        raise InputError(
            f'equation.initial = "steady", but there is no steady state: with c = 0 and insulated sides, there is no '
            f"way out{where}. Give c > 0, or a boundary with mu or a fixed value, or state the initial value."
        )
