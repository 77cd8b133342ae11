"""A mesh file's regions and boundaries as the first release read them, through meshio and with its faults.

They are part of the fingerprint of that release's stores, and serve only to recognise those.
"""

import warnings
from pathlib import Path
from typing import Any

import numpy as np

from eigsource._mesh.cell_types import Block
from eigsource._mesh.cells import assemble_mesh
from eigsource._mesh.mesh import Mesh
from eigsource._read.mesh_formats.by_meshio import blocks_of, load
from eigsource._read.mesh_formats.contents import rows_by_number
from eigsource._read.mesh_formats.markers import MARKERS, is_marker, marked


def as_released(path: Path) -> Mesh | None:
    """None if that release could not read the file."""
    try:
        with warnings.catch_warnings(action="ignore"):
            raw = load(path)
            flags = {key: values for key, values in raw.cell_data.items() if is_marker(key) and key not in MARKERS}
            blocks = marked(blocks_of(raw), flags, {})
            if marker := next((key for key in MARKERS if key in raw.cell_data), None):
                for block, numbers in zip(blocks, raw.cell_data[marker], strict=False):
                    _add_numbered(block, np.ravel(numbers).astype(int), marker, raw.field_data)
            return assemble_mesh(raw.points, blocks, raw.point_sets)
    except (ValueError, IndexError):  # meshio puts some sets on cells that do not exist
        return None


def _add_numbered(block: Block, numbers: np.ndarray, marker: str, names: dict[str, Any]) -> None:
    """`names` has the number and the dimension of each of gmsh's groups."""
    groups = rows_by_number(numbers)
    numbered = {str(number): rows for number, rows in groups.items() if number or marker != "gmsh:physical"}
    for name, entry in names.items():
        if np.shape(entry) != (2,) or entry[1] != block.dimension:
            continue
        if name in block.parts:
            numbered[str(entry[0])] = block.parts[name]
        elif str(entry[0]) in numbered:
            block.parts[name] = numbered[str(entry[0])]
    for number, rows in numbered.items():
        block.parts.setdefault(number, rows)
