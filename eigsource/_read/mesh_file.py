"""Mesh files."""

import contextlib
import dataclasses
import functools
import os
from collections.abc import Callable, Mapping
from pathlib import Path

from numpy.typing import ArrayLike

from eigsource._errors import InputError
from eigsource._mesh.cells import assemble_mesh
from eigsource._mesh.conditions import with_conditions
from eigsource._mesh.mesh import Mesh, refined
from eigsource._read.mesh_formats.contents import MeshContents
from eigsource._read.mesh_formats.formats import format_of
from eigsource._read.mesh_formats.released import as_released
from eigsource._read.text import existing, naming

# What parsing raises where a file is not laid out as its format says.
_MALFORMED = (ValueError, LookupError, TypeError, AttributeError, OverflowError, OSError)


def read_mesh(
    path: str | os.PathLike[str],
    refine: int = 0,
    *,
    regions: Mapping[str, str | Callable[..., ArrayLike]] | None = None,
    boundaries: Mapping[str, str | Callable[..., ArrayLike]] | None = None,
) -> Mesh:
    """The mesh in a file, with every edge halved `refine` times.

    It may come from gmsh, Abaqus, Nastran, Exodus, MED, XDMF, VTK and others. Regions and boundaries keep their
    names and their numbers. Cells of other shapes are cut into triangles or tetrahedra. `regions` and
    `boundaries` give further names by a condition, as in {"coil": "x > 0.25"}.
    """
    path = existing(path)
    with naming(path):
        contents = _contents(path)
        mesh = assemble_mesh(contents.points, contents.blocks, contents.node_sets)
    mesh = dataclasses.replace(mesh, _as_released=functools.partial(as_released, path.absolute()))
    return with_conditions(refined(mesh, refine), regions, boundaries)


def mesh_inputs(path: str | os.PathLike[str]) -> list[Path]:
    """Every file that `read_mesh` opens for `path`, starting with that. Faults are left for `read_mesh` to report."""
    files = [Path(path)]
    with contextlib.suppress(InputError, OSError):
        files += format_of(files[0]).inputs(files[0])
    return list(dict.fromkeys(files))


def _contents(path: Path) -> MeshContents:
    if not path.stat().st_size:
        raise InputError("the file is empty. Check that the mesher finished writing it.")
    file_format = format_of(path)
    try:
        return file_format.read(path)
    except (InputError, PermissionError):
        raise
    except _MALFORMED as error:
        detail = f"{error} is missing or unknown" if isinstance(error, KeyError) else " ".join(str(error).split())
        raise InputError(
            f"this cannot be read as a mesh in the {file_format.name} format ({detail[:200]}). {file_format.remedy}"
        ) from None
