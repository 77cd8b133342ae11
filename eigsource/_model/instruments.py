"""A problem's named sensors on the mesh of one system. Each reads

    offset + lagged(sampling · u + stored · u′ + feed · all assembled loads + what the films are supplied with).

Only a flux has more than the first term. On a fixed wall it is the residual vᵀ(C u′ + A u − loads), for any v that is
1 on the wall. The v with C v = 0 on the free nodes needs only the derivative of the fixed values, which is known.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from eigsource._errors import InputError, unknown
from eigsource._fem.assembly import assemble_term, field_of
from eigsource._fem.field import layout_of
from eigsource._fem.flux import Wall
from eigsource._fem.shapes import shape_load
from eigsource._model.cases import Cases
from eigsource._model.system import System
from eigsource._problem.inputs import InputTerm, frozen_value, input_terms
from eigsource._problem.loads_and_parts import Shape
from eigsource._problem.problem import STEADY, Problem
from eigsource._problem.scope import number_of
from eigsource._problem.sensors import Sensor
from eigsource._time.timeline import Course

_NEGLIGIBLE = 1e-15  # v falls by a factor of about 4 with each layer of cells, and is cut off below this


class _Rows(NamedTuple):
    """Of one sensor at the scale 1. `supplies` has an entry for each term of the known inputs."""

    place: np.ndarray
    sampling: sp.csr_array
    stored: sp.csr_array | None = None
    feed: sp.csr_array | None = None
    supplies: np.ndarray | float = 0.0


@dataclass(frozen=True, eq=False)
class Instruments:
    """A row or an entry for each of the `names`. The rows hold the scale.

    `places` are where they are drawn. `gauges` is about what each reads where u is 1, so that sensors in different
    units can be compared. `sigma` is NaN where none is stated, and `supplies` is (sensors, `terms`).
    """

    names: tuple[str, ...]
    places: np.ndarray
    is_flux: np.ndarray
    gauges: np.ndarray
    offsets: np.ndarray
    lags: np.ndarray
    sigma: np.ndarray
    sampling: sp.csr_array
    stored: sp.csr_array
    feed: sp.csr_array
    terms: tuple[InputTerm, ...]
    supplies: np.ndarray

    @classmethod
    def of(cls, system: System, names: Sequence[str]) -> "Instruments":
        problem, layout = system.problem, layout_of(system.layout, "a sensor")
        sensors = {name: _stated(problem, name) for name in names}

        def numbers(key: str, demand: str | None = None) -> np.ndarray:
            stated = {f"sensors.{name}.{key}": getattr(sensor, key) for name, sensor in sensors.items()}
            return np.array(
                [
                    np.nan if v is None else number_of(v, problem.parameters, where, demand)
                    for where, v in stated.items()
                ]
            )

        scales, is_flux = numbers("scale", "other than 0"), np.array([one.kind == "flux" for one in sensors.values()])
        terms = tuple(input_terms(problem)) if is_flux.any() else ()
        points, width = _points(system, sensors), len(system.start)
        rows = [points.get(name) or _spread_out(system, one, terms, f"sensors.{name}") for name, one in sensors.items()]
        conductance = system.operator.speed * system.operator.capacity / layout.extent.max()
        return cls(
            names=tuple(sensors),
            places=np.array([own.place for own in rows]),
            is_flux=is_flux,
            gauges=np.abs(scales) * np.where(is_flux, conductance, 1.0),
            offsets=numbers("offset"),
            lags=numbers("lag", "0 or more") * (problem.T != STEADY),
            sigma=numbers("sigma", "positive"),
            sampling=_stacked([own.sampling for own in rows], scales, width),
            stored=_stacked([own.stored for own in rows], scales, width),
            feed=_stacked([own.feed for own in rows], scales, width),
            terms=terms,
            supplies=scales[:, None] * [np.broadcast_to(own.supplies, len(terms)) for own in rows],
        )

    def constant(self, system: System) -> np.ndarray:
        """What each reads of neither u nor a change of the inputs."""
        return self.offsets + self.supplies @ [frozen_value(system.problem, term) for term in self.terms]

    def beside_state(
        self, system: System, case: Cases, times: np.ndarray | None, has_source: bool
    ) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """What the sensors with the lag of the `case` read besides `sampling · u`: a course, and each one's share."""
        yield np.ones(1 if times is None else len(times)), self.constant(system)
        if has_source and self.feed.nnz:
            yield case.beta_at(times), self.feed @ (system.operator.mass @ system.nodal_source)
        if times is None:
            return
        for term, shares in zip(self.terms, self.supplies.T, strict=True):
            if term.varies and shares.any():
                course = Course(term.course, term.place, frozen_value(system.problem, term))
                yield case.following(course).beta_at(times), shares
        for known in system.inputs if self.stored.nnz else ():
            if known.held is not None:
                yield (times > 0) * case.following(known.course).slopes(times), self.stored @ known.held
        if case.lag:  # it starts from what it read before the fixed values took hold
            jump = system.start - system.nodal_initial
            yield (times > 0) * case.fading(times), self.stored @ jump / case.lag - self.sampling @ jump


def follows_time(sensor: Sensor) -> bool:
    """Whether the state at one time does not say what it reads."""
    return sensor.kind == "flux" or sensor.lag != 0


def _stated(problem: Problem, name: str) -> Sensor:
    if name not in problem.sensors:
        if not problem.sensors:
            raise InputError(f"the problem has no sensor {name!r}, nor any other. State them under [sensors].")
        raise unknown("sensor", name, problem.sensors)
    sensor = problem.sensors[name]
    if follows_time(sensor) and problem.weight is not None:
        raise InputError(f"sensors.{name}: a flux or a lag is read at times, not as an average. Remove the weight.")
    if follows_time(sensor) and problem.order < 1 and problem.T != STEADY:
        raise InputError(f"sensors.{name}: an order below 1 is served for no flux and no lag. Leave the order at 1.")
    return sensor


def _points(system: System, sensors: dict[str, Sensor]) -> dict[str, _Rows]:
    """Those at points, located together. Unlike a source, one on a curved wall may lie a little outside the cells."""
    places = {name: f"sensors.{name}" for name, sensor in sensors.items() if sensor.kind == "point"}
    if not places:
        return {}
    from eigsource._fem.locate import require_one_side, sampling  # brings scipy.spatial, which is slow to import

    problem, layout = system.problem, layout_of(system.layout, "a sensor")
    stated = [[number_of(x, problem.parameters, place) for x in sensors[name].what] for name, place in places.items()]
    matrix, inside = sampling(layout, np.array(stated))
    for name in np.array(list(places))[~inside]:
        shape_load(problem, Shape("point", sensors[name].what), places[name])  # which refuses it
    found = {name: _Rows(np.array(stated[n]), matrix[n : n + 1]) for n, name in enumerate(places)}
    for name, rows in found.items():
        require_one_side(layout, rows.sampling, places[name])
    return found


def _mean(system: System, shape: Shape, place: str) -> _Rows:
    load = shape_load(system.problem, shape, place)
    row = load / load.sum()
    return _Rows(row @ layout_of(system.layout, place).nodes, sp.csr_array(row[None]))


def _spread_out(system: System, sensor: Sensor, terms: Sequence[InputTerm], place: str) -> _Rows:
    """Any but a point."""
    if sensor.kind != "flux":
        return _mean(system, sensor.what if sensor.kind == "mean" else Shape("lump", sensor.what), place)
    wall, operator = Wall.of(system.problem, sensor.what, place), system.operator
    test = wall.weights - system.spread(system.state(wall.weights))
    test[np.abs(test) < _NEGLIGIBLE] = 0.0
    stored = operator.capacity * (operator.storage @ test)
    pulled = operator.shift * stored  # by the ambient, through c
    conducted = operator.capacity * operator.speed * (operator.stiffness @ test) + pulled
    if operator.absorption is not None:
        pulled = pulled + operator.capacity * operator.speed * (operator.absorption @ test)
    taken = {"load": test, "ambient": pulled, "held": 0 * test}
    supplies = [wall.supplied(term) - taken[field_of(term)] @ assemble_term(system.problem, term) for term in terms]
    stored[system.spread(np.ones(len(system.free))) > 0] = 0.0  # where C v = 0 but for rounding
    sampling, held, feed = (sp.csr_array(row[None] / wall.area) for row in (conducted - wall.lost(), stored, -test))
    centre = _mean(system, Shape("boundary", sensor.what), place).place
    return _Rows(centre, sampling, held, feed, np.array(supplies) / wall.area)


def _stacked(rows: Sequence[sp.csr_array | None], scales: np.ndarray, width: int) -> sp.csr_array:
    if all(row is None for row in rows):
        return sp.csr_array((len(rows), width))
    scaled = (sp.csr_array((1, width)) if row is None else scale * row for scale, row in zip(scales, rows, strict=True))
    return sp.vstack(list(scaled), format="csr")
