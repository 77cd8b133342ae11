"""Regions and boundaries that are chosen by a condition on the coordinates."""

import dataclasses
from collections.abc import Collection, Iterator, Mapping
from typing import Any

import numpy as np

from eigsource._errors import InputError, brief
from eigsource._mesh.mesh import Mesh
from eigsource._mesh.sizes import outer_facets
from eigsource._values.values import COORDINATES, as_value, in_space, point_text


def with_conditions(mesh: Mesh, regions: Mapping[str, Any] | None, boundaries: Mapping[str, Any] | None) -> Mesh:
    """The mesh with more names: for the cells, and for the outer facets, whose centres meet each condition."""
    if regions is not None:
        found = _chosen(regions, mesh.points[mesh.cells].mean(axis=1), "regions", "cell", mesh.regions)
        mesh = dataclasses.replace(mesh, regions={**mesh.regions, **dict(found)})
    if boundaries is not None:
        outer, taken = outer_facets(mesh.cells), mesh.boundary_names
        outer = outer[~mesh.on_seams(outer)]
        found = _chosen(boundaries, mesh.points[outer].mean(axis=1), "boundaries", "outer facet", taken)
        mesh = dataclasses.replace(mesh, boundaries={**mesh.boundaries, **{name: outer[i] for name, i in found}})
    return mesh


def _chosen(
    conditions: Any, centres: np.ndarray, table: str, piece: str, taken: Collection[str]
) -> Iterator[tuple[str, np.ndarray]]:
    """Each name, with the numbers of the `centres` that meet its condition."""
    if not isinstance(conditions, Mapping):
        raise InputError(f'mesh.{table} must give each name a condition, as in a = "x < 1", not {brief(conditions)}.')
    for name, raw in conditions.items():
        place = f"mesh.{table}.{name}"
        if str(name) in taken:
            raise InputError(f"{place}: the name {str(name)!r} is used twice, since the mesh has it. Choose another.")
        if not isinstance(raw, str) and not callable(raw):
            raise InputError(f'{place} must be a condition in quotes, such as "x < 1", not {brief(raw)}.')
        truth = in_space(as_value(raw, place, COORDINATES[: centres.shape[1]], ()), centres, {}, place)
        if not np.isin(truth, (0, 1)).all():
            raise InputError(f'{place} = {brief(raw)} is no condition. Make it a comparison, such as "x < 1".')
        if not truth.any():
            raise InputError(
                f"{place} = {brief(raw)} selects nothing: it holds at the centre of no {piece}. Those span "
                f"{point_text(centres.min(axis=0))} to {point_text(centres.max(axis=0))}. Check its units, allow for "
                "rounding (x > 0.999 for x == 1), or refine the mesh there."
            )
        yield str(name), np.flatnonzero(truth)
