"""Nastran bulk data in its three field formats."""

import pytest
from mesh_sizes import boundaries, box_of, regions

import eigsource as es
from eigsource._read.mesh_file import mesh_inputs

CORNERS = ["0. 0. 0.", "1. 0. 0.", "1. .2+1 0.", "0. 20.-1 0.", "0. 0. 3.D0", "1. 0. 3.", "1. 2. 3.", "0. 2. .3E1"]
CARDS = [
    *(["GRID", f"{10 * number}", "", *corner.split()] for number, corner in enumerate(CORNERS, 1)),
    ["CHEXA", "1", "7", *(f"{10 * number}" for number in range(1, 9))],
    ["CQUAD4", "2", "3", "10", "20", "30", "40", "45.", ".1"],
    ["PSOLID", "7", "1"],
]
TRIANGLE = "GRID,1,{0},1.,0.,0.\nGRID,2,{0},2.,0.,0.\nGRID,3,{0},2.,90.,0.\nCTRIA3,1,1,1,2,3\n"


def lines(card, count, star, mark, write):
    name, *fields = card
    starts = range(0, len(fields), count)
    return "".join(
        write(mark if start else name + star, fields[start : start + count], "" if start == starts[-1] else mark) + "\n"
        for start in starts
    )


def fixed(width):
    return lambda name, fields, mark: f"{name:8}{''.join(field.rjust(width) for field in fields):64}{mark}"


def free(name, fields, mark):
    return ",".join([name, *fields, mark]).rstrip(",")


STYLES = {
    "small": lambda card: lines(card, 8, "", "+A1", fixed(8)),
    "small, unmarked": lambda card: lines(card, 8, "", "", fixed(8)),
    "tabs": lambda card: lines(card, 8, "", "", lambda name, fields, mark: "\t".join([name, *fields])),
    "large": lambda card: lines(card, 4, "*", "*A1", fixed(16)),
    "free": lambda card: lines(card, 8, "", "+1", free),
    "free, unmarked": lambda card: lines(card, 8, "", "", free).lower(),
    "free, large": lambda card: lines(card, 4, "*", "*", free),
    "free, one line": lambda card: ", ".join(card) + " $ a remark, with a comma\n",
}


@pytest.fixture
def read(tmp_path):
    def call(text, name="mesh.bdf"):
        (tmp_path / name).write_text(text)
        return es.read_mesh(tmp_path / name)

    return call


@pytest.mark.parametrize("style", STYLES)
def test_field_formats(read, style):
    bulk = "".join(map(STYLES[style], CARDS))
    mesh = read(f"SOL 153\nCEND\nTITLE = a box\nBEGIN BULK\n$ grids\n{bulk}ENDDATA\n", "mesh.dat")
    assert regions(mesh) == {"7": 6} and boundaries(mesh) == {"3": 2}


def test_shells_of_both_shapes_keep_their_order(read):
    grids = "".join(map(STYLES["free"], CARDS[:4])) + "GRID,5,,2.\nGRID,6,,-1.\n"
    mesh = read(grids + "CTRIA3,1,5,20,5,30\nCQUAD8,2,6,10,20,30,40\nCTRIA3,3,5,6,10,40\nCROD,4,9,10,20\nENDDATA")
    assert {name: cells.tolist() for name, cells in mesh.regions.items()} == {"5": [0, 3], "6": [1, 2]}
    assert boundaries(mesh) == {"9": 1}


def test_coordinate_systems(read):
    moved = "CORD2R,4,,10.,0.,0.,10.,0.,1.\n,10.,1.,0.\n"  # its x axis is the basic y axis
    polar = "CORD2C,5,4,1.,0.,0.,1.,0.,1.\n,2.,0.,0.\n"
    for grids in (TRIANGLE.format(5), "GRDSET,,5\n" + TRIANGLE.format("")):
        mesh = read(f"{grids}{moved}{polar}ENDDATA")
        assert mesh.points.tolist() == [[10, 2], [10, 3], [8, 1]]


def test_a_spherical_system(read):
    grids = "GRID,1,2\nGRID,2,2,2.,90.,90.\nGRID,3,2,3.,90.,180.\n"
    mesh = read(grids + "CORD2S,2,,0.,0.,0.,0.,0.,1.\n,1.\nCTRIA3,1,1,1,2,3\nENDDATA")
    assert mesh.points.tolist() == [[0, 0], [0, 2], [-3, 0]]


def test_a_quadratic_pyramid_in_nastrans_order(read):
    corners = [(0, 0, 0), (2, 0, 0), (2, 2, 0), (0, 2, 0), (0, 0, 2)]
    edges = [(0, 1), (1, 2), (2, 3), (3, 0), (0, 4), (1, 4), (2, 4), (3, 4)]
    points = corners + [[(a + b) / 2 for a, b in zip(corners[i], corners[j], strict=True)] for i, j in edges]
    grids = "".join(f"GRID,{number},,{x},{y},{z}\n" for number, (x, y, z) in enumerate(points, 1))
    mesh = read(grids + "CPYRAM,1,1,1,2,3,4,5,6\n,7,8,9,10,11,12,13\nENDDATA")
    assert mesh.midpoints is None and box_of(mesh, mesh.cells) == ([0, 0, 0], [2, 2, 2])


def test_includes(read, tmp_path):
    (tmp_path / "the cells.blk").write_text(TRIANGLE.format(""))
    assert regions(read("INCLUDE 'solver.inc'\nBEGIN BULK\ninclude 'the ce\n  lls.blk'\nENDDATA")) == {"1": 45}
    assert mesh_inputs(tmp_path / "mesh.bdf") == [tmp_path / "mesh.bdf", tmp_path / "the cells.blk"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (TRIANGLE.format(""), "no ENDDATA"),
        (TRIANGLE.format(3) + "ENDDATA", "coordinate system 3"),
        (TRIANGLE.format("") + "CQUADX,2,1,1,2,3,4\nENDDATA", "CQUADX cannot be used"),
        (TRIANGLE.format("") + "CTRIA6,2,1,1,2,3,,4\nENDDATA", "CTRIA6 2 lacks some of its nodes"),
        (TRIANGLE.format("") + "CTRIA3,2,1,1,2,4\nENDDATA", "GRID 4 is used but not defined"),
        (TRIANGLE.format("") + "=,*1,=,*1,*1,*1\nENDDATA", "ECHO = PUNCH"),
        (TRIANGLE.format("") + "BEGIN SUPER=2\nENDDATA", "one section of bulk data"),
    ],
)
def test_refusals(read, text, message):
    with pytest.raises(es.InputError, match=message):
        read(text)
