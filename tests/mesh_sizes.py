"""Lengths, areas and volumes of a mesh's parts, from the vertices alone."""

import math

import numpy as np


def size(mesh, simplices=None):
    corners = mesh.points[mesh.cells if simplices is None else simplices]
    edges = corners[:, 1:] - corners[:, :1]
    return np.sqrt(np.abs(np.linalg.det(edges @ edges.transpose(0, 2, 1)))).sum() / math.factorial(edges.shape[1])


def regions(mesh):
    return {name: round(size(mesh, mesh.cells[cells]), 6) for name, cells in mesh.regions.items()}


def boundaries(mesh):
    return {name: round(size(mesh, facets), 6) for name, facets in mesh.boundaries.items()}


def box_of(mesh, simplices):
    """The lowest and the highest coordinates of their vertices."""
    points = mesh.points[simplices.ravel()]
    return points.min(axis=0).round(6).tolist(), points.max(axis=0).round(6).tolist()
