"""What lumps and contacts add to the matrices.

A lump is one more node, after those of the mesh. A contact is a seam of the mesh, with a node on either side. Both
exchange heat in proportion to a jump [u], which adds ∫ [u] [v] / resistance to K and keeps it symmetric. A resistance
of 0 ties the nodes together instead.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from eigsource._errors import InputError
from eigsource._fem.space import Space, space_for
from eigsource._mesh.mesh import shape_functions
from eigsource._mesh.seams import groups
from eigsource._mesh.sizes import weights_on
from eigsource._problem.problem import Problem
from eigsource._problem.scope import number_of
from eigsource._values.values import Value, check_magnitude

_DEMANDS = {"capacity": "positive", "loss": "0 or more", "resistance": "0 or more"}


class Rig(NamedTuple):
    """The capacity, the loss and the resistance of each lump, and the resistance of each contact."""

    capacities: np.ndarray
    losses: np.ndarray
    skins: np.ndarray
    joints: np.ndarray

    def over(self, k: float, capacity: float) -> "Rig":
        """In units in which these two are 1."""
        return Rig(self.capacities / capacity, self.losses / k, self.skins * k, self.joints * k)


NO_RIG = Rig(*np.empty((4, 0)))


def rig_of(problem: Problem) -> Rig:
    def numbers(table: str, key: str) -> np.ndarray:
        found = []
        for name, entry in getattr(problem, table).items():
            found.append(number_of(getattr(entry, key), problem.parameters, f"{table}.{name}.{key}", _DEMANDS[key]))
            check_magnitude(np.array(found[-1]), f"{table}.{name}.{key}")
        return np.array(found)

    if not (problem.lumps or problem.contacts):
        return NO_RIG
    capacities, losses, skins = (numbers("lumps", key) for key in _DEMANDS)
    return Rig(capacities, losses, skins, numbers("contacts", "resistance"))


def rig_values(problem: Problem) -> list[Value]:
    """All that `rig_of` reads."""
    of_lumps = [getattr(lump, key) for lump in problem.lumps.values() for key in _DEMANDS]
    return of_lumps + [contact.resistance for contact in problem.contacts.values()]


def lump_load(problem: Problem, name: str) -> np.ndarray:
    """The assembled load of a unit source in a lump. Its product with nodal values is the lump's own."""
    layout = space_for(problem.domain, problem.degree).layout
    load = np.zeros(len(layout.nodes))
    load[layout.lump_nodes[list(problem.lumps).index(name)]] = 1.0
    return load


def lump_means(space: Space) -> sp.csr_array:
    """The matrix that takes nodal values to their mean over the boundary of each lump."""
    areas = [space.surface(space.facets(boundary)).supply(1.0) for boundary in space.layout.mesh._lumps]
    return sp.csr_array(np.reshape([area / area.sum() for area in areas], (len(areas), len(space.layout.nodes))))


def lumps_at_means(problem: Problem, state: np.ndarray) -> np.ndarray:
    """A nodal state, with each lump at the mean of its boundary."""
    if not problem.lumps:
        return state
    space, level = space_for(problem.domain, problem.degree), state[0]  # a uniform state stays so to the last bit
    return np.append(state[: -len(problem.lumps)], level + lump_means(space) @ (state - level))


def with_lumps(problem: Problem, state: np.ndarray, *, settled: bool = False) -> np.ndarray:
    """A nodal initial state, with each lump at its own. Else it has its boundary's mean, unless it is `settled`."""
    if not problem.lumps:
        return state
    state = state.copy() if settled else lumps_at_means(problem, state)
    for node, (name, lump) in enumerate(problem.lumps.items(), len(state) - len(problem.lumps)):
        if lump.initial is not None:
            state[node] = number_of(lump.initial, problem.parameters, f"lumps.{name}.initial")
    return state


def on_lumps(space: Space, values: np.ndarray) -> sp.csr_array:
    """The diagonal matrix with one of the `values` for each lump."""
    nodes = space.layout.lump_nodes
    return sp.csr_array((values, (nodes, nodes)), shape=space.mass.shape)


def lump_volumes(space: Space, rig: Rig) -> np.ndarray:
    """What a lump counts for in the L2 norm: as much as the nodes of its boundary, or nothing if it is tied to them.

    No answer of the forward model depends on it. But M must be definite, for a source to follow from its load.
    """
    diagonal = space.mass.diagonal()
    volumes = [diagonal[space.nodes_on(space.facets(boundary))].sum() for boundary in space.layout.mesh._lumps]
    return np.where(rig.skins > 0, volumes, 0.0)


def exchange(space: Space, rig: Rig) -> sp.csr_array:
    """What the resistances and the losses add to K."""
    size, mesh = len(space.layout.nodes), space.layout.mesh
    links = sp.csr_array((size, size))
    for node, boundary, skin in zip(space.layout.lump_nodes, mesh._lumps, rig.skins, strict=True):
        if skin > 0:
            surface = space.surface(space.facets(boundary))
            areas = surface.supply(1.0)
            near = np.flatnonzero(areas)
            across = sp.csr_array((areas[near], (near, np.full(len(near), node))), shape=(size, size))
            links += (surface.reaction(1.0) - across - across.T) / (skin * areas.sum())
    for seam, joint in zip(mesh._seams.values(), rig.joints, strict=True):
        if joint > 0:
            links += _jump_mass(space, seam) / joint
    links = sp.triu(links, 1) + sp.triu(links, 1).T
    balanced = links - sp.diags_array(links.sum(axis=1))  # so that a constant has no jump
    return sp.csr_array(balanced + on_lumps(space, rig.losses))


def _jump_mass(space: Space, seam: np.ndarray) -> sp.csr_array:
    """∫ [u] [v] over a seam."""
    layout = space.layout
    points, weights = weights_on(layout.mesh, seam[0])
    shapes = shape_functions(points, layout.degree) if layout.mesh.dimension > 1 else points
    jumps = np.hstack([shapes, -shapes])
    nodes = np.hstack([layout.nodes_of(side) for side in seam])
    local = np.einsum("fq,qi,qj->fij", weights, jumps, jumps)
    rows, columns = np.broadcast_arrays(nodes[:, :, None], nodes[:, None])
    return sp.csr_array((local.ravel(), (rows.ravel(), columns.ravel())), shape=space.mass.shape)


def tie_labels(space: Space, rig: Rig) -> np.ndarray | None:
    """A label for each node, which is the same for those that no resistance parts; None if there are no such."""
    pairs = list(_tied_pairs(space, rig))
    return groups(np.hstack(pairs), len(space.layout.nodes)) if pairs else None


def _tied_pairs(space: Space, rig: Rig) -> Iterator[np.ndarray]:
    layout = space.layout
    for node, boundary, skin in zip(layout.lump_nodes, layout.mesh._lumps, rig.skins, strict=True):
        if skin == 0:
            yield np.array(np.broadcast_arrays(node, space.nodes_on(space.facets(boundary))))
    for seam, joint in zip(layout.mesh._seams.values(), rig.joints, strict=True):
        if joint == 0:
            yield np.array([layout.nodes_of(side).ravel() for side in seam])


def wall_nodes(problem: Problem, space: Space, wall: str, labels: np.ndarray | None) -> np.ndarray:
    """The nodes that the fixed value of a boundary holds: its own, and those that are tied to them."""
    facets = space.facets(wall)
    nodes = space.nodes_on(facets)
    if labels is not None:
        nodes = np.flatnonzero(np.isin(labels, labels[nodes]))
    for node, (name, lump) in zip(space.layout.lump_nodes, problem.lumps.items(), strict=True):
        if np.isin(space.facets(lump.boundary), facets).any():
            raise InputError(
                f"lumps.{name} lies on boundary.{wall}, which has a fixed value, so the lump could not act on the "
                "body. Remove that value, or put the lump on another boundary."
            )
        if node in nodes:
            raise InputError(
                f"lumps.{name} is tied to a boundary that touches boundary.{wall}, whose fixed value would hold the "
                "lump too. Give the lump a resistance, or leave a gap between the two."
            )
    return nodes
