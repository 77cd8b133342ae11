"""The problem for which a prediction is made: the fit's own to a later time, or another run of the same rig."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from eigsource._errors import InputError
from eigsource._fem.space import space_for
from eigsource._fit.infer.fitted import FittedModel
from eigsource._fit.map.columns import AllKnown, Columns
from eigsource._fit.unknown.parts import parts
from eigsource._mesh.mesh import Mesh
from eigsource._problem.problem import (
    STEADY,
    Problem,
    as_problem,
    prior_of,
    require_initial,
    seeks_initial,
    seeks_signals,
    stated_in_time,
)
from eigsource._values.values import names_in


def other_run(model: FittedModel, problem: Problem, fitted: Collection[str]) -> FittedModel:
    """With the `fitted` parameters, and with the fit's source if it states the same unknown.

    A parameter that has the same name and value in both keeps its tolerance.
    """
    own, problem = model.problem, as_problem(problem)
    shared = [name for name, value in own.parameters.items() if problem.parameters.get(name) == value]
    carried = {name: {"value": own.parameters[name], "std": prior_of(own, name).std} for name in shared}
    carried = {name: stated for name, stated in carried.items() if stated["std"]}
    problem = problem.replace(parameters=carried | {n: own.parameters[n] for n in fitted if n in problem.parameters})
    if not seeks_initial(own):
        require_initial(problem, "a prediction")
    has_unknown = problem.parts is not None or problem.support is not None or seeks_initial(problem)
    is_whole_field = len(model.coefficients) and own.parts is None and own.support is None and not seeks_initial(own)
    if not has_unknown and not is_whole_field:
        if problem.parameters.keys().isdisjoint(fitted):
            raise InputError(
                "the other problem has nothing that was fitted. State the same unknown in it, or the same parameters."
            )
        return replace(model, problem=problem, kind=AllKnown, make=parts, coefficients=np.empty(0))
    _require_same_unknown(own, problem, len(model.coefficients))
    if own.parts is None:
        return replace(model, problem=problem)
    problem = problem.replace(parts={name: problem.parts[name] for name in own.parts})
    if seeks_signals(own):
        return replace(model, problem=problem.replace(tau=None, synthetic_tau=None))
    kind = model.kind if seeks_initial(own) else Columns  # either serves whatever the parts' betas are
    return replace(model, problem=problem, kind=kind)


def _require_same_unknown(own: Problem, other: Problem, coefficients: int) -> None:
    def stated(problem: Problem) -> tuple[object, ...]:
        support = problem.support and (
            problem.support.kind,
            getattr(problem.support.what, "text", problem.support.what),
        )
        return {name: part.beta_is_unknown for name, part in (problem.parts or {}).items()}, str(support)

    if not coefficients or stated(own) != stated(other):
        raise InputError(
            "the other problem's unknown is not the one that was fitted. State the same parts or support, with the "
            "same betas unknown; or leave it out, and state the sources under [loads]."
        )
    if (own.parts is None or seeks_initial(own)) and not has_same_nodes(own, other):
        raise InputError("the fitted field lives on the fit's mesh. Give the other problem the same mesh and degree.")


def has_same_nodes(own: Problem, other: Problem) -> bool:
    if not isinstance(other.domain, Mesh):
        return False
    ours, theirs = (space_for(problem.domain, problem.degree).layout.nodes for problem in (own, other))
    return np.array_equal(ours, theirs)


def lasting(problem: Problem, times: np.ndarray, known_until: float) -> Problem:
    """The problem for u at these ascending `times`. Any signals were fitted up to `known_until`."""
    if problem.T == STEADY:
        raise InputError("a steady state has no times. Leave them out, or predict for a problem that has a time T.")
    if not len(times) or times[0] < 0:
        raise InputError("times must be one or more, and 0 or later. Count them as the data's are.")
    end = float(times[-1])
    if seeks_signals(problem):
        if end > known_until:
            sought = next(name for name, part in problem.parts.items() if part.beta_is_unknown)
            raise InputError(
                f"t = {end:g} is after the record, which ends at {known_until:g}, and nothing is known of {sought!r} "
                "then. Choose earlier times, or predict for a problem that states its course under [loads]."
            )
        end = known_until
    problem = problem.replace(weight=None)
    if problem.T is None and not end:
        raise InputError("times: the problem has no T, so the last time takes its place and must be above 0.")
    if problem.T is not None and end <= problem.T:
        return problem
    for place, value in stated_in_time(problem) if problem.T else ():
        if "T" in names_in(value):
            raise InputError(
                f"t = {end:g} is after T = {problem.T:g}, and {place} is stated in terms of T. Choose earlier times, "
                "or write T's value in its place."
            )
    return problem.replace(T=end)
