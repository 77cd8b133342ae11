"""The fit among a few shapes, against dense least squares."""

from types import SimpleNamespace

import numpy as np
import scipy.sparse as sp
from scipy.optimize import nnls

from eigsource._fit.solve.admm import Positive, iterate
from eigsource._fit.solve.linear import Target
from eigsource._fit.solve.subspace import Restriction, Subspace
from eigsource._fit.unknown.penalty import Quadratic

RNG = np.random.default_rng(5)
MATRIX, RIGHT, SIZES = RNG.standard_normal((8, 12)), RNG.standard_normal(8), RNG.uniform(0.2, 2, 12)
STACKED, PADDED = np.vstack([MATRIX, np.diag(0.3**0.5 / SIZES)]), np.append(RIGHT, np.zeros(12))
SOLVER = Subspace(Restriction(SimpleNamespace(apply=MATRIX.dot, count=8), np.eye(12)), np.diag(SIZES))


def test_the_minimiser():
    found = SOLVER.solve(Target(RIGHT, 0.0), 0.3).coefficients
    np.testing.assert_allclose(found, np.linalg.lstsq(STACKED, PADDED, rcond=None)[0], atol=1e-12)


def test_the_minimiser_that_is_nowhere_negative():
    held = SOLVER.with_penalty(Quadratic(None, sp.diags_array(SIZES**-2 + 9, format="csr")))
    split = Positive(3 * sp.eye_array(12, format="csr"), np.zeros((1, 12)), 0.0)
    found = iterate(held.repeated(0.3, RIGHT[:, None], None), 0.3, [split], 300)[:, 0]
    np.testing.assert_allclose(found, nnls(STACKED, PADDED)[0], atol=1e-6)
