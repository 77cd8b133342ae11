"""Abaqus input files: the instances of the assembly in one mesh, with their sets and surfaces."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from eigsource._errors import InputError, warn
from eigsource._mesh.cell_types import SHAPES, Block, side_block
from eigsource._read.mesh_formats.abaqus_elements import Elements
from eigsource._read.mesh_formats.abaqus_keywords import INCLUDES, keywords
from eigsource._read.mesh_formats.abaqus_model import ELSET, NSET, SURFACE, AbaqusModel, Members, NamedSet, Part
from eigsource._read.mesh_formats.contents import Labels, MeshContents, rows_by_number
from eigsource._read.text import naming

inputs = INCLUDES.files
AXISYMMETRIC = "the elements are axisymmetric"
_PLANE_BY_MESHIO = "CAX4P"  # meshio writes every quadrilateral as this axisymmetric type


def read(path: Path) -> MeshContents:
    model = AbaqusModel(keywords(path))
    mesh = _Assembly(model)
    notes = list(model.unread)
    if any(some.family == "axisymmetric" and some.type != _PLANE_BY_MESHIO for some in mesh.elements):
        notes.append(f"{AXISYMMETRIC} (x = r, y = z), but count as plane unless the problem says so too")

    sides, node_sets = [], {}
    for kind, name, members in _named_members(model):
        with naming(f"the set {name!r}"):
            if mesh.none_exists(members):
                notes.append(f"the set {name!r} is left out: none of its members is defined")
            elif kind == ELSET:
                mesh.name_cells(name, members)
            elif kind == NSET and not mesh.is_all_node_lines(members):
                node_sets[name] = mesh.nodes(members)
            elif kind == SURFACE:
                sides += mesh.faces(name, [some for some in members if some.of_elements])
                node_sets |= _surface_of_nodes(mesh, name, members)
    for note in dict.fromkeys(notes):
        warn(f"{path}: {note}.")
    return MeshContents(mesh.points, [*mesh.blocks, *sides], node_sets)


def _surface_of_nodes(mesh: "_Assembly", name: str, members: list[Members]) -> dict[str, np.ndarray]:
    nodes = [some for some in members if not some.of_elements]
    if nodes and len(nodes) < len(members):
        raise InputError("it joins surfaces of nodes and of element faces. Use one kind.")
    return {name: mesh.nodes(nodes)} if nodes else {}


def _named_members(model: AbaqusModel) -> Iterator[tuple[str, str, list[Members]]]:
    """The kind, the name and the members of each set to offer; the members all say their instance.

    A name stands for the assembly's set or, if there is none, for those of all instances together. Where it could
    mean more than one, each instance's set is also INSTANCE.name.
    """
    sharing: dict[tuple[str, str], dict[str, NamedSet]] = {}
    for owner, part in [*model.instances.items(), ("", model.outer)]:
        for key, named in part.sets.items():
            if not (named.internal and named.in_a_surface):  # CAE makes those only to write the surface
                sharing.setdefault(key, {})[owner] = named
    # The order of the names is part of a store's fingerprint: those from *Node and *Element lines come last.
    ordered = sorted(sharing.items(), key=lambda item: all(named.implicit for named in item[1].values()))
    for (kind, _), sets in ordered:
        members = {owner: named.owned_by(owner) for owner, named in sets.items()}
        together = members[""] if "" in members else [some for listed in members.values() for some in listed]
        yield kind, next(iter(sets.values())).name, together
        for owner in sets if len(sets) > 1 else ():
            if owner:
                yield kind, f"{model.instances[owner].name}.{sets[owner].name}", members[owner]


@dataclass(frozen=True)
class _Numbering:
    """An instance's labels, and where its points and its elements start among those of all instances."""

    nodes: Labels
    elements: Labels
    first_point: int
    first_element: int


class _Assembly:
    """The points and the elements of all instances, with a block for each *Element line."""

    def __init__(self, model: AbaqusModel) -> None:
        self.points = np.empty((0, 3))
        self.blocks: list[Block] = []
        self.elements: list[Elements] = []
        self._numberings: dict[str, _Numbering] = {}
        for owner, part in [("", model.outer), *model.instances.items()]:
            self._add(owner, part)
        self._starts = np.cumsum([0, *(len(block.nodes) for block in self.blocks)])
        self._dimension = max((block.dimension for block in self.blocks if len(block.nodes)), default=0)

    def _add(self, owner: str, part: Part) -> None:
        none = np.empty(0, np.int64)
        points = np.concatenate([np.empty((0, 3)), *part.points])
        numbering = self._numberings[owner] = _Numbering(
            Labels("node", np.concatenate([none, *part.node_labels]), points),
            Labels("element", np.concatenate([none, *(some.labels for some in part.elements)])),
            len(self.points),
            sum(len(block.nodes) for block in self.blocks),
        )
        self.points = np.concatenate([self.points, points])
        self.elements += part.elements
        for some in part.elements:
            self.blocks.append(Block(some.shape, numbering.first_point + numbering.nodes.rows(some.nodes)))

    def none_exists(self, members: list[Members]) -> bool:
        """Whether the set lists labels, all of nodes or elements that were taken out of the file."""
        return bool(members) and all(
            isinstance(some.chosen, np.ndarray) and not self._labels(some).has(some.chosen).any() for some in members
        )

    def is_all_node_lines(self, members: list[Members]) -> bool:
        """Whether this is the set of all nodes that many programs name on *Node: it marks no place."""
        spans = [some.chosen for some in members if isinstance(some.chosen, slice) and not some.of_elements]
        return len(spans) == len(members) and sum(span.stop - span.start for span in spans) == len(self.points)

    def name_cells(self, name: str, members: list[Members]) -> None:
        for index, rows in self._rows_by_block(members):
            self.blocks[index].parts[name] = rows

    def nodes(self, members: list[Members]) -> np.ndarray:
        listed = [self._places(some) for some in members if not some.of_elements]
        of_elements = self._rows_by_block([some for some in members if some.of_elements])
        listed += [self.blocks[index].nodes[rows].ravel() for index, rows in of_elements]
        return np.concatenate([np.empty(0, np.int64), *listed])

    def faces(self, name: str, members: list[Members]) -> list[Block]:
        return [
            side
            for face in dict.fromkeys(some.face or "" for some in members)
            for index, rows in self._rows_by_block([some for some in members if some.face == face])
            for side in self._sides(name, self.elements[index], self.blocks[index].nodes[rows], face)
        ]

    def _sides(self, name: str, elements: Elements, nodes: np.ndarray, face: str) -> list[Block]:
        shape = SHAPES[elements.shape]
        covers = shape.dimension < self._dimension
        if face in ("SPOS", "SNEG") or (not face and (covers or elements.family == "shell")):
            # The surface is the element itself, which bounds something only in a mesh of higher dimension.
            return [side_block(name, nodes, tuple(range(shape.corners)))] if covers else []
        if face in ("", "EDGE"):
            return [side_block(name, nodes, side, outer_only=True) for side in shape.sides]
        corners = elements.face(face)
        if corners is None:
            raise InputError(f"elements of type {elements.type} have no face {face}. Name a face such as S1.")
        return [side_block(name, nodes, corners)]

    def _rows_by_block(self, members: list[Members]) -> Iterator[tuple[int, np.ndarray]]:
        places = np.concatenate([np.empty(0, np.int64), *map(self._places, members)])
        for index, chosen in rows_by_number(np.searchsorted(self._starts, places, side="right") - 1).items():
            yield index, places[chosen] - self._starts[index]

    def _labels(self, members: Members) -> Labels:
        numbering = self._numberings[members.instance]
        return numbering.elements if members.of_elements else numbering.nodes

    def _places(self, members: Members) -> np.ndarray:
        """Among the points, or the elements, of all instances."""
        numbering, labels, chosen = self._numberings[members.instance], self._labels(members), members.chosen
        if isinstance(chosen, slice):
            rows = np.arange(chosen.start, chosen.stop)
        else:
            rows = labels.rows(labels.within(chosen) if isinstance(chosen, range) else chosen)
        return rows + (numbering.first_element if members.of_elements else numbering.first_point)
