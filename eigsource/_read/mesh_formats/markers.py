"""Regions and boundaries that are stored as a number for each cell."""

import re
from collections.abc import Iterator, Mapping

import numpy as np

from eigsource._mesh.cell_types import Block, corner_lists, side_block
from eigsource._read.mesh_formats.contents import rows_by_number

# Cell data that numbers the parts of a mesh, by the program that wrote it. The first that a file has counts.
MARKERS = (
    "gmsh:physical",
    "medit:ref",
    "cell_tags",
    "mat_id",
    "CellEntityIds",
    "MaterialID",
    "netgen:index",
    "region",
)
# Other programs' spellings, such as OpenGeoSys's MaterialIDs, which count if the file has none of the above.
_MATERIALS = re.compile(r"mat(?:erials?)?[ _]?(?:ids?|index|numbers?)|materials?|region[ _]?ids?", re.IGNORECASE)
_SUBDOMAIN, _BOUNDARY = "skfem:s:", "skfem:b:"
# A cell's facets as scikit-fem numbers them.
_FACETS = {
    "line": corner_lists("0 1"),
    "triangle": corner_lists("01 12 02"),
    "quad": corner_lists("01 12 23 03"),
    "tetra": corner_lists("012 013 023 123"),
    "wedge": corner_lists("0143 1254 0253 012 345"),
    "hexahedron": corner_lists("0473 0321 0154 3762 4567 1265"),
}

GroupNames = Mapping[tuple[int, int], str]  # by dimension and number


def is_marker(key: str) -> bool:
    return key in MARKERS or key.startswith((_SUBDOMAIN, _BOUNDARY))


def marked(blocks: list[Block], cell_data: Mapping[str, list[np.ndarray]], names: GroupNames) -> list[Block]:
    """`blocks` with the parts that `cell_data`, an array for each block, marks; then the sides that it marks."""
    materials = (key for key, values in cell_data.items() if _MATERIALS.fullmatch(key) and _are_numbers(values))
    marker = next((key for key in MARKERS if key in cell_data), None) or next(materials, None)
    result = []
    for index, block in enumerate(blocks):
        parts = dict(block.parts)
        for key, flags in cell_data.items():
            if key.startswith(_SUBDOMAIN):
                parts[key.removeprefix(_SUBDOMAIN)] = np.flatnonzero(flags[index])
        if marker is not None:
            groups = rows_by_number(np.ravel(cell_data[marker][index]).astype(int))
            if marker == "gmsh:physical":
                groups.pop(0, None)  # in no group
            for name, rows in named_groups(groups, block.dimension, names).items():
                parts.setdefault(name, rows)
        result.append(Block(block.shape, block.nodes, parts))
    return [*result, *_flagged_sides(blocks, cell_data)]


def _are_numbers(values: list[np.ndarray]) -> bool:
    """Whether each cell has one whole number."""
    return all(np.size(block) == len(block) and not (np.ravel(block) % 1).any() for block in values)


def split_by_block(values: np.ndarray, blocks: list[Block]) -> list[np.ndarray]:
    """A value for each cell of the file, as an array for each block."""
    ends = np.cumsum([len(block.nodes) for block in blocks])
    if len(values) != ends[-1]:
        raise ValueError(f"there are {len(values):,} markers for {ends[-1]:,} cells")
    return np.split(values, ends[:-1])


def named_groups(groups: Mapping[int, np.ndarray], dimension: int, names: GroupNames) -> dict[str, np.ndarray]:
    """Numbered groups of rows by name, and then by number unless that is some group's name."""
    named = {number: name for (of, number), name in names.items() if of == dimension}
    parts: dict[str, np.ndarray] = {}
    for number, name in named.items():
        if number in groups:
            parts[name] = np.union1d(parts[name], groups[number]) if name in parts else groups[number]
    taken = set(named.values())
    return parts | {str(number): rows for number, rows in groups.items() if str(number) not in taken}


def _flagged_sides(blocks: list[Block], cell_data: Mapping[str, list[np.ndarray]]) -> Iterator[Block]:
    """The boundaries in a file that scikit-fem saved: each cell has a bit for each of its facets."""
    for key in (key for key in cell_data if key.startswith(_BOUNDARY)):
        for block, bits in zip(blocks, cell_data[key], strict=True):
            for bit, facet in enumerate(_FACETS.get(block.shape, ())):
                flagged = np.ravel(bits).astype(int) >> bit & 1 == 1
                yield side_block(key.removeprefix(_BOUNDARY), block.nodes[flagged], facet)
