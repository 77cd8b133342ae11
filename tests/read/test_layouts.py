"""Other files of the kinds in test_kinds.py, and files that only look like them."""

import numpy as np
import pandas as pd
import pytest

import eigsource as es

pytestmark = pytest.mark.filterwarnings("ignore:.*(no header|taken as)")
AB = "channel,x\nB,2\nA,1\n"


@pytest.fixture
def read(tmp_path):
    def call(text, places=AB, **options):
        (tmp_path / "log.csv").write_text(text, "utf-8")
        (tmp_path / "places.csv").write_text(places, "utf-8")
        return es.read_data(tmp_path / "log.csv", places=tmp_path / "places.csv", **options)

    return call


def log(times, title="time"):
    return f"{title};A;B\n" + "".join(f"{time};20.5;21.5\n" for time in times.split("|"))


def rows(data):
    """(x, t, value), without the missing values."""
    return sorted(np.column_stack([data.points, data.times, data.values])[~np.isnan(data.values)].tolist())


@pytest.mark.parametrize(
    ("title", "times", "options", "seconds"),
    [
        ("time", "31/01/2024 11:59:00 a.\u00a0m.|31/01/2024 12:01:00 p.\u00a0m.", {}, [0, 120]),
        ("time", "2024/01/31 上午 11:59:00|2024/01/31 下午 01:00:00", {}, [0, 3660]),
        ("time", "2024. 1. 31. 오후 11:59:00|2024. 2. 1. 오전 12:01:00", {}, [0, 120]),
        ("time", "2024年1月31日 23:59:00|2024年2月1日 00:01:00", {}, [0, 120]),
        ("time", "31. Mär 2024 23:59|1. Apr 2024 00:01", {}, [0, 120]),
        ("time", "31 déc. 2023 23:59|1 janv. 2024 00:01", {}, [0, 120]),
        ("time", "31.01.2024 23.59.00|01.02.2024 00.01.00", {}, [0, 120]),
        ("time", "06.01.2023 23:59|06.02.2023 00:01", {}, [0, 120]),
        ("time", "01.01.24 12:00|01.02.24 12:00|01.03.24 12:00", {}, [0, 31 * 86400, 60 * 86400]),
        ("time", "14.06.23 12:00|15.06.23 12:00", {}, [0, 86400]),
        ("Date (MM/DD/YY)", "01/02/24 12:00|01/03/24 12:00", {}, [0, 86400]),
        ("time", "01/02/24 12:00|01/03/24 12:00", {"time_format": "%d/%m/%y %H:%M"}, [0, 29 * 86400]),
        ("time", "Wed Jan 31 23:59:00 2024|Thu Feb 1 00:01:00 2024", {"time_format": "%a %b %d %H:%M:%S %Y"}, [0, 120]),
        ("time", "10:00|10:05", {"time_format": "%M:%S"}, [0, 5]),
        ("time", "2024-11-03 01:50 PDT|2024-11-03 01:00 PST", {}, [0, 600]),
        ("time", "2024-03-10 01:50 CST|2024-03-10 03:00 CDT", {}, [0, 600]),
        ("time", "31.03.2024 01:50 MEZ|31.03.2024 03:00 MESZ", {}, [0, 600]),
        ("time", "2024-03-31 00:50 GMT|2024-03-31 02:00 BST", {}, [0, 600]),
        ("time", "2024-03-31 01:50 GMT+1|2024-03-31 03:00 GMT+2", {}, [0, 600]),
        ("time", "2024-03-31 01:40|2024-03-31 01:50|2024-03-31 03:00", {"time_zone": "UTC"}, [0, 600, 4800]),
        ("Time, GMT+01:00", "2024-03-31 01:40|2024-03-31 01:50|2024-03-31 03:00", {}, [0, 600, 4800]),
        ("time", "2024-07-01 01:40|2024-07-01 01:50|2024-07-01 03:00", {}, [0, 600, 4800]),
        ("time", "2024-03-30|2024-03-31|2024-04-01", {"time_zone": "Europe/Rome"}, [0, 86400, 169200]),
        (
            "time",
            "2024-03-31 01:50|2024-03-31 03:10",
            {"time_zone": "CET", "time_zero": "2024-03-31 01:00"},
            [3000, 4200],
        ),
        ("time", "23:59:00|23:59:30|00:00:00", {}, [0, 30, 60]),
        ("time", "11:00:00 PM|11:30:00 PM|12:00:00 AM", {"time_zero": "22:00:00"}, [3600, 5400, 7200]),
        ("time", "0d 23:59:30.00|1d 00:00:00.50", {}, [0, 30.5]),
        ("time", "23:59:30|1.00:00:00", {}, [0, 30]),
        ("time", "0 days 23:59:30|1 days 00:00:00", {}, [0, 30]),
        ("time", "0:00:00:30|0:00:01:00|0:00:01:30", {}, [0, 30, 60]),
        ("time", "10:00:00:50|10:00:01:00|10:00:01:50", {}, [0, 0.5, 1]),
        ("Time (dd:hh:mm)", "00:23:50|01:00:00", {}, [0, 600]),
        ("Elapsed hh:mm:ss:ff", "0:00:00:00|0:00:01:00", {}, [0, 1]),
        ("time", "20240131235930|20240201000000", {}, [0, 30]),
        ("time", "20240131T235930Z|20240201T000000Z", {}, [0, 30]),
        ("time", "235930|0|30", {"time_format": "%H%M%S"}, [0, 30, 60]),
        ("time", "1700000000000|1700000000250", {"time_unit": "ms"}, [0, 0.25]),
        ("time", "45700.5|45701.5|45703.5", {}, [0, 1, 3]),
        ("time", "0|0.5", {"time_unit": "min"}, [0, 30]),
        ("Messdauer [h]", "0|0.5", {}, [0, 0.5]),
        ("Date;Time", "20240131;23:59:00|20240202;00:01:00", {}, [0, 86520]),
        ("Date;Time", "310124;235900|10224;100", {"time_format": "%d%m%y %H%M%S"}, [0, 120]),
        ("Date;Time;AM/PM", "1/31/2024;11:59:00;AM|1/31/2024;1:00:00;PM", {}, [0, 3660]),
        ("Date;Time;Millitm", "2024-01-31;10:00:00;750|2024-01-31;10:00:01;0", {}, [0, 0.25]),
        ("time;Status", "2024-01-31 10:00;OK|2024-01-31 10:01;LOW", {}, [0, 60]),
        ("Step time (s);Test time (s)", "0;0|5;5|0;7|5;12", {}, [0, 5, 7, 12]),
        ("Zeit;Gesamtzeit", "0;0|5;5|0;7|5;12", {}, [0, 5, 7, 12]),
        ("Time;Date Time", "0;2024-01-31 10:00:00|5;2024-01-31 10:00:05|0;2024-01-31 10:00:07", {}, [0, 5, 7]),
    ],
)
def test_times(read, title, times, options, seconds):
    assert read(log(times, title), **options).times[::2].tolist() == seconds


@pytest.mark.parametrize(
    ("title", "times", "options", "message"),
    [
        ("time", "23.06.14 12:00|23.06.15 12:00", {}, "year/month/day or day/month/year.*--time-format"),
        ("time", "0:00:00:00|0:00:01:00", {}, "start with days, or end with a fraction.*--time-format"),
        ("time", "2024-03-10 00:00|2024-03-10 01:00|2024-03-10 03:00|2024-03-10 04:00", {}, "line 4.*summer time"),
        ("time", "2024-11-03 00:00|2024-11-03 01:00|2024-11-03 01:00|2024-11-03 02:00", {}, "line 4.*summer time"),
        ("time", "2024-03-31 01:50 XYZ|2024-03-31 03:00 XYZT", {}, "line 3.*zone is not known.*--time-zone"),
        ("time", "2024-03-31 01:50|2024-03-31 02:00", {"time_zone": "Europe/Oslo"}, "line 3.*Europe/Oslo skips"),
        ("time", "2024-03-31 01:50", {"time_zone": "Berlin"}, "no time zone 'Berlin'"),
        ("time", "2024-01-31 10:00", {"time_format": "%d.%m.%Y"}, "line 2.*does not fit"),
        ("time", "2024-01-31 10:00", {"time_format": "dd.mm.yy"}, "codes of strptime"),
        ("time", "2024-01-31 10:00", {"time_unit": "h"}, "no meaning with clock times"),
        ("time", "0", {"time_unit": "weeks"}, "unknown time_unit"),
        ("time", "0", {"time_zone": "UTC"}, "no meaning with times that are numbers"),
        ("time", "0", {"header_row": 7}, "--header-row 7 names no line"),
        ("time", "20240131|20240201", {}, "--time-format %Y%m%d"),
        ("time", "115940|115950|120000|120010", {}, "--time-format %H%M%S"),
        ("time", "2401312340|2401312350|2402010000|2402010010", {}, "--time-format %y%m%d%H%M"),
        ("time", "45700.37500|45700.37523|45700.37546", {}, "spreadsheet"),
        ("Time (s);Run (h)", "0;0|3600;1|0;2", {}, r"If the time is 'Run \(h\)', name it with --time-column"),
        ("Heating (s);Cooling (s)", "0;5|1;6", {}, r"could be 'Heating \(s\)' or 'Cooling \(s\)'"),
    ],
)
def test_doubts_about_times_name_the_option(read, title, times, options, message):
    with pytest.raises(es.InputError, match=message):
        read(log(times, title), **options)


BODY = "2024-01-31 10:00:00,1,2\n2024-01-31 10:00:10,3,4\n"
NUMBERS = "0,1,2\n10,3,4\n"


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (f"Zeitpunkt der Messung,A,B\n{BODY}", {}),
        (f"Started,2024-01-31 09:00:00,7\nWhen,A,B\n{BODY}", {}),
        (f"Date,Time,Rig\n2024-01-31,09:00:00,7\n\nWhen,A,B\n{BODY}", {}),
        (f"When,A,B\n,°C,°C\n{BODY}", {}),
        (f",A,B\nTime,degC,degC\n{BODY}", {}),
        (f"Dauer,A,B\nSekunden,K,K\n{NUMBERS}", {}),
        (f"Lauf,A,B\ns,mV,mV\n{NUMBERS}", {}),
        (f"Time,CH2,CH1\nSeconds,A,B\n{NUMBERS}", {}),
        (f"limit,Time,Time\nvalue,30,40\nrate,1,1\nspan,2,2\nunit,s,s\ntime/s,A,B\n{NUMBERS}20,,\n30,,\n", {}),
        (f"Calibration\n1,2,3\n4,5,6\n7,8,9\ntime,A,B\n{NUMBERS}", {}),
        (f"time,A,B\n{NUMBERS}Min,1,2\nMax,3,4\n", {}),
        (f"time,A,B\n{BODY}\nStatistics\nA,2,3\nStopped:,2024-01-31 10:00:11,\n", {}),
        (f"time,A,B\n{BODY}2 records,,\n", {}),
        ("time,A,B\n0,+ 1,+  2\n10,+ 3,+  4\n20,-OVER,#DIV/0!\n30,INF,Fühlerbruch\n", {}),
        (f"time,A,B\n5,9,9\ntime (s),A,B\n{NUMBERS}", {"header_row": 3}),
        (f"age,A,B\nyears,K,K\n-,-,-\nraw,raw,raw\n{NUMBERS}", {"header_row": 1, "time_column": "age"}),
    ],
)
def test_the_header_and_the_end_of_the_table(read, text, options):
    assert rows(read(text, **options)) == [[1, 0, 1], [1, 10, 3], [2, 0, 2], [2, 10, 4]]


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("7,2024-01-31,10:00:00,1,2\n8,2024-01-31,10:00:10,3,4\n", {}),
        ("[Data]\n2\n31/01/2024 10:00:00 AM  1,0  2,0\n31/01/2024 10:00:10 AM  3,0  4,0\nEND OF DATA\n", {}),
        ("1,0,1,2\n2,10,3,4\n", {"time_column": 2}),
        ("made on a Monday\n0 1 2\n10 3 4\n", {"header_row": 0}),
    ],
)
def test_without_a_header_the_channels_are_numbered(read, text, options):
    assert rows(read(text, "channel,x\n2,2\n1,1\n", **options)) == [[1, 0, 1], [1, 10, 3], [2, 0, 2], [2, 10, 4]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (f"time,A,B\n5,9,9\ntime (s),A,B\n{NUMBERS}", "two tables, which start on lines 2 and 4.*--header-row 3"),
        (f"time,A,B\n{BODY}Restart\n{BODY}{BODY}", "line 4 has the time 'Restart'"),
        (f"time,A,B\n{NUMBERS}END\n20;5;6\n", "line 4"),
        (f"time,A,B\n{NUMBERS}20,5.5C,6\n", "line 4 has '5.5C'"),
        ("t,A,t,B\n0,1,0,2\n1,3,,4\n", "line 3 lacks its time"),
        ("A,t,B,t,C\n1.5,0,2,0,3\n", "before it or after it"),
        ("time,A,B\ns,Deg C,Deg F\n0,1,2\n", "different units"),
        ("time,A,B\nWed Jan 31 23:59:00 2024,1,2\n", "line 2 has the time 'Wed.*--time-format"),
        ('time,"Temp, °C (LBL: 7)","Temp, °F (LBL: 8)"\n0,1,2\n', "different units"),
        ("time,A [m],B [cm]\n0,1,2\n", "different units"),
        ("time,T1_K,T2_C\n0,1,2\n", "different units"),
    ],
)
def test_tables_that_are_refused(read, text, message):
    with pytest.raises(es.InputError, match=message):
        read(text)


@pytest.mark.parametrize(
    "text",
    [
        "t,A,t,B\n0,1,5,2\n10,3,15,4\n,,25,6\n",
        "Time 1 (s),A,Time 2 (s),B\n0,1,5,2\n10,3,15,4\n,,25,6\n",
        "B,Zeit B,A,Zeit A\n2,5,1,0\n4,15,3,10\n6,25,,\n",
        "Time,B,Time,A\n00:00:00,2,23:59:55,1\n00:00:10,4,00:00:05,3\n00:00:20,6,00:00:15,\n",
        "No,Date,Time,A,Date,Time,B\n1,31.01.2024,23:59:50,1,31.01.2024,23:59:55,2\n"
        "2,01.02.2024,00:00:00,3,01.02.2024,00:00:05,4\n3,,,,01.02.2024,00:00:15,6\n",
        "Date Time,B,Timestamp,A\n01/02/2024 10:00:05,2,2024-02-01 10:00:00,1\n"
        "01/02/2024 10:00:15,4,2024-02-01 10:00:10,3\n01/02/2024 10:00:25,6,,\n",
    ],
)
def test_each_channel_has_its_own_times(read, text):
    assert rows(read(text)) == [[1, 0, 1], [1, 10, 3], [2, 5, 2], [2, 15, 4], [2, 25, 6]]


def test_the_time_of_a_maximum_is_not_that_of_the_next_channel(read):
    text = "TIMESTAMP,A,A_TMx,B\n2024-01-31 10:00,1,2024-01-31 09:51,2\n2024-01-31 10:10,3,2024-01-31 10:07,4\n"
    assert read(text).times.tolist() == [0, 0, 600, 600]


@pytest.mark.parametrize(
    ("titles", "names", "x"),
    [
        ("PT100_1,PT100_2,PT100_3", "3,1,2", [1, 2, 0]),
        ("1 (K 20),2 (K 20),3 (K 20)", "3,1,2", [1, 2, 0]),
        ("Channel 1,Channel 2,Channel 3", "ch3,ch1,ch2", [1, 2, 0]),
        ("T (A),T (C),T (F)", "T (F),T (A),T (C)", [1, 2, 0]),
        ("x,N,z", "z,x,N", [1, 2, 0]),
        ("CH1,CH2,CH3", "S1,S2,S3", [0, 1, 2]),
        ("CH1,CH2,CH3", "4711,17,305", [0, 1, 2]),
        ("CH1,CH2,CH3", "S3,S1,S2", "'CH1' could be at the place 'S3', by their order, or at 'S1'"),
        ("CH0,CH1,CH2", "3,1,2", "'CH0' could be at the place '3', by their order, or at '1'"),
        ("Tinlet,Toutlet,Twall", "outlet,inlet,wall", "'Tinlet' could be at the place 'outlet'.* 'inlet'"),
        ("T1_2,T2_3,T3_1", "1,2,3", "in two ways"),
    ],
)
def test_channels_are_taken_in_order_only_if_nothing_suggests_another(read, titles, names, x):
    places = "channel,x\n" + "".join(f"{name},{row}\n" for row, name in enumerate(names.split(",")))
    if isinstance(x, str):
        with pytest.raises(es.InputError, match=x):
            read(f"time,{titles}\n0,20,21,22\n", places)
    else:
        assert read(f"time,{titles}\n0,20,21,22\n", places).points[:, 0].tolist() == x


def test_a_table_of_points_has_the_same_options(tmp_path):
    local = ["01:40", "01:50", "03:00", "03:10"]
    frame = pd.DataFrame([(f"2024-03-31 {time}", x, 20) for time in local for x in (0, 1)], columns=["time", "x", "u"])
    with pytest.raises(es.InputError, match=r"row 5.*summer time"):
        es.read_data(frame)
    assert es.read_data(frame, time_zone="Europe/Berlin").times[::2].tolist() == [0, 600, 1200, 1800]


def test_a_long_record_keeps_each_place_and_time_once(tmp_path):
    clock = pd.date_range("2024-01-31 23:00", periods=20_000, freq="s")
    frame = pd.DataFrame({"time": clock, "A": np.arange(20_000) / 8, "B": "2.5"})
    frame.loc[7, "B"] = "OPEN"
    (tmp_path / "log.csv").write_text(frame.to_csv(index=False) + "END\n")
    places = pd.DataFrame({"name": ["A", "B"], "x": [1, 2]})
    for source in (tmp_path / "log.csv", frame):
        data = es.read_data(source, places=places)
        assert data._grid.times.tolist() == list(range(20_000)) and not vars(data).keys() & {"points", "times"}
        expected = np.column_stack([frame["A"], np.where(frame["B"] == "OPEN", np.nan, 2.5)])
        np.testing.assert_array_equal(data.values, expected.ravel())
        assert data._where(15).endswith("x = 2, t = 7" + ")" * (source is not frame))
        assert (data.points[15], data.times[15]) == (2, 7)
