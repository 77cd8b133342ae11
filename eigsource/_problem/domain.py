"""What a problem is posed on: a mesh, which may be the section of a body of revolution, or a pair of matrices."""

import dataclasses
import os
from typing import Any

import numpy as np

from eigsource._errors import InputError, brief
from eigsource._mesh.cells import from_scikit_fem
from eigsource._mesh.mesh import Mesh, revolved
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
