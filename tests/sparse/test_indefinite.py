"""Saddle-point systems against a dense solve."""

import numpy as np
import scipy.sparse as sp

from eigsource._sparse.indefinite import Indefinite

NODES = [np.arange(40), np.arange(5, 30)]


def system(reach):
    """The second field has no diagonal, and is coupled to the nodes within this `reach`."""
    first = sp.diags_array([-1.0, 3.0, -1.0], offsets=[-1, 0, 1], shape=(40, 40), format="csr")
    coupling = sp.csr_array(sp.diags_array([1.0, 0.3], offsets=[0, reach], shape=(40, 40), format="csr")[NODES[1]])
    return [[first, coupling.T], [coupling, None]]


def test_a_pattern_serves_again_and_is_replaced_where_it_is_too_small():
    right, pattern = np.random.default_rng(0).standard_normal((65, 2)), None
    for reach in (1, -1, 7):
        factors = Indefinite(system(reach), NODES, pattern)
        expected = np.linalg.solve(sp.block_array(system(reach)).toarray(), right)
        np.testing.assert_allclose(factors.solve(right), expected, atol=1e-12)
        assert reach != -1 or factors.pattern is pattern
        pattern = factors.pattern
