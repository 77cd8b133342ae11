import contextlib

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import eigsource as es
from eigsource._sweeps.plan.axes import counts, numbers

FLOATS = st.floats(1e-9, 1e9)


@given(st.lists(st.floats(allow_nan=False, allow_infinity=False), min_size=1))
def test_lists_keep_every_digit(values):
    assert numbers("T", ", ".join(map(repr, values))).tolist() == values


@given(FLOATS, FLOATS, st.integers(1, 40), st.booleans())
def test_ranges(start, stop, count, log):
    expected = (np.geomspace if log else np.linspace)(start, stop, count)
    np.testing.assert_allclose(numbers("T", f"{start}:{stop}:{count}" + ":log" * log), expected, rtol=3e-15)


@given(st.text() | st.text("0123456789.,:e- logninf", max_size=12))
def test_any_text_is_an_axis_or_a_refusal(text):
    with contextlib.suppress(es.InputError):
        values = numbers("T", text)
        assert len(values) and np.isfinite(values).all()


def test_round_values_can_be_selected_by_equality():
    assert numbers("T", "0.02:0.5:25").tolist() == [n / 50 for n in range(1, 26)]
    assert counts("sensors", "10:1000:5:log", 10**6).tolist() == [10, 32, 100, 316, 1000]


@pytest.mark.parametrize(
    ("axis", "message"),
    [
        ("", "T is empty"),
        ([], "T is empty"),
        ("1:2:0", "COUNT"),
        ("1:2:1e12", "COUNT"),
        ("1,,2", "'' is not a number"),
        ("0:1:3:log", "positive ends, not 0"),
        ("1:2", "not a range"),
        ("nan", "not nan"),
        ([1, np.nan], "not nan"),
        ([1, "2"], "not '2'"),
        (range(10**12), "limit"),
    ],
    ids=str,
)
def test_refusals(axis, message):
    with pytest.raises(es.InputError, match=message):
        numbers("T", axis)
