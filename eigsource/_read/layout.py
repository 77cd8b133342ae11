"""The layout of a table: all that it takes to read it. The user states any entries, and guesses propose the rest."""

import re
from dataclasses import dataclass, replace
from typing import Any

from eigsource._errors import InputError, brief, choice, whole
from eigsource._read.tabular.units import SECONDS

SEPARATOR_NAMES = {";": "semicolon", "\t": "tab", ",": "comma", "|": "bar", " ": "space"}
_MOST_LINES = 10**9


@dataclass(frozen=True)
class Layout:
    """An entry for each option, as `read_data` describes them. None leaves it open.

    A column is named by its title or its number. The second of `rows` or `pixel_columns` may be None, for the end.
    """

    sheet: str | int | None = None
    separator: str | None = None
    decimal: str | None = None
    header_row: int | None = None
    rows: tuple[int, int | None] | None = None
    pixel_columns: tuple[int, int | None] | None = None
    coordinates: tuple[str, ...] | None = None
    column: str | None = None
    sensor_column: str | None = None
    time_column: tuple[str, ...] | None = None
    time_format: str | None = None
    time_unit: str | None = None
    time_zone: str | None = None
    time_zero: Any = None

    def entries(self) -> dict[str, Any]:
        """Those that are not open."""
        return {name: value for name, value in vars(self).items() if value is not None}

    def options(self) -> dict[str, Any]:
        """The same as a user would write them, with a word for a separator that cannot be seen."""
        return self.entries() | (
            {"separator": SEPARATOR_NAMES[self.separator]} if self.separator in ("\t", " ") else {}
        )

    @property
    def states_times(self) -> bool:
        return any(name.startswith("time_") for name in self.entries())

    def completed(self, **proposed: Any) -> "Layout":
        """With these in the entries that are open."""
        return replace(self, **(proposed | self.entries()))

    def refuse(self, reason: str, *prefixes: str) -> None:
        """Entries that start so would be ignored, which is an error."""
        for name in self.entries():
            if name.startswith(prefixes):
                raise InputError(f"{name} has no meaning with {reason}. Leave out --{name.replace('_', '-')}.")


def stated_layout(**options: Any) -> Layout:
    """The user's options, checked and in one form."""
    given = {name: value for name, value in options.items() if value is not None}
    return Layout(**{name: _CHECKS[name](name, value) if name in _CHECKS else value for name, value in given.items()})


def _separator(name: str, value: Any) -> str:
    signs = {word: sign for sign, word in SEPARATOR_NAMES.items()} | {r"\t": "\t"}
    sign = signs.get(str(value).lower(), str(value))
    if not re.fullmatch(r'[\t -~](?<![a-zA-Z\d."+-])', sign):
        raise InputError(f"{name} must be one sign such as ';', or tab or space, not {brief(value)}.")
    return sign


def _span(name: str, value: Any) -> tuple[int, int | None]:
    try:
        first, last = re.split("[,:-]", value) if isinstance(value, str) else value
        ends = [None if end in ("", None) else float(end) for end in (first, last)]
    except (TypeError, ValueError):
        raise InputError(f"{name} must be the first and the last, such as 3,40, not {brief(value)}.") from None
    first = whole(f"the first of {name}", 1 if ends[0] is None else ends[0], 1, _MOST_LINES)
    return first, None if ends[1] is None else whole(f"the last of {name}", ends[1], first, _MOST_LINES)


def _names(name: str, value: Any) -> tuple[str, ...] | None:
    return tuple(map(str, value if isinstance(value, list | tuple) else [value])) or None


def _time_format(name: str, value: Any) -> str:
    if not isinstance(value, str) or "%" not in value:
        raise InputError(f"{name} must use the codes of strptime, as in '%d/%m/%Y %H:%M:%S', not {brief(value)}.")
    return value


_CHECKS: dict[str, Any] = {
    "separator": _separator,
    "decimal": lambda name, value: choice(f"{name} mark", value, ".,"),
    "header_row": lambda name, value: whole(name, value, 0, 1_000_000),
    "rows": _span,
    "pixel_columns": _span,
    "coordinates": _names,
    "time_column": _names,
    "time_format": _time_format,
    "time_unit": lambda name, value: choice(name, value, SECONDS),
}
