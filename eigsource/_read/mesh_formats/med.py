"""MED files, as Salome and gmsh write them. Each cell and node is in one family, and a family is in any groups."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from eigsource._errors import InputError, warn
from eigsource._mesh.cell_types import SHAPES, Block, in_vtk_order
from eigsource._mesh.mesh import EDGES, find_rows
from eigsource._read.mesh_formats.contents import MeshContents, rows_by_number, text_of, unusable_element
from eigsource._read.mesh_formats.markers import is_marker, marked

_SHAPES = {
    "PO1": "vertex",
    **dict.fromkeys(["SE2", "SE3"], "line"),
    **dict.fromkeys(["TR3", "TR6"], "triangle"),
    **dict.fromkeys(["QU4", "QU8", "QU9"], "quad"),
    **dict.fromkeys(["TE4", "T10"], "tetra"),
    **dict.fromkeys(["PY5", "P13"], "pyramid"),
    **dict.fromkeys(["PE6", "P15", "P18"], "wedge"),
    **dict.fromkeys(["HE8", "H20", "H27"], "hexahedron"),
}
_LAYOUTS = {"hexahedron": "0 1 2 3 4 5 6 7 01 12 23 03 45 56 67 47 04 15 26 37 0123 0154 1265 2376 0374 4567 01234567"}
_WITH_FACE_NODES = (("quad", 9), ("wedge", 18), ("hexahedron", 27))
_NAME_LENGTH = 80


def read(path: Path) -> MeshContents:
    import h5py

    with h5py.File(path, "r") as file:
        name = _only(file["ENS_MAA"], "meshes")
        mesh = file["ENS_MAA"][name]
        if mesh.attrs.get("TYP", 0) or mesh.attrs.get("REP", 0):
            raise InputError("this MED mesh is a structured grid, or not Cartesian. Export it as an unstructured mesh.")
        step = mesh if "NOE" in mesh else mesh[_only(mesh, "time steps of its mesh")]
        families = step["FAS"] if "FAS" in step else file.get(f"FAS/{name}", {})
        cell_groups, node_groups = _groups(families.get("ELEME", {})), _groups(families.get("NOEUD", {}))
        if "FAC" in step or "ARE" in step:
            raise InputError("this MED mesh has descending connectivity. Export it with nodal connectivity.")
        _warn_of_signed_groups(path, cell_groups)
        kinds = step.get("MAI", {})
        blocks = [_block(kind, cells, cell_groups) for kind, cells in kinds.items()]
        _check_no_lost_pyramids(blocks)
        blocks = marked(blocks, _marker_fields(file.get("CHA", {}), list(kinds)), {})
        return MeshContents(_table(step["NOE"]["COO"]), blocks, _named(_families(step["NOE"]), node_groups))


def _only(group: Any, things: str) -> str:
    if len(group) != 1:
        raise InputError(f"this MED file has {len(group)} {things} ({', '.join(group)}). Export just one.")
    return next(iter(group))


def _table(dataset: Any) -> np.ndarray:
    """MED stores a table column by column."""
    return dataset[()].reshape(int(dataset.attrs["NBR"]), -1, order="F")


def _groups(families: Any) -> dict[int, list[str]]:
    """The names of the groups of each family."""
    groups = {}
    for family in families.values():
        characters = family["GRO/NOM"][()].tobytes() if "GRO/NOM" in family else b""
        starts = range(0, len(characters), _NAME_LENGTH)
        names = (text_of(characters[start : start + _NAME_LENGTH]) for start in starts)
        groups[int(family.attrs["NUM"])] = [name for name in names if name]
    return groups


def _warn_of_signed_groups(path: Path, groups: dict[int, list[str]]) -> None:
    split = sorted({name for names in groups.values() for name in names if re.fullmatch(r"G_\dD_-\d+", name)})
    if split:
        warn(
            f"{path}: where a physical group lists entities with a minus sign, gmsh leaves them out of it in a MED "
            f"file, and puts them in {', '.join(split)}. Use both groups, or save the mesh as .msh."
        )


def _check_no_lost_pyramids(blocks: list[Block]) -> None:
    """MED has no pyramid of 14 nodes, so gmsh leaves a hole for each: tetrahedra rim a quadrilateral face."""
    tetrahedra = [block.nodes for block in blocks if block.shape == "tetra"]
    faces = [
        block.nodes[:, side]
        for block in blocks
        if (block.shape, block.nodes.shape[1]) in _WITH_FACE_NODES
        for side in (*SHAPES[block.shape].sides, *([(0, 1, 2, 3)] if block.shape == "quad" else []))
        if len(side) == 4
    ]
    if not tetrahedra or not faces:
        return
    rims = np.concatenate(faces)[:, SHAPES["quad"].sides].reshape(-1, 2)
    on_tetrahedra = find_rows(np.concatenate(tetrahedra)[:, EDGES[3]].reshape(-1, 2), rims) >= 0
    if (on_tetrahedra.reshape(-1, 4).sum(axis=1) > 2).any():  # a wedge between tetrahedra has two such edges
        raise InputError(
            "the mesh has holes where pyramids should join its tetrahedra to quadrilateral faces: gmsh leaves "
            "those of 14 nodes out of a MED file. Save it as .msh, or mesh with Mesh.SecondOrderIncomplete = 1."
        )


def _marker_fields(fields: Any, kinds: list[str]) -> dict[str, list[np.ndarray]]:
    """Markers that are stored as a field on all cells, as meshio and scikit-fem store them."""
    markers = {}
    for name in filter(is_marker, fields):
        step = next(iter(fields[name].values()))
        if all(f"MAI.{kind}" in step for kind in kinds):
            markers[name] = [step[f"MAI.{kind}/MED_NO_PROFILE_INTERNAL/CO"][()] for kind in kinds]
    return markers


def _families(entities: Any) -> dict[int, np.ndarray]:
    return rows_by_number(entities["FAM"][()]) if "FAM" in entities else {}


def _named(families: dict[int, np.ndarray], groups: dict[int, list[str]]) -> dict[str, np.ndarray]:
    members: dict[str, list[np.ndarray]] = {}
    for family, rows in families.items():
        for name in groups.get(family, ()):
            members.setdefault(name, []).append(rows)
    return {name: np.concatenate(lists) for name, lists in members.items()}


def _block(kind: str, cells: Any, groups: dict[int, list[str]]) -> Block:
    if kind not in _SHAPES:
        raise unusable_element(f"MED's cell type {kind}")
    shape, families = _SHAPES[kind], _families(cells)
    names = {name for listed in groups.values() for name in listed}
    numbered = {str(family): rows for family, rows in families.items() if str(family) not in names}
    nodes = in_vtk_order(shape, _table(cells["NOD"]).astype(np.int64) - 1, _LAYOUTS.get(shape))
    return Block(shape, nodes, _named(families, groups) | numbered)
