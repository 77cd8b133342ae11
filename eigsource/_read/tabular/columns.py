"""A table of any origin, whose columns are turned into numbers only when they are asked for."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pyarrow as pa

from eigsource._errors import InputError
from eigsource._read.layout import Layout
from eigsource._read.tabular.headers import find_time
from eigsource._values.values import as_array

NUMERIC_TRIAL = 1000  # rows of text that are searched for a number before a column counts as text


@dataclass(frozen=True)
class Columns:
    """`titles` is empty if the table has none, and `lines` is None unless it is text.

    `numbers(columns, blanks=())` gives (rows, columns asked for), with NaN for a missing value and for the texts
    `blanks`. `cells` gives a column as anything of which Arrow can make an array. `subtitles` are the header's other
    rows, `notes` say how the table was `found`, and `file` is empty for a DataFrame. `marks` are the decimal marks of
    the numbers read so far. The columns `durations` were such, and are now seconds.
    """

    titles: list[str]
    width: int
    numbers: Callable[..., np.ndarray]
    cells: Callable[[int], Any]
    is_numeric: Callable[[int], bool]
    lines: np.ndarray | None = None
    only_numbers: Callable[[int], bool] = lambda _: False  # known without a look at the cells
    marks: set[str] = field(default_factory=set)
    subtitles: tuple[list[str], ...] = ()
    notes: tuple[str, ...] = ()
    found: Layout = field(default_factory=Layout)
    durations: frozenset[int] = frozenset()
    titles_are_own: bool = True
    file: str = ""

    def texts(self, column: int) -> pa.Array:
        """A column as strings, which are empty where a cell is."""
        cells = self.cells(column)
        if isinstance(cells, list):
            return string_array(cells)
        try:
            array = cells if isinstance(cells, pa.ChunkedArray | pa.Array) else pa.array(cells, from_pandas=True)
            array = array.cast(pa.string())
        except pa.ArrowException:  # objects of several kinds
            array = pa.array([str(cell) for cell in cells])
        array = array.combine_chunks() if isinstance(array, pa.ChunkedArray) else array
        return array.fill_null("") if array.null_count else array

    def words(self, column: int) -> list[str]:
        """The distinct cells that do not start as a number does."""
        if self.only_numbers(column):
            return []
        cells = self.cells(column)
        if not isinstance(cells, list):
            import pyarrow.compute as pc

            texts = self.texts(column)
            cells = texts.filter(pc.invert(pc.match_substring_regex(texts, "^[+-]? *[0-9]"))).unique().to_pylist()
        return [cell for cell in dict.fromkeys(cells) if not cell[:1].isdigit()]

    def take(self, rows: np.ndarray) -> "Columns":
        """The table of these rows."""
        return replace(
            self,
            numbers=lambda *arguments: self.numbers(*arguments)[rows],
            cells=lambda column: self.texts(column).take(rows),
            lines=None if self.lines is None else self.lines[rows],
        )

    def name(self, column: int) -> str:
        """What an option calls the column: its title, or its number if that is not its own."""
        title = "".join(self.titles[column : column + 1])
        return title if self.titles_are_own and self.titles.count(title) == 1 else str(column + 1)

    def layout(self, stated: Layout, **roles: Sequence[int]) -> Layout:
        """That by which the table has been read, with these columns in these roles."""
        names = {role: tuple(map(self.name, columns)) for role, columns in roles.items() if columns}
        named = {role: each if role in ("coordinates", "time_column") else each[0] for role, each in names.items()}
        decimal = min(self.marks) if len(self.marks) == 1 else None
        return stated.completed(**self.found.entries(), **named, decimal=decimal)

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


def string_array(texts: list[str]) -> pa.Array:
    """Built from its buffers, since pyarrow.array imports pandas."""
    encoded = [text.encode(errors="replace") for text in texts]
    bounds = np.cumsum([0, *map(len, encoded)], dtype=np.int32)
    return pa.StringArray.from_buffers(len(texts), pa.py_buffer(bounds), pa.py_buffer(b"".join(encoded)))


def from_arrays(named: Sequence[tuple[str, Any]], lines: np.ndarray | None = None) -> Columns:
    """The table of (title, column) pairs."""
    titles, arrays = [title for title, _ in named], [array for _, array in named]

    def is_numeric(column: int) -> bool:
        return bool(arrays[column].dtype.kind in "iuf")

    def numbers(columns: Sequence[int], blanks: Sequence[str] = ()) -> np.ndarray:
        values = np.empty((len(arrays[0]), len(columns)))
        for place, column in enumerate(columns):
            cells = np.asarray(arrays[column])
            if blanks and not is_numeric(column):
                cells = np.where(np.isin(cells.astype(str), blanks), np.nan, cells)
            values[:, place] = as_array(cells, f"column {titles[column]}", gaps=True)
        return values

    return Columns(titles, len(titles), numbers, arrays.__getitem__, is_numeric, lines, is_numeric)


def from_frame(frame: Any) -> Columns:
    """The table of a pandas DataFrame. Durations become seconds, and an index of times becomes a column."""
    named = [(str(name), frame.iloc[:, index]) for index, name in enumerate(frame.columns)]
    title = str(frame.index.name or ("time" if frame.index.dtype.kind in "mM" else ""))
    if find_time([title]) is not None and title not in frame.columns:
        named.append((title, frame.index.to_series()))
    table = from_arrays([(name, c.dt.total_seconds() if c.dtype.kind == "m" else c) for name, c in named])
    return replace(table, durations=frozenset(index for index, (_, c) in enumerate(named) if c.dtype.kind == "m"))
