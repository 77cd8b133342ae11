import re
import shlex
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pytest
import skfem
from helpers import ROOT

import eigsource as es
from eigsource._cli.inspection import describe_mesh
from eigsource._mesh.mesh import EDGES, Mesh
from eigsource._mesh.sizes import outer_facets, sizes
from eigsource._plots.meshes import plot_mesh

DATA = ROOT / "tests" / "read" / "data"


@pytest.mark.parametrize(
    ("size", "expected"),
    [
        ([2], ["length 2 in 2 cells", "extent: x from 0 to 2\n", "boundary right: at x = 2\n"]),
        ([2, 3], ["area 6 in 8 cells", "y from 0 to 3\n", "boundary left: length 3 in 2 facets\n"]),
        ([2, 3, 5], ["volume 30 in 48 cells", "z from 0 to 5\n", "boundary top: area 10 in 8 facets\n"]),
    ],
)
def test_a_problem_file_in_each_dimension(cli, size, expected):
    Path("box.toml").write_text(f"[mesh]\ncells = {[2] * len(size)}\nsize = {size}\n[time]\nT = 1\ntau = 1\n")
    status, out, _ = cli("inspect", "box.toml", "--plot", "box.png")
    assert status == 0 and all(text in out for text in expected) and "without a name" not in out
    assert plt.imread("box.png").std() > 0.05


def test_what_has_no_name_is_listed_too():
    points, cells = np.array([[0.0, 0], [3, 0], [3, 4], [0, 4]]), np.array([[0, 1, 2], [0, 2, 3]])
    mesh = Mesh(points, cells, {"$a_$": np.array([0]), "7": np.array([0])}, {"seam": np.array([[2, 0], [0, 1]])})
    assert list(describe_mesh(mesh))[3:] == [
        "region 7: area 6 in 1 cell",
        "in no region: area 6 in 1 cell",
        "boundary seam: length 8 in 2 facets, 1 of them inside the domain",
        "boundary without a name: length 11 in 3 facets",
    ]
    figure = plot_mesh(mesh)
    figure.canvas.draw()
    assert [ax.get_title() for ax in figure.axes] == [r"region \$a_\$ = 7", "boundary seam"]
    plt.close(figure)


def test_curved_cells_have_their_true_sizes():
    disc = es.Problem(skfem.MeshTri2.init_circle(3), T=1, tau=1).domain
    assert sizes(disc, disc.cells).sum() == pytest.approx(np.pi, rel=1e-5)  # straight cells: 6e-3 less
    assert sizes(disc, outer_facets(disc.cells)).sum() == pytest.approx(2 * np.pi, rel=1e-5)

    def bent(points):  # its Jacobian is 1 + 2z
        return points + points[..., 2:] ** 2 * [0, 0, 1]

    cube = es.grid([1, 1, 1])
    solid = Mesh(bent(cube.points), cube.cells, midpoints=bent(cube.points[cube.cells[:, EDGES[3]]].mean(axis=2)))
    assert sizes(solid, solid.cells).sum() == pytest.approx(2)
    assert sizes(solid, outer_facets(solid.cells)).sum() == pytest.approx(10)


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        (
            ["several_times_in_rows.csv"],
            ["200 values and 0 missing, on lines 2 to 201", "values 'temperature'; times 'time (s)'", "points: 40,"],
        ),
        (
            ["logger_wide.dat", "--places", DATA / "logger_wide_places.csv", "--time-zero", "2019-12-31 23:59:59"],
            ["'TC(3)' is at x = 0.62366, y = 0.42333", "times: 5, with t from 1 to 3"],
        ),
        (["camera_tiff.tif", "--extent", "-2,0,0,1"], ["8 rows and 16 columns", "x from -1.9375 to -0.0625"]),
        (["comsol_txt_times.txt", "--column", "T @ t=1"], ["'T (K) @ t=1'", "at T; the file has t = 1"]),
        (["vtk_polydata.vtk"], ["128 values", "with the mean 26\n"]),
    ],
)
def test_data(cli, arguments, expected):
    status, out, _ = cli("inspect", DATA / arguments[0], *arguments[1:])
    assert status == 0 and [text for text in expected if text not in out] == []


def test_a_vtu_file_is_a_mesh_and_data(cli):
    es.save(es.forward(es.model_problem(2)), "u.vtu")
    out = cli("inspect", "u.vtu")[1]
    assert "area 1 in 8 cells" in out and "25 values" in out


def test_data_have_no_picture(cli):
    status, _, err = cli("inspect", DATA / "workbook.xlsx", "--plot", "data.png")
    assert status == 2 and "--plot draws a mesh" in err


def test_data_under_any_suffix_and_with_an_overload_code(cli):
    Path("run.007").write_text("x,u\n0,20.5\n1,9.9E+37\n")
    status, out, _ = cli("inspect", "run.007")
    assert status == 0 and "u from 20.5 to 9.9e+37" in out


def test_named_conditions_on_a_cylinder(cli):
    Path("rod.toml").write_text(
        "[mesh]\ncells = [4, 2]\nsize = [2, 3]\naxisymmetric = true\n"
        '[mesh.regions]\ncore = "x < 1"\n[mesh.boundaries]\nspot = "y > 2.99 and x < 0.5"\n'
    )
    out = cli("inspect", "rod.toml")[1]
    expected = [f"volume {12 * np.pi:.7g}", f"core: volume {3 * np.pi:.7g}", f"spot: area {np.pi / 4:.7g} in 1 facet"]
    assert [text for text in [*expected, "left: the axis"] if text not in out] == []


def test_each_decision_is_shown(cli):
    Path("log.csv").write_text("Rig\nDate;Time;A\n31.03.2024;01:50;1\n31.03.2024;03:00;2\nEND\n")
    Path("places.csv").write_text("channel,x\nA,1\n")
    out = cli("inspect", "log.csv", "--places", "places.csv", "--time-zone", "Europe/Berlin", "--header-row", 2)[1]
    assert "header: line 2, with semicolons between the fields; the last 1 line(s) are no rows" in out
    assert "time: 'Date' and 'Time', in seconds; dates as day/month/year, in the zone Europe/Berlin" in out
    assert "t from 0 to 600" in out


def test_a_signals_file_has_the_same_options_and_its_decisions_are_shown(cli):
    Path("air.csv").write_text("Rig\nwhen,air\n03/31/24 01h50,7\n03/31/24 03h00,9\n")
    options = 'header_row = 2, time_column = "when", time_format = "%m/%d/%y %Hh%M", time_zone = "Europe/Berlin"'
    Path("p.toml").write_text(f'[mesh]\ncells = [2]\n[signals]\nair = {{ file = "air.csv", {options} }}\n')
    out = cli("inspect", "p.toml")[1]
    assert "signal air: 2 values from 7 to 9, with t from 0 to 600\n  header: line 2" in out
    assert "time: 'when', in seconds; dates as %m/%d/%y %Hh%M, in the zone Europe/Berlin" in out


@pytest.mark.parametrize("name", ["data-files", "meshes"])
def test_the_manual_shows_what_is_printed(cli, name):
    page = (ROOT / "docs" / f"{name}.md").read_text("utf-8")
    commands = [shlex.split(command) for command in re.findall(r"^eigsource (inspect .*)", page, re.M)]
    runs = [cli(*(ROOT / word if word.startswith("data/") else word for word in words)) for words in commands]
    assert not any(status for status, _, _ in runs) and f"```text\n{runs[0][1]}```" in page


def test_lack_of_memory_is_put_down_to_its_cause(cli, monkeypatch):
    def exhausted(*_, **__):
        raise MemoryError

    Path("many.csv").write_text("x,u\n" + "0.5,1\n" * 1000)
    monkeypatch.setattr("eigsource._identify.identify.as_measurements", exhausted)
    for cells, advice in ((4, "The data are too many"), (40, "coarser mesh")):
        Path("rod.toml").write_text(f"[mesh]\ncells = [{cells}]\n[time]\nT = 1\n")
        assert advice in cli("identify", "rod.toml", "many.csv")[2]
    monkeypatch.setattr("eigsource._read.sources.read_text", exhausted)
    status, _, err = cli("identify", DATA / "problem.toml", DATA / "logger_sentinel.csv")
    assert status == 1 and "The data are too many" in err and "mesh" not in err
    monkeypatch.setattr("eigsource._cli.inspection.describe_mesh", exhausted)
    assert "coarser mesh" in cli("inspect", DATA / "problem.toml")[2]
