"""Mesh files, through meshio."""

import contextlib
import io
import os
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from eigsource._errors import InputError
from eigsource._files.text import existing, naming, read_text
from eigsource._problem.cells import assemble_mesh
from eigsource._problem.mesh import Mesh, refined
from eigsource._problem.shapes import Block

# Cell data that numbers the parts of a mesh, by the program that wrote it.
_TAGS = (
    "gmsh:physical",
    "medit:ref",
    "cell_tags",
    "mat_id",
    "CellEntityIds",
    "MaterialID",
    "netgen:index",
    "region",
)
# A cell's facets as scikit-fem numbers them.
_FACETS = {
    "line": ("vertex", [[0], [1]]),
    "triangle": ("line", [[0, 1], [1, 2], [0, 2]]),
    "quad": ("line", [[0, 1], [1, 2], [2, 3], [0, 3]]),
    "tetra": ("triangle", [[0, 1, 2], [0, 1, 3], [0, 2, 3], [1, 2, 3]]),
}


def read_mesh(path: str | os.PathLike[str], refine: int = 0) -> Mesh:
    """A mesh from any file that meshio reads, with every edge halved `refine` times.

    Regions and boundaries keep their names and their numbers. Quadrilaterals are cut into triangles.
    """
    path = existing(path)
    with naming(path):
        raw = read_with_meshio(path)
        blocks = [Block(cells.type.rstrip("0123456789"), np.asarray(cells.data)) for cells in raw.cells]
        for index, block in enumerate(blocks):
            block.parts.update(_parts(raw, index, block.dimension))
        mesh = assemble_mesh(raw.points, [*blocks, *_flagged_sides(raw)], raw.point_sets)
    return refined(mesh, refine)


def read_with_meshio(path: Path) -> Any:
    import meshio

    printed = io.StringIO()
    try:
        with contextlib.redirect_stdout(printed), contextlib.redirect_stderr(printed):
            mesh = _read_gmsh(path) if path.suffix.lower() == ".msh" and _is_gmsh(path) else meshio.read(path)
    except (Exception, SystemExit) as error:  # meshio's parsers raise anything, or print and exit
        detail = " ".join((printed.getvalue() if isinstance(error, SystemExit) else str(error)).split())
        raise InputError(
            f"this cannot be read as a mesh ({detail[:200] or type(error).__name__}). Export it again."
        ) from None
    if "not closed" in printed.getvalue() or "cannot handle" in printed.getvalue():
        raise InputError(
            f"part of the mesh cannot be read ({' '.join(printed.getvalue().split())[:200]}). Export it again."
        )
    return mesh


def _is_gmsh(path: Path) -> bool:
    with path.open("rb") as handle:
        return b"$" in handle.read(64)


def _read_gmsh(path: Path) -> Any:
    import meshio

    with path.open("rb") as handle:
        head = handle.read(64)
    if head.startswith(b"$") and head.split()[2:3] == [b"1"]:  # binary
        return meshio.gmsh.read(path)
    with tempfile.TemporaryDirectory() as folder:  # meshio wants UTF-8 without a byte-order mark
        clean = Path(folder, "mesh.msh")
        clean.write_bytes(read_text(path).lstrip().encode())
        return meshio.gmsh.read(clean)


def _parts(raw: Any, index: int, dimension: int) -> dict[str, np.ndarray]:
    """The named and the numbered subsets of one block of cells."""
    parts = {
        name: np.asarray(lists[index], int)
        for name, lists in raw.cell_sets.items()
        if not name.startswith("gmsh:") and index < len(lists) and lists[index] is not None and len(lists[index])
    }
    for key, flags in raw.cell_data.items():
        if key.startswith("skfem:s:"):
            parts[key.removeprefix("skfem:s:")] = np.flatnonzero(flags[index])
    key = next((key for key in _TAGS if key in raw.cell_data), None)
    if key is None:
        return parts
    tags, gmsh = np.asarray(raw.cell_data[key][index]).ravel().astype(int), key.startswith("gmsh")
    numbered = {str(tag): np.flatnonzero(tags == tag) for tag in np.unique(tags) if tag or not gmsh}
    for name, entry in raw.field_data.items():
        if np.shape(entry) == (2,) and entry[1] == dimension:
            if name in parts:  # gmsh 4 keeps only the first number of cells that are in two groups
                numbered[str(entry[0])] = parts[name]
            elif str(entry[0]) in numbered:
                parts[name] = numbered[str(entry[0])]
    return parts | {number: cells for number, cells in numbered.items() if number not in parts}


def _flagged_sides(raw: Any) -> Iterator[Block]:
    """The boundaries in a file that scikit-fem saved: each cell has a bit for each of its facets."""
    for key, flags in raw.cell_data.items():
        for cells, bits in zip(raw.cells, flags, strict=True) if key.startswith("skfem:b:") else ():
            kind, facets = _FACETS.get(cells.type.rstrip("0123456789"), ("", []))
            for bit, facet in enumerate(facets):
                nodes = cells.data[np.ravel(bits).astype(int) >> bit & 1 == 1][:, facet]
                yield Block(kind, nodes, {key.removeprefix("skfem:b:"): np.arange(len(nodes))})
