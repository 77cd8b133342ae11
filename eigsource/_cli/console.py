"""Output where Python would stop with an error: on a code page without Greek letters, or into a closed pipe."""

import codecs
import io
import os
import sys
import unicodedata
from typing import TextIO

_IN_ASCII = {"±": "+-", "−": "-", "×": "x", "≤": "<=", "≥": ">=", "≠": "!=", "≈": "~", "∫": "integral of", "∞": "inf"}
_IN_ASCII |= {"²": "^2", "³": "^3", "°": "deg ", "…": "...", "→": "->", "‖": "||", "·": "*", "\u0304": "_bar"}


def show(*lines: object, stream: TextIO | None = None) -> None:
    """Print at once. If the reader has gone, as `head` does, the command goes on to write its files."""
    stream = stream or sys.stdout
    try:
        print(*lines, sep="\n", file=stream, flush=True)
    except BrokenPipeError:
        with open(os.devnull, "wb") as nowhere:
            os.dup2(nowhere.fileno(), stream.fileno())


def spell_out_what_cannot_be_shown() -> None:
    """From now on α becomes alpha if it must, and a sign without such a name becomes its escape code."""
    codecs.register_error("eigsource", _spelt_out)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="eigsource")


def _spelt_out(error: UnicodeError) -> tuple[str, int]:
    if not isinstance(error, UnicodeEncodeError):
        raise error
    sign = error.object[error.start]
    words = unicodedata.name(sign, "").partition(" WITH ")[0].removesuffix(" SYMBOL").split()
    if words[:1] == ["GREEK"]:
        name = words[-1].replace("LAMDA", "LAMBDA")
        return name.title() if sign.isupper() else name.lower(), error.start + 1
    return _IN_ASCII.get(sign, ascii(sign)[1:-1]), error.start + 1
