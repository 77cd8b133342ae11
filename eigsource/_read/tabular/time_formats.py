"""The ways to write a clock time, as regular expressions: the usual ones, and those of strptime's formats.

All have the same groups. Those of a usual date are a, b and c, since its order is open, and those of a format's
date are named after their codes.
"""

import re

from eigsource._errors import InputError

_MONTH = r"[^\W\d_]{3,10}"
_MARK = r"(?:\.[- ]?|[-/ ]|[年月년월] ?)"
_DATE = rf"(?P<a>\d{{1,4}}|{_MONTH}){_MARK}(?P<b>\d{{1,2}}|{_MONTH})(?:{_MARK}|, )(?P<c>\d{{1,4}})[.日일]?"
_GAP = r"(?:t|,?\s+|[_,]| - |(?<=日))"
_MORNING = r"a\.?\s?m\.?|a|vorm\.?|π\.?μ\.?|午前|上午|오전"
AFTERNOON = r"p\.?\s?m\.?|p|nachm\.?|μ\.?μ\.?|午後|下午|오후"
_HALF = rf"{_MORNING}|{AFTERNOON}"
_OFFSET = r"(?:utc|gmt)?\s?(?P<sign>[+-])(?P<zone_hour>\d\d?)(?::?(?P<zone_minute>\d\d))?"
_ZONE = r"(?P<zone>z|[a-z]{2,5}|[a-z]+/[a-z_/]+)"
_END = rf"(?:\s*(?P<half>{_HALF})(?![a-z]))?(?:\s*{_OFFSET})?(?:\s*\(?{_ZONE}\)?)?"
_TIME = r"(?P<hour>\d{1,4}):(?P<minute>\d\d)(?::(?P<second>\d\d))?(?:[.,:](?P<fraction>\d{1,18}))?"
_FRACTION = r"(?:[.,](?P<fraction>\d{1,18}))?"
_HOUR, _MINUTE, _SECOND = r"(?P<hour>\d\d?)", r"(?P<minute>\d\d)", rf"(?P<second>\d\d){_FRACTION}"
_PACKED_SECOND = r"(?P<second>\d\d)(?:(?:[.,]|(?=\d{3}\b))(?P<fraction>\d{1,18}))?"  # milliseconds need no mark
USUAL = CLOCK, WITH_DAYS, PACKED, *_ = [
    re.compile(pattern, re.IGNORECASE)
    for pattern in (
        rf"(?:{_DATE}{_GAP})?(?:(?P<early>{_HALF})\s?)?{_TIME}{_END}",
        rf"(?P<days>\d{{1,5}})(?: ?d(?:ays?)?,? *|[-. :]){_HOUR}:{_MINUTE}:{_SECOND}",
        rf"(?P<a>\d{{4}})(?P<b>\d\d)(?P<c>\d\d)[-t_ ]?(?P<hour>\d\d):?{_MINUTE}(?::?{_PACKED_SECOND})?{_END}",
        rf"{_DATE}{_GAP}{_HOUR}\.{_MINUTE}\.{_SECOND}{_END}",
        _DATE,
    )
]

_SHORTHANDS = {"%c": "%a %b %d %H:%M:%S %Y", "%x": "%m/%d/%y", "%X": "%H:%M:%S", "%F": "%Y-%m-%d", "%T": "%H:%M:%S"}
_DIGITS = {"Y": 4, "G": 4, "j": 3, "u": 1, "w": 1} | dict.fromkeys("dHImMSUVWy", 2)
_GROUPS = {"d": "days", "H": "hour", "I": "hour", "M": "minute", "S": "second"}
_OTHER_CODES = {
    "f": r"(?P<fraction>\d{1,18})",
    "p": f"(?P<half>{_HALF})",
    "z": f"(?:{_OFFSET}|(?P<utc>z))",
    "Z": _ZONE,
    "%": "%",
} | {code: rf"(?P<date_{code}>[^\W\d_]+)" for code in "aAbB"}


def has_calendar(form: str) -> bool:
    """Whether a format has a date. Days alone, as in %d:%H:%M, are elapsed."""
    return bool(re.search("%[cxFbBGjmUVWyY]", form))


def format_pattern(form: str) -> re.Pattern[str]:
    """What the format leaves out may be there in a usual form: a date before it, a fraction, AM or PM, and a zone."""
    full = re.sub("%.", lambda code: _SHORTHANDS.get(code[0], code[0]), form.strip())
    pieces = re.findall(r"%.?|\s+|.", re.sub(r"%S[.,]%f", "%S", full), re.DOTALL)
    dated = has_calendar(form)
    parts = [] if dated or "%d" in pieces else [f"(?:{_DATE}{_GAP})?"]
    for before, piece in zip(["", *pieces], pieces, strict=False):
        code = piece[1:] if piece.startswith("%") else None
        if code is None:
            parts.append(r"\s+" if piece.isspace() else r"\d" if piece.isdigit() else re.escape(piece))
        elif code in _DIGITS:
            group = _GROUPS[code] if code in _GROUPS and not (dated and code == "d") else f"date_{code}"
            least = _DIGITS[code] if before[1:] in _DIGITS or code in "GyY" else 1  # digits in a row have full width
            most = (
                _DIGITS[code] if dated or before or ":" not in form else 5
            )  # elapsed time may run past a day or an hour
            parts.append(rf"(?P<{group}>\d{{{least},{most}}})" + _FRACTION * (code == "S" and "%f" not in pieces))
        elif code in _OTHER_CODES:
            parts.append(_OTHER_CODES[code])
        else:
            raise InputError(f"--time-format {form!r} cannot be used: {piece} is no code of strptime's.")
    try:
        return re.compile("".join(parts) + ("" if {"%p", "%z", "%Z"} & set(pieces) else _END), re.IGNORECASE)
    except re.error:
        raise InputError(f"--time-format {form!r} cannot be used: it has two codes for one field.") from None
