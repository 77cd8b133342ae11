"""Files in the layouts of other programs. Those in data/ hold the exact solution of data/problem.toml."""

import zipfile
from pathlib import Path

import numpy as np
import pytest
import scipy.io

import eigsource as es

DATA = Path(__file__).parent / "data"
EXTENT = {"extent": "0,2,0,1"}
# The number of points at t = 2, their mean value, and their mean coordinates.
SCATTERED = (40, 26.0654, [1.03306, 0.559581])
PIXELS = (128, 26, [1, 0.5])
CHANNELS = (8, 25.7505, [0.932888, 0.567409])
COMSOL = "% Model,plate.mph\n% Version,COMSOL 6.1\n% x,{}\n0.5,1,2,3,4\n1.5,5,6,7,8\n"


def exact(points, t):
    decay = 0.1 * 1.25 * np.pi**2
    return (
        20 + 3 * t - 2 * np.cos(np.pi * points[:, 0] / 2) * np.cos(np.pi * points[:, 1]) * np.expm1(-decay * t) / decay
    )


@pytest.fixture
def read(tmp_path):
    def call(text, *arguments, name="data.txt", **options):
        (tmp_path / name).write_text(text, "utf-8")
        return es.read_data(tmp_path / name, *arguments, **options)

    return call


@pytest.mark.parametrize(
    ("name", "options", "expected", "readings"),
    [
        ("abaqus_rpt.rpt", {"column": "NT11"}, SCATTERED, 1),
        ("abaqus_rpt.rpt", {}, SCATTERED, 1),
        ("camera_header.csv", EXTENT, PIXELS, 1),
        ("camera_indexed.txt", EXTENT, PIXELS, 1),
        ("camera_matrix.csv", EXTENT, PIXELS, 1),
        ("camera_npy.npy", EXTENT, PIXELS, 1),
        ("camera_tiff.tif", EXTENT, PIXELS, 1),
        ("comsol_csv_parametric.csv", {"column": "T (K) @ t=2"}, SCATTERED, 1),
        ("comsol_csv_parametric.csv", {}, SCATTERED, 3),
        ("comsol_txt_times.txt", {"column": "T (K) @ t=2"}, SCATTERED, 1),
        ("comsol_txt_times.txt", {"column": "T"}, SCATTERED, 3),
        ("comsol_txt_two_expressions.txt", {}, SCATTERED, 1),
        ("fluent_repeated_coordinates.txt", {}, SCATTERED, 1),
        ("logger_wide.dat", {"places": DATA / "logger_wide_places.csv"}, CHANNELS, 5),
        ("matlab_mat.mat", {}, SCATTERED, 1),
        ("openfoam_probes", {}, CHANNELS, 6),
        ("several_times_in_rows.csv", {}, SCATTERED, 5),
        ("vtk_image.vtk", {}, PIXELS, 1),
        ("vtk_polydata.vtk", {}, PIXELS, 1),
        ("vtu_pixel_cells.vtu", {}, PIXELS, 1),
        ("workbook.xlsx", {}, SCATTERED, 1),
    ],
)
def test_each_value_is_at_its_place_and_time(name, options, expected, readings):
    data, (count, mean, centre) = es.read_data(DATA / name, **options), expected
    assert len(data.values) == count * readings and (data.times is None) == (readings == 1)
    times = np.full(count, 2.0) if data.times is None else data.times
    np.testing.assert_allclose(data.values, exact(data.points, times), atol=0.0051, rtol=0)  # rounded to 0.01 at most
    np.testing.assert_allclose(data.values[times == 2].mean(), mean, atol=5e-5, rtol=0)
    np.testing.assert_allclose(data.points[times == 2, :2].mean(axis=0), centre, atol=5e-6, rtol=0)


def test_a_loggers_error_codes_stay_with_their_lines():
    data = es.read_data(DATA / "logger_sentinel.csv")
    good = np.abs(data.values - exact(data.points, 2)) < 1e-3
    assert good.sum() == 38 and data._lines[~good][0] == 5
    assert data.values[good].mean() == pytest.approx(26.0652, abs=5e-5)


@pytest.mark.parametrize("separator", [",", " "])
def test_comsol_solutions_are_picked_by_their_settings(read, separator):
    titles = [f"at2(0, 1, T) (K) @ t={t}, Q={q}" for q in (5, 6) for t in (0.5, 1)]
    text = COMSOL.replace(",", separator).format(separator.join(titles))
    data = read(text, "at2(0, 1, T) (K) @ Q=6")
    assert (data.values.tolist(), data.times.tolist()) == ([3, 7, 4, 8], [0.5, 0.5, 1, 1])
    assert data._lines.tolist() == [4, 5, 4, 5]
    data = read(text, titles[1])
    assert (data.values.tolist(), data.times, data._stamps.tolist()) == ([2, 6], None, [1, 1])
    with pytest.raises(es.InputError, match=r"several solutions.*--column, as in 'at2\(0, 1, T\) \(K\) @ Q=5'"):
        read(text)
    with pytest.raises(es.InputError, match=r"unknown column .*Q=7"):
        read(text, "at2(0, 1, T) (K) @ Q=7")


@pytest.mark.parametrize(
    "text",
    [
        "% Model,a.mph,,,\n% x,T (K) @ t=1, Q=5,T (K) @ t=2, Q=5\n0.5,21,22,,\n",
        '"% x","T (K) @ t=1"," Q=5","T (K) @ t=2"," Q=5"\n"0.5","21","22"\n',
        "Plate\nx T (K) @ t=1, Q=5 T (K) @ t=2, Q=5\n0.5 21 22\n",
        "Heater @ P=5\nx,T\nm,K\n0.5,22\n",
    ],
)
def test_comsol_titles_after_a_spreadsheet_or_an_editor(read, text):
    assert read(text, "T @ t=2" if "t=2" in text else None).values.tolist() == [22]


def test_comsol_expressions(read):
    text = COMSOL.format("V (V) @ t=1,p (Pa) @ t=1,V (V) @ t=2,p (Pa) @ t=2")
    assert read(text, "p").values.tolist() == [2, 6, 4, 8]
    with pytest.raises(es.InputError, match=r"any of 'V \(V\)', 'p \(Pa\)'"):
        read(text)
    assert read("% Model: a.mph\n% X      ht.Qtot (W/m^3)    T (degC)\n0.5  1  2\n").values.tolist() == [2]


@pytest.mark.parametrize("path", sorted((DATA / "vtk").iterdir()), ids=lambda path: path.name)
def test_every_kind_of_vtk_file(path):
    """Written by VTK 9.7, with vectors, strings, cell data and metadata around the one scalar."""
    data = es.read_data(path)
    assert len(np.unique(data.points, axis=0)) == 12
    np.testing.assert_allclose(data.values, data.points @ [1, 10, 100])


def test_points_that_a_vtk_probe_missed_are_left_out(read):
    head = "# vtk DataFile Version 3.0\n\nASCII\nDATASET POLYDATA\nPOINTS 2 float\n0 0 0 1 0 0\n"
    fields = "POINT_DATA 2\nFIELD f 2\nT 1 2 float\n0 21\nvtkValidPointMask 1 2 char\n0 1\n"
    assert read(head + fields, name="line.vtk").values.tolist() == [21]
    with pytest.raises(es.InputError, match="Cell Data to Point Data"):
        read(head, name="line.vtk")


@pytest.mark.parametrize("name", ["vtk_image.vtk", "vtu_pixel_cells.vtu", "workbook.xlsx", "matlab_mat.mat"])
def test_half_a_file_is_refused(tmp_path, name):
    whole = (DATA / name).read_bytes()
    (tmp_path / name).write_bytes(whole[: len(whole) // 2])
    with pytest.raises(es.InputError, match=r"damaged|cannot be read"):
        es.read_data(tmp_path / name)


def test_a_workbooks_rows_are_its_lines(tmp_path):
    cells = '<row r="3"><c r="B3" t="str"><v>x</v></c><c r="C3" t="str"><v>u</v></c></row>'
    cells += '<row r="5"><c r="B5"><v>0.1</v></c><c r="C5" t="str"><v>1.234</v></c></row>'
    with zipfile.ZipFile(DATA / "workbook.xlsx") as old, zipfile.ZipFile(tmp_path / "new.xlsx", "w") as new:
        for name in old.namelist():
            sheet = f"<worksheet><sheetData>{cells}</sheetData></worksheet>"
            new.writestr(name, sheet if name.endswith("sheet1.xml") else old.read(name))
    data = es.read_data(tmp_path / "new.xlsx")
    assert (data.points.tolist(), data.values.tolist(), data._lines.tolist()) == ([[0.1]], [1.234], [5])


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_values_at_the_nodes_of_a_gmsh_file(tmp_path, encoding):
    text = "$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$Nodes\n2\n1 0 0 0\n2 1 0 0\n$EndNodes\n"
    text += "$Elements\n1\n1 1 2 1 1 1 2\n$EndElements\n"
    text += '$NodeData\n1\n"u"\n1\n0.0\n3\n0\n1\n2\n1 20\n2 21\n$EndNodeData\n'
    (tmp_path / "u.msh").write_text(text, encoding)
    assert es.read_data(tmp_path / "u.msh").values.tolist() == [20, 21]


def test_matlab_grids_and_images(tmp_path):
    x, y = np.meshgrid([0.5, 1.5, 2.5], [1.5, 0.5])
    scipy.io.savemat(tmp_path / "grid.mat", {"X": x, "Y": y, "T": x + 10 * y, "k": 3.0})
    for options in ({}, {"column": "T", "extent": (0, 3, 0, 2)}):
        data = es.read_data(tmp_path / "grid.mat", **options)
        assert len(data.values) == 6 and data.values.tolist() == (data.points @ [1, 10]).tolist()


def test_an_abaqus_report_of_two_frames_is_refused(read):
    with pytest.raises(es.InputError, match=r"another frame.*for one frame"):
        read(2 * (DATA / "abaqus_rpt.rpt").read_text())


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("plate.mph", "", "a COMSOL model.*spreadsheet format"),
        ("plate.jpg", "", "an image.*CSV or TIFF"),
        ("plate.pvd", "", "only lists others.*ParaView"),
        ("plate.txt", "% Model: a.mph\n% Grid\n0 1\n% Data\n3 4\n", "grid or sectionwise.*Spreadsheet"),
        ("plate.csv", "% x,T @ t=1\n0,hot\n1,2\n", "line 2 has 'hot'"),
        ("U", "# Probe 0 (0 0 0)\n0 (1 2 3)\n", "a vector.*a scalar"),
    ],
)
def test_refusals_name_the_cause_and_a_remedy(read, name, text, message):
    with pytest.raises(es.InputError, match=message):
        read(text, name=name)


@pytest.mark.parametrize("cell", ["1.5", "good", '"loose; 2 of 3"'])
@pytest.mark.parametrize("row", ["{old},{new}", "{new},{old}"])
def test_a_column_added_to_comsols_csv_moves_no_title(tmp_path, row, cell):
    """Its titles hold commas, so a reader that does not know the file takes another time's values."""
    original = DATA / "comsol_csv_parametric.csv"
    comments, rows = (lines := original.read_text().splitlines())[:7], lines[8:]
    header = "% " + row.format(old=lines[7].removeprefix("% "), new="note")
    (tmp_path / "data.csv").write_text("\n".join([*comments, header, *(row.format(old=r, new=cell) for r in rows)]))
    data = es.read_data(tmp_path / "data.csv", "T (K) @ t=2")
    assert data.values.tolist() == [float(line.split(",")[3]) for line in rows]
