"""Which basis to use, and what to try next when an answer is not accurate enough in it."""

from collections.abc import Iterator

import numpy as np

from eigsource._basis.basis import Basis
from eigsource._basis.eigen import AFFORDABLE, SMALL, complete_basis
from eigsource._basis.pencil import Pencil
from eigsource._basis.reduced import reduced_basis
from eigsource._errors import AccuracyError

KINDS = ("auto", "complete", "reduced")


def bases(pencil: Pencil, fields: np.ndarray, kind: str) -> Iterator[Basis]:
    """Ever better bases for `fields`. The first nearly always does."""
    if kind == "reduced" or (kind == "auto" and pencil.size > SMALL):
        fallback = kind == "auto" and pencil.size <= AFFORDABLE
        try:
            for depth in (1, 2, 4):
                yield reduced_basis(pencil, fields, depth)
        except AccuracyError:
            if not fallback:
                raise
        if not fallback:
            return
    yield complete_basis(pencil)
