"""An operator before assembly: the profiles that make its matrices, and the numbers that stay out of them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from eigsource._fem.lumps import NO_RIG, Rig, rig_of
from eigsource._fem.materials import ROUNDING, Factored, factored, material
from eigsource._fem.space import Space, space_for
from eigsource._problem.matrices import Matrices
from eigsource._problem.problem import Problem
from eigsource._values.values import check_magnitude, in_space, names_in, require


class Scales(NamedTuple):
    """As in `Operator`. Changing them needs no new decomposition."""

    speed: float
    shift: float
    capacity: float
    c: float


@dataclass(frozen=True, eq=False)
class Coefficients:
    """Values at the quadrature points. K is made of `k` and the `sinks`, and C of `capacity`.

    The sinks are divided by the uniform factor of k, and those that are 0 are left out. They are mu, under the
    name of its boundary, and under None the part of c that is not proportional to the capacity. The `rig` is
    in the units of those factors too.
    """

    scales: Scales
    k: np.ndarray
    capacity: np.ndarray
    sinks: dict[str | None, np.ndarray]
    rig: Rig = NO_RIG

    def has_pencil_of(self, other: "Coefficients") -> bool:
        """Whether both give the same K and C, up to rounding."""
        if self.sinks.keys() != other.sinks.keys():
            return False
        pairs = [(self.k, other.k), (self.capacity, other.capacity), *zip(self.rig, other.rig, strict=True)]
        pairs += [(sink, other.sinks[name]) for name, sink in self.sinks.items()]
        return all(is_same(a, b) for a, b in pairs)


def is_same(a: np.ndarray, b: np.ndarray) -> bool:
    """Whether two coefficients differ by no more than rounding."""
    return a is b or bool((np.abs(a - b) <= ROUNDING * np.abs(a)).all())


def coefficients_of(problem: Problem) -> Coefficients:
    if isinstance(problem.domain, Matrices):
        return Coefficients(_bare_scales(problem), np.ones((1, 1)), np.ones((1, 1)), {})
    space = space_for(problem.domain, problem.degree)
    k, capacity = factored(problem, space, "k"), factored(problem, space, "capacity")
    return _combined(problem, space, k, capacity, material(problem, space, "c"))


def shared_scales(problems: Sequence[Problem]) -> np.ndarray | None:
    """The `Scales` of problems that differ only in c and their parameters, in rows; None unless they share a pencil."""
    first = problems[0]
    if isinstance(first.domain, Matrices):
        return np.array([_bare_scales(problem) for problem in problems])
    space = space_for(first.domain, first.degree)
    of_first = {name: _split(material(first, space, name)) for name in ("k", "capacity", "c")}

    def sampled(problem: Problem, name: str) -> Factored:
        value = getattr(problem, name)
        used = names_in(value).intersection(problem.parameters)
        if value is getattr(first, name) and all(problem.parameters[p] == first.parameters[p] for p in used):
            return of_first[name]
        return _split(material(problem, space, name))

    def coefficients(problem: Problem) -> Coefficients:
        c = sampled(problem, "c")
        return _combined(problem, space, sampled(problem, "k"), sampled(problem, "capacity"), c.factor * c.profile)

    reference, scales = coefficients(first), []
    for problem in reversed(problems):  # the last is the likeliest to differ
        own = coefficients(problem)
        if not own.has_pencil_of(reference):
            return None
        scales.append(own.scales)
    return np.array(scales[::-1])


def _split(values: np.ndarray) -> Factored:
    largest = float(values.max())
    return Factored(largest, values / (largest or 1.0))


def _combined(problem: Problem, space: Space, k: Factored, capacity: Factored, c: np.ndarray) -> Coefficients:
    proportional = 0.0 if problem.lumps else float((c / capacity.profile).min())  # a lump has a capacity, but no c
    rest = c - proportional * capacity.profile
    sinks: dict[str | None, np.ndarray] = {}
    if (rest > ROUNDING * c).any():
        sinks[None] = np.maximum(rest, 0.0) / k.factor
    for name, side in problem.boundaries.items():
        if side.mu is not None and (mu := mu_on(problem, space, name)).any():
            sinks[name] = mu / k.factor
    scales = Scales(k.factor / capacity.factor, proportional / capacity.factor, capacity.factor, float(c.min()))
    return Coefficients(scales, k.profile, capacity.profile, sinks, rig_of(problem).over(k.factor, capacity.factor))


def mu_on(problem: Problem, space: Space, boundary: str) -> np.ndarray:
    points, place = space.surface(space.facets(boundary)).points, f"boundary.{boundary}.mu"
    mu = in_space(problem.boundaries[boundary].mu, points, problem.parameters, place)
    require(mu >= 0, mu, points, place, "0 or more")
    return mu


def _bare_scales(problem: Problem) -> Scales:
    nowhere = np.empty((1, 0))
    capacity = in_space(problem.capacity, nowhere, problem.parameters, "equation.capacity")
    c = in_space(problem.c, nowhere, problem.parameters, "equation.c")
    require(capacity > 0, capacity, nowhere, "equation.capacity", "positive")
    require(c >= 0, c, nowhere, "equation.c", "0 or more")
    check_magnitude(capacity, "equation.capacity")
    return Scales(1 / capacity.item(), c.item() / capacity.item(), capacity.item(), c.item())
