"""A signal's file is read as data are, and ends up on their clock."""

import numpy as np
import pandas as pd
import pytest

import eigsource as es
from eigsource._read.data_file import read_signal
from eigsource._values.origin import on_one_clock

PLACES = pd.DataFrame({"channel": ["A", "air"], "x": [1, None]})
CLOCKS = ["2024-05-13 10:00:00", "2024-05-13 10:01:00", "2024-05-13 10:02:00"]
EARLIER = ["13.05.2024 09:00", "13.05.2024 10:00", "13.05.2024 11:00"]
pytestmark = pytest.mark.filterwarnings("ignore:.*(before --time-zero|taken as t = 0)")


@pytest.fixture
def log(tmp_path):
    def write(name, times, title="time"):
        rows = "".join(f"{time},20.5,{air}\n" for time, air in zip(times, ["7", "", "9"], strict=True))
        (tmp_path / name).write_text(f"{title},A,air\n{rows}")
        return tmp_path / name

    return write


def aligned(signal, data):
    once = on_one_clock({"air": signal}, data._origin)
    assert on_one_clock(once, data._origin)["air"] is once["air"]
    return once["air"].rows[:, 0].tolist()


@pytest.mark.parametrize("times", [CLOCKS, [0, 60, 120], [1.7e9, 1.7e9 + 60, 1.7e9 + 120]])
def test_one_file_gives_the_signal_and_the_data_the_same_times(log, times):
    path = log("log.csv", times)
    signal, data = read_signal(path, "air"), es.read_data(path, places=PLACES)
    np.testing.assert_array_equal(signal.rows, [[0, 7], [60, np.nan], [120, 9]])
    assert data.times.tolist() == aligned(signal, data) == [0, 60, 120]
    assert list(data._channels) == ["A"]
    assert aligned(signal, es.read_data(path, places=PLACES, time_zero=times[1])) == [-60, 0, 60]


@pytest.mark.parametrize(
    ("own", "zero", "others", "expected"),
    [
        (EARLIER, None, CLOCKS, [-3600, 0, 3600]),
        ([900, 1000, 1100], None, [1000, 1001, 1002], [-100, 0, 100]),
        ([0, 50, 200], None, CLOCKS, [0, 50, 200]),
        (EARLIER, "2024-05-13 09:30", [0, 1, 2], [-1800, 1800, 5400]),
    ],
)
def test_a_signal_in_another_file_gets_the_clock_of_the_data(log, own, zero, others, expected):
    signal = read_signal(log("weather.csv", own), "air", time_zero=zero)
    assert aligned(signal, es.read_data(log("log.csv", others), places=PLACES)) == expected


@pytest.mark.parametrize(
    ("own", "zero", "others", "message"),
    [
        (EARLIER, None, [0, 1, 2], "a date for each time, and the other a number. Add time_zero"),
        (["09:00:00", "10:00:00", "11:00:00"], None, CLOCKS, "a time of day.*Add time_zero"),
        ([f"{time}Z" for time in CLOCKS], None, CLOCKS, "only one of them has a time zone"),
        ([0, 1000, 2000], None, [1000, 1001, 1002], "could be t, or the data's count"),
        (EARLIER, "2024-05-13 09:30", CLOCKS, "1800 apart.*--time-zero"),
    ],
)
def test_clocks_that_cannot_be_compared_are_refused(log, own, zero, others, message):
    signal = read_signal(log("weather.csv", own), "air", time_zero=zero)
    with pytest.raises(es.InputError, match=f"the signal air .*{message}"):
        aligned(signal, es.read_data(log("log.csv", others), places=PLACES))


def test_without_data_the_signals_share_the_clock_of_the_first(log):
    times = {"lamp": CLOCKS, "air": EARLIER, "duty": [0, 1, 2]}
    signals = on_one_clock({name: read_signal(log(f"{name}.csv", own), "air") for name, own in times.items()})
    assert [signal.rows[0, 0] for signal in signals.values()] == [0, -3600, 0]
