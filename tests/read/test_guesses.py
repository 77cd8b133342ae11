"""Other files of the kinds in test_kinds.py that take a guess, and files that only look like them."""

import re

import numpy as np
import pandas as pd
import pytest

import eigsource as es

AB, NUMBERED = "channel,x\nB,2\nA,1\n", "channel,x\n2,2\n1,1\n"
RIGHT = [[1, 0, 1], [1, 10, 3], [2, 0, 2], [2, 10, 4]]
T0, T1 = "2025-05-13 10:00:00", "2025-05-13 10:00:10"
BODY, NUMBERS = f"{T0},1,2\n{T1},3,4\n", "0,1,2\n10,3,4\n"


@pytest.fixture
def read(tmp_path):
    def call(text, places=AB, **options):
        (tmp_path / "log.csv").write_text(text, "utf-8")
        (tmp_path / "places.csv").write_text(places or "", "utf-8")
        return es.read_data(tmp_path / "log.csv", places=places and tmp_path / "places.csv", **options)

    return call


def rows(data):
    return sorted(np.column_stack([data.points, data.times, data.values])[~np.isnan(data.values)].tolist())


@pytest.mark.parametrize(
    ("text", "places"),
    [
        (f"Stamp,A,B\nTS,mS/cm,mS/cm\n,Avg,Smp\n{BODY}", AB),
        (f"TOA5,rig,CR6\nStamp,A,B\nTS,Volts,Volts\n,Avg,Avg\n{BODY}", AB),
        (f"Stamp,T(1),T(2)\nTS,Volts,Volts\n,Avg,Max\n{BODY}", NUMBERED),
        (f"then,next,next,next\nZeit,msec,A,B\n{T0},0,1,2\n{T1},0,3,4\n", "x\n1\n2\n"),
        (f"# when,A,B\n{BODY}", AB),
        (f"#;when;T1;T2\n7;{T0};1;2\n9;{T1};3;4\n", NUMBERED),
        ('"rfile"\n"Time Step" "A etc.."\n("Time Step" "flow-time" "A" "B")\n0 0 1 2\n1 10 3 4\n', AB),
        ("09:59:58.000 -> Found 2 devices\n09:59:59.000 -> A\tB\n10:00:00.000 -> 1\t2\n10:00:10.000 -> 3\t4\n", AB),
        ("Time,A,Date,B\n23:59:55,1,5/13/2025 12:00:00 AM,2\n00:00:05,3,5/14/2025 12:00:00 AM,4\n", AB),
        (f"Timestamp,Time,A,B\n{T0},12:00:00,1,2\n{T1},12:00:10,3,4\n", AB),
        ("time,A,B\ns,K,K\n0,1,2\ntime,A,B\ns,K,K\n10,3,4\n", AB),
        (f"Time,A,Timestamp,B\n{T0},1,{T0},2\n{T1},3,{T1},4\n", AB),
        ("Time (s),A,Zeit,B\n0,1,0,2\n10,3,10000,4\n", AB),
        ("t,A,t,B,C\n0,1,,2,\n10,3,,4,\n", AB),
        ("t,V,W,X1,A,B\n0,7,7,7,1,2\n10,7,7,7,3,4\n", "name,kind,x\nV,volt,\nW,watt,\nX1,,NaN\nA,tc,1\nB,tc,2\n"),
        (f"when,name,value,unit\n{T1},B,4,K\n{T0},C,9,V\n{T0},A,1,K\n{T0},B,2,K\n{T1},A,3,K\n", AB + "C,\n"),
        ("time,sensor,T\n0,1,1\n0,2,2\n10,1,3\n10,2,4\n", NUMBERED),
        ("time,id,T1,T2\n0,1,1,2\n10,2,3,4\n", NUMBERED),
        (f"time,A (W/m^2),B (W/m²)\n{NUMBERS}", AB),
        (f"time,A (m H2O),B (mH2O)\n{NUMBERS}", AB),
        (f"time,A,B\ns,% RH,%rh\n{NUMBERS}", AB),
        (f"time,A [kOhms],B [kΩ]\n{NUMBERS}", AB),
        (f"time,A [hPa],B [mbar]\n{NUMBERS}", AB),
        (f"time,T_s (°C),T_min (°C)\n{NUMBERS}", "name,x\nT_min,2\nT_s,1\n"),
        (f"Timestamp,T_h,t_a\n{BODY}", "name,x\nt_a,2\nT_h,1\n"),
        (f"When,T_a,T_b\n{BODY}", "name,x\nT_b,2\nT_a,1\n"),
        (f"T_s,A,B\n{NUMBERS}", AB),
    ],
)
def test_without_a_doubt(read, text, places):
    assert rows(read(text, places)) == RIGHT


@pytest.mark.parametrize(
    ("text", "places", "warning"),
    [
        (f"time,A,B\n{NUMBERS}Summe,4,6\n", AB, "line 4 is taken as a summary.*--rows 2,3"),
        (f"No,time,A,B\n1,{T0},1,2\n2,{T1},3,4\nMean,,2,3\n", AB, "line 4 is taken as a summary"),
        (f"time,A,B\n{NUMBERS}\nSupply\ntime,V\n0,12\n", AB, "another table starts on line 6"),
        (f"time,A,B\ndepth,10,20\n{BODY}", AB, "line 2 is taken as a part of the header"),
        (f"No,time,A,B\n1,{T0},1,2\n2,{T1},3,4\n1,{T0},1,2\n", AB, r"1 row\(s\) repeat earlier ones.*line 4"),
        (f"Time,A,Date Time,B\n{T0},1,2025-05-13 04:30:00Z,2\n{T1},3,2025-05-13 04:30:10Z,4\n", AB, "as one clock"),
        ("Date,Time,A,B\n31124,10:00:00,1,2\n41124,10:00:10,3,4\n", AB, "the dates in 'Date' are not used"),
        ("Date,2025-05-13\n0,1,2\n10,3,4\n", NUMBERED, "no header"),
        (f"time,A,B\n{NUMBERS}10,3,4\n", AB, r"1 row\(s\) repeat earlier ones.*line 4"),
        (f"time,A,B\n{NUMBERS}step,V\n0,12\n", AB, "another table starts on line 4"),
        ("10:00:00.000 -> 1,2\n10:00:10.000 -> 3,4\n", NUMBERED, "no header"),
        (f"time,TC2,TC1\n{NUMBERS}", "x\n1\n2\n", "matched in order"),
        (f"time,T9,T4\n{NUMBERS}", "x\n1\n2\n", "matched in order"),
        (f"time,T_30,T_20\n{NUMBERS}", "name,x\nS1,1\nS2,2\n", "matched in order"),
        (f"time,T1,T2\n{NUMBERS}", "x,gain\n1,9\n2,8\n", "'gain' have no effect"),
        ("0,1,2,OVER\n10,3,4,OVER\n", "x\n1\n2\n3\n", "the columns 2, 3, 4|'OVER'"),
        (f"{T0},OK,1,2\n{T1},OK,3,4\n", NUMBERED, r"the columns 3, 4\."),
        (f"A,{T0},1\nB,{T0},2\nA,{T1},3\nB,{T1},4\n", AB, "no header"),
        (f"id,state,at\nA,unknown,{T0}\nA,1,{T0}\nB,2,{T0}\nA,3,{T1}\nB,4,{T1}\n", AB, "'unknown', as on line 2"),
    ],
)
def test_with_a_warning(read, text, places, warning):
    with pytest.warns(es.EigsourceWarning, match=warning):
        assert rows(read(text, places)) == RIGHT


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("time,A,B\n0,1,2\n10,3,4\n0,1,7\n", "goes backwards on line 4.*--rows"),
        (f"time,name,u\n{T0},A,1\n{T0},B,2\n{T0},C,3\n", r"no place for the channel\(s\) 'C'"),
        ("time,name,p,q\n0,A,1,2\n0,B,2,3\n", "any of 'p', 'q'.*--column"),
    ],
)
def test_with_a_refusal(read, text, message):
    with pytest.raises(es.InputError, match=message):
        read(text)


def test_two_exports_that_could_be_one_clock(read):
    text = f"Time,A,Time,B\n{T0},1,2025-05-13 11:00:00,2\n{T1},3,2025-05-13 11:00:10,4\n"
    with pytest.warns(es.EigsourceWarning, match="3600 s apart, not as one clock"):
        assert read(text).times.tolist() == [0, 10, 3600, 3610]
    assert rows(read(text, time_column=1)) == RIGHT


def test_a_row_of_words_under_an_unusual_time_is_no_header(read):
    text = "time,A,B\nMay 13 10h00,1,2\nMay 13 10h01,OPEN,OPEN\nMay 13 10h02,3,4\n"
    with pytest.warns(es.EigsourceWarning, match="'OPEN'"):
        assert read(text, time_format="%b %d %Hh%M").times[::2].tolist() == [0, 60, 120]


def test_a_record_number_with_gaps_is_no_time(read):
    text = "".join(f"{n},2025-05-13 10:{n:02}:00,1,2\n" for n in (1, 2, 5))
    with pytest.warns(es.EigsourceWarning, match="column 2 is taken as the time"):
        assert read(text, NUMBERED).times[::2].tolist() == [0, 60, 240]


def test_a_second_table_far_down_a_long_file(read):
    text = "time,A,B\n" + "".join(f"{t},20.25,21.125\n" for t in range(40_000)) + "time,V,I\n" + "0,12,1\n" * 900
    with pytest.warns(es.EigsourceWarning, match="another table starts on line 40002"):
        assert read(text).times[-1] == 39_999


def test_a_table_of_points_says_what_it_leaves_out(read):
    with pytest.warns(es.EigsourceWarning, match="line 4 is taken as a summary"):
        assert read("x,u\n0,1\n1,3\nMean,2\n", None).values.tolist() == [1, 3]
    with pytest.raises(es.InputError, match="line 4 lacks a coordinate"):
        read("name,x,u\nA,0,1\nB,1,3\nC,,\n", None)
    with pytest.warns(es.EigsourceWarning, match="--time-column age"):
        assert read("x,age,u\n0,1,20\n0,2,21\n", None).times is None


@pytest.mark.parametrize(
    ("text", "line"),
    [
        ("id,x,u\n1,0,1\n2,1,3\nMin,0,1\nMax,1,3\n", 4),
        ("name,x,u\nA,0,1\nB,1,3\n\nTotal:,1,4\n", 5),
        ("name,x,u\nA,0,1\nB,1,3\nMean,0.5,2\nStd. Dev.,0.7,1.4\n", 4),
    ],
)
def test_a_summary_with_a_number_under_x_is_no_point(read, text, line):
    with pytest.warns(es.EigsourceWarning, match=f"line {line} is taken as a summary.*--rows 2,3"):
        assert read(text, None).values.tolist() == [1, 3]
    assert len(read(text, None, rows=(2, line)).values) == 3


def test_points_may_have_the_names_of_summaries(read):
    assert read("name,x,u\nmin,0,1\nmid,1,2\nmax,2,3\n", None).values.tolist() == [1, 2, 3]


@pytest.mark.parametrize(
    ("titles", "first", "second", "options"),
    [
        ("Date,Time", "45790,10:00:00", "45792,10:00:10", {}),
        ("Date,Time", "45790.41667,10:00:00", "45792.41678,10:00:10", {"time_zero": "2025-05-13T10:00"}),
        ("Heure,Date", "10:00:00,45790", "10:00:10,45792", {}),
        ("Datum,Zeit", "45790,10.00.00", "45792,10.00.10", {"time_format": "%H.%M.%S"}),
    ],
)
def test_a_spreadsheets_count_of_days_is_the_date_of_a_time_of_day(read, titles, first, second, options):
    assert read(f"{titles},A,B\n{first},1,2\n{second},3,4\n", **options).times[::2].tolist() == [0, 2 * 86400 + 10]


@pytest.mark.parametrize(
    ("times", "warning", "expected"),
    [
        ([20240129, 20240130, 20240131], "--time-format %Y%m%d", [0, 1, 2]),
        ([f"{45700 + hour / 24:.8f}" for hour in range(60)], "--time-unit d", np.arange(60) / 24),
        (["10:00:00:00", "10:00:01:00"], "end with a fraction of a second.*--time-format", [0, 1]),
    ],
)
def test_times_that_are_right_in_their_own_unit_are_read_with_a_warning(read, times, warning, expected):
    with pytest.warns(es.EigsourceWarning) as caught:
        data = read("time,A,B\n" + "".join(f"{time},1,2\n" for time in times))
    assert re.search(warning, str(caught[0].message))
    np.testing.assert_allclose(data.times[::2], expected, rtol=0, atol=1e-8)


def test_hundredths_that_no_usual_clock_has_do_not_end_the_table(read):
    text = "time,A,B\n" + "".join(f"00:{time},1,2\n" for time in ("00:00", "07:31", "14:62", "21:93", "29:24", "36:55"))
    assert read(text, time_format="%M:%S:%f").times[::2].tolist() == [0, 7.31, 14.62, 21.93, 29.24, 36.55]


def test_durations_are_not_scaled_again():
    frame = pd.DataFrame({"time": pd.to_timedelta([0, 2], unit="min"), "A": [1, 2]})
    places = pd.DataFrame({"x": [1]})
    assert es.read_data(frame, places=places, time_unit="s").times.tolist() == [0, 120]
    with pytest.raises(es.InputError, match=r"durations.*--time-unit"):
        es.read_data(frame, places=places, time_unit="min")


@pytest.mark.parametrize("turned", [False, True])
@pytest.mark.parametrize(("edge", "stretch"), [([40, 42, 44, 46], 1), ([63, 62, 61, 60], 1), ([40, 45, 50, 55], 1.7)])
def test_a_heated_edge_is_pixels(read, turned, edge, stretch):
    pixels = np.column_stack([edge, np.round(24 + np.random.default_rng(0).random((4, 5)) / 4, 2)])
    pixels = pixels.T if turned else pixels
    text = "".join(",".join(f"{pixel:g}" for pixel in row) + "\n" for row in pixels)
    with pytest.warns(es.EigsourceWarning, match="in even steps, is taken as pixels.*--pixel-columns"):
        data = read(text, None, extent=(0, stretch * pixels.shape[1], 0, pixels.shape[0]))
    np.testing.assert_array_equal(data.values, pixels.ravel())
