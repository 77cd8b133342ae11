"""FreeFEM's .msh files: three counts, then the vertices, the cells and the boundary cells, each with a label."""

from pathlib import Path

import numpy as np

from eigsource._mesh.cell_types import Block
from eigsource._read.mesh_formats.contents import MeshContents, rows_by_number
from eigsource._read.mesh_formats.numbers import Cursor, parse_numbers
from eigsource._read.text import read_text

_SIMPLICES = {2: "line", 3: "triangle", 4: "tetra"}  # by the number of vertices


def read(path: Path) -> MeshContents:
    text = read_text(path).strip()
    d = len(text.split("\n", 1)[1].lstrip().partition("\n")[0].split()) - 1
    cursor = Cursor(parse_numbers(text))
    vertices, cells, sides = map(int, cursor.take(3))
    points = cursor.table(vertices, d + 1)[:, :d]
    body, boundary = _block(cursor.table(cells, d + 2)), _block(cursor.table(sides, d + 1))
    cursor.finish()
    boundary.parts.pop("0", None)  # no label
    return MeshContents(points, [body, boundary])


def _block(table: np.ndarray) -> Block:
    nodes, labels = table[:, :-1].astype(np.int64) - 1, table[:, -1].astype(np.int64)
    return Block(
        _SIMPLICES[nodes.shape[1]], nodes, {str(label): rows for label, rows in rows_by_number(labels).items()}
    )
