"""Nastran bulk data. The elements' property numbers are the regions and the boundaries."""

import re
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from eigsource._errors import InputError
from eigsource._mesh.cell_types import SHAPES, Block, in_vtk_order
from eigsource._read.mesh_formats import gmsh
from eigsource._read.mesh_formats.contents import Labels, MeshContents, rows_by_number, unusable_element
from eigsource._read.mesh_formats.coordinate_systems import CoordinateSystem
from eigsource._read.mesh_formats.nastran_cards import INCLUDES, cards, real, whole

inputs = INCLUDES.files

# The shape of each element, and how many of the fields after its property may hold nodes.
_ELEMENTS = {
    **dict.fromkeys(["CROD", "CONROD", "CTUBE", "CBAR", "CBEAM"], ("line", 2)),
    **dict.fromkeys(["CTRIA3", "CTRIAR", "CPLSTN3", "CPLSTS3"], ("triangle", 3)),
    **dict.fromkeys(["CTRIA6", "CTRIAX6", "CTRAX6", "CPLSTN6", "CPLSTS6"], ("triangle", 6)),
    **dict.fromkeys(["CQUAD4", "CQUADR", "CSHEAR", "CPLSTN4", "CPLSTS4"], ("quad", 4)),
    **dict.fromkeys(["CQUAD8", "CPLSTN8", "CPLSTS8"], ("quad", 8)),
    **dict.fromkeys(["CQUAD", "CQUAD9"], ("quad", 9)),
    **dict.fromkeys(["CPYRAM", "CPYRA"], ("pyramid", 14)),
    "CTETRA": ("tetra", 10),
    "CPENTA": ("wedge", 18),
    "CHEXA": ("hexahedron", 27),
}
_LAYOUTS = {
    **dict.fromkeys(["CTRIAX6", "CTRAX6"], "0 01 1 12 2 02"),
    "CPENTA": "0 1 2 3 4 5 01 12 02 03 14 25 34 45 35",
    "CHEXA": "0 1 2 3 4 5 6 7 01 12 23 03 04 15 26 37 45 56 67 47",
}
_OTHER_ELEMENT = re.compile(r"C(TRI|TRA|TQ|TAX|QUA|QD|QAX|TET|PYR|PEN|WEDGE|I?HEX|PLST|BEAM|BEND)")
_SYSTEMS = {"CORD2R": "rectangular", "CORD2C": "cylindrical", "CORD2S": "spherical"}
_NO_PROPERTY = 0


@dataclass
class _Stretch:
    """Successive elements of one card and one number of nodes."""

    name: str
    size: int
    properties: list[int] = field(default_factory=list)
    nodes: list[int] = field(default_factory=list)


def read(path: Path) -> MeshContents:
    grids: list[tuple[int, int, float, float, float]] = []
    stretches: list[_Stretch] = []
    systems: dict[int, list[str]] = {}
    default_system = 0
    for card in cards(path):
        name = card[0]
        if name == "GRID":
            card += ["", ""]  # a large-field card may end after its first line
            grids.append((int(card[1]), whole(card[2], -1), real(card[3]), real(card[4]), real(card[5])))
        elif name in _ELEMENTS:
            _add_element(stretches, card)
        elif name in _SYSTEMS:
            systems[int(card[1])] = card
        elif name == "GRDSET":
            default_system = whole(card[2])
        else:
            _check_ignorable(name)

    table = np.array(grids).reshape(-1, 5)
    points, system = table[:, 2:], np.where(table[:, 1] < 0, default_system, table[:, 1]).astype(int)
    for number, rows in rows_by_number(system).items():
        if number:
            points[rows] = _frame(number, systems).to_global(points[rows])
    labels = Labels("GRID", table[:, 0].astype(np.int64), points)
    return MeshContents(points, [_block(stretch, labels, points) for stretch in stretches])


def _check_ignorable(name: str) -> None:
    """Loads, materials, springs and the like are no part of the mesh."""
    if _OTHER_ELEMENT.match(name):
        raise unusable_element(f"Nastran's element {name}")
    if name.startswith(("=", "BEGIN", "EGRID", "GRIDB", "GRID ")):
        raise InputError(
            f"the Nastran line {name!r} cannot be read. Write one section of bulk data with each GRID and element "
            "on a card of its own, as the solver does with ECHO = PUNCH."
        )


def _add_element(stretches: list[_Stretch], card: list[str]) -> None:
    name = card[0]
    if name == "CONROD":  # it has no property
        card.insert(2, "")
    shape, most = _ELEMENTS[name]
    nodes = [int(field) if field.strip() else 0 for field in card[3 : 3 + most]]
    while nodes and not nodes[-1]:
        nodes.pop()
    if 0 in nodes or len(nodes) not in SHAPES[shape].sizes:
        raise InputError(
            f"Nastran's {name} {card[1].strip()} lacks some of its nodes. Give it all its midside nodes or none, and "
            "keep each continuation line below its card."
        )
    if not stretches or stretches[-1].name != name or stretches[-1].size != len(nodes):
        stretches.append(_Stretch(name, len(nodes)))
    stretches[-1].properties.append(whole(card[2], _NO_PROPERTY))
    stretches[-1].nodes += nodes


def _block(stretch: _Stretch, labels: Labels, points: np.ndarray) -> Block:
    shape, _ = _ELEMENTS[stretch.name]
    nodes = labels.rows(np.reshape(stretch.nodes, (-1, stretch.size)))
    # Nastran has no solids with nodes in their faces. gmsh writes those, and its pyramids, in its own order.
    if (shape, stretch.size) in (("pyramid", 14), ("wedge", 18), ("hexahedron", 27)):
        nodes = in_vtk_order(shape, nodes, gmsh.LAYOUTS[shape])
    elif (shape, stretch.size) == ("pyramid", 13):
        readings = (nodes, in_vtk_order(shape, nodes, gmsh.LAYOUTS[shape]))
        nodes = min(readings, key=lambda reading: _bulge_of_pyramids(points[reading]))
    elif stretch.size > SHAPES[shape].corners:
        nodes = in_vtk_order(shape, nodes, _LAYOUTS.get(stretch.name))
    groups = rows_by_number(np.array(stretch.properties))
    return Block(shape, nodes, {str(number): rows for number, rows in groups.items() if number != _NO_PROPERTY})


def _bulge_of_pyramids(nodes: np.ndarray) -> float:
    """How far, in all, the midside nodes are from the middles of their edges."""
    middles = nodes[:, np.array(SHAPES["pyramid"].between[:8])].mean(axis=2)
    return float(np.linalg.norm(nodes[:, 5:] - middles, axis=2).sum())


def _frame(number: int, systems: dict[int, list[str]]) -> CoordinateSystem:
    """A system is given by its origin, a point on its z axis and one in its xz plane, in some other system."""
    if number not in systems:
        raise InputError(
            f"no CORD2R, CORD2C or CORD2S card leads from the coordinate system {number} to the basic one. Add it, or "
            "export the grid points in the basic system."
        )
    name, _, reference, *fields = systems[number]
    points = np.reshape([real(field) for field in [*fields, "", "", ""][:9]], (3, 3))
    if whole(reference):
        others = {other: card for other, card in systems.items() if other != number}
        points = _frame(whole(reference), others).to_global(points)
    origin, on_z, in_xz = points
    return CoordinateSystem.from_axes(origin, in_xz - origin, on_z - origin, _SYSTEMS[name])
