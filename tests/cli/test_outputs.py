"""No output replaces an input, or another output."""

import os
import subprocess
import sys
from pathlib import Path

import pytest
from helpers import COMMAND, PLATE

import eigsource as es

PROBLEM = """
[mesh]
file = "parts/mesh.vtu"
[equation]
c = 1
source = "x"
beta = { file = "beta.csv" }
[time]
T = 1
tau = 0.5
[observation]
weight = { file = "weight.csv" }
"""


@pytest.fixture
def files(cli):
    es.save(es.forward(es.model_problem(2)), "parts/mesh.vtu")
    texts = {"problem.toml": PROBLEM, "beta.csv": "t,b\n0,1\n1,2\n", "weight.csv": "t,w\n0,1\n1,1\n"}
    texts |= {"points.csv": "x,y\n0.5,0.5\n", "log.csv": "t,A\n0,1\n1,2\n"}
    for name, text in texts.items():
        Path(name).write_text(text)
    return lambda: {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}


@pytest.mark.parametrize(
    "command",
    [
        "forward problem.toml --out parts/mesh.vtu",
        "forward problem.toml --out parts/../beta.csv",
        "forward problem.toml --at points.csv --out points.csv",
        "identify problem.toml log.csv --places points.csv --out points.csv",
        "identify problem.toml log.csv --places points.csv --out weight.csv",
        "sweep problem.toml --out beta.csv",
        "verify problem.toml --out weight.csv",
    ],
)
def test_no_input_is_replaced(cli, files, command):
    before = files()
    status, _, err = cli(*command.split())
    assert (status, files()) == (2, before) and "is an input of this command" in err


@pytest.mark.parametrize("link", [os.symlink, os.link])
@pytest.mark.parametrize("command", ["forward problem.toml --out u.csv", "inspect problem.toml"])
def test_nor_through_a_link(cli, files, link, command):
    link("problem.toml", "picture.png")
    before = files()
    status, _, err = cli(*command.split(), "--plot", "picture.png")
    assert (status, files()) == (2, before) and "is an input of this command (problem.toml)" in err


def test_nor_a_file_that_the_mesh_includes(cli, files):
    Path("problem.toml").write_text(PROBLEM.replace("parts/mesh.vtu", "mesh.inp"))
    Path("mesh.inp").write_text("*NODE\n*INCLUDE, INPUT=nodes.csv\n*ELEMENT, TYPE=DC2D3\n1, 1, 2, 3\n")
    Path("nodes.csv").write_text("1, 0, 0\n2, 1, 0\n3, 0, 1\n")
    assert cli("forward", "problem.toml", "--out", "u.csv")[0] == 0
    before = files()
    status, _, err = cli("forward", "problem.toml", "--out", "nodes.csv")
    assert (status, files()) == (2, before) and "is an input of this command" in err


def test_outputs_do_not_replace_each_other(cli, files):
    os.symlink("u.csv", "u.png")
    for plot in ("u.png", "u.csv/u.png"):
        status, _, err = cli("forward", "problem.toml", "--out", "u.csv", "--plot", plot)
        assert status == 2 and "the same place" in err and not Path("u.csv").exists()
    for out, store in (("runs.csv", "runs.csv"), ("store/runs.csv", "store")):
        assert "the store" in cli("sweep", "problem.toml", "--out", out, "--store", store)[2]


def test_an_earlier_result_is_replaced(cli, files):
    Path("u.csv").write_text("old")
    assert cli("forward", "problem.toml", "--out", "u.csv")[0] == 0 and Path("u.csv").read_text().startswith("x,y,u")


@pytest.mark.skipif(sys.platform == "win32", reason="a closed pipe is another error there")
def test_files_are_written_though_nobody_reads_the_output(tmp_path):
    reader, writer = os.pipe()
    os.close(reader)
    inputs = [PLATE / "problem.toml", PLATE / "observed.csv"]
    command = [*COMMAND, "identify", *inputs, "--method", "direct", "--out", "f.csv", "--report", "r.json"]
    with os.fdopen(writer, "wb") as pipe:
        done = subprocess.run(command, cwd=tmp_path, stdout=pipe, stderr=subprocess.PIPE, text=True, check=False)
    assert (done.returncode, done.stderr) == (0, "")
    assert sorted(path.name for path in tmp_path.iterdir()) == ["f.csv", "r.json"]


def test_a_sweep_writes_its_table_as_latex(cli):
    assert cli("sweep", "--cells", "2", "--c", "1,2", "--no-history", "--out", "runs.tex")[0] == 0
    rows = [line.split(" & ") for line in Path("runs.tex").read_text().splitlines() if " & " in line]
    errors = [float(row[rows[0].index(r"$\varepsilon_2$")].strip("$")) for row in rows[1:]]
    assert errors == pytest.approx(es.sweep(es.model_problem(2), c=[1, 2], history=False)["eps_2"].tolist(), rel=5e-4)


def test_a_picture_that_needs_tex_is_refused_before_the_work(cli, files, monkeypatch):
    monkeypatch.setenv("PATH", "")
    before = files()
    status, _, err = cli("forward", "problem.toml", "--out", "u.csv", "--plot", "u.pgf")
    assert (status, files()) == (2, before) and "needs a TeX program" in err
