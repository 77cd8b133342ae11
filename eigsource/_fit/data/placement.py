"""How measurements are tied to the mesh."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from eigsource._errors import InputError, warn
from eigsource._fem.field import as_points, layout_of
from eigsource._fem.space import Layout
from eigsource._fit.data.copies import copies
from eigsource._fit.data.data import Data, Sensors
from eigsource._fit.data.measurements import Grid, Measurements
from eigsource._model.readings import Readings
from eigsource._model.system import System
from eigsource._values.values import point_text

_OVERSHOOT = 2.0  # data that span this many times the mesh, and are mostly outside it, are in another unit
_FEW_INSIDE = 100  # and so are data that leave fewer points than this inside
BOTH_PLACES = (
    "the problem has [sensors], which take the place of --places. Leave --places out (in Python, give read_data "
    "sensors=problem.sensors), or remove [sensors]."
)


def at_nodes(data: Measurements, layout: Layout | None, size: int) -> np.ndarray:
    """One value for every node, as the exact methods need."""
    remedy = "The exact methods need a value at every node; the method regularised takes any points."
    if np.isnan(data.values).any():
        raise InputError(f"the data are NaN or missing {data._where(int(np.argmax(np.isnan(data.values))))}. {remedy}")
    points = _points(data, layout, size)
    node = np.arange(size) if data.points is None else _nodes_at(points, layout)
    matched = node >= 0
    values = np.full(size, np.nan)
    values[node[matched]] = data.values[matched]
    if np.isnan(values).any():
        first = point_text(layout_of(layout, "matching points").nodes[np.isnan(values)][0])
        raise InputError(
            f"the data have no value at {np.isnan(values).sum():,} of the {size:,} nodes (edge midpoints "
            f"count with degree 2), the first at {first}. {remedy}"
        )
    clashing = matched & (values[node] != data.values)
    if clashing.any():
        where = data._where(int(np.argmax(clashing)))
        raise InputError(f"the data give two values for one node, one {where}. Keep one, or use regularised.")
    if not matched.all():
        warn(f"skipped {np.count_nonzero(~matched):,} of {len(node):,} points, which are not at nodes.")
    return values


class _Occasions(NamedTuple):
    """Where and when each value was read: at `places[place]` and `times[moment]`."""

    places: np.ndarray
    place: np.ndarray
    times: np.ndarray | None
    moment: np.ndarray


def placed(data: Measurements, system: System) -> Data:
    """The measurements that have a value and lie in the domain. What is skipped is counted in a warning."""
    used, layout, size = _with_values(data), system.layout, len(system.start)
    if data._are_named:
        return _by_name(data, used, system)
    if system.problem.sensors and data._channels:
        raise InputError(BOTH_PLACES)
    if system.problem.sensors:
        warn("the data are values of u at coordinates, so the problem's sensors take no part in the fit.")
    if data._grid is None:
        places, place, times, moment = _occasions(data, used, layout, size)
    else:
        places, place, times, moment = _occasions_in_grid(data._grid, used, layout)
    node = np.flatnonzero(used) if data._grid is None and data.points is None else _nodes_at(places, layout)
    on_nodes = (node >= 0).all() and (layout is None or len(np.unique(node)) > size // 2)
    kept = np.ones(len(place), bool)
    if on_nodes:
        sampling = sp.csr_array((np.ones(len(node)), node, np.arange(len(node) + 1)), shape=(len(node), size))
    else:
        sampling, inside = _located(layout_of(layout, "placing points"), places)
        if not inside.all():
            kept = inside[place]
            places, place = places[inside], (np.cumsum(inside, dtype=place.dtype) - 1)[place]
    used[used] = kept
    readings = Readings(sampling, _chosen(place, kept), _chosen(moment, kept), times)
    sensors = Sensors(
        places, readings, layout, bool(on_nodes) and system.is_nodal and len(np.unique(node)) == len(node) == size
    )
    return Data(
        sensors, _chosen(data.values, used), None if data.sigma is None else _chosen(data.sigma, used), data, used
    )


def _by_name(data: Measurements, used: np.ndarray, system: System) -> Data:
    """The sensors are in the order of their first readings."""
    times, values = data._by_time()
    row, channel = np.nonzero(used.reshape(values.shape))
    names, label = np.unique(data.points if data._grid is None else data._grid.places, return_inverse=True)
    label = label[row if data._grid is None else channel]
    first, place = _distinct(label)
    times, moment = (None, 0 * place) if times is None else np.unique(times[row], return_inverse=True)
    when = Readings(sp.csr_array((len(first), 1)), place, moment, times)
    sensors = Sensors.named(system, names[label[first]].tolist(), when)
    assert sensors.readings.instruments is not None
    stated = sensors.readings.instruments.sigma[place]
    if data.sigma is not None and not np.isnan(stated).all():
        raise InputError("the data have a sigma for each value, and a sensor has one too. Keep one of them.")
    whole = Data(sensors, _chosen(data.values, used), None, data, used)
    return whole.with_sigma(stated if data.sigma is None else _chosen(data.sigma, used))


def read_anew(data: Data, measurements: Measurements) -> Data:
    """The same sensors with the values of other `measurements`, of which some may be missing."""
    assert data.used is not None
    _with_values(measurements)
    data = replace(data, values=_chosen(measurements.values, data.used), origin=measurements)
    return data if data.guessed is None else data.with_sigma(data.stated_sigma)


def usable(data: Data) -> np.ndarray:
    """Marks the readings that have a value, and are no copy of another."""
    kept, readings = ~np.isnan(data.values), data.readings
    repeated = copies(_chosen(readings.place + readings.places * readings.moment, kept), _chosen(data.values, kept))
    if len(repeated):
        warn(f"skipped {len(repeated):,} rows that repeat another's point and value exactly.")
        kept[np.flatnonzero(kept)[repeated]] = False
    return kept


def _chosen(array: np.ndarray, which: np.ndarray) -> np.ndarray:
    """With no copy if all are chosen."""
    return array if which.all() else array[which]


def _with_values(data: Measurements) -> np.ndarray:
    missing = np.isnan(data.values)
    if missing.all():
        raise InputError("every value of the data is NaN or missing. Check the value column.")
    missed = missing if data._unwanted is None else missing & ~data._unwanted
    if missed.any():
        first = data._where(int(np.argmax(missed)))
        warn(f"skipped {missed.sum():,} of {len(missed):,} rows with a missing value, the first {first}.")
    return ~missing


def _occasions(data: Measurements, used: np.ndarray, layout: Layout | None, size: int) -> _Occasions:
    points = _chosen(_points(data, layout, size), used)
    first, place = _places(points, layout) if data.points is not None else (np.arange(len(points)),) * 2
    times, moment = (None, 0 * place) if data.times is None else np.unique(data.times[used], return_inverse=True)
    return _Occasions(points[first], place, times, moment)


def _occasions_in_grid(grid: Grid, used: np.ndarray, layout: Layout | None) -> _Occasions:
    """Only the channels and the rows need to be compared, not each of the values."""
    used = used.reshape(len(grid.times), -1)
    channels, rows = used.any(axis=0), used.any(axis=1)
    points = as_points(grid.places[channels], layout_of(layout, "data with coordinates"))
    index = np.int32 if used.size < 2**31 else np.int64
    place, moment = (np.zeros(length, index) for length in used.shape[::-1])
    first, place[channels] = _distinct(*points.T)
    times, moment[rows] = np.unique(grid.times[rows], return_inverse=True)
    place, moment = (np.broadcast_to(each, used.shape)[used] for each in (place, moment[:, None]))
    return _Occasions(points[first], place, times, moment)


def _places(points: np.ndarray, layout: Layout | None) -> tuple[np.ndarray, np.ndarray]:
    """The `_distinct` points. The two nodes at a point of a contact are two places."""
    from eigsource._fem.locate import listed_nodes

    listed = listed_nodes(layout_of(layout, "data with coordinates"), points)
    return _distinct(*points.T) if listed is None else _distinct(listed)


def _distinct(*columns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The first row of each distinct combination, in order, and the number of each row's combination."""
    label = np.zeros(len(columns[0]), np.int64)
    for column in columns:
        values = np.unique(column)
        label = label * len(values) + np.searchsorted(values, column)
        if label.max() >= len(label):  # number them afresh, so that the next product cannot overflow
            label = np.unique(label, return_inverse=True)[1]
    first = np.full(label.max() + 1, len(label))
    first[label[::-1]] = np.arange(len(label))[::-1]  # the earliest is written last
    order = np.argsort(first)
    return first[order][first[order] < len(label)], np.argsort(order)[label]


def _located(layout: Layout, points: np.ndarray) -> tuple[sp.csr_array, np.ndarray]:
    from eigsource._fem.locate import require_one_side, sampling

    matrix, inside = sampling(layout, points)
    require_one_side(layout, matrix, "the data")
    if not inside.all():
        report = (
            f"{np.count_nonzero(~inside):,} of {len(inside):,} points lie outside the mesh, the first at "
            f"{point_text(points[~inside][0])}"
        )
        # A picture of a thin ring is mostly outside it, but spans about what the mesh does.
        overshoot = (np.ptp(points, axis=0) / layout.extent).max()
        if not inside.any() or (inside.mean() < 0.5 and (overshoot > _OVERSHOOT or inside.sum() < _FEW_INSIDE)):
            low, high = point_text(layout.nodes.min(axis=0)), point_text(layout.nodes.max(axis=0))
            raise InputError(f"{report}. The mesh spans {low} to {high}: check the units and the columns.")
        warn(f"{report}; they are skipped.")
    return matrix, inside


def _points(data: Measurements, layout: Layout | None, size: int) -> np.ndarray:
    if data.points is not None:
        return as_points(data.points, layout_of(layout, "data with coordinates"))
    size -= layout.lumps if layout else 0
    if len(data.values) != size:
        raise InputError(
            f"the data have {len(data.values):,} values and no coordinates, but there are {size:,} nodes. "
            "Give one value a node, or add coordinates."
        )
    return np.empty((size, 0)) if layout is None else layout.body.nodes


def _nodes_at(points: np.ndarray, layout: Layout | None) -> np.ndarray:
    """The node at which each point lies up to rounding, or -1."""
    from eigsource._fem.locate import nearest_nodes

    return nearest_nodes(layout_of(layout, "data with coordinates"), points)
