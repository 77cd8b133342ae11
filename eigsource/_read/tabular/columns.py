"""A table of any origin, whose columns are turned into numbers only when they are asked for."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa

from eigsource._errors import InputError
from eigsource._read.tabular.headers import find_time
from eigsource._values.values import as_array

NUMERIC_TRIAL = 1000  # rows of text that are searched for a number before a column counts as text


@dataclass(frozen=True)
class Columns:
    """`titles` is empty if the table has none, and `lines` is None unless it is text.

    `numbers` gives (rows, columns asked for), with NaN for a missing value. `cells` gives a column as
    anything of which Arrow can make an array.
    """

    titles: list[str]
    width: int
    numbers: Callable[[Sequence[int]], np.ndarray]
    cells: Callable[[int], Any]
    is_numeric: Callable[[int], bool]
    lines: np.ndarray | None = None

    def texts(self, column: int) -> pa.Array:
        """A column as strings, which are empty where a cell is."""
        cells = self.cells(column)
        try:
            array = cells if isinstance(cells, pa.ChunkedArray) else pa.array(cells, from_pandas=True)
            array = array.cast(pa.string())
        except pa.ArrowException:  # objects of several kinds
            array = pa.array([str(cell) for cell in cells])
        array = array.combine_chunks() if isinstance(array, pa.ChunkedArray) else array
        return array.fill_null("") if array.null_count else array

    def strings(self, column: int) -> list[str]:
        """The same as a list, which for a short text spares Arrow its import of pandas."""
        cells = self.cells(column)
        return cells if isinstance(cells, list) else self.texts(column).to_pylist()

    def where(self, row: int) -> str:
        return f"row {row + 1}" if self.lines is None else f"line {self.lines[row]}"

    def complete(self, values: np.ndarray, what: str) -> np.ndarray:
        """`values`, which were read from this table, if none is missing."""
        missing = np.isnan(values)
        if missing.any():
            row = np.argwhere(missing)[0, 0]
            raise InputError(f"{self.where(row)} lacks {what}, or has NaN for it. Complete or remove it.")
        return values


def to_numpy(array: pa.Array | pa.ChunkedArray, dtype: type) -> np.ndarray:
    """Numbers or flags without nulls. Arrow's own method imports pandas, which takes as long as a million rows."""
    stored = np.uint8 if dtype is bool else dtype
    if array.type != pa.from_numpy_dtype(stored):  # a cast loads Arrow's kernels
        array = array.cast(pa.from_numpy_dtype(stored))
    array = array.combine_chunks() if isinstance(array, pa.ChunkedArray) else array
    if not len(array):
        return np.empty(0, dtype)
    return np.frombuffer(array.buffers()[1], dtype, array.offset + len(array))[array.offset :]


def from_arrays(named: Sequence[tuple[str, Any]], lines: np.ndarray | None = None) -> Columns:
    """The table of (title, column) pairs."""
    titles, arrays = [title for title, _ in named], [array for _, array in named]

    def numbers(columns: Sequence[int]) -> np.ndarray:
        return np.column_stack([as_array(np.asarray(arrays[i]), f"column {titles[i]}", gaps=True) for i in columns])

    return Columns(titles, len(titles), numbers, arrays.__getitem__, lambda i: arrays[i].dtype.kind in "iuf", lines)


def from_frame(frame: Any) -> Columns:
    """The table of a pandas DataFrame. Durations become seconds, and an index of times becomes a column."""
    named = [(str(name), frame.iloc[:, index]) for index, name in enumerate(frame.columns)]
    title = str(frame.index.name or ("time" if frame.index.dtype.kind in "mM" else ""))
    if find_time([title]) is not None and title not in frame.columns:
        named.append((title, frame.index.to_series()))
    return from_arrays([(name, c.dt.total_seconds() if c.dtype.kind == "m" else c) for name, c in named])
