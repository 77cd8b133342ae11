"""The initial state as an unknown: alone, or beside a source.

It is a uniform *level* plus a field, and the coefficients are those of that field. The level follows the data, so the
penalty never sees where the scale of temperature has its zero.
"""

import functools
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp

from eigsource._fit.unknown.distributed import distributed
from eigsource._fit.unknown.support import Support
from eigsource._fit.unknown.unknown import Outputs, Unknown
from eigsource._model.system import System


@dataclass(frozen=True, eq=False, kw_only=True)
class InitialState(Unknown):
    """`load` is the field's product with each basis function. It is no source, and so has no total.

    The `level` is None until data have set it.
    """

    support: Support
    level: float | None

    @property
    def is_field(self) -> bool:
        return False

    @property
    def called(self) -> str:
        return "the initial state"

    @property
    def offset(self) -> float:
        return self.level or 0.0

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
        return replace(self, level=level, make=functools.partial(initial_state, level=level))


def initial_state(system: System, has_edges: bool, level: float | None = None) -> InitialState:
    field = distributed(system, has_edges)
    assert field.support is not None
    make = functools.partial(initial_state, level=level)
    return InitialState(field.load, field.picture, make, support=field.support, has_edges=has_edges, level=level)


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
    def offset(self) -> float:
        return self.initial.offset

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
        make=functools.partial(_joint_on, source.make, initial.level),
        support=source.support,
        names=source.names,
        has_edges=source.has_edges,
        source=source,
        initial=initial,
    )


def _joint_on(make: Callable[[System, bool], Unknown], level: float | None, system: System, has_edges: bool) -> Joint:
    """Only the source may have edges."""
    return joint(make(system, has_edges), initial_state(system, False, level))
