"""Output on a console or a pipe whose code page lacks Greek letters, where Python would stop with an error."""

import codecs
import io
import sys
import unicodedata

_IN_ASCII = {"±": "+-", "−": "-", "×": "x", "≤": "<=", "≥": ">=", "≠": "!=", "≈": "~", "∫": "integral of", "∞": "inf"}
_IN_ASCII |= {"²": "^2", "³": "^3", "°": "deg ", "…": "...", "→": "->", "‖": "||", "·": "*", "\u0304": "_bar"}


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
