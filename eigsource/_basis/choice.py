"""Which basis to use, and what to try next when an answer is not accurate enough in it."""

import contextlib
from collections.abc import Iterator

import numpy as np

from eigsource._basis.basis import Basis
from eigsource._basis.eigen import AFFORDABLE, SMALL, complete_basis
from eigsource._basis.pencil import Pencil
from eigsource._basis.reduced import reduced_basis
from eigsource._basis.union import union_basis
from eigsource._errors import AccuracyError

KINDS = ("auto", "complete", "reduced")


def bases(pencil: Pencil, fields: np.ndarray, kind: str, cutoff: float = np.inf) -> Iterator[Basis]:
    """Ever better bases for `fields`. The first nearly always does, and only it relies on the `cutoff`."""
    if reduces(pencil.size, kind) and not _is_quicker_whole(pencil, kind, cutoff):
        fallback = kind == "auto" and pencil.size <= AFFORDABLE
        try:
            if cutoff < np.inf:
                with contextlib.suppress(AccuracyError):
                    yield reduced_basis(pencil, fields, 1, cutoff)
            for depth in (1, 2, 4):
                yield reduced_basis(pencil, fields, depth)
        except AccuracyError:
            if not fallback:
                raise
        if not fallback:
            return
    yield complete_basis(pencil)


def _is_quicker_whole(pencil: Pencil, kind: str, cutoff: float) -> bool:
    """All the decades of a wide spectrum take so many solves that the dense one wins up to twice the usual size."""
    return kind == "auto" and cutoff == np.inf and pencil.size <= 2 * SMALL and pencil.is_wide


def shared_basis(pencil: Pencil, fields: np.ndarray, weights: np.ndarray, kind: str, cutoff: float) -> Basis:
    """One basis for all combinations in which each of the `fields` has at most the share `weights`."""
    if not reduces(pencil.size, kind):
        return complete_basis(pencil)
    if len(fields) > 1:
        return union_basis(pencil, fields, weights, cutoff)
    return reduced_basis(pencil, fields if len(fields) else np.zeros((1, pencil.size)), 1, cutoff)


def reduces(size: int, kind: str) -> bool:
    return kind == "reduced" or (kind == "auto" and size > SMALL)
