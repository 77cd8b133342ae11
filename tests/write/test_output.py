import meshio
import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest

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
    with pytest.raises(OSError, match="no space"):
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
