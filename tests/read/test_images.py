from pathlib import Path

import numpy as np
import pytest
import tifffile
from PIL import Image

import eigsource as es

DATA = Path(__file__).parent / "data"
PIXELS = np.array([[1.5, 2.5, 3.5], [4.5, 5.5, 6.5]])
NAN = np.nan


@pytest.fixture
def read(tmp_path):
    def call(text, extent="0,3,0,2"):
        (tmp_path / "image.csv").write_text(text, "utf-8")
        return es.read_data(tmp_path / "image.csv", extent=extent)

    return call


def matrix(data):
    return data.values.reshape(len(np.unique(data.points[:, 1])), -1)


def test_pixels_are_at_their_centres_with_the_first_row_on_top(read):
    data = read("Camera 7\n1,2,3\n4,5,6\n", (-3, 3, 10, 12))
    assert data.points.tolist() == [[x, y] for y in (11.5, 10.5) for x in (-2, 0, 2)]
    assert (data.values.tolist(), data._lines.tolist()) == ([1, 2, 3, 4, 5, 6], [2, 2, 2, 3, 3, 3])


@pytest.mark.parametrize(
    "text",
    [
        "1,5;2,5;3,5;\n4,5;5,5;6,5;\n",
        "# K\n1.5 2.5  3.5\n4.5 5.5  6.5\n",
        "1,5\t2,5\t3,5\n\n4,5\t5,5\t6,5\n\n",
        "[Settings]\nWidth=3\nSize;3;2;px;K\n\n[Data]\n1.5;2.5;3.5\n4.5;5.5;6.5\nEnd of file\n",
        "File:,a.jpg,,\nDistance:,1.0,,\n,,,\nFrame 1,1.5,2.5,3.5\n,4.5,5.5,6.5\n",
        ",0,1,2\n0,1.5,2.5,3.5\n1,4.5,5.5,6.5\n",
        "0,1,2\n1.5,2.5,3.5\n4.5,5.5,6.5\n",
        "1,1.5,2.5,3.5\n2,4.5,5.5,6.5\n",
        "y\\x;1;2;3\n1;1.5;2.5;3.5\n2;4.5;5.5;6.5\n",
        "  1 2 3\n1 1.5 2.5 3.5\n2 4.5 5.5 6.5\n",
        "\t1\t2\t3\t\n1\t1.5\t2.5\t3.5\t\n2\t4.5\t5.5\t6.5\t\n",
    ],
)
def test_matrices_as_cameras_write_them(read, text):
    np.testing.assert_array_equal(matrix(read(text)), PIXELS)


@pytest.mark.parametrize(
    ("text", "pixels"),
    [
        (",2,3\n4,NaN,\n", [[NAN, 2, 3], [4, NAN, NAN]]),
        ("NaN,NaN,NaN\n4,5,6\n,,\n7,8,9\n", [[NAN] * 3, [4, 5, 6], [NAN] * 3, [7, 8, 9]]),
        ("nan nan\nnan 5\n", [[NAN, NAN], [NAN, 5]]),
        ("0,1,2\n3,4,5\n", [[0, 1, 2], [3, 4, 5]]),
    ],
)
def test_blank_pixels_keep_their_places(read, text, pixels):
    np.testing.assert_array_equal(matrix(read(text)), pixels)


def test_empty_edges_that_could_be_read_in_two_ways_are_read_aloud(read):
    with pytest.warns(es.EigsourceWarning, match="taken as a column of blank pixels"):
        assert matrix(read(",2,3,\n,5,6,\n")).shape == (2, 4)
    for text in (",,\n1,2,3\n", "Camera 7\n\t\t\n1\t2\t3\n", "1,2,3\n,,\n"):
        with pytest.warns(es.EigsourceWarning, match="taken as blank pixels"):
            assert matrix(read(text)).shape == (2, 3)
    with pytest.warns(es.EigsourceWarning, match="taken as no pixel"):
        assert matrix(read("1;;3;\n4;5;6;\n")).shape == (2, 3)
    with pytest.warns(es.EigsourceWarning, match="not taken as pixels"):
        assert matrix(read("Camera 7,,\n,,\n1,2,3\n4,5,6\n")).shape == (2, 3)


def test_an_empty_last_column_is_dropped_in_silence_only_if_that_makes_the_pixels_square(read):
    text = "1,2,3,\n4,5,6,\n"
    assert read(text, "0,0.3,0,0.2").points[0] == pytest.approx([0.05, 0.15])
    with pytest.warns(es.EigsourceWarning, match="taken as a column of blank pixels"):
        np.testing.assert_array_equal(matrix(read(text, "0,4,2,0")), [[1, 2, 3, NAN], [4, 5, 6, NAN]])
    with pytest.warns(es.EigsourceWarning, match="taken as no pixel"):
        assert matrix(read(text, "0,1,0,1")).shape == (2, 3)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1,2,3\n4,5\n7,8,9\n", "line 2 has 2 fields"),
        ("1,hot,3\n4,5,6\n", "line 1 has 'hot'"),
        ("1,2,3\n>150,5,6\n7,8,9\n", "line 2 has '>150'"),
        ("1,2,3\n4,5,6\n\n1,2,3\n4,5,6\n", "second matrix starts on line 4"),
        ("Frame 1,1,2\n,3,4\nFrame 2,1,2\n,3,4\n", "second frame starts on line 3"),
        (",0.5,1.5,2.5\n1.5,21,25,22\n0.5,23,21,27\n-0.5,23,22,20\n", "line 1 and the first column look like axes"),
        ("x,y,u\n0,0,1\n1,0,2\n", "a table of points. Leave out --extent"),
        ("nothing\n", "no matrix"),
    ],
)
def test_bad_matrices(read, text, message):
    with pytest.raises(es.InputError, match=message):
        read(text)


@pytest.mark.parametrize("extent", ["0,1", "0,0,0,1", "a,b,c,d", "0,inf,0,1", 3])
def test_bad_extents(read, extent):
    with pytest.raises(es.InputError, match="extent must be"):
        read("1,2\n3,4\n", extent)


@pytest.mark.parametrize("path", sorted(DATA.glob("camera_*")), ids=lambda path: path.name)
def test_without_an_extent_the_message_says_that_it_is_an_image(path):
    with pytest.raises(es.InputError, match=r"an image.*--extent X0,X1,Y0,Y1"):
        es.read_data(path)


def test_tiff_files(tmp_path):
    path = tmp_path / "image.tiff"
    tifffile.imwrite(path, PIXELS)
    np.testing.assert_array_equal(matrix(es.read_data(path, extent="0,3,0,2")), PIXELS)
    Image.fromarray(PIXELS.astype(np.float32)).save(path, compression="tiff_lzw")
    np.testing.assert_array_equal(matrix(es.read_data(path, extent="0,3,0,2")), PIXELS)
    tifffile.imwrite(path, PIXELS.astype(np.uint16))
    with pytest.warns(es.EigsourceWarning, match="raw counts"):
        es.read_data(path, extent="0,3,0,2")
    tifffile.imwrite(path, np.zeros((5, 6, 7)))
    with pytest.raises(es.InputError, match="5 frames"):
        es.read_data(path, extent="0,3,0,2")
    Image.new("RGB", (3, 2)).save(path)
    with pytest.raises(es.InputError, match="colours, not temperatures"):
        es.read_data(path, extent="0,3,0,2")


WARM = 24.25 + np.arange(24).reshape(4, 6) % 5 / 8


def lines(rows):
    return "".join(",".join(map(str, row)) + "\n" for row in rows)


@pytest.mark.parametrize(
    "text",
    [
        lines([range(140, 146), *WARM]),
        lines([range(30, 18, -2), *WARM]),
        lines([80 + index, *row] for index, row in enumerate(WARM)),
        lines([["", *range(140, 146)], *([80 + index, *row] for index, row in enumerate(WARM))]),
        lines([[0, *range(140, 146)], *([80 + index, *row] for index, row in enumerate(WARM))]),
        *(size + lines(WARM) for size in ("6,4\n", "4,6,1\n", "6,4,,,,\n", "6\n4\n", "6 4\n", "Camera\n6,4\n\n")),
    ],
)
def test_pixel_numbers_and_the_size_are_no_pixels(read, text):
    np.testing.assert_array_equal(matrix(read(text)), WARM)


def test_a_first_row_in_even_steps(read):
    ramp = np.arange(20, 26) + np.arange(4)[:, None] / 2
    np.testing.assert_array_equal(matrix(read(lines([range(20, 26), *ramp[1:]]))), ramp)
    for text in (lines([np.arange(6) / 2, *WARM]), lines([range(140, 146), *(8 * WARM).astype(int)])):
        with pytest.raises(es.InputError, match="line 1 looks like an axis or pixel numbers"):
            read(text)
    with pytest.raises(es.InputError, match="line 1 has 2 fields"):
        read("6,9\n" + lines(WARM))


@pytest.mark.parametrize(
    ("plane", "first"), [("z=0", [0.5, 1.5, 0]), ("y = -2", [0.5, -2, 1.5]), ("X=1", [1, 0.5, 1.5])]
)
def test_an_image_in_a_plane_of_a_solid(tmp_path, plane, first):
    np.save(tmp_path / "image.npy", PIXELS)
    assert es.read_data(tmp_path / "image.npy", extent="0,3,0,2", plane=plane).points[0].tolist() == first
    with pytest.raises(es.InputError, match="needs --extent"):
        es.read_data(tmp_path / "image.npy", plane=plane)
    with pytest.raises(es.InputError, match="such as z=0"):
        es.read_data(tmp_path / "image.npy", extent="0,3,0,2", plane=plane[0])


@pytest.mark.parametrize(("separator", "mark"), [(",", "."), (";", ","), ("\t", ",")])
@pytest.mark.parametrize(
    "framed",
    [
        lambda rows: [range(20, 27), *rows],
        lambda rows: [[80 - number, *row] for number, row in enumerate(rows)],
        lambda rows: [["y/x", *range(140, 147)], *([60 + number, *row] for number, row in enumerate(rows))],
        lambda rows: [[5], [7], *rows],
        lambda rows: [[7, 5, *[""] * 5], *rows],
    ],
)
def test_the_size_and_the_pixel_numbers_of_a_cut_out_are_no_pixels(tmp_path, framed, separator, mark):
    pixels = np.round(24 + np.random.default_rng(0).random((5, 7)) / 4, 2)
    rows = framed([[f"{pixel:.2f}".replace(".", mark) for pixel in row] for row in pixels])
    (tmp_path / "frame.csv").write_text("".join(separator.join(map(str, row)) + "\n" for row in rows))
    np.testing.assert_array_equal(es.read_data(tmp_path / "frame.csv", extent="0,7,0,5").values, pixels.ravel())
