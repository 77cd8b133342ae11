"""The parts, instances and sets of an Abaqus input file, still in terms of its labels."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace

import numpy as np

from eigsource._errors import InputError
from eigsource._read.mesh_formats.abaqus_elements import Elements, read_elements
from eigsource._read.mesh_formats.abaqus_keywords import Keyword, padded
from eigsource._read.mesh_formats.coordinate_systems import CoordinateSystem, rotated

NSET, ELSET, SURFACE = "NSET", "ELSET", "SURFACE"
FLAT_FILE = "Let Abaqus/CAE import the file and write it out, which lists every node and element."
# Keywords and parameters that make or move nodes or elements in ways that are not followed here.
_GENERATORS = ("NGEN", "NFILL", "NCOPY", "NMAP", "ELGEN", "ELCOPY", "IMPORT", "SYMMETRICMODELGENERATION")
_UNREAD_PARAMETERS = {"ELEMENT": ("OFFSET", "FILE", "SOLIDELEMENTNUMBERING"), "INSTANCE": ("INSTANCE", "LIBRARY")}
_CONSTRAINTS = ("TIE", "CONTACTPAIR", "EMBEDDEDELEMENT")


@dataclass(frozen=True)
class Members:
    """Nodes or elements of a set: their labels, a range of labels, or a slice of those defined.

    `instance` is the one that they belong to, if not the set's own. In a surface, elements have a `face`, which is
    empty for all their free faces.
    """

    of_elements: bool
    chosen: np.ndarray | range | slice
    instance: str = ""
    face: str | None = None


@dataclass
class NamedSet:
    """`name` as first spelled. `implicit` holds while only *Node or *Element lines have defined the set."""

    name: str
    members: list[Members] = field(default_factory=list)
    implicit: bool = True
    internal: bool = False
    in_a_surface: bool = False

    def owned_by(self, instance: str) -> list[Members]:
        """The members as seen from outside `instance`, whose set this is."""
        return [replace(some, instance=some.instance or instance) for some in self.members]


@dataclass
class Part:
    """A part, an instance, or what stands outside all of them. Sets go by their kind and their name in upper case."""

    name: str = ""
    node_labels: list[np.ndarray] = field(default_factory=list)
    points: list[np.ndarray] = field(default_factory=list)
    elements: list[Elements] = field(default_factory=list)
    sets: dict[tuple[str, str], NamedSet] = field(default_factory=dict)

    def add(self, kind: str, name: str, members: list[Members], keyword: Keyword) -> None:
        """A set that is named again grows."""
        named = self.sets.setdefault((kind, name.upper()), NamedSet(name))
        named.members += members
        named.implicit &= keyword.name in ("NODE", "ELEMENT")
        named.internal |= "INTERNAL" in keyword.parameters

    def instance(self, name: str) -> "Part":
        sets = {key: replace(named, members=list(named.members)) for key, named in self.sets.items()}
        return Part(name, list(self.node_labels), list(self.points), list(self.elements), sets)


class AbaqusModel:
    """Built keyword by keyword. `unread` says what was met and has no effect."""

    def __init__(self, keywords: Iterable[Keyword]) -> None:
        self.outer = Part()
        self.instances: dict[str, Part] = {}
        self.unread: list[str] = []
        self._parts: dict[str, Part] = {}
        self._current = self.outer
        self._frame: CoordinateSystem | None = None
        self._placement: list[list[float]] = []
        actions = {
            "PART": self._part,
            "INSTANCE": self._instance,
            "ENDPART": self._end,
            "ENDINSTANCE": self._end,
            "SYSTEM": self._system,
            "NODE": self._nodes,
            "ELEMENT": self._elements,
            NSET: self._set,
            ELSET: self._set,
            SURFACE: self._surface,
        }
        met = set()
        for keyword in keywords:
            _check_readable(keyword)
            met.add(keyword.name)
            if keyword.name in actions:
                actions[keyword.name](keyword)
            elif keyword.name in _CONSTRAINTS:
                self.unread.append(f"*{keyword.name} is not applied: heat flows only where cells share nodes")
        if self._current is not self.outer:
            raise ValueError(f"the part or instance {self._current.name!r} has no end")
        if "ASSEMBLY" in met and "ENDASSEMBLY" not in met:
            raise ValueError("the assembly has no end")
        if not self.instances:  # with no assembly, each part stands where it was drawn
            self.instances = self._parts

    def _part(self, keyword: Keyword) -> None:
        self._begin(Part(keyword.parameters.get("NAME", "")), self._parts)

    def _instance(self, keyword: Keyword) -> None:
        part = keyword.required("PART")
        if part.upper() not in self._parts:
            raise InputError(f"the part {part!r} is used but not defined. Add it, or the *Include line that holds it.")
        self._begin(self._parts[part.upper()].instance(keyword.required("NAME")), self.instances)
        self._placement = keyword.reals()

    def _begin(self, part: Part, among: dict[str, Part]) -> None:
        if part.name.upper() in among:
            raise InputError(f"two parts or instances are named {part.name!r}. Rename one.")
        among[part.name.upper()] = self._current = part
        self._frame = None

    def _end(self, keyword: Keyword) -> None:
        self._current.points = [_placed(points, self._placement) for points in self._current.points]
        self._current, self._frame, self._placement = self.outer, None, []

    def _system(self, keyword: Keyword) -> None:
        """The origin, a point on the x axis and one in the xy plane of the nodes that follow."""
        numbers = [number for line in keyword.reals() for number in line]
        origin, on_x, in_xy = padded([numbers], 9).reshape(3, 3)
        if not numbers:
            self._frame = None
        elif len(numbers) <= 3:
            self._frame = CoordinateSystem(origin, np.eye(3))
        elif len(numbers) <= 6:  # the z axis stays
            self._frame = CoordinateSystem.from_axes(origin, on_x - origin, np.array([0.0, 0, 1]))
        else:
            self._frame = CoordinateSystem.from_axes(origin, on_x - origin, np.cross(on_x - origin, in_xy - origin))

    def _nodes(self, keyword: Keyword) -> None:
        table = padded(keyword.reals(), 4)
        labels, points = table[:, 0].astype(np.int64), table[:, 1:]
        system = keyword.parameters.get("SYSTEM", "R").upper()
        if system == "C":
            points = CoordinateSystem(np.zeros(3), np.eye(3), "cylindrical").to_global(points)
        elif system != "R":
            raise InputError(f"Abaqus's *Node, SYSTEM={system} cannot be read. {FLAT_FILE}")
        start = sum(map(len, self._current.node_labels))
        self._current.node_labels.append(labels)
        self._current.points.append(points if self._frame is None else self._frame.to_global(points))
        if keyword.parameters.get(NSET):
            self._current.add(
                NSET, keyword.parameters[NSET], [Members(False, slice(start, start + len(labels)))], keyword
            )

    def _elements(self, keyword: Keyword) -> None:
        elements = read_elements(keyword)
        start = sum(len(earlier.labels) for earlier in self._current.elements)
        self._current.elements.append(elements)
        if keyword.parameters.get(ELSET):
            members = Members(True, slice(start, start + len(elements.labels)))
            self._current.add(ELSET, keyword.parameters[ELSET], [members], keyword)

    def _set(self, keyword: Keyword) -> None:
        kind, instance = keyword.name, keyword.parameters.get("INSTANCE", "").upper()
        if instance and instance not in self.instances:
            raise InputError(f"the instance {instance!r} is used but not defined. Correct the name.")
        if kind == NSET and ELSET in keyword.parameters:
            members = self._members(ELSET, [keyword.parameters[ELSET]], instance)
        elif any(parameter.startswith("GEN") for parameter in keyword.parameters):
            spans = [_span(*map(int, line)) for line in keyword.lines()]
            members = [Members(kind == ELSET, span, instance) for span in spans]
        else:
            members = self._members(kind, [entry for line in keyword.lines() for entry in line], instance)
        self._current.add(kind, keyword.required(kind), members, keyword)

    def _surface(self, keyword: Keyword) -> None:
        name, made_of = keyword.required("NAME"), keyword.parameters.get("TYPE", "ELEMENT").upper()
        combined = keyword.parameters.get("COMBINE", "").upper()
        lines = keyword.lines()
        if made_of not in ("ELEMENT", "NODE") or combined not in ("", "UNION") or "CROP" in keyword.parameters:
            self.unread.append(f"the surface {name!r} is left out: to use it, list its element faces")
        elif combined:
            self._current.add(SURFACE, name, self._members(SURFACE, [e for line in lines for e in line]), keyword)
        elif made_of == "NODE":
            self._current.add(SURFACE, name, self._members(NSET, [line[0] for line in lines]), keyword)
        else:
            entries: dict[str, list[str]] = {}
            for entry, *face in lines:
                entries.setdefault("".join(face[:1]).upper(), []).append(entry)
            for face_name, listed in entries.items():
                members = self._members(ELSET, listed, for_a_surface=True)
                self._current.add(SURFACE, name, [replace(some, face=face_name) for some in members], keyword)

    def _members(self, kind: str, entries: list[str], instance: str = "", for_a_surface: bool = False) -> list[Members]:
        """An entry is a label or the name of an earlier set, perhaps after an instance's name and a dot."""
        labels: dict[str, list[str]] = {instance: [entry for entry in entries if entry.isdigit()]}
        members = []
        for entry in (entry.upper() for entry in entries if not entry.isdigit()):
            owner, name = self._owner(kind, entry, instance)
            named = (self.instances[owner] if owner else self._current).sets.get((kind, name))
            if name.isdigit():
                labels.setdefault(owner, []).append(name)
            elif named is None:
                raise InputError(f"the set {entry!r} is used before any *{kind} defines it. Define it first.")
            else:
                named.in_a_surface |= for_a_surface
                members += named.owned_by(owner)
        listed = [Members(kind == ELSET, np.array(some, np.int64), owner) for owner, some in labels.items() if some]
        return members + listed

    def _owner(self, kind: str, entry: str, instance: str) -> tuple[str, str]:
        """The instance that `entry` belongs to, and its name there."""
        if not instance and (kind, entry) not in self._current.sets:
            before, _, after = entry.partition(".")
            if before in self.instances:
                return before, after
        return instance, entry


def _check_readable(keyword: Keyword) -> None:
    if keyword.name in _GENERATORS:
        raise InputError(f"Abaqus's *{keyword.name} cannot be read. {FLAT_FILE}")
    for parameter in _UNREAD_PARAMETERS.get(keyword.name, ()):
        if parameter in keyword.parameters:
            raise InputError(f"Abaqus's *{keyword.name} with {parameter} cannot be read. {FLAT_FILE}")


def _span(first: int, last: int | None = None, step: int = 1) -> range:
    last = first if last is None else last
    if last < first or step < 0:
        raise ValueError(f"a set is generated from {first} to {last} in steps of {step}")
    return range(first, last + 1, step or 1)


def _placed(points: np.ndarray, placement: list[list[float]]) -> np.ndarray:
    """An instance is first translated, and then turned about the axis through two points by an angle in degrees."""
    if not placement:
        return points
    if len(placement[0]) <= 3:
        points, placement = points + padded(placement[:1], 3), placement[1:]
    if len(placement) > 1 or any(len(line) != 7 for line in placement):
        raise ValueError("an *Instance has other lines than a translation and a rotation")
    for line in placement:
        points = rotated(points, np.array(line[:3]), np.array(line[3:6]), line[6])
    return points
