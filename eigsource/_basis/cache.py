"""Bases kept in memory and, if they were costly, on disk, under a hash of all that they depend on."""

import contextlib
import dataclasses
import os
import re
import threading
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np

from eigsource._atomic import replacing
from eigsource._basis.basis import Basis
from eigsource._basis.pencil import forget_pencils
from eigsource._errors import warn
from eigsource._sparse.supernodal import forget_analyses

VARIABLE = "EIGSOURCE_CACHE"
FORMAT = 2
COSTLY_SECONDS = 0.5
DISK_BYTES = 4 * 2**30
MEMORY_BYTES = 128 * 2**20
_OURS = re.compile(r"\.?(complete|lowest|reduced|response)-v\d+-[0-9a-f]{32}\.npz(\.[0-9a-f]+\.partial)?")

_memory: dict[str, Basis] = {}
_lock = threading.Lock()


def cache_dir() -> Path | None:
    """The folder of cached decompositions, or None if the environment has EIGSOURCE_CACHE=off.

    Any other value of that variable is taken as the folder.
    """
    setting = os.environ.get(VARIABLE, "")
    if setting.lower() in ("off", "0", "false", "no"):
        return None
    if setting:
        return Path(setting).expanduser()
    from platformdirs import user_cache_path

    return user_cache_path("eigsource", appauthor=False)


def clear_cache() -> int:
    """Delete the cached decompositions, on disk and in memory, and return the number of files."""
    forget_pencils()
    forget_analyses()
    with _lock:
        _memory.clear()
    found = entries()
    for path, _ in found:
        path.unlink(missing_ok=True)
    return len(found)


def entries() -> list[tuple[Path, int]]:
    """Our files with their sizes, most recently used first. Other files in the folder are left alone."""
    folder, found = cache_dir(), []
    for path in folder.iterdir() if folder and folder.is_dir() else ():
        if _OURS.fullmatch(path.name):
            with contextlib.suppress(FileNotFoundError):  # another run removed it
                found.append((path, path.stat()))
    return [(path, status.st_size) for path, status in sorted(found, key=lambda item: -item[1].st_mtime)]


def cached(kind: str, key: str, build: Callable[[], Basis]) -> Basis:
    """The basis stored under `key`, built if there is none or it is damaged."""
    name, folder = f"{kind}-v{FORMAT}-{key}.npz", cache_dir()
    with _lock:
        basis = _memory.pop(name, None)
    if basis is None and folder:
        basis = _load(folder / name)
    if basis is None:
        started = time.perf_counter()
        basis = build()
        if folder and (time.perf_counter() - started >= COSTLY_SECONDS or os.path.exists(folder / name)):
            _store(folder / name, basis)
    with _lock:
        _memory[name] = basis
        # The last three stay whatever their size: a regularised fit uses them together.
        while len(_memory) > 3 and sum(kept.modes.nbytes for kept in _memory.values()) > MEMORY_BYTES:
            del _memory[next(iter(_memory))]
    return basis


def _load(path: Path) -> Basis | None:
    try:
        with path.open("rb") as handle, np.load(handle, allow_pickle=False) as archive:
            if archive["name"] != path.name:
                return None
            basis = Basis(*(archive[field.name] for field in dataclasses.fields(Basis)))
    except Exception:  # missing, cut short, or failing the archive's checksums: all mean "build it"
        return None
    with contextlib.suppress(OSError):
        path.touch()
    return basis


def _store(path: Path, basis: Basis) -> None:
    try:
        with replacing(path) as scratch, scratch.open("wb") as handle:
            np.savez(handle, name=path.name, **vars(basis))
        total = 0
        for entry, size in entries():
            total += size
            if total > DISK_BYTES and entry != path:
                entry.unlink(missing_ok=True)
    except OSError as error:
        warn(f"the cache in {path.parent} cannot be written ({error.strerror}). Set {VARIABLE} to a folder or off.")
