"""The physical groups of each geometrical entity in gmsh's format 4."""

from eigsource._errors import InputError
from eigsource._read.mesh_formats.gmsh_sections import INT, REAL, SIZE, GmshFile, Numbers

Entity = tuple[int, int]  # dimension and tag


def entity_groups(file: GmshFile, meshed: set[Entity]) -> dict[Entity, list[int]]:
    """`meshed` are the entities that have elements in the file."""
    groups = {}
    for body in file.bodies("Entities"):
        numbers = Numbers(body, file.types)
        for dimension in _dimensions(numbers):
            tag = numbers.one(INT)
            groups[dimension, tag] = _groups_of_entity(numbers, dimension, file.version)
    for body in file.bodies("PartitionedEntities"):
        groups |= _partitioned_groups(Numbers(body, file.types), file.version, meshed)
    return groups


def _dimensions(numbers: Numbers) -> list[int]:
    """Of each entity to come."""
    return [dimension for dimension, count in enumerate(numbers.take(SIZE, 4)) for _ in range(count)]


def _groups_of_entity(numbers: Numbers, dimension: int, version: float) -> list[int]:
    numbers.take(REAL, 3 if dimension == 0 and version > 4 else 6)  # the bounding box
    signed = numbers.counted()
    if dimension:
        numbers.counted()  # the entities that bound it
    return [abs(number) for number in signed if number]  # a minus sign only turns the entity round


def _partitioned_groups(numbers: Numbers, version: float, meshed: set[Entity]) -> dict[Entity, list[int]]:
    count = numbers.one(SIZE)
    numbers.take(INT, 2 * numbers.one(SIZE))  # ghost entities, which have elements only in the file of one partition
    highest = max(dimension for dimension, _ in meshed)
    groups, present = {}, set()
    for dimension in _dimensions(numbers):
        tag, parent_dimension, _ = numbers.take(INT, 3)
        partitions = numbers.counted()
        own = _groups_of_entity(numbers, dimension, version)
        # An interface between partitions may carry the numbers of the body that it cuts.
        groups[dimension, tag] = own if parent_dimension == dimension else []
        if dimension == highest and (dimension, tag) in meshed:
            present.update(partitions)
    if count > 1 and len(present) == 1:
        raise InputError(
            f"this is only one of the {count} partitions of a gmsh mesh. Save them in one file, with "
            "Mesh.PartitionSplitMeshFiles = 0."
        )
    return groups
