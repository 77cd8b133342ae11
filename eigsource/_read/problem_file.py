"""The problem file: TOML, as docs/problem-file.md describes it."""

import contextlib
import os
import tomllib
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Any

from eigsource._errors import InputError, brief, unknown
from eigsource._mesh.grid import grid
from eigsource._mesh.mesh import Mesh, refined
from eigsource._problem.problem import Boundary, Problem
from eigsource._read.text import existing, naming, read_text

FORMAT = 1
_KEYS = {
    "mesh": ("file", "cells", "size", "x", "y", "z", "refine", "degree"),
    "equation": ("capacity", "k", "c", "ambient", "initial", "beta", "source"),
    "time": ("T", "tau"),
    "observation": ("weight",),
    "synthetic": ("scheme", "tau"),
    "unknown": ("support", "parts"),
}
_BOUNDARY_KEYS = ("mu", "ambient", "flux", "value")


def read_problem(path: str | os.PathLike[str]) -> Problem:
    """The problem in a TOML file. The files that it names are looked for beside it."""
    path = existing(path)
    with naming(path):
        return _problem(_document(path), path.parent)


def problem_inputs(path: Path) -> list[Path]:
    """Every file that `read_problem` opens for `path`. Faults are left for that to report."""
    files = [path]
    with contextlib.suppress(InputError, OSError):
        for title, table in _tables_with_a_file(_document(path)):
            file = _beside(path.parent, table, title)
            if title == "mesh":
                from eigsource._read.meshes import mesh_inputs

                files += mesh_inputs(file)
            else:
                files.append(file)
    return files


def _document(path: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(read_text(path).replace("\u00a0", " "))
    except (ValueError, RecursionError) as error:
        raise InputError(f"this is not valid TOML: {error}. Formulas and file names need quotes.") from None


def _tables_with_a_file(table: dict[str, Any]) -> Iterator[tuple[str, dict[str, Any]]]:
    """At any depth, each after its title."""
    for title, inner in table.items():
        if isinstance(inner, dict):
            if isinstance(inner.get("file"), str) and "\0" not in inner["file"]:
                yield title, inner
            yield from _tables_with_a_file(inner)


def _problem(document: dict[str, Any], folder: Path) -> Problem:
    if (version := document.get("format", FORMAT)) != FORMAT:
        raise InputError(f"the file has format {brief(version)}, and this eigsource reads {FORMAT}. Upgrade it.")
    _table(document, "", [*_KEYS, "parameters", "boundary", "format"])
    tables = (_table(document.get(name, {}), name, keys) for name, keys in _KEYS.items())
    mesh, equation, time, observation, synthetic, sought = tables
    boundaries = {
        name: Boundary(**_table(side, f"boundary.{name}", _BOUNDARY_KEYS))
        for name, side in _table(document.get("boundary", {}), "boundary").items()
    }
    fields = equation | observation | time | sought | {f"synthetic_{key}": value for key, value in synthetic.items()}
    for key, place in (("beta", "equation.beta"), ("weight", "observation.weight")):
        value = fields.get(key)
        if (isinstance(value, dict) and "file" not in value) or str(value).lower().endswith((".csv", ".tsv")):
            raise InputError(f'{place}: write samples as [[t, value], ...] or as {{ file = "name.csv" }}.')
        if isinstance(value, dict):
            from eigsource._read.data import read_samples

            fields[key] = read_samples(_beside(folder, _table(value, place, ["file"]), place))
    parameters = _table(document.get("parameters", {}), "parameters")
    return Problem(
        _mesh(mesh, folder),
        degree=mesh.get("degree", 2),
        boundaries=boundaries,
        parameters=parameters,
        **fields,
    )


def _table(table: Any, place: str, keys: Collection[str] | None = None) -> dict[str, Any]:
    if not isinstance(table, dict):
        raise InputError(f"{place} must be a table, [{place}], not {brief(table)}.")
    for key in table:
        if keys is not None and key not in keys:
            if home := next((name for name, known in _KEYS.items() if key in known and key.upper() not in keys), None):
                raise InputError(f"{place and place + '.'}{key} is in the wrong place. Put it under [{home}].")
            raise unknown("key", key, keys, place)
    return table


def _beside(folder: Path, table: dict[str, Any], place: str) -> Path:
    name = table.get("file")
    if not isinstance(name, str):
        raise InputError(f"{place}.file must be a file name in quotes, not {brief(name)}.")
    return folder / name.replace("\\", "/")


def _mesh(table: dict[str, Any], folder: Path) -> Mesh:
    lines = {axis: table[axis] for axis in "xyz" if axis in table}
    kinds = ["file" in table, "cells" in table, bool(lines)]
    if sum(kinds) != 1 or ("size" in table and "cells" not in table):
        raise InputError(
            '[mesh] needs either file = "name.msh", or cells = [50, 50] with an optional size, or grid lines '
            "such as x = [0, 0.1, 1]."
        )
    if "file" not in table:
        mesh = grid(table.get("cells"), table.get("size"), **lines)
    else:
        from eigsource._read.meshes import read_mesh

        mesh = read_mesh(_beside(folder, table, "mesh"))
    return refined(mesh, table.get("refine", 0), 1 if table.get("degree") == 1 else 2)
