"""The initial state as an unknown: alone, or beside a source.

It is a *base* plus a field, and the coefficients are those of that field. The base is a uniform level that follows
the data, so the penalty never sees where the scale of temperature has its zero.

Such a state is *free* at the walls, as after a quench. But heat near a cold wall is lost at once, so the data say
little of it, and it helps much to know that the state was *settled* there. The base is then the steady state, and the
field is smooth in the operator's own modes, which meet the boundary conditions.
"""

import functools
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import scipy.sparse as sp

from eigsource._fem.field import layout_of
from eigsource._fit.unknown.distributed import distributed
from eigsource._fit.unknown.support import Support
from eigsource._fit.unknown.unknown import Outputs, Unknown
from eigsource._model.system import System


@dataclass(frozen=True, eq=False, kw_only=True)
class InitialState(Unknown):
    """`load` is the field's product with each basis function. It is no source, and so has no total.

    `reference` is its base, and is None until data have set it.
    """

    support: Support
    reference: np.ndarray | float | None
    is_settled: bool = False

    @property
    def is_field(self) -> bool:
        return False

    @property
    def called(self) -> str:
        return "the initial state"

    @property
    def base(self) -> np.ndarray | float:
        return 0.0 if self.reference is None else self.reference

    @property
    def floor(self) -> np.ndarray | float:
        return -(self.base[self.support.sites] if isinstance(self.base, np.ndarray) else self.base)

    @functools.cached_property
    def sizes(self) -> np.ndarray:
        return np.zeros(self.size)

    @property
    def headlines(self) -> dict[str, int]:
        return {}

    def split(self, outputs: np.ndarray) -> Outputs:
        whole = super().split(outputs)
        return whole._replace(nodal=np.zeros_like(whole.nodal), initial=whole.nodal)

    def at_level(self, level: float) -> "InitialState":
        return replace(self, reference=level, make=functools.partial(initial_state, level=level))


def initial_state(system: System, has_edges: bool, level: float | None = None) -> InitialState:
    field = distributed(system, has_edges)
    assert field.support is not None
    make = functools.partial(initial_state, level=level)
    return InitialState(field.load, field.picture, make, support=field.support, has_edges=has_edges, reference=level)


def settled_state(system: System, has_edges: bool, steady: np.ndarray) -> InitialState:
    """It has a coefficient for each free node, and no edges."""
    pencil, layout = system.pencil, layout_of(system.layout, "a settled state")
    picture = sp.csr_array(system.gathered(sp.eye_array(len(steady), format="csr")).T)
    support = Support(system.free, pencil, pencil.mass.sum(), layout.mesh.dimension, layout.nodes[system.free])
    load, make = system.operator.mass @ picture, functools.partial(settled_state, steady=steady)
    return InitialState(load, picture, make, support=support, reference=steady, is_settled=True)


@dataclass(frozen=True, eq=False, kw_only=True)
class Joint(Unknown):
    """The coefficients of a `source`, and then those of the `initial` state. The picture has that state first.

    The support, the names and the summary are those of the source.
    """

    source: Unknown
    initial: InitialState

    @property
    def called(self) -> str:
        return f"{self.source.called} and {self.initial.called}"

    @property
    def base(self) -> np.ndarray | float:
        return self.initial.base

    @functools.cached_property
    def summary(self) -> np.ndarray:
        return self._widened(self.source.summary)

    @property
    def headlines(self) -> dict[str, int]:
        return self.source.headlines

    def of_parts(self) -> dict[str, np.ndarray]:
        return {quantity: self._widened(rows) for quantity, rows in self.source.of_parts().items()}

    def split(self, outputs: np.ndarray) -> Outputs:
        initial, of_source = np.split(outputs, [self.initial.picture.shape[0]])
        return self.source.split(of_source)._replace(initial=initial)

    def apart(self, coefficients: np.ndarray) -> list[np.ndarray]:
        """Those of the source, and those of the initial state."""
        return np.split(coefficients, [self.source.size])

    def _widened(self, rows: np.ndarray) -> np.ndarray:
        return np.pad(rows, ((0, 0), (0, self.initial.size)))


def joint(source: Unknown, initial: InitialState) -> Joint:
    return Joint(
        load=sp.hstack([source.load, sp.csr_array(initial.load.shape)], format="csr"),
        picture=sp.block_array([[None, initial.picture], [source.picture, None]], format="csr"),
        make=functools.partial(_joint_on, source.make, initial.make),
        support=source.support,
        names=source.names,
        has_edges=source.has_edges,
        source=source,
        initial=initial,
    )


def _joint_on(source: Callable[..., Unknown], initial: Callable[..., Any], system: System, has_edges: bool) -> Joint:
    """Only the source may have edges."""
    return joint(source(system, has_edges), initial(system, False))
