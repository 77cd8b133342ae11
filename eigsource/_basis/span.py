"""The span of many vectors, if it has few dimensions. Only one block of them is held at a time."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from eigsource._basis.orthonormal import new_directions

_TOLERANCE = 1e-13  # what the span may miss of each vector, relative to it; formulas round at about 1e-15
_BLOCK_VECTORS, _BLOCK_VALUES = 64, 4_000_000  # at most, held at once


class Span(NamedTuple):
    """The vectors are `coordinates` (count, rank) @ `directions` (rank, n). `peaks` are their maximum norms."""

    coordinates: np.ndarray
    directions: np.ndarray
    peaks: np.ndarray


def find_span(
    vector: Callable[[int], np.ndarray], count: int, size: int, most_rank: int, most_held: int = _BLOCK_VECTORS
) -> Span | None:
    """Of `vector(0)` to `vector(count − 1)`, each of length `size`; None if their rank is above `most_rank`.

    At most `most_held` are held at once.
    """
    directions = np.empty((0, size))
    coordinates, peaks = np.zeros((count, most_rank)), np.empty(count)
    blocks = -(-count // int(np.clip(_BLOCK_VALUES // size, 1, most_held)))
    for first in range(blocks):
        numbers = range(first, count, blocks)  # spread over the range, so that the first block finds nearly all
        block = np.array([vector(number) for number in numbers])
        peaks[numbers] = np.maximum(block.max(axis=1), -block.min(axis=1))
        norms = np.sqrt(np.einsum("jn,jn->j", block, block))[:, None]
        block /= np.where(norms > 0, norms, 1.0)
        inside = block @ directions.T
        missed = block - inside @ directions
        if np.einsum("jn,jn->j", missed, missed).max() > _TOLERANCE**2:
            # With a margin, or each later block would add one.
            directions = np.vstack([directions, new_directions(directions, block, tolerance=_TOLERANCE / 4).rows])
            if len(directions) > most_rank:
                return None
            inside = block @ directions.T
        coordinates[numbers, : len(directions)] = norms * inside
    return Span(coordinates[:, : len(directions)], directions, peaks)
