"""What is known to be inexact in the model: the parameters that have a tolerance, and the mesh.

Each is one change of the readings, of the size of one standard deviation.
"""

import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from eigsource._errors import AccuracyError, InputError
from eigsource._fit.infer.derivatives import Parameter, central_difference
from eigsource._fit.infer.posterior import Posterior
from eigsource._fit.map.kinds import started
from eigsource._problem.problem import STEADY, prior_of

NOISE, MODEL, MESH = "noise", "model", "mesh"
# The unknowns of a finer problem that takes about two seconds, by dimension. A steady state takes half as long.
_QUICK_UNKNOWNS = {1: 100_000, 2: 60_000, 3: 15_000}
_QUICK_TIMES = 10_000  # of a record, beyond which its curves in time take longer than the solves
_NARROWINGS = (1.0, 0.25, 0.01)  # of a tolerance, until the problem allows a step of that size


class KnownError(NamedTuple):
    """What it would add to the weighted `readings`, and to the true value of the unknown's `outputs`.

    `place` finds where in the domain it arises, if that can be said. A tolerance is the `std` of a `parameter`.
    """

    name: str
    readings: np.ndarray
    outputs: np.ndarray
    place: Callable[[], np.ndarray] | None = None
    parameter: str = ""
    std: float = 0.0


def term_name(parameter: str) -> str:
    return f"parameter {parameter}" if parameter in (NOISE, MODEL, MESH) else parameter


def errors_of(posterior: Posterior) -> list[KnownError]:
    """The outlier screen and the budget both ask."""
    if "errors" not in posterior.memo:
        posterior.memo["errors"] = [*_mesh_error(posterior), *_tolerances(posterior)]
    return posterior.memo["errors"]


def _tolerances(posterior: Posterior) -> list[KnownError]:
    """Of the parameters that are not fitted."""
    problem, fitted = posterior.map.system.problem, posterior.options.guesses
    stated = {name: prior_of(problem, name).std for name in problem.parameters if name not in fitted}
    return [_tolerance(posterior, name, std) for name, std in stated.items() if std]


def _tolerance(posterior: Posterior, name: str, std: float) -> KnownError:
    for share in _NARROWINGS:
        if found := central_difference(posterior, Parameter(name, is_positive=False), share * std):
            return KnownError(term_name(name), found.readings / share, found.outputs / share, None, name, std)
    raise InputError(f"parameters.{name} has a std, but the problem allows it no other value. Remove the std.")


def _mesh_error(posterior: Posterior) -> list[KnownError]:
    """The change on a finer mesh. There is none if the user declines it, or did not ask and it would be slow."""
    map, data, wanted = posterior.map, posterior.data, posterior.options.mesh_error
    has_meshes = all(run.system.layout for run in map.runs)
    if not has_meshes or not (is_affordable(posterior, finer=True) if wanted is None else wanted):
        return []
    from eigsource._fit.map.refinement import finer_map  # brings scipy.spatial

    stated, coefficients = started(map, posterior.coefficients)
    try:
        finer = stated.neighbour(MESH, finer_map)
        readings, summary = finer.change(coefficients)
    except (InputError, AccuracyError) as error:
        if wanted:
            raise type(error)(f"on the finer mesh that the mesh's error needs, {error}") from None
        return []
    readings -= data.values  # in place, since a record may be long
    readings += posterior.residuals
    readings *= data.scales
    place = functools.partial(finer.roughest, coefficients)
    return [KnownError(MESH, readings, np.pad(summary, (map.unknown.picture.shape[0], 0)), place)]


def is_affordable(posterior: Posterior, finer: bool) -> bool:
    """Whether a solve on the `finer` mesh, or a few on this one, take under two seconds, or less than the fit did.

    Below 3D the finer solve costs about as much as six on the mesh itself. A calibration takes more than that, and so
    does a fit on the whole mesh, unless there are known inputs in time: each adds as much again to the solve.
    Clean data at every node were made on this mesh, which has then no error to show.
    """
    system = posterior.map.system
    if (
        system.layout is None
        or posterior.rule == "exact"
        or (not finer and posterior.data.readings.moments > _QUICK_TIMES)
    ):
        return False
    problem, dimension = system.problem, system.problem.domain.dimension
    size = (
        problem.domain.unknowns(2) * (2**dimension if finer and problem.degree == 2 else 1) * (1 + len(system.inputs))
    )
    is_quick = size <= _QUICK_UNKNOWNS[dimension] * (2 if problem.T == STEADY else 1)
    is_on_whole_mesh = 5 * posterior.modes >= len(system.start)
    was_slow = posterior.calibration is not None or (is_on_whole_mesh and not system.inputs)
    return is_quick or (was_slow and (dimension < 3 or not finer))
