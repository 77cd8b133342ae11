"""Sums over the readings are the same however they fill the table of times and places."""

import numpy as np
import pytest
import scipy.sparse as sp

from eigsource._model.readings import Readings

TIMES, PLACES = 30, 7
RANDOM = np.random.default_rng(0)
CELLS = {
    "all in order": np.arange(TIMES * PLACES),
    "with gaps": np.sort(RANDOM.choice(TIMES * PLACES, 150, replace=False)),
    "shuffled, with repeats": RANDOM.integers(TIMES * PLACES, size=200),
    "few": RANDOM.integers(TIMES * PLACES, size=20),
}


@pytest.mark.parametrize("kind", CELLS)
def test_against_a_loop_over_the_readings(kind):
    moment, place = np.divmod(CELLS[kind], PLACES)
    readings = Readings(sp.eye_array(PLACES, format="csr"), place, moment, np.arange(1.0, TIMES + 1))
    pairs = [(RANDOM.random((TIMES, count)), RANDOM.random((PLACES, count))) for count in (1, 3)]
    expected = [sum(a[m] @ b[p] for a, b in pairs) for m, p in zip(moment, place, strict=True)]
    np.testing.assert_allclose(readings.summed(pairs), expected, rtol=1e-13)

    values, table = RANDOM.random(len(place)), np.zeros((TIMES, PLACES))
    np.add.at(table, (moment, place), values)
    np.testing.assert_allclose(readings.table(values) @ np.eye(PLACES), table, rtol=1e-13)
