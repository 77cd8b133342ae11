"""Quadrature rules on the tetrahedron, with positive weights and points inside it.

A negative weight makes a matrix indefinite where a coefficient jumps within a cell, and a point on a face may
read the neighbour's material. scikit-fem's rules of order 4 to 6 have one fault or the other. Its rules for
intervals and triangles, at the even orders that we use, have neither.
"""

import itertools

import numpy as np

# By degree, orbits: a weight, and three barycentric coordinates of a point that is taken in every permutation.
_ORBITS = {
    5: [  # Walkington's 14 points
        (0.0187813209530026418, [0.3108859192633006098] * 3),
        (0.0122488405193936583, [0.0927352503108912264] * 3),
        (0.0070910034628469111, [0.0455037041256496495] * 2 + [0.4544962958743503505]),
    ],
    6: [  # Keast's 24 points
        (0.0066537917096945820, [0.2146028712591520293] * 3),
        (0.0016795351758867738, [0.0406739585346113531] * 3),
        (0.0092261969239424537, [0.3223378901422755103] * 3),
        (0.0080357142857142857, [0.0636610018750175253] * 2 + [0.2696723314583158080]),
    ],
}


def tetrahedron_rule(degree: int) -> tuple[np.ndarray, np.ndarray]:
    """Points (3, count) and weights on the unit tetrahedron, exact for polynomials of `degree`, 6 at most."""
    points, weights = [], []
    for weight, known in _ORBITS[max(degree, 5)]:
        last = 1 - sum(known)
        last = next((value for value in known if abs(value - last) < 1e-12), last)  # so that repeats are equal
        orbit = sorted(set(itertools.permutations([*known, last])))
        points += orbit
        weights += [weight] * len(orbit)
    return np.array(points).T[:3].copy(), np.array(weights)
