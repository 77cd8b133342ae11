"""Which basis to use, and what to try next when an answer is not accurate enough in it."""

from collections.abc import Iterator

import numpy as np

from eigsource._basis.basis import Basis
from eigsource._basis.eigen import SMALL, complete_basis
from eigsource._basis.pencil import Pencil
from eigsource._basis.reduced import reduced_basis
from eigsource._errors import AccuracyError

KINDS = ("auto", "complete", "reduced")
_AFFORDABLE = 4_000  # unknowns up to which "auto" falls back on the dense solve, which then takes seconds


def bases(pencil: Pencil, fields: np.ndarray, kind: str) -> Iterator[Basis]:
    """Ever better bases for `fields`. The first nearly always does."""
    if kind == "reduced" or (kind == "auto" and pencil.size > SMALL):
        fallback = kind == "auto" and pencil.size <= _AFFORDABLE
        try:
            for depth in (1, 2, 4):
                yield reduced_basis(pencil, fields, depth)
        except AccuracyError:
            if not fallback:
                raise
        if not fallback:
            return
    yield complete_basis(pencil)
