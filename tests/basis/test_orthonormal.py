import numpy as np
import pytest

from eigsource._basis.orthonormal import new_directions

SIZE = 60
NONE = np.empty((0, SIZE))


def noise(*shape, seed=0):
    return np.random.default_rng(seed).standard_normal(shape)


@pytest.mark.parametrize("weights", [np.ones(SIZE), np.geomspace(1e-8, 1, SIZE)], ids=["plain", "graded"])
@pytest.mark.parametrize(("tolerance", "rank"), [(1e-3, 2), (1e-7, 4), (1e-13, 7)])
def test_graded_directions_are_kept_down_to_the_tolerance(weights, tolerance, rank):
    def metric(columns):
        return weights[:, None] * columns

    exact = np.linalg.qr(noise(SIZE, 14))[0].T / np.sqrt(weights)
    old, sizes = exact[:5], 0.01 ** np.arange(9)
    block = (np.linalg.qr(noise(12, 9))[0] * sizes) @ exact[5:] + np.linalg.qr(noise(12, 5, seed=1))[0] @ old
    new = new_directions(old, block * np.geomspace(1e-200, 1e200, 12)[:, None], metric, tolerance)
    both = np.vstack([old, new.rows])
    assert len(new.rows) == rank
    np.testing.assert_allclose(both * weights @ both.T, np.eye(len(both)), atol=1e-13)
    np.testing.assert_allclose(new.duals, new.rows * weights, atol=1e-12)
    missed = block - block * weights @ both.T @ both
    assert (missed**2 @ weights <= tolerance**2 * (block**2 @ weights)).all()


def test_zeros_repeats_and_a_full_space_add_nothing():
    vector = noise(1, SIZE)
    assert len(new_directions(NONE, 0 * vector).rows) == len(new_directions(NONE, NONE).rows) == 0
    assert len(new_directions(NONE, np.vstack([vector, 0 * vector, -3 * vector, vector])).rows) == 1
    assert len(new_directions(np.eye(SIZE)[:-2], noise(9, SIZE)).rows) == 2
    assert len(new_directions(np.eye(SIZE), noise(9, SIZE)).rows) == 0
