"""A folder of finished chunks, from which a sweep resumes.

`_manifest.json` says what the sweep is, and `chunk-000000000.parquet` and so on hold its rows. Every file
appears whole or not at all, and a chunk's contents do not depend on who made it, so runs that share a
store need no lock.
"""

import json
import os
from collections.abc import Iterator
from importlib import metadata
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from eigsource._atomic import PARTIAL, replacing
from eigsource._errors import InputError, warn
from eigsource._problem.problem import STEADY
from eigsource._sweeps.compute.table import TABLE_FORMAT
from eigsource._sweeps.plan.grid import Plan
from eigsource._sweeps.store.fingerprint import (
    agree,
    checksums,
    grid_fingerprint,
    problem_fingerprint,
    released_fingerprint,
)
from eigsource._sweeps.store.own_methods import changed_method, method_marks
from eigsource._version import __version__

if TYPE_CHECKING:
    import pandas as pd

FORMAT = 1
MANIFEST = "_manifest.json"  # Parquet readers pass over names that start with _ or .
_PACKAGES = ("numpy", "scipy", "scikit-fem", "numba", "pyarrow")


class Store:
    """An existing store."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        try:
            self.manifest = json.loads((folder / MANIFEST).read_text(encoding="utf-8"))
            version = self.manifest["format"]
            if version == FORMAT:
                self.chunks, self.chunk_cases = (
                    int(self.manifest["chunks"]),
                    int(self.manifest["chunk_cases"]),
                )
        except (FileNotFoundError, NotADirectoryError):
            raise InputError(f"{folder} is not a sweep store: it has no {MANIFEST}.") from None
        except (ValueError, KeyError, TypeError):
            raise InputError(f"{folder / MANIFEST} is damaged. Restore it, or use another folder.") from None
        if version != FORMAT:
            raise InputError(f"the store {folder} has format {version}, and this eigsource reads {FORMAT}. Upgrade it.")

    @classmethod
    def for_plan(cls, folder: Path, plan: Plan) -> "Store":
        """The plan's store, created if the folder is new or empty."""
        identity = {"problem": problem_fingerprint(plan), "grid": grid_fingerprint(plan)}
        sums, marks = checksums(plan), method_marks(plan)
        if folder.exists() and not folder.is_dir():
            raise InputError(f"the store {folder} is a file. Name a folder.")
        folder.mkdir(parents=True, exist_ok=True)
        others = [path for path in folder.iterdir() if not path.name.startswith(".")]
        if not (folder / MANIFEST).exists():
            if others:
                raise InputError(f"{folder} holds other files and is not a sweep store. Name a new or empty folder.")
            checked = {"checksums": sums} | ({"methods": marks} if marks else {})
            _create(folder / MANIFEST, {"format": FORMAT, **identity, **checked, **_description(plan)})
        store = cls(folder)
        if store.manifest.get("problem") != identity["problem"]:
            identity["problem"] = released_fingerprint(plan) or identity["problem"]
        for part, what in (("problem", "another problem"), ("grid", "other axes or options")):
            if store.manifest.get(part) != identity[part]:
                raise InputError(f"the store {folder} was made for {what}. Repeat its command, or name a new folder.")
        if not agree(store.manifest.get("checksums", sums), sums):  # the first stores have none
            raise InputError(
                f"the store {folder} was made for another problem: one of its functions gave other values. "
                "Restore the function, or name a new folder."
            )
        if name := changed_method(store.manifest.get("methods", {}), marks):
            raise InputError(
                f"the store {folder} was made before the method {name} changed. Restore it, or name a new folder."
            )
        return store

    def path(self, number: int) -> Path:
        return self.folder / f"chunk-{number:09d}.parquet"

    def read(self, number: int) -> pa.Table | None:
        """A finished chunk; None if it is missing or damaged."""
        try:
            with pq.ParquetFile(self.path(number), page_checksum_verification=True) as file:
                table = file.read(use_threads=False)
            if table.schema.metadata[b"eigsource.chunk"] == self._label(number).encode():
                return table.replace_schema_metadata(TABLE_FORMAT)
        except FileNotFoundError:
            return None
        except (OSError, pa.ArrowException, KeyError, TypeError, UnicodeError):
            pass
        warn(f"{self.path(number)} is damaged, and counts as unfinished.")
        return None

    def write(self, number: int, table: pa.Table) -> None:
        labelled = table.replace_schema_metadata({**TABLE_FORMAT, "eigsource.chunk": self._label(number)})
        with replacing(self.path(number)) as scratch:
            pq.write_table(labelled, scratch, write_page_checksum=True, dictionary_pagesize_limit=2**14)

    def _label(self, number: int) -> str:
        return f"{self.manifest.get('problem')} {self.manifest.get('grid')} {number}"

    def finished(self) -> Iterator[pa.Table]:
        return (table for number in range(self.chunks) if (table := self.read(number)) is not None)


def read_store(folder: str | os.PathLike[str]) -> "pd.DataFrame":
    """The table of a sweep's store. If the sweep is unfinished, its finished rows and a warning."""
    store = Store(Path(folder))
    tables = list(store.finished())
    if not tables:
        raise InputError(f"the store {folder} has no finished chunk yet. Run its sweep.")
    if len(tables) < store.chunks:
        warn(f"the store {folder} has {len(tables):,} of {store.chunks:,} chunks. Run its sweep again to finish it.")
    return pa.concat_tables(tables).to_pandas()


def _description(plan: Plan) -> dict[str, Any]:
    return {
        "cases": plan.cases,
        "chunks": plan.chunk_count,
        "chunk_cases": plan.chunk_cases,
        "axes": {name: _summary(values) for name, values in plan.axes.items()},
        "iterations": plan.iterations,
        "versions": {"eigsource": __version__} | {name: metadata.version(name) for name in _PACKAGES},
    }


def _summary(axis: np.ndarray) -> dict[str, Any]:
    first, last = (STEADY if value == np.inf else value for value in axis[[0, -1]].tolist())  # JSON has no ∞
    return {"count": len(axis), "first": first, "last": last}


def _create(path: Path, manifest: dict[str, Any]) -> None:
    """Write the manifest unless another run gets there first; a link, unlike a rename, never overwrites."""
    draft = path.with_name(f".{os.urandom(6).hex()}{PARTIAL}")
    with replacing(draft) as scratch:
        scratch.write_text(json.dumps(manifest, indent=2) + "\n", encoding="utf-8")
    try:
        os.link(draft, path)
    except OSError:  # the other run's manifest is there, or the file system has no links
        if not path.exists():
            os.replace(draft, path)
    finally:
        draft.unlink(missing_ok=True)
