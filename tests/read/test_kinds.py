"""One small file in each layout of a logger, a camera or a mesher. Its expected.json says how it was written."""

import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import eigsource as es
from eigsource._mesh.sizes import sizes

KINDS = Path(__file__).parent / "kinds"
SPECS = {path.parent.name: json.loads(path.read_text("utf-8")) for path in sorted(KINDS.glob("*/expected.json"))}
# Files that allow two readings: what the message says, and the option that settles it.
DOUBTS = {
    "clock_goes_back": ("an hour earlier.*summer time.*--time-zone", {"time_zone": "Europe/Berlin"}),
    "clock_goes_forward": ("an hour later.*summer time.*is missing.*--time-zone", {"time_zone": "Europe/Berlin"}),
    "spreadsheet_days": ("a spreadsheet's count of days.*--time-unit d", {"time_unit": "d"}),
    "channels_in_different_units": (r"different units: 'TC1 \(°C\)' and 'TC2 \(°F\)'", None),
}
WARNINGS = {
    "diver_mon_solinst_lev": "no header",
    "dotted_dates": "taken as year/month/day",
    "record_number_taken_as_time": "column 2 is taken as the time",
    "spreadsheet_days": "the first row",
    "words_for_no_reading": r"missing values: .*'BURNOUT'",
}


def in_order(rows):
    return rows[np.lexsort(np.round(rows[:, :-1], 4).T[::-1])]


@pytest.mark.parametrize("kind", [kind for kind, spec in SPECS.items() if "rows" in spec])
def test_each_value_has_its_place_and_time(kind, monkeypatch):
    monkeypatch.chdir(KINDS / kind)
    spec, (message, settling) = SPECS[kind], DOUBTS.get(kind, (None, {}))
    if message:
        with pytest.raises(es.InputError, match=message):
            es.read_data(spec["file"], **spec["options"])
    if settling is None:
        return
    if kind in WARNINGS:
        with pytest.warns(es.EigsourceWarning, match=WARNINGS[kind]):
            data = es.read_data(spec["file"], **spec["options"], **settling)
    else:
        data = es.read_data(spec["file"], **spec["options"], **settling)
    rows = np.column_stack([part for part in (data.points, data.times, data.values) if part is not None])
    rows, expected = in_order(rows[~np.isnan(data.values)]), in_order(np.array(spec["rows"], float))
    np.testing.assert_allclose(rows[:, :-1], expected[:, :-1], rtol=0, atol=1e-4)
    np.testing.assert_allclose(rows[:, -1], expected[:, -1], rtol=0, atol=0.0051)  # the files round to 0.01


@pytest.mark.parametrize("kind", [kind for kind, spec in SPECS.items() if "regions" in spec])
def test_each_region_has_its_size(kind):
    mesh = es.read_mesh(KINDS / kind / SPECS[kind]["file"])
    found = {name: sizes(mesh, mesh.cells[cells]).sum() for name, cells in mesh.regions.items()}
    assert found == pytest.approx(SPECS[kind]["regions"])


def test_a_console_without_greek_letters(tmp_path):
    files = [KINDS / "output_encoding" / name for name in ("problem.toml", "data.csv")]
    command = [sys.executable, "-m", "eigsource", "identify", *files, "--report", tmp_path / "r.json"]
    run = subprocess.run(command, capture_output=True, env=os.environ | {"PYTHONIOENCODING": "cp1252"}, check=True)
    assert b"Deltaq" in run.stdout
    assert json.loads((tmp_path / "r.json").read_text("utf-8"))["total"] == pytest.approx(6, abs=0.01)
