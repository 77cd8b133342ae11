"""What a release read rightly is still read so. Each line of releases/ has a file, and the values that it gave then."""

import json
from pathlib import Path

import numpy as np
import pytest

import eigsource as es

CASES = {
    f"{path.stem}-{number}": json.loads(line)
    for path in sorted((Path(__file__).parent / "releases").glob("*.jsonl"))
    for number, line in enumerate(path.read_text("utf-8").splitlines(), 1)
}


@pytest.mark.filterwarnings("ignore::eigsource.EigsourceWarning")
@pytest.mark.parametrize("name", CASES)
def test_a_file_gives_the_values_that_it_gave(tmp_path, name):
    case = CASES[name]
    (tmp_path / "data.csv").write_bytes(case["text"].encode())
    options = dict(case["options"])
    if "places" in options:
        (tmp_path / "places.csv").write_text(options["places"], "utf-8")
        options["places"] = tmp_path / "places.csv"
    data = es.read_data(tmp_path / "data.csv", **options)
    rows = np.column_stack([part for part in (data.points, data.times, data.values) if part is not None])
    np.testing.assert_allclose(sorted(rows[~np.isnan(data.values)].tolist()), case["rows"], rtol=0, atol=1e-6)
