"""The points and point data of a legacy .vtk file, in ASCII or binary, of any version."""

import re
from collections.abc import Sequence
from urllib.parse import unquote

import numpy as np

_TYPES = {
    "char": "i1",
    "signed_char": "i1",
    "short": "i2",
    "int": "i4",
    "long": "i8",
    "vtkidtype": "i4",
    "unsigned_char": "u1",
    "unsigned_short": "u2",
    "unsigned_int": "u4",
    "unsigned_long": "u8",
    "float": "f4",
    "double": "f8",
    "vtktypefloat32": "f4",
    "vtktypefloat64": "f8",
    **{f"vtktype{sign}int{8 * size}": f"{sign or 'i'}{size}" for sign in ("", "u") for size in (1, 2, 4, 8)},
}
_CELL_LISTS = ("CELLS", "VERTICES", "LINES", "POLYGONS", "TRIANGLE_STRIPS")
_COMPONENTS = {"VECTORS": 3, "NORMALS": 3, "TENSORS": 9, "TENSORS6": 6, "GLOBAL_IDS": 1, "PEDIGREE_IDS": 1}
_AXES = ("X_COORDINATES", "Y_COORDINATES", "Z_COORDINATES")


class _Stream:
    """Lines of keywords, each followed by its numbers."""

    def __init__(self, raw: bytes) -> None:
        _version, _title, rest = raw.split(b"\n", 2)
        self.raw, self.position = raw, len(raw) - len(rest)
        self.binary = self.words()[0].upper() == "BINARY"

    def words(self) -> list[str]:
        """The next line that is not empty; none at the end."""
        line = self._pass(rb"\s*([^\n]*)\n?")
        return line[1].decode(errors="replace").split() if line else []

    def next_is(self, keyword: bytes) -> bool:
        return bool(re.compile(rb"\s*" + keyword, re.IGNORECASE).match(self.raw, self.position))

    def numbers(self, tuples: int, kind: str, components: int = 1) -> np.ndarray:
        values = self._values(tuples * components, kind)
        self._skip_metadata(components)
        return values

    def _values(self, count: int, kind: str) -> np.ndarray:
        if not self.binary:
            tokens = self.raw[self.position :].split(None, count)
            self.position = len(self.raw) - (len(tokens.pop()) if len(tokens) > count else 0)
            return np.array(tokens, float).reshape(count)
        values = np.frombuffer(self.raw, ">" + _TYPES[kind.lower()], count, self.position)
        self.position += values.nbytes
        return values

    def skip_strings(self, count: int) -> None:
        for _ in range(count):
            if not self.binary:
                self._pass(rb"[^\n]*\n")
                continue
            # The top two bits say how many bytes hold the length.
            size = (8, 4, 2, 1)[self.raw[self.position] >> 6]
            length = int.from_bytes(self.raw[self.position : self.position + size]) % 2 ** (8 * size - 2)
            self.position += size + length
        self._skip_metadata(1)

    def _skip_metadata(self, components: int) -> None:
        """It ends at an empty line, but first has a line for each component's name, which may be empty too."""
        if self._pass(rb"\s*METADATA *\r?\n"):
            self._pass(rb"COMPONENT_NAMES(?:[^\n]*\n){%d}" % (components + 1))
            self._pass(rb"(?:[^\r\n]+\r?\n)*")

    def _pass(self, pattern: bytes) -> re.Match[bytes] | None:
        if match := re.compile(pattern).match(self.raw, self.position):
            self.position = match.end()
        return match


def read_legacy(raw: bytes) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """The points (count, 3), and each array of point data as (count, components)."""
    stream = _Stream(raw)
    geometry: dict[str, np.ndarray] = {}
    point_data: dict[str, np.ndarray] = {}
    section, count = "", 0
    while words := stream.words():
        keyword = words[0].upper()
        if keyword in ("POINT_DATA", "CELL_DATA"):
            section, count = keyword, int(words[1])
        elif section or keyword == "FIELD":
            arrays = _attribute(stream, keyword, words[1:], count)
            point_data |= arrays if section == "POINT_DATA" else {}
        else:
            geometry |= _geometry(stream, keyword, words[1:])
    points = _points(geometry)
    return points, {unquote(name): array.reshape(len(points), -1) for name, array in point_data.items()}


def _geometry(stream: _Stream, keyword: str, words: list[str]) -> dict[str, np.ndarray]:
    if keyword in ("DIMENSIONS", "ORIGIN", "SPACING", "ASPECT_RATIO", "EXTENT", "DIRECTION"):
        return {keyword.replace("ASPECT_RATIO", "SPACING"): np.array(words, float)}
    if keyword == "POINTS" or keyword in _AXES:
        return {keyword: stream.numbers(int(words[0]), words[1], 3 if keyword == "POINTS" else 1)}
    if keyword in _CELL_LISTS and stream.next_is(b"OFFSETS"):  # since version 5
        for size in words[:2]:
            stream.numbers(int(size), stream.words()[1])
    elif keyword in (*_CELL_LISTS, "CELL_TYPES"):
        stream.numbers(int(words[-1]), "int")
    elif keyword != "DATASET":
        raise ValueError(f"keyword {keyword}")
    return {}


def _attribute(stream: _Stream, keyword: str, words: list[str], count: int) -> dict[str, np.ndarray]:
    """The arrays of values that follow a keyword. Those that only serve a picture are passed over."""
    if keyword == "FIELD":
        return _field(stream, int(words[1]))
    if keyword == "SCALARS":
        if stream.next_is(b"LOOKUP_TABLE"):
            stream.words()
        return {words[0]: stream.numbers(count, words[1], int(words[2]) if len(words) > 2 else 1)}
    if keyword == "COLOR_SCALARS":
        stream.numbers(count * int(words[1]), "unsigned_char")
    elif keyword == "LOOKUP_TABLE":
        stream.numbers(4 * int(words[1]), "unsigned_char")
    elif keyword == "TEXTURE_COORDINATES":
        stream.numbers(count, words[2], int(words[1]))
    else:
        stream.numbers(count, words[1], _COMPONENTS[keyword])
    return {}


def _field(stream: _Stream, size: int) -> dict[str, np.ndarray]:
    arrays = {}
    for _ in range(size):
        name, components, tuples, kind = stream.words()
        if kind.lower() == "string":
            stream.skip_strings(int(components) * int(tuples))
        else:
            arrays[name] = stream.numbers(int(tuples), kind, int(components))
    return arrays


def _points(geometry: dict[str, np.ndarray]) -> np.ndarray:
    if "POINTS" in geometry:
        return geometry["POINTS"].reshape(-1, 3)
    if _AXES[0] in geometry:
        return grid_points([geometry[axis] for axis in _AXES])
    extent = geometry["EXTENT"] if "EXTENT" in geometry else np.outer(geometry["DIMENSIONS"] - 1, [0, 1])
    return image_points(
        extent,
        geometry.get("ORIGIN", np.zeros(3)),
        geometry.get("SPACING", np.ones(3)),
        geometry.get("DIRECTION", np.eye(3)),
    )


def grid_points(axes: Sequence[np.ndarray]) -> np.ndarray:
    """The points of a rectilinear grid in VTK's order, in which x runs fastest."""
    z, y, x = np.meshgrid(*reversed(axes), indexing="ij")
    return np.column_stack([x.ravel(), y.ravel(), z.ravel()])


def image_points(extent: np.ndarray, origin: np.ndarray, spacing: np.ndarray, direction: np.ndarray) -> np.ndarray:
    """The points of an image. `extent` has the first and the last index along each axis."""
    indices = grid_points([np.arange(first, last + 1) for first, last in extent.reshape(3, 2)])
    return origin + (indices * spacing) @ direction.reshape(3, 3).T
