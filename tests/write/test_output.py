import csv
import dataclasses
import errno
import sys

import meshio
import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest
from matplotlib.figure import Figure

import eigsource as es
from eigsource._write import tables

PROBLEM = es.model_problem(3)


@pytest.mark.parametrize("suffix", [".csv", ".TSV", ".parquet", ".npy", ".vtu"])
def test_a_field_comes_back_to_the_last_bit(tmp_path, suffix):
    u = es.forward(PROBLEM)
    es.save(u, tmp_path / "new folder" / f"u{suffix}")
    data = es.read_data(tmp_path / "new folder" / f"u{suffix}")
    np.testing.assert_array_equal(np.column_stack([data.points[:, :2], data.values]), np.column_stack([u.points, u]))


@pytest.mark.parametrize(("cells", "kind"), [([3], "line3"), ([2, 2], "triangle6"), ([1, 2, 1], "tetra10")])
def test_vtu_cells_follow_the_convention_of_vtk(tmp_path, cells, kind):
    es.save(es.forward(es.Problem(es.grid(cells), T=1, tau=1, source="x")), tmp_path / "u.vtu")
    mesh, d = meshio.read(tmp_path / "u.vtu"), len(cells)
    nodes = mesh.points[mesh.cells_dict[kind]][..., :d]
    edges = [(0, 1), (1, 2), (2, 0), (0, 3), (1, 3), (2, 3)][: nodes.shape[1] - d - 1]
    np.testing.assert_allclose(nodes[:, d + 1 :], nodes[:, edges].mean(axis=2))
    assert (np.linalg.det(nodes[:, 1 : d + 1] - nodes[:, :1]) > 0).all()


def test_a_table_keeps_its_index_if_that_has_a_name(tmp_path):
    es.save(es.sweep(PROBLEM, c=[1, 2]).groupby("c")[["eps_2"]].min(), tmp_path / "best.csv")
    assert pd.read_csv(tmp_path / "best.csv")["c"].tolist() == [1, 2]


def test_a_failed_write_leaves_the_old_file(tmp_path, monkeypatch):
    def half(_tables, _schema, path, _suffix):
        path.write_text("x,y")
        raise OSError("no space left")

    (tmp_path / "u.csv").write_text("old")
    monkeypatch.setattr(tables, "_write_text", half)
    with pytest.raises(OSError, match=r"u\.csv was not written: no space"):
        es.save(es.forward(PROBLEM), tmp_path / "u.csv")
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("u.csv", "old")]


@pytest.mark.parametrize("kind", [object, "string", "category"])
def test_text_is_never_written_as_a_formula(tmp_path, kind):
    texts = pd.Series(["=1+1", "@A1", "-x", "+1+A1", "-1.5e-3", "a=b", None], dtype=kind)
    frame = pd.DataFrame({"=name": texts, "number": -1.5})
    es.save(frame, tmp_path / "t.csv")
    table = pd.read_csv(tmp_path / "t.csv", keep_default_na=False)
    assert table["'=name"].tolist() == ["'=1+1", "'@A1", "'-x", "'+1+A1", "-1.5e-3", "a=b", ""]
    assert (table["number"] == -1.5).all()
    es.save(frame, tmp_path / "t.parquet")
    assert pd.read_parquet(tmp_path / "t.parquet")["=name"][0] == "=1+1"


def test_parquet_files_say_their_format(tmp_path):
    runs = es.sweep(PROBLEM, c=[1, 2])
    for thing, marker in ((runs[["c"]], b"table 1"), (es.forward(PROBLEM), b"field 1"), (runs, b"sweep 1")):
        es.save(thing, tmp_path / "r.parquet")
        assert pq.read_schema(tmp_path / "r.parquet").metadata[b"eigsource.format"] == marker
    pd.testing.assert_frame_equal(pd.read_parquet(tmp_path / "r.parquet"), runs)


@pytest.mark.skipif(sys.platform == "win32", reason="it has no limit on a file's size")
@pytest.mark.parametrize(
    "name",
    [
        *(f"figure{suffix}" for suffix in (".png", ".pdf", ".svg", ".jpg", ".eps")),
        *(f"field{suffix}" for suffix in (".csv", ".parquet", ".npy", ".vtu")),
        *("table.tex", "result.json"),
    ],
)
def test_a_full_disk_names_the_file_and_keeps_the_old_one(tmp_path, name):
    import resource

    u, path, figure = es.forward(PROBLEM), tmp_path / name, Figure(figsize=(1, 1))
    figure.subplots().imshow(np.eye(3))
    things = {
        "figure": figure,
        "field": u,
        "table": pd.DataFrame(u.points),
        "result": es.identify(PROBLEM, u, "direct"),
    }
    es.save(things[path.stem], path)
    earlier, limits = path.read_bytes(), resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (len(earlier) // 2, limits[1]))
    try:
        with pytest.raises(OSError, match=name) as failure:
            es.save(things[path.stem], path)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert (failure.value.errno, failure.value.filename) == (errno.EFBIG, str(path))
    assert list(tmp_path.iterdir()) == [path] and path.read_bytes() == earlier


def test_a_long_name_of_wide_characters(tmp_path):
    es.save(pd.DataFrame({"a": [1]}), tmp_path / ("熱" * 80 + ".csv"))
    assert [path.read_text() for path in tmp_path.iterdir()] == ["a\n1\n"]


@pytest.mark.parametrize(("suffix", "separator"), [(".csv", ","), (".tsv", "\t")])
@pytest.mark.parametrize("kind", [object, "category"])
def test_no_text_ends_a_field_or_a_line(tmp_path, suffix, separator, kind):
    texts = [f"a{sign}=1+1" for sign in ("\r", "\n", "\r\n", "\t", ",", ";", '"', "\x0b", "\x85", "\u2028")]
    es.save(pd.DataFrame([texts], columns=texts, dtype=kind), tmp_path / f"t{suffix}")
    with (tmp_path / f"t{suffix}").open(newline="", encoding="utf-8") as handle:
        assert list(csv.reader(handle, delimiter=separator)) == [texts, texts]
    assert (tmp_path / f"t{suffix}").read_bytes().count(b'"a') == 2 * len(texts)  # whatever a reader splits at


@pytest.mark.parametrize("name", ["a\rb", 'a "b" <c> & d', "ü\n"])
def test_a_field_keeps_its_name_in_a_vtu_file(tmp_path, name):
    u = es.forward(PROBLEM)
    es.save(dataclasses.replace(u, name=name), tmp_path / "u.vtu")
    np.testing.assert_array_equal(meshio.read(tmp_path / "u.vtu").point_data[name], u.values)


def test_a_table_as_latex(tmp_path):
    columns = {
        "method": ["[a]_b & 5%", "\\input{x}\r", None],
        "tau": [0.025, 1e-5, np.nan],
        "eps_2": [2 / 3, -1e-7 / 3, np.inf],
        "my_α": [-1, 20_000, 0],
        "T": [1.00001, 1000 * np.pi, 0.1 + 0.2],
    }
    es.save(pd.DataFrame(columns), tmp_path / "t.tex")
    assert (tmp_path / "t.tex").read_text().splitlines() == [
        r"\begin{tabular}{lrrrr}",
        r"\hline",
        r"method & $\tau$ & $\varepsilon_2$ & my\_\ensuremath{\alpha} & $T$ \\",
        r"\hline",
        r"{[}a]\_b \& 5\% & $0.025$ & $0.6667$ & $-1$ & $1.00001$ \\",
        r"\textbackslash{}input\{x\}  & $1 \times 10^{-5}$ & $-3.333 \times 10^{-8}$ & $20000$ & $3142$ \\",
        r" &  & $\infty$ & $0$ & $0.3000$ \\",
        r"\hline",
        r"\end{tabular}",
    ]
