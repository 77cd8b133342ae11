"""The options that say how data are read. Every command that reads data has them."""

import argparse
from pathlib import Path

READING = "column time_column time_zero places extent"  # as `read_data` names them


def add_reading(command: argparse.ArgumentParser) -> None:
    reading = command.add_argument_group("reading the data")
    reading.add_argument("--column", metavar="NAME", help="the column of values, if several could be")
    reading.add_argument("--time-column", metavar="NAME", help="the column with each value's time")
    reading.add_argument("--time-zero", metavar="TIME", help="the number or clock time in it that is t = 0")
    reading.add_argument("--places", type=Path, metavar="FILE", help="for a logger's file: each channel's title, x, y")
    reading.add_argument("--extent", metavar="X0,X1,Y0,Y1", help="for an image: its outer edges; row 1 is at Y1")
