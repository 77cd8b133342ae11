"""Times at which to look at a function of time, so that no pulse slips between them.

An even scan would miss `abs(t - 0.3) < 1e-6`. But a formula is made of simpler terms, here `t - 0.3`, and
a pulse stands where one of them changes sign or turns. So the scan closes in on those places.
"""

from collections.abc import Mapping

import numpy as np

from eigsource._values.formula import Formula
from eigsource._values.values import Value, evaluate

_FORMULA_SCAN = 1024  # even intervals to begin with
_CALLABLE_SCAN = 16_384  # more, since a callable shows none of its terms
_ZOOM, _ZOOMS = 8, 7  # an interval is cut in 8, up to 7 times: a formula is seen down to 5e-10 of T
_MOST_PROBES = 500_000  # a function that turns this often is noise, and closing in would not end


def probe_times(value: Value, variables: Mapping[str, float], place: str) -> np.ndarray:
    """Ascending times from 0 to T. `variables` has T and the parameters."""
    T = variables["T"]
    if isinstance(value, np.ndarray):
        return np.unique(np.clip(np.append(value[:, 0], [0.0, T]), 0.0, T))
    if isinstance(value, float):
        return np.array([0.0, T])
    t = np.linspace(0.0, T, 1 + (_FORMULA_SCAN if isinstance(value, Formula) else _CALLABLE_SCAN))
    for _ in range(_ZOOMS):
        known = {**variables, "t": t}
        terms = (
            (term.value for term in value.terms(known))
            if isinstance(value, Formula)
            else [evaluate(value, known, len(t), place)]
        )
        eventful = np.zeros(len(t) - 1, bool)
        for term in terms:
            if isinstance(term, np.ndarray) and term.ndim and term is not t:
                eventful |= _eventful(term)
        if not eventful.any() or len(t) + _ZOOM * np.count_nonzero(eventful) > _MOST_PROBES:
            break
        added = t[:-1][eventful, None] + np.diff(t)[eventful, None] * (np.arange(1, _ZOOM) / _ZOOM)
        t = np.union1d(t, added)
    return t


def _eventful(term: np.ndarray) -> np.ndarray:
    """The intervals in which a term changes sign, and those on either side of a turning point."""
    signs = np.sign(term)
    found = signs[1:] != signs[:-1]
    found[0] &= signs[0] != 0  # to start or end at 0, as t itself does, hides nothing
    found[-1] &= signs[-1] != 0
    rises, falls = term[1:] > term[:-1], term[1:] < term[:-1]
    turns = (rises[:-1] & falls[1:]) | (falls[:-1] & rises[1:])
    found[1:] |= turns
    found[:-1] |= turns
    return found
