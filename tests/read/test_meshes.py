import meshio
import numpy as np
import pytest
import skfem
from helpers import PLATE

import eigsource as es

POINTS = np.array(
    [[9, 9, 2], [0, 0, 2], [1, 0, 2], [1, 1, 2], [0, 1, 2], [2, 0, 2], [2, 1, 2.0]]
)  # the first is unused
MIXED = [("triangle", [[1, 2, 3], [1, 3, 4]]), ("quad", [[2, 5, 6, 3]])]


def integral(mesh, source=1, **problem):
    """∫ source + ∫ flux: in an insulated body with c = 1 the mean of u settles at that over the volume."""
    from eigsource._fem.space import space_for

    problem = es.Problem(mesh, T=100, tau=1, c=1, source=source, **problem)
    return (space_for(problem.domain, 2).mass @ es.forward(problem).values).sum()


def length(mesh, name):
    return integral(mesh, 0, boundaries={name: es.Boundary(flux=1)})


@pytest.fixture
def read(tmp_path):
    def call(points, cells, name="mesh.vtu", refine=0, file_format=None, **extra):
        meshio.write(tmp_path / name, meshio.Mesh(points, cells, **extra), file_format)
        return es.read_mesh(tmp_path / name, refine)

    return call


@pytest.mark.parametrize("refine", [0, 2])
def test_names_and_numbers_survive_refinement(refine):
    mesh = es.read_mesh(PLATE / "mesh.msh", refine)
    assert len(mesh.cells) == 473 * 4**refine
    assert integral(mesh) == pytest.approx(3)
    assert length(mesh, "all") == pytest.approx(8)
    assert length(mesh, "heated") == pytest.approx(length(mesh, "2")) == pytest.approx(1)
    assert mesh.points[mesh.cells[mesh.regions["copper"]], 0].min() == pytest.approx(1)
    np.testing.assert_array_equal(mesh.regions["steel"], mesh.regions["3"])


def test_quadrilaterals_unused_points_and_a_constant_z(read):
    mesh = read(POINTS, MIXED, cell_data={"mat_id": [[0, 0], [7]]})
    assert mesh.points.shape == (6, 2) and integral(mesh) == pytest.approx(2)
    with pytest.raises(es.InputError, match="no value for the region '7'"):
        integral(mesh, k={0: 1})


def test_a_dart_is_cut_inside(read):
    for shift in range(4):
        mesh = read([[0, 0, 0], [2, 0, 0], [0.5, 0.5, 0], [0, 2, 0]], [("quad", [np.roll(range(4), shift)])])
        assert integral(mesh) == pytest.approx(1)


@pytest.mark.parametrize("curved", [skfem.MeshTri2.init_circle(1), skfem.MeshTet2.init_ball(1)])
def test_refinement_keeps_curved_cells(read, curved):
    d = curved.dim()
    points, cells = np.pad(curved.doflocs.T, ((0, 0), (0, 3 - d))), curved.dofs.element_dofs.T
    mesh = read(points, [("triangle6" if d == 2 else "tetra10", cells)], refine=1)
    assert integral(mesh) == pytest.approx(integral(curved), rel=1e-10)
    assert integral(mesh) == pytest.approx(np.pi if d == 2 else 4 * np.pi / 3, rel=0.02)
    assert length(mesh, "all") == pytest.approx(length(curved, "all"), rel=1e-4)


def test_a_cell_in_two_groups_counts_once(read):
    tags = [np.array([1, 1, 2])]
    data = {"gmsh:physical": tags, "gmsh:geometrical": tags}
    mesh = read(
        POINTS, [("triangle", [[1, 2, 3], [1, 3, 4], [1, 3, 4]])], "m.msh", file_format="gmsh22", cell_data=data
    )
    assert integral(mesh, k={1: 3, 2: 3}) == pytest.approx(1)
    with pytest.raises(es.InputError, match="'1' and '2' overlap"):
        integral(mesh, k={1: 3, 2: 4})


def test_sets_of_abaqus(read):
    sets = {"cell_sets": {"ALU": [np.array([0, 1])]}, "point_sets": {"WALL": np.array([1, 4])}}
    mesh = read(POINTS, MIXED[:1], "mesh.inp", **sets)
    assert list(mesh.regions) == ["ALU"] and length(mesh, "WALL") == pytest.approx(1)


@pytest.mark.parametrize("kind", [skfem.MeshTri, skfem.MeshQuad, skfem.MeshTet, skfem.MeshHex])
@pytest.mark.parametrize("name", ["mesh.vtu", "mesh.msh", "mesh.xdmf", "mesh.med"])
def test_parts_of_a_scikit_fem_mesh_and_of_its_file(tmp_path, kind, name):
    mesh = kind.init_tensor(*[np.linspace(0, 2, 3)] * kind().dim()).with_subdomains({"near": lambda x: x[0] < 1})
    mesh = mesh.with_boundaries({"wall": lambda x: x[1] == 2})
    mesh.save(tmp_path / name)
    for converted in (es.read_mesh(tmp_path / name), es.Problem(mesh, T=1, tau=1).domain):
        assert length(converted, "wall") == pytest.approx(2 ** (mesh.dim() - 1))
        assert len(converted.regions["near"]) == len(converted.cells) // 2


def test_a_line(read):
    assert integral(read(POINTS, [("line", [[1, 2], [5, 2]])], refine=2), "x") == pytest.approx(2)


@pytest.mark.parametrize(
    ("points", "cells", "message"),
    [
        (POINTS + np.outer(POINTS[:, 0], [0, 0, 0.1]), MIXED, "tilted or curved surface"),
        (POINTS, [("triangle", [[1, 2, 3], [1, 2, 5]])], r"1 cell\(s\) of the mesh are degenerate.*x = 1, y = 0"),
        (POINTS, [("quad", [[1, 3, 2, 4]])], "twisted"),
        (POINTS, [("triangle", [[1, 2, 3], [1, 2, 4], [1, 2, 6]])], "overlapping cells"),
        (POINTS, [("polygon", [[1, 2, 5, 6, 4]])], "1 cells of type 'polygon' with 5 nodes"),
        (POINTS, [("vertex", [[1]])], "no cells"),
    ],
)
def test_refusals(read, points, cells, message):
    with pytest.raises(es.InputError, match=message):
        read(points, cells)


def test_nothing_is_dropped_or_left_apart_silently(read):
    with pytest.warns(es.EigsourceWarning, match="1 lower-dimensional cells"):
        read(POINTS, [MIXED[0], ("line", [[5, 6]])])
    with pytest.warns(es.EigsourceWarning, match="coincide"):
        read([*POINTS, POINTS[3]], [("triangle", [[1, 2, 3], [1, 7, 4]])])


@pytest.mark.parametrize("suffix", ["msh", "vtu", "inp", "bdf", "e", "med", "xdmf", "unv", "mphtxt", "xml", "other"])
@pytest.mark.parametrize("kept", [0, 20, 15_000, 30_000])
def test_unreadable_files(tmp_path, capsys, suffix, kept):
    name = f"mesh.{suffix}"
    (tmp_path / name).write_bytes((PLATE / "mesh.msh").read_bytes()[:kept])
    with pytest.raises(es.InputError, match=name) as refusal:
        es.read_mesh(tmp_path / name)
    assert "Export it again" not in str(refusal.value)
    assert capsys.readouterr() == ("", "")


@pytest.mark.parametrize("name", ["mesh.inp", "mesh.bdf", "mesh.unv"])
def test_a_binary_file_under_the_name_of_a_text_mesh(tmp_path, name):
    (tmp_path / name).write_bytes(bytes(range(256)))
    with pytest.raises(es.InputError, match=r"not a text file.*write text"):
        es.read_mesh(tmp_path / name)
