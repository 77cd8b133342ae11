"""What the user states of a layout is obeyed, and what is left open is guessed rightly or said to be in doubt."""

import datetime as dt
import random
import re
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from random_tables import random_table

import eigsource as es
from eigsource._read.tabular import delimited

KINDS = Path(__file__).parent / "kinds"
AB = "channel,x\nB,2\nA,1\n"
RIGHT = [[1, 0, 1], [1, 10, 3], [2, 0, 2], [2, 10, 4]]


@pytest.fixture
def read(tmp_path):
    def call(text, places=None, **options):
        (tmp_path / "log.csv").write_text(text, "utf-8")
        (tmp_path / "places.csv").write_text(places or "", "utf-8")
        return es.read_data(tmp_path / "log.csv", places=places and tmp_path / "places.csv", **options)

    return call


def rows(data):
    columns = [part for part in (data.points, data.times, data.values) if part is not None]
    return sorted(np.column_stack(columns)[~np.isnan(data.values)].tolist())


@pytest.mark.parametrize("by_arrow", [False, True])
def test_a_table_in_a_random_layout(read, monkeypatch, by_arrow):
    if by_arrow:
        monkeypatch.setattr(delimited, "_LONG", 0)
    guessed = 0
    for seed in range(1000 * by_arrow, 1000 * by_arrow + 120):
        table = random_table(random.Random(seed))
        expected = sorted(map(list, table.rows))
        assert rows(read(table.text, table.places, **table.layout)) == expected, f"seed {seed}"
        with warnings.catch_warnings(record=True, action="always") as caught:
            try:
                right = rows(read(table.text, table.places)) == expected
                said = " ".join(str(each.message) for each in caught)
            except es.InputError as error:
                right, said = False, str(error)
        named = {name.replace("-", "_") for name in re.findall(r"--([a-z-]+)", said)}
        assert right or named & table.layout.keys(), f"seed {seed}: {said}"
        guessed += right
    assert guessed > 35  # the others have titles or formats that no guess could know


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("time:A:B\n0:1:2\n10:3:4\n", {"separator": ":"}),
        ("time\tA\tB\n0\t1,000\t2,000\n10\t3,000\t4,000\n", {"separator": "tab", "decimal": ","}),
        ("time,A,B\n-5,9,9\n0,1,2\n10,3,4\n5,junk\n", {"rows": "3,4"}),
        ("time,A,B\n-5,9,9\nRestart\n0,1,2\n10,3,4\n", {"rows": (4, None)}),
        ("time,A,B\n0,1,2\n10,3,4\nTotal,4,6\n", {"rows": [2, 3]}),
        ("A,B,clock\n1,2,0\n3,4,10\n", {"time_column": 3}),
        ("Ta,A,Tb,B\n0,1,0,2\n10,3,10,4\n", {"time_column": "Ta,Tb"}),
        ('"a, s",A,"b, s",B\n0,1,0,2\n10,3,10,4\n', {"time_column": ["a, s", "b, s"]}),
        ("t,who,raw,cal\n0,A,9,1\n0,B,9,2\n10,A,9,3\n10,B,9,4\n", {"sensor_column": "who", "column": "cal"}),
    ],
)
def test_each_entry_overrides_the_guess(read, text, options):
    assert rows(read(text, AB, **options)) == RIGHT


@pytest.mark.parametrize("by_arrow", [False, True])
@pytest.mark.parametrize(
    ("cell", "decimal", "value"), [("1,234", ".", 1234), ("1.234", ",", 1234), ("1,234", ",", 1.234)]
)
def test_the_other_sign_separates_thousands(read, monkeypatch, by_arrow, cell, decimal, value):
    monkeypatch.setattr(delimited, "_LONG", 0 if by_arrow else 10**6)
    assert read(f"x;u\n0;{cell}\n1;7\n", decimal=decimal).values.tolist() == [value, 7]
    with pytest.raises(es.InputError, match=r"line 2 has '1\.5'.* with --decimal ,"):
        read("x;u\n0;1.5\n", decimal=",")


def test_coordinates_by_title_or_by_number(read):
    text = "x,North,East,level\n9,2,1,20\n9,4,3,21\n"
    for coordinates in (["East", "North"], "East,north", (3, 2)):
        assert rows(read(text, coordinates=coordinates)) == [[1, 2, 20], [3, 4, 21]]
    assert rows(read("7,1,8,20,9\n7,3,8,21,9\n", coordinates=2, column=4)) == [[1, 20], [3, 21]]
    comsol = "% Model,a.mph\n% r,z,T (K) @ t=1,T (K) @ t=2\n0.5,0,21,22\n"
    assert rows(read(comsol, coordinates="r,z")) == [[0.5, 0, 1, 21], [0.5, 0, 2, 22]]


def test_the_rows_of_a_frame_and_the_pixels_of_an_image(read, tmp_path):
    assert es.read_data(pd.DataFrame({"x": [0, 1, 2], "u": [5, 6, 7]}), rows="2,").values.tolist() == [6, 7]
    film = "0.0,1,2\n0.5,3,4\n\n0.0,5,6\n0.5,7,8\n"
    assert read(film, extent="0,2,0,2", rows="4,5", pixel_columns="2,3").values.tolist() == [5, 6, 7, 8]
    assert read("0,1,2\n1.5,2.5,3.5\n", extent="0,3,0,2", rows="1,2").values.tolist() == [0, 1, 2, 1.5, 2.5, 3.5]
    np.save(tmp_path / "image.npy", np.arange(9.0).reshape(3, 3))
    cut = es.read_data(tmp_path / "image.npy", extent="0,2,0,2", rows="2,3", pixel_columns="1,2")
    assert cut.values.tolist() == [3, 4, 6, 7]


def test_a_sheet_by_name_or_by_number():
    path, places = KINDS / "sheet_option" / "runs.xlsx", KINDS / "sheet_option" / "places.csv"
    second = es.read_data(path, places=places, sheet="Run 2")
    assert rows(es.read_data(path, places=places, sheet=2, decimal=",")) == rows(second)
    assert rows(es.read_data(path, places=places, sheet=1)) != rows(second)
    with pytest.raises(es.InputError, match=r"unknown sheet 'Run 9'.*Run 1, Run 2"):
        es.read_data(path, places=places, sheet="Run 9")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"sheet": "A"}, "no workbook. Leave out --sheet"),
        ({"separator": ",,"}, "separator must be one sign"),
        ({"decimal": ";"}, "unknown decimal mark"),
        ({"rows": "3"}, "rows must be the first and the last"),
        ({"rows": "3,2"}, "the last of rows must be a whole number from 3"),
        ({"rows": "9,10"}, "no row of data on the lines that --rows gives"),
        ({"coordinates": "x,x"}, "different columns"),
        ({"coordinates": "depth"}, "depth"),
        ({"sensor_column": "u"}, "no --places. Leave out --sensor-column"),
        ({"pixel_columns": "1,2"}, "no --extent. Leave out --pixel-columns"),
        ({"time_column": "x,u"}, "one column of times"),
    ],
)
def test_options_that_cannot_be_obeyed(read, options, message):
    with pytest.raises(es.InputError, match=message):
        read("x,u\n0,1\n1,2\n", **options)


@pytest.mark.parametrize(
    "form",
    [
        "%c",
        "%x %X",
        "%G-W%V-%u %H:%M:%S",
        "%Y %j %H%M%S",
        "%A, %d %B %Y %I.%M.%S %p",
        "%H:%M:%S %d/%m/%y",
        "%y%m%d%H%M%S%f",
    ],
)
def test_a_format_is_obeyed_to_the_letter(read, form):
    seconds = [0, 3601, 90_000, 40 * 86_400]
    stamps = [f"{dt.datetime(2024, 12, 28, 11, 30) + dt.timedelta(seconds=t):{form}}" for t in seconds]
    text = "time;A\n" + "".join(f"{stamp};1\n" for stamp in stamps)
    assert read(text, "x\n1\n", time_format=form).times.tolist() == seconds
    assert read(text, "x\n1\n", time_format=form, time_zero="2024-12-28 11:00").times[0] == 1800


@pytest.mark.parametrize(
    ("form", "stamps", "options", "seconds"),
    [
        ("%M:%S:%f", "59:59:50|60:00:25", {}, [0, 0.75]),
        ("%S:%f", "7:5|75:25", {}, [0, 67.75]),
        ("%d:%H:%M", "0:23:50|1:00:00", {}, [0, 600]),
        ("%Hh%M", "9h50|10h05", {"time_zero": "9h45"}, [300, 1200]),
        ("%Y-%m", "2024-02|2024-03", {}, [0, 29 * 86_400]),
        ("%H:%M:%S", "2024-01-31 11:59:00 PM|2024-02-01 12:01:00.5 AM", {}, [0, 120.5]),
        ("%d.%m. %H:%M", "15.07. 01:50|15.07. 03:00", {"time_zone": "Europe/Berlin"}, [0, 4200]),
        ("%d.%m. %H:%M %Z", "26.10. 02:50 CEST|26.10. 02:00 CET", {}, [0, 600]),
        ("%d.%m. %H:%M", "28.02. 12:00|01.03. 12:00", {"time_zero": "2024-02-28T12:00"}, [0, 2 * 86_400]),
        ("%F %H:%M %Z", "2025-03-30 01:50 Europe/Rome|2025-03-30 03:00 Europe/Rome", {}, [0, 600]),
        ("%F %H:%M%z", "2025-06-16 09:02+05:30|2025-06-16 03:33Z", {"time_zero": "09:00"}, [120, 180]),
        ("%F %H:%M %z", "2025-06-16 09:02 -0400", {"time_zero": "2025-06-16T13:00Z"}, [120]),
    ],
)
def test_formats_of_elapsed_times_and_of_zones(read, form, stamps, options, seconds):
    text = "time;A\n" + "".join(f"{stamp};1\n" for stamp in stamps.split("|"))
    assert read(text, "x\n1\n", time_format=form, **options).times.tolist() == seconds


@pytest.mark.parametrize(
    ("form", "message"), [("%H:%M", "does not fit"), ("%H:%Q", "%Q is no code"), ("%H:%H", "two codes")]
)
def test_formats_that_do_not_fit(read, form, message):
    with pytest.raises(es.InputError, match=message):
        read("time;A\n10:00:30;1\n", "x\n1\n", time_format=form)


def test_a_signal_has_the_options_and_its_messages_name_its_own_keys(tmp_path):
    path = tmp_path / "air.csv"
    path.write_text("t\tair\n500\t7,125\n510\t9,250\n")
    with pytest.raises(es.InputError, match=r"the signal in .*air\.csv: line 2.* with decimal\. "):
        es.read_signal(path)
    with pytest.warns(es.EigsourceWarning, match=r"the signal in .*air\.csv: the first row.* give time_zero = 0\."):
        es.read_signal(path, decimal=",")
    (tmp_path / "p.toml").write_text(
        '[mesh]\ncells = [2]\n[signals]\nair = { file = "air.csv", decimal = ",", rows = [2, 3], time_zero = 0 }\n'
    )
    signal = es.read_problem(tmp_path / "p.toml").signals["air"].logged
    assert signal.rows.tolist() == [[500, 7.125], [510, 9.25]]
    keys = signal.notes[-1].removeprefix("layout: ")
    (tmp_path / "p.toml").write_text(f'[mesh]\ncells = [2]\n[signals]\nair = {{ file = "air.csv", {keys} }}\n')
    assert (
        'separator = "tab"' in keys and es.read_problem(tmp_path / "p.toml").signals["air"].logged.notes == signal.notes
    )


def test_a_signal_may_be_a_sensor_in_a_table_of_readings(tmp_path):
    (tmp_path / "log.csv").write_text("t,name,value\n10,air,9\n0,A,1\n5,air,7\n10,A,3\n")
    assert es.read_signal(tmp_path / "log.csv", "air").rows.tolist() == [[5, 7], [10, 9]]
