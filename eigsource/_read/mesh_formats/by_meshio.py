"""The formats that meshio reads rightly: VTK, Medit and others that give each cell one number."""

import contextlib
import io
import re
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from eigsource._mesh.cell_types import Block
from eigsource._read.mesh_formats.contents import MeshContents
from eigsource._read.mesh_formats.markers import marked
from eigsource._read.text import read_text

# meshio 5.3.5 parses these cells and then fails, because its table of dimensions lacks them.
_FORGOTTEN = {"wedge15": 3, "pyramid13": 3, "pixel": 2}
_HEAD = 64  # bytes that hold a gmsh file's version and whether it is binary
_POLYGONS = {3: "triangle", 4: "quad"}


def read(path: Path) -> MeshContents:
    mesh = load(path)
    names = {
        (int(entry[1]), int(entry[0])): name
        for name, entry in mesh.field_data.items()
        if np.shape(entry) == (2,) and np.asarray(entry).dtype.kind in "iu"
    }
    return MeshContents(mesh.points, marked(blocks_of(mesh), mesh.cell_data, names), mesh.point_sets)


def blocks_of(mesh: Any) -> list[Block]:
    """The cells of meshio's mesh, with its sets."""
    return [_block(cells.type, cells.data, _sets(mesh, index)) for index, cells in enumerate(mesh.cells)]


def inputs(path: Path) -> list[Path]:
    """TetGen keeps the points and the cells in a file each."""
    return [path.with_suffix(".node"), path.with_suffix(".ele")] if path.suffix in (".node", ".ele") else []


def load(path: Path) -> Any:
    """meshio's mesh. Whatever goes wrong is a ValueError, and nothing is printed."""
    import meshio

    for kind, dimension in _FORGOTTEN.items():
        meshio._mesh.topological_dimension.setdefault(kind, dimension)
    printed = io.StringIO()
    try:
        with contextlib.redirect_stdout(printed), contextlib.redirect_stderr(printed):
            mesh = _gmsh(path) if _is_gmsh(path) else meshio.read(path)
    except MemoryError:
        raise
    except SystemExit:
        raise ValueError(printed.getvalue()) from None
    except Exception as error:  # meshio's parsers raise anything
        raise ValueError(str(error) or type(error).__name__) from None
    if "not closed" in printed.getvalue() or "cannot handle" in printed.getvalue():
        raise ValueError(printed.getvalue())
    return mesh


def _is_gmsh(path: Path) -> bool:
    with path.open("rb") as handle:
        return path.suffix.lower() == ".msh" and b"$" in handle.read(_HEAD)


def _gmsh(path: Path) -> Any:
    import meshio

    with path.open("rb") as handle:
        head = handle.read(_HEAD)
    if head.startswith(b"$") and head.split()[2:3] == [b"1"]:  # binary
        return meshio.gmsh.read(path)
    with tempfile.TemporaryDirectory() as folder:  # meshio wants UTF-8 without a byte-order mark
        clean = Path(folder, "mesh.msh")
        clean.write_bytes(read_text(path).lstrip().encode())
        return meshio.gmsh.read(clean)


def _block(kind: str, nodes: np.ndarray, parts: dict[str, np.ndarray]) -> Block:
    if kind.startswith("polyhedron"):
        raise ValueError("it has polyhedra")
    if kind == "pixel":
        return Block("quad", nodes[:, [0, 1, 3, 2]], parts)
    if kind == "polygon":
        return Block(_POLYGONS.get(nodes.shape[1], kind), nodes, parts)
    return Block(re.sub(r"\d+$", "", kind), nodes, parts)


def _sets(mesh: Any, index: int) -> dict[str, np.ndarray]:
    return {
        name: np.asarray(lists[index], int)
        for name, lists in mesh.cell_sets.items()
        if not name.startswith("gmsh:") and index < len(lists) and lists[index] is not None and len(lists[index])
    }
