"""What a fit looks for: a vector of coefficients, and what is reported of it."""

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from eigsource._fit.unknown.support import Support
from eigsource._model.system import System, TimedLoad
from eigsource._values.values import Value

_ROUNDING = 1e-12


class Outputs(NamedTuple):
    """What is reported of a source, or the errors of that. `parts` has each quantity with a value for each part.

    `courses` has a row for each part, with its total over time, if that is sought. `initial` is the nodal initial state
    less the unknown's `base`, if that is sought.
    """

    nodal: np.ndarray
    total: float
    parts: dict[str, np.ndarray]
    courses: np.ndarray = np.empty((0, 0))
    initial: np.ndarray | None = None


class Beta(NamedTuple):
    """A part's own course in time, and the `place` where it is stated."""

    value: Value
    place: str


@dataclass(frozen=True, eq=False)
class Unknown:
    """`load` assembles the coefficients and `picture` gives f at the nodes; both are (nodes, coefficients).

    An unknown with no `support` has no penalty. `names` are those of its parts, if it has any, and `betas` theirs
    where they are not the equation's. `face` has the nodes of each facet of a source on the boundary. One that
    `has_edges` can jump, as the penalty tv needs. `make` builds it again, for any system and with or without edges.
    """

    load: sp.csr_array
    picture: sp.csr_array
    make: Callable[[System, bool], "Unknown"]
    support: Support | None = None
    names: tuple[str, ...] = ()
    betas: tuple[Beta | None, ...] = ()
    face: np.ndarray | None = None
    has_edges: bool = False

    @property
    def is_field(self) -> bool:
        return self.support is not None and not self.names

    @property
    def runs_in_time(self) -> bool:
        return self.support is not None and bool(self.names)

    @property
    def called(self) -> str:
        """In a message."""
        return "the source"

    @property
    def base(self) -> np.ndarray | float:
        """The nodal values from which an initial state counts."""
        return 0.0

    @property
    def floor(self) -> np.ndarray | float:
        """The coefficients at which it is 0."""
        return 0.0

    def only(self, parts: Sequence[int]) -> "Unknown":
        names, betas = tuple(self.names[n] for n in parts), tuple(self.betas[n] for n in parts)
        return replace(self, load=self.load[:, parts], picture=self.picture[:, parts], names=names, betas=betas)

    @property
    def size(self) -> int:
        return self.load.shape[1]

    @functools.cached_property
    def sizes(self) -> np.ndarray:
        """The total of each coefficient. One that only rounding keeps from 0 is 0."""
        sums = self.load.sum(axis=0)
        return np.where(np.abs(sums) > _ROUNDING * abs(self.load).sum(axis=0), sums, 0.0)

    @functools.cached_property
    def summary(self) -> np.ndarray:
        """The few numbers that are quoted, (numbers, coefficients): the total ∫ f, and then those of the parts."""
        return np.vstack([self.sizes, *self.of_parts().values()])

    @property
    def headlines(self) -> dict[str, int]:
        """The rows of the summary that head the report, by their names there."""
        return {"the total": 0} if self.size else {}

    def of_parts(self) -> dict[str, np.ndarray]:
        """The quantities that each part has, each (parts, coefficients)."""
        return {"amplitude": np.eye(self.size), "total": np.diag(self.sizes)} if self.names else {}

    def outputs(self, coefficients: np.ndarray) -> np.ndarray:
        """All that is reported of one source or of each column: the picture, and then the summary."""
        return np.concatenate([self.picture @ coefficients, self.summary @ coefficients])

    def sources(self, coefficients: np.ndarray) -> tuple[np.ndarray, list[TimedLoad]]:
        """For the forward model: the assembled load that follows the equation's beta, and those that do not."""
        own = {part: beta for part, beta in enumerate(self.betas) if beta}
        timed = [TimedLoad(self.load[:, [part]] @ coefficients[[part]], *beta) for part, beta in own.items()]
        return self.load @ np.where(np.isin(np.arange(self.size), list(own)), 0.0, coefficients), timed

    def scatter(self, coefficients: np.ndarray) -> np.ndarray:
        """For a source with edges: the variance of the cells around each point of the picture, as one may touch it."""
        return np.maximum(self.picture @ coefficients**2 - (self.picture @ coefficients) ** 2, 0.0)

    def split(self, outputs: np.ndarray) -> Outputs:
        nodes = self.picture.shape[0]
        nodal, total, of_parts = outputs[:nodes], outputs[nodes], outputs[nodes + 1 :]
        quantities = list(self.of_parts())
        parts = dict(zip(quantities, of_parts.reshape(len(quantities), len(self.names)), strict=True))
        return Outputs(nodal, float(total), parts)
