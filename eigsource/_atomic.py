"""Writing a file so that a reader, or a crash, finds the old contents or the new and never a part."""

import contextlib
import os
import secrets
import shutil
from collections.abc import Iterator
from pathlib import Path

PARTIAL = ".partial"
_NAME_KEPT = 50  # characters of up to 4 bytes, so that a scratch file's name stays within 255 bytes


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a scratch path that takes the place of `path` if the block ends without an error."""
    target = Path(os.path.realpath(path))  # write through a link instead of replacing it
    scratch = target.with_name(f".{target.name[:_NAME_KEPT]}.{secrets.token_hex(6)}{PARTIAL}")
    with naming(path, scratch):
        target.parent.mkdir(parents=True, exist_ok=True)
        try:
            yield scratch
            with scratch.open("rb+") as handle:
                os.fsync(handle.fileno())
            with contextlib.suppress(FileNotFoundError):
                shutil.copymode(target, scratch)
            os.replace(scratch, target)
        finally:
            with contextlib.suppress(OSError):  # which would hide why the write failed
                scratch.unlink()


@contextlib.contextmanager
def naming(path: Path, scratch: Path | None = None) -> Iterator[None]:
    """Name `path` in an OSError that names no file, or only its `scratch` file."""
    try:
        yield
    except OSError as error:
        if error.filename is not None and str(error.filename) != str(scratch):
            raise
        if error.errno is None:
            raise OSError(f"{path} was not written: {error}") from error
        raise OSError(error.errno, os.strerror(error.errno), str(path)) from error
