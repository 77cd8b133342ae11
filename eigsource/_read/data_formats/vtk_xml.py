"""The points and point data of VTK's XML files: ASCII, base64 or appended, compressed or not."""

import base64
import lzma
import math
import re
import zlib
from collections.abc import Callable
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np
import pyarrow as pa

from eigsource._errors import InputError
from eigsource._read.data_formats.vtk_legacy import grid_points, image_points

# Each takes a block and its size when unpacked.
_DECOMPRESSORS: dict[str, Callable[[bytes, int], bytes]] = {
    "vtkZLibDataCompressor": lambda block, _: zlib.decompress(block),
    "vtkLZMADataCompressor": lambda block, _: lzma.decompress(block),
    "vtkLZ4DataCompressor": lambda block, size: pa.decompress(block, size, "lz4_raw", asbytes=True),
}


class _VtkXml:
    """The XML of a file, and the data appended to it, which may be raw bytes and so no XML."""

    def __init__(self, raw: bytes) -> None:
        appended = re.search(rb"<AppendedData([^>]*)>\s*_", raw)
        self.root = ElementTree.fromstring(raw[: appended.start()] + b"</VTKFile>" if appended else raw)
        self.appended = raw[appended.end() :] if appended else b""
        self.appended_raw = bool(appended and b"raw" in appended[1])
        self.big_endian = self.root.get("byte_order") == "BigEndian"
        self.size_type = self._dtype(self.root.get("header_type", "UInt32"))

    def array(self, element: Element) -> np.ndarray:
        if element.get("format", "ascii") == "ascii":
            return np.array((element.text or "").split(), float)
        if element.get("format") == "appended":
            data, encoded = self.appended[int(element.attrib["offset"]) :], not self.appended_raw
        else:
            data, encoded = "".join((element.text or "").split()).encode(), True
        return np.frombuffer(self._unpacked(data, encoded), self._dtype(element.attrib["type"]))

    def _dtype(self, name: str) -> np.dtype:
        return np.dtype(name.lower()).newbyteorder(">" if self.big_endian else "<")

    def _unpacked(self, data: bytes, encoded: bool) -> bytes:
        """The bytes after a header that holds their number, or else the number and sizes of compressed blocks."""

        def first(count: int) -> bytes:
            return _decoded(data, count) if encoded else data[:count]

        word = self.size_type.itemsize
        leading = int(np.frombuffer(first(word), self.size_type)[0])
        compressor = self.root.get("compressor")
        if not compressor:
            return first(word + leading)[word:]
        header = word * (3 + leading)
        _, full_size, last_size, *packed_sizes = np.frombuffer(first(header), self.size_type).tolist()
        packed = first(header + sum(packed_sizes))[header:]
        blocks, start = [], 0
        for index, packed_size in enumerate(packed_sizes):
            size = last_size if index == leading - 1 and last_size else full_size
            blocks.append(_DECOMPRESSORS[compressor](packed[start : start + packed_size], size))
            start += packed_size
        return b"".join(blocks)


def _decoded(text: bytes, count: int) -> bytes:
    """The first `count` bytes of base64 text. A header may be encoded apart from its data, with its own padding."""
    decoded, start = b"", 0
    while len(decoded) < count:
        piece = text[start : start + 4 * math.ceil((count - len(decoded)) / 3)]
        if b"=" in piece:
            piece = piece[: piece.index(b"=") // 4 * 4 + 4]
        if not piece:
            raise ValueError("an array ends early")
        decoded, start = decoded + base64.b64decode(piece, validate=True), start + len(piece)
    return decoded[:count]


def read_xml(raw: bytes) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """The points (count, 3) of all pieces, and each array of point data as (count, components)."""
    document = _VtkXml(raw)
    kind = document.root.attrib["type"]
    if kind not in ("UnstructuredGrid", "PolyData", "StructuredGrid", "RectilinearGrid", "ImageData"):
        raise InputError(
            f"this VTK file is a {kind}, which only lists others. Merge them in ParaView, and save as VTU."
        )
    data_set = document.root.findall(kind)[0]
    points: list[np.ndarray] = []
    arrays: dict[str, list[np.ndarray]] = {}
    for piece in data_set.findall("Piece"):
        if piece.get("NumberOfPoints", "").strip() == "0":
            continue
        points.append(_points(document, data_set, piece))
        for element in piece.findall("PointData/DataArray"):
            if element.get("type") not in ("String", "Bit"):
                arrays.setdefault(element.attrib["Name"], []).append(
                    document.array(element).reshape(len(points[-1]), -1)
                )
    return np.vstack(points), {name: np.vstack(parts) for name, parts in arrays.items() if len(parts) == len(points)}


def _points(document: _VtkXml, data_set: Element, piece: Element) -> np.ndarray:
    def numbers(element: Element, name: str, default: str = "") -> np.ndarray:
        return np.array(element.get(name, default).split(), float)

    if data_set.tag == "ImageData":
        origin, spacing = numbers(data_set, "Origin", "0 0 0"), numbers(data_set, "Spacing", "1 1 1")
        return image_points(
            numbers(piece, "Extent"), origin, spacing, numbers(data_set, "Direction", "1 0 0 0 1 0 0 0 1")
        )
    if data_set.tag == "RectilinearGrid":
        return grid_points([document.array(axis) for axis in piece.findall("Coordinates/DataArray")])
    element = piece.findall("Points/DataArray")[0]
    return document.array(element).reshape(-1, int(element.get("NumberOfComponents", 3)))
