"""COMSOL's text meshes, .mphtxt. Domains and boundaries have the numbers that COMSOL shows."""

import re
from pathlib import Path

import numpy as np

from eigsource._errors import InputError, warn
from eigsource._mesh.cell_types import SHAPES, Block, in_vtk_order
from eigsource._read.mesh_formats.contents import MeshContents, rows_by_number
from eigsource._read.mesh_formats.numbers import Cursor, parse_numbers
from eigsource._read.text import read_text

REMEDY = "In COMSOL, export the mesh with linear elements as a Nastran file."
_VERSION = 4  # of the Mesh object
_SHAPES = {
    "vtx": "vertex",
    "edg": "line",
    "tri": "triangle",
    "quad": "quad",
    "tet": "tetra",
    "pyr": "pyramid",
    "prism": "wedge",
    "hex": "hexahedron",
}
_LAYOUTS = {"quad": "0 1 3 2", "pyramid": "0 1 3 2 4", "hexahedron": "0 1 3 2 4 5 7 6"}  # row by row, not round
_OBJECT = re.compile(r"^\s*0 0 1\s+\d+ ([A-Z]\w+)", re.MULTILINE)
_TYPE = re.compile(r"^[ \t]*\d+ ([a-z]+\d?)[ \t]*$", re.MULTILINE)


def read(path: Path) -> MeshContents:
    _, *pieces = _OBJECT.split(re.sub(r"#.*", "", read_text(path)))
    classes, bodies = pieces[::2], pieces[1::2]
    if classes.count("Mesh") != 1:
        raise InputError(f"this COMSOL file has {classes.count('Mesh')} meshes. Export one mesh, not the geometry.")
    if "Selection" in classes:
        warn(f"{path}: COMSOL's selections are not read. Use the numbers of the domains and boundaries.")
    head, *types = _TYPE.split(bodies[classes.index("Mesh")])
    if int(head.split(None, 1)[0]) != _VERSION:
        raise InputError(f"only version {_VERSION} of COMSOL's text mesh can be read. {REMEDY}")
    cursor = Cursor(parse_numbers(head))
    _, d, count, lowest = map(int, cursor.take(4))
    points = cursor.table(count, d)
    if cursor.rest.tolist() != [len(types) // 2]:
        raise ValueError("it does not have the element types that it announces")
    return MeshContents(
        points, [_block(name, text, d, lowest) for name, text in zip(types[::2], types[1::2], strict=True)]
    )


def _block(name: str, text: str, d: int, lowest: int) -> Block:
    if name not in _SHAPES:
        raise InputError(f"COMSOL's element type {name!r} cannot be read from a text mesh. {REMEDY}")
    shape, cursor = _SHAPES[name], Cursor(parse_numbers(text, np.int64))
    size, count = cursor.take(2)
    nodes = in_vtk_order(shape, cursor.table(count, size) - lowest, _LAYOUTS.get(shape))
    entities = cursor.take(cursor.take(1)[0])
    cursor.finish()
    if len(entities) not in (0, count):
        raise ValueError(f"it has {len(entities):,} entity numbers for {count:,} elements")
    if SHAPES[shape].dimension < d:  # the file counts domains from 1 and all else from 0
        entities = entities + 1
    return Block(shape, nodes, {str(number): rows for number, rows in rows_by_number(entities).items()})
