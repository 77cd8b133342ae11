"""One number for each problem, which is smooth in a parameter only if all that the problem states is.

An interpolation sees the solutions only at its nodes. A formula that moves an edge, or that does something for a few
values between two nodes, would escape it. Formulas are cheap, so they are evaluated for every value.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from eigsource._errors import InputError
from eigsource._fem.assembly import Fields, assemble_field, parameters_of_field
from eigsource._fem.coefficients import coefficients_of
from eigsource._fem.materials import material
from eigsource._fem.space import space_for
from eigsource._problem.problem import Problem, starts_steady
from eigsource._values.values import names_in


def signatures(problems: Sequence[Problem], parameter: str) -> np.ndarray:
    """For problems in the order of the `parameter`; NaN where one is bad input.

    Each is a sum of all the values that depend on the parameter, with random weights of the size 1 / value.
    """
    found = np.full(len(problems), np.nan)
    typical = [_stated(problems[number], parameter) for number in (0, len(problems) // 2, -1)]
    usable = [values for values in typical if values is not None]
    if not usable:
        return found
    sizes = np.abs(usable).max(axis=0)
    sizes[sizes == 0] = sizes.max() if sizes.any() else 1.0
    weights = np.random.default_rng(0).standard_normal(len(sizes)) / sizes
    for number, problem in enumerate(problems):
        if (values := _stated(problem, parameter)) is not None:
            found[number] = weights @ values
    return found


def _stated(problem: Problem, parameter: str) -> np.ndarray | None:
    try:
        return np.concatenate([[0.0], *_using(problem, parameter)], axis=None)
    except InputError:
        return None


def _using(problem: Problem, parameter: str) -> Iterator[np.ndarray]:
    """The coefficients at the quadrature points, and the nodal fields, that use the parameter."""
    space = space_for(problem.domain, problem.degree)
    for name in ("k", "capacity", "c"):
        if parameter in names_in(getattr(problem, name)):
            yield material(problem, space, name)
    for name, side in problem.boundaries.items():
        if parameter in names_in(side.mu):
            coefficients, points = coefficients_of(problem), space.surface(space.facets(name)).points
            mu = coefficients.sinks.get(name, 0.0) * coefficients.scales.speed * coefficients.scales.capacity
            yield np.broadcast_to(mu, points.shape[:-1])
    for name in Fields._fields:
        follows_from_the_rest = name == "initial" and starts_steady(problem)
        if parameter in parameters_of_field(problem, name) and not follows_from_the_rest:
            yield assemble_field(problem, name)
