"""The problem file: TOML, as docs/problem-file.md describes it."""

import contextlib
import os
import tomllib
import warnings
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Any

from eigsource._errors import EigsourceWarning, InputError, brief, unknown
from eigsource._mesh.conditions import with_conditions
from eigsource._mesh.grid import grid
from eigsource._mesh.mesh import Mesh, refined
from eigsource._problem.boundaries import Boundary
from eigsource._problem.problem import Problem
from eigsource._read.text import existing, naming, read_text

FORMAT = 1
_KEYS = {
    "mesh": ("file", "cells", "size", "x", "y", "z", "refine", "degree", "axisymmetric", "regions", "boundaries"),
    "equation": ("capacity", "k", "c", "ambient", "initial", "beta", "source", "order"),
    "time": ("T", "tau", "theta"),
    "observation": ("weight",),
    "synthetic": ("scheme", "tau", "refine", "transfer"),
    "unknown": ("support", "parts"),
}
_RIG = ("lumps", "contacts", "sensors")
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
                from eigsource._read.mesh_file import mesh_inputs

                files += mesh_inputs(file)
            else:
                files.append(file)
    return files


def _document(path: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(read_text(path).replace("\u00a0", " "))
    except (ValueError, RecursionError) as error:
        is_twice = "twice" in str(error) or "overwrite" in str(error)
        remedy = (
            "A name is used twice there: rename or remove one" if is_twice else "Formulas and file names need quotes"
        )
        raise InputError(f"this is not valid TOML: {error}. {remedy}.") from None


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
    _table(document, "", [*_KEYS, "parameters", "signals", "loads", "boundary", "format", *_RIG])
    tables = (_table(document.get(name, {}), name, keys) for name, keys in _KEYS.items())
    mesh, equation, time, observation, synthetic, sought = tables
    boundaries = {
        name: Boundary(**_table(side, f"boundary.{name}", _BOUNDARY_KEYS))
        for name, side in _table(document.get("boundary", {}), "boundary").items()
    }
    fields = equation | observation | time | sought | {f"synthetic_{key}": value for key, value in synthetic.items()}
    for key, place in (("beta", "equation.beta"), ("weight", "observation.weight")):
        if key in fields:
            fields[key] = _in_time(fields[key], place, folder)
    if isinstance(sought.get("parts"), dict):
        fields["parts"] = _sources(sought["parts"], "unknown.parts", folder)
    fields |= {name: _table(document.get(name, {}), name) for name in _RIG}
    fields["lumps"] = _sources(fields["lumps"], "lumps", folder)
    signals = _table(document.get("signals", {}), "signals")
    return Problem(
        _mesh(mesh, folder),
        degree=mesh.get("degree", 2),
        axisymmetric=mesh.get("axisymmetric"),
        boundaries=boundaries,
        parameters=_table(document.get("parameters", {}), "parameters"),
        signals={name: _signal(signal, f"signals.{name}", folder) for name, signal in signals.items()},
        loads=_sources(_table(document.get("loads", {}), "loads"), "loads", folder),
        **fields,
    )


def _sources(sources: dict[str, Any], place: str, folder: Path) -> dict[str, Any]:
    """Parts, loads or lumps, with the samples that they name read in."""

    def read(source: dict[str, Any], place: str) -> dict[str, Any]:
        timed = source.keys() & {"beta", "total", "amplitude", "ambient"}
        return source | {key: _in_time(source[key], f"{place}.{key}", folder) for key in timed}

    return {name: read(s, f"{place}.{name}") if isinstance(s, dict) else s for name, s in sources.items()}


def _in_time(value: Any, place: str, folder: Path) -> Any:
    """A function of time that stands where it is used. Its file, if it has one, holds t and the value."""
    if (isinstance(value, dict) and not value.keys() & {"file", "rows"}) or _is_file_name(value):
        raise InputError(f'{place}: write samples as [[t, value], ...] or as {{ file = "name.csv" }}.')
    if not isinstance(value, dict) or "file" not in value:
        return value
    if value.keys() & {"column", "hold"}:
        raise InputError(f"{place}: column and hold are for a signal. Put this under [signals], and name it here.")
    from eigsource._read.data_file import read_samples

    return read_samples(_beside(folder, _table(value, place, ["file"]), place))


def _signal(value: Any, place: str, folder: Path) -> Any:
    if _is_file_name(value):
        raise InputError(f'{place}: write a column of a file as {{ file = "{value}", column = "air" }}.')
    if not isinstance(value, dict) or "file" not in value:
        return value
    from eigsource._read.data_file import SIGNAL_OPTIONS, read_signal

    for key in value.keys() - {"file", "column", *SIGNAL_OPTIONS}:
        raise unknown("key", key, ["file", "column", *SIGNAL_OPTIONS], place)
    options = {key: value[key] for key in SIGNAL_OPTIONS if key in value}
    with naming(place):
        return read_signal(_beside(folder, value, place), value.get("column"), **options)


def _is_file_name(value: Any) -> bool:
    return isinstance(value, str) and value.lower().endswith((".csv", ".tsv"))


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
        from eigsource._read.mesh_file import read_mesh
        from eigsource._read.mesh_formats.abaqus import AXISYMMETRIC

        with warnings.catch_warnings():
            if table.get("axisymmetric") is True:
                warnings.filterwarnings("ignore", f".*{AXISYMMETRIC}", EigsourceWarning)
            mesh = read_mesh(_beside(folder, table, "mesh"))
    mesh = refined(mesh, table.get("refine", 0), 1 if table.get("degree") == 1 else 2)
    return with_conditions(mesh, table.get("regions"), table.get("boundaries"))
