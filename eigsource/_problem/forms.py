"""The forms in which a user may state things, as the types of public arguments."""

from collections.abc import Callable, Mapping, Sequence
from typing import Protocol, TypeAlias, runtime_checkable

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from eigsource._mesh.mesh import Mesh
from eigsource._problem.matrices import Matrices
from eigsource._values.formula import Formula
from eigsource._values.origin import LoggedSignal
from eigsource._values.samples import Samples


class ScikitFemMesh(Protocol):
    doflocs: np.ndarray


@runtime_checkable
class FieldOnAMesh(Protocol):
    """A `Field`, which knows where its values lie."""

    def _at_nodes_of(self, domain: Mesh | Matrices, degree: int, place: str) -> np.ndarray: ...


Matrix: TypeAlias = sp.sparray | sp.spmatrix | np.ndarray
Domain = Mesh | Matrices | ScikitFemMesh | tuple[Matrix, Matrix]
Expression = float | str | Formula | Callable[..., ArrayLike]  # a number, a formula or a callable
NodalField = Expression | np.ndarray | Sequence[float] | FieldOnAMesh
Material = Expression | Mapping[str, Expression]  # by region
Tensor = Expression | Sequence[Expression] | Sequence[Sequence[Expression]] | np.ndarray
Conductivity = Tensor | Mapping[str, Tensor]
Rows = np.ndarray | Sequence[Sequence[float]]  # of t and the value
InTime = Expression | Rows | Mapping[str, Rows | bool] | Samples | LoggedSignal
Entry = Mapping[str, InTime | Sequence[float | str]]  # a lump, a contact or a sensor
Source = NodalField | Mapping[str, NodalField | InTime | Sequence[float | str]]  # a load or a part
