"""Tables and arrays in binary files: NumPy, MATLAB, Parquet, TIFF, and the point data of meshes."""

from pathlib import Path
from typing import Any

import numpy as np

from eigsource._errors import InputError, unknown, warn
from eigsource._read.tabular.columns import Columns, from_arrays, from_frame
from eigsource._read.tabular.headers import parse_header
from eigsource._values.values import COORDINATES, as_array


def read_npy(path: Path) -> np.ndarray:
    try:
        # Mapped, so that a header which promises more than the file holds allocates nothing.
        array = np.lib.format.open_memmap(path, mode="r")
    except Exception as error:  # numpy's header parser raises many kinds
        raise InputError(f"this is not a .npy file of numbers ({error}). Save it with numpy.save.") from None
    if array.ndim == 0 or array.size == 0 or array.dtype.kind not in "iuf":
        raise InputError(f"the array must hold real numbers, not {array.dtype} of shape {array.shape}.")
    return as_array(np.asarray(array), "the array", gaps=True)


def read_parquet(path: Path) -> Columns:
    import pyarrow as pa
    import pyarrow.parquet as pq

    try:
        return from_frame(pq.read_table(path).to_pandas())
    except pa.ArrowException as error:
        raise InputError(f"this is not a Parquet file ({error}).") from None


def read_variables(path: Path) -> dict[str, np.ndarray]:
    """The arrays with more than one real number in a .mat or .npz file."""
    try:
        if path.suffix.lower() == ".npz":
            with np.load(path, allow_pickle=False) as archive:
                variables = dict(archive)
        else:
            from scipy.io import loadmat

            variables = loadmat(path)
    except Exception as error:  # both parsers raise many kinds
        remedy = "numpy.savez" if path.suffix.lower() == ".npz" else "save('data.mat', 'x', 'y', 'u', '-v7')"
        raise InputError(f"this {path.suffix} file cannot be read ({error}). Write it with {remedy}.") from None
    real = {name: v for name, v in variables.items() if isinstance(v, np.ndarray) and v.dtype.kind in "iuf"}
    if not any(array.size > 1 for array in real.values()):
        raise InputError("the file has no array of real numbers. Save x, y and u as plain variables.")
    return {name: array for name, array in real.items() if array.size > 1}


def variable_columns(variables: dict[str, np.ndarray]) -> Columns:
    """The variables that have the shape of x, as columns."""
    x = next((array for name, array in variables.items() if parse_header(name).name == "x"), None)
    if x is None:
        raise InputError(
            f"there is no variable x, only: {', '.join(variables)}. Save x, y and u with one shape, or give the "
            "edges of an image with --extent X0,X1,Y0,Y1."
        )
    shape = np.squeeze(x).shape
    for name, array in variables.items():
        if parse_header(name).name in (*COORDINATES, "u") and np.squeeze(array).shape != shape:
            raise InputError(f"{name} has shape {array.shape}, and x has {x.shape}. Give them one, as meshgrid does.")
    return from_arrays([(name, array.ravel()) for name, array in variables.items() if np.squeeze(array).shape == shape])


def variable_matrix(variables: dict[str, np.ndarray], wanted: str | None) -> np.ndarray:
    """The variable that is `wanted`, or else the only matrix."""
    matrices = {name: array for name, array in variables.items() if np.squeeze(array).ndim > 1}
    if wanted is None and len(matrices) != 1:
        raise InputError(f"the image could be any of: {', '.join(matrices) or 'none'}. Pick one with --column.")
    if wanted is not None and wanted not in matrices:
        raise unknown("matrix", wanted, matrices)
    return matrices[wanted or next(iter(matrices))]


def read_tiff(path: Path) -> np.ndarray:
    import tifffile

    try:
        with tifffile.TiffFile(path) as tiff:
            page: Any = tiff.pages[0]
            frames = sum(other is not None and other.shape == page.shape for other in tiff.pages)
            coloured = page.samplesperpixel > 1 or page.photometric == tifffile.PHOTOMETRIC.PALETTE
            turned = page.tags.valueof("Orientation", 1) != 1
            pixels = _decoded(page, path)
    except Exception as error:  # the decoders raise many kinds
        raise InputError(f"this TIFF file cannot be read ({error}). Save it without compression.") from None
    if coloured:
        raise InputError("this TIFF file holds colours, not temperatures. Export a 32-bit TIFF or a CSV matrix.")
    if frames > 1:
        raise InputError(f"this TIFF file has {frames} frames. Save one, or a table with the columns x, y, t and u.")
    if turned:
        raise InputError("this TIFF file is stored turned or mirrored. Save it upright, or as a CSV matrix.")
    if pixels.dtype.kind != "f":
        warn(f"{path}: the pixels are whole numbers, and are used as they are. Check that they are not raw counts.")
    return pixels


def _decoded(page: Any, path: Path) -> np.ndarray:
    """tifffile knows every type of number but few compressions, and Pillow the other way round."""
    try:
        return np.asarray(page.asarray())
    except (ValueError, ImportError):
        from PIL import Image

        with Image.open(path, formats=["TIFF"]) as picture:
            return np.asarray(picture)


def read_mesh_data(path: Path) -> Columns:
    """The values at the nodes of a gmsh or XDMF file."""
    from eigsource._read.mesh_formats.by_meshio import load

    try:
        mesh = load(path)
    except ValueError as error:
        raise InputError(
            f"the values in this {path.suffix} file cannot be read ({' '.join(str(error).split())[:200]}). "
            "Save them as VTU or CSV, for example with ParaView."
        ) from None
    return point_columns(mesh.points, mesh.point_data)


def point_columns(points: np.ndarray, point_data: dict[str, np.ndarray]) -> Columns:
    """The coordinates, and the arrays with one number for each point."""
    scalars = [(name, array.ravel()) for name, array in point_data.items() if array.size == len(points)]
    return from_arrays([*zip(COORDINATES, points.T, strict=False), *scalars])
