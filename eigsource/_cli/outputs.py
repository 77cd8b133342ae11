"""The check, before any work, that each output can be written and replaces no input or other output."""

import contextlib
import os
from argparse import Namespace
from collections.abc import Sequence
from pathlib import Path

from eigsource._errors import InputError


def check_outputs(arguments: Namespace, **suffixes: Sequence[str]) -> None:
    """Each keyword is an option that names an output, with the suffixes that it allows.

    Every other path among the arguments counts as an input, so that no new option is left unguarded.
    """
    from eigsource._write.tables import destination

    paths = {name: value for name, value in vars(arguments).items() if isinstance(value, Path)}
    outputs = {name: paths.pop(name) for name in suffixes if name in paths}
    store = paths.pop("store", None)
    inputs = [file for name, path in paths.items() for file in _read_with(name, path)]
    inputs += [file for path in getattr(arguments, "more", ()) for file in _read_with("more", path)]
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
    """The file, and those that it names."""
    if not os.path.isfile(path):  # a pipe can be read only once
        return [path]
    if option == "problem" or path.suffix.lower() == ".toml":
        from eigsource._read.problem_file import problem_inputs

        return problem_inputs(path)
    # What is inspected may be any mesh, and data in XDMF have their numbers in a second file.
    if option == "file" or path.suffix.lower() == ".xdmf":
        from eigsource._read.mesh_file import mesh_inputs

        return mesh_inputs(path)
    return [path]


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
