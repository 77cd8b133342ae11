"""DOLFIN's XML meshes, with the regions that dolfin-convert writes to NAME_physical_region.xml."""

from pathlib import Path
from xml.etree import ElementTree

import numpy as np

from eigsource._mesh.cell_types import SHAPES, Block
from eigsource._read.mesh_formats.contents import MeshContents, rows_by_number
from eigsource._read.mesh_formats.markers import MARKERS

_SHAPES = {"interval": "line", "triangle": "triangle", "tetrahedron": "tetra"}


def read(path: Path) -> MeshContents:
    mesh = _element(path, "mesh")
    kind = mesh.attrib["celltype"]
    shape = _SHAPES[kind]
    points = _table(mesh.findall("vertices/vertex"), list("xyz"[: int(mesh.attrib["dim"])]), float)
    nodes = _table(mesh.findall(f"cells/{kind}"), [f"v{corner}" for corner in range(SHAPES[shape].corners)], np.int64)
    parts = {}
    for side_file in inputs(path):
        numbers = _table(_element(side_file, "mesh_function").findall("entity"), ["value"], float).ravel()
        if len(numbers) != len(nodes):
            raise ValueError(f"{side_file.name} has {len(numbers):,} markers for {len(nodes):,} cells")
        parts = {str(number): rows for number, rows in rows_by_number(numbers.astype(np.int64)).items()}
    return MeshContents(points, [Block(shape, nodes, parts)])


def inputs(path: Path) -> list[Path]:
    """The file of the regions, if there is one. That of the facets needs DOLFIN's own numbering of them."""
    candidates = (path.with_name(f"{path.stem}_{marker}.xml") for marker in (*MARKERS, "physical_region"))
    return [candidate for candidate in candidates if candidate.is_file()][:1]


def _element(path: Path, tag: str) -> ElementTree.Element:
    try:
        element = ElementTree.parse(path).find(tag)
    except ElementTree.ParseError as error:
        raise ValueError(str(error)) from None
    if element is None:
        raise ValueError(f"{path.name} has no <{tag}>")
    return element


def _table(entries: list[ElementTree.Element], columns: list[str], dtype: type) -> np.ndarray:
    """The attributes `columns` of the entries, in the order of their indices."""
    indices = np.array([entry.attrib["index"] for entry in entries], np.int64)
    if not np.array_equal(np.sort(indices), np.arange(len(entries))):
        raise ValueError("some index is missing or stands twice")
    table: np.ndarray = np.array([[entry.attrib[column] for column in columns] for entry in entries], dtype)
    return table.reshape(-1, len(columns))[np.argsort(indices)]
