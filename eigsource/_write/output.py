"""Saving fields, results, tables and figures."""

import io
import json
import os
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pyarrow as pa

from eigsource._atomic import replacing
from eigsource._errors import InputError
from eigsource._fem.field import Field, layout_of
from eigsource._fem.space import Layout
from eigsource._identify.report import document
from eigsource._identify.result import Result
from eigsource._plan.design import Design, plan_document
from eigsource._sweeps.compute.table import TABLE_FORMAT, number_column
from eigsource._values.values import COORDINATES
from eigsource._write.tables import DATA_SUFFIXES, TABLE_SUFFIXES, destination, write_tables

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

POINT_SUFFIXES = (*DATA_SUFFIXES, ".npy")
FIELD_SUFFIXES = (*POINT_SUFFIXES, ".vtu")
REPORT_SUFFIXES = (".json",)
FIGURE_SUFFIXES = (".png", ".pdf", ".svg", ".jpg", ".eps", ".pgf")
FIELD_FORMAT = {"eigsource.format": "field 1"}
_OTHER_FORMAT = {"eigsource.format": "table 1"}  # a DataFrame whose columns are the user's own
_SWEEP_COLUMNS = {"method", "k"}
_CELL_TYPES = {1: ("line", "line3"), 2: ("triangle", "triangle6"), 3: ("tetra", "tetra10")}
_MIRRORED = {1: [1, 0, 2], 2: [1, 0, 2, 3, 5, 4], 3: [1, 0, 2, 3, 4, 6, 5, 8, 7, 9]}


def save(thing: "Field | Result | Design | pd.DataFrame | Figure", path: str | os.PathLike[str]) -> None:
    """Write a file atomically, in the format that its suffix names.

    A `Field` or `Result`: .csv, .tsv, .parquet, .npy or .vtu. A DataFrame: .csv, .tsv, .parquet or .tex.
    A figure: .png, .pdf, .svg, .jpg, .eps or .pgf. A `Result` as .json is its report. So is that of a plan, which as a
    table is its places.
    """
    if isinstance(thing, Result | Design) and Path(path).suffix.lower() in REPORT_SUFFIXES:
        contents = document(thing) if isinstance(thing, Result) else plan_document(thing)
        with replacing(destination(path, REPORT_SUFFIXES)) as scratch:
            scratch.write_text(json.dumps(contents, indent=2, allow_nan=False) + "\n", encoding="utf-8")
    elif isinstance(thing, Design):
        save(thing.places, path)
    elif isinstance(thing, Field | Result):
        write_fields([thing] if isinstance(thing, Field) else thing._sought, path)
    elif hasattr(thing, "savefig"):
        from eigsource._write.figures import write_figure

        write_figure(thing, destination(path, FIGURE_SUFFIXES))
    elif hasattr(thing, "to_parquet"):
        write_tables([_as_table(thing)], destination(path, TABLE_SUFFIXES))
    else:
        raise InputError(f"save takes a Field, a Result, a plan, a DataFrame or a figure, not {type(thing).__name__}.")


def write_fields(given: Sequence[Field | None], path: str | os.PathLike[str]) -> None:
    """Those that there are, on one mesh."""
    path, fields = destination(path, FIELD_SUFFIXES), [field for field in given if field is not None]
    values = {field.name: field.values for field in fields}
    if path.suffix.lower() == ".vtu":
        _write_vtu(layout_of(fields[0]._layout, "a VTU file"), values, path)
    else:
        write_points(fields[0].points, values, path)


def _as_table(frame: "pd.DataFrame") -> pa.Table:
    named = any(name is not None for name in frame.index.names)
    table = pa.Table.from_pandas(frame.reset_index() if named else frame, preserve_index=False)
    marker = TABLE_FORMAT if set(table.column_names) >= _SWEEP_COLUMNS else _OTHER_FORMAT
    return table.replace_schema_metadata({"pandas": table.schema.metadata[b"pandas"]} | marker)


def write_points(points: np.ndarray, values: dict[str, np.ndarray], path: Path) -> None:
    """One row a point: its coordinates, then the values."""
    columns = dict(zip(COORDINATES, points.T, strict=False)) | values
    if path.suffix.lower() == ".npy":
        contents = io.BytesIO()  # numpy's own write to a file does not say why it failed
        np.save(contents, np.column_stack(list(columns.values())))
        with replacing(path) as scratch:
            scratch.write_bytes(contents.getbuffer())
    else:
        arrays = [number_column(column) for column in columns.values()]
        write_tables([pa.Table.from_arrays(arrays, list(columns), metadata=FIELD_FORMAT)], path)


def _write_vtu(layout: Layout, values: dict[str, np.ndarray], path: Path) -> None:
    from xml.sax.saxutils import quoteattr

    import meshio

    d, cells = layout.mesh.dimension, layout.cells.copy()
    corners = layout.nodes[cells[:, : d + 1]]
    inverted = np.linalg.det(corners[:, 1:] - corners[:, :1]) < 0  # VTK would give these a negative volume
    cells[inverted] = cells[inverted][:, _MIRRORED[d][: cells.shape[1]]]
    points = np.pad(layout.nodes, ((0, 0), (0, 3 - d)))
    # meshio writes a name into its XML as it is, and in the locale's encoding.
    names = [quoteattr(name, {'"': "&quot;"})[1:-1].encode("ascii", "xmlcharrefreplace").decode() for name in values]
    mesh = meshio.Mesh(
        points, [(_CELL_TYPES[d][layout.degree - 1], cells)], point_data=dict(zip(names, values.values(), strict=True))
    )
    with replacing(path) as scratch:
        meshio.vtu.write(scratch, mesh)
