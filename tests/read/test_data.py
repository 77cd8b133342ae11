import contextlib

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import eigsource as es

CLEAN = "x,y,u\n0.5,0.25,293.15\n1,0,-1.5e-3\n"
EXPECTED = [[0.5, 0.25, 293.15], [1, 0, -1.5e-3]]
shared_file = settings(suppress_health_check=[HealthCheck.function_scoped_fixture])


@pytest.fixture
def read(tmp_path):
    def call(content, column=None):
        (tmp_path / "data.csv").write_bytes(content.encode() if isinstance(content, str) else content)
        data = es.read_data(tmp_path / "data.csv", column)
        return np.column_stack([data.points, data.values, *([] if data.sigma is None else [data.sigma])]).tolist()

    return call


@pytest.mark.parametrize(
    "content",
    [
        *(CLEAN.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")),
        CLEAN.replace("u", "Temperatur [°C]").encode("cp1252"),
        CLEAN.replace("u", "Температура").encode("cp1251"),
        CLEAN.replace("\n", "\r"),
        "sep=;\r\nX [m];Y [m];T (K)\r\n0,5;0,25;293,15\r\n;;\r\n1;0;-1,5E-03\r\n",
        'x,y,u\n"0,5","0,25","293,15"\n1,0,"−0,0015"\n',
        'x,y,u\n0.5,0.25,"293,15"\n1,0,"-0,0015"\n',
        "Plate, x and y in m\nRun,7\n\n# by camera\n x , y , u ,\n0.5, 0.25, 293.15,\n\n# half way\n1,0,-0.0015,\n",
        "# x y u\n0.5 0.25 293.15\n1   0   -1.5D-3\n",
        "% Model: plate\n% x (m)   y (m)   T (K)\n0.5 0.25 293.15\n1 0 -0.0015\n",
        "x\ty\tu\nm\tm\tK\n0.5\t0.25\t293.15\n1\t0\t-0.0015\n",
        ",u,note,y,x,flux\n0,293.15,ok,0.25,0.5,3\n1,-0.0015,,0,1,4\n",
        "sensor,x_m,y_m,reading,remark\n1,0.5,0.25,293.15,fine\n2,1,0,-0.0015,cold\n",
        '"T","Points:0","Points:1"\n293.15,0.5,0.25\n-0.0015,1,0\n',
        "x,y,u,sigma\n0.5,0.25,293.15,\n1,0,-0.0015,NaN\n",
        "// x, y, z, and, more, words\nRun A\nx,y,u\n0.5,0.25,293.15\n1,0,-0.0015\n",
        "x,y,T (K),flux\n0.5,0.25,293.15,3\n1,0,-0.0015,4\n",
        "x,y,u\n0.5,0.25,293.15\nx,y,u\n1,0,-0.0015",
    ],
)
def test_files_as_people_save_them(read, content):
    assert read(content) == EXPECTED


def test_value_column_sigma_and_gaps(read):
    text = "x,before [K],after [K],Sigma\n0,1,2,0.1\n1,3,N/A,\n"
    np.testing.assert_equal(read(text, "AFTER"), [[0, 2, 0.1], [1, np.nan, np.nan]])
    with pytest.raises(es.InputError, match=r"'before \[K\]', 'after \[K\]'\. Pick one with --column"):
        read(text)
    with pytest.raises(es.InputError, match="unknown column 'aftr'"):
        read(text, "aftr")


def test_a_table_without_a_header_is_read_aloud(read):
    with pytest.warns(es.EigsourceWarning, match="taken as x, y, u"):
        assert read(CLEAN.partition("\n")[2]) == EXPECTED


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "no data"),
        ("x,y,u\n", "no header with a column x and numbers"),
        ("x,y,u\n0,0,1\n0,5,0,25,293,15\n", "line 3 has 6 fields.*Decimal commas"),
        ("x,y,u\n0,0,1\n0,1\n", "line 3 has 2 field"),
        ("x,y,u\n0,0,1\n0,1,warm\n", "line 3 has 'warm'"),
        ("u,x,y\n1,0,0\n#DIV/0!,1,0\n", "line 3 has '#DIV/0!'"),
        ("x,y,u\n0,0,inf\n", "line 2 has 'inf'"),
        ("x,y,u\n0,0,1_0\n", "line 2 has '1_0'"),
        ("x,y,u\n0,0,1\n,0,1\n", "line 3 lacks a coordinate"),
        ("x,y,u\n,0,1\n0,0,1\n", "line 2 lacks a coordinate"),
        ("x y u\nNaN 0 1\n0 0 1\n", "line 2 lacks a coordinate"),
        ("x,y,u\nleft,0,1\n0,0,1\n", "line 2 has 'left'"),
        ("x,u,sigma\n0,1,1\n1,1,\n", "sigma must be positive, but is nan on line 3"),
        ("x;u\n0;1,5\n1;2.5\n", "line 3 has '2.5' but line 2 has '1,5'"),
        ("x\tu\n0\t1,234\n", "line 2 has '1,234', where the comma could be"),
        ("x;u\n0,5;1.234\n", "line 2 has '1.234', unlike the other"),
        ("x,x,u\n0,2,1\n", "columns 1 .* and 2 .* mean the same"),
        ("x,z,u\n0,0,1\n", "no column y"),
        ("a,b,c\n0,0,1\n", "no column x"),
        ("x [m],y [mm],u\n0,0,1\n", "different units"),
        ("x,u,sigma [%]\n0,1,1\n", "must be in the unit"),
        ("x,u,sigma\n0,1,1\n1,1,-2\n", "sigma must be positive, but is -2 on line 3"),
        (b"PK\3\4...", "save it as CSV"),
    ],
)
def test_doubts_name_the_cause_and_the_line(read, content, message):
    with pytest.raises(es.InputError, match=f"data.csv: .*{message}"):
        read(content)


@shared_file
@given(
    rows=st.lists(st.lists(st.floats(-(2.0**99), 2.0**99, width=32), min_size=3, max_size=3), min_size=1, max_size=6),
    style=st.sampled_from([(",", "."), (";", "."), (";", ","), ("\t", "."), (" ", "."), (" , ", ".")]),
    order=st.permutations(range(3)),
    header=st.sampled_from([("x", "y", "u"), ("X [m]", "Y [m]", "Temp [°C]")]),
    title=st.sampled_from(["", "# note\n", "A title\n\n"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    newline=st.sampled_from(["\n", "\r\n", "\n\n"]),
)
def test_any_dialect_gives_the_same_numbers(read, rows, style, order, header, title, encoding, newline):
    cells = [header, *([repr(value).replace(".", style[1]) for value in row] for row in rows)]
    assert read((title + newline.join(style[0].join(row[i] for i in order) for row in cells)).encode(encoding)) == rows


@pytest.mark.filterwarnings("ignore:the table has no header")
@shared_file
@given(content=st.binary() | st.text('xyu01.,;\t\n "#e-').map(lambda body: "x,u\n" * (len(body) % 2) + body))
def test_any_bytes_are_a_table_or_a_refusal(tmp_path, content):
    (tmp_path / "data.csv").write_bytes(content.encode() if isinstance(content, str) else content)
    with contextlib.suppress(es.InputError):
        assert not np.isinf(es.read_data(tmp_path / "data.csv").values).any()


@pytest.mark.filterwarnings("ignore::eigsource.EigsourceWarning")
@shared_file
@given(
    header=st.sampled_from(["", "time,A,B", "x,t,u", "Date,Time,A", "% x,T @ t=1, Q=2", "# Probe 0 (0 0 0)"]),
    rows=st.lists(
        st.lists(st.sampled_from(["0", "1", "2.5", "", "NaN", "a", "10:00:00", "01/02/24", "Frame 1"]), max_size=3),
        max_size=4,
    ),
    options=st.sampled_from([{}, {"extent": "0,1,0,1"}, {"places": pd.DataFrame({"x": [0, 1]})}, {"time_zero": "1"}]),
)
def test_any_layout_is_data_or_a_refusal(tmp_path, header, rows, options):
    (tmp_path / "data.csv").write_text("\n".join([header, *map(",".join, rows)]))
    with contextlib.suppress(es.InputError):
        data = es.read_data(tmp_path / "data.csv", **options)
        assert len(data._lines) == len(data.values)


def test_arrays_and_data_frames(tmp_path):
    np.save(tmp_path / "table.npy", EXPECTED)
    np.save(tmp_path / "values.npy", [293.15, -1.5e-3])
    for source in (tmp_path / "table.npy", pd.DataFrame(EXPECTED, columns=["X", "Y", "temperature"])):
        data = es.read_data(source)
        assert np.column_stack([data.points, data.values]).tolist() == EXPECTED
    assert es.read_data(tmp_path / "values.npy").points is None


def test_pickles_are_not_loaded(tmp_path):
    np.save(tmp_path / "objects.npy", np.array([{}], dtype=object))
    with pytest.raises(es.InputError, match=r"not a \.npy file of numbers"):
        es.read_data(tmp_path / "objects.npy")
