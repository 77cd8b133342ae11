"""Abaqus's element types: their shapes, the order of their nodes and the names of their faces."""

import re
from dataclasses import dataclass

import numpy as np

from eigsource._mesh.cell_types import SHAPES, Corners, corner_lists, in_vtk_order
from eigsource._read.mesh_formats.abaqus_keywords import Keyword
from eigsource._read.mesh_formats.contents import unusable_element
from eigsource._read.mesh_formats.numbers import parse_numbers

# A type is a family, the number of nodes, and letters for a formulation that does not change the geometry.
_FAMILIES = {
    "solid": re.compile(r"(?:(?:C|DC|DCC|AC|EC|EMC|FC|F|Q)3D|SC|CSS)(\d+)"),
    "plane": re.compile(r"(?:CPS|CPE|(?:DC|DCC|AC|EMC|WARP)2D)(\d)"),
    "axisymmetric": re.compile(r"(?:C|DC|DCC|CG|AC)AX(\d)(?!\d)"),
    "shell": re.compile(r"(?:S|DS|STRI|M3D|SFM3D|R3D)(\d)"),
    "line": re.compile(r"(?:T[23]D|DC1D|DCC1D|R2D|RB[23]D)(\d)"),
}
_DIMENSIONS = {"solid": 3, "plane": 2, "axisymmetric": 2, "shell": 2, "line": 1}
_BEAM = re.compile(r"(?:B|PIPE)[23]([123])")  # the last digit is the order; a cubic beam has two nodes
_LAYOUTS = {
    "line": "0 01 1",
    "hexahedron": "0 1 2 3 4 5 6 7 01 12 23 03 45 56 67 47 04 15 26 37 01234567 0123 4567 0154 1265 2376 0374",
}
# S1, S2 and so on.
_FACES = {
    "line": corner_lists("0 1"),
    "triangle": corner_lists("01 12 20"),
    "quad": corner_lists("01 12 23 30"),
    "tetra": corner_lists("012 031 132 230"),
    "pyramid": corner_lists("0123 041 142 243 340"),
    "wedge": corner_lists("012 354 0143 1254 2035"),
    "hexahedron": corner_lists("0123 4765 0451 1562 2673 3740"),
}


@dataclass(frozen=True)
class Elements:
    """Those under one *Element line. `nodes` holds labels, in VTK's order."""

    type: str
    family: str
    shape: str
    labels: np.ndarray
    nodes: np.ndarray

    def face(self, name: str) -> Corners | None:
        """The corners of the face S2, the edge E2 or the end END2; None if there is no such face."""
        match = re.fullmatch(r"(?:S|E|END)([1-6])", name)
        faces = _FACES[self.shape]
        return faces[int(match[1]) - 1] if match and int(match[1]) <= len(faces) else None


def read_elements(keyword: Keyword) -> Elements:
    name = "".join(keyword.required("TYPE").split()).upper()
    data, counts = keyword.data, _numbers_in_each_line(keyword.data)
    family, size = _family_and_size(name)
    if name == "B33H" and (counts == 4).all():  # meshio's name for a line whose third node is its midpoint
        size = 3
    shapes = [key for key, shape in SHAPES.items() if shape.dimension == _DIMENSIONS[family] and size in shape.sizes]
    if not shapes:
        raise unusable_element(f"Abaqus's element type {name}")

    # A beam may name one more node, which only orients its section.
    if _BEAM.match(name) and (counts == 2 + size).any():
        lines = (line.split() for line in data.replace(",", " ").split("\n"))
        data = "\n".join(" ".join(line[:-1] if len(line) == 2 + size else line) for line in lines)
        counts = _numbers_in_each_line(data)

    # An element may run over several lines, but the next one starts a line.
    ends = np.cumsum(counts)
    if counts.sum() % (1 + size) or not np.isin(np.arange(1 + size, counts.sum(), 1 + size), ends).all():
        raise ValueError(f"an element of type {name} does not have {size} nodes")
    table = parse_numbers(data.replace(",", " "), np.int64).reshape(-1, 1 + size)
    nodes = table[:, 1:]
    if size > SHAPES[shapes[0]].corners and name != "B33H":
        nodes = in_vtk_order(shapes[0], nodes, _LAYOUTS.get(shapes[0]))
    return Elements(name, family, shapes[0], table[:, 0], nodes)


def _family_and_size(name: str) -> tuple[str, int]:
    if beam := _BEAM.match(name):
        return "line", 3 if beam[1] == "2" else 2
    for family, pattern in _FAMILIES.items():
        if match := pattern.match(name):
            return family, int(match[1])
    raise unusable_element(f"Abaqus's element type {name}")


def _numbers_in_each_line(data: str) -> np.ndarray:
    counts = np.array([len(line.split()) for line in data.replace(",", " ").split("\n")])
    return counts[counts > 0]
