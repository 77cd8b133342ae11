import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import PLATE, ROOT, by_position

from eigsource._paper import error_tables

PROBLEM, OBSERVED = PLATE / "problem.toml", PLATE / "observed.csv"


def column(path, name):
    table = pd.read_csv(path)
    return by_position(table[["x", "y"]].to_numpy(), table[name])


def test_reproduce(cli):
    status, out, _ = cli("reproduce", "--out", "paper")
    table = pd.read_csv("paper/tables.csv")
    assert status == 0 and "48 of 48" in out
    assert (
        list(table) == ["gamma", "k", "eps_inf", "eps_2", "published_eps_inf", "published_eps_2"] and len(table) == 24
    )
    difference = table[["eps_inf", "eps_2"]].to_numpy() - table[["published_eps_inf", "published_eps_2"]].to_numpy()
    assert 0 < np.abs(difference).min() <= np.abs(difference).max() < 5e-8
    stated = pd.read_csv("paper/tables_stated_start.csv").query("gamma == 10")  # from sparse stepping
    assert stated["eps_2"].round(7).tolist() == [0.1910198, 0.0673736, 0.0238881, 0.0079832, 0.0023213, 0.0011900]
    assert sorted(path.name for path in Path("paper").glob("*.png")) == [f"figure{n}.png" for n in range(1, 9)]


def test_reproduce_fails_if_a_figure_differs(cli, monkeypatch):
    changed = np.array(error_tables.PUBLISHED["eps_2"])
    changed[3, 1] += 1e-7
    monkeypatch.setitem(error_tables.PUBLISHED, "eps_2", changed)
    monkeypatch.setattr("eigsource._paper.figures.figures", lambda basis: [])
    status, out, _ = cli("reproduce")
    assert status == 1 and "47 of 48" in out


def test_forward_matches_ngsolve(cli):
    expected = column(OBSERVED, "u")
    for points in ([], ["--at", OBSERVED]):
        assert cli("forward", PROBLEM, *points, "--out", "u.csv")[0] == 0
        np.testing.assert_allclose(column("u.csv", "u"), expected, atol=1e-8 * expected.max(), rtol=0)


@pytest.mark.parametrize("method", ["direct", "derivative", "source", "regularised"])
def test_identify_recovers_the_plates_source(cli, method):
    status, out, err = cli("identify", PROBLEM, OBSERVED, "--method", method, "--out", "f.csv")
    assert (status, err) == (0, "")
    assert all(word in out for word in ("misfit", "eps_2"))
    assert all((word in out) == (method != "regularised") for word in ("delta", "contraction factor"))
    assert list(pd.read_csv("f.csv")) == ["x", "y", "f"] + ["f_std"] * (method == "regularised")
    np.testing.assert_allclose(column("f.csv", "f"), column(PLATE / "source.csv", "f"), atol=1e-6, rtol=0)


def test_sensors_with_a_picture(cli):
    status, out, _ = cli(
        "identify", PROBLEM, PLATE / "sensors.csv", "--nonnegative", "--out", "f.csv", "--plot", "f.png"
    )
    assert status == 0 and "estimated noise" in out and "effective modes" in out and Path("f.png").exists()
    error = column("f.csv", "f") - column(PLATE / "source.csv", "f")
    assert np.linalg.norm(error) < 0.2 * np.linalg.norm(column(PLATE / "source.csv", "f"))


def test_an_image_gives_its_source_the_right_way_up(cli):
    files = [ROOT / "tests" / "read" / "data" / name for name in ("problem.toml", "camera_header.csv")]
    assert cli("identify", *files, "--extent", "0,2,0,1", "--out", "f.csv")[0] == 0
    table = pd.read_csv("f.csv")
    truth = 3 + 2 * np.cos(np.pi * table["x"] / 2) * np.cos(np.pi * table["y"])
    assert np.linalg.norm(table["f"] - truth) < 0.1 * np.linalg.norm(truth)  # upside down it is 0.7 off


def test_sweep_and_verify_take_a_problem_file(cli):
    assert cli("sweep", PROBLEM, "--T", "0.1,0.2", "--method", "source,direct", "--out", "runs.parquet")[0] == 0
    runs = pd.read_parquet("runs.parquet")
    assert len(runs) == 44 and runs["gamma"].isna().all() and runs.query("method == 'direct'")["eps_inf"].max() < 1e-8
    assert cli("verify", PROBLEM)[1].count("holds") == 4


def test_statuses_of_iterations(cli):
    identify = ("identify", PROBLEM, OBSERVED, "--method", "source", "--out", "f.csv", "--iterations", 2)
    status, _, err = cli(*identify, "--tolerance", 1e-8)
    assert status == 1 and "did not converge" in err and not Path("f.csv").exists()
    assert cli(*identify)[0] == 0


def test_a_sweep_with_a_failed_case_writes_its_table_and_says_so(cli):
    text = '[mesh]\ncells = 4\n[parameters]\na = 1\n[equation]\nk = "a"\nc = 1\nsource = "x"\n[time]\nT = 1\ntau = 1\n'
    Path("rod.toml").write_text(text)
    status, _, err = cli("sweep", "rod.toml", "--set", "a=-1,1", "--out", "runs.csv")
    assert status == 1 and "1 of 2 cases failed" in err and len(pd.read_csv("runs.csv")) == 12


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--T", "0"], "T must be positive, not 0"),
        (["--tau", "-1e-3"], "tau must be positive, not -0.001"),
        (["--c", "nan"], "c must be finite, not nan"),
        (["--gamma", ""], "gamma is empty"),
        (["--set", "gamma"], "NAME=VALUES"),
        (["--method", "magic"], "unknown method 'magic'"),
        (["--cells", "100000"], "exceed the limit"),
        (["--cells", "90", "--basis", "complete"], "GB of memory"),
        (["--out", "runs.xlsx"], ".csv, .tsv, .parquet"),
        (["--out", "runs.csv/inner.csv"], "cannot be written"),
        (["missing.toml"], "no such file"),
        ([PROBLEM, "--cells", "4"], "--cells is for the paper's problem"),
        ([PROBLEM, "--gamma", "4"], "unknown parameter 'gamma'"),
    ],
)
def test_bad_sweeps(cli, arguments, message):
    Path("runs.csv").write_text("old")
    status, out, err = cli("sweep", "--out", "runs.csv", *arguments)
    assert (status, out, Path("runs.csv").read_text()) == (2, "", "old") and message in err


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("problem.toml", "steel = 1.0, ", "", "equation.k has no value for the region 'steel'"),
        ("problem.toml", "steel", "iron", "unknown region 'iron'. Available: steel, copper"),
        ("problem.toml", "heated", "hot", "unknown boundary 'hot'. Available: cooled, heated"),
        ("problem.toml", "1 + x*y/2", "open('f.csv', 'w')", "equation.initial"),
        ("problem.toml", "[time]", "[observation]\nweight = -2\n[time]", "weight must be 0 or more, but is -2"),
        ("observed.csv", "1.0875169100094044", "NaN", "NaN or missing on line 3"),
        ("mesh.msh", "$Nodes", "$Knots", "mesh.msh"),
    ],
)
def test_bad_files_leave_the_output_alone(cli, name, old, new, message):
    shutil.copytree(PLATE, ".", dirs_exist_ok=True)
    Path(name).write_text(Path(name).read_text().replace(old, new))
    Path("f.csv").write_text("old")
    status, _, err = cli("identify", "problem.toml", "observed.csv", "--method", "direct", "--out", "f.csv")
    assert (status, Path("f.csv").read_text()) == (2, "old") and message in err


def test_the_data_are_never_overwritten(cli):
    shutil.copy(OBSERVED, "data.csv")
    assert cli("identify", PROBLEM, "data.csv", "--out", "./data.csv")[0] == 2


@pytest.mark.parametrize(
    ("arguments", "unwanted"),
    [(["--help"], ["numpy"]), (["sweep", "--cells", "3", "--out", "runs.csv"], ["pandas", "matplotlib", "meshio"])],
)
def test_commands_import_only_what_they_need(tmp_path, arguments, unwanted):
    command = [sys.executable, "-X", "importtime", "-m", "eigsource", *arguments]
    report = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True).stderr
    imported = {line.rpartition("|")[2].strip() for line in report.splitlines()}
    assert "argparse" in imported and imported.isdisjoint(unwanted)
