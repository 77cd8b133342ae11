"""Modes of the source that beta hides. Where it changes sign, what it adds to a mode early on it may take back later.

The error bars give such a mode the size of those that are seen, and nothing in the data can tell if it is larger.
"""

import numpy as np

from eigsource._basis.eigen import lowest_basis
from eigsource._fit.map.map import Map
from eigsource._model.states import sampled_times

_LOWEST = 16  # modes, in which a source has most of its size
_FAINT = 0.1  # of the gain of a higher mode. Diffusion alone never leaves a lower mode fainter than a higher one
_HIDDEN = (
    "beta changes sign, and so all but hides mode {} of the operator (the slowest is 1): it leaves as little as {:.1g} "
    "of the trace that a faster mode does. The source may hold more of it than the error bars allow for. Add readings "
    "at another time."
)


def of_hidden_modes(map: Map) -> tuple[str, ...]:
    if not (map.unknown.is_field and map.case.beta.varies):
        return ()
    pencil = map.system.pencil
    wide = np.geomspace(pencil.scale / _LOWEST, pencil.top, 2 * _LOWEST)
    if np.ptp(np.sign(_gains(map, np.append(0.0, wide))[-1])) < 2:
        return ()
    lowest = lowest_basis(pencil, min(_LOWEST, pencil.size)).eigenvalues
    sizes = np.linalg.norm(_gains(map, np.append(lowest, wide[wide > lowest[-1]])), axis=0)
    shares = (sizes / np.maximum.accumulate(sizes[::-1])[::-1])[: len(lowest)]
    hidden = ", ".join(str(mode + 1) for mode in np.flatnonzero(shares < _FAINT))
    return (_HIDDEN.format(hidden, shares.min()),) if hidden else ()


def _gains(map: Map, eigenvalues: np.ndarray) -> np.ndarray:
    """(times, eigenvalues)."""
    times = map.readings.times
    return map.case.response(eigenvalues).gain if times is None else map.case.gain_at(eigenvalues, sampled_times(times))
