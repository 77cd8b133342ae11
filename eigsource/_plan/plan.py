"""`plan`: the places of sensors that make the error bars smallest."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from eigsource._errors import InputError, finite, positive, warn, whole
from eigsource._fem.space import Space, space_for
from eigsource._fit.data.data import Data, Sensors
from eigsource._fit.data.measurements import Measurements
from eigsource._fit.infer.least_squares import require_visible
from eigsource._fit.map.kinds import known_map, map_for
from eigsource._fit.map.map import Map
from eigsource._fit.options import Options
from eigsource._identify.experiment import fit_options, set_up
from eigsource._mesh.mesh import Mesh
from eigsource._plan.aim import Aim, aim_of
from eigsource._plan.candidates import allowed_on, candidates
from eigsource._plan.design import Design, design_of
from eigsource._plan.exchange import Criterion, Search
from eigsource._plan.rehearsal import LEAST_FOR_A_FIELD, Rehearsal, counts_to_rehearse
from eigsource._plan.responses import affordable, averages, blocks_of, skeleton_of
from eigsource._plan.roster import existing
from eigsource._problem.problem import STEADY, Problem, as_problem, prior_of, require_initial
from eigsource._progress import Bar
from eigsource._progress import progress as progress_bar
from eigsource._read.sources import Tabular
from eigsource._values.values import as_array

_MOST_SENSORS, _MOST_TIMES = 1_000, 100_000


def plan(
    problem: Problem,
    count: int,
    noise: float,
    *,
    times: ArrayLike | None = None,
    fit: str | Sequence[str] | None = None,
    on: str | None = None,
    places: Tabular | ArrayLike | None = None,
    totals: Mapping[str, float] | None = None,
    spacing: float = 0.0,
    basis: str = "auto",
    progress: bool = True,
) -> Design:
    """The places of `count` sensors that make the error bars smallest, if each reading has this `noise`.

    They are for the problem's parts, or else for its field. The problem's `source` says how large those are expected
    to be, which matters for a field, for parameters and for tolerances.
        times: when every sensor is read. By default it is read once, for the problem's observation.
        fit: the names of parameters. The places are then for those; with no parts or support, as for `calibrate`.
        on: the region or boundary on which the new sensors must lie.
        places: the sensors that exist, as points or as `read_data` takes them. With `count=0` they are only judged.
        totals: the expected total of each part, in place of the problem's source.
        spacing: the least distance from a new sensor to any other.
    """
    problem, noise = as_problem(problem), positive("noise", noise)
    require_initial(problem, "a plan")
    count, spacing = whole("count", count, 0, _MOST_SENSORS), finite("spacing", spacing)
    times = None if times is None else np.unique(as_array(times, "times"))
    options = fit_options(problem, fit, mesh_error=False)
    space = _space(problem)
    old = existing(places, space.layout, noise)
    fixed = len(old.placed.points)
    _check_size(problem, options, fixed + count, times, spacing)

    allowed = candidates(space, allowed_on(space, None if on is None else str(on)))
    points = np.vstack([old.placed.points, allowed if count else allowed[:0]])
    sigma = np.append(old.placed.sigma, np.full(len(points) - fixed, noise))
    with progress_bar(1, "planning", progress) as bar:
        averaged, warnings = _averaged_map(problem, options, Sensors.at(space.layout, points), times, basis)
        aim = aim_of(averaged, options, noise, fixed + count, totals)
        criterion = _criterion(averaged, aim, points, sigma, fixed, on)
        order = _searched(criterion, points, fixed, count, spacing, bar)
        chosen = order[: fixed + count]
        rehearsal = _rehearsed(averaged, aim, points[chosen], sigma[chosen])
        if averaged.unknown.is_field:
            errors = {len(chosen): rehearsal.error_with_field()}
            for n in counts_to_rehearse(fixed, len(chosen), len(order), averaged.readings.moments):
                errors[n] = _rehearsed(averaged, aim, points[order[:n]], sigma[order[:n]]).error_with_field()
                bar.advance()
        else:
            errors = {n: criterion.error(order[:n]) for n in range(max(fixed, 1), len(order) + 1)}
    design = design_of(rehearsal.budget, aim, old.plus(points[chosen[fixed:]], noise), fixed, errors, spacing)
    for message in design.warnings:
        warn(message)
    return replace(design, warnings=(*warnings, *design.warnings))


def _space(problem: Problem) -> Space:
    if not isinstance(problem.domain, Mesh):
        raise InputError("plan chooses places, and this problem has only matrices. State it on a mesh.")
    for name, part in (problem.parts or {}).items():
        if part.beta_is_unknown:
            raise InputError(
                f'plan needs each part\'s course in time, and {name!r} has beta = "unknown". Plan with a course like '
                "the one that you expect, such as a pulse as brief as the briefest that you want to see."
            )
    return space_for(problem.domain, problem.degree)


def _check_size(problem: Problem, options: Options, sensors: int, times: np.ndarray | None, spacing: float) -> None:
    if spacing < 0:
        raise InputError(f"spacing must be 0 or more, not {spacing:g}.")
    if not sensors:
        raise InputError("with count = 0 there are no sensors to judge. Give their places (--places), or a count.")
    if times is not None and (problem.T == STEADY or problem.weight is not None):
        raise InputError("a steady state or an average over time is read once. Leave out the times (--times).")
    if times is not None and not (len(times) and times[0] >= 0 and times[-1] > 0):
        raise InputError("times must be 0 or later, and one must be above 0. Count them from the start of the source.")
    if times is not None and isinstance(problem.T, float) and times[-1] > problem.T * (1 + 1e-9):
        raise InputError(f"times: {times[-1]:g} is after T = {problem.T:g}. Raise T, or leave it out of the problem.")
    if times is not None and len(times) > _MOST_TIMES:
        raise InputError(
            f"{len(times):,} times are above the limit of {_MOST_TIMES:,}. Plan with every nth of them, and "
            "with the noise over √n."
        )
    moments = 1 if times is None else np.count_nonzero(times)  # at t = 0 nothing has happened yet
    free = [name for name in options.guesses if not prior_of(problem, name).std]
    of_source = len(problem.parts or ()) or (0 if _is_calibration(problem, options) else LEAST_FOR_A_FIELD)
    if sensors * moments < (needed := of_source + len(free)):
        raise InputError(
            f"{sensors} sensor(s) give {sensors * moments} reading(s), and the unknowns need {needed} or more. Raise "
            "the count, read the sensors at more times (--times), or seek fewer unknowns."
        )


def _is_calibration(problem: Problem, options: Options) -> bool:
    return bool(options.guesses) and problem.parts is None and problem.support is None


def _averaged_map(
    problem: Problem, options: Options, sensors: Sensors, times: np.ndarray | None, basis: str
) -> tuple[Map, tuple[str, ...]]:
    """The map of a few averages of the `sensors`, at all times, and the warnings about the experiment."""
    moments = 1 if times is None else len(times)
    blank = Measurements(np.repeat(sensors.places[:1], moments, axis=0), np.zeros(moments), None, times)
    experiment = set_up(problem, blank, basis)
    averaged = averages(sensors, experiment.measurements.times)
    kind = known_map if _is_calibration(problem, options) else map_for
    data = Data(averaged, np.zeros(len(averaged.readings)))
    return kind(experiment.system, experiment.case, data, False), experiment.warnings


def _criterion(averaged: Map, aim: Aim, points: np.ndarray, sigma: np.ndarray, fixed: int, on: str | None) -> Criterion:
    """For the sensors that exist, and for as many of the candidates as memory allows."""
    try:
        skeleton = skeleton_of(averaged, aim)
        kept = slice(fixed + affordable(skeleton, aim))
        map = averaged.reading(Sensors.at(averaged.sensors.layout, points[kept], skeleton.times))
        readings, truth = aim.columns(map, aim.shapes)
        _require_effects(map, aim, readings)
    except InputError as error:
        if len(points) == fixed:
            raise
        where = "everywhere" if on is None else f"all over {on!r}"
        raise type(error)(f"even with sensors {where}, {error}") from None
    return Criterion.of(blocks_of(readings, skeleton, sigma[kept]), aim.prior, aim.weights, truth)


def _require_effects(map: Map, aim: Aim, readings: np.ndarray) -> None:
    if map.unknown.names:
        require_visible(map)
    for parameter, column in zip(aim.parameters, readings.T[aim.shapes.shape[1] :], strict=False):
        if not column.any():
            raise InputError(f"the readings do not depend on {parameter.name}. Fit others, or measure elsewhere.")


def _rehearsed(averaged: Map, aim: Aim, points: np.ndarray, sigma: np.ndarray) -> Rehearsal:
    return Rehearsal(averaged.reading(Sensors.at(averaged.sensors.layout, points, averaged.readings.times)), aim, sigma)


def _searched(criterion: Criterion, points: np.ndarray, fixed: int, count: int, spacing: float, bar: Bar) -> list[int]:
    """The sensors that exist, the best `count` beside them, and as many again that would come next."""
    if not count:
        return list(range(fixed))
    search = Search(criterion, points[: len(criterion.blocks)], fixed, spacing)
    chosen = search.best(count, bar)
    if len(chosen) < count:
        remedy = "Lower the spacing or the count." if spacing else "Lower the count, or allow more places."
        raise InputError(f"there was room for only {len(chosen)} of the {count} new sensors. {remedy}")
    return [*range(fixed), *chosen, *search.following(chosen, count, bar)]
