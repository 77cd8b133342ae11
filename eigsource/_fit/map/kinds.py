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


def map_for(system: System, case: Cases, data: Data, options: Options, like: Map | None = None) -> Map:
    """The coefficients mean what they do in the map that this is `like`, which may have other parameters."""
    if options.sources_known:
        return AllKnown(system, case, data.readings, data.weights)
    unknown = distributed(system, options.penalty == "tv") if system.problem.parts is None else parts(system)
    if seeks_signals(system.problem):
        return convolution(system, case, unknown, data, options.penalty, like)
    transfer = Joined if any(unknown.betas) else Transfer
    return Separable(transfer(system, case, unknown, data.readings), data.weights)
