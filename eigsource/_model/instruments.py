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

    sampling: np.ndarray
    stored: np.ndarray
    feed: np.ndarray
    supplies: np.ndarray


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
        rows = [_rows(system, sensor, terms, f"sensors.{name}") for name, sensor in sensors.items()]
        sampling, stored, feed, supplies = (scales[:, None] * np.array(each) for each in zip(*rows, strict=True))
        conductance = system.operator.speed * system.operator.capacity / layout.extent.max()
        return cls(
            names=tuple(sensors),
            places=np.array([_centre(system, sensor, f"sensors.{name}") for name, sensor in sensors.items()]),
            is_flux=is_flux,
            gauges=np.abs(scales) * np.where(is_flux, conductance, 1.0),
            offsets=numbers("offset"),
            lags=numbers("lag", "0 or more") * (problem.T != STEADY),
            sigma=numbers("sigma", "positive"),
            sampling=sp.csr_array(sampling),
            stored=sp.csr_array(stored),
            feed=sp.csr_array(feed),
            terms=terms,
            supplies=supplies,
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


def _shape(sensor: Sensor) -> Shape:
    return sensor.what if sensor.kind == "mean" else Shape(sensor.kind.replace("flux", "boundary"), sensor.what)


def _mean(system: System, shape: Shape, place: str) -> np.ndarray:
    """The row that takes the mean of u over a shape."""
    if shape.kind == "point":
        return _at_point(system, shape, place)
    load = shape_load(system.problem, shape, place)
    return load / load.sum()


def _at_point(system: System, shape: Shape, place: str) -> np.ndarray:
    """Unlike a source, a sensor on a curved wall may lie a little outside the cells."""
    from eigsource._fem.locate import require_one_side, sampling  # brings scipy.spatial, which is slow to import

    layout = layout_of(system.layout, place)
    matrix, inside = sampling(layout, _point(system.problem, shape, place)[None])
    if not inside[0]:
        return shape_load(system.problem, shape, place)  # which refuses it
    require_one_side(layout, matrix, place)
    return matrix.toarray()[0]


def _point(problem: Problem, shape: Shape, place: str) -> np.ndarray:
    return np.array([number_of(entry, problem.parameters, place) for entry in shape.what])


def _centre(system: System, sensor: Sensor, place: str) -> np.ndarray:
    if sensor.kind == "point":
        return _point(system.problem, _shape(sensor), place)
    return _mean(system, _shape(sensor), place) @ layout_of(system.layout, place).nodes


def _rows(system: System, sensor: Sensor, terms: Sequence[InputTerm], place: str) -> _Rows:
    if sensor.kind != "flux":
        row = _mean(system, _shape(sensor), place)
        return _Rows(row, 0 * row, 0 * row, np.zeros(len(terms)))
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
    rows = conducted - wall.lost(), stored, -test, np.array(supplies)
    return _Rows(*(row / wall.area for row in rows))
