"""A table of any origin, whose columns are turned into numbers only when they are asked for."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from eigsource._errors import InputError
from eigsource._problem.values import as_array


@dataclass(frozen=True)
class Columns:
    """`titles` is empty if the table has none, and `lines` is None unless it is text.

    `numbers` gives (rows, columns asked for), with NaN for a missing value.
    """

    titles: list[str]
    width: int
    numbers: Callable[[Sequence[int]], np.ndarray]
    is_numeric: Callable[[int], bool]
    lines: np.ndarray | None = None

    def where(self, row: int) -> str:
        return f"row {row + 1}" if self.lines is None else f"line {self.lines[row]}"

    def complete(self, values: np.ndarray, what: str) -> np.ndarray:
        """`values`, which were read from this table, if none is missing."""
        missing = np.isnan(values)
        if missing.any():
            row = np.argwhere(missing)[0, 0]
            raise InputError(f"{self.where(row)} lacks {what}, or has NaN for it. Complete or remove it.")
        return values


def from_arrays(named: Sequence[tuple[str, Any]]) -> Columns:
    """The table of (title, column) pairs."""

    def numbers(columns: Sequence[int]) -> np.ndarray:
        return np.column_stack([as_array(np.asarray(named[i][1]), f"column {named[i][0]}", gaps=True) for i in columns])

    return Columns([name for name, _ in named], len(named), numbers, lambda i: named[i][1].dtype.kind in "iuf")
