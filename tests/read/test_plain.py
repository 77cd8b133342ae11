"""The fast path gives what the careful one does."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import eigsource as es
from eigsource._read import sources
from eigsource._read.tabular import delimited, plain
from eigsource._read.tabular.heading import Heading
from eigsource._read.tabular.text_lines import TextLine

ORDINARY = ["1", "-2.5", "3e-2", "0.1234567890123456789"]
ODD = ["", " 4 ", "NAN", "nan(1)", "inf", "1e999", "+5", "1,5", "1,234", "1.", "1_0", "0x1", "1d2", "−1", "x", "u"]
ODD += ['"6"', ' "7"', '"8,5"', '"', '""', '"a""b"', "#", "% c", "#N/A", "\u00a09", "\t", "-", ";", "\n"]


def outcome(reader, text, heading):
    try:
        table = reader(text, heading)
        if table is None:
            return None
        described = table.width, table.lines.tolist(), table.is_numeric(1), table.texts(1).to_pylist()
        return described, repr(table.numbers([0, 1]).tolist())
    except es.InputError as error:
        return str(error)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("plain")


@settings(max_examples=1000)
@given(
    rows=st.lists(st.lists(st.sampled_from(8 * ORDINARY + ODD), min_size=3, max_size=3), max_size=3),
    separator=st.sampled_from([",", ";", "\t", " ", "|"]),
    mark=st.sampled_from(".,"),
    end=st.sampled_from(["\n", "\n\n", "{}\n"]),
)
def test_all_paths_agree(folder, rows, separator, mark, end):
    lines = [separator.join(row).replace(".", mark) + end.format(separator) for row in [["0", "1", "2"], *rows]]
    text = "title\n" + "".join(lines)
    heading = Heading(["x", "u", "note"], separator, TextLine(2, 6, lines[0].rstrip("\n")))
    (folder / "data.csv").write_bytes(text.encode())

    def from_disk(text, heading):
        return delimited.read_mapped(folder / "data.csv", heading)

    def from_text(text, heading):
        return plain.read_plain(raw := text.encode(), slice(heading.first.start, len(raw)), heading)

    careful = outcome(delimited.read_by_line, text, heading)
    assert {repr(outcome(fast, text, heading)) for fast in (from_text, from_disk)} <= {"None", repr(careful)}


@pytest.mark.parametrize("row", ["0.5,{},20.25\n", "0,5;{};20,25;\r\n", '"0.5", {}, 20.25\n', "0.5 {} 20.25\n"])
def test_long_plain_files_are_not_read_by_line(tmp_path, monkeypatch, row):
    monkeypatch.delattr(delimited, "read_by_line")
    monkeypatch.delattr(plain, "read_numbers")
    header = row.replace("0.5", "x").replace("0,5", "x").replace("20.25", "u").replace("20,25", "u").format("t")
    gap = row.replace("20.25", "NaN").replace("20,25", "NaN").format(20_000)
    (tmp_path / "long.csv").write_bytes((header + "".join(map(row.format, range(20_000))) + "\n" + gap).encode())
    data = es.read_data(tmp_path / "long.csv")
    assert data.times.tolist() == list(range(20_001)) and set(data.values[:-1]) == {20.25}
    assert data._lines[[0, -2, -1]].tolist() == [2, 20_001, 20_003]


@pytest.mark.parametrize(("encoding", "end"), [("utf-8", "\n"), ("utf-8-sig", "\r\n"), ("cp1252", "\r\n")])
def test_a_long_file_of_numbers_is_never_made_into_text(tmp_path, monkeypatch, encoding, end):
    monkeypatch.delattr(sources, "read_text")
    gaps = {7: "NaN", 35_000: ""}
    rows = [f"0.5,{time},{gaps.get(time, time / 8)}" for time in range(40_000)]
    (tmp_path / "long.csv").write_bytes(end.join(["# in °C", "", "x,t,u", *rows, "", ""]).encode(encoding))
    data = es.read_data(tmp_path / "long.csv")
    assert data.times.tolist() == list(range(40_000)) and data._lines[[0, -1]].tolist() == [4, 40_003]
    np.testing.assert_array_equal(data.values, np.where(np.isin(data.times, list(gaps)), np.nan, data.times / 8))


@pytest.mark.parametrize(("encoding", "end"), [("utf-8", "\n"), ("utf-16", "\r\n"), ("utf-8", "\r")])
def test_a_fault_far_down_a_long_file_is_named_with_its_line(tmp_path, encoding, end):
    rows = [f"0.5,{time},{'hot' if time == 39_000 else time / 8}" for time in range(40_000)]
    (tmp_path / "long.csv").write_bytes(end.join(["x,t,u", *rows]).encode(encoding))
    with pytest.raises(es.InputError, match="line 39002 has 'hot'"):
        es.read_data(tmp_path / "long.csv")
