"""Writing a table, piece by piece and atomically, in the format that its suffix names."""

import itertools
import os
import re
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import numpy as np
import pyarrow as pa

from eigsource._atomic import replacing
from eigsource._errors import InputError
from eigsource._write.tex import tex_program, write_tabular

DATA_SUFFIXES = (".csv", ".tsv", ".parquet")  # these keep every digit
TABLE_SUFFIXES = (*DATA_SUFFIXES, ".tex")
_ROW_GROUP = 100_000
_FORMULA_STARTS = "=+-@\t\r"  # a spreadsheet runs text that starts with one of these, even in quotes


def destination(path: str | os.PathLike[str], suffixes: Sequence[str]) -> Path:
    """`path`, if a result can be written there. Asked before the work, so that none is wasted."""
    path = Path(path)
    if path.suffix.lower() not in suffixes:
        raise InputError(f"{path}: the suffix picks the format, and must be one of {', '.join(suffixes)}.")
    folder = next(parent for parent in path.absolute().parents if parent.exists())
    if path.is_dir() or not folder.is_dir() or not os.access(folder, os.W_OK):
        raise InputError(f"{path}: a file cannot be written there. Choose another name or folder.")
    if path.suffix.lower() == ".pgf":
        tex_program(path)
    return path


def write_tables(tables: Iterable[pa.Table], path: Path) -> int:
    """Write tables of one schema as one file, and return the number of rows."""
    pieces = iter(tables)
    first = next(pieces)
    write = {".parquet": _write_parquet, ".tex": write_tabular}.get(path.suffix.lower(), _write_text)
    with replacing(path) as scratch:
        return write(itertools.chain([first], pieces), first.schema, scratch, path.suffix.lower())


def _write_text(tables: Iterator[pa.Table], schema: pa.Schema, path: Path, suffix: str) -> int:
    import pyarrow.csv

    separator, rows = "\t" if suffix == ".tsv" else ",", 0
    header = separator.join(_quoted(_defused(name)) for name in schema.names) + "\n"
    options = pyarrow.csv.WriteOptions(include_header=False, delimiter=separator, batch_size=4096)
    with path.open("wb") as handle:
        handle.write(header.encode())
        for table in tables:
            pyarrow.csv.write_csv(_without_formulas(table), handle, options)
            rows += len(table)
    return rows


def _quoted(title: str) -> str:
    """In quotes if some reader could take a part of it for the end of a field or of a line."""
    if title and title.isprintable() and not re.search('[,;"]', title):
        return title
    return '"' + title.replace('"', '""') + '"'


def _defused(text: str) -> str:
    """With an apostrophe in front if a spreadsheet would take it as a formula. A number stays one."""
    if not text.startswith(tuple(_FORMULA_STARTS)) or re.fullmatch(r"[+-][\d.]*(?:(?<=[\d.])[eE][+-]?\d+)?", text):
        return text
    return "'" + text


def _without_formulas(table: pa.Table) -> pa.Table:
    for index, column in enumerate(table.columns):
        kind = column.type.value_type if pa.types.is_dictionary(column.type) else column.type
        if "string" not in str(kind) and "binary" not in str(kind):
            continue
        texts = column if column.type == pa.string() else column.cast(pa.string())
        if any(map(_may_hold_formula, texts.chunks)):
            defused = pa.array([text and _defused(text) for text in texts.to_pylist()], pa.string())
            table = table.set_column(index, table.column_names[index], defused)
    return table


def _may_hold_formula(texts: pa.StringArray) -> bool:
    """Asked of the buffers, since loading Arrow's kernels for text would slow every sweep's start."""
    _, offsets, characters = texts.buffers()
    if not len(texts) or not characters:
        return False
    starts = np.frombuffer(offsets, np.int32, len(texts), 4 * texts.offset)
    first = np.frombuffer(characters, np.uint8).take(starts, mode="clip")
    return bool(np.isin(first, list(_FORMULA_STARTS.encode()), kind="table").any())


def _write_parquet(tables: Iterator[pa.Table], schema: pa.Schema, path: Path, _: str) -> int:
    import pyarrow.parquet as pq

    waiting, rows, written = [], 0, 0
    # A small dictionary holds an axis, and is soon given up for a column of results.
    with pq.ParquetWriter(path, schema, dictionary_pagesize_limit=2**14) as writer:
        for table in tables:
            waiting.append(table)
            rows += len(table)
            if rows - written >= _ROW_GROUP:
                writer.write_table(pa.concat_tables(waiting))
                waiting, written = [], rows
        if waiting:
            writer.write_table(pa.concat_tables(waiting))
    return rows
