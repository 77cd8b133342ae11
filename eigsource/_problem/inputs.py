"""The known inputs, the ambient, the boundary data and the loads, as a sum of terms shape(x) × course(t).

The problem is solved as a constant one plus the response to what changes. In the constant one, an ambient or a fixed
value is frozen at t = 0, so that a level such as 293 K costs no accuracy. A flux or a load that changes is left out
of it, since a brief peak at t = 0 would have to cancel; only a steady start, which needs them, freezes those too.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from eigsource._errors import InputError
from eigsource._problem.problem import Problem, scope_of, starts_steady, stated_in_time
from eigsource._values.formula import Formula
from eigsource._values.samples import Samples
from eigsource._values.values import Value, evaluate, names_in, signals_in

_TWO_FINAL_TIMES = (1.0, np.pi)  # a value at t = 0 that is the same for both does not depend on T
_LISTED_GAPS = 5


class InputTerm(NamedTuple):
    """`key` is "ambient", "flux", "value", "load" or, for a lump's ambient, "loss". `owner` is the name, if any."""

    key: str
    owner: str | None
    shape: Any
    course: Value
    place: str

    @property
    def varies(self) -> bool:
        return not names_in(self.course).isdisjoint(("t", "T"))


def input_terms(problem: Problem) -> Iterator[InputTerm]:
    stated: list[tuple[str, str | None, Any, str]] = [("ambient", None, problem.ambient, "equation.ambient")]
    for name, side in problem.boundaries.items():
        stated += [(key, name, getattr(side, key), f"boundary.{name}.{key}") for key in ("ambient", "flux", "value")]
    scope = scope_of(problem)
    for key, owner, value, place in stated:
        if value is not None:
            yield from (InputTerm(key, owner, shape, course, place) for shape, course in scope.products(value, place))
    for name, lump in problem.lumps.items():
        if lump.loss != 0.0:
            yield InputTerm("loss", name, 1.0, lump.ambient, f"lumps.{name}.ambient")
    for name, load in problem.loads.items():
        yield InputTerm("load", name, load.shape, load.strength, f"loads.{name}.{load.measure}")


def course_key(course: Value) -> object:
    """What is the same for the courses of one problem that are written alike."""
    return course.text if isinstance(course, Formula) else id(course)


def inputs_vary(problem: Problem) -> bool:
    return any(term.varies for term in input_terms(problem))


def timed_parameters(problem: Problem) -> frozenset[str]:
    """The parameters that any function of time uses."""
    courses = [term.course for term in input_terms(problem) if term.varies]
    betas = [part.beta for part in (problem.parts or {}).values()]
    return names_in(problem.beta, problem.weight, *courses, *betas).intersection(problem.parameters)


def frozen_value(problem: Problem, term: InputTerm) -> float:
    """The value that the term's course has in the constant problem."""
    if isinstance(term.course, float):
        return term.course
    is_needed = not term.varies or starts_steady(problem)
    if not is_needed and term.key in ("flux", "load"):
        return 0.0
    first, second = (
        evaluate(term.course, {**problem.parameters, "t": np.zeros(1), "T": T}, 1, term.place).item()
        for T in _TWO_FINAL_TIMES
    )
    if np.isfinite(first) and first == second:
        return first
    if not is_needed:
        return 0.0
    if not np.isfinite(first):
        raise InputError(f"{term.place} must be finite, but is {first:g}{' at t = 0, the steady start' * term.varies}.")
    raise InputError(f"{term.place} depends on T at t = 0, and so would the steady start. Use a parameter for T.")


def idle_value(problem: Problem, term: InputTerm) -> float | None:
    """The value of the term's course at which it would leave the body as it starts; None if that is no one number."""
    if starts_steady(problem):
        return None
    if term.key in ("flux", "load"):
        return 0.0
    is_whole = sum(other.place == term.place for other in input_terms(problem)) == 1
    is_uniform = isinstance(term.shape, float) and isinstance(problem.initial, float)
    return problem.initial / term.shape if is_whole and is_uniform and term.shape else None


def bridged_gaps(problem: Problem) -> tuple[str, ...]:
    """A note for each signal in use that lacks readings somewhere between 0 and T."""
    end = problem.T if isinstance(problem.T, float) else np.inf
    used = {place: part for stated in stated_in_time(problem) for place, part in signals_in(*stated[::-1])}
    notes = []
    for place, samples in used.items():
        if not isinstance(samples, Samples):
            continue
        if samples.is_held_back:
            first = f"{place} begins at t = {samples.times[0]:.9g}"
            notes.append(f"{first}, so its first value, {samples.values[0]:.6g}, is held back to t = 0.")
        gaps = samples.gaps[(samples.gaps[:, 1] > 0) & (samples.gaps[:, 0] < end)]
        if len(gaps):
            longest = np.sort(np.argsort(gaps[:, 0] - gaps[:, 1], kind="stable")[:_LISTED_GAPS])
            spans = ", ".join(f"{start:.9g} to {stop:.9g}" for start, stop in gaps[longest])
            more = f", and {len(gaps) - len(longest):,} that are no longer" if len(gaps) > len(longest) else ""
            bridge = "the last value" if samples.hold else "a straight line"
            notes.append(f"{place} has {len(gaps):,} gap(s), bridged by {bridge}: t = {spans}{more}.")
    return tuple(notes)
