from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import eigsource as es

DATA = Path(__file__).parent / "data"
PLACES = "channel,x,y\nB,2,0\nA,1,0\n"
HOBO = """"Plot Title: rig"
"#","Date Time, GMT-05:00","Temp, °C (LGR S/N: 7, LBL: inlet)","Temp, °C (LGR S/N: 7, LBL: outlet)","Stopped"
1,01/15/20 11:59:30 AM,20.5,21.5,
2,01/15/20 12:00:00 PM,22.5,23.5,
3,01/15/20 01:00:00 PM,,,Logged
"""


@pytest.fixture
def read(tmp_path):
    def call(text, places=PLACES, **options):
        (tmp_path / "log.csv").write_text(text, "utf-8")
        (tmp_path / "places.csv").write_text(places, "utf-8")
        return es.read_data(tmp_path / "log.csv", places=tmp_path / "places.csv", **options)

    return call


def log(*times, title="time"):
    return f"{title};A;B\n" + "".join(f"{time};20.5;21.5\n" for time in times)


def test_each_value_has_its_place_time_sigma_and_line(read):
    data = read("Rig 7\nt,A,B\ns,K,K\n0,20,21\n\n5,-9999,NAN\n", "name,x,sigma\nB,2,0.2\nA,1,0.1\nspare,3,0.3\n")
    table = np.column_stack([data.points, data.times, data.values, data.sigma, data._lines])
    expected = [[1, 0, 20, 0.1, 4], [2, 0, 21, 0.2, 4], [1, 5, -9999, 0.1, 6], [2, 5, np.nan, 0.2, 6]]
    np.testing.assert_array_equal(table, expected)
    assert data._notes[2:] == ("channels are matched with their places by title", "'A' is at x = 1", "'B' is at x = 2")


def test_hobo(read):
    data = read(HOBO, "label,x\noutlet,2\ninlet,1\n")
    assert (data.times[::2].tolist(), data.points[:2, 0].tolist()) == ([0, 30, 3630], [1, 2])
    np.testing.assert_array_equal(data.values, [20.5, 21.5, 22.5, 23.5, np.nan, np.nan])


@pytest.mark.parametrize(
    ("titles", "names", "x"),
    [
        ("TC1 (°C),TC2 (°C)", ["tc2", "tc1"], [1, 0]),
        ("TC(1),TC(10)", ["TC10", "TC1"], [1, 0]),
        ("TC(1),TC(2)", ["2", "1"], [1, 0]),
        ("Tür,Öl", ["O\u0308l", "Tu\u0308r"], [1, 0]),
        ("z-0.5,z+0.05", ["z+0.05", "z-0.5"], [1, 0]),
        ("7,9", ["9", "7"], [1, 0]),
        ("CH0,CH1", ["1", "2"], [0, 1]),
        ("CH0,CH1", ["top", "base"], [0, 1]),
    ],
)
def test_channels_are_matched_by_title_or_else_in_order(read, titles, names, x):
    data = read(f"time,{titles}\n0,20,21\n", f"id,x\n{names[0]},0\n{names[1]},1\n")
    assert data.points[:, 0].tolist() == x and ("in order" in data._notes[2]) == (x == [0, 1])


@pytest.mark.parametrize(
    ("titles", "places", "message"),
    [
        (
            "north,south",
            "id,x\nsouht,0\nnorht,1\n",
            "'north' could be at the place 'souht', by their order, or at 'norht'",
        ),
        ("Probe A,Probe B", "id,x\nB,0\nA,1\n", "'Probe A' could be at the place 'B'"),
    ],
)
def test_the_order_is_not_taken_where_the_titles_suggest_another(read, titles, places, message):
    with pytest.raises(es.InputError, match=message):
        read(f"time,{titles}\n0,20,21\n", places)


def test_names_that_say_nothing_of_the_order_are_warned_of(read):
    with pytest.warns(es.EigsourceWarning, match="'left', 'right', so all are matched in order"):
        assert read("time,left,right\n0,20,21\n", "id,x\nlinks,0\nrechts,1\n").points[:, 0].tolist() == [0, 1]


@pytest.mark.parametrize(
    ("header", "listed"),
    [
        ("t,A (W/m²),B (°C)", r"'A \(W/m²\)' and 'B \(°C\)'"),
        ("t,A [Ohm],B [degC]", r"'A \[Ohm\]' and"),
        ("t,A,B\ns,mA,V", "'A' in mA and 'B' in V"),
    ],
)
def test_channels_must_have_one_unit(read, header, listed):
    with pytest.raises(es.InputError, match=f"different units: {listed}"):
        read(f"{header}\n0,20,21\n")


def test_a_second_column_of_times_among_the_channels(read):
    def times(titles, *second, **options):
        rows = "".join(f"{60 * row},20,{time},21\n" for row, time in enumerate(second))
        return read(f"{titles[0]},A,{titles[1]},B\n{rows}", **options).times.tolist()

    assert times(["Time (s)", "Time (s)"], 5, 50, 95) == [0, 60, 120, 5, 50, 95]
    assert times(["Time (s)", "Zeit (min)"], 0, 1, 2) == [0, 0, 60, 60, 120, 120]
    with pytest.raises(es.InputError, match=r"could be 'Time' or 'Zeit'\. Name .* --time-column"):
        times(["Time", "Zeit"], 5, 50, 95)
    assert times(["Time", "Zeit"], 5, 50, 95, time_column="Zeit") == [5, 5, 50, 50, 95, 95]
    with pytest.warns(es.EigsourceWarning, match="'Elapsed' is taken as the time of all channels, although 'Time'"):
        times(["Time", "Elapsed"], 30, 90, 150)
    with pytest.raises(es.InputError, match=r"different units \(min, s\)"):
        read("Time A,A,Time B,B\ns,K,min,K\n0,20,0,21\n30,20,1,21\n")


@pytest.mark.parametrize("footer", ["Min;1;2\nMax;3;4\n", "\nСреднее;1;2\n", "2 records\n", "Fin\nMoyenne;1;2\n"])
def test_a_summary_below_the_table_is_no_row(read, footer):
    assert read(log(0, 10) + footer).values.tolist() == [20.5, 21.5] * 2


def test_hours_and_minutes_as_digits_alone_are_not_subtracted(read):
    text = log(930, 945, 1000, 1015)
    with pytest.raises(es.InputError, match="--time-format %H%M for the one"):
        read(text)
    assert read(text, time_format="%H%M").times[::2].tolist() == [0, 900, 1800, 2700]
    assert read(log(1, 2, 5, 10, 20, 50, 100, 120, 150, 200)).times[-1] == 200


def test_a_dead_channel_keeps_its_place_in_the_order(read):
    assert read("time,A,B,C\n0,20,NAN,22\n", "x\n1\n2\n3\n").points[[0, 2], 0].tolist() == [1, 3]


def test_a_channel_without_a_place_is_named(read):
    text = "time,RECORD,BattV,A,B\n0,1,12.6,20,21\n"
    with pytest.raises(es.InputError, match=r"no place for the channel\(s\) 'BattV'.*no coordinates"):
        read(text)
    data = read(text, PLACES + "BattV,,\n")
    assert data.values.tolist() == [20, 21] and "'BattV' is left out" in data._notes
    with pytest.raises(es.InputError, match="2 places for the 3 channels 'BattV', 'A', 'B'"):
        read(text, "x\n1\n2\n")
    with pytest.raises(es.InputError, match=r"no place for the channel\(s\) 'A'"):
        read(log(0), "name,x\nB,1\nC,2\n")
    with pytest.warns(es.EigsourceWarning, match="'B', so all are matched in order"):
        read(log(0), "name,x\nA,1\nC,2\n")


@pytest.mark.parametrize(
    ("first", "second", "seconds"),
    [
        ("2024-02-28T23:59:59.9", "2024-03-01T00:00:00.2", 86400.3),
        ("2024-03-31 01:59:00+01:00", "2024-03-31 03:00:00+02:00", 60),
        ("2024/01/31 23:59", "2024/02/01 00:01", 120),
        ("01.02.2024 23:59:59,5", "02.02.2024 00:00:00,0", 0.5),
        ("01/02/2024 10:00", "01/02/2024 10:05", 300),
        ("12/01/2024 10:00", "13/01/2024 10:00", 86400),
        ("31-Jan-2024 12:00:00 AM", "31-Jan-2024 12:00:00 PM", 43200),
        ("Jan 31, 2024 24:00:00", "Feb 1, 2024 00:00:01", 1),
        ("2024-01-01", "2024-01-03", 172800),
        ("9:59:59:500", "10:00:00:250", 0.75),
        ("00:00:00", "125:00:00", 450000),
        ("59:58.5", "60:00.0", 1.5),
        ("2024年1月31日 23:00", "2024年2月1日 01:00", 7200),
        ("31 déc. 2023 23:00", "1 janv. 2024 01:00", 7200),
        ("1 day 23:30:00", "2 days 01:30:00", 7200),
        ("12/31/99 23:00", "01/01/00 00:00", 3600),
        ("20231230105959750", "20231230110000250", 0.5),
    ],
)
def test_clock_times_become_seconds(read, first, second, seconds):
    assert read(log(first, second)).times.tolist() == [0, 0, seconds, seconds]


@pytest.mark.parametrize("titles", ["Date\tTime\tA\tB", "Jour\tHeure\tA\tB", "date time A B"])
def test_a_date_and_a_time_in_two_columns(read, titles):
    text = f"{titles}\n2024-01-01\t23:59:00\t1\t2\n2024-01-02\t00:01:00\t3\t4\n"
    assert read(text).times.tolist() == [0, 0, 120, 120]


def test_ambiguous_clocks_are_not_guessed_silently(read):
    with pytest.warns(es.EigsourceWarning, match="taken as month/day/year"):
        assert read(log("01/02/24 23:59", "01/03/24 00:01")).times[-1] == 120
    daily = log("01/02/2024 12:00", "01/03/2024 12:00")
    with pytest.raises(es.InputError, match=r"line 2 .* day/month/year or month/day/year.*--time-zero"):
        read(daily)
    assert read(daily, time_zero="2024-02-01 12:00").times[-1] == 29 * 86400
    assert read(daily, time_zero="2024-01-02 12:00").times[-1] == 86400
    with pytest.raises(es.InputError, match="hours and minutes, or minutes and seconds"):
        read(log("10:00", "10:05"))
    for unit, seconds in (("hh:mm", 300), ("mm:ss", 5)):
        assert read(log("10:00", "10:05", title=f"Time ({unit})")).times[-1] == seconds


@pytest.mark.parametrize("times", [[0, 15], [15, 30], [-5, 10]])
def test_elapsed_times_that_start_with_the_record_are_kept(read, times):
    assert read(log(*times)).times[::2].tolist() == times


def test_other_elapsed_times_count_from_the_first_row(read):
    text = log(1700000000.1, 1700000000.3)
    with pytest.warns(es.EigsourceWarning, match=r"at time 1700000000\.1, is taken as t = 0.*--time-zero 0"):
        assert read(text).times[::2].tolist() == [0, 0.2]
    assert read(text, time_zero="1700000000").times[::2].tolist() == [0.1, 0.3]


@pytest.mark.parametrize("zero", ["10:00:30", "2024-01-01T10:00:30", pd.Timestamp("2024-01-01 09:00:30Z")])
def test_rows_before_the_start_are_skipped(read, zero):
    with pytest.warns(es.EigsourceWarning, match=r"1 row\(s\) before --time-zero, the first on line 2"):
        data = read(log("2024-01-01 10:00:00+01:00", "2024-01-01 10:01:00+01:00"), time_zero=zero)
    assert (data.times.tolist(), data._lines.tolist()) == ([30, 30], [3, 3])


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (log("20:59:00", "20:59:30", "00:00:00"), {}, "backwards on line 4, from '20:59:30' to '00:00:00'"),
        (log(0, 2, 1), {}, "backwards on line 4"),
        (log("2024-01-01 10:01", "2024-01-01 10:00"), {}, "Sort the rows so that the earliest comes first"),
        (log(0, "", 1), {}, "line 3 lacks its time"),
        (log("10:00:00", "noon"), {}, "line 3 has the time 'noon'"),
        (log("2024-01-01", "2024-02-30"), {}, "line 3 has the time '2024-02-30'"),
        (log("10:00:00"), {"time_zero": 5}, "--time-zero must be one, as 2024"),
        (log(0), {"time_zero": "10:00:00"}, "the times are numbers"),
        (log(0), {"time_zero": 5}, "every row is before"),
        (log(45365.5, 45365.6, title="Date"), {}, "a spreadsheet's count of days"),
        (log(0, title="age"), {}, "Name it with --time-column"),
        (log(0), {"column": "A"}, "no meaning with places"),
        ("t,x,u\n0,1,2\n", {}, "Leave out --places"),
    ],
)
def test_bad_records(read, text, options, message):
    with pytest.raises(es.InputError, match=message):
        read(text, **options)


def test_a_clock_that_lost_its_seconds_is_noticed(read):
    with pytest.warns(es.EigsourceWarning, match="time of the row before, the first on line 3"):
        read(log("2024-01-01 10:00", "2024-01-01 10:00"))


def test_without_places_the_message_asks_for_them():
    with pytest.raises(es.InputError, match=r"TC\(8\)\. This looks like a logger's table.*--places"):
        es.read_data(DATA / "logger_wide.dat")


def test_frames_and_arrays(tmp_path):
    frame = pd.DataFrame({"A": [1.0, 2], "B": [3.0, 4]}, pd.date_range("2024-01-01", periods=2, freq="90s", tz="CET"))
    frame.to_parquet(tmp_path / "log.parquet")
    np.save(tmp_path / "log.npy", [[0, 1, 3], [90, 2, 4]])
    elapsed = frame.set_axis(frame.index - frame.index[0])
    for source in (frame, elapsed, tmp_path / "log.parquet", tmp_path / "log.npy"):
        data = es.read_data(source, places=pd.DataFrame({"name": ["A", "B"], "x": [1, 2]}))
        assert (data.times.tolist(), data.values.tolist()) == ([0, 0, 90, 90], [1, 3, 2, 4])


def test_a_labview_file(tmp_path):
    (tmp_path / "log.lvm").write_text(
        "LabVIEW Measurement\t\nTime\t10:00:00.1\n***End_of_Header***\t\n\t\nChannels\t2\t\t\n"
        "X_Dimension\tTime\tTime\t\nX0\t0.0E+0\t0.0E+0\t\nDelta_X\t0.5\t0.5\t\n***End_of_Header***\t\t\t\n"
        "X_Value\tA\tB\tComment\n0.0\t20.1\t20.2\n0.5\t20.3\t20.4\n"
    )
    (tmp_path / "places.csv").write_text("channel,x\nB,2\nA,1\n")
    with pytest.raises(es.InputError, match=r"A, B.*--places"):
        es.read_data(tmp_path / "log.lvm")
    data = es.read_data(tmp_path / "log.lvm", places=tmp_path / "places.csv")
    rows = list(zip(data.times, data.points[:, 0], data.values, strict=True))
    assert rows == [(0, 1, 20.1), (0, 2, 20.2), (0.5, 1, 20.3), (0.5, 2, 20.4)]
