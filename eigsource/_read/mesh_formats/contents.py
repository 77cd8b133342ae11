"""What every reader returns, and how the labels of a file become rows of it."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from eigsource._errors import InputError
from eigsource._mesh.cell_types import Block
from eigsource._mesh.cells import USABLE_CELLS


@dataclass(frozen=True)
class MeshContents:
    """The points, (points, 1 to 3), the cells of every dimension, and named sets of points.

    Readers keep the file's order of points, cells and names: users' nodal files and stores depend on it.
    """

    points: np.ndarray
    blocks: list[Block]
    node_sets: dict[str, np.ndarray] = field(default_factory=dict)


class Labels:
    """The numbers that a file gives its nodes or elements, in any order and with any gaps.

    A label that stands twice cannot be looked up, unless it has the same row of `values` each time.
    """

    def __init__(self, kind: str, labels: np.ndarray, values: np.ndarray | None = None) -> None:
        self._kind = kind
        self._rows = np.argsort(labels, kind="stable")
        self._sorted = np.asarray(labels, np.int64)[self._rows]
        repeats = np.flatnonzero(np.diff(self._sorted) == 0)
        if values is not None:
            repeats = repeats[(values[self._rows[repeats]] != values[self._rows[repeats + 1]]).any(axis=1)]
        self._ambiguous = self._sorted[repeats]

    def has(self, labels: np.ndarray) -> np.ndarray:
        return np.searchsorted(self._sorted, labels, side="right") > np.searchsorted(self._sorted, labels)

    def within(self, span: range) -> np.ndarray:
        """Those labels of `span` that exist."""
        first, last = np.searchsorted(self._sorted, [span.start, span.stop])
        labels = self._sorted[first:last]
        return labels[(labels - span.start) % span.step == 0]

    def rows(self, labels: np.ndarray) -> np.ndarray:
        """Where `labels`, an array of any shape, stand in the file."""
        places = np.searchsorted(self._sorted, labels, side="right") - 1
        missing = self._sorted[places] != labels if len(self._sorted) else places < 0
        if missing.any():
            raise InputError(
                f"{self._kind} {labels[missing][0]} is used but not defined. Save the whole mesh, or remove what "
                f"refers to that {self._kind}."
            )
        if len(self._ambiguous) and (twice := np.intersect1d(labels, self._ambiguous)).size:
            raise InputError(f"{self._kind} {twice[0]} is defined twice. Give each {self._kind} a number of its own.")
        return self._rows[places]


def rows_by_number(numbers: np.ndarray) -> dict[int, np.ndarray]:
    """The rows that carry each number, from the lowest number up."""
    order = np.argsort(numbers, kind="stable")
    return {int(numbers[order[run.start]]): order[run] for run in runs(numbers[order])}


def runs(values: np.ndarray) -> Iterator[slice]:
    """The stretches over which `values` stay the same."""
    starts = (np.flatnonzero(values[1:] != values[:-1]) + 1).tolist()
    if len(values):
        yield from map(slice, [0, *starts], [*starts, len(values)])


def unusable_element(kind: str) -> InputError:
    return InputError(f"{kind} cannot be used. Remove those elements, or mesh with {USABLE_CELLS}.")


def text_of(stored: Any) -> str:
    """From a string or an array of characters, padded with blanks or ended by a zero."""
    if isinstance(stored, str):
        return stored.strip()
    raw = np.asarray(stored).tobytes().partition(b"\0")[0]
    try:
        return raw.decode().strip()
    except UnicodeDecodeError:
        return raw.decode("latin-1").strip()
