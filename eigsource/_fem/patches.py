"""Local polynomial fits to nodal values."""

import itertools
import math

import numpy as np


def patches(nodes: np.ndarray, centres: np.ndarray, degree: int, surplus: int) -> tuple[np.ndarray, np.ndarray]:
    """The nodes nearest to each centre, and the monomials up to `degree` about it, the constant first.

    A patch has `surplus` times as many nodes as there are monomials. The shapes are (centres, size) and
    (centres, size, monomials).
    """
    from scipy.spatial import cKDTree  # slow to import, and a plain sweep never gets here

    d = nodes.shape[1]
    size = min(surplus * math.comb(degree + d, d), len(nodes))
    near = cKDTree(nodes).query(centres, list(range(1, size + 1)))[1]
    offsets = nodes[near] - centres[:, None]
    offsets /= np.abs(offsets).max(axis=(1, 2), keepdims=True)
    terms = [list(term) for n in range(degree + 1) for term in itertools.combinations_with_replacement(range(d), n)]
    return near, np.stack([offsets[..., term].prod(axis=2) for term in terms], axis=2)
