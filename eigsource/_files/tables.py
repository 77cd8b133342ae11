"""Writing a table, piece by piece and atomically, in the format that its suffix names."""

import csv
import io
import itertools
import os
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import pyarrow as pa

from eigsource._atomic import replacing
from eigsource._errors import InputError

TABLE_SUFFIXES = (".csv", ".tsv", ".parquet")
_ROW_GROUP = 100_000


def destination(path: str | os.PathLike[str], suffixes: Sequence[str]) -> Path:
    """`path`, if a result can be written there. Asked before the work, so that none is wasted."""
    path = Path(path)
    if path.suffix.lower() not in suffixes:
        raise InputError(f"{path}: the suffix picks the format, and must be one of {', '.join(suffixes)}.")
    folder = next(parent for parent in path.absolute().parents if parent.exists())
    if path.is_dir() or not folder.is_dir() or not os.access(folder, os.W_OK):
        raise InputError(f"{path}: a file cannot be written there. Choose another name or folder.")
    return path


def write_tables(tables: Iterable[pa.Table], path: Path) -> int:
    """Write tables of one schema as one file, and return the number of rows."""
    pieces = iter(tables)
    first = next(pieces)
    write = _write_parquet if path.suffix.lower() == ".parquet" else _write_text
    with replacing(path) as scratch:
        return write(itertools.chain([first], pieces), first.schema, scratch, path.suffix.lower())


def _write_text(tables: Iterator[pa.Table], schema: pa.Schema, path: Path, suffix: str) -> int:
    import pyarrow.csv

    separator, header, rows = "\t" if suffix == ".tsv" else ",", io.StringIO(), 0
    csv.writer(header, delimiter=separator, lineterminator="\n").writerow(schema.names)
    options = pyarrow.csv.WriteOptions(include_header=False, delimiter=separator, batch_size=4096)
    with path.open("wb") as handle:
        handle.write(header.getvalue().encode())
        for table in tables:
            pyarrow.csv.write_csv(table, handle, options)
            rows += len(table)
    return rows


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
