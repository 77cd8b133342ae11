"""What `inspect` finds in a mesh, a problem file or data."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import eigsource as es
from eigsource._cli.reading import as_flags
from eigsource._errors import InputError
from eigsource._fit.data.measurements import Measurements
from eigsource._mesh.mesh import Mesh, find_rows
from eigsource._mesh.sizes import outer_facets, sizes
from eigsource._problem.problem import Problem
from eigsource._problem.scope import number_of
from eigsource._problem.sensors import Sensor
from eigsource._read.mesh_formats.formats import has_mesh_suffix
from eigsource._values.formula import Formula
from eigsource._values.samples import Samples
from eigsource._values.values import COORDINATES, Value, names_in

_DATA = (
    *("", ".csv", ".tsv", ".txt", ".log", ".out", ".asc", ".prn", ".rpt", ".lvm", ".mpt", ".mon", ".lev"),
    *(".xlsx", ".xlsm", ".xlsb", ".xls", ".ods"),
    *(".parquet", ".npy", ".npz", ".mat", ".tif", ".tiff", ".png", ".jpg", ".vtp", ".vti", ".vtr", ".vts"),
)
_EITHER = (".vtu", ".vtk", ".xdmf", ".dat")
_ROUNDING = 1e-14  # of the extent: what a mesher leaves of a coordinate 0
_SIZES = ("", "length", "area", "volume")


class Inspected(NamedTuple):
    """The last note of the `data` has their layout."""

    mesh: Mesh | None = None
    data: Measurements | None = None
    problem: Problem | None = None


def contents(path: Path, reading: dict[str, Any]) -> Inspected:
    """The suffix says what the file is, unless options for `reading` data do."""
    suffix = path.suffix.lower()
    if reading or suffix in _DATA:
        return Inspected(data=read_data(path, **reading))
    if suffix == ".toml":
        problem = es.read_problem(path)
        return Inspected(mesh=problem.domain, problem=problem)
    if suffix not in _EITHER and has_mesh_suffix(path):
        return Inspected(mesh=es.read_mesh(path))
    found: dict[str, Any] = {}
    faults = []
    for kind, read in (("mesh", es.read_mesh), ("data", read_data)):
        if found and suffix not in _EITHER:  # the numbers of a mesh in text could pass for a table
            break
        try:
            found[kind] = read(path)
        except InputError as error:
            faults.append(f"As {kind}: {str(error).removeprefix(f'{path}: ')}")
    if not found:
        raise InputError("\n".join([f"{path} cannot be read.", *faults]))
    return Inspected(**found)


def read_data(path: Path, **reading: Any) -> Measurements:
    """With one more note: the options that state the layout by which they were read."""
    from eigsource._read.data_file import read_with_layout

    data, layout = read_with_layout(path, **reading)
    if options := layout.options():
        # In place, since a copy would spell out each place and time of a logger's grid.
        vars(data)["_notes"] = (*data._notes, f"layout: {as_flags(options)}")
    return data


def describe_mesh(mesh: Mesh) -> Iterator[str]:
    d = mesh.dimension
    curved = "" if mesh.midpoints is None else ", curved"
    yield f"mesh: {d}D{curved}, {len(mesh.points):,} vertices, {_size(mesh, mesh.cells)}"
    if mesh.axisymmetric:
        length = ", for each unit of its length" if d == 1 else ""
        yield f"axisymmetric: x is the radius, and sizes are those of the whole body{length}"
    yield f"extent: {_extent(mesh.geometry().reshape(-1, d))}"
    for name, cells in mesh.regions.items():
        yield f"region {name}: {_size(mesh, mesh.cells[cells])}"
    unnamed = np.delete(mesh.cells, np.concatenate([np.arange(0), *mesh.regions.values()]), axis=0)
    if mesh.regions and len(unnamed):
        yield f"in no region: {_size(mesh, unnamed)}"
    outer = outer_facets(mesh.cells)
    is_named = mesh.on_seams(outer)
    for name, facets in mesh.boundaries.items():
        found = find_rows(outer, facets)
        is_named[found[found >= 0]] = True
        inside = f", {np.count_nonzero(found < 0):,} of them inside the domain" if (found < 0).any() else ""
        yield f"boundary {name}: {_size(mesh, facets)}{inside}"
    if not is_named.all():
        yield f"boundary without a name: {_size(mesh, outer[~is_named])}"


def _size(mesh: Mesh, simplices: np.ndarray) -> str:
    dimension, count = simplices.shape[1] - 1, len(simplices)
    measure = _SIZES[dimension + mesh.axisymmetric]
    size = f"{measure} {sizes(mesh, simplices).sum():.7g} " if measure else ""
    kind = "cell" if dimension == mesh.dimension else "facet"
    if mesh.axisymmetric and kind == "facet" and mesh.on_axis(simplices).all():
        size = "the axis, "
    if dimension == 0:
        return f"{size}at x = " + ", ".join(f"{x:.7g}" for x in mesh.points[simplices].ravel())
    return f"{size}in {count:,} {kind}{'s' * (count != 1)}"


def _extent(points: np.ndarray) -> str:
    points = np.where(np.abs(points) <= _ROUNDING * np.ptp(points, axis=0), 0.0, points)
    return ", ".join(f"{name} {_span(column)}" for name, column in zip(COORDINATES, points.T, strict=False))


def _span(values: np.ndarray) -> str:
    low, high = f"{np.nanmin(values):.9g}", f"{np.nanmax(values):.9g}"
    return f"= {low}" if low == high else f"from {low} to {high}"


def describe_problem(problem: Problem | None) -> Iterator[str]:
    """Its lumps, contacts, sensors and signals."""
    if problem is None:
        return
    for name, lump in problem.lumps.items():
        stated = _stated(problem, f"lumps.{name}", lump, ("capacity", "resistance", "loss", "ambient", "initial"))
        yield f"lump {name}: {'tied to' if lump.resistance == 0.0 else 'on'} the boundary {lump.boundary}{stated}"
    for name, contact in problem.contacts.items():
        size = _size(problem.domain, problem.domain._seams[contact.between][0])
        stated = _stated(problem, f"contacts.{name}", contact, ("resistance",))
        yield f"contact {name}: between {' and '.join(contact.between)}, {size}{stated}"
    for name, sensor in problem.sensors.items():
        stated = _stated(problem, f"sensors.{name}", sensor, ("offset", "scale", "lag", "sigma"))
        yield f"sensor {name}: {_reading(problem, sensor, f'sensors.{name}')}{stated}"
    yield from _signals(problem.signals)


def _reading(problem: Problem, sensor: Sensor, place: str) -> str:
    if sensor.kind == "point":
        axes = zip(COORDINATES, sensor.what, strict=False)
        return "u at " + ", ".join(f"{axis} = {_number(problem, value, place)}" for axis, value in axes)
    if sensor.kind == "mean":
        return f"the mean over the {sensor.what.kind} {sensor.what.what}"
    return f"the lump {sensor.what}" if sensor.kind == "lump" else f"the flux in through {sensor.what}"


def _stated(problem: Problem, place: str, entry: Any, keys: tuple[str, ...]) -> str:
    """Those of an entry's numbers that are not at their defaults."""
    given = {key: getattr(entry, key) for key in keys if getattr(entry, key) != entry._field_defaults.get(key)}
    return "".join(f", {key} {_number(problem, value, f'{place}.{key}')}" for key, value in given.items())


def _number(problem: Problem, value: Value, place: str) -> str:
    if names_in(value) & {"t", "T"}:
        return value.text if isinstance(value, Formula) else "from samples"
    number = f"{number_of(value, problem.parameters, place):.7g}"
    return f"{number} ({value.text})" if isinstance(value, Formula) else number


def _signals(signals: Mapping[str, Any]) -> Iterator[str]:
    """Those that come from files."""
    for name, signal in signals.items():
        if isinstance(signal, Samples) and signal.logged:
            yield f"signal {name}: {len(signal.times):,} values {_span(signal.values)}, with t {_span(signal.times)}"
            yield from (f"  {note}" for note in signal.logged.notes)


def describe_data(data: Measurements) -> Iterator[str]:
    points, times, sigma, lines = data._grid or (data.points, data.times, data.sigma, data._lines)
    present = ~np.isnan(data.values)
    where = "" if lines is None else f", on lines {lines.min():,} to {lines.max():,}"
    yield f"data: {np.count_nonzero(present):,} values and {np.count_nonzero(~present):,} missing{where}"
    yield from data._notes
    if points is None:
        yield "points: none, so the values are those of the nodes, in order"
    else:
        yield f"points: {len(np.unique(points, axis=0)):,}, with {_extent(points)}"
    if times is not None:
        yield f"times: {len(np.unique(times)):,}, with t {_span(times)}"
    else:
        stamps = "" if data._stamps is None else f"; the file has t {_span(data._stamps)}"
        yield f"times: none, so the values are at T{stamps}"
    if present.any():
        yield f"values: u {_span(data.values)}, with the mean {data.values.mean(where=present):.7g}"
    if present.any() and sigma is not None:
        yield f"standard deviations: sigma {_span(sigma[present.reshape(-1, len(sigma)).any(axis=0)])}"
