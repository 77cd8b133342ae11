"""What a problem is posed on: a mesh, which may be the section of a body of revolution, or a pair of matrices."""

import dataclasses
import functools
import os
from collections.abc import Mapping
from typing import Any

import numpy as np

from eigsource._errors import InputError, brief
from eigsource._mesh.cells import from_scikit_fem
from eigsource._mesh.mesh import Mesh, revolved
from eigsource._mesh.seams import with_seams
from eigsource._problem.lumps import Contact, Lump
from eigsource._problem.matrices import Matrices, as_matrices


def as_domain(raw: Any) -> Mesh | Matrices:
    if isinstance(raw, Mesh | Matrices):
        return raw
    if hasattr(raw, "doflocs") and hasattr(raw, "subdomains"):
        return from_scikit_fem(raw)
    if isinstance(raw, tuple | list) and len(raw) == 2:
        return as_matrices(*raw)
    hint = " Read a mesh file with read_mesh." if isinstance(raw, str | os.PathLike) else ""
    raise InputError(f"the domain must be a mesh or a pair of matrices (A, M), not {brief(raw)}.{hint}")


def with_symmetry(domain: Mesh | Matrices, axisymmetric: Any) -> Mesh | Matrices:
    if not isinstance(axisymmetric, bool | np.bool_):
        raise InputError(f"mesh.axisymmetric must be true or false, not {brief(axisymmetric)}.")
    if axisymmetric == getattr(domain, "axisymmetric", False):
        return domain
    if isinstance(domain, Matrices):
        raise InputError("axisymmetric needs a mesh, and this problem has only matrices. Put 2πx into A and M.")
    return revolved(domain) if axisymmetric else dataclasses.replace(domain, axisymmetric=False)


def with_rig(mesh: Mesh, lumps: Mapping[str, Lump], contacts: Mapping[str, Contact]) -> Mesh:
    """The mesh, cut at the contacts and with a node for each lump. It is the same object if it has both already."""
    mesh = with_seams(mesh, {name: contact.between for name, contact in contacts.items()})
    boundaries = tuple(lump.boundary for lump in lumps.values())
    return mesh if boundaries == mesh._lumps else _with_lumps(mesh, boundaries)


@functools.lru_cache(maxsize=2)  # what is assembled on a mesh is kept by its identity
def _with_lumps(mesh: Mesh, boundaries: tuple[str, ...]) -> Mesh:
    return dataclasses.replace(mesh, _lumps=boundaries)
