"""One small file in each layout of a logger, a camera or a mesher. Its expected.json says how it was written."""

import json
import os
import re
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
    "duration_scaled_by_time_unit": ("durations.*Leave out --time-unit", {"time_unit": None}),
    "format_without_year_keeps_summer_jump": ("line 7.*the year.*--time-zero", {"time_zero": "2025-03-30T01:10"}),
    "channels_in_different_units": (r"different units: 'TC1 \(°C\)' and 'TC2 \(°F\)'", None),
}
# Files that are read in the likelier of two ways: the warning, and the option that gives the other reading.
HINTS = {
    "spreadsheet_days_titled_seconds": ("a spreadsheet's count of days.*--time-unit d", {"time_unit": "d"}),
    "spring_change_uneven_intervals": ("summer time.*--time-zone", {"time_zone": "Europe/Berlin"}),
    "blank_line_inside_image": ("the empty line 5 is taken as blank pixels", None),
}
WARNINGS = {
    "arduino_serial_monitor": "no header",
    "dead_channel_without_header": "the columns 2, 3, 4|'OPEN'",
    "falling_numbers_nameless_places": "matched in order",
    "first_of_two_tables": "another table starts on line 10.*--rows 2,8",
    "image_edge_taken_as_axis": "the first column, in even steps, is taken as pixels",
    "last_row_total": "line 11 is taken as a summary",
    "part_pasted_twice": r"3 row\(s\) repeat earlier ones",
    "row_for_each_reading": "'unavailable', as on line 5",
    "second_clock_takes_a_channel": "'Time' and 'Timestamp' are taken as one clock",
    "spreadsheet_days_titled_seconds": "the first row",
    "unknown_column_in_places": "'offset' have no effect",
    "workbook_other_sheet_taken": "the sheet 'Heating' is read, not",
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
    if kind in HINTS:
        with pytest.warns(es.EigsourceWarning) as caught:
            es.read_data(spec["file"], **spec["options"])
        message, settling = HINTS[kind]
        assert any(re.search(message, str(each.message)) for each in caught)
    if settling is None:
        return
    if kind in WARNINGS:
        with pytest.warns(es.EigsourceWarning, match=WARNINGS[kind]):
            data = es.read_data(spec["file"], **spec["options"] | settling)
    else:
        data = es.read_data(spec["file"], **spec["options"] | settling)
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
