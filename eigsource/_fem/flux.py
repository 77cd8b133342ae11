"""The heat that enters the body through a boundary, as the boundary's own equations have it.

Where the boundary has a flux or a film, that is the condition itself. Where u is fixed, it is the residual of the
equations of the fixed nodes, which is as accurate as u, and so more accurate than its gradient.
"""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from eigsource._errors import InputError
from eigsource._fem.integrals import Quadrature
from eigsource._fem.space import Space, space_for
from eigsource._problem.inputs import InputTerm
from eigsource._problem.problem import Problem
from eigsource._values.values import in_space

_ROUNDING = 1e-9  # of the area that a node has on a facet


@dataclass(frozen=True, eq=False)
class Wall:
    """A boundary of this `area`. `films` has its share of each condition that leaves u free, and `weights` each
    node's share of the residuals.
    """

    problem: Problem
    area: float
    films: dict[str, Quadrature]
    weights: np.ndarray

    @classmethod
    def of(cls, problem: Problem, boundary: str, place: str) -> "Wall":
        space = space_for(problem.domain, problem.degree)
        own = space.facets(boundary)
        _require_bare(problem, space, own, place)
        shared = {name: np.intersect1d(own, space.facets(name)) for name in problem.boundaries}
        if not any(map(len, shared.values())):
            raise InputError(
                f"{place}: the boundary {boundary!r} has no condition, so nothing enters the body there. Give it a "
                "value, a mu or a flux, or read another boundary."
            )
        fixed = [name for name, side in problem.boundaries.items() if side.value is not None]
        films = {name: space.surface(facets) for name, facets in shared.items() if name not in fixed and len(facets)}
        walls = np.concatenate([own[:0], *map(space.facets, fixed)])
        weights = _weights(space, np.intersect1d(walls, own), np.setdiff1d(walls, own))
        return cls(problem, float(space.surface(own).supply(1.0).sum()), films, weights)

    def lost(self) -> np.ndarray:
        """What the films take away, as a row on the nodal values of u."""
        rows = [surface.supply(self._mu(name)) for name, surface in self.films.items()]
        return sum(rows, np.zeros(len(self.weights)))

    def supplied(self, term: InputTerm) -> float:
        """What a term of the boundary data brings through the films, with its course at 1."""
        if term.key not in ("ambient", "flux") or term.owner not in self.films:
            return 0.0
        if not term.place.startswith("boundary."):  # a lump may have the name of a boundary
            return 0.0
        surface = self.films[term.owner]
        values = in_space(term.shape, surface.points, self.problem.parameters, term.place)
        return float(surface.supply(values * self._mu(term.owner) if term.key == "ambient" else values).sum())

    def _mu(self, name: str) -> np.ndarray:
        mu, points = self.problem.boundaries[name].mu, self.films[name].points
        return in_space(0.0 if mu is None else mu, points, self.problem.parameters, f"boundary.{name}.mu")


def _weights(space: Space, own: np.ndarray, others: np.ndarray) -> np.ndarray:
    """1 on the nodes of the `own` fixed facets.

    The residual of a node on the rim mixes their flux with that of the `others`, an error of first order. So its
    neighbours take over its area. Only one that has no neighbours keeps its share of the mixture.
    """
    weights = np.zeros(len(space.layout.nodes))
    if not len(own):
        return weights
    weights[space.nodes_on(own)] = 1.0
    rim = np.intersect1d(space.nodes_on(own), space.nodes_on(others)) if len(others) else others
    if not len(rim):
        return weights
    mass, beyond = space.surface(own).reaction(1.0), space.surface(others).reaction(1.0).diagonal()
    areas = mass.sum(axis=1)
    weights[rim] = 0.0
    ties = sp.csr_array(abs(mass[rim]) @ sp.diags_array(weights * (areas > _ROUNDING * mass.diagonal())))
    reach = ties @ areas
    weights += np.divide(areas[rim], reach, out=np.zeros(len(rim)), where=reach > 0) @ ties
    alone = rim[reach == 0]
    weights[alone] = mass.diagonal()[alone] / (mass.diagonal()[alone] + beyond[alone])
    return weights


def _require_bare(problem: Problem, space: Space, facets: np.ndarray, place: str) -> None:
    shapes = {f"loads.{name}": load.shape for name, load in problem.loads.items()}
    shapes |= {f"unknown.parts.{name}": part for name, part in (problem.parts or {}).items()}
    shapes |= {"unknown.support": problem.support} if problem.support else {}
    covers = {where: shape.what for where, shape in shapes.items() if shape.kind == "boundary"}
    covers |= {f"lumps.{name}": lump.boundary for name, lump in problem.lumps.items()}
    for where, boundary in covers.items():
        if np.isin(facets, space.facets(boundary)).any():
            raise InputError(
                f"{place}: {where} lies on the same boundary, and a flux is read only where a condition alone acts. "
                "Name a part of the boundary beside it under [mesh.boundaries], or read a temperature."
            )
