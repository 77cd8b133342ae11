"""Which unknown and which map a problem has. Nothing after this asks."""

from eigsource._fit.data.data import Data
from eigsource._fit.map.convolution import convolution
from eigsource._fit.map.distributed import distributed
from eigsource._fit.map.known import AllKnown
from eigsource._fit.map.map import Map
from eigsource._fit.map.parts import parts
from eigsource._fit.map.separable import Separable
from eigsource._fit.map.transfer import Joined, Transfer
from eigsource._fit.options import Options
from eigsource._model.cases import Cases
from eigsource._model.system import System
from eigsource._problem.problem import seeks_signals
from eigsource._values.values import names_in


def map_for(system: System, case: Cases, data: Data, options: Options, like: Map | None = None) -> Map:
    """The coefficients mean what they do in the map that this is `like`, which may have other parameters."""
    if options.sources_known:
        return AllKnown(system, case, data.readings, data.weights)
    if system.problem.parts is None:
        unknown = distributed(system, options.penalty == "tv")
    else:
        unknown = like.unknown if isinstance(like, Separable) and _share_parts(system, like.system) else parts(system)
    if seeks_signals(system.problem):
        return convolution(system, case, unknown, data, options.penalty, like)
    transfer = Joined if any(unknown.betas) else Transfer
    return Separable(transfer(system, case, unknown, data.readings), data.weights)


def _share_parts(system: System, other: System) -> bool:
    """Whether they have one mesh, and differ in no parameter of a part's shape. Many parts take long to integrate."""
    used = names_in(*(part.what for part in system.problem.parts.values()))
    changed = {name for name, value in system.problem.parameters.items() if value != other.problem.parameters[name]}
    return system.layout is other.layout and not used & changed
