"""The points that a sensor may take: an even lattice in each allowed cell or facet.

So they are dense where the mesh is, which is where u changes, and a coarse mesh does not make the choice coarse.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np

from eigsource._errors import InputError, unknown
from eigsource._fem.shapes import facet_nodes
from eigsource._fem.space import Space
from eigsource._fit.draws import normals
from eigsource._mesh.mesh import shape_functions
from eigsource._mesh.sizes import outer_facets

_MOST = (math.inf, 1_000, 20_000, 30_000)  # by the dimension of the allowed cells or facets
_RIM_SHARE = 0.25  # of a thinned set, at least, where the rim has so many: u has its extremes there
_BITS = 20  # of each coordinate, which tell two points apart
_DIGITS = 9  # below the mesh's extent, to which coordinates are rounded for the file


class Allowed(NamedTuple):
    """The nodes of some cells or facets, the vertices first, and the `dimension` of those."""

    simplices: np.ndarray
    dimension: int


def allowed_on(space: Space, name: str | None) -> Allowed:
    mesh, cells = space.layout.mesh, space.layout.cells
    if name is None:
        return Allowed(cells, mesh.dimension)
    if name in mesh.regions and name in mesh.boundary_names:
        raise InputError(f"on: {name!r} is a region and a boundary. Give one of them another name in the mesh.")
    if name in mesh.regions:
        allowed = Allowed(cells[mesh.regions[name]], mesh.dimension)
    elif name not in mesh.boundary_names:
        raise unknown("region or boundary", name, [*mesh.regions, *mesh.boundary_names], "on")
    elif mesh.is_axis(name):  # it has no area, and yet a sensor can sit there
        allowed = Allowed(mesh.boundaries[name], mesh.dimension - 1)
    else:
        allowed = Allowed(facet_nodes(space, space.facets(name)), mesh.dimension - 1)
    if not len(allowed.simplices):
        raise InputError(f"on: {name!r} is empty, so no sensor can be put there. Name another region or boundary.")
    return allowed


def candidates(space: Space, allowed: Allowed) -> np.ndarray:
    """In an order in which the first few, however many, are spread over all that is allowed."""
    layout, (simplices, d) = space.layout, allowed
    if d == 0:
        return layout.nodes[np.unique(simplices)]
    degree = 1 if simplices.shape[1] == d + 1 else 2
    order = (_MOST[d] * math.factorial(d) / len(simplices)) ** (1 / d)
    weights = _lattice(d, degree * max(int(order / degree), 1))
    points = (shape_functions(weights, degree) @ layout.nodes[simplices]).reshape(-1, layout.mesh.dimension)
    is_inner = ~np.isin(simplices[:, : d + 1], outer_facets(simplices[:, : d + 1]))
    on_rim = (is_inner @ weights.T == 0).ravel()

    bins = np.rint((points - layout.nodes.min(axis=0)) / layout.extent * 2**_BITS).astype(np.int64)
    distinct = np.unique(bins @ (2**_BITS + 1) ** np.arange(points.shape[1]), return_index=True)[1]
    is_single = (layout.sided_nodes == layout.nodes).all(axis=1)[simplices[:, : d + 1]]
    distinct = distinct[(is_single @ weights.T > 0).ravel()[distinct]]  # on a contact, u has two values
    chosen = distinct[_shuffled(on_rim[distinct])[: int(_MOST[d])]]
    return points[chosen].round(_DIGITS - int(np.log10(layout.extent.min()))) + 0.0


def _lattice(dimension: int, order: int) -> np.ndarray:
    """The barycentric weights that are multiples of 1/order."""
    cuts = np.array(list(itertools.combinations_with_replacement(range(order + 1), dimension)))
    return np.diff(cuts, prepend=0, append=order) / order


def _shuffled(on_rim: np.ndarray) -> np.ndarray:
    """A random order, in which the points of the rim come at least as often as its share."""
    rank = np.argsort(normals(len(on_rim), 1, 0)[:, 0])
    return np.argsort(rank * np.where(on_rim, min(on_rim.mean() / _RIM_SHARE, 1.0), 1.0), kind="stable")
