"""Which unknown and which map a problem has. Nothing after this asks."""

from eigsource._fit.data.data import Data
from eigsource._fit.map.known import AllKnown
from eigsource._fit.map.map import Map
from eigsource._fit.map.separable.separable import Separable
from eigsource._fit.map.separable.transfer import Joined, Transfer
from eigsource._fit.map.signals.convolution import convolution
from eigsource._fit.options import Options
from eigsource._fit.unknown.distributed import distributed
from eigsource._fit.unknown.parts import parts
from eigsource._model.cases import Cases
from eigsource._model.system import System
from eigsource._problem.problem import seeks_signals
from eigsource._values.values import names_in


def map_for(system: System, case: Cases, data: Data, options: Options, like: Map | None = None) -> Map:
    """The coefficients mean what they do in the map that this is `like`, which may have other parameters."""
    if options.sources_known:
        return AllKnown(system, case, data.readings, data.weights)
    if isinstance(like, Separable) and _shares_unknown(system, options, like):
        unknown = like.unknown
    else:
        unknown = distributed(system, options.penalty == "tv") if system.problem.parts is None else parts(system)
    if seeks_signals(system.problem):
        return convolution(system, case, unknown, data, options.penalty, like)
    transfer = Joined if any(unknown.betas) else Transfer
    return Separable(transfer(system, case, unknown, data.readings), data.weights)


def _shares_unknown(system: System, options: Options, like: Map) -> bool:
    """On one mesh, a field keeps its support whatever the parameters are. Parts move with those in their shapes."""
    problem, other = system.problem, like.system.problem
    if system.layout is not like.system.layout or like.unknown.is_cellwise != (options.penalty == "tv"):
        return False
    used = names_in(*(part.what for part in (problem.parts or {}).values()))
    return all(problem.parameters[name] == other.parameters[name] for name in used & problem.parameters.keys())
