"""What is measured of a mesh: its surface, and the sizes of its cells and facets."""

import itertools
import math

import numpy as np

from eigsource._mesh.mesh import EDGES, Mesh, facets_of, find_rows, shape_functions

_GAUSS_POINTS = 4  # each way: exact for the volume of a quadratic cell, and to about 1e-7 for a curved facet


def outer_facets(cells: np.ndarray) -> np.ndarray:
    """The facets that belong to only one of the cells."""
    facets, counts = np.unique(facets_of(cells), axis=0, return_counts=True)
    return facets[counts == 1]


def longest_edge(mesh: Mesh) -> float:
    """From vertex to vertex."""
    ends = mesh.points[mesh.cells[:, EDGES[mesh.dimension]]]
    return float(np.linalg.norm(ends[:, :, 0] - ends[:, :, 1], axis=2).max())


def sizes(mesh: Mesh, simplices: np.ndarray) -> np.ndarray:
    """The size of each cell or facet, given by its vertices. A point has the size 1.

    On an axisymmetric mesh it is the size of the ring that each one sweeps.
    """
    dimension, corners = simplices.shape[1] - 1, mesh.points[simplices]
    at_centres = mesh.weight_at(corners.mean(axis=1))  # exact for a straight simplex, by Pappus's theorem
    if dimension == 0 or not len(simplices):
        return at_centres
    if mesh.midpoints is None:
        return at_centres * _stretch(corners[:, 1:] - corners[:, :1]) / math.factorial(dimension)
    return weights_on(mesh, simplices)[1].sum(axis=1)


def weights_on(mesh: Mesh, simplices: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A quadrature on cells or facets: its barycentric points, and their weights on each, (simplices, points)."""
    dimension, corners = simplices.shape[1] - 1, mesh.points[simplices]
    if dimension == 0:
        return np.ones((1, 1)), mesh.weight_at(corners)
    if mesh.midpoints is None:
        midpoints = corners[:, EDGES[dimension]].mean(axis=2)
    else:
        edges = find_rows(
            mesh.cells[:, EDGES[mesh.dimension]].reshape(-1, 2), simplices[:, EDGES[dimension]].reshape(-1, 2)
        )
        midpoints = mesh.midpoints.reshape(-1, mesh.dimension)[edges].reshape(len(simplices), -1, mesh.dimension)
    nodes = np.concatenate([corners, midpoints], axis=1) - corners[:, :1]
    steps = np.eye(dimension + 1)[1:] - np.eye(dimension + 1)[0]
    rule, weights = _quadrature(dimension), []
    for point, weight in rule:
        # A central difference is exact for a quadratic.
        slopes = (shape_functions(point + steps, 2) - shape_functions(point - steps, 2)) / 2
        weights.append(
            weight * _stretch(slopes @ nodes) * mesh.weight_at(shape_functions(point, 2) @ nodes + corners[:, 0])
        )
    return np.array([point for point, _ in rule]), np.transpose(weights)


def _stretch(tangents: np.ndarray) -> np.ndarray:
    """The square root of Gram's determinant."""
    return np.sqrt(np.abs(np.linalg.det(tangents @ tangents.transpose(0, 2, 1))))


def _quadrature(dimension: int) -> list[tuple[np.ndarray, float]]:
    """Barycentric points and weights: Gauss's rule on a cube, collapsed onto the unit simplex."""
    nodes, weights = np.polynomial.legendre.leggauss(_GAUSS_POINTS)
    rule = []
    for picks in itertools.product(zip((nodes + 1) / 2, weights / 2, strict=True), repeat=dimension):
        coordinates, rest, weight = [], 1.0, 1.0
        for share, factor in picks:
            coordinates.append(rest * share)
            weight, rest = weight * factor * rest, rest * (1 - share)
        rule.append((np.array([rest, *coordinates]), weight))
    return rule
