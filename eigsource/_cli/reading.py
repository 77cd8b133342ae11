"""The options that say how data are read. Every command that reads data has them."""

import argparse
import shlex
from collections.abc import Mapping
from pathlib import Path
from typing import Any

# As `read_data` names them, each with its placeholder and its help.
_OPTIONS = {
    "sheet": ("NAME", "of a workbook"),
    "separator": ("SIGN", "between the fields, or tab or space"),
    "decimal": ("MARK", "the decimal mark, . or ,"),
    "header_row": ("N", "the line with the titles, from 1; 0 if none"),
    "rows": ("FIRST,LAST", "the lines of data, from 1"),
    "coordinates": ("NAMES", "the columns of x, y and z"),
    "column": ("NAME", "the column of values"),
    "sensor_column": ("NAME", "the column of sensors' names, if each reading has a row"),
    "time_column": ("NAMES", "the column of times, or one for each group of channels"),
    "time_zero": ("TIME", "the number or clock time in it that is t = 0"),
    "time_format": ("CODES", "of clock times, such as '%%d/%%m/%%Y %%H:%%M'"),
    "time_unit": ("UNIT", "of numbers, which become seconds: ms, s, min, h, d, ..."),
    "time_zone": ("ZONE", "of the clock, such as Europe/Berlin, UTC or +01:00"),
    "places": ("FILE", "for a logger's file: each channel's title, x, y"),
    "extent": ("X0,X1,Y0,Y1", "for an image: its outer edges; row 1 is at Y1"),
    "plane": ("z=0", "for an image: the plane of a 3D mesh in which it lies"),
    "pixel_columns": ("FIRST,LAST", "for an image: the columns of pixels, from 1"),
}
READING = " ".join(_OPTIONS)
_TYPES = {"header_row": int, "places": Path}


def add_reading(command: argparse.ArgumentParser) -> None:
    about = "What is left out is guessed, and `inspect` prints it. A column is named by its title or its number."
    reading = command.add_argument_group("reading the data", about)
    for name, (placeholder, text) in _OPTIONS.items():
        action = "append" if placeholder == "NAMES" else "store"  # a title may have a comma
        reading.add_argument(_flag(name), action=action, type=_TYPES.get(name, str), metavar=placeholder, help=text)


def as_flags(options: Mapping[str, Any]) -> str:
    """As a shell would take them. Double quotes serve on Windows too, wherever they are safe."""
    words = []
    for name, value in options.items():
        if _OPTIONS[name][0] == "FIRST,LAST":
            value = f"{value[0]},{value[1] or ''}"
        elif isinstance(value, tuple) and not any("," in title for title in value):
            value = ",".join(value)
        for text in map(str, value if isinstance(value, tuple) else [value]):
            quoted = shlex.quote(text)
            quoted = f'"{text}"' if quoted != text and not set(text) & set('"$`\\!') else quoted
            words.append(f"{_flag(name)}{'=' if text.startswith('-') else ' '}{quoted}")
    return " ".join(words)


def _flag(name: str) -> str:
    return f"--{name.replace('_', '-')}"
