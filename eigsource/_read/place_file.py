"""A file of places by itself, with no logger's table to match."""

from eigsource._read.layout import Layout
from eigsource._read.layouts.places import Places, read_places
from eigsource._read.layouts.point_table import titled
from eigsource._read.sources import Source, Tabular
from eigsource._read.tabular.headers import parse_header
from eigsource._read.tabular.heading import Sought
from eigsource._read.text import naming
from eigsource._values.values import COORDINATES


def read_place_file(source: Tabular) -> Places:
    sought = Sought("places", lambda title: parse_header(title).name == "x", "a column x")
    file = Source(source, Layout(), sought.is_key)
    with naming("the places" if file.frame is not None else file.name):
        table = file.table(sought)
        return read_places(titled(table, COORDINATES[: table.width], Layout()))
