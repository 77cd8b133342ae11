"""gmsh's .msh files of the formats 2, 4.0 and 4.1, as text or binary.

Format 2 gives each element the number of a physical group, and repeats it for each further group. Format 4 lists
the elements by geometrical entity, and the groups of each entity.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import groupby
from pathlib import Path

import numpy as np

from eigsource._errors import warn
from eigsource._mesh.cell_types import Block, in_vtk_order
from eigsource._read.mesh_formats.contents import Labels, MeshContents, unusable_element
from eigsource._read.mesh_formats.gmsh_entities import Entity, entity_groups
from eigsource._read.mesh_formats.gmsh_sections import INT, REAL, SIZE, GmshFile, Numbers, open_gmsh
from eigsource._read.mesh_formats.markers import GroupNames, is_marker, marked, named_groups, split_by_block
from eigsource._read.mesh_formats.numbers import Cursor, parse_numbers

# The shape and the number of nodes of each element type.
_TYPES = {
    15: ("vertex", 1),
    1: ("line", 2),
    8: ("line", 3),
    2: ("triangle", 3),
    9: ("triangle", 6),
    3: ("quad", 4),
    16: ("quad", 8),
    10: ("quad", 9),
    4: ("tetra", 4),
    11: ("tetra", 10),
    7: ("pyramid", 5),
    19: ("pyramid", 13),
    14: ("pyramid", 14),
    6: ("wedge", 6),
    18: ("wedge", 15),
    13: ("wedge", 18),
    5: ("hexahedron", 8),
    17: ("hexahedron", 20),
    12: ("hexahedron", 27),
}
LAYOUTS = {
    "tetra": "0 1 2 3 01 12 02 03 23 13",
    "pyramid": "0 1 2 3 4 01 03 04 12 14 23 24 34 0123",
    "wedge": "0 1 2 3 4 5 01 02 03 12 14 25 34 35 45 0143 0253 1254",
    "hexahedron": "0 1 2 3 4 5 6 7 01 03 04 12 15 23 26 37 45 47 56 67 0123 0154 0374 1265 2376 4567 01234567",
}
_NAME = re.compile(r"^[ \t]*(\d)[ \t]+(-?\d+)[ \t]+(.*?)\s*$", re.MULTILINE)

Nodes = tuple[np.ndarray, np.ndarray]  # tags and coordinates


@dataclass(frozen=True)
class _ElementBlock:
    """Elements of one type. Format 2 has a `physical` group for each, format 4 an `entity` for all."""

    type: int
    tags: np.ndarray
    node_tags: np.ndarray
    physical: np.ndarray | None = None
    entity: Entity | None = None


def read(path: Path) -> MeshContents:
    file = open_gmsh(path)
    old = file.version < 4
    nodes = list(_nodes_2(file) if old else _nodes_4(file))
    elements = list(_elements_2(file) if old else _elements_4(file))
    if not nodes or not elements:
        return MeshContents(np.empty((0, 3)), [])
    points = np.concatenate([coordinates for _, coordinates in nodes])
    labels = Labels("node", np.concatenate([tags for tags, _ in nodes]), points)
    names = _group_names(file)
    groups = entity_groups(file, {some.entity for some in elements if some.entity and len(some.tags)})
    blocks = [_block(some, labels, groups, names) for some in elements]

    cell_data = dict(_element_data(file, np.concatenate([some.tags for some in elements]), blocks))
    physical = [np.zeros(len(some.tags), int) if some.physical is None else some.physical for some in elements]
    if any(some.physical is not None for some in elements) or any(block.parts for block in blocks):
        cell_data["gmsh:physical"] = physical
    if old and names and not any(numbers.any() for numbers in physical):
        warn(
            f"{path}: no element is in any of the physical groups, because gmsh's format 2 loses them with "
            "Mesh.SaveAll = 1. To use them, save the mesh in format 4.1 or without that option."
        )
    return MeshContents(points, marked(blocks, cell_data, names))


def _shape_of(element_type: int) -> tuple[str, int]:
    if element_type not in _TYPES:
        raise unusable_element(f"gmsh's element type {element_type}")
    return _TYPES[element_type]


def _block(elements: _ElementBlock, labels: Labels, groups: dict[Entity, list[int]], names: GroupNames) -> Block:
    shape, _ = _shape_of(elements.type)
    nodes = in_vtk_order(shape, labels.rows(elements.node_tags), LAYOUTS.get(shape))
    if elements.entity is None or not groups:
        return Block(shape, nodes)
    if elements.entity not in groups:
        raise ValueError(f"it has elements of the entity {elements.entity}, which it does not list")
    dimension, numbers = elements.entity[0], groups[elements.entity]
    # The order of the numbers is part of a store's fingerprint: the first, those with names, the others.
    named = [number for of, number in names if of == dimension and number in numbers]
    rows = dict.fromkeys([*numbers[:1], *named, *numbers], np.arange(len(nodes)))
    return Block(shape, nodes, named_groups(rows, dimension, names))


def _group_names(file: GmshFile) -> GroupNames:
    text = b"".join(file.bodies("PhysicalNames")).decode(errors="replace")
    names = {(int(dimension), abs(int(number))): name.strip("\"'") for dimension, number, name in _NAME.findall(text)}
    return {group: name for group, name in names.items() if name}


def _element_data(file: GmshFile, tags: np.ndarray, blocks: list[Block]) -> Iterator[tuple[str, list[np.ndarray]]]:
    """Markers that are stored as a view, as meshio and scikit-fem store them."""
    for body in file.bodies("ElementData"):
        headers = []
        for _ in ("strings", "reals", "integers"):
            count, body = body.split(b"\n", 1)
            *lines, body = body.split(b"\n", int(count))
            headers.append(lines)
        strings, _, integers = headers
        name = strings[0].decode(errors="replace").strip().strip('"') if strings else ""
        if is_marker(name):
            components, rows = int(integers[1]), int(integers[2])
            listed, values = Numbers(body, file.types).records(rows, (INT, 1), (REAL, components))
            by_tag = values[np.argsort(listed.ravel(), kind="stable"), 0]
            if rows != len(tags):
                raise ValueError(f"the view {name!r} has values for {rows:,} of {len(tags):,} elements")
            yield name, split_by_block(by_tag[np.argsort(np.argsort(tags, kind="stable"))], blocks)


# Format 2


def _nodes_2(file: GmshFile) -> Iterator[Nodes]:
    for body in file.bodies("Nodes"):
        count, body = body.lstrip().split(b"\n", 1)
        numbers = Numbers(body, file.types)
        tags, coordinates = numbers.records(int(count), (INT, 1), (REAL, 3))
        numbers.finish()
        yield tags.ravel(), coordinates
    for body in file.bodies("ParametricNodes"):
        count, body = body.lstrip().split(b"\n", 1)
        yield _parametric_nodes_2(Numbers(body, file.types), int(count))


def _parametric_nodes_2(numbers: Numbers, count: int) -> Nodes:
    tags, coordinates = [], []
    for _ in range(count):
        tags.append(numbers.one(INT))
        coordinates.append(numbers.take(REAL, 3))
        dimension, _ = numbers.take(INT, 2)
        numbers.take(REAL, dimension if dimension < 3 else 0)  # the place on a curve or a surface
    numbers.finish()
    return np.array(tags), np.reshape(coordinates, (-1, 3))


def _elements_2(file: GmshFile) -> Iterator[_ElementBlock]:
    """One for each stretch of one type."""
    for body in file.bodies("Elements"):
        count, body = body.lstrip().split(b"\n", 1)
        pieces = list(_binary_elements_2(body, file.types[INT]) if file.types else _text_elements_2(body))
        if sum(len(piece.tags) for piece in pieces) != int(count):
            raise ValueError(f"it does not have the {int(count):,} elements that it announces")
        for element_type, stretch in groupby(pieces, lambda piece: piece.type):
            yield _joined(element_type, list(stretch))


def _text_elements_2(body: bytes) -> Iterator[_ElementBlock]:
    """A line is: tag, type, the number of further tags, those tags, the nodes."""
    cursor = Cursor(parse_numbers(body, np.int64))
    while len(cursor.rest):
        _, element_type, further = cursor.rest[:3].tolist()
        table = cursor.like_records(3 + further + _shape_of(element_type)[1], key=[1, 2])
        yield _from_table_2(element_type, np.delete(table, [1, 2], axis=1), further)


def _binary_elements_2(body: bytes, integer: str) -> Iterator[_ElementBlock]:
    """A header of type, count and the number of further tags comes before its elements, which may be just one."""
    cursor = Cursor(np.frombuffer(body, integer, len(body) // 4).astype(np.int64))
    while len(cursor.rest):
        element_type, count, further = cursor.rest[:3].tolist()
        width = 1 + further + _shape_of(element_type)[1]
        table = cursor.like_records(3 + count * width, key=[0, 1, 2])
        yield _from_table_2(element_type, table[:, 3:].reshape(-1, width), further)


def _from_table_2(element_type: int, table: np.ndarray, further: int) -> _ElementBlock:
    physical = np.abs(table[:, 1]) if further else None
    return _ElementBlock(element_type, table[:, 0], table[:, 1 + further :], physical)


def _joined(element_type: int, pieces: list[_ElementBlock]) -> _ElementBlock:
    physical = [np.zeros(len(piece.tags), int) if piece.physical is None else piece.physical for piece in pieces]
    return _ElementBlock(
        element_type,
        np.concatenate([piece.tags for piece in pieces]),
        np.concatenate([piece.node_tags for piece in pieces]),
        np.concatenate(physical) if any(piece.physical is not None for piece in pieces) else None,
    )


# Format 4


def _block_headers(numbers: Numbers, version: float) -> Iterator[tuple[Entity, int, int]]:
    """For each block of nodes or elements: its entity, its kind and its length."""
    count, *_ = numbers.take(SIZE, 4 if version > 4 else 2)
    for _ in range(count):
        first, second, kind = numbers.take(INT, 3)
        yield (first, second) if version > 4 else (second, first), kind, numbers.one(SIZE)
    numbers.finish()


def _nodes_4(file: GmshFile) -> Iterator[Nodes]:
    for body in file.bodies("Nodes"):
        numbers = Numbers(body, file.types)
        for (dimension, _), parametric, count in _block_headers(numbers, file.version):
            width = 3 + (dimension if parametric else 0)
            if file.version > 4:
                [tags], [coordinates] = numbers.records(count, (SIZE, 1)), numbers.records(count, (REAL, width))
            else:
                tags, coordinates = numbers.records(count, (INT, 1), (REAL, width))
            yield tags.ravel(), coordinates[:, :3]


def _elements_4(file: GmshFile) -> Iterator[_ElementBlock]:
    integer = SIZE if file.version > 4 else INT
    for body in file.bodies("Elements"):
        numbers = Numbers(body, file.types, whole=True)
        for entity, element_type, count in _block_headers(numbers, file.version):
            tags, node_tags = numbers.records(count, (integer, 1), (integer, _shape_of(element_type)[1]))
            yield _ElementBlock(element_type, tags.ravel(), node_tags, entity=entity)
