"""Saving fields, results, tables and figures."""

import json
import os
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from eigsource._atomic import replacing
from eigsource._errors import InputError
from eigsource._fem.field import Field, layout_of
from eigsource._fem.space import Layout
from eigsource._identify.report import document
from eigsource._identify.result import Result
from eigsource._sweeps.compute.table import TABLE_FORMAT, number_column
from eigsource._values.values import COORDINATES
from eigsource._write.tables import TABLE_SUFFIXES, destination, write_tables

POINT_SUFFIXES = (*TABLE_SUFFIXES, ".npy")
FIELD_SUFFIXES = (*POINT_SUFFIXES, ".vtu")
REPORT_SUFFIXES = (".json",)
FIGURE_SUFFIXES = (".png", ".pdf", ".svg", ".jpg")
FIELD_FORMAT = {"eigsource.format": "field 1"}
_OTHER_FORMAT = {"eigsource.format": "table 1"}  # a DataFrame whose columns are the user's own
_SWEEP_COLUMNS = {"method", "k"}
_CELL_TYPES = {1: ("line", "line3"), 2: ("triangle", "triangle6"), 3: ("tetra", "tetra10")}
_MIRRORED = {1: [1, 0, 2], 2: [1, 0, 2, 3, 5, 4], 3: [1, 0, 2, 3, 4, 6, 5, 8, 7, 9]}


def save(thing: Any, path: str | os.PathLike[str]) -> None:
    """Write a file atomically, in the format that its suffix names.

    A `Field` or `Result`: .csv, .tsv, .parquet, .npy or .vtu. A DataFrame: .csv, .tsv or .parquet.
    A figure: .png, .pdf, .svg or .jpg. A `Result` as .json is its report.
    """
    if isinstance(thing, Result) and Path(path).suffix.lower() in REPORT_SUFFIXES:
        with replacing(destination(path, REPORT_SUFFIXES)) as scratch:
            scratch.write_text(json.dumps(document(thing), indent=2, allow_nan=False) + "\n", encoding="utf-8")
    elif isinstance(thing, Field | Result):
        path = destination(path, FIELD_SUFFIXES)
        fields = [thing] if isinstance(thing, Field) else [f for f in (thing.source, thing.std) if f is not None]
        values = {field.name: field.values for field in fields}
        if path.suffix.lower() == ".vtu":
            _write_vtu(layout_of(fields[0]._layout, "a VTU file"), values, path)
        else:
            write_points(fields[0].points, values, path)
    elif hasattr(thing, "savefig"):
        path = destination(path, FIGURE_SUFFIXES)
        with replacing(path) as scratch:
            thing.savefig(scratch, format=path.suffix[1:].lower(), dpi=130)
    elif hasattr(thing, "to_parquet"):
        named = any(name is not None for name in thing.index.names)
        table = pa.Table.from_pandas(thing.reset_index() if named else thing, preserve_index=False)
        marker = TABLE_FORMAT if set(table.column_names) >= _SWEEP_COLUMNS else _OTHER_FORMAT
        table = table.replace_schema_metadata({"pandas": table.schema.metadata[b"pandas"]} | marker)
        write_tables([table], destination(path, TABLE_SUFFIXES))
    else:
        raise InputError(f"save takes a Field, a Result, a DataFrame or a figure, not {type(thing).__name__}.")


def write_points(points: np.ndarray, values: dict[str, np.ndarray], path: Path) -> None:
    """One row a point: its coordinates, then the values."""
    columns = dict(zip(COORDINATES, points.T, strict=False)) | values
    if path.suffix.lower() == ".npy":
        with replacing(path) as scratch, scratch.open("wb") as handle:
            np.save(handle, np.column_stack(list(columns.values())))
    else:
        arrays = [number_column(column) for column in columns.values()]
        write_tables([pa.Table.from_arrays(arrays, list(columns), metadata=FIELD_FORMAT)], path)


def _write_vtu(layout: Layout, values: dict[str, np.ndarray], path: Path) -> None:
    import meshio

    d, cells = layout.mesh.dimension, layout.cells.copy()
    corners = layout.nodes[cells[:, : d + 1]]
    inverted = np.linalg.det(corners[:, 1:] - corners[:, :1]) < 0  # VTK would give these a negative volume
    cells[inverted] = cells[inverted][:, _MIRRORED[d][: cells.shape[1]]]
    points = np.pad(layout.nodes, ((0, 0), (0, 3 - d)))
    mesh = meshio.Mesh(points, [(_CELL_TYPES[d][layout.degree - 1], cells)], point_data=dict(values))
    with replacing(path) as scratch:
        meshio.vtu.write(scratch, mesh)
