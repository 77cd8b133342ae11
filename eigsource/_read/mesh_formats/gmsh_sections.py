"""The sections of a gmsh file, and their numbers, whether as text or binary."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from eigsource._errors import InputError
from eigsource._read.mesh_formats.numbers import Cursor, parse_numbers
from eigsource._read.text import read_text

INT, SIZE, REAL = "int", "size", "real"  # C's int, size_t and double
_HEADER = re.compile(rb"\$MeshFormat\s+([\d.]+)\s+([01])\s+(\d+)[ \r]*\n?(.{0,4})", re.DOTALL)
_SECTION = re.compile(rb"\$(\w+)[ \t\r]*\n")


class Numbers:
    """A section's numbers, in turn. `types` has NumPy's type for INT, SIZE and REAL in a binary file."""

    def __init__(self, body: bytes, types: dict[str, str] | None, whole: bool = False) -> None:
        self._types = types
        values = np.frombuffer(body, np.uint8) if types else parse_numbers(body, np.int64 if whole else float)
        self._cursor = Cursor(values)

    def records(self, count: int, *fields: tuple[str, int]) -> list[np.ndarray]:
        """`count` records of `fields`, each a type and a length, as an array (count, length) for each field."""
        if self._types:
            record = np.dtype([("", self._types[kind], (length,)) for kind, length in fields])
            table = np.frombuffer(self._cursor.take(count * record.itemsize), record)
            columns = [table[name] for name in record.names or ()]
        else:
            ends = np.cumsum([length for _, length in fields])
            columns = np.split(self._cursor.table(count, ends[-1]), ends[:-1], axis=1)
        return [
            column.astype(float if kind == REAL else np.int64)
            for column, (kind, _) in zip(columns, fields, strict=True)
        ]

    def take(self, kind: str, count: int) -> list:
        """A few numbers of one type."""
        if self._types:
            dtype = np.dtype(self._types[kind])
            return np.frombuffer(self._cursor.take(count * dtype.itemsize), dtype).tolist()
        return self._cursor.take(count).astype(float if kind == REAL else np.int64).tolist()

    def one(self, kind: str) -> int:
        return self.take(kind, 1)[0]

    def counted(self) -> list[int]:
        """Whole numbers, after their count."""
        return self.take(INT, self.one(SIZE))

    def finish(self) -> None:
        if not (self._types and self._cursor.rest.tobytes().isspace()):
            self._cursor.finish()


@dataclass(frozen=True)
class GmshFile:
    """`types` is None for a text file."""

    version: float
    types: dict[str, str] | None
    sections: list[tuple[str, bytes]]

    def bodies(self, name: str) -> list[bytes]:
        return [body for section, body in self.sections if section == name]


def open_gmsh(path: Path) -> GmshFile:
    data = path.read_bytes()
    header = _HEADER.search(data)
    if header is None or header[2] == b"0":
        data = read_text(path).encode() + b"\n"
        header = _HEADER.search(data)
    if header is None and not data.lstrip().startswith(b"$NOD"):
        raise ValueError("it has no $MeshFormat section")
    if header is None or not 2 <= float(header[1]) <= 4.1:
        raise InputError("only gmsh's formats 2 to 4.1 can be read. Convert it: gmsh FILE -save -format msh41.")
    types = None
    if header[2] == b"1":
        order = "<" if header[4] == b"\1\0\0\0" else ">"  # the number 1, as the writing machine stores it
        types = {INT: f"{order}i4", SIZE: f"{order}u{int(header[3])}", REAL: f"{order}f8"}
    return GmshFile(float(header[1]), types, list(_sections(data)))


def _sections(data: bytes) -> Iterator[tuple[str, bytes]]:
    position = 0
    while start := _SECTION.search(data, position):
        name, closing = start[1].decode(), b"$End" + start[1]
        end = data.find(closing, start.end())
        if end < 0:
            raise ValueError(f"the section ${name} has no end")
        yield name, data[start.end() : end]
        position = end + len(closing)
