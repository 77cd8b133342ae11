"""Which unknown and which map a problem has. Nothing after this asks."""

from collections.abc import Callable

from eigsource._fit.data.data import Data
from eigsource._fit.map.columns import AllKnown, Columns
from eigsource._fit.map.map import Map
from eigsource._fit.map.separable.source_map import SourceMap
from eigsource._fit.map.signals.signal_map import SignalMap
from eigsource._fit.unknown.distributed import distributed
from eigsource._fit.unknown.parts import parts
from eigsource._model.cases import Cases
from eigsource._model.system import System
from eigsource._problem.problem import seeks_signals

# The last argument says whether the source may have edges, as under the penalty tv.
MapFor = Callable[[System, Cases, Data, bool], Map]


def map_for(system: System, case: Cases, data: Data, has_edges: bool) -> Map:
    if seeks_signals(system.problem):
        return SignalMap.untuned(system, case, data, has_edges)
    unknown = (distributed if system.problem.parts is None else parts)(system, has_edges)
    return (Columns if any(unknown.betas) else SourceMap)(system, case, unknown, data.sensors, data.weights)


def known_map(system: System, case: Cases, data: Data, has_edges: bool) -> Map:
    """For a problem with no parts, and so with nothing to seek but parameters."""
    return AllKnown(system, case, parts(system, has_edges), data.sensors, data.weights)
