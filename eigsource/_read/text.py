"""The text of a file, however an editor or a spreadsheet saved it."""

import codecs
import contextlib
import os
from collections.abc import Iterator
from pathlib import Path

from eigsource._errors import InputError, brief

_MARKS = (  # UTF-32 first: its little-endian mark starts with that of UTF-16
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_NOT_TEXT = "Check the name, or have its program write text (ASCII)."
_HEAD_BYTES = 2**19
_HEAD_LINES = 1000  # well over those in which a header is looked for


def existing(path: str | os.PathLike[str]) -> Path:
    """`path`, if it is a file."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"expected the name of a file, not {brief(path)}.")
    if not os.path.exists(path) or os.path.isdir(path):
        raise InputError(f"{path}: there is no such file. Check the name and the folder.")
    return Path(path)


@contextlib.contextmanager
def naming(source: object) -> Iterator[None]:
    """Start the message of any InputError in the block with what is being read."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{source}: {error}") from None


def read_text(path: Path, remedy: str = _NOT_TEXT) -> str:
    """With every line ending as a newline, and no byte-order mark. `remedy` is for a binary file."""
    return _decoded(path.read_bytes(), remedy)


def read_head(path: Path) -> str | None:
    """The first lines of a long text, as `read_text` gives them; None for any other file."""
    if not path.is_file() or path.stat().st_size <= _HEAD_BYTES:  # a pipe can be read only once
        return None
    with path.open("rb") as handle:
        raw = handle.read(_HEAD_BYTES).rpartition(b"\n")[0]
    if raw.count(b"\n") < _HEAD_LINES or b"\0" in raw:  # UTF-16 cannot be cut at any byte
        return None
    return _decoded(raw, _NOT_TEXT)


def _decoded(raw: bytes, remedy: str) -> str:
    encoding = next((name for mark, name in _MARKS if raw.startswith(mark)), "utf-8")
    head = raw[:400]
    if encoding == "utf-8" and head.count(0) > len(head) // 4:  # UTF-16 without a mark
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        text = raw.decode(encoding)
    except UnicodeDecodeError:
        # Some code page. Digits and separators are the same in all, so a wrong guess only garbles a name.
        text = raw.removeprefix(codecs.BOM_UTF8).decode("cp1252", errors="replace")
    if "\0" in text or raw.startswith((b"PK\3\4", b"\xd0\xcf\x11\xe0")):
        raise InputError(f"this is not a text file. {remedy}")
    text = text.replace("\ufeff", "").rstrip("\x1a")
    return text.replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text
