"""The check, before any work, that each output can be written and replaces no input or other output."""

import contextlib
import os
import tomllib
from argparse import Namespace
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from eigsource._errors import InputError
from eigsource._files.text import read_text


def check_outputs(arguments: Namespace, **suffixes: Sequence[str]) -> None:
    """Each keyword is an option that names an output, with the suffixes that it allows.

    Every other path among the arguments counts as an input, so that no new option is left unguarded.
    """
    from eigsource._files.tables import destination

    paths = {name: value for name, value in vars(arguments).items() if isinstance(value, Path)}
    outputs = {name: paths.pop(name) for name in suffixes if name in paths}
    store = paths.pop("store", None)
    inputs = [file for name, path in paths.items() for file in _read_with(name, path)]
    for name, path in outputs.items():
        for file in inputs:
            if _same(path, file):
                raise InputError(f"{path} is an input of this command ({file}). Write the result to another file.")
        if store and (_same(_real(path).parent, store) or _within(store, path)):
            raise InputError(f"{path} would be inside the store, or in its way. Write it somewhere else.")
        destination(path, suffixes[name])
    check_distinct(list(outputs.values()))


def check_distinct(outputs: Sequence[Path]) -> None:
    for index, path in enumerate(outputs):
        for other in outputs[:index]:
            if _within(path, other) or _within(other, path):
                raise InputError(f"{path} and {other} would be written to the same place. Give each its own file.")


def _read_with(option: str, path: Path) -> list[Path]:
    """The file, and those that it names. Faults are left for its reader to report."""
    if not os.path.isfile(path):  # a pipe can be read only once
        return [path]
    if option == "problem" or path.suffix.lower() == ".toml":
        return [path, *_named_in_problem(path)]
    # What is inspected may be any mesh, and data in XDMF have their numbers in a second file.
    return _mesh_files(path) if option == "file" or path.suffix.lower() == ".xdmf" else [path]


def _named_in_problem(path: Path) -> Iterator[Path]:
    document = {}
    with contextlib.suppress(ValueError, OSError, RecursionError):
        document = tomllib.loads(read_text(path).replace("\u00a0", " "))
    for table, name in _file_names(document):
        file = path.parent / name.replace("\\", "/")
        yield from _mesh_files(file) if table == "mesh" else [file]


def _file_names(table: dict[str, Any], title: str = "") -> Iterator[tuple[str, str]]:
    """The value of every key `file`, after the title of its table."""
    for key, value in table.items():
        if isinstance(value, dict):
            yield from _file_names(value, key)
        elif key == "file" and isinstance(value, str) and "\0" not in value:
            yield title, value


def _mesh_files(path: Path) -> list[Path]:
    from eigsource._files.meshes import mesh_inputs

    return mesh_inputs(path)


def _real(path: Path) -> Path:
    return Path(os.path.realpath(path))


def _same(first: Path, second: Path) -> bool:
    """Also through links of either kind, and where the file system ignores case."""
    with contextlib.suppress(OSError):
        return os.path.samefile(first, second)
    return _real(first) == _real(second)


def _within(path: Path, place: Path) -> bool:
    """Whether `path` is `place`, or needs it to be a folder."""
    return _same(path, place) or _real(path).is_relative_to(_real(place))
