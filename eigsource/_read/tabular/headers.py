"""What a column's title means: a coordinate, the time, the value, its standard deviation, or something else."""

import functools
import re
import unicodedata
from collections.abc import Callable, Sequence
from typing import NamedTuple

from eigsource._errors import InputError, unknown
from eigsource._read.tabular.units import TIME_UNITS, time_unit
from eigsource._values.values import COORDINATES

SIGMAS = ("sigma", "σ", "std", "stdev", "sd", "uncertainty", "u_std")
_UNIT = re.compile(r"(?:\[([^][]*)\]|\(([^()]*)\)|(?:/| in )([^,;|]+)|(?<=^[xyz])(?:[_ ]|, )([kcmuμ]?m))$")
_WORD = r"(?:coord(?:inate)?s?|pos(?:ition)?|location)"
_COORDINATE = re.compile(rf"(?:{_WORD}[ _.-]?)?([xyz])(?:[ _-]?{_WORD})?|points[:_ ]([012])")
_VALUES = ("value", "psi", "ψ", "temperature", "temp", "concentration", "observed")
_LABELS = re.compile(r"|#|n[or]\.?|(?:.*[ _]|node|cell)?(?:id|index|number)|node|row|sensor|point|unnamed: \d+")
_NAMES = re.compile(r"ch(?:an(?:nel)?)?|kanal|name|label|probe|serial|title")
_TEMPERATURE_UNIT = re.compile(r"k|(?:°|deg ?)?[cf]")
_TIME_UNIT = "|".join(TIME_UNITS.values())
# The names of a time column. Where a table has several, the earlier kind is taken.
_TIMES = [
    re.compile(rf"(?:{names})(?:(?:[ _]|, ?)(?:{_TIME_UNIT}|utc|gmt.*))?")
    for names in (
        r"elapsed(?:[ _]?time)?|time[ _]?elapsed|(?:rel(?:ative|\.)?|run|test|flow|simulation)[ _-]?time|x_value",
        r"time|zeit|tiempo|tempo",
        r"t",
        r"time[ _]?stamp|date[ _&-]*time|seconds|minutes|hours|days|date|datum",
    )
]
_SYMBOL, _DOUBTFUL = 2, len(_TIMES)  # the ranks of t and t_s, and of T_s
_TIME_WORD = re.compile(
    r"time(?!r|s\b)|zeit|tiempo|\btempo\b|\btemps\b|tijd|\b(?:tid|czas|čas|aika|heure|hora|ora|fecha)\b|"
    r"elapsed|dura[tcz]|durée|dauer|время|时间|時間|時刻|日時|시간"
)


class Header(NamedTuple):
    name: str
    unit: str


@functools.lru_cache(maxsize=4096)
def parse_header(text: str) -> Header:
    """Lower case and without its unit; any spelling of a coordinate becomes x, y or z."""
    name = " ".join(unicodedata.normalize("NFKC", text[:200]).replace("\u200b", "").lower().split()).strip("\"' ")
    unit = ""
    if match := _UNIT.search(name):
        name, unit = name[: match.start()].strip(), "".join(filter(None, match.groups())).strip()
    if match := _COORDINATE.fullmatch(name):
        name = match[1] or COORDINATES[int(match[2])]
    return Header(name, unit)


def named_column(titles: Sequence[str], wanted: str, kind: str = "column") -> int:
    """The column with this title, or else with this name in any case and unit, or else with this number."""
    exact = [index for index, title in enumerate(titles) if title.strip() == str(wanted).strip()]
    found = exact[0] if len(exact) == 1 else only(titles, (parse_header(str(wanted)).name,))
    if found is None and str(wanted) not in map(str, range(1, len(titles) + 1)):
        raise unknown(kind, wanted, titles)
    return int(wanted) - 1 if found is None else found


def named_columns(titles: Sequence[str], wanted: Sequence[str]) -> list[int]:
    """One name that is no title may be several, with commas between them."""
    if len(wanted) == 1 and parse_header(wanted[0]).name not in (parse_header(title).name for title in titles):
        wanted = wanted[0].split(",")
    return [named_column(titles, name.strip()) for name in wanted]


def time_column_of(titles: Sequence[str], wanted: Sequence[str]) -> int:
    """In a table with a row for each value."""
    column, *others = named_columns(titles, wanted)
    if others:
        raise InputError("a table with a row for each value has one column of times. Give --time-column once.")
    return column


def coordinate_columns(titles: Sequence[str], wanted: Sequence[str] | None = None) -> list[int]:
    """The columns of x, y and z, as far as there are any."""
    if wanted is not None:
        columns = named_columns(titles, wanted)
        if len(set(columns)) < len(columns) or len(columns) > len(COORDINATES):
            raise InputError("--coordinates must name up to three different columns, for x, y and z in turn.")
        return columns
    headers = [parse_header(title) for title in titles]
    found = {name: index for name in COORDINATES if (index := only(titles, (name,))) is not None}
    if tuple(found) != COORDINATES[: len(found)]:
        missing = next(name for name in COORDINATES if name not in found)
        raise InputError(f"there is no column {missing}, only: {', '.join(titles)}. Name them with --coordinates.")
    if len(units := {headers[index].unit for index in found.values()} - {""}) > 1:
        raise InputError(f"the coordinates have different units ({', '.join(sorted(units))}). Use the mesh's.")
    return list(found.values())


def find_time(titles: Sequence[str]) -> int | None:
    """The column whose title says that it is the time."""
    ranks = {index: rank for index, title in enumerate(titles) if (rank := _time_rank(title)) is not None}
    return min(ranks, key=ranks.__getitem__, default=None)


def is_time(title: str) -> bool:
    return _time_rank(title) not in (None, _DOUBTFUL)


def may_be_time(title: str) -> bool:
    """Whether the title has a word for time in some language, or a unit of time, as "Step time" and "age (h)" do."""
    name, unit = parse_header(title)
    has_unit = time_unit(unit) and unit != "a" and (len(unit) > 1 or re.search(rf"{unit}\W*$", title))
    if has_unit or _time_rank(title) is not None:
        return True
    return bool(_TIME_WORD.search(name.replace("_", " "))) and not _TEMPERATURE_UNIT.fullmatch(unit)


def is_label(title: str) -> bool:
    """Whether numbers under this title are names, such as those of sensors."""
    name = parse_header(title).name
    return bool(_LABELS.fullmatch(name) or _NAMES.fullmatch(name))


@functools.lru_cache(maxsize=4096)
def words_of(text: str) -> str:
    """Its runs of letters and its numbers, so that TC1, tc_1 and TC(01) are alike."""
    words = re.findall(r"[^\W\d_]+|\d+", unicodedata.normalize("NFKC", text).casefold())
    return " ".join(word.lstrip("0") or "0" for word in words)


def _time_rank(title: str) -> int | None:
    """T and t [°C] are temperatures. T_s, T_min and t_a may be, so they are the time only if nothing else is."""
    name, unit = parse_header(title)
    rank = next((rank for rank, names in enumerate(_TIMES) if names.fullmatch(name)), None)
    may_be_temperature = unit or name == "t_a" or title.lstrip("\"' ").startswith("T")
    if rank != _SYMBOL or re.fullmatch(_TIME_UNIT, unit) or not may_be_temperature:
        return rank
    return None if name == "t" or unit else _DOUBTFUL


def value_column(titles: Sequence[str], wanted: str | None, numeric: Callable[[int], bool], time: int | None) -> int:
    """The column that is `wanted`, or else u, or else the only one that can hold the values."""
    if wanted is not None:
        return named_column(titles, wanted)
    if (found := only(titles, ("u",))) is not None:
        return found
    candidates = _candidates(titles, numeric, time)
    if not candidates:
        raise InputError(f"there is no column of values, only: {', '.join(titles)}. Add one named u.")
    if len(candidates) > 1:
        listed = ", ".join(repr(titles[index]) for index in candidates)
        raise InputError(f"the values could be any of {listed}. Pick one with --column (column= in Python).")
    return candidates[0]


def _candidates(titles: Sequence[str], numeric: Callable[[int], bool], time: int | None) -> list[int]:
    """The columns with the best claim to be the values."""
    headers = [parse_header(title) for title in titles]
    names = [header.name for header in headers]
    reserved = {*COORDINATES, *SIGMAS, *(name + "_std" for name in names)}
    free = [index for index, name in enumerate(names) if name not in reserved and not _LABELS.fullmatch(name)]
    if by_name := [index for index in free if names[index] in _VALUES]:
        return by_name
    numbers = [index for index in free if numeric(index)]
    untimed = [index for index in numbers if index != time and _time_rank(titles[index]) is None]
    by_symbol = [index for index in untimed if _is_diffusing(headers[index])]
    return by_symbol or untimed or [index for index in numbers if index != time] or numbers  # a lone t is the value


def _is_diffusing(header: Header) -> bool:
    """Whether this is T with a unit of temperature, or c with one of concentration."""
    name, unit = header
    return (name == "t" and bool(_TEMPERATURE_UNIT.fullmatch(unit))) or (name == "c" and unit.startswith("mol"))


def sigma_column(titles: Sequence[str], value: int) -> int | None:
    """The column with the standard deviations of the column `value`."""
    sigma = only(titles, (*SIGMAS, parse_header(titles[value]).name + "_std"))
    if sigma is None or sigma == value:
        return None
    units = [parse_header(titles[index]).unit for index in (value, sigma)]
    if "%" in units[1] != units[0] or (all(units) and len({unit.strip("°").replace("c", "k") for unit in units}) > 1):
        raise InputError(f"{titles[sigma]!r} must be in the unit of {titles[value]!r}. Convert it.")
    return sigma


def only(titles: Sequence[str], names: Sequence[str]) -> int | None:
    """The one column with any of these names, or None."""
    found = [index for index, title in enumerate(titles) if parse_header(title).name in names]
    if len(found) > 1:
        first, second = (f"{index + 1} ({titles[index]!r})" for index in found[:2])
        raise InputError(f"columns {first} and {second} mean the same. Rename one, or give its number for its title.")
    return found[0] if found else None
