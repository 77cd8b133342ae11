"""Which unknown and which map a problem has. Nothing after this asks."""

from collections.abc import Callable

import numpy as np

from eigsource._errors import InputError
from eigsource._fit.data.data import Data
from eigsource._fit.map.columns import AllKnown, Columns
from eigsource._fit.map.initial.beside import Beside
from eigsource._fit.map.initial.initial_map import InitialMap
from eigsource._fit.map.map import Map
from eigsource._fit.map.separable.source_map import SourceMap
from eigsource._fit.map.signals.signal_map import SignalMap
from eigsource._fit.unknown.distributed import distributed
from eigsource._fit.unknown.initial import initial_state
from eigsource._fit.unknown.parts import parts
from eigsource._model.cases import Cases
from eigsource._model.system import System
from eigsource._problem.problem import seeks_initial, seeks_signals

# The last argument says whether the source may have edges, as under the penalty tv.
MapFor = Callable[[System, Cases, Data, bool], Map]
_TWO_FIELDS = (
    'equation.initial is "unknown", and unknown.support asks for a second field beside it. State the initial state, or '
    "give the source as [unknown.parts]."
)


def map_for(system: System, case: Cases, data: Data, has_edges: bool) -> Map:
    if not seeks_initial(system.problem):
        return _of_source(system, case, data, has_edges)
    if system.problem.support is not None:
        raise InputError(_TWO_FIELDS)
    if system.problem.parts is None:
        return _of_initial_state(system, case, data, has_edges)
    return Beside.of(_of_source(system, case, data, has_edges), _of_initial_state(system, case, data, False))


def _of_source(system: System, case: Cases, data: Data, has_edges: bool) -> Map:
    if seeks_signals(system.problem):
        return SignalMap.untuned(system, case, data, has_edges)
    unknown = (distributed if system.problem.parts is None else parts)(system, has_edges)
    return (Columns if any(unknown.betas) else SourceMap)(system, case, unknown, data.sensors, data.weights)


def _of_initial_state(system: System, case: Cases, data: Data, has_edges: bool) -> InitialMap:
    return InitialMap(system, case, initial_state(system, has_edges), data.sensors, data.weights)


def known_map(system: System, case: Cases, data: Data, has_edges: bool) -> Map:
    """For a problem with no parts, and so with no source to seek."""
    if seeks_initial(system.problem):
        return _of_initial_state(system, case, data, has_edges)
    return AllKnown(system, case, parts(system, has_edges), data.sensors, data.weights)


def as_joint(map: Map) -> Beside | None:
    """The map, if it is of a source beside an initial state."""
    return map if isinstance(map, Beside) else None


def started(map: Map, coefficients: np.ndarray) -> tuple[Map, np.ndarray]:
    """The same experiment and source, with an initial state that was sought now stated in its problem."""
    return map.started(coefficients) if isinstance(map, Beside | InitialMap) else (map, coefficients)
