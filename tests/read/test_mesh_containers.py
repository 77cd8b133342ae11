"""Exodus, XDMF, MED and VTK files in the layouts of the programs that write them."""

import shutil
from pathlib import Path

import h5py
import meshio
import numpy as np
import pytest
from mesh_sizes import boundaries, box_of, regions, size
from scipy.io import netcdf_file

import eigsource as es

BOX = np.array([[0, 0, 0], [1, 0, 0], [1, 2, 0], [0, 2, 0], [0, 0, 3], [1, 0, 3], [1, 2, 3], [0, 2, 3.0]])
TRIANGLES = [[1, 2, 3], [1, 3, 4]]


@pytest.fixture(params=["classic", "hdf5"])
def exodus(request, tmp_path):
    def call(element_type, nodes, side_sets, points=BOX, **more):
        """`side_sets` are lists of (element, side), and get the numbers 1, 2 and so on."""
        variables = {"coord": points.T, "eb_prop1": [6, 7], "connect2": nodes, **more}  # the first block is empty
        variables["ss_prop1"] = np.arange(len(side_sets)) + 1
        for number, pairs in enumerate(side_sets, 1):
            variables[f"elem_ss{number}"], variables[f"side_ss{number}"] = np.transpose(pairs)
        if request.param == "hdf5":
            with h5py.File(tmp_path / "mesh.exo", "w") as file:
                file.update(variables)
                file["connect2"].attrs["elem_type"] = np.bytes_(element_type)
        else:
            with netcdf_file(tmp_path / "mesh.exo", "w") as file:
                for name, values in variables.items():
                    for axis, length in enumerate(np.shape(values)):
                        file.createDimension(f"{name}_{axis}", length)
                    dimensions = [f"{name}_{axis}" for axis in range(np.ndim(values))]
                    file.createVariable(name, "d" if name == "coord" else "i", dimensions)[:] = values
                file.variables["connect2"].elem_type = element_type
        return es.read_mesh(tmp_path / "mesh.exo")

    return call


@pytest.mark.parametrize(
    ("element_type", "nodes", "sides"),
    [
        ("HEX8", "12345678", "1265 2376 3487 1584 1432 5678"),
        ("WEDGE6", "123567", "1265 2376 1573 132 567"),
        ("PYRAMID5", "12345", "125 235 345 415 1432"),
        ("tetra", "1235", "125 235 153 132"),
        ("QUAD4", "1234", "12 23 34 41"),
        ("SHELL4", "1234", "- - 12 23 34 41"),
        ("TRI3", "123", "- - 12 23 31"),
        ("TRI3", "123", "12 23 31"),
    ],
)
def test_the_sides_of_exodus_elements(exodus, element_type, nodes, sides):
    labels = np.array(list(nodes), int)
    mesh = exodus(element_type, [labels], [[(1, side + 1)] for side in range(len(sides.split()))])
    found = {name: set(labels[facets.ravel()]) for name, facets in mesh.boundaries.items()}
    assert found == {str(n): set(map(int, side)) for n, side in enumerate(sides.split(), 1) if side != "-"}
    assert list(mesh.regions) == ["7"]


def test_exodus_triangles_whose_side_numbers_do_not_tell_how_they_count(exodus):
    def named(pairs):
        mesh = exodus("TRI3", TRIANGLES, [pairs])
        return box_of(mesh, mesh.boundaries["1"])

    assert named([(1, 3)]) == named([(1, 1)]) == ([0, 0], [1, 0])
    assert named([(2, 3)]) == ([0, 0], [0, 2])
    with pytest.raises(es.InputError, match="either of two ways"):
        named([(1, 1), (2, 1)])


def test_exodus_sets_of_different_kinds_with_one_number(exodus):
    sets = {"ns_prop1": [1, 2], "node_ns1": [2, 3], "node_ns2": [3, 4], "els_prop1": [7], "elem_els1": [2]}
    mesh = exodus("TRI3", TRIANGLES, [[(1, 1)]], BOX[:, :2], **sets)
    assert boundaries(mesh) == {"1": 1, "nodeset_1": 2, "2": 1} and regions(mesh) == {"7": 2, "elemset_7": 1}


def test_an_exodus_element_that_cannot_be_used(exodus):
    with pytest.raises(es.InputError, match="element type NSIDED"):
        exodus("NSIDED", TRIANGLES, [[(1, 1)]])


def item(values, more=""):
    numbers = " ".join(map(str, np.ravel(values)))
    return f'<DataItem Dimensions="{" ".join(map(str, np.shape(values)))}" Format="XML" {more}>{numbers}</DataItem>'


def topology(kind, nodes):
    return f'<Topology TopologyType="{kind}">{item(nodes)}</Topology>'


def marker(name, values, more=""):
    return f'<Attribute Name="{name}" Center="Cell">{item(np.reshape(values, (-1, 1)), more)}</Attribute>'


GEOMETRY = f'<Geometry GeometryType="XY">{item([[0, 0], [1, 0], [1, 2], [0, 1], [3, 0], [3, 2]])}</Geometry>'
CELLS = topology("Triangle", [[0, 1, 2], [0, 2, 3]])
MESH = f'<Grid Name="mesh" GridType="Uniform">{CELLS}{GEOMETRY}</Grid>'


@pytest.fixture
def xdmf(tmp_path):
    def call(grids):
        head = '<?xml version="1.0"?><Xdmf Version="3.0" xmlns:xi="https://www.w3.org/2001/XInclude">'
        (tmp_path / "mesh.xdmf").write_text(f"{head}<Domain>{grids}</Domain></Xdmf>")
        return es.read_mesh(tmp_path / "mesh.xdmf")

    return call


@pytest.mark.parametrize(
    "shared",
    [
        '<xi:include xpointer="xpointer(/Xdmf/Domain/Grid/Geometry)"/>',
        """<xi:include xpointer="xpointer(/Xdmf/Domain/Grid[@Name='mesh']/Geometry)"/>""",
        '<Geometry Reference="XML">/Xdmf/Domain/Grid/Geometry</Geometry>',
        GEOMETRY,
    ],
)
def test_xdmf_markers_in_grids_of_their_own(xdmf, shared):
    cells = topology("Triangle", [[3, 0, 2], [0, 1, 2]]) + marker("Cell tags", [8, 7])
    facets = topology("PolyLine", [[1, 2], [0, 3]]) + marker("Facet tags", [1, 2])
    mesh = xdmf(f"{MESH}<Grid>{shared}{cells}</Grid><Grid>{shared}{facets}</Grid>")
    assert len(mesh.cells) == 2 and regions(mesh) == {"7": 1, "8": 0.5} and boundaries(mesh) == {"1": 2, "2": 1}


def test_xdmf_markers_are_never_merged_and_fields_are_none(xdmf):
    attributes = marker("metal", [1, 2]) + marker("rank", [2, 1]) + marker("u", [1, 5], 'DataType="Float"')
    mesh = xdmf(f"<Grid>{CELLS}{GEOMETRY}{attributes}</Grid>")
    assert regions(mesh) == {"metal:1": 1, "metal:2": 0.5, "rank:1": 0.5, "rank:2": 1}


def test_xdmf_mixed_cells_and_sets(xdmf):
    mixed = topology("Mixed", [4, 0, 1, 2, 2, 2, 4, 5, 5, 1, 4, 5, 2, 4, 0, 2, 3])
    sets = f'<Set Name="a" SetType="Cell">{item([0, 2])}</Set><Set Name="b" SetType="Node">{item([0, 1, 4])}</Set>'
    mesh = xdmf(f"<Grid>{mixed}{GEOMETRY}{marker('f', [1, 9, 2, 1])}{sets}</Grid>")
    assert regions(mesh) == {"a": 5, "1": 1.5, "2": 4} and boundaries(mesh) == {"9": 2, "b": 3}


def test_the_mesh_of_an_xdmf_time_series(xdmf):
    include = """<xi:include xpointer="xpointer(//Grid[@Name='mesh']/*[self::Topology or self::Geometry])"/>"""
    steps = "".join(f'<Grid>{include}<Time Value="{t}"/>{marker("u", [0.5, t])}</Grid>' for t in range(2))
    mesh = xdmf(f'<Grid GridType="Collection" CollectionType="Temporal">{steps}</Grid>{MESH}')
    assert size(mesh) == pytest.approx(1.5) and mesh.regions == {}


def test_an_xdmf_topology_that_cannot_be_used(xdmf):
    with pytest.raises(es.InputError, match="topology 'polygon' cannot be used"):
        xdmf(MESH.replace("Triangle", "Polygon"))


def test_med_groups_of_nodes_and_families_in_two_groups(tmp_path):
    def add_family(file, where, number, names):
        family = file.create_group(f"FAS/untitled/{where}/FAM_{number}")
        family.attrs["NUM"] = number
        family["GRO/NOM"] = np.array([list(name.ljust(80).encode()) for name in names], np.int8)

    path = shutil.copyfile(Path(__file__).parent / "meshes" / "med" / "mesh.med", tmp_path / "mesh.med")
    with h5py.File(path, "r+") as file:
        [step] = file["ENS_MAA/untitled"].values()
        step["NOE/FAM"][:] = step["NOE/COO"][:27] == 3
        add_family(file, "NOEUD", 1, ["far end"])
        del file["FAS/untitled/ELEME/F_2D_1"]
        add_family(file, "ELEME", -4, ["steel", "copper"])
    mesh = es.read_mesh(path)
    assert (regions(mesh)["steel"], regions(mesh)["copper"], boundaries(mesh)["far end"]) == (1, 3, 1)


def test_a_quadratic_wedge_in_vtk(tmp_path):
    corners = BOX[[0, 1, 2, 4, 5, 6]]
    edges = [(0, 1), (1, 2), (2, 0), (3, 4), (4, 5), (5, 3), (0, 3), (1, 4), (2, 5)]
    points = " ".join(map(str, np.vstack([corners, corners[edges].mean(axis=1)]).ravel()))
    (tmp_path / "mesh.vtk").write_text(
        f"# vtk DataFile Version 2.0\nwedge\nASCII\nDATASET UNSTRUCTURED_GRID\nPOINTS 15 double\n{points}\n"
        f"CELLS 1 16\n15 {' '.join(map(str, range(15)))}\nCELL_TYPES 1\n26\n"
    )
    mesh = es.read_mesh(tmp_path / "mesh.vtk")
    assert size(mesh) == pytest.approx(3) and mesh.midpoints is None


@pytest.mark.parametrize("key", ["MaterialIDs", "material_id", "Material", "RegionIds"])
def test_materials_in_other_spellings(tmp_path, key):
    points = [[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 3, 0.0]]
    meshio.write_points_cells(
        tmp_path / "m.vtu", points, [("triangle", [[0, 1, 2], [0, 2, 3]])], cell_data={key: [[7, 0]]}
    )
    assert regions(es.read_mesh(tmp_path / "m.vtu")) == pytest.approx({"7": 0.5, "0": 1.5})
