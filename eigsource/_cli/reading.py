"""The options that say how data are read. Every command that reads data has them."""

import argparse
from pathlib import Path

# As `read_data` names them.
READING = "column time_column time_zero time_format time_unit time_zone header_row places extent plane"


def add_reading(command: argparse.ArgumentParser) -> None:
    reading = command.add_argument_group("reading the data")
    reading.add_argument("--column", metavar="NAME", help="the column of values, if several could be")
    reading.add_argument("--time-column", metavar="NAME", help="the column with each value's time")
    reading.add_argument("--time-zero", metavar="TIME", help="the number or clock time in it that is t = 0")
    reading.add_argument("--time-format", metavar="CODES", help="of clock times, such as '%%d/%%m/%%Y %%H:%%M'")
    reading.add_argument("--time-unit", metavar="UNIT", help="of numbers, which become seconds: ms, s, min, h, d, ...")
    reading.add_argument("--time-zone", metavar="ZONE", help="of the clock, such as Europe/Berlin, UTC or +01:00")
    reading.add_argument("--header-row", type=int, metavar="N", help="the line with the titles, from 1; 0 if none")
    reading.add_argument("--places", type=Path, metavar="FILE", help="for a logger's file: each channel's title, x, y")
    reading.add_argument("--extent", metavar="X0,X1,Y0,Y1", help="for an image: its outer edges; row 1 is at Y1")
    reading.add_argument("--plane", metavar="z=0", help="for an image: the plane of a 3D mesh in which it lies")
