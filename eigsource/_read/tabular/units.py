"""Units in titles. They are recognised to tell columns apart, and only `time_unit` ever converts one."""

import re
import unicodedata

SECONDS = {"ns": 1e-9, "us": 1e-6, "ms": 1e-3, "s": 1.0, "min": 60.0, "h": 3600.0, "d": 86_400.0}
TIME_UNITS = {
    "ms": r"ms|msecs?|millis(?:econds?)?",
    "us": r"[uμ]s|microseconds?",
    "s": r"s|se[ck]s?|seconds?|secondes|sekunden|segundos|secondi",
    "min": r"mins?|minutes?|minuten|minutos|minuti",
    "h": r"h|hrs?|hours?|stunden|heures|horas",
    "d": r"d|days?|tage|jours|días",
    "a": r"a|yrs?|years?",
}
_DEGREES = re.compile(r"(?:[°o*]|\bdeg(?:rees?)?\.?|_deg|\bgrad) ?([cf])\b|\b(c)elsius|\b(f)ahrenheit")
# Those of what diffuses, or is logged beside it, in one spelling each.
_READINGS = re.compile(r"[cfk]|[cm]?m|ft|in|[hkm]?pa|bar|psia?|m?v|%|[mu]?g/l|ma|[km]w|k?w/c?m2|k?ohm")
_SPELLINGS = {
    r"(?<=%) ?rh|(?<=psi)g|h2o$|[ ^]": "",
    "kelvin": "k",
    "μ": "u",
    "ohms|ω": "ohm",
    "mbar": "hpa",
    "ppm": "mg/l",
    "ppb": "ug/l",
}


def time_unit(text: str) -> str:
    """The symbol of the unit of time that `text` spells, or else nothing."""
    text = _plain(text)
    return next((symbol for symbol, names in TIME_UNITS.items() if re.fullmatch(names, text)), "")


def reading_unit(text: str) -> str:
    """The symbol, in lower case, of the unit of a reading that `text` spells, or else nothing."""
    text = _plain(text)
    if degrees := _DEGREES.fullmatch(text):
        return "".join(degrees.groups(""))
    for spellings, symbol in _SPELLINGS.items():
        text = re.sub(spellings, symbol, text)
    return text if _READINGS.fullmatch(text) else ""


def degrees_in(title: str) -> str:
    """c or f, if the title has degrees anywhere, as in "Temp, °F (LBL: inlet)"."""
    found = (match for match in _DEGREES.finditer(_plain(title)) if not match[0].startswith("o"))  # "of" is a word
    return next(("".join(match.groups("")) for match in found), "")


def _plain(text: str) -> str:
    return unicodedata.normalize("NFKC", text[:200].replace("º", "°")).lower().strip("[]() ")
