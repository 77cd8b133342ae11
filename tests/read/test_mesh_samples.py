"""The meshes in meshes/, against the sizes that follow from their geometry."""

import contextlib
import hashlib
import re
import shutil
from pathlib import Path

import numpy as np
import pytest
from helpers import PLATE
from mesh_sizes import boundaries, box_of, regions, size

import eigsource as es
from eigsource._fem.space import space_for
from eigsource._read.mesh_file import mesh_inputs

SAMPLES = Path(__file__).parent / "meshes"
EXPORTS = SAMPLES / "gmsh_exports"
REFUSED = {"fluent_msh": "Fluent mesh.*NASTRAN or ABAQUS", "netgen_vol": "Netgen format.*Abaqus Format"}
NOT_JOINED = ("abaqus_instances", "abaqus_two_parts")


def mesh_in(folder):
    return folder / re.search(r'file = "(.*)"', (folder / "problem.toml").read_text())[1]


FOLDERS = sorted(path.parent for path in SAMPLES.glob("*/EXPECTED.txt") if path.parent.name not in REFUSED)
FILES = [*map(mesh_in, FOLDERS), *sorted(SAMPLES.glob("abaqus_heat_elements/dc*.inp"))]


def label(path):
    return f"{path.parent.name}/{path.name}"


def expected(folder, what):
    """The sizes by name on one line of EXPECTED.txt."""
    line = re.search(f"^{what}.*", (folder / "EXPECTED.txt").read_text(), re.M)[0]
    return {name: float(value) for name, value in re.findall(r"(\S+) = ([\d.]+)", line)}


def expecting_warnings(folder):
    if folder.name in NOT_JOINED:
        return pytest.warns(es.EigsourceWarning, match="not joined")
    return contextlib.nullcontext()


@pytest.mark.parametrize("path", FILES, ids=label)
def test_sizes(path):
    with expecting_warnings(path.parent):
        mesh = es.read_mesh(path)
    assert size(mesh) == pytest.approx(expected(path.parent, "area")["area/volume"])
    for what, found in (("regions", regions(mesh)), ("boundaries", boundaries(mesh))):
        wanted = expected(path.parent, what)
        assert {name: found.get(name) for name in wanted} == wanted
        assert wanted or not found
    if "copper" in mesh.regions:
        assert box_of(mesh, mesh.cells[mesh.regions["copper"]])[0][0] == 1
    if "heated" in mesh.boundaries:
        assert box_of(mesh, mesh.boundaries["heated"])[1][0] == 0


@pytest.mark.parametrize(
    "folder", [folder for folder in FOLDERS if "heat balance" in (folder / "EXPECTED.txt").read_text()], ids=label
)
def test_heat_balance(folder):
    problem = es.read_problem(folder / "problem.toml")
    [heat] = expected(folder, "heat balance").values()
    assert (space_for(problem.domain, 1).mass @ es.forward(problem).values).sum() == pytest.approx(heat)


@pytest.mark.parametrize("name", REFUSED)
def test_a_refusal_names_the_format_and_a_way_out(name):
    with pytest.raises(es.InputError, match=REFUSED[name]):
        es.read_mesh(mesh_in(SAMPLES / name))


@pytest.mark.parametrize(
    ("name", "message"), [("a.cas.h5", "Fluent"), ("a.STEP", "geometry.*gmsh"), ("a.mphbin", "COMSOL.*Nastran")]
)
def test_files_that_are_known_not_to_be_readable(tmp_path, name, message):
    (tmp_path / name).write_bytes(b"\0\1")
    with pytest.raises(es.InputError, match=message):
        es.read_mesh(tmp_path / name)


@pytest.mark.parametrize("path", sorted(EXPORTS.glob("plate*.msh")), ids=label)
def test_forms_of_gmsh(path):
    mesh = es.read_mesh(path)
    assert regions(mesh) == {"steel": 1, "11": 1, "copper": 2, "12": 2}
    assert boundaries(mesh) == {"heated": 1, "1": 1, "cooled": 3, "2": 3, "3": 2}


@pytest.mark.parametrize("path", sorted(EXPORTS.glob("tube*")), ids=label)
def test_quadratic_solids_in_each_formats_order_of_nodes(path):
    """Three parabolas miss a quarter circle's area by 0.016%; straight edges would miss it by 4.5%."""
    mesh = es.read_mesh(path)
    copper, cooled = ("copper", "cooled") if "copper" in mesh.regions else ("12", "2")
    assert space_for(mesh, 2).mass.sum() == pytest.approx(1.5 * np.pi, rel=2e-4)
    assert box_of(mesh, mesh.cells[mesh.regions[copper]]) == ([0, 0, 1], [2, 2, 2])
    u = es.forward(es.Problem(mesh, T=1, tau=1, source=0, boundaries={cooled: es.Boundary(flux=1)}))
    assert (space_for(mesh, 2).mass @ u.values).sum() == pytest.approx(2 * np.pi, rel=2e-4)


def test_what_gmsh_leaves_out_of_a_file_is_reported():
    with pytest.warns(es.EigsourceWarning, match="format 2 loses them with Mesh.SaveAll"):
        assert size(es.read_mesh(EXPORTS / "saveall22.msh")) == pytest.approx(3)
    with pytest.warns(es.EigsourceWarning, match="minus sign.*G_1D_-2"):
        es.read_mesh(EXPORTS / "signed.med")
    with pytest.raises(es.InputError, match=r"holes where pyramids.*\.msh"):
        es.read_mesh(EXPORTS / "without_pyramids.med")
    with pytest.raises(es.InputError, match="only one of the 3 partitions"):
        es.read_mesh(EXPORTS / "one_partition.msh")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("\n1 3 9 \n", "\n1 3 99 \n", "node 99 is used but not defined"),
        ("\n3 1 1 2\n", "\n3 1 26 2\n", "element type 26 cannot be used"),
        ("\n3 1 1 2\n", "\n30 1 1 2\n", "which it does not list"),
        ("\n5 44\n", "\n4 44\n", "longer than the file says"),
        ("4 0 8", "5 0 8", "-format msh41"),
    ],
)
def test_faults_in_a_gmsh_file(tmp_path, old, new, message):
    (tmp_path / "mesh.msh").write_text((SAMPLES / "gmsh40" / "mesh.msh").read_text().replace(old, new))
    with pytest.raises(es.InputError, match=message):
        es.read_mesh(tmp_path / "mesh.msh")


def test_a_name_that_is_another_groups_number(tmp_path):
    (tmp_path / "mesh.msh").write_text((SAMPLES / "gmsh40" / "mesh.msh").read_text().replace('"steel"', '"12"'))
    assert regions(es.read_mesh(tmp_path / "mesh.msh")) == {"12": 1, "11": 1, "copper": 2}


@pytest.mark.parametrize("name", ["gmsh41_saveall", "abaqus_surface", "nastran_property_ids", "unv", "freefem"])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_text_as_windows_saves_it(tmp_path, name, encoding):
    path = mesh_in(SAMPLES / name)
    (tmp_path / path.name).write_text(path.read_text(), encoding, newline="\r\n")
    assert boundaries(es.read_mesh(tmp_path / path.name)) == boundaries(es.read_mesh(path)) != {}


@pytest.mark.parametrize(
    "name", ["gmsh41_saveall", "abaqus_surface", "nastran_property_ids", "unv", "exodus", "med", "comsol_mphtxt"]
)
@pytest.mark.parametrize("share", [0.3, 0.6, 0.75])
def test_a_file_cut_short(tmp_path, name, share):
    path = mesh_in(SAMPLES / name)
    (tmp_path / path.name).write_bytes(path.read_bytes()[: int(share * path.stat().st_size)])
    with pytest.raises(es.InputError, match=path.name):
        es.read_mesh(tmp_path / path.name)


@pytest.mark.parametrize(
    ("path", "names", "numbers"),
    [
        (PLATE / "mesh.msh", "steel copper 3 4 cooled heated 1 2", "1c89f114b74ceefd"),
        (EXPORTS / "plate22.msh", "steel 11 copper 12 heated cooled 1 2 3", "729fcabc034e7f43"),
        (
            EXPORTS / "plate.inp",
            "steel Surface1 copper Surface2 cooled Line3 heated PhysicalLine3 Line4 Line6 Line7",
            "aeed0fbde98fea6a",
        ),
    ],
    ids=["gmsh 4.1", "gmsh 2.2", "Abaqus"],
)
def test_meshes_come_out_as_in_the_first_release(path, names, numbers):
    """Users' stores and nodal files depend on every number and on every order. Never make these hashes again."""
    mesh = es.read_mesh(path)
    midpoints = [] if mesh.midpoints is None else mesh.midpoints
    arrays = [mesh.points, mesh.cells, midpoints, *mesh.regions.values(), *mesh.boundaries.values()]
    assert [*mesh.regions, *mesh.boundaries] == names.split()
    assert hashlib.sha256(b"".join(np.asarray(array, "<f8").tobytes() for array in arrays)).hexdigest()[:16] == numbers


@pytest.mark.parametrize(
    ("name", "others"), [("xdmf_h5", ["mesh.h5"]), ("dolfin_xml", ["mesh_physical_region.xml"]), ("fluent_msh", [])]
)
def test_the_files_that_a_mesh_opens(name, others):
    path = mesh_in(SAMPLES / name)
    assert mesh_inputs(path) == [path, *(path.resolve().with_name(other) for other in others)]


def test_a_missing_side_file_is_named(tmp_path):
    with pytest.raises(es.InputError, match=r"mesh\.h5, which is missing"):
        es.read_mesh(shutil.copy(SAMPLES / "xdmf_h5" / "mesh.xdmf", tmp_path))
