"""Which format a mesh file has, and what to do where it cannot be read."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from eigsource._errors import InputError
from eigsource._read.mesh_formats import (
    abaqus,
    by_meshio,
    comsol,
    dolfin,
    exodus,
    freefem,
    gmsh,
    med,
    nastran,
    unv,
    xdmf,
)
from eigsource._read.mesh_formats.contents import MeshContents

_CONVERT = "Save the mesh as gmsh .msh, Abaqus .inp, Nastran .bdf, MED, Exodus, XDMF or VTK .vtu."
_DAMAGED = "If the file was cut short or edited, restore it; if not, save the mesh in another format, such as "
_FROM_FLUENT = "Load the case in Fluent, and use File > Export > Solution Data with the type NASTRAN or ABAQUS."
_FROM_GEOMETRY = "Mesh it first, for example with `gmsh FILE -3 -o mesh.msh`, or -2 for a plane shape."
_FROM_PARAVIEW = "Open it in ParaView, apply the filter Tetrahedralize, and save it as .vtu."
_HEAD = 4096  # bytes in which a format shows itself


@dataclass(frozen=True)
class Format:
    """`inputs` gives the other files that `read` opens. `remedy` is for a file that `read` cannot parse."""

    name: str
    read: Callable[[Path], MeshContents]
    remedy: str = _DAMAGED + "gmsh .msh or VTK .vtu."
    inputs: Callable[[Path], list[Path]] = lambda path: []


_GMSH = Format("gmsh", gmsh.read, _DAMAGED + "Abaqus .inp or MED.")
_NASTRAN = Format("Nastran", nastran.read, inputs=nastran.inputs)
_NETGEN = Format("Netgen", by_meshio.read, 'Load it in Netgen, and call mesh.Export("mesh.inp", "Abaqus Format").')
_BY_SUFFIX = {
    ".inp": Format("Abaqus", abaqus.read, inputs=abaqus.inputs),
    **dict.fromkeys([".bdf", ".nas", ".fem", ".blk"], _NASTRAN),
    **dict.fromkeys([".e", ".exo", ".ex2", ".exii", ".g", ".gen"], Format("Exodus", exodus.read)),
    **dict.fromkeys([".med", ".rmed"], Format("MED", med.read)),
    **dict.fromkeys([".xdmf", ".xmf"], Format("XDMF", xdmf.read, inputs=xdmf.inputs)),
    **dict.fromkeys([".vtk", ".vtu"], Format("VTK", by_meshio.read, _FROM_PARAVIEW)),
    **dict.fromkeys([".mesh", ".meshb"], Format("Medit", by_meshio.read)),
    ".unv": Format("I-DEAS universal", unv.read),
    ".mphtxt": Format("COMSOL", comsol.read, comsol.REMEDY),
    ".xml": Format("DOLFIN XML", dolfin.read, inputs=dolfin.inputs),
    ".vol": _NETGEN,
}
# What a file is, and how to get a mesh that can be read.
_REFUSED = {
    **dict.fromkeys([".cas", ".cas.gz", ".cas.h5", ".msh.h5"], ("a Fluent file", _FROM_FLUENT)),
    **dict.fromkeys([".geo", ".step", ".stp", ".iges", ".igs", ".brep"], ("a geometry", _FROM_GEOMETRY)),
    **dict.fromkeys([".mph", ".mphbin"], ("a binary COMSOL file", comsol.REMEDY)),
    **dict.fromkeys([".cae", ".odb"], ("an Abaqus database", "In Abaqus/CAE, use Job > Write Input for an .inp file.")),
    **dict.fromkeys([".vti", ".vtp", ".vtr", ".vts", ".pvtu"], ("a VTK file of another kind", _FROM_PARAVIEW)),
    ".cdb": ("an Ansys archive", "In Ansys Meshing or Mechanical, export a Nastran or an Abaqus input file."),
    ".h5": ("an HDF5 file", "If it holds the numbers of an XDMF mesh, name the .xdmf file."),
}


def has_mesh_suffix(path: Path) -> bool:
    return path.name.lower().endswith((*_BY_SUFFIX, *_REFUSED, ".msh", ".vol.gz"))


def format_of(path: Path) -> Format:
    """By the suffix and, where several programs use that, by the first lines."""
    name, suffix = path.name.lower(), path.suffix.lower()
    for ending, (what, remedy) in _REFUSED.items():
        if name.endswith(ending):
            raise InputError(f"this is {what}, which cannot be read as a mesh. {remedy}")
    if suffix in _BY_SUFFIX:
        return _BY_SUFFIX[suffix]
    if name.endswith(".vol.gz"):
        return _NETGEN
    with path.open("rb") as handle:
        head = handle.read(_HEAD).replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xfe\xff \t\r\n")  # in any encoding
    if suffix == ".msh":
        return _kind_of_msh(path, head)
    if head.startswith(b"$MeshFormat"):
        return _GMSH
    if suffix == ".dat" and re.search(rb"^(BEGIN BULK|CEND|SOL |GRID[ *,])", head, re.MULTILINE | re.IGNORECASE):
        return _NASTRAN
    return Format(suffix or "unnamed", by_meshio.read, _CONVERT, by_meshio.inputs)


def _kind_of_msh(path: Path, head: bytes) -> Format:
    if re.match(rb"\d+[ \t]+\d+[ \t]+\d+[ \t]*[\r\n]", head):
        return Format("FreeFEM", freefem.read, 'In FreeFEM, save it with savemesh(Th, "name.mesh").')
    if not head.startswith(b"("):
        return _GMSH
    if re.search(rb"\((?:[23]0)?13\s*\(", path.read_bytes()):  # a section of faces, which meshio takes for the cells
        raise InputError(
            f"this is a Fluent mesh, which gives its cells by their faces and cannot be read. {_FROM_FLUENT}"
        )
    return Format("Fluent", by_meshio.read, _FROM_FLUENT)
