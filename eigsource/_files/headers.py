"""What a column's header means: a coordinate, the value, its standard deviation, or something else."""

import re
import unicodedata
from collections.abc import Callable, Sequence
from typing import NamedTuple

from eigsource._errors import InputError, unknown
from eigsource._problem.values import COORDINATES

_UNIT = re.compile(r"(?:\[([^][]*)\]|\(([^()]*)\)|(?:/| in )([^,;|]+)|(?<=^[xyz])(?:[_ ]|, )([kcmuμ]?m))$")
_WORD = r"(?:coord(?:inate)?s?|pos(?:ition)?|location)"
_COORDINATE = re.compile(rf"(?:{_WORD}[ _.-]?)?([xyz])(?:[ _-]?{_WORD})?|points[:_ ]([012])")
_SIGMAS = ("sigma", "σ", "std", "stdev", "sd", "uncertainty", "u_std")
_VALUES = ("value", "psi", "ψ", "temperature", "temp", "concentration", "observed")
_LABELS = re.compile(r"|#|n[or]\.?|(?:.*[ _])?(?:id|index|number)|node|row|sensor|point|unnamed: \d+")
_TIME_UNIT = r"[mμ]?s|secs?|seconds?|mins?|minutes?|h|hrs?|hours?|d|days?|a|yrs?|years?"
_TIME = re.compile(rf"(?:t|(?:elapsed[ _]?)?time|elapsed)(?:[ _](?:{_TIME_UNIT}))?")


class Header(NamedTuple):
    name: str
    unit: str


def parse_header(text: str) -> Header:
    """Lower case and without its unit; any spelling of a coordinate becomes x, y or z."""
    name = " ".join(unicodedata.normalize("NFKC", text[:200]).replace("\u200b", "").lower().split()).strip("\"' ")
    unit = ""
    if match := _UNIT.search(name):
        name, unit = name[: match.start()].strip(), "".join(filter(None, match.groups())).strip()
    if match := _COORDINATE.fullmatch(name):
        name = match[1] or COORDINATES[int(match[2])]
    return Header(name, unit)


def coordinate_columns(titles: Sequence[str]) -> list[int]:
    """The columns of x, y and z, as far as there are any."""
    headers = [parse_header(title) for title in titles]
    found = {name: index for name in COORDINATES if (index := _only(titles, (name,))) is not None}
    if tuple(found) != COORDINATES[: len(found)]:
        missing = next(name for name in COORDINATES if name not in found)
        raise InputError(f"there is no column {missing}, only: {', '.join(titles)}. Add or rename it.")
    if len(units := {headers[index].unit for index in found.values()} - {""}) > 1:
        raise InputError(f"the coordinates have different units ({', '.join(sorted(units))}). Use the mesh's.")
    return list(found.values())


def named_column(titles: Sequence[str], wanted: str) -> int:
    """The column with this title, or else with this name in any case and unit."""
    exact = [index for index, title in enumerate(titles) if title.strip() == wanted.strip()]
    found = exact[0] if len(exact) == 1 else _only(titles, (parse_header(wanted).name,))
    if found is None:
        raise unknown("column", wanted, titles)
    return found


def find_time(titles: Sequence[str]) -> int | None:
    """The column whose title says that it is the time."""
    found = [index for index, title in enumerate(titles) if _is_time(title)]
    return max(found, key=lambda index: parse_header(titles[index]).name != "t", default=None)


def _is_time(title: str) -> bool:
    name, unit = parse_header(title)
    if name != "t":
        return bool(_TIME.fullmatch(name))
    return bool(re.fullmatch(_TIME_UNIT, unit)) if unit else "T" not in title  # T and t [°C] are temperatures


def value_columns(
    titles: Sequence[str], wanted: str | None, numeric: Callable[[int], bool], time: int | None
) -> tuple[int, int | None]:
    """The column of the values, and that of their standard deviations if there is one."""
    names = [parse_header(title).name for title in titles]
    if wanted is not None:
        value = named_column(titles, wanted)
    elif (found := _only(titles, ("u",))) is not None:
        value = found
    else:
        others = [
            i for i, name in enumerate(names) if name not in (*COORDINATES, *_SIGMAS) and not _LABELS.fullmatch(name)
        ]
        others = [i for i in others if not (names[i].endswith("_std") and names[i][:-4] in names)]
        others = [i for i in others if names[i] in _VALUES] or [i for i in others if numeric(i)]
        others = [i for i in others if i != time] or others  # a lone t is the value
        if not others:
            raise InputError(f"there is no column of values, only: {', '.join(titles)}. Add one named u.")
        if len(others) > 1:
            listed = ", ".join(repr(titles[index]) for index in others)
            raise InputError(f"the values could be any of {listed}. Pick one with --column (column= in Python).")
        value = others[0]
    sigma = _only(titles, (*_SIGMAS, names[value] + "_std"))
    if sigma is None or sigma == value:
        return value, None
    units = [parse_header(titles[index]).unit for index in (value, sigma)]
    if "%" in units[1] != units[0] or (all(units) and len({unit.strip("°").replace("c", "k") for unit in units}) > 1):
        raise InputError(f"{titles[sigma]!r} must be in the unit of {titles[value]!r}. Convert it.")
    return value, sigma


def _only(titles: Sequence[str], names: Sequence[str]) -> int | None:
    found = [index for index, title in enumerate(titles) if parse_header(title).name in names]
    if len(found) > 1:
        first, second = (f"{index + 1} ({titles[index]!r})" for index in found[:2])
        raise InputError(f"columns {first} and {second} mean the same. Rename or remove one.")
    return found[0] if found else None
