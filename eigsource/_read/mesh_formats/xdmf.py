"""XDMF files, as FEniCS and meshio write them: a grid for the cells, and perhaps more for their markers."""

import contextlib
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np

from eigsource._mesh.cell_types import Block
from eigsource._read.mesh_formats.contents import MeshContents, rows_by_number, unusable_element
from eigsource._read.mesh_formats.markers import MARKERS, GroupNames, is_marker, marked, split_by_block
from eigsource._read.mesh_formats.numbers import Cursor
from eigsource._read.mesh_formats.xdmf_items import Document, setting

# The code of each kind of cell in a mixed topology, its names, its shape and its number of nodes.
_TYPES = [
    (1, "polyvertex", "vertex", 1),
    (2, "polyline", "line", 2),
    (4, "triangle", "triangle", 3),
    (5, "quadrilateral", "quad", 4),
    (6, "tetrahedron", "tetra", 4),
    (7, "pyramid", "pyramid", 5),
    (8, "wedge", "wedge", 6),
    (9, "hexahedron", "hexahedron", 8),
    (34, "edge_3", "line", 3),
    (35, "quadrilateral_9 quad_9", "quad", 9),
    (36, "triangle_6 tri_6", "triangle", 6),
    (37, "quadrilateral_8 quad_8", "quad", 8),
    (38, "tetrahedron_10 tet_10", "tetra", 10),
    (39, "pyramid_13", "pyramid", 13),
    (40, "wedge_15", "wedge", 15),
    (41, "wedge_18", "wedge", 18),
    (48, "hexahedron_20 hex_20", "hexahedron", 20),
    (50, "hexahedron_27 hex_27", "hexahedron", 27),
]
_BY_CODE = {code: (shape, size) for code, _, shape, size in _TYPES}
_BY_NAME = {name: (shape, size) for _, names, shape, size in _TYPES for name in names.split()}
_MOST_NUMBERS = 10_000  # an attribute with more distinct whole numbers counts the cells, and marks no parts


@dataclass(frozen=True)
class _XdmfGrid:
    """`numbers` are the attributes that may be markers: whole numbers, an array for each block."""

    blocks: list[Block]
    numbers: dict[str, list[np.ndarray]]
    node_sets: dict[str, np.ndarray]


def read(path: Path) -> MeshContents:
    document = Document(path)
    geometries: list[np.ndarray] = []
    grids = []
    for domain in document.children(document.root, "Domain"):
        for element in _uniform_grids(document, domain):
            first_point = _first_point(_points(document, element), geometries)
            grids.append(_grid(document, element, first_point))
    if not grids:
        raise ValueError("it has no grid")
    node_sets = {name: nodes for grid in grids for name, nodes in grid.node_sets.items()}
    return MeshContents(np.concatenate(geometries), _marked_blocks(grids, _group_names(document)), node_sets)


def inputs(path: Path) -> list[Path]:
    with contextlib.suppress(ValueError):
        return Document(path).side_files()
    return []


def _uniform_grids(document: Document, parent: Element) -> Iterator[Element]:
    """Of a time series, only the first step."""
    for grid in document.children(parent, "Grid"):
        if setting(grid, "GridType", default="uniform") == "uniform":
            yield grid
        elif setting(grid, "GridType") == "subset":
            raise ValueError("it has a grid of the type Subset")
        elif setting(grid, "CollectionType") == "temporal":
            yield from list(_uniform_grids(document, grid))[:1]
        else:
            yield from _uniform_grids(document, grid)


def _child(document: Document, grid: Element, tag: str) -> Element:
    """A reference may match several, of which the first is the mesh's."""
    children = document.children(grid, tag)
    if not children:
        raise ValueError(f"the grid {grid.get('Name')!r} has no {tag}")
    return children[0]


def _points(document: Document, grid: Element) -> np.ndarray:
    geometry = _child(document, grid, "Geometry")
    kind = setting(geometry, "GeometryType", "Type", default="xyz")
    if kind in ("x_y", "x_y_z"):
        points = np.column_stack([values.ravel() for values in document.arrays(geometry)])
    elif kind in ("x", "xy", "xyz"):
        points = document.arrays(geometry)[0].reshape(-1, len(kind))
    else:
        raise ValueError(f"its geometry, {kind.upper()}, is that of a structured grid")
    return np.pad(points.astype(float), ((0, 0), (0, 3 - points.shape[1])))


def _first_point(points: np.ndarray, geometries: list[np.ndarray]) -> int:
    """Where `points` start among `geometries`, to which they are added if they are new."""
    same = [index for index, known in enumerate(geometries) if np.array_equal(known, points)]
    start = sum(map(len, geometries[: same[0]] if same else geometries))
    if not same:
        geometries.append(points)
    return start


def _grid(document: Document, grid: Element, first_point: int) -> _XdmfGrid:
    topology = _child(document, grid, "Topology")
    shift = first_point - int(topology.get("BaseOffset", 0))
    blocks = [Block(shape, nodes + shift) for shape, nodes in _cells(document, topology)]
    numbers = {name: split_by_block(values, blocks) for name, values in _whole_numbers(document, grid)}
    node_sets = {}
    for subset in document.children(grid, "Set"):
        name, kind = subset.get("Name", ""), setting(subset, "SetType", "Type")
        members = document.arrays(subset)[0].ravel().astype(np.int64)
        if kind == "node":
            node_sets[name] = members + first_point
        elif kind == "cell":
            inside = np.bincount(members, minlength=sum(len(block.nodes) for block in blocks))
            for block, flags in zip(blocks, split_by_block(inside, blocks), strict=True):
                block.parts.update({name: np.flatnonzero(flags)} if flags.any() else {})
        else:
            raise ValueError(f"the set {name!r} is neither of nodes nor of cells")
    return _XdmfGrid(blocks, numbers, node_sets)


def _cells(document: Document, topology: Element) -> Iterator[tuple[str, np.ndarray]]:
    kind = setting(topology, "TopologyType", "Type")
    if kind != "mixed" and kind not in _BY_NAME:
        raise unusable_element(f"XDMF's topology {kind!r}")
    if "Order" in topology.attrib:
        raise ValueError("its topology has an Order of its own")
    values = document.arrays(topology)[0].astype(np.int64)
    if kind == "mixed":
        yield from _mixed_cells(Cursor(values.ravel()))
        return
    shape, size = _BY_NAME[kind]
    if values.ndim == 2 and values.shape[1] not in (1, size):
        raise unusable_element(f"XDMF's topology {kind!r} with {values.shape[1]} nodes")
    yield shape, values.reshape(-1, size)


def _mixed_cells(cursor: Cursor) -> Iterator[tuple[str, np.ndarray]]:
    """Each cell is its code and its nodes; a polyvertex or a polyline has the number of its nodes between them."""
    while len(cursor.rest):
        code = int(cursor.rest[0])
        if code not in _BY_CODE:
            raise unusable_element(f"XDMF's cell type {code}")
        shape, size = _BY_CODE[code]
        header = [0, 1] if code <= 2 else [0]
        if code <= 2 and cursor.rest[1] != size:
            raise unusable_element(f"XDMF's cell type {code} with {cursor.rest[1]} nodes")
        yield shape, cursor.like_records(len(header) + size, key=header)[:, len(header) :]


def _whole_numbers(document: Document, grid: Element) -> Iterator[tuple[str, np.ndarray]]:
    for attribute in document.children(grid, "Attribute"):
        name, items = attribute.get("Name", ""), document.children(attribute, "DataItem")
        if setting(attribute, "Center") != "cell" or len(items) != 1:
            continue
        [values] = document.arrays(attribute)
        if values.size != len(values):  # a vector or a tensor
            continue
        # DOLFINx states no type for its markers.
        typed = setting(items[0], "DataType", "NumberType") or setting(items[0], "Format") == "hdf"
        whole = values.dtype.kind in "iu" or (not typed and (values == np.round(values)).all())
        if is_marker(name) or name == "name_to_read" or (whole and len(np.unique(values)) <= _MOST_NUMBERS):
            yield name, values.ravel()


def _marked_blocks(grids: list[_XdmfGrid], names: GroupNames) -> list[Block]:
    """A grid's marker is the attribute with a known name, or else each one of whole numbers.

    Where cells of one dimension have several markers, their parts are called ATTRIBUTE:NUMBER.
    """
    markers = [_markers_of(grid) for grid in grids]
    uses = {
        (block.dimension, key)
        for grid, keys in zip(grids, markers, strict=True)
        for block in grid.blocks
        for key in keys
    }
    count = Counter(dimension for dimension, _ in uses)
    blocks = []
    for grid, keys in zip(grids, markers, strict=True):
        cell_data = {key: values for key, values in grid.numbers.items() if is_marker(key) and key not in MARKERS}
        for key in keys:
            if all(count[block.dimension] == 1 for block in grid.blocks):
                cell_data[key if key in MARKERS else "cell_tags"] = grid.numbers[key]
                continue
            for block, values in zip(grid.blocks, grid.numbers[key], strict=True):
                block.parts.update({f"{key}:{number}": rows for number, rows in rows_by_number(values).items()})
        blocks += marked(grid.blocks, cell_data, names)
    return blocks


def _markers_of(grid: _XdmfGrid) -> list[str]:
    known = [key for key in (*MARKERS, "name_to_read") if key in grid.numbers]
    return known[:1] or [key for key in grid.numbers if not is_marker(key)]


def _group_names(document: Document) -> GroupNames:
    """meshio keeps gmsh's names as a small XML document inside an Information element."""
    names = {}
    for information in document.root.iter("Information"):
        with contextlib.suppress(ElementTree.ParseError):
            for entry in ElementTree.fromstring(information.text or "").iter("map"):
                names[int(entry.attrib["dim"]), int(entry.text or "")] = entry.attrib["key"]
    return names
