import numpy as np
import pandas as pd
import pytest

import eigsource as es

SERIES = "0,0,0.5,20\n1,0,0.5,21\n1,0,1.5,22\n"  # the second point appears at two times
ONCE = "0,0,0.5,20\n1,0,0.5,21\n2,0,1.5,22\n"


@pytest.fixture
def read(tmp_path):
    def call(text, *arguments, **options):
        (tmp_path / "data.csv").write_text(text, "utf-8")
        return es.read_data(tmp_path / "data.csv", *arguments, **options)

    return call


@pytest.mark.parametrize("titles", ["t,u", "t,T", "Time,T", "time (s),t", "T [s],T [K]", "t_min,head"])
def test_a_point_at_two_times_makes_a_series(read, titles):
    data = read(f"x,y,{titles}\n{SERIES}")
    assert (data.times.tolist(), data.values.tolist(), data._stamps) == ([0.5, 0.5, 1.5], [20, 21, 22], None)


def test_one_reading_of_each_point_is_a_series_only_on_request(read):
    data = read(f"x,y,t,u\n{ONCE}")
    assert data.times is None and data._stamps.tolist() == [0.5, 0.5, 1.5]
    assert read(f"x,y,age,level\n{ONCE}", time_column="age", time_zero=0.5).times.tolist() == [0, 0, 1]


@pytest.mark.parametrize("title", ["t", "T", "T (K)"])
def test_a_lone_t_is_the_value(read, title):
    data = read(f"x,{title}\n0,20\n0,21\n")
    assert (data.values.tolist(), data.times, data._stamps) == ([20, 21], None, None)


@pytest.mark.parametrize("title", ["T (K)", "t [°C]"])
def test_a_temperature_beside_the_values_is_no_time(read, title):
    assert read(f"x,y,{title},u\n{SERIES}").times is None


def test_a_second_column_that_may_be_a_time_is_not_the_value(read):
    assert read("x,time,T_s,head\n0,1,60,20\n0,2,120,21\n").values.tolist() == [20, 21]


def test_replicates_at_one_time_are_no_series(read):
    assert read("x,t,u\n0,2,20\n0,2,21\n1,1,22\n").times is None


def test_a_series_needs_every_time(read):
    with pytest.raises(es.InputError, match="line 5 lacks its time"):
        read(f"x,y,t,u\n{SERIES}3,0,,23\n")
    assert read("x,time,u\n0,morning,20\n1,noon,21\n").values.tolist() == [20, 21]


def test_a_data_frame_has_times_too():
    frame = pd.DataFrame({"x": [0, 0], "t": [1, 2], "T": [20, 21]})
    np.testing.assert_array_equal(es.read_data(frame).times, [1, 2])


def test_a_capital_t_is_the_time_if_all_points_share_its_values(read):
    assert read("X,T,U\n0,1,20\n1,1,21\n0,2,22\n1,2,23\n").times.tolist() == [1, 1, 2, 2]
    with pytest.warns(es.EigsourceWarning, match="--time-column T"):
        assert read("x,T,u\n0,293.1,5\n1,295.2,6\n0,293.3,5\n").times is None


def test_clock_times_count_from_the_earliest(read):
    text = "timestamp,x,u\n2024-01-01 00:01:00,0,21\n2023-12-31 23:59:00,0,20\n"
    assert read(text).times.tolist() == [120, 0]
    assert read(text, time_zero="2023-12-31 23:58").times.tolist() == [180, 60]
    with pytest.raises(es.InputError, match="clock goes backwards on line 3"):
        read("time,x,u\n23:59:00,0,20\n00:01:00,0,21\n")


def test_the_clock_time_of_single_readings_says_nothing_of_t(read):
    data = read("time,x,u\n10:00:00,0,20\n10:00:05,1,21\n")
    assert (data.times, data._stamps) == (None, None)
