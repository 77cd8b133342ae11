"""A record in any mix of layouts is read rightly, or refused with an option that then gives the right reading."""

import random
import re

import numpy as np
import pytest
from random_logs import random_log

import eigsource as es
from eigsource._read.tabular import delimited

pytestmark = pytest.mark.filterwarnings("ignore::eigsource.EigsourceWarning")


def check(seed, folder):
    """Whether the log was read without options."""
    log = random_log(random.Random(seed))
    (folder / "log.csv").write_bytes(log.text.encode())
    (folder / "places.csv").write_text(log.places, "utf-8")
    try:
        data, at_once = es.read_data(folder / "log.csv", places=folder / "places.csv"), True
    except es.InputError as error:
        named = {name.replace("-", "_") for name in re.findall(r"--([a-z-]+)", str(error))}
        assert named & log.settling.keys(), f"seed {seed}: {error}"
        data, at_once = es.read_data(folder / "log.csv", places=folder / "places.csv", **log.settling), False
    rows = np.column_stack([data.points, data.times, data.values])[~np.isnan(data.values)]
    np.testing.assert_allclose(rows, log.rows, rtol=0, atol=1e-4, err_msg=f"seed {seed}")
    return at_once


@pytest.mark.parametrize("by_arrow", [False, True])
def test_no_log_is_misread(tmp_path, monkeypatch, by_arrow):
    if by_arrow:
        monkeypatch.setattr(delimited, "_LONG", 0)
    at_once = [check(seed + 1000 * by_arrow, tmp_path) for seed in range(300)]
    assert np.mean(at_once) > 0.65  # the others are written so that they allow two readings
