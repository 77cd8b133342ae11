import itertools

import numpy as np
import pytest

from eigsource._fit.data.series import _hilbert_index


@pytest.mark.parametrize("dimension", [1, 2, 3])
def test_the_curve_steps_from_each_cell_to_a_neighbour(dimension):
    cells = np.random.default_rng(0).permutation(list(itertools.product(range(8), repeat=dimension)))
    along = cells[np.argsort(_hilbert_index(cells.astype(float)))]
    assert (np.abs(np.diff(along, axis=0)).sum(axis=1) == 1).all()
