"""I-DEAS universal files, as Salome and gmsh write them. Groups are the regions and the boundaries."""

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from eigsource._errors import InputError
from eigsource._mesh.cell_types import SHAPES, Block, in_vtk_order
from eigsource._read.mesh_formats.contents import Labels, MeshContents, unusable_element
from eigsource._read.mesh_formats.markers import split_by_block
from eigsource._read.mesh_formats.numbers import Cursor, parse_numbers, with_e_exponents
from eigsource._read.text import read_text

_DELIMITER = re.compile(r"^ {0,4}-1 *$\n?", re.MULTILINE)
_NODES, _ELEMENTS, _SYSTEMS, _GROUPS = {"2411"}, {"2412"}, {"2420"}, {"2435", "2452", "2467", "2477"}
_OLDER = {"15", "71", "780", "781", "752", "2417", "2429", "2430", "2432"}  # of nodes, elements and groups
_NODE, _ELEMENT = 7, 8  # in a group
_SHAPES = {
    **dict.fromkeys([11, 21, 22, 24], "line"),
    **dict.fromkeys([41, 42, 51, 52, 61, 62, 72, 74, 91, 92], "triangle"),
    **dict.fromkeys([44, 45, 54, 55, 64, 65, 71, 75, 94, 95], "quad"),
    111: "tetra",
    118: "tetra",
    112: "wedge",
    113: "wedge",
    115: "hexahedron",
    116: "hexahedron",
}
_QUADRATIC_LAYOUTS = {
    "line": "0 01 1",
    "triangle": "0 01 1 12 2 02",
    "quad": "0 01 1 12 2 23 3 03",
    "tetra": "0 01 1 12 2 02 03 13 23 3",
    "wedge": "0 01 1 12 2 02 03 14 25 3 34 4 45 5 35",
    "hexahedron": "0 01 1 12 2 23 3 03 04 15 26 37 4 45 5 56 6 67 7 47",
}


def read(path: Path) -> MeshContents:
    datasets = _datasets(read_text(path))

    def text(numbers: set[str]) -> str:
        return "".join(body for number, body in datasets if number in numbers)

    if text(_OLDER) or not _is_global(text(_SYSTEMS)):
        raise InputError(
            "this universal file has datasets of an older version, or local coordinate systems. Open it in the "
            "program that wrote it, and export it as Abaqus .inp, Nastran .bdf or MED."
        )
    nodes = parse_numbers(with_e_exponents(text(_NODES))).reshape(-1, 7)
    points = nodes[:, 4:]
    node_labels = Labels("node", nodes[:, 0].astype(np.int64), points)
    elements = list(_elements(Cursor(parse_numbers(text(_ELEMENTS), np.int64)), node_labels))
    if not elements:
        return MeshContents(points, [])
    blocks, tags = [block for _, block in elements], np.concatenate([labels for labels, _ in elements])
    element_labels, node_sets = Labels("element", tags), {}
    for name, members in _groups(text(_GROUPS)).items():
        kinds, labels = members[:, 0], members[:, 1]
        if (kinds == _NODE).any():
            node_sets[name] = node_labels.rows(labels[kinds == _NODE])
        inside = np.bincount(element_labels.rows(labels[kinds == _ELEMENT]), minlength=len(tags))
        for block, flags in zip(blocks, split_by_block(inside, blocks), strict=True):
            if flags.any():
                block.parts[name] = np.flatnonzero(flags)
    return MeshContents(points, blocks, node_sets)


def _datasets(text: str) -> list[tuple[str, str]]:
    """The number and the text of each. A line of -1 opens and closes them."""
    pieces = _DELIMITER.split(text)
    if len(pieces) < 3 or len(pieces) % 2 == 0:
        raise ValueError("a dataset has no start or no end")
    return [(number.strip(), body) for number, _, body in (piece.partition("\n") for piece in pieces[1::2])]


def _is_global(systems: str) -> bool:
    """After two lines, each system has six: its label and type, its name, its axes and its origin."""
    lines = systems.split("\n")[2:-1]
    for start in range(0, len(lines), 6):
        matrix = parse_numbers(with_e_exponents(" ".join(lines[start + 2 : start + 6])))
        if lines[start].split()[1] != "0" or not np.array_equal(matrix, np.eye(4, 3).ravel()):
            return False
    return True


def _elements(cursor: Cursor, node_labels: Labels) -> Iterator[tuple[np.ndarray, Block]]:
    """Six numbers, of which the second is the type and the last the count of nodes; three more for a beam; nodes."""
    while len(cursor.rest):
        kind, size = int(cursor.rest[1]), int(cursor.rest[5])
        if kind not in _SHAPES or size not in SHAPES[_SHAPES[kind]].sizes[:2]:
            raise unusable_element(f"the universal file's element type {kind} with {size} nodes")
        shape = _SHAPES[kind]
        table = cursor.like_records((9 if shape == "line" else 6) + size, key=[1, 5])
        layout = _QUADRATIC_LAYOUTS[shape] if size > SHAPES[shape].corners else None
        yield table[:, 0], Block(shape, in_vtk_order(shape, node_labels.rows(table[:, -size:]), layout))


def _groups(text: str) -> dict[str, np.ndarray]:
    """A line that ends with the count of members, the name, and the members, of four numbers each and two a line."""
    lines, start = text.rstrip().split("\n") if text.strip() else [], 0
    groups: dict[str, np.ndarray] = {}
    while start < len(lines):
        count, name = int(lines[start].split()[-1]), lines[start + 1].strip()
        end = start + 2 + (count + 1) // 2
        members = parse_numbers(" ".join(lines[start + 2 : end]), np.int64).reshape(count, 4)
        groups[name] = np.concatenate([groups[name], members]) if name in groups else members
        start = end
    return groups
