"""Exodus II files. Element blocks and sets are the regions; side sets and node sets are the boundaries."""

import contextlib
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from eigsource._errors import InputError
from eigsource._mesh.cell_types import SHAPES, Block, Corners, corner_lists, in_vtk_order, side_block
from eigsource._read.mesh_formats.contents import MeshContents, rows_by_number, text_of, unusable_element

# By the first three letters of the element type, which are all that Exodus itself looks at.
_SHAPES = {
    **dict.fromkeys(["SPH", "CIR"], "vertex"),
    **dict.fromkeys(["BAR", "BEA", "TRU", "EDG", "ROD"], "line"),
    "TRI": "triangle",
    "QUA": "quad",
    "SHE": "quad",
    "TET": "tetra",
    "PYR": "pyramid",
    "WED": "wedge",
    "HEX": "hexahedron",
}
_SHELLS = {2: "line", 3: "triangle", 6: "triangle"}  # a SHELL with so many nodes is no quadrilateral
_LAYOUTS = {
    "wedge": "0 1 2 3 4 5 01 12 02 03 14 25 34 45 35 0143 1254 0253",
    "hexahedron": "0 1 2 3 4 5 6 7 01 12 23 03 04 15 26 37 45 56 67 47 01234567 0123 4567 0374 1265 0154 2376",
}
# Side 1, 2 and so on. A shell's first two sides are its own two faces.
_SIDES = {
    "line": corner_lists("0 1"),
    "triangle": corner_lists("01 12 20"),
    "quad": corner_lists("01 12 23 30"),
    "tetra": corner_lists("013 123 032 021"),
    "pyramid": corner_lists("014 124 234 304 0321"),
    "wedge": corner_lists("0143 1254 0352 021 345"),
    "hexahedron": corner_lists("0154 1265 2376 0473 0321 4567"),
}
_SHELL_SIDES = {
    "line": corner_lists("01 10"),
    "triangle": corner_lists("012 021 01 12 20"),
    "quad": corner_lists("0123 0321 01 12 23 30"),
}


@dataclass(frozen=True)
class _File:
    """The variables of a netCDF file, of the classic kind or in HDF5."""

    variables: Mapping[str, Any]
    attribute: Callable[[Any, str], Any]

    def array(self, name: str, dtype: type = np.int64) -> np.ndarray:
        return np.array(self.variables[name][:], dtype)

    def entities(self, prefix: str, variable: str) -> Iterator[tuple[int, list[str]]]:
        """For each block or set that is not empty: its index, and its name, if it has one, and number."""
        if f"{prefix}_prop1" not in self.variables:
            if f"{variable}1" in self.variables:
                raise ValueError(f"it lacks the variable {prefix}_prop1")
            return
        numbers = self.array(f"{prefix}_prop1")
        names = [""] * len(numbers)
        if f"{prefix}_names" in self.variables:
            names = [text_of(row) for row in self.variables[f"{prefix}_names"][:]]
        for index, (name, number) in enumerate(zip(names, map(str, numbers), strict=True), 1):
            if f"{variable}{index}" in self.variables:
                yield index, [*filter(None, [name]), *([] if number in names else [number])]


@dataclass(frozen=True)
class _Side:
    """The same side of some elements of one block, in a side set that goes by `names`."""

    names: list[str]
    block: int
    rows: np.ndarray
    number: int


def read(path: Path) -> MeshContents:
    with _opened(path) as file:
        points = _points(file)
        types, blocks = [], []
        for index, names in file.entities("eb", "connect"):
            types.append(text_of(file.attribute(file.variables[f"connect{index}"], "elem_type")).upper())
            blocks.append(_block(types[-1], file.array(f"connect{index}") - 1, names))
        for index, names in file.entities("els", "elem_els"):
            free = _free_names(names, "elemset", blocks)
            for block, rows, _ in _by_block(file.array(f"elem_els{index}"), blocks):
                blocks[block].parts.update(dict.fromkeys(free, rows))
        sides = _side_blocks(list(_sides(file, blocks)), blocks, types, points.shape[1])
        node_sets = {
            name: file.array(f"node_ns{index}") - 1
            for index, names in file.entities("ns", "node_ns")
            for name in _free_names(names, "nodeset", sides)
        }
    return MeshContents(points, [*blocks, *sides], node_sets)


@contextlib.contextmanager
def _opened(path: Path) -> Iterator[_File]:
    with path.open("rb") as handle:
        magic = handle.read(4)
    if magic == b"CDF\5":
        raise InputError("this Exodus file is in netCDF's 64-bit data format. Convert it: nccopy -k nc4 FILE NEW.e.")
    if magic.startswith(b"CDF"):
        from scipy.io import netcdf_file

        with path.open("rb") as handle, netcdf_file(handle, mmap=False) as classic:
            yield _File(classic.variables, getattr)
    else:
        import h5py

        with h5py.File(path, "r") as file:
            yield _File(file, lambda variable, name: variable.attrs[name])


def _points(file: _File) -> np.ndarray:
    if "coord" in file.variables:
        return file.array("coord", float).T
    return np.column_stack([file.array(f"coord{axis}", float) for axis in "xyz" if f"coord{axis}" in file.variables])


def _block(element_type: str, nodes: np.ndarray, names: list[str]) -> Block:
    if element_type[:3] not in _SHAPES:
        raise unusable_element(f"Exodus's element type {element_type}")
    shape = _SHAPES[element_type[:3]]
    if element_type.startswith("SHE"):
        shape = _SHELLS.get(nodes.shape[1], shape)
    return Block(shape, in_vtk_order(shape, nodes, _LAYOUTS.get(shape)), dict.fromkeys(names, np.arange(len(nodes))))


def _free_names(names: list[str], kind: str, blocks: list[Block]) -> list[str]:
    """Each kind of set has its own numbers and names: where `blocks` have taken one, 2 becomes nodeset_2."""
    return [f"{kind}_{name}" if any(name in block.parts for block in blocks) else name for name in names]


def _by_block(elements: np.ndarray, blocks: list[Block]) -> Iterator[tuple[int, np.ndarray, np.ndarray]]:
    """Elements count from 1 through all blocks. For each block: their rows in it, and their places in the list."""
    starts = np.cumsum([1, *(len(block.nodes) for block in blocks)])
    if ((elements < 1) | (elements >= starts[-1])).any():
        raise ValueError("a set has an element that no block has")
    for block, places in rows_by_number(np.searchsorted(starts, elements, side="right") - 1).items():
        yield block, elements[places] - starts[block], places


def _sides(file: _File, blocks: list[Block]) -> Iterator[_Side]:
    for index, names in file.entities("ss", "elem_ss"):
        numbers = file.array(f"side_ss{index}")
        for block, rows, places in _by_block(file.array(f"elem_ss{index}"), blocks):
            for number, chosen in rows_by_number(numbers[places]).items():
                yield _Side(names, block, rows[chosen], number)


def _side_blocks(sides: list[_Side], blocks: list[Block], types: list[str], coordinates: int) -> list[Block]:
    dimension = max((block.dimension for block in blocks), default=0)
    triangles = [side for side in sides if types[side.block].startswith("TRI") and "SHELL" not in types[side.block]]
    triangles_are_shells = coordinates == 3 and (dimension == 3 or _numbered_as_shells(triangles, blocks))
    result = []
    for side in sides:
        block, element_type = blocks[side.block], types[side.block]
        is_shell = "SHELL" in element_type or (block.shape == "triangle" and triangles_are_shells)
        table = (_SHELL_SIDES if is_shell else _SIDES).get(block.shape, ())
        if not 1 <= side.number <= len(table):
            raise ValueError(f"a side set has side {side.number} of a {element_type}")
        corners = table[side.number - 1]
        if len(corners) < SHAPES[block.shape].corners or block.dimension < dimension:  # a plane body's face bounds none
            result += [side_block(name, block.nodes[side.rows], corners) for name in side.names]
    return result


def _numbered_as_shells(sides: list[_Side], blocks: list[Block]) -> bool:
    """With three coordinates, the edges of a triangle are its sides 3 to 5, but some programs write 1 to 3.

    Where the numbers do not tell, the reading is taken that puts all the sides on the outer boundary.
    """
    numbers = {side.number for side in sides}
    if not numbers or max(numbers) > 3:
        return True
    if numbers == {1, 2, 3}:
        return False

    def edges(nodes: np.ndarray, ends: Corners) -> np.ndarray:
        return nodes[:, ends].min(axis=1) << 32 | nodes[:, ends].max(axis=1)

    surfaces = [block for block in blocks if block.dimension == 2]
    every = [edges(block.nodes, ends) for block in surfaces for ends in _SIDES[block.shape]]
    keys, shared = np.unique(np.concatenate(every), return_counts=True)

    def all_outer(table: tuple[Corners, ...]) -> bool:
        named = [edges(blocks[side.block].nodes[side.rows], table[side.number - 1]) for side in sides]
        return bool(np.isin(np.concatenate(named), keys[shared == 1]).all())

    as_shells = numbers == {3} and all_outer(_SHELL_SIDES["triangle"])
    if not as_shells and not all_outer(_SIDES["triangle"]):
        raise InputError(
            "the side sets of this Exodus file may count the sides of its triangles in either of two ways. Export "
            "the mesh with two coordinates; in Cubit, with the option `dimension 2`."
        )
    return as_shells
