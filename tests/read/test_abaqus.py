"""Abaqus input files, typed as its manual lays them out."""

import numpy as np
import pytest
from mesh_sizes import boundaries, box_of, regions, size

import eigsource as es
from eigsource._read.mesh_file import mesh_inputs

NODES = "10, 0, 0\n20, 1, 0\n30, 3, 0\n40, 0, 1\n50, 1., 1.\n60, 3.D0, 1\n"
ELEMENTS = "1, 10, 20, 50, 40\n5, 20, 30, 60, 50\n"  # of the areas 1 and 2
STRIP = f"*Node\n{NODES}*Element, type=DC2D4\n{ELEMENTS}"
BOX = "*Node\n1,0,0,0\n2,1,0,0\n3,1,2,0\n4,0,2,0\n5,0,0,3\n6,1,0,3\n7,1,2,3\n8,0,2,3\n"


def assembly(instances, rest="", part=STRIP):
    placed = "".join(f"*Instance, name={name}, part=P\n{lines}*End Instance\n" for name, lines in instances.items())
    return f"*Part, name=P\n{part}*End Part\n*Assembly, name=A\n{placed}{rest}*End Assembly\n"


@pytest.fixture
def read(tmp_path):
    def call(text):
        (tmp_path / "mesh.inp").write_text(text)
        return es.read_mesh(tmp_path / "mesh.inp")

    return call


def test_sets_that_are_nested_generated_and_repeated(read):
    mesh = read(
        STRIP + "*Elset, elset=Right\n5,\n*ELSET, ELSET=odd, GENERATE\n1, 1000000000000, 2\n"
        "*elset, elset=copy\nRIGHT\n*Elset, elset=both\ncopy, 1\n*Elset, elset=right\n1\n"
        '*Nset, nset=low, generate\n10, 30, 10\n*Nset, nset="low, and left"\nLOW\n40\n'
        "*Elset, elset=first\n1\n*Nset, nset=round, elset=first\n"
    )
    assert regions(mesh) == {"Right": 3, "odd": 3, "copy": 2, "both": 3, "first": 1}
    assert boundaries(mesh) == {"low": 3, "low, and left": 4, "round": 3}


def test_comments_continuations_and_letter_case(read):
    mesh = read(
        "** made by hand\n*HEADING\nA title, with = and 1, 2\n*node , nset = Nall\n10\n20, 1,\n"
        "** halfway\n30, 3, , 0\n\n"
        "*NODE, NSET=top\n40, 0, 1\n50, 1, 1\n60, 3, 1\n*Element,\n type = cps4r,\n elset = Body\n1, 10, 20,\n 50, 40\n"
        "**\n5, 20, 30, 60, 50,\n*Step\n*Node Output\nNT\n*Element Output, elset=Body\nHFL\n*End Step\n"
    )
    assert regions(mesh) == {"Body": 3} and boundaries(mesh) == {"Nall": 3, "top": 3}


def test_the_set_of_all_nodes_is_no_boundary(read):
    assert read(STRIP.replace("*Node", "*Node, nset=Nall")).boundaries == {}


def test_an_instance_is_translated_and_then_turned(read):
    mesh = read(assembly({"P-1": "10., 0., 0.\n10., 2., 0., 10., 2., 5., 90.\n"}))
    assert box_of(mesh, mesh.cells) == ([11, 2], [12, 5])


def test_sets_of_parts_and_of_the_assembly(read):
    mesh = read(
        assembly(
            {"P-1": "", "P-2": "0, 5\n"},
            "*Node\n10, 9, 9, 9\n*Nset, nset=reference\n10,\n*Elset, elset=wide, instance=p-2\n5\n"
            "*Elset, elset=mixed\nP-1.steel, P-2.5\n*Elset, elset=mixed, instance=P-2\nsteel\n"
            "*Nset, nset=end, instance=P-2\n30, 60\n*Surface, name=tops\nP-1.steel, S3\nwide, s3\n",
            STRIP + "*Elset, elset=steel\n1\n",
        )
    )
    assert regions(mesh) == {"steel": 2, "P-1.steel": 1, "P-2.steel": 1, "wide": 2, "mixed": 4}
    assert boundaries(mesh) == {"tops": 3, "end": 1}
    assert box_of(mesh, mesh.boundaries["end"]) == ([3, 5], [3, 6])


def test_an_instance_with_its_own_mesh_and_a_part_with_no_instance(read):
    mesh = read(f"*Part, name=Spare\n{BOX}*End Part\n" + assembly({"P-1": "0, 2\n" + STRIP}, part=""))
    assert box_of(mesh, mesh.cells) == ([0, 2], [3, 3])


def test_instances_that_meet_only_to_rounding_are_reported(read):
    with pytest.warns(es.EigsourceWarning, match="not joined"):
        read(assembly({"P-1": "", "P-2": "0, 0, 0\n3, 0.5, 0, 3, 0.5, 1, 179.9999990194\n"}))


@pytest.mark.parametrize(
    ("system", "box"),
    [
        ("5, 6, 0\n", ([5, 6], [8, 7])),
        ("5, 6, 0, 5, 9, 0\n", ([4, 6], [5, 9])),
        ("5, 6, 0, 5, 9, 0\n7, 7, 0\n", ([5, 6], [6, 9])),
        ("5, 6, 0\n*System\n", ([0, 0], [3, 1])),
    ],
)
def test_nodes_in_a_local_system(read, system, box):
    mesh = read(f"*System\n{system}{STRIP}")
    assert box_of(mesh, mesh.cells) == box


def test_cylindrical_nodes(read):
    mesh = read("*Node, system=C\n1, 0, 0\n2, 2, 90\n3, 3, 180\n*Element, type=DC2D3\n1, 1, 2, 3\n")
    assert mesh.points.tolist() == [[0, 0], [0, 2], [-3, 0]]


@pytest.mark.parametrize(
    ("element", "faces"),
    [
        ("DC3D8\n1, 1, 2, 3, 4, 5, 6, 7, 8", "1234 5876 1562 2673 3784 4851"),
        ("DC3D6\n1, 1, 2, 3, 5, 6, 7", "123 576 1265 2376 3157"),
        ("DC3D5\n1, 1, 2, 3, 4, 5", "1234 152 253 354 451"),
        ("DC3D4\n1, 1, 2, 3, 5", "123 152 253 351"),
        ("DC2D4\n1, 1, 2, 3, 4", "12 23 34 41"),
        ("CPE3T\n1, 1, 2, 3", "12 23 31"),
    ],
)
def test_the_faces_of_each_element(read, element, faces):
    surfaces = "".join(f"*Surface, name={nodes}\n1, S{face}\n" for face, nodes in enumerate(faces.split(), 1))
    mesh = read(f"{BOX}*Element, type={element}\n{surfaces}")
    labels = np.unique([int(label) for label in element.split(",")[1:]])
    assert list(mesh.boundaries) == faces.split()
    for nodes, facets in mesh.boundaries.items():
        assert set(labels[facets.ravel()]) == set(map(int, nodes))


def test_other_kinds_of_surface(read):
    mesh = read(
        STRIP + "*Element, type=T2D3, elset=rod\n9, 10, 60, 40\n*Elset, elset=body\n1, 5\n*Nset, nset=n\n30, 60\n"
        "*Surface, name=free\nbody,\n*Surface, name=nodal, type=NODE\nn, 1.\n*Surface, name=skin\nrod, SPOS\n"
        "*Surface, name=inner\n1, S2\n*Surface, name=joined, combine=UNION\nskin, inner\n"
    )
    assert boundaries(mesh) == {"rod": 1, "free": 8, "skin": 1, "inner": 1, "joined": 2, "n": 1, "nodal": 1}


def test_includes(read, tmp_path):
    folder = tmp_path / "the mesh"
    folder.mkdir()
    (folder / "nodes.inp").write_text(NODES.rstrip())
    (folder / "cells.inp").write_text(ELEMENTS)
    (folder / "part.inp").write_text("*Node\n*INCLUDE,\n INPUT=nodes.inp\n*Element, type=S4, input=cells.inp, elset=e")
    mesh = read('** *Include, input=old.inp\n*Include, input="the mesh\\part.inp"\n*Nset, nset=end\n10, 40\n')
    assert regions(mesh) == {"e": 3} and boundaries(mesh) == {"end": 1}
    assert set(mesh_inputs(tmp_path / "mesh.inp")) == {tmp_path / "mesh.inp", *folder.iterdir()}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (STRIP + "*Element, type=DGAP\n7, 10, 20\n", "element type DGAP cannot be used"),
        (STRIP.replace("DC2D4", "DC2D3").replace(ELEMENTS, ELEMENTS * 2), "does not have 3 nodes"),
        (STRIP + "*Element, type=DC2D3\n7, 10, 20, 70\n", "node 70 is used but not defined"),
        (STRIP + "*Node\n10, 5, 5\n", "node 10 is defined twice"),
        (STRIP + "*Elset, elset=a\n1, 2\n", "the set 'a': element 2 is used but not defined"),
        (STRIP + "*Elset, elset=a\nb\n", "'B' is used before"),
        (STRIP + "*Surface, name=a\n1, S5\n", "no face S5"),
        (STRIP + "*Elgen\n1, 4\n", r"\*ELGEN cannot be read. Let Abaqus/CAE"),
        (STRIP + "*Nmap, nset=a, type=SCALE\n", r"\*NMAP cannot be read"),
        (STRIP + "*Include, input=gone.inp\n", "'gone.inp' is missing"),
        (STRIP + "*Include, input=mesh.inp\n", "includes itself"),
        (assembly({"P-1": "1, 2, 3, 4\n"}), "other lines than a translation and a rotation"),
        (assembly({"P-1": ""}).replace("part=P", "part=Q"), "part 'Q' is used but not defined"),
        (assembly({"P-1": ""}, "*Nset, nset=a, instance=Q\n10\n"), "instance 'Q' is used but not defined"),
    ],
)
def test_refusals(read, text, message):
    with pytest.raises(es.InputError, match=message):
        read(text)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (STRIP.replace("DC2D4", "DCAX4"), "axisymmetric"),
        (STRIP + "*Tie, name=glue\na, b\n", r"\*TIE is not applied"),
        (STRIP + "*Surface, name=tool, type=SEGMENTS\nSTART, 0, 0\n", "'tool' is left out"),
        (STRIP + "*Elset, elset=gone\n7, 8\n", "'gone' is left out"),
    ],
)
def test_warnings(read, text, message):
    with pytest.warns(es.EigsourceWarning, match=message):
        assert size(read(text)) == pytest.approx(3)


@pytest.mark.parametrize(("kind", "nodes"), [("B31", "1, 3"), ("B33", "1, 3"), ("B32", "1, 2, 3"), ("PIPE31", "1, 3")])
def test_the_node_that_orients_a_beam_is_no_part_of_the_mesh(tmp_path, kind, nodes):
    points = "1, 0, 0, 0\n2, 1, 0, 0\n3, 2, 0, 0\n9, 0, 5, 0\n"
    (tmp_path / "beam.inp").write_text(f"*NODE\n{points}*ELEMENT, TYPE={kind}, ELSET=rod\n1, {nodes}, 9\n")
    mesh = es.read_mesh(tmp_path / "beam.inp")
    assert mesh.dimension == 1 and regions(mesh) == pytest.approx({"rod": 2})


def test_axisymmetric_elements_need_no_warning_where_the_problem_says_so(tmp_path):
    (tmp_path / "ring.inp").write_text(STRIP.replace("DC2D4", "DCAX4"))
    problem = tmp_path / "problem.toml"
    problem.write_text('[mesh]\nfile = "ring.inp"\naxisymmetric = true')
    assert es.read_problem(problem).axisymmetric
    problem.write_text('[mesh]\nfile = "ring.inp"')
    with pytest.warns(es.EigsourceWarning, match="elements are axisymmetric"):
        es.read_problem(problem)
